"""The numbers that a criterion reads from each path."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from esg.base.arrays import Floats
from esg.evaluation.acceptance.sections import OF_WEALTH, Criterion
from esg.store.cube.meaning import Meanings
from esg.store.cube.reader import Columns

Differences = Mapping[str, tuple[str, str]]
"""Columns that the cube does not store, by name: each is one of its columns less another."""


class Paths:
    """Some paths of a cube. Each series is (paths, steps + 1), and is worked out once."""

    def __init__(self, columns: Columns, meanings: Meanings, differences: Differences) -> None:
        self.columns, self.meanings, self.differences = columns, meanings, differences
        self._levels: dict[str, Floats] = {}
        self._wealth: dict[str, Floats] = {}

    def level(self, name: str) -> Floats:
        if name not in self._levels:
            if name in self.differences:
                first, second = self.differences[name]
                self._levels[name] = self.level(first) - self.level(second)
            else:
                self._levels[name] = self.columns[name].astype(np.float64)
        return self._levels[name]

    def wealth(self, name: str) -> Floats:
        """What 1 grows to. A difference compounds as its first column does."""
        if name not in self._wealth:
            like = self.differences[name][0] if name in self.differences else name
            self._wealth[name] = self.meanings.wealth(like, self.level(name), for_statistics=True)
        return self._wealth[name]


def underlying(rule: Criterion, paths: Paths, step: int) -> Floats:
    """The level or the wealth that the measure is taken of, (paths, step + 1) from today."""
    if rule.measure in OF_WEALTH:
        wealth = paths.wealth(rule.column)[:, : step + 1]
        if rule.deflated_by:
            return wealth / paths.wealth(rule.deflated_by)[:, : step + 1]
        return wealth
    level = paths.level(rule.column)[:, : step + 1]
    return level - paths.level(rule.minus)[:, : step + 1] if rule.minus else level


def per_path(rule: Criterion, paths: Paths, step: int) -> Floats:
    """(paths,): the measure at the horizon `step`, or how often the path shows the event."""
    series, year = underlying(rule, paths, step), paths.meanings.year
    if rule.measure == "longest-spell":
        return _spell_lengths(between(series[:, 1:], rule.above, rule.below)).max(axis=1) / year
    if not rule.is_event:
        return _at_horizon(rule.measure, series, year)
    running = _at_every_step(rule.measure, series, year)
    return np.where(np.isnan(running).any(axis=1), np.nan, _frequency(rule, running))


def between(values: Floats, above: float | None, below: float | None) -> NDArray[np.bool_]:
    holds = np.ones(values.shape, bool)
    if above is not None:
        holds &= values > above
    if below is not None:
        holds &= values < below
    return holds


def _at_horizon(measure: str, series: Floats, year: int) -> Floats:
    """The last of `_at_every_step`, without the work for the others."""
    if measure == "average":
        return series[:, 1:].mean(axis=1)
    if measure == "lowest":
        return series[:, 1:].min(axis=1)
    if measure == "highest":
        return series[:, 1:].max(axis=1)
    if measure == "geometric-average":
        return series[:, -1] ** (year / (series.shape[1] - 1)) - 1
    if measure == "drawdown":
        return _fall_from_peak(series).max(axis=1)
    return series[:, -1].copy()


def _at_every_step(measure: str, series: Floats, year: int) -> Floats:
    """(paths, steps): the measure with each step from 1 as its horizon."""
    later, elapsed = series[:, 1:], np.arange(1, series.shape[1])
    if measure == "average":
        return later.cumsum(axis=1) / elapsed
    if measure == "lowest":
        return np.minimum.accumulate(later, axis=1)
    if measure == "highest":
        return np.maximum.accumulate(later, axis=1)
    if measure == "geometric-average":
        return later ** (year / elapsed) - 1
    if measure == "drawdown":
        return np.maximum.accumulate(_fall_from_peak(series), axis=1)[:, 1:]
    return later


def _fall_from_peak(wealth: Floats) -> Floats:
    return 1 - wealth / np.maximum.accumulate(wealth, axis=1)


def _spell_lengths(holds: NDArray[np.bool_]) -> NDArray[np.int32]:
    """At each step, the steps in a row up to and including it for which the event has held."""
    steps = np.arange(1, holds.shape[1] + 1, dtype=np.int32)
    last_break = np.maximum.accumulate(np.where(holds, 0, steps), axis=1)
    return np.asarray(steps - last_break)


def _frequency(rule: Criterion, running: Floats) -> Floats:
    holds = between(running, rule.above, rule.below)
    if rule.lasting > 1:
        holds = _spell_lengths(holds)[:, rule.lasting - 1 :] >= rule.lasting
    if rule.counting == "per-step":
        return holds.mean(axis=1)
    return np.asarray(holds.any(axis=1) if rule.counting == "ever" else holds[:, -1], float)
