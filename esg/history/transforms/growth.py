"""Rates of growth of an index I, with m periods in a year.

yoy             I[t] / I[t-m] - 1
mom             I[t] / I[t-1] - 1
annual-average  the mean of the last m values of I over the mean of the m before them, less 1
log-return      log(I[t] / I[t-1])
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.base.periods import STEPS_PER_YEAR, Frequency, GrowthPeriod
from esg.history.series import Series
from esg.history.transforms.protocol import Transform


class Growth(Transform):
    def apply(self, source: Series, frequency: Frequency) -> Series:
        if source.unit == "rate":
            raise InputError(
                f"'{self.kind}' measures the growth of an index, and this series is a rate",
                "Remove the transform, or set 'unit: index' if the file holds an index.",
            )
        if (bad := np.argwhere(source.values <= 0)).size:
            raise InputError(
                f"'{self.kind}' needs values above zero, and {source.when(bad[0, 0])} has "
                f"{source.values[tuple(bad[0])]:g}",
                "Correct the value, or remove the transform if the file already holds changes.",
            )
        lead = self.lead(frequency)
        values = self.growth(source.values, lead) if len(source) > lead else source.values[:0]
        return replace(source, dates=source.dates[lead:], values=values, unit="rate")

    def lead(self, frequency: Frequency) -> int:
        return 1

    @abstractmethod
    def growth(self, index: Floats, lead: int) -> Floats: ...


class PeriodOnPeriod(Growth):
    """The change since the period before."""

    growth_period: ClassVar[GrowthPeriod] = "mom"

    def growth(self, index: Floats, lead: int) -> Floats:
        return index[lead:] / index[:-lead] - 1


class YearOnYear(PeriodOnPeriod):
    """The change since the same period a year before."""

    growth_period: ClassVar[GrowthPeriod] = "yoy"

    def lead(self, frequency: Frequency) -> int:
        return STEPS_PER_YEAR[frequency]


class AnnualAverage(Growth):
    """The change in the index's average over a year."""

    def lead(self, frequency: Frequency) -> int:
        return 2 * STEPS_PER_YEAR[frequency] - 1

    def growth(self, index: Floats, lead: int) -> Floats:
        year = (lead + 1) // 2
        means = np.lib.stride_tricks.sliding_window_view(index, year, axis=0).mean(axis=-1)
        return np.asarray(means[year:] / means[:-year] - 1)


class LogChange(Growth):
    """The change in the logarithm since the period before."""

    growth_period: ClassVar[GrowthPeriod] = "log-return"

    def growth(self, index: Floats, lead: int) -> Floats:
        return np.diff(np.log(index), axis=0)
