"""Logarithms and powers of whole arrays, for statistics of scenarios.

On most processors NumPy takes these one value at a time. These take eight, and agree with it to a
few units in the last place.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.maths.compiled import elementary, kernel, lanes
from esg.maths.compiled.lanes import WIDTH, padded

_SMALLEST, _LARGEST = float(np.finfo(float).tiny), float(np.finfo(float).max)


def logarithms(values: Any) -> Floats:
    """As `np.log` in float64, with no warning for a value that has none."""
    result, vectors = _in_whole_vectors(values)
    _take_logarithms(vectors)
    return result


def powers(values: Any, exponent: float) -> Floats:
    """`values ** exponent`, but NaN for a negative value, and never less than 1e-308."""
    result, vectors = _in_whole_vectors(values)
    _take_logarithms(vectors)
    _take_exponentials(vectors, float(exponent))
    return result


def _in_whole_vectors(values: Any) -> tuple[Floats, Floats]:
    """A copy, and the same memory as one row that ones fill up to a multiple of eight."""
    vectors = np.empty(padded(values.size))
    copy = vectors[: values.size].reshape(values.shape)
    copy[...], vectors[values.size :] = values, 1.0
    return copy, vectors


@kernel
def _take_logarithms(values: Floats) -> None:
    given = np.empty(WIDTH)
    for first in range(0, len(values), WIDTH):
        vector = lanes.load(values, (first,))
        lanes.store(values, (first,), elementary.log(vector))
        if not lanes.every((vector >= _SMALLEST) & (vector <= _LARGEST)):
            lanes.store(given, (0,), vector)
            for lane in range(WIDTH):
                if not _SMALLEST <= given[lane] <= _LARGEST:
                    values[first + lane] = np.log(given[lane])


@kernel
def _take_exponentials(values: Floats, scale: float) -> None:
    for first in range(0, len(values), WIDTH):
        lanes.store(values, (first,), elementary.exp(lanes.load(values, (first,)) * scale))
