"""Monte Carlo estimates and their standard errors, from values that arrive in batches.

With `paired`, rows 2k and 2k + 1 are an antithetic pair. The pairs are then the independent
units, and batches must not split them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.maths.compiled import Lanes, inline, kernel, lanes
from esg.maths.compiled.lanes import WIDTH


class Form(IntEnum):
    """What is taken of a value's gap to the centre."""

    GAP = 0
    SQUARE = 1
    AT_MOST = 2
    """1 if the value is at most the centre, else 0."""
    EQUAL = 3


@dataclass(frozen=True)
class Terms:
    """`form(values - centre) - offset`, worked out as it is summed, so it is never held whole.

    `values` is (paths, cells). `centre` and `offset` are each a number, or (cells,).
    """

    values: Any
    centre: Any = 0.0
    form: Form = Form.GAP
    offset: Any = 0.0


@dataclass(frozen=True)
class Sums:
    """Over the first axis. Those of two batches add."""

    count: int = 0
    total: Any = 0.0
    units: int = 0
    unit_total: Any = 0.0
    unit_squares: Any = 0.0
    largest: Any = 0.0
    """The greatest size of any one value, if it was asked for."""

    @classmethod
    def of(cls, values: Floats | Terms, paired: bool, with_largest: bool = False) -> Sums:
        """`values` has a row for each path."""
        terms = values if isinstance(values, Terms) else Terms(values)
        count, *shape = terms.values.shape
        cells = math.prod(shape)
        rows = _as_vectors(terms.values.reshape(count, cells))
        given, sums = np.zeros((2, rows.shape[1])), np.empty((4, rows.shape[1]))
        given[0, :cells], given[1, :cells] = terms.centre, terms.offset
        _sum_rows(rows, given, int(terms.form), paired, with_largest, sums)
        total, unit_total, squares, largest = sums[:, :cells].reshape(4, *shape)
        return cls(count, total, count // 2 if paired else count, unit_total, squares, largest)

    def __add__(self, other: Sums) -> Sums:
        return Sums(
            self.count + other.count,
            self.total + other.total,
            self.units + other.units,
            self.unit_total + other.unit_total,
            self.unit_squares + other.unit_squares,
            np.maximum(self.largest, other.largest),
        )

    @property
    def mean(self) -> Any:
        return self.total / self.count

    @property
    def deviation(self) -> Any:
        """Of one path: the standard error times the root of the count. NaN below two units."""
        if self.units < 2:
            return self.total * math.nan
        variance = (self.unit_squares - self.unit_total**2 / self.units) / (self.units - 1)
        return np.sqrt(np.maximum(variance, 0.0) * (self.count // self.units))

    @property
    def standard_error(self) -> Any:
        return self.deviation / math.sqrt(self.count)


def _as_vectors(rows: Any) -> Any:
    """Contiguous floats, with zeros added to make at least eight in a row."""
    if rows.shape[1] < WIDTH:
        rows = np.hstack((rows, np.zeros((len(rows), WIDTH))))
    rows = np.ascontiguousarray(rows, np.float32 if rows.dtype == np.float32 else float).view()
    rows.flags.writeable = False  # as a cube's are, so that one compiled version serves both
    return rows


@kernel
def _sum_rows(
    rows: Any, given: Floats, form: int, paired: bool, with_largest: bool, sums: Floats
) -> None:
    """Eight cells at a time. `given` is the centre and the offset, (2, cells)."""
    cells, zero = rows.shape[1], lanes.splat(0.0)
    for corner in range(0, cells, WIDTH):
        first = min(corner, cells - WIDTH)  # the last eight overlap those before them
        centre, offset = lanes.load(given, (0, first)), lanes.load(given, (1, first))
        total = pair_total = squares = largest = partner = zero
        for row in range(len(rows)):
            lanes.prefetch(rows, row * cells + first + 4 * WIDTH)
            term = _in_form(lanes.load(rows, (row, first)) - centre, form) - offset
            total += term
            if with_largest:
                largest = lanes.maximum(largest, lanes.maximum(term, zero - term))
            if not paired:
                squares += term * term
            elif row % 2:
                mean = (partner + term) * 0.5
                pair_total, squares = pair_total + mean, squares + mean * mean
            partner = term
        lanes.store(sums, (0, first), total)
        lanes.store(sums, (1, first), pair_total if paired else total)
        lanes.store(sums, (2, first), squares)
        lanes.store(sums, (3, first), largest)


@inline
def _in_form(gap: Lanes, form: int) -> Lanes:
    if form == Form.SQUARE.value:
        return gap * gap
    if form == Form.AT_MOST.value:
        return lanes.where(gap <= 0.0, 1.0, 0.0)
    if form == Form.EQUAL.value:
        return lanes.where(gap == 0.0, 1.0, 0.0)
    return gap


def added(first: Sequence[Sums], second: Sequence[Sums]) -> Sequence[Sums]:
    """Each with its counterpart. An empty `first` stands for no batch yet."""
    if not first:
        return second
    return [one + other for one, other in zip(first, second, strict=True)]
