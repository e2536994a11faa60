"""Date arithmetic by frequency. A period is dated by its last day, and weeks end on Friday."""

from __future__ import annotations

from typing import Any

import numpy as np

from esg.base.arrays import Dates, Integers
from esg.base.exhibits import first_few
from esg.base.periods import MONTHS_IN_A_STEP, STEPS_PER_YEAR, Frequency

_A_FRIDAY = np.datetime64("1970-01-02")
_LONGEST_HOLIDAY = 5
"""In business days."""


def period_numbers(dates: Any, frequency: Frequency) -> Integers:
    """Consecutive integers for the periods that hold the dates.

    At the business-daily frequency a weekend belongs to the Friday before it.
    """
    days = np.asarray(dates, dtype="datetime64[D]")
    if frequency in MONTHS_IN_A_STEP:
        return days.astype("datetime64[M]").astype(np.int64) // MONTHS_IN_A_STEP[frequency]
    if frequency == "weekly":
        return -((_A_FRIDAY - days).astype(np.int64) // 7)
    if frequency == "business-daily":
        return np.asarray(np.busday_count(_A_FRIDAY, np.busday_offset(days, 0, roll="backward")))
    return days.astype(np.int64)


def period_ends(numbers: Any, frequency: Frequency) -> Dates:
    """The last day of each numbered period."""
    periods = np.asarray(numbers, dtype=np.int64)
    if frequency in MONTHS_IN_A_STEP:
        following = ((periods + 1) * MONTHS_IN_A_STEP[frequency]).astype("datetime64[M]")
        return following.astype("datetime64[D]") - np.timedelta64(1, "D")
    if frequency == "weekly":
        return _A_FRIDAY + (7 * periods).astype("timedelta64[D]")
    if frequency == "business-daily":
        return np.asarray(np.busday_offset(_A_FRIDAY, periods))
    return periods.astype("datetime64[D]")


def step_dates(start: Any, steps: int, frequency: Frequency) -> Dates:
    """The end of the period that holds `start`, and of the `steps` periods after it."""
    return period_ends(period_numbers(start, frequency) + np.arange(steps + 1), frequency)


def missing_periods(numbers: Integers, frequency: Frequency) -> Integers:
    """The periods absent from a rising run of them. A few business days in a row are holidays."""
    missing = np.setdiff1d(np.arange(numbers[0], numbers[-1]), numbers)
    if frequency != "business-daily":
        return missing
    lengths = np.diff(numbers)[numbers.searchsorted(missing) - 1] - 1
    return missing[lengths > _LONGEST_HOLIDAY]


def holiday_allowance(frequency: Frequency) -> int:
    """The periods by which a series may fall short of either end of a window, and still fill it."""
    return 3 if frequency == "business-daily" else 0


def reaches(last: np.datetime64, wanted: np.datetime64, frequency: Frequency) -> bool:
    """Whether a series that ends on the day `last` will do beside one that ends on `wanted`.

    Two markets close on different days, so business days may end up to five calendar days apart.
    """
    return bool(last + np.timedelta64(5 if frequency == "business-daily" else 0, "D") >= wanted)


def trading_dates(start: Any, steps: int) -> Dates:
    """Business days from `start`, (steps + 1,), with nominal holidays so that 252 make a year.

    Each three months from the start keep 63 of their weekdays, evenly spread and with the last.
    """
    per_quarter = STEPS_PER_YEAR["business-daily"] // 4
    today = step_dates(start, 0, "business-daily")[0]
    quarter_ends = months_later(today, 3 * np.arange(steps // per_quarter + 2))
    numbers = period_numbers(quarter_ends, "business-daily")
    quarter, day = np.divmod(np.arange(steps + 1), per_quarter)
    weekdays = np.diff(numbers)[quarter]
    return period_ends(numbers[quarter] + day * weekdays // per_quarter, "business-daily")


def months_later(start: np.datetime64, months: Integers) -> Dates:
    """The same day of the month, or the last day where `start` is one or the month is too short."""
    month, day = start.astype("datetime64[M]"), np.timedelta64(1, "D")
    later = month + months.astype("timedelta64[M]")
    last_days = (later + np.timedelta64(1, "M")).astype("datetime64[D]") - day
    if start == last_days[0]:
        return last_days
    return np.minimum(later.astype("datetime64[D]") + (start - month), last_days)


def label(date: Any, frequency: Frequency) -> str:
    """A period as people write it: `2024-12`, `2024-Q4` or `2024-12-27`."""
    text = str(np.datetime64(date, "D"))
    if frequency == "quarterly":
        return f"{text[:4]}-Q{(int(text[5:7]) + 2) // 3}"
    return text[: {"monthly": 7, "annual": 4}.get(frequency, 10)]


def listed_periods(numbers: Integers, frequency: Frequency) -> str:
    """For a message: the first few, and how many more there are."""
    return first_few([label(day, frequency) for day in period_ends(numbers, frequency)])
