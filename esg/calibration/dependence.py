"""One correlation matrix of innovations for each regime.

Regime j weights each date by its smoothed probability, which gives it n observations and a raw
matrix R[j]. With P the matrix of all dates and k its weight,

    correlations[j] = (n R[j] + k P) / (n + k).

With several chains, a regime is a combination of their states, and weights each date by the product
of their probabilities. Such a regime is seldom seen, so the correlations within an economy come
from all the dates of its own chain's state, by the same formula. `with_block` puts them in place.

Each pair of shocks uses every date that has both. A finer factor's innovations are summed over each
step of the scenarios and divided by the root of their number.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from esg.base.arrays import Dates, Floats
from esg.base.errors import InputError, suggest
from esg.calibration.joint import JointRegimes, joint_regimes
from esg.calibration.result import Dependence
from esg.calibration.sections import DependenceSection
from esg.maths.correlation import (
    matrix_power,
    positive_definite,
    smallest_eigenvalue,
    weighted_correlations,
    with_block,
)
from esg.models.capabilities import MixesShocks
from esg.models.factor import Factor
from esg.models.fitting import Filtered
from esg.models.links import links_of

_FEWEST_PAIRS = 3
_SINGULAR = 1e-10
_MUCH_SHRUNK = 0.5


def find_dependence(
    section: DependenceSection,
    factors: Mapping[str, Factor],
    filtered: Mapping[str, Filtered],
    dates: Dates,
) -> Dependence:
    """The typed matrices, or else those estimated on the periods that end on `dates`."""
    shocks = tuple(shock.name for item in factors.values() for shock in item.shocks)
    for name, factor in factors.items():
        for shock in (item.name for item in factor.shocks):
            if shocks.count(shock) > 1 and shock != name:
                cause = f"'{shock}' is modelled by factor '{name}' and by another"
                raise InputError(cause, "Remove it from one of them, or rename that factor.")
    for chain in section.chains:
        if not factors[chain].states:
            raise InputError(
                f"factor '{chain}' has no regimes of its own",
                "Name a factor with a regime model, or remove the key.",
                key=("regimes",),
            )
    states = math.prod(factors[chain].states for chain in section.chains)
    joint = joint_regimes(section.chains, factors)
    independent = Dependence(
        shocks,
        np.tile(np.eye(len(shocks)), (states, 1, 1)),
        None if joint else section.first_chain,
        mixing=mixing_factors(factors),
        joint=joint,
    )
    if section.correlations is not None:
        typed = _typed(section, shocks, states)
        for name, own in _mixing(factors, shocks).items():
            if np.abs(typed[:, own, own] - np.eye(own.stop - own.start)).max() > 1e-9:
                raise InputError(
                    f"factor '{name}' correlates its own shocks, by its parameters",
                    f"Give 0 between {', '.join(shocks[own])}.",
                    key=("correlations",),
                )
        warnings = []
        if any(smallest_eigenvalue(matrix) <= _SINGULAR for matrix in typed):
            typed = np.array([positive_definite(matrix) for matrix in typed])
            warnings.append(
                "a typed matrix is singular, as with a correlation of exactly 1 or -1. Its "
                "correlations are moved toward zero by about 0.00001, so that it can be used."
            )
        return replace(independent, correlations=typed, warnings=tuple(warnings))
    if len(shocks) == 1 or slice(0, len(shocks)) in _mixing(factors, shocks).values():
        return independent
    if no_history := [name for name in factors if name not in filtered]:
        raise InputError(
            f"factor '{no_history[0]}' has no history to estimate correlations from",
            "Give it a series, or type 'dependence.correlations'.",
        )
    return _Estimator(section, factors, filtered, dates, shocks).estimate(independent)


def mixing_factors(factors: Mapping[str, Factor]) -> tuple[str, ...]:
    return tuple(name for name, factor in factors.items() if isinstance(factor.model, MixesShocks))


def _mixing(factors: Mapping[str, Factor], shocks: tuple[str, ...]) -> dict[str, slice]:
    """Where the shocks lie of each factor that correlates its own."""
    places = {}
    for name in mixing_factors(factors):
        own = factors[name].shocks
        first = shocks.index(own[0].name)
        places[name] = slice(first, first + len(own))
    return places


def _uncorrelated_within(matrix: Floats, blocks: Iterable[slice]) -> Floats:
    """The correlations once each block's shocks are made independent, with the least change."""
    for own in blocks:
        whiten = np.eye(len(matrix))
        whiten[own, own] = matrix_power(matrix[own, own], -0.5)
        matrix = whiten @ matrix @ whiten
        matrix = (matrix + matrix.T) / 2
        matrix[own, own] = np.eye(own.stop - own.start)
    return matrix


