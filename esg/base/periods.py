"""Frequencies, and the dates that a spec may hold. No NumPy: a spec is checked before it loads."""

from __future__ import annotations

import calendar
import datetime as dt
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

Frequency = Literal["daily", "business-daily", "weekly", "monthly", "quarterly", "annual"]
GrowthPeriod = Literal["yoy", "mom", "log-return"]
"""The period of a growth rate: the last year, or the last step as a simple or a log change."""

Compounding = Literal["continuous", "annual", "semi-annual", "quarterly", "monthly"]

STEPS_PER_YEAR: dict[Frequency, int] = {
    "daily": 365,
    "business-daily": 252,
    "weekly": 52,
    "monthly": 12,
    "quarterly": 4,
    "annual": 1,
}
STEP_NAME: dict[Frequency, str] = {
    "daily": "day",
    "business-daily": "business day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "annual": "year",
}

MONTHS_IN_A_STEP = {"monthly": 1, "quarterly": 3, "annual": 12}

_PERIOD = re.compile(r"(\d{4})(?:-?[Qq]([1-4])|-(\d{1,2})(?:-(\d{1,2}))?)?")


def span_of(text: str) -> tuple[dt.date, dt.date]:
    """The first and last day of `2024`, `2024-Q4`, `2024-12` or `2024-12-31`."""
    match = _PERIOD.fullmatch(text.strip())
    if not match:
        raise ValueError(f"'{text}' is not a date. Write it as 2024-12, 2024-12-31 or 2024-Q4.")
    year, quarter, month, day = (None if part is None else int(part) for part in match.groups())
    assert year is not None
    first, last = (3 * quarter - 2, 3 * quarter) if quarter else (1, 12)
    if month is not None:
        first = last = month
    try:
        if day is not None:
            return (dt.date(year, first, day),) * 2
        return dt.date(year, first, 1), dt.date(year, last, calendar.monthrange(year, last)[1])
    except ValueError:
        raise ValueError(f"'{text}' is not in the calendar. Check its month and day.") from None


def _first_day(given: Any) -> Any:
    return span_of(str(given))[0] if isinstance(given, str | int) else given


def _last_day(given: Any) -> Any:
    return span_of(str(given))[1] if isinstance(given, str | int) else given


def _last_day_or_latest(given: Any) -> Any:
    return None if given == "latest" else _last_day(given)


_WRITTEN = str | int
FirstDay = Annotated[dt.date, BeforeValidator(_first_day, json_schema_input_type=_WRITTEN)]
LastDay = Annotated[dt.date, BeforeValidator(_last_day, json_schema_input_type=_WRITTEN)]
LastDayOrLatest = Annotated[
    dt.date | None, BeforeValidator(_last_day_or_latest, json_schema_input_type=_WRITTEN)
]
