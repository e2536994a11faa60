"""The price index beneath a factor's series."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esg.base.arrays import Dates, Floats
from esg.base.errors import InputError
from esg.base.exhibits import percent
from esg.base.periods import STEPS_PER_YEAR, Frequency
from esg.models.fitting import Sample

_MOST_FILLED = 0.4
_HIGHEST_RATE = 0.3


@dataclass(frozen=True)
class Prices:
    index: Floats
    dates: Dates
    year: int
    """The steps in a year."""

    @cached_property
    def rates(self) -> Floats:
        """Year on year, for `dates[year:]`."""
        return self.index[self.year :] / self.index[: -self.year] - 1

    @cached_property
    def changes(self) -> Floats:
        """In the logarithm, for `dates[1:]`."""
        return np.diff(np.log(self.index))

    @cached_property
    def times(self) -> Floats:
        """The end of each period, in years: 2011.0 is the end of 2010."""
        return np.asarray(1970 + (self.dates.astype("datetime64[M]").astype(float) + 1) / 12)

    @cached_property
    def recent_index(self) -> tuple[float, ...]:
        """From a year ago to today, when it is 1."""
        return tuple((self.index[-self.year - 1 :] / self.index[-1]).tolist())

    @cached_property
    def high_rate(self) -> float:
        """The ninth decile of `rates`."""
        return float(np.quantile(self.rates, 0.9))

    @cached_property
    def rounding(self) -> float:
        """The step that the index is rounded to, where that shows in values that repeat.

        Moves of one step are then about as common as repeats, or more so. The step is read from
        those moves and not from the decimals, which a change of base hides.
        """
        moves = np.abs(np.diff(self.index))
        repeats = float(np.mean(moves == 0))
        if repeats in (0, 1):
            return 0.0
        return float(np.quantile(moves[moves > 0], repeats / 2, method="lower"))


def steps_in_year(frequency: Frequency) -> int:
    if frequency not in ("monthly", "quarterly", "annual"):
        raise InputError(
            f"model 'inflation' moves by months, quarters or years, and this factor is {frequency}",
            "Set 'data.frequency' to monthly, quarterly or annual, or choose another model.",
        )
    return STEPS_PER_YEAR[frequency]


def read_prices(sample: Sample) -> Prices:
    """From a series that is an index, or the year-on-year rate made from one."""
    series = sample.series
    sample.values()
    year = steps_in_year(series.frequency)
    if series.transform and series.transform.kind != "yoy":
        raise InputError(
            f"series '{series.name}' has the transform '{series.transform.kind}', and model "
            "'inflation' gives year-on-year rates",
            "Use 'transform: yoy', or none.",
        )
    source = series.source if series.transform and series.source else series
    if source.unit == "rate":
        raise InputError(
            f"series '{series.name}' is a rate, and model 'inflation' needs the price index",
            "Read the index, with 'unit: index, transform: yoy', or choose 'vasicek-hmm'.",
        )
    if (source.values <= 0).any():
        position = int(np.argmax(source.values <= 0))
        raise InputError(
            f"series '{series.name}' is {source.values[position]:g} in {source.when(position)}, "
            "and a price index is above zero",
            "Correct the value, or choose a model for rates.",
        )
    if len(source) < year + 2:
        raise InputError(
            f"series '{series.name}' has {len(source)} values of the index, and a year-on-year "
            f"rate and its next move take {year + 2}",
            "Widen the window.",
        )
    return Prices(np.asarray(source.values, dtype=float), source.dates, year)


def refuse_filled_in(sample: Sample, prices: Prices) -> None:
    """Months made up from quarters would pass for inflation that hardly ever changes."""
    series = sample.series
    remedy = "Fit it at the frequency that it is published at, such as 'data.frequency: quarterly'."
    if (share := np.isin(prices.dates, series.filled).mean()) > _MOST_FILLED:
        raise InputError(
            f"{percent(share, 0)} of series '{series.name}' is interpolated, which model "
            "'inflation' would take for lasting shifts in the level",
            remedy,
        )
    moved = np.flatnonzero(prices.changes)
    if prices.year == 12 and len(moved) >= 12 and len(set(moved % 3)) == 1:
        cause = f"series '{series.name}' repeats each quarter's value for three months"
        raise InputError(cause, remedy)


def range_warnings(prices: Prices) -> list[str]:
    """Of a history that the model was not made for."""
    if np.mean(prices.rates < -1 / 6) > 0.05:
        return [
            f"the series falls by up to {percent(-prices.rates.min(), 0)} in a year, and often, "
            "which a price index does not. If it is the rate of inflation, give the index instead."
        ]
    if prices.rates.max() > _HIGHEST_RATE:
        return [
            f"inflation reaches {percent(prices.rates.max(), 0)} a year in the history, beyond the "
            f"model's range of about {percent(_HIGHEST_RATE, 0)}, so long-run tails mean little. "
            "Start the window after those years if they are over."
        ]
    return []
