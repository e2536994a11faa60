"""Scrambled Sobol points by path number, and the two ways to build a path from them.

Path i takes point i mod n of scrambling i div n, where n is a power of two. The points are SciPy's,
from Joe and Kuo's direction numbers. Each scrambling is Owen's: every binary digit is flipped or
not, at random, according to the digits before it. So each point alone is uniform, and the n points
of a scrambling lie one in each of n equal strata of every dimension.

Auditors rerun old seeds: a change to any value drawn here is a new stream version.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from esg.base.arrays import Floats, Integers
from esg.maths.compiled import inline, kernel

_DIGITS_A_WORD = 6
"""Six digits have 63 different beginnings, so one random word holds all their flips."""


@functools.lru_cache(maxsize=4)
def sobol_strata(dimensions: int, points: int) -> Integers:
    """(dimensions, points): the stratum, from 0 to points - 1, of each unscrambled point."""
    from scipy.stats import qmc

    plain = qmc.Sobol(dimensions, scramble=False).random(points)
    return np.ascontiguousarray(plain.T * points, np.uint16)


def scrambled_uniforms(
    key: Integers, strata: Integers, dimensions: Integers, paths: Integers
) -> Floats:
    """(dimensions, paths), strictly between 0 and 1. `key` is from `derive_key`."""
    out = np.empty((len(dimensions), len(paths)))
    digits = strata.shape[1].bit_length() - 1
    _scramble(key.view(np.uint64), strata, digits, dimensions, paths, out)
    return out


@inline
def _mix(word: Any, number: Any) -> Any:
    """SplitMix64's output at that place in the sequence which starts from `word`."""
    z = word + np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def _scramble(
    key: Integers, strata: Integers, digits: int, dimensions: Integers, paths: Integers, out: Floats
) -> None:
    points = 1 << digits
    for row in range(len(dimensions)):
        of_dimension = _mix(key[0], dimensions[row]) ^ key[1]
        for place in range(len(paths)):
            tree = _mix(of_dimension, paths[place] >> digits)
            stratum = np.int64(strata[dimensions[row], paths[place] & (points - 1)])
            # With a 1 before it, every beginning of the digits is a number of its own.
            marked, scrambled = points | stratum, np.int64(0)
            for first in range(0, digits, _DIGITS_A_WORD):
                flips, node = _mix(tree, marked >> (digits - first)), np.int64(1)
                for position in range(first, min(first + _DIGITS_A_WORD, digits)):
                    digit = (stratum >> (digits - 1 - position)) & 1
                    flip = np.int64((flips >> np.uint64(node)) & np.uint64(1))
                    scrambled = 2 * scrambled + (digit ^ flip)
                    node = 2 * node + digit
            within = np.int64(_mix(tree, marked) >> np.uint64(12 + digits))
            out[row, place] = ((scrambled << (52 - digits)) + within + 0.5) * 2.0**-52


@kernel
def bridge(normals: Floats, moves: Floats) -> None:
    """Independent normals from others, such that the first few settle the shape of their sum.

    Both are (intervals, paths), with a power of two of intervals. Row 0 of `normals` gives the
    total of all the moves, row 1 splits it between the halves, rows 2 and 3 split those, and so on.
    """
    intervals, paths = normals.shape
    moves[0] = normals[0]
    spans, root_half = 1, 0.5**0.5
    while spans < intervals:
        for span in range(spans - 1, -1, -1):
            for path in range(paths):
                whole, split = moves[span, path], normals[spans + span, path]
                moves[2 * span, path] = (whole + split) * root_half
                moves[2 * span + 1, path] = (whole - split) * root_half
        spans *= 2


def principal_components(normals: Floats, moves: Floats) -> None:
    """As `bridge`, but row k of `normals` weighs the k-th principal component of the running sum.

    Those are waves, of a quarter of a period, three quarters, and so on. The first holds 81 % of
    the sum's variance over all dates, and the first four hold 95 %.
    """
    _rotate(_waves(len(normals)), normals, moves)


@functools.cache
def _waves(intervals: int) -> Floats:
    """(intervals, components): an orthogonal matrix of each component's moves."""
    odd, period = 2 * np.arange(intervals) + 1, 4 * intervals + 2
    return np.asarray(np.cos(np.pi * np.outer(odd, odd) / period) * (8 / period) ** 0.5)


@kernel
def _rotate(matrix: Floats, normals: Floats, out: Floats) -> None:
    """A matrix product whose rounding does not depend on the number of paths."""
    for row in range(len(out)):
        out[row] = 0.0
        for column in range(len(normals)):
            weight = matrix[row, column]
            for path in range(out.shape[1]):
                out[row, path] += weight * normals[column, path]


@kernel
def condition_on_total(total: Floats, normals: Floats) -> None:
    """Shift independent normals (steps, paths), so that they sum to sqrt(steps) x `total`.

    If `total`, (paths,), is itself an independent normal, they stay independent normals.
    """
    steps, paths = normals.shape
    shift = total * steps**0.5
    for step in range(steps):
        for path in range(paths):
            shift[path] -= normals[step, path]
    for step in range(steps):
        for path in range(paths):
            normals[step, path] += shift[path] / steps
