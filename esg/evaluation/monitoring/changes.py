"""What differs between two calibrations, as records that a limit can judge."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from statistics import NormalDist
from typing import Any

import numpy as np

from esg.base.arrays import Dates, Floats
from esg.base.exhibits import Unit
from esg.calibration.result import Calibration, Dependence
from esg.calibration.uncertainty import LEVELS
from esg.models.factor import Factor
from esg.models.links import links_of
from esg.models.parameters import Number, entry_at

_ROUNDING = 1e-12
_SAME_FACTOR = 2e-3
"""How far the ratios of a rebased index may spread: each value is rounded anew."""


@dataclass(frozen=True)
class Past:
    """One column of a history, on the dates where it has a value."""

    series: str
    unit: Unit
    dates: Dates
    values: Floats


@dataclass(frozen=True)
class Evidence:
    """What lies beside a calibration file, as far as it belongs to that calibration."""

    history: Mapping[str, Past] | None = None
    regimes: Mapping[str, tuple[Dates, Floats]] = field(default_factory=dict)
    """By factor, the smoothed probabilities (dates, states)."""


Numbering = Mapping[str, Sequence[int]]
"""By factor, the old number of each new state, where the two calibrations number them otherwise."""


@dataclass(frozen=True)
class Revision:
    """`date`, `old` and `new` are those of the largest change, whose size is `move`."""

    name: str
    series: str
    unit: Unit
    added: int
    removed: int
    revised: int
    date: str | None = None
    old: float | None = None
    new: float | None = None
    move: float = 0.0
    rescaled: float | None = None
    """The factor by which a whole index changed its base. That alone is no revision."""


@dataclass(frozen=True)
class ParameterMove:
    name: str
    old: float
    new: float
    move: float
    """As a share of the old value; a difference for probabilities, correlations and a zero."""
    standard_errors: float | None


def move_of(old: Any, new: Any, unit: Unit) -> Any:
    """A difference for rates and plain numbers, and a share of the old value for the rest."""
    if unit in ("rate", "number"):
        return new - old
    with np.errstate(all="ignore"):
        return np.where(new == old, 0.0, np.divide(new - old, np.abs(old)))


def revisions(old: Mapping[str, Past], new: Mapping[str, Past]) -> list[Revision]:
    return [_revision(name, old[name], new[name]) for name in new if name in old]


def _revision(name: str, old: Past, new: Past) -> Revision:
    dates, left, right = np.intersect1d(old.dates, new.dates, return_indices=True)
    before, after, factor = old.values[left], new.values[right], None
    if new.unit == "index" and len(dates) > 2 and before.all():
        ratios = after / before
        middle = float(np.median(ratios))
        if abs(middle - 1) > 5 * _SAME_FACTOR and np.ptp(ratios) < _SAME_FACTOR * abs(middle):
            factor = middle
    moves = move_of(before * (factor or 1), after, new.unit)
    revised = int((np.abs(moves) > (_SAME_FACTOR if factor else _ROUNDING)).sum())
    counts = (len(new.dates) - len(dates), len(old.dates) - len(dates), revised)
    if not revised:
        return Revision(name, new.series, new.unit, *counts, rescaled=factor)
    at = int(np.abs(moves).argmax())
    was, now, move = (float(values[at]) for values in (before, after, moves))
    return Revision(name, new.series, new.unit, *counts, str(dates[at]), was, now, move, factor)


def structure_changes(old: Calibration, new: Calibration) -> list[str]:
    """Differences that leave parameters with nothing to be compared with."""
    found = [f"the factor '{name}' is gone" for name in old.factors if name not in new.factors]
    if old.frequency != new.frequency:
        found.append(f"the frequency went from {old.frequency} to {new.frequency}")
    for name, factor in new.factors.items():
        if (before := old.factors.get(name)) is None:
            found.append(f"the factor '{name}' is new")
        elif before.model.model != factor.model.model:
            found.append(f"'{name}' went from {before.model.model} to {factor.model.model}")
        elif before.states != factor.states:
            found.append(f"'{name}' went from {before.states} states to {factor.states}")
        elif before.frequency != factor.frequency and old.frequency == new.frequency:
            found.append(f"'{name}' went from {before.frequency} to {factor.frequency}")
    return found


def alike(old: Calibration, new: Calibration, name: str) -> bool:
    if name not in old.factors or name not in new.factors:
        return False
    before, after = (
        (item.model.model, item.states, item.frequency) for item in (old[name], new[name])
    )
    return before == after


def renumbered(
    old: Calibration, new: Calibration, evidence: tuple[Evidence, Evidence]
) -> Numbering:
    """Pair the states that explain the same dates. Two with close means may swap numbers.

    Where the decoded regimes are not at hand, pair those whose parameters are closest.
    """
    from scipy.optimize import linear_sum_assignment

    orders = {}
    for name, factor in new.factors.items():
        if factor.states > 1 and alike(old, new, name):
            likeness = _overlap(name, *evidence)
            if likeness is None:
                likeness = -_distances(old[name], factor)
            order = linear_sum_assignment(likeness, maximize=True)[1]
            if (np.diff(order) < 0).any():
                orders[name] = order.tolist()
    for name, factor in new.factors.items():
        lender = links_of(factor.model).chain
        if lender in orders and alike(old, new, name):
            orders[name] = orders[lender]
    return orders


def _overlap(name: str, old: Evidence, new: Evidence) -> Floats | None:
    """(new states, old states): the expected number of dates that each pair shares."""
    if name not in old.regimes or name not in new.regimes:
        return None
    (old_dates, before), (new_dates, after) = old.regimes[name], new.regimes[name]
    _, left, right = np.intersect1d(old_dates, new_dates, return_indices=True)
    return after[right].T @ before[left] if left.size else None


def _distances(old: Factor, new: Factor) -> Floats:
    """(new states, old states): the sum of relative differences between their own parameters."""
    before = {item.place: item.value for item in old.parameters.numbers()}
    distances = np.zeros((new.states, old.states))
    for item in new.parameters.numbers():
        states = {
            int(item.place[position]) for position in item.states if position < len(item.place)
        }
        if len(states) != 1:
            continue
        for other in range(old.states):
            was = before.get(item.relabelled([other] * new.states), 0.0)
            size = 1.0 if item.kind == "probability" else abs(was) + abs(item.value)
            distances[min(states), other] += abs(item.value - was) / size if size else 0.0
    return distances


def parameter_moves(
    old: Calibration, new: Calibration, numbering: Numbering
) -> list[ParameterMove]:
    found = []
    for name in [name for name in new.factors if alike(old, new, name)]:
        before = {item.place: item for item in old[name].parameters.numbers()}
        for item in new[name].parameters.numbers():
            was = before.get(item.relabelled(numbering[name]) if name in numbering else item.place)
            if was is not None:
                error = _standard_error(old, name, was)
                by_difference = item.kind in ("probability", "correlation")
                label = f"{name}.{item.name}"
                found.append(_parameter_move(label, was.value, item.value, error, by_difference))
    return found + list(_correlation_moves(old, new, numbering))


def _standard_error(calibration: Calibration, name: str, item: Number) -> float | None:
    """The fit's own, or else the deviation of the normal law that has the parameter's interval.

    A value that is held at a bound can lie outside its interval, which is then widened to it.
    """
    error = entry_at(calibration[name].standard_errors, item.place)
    if isinstance(error, int | float) and math.isfinite(error):
        return float(error)
    if not (ends := entry_at(calibration.intervals.get(name), item.place)):
        return None
    low, high = map(NormalDist().inv_cdf, LEVELS)
    return float(np.ptp([*ends, item.value])) / (high - low)


def _parameter_move(
    name: str, old: float, new: float, error: float | None, by_difference: bool
) -> ParameterMove:
    move = float(move_of(old, new, "number" if by_difference or not old else "index"))
    return ParameterMove(name, old, new, move, (new - old) / error if error else None)


def _earlier_regimes(before: Dependence, after: Dependence, numbering: Numbering) -> list[int]:
    """For each of the new matrices, the old one that is its like."""
    if not (before.joint and after.joint):
        return list(numbering.get(after.regimes or "", range(len(after.correlations))))
    found = []
    for states in after.joint.combinations:
        renumbered = {name: numbering[name][k] for name, k in states.items() if name in numbering}
        found += before.joint.matching(states | renumbered)
    return found


def _correlation_moves(
    old: Calibration, new: Calibration, numbering: Numbering
) -> Iterator[ParameterMove]:
    """A correlation r from n observations has the standard error (1 - r^2) / sqrt(n)."""
    before, after = old.dependence, new.dependence
    if {*before.chains} != {*after.chains}:
        return
    if any(old[chain].states != new[chain].states for chain in after.chains):
        return
    shared = [shock for shock in after.shocks if shock in before.shocks]
    for regime, earlier in enumerate(_earlier_regimes(before, after, numbering)):
        count = before.observations[earlier] if before.observations else 0
        for pair in combinations(shared, 2):
            was, now = (
                float(item.correlations[at][tuple(map(item.shocks.index, pair))])
                for item, at in ((before, earlier), (after, regime))
            )
            error = (1 - was**2) / math.sqrt(count) if count else None
            name = f"dependence.correlation[{regime}][{', '.join(pair)}]"
            yield _parameter_move(name, was, now, error, by_difference=True)