def _typed(section: DependenceSection, shocks: tuple[str, ...], states: int) -> Floats:
    order = section.factors or shocks
    if unknown := [name for name in order if name not in shocks]:
        name = unknown[0]
        raise InputError(f"there is no shock '{name}'", suggest(name, shocks), key=("factors",))
    if sorted(order) != sorted(shocks):
        remedy = f"Name each of these once: {', '.join(shocks)}."
        raise InputError("the list does not match the factors", remedy, key=("factors",))
    given = section.correlations or ()
    if len(given) not in (1, states):
        regimes = "1 regime" if states == 1 else f"{states} regimes"
        remedy = "Give one matrix, or one for each regime of the factor named by 'regimes'."
        if len(section.chains) > 1:
            remedy = (
                "Give one matrix, or one for each combination of states, with those of "
                f"'{section.chains[-1]}' changing fastest."
            )
        cause = f"there are {len(given)} matrices for {regimes}"
        raise InputError(cause, remedy, key=("correlations",))
    for regime, rows in enumerate(given):
        what = f"matrix {regime}" if len(given) > 1 else "the matrix"
        check_correlations(rows, order, what, least_eigenvalue=-_SINGULAR)
    places = [order.index(name) for name in shocks]
    matrices = np.array(given)[:, places][:, :, places]
    return np.repeat(matrices, states // len(given), axis=0)


def check_correlations(
    rows: tuple[tuple[float, ...], ...],
    names: tuple[str, ...],
    what: str,
    least_eigenvalue: float = _SINGULAR,
) -> None:
    """Refuse what is not a correlation matrix with every eigenvalue above `least_eigenvalue`."""

    def refusal(flaw: str, remedy: str) -> InputError:
        return InputError(f"{what} {flaw}", remedy, key=("correlations",))

    if {len(rows), *map(len, rows)} != {len(names)}:
        remedy = f"Give a row and a column to each of {', '.join(names)}."
        raise refusal(f"is not {len(names)} by {len(names)}", remedy)
    matrix = np.array(rows)
    if (not_one := np.flatnonzero(np.abs(np.diag(matrix) - 1) > 1e-9)).size:
        i = not_one[0]
        raise refusal(f"has {matrix[i, i]:g} on its diagonal, for {names[i]}", "Make it 1.")
    if (unequal := np.argwhere(np.abs(matrix - matrix.T) > 1e-9)).size:
        i, j = unequal[0]
        flaw = f"gives {names[i]} and {names[j]} both {matrix[i, j]:g} and {matrix[j, i]:g}"
        raise refusal(flaw, "Make it symmetric.")
    if not (least := smallest_eigenvalue(matrix)) > least_eigenvalue:
        raise refusal(
            f"is not positive definite: its smallest eigenvalue is {least:.4g}",
            "These correlations cannot hold together. Move the largest toward zero.",
        )


class _RegimeMatrix(NamedTuple):
    matrix: Floats
    observations: float
    shrinkage: float
    """The pooled matrix's share in it."""


class _Estimator:
    """The pooled matrix, and from it those of the regimes. It gathers `warnings` as it goes."""

    def __init__(
        self,
        section: DependenceSection,
        factors: Mapping[str, Factor],
        filtered: Mapping[str, Filtered],
        dates: Dates,
        shocks: tuple[str, ...],
    ) -> None:
        self.section, self.factors, self.filtered = section, factors, filtered
        self.dates, self.shocks = dates, shocks
        pooled, counts = weighted_correlations(self._table({}), np.ones(len(dates)))
        is_pair = ~np.eye(len(shocks), dtype=bool)
        self.unknown = (np.isnan(pooled) | (counts < _FEWEST_PAIRS)) & is_pair
        self.warnings = [
            f"{shocks[i]} and {shocks[j]} vary together on too few dates ({counts[i, j]:.0f}), so "
            "their correlation is set to 0. Type 'dependence.correlations' to set another."
            for i, j in np.argwhere(np.triu(self.unknown))
        ]
        self.pooled = self._mended(np.where(self.unknown, 0.0, pooled), "the pooled matrix")
        self.observations = counts.max()
        self.probabilities = {
            chain: _weights(filtered[chain], section, dates) for chain in section.chains
        }

    def estimate(self, blank: Dependence) -> Dependence:
        """`blank`, with the matrices and their account."""
        if blank.joint:
            found = self._jointly(blank.joint)
        elif chain := blank.regimes:
            states = range(self.factors[chain].states)
            found = [self._alone(chain, state, self.shocks, f"regime {state}") for state in states]
        else:
            found = [_RegimeMatrix(self.pooled, self.observations, 0.0)]
        return replace(
            blank,
            correlations=np.array([item.matrix for item in found]),
            observations=tuple(item.observations for item in found),
            shrinkage=tuple(item.shrinkage for item in found),
            warnings=tuple(self.warnings),
        )

    def _jointly(self, joint: JointRegimes) -> list[_RegimeMatrix]:
        within = {
            (chain, state): self._alone(chain, state, shocks, f"{chain} regime {state}").matrix
            for chain, shocks in joint.blocks.items()
            if len(shocks) > 1
            for state in range(joint.states[chain])
        }
        found = []
        for regime, states in enumerate(joint.combinations):
            whole = self._shrunk(states, self.shocks, f"regime {regime}")
            matrix = whole.matrix
            for chain, state in states.items():
                if (block := within.get((chain, state))) is not None:
                    own = [self.shocks.index(name) for name in joint.blocks[chain]]
                    matrix = with_block(matrix, own, block[np.ix_(own, own)])
            found.append(whole._replace(matrix=positive_definite(matrix)))
        return found

    def _alone(self, chain: str, state: int, shocks: Sequence[str], what: str) -> _RegimeMatrix:
        """In one chain's state, whatever those of any others."""
        found = self._shrunk({chain: state}, shocks, what)
        if found.shrinkage >= _MUCH_SHRUNK:
            self.warnings.append(
                f"{what} holds {found.observations:.1f} observations for {len(shocks)} shocks, so "
                f"its matrix was shrunk {100 * found.shrinkage:.0f} % toward the pooled one."
            )
        return found

    def _shrunk(self, states: Mapping[str, int], shocks: Sequence[str], what: str) -> _RegimeMatrix:
        """While the chains are in these states. Only the named shocks are correlated."""
        named, given = {"auto": 2.0 * len(shocks) + 2, "none": 0.0}, self.section.shrinkage
        prior = named[given] if isinstance(given, str) else given
        first, *others = (self.probabilities[chain][:, state] for chain, state in states.items())
        weights = math.prod(others, start=first)
        raw, counts = weighted_correlations(self._table(states), weights)
        share = counts / np.maximum(counts + prior, 1e-300)
        own = np.where(np.isnan(raw) | self.unknown, 0.0, share)
        matrix = own * np.nan_to_num(raw) + (1 - own) * self.pooled
        left_out = ~np.isin(self.shocks, shocks)
        matrix[left_out] = matrix[:, left_out] = 0.0
        np.fill_diagonal(matrix, 1.0)
        held = float(weights.sum())
        shrinkage = prior / max(held + prior, 1e-300)
        return _RegimeMatrix(self._mended(matrix, f"{what}'s matrix"), held, shrinkage)

    def _table(self, states: Mapping[str, int]) -> Floats:
        """(dates, shocks): the residuals, were the chains in these states."""
        columns = []
        for name, factor in self.factors.items():
            state = states.get(links_of(factor.model).chain or name)
            values = _residuals(self.filtered[name], self.section, state)
            columns.append(_on_dates(values, self.filtered[name].dates, self.dates))
        return np.hstack(columns)

    def _mended(self, matrix: Floats, what: str) -> Floats:
        if (definite := positive_definite(matrix)) is not matrix:
            self.warnings.append(
                f"{what} had a smallest eigenvalue of {smallest_eigenvalue(matrix):.3g} and was "
                "made positive definite. Look for short or duplicated series."
            )
        return _uncorrelated_within(definite, _mixing(self.factors, self.shocks).values())


def _residuals(filtered: Filtered, section: DependenceSection, state: int | None) -> Floats:
    """(dates, shocks). A curve has no deviation for each shock, and keeps its innovations."""
    if section.residuals == "trend-deviations":
        deviations = (filtered.observed - filtered.trajectory).reshape(len(filtered.dates), -1)
        if deviations.shape == filtered.innovations.shape:
            return deviations
    if state is not None and filtered.regimes is not None:
        return filtered.regimes.innovations[:, state]
    return filtered.innovations


def _on_dates(values: Floats, own_dates: Dates, dates: Dates) -> Floats:
    periods, seen = dates.searchsorted(own_dates), ~np.isnan(values)
    sums, counts = np.zeros((2, len(dates) + 1, values.shape[1]))
    np.add.at(sums, periods, np.where(seen, values, 0.0))
    np.add.at(counts, periods, seen)
    return np.asarray(sums / np.sqrt(np.where(counts > 0, counts, np.nan)))[:-1]


def _weights(chain: Filtered, section: DependenceSection, dates: Dates) -> Floats:
    """(dates, states). A finer chain's regime for a period is its last one in that period."""
    assert chain.regimes is not None
    probabilities = chain.regimes.smoothed
    if section.residuals == "trend-deviations":
        probabilities = np.eye(probabilities.shape[1])[chain.regimes.viterbi]
    weights = np.zeros((len(dates) + 1, probabilities.shape[1]))
    periods = dates.searchsorted(chain.dates)
    last = np.append(periods[1:] != periods[:-1], True)
    weights[periods[last]] = probabilities[last]
    return weights[:-1]
