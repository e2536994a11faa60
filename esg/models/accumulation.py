"""What 1 grows to by a column: the index beneath a growth rate, or the account that a rate earns.

A year-on-year rate p fixes the index exactly, given its last year: I[t] = I[t-m] (1 + p[t]), with m
steps in a year. Without history, that year is taken to have grown evenly at today's rate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.maths.compiled.arrays import powers
from esg.maths.curves.conventions import TIMES_A_YEAR, convert
from esg.models.columns import Column


@dataclass(frozen=True)
class Accumulation:
    column: Column
    steps_per_year: int
    recent_index: tuple[float, ...] = ()
    """Beneath a year-on-year rate: the index's last values, oldest first, with today's as 1."""
    in_arrears: bool = False
    """Whether a step earns the rate at its end. An account earns the one at its start."""
    for_statistics: bool = False
    """Whether the last digit may differ from a cube's, which makes it several times as fast."""

    def __post_init__(self) -> None:
        if self.column.unit == "number":
            cause = f"'{self.column.name}' is a plain number, so nothing grows by it"
            raise InputError(cause, "Name a rate, an index or a price.")

    def whole(self, values: Floats) -> Floats:
        """The index, 1 in row 0, from the column's values (rows, paths)."""
        index = np.empty(values.shape)
        self.advance(values, index, 1, len(values))
        return index

    def advance(self, values: Floats, index: Floats, first: int, last: int) -> None:
        """Fill the index's row 0, and its rows from `first` up to, but not including, `last`."""
        index[0] = 1.0
        if self.column.unit != "rate":
            np.divide(values[first:last], values[0], out=index[first:last])
        elif self.column.growth == "yoy":
            self._year_on_year(values, index, first, last)
        else:
            index[first:last] = self._step_growth(values, first, last)
            np.cumprod(index[first - 1 : last], axis=0, out=index[first - 1 : last])

    def _step_growth(self, rates: Floats, first: int, last: int) -> Floats:
        if self.column.growth == "log-return":
            return np.exp(rates[first:last])
        if self.column.growth == "mom":
            return 1 + rates[first:last]
        earned = rates[first:last] if self.in_arrears else rates[first - 1 : last - 1]
        compounding = self.column.compounding or "annual"
        if self.for_statistics:
            if times := TIMES_A_YEAR[compounding]:
                return powers(1 + earned / times, times / self.steps_per_year)
            return np.exp(earned / self.steps_per_year)
        annual = convert(earned, compounding, "annual")
        return (1 + annual) ** (1 / self.steps_per_year)

    def _year_on_year(self, rates: Floats, index: Floats, first: int, last: int) -> None:
        year = self.steps_per_year
        if first <= year:
            stop = min(last, year + 1)
            year_before = self._last_year(rates[0])[first - 1 : stop - 1]
            index[first:stop] = (1 + rates[first:stop]) * year_before
        for start in range(max(first, year + 1), last, year):
            stop = min(start + year, last)
            index[start:stop] = (1 + rates[start:stop]) * index[start - year : stop - year]

    def _last_year(self, today: Floats) -> Floats:
        """(steps a year, paths or 1): the index up to and including today."""
        year = self.steps_per_year
        if self.recent_index:
            return np.array(self.recent_index[-year:])[:, None]
        return (1 + today) ** (np.arange(1 - year, 1)[:, None] / year)
