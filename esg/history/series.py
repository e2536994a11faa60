"""A series as the models see it, and the set of series that a spec names."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from esg.base.arrays import Dates, Floats
from esg.base.calendar import holiday_allowance, label, period_ends, period_numbers, reaches
from esg.base.errors import InputError, suggest
from esg.base.exhibits import Unit
from esg.base.periods import Frequency, GrowthPeriod

if TYPE_CHECKING:
    from esg.history.transforms.protocol import Transform


@dataclass(frozen=True)
class Series:
    """Values dated by the last day of their period, oldest first. Rates are decimals.

    `values` is (dates,), or (dates, labels) for a curve. Only a curve may hold NaN, and only
    business-daily dates may skip a period (a holiday).
    """

    name: str
    dates: Dates
    values: Floats
    unit: Unit
    frequency: Frequency
    labels: tuple[str, ...] = ()
    transform: Transform | None = None
    """What made it from `source`, with anything that the transform estimated."""
    source: Series | None = None
    """The series beneath the transform. It starts earlier, and never ends later."""
    filled: tuple[np.datetime64, ...] = ()
    """The periods that were interpolated, here or in `source`. Each rests on a later value."""

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def growth(self) -> GrowthPeriod | None:
        """Set if a transform made it the growth of an index."""
        return self.transform.growth_period if self.transform else None

    @property
    def grows_per_step(self) -> bool:
        return self.growth in ("mom", "log-return")

    def continued_as_returns(self, index: Floats) -> Floats:
        """Paths of an index, (paths, steps + 1), as this series of its returns would go on."""
        growth = index[:, 1:] / index[:, :-1]
        returns = np.log(growth) if self.growth == "log-return" else growth - 1
        return np.insert(returns, 0, self.values[-1], axis=1)

    def when(self, position: int) -> str:
        return label(self.dates[position], self.frequency)

    def require_reaching(self, own: Series) -> None:
        """Refuse a series that ends, holidays aside, before that of a factor which reads it."""
        if not len(self) or not reaches(self.dates[-1], own.dates[-1], own.frequency):
            raise InputError(
                f"series '{self.name}' does not reach {own.when(-1)}, the factor's last period",
                "Bring it up to date, or end the window earlier.",
            )

    def column_names(self, prefix: str | None = None) -> list[str]:
        prefix = prefix or self.name
        return [f"{prefix}_{item}" for item in self.labels] or [prefix]

    def rows(self, kept: Any) -> Series:
        return replace(self, dates=self.dates[kept], values=self.values[kept])

    def between(self, first: Any, last: Any, like: Series | None = None) -> Series:
        """The periods that end from day `first` to day `last`, with no trace of later data.

        A fitted transform is estimated afresh on them, or else taken from the series `like`.
        """
        first, last = np.datetime64(first, "D"), np.datetime64(last, "D")
        if self.transform is None or self.source is None:
            return self.rows((self.dates >= first) & (self.dates <= last))
        known = like.transform if like else None
        return self.transform.make(self.source, self.frequency, first, last, known)


@dataclass(frozen=True)
class Reading:
    """What was found in a series' file, before any resampling, window or transform."""

    file: str
    columns: tuple[str, ...]
    layout: str
    first: str
    last: str
    spacing: str
    observations: int
    stated_unit: str
    last_values: tuple[float, ...]
    """As the file writes them."""
    source: str = ""
    """The provider's key for the series, if the spec gives one."""
    own_rows: bool = False
    """Whether the file's rows at the series' frequency were taken in place of shorter ones."""


@dataclass(frozen=True)
class History:
    """Series over one window, which runs from the day `first` to the day `last`.

    A spec with no data has a history with no series, whose days are NaT unless `data.end` is set.
    """

    series: Mapping[str, Series]
    frequency: Frequency
    first: np.datetime64
    last: np.datetime64
    inputs: Mapping[str, str] = field(default_factory=dict)
    """The SHA-256 of each file, by the name that the spec gives it."""
    notes: tuple[str, ...] = ()
    """What was done to the data, such as a filled gap. They go into the provenance."""
    files: Mapping[str, Path] = field(default_factory=dict)
    """The path of each side file that a model names. Their hashes are in `inputs`."""
    readings: Mapping[str, Reading] = field(default_factory=dict)
    """How each series that comes from a file was understood."""
    cut: str | None = None
    """The day of `data.end`, if it left out some of the last period's observations."""

    def __getitem__(self, name: str) -> Series:
        if name not in self.series:
            raise InputError(f"there is no series '{name}'", suggest(name, self.series))
        return self.series[name]

    @property
    def dates(self) -> Dates:
        """The end of each period in the window. A business day that no series has is left out."""
        if not self.series:
            return np.empty(0, "datetime64[D]")
        first, last = period_numbers([self.first, self.last], self.frequency)
        every = period_ends(np.arange(first, last + 1), self.frequency)
        if self.frequency != "business-daily":
            return every
        return every[np.isin(every, np.concatenate([item.dates for item in self.series.values()]))]

    def is_up_to_date(self, series: Series) -> bool:
        """Whether the series runs to the window's end, holidays aside."""
        last, end = period_numbers([series.dates[-1], self.last], self.frequency)
        return bool(end - last <= holiday_allowance(self.frequency))

    def window(self) -> dict[str, str | None]:
        """The first and last period, as people write them."""
        first = label(self.dates[0], self.frequency) if self.series else None
        last = None if np.isnat(self.last) else label(self.last, self.frequency)
        return {"start": first, "end": last, "frequency": self.frequency}

    def between(self, first: Any, last: Any, like: History | None = None) -> History:
        """The whole periods from the one that holds `first` to the one that holds `last`."""
        first, last = whole_periods(first, last, self.frequency)
        series = {
            name: item.between(first, last, like[name] if like else None)
            for name, item in self.series.items()
        }
        return replace(self, series=series, first=first, last=last)


def whole_periods(
    first: Any, last: Any, frequency: Frequency
) -> tuple[np.datetime64, np.datetime64]:
    """The first day of the period that holds `first`, and the last of that which holds `last`."""
    numbers = period_numbers([first, last], frequency) - [1, 0]
    before, end = period_ends(numbers, frequency)
    return before + np.timedelta64(1, "D"), end
