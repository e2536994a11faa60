"""Step kernels that many models share. Arrays are (rows, paths), and row 0 is today.

A kernel fills the rows from `first` up to, but not including, `last`. A table's final axis holds
either one value for each path, or 8 copies of the value that all paths share: see `path_table`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from esg.base.arrays import Floats, Integers
from esg.maths.compiled import Lanes, elementary, inline, kernel, lanes
from esg.maths.compiled.lanes import WIDTH
from esg.maths.random import Stream, fill_normals, next_uniforms

Unrolled = tuple[int, ...]


def path_table(shared: Any) -> Floats:
    """A table of values that every path shares, in the layout that the kernels read."""
    table: Floats = lanes.aligned((*np.shape(shared), WIDTH))
    table[:] = np.asarray(shared, dtype=np.float64)[..., np.newaxis]
    return table


def unrolled(count: int) -> Unrolled:
    """A loop count as the length of a tuple, which makes it a constant of the compiled code."""
    return (0,) * count


@inline
def by_regime(table: Floats, states: Unrolled, item: int, regime: Lanes, p: int) -> Lanes:
    """table[item, regime, path], for the eight paths from p."""
    column = p if table.shape[2] > WIDTH else 0
    value = lanes.load(table, (item, 0, column))
    for state in range(1, len(states)):
        value = lanes.where(regime == state, lanes.load(table, (item, state, column)), value)
    return value


def advance_chain(
    thresholds: Floats, stream: Stream, regimes: Integers, first: int, last: int
) -> None:
    """Move a Markov chain by inversion of the stream's next uniform for each row.

    thresholds[j, i] is the probability of moving from state i to a state up to j, for each j but
    the last. Row 0 is drawn like the others, from thresholds that are the same for every i.
    """
    states = unrolled(thresholds.shape[1])
    _chain(thresholds, states, stream.state, stream.mirrored, regimes, first, last)


@kernel
def _chain(
    table: Floats,
    states: Unrolled,
    generators: Integers,
    mirrored: Floats,
    regimes: Integers,
    first: int,
    last: int,
) -> None:
    for row in range(first, last):
        for p in range(0, regimes.shape[1], WIDTH):
            before = lanes.load(regimes, (max(row - 1, 0), p))
            uniform = next_uniforms(generators, mirrored, p)
            state = lanes.splat(0)
            for j in range(len(states) - 1):
                state = lanes.where(uniform > by_regime(table, states, j, before, p), j + 1, state)
            lanes.store(regimes, (row, p), state)


def advance_linear(
    table: Floats, regimes: Integers, shocks: Floats, out: Floats, first: int, last: int
) -> None:
    """x[t] = intercept + slope x[t-1] + scale z[t]; the table is (those 3, regimes, paths)."""
    _linear(table, unrolled(table.shape[1]), regimes, shocks, out, first, last)


@kernel
def _linear(
    table: Floats,
    states: Unrolled,
    regimes: Integers,
    shocks: Floats,
    out: Floats,
    first: int,
    last: int,
) -> None:
    for row in range(first, last):
        for p in range(0, out.shape[1], WIDTH):
            regime = lanes.load(regimes, (row, p))
            slope = by_regime(table, states, 1, regime, p)
            moved = _move(table, states, 2, regime, lanes.load(shocks, (row, p)), p)
            lanes.store(out, (row, p), lanes.fma(slope, lanes.load(out, (row - 1, p)), moved))


def advance_geometric(
    table: Floats, regimes: Integers, shocks: Floats, out: Floats, first: int, last: int
) -> None:
    """x[t] = x[t-1] exp(mean + scale z[t]); the table is (those 2, regimes, paths)."""
    _geometric(table, unrolled(table.shape[1]), regimes, shocks, out, first, last)


@kernel
def _geometric(
    table: Floats,
    states: Unrolled,
    regimes: Integers,
    shocks: Floats,
    out: Floats,
    first: int,
    last: int,
) -> None:
    for row in range(first, last):
        for p in range(0, out.shape[1], WIDTH):
            regime = lanes.load(regimes, (row, p))
            moved = _move(table, states, 1, regime, lanes.load(shocks, (row, p)), p)
            lanes.store(out, (row, p), lanes.load(out, (row - 1, p)) * elementary.exp(moved))


@inline
def _move(table: Floats, states: Unrolled, scale: int, regime: Lanes, z: Lanes, p: int) -> Lanes:
    mean = by_regime(table, states, 0, regime, p)
    return lanes.fma(by_regime(table, states, scale, regime, p), z, mean)


def cholesky_table(correlations: Floats) -> Floats:
    """Each regime's Cholesky factor, as `correlate` reads them: (shocks, shocks, regimes)."""
    return np.ascontiguousarray(np.linalg.cholesky(correlations).transpose(1, 2, 0))


