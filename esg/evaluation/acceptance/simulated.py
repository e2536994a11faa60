"""Probes for what has no closed form. Their expectation is taken from fresh paths.

Every statistic is bounded, so that a long tail cannot spoil its standard error. A few trial paths,
far beyond the cube's, set the percentiles and scales, which are then the same for both samples.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.evaluation.acceptance.agreement import Claim, Probe
from esg.maths.compiled import kernel
from esg.maths.compiled.arrays import logarithms
from esg.maths.samples.products import path_sums
from esg.maths.samples.running import Form, Terms
from esg.simulation.engine import Simulation
from esg.store.cube.reader import Columns

TRIAL = np.arange(512) + (1 << 31)
_PERCENTILES = (10, 50, 90)
_LEADING_COLUMNS = 3
_CLIP = 3.0
_ROUNDING = 1e-5
"""Relative. Another machine's library functions may round differently."""


def simulated_probes(
    simulation: Simulation, columns: Sequence[str], factors: Collection[str]
) -> list[Probe]:
    """For `columns` whose law is not known, and `factors` whose shocks cannot be recovered."""
    if not (columns or factors):
        return []
    trial, plan = simulation.run(TRIAL), simulation.plan
    probes = [
        _states(name, simulation.calibration[owner].states, simulation.steps)
        if (owner := plan.chains.get(name))
        else _levels(name, trial[name])
        for name in columns
    ]
    moves = _Moves(simulation, trial, factors)
    return [*probes, Probe(moves.claims, moves.measure)] if moves.hidden else probes


def _shares(subjects: Sequence[str], steps: int) -> list[Claim]:
    zeros = np.zeros(steps + 1)
    return [Claim("simulated-share", text, zeros, unit="rate", simulated=True) for text in subjects]


def _states(column: str, states: int, steps: int) -> Probe:
    claims = _shares([f"{column} {state}" for state in range(states)], steps)
    return Probe(claims, _counting(column, range(states), Form.EQUAL))


def _levels(column: str, trial: Floats) -> Probe:
    limits = np.percentile(trial, _PERCENTILES, axis=0)
    limits += _ROUNDING * np.abs(limits)
    subjects = [f"{column}, percentile {percentile}" for percentile in _PERCENTILES]
    claims = _shares(subjects, trial.shape[1] - 1)
    return Probe(claims, _counting(column, limits, Form.AT_MOST))


def _counting(column: str, centres: Any, form: Form) -> Callable[[Columns], list[Terms]]:
    return lambda columns: [Terms(columns[column], centre, form) for centre in centres]


class _Moves:
    """Each step's change, of the logarithm for an index, standardised and clipped.

    Their mean square follows the volatility, and their mean product the correlation.
    """

    def __init__(self, simulation: Simulation, trial: Columns, factors: Collection[str]) -> None:
        self.plan = plan = simulation.plan
        self.scales: dict[str, tuple[float, float]] = {}
        self.hidden: list[int] = []
        for member in plan.members:
            for column in member.columns[:_LEADING_COLUMNS]:
                values = trial[column.name]
                changes = np.diff(self._levels(column.name, values))
                if (np.ptp(values, axis=0) > _ROUNDING * np.abs(values[0])).any():
                    if member.factor.name in factors:
                        self.hidden.append(len(self.scales))
                    self.scales[column.name] = changes.mean(), changes.std()
        names = list(self.scales)
        first, second = np.triu_indices(len(names), 1)
        wanted = np.isin(first, self.hidden) | np.isin(second, self.hidden)
        self.pairs = first[wanted], second[wanted]
        self.regimes = range(len(plan.latent))
        self.claims = [self._claim("simulated-variance", [names[i] for i in self.hidden])]
        for regime in self.regimes:
            where = f" in regime {regime}" if plan.driver else ""
            pairs = [f"{names[i]}, {names[j]}{where}" for i, j in zip(*self.pairs, strict=True)]
            self.claims.append(self._claim("simulated-correlation", pairs, regime))

    def measure(self, columns: Columns) -> list[Floats]:
        regimes = columns["regime"][:, 1:]
        moves = np.empty((len(self.scales), *regimes.shape))
        for own, (name, (mean, deviation)) in zip(moves, self.scales.items(), strict=True):
            _standard_moves(self._levels(name, columns[name]), mean, deviation, own)
        sums = path_sums(list(moves), self.pairs, regimes, len(self.regimes))
        return [total / moves.shape[2] for total in (sums.squares[:, self.hidden], *sums.products)]

    def _levels(self, column: str, values: Any) -> Floats:
        if self.plan.columns[column].unit == "index":
            return logarithms(np.maximum(values, np.finfo(np.float32).tiny))
        return np.asarray(values, np.float64)

    @staticmethod
    def _claim(test: Any, subjects: Sequence[str], regime: int | None = None) -> Claim:
        zeros = np.zeros(len(subjects))
        return Claim(test, subjects, zeros, rounding=_ROUNDING, regime=regime, simulated=True)


@kernel
def _standard_moves(levels: Floats, mean: float, deviation: float, moves: Floats) -> None:
    """From `levels` (paths, steps + 1) into `moves` (paths, steps)."""
    for path in range(len(moves)):
        for step in range(moves.shape[1]):
            move = (levels[path, step + 1] - levels[path, step] - mean) / deviation
            moves[path, step] = np.minimum(np.maximum(move, -_CLIP), _CLIP)
