"""Sums of products along each path, from which variances and correlations are tested."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from esg.base.arrays import Floats, Integers
from esg.maths.compiled import Lanes, inline, kernel, lanes
from esg.maths.compiled.lanes import WIDTH, aligned, padded

_HELD_VALUES = 1 << 16
"""So many are gathered at a time, which stay in the processor's cache."""


class PathSums(NamedTuple):
    """Each is a sum over the steps of a path."""

    values: Floats
    """(paths, series)."""
    squares: Floats
    """(paths, series)."""
    products: Floats
    """(states, paths, pairs), over the steps that the path spends in each state."""
    steps: Floats
    """(states, paths): how many those are."""


def path_sums(
    series: Sequence[Floats], pairs: Sequence[Integers], regimes: Integers, states: int
) -> PathSums:
    """Of some `series`, each (paths, steps), where `regimes` (paths, steps) is each step's state.

    `pairs` is two arrays of places among the series: each pair's first, and its second.
    """
    paths, steps = regimes.shape
    first, second = np.array(pairs, np.int64)
    sums = PathSums(
        np.empty((paths, len(series))),
        np.empty((paths, len(series))),
        np.empty((states, paths, len(first))),
        np.empty((states, paths)),
    )
    regimes = regimes.astype(np.int32, order="C")
    size = max(_HELD_VALUES // (len(series) * steps), 1)
    room = aligned((size, len(series), padded(steps)))
    room[:, :, steps:] = 0.0
    for start in range(0, paths, size):
        by_path = room[: paths - start]
        for place, values in enumerate(series):
            by_path[:, place, :steps] = values[start : start + size]
        _sum_paths(by_path, start, regimes, first, second, *sums)
    return sums


@kernel
def _sum_paths(
    by_path: Floats,
    start: int,
    regimes: Integers,
    first: Integers,
    second: Integers,
    values: Floats,
    squares: Floats,
    products: Floats,
    steps_inside: Floats,
) -> None:
    """`by_path` is (paths from `start`, series, steps), with zeros to fill the last vector."""
    paths, count, length = by_path.shape
    zero, cell, inside = lanes.splat(0.0), np.empty(WIDTH), np.zeros(length)
    visited = np.empty(length // WIDTH, np.int64)
    for row in range(paths):
        path = start + row
        for i in range(count):
            total = square = zero
            for step in range(0, length, WIDTH):
                value = lanes.load(by_path, (row, i, step))
                total, square = total + value, lanes.fma(value, value, square)
            values[path, i], squares[path, i] = _across(total, cell), _across(square, cell)
        for state in range(len(products)):
            held = 0
            for step in range(regimes.shape[1]):
                inside[step] = regimes[path, step] == state
                held += regimes[path, step] == state
            steps_inside[state, path] = held
            # Regimes last, so most vectors of steps have nothing of this state.
            visits = 0
            for step in range(0, length, WIDTH):
                visited[visits] = step
                visits += not lanes.every(lanes.load(inside, (step,)) == 0.0)
            for pair in range(len(first)):
                i, j, total = first[pair], second[pair], zero
                for visit in range(visits):
                    step = visited[visit]
                    within = lanes.load(by_path, (row, i, step)) * lanes.load(inside, (step,))
                    total += within * lanes.load(by_path, (row, j, step))
                products[state, path, pair] = _across(total, cell)


@inline
def _across(vector: Lanes, cell: Floats) -> float:
    """The sum of the lanes. `cell` is room for them."""
    lanes.store(cell, (0,), vector)
    return float((cell[0] + cell[1] + cell[2] + cell[3]) + (cell[4] + cell[5] + cell[6] + cell[7]))