def correlate(factors: Floats, regimes: Integers, shocks: Floats, first: int, last: int) -> None:
    """Multiply independent normals (shocks, rows, paths), in place, by their regime's factor."""
    if len(factors) > 1:
        size, states = unrolled(len(factors)), unrolled(factors.shape[2])
        _correlate(factors, size, states, regimes, shocks, first, last)


@kernel
def _correlate(
    factors: Floats,
    size: Unrolled,
    states: Unrolled,
    regimes: Integers,
    shocks: Floats,
    first: int,
    last: int,
) -> None:
    for row in range(first, last):
        for p in range(0, shocks.shape[2], WIDTH):
            regime = lanes.load(regimes, (row, p))
            for i in range(len(size) - 1, 0, -1):
                total = lanes.splat(0.0)
                for j in range(i + 1):
                    weight = lanes.splat(factors[i, j, 0])
                    for state in range(1, len(states)):
                        weight = lanes.where(regime == state, factors[i, j, state], weight)
                    total = lanes.fma(weight, lanes.load(shocks, (j, row, p)), total)
                lanes.store(shocks, (i, row, p), total)


def draw_correlated(
    streams: Sequence[Stream], factors: Floats, regimes: Integers, shocks: Floats
) -> None:
    """Fill the shocks from row 1 on: each stream's `normals`, then `correlate`, in one pass."""
    generators = lanes.aligned((len(streams), *streams[0].state.shape)).view(np.int64)
    for place, stream in zip(generators, streams, strict=True):
        place[:] = stream.state
    size, states = unrolled(len(factors)), unrolled(factors.shape[2])
    _draw_correlated(generators, streams[0].mirrored, factors, size, states, regimes, shocks)


@kernel
def _draw_correlated(
    generators: Integers,
    mirrored: Floats,
    factors: Floats,
    size: Unrolled,
    states: Unrolled,
    regimes: Integers,
    shocks: Floats,
) -> None:
    for row in range(1, shocks.shape[1], 2):
        last = min(row + 2, shocks.shape[1])
        for i in range(len(size)):
            fill_normals(generators[i], mirrored, shocks[i, row:last])
        _correlate(factors, size, states, regimes, shocks, row, last)


def cholesky_columns(correlations: Floats) -> Floats:
    """Each regime's Cholesky factor, as `correlate_each` reads them: (regimes, column, row)."""
    regimes, size, _ = correlations.shape
    table: Floats = lanes.aligned((regimes, size, lanes.padded(size)))
    table[:] = 0.0
    table[..., :size] = np.linalg.cholesky(correlations).swapaxes(1, 2)
    return table


@kernel
def correlate_each(
    factors: Floats, regimes: Integers, shocks: Floats, first: int, last: int
) -> None:
    """As `correlate`, but each path looks up its own factor, so many regimes cost no more."""
    size, padded = factors.shape[1:]
    mixed = np.empty((WIDTH, padded))
    for row in range(first, last):
        for p in range(0, shocks.shape[2], WIDTH):
            for lane in range(WIDTH):
                regime = regimes[row, p + lane]
                for i in range(0, padded, WIDTH):
                    total = lanes.splat(0.0)
                    for j in range(min(i + WIDTH, size)):
                        normal = lanes.splat(shocks[j, row, p + lane])
                        total = lanes.fma(lanes.load(factors, (regime, j, i)), normal, total)
                    lanes.store(mixed, (lane, i), total)
            for i in range(size):
                for lane in range(WIDTH):
                    shocks[i, row, p + lane] = mixed[lane, i]


@kernel
def copy_by_path(block: Any, out: Any, limit: float) -> bool:
    """Copy (rows, paths) into (paths, rows). False if a value is NaN or beyond +-limit."""
    paths, rows = out.shape
    tiled = paths - paths % WIDTH if rows >= WIDTH else 0
    within = lanes.splat(0) == 0
    for p in range(0, tiled, WIDTH):
        for corner in range(0, rows, WIDTH):
            r = min(corner, rows - WIDTH)  # the last tile overlaps the one before it
            for ahead in range(0, WIDTH * WIDTH, 64 // out.itemsize):  # the next 8 paths' place
                lanes.prefetch(out, (p + WIDTH) * rows + corner * WIDTH + ahead)
            tile = lanes.transpose((
                lanes.load(block, (r, p)), lanes.load(block, (r + 1, p)),
                lanes.load(block, (r + 2, p)), lanes.load(block, (r + 3, p)),
                lanes.load(block, (r + 4, p)), lanes.load(block, (r + 5, p)),
                lanes.load(block, (r + 6, p)), lanes.load(block, (r + 7, p)),
            ))  # fmt: skip
            for k in range(WIDTH):
                within = within & (tile[k] <= limit) & (tile[k] >= -limit)
                lanes.store(out, (p + k, r), tile[k])
    good: bool = lanes.every(within)
    for p in range(tiled, paths):
        for r in range(rows):
            good = good and -limit <= block[r, p] <= limit
            out[p, r] = block[r, p]
    return good
