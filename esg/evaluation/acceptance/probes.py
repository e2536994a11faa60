"""The statistics whose expectation the calibration fixes.

A probe turns some paths into one array for each of its claims, (paths, cells), whose mean is 0 if
the cube is right. A cell is a step, a shock, or a pair of shocks.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.base.exhibits import Unit
from esg.evaluation.acceptance.agreement import Claim, Probe
from esg.evaluation.acceptance.implied import Implied, KnownMoments
from esg.evaluation.acceptance.simulated import simulated_probes
from esg.maths.compiled.arrays import logarithms
from esg.maths.samples.products import path_sums
from esg.maths.samples.running import Form, Terms
from esg.models.capabilities import RecoversShocks
from esg.simulation.engine import Simulation
from esg.simulation.latent import loadings_of
from esg.simulation.plan import Member
from esg.store.cube.reader import Columns

_ROUNDING = {"float32": 2.0**-23, "float64": 1e-10}
"""Relative. That of float64 allows for arithmetic over many steps."""
_TRIAL_PATHS = 32


def build_probes(simulation: Simulation, precision: str) -> tuple[list[Probe], list[str]]:
    """The probes, and a note of each thing that has no closed form, so is held to fresh paths."""
    plan, rounding = simulation.plan, _ROUNDING[precision]
    chain_of = {owner: column for column, owner in plan.chains.items()}
    probes, simulated, recoverable, lawless = [], [], [], []
    for member in plan.members:
        name, implied = member.factor.name, Implied(member, plan)
        moments = implied.moments()
        for column, known in moments.items():
            probes.append(_moments(column, plan.columns[column].unit, known, rounding))
        for column, prices in implied.forward_prices().items():
            if plan.columns[column].role != "deflator":  # which `MarketProof` tests
                probes.append(_martingale(column, prices, rounding))
        if missing := [column.name for column in member.columns if column.name not in moments]:
            simulated.append(f"the mean and variance of {', '.join(missing) if moments else name}")
        elif any(known.variance is None for known in moments.values()):
            simulated.append(f"the variance of {name}")
        exact = {column for column, known in moments.items() if known.variance is not None}
        lawless += [column.name for column in member.columns if column.name not in exact]
        if member.chain and (shares := implied.regime_shares()) is not None:
            probes.append(_regime_shares(chain_of[name], shares))
        elif member.chain:
            simulated.append(f"the regime shares of {name}")
            lawless.append(chain_of[name])
        if not (implied.is_mixed or member.substeps):
            recoverable.append(member)
    shocks = _Shocks(simulation, recoverable, precision)
    if shocks.places:
        probes.append(Probe(shocks.claims(), shocks.measure))
    hidden = [item.factor.name for item in plan.members if item.first_shock not in shocks.places]
    if hidden and len(plan.shocks) > 1:
        simulated.append(f"the correlations of {', '.join(hidden)}")
    return probes + simulated_probes(simulation, lawless, hidden), simulated


def _moments(column: str, unit: Unit, known: KnownMoments, rounding: float) -> Probe:
    subject, unit = (f"log {column}", "number") if known.of_logarithm else (column, unit)
    variance = 0.0 if known.variance is None else np.maximum(known.variance, 0.0)
    deviation = np.sqrt(variance)
    error = rounding * (np.abs(known.mean) + deviation + known.of_logarithm)
    claims = [Claim("mean", subject, known.mean, deviation, error, unit)]
    if known.variance is not None:
        # A variance worked out as E[x^2] - E[x]^2 is itself rounded.
        slack = error * (error + 2 * deviation) + 1e-12 * known.mean**2
        claims.append(Claim("variance", subject, known.variance, 2**0.5 * variance, slack))

    def measure(columns: Columns) -> list[Terms]:
        values = logarithms(columns[column]) if known.of_logarithm else columns[column]
        gaps, squares = Terms(values, known.mean), Terms(values, known.mean, Form.SQUARE, variance)
        return [gaps] if known.variance is None else [gaps, squares]

    return Probe(claims, measure)


def _martingale(column: str, prices: Floats, rounding: float) -> Probe:
    """Today's price is history, which no forward curve binds."""
    expected = prices[1:]
    claim = Claim("martingale", column, expected, 0.0, rounding * np.abs(expected), first_step=1)
    return Probe([claim], lambda columns: [columns[column][:, 1:] - expected])


