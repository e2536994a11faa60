"""Clock changes and time zones. A day is the day on the local clock, of 23, 24 or 25 hours."""

from __future__ import annotations

import datetime as dt
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from esg.base.arrays import Dates, Floats
from esg.base.errors import InputError
from esg.history.tables.dates import Stamps


def in_zone(stamps: Stamps, name: str) -> Stamps:
    """The same moments on the clock of a named zone."""
    if np.isnan(stamps.offsets).any():
        raise InputError(
            "the file's times do not say which zone they are in",
            "Remove 'timezone' to take them as local times.",
            key=("timezone",),
        )
    zone = ZoneInfo(name)
    moments = stamps.times - stamps.offsets.astype("timedelta64[m]")

    def ahead(times: Dates) -> Floats:
        seconds, places = np.unique(times.astype("datetime64[s]"), return_inverse=True)
        local = (item.replace(tzinfo=dt.UTC).astimezone(zone) for item in seconds.tolist())
        return np.array([item.utcoffset().total_seconds() // 60 for item in local])[places]

    days = moments.astype("datetime64[D]")
    offsets = ahead(days)
    changing = offsets != ahead(days + 1)
    offsets[changing] = ahead(moments[changing])
    return replace(stamps, times=moments + offsets.astype("timedelta64[m]"), offsets=offsets)


def midnight_doubts(stamps: Stamps) -> list[str]:
    """A warning if times in UTC look like the midnights of a zone ahead of it, a day too early.

    They are then all the eves of a month's first day, or Sundays to Thursdays.
    """
    if len(stamps.times) < 10 or (stamps.offsets != 0).any():
        return []
    days = stamps.times.astype("datetime64[D]")
    hours = np.unique((stamps.times - days) / np.timedelta64(1, "h"))
    following = days + 1
    start_months = (following == following.astype("datetime64[M]")).all()
    are_weekdays = np.is_busday(following).all() and not np.is_busday(days).all()
    if hours[0] < 11 or hours[-1] - hours[0] > 1 or not (start_months or are_weekdays):
        return []
    first = str(stamps.times[0].astype("datetime64[m]")).replace("T", " ")
    return [
        f"times such as {first} UTC are counted to that day, yet look like midnight of the next in "
        "another zone. Set 'timezone' to that zone, or to UTC."
    ]


def second_pass(stamps: Stamps, values: Floats) -> Any:
    """Which rows lie in the hour that comes again when the clocks go back.

    Offsets say so where there are any. Otherwise it is a time that the file repeats, more often
    than it does the day's last, in the small hours of a Sunday on which Europe or North America
    has put its clocks back.
    """
    times, again = stamps.times, np.zeros(len(values), bool)
    hours = times.astype("datetime64[h]").astype(np.int64)
    if (marked := np.flatnonzero(~np.isnan(stamps.offsets))).size:
        _, group = np.unique(hours[marked], return_inverse=True)
        summer = np.full(group.max() + 1, -np.inf)
        np.maximum.at(summer, group, stamps.offsets[marked])
        again[marked] = stamps.offsets[marked] < summer[group]
    sunday = np.flatnonzero((hours - 72) % 168 < 24)
    days = times[sunday].astype("datetime64[D]")
    to_new_year = ((days.astype("datetime64[Y]") + 1).astype("datetime64[D]") - days).astype(int)
    autumn = ((to_new_year >= 55) & (to_new_year <= 68)) | (abs(to_new_year - 96) <= 3)
    sunday, days = sunday[autumn], days[autumn]
    for day in np.unique(days):
        rows = sunday[days == day][:: 1 if times[0] <= times[-1] else -1]
        usual = (times[rows] == times[rows].max()).sum() if hours[rows].max() % 24 > 3 else 1
        early = rows[np.isin(hours[rows] % 24, (1, 2, 3)) & np.isnan(stamps.offsets[rows])]
        for time in np.unique(times[early]):
            if len(same := early[times[early] == time]) > usual:
                differ = values[same] != values[same[0]]
                again[same[differ] if differ.any() else same[-1]] = True
    return again
