"""What a transform must do."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

from esg.base.periods import Frequency, GrowthPeriod
from esg.base.records import Record

if TYPE_CHECKING:
    import numpy as np

    from esg.history.series import Series


class Transform(Record):
    """Makes one series from another. A value may depend on earlier data, never on later data."""

    kind: str

    reads_raw: ClassVar[bool] = False
    """Whether the source is every observation with its own time, in place of one a period."""
    growth_period: ClassVar[GrowthPeriod | None] = None
    """Set if each value is the growth of the source since one earlier value."""

    def lead(self, frequency: Frequency) -> int:
        """How many periods of the source come before the first value."""
        return 0

    def first_period(self, source: Series, frequency: Frequency) -> int:
        """The number of the first period that has a value."""
        from esg.base.calendar import period_numbers

        return int(period_numbers(source.dates[0], frequency)) + self.lead(frequency)

    def fitted(self, source: Series, frequency: Frequency, first: np.datetime64) -> Self:
        """A copy that holds whatever it estimates from the periods that end from `first` on."""
        return self

    @abstractmethod
    def apply(self, source: Series, frequency: Frequency) -> Series:
        """Every value that the source allows."""

    def make(
        self,
        source: Series,
        frequency: Frequency,
        first: Any,
        last: Any,
        known: Transform | None = None,
    ) -> Series:
        """The transformed window. `known` is an already fitted transform to use as it is."""
        days = source.dates.astype("datetime64[D]")
        earliest = 0 if self.reads_raw else int(days.searchsorted(first)) - self.lead(frequency)
        source = source.rows(slice(max(earliest, 0), int(days.searchsorted(last, "right"))))
        transform = known or self.fitted(source, frequency, first)
        made = transform.apply(source, frequency)
        made = made.rows((made.dates >= first) & (made.dates <= last))
        return replace(made, transform=transform, source=source)