def _regime_shares(column: str, shares: Floats) -> Probe:
    by_state = np.clip(shares.T, 0.0, 1.0)
    claims = [
        Claim("regime-share", f"{column} {state}", p, np.sqrt(p * (1 - p)), 1e-9, "rate")
        for state, p in enumerate(by_state)
    ]

    def measure(columns: Columns) -> list[Terms]:
        states = columns[column].astype(np.float32)  # once, for all the states
        return [Terms(states, state, Form.EQUAL, p) for state, p in enumerate(by_state)]

    return Probe(claims, measure)


def _places(member: Member) -> range:
    return range(member.first_shock, member.first_shock + len(member.shocks))


class _Shocks:
    """The innovations behind the paths: mean 0, variance 1, and each regime's correlations.

    They are recovered from rounded values. A trial on a few paths measures the error that this
    leaves, and sets aside any shock that it swamps.
    """

    def __init__(self, simulation: Simulation, members: Sequence[Member], precision: str) -> None:
        self.plan = simulation.plan
        self.steps = simulation.steps
        exact = simulation.run(_TRIAL_PATHS)
        stored = exact | {name: exact[name].astype(precision) for name in self.plan.columns}
        self.members: list[Member] = []
        self.places: list[int] = []
        errors = []
        for member in members:
            if (true := self._recover(member, exact)) is None:
                continue
            error = np.sqrt(np.mean((self._recover(member, stored) - true) ** 2, axis=(1, 2)))
            if (error < 0.1).all() and true.std(axis=(1, 2)).all():
                self.members.append(member)
                self.places += _places(member)
                errors += list(error)
        self.rounding = 1e-6 + 2 * np.array(errors)
        self.pairs = np.triu_indices(len(self.places), 1)
        implied = self.plan.latent * loadings_of(self.plan.shocks)
        self.correlations = implied[:, self.places][:, :, self.places][:, *self.pairs]

    def claims(self) -> list[Claim]:
        names = [self.plan.shocks[place].name for place in self.places]
        zeros, least = np.zeros(len(names)), self.steps**-0.5
        claims = [
            Claim("shock-mean", names, zeros, least, self.rounding),
            Claim("shock-variance", names, zeros + 1, least, self.rounding),
        ]
        slack = self.rounding[self.pairs[0]] + self.rounding[self.pairs[1]]
        for regime, expected in enumerate(self.correlations):
            where = f" in regime {regime}" if self.plan.driver else ""
            pairs = [f"{names[i]}, {names[j]}{where}" for i, j in zip(*self.pairs, strict=True)]
            claims.append(Claim("correlation", pairs, expected, 0.0, slack, regime=regime))
        return claims

    def measure(self, columns: Columns) -> list[Floats]:
        shocks = [shock for member in self.members for shock in self._recover(member, columns)]
        sums = path_sums(shocks, self.pairs, columns["regime"][:, 1:], len(self.correlations))
        measured = [sums.values / self.steps, sums.squares / self.steps - 1]
        for products, steps, expected in zip(
            sums.products, sums.steps, self.correlations, strict=True
        ):
            measured.append((products - expected * steps[:, None]) / self.steps)
        return measured

    def _recover(self, member: Member, columns: Columns) -> Any:
        factor = member.factor
        if not isinstance(factor.model, RecoversShocks) or factor.model.over:
            return None
        owner = member.chain_owner
        chains = [columns[column] for column, name in self.plan.chains.items() if name == owner]
        values = np.array([columns[column.name] for column in member.columns], np.float64)
        return factor.model.recover_shocks(factor, values, chains[0] if chains else None)
