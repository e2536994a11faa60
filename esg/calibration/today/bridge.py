"""A series continued in a straight line, across the unseen steps, to today's value."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from esg.base.arrays import Dates, Floats
from esg.base.calendar import period_numbers, step_dates
from esg.base.errors import InputError
from esg.base.periods import STEPS_PER_YEAR
from esg.history.series import Series
from esg.history.transforms.growth import YearOnYear


def bridged(series: Series, value: Floats | float, today: np.datetime64) -> Series:
    """`value` is one number, or (labels,) for a curve, in the series' own unit.

    If the series already reaches today, its last value is restated. For a year-on-year rate the
    change is then spread over the last year, as it would be across a year that was not seen.
    """
    kind = series.transform.kind if series.transform else None
    if kind and (series.growth is None or series.source is None):
        raise InputError(
            f"series '{series.name}' has the transform '{kind}', whose source one value cannot set",
            "Bring its file up to date, and run 'esg calibrate --keep-parameters'.",
        )
    unseen = _unseen(series, today)
    if len(unseen):
        moved = len(unseen)
        last = np.where(np.isnan(series.values[-1]), value, series.values[-1])
        values = np.concatenate([series.values, np.linspace(last, value, moved + 1)[1:]])
    else:
        moved = min(STEPS_PER_YEAR[series.frequency], len(series)) if kind == "yoy" else 1
        values = series.values.copy()
        values[-moved:] += np.linspace(0 * values[-1], value - values[-1], moved + 1)[1:]
        values[-1] = value
    result = replace(series, dates=np.concatenate([series.dates, unseen]), values=values)
    return replace(result, source=_index_beneath(result, moved, unseen)) if kind else result


def grown(index: Series, today: np.datetime64) -> Series:
    """An index continued at its mean growth."""
    unseen = _unseen(index, today)
    growth = (index.values[-1] / index.values[0]) ** (1 / max(len(index) - 1, 1))
    later = [index.values[-1] * growth ** (step + 1) for step in range(len(unseen))]
    values = np.concatenate([index.values, np.reshape(later, (-1, *index.values.shape[1:]))])
    return replace(index, dates=np.concatenate([index.dates, unseen]), values=values)


def yearly_rate(index: Series) -> Series:
    """The year-on-year rate, with the index as its source."""
    return YearOnYear(kind="yoy").make(index, index.frequency, index.dates[0], index.dates[-1])


def _unseen(series: Series, today: np.datetime64) -> Dates:
    last, wanted = period_numbers([series.dates[-1], today], series.frequency)
    dates = step_dates(series.dates[-1], max(int(wanted - last), 0), series.frequency)[1:]
    return dates[dates <= today]


def _index_beneath(rates: Series, moved: int, unseen: Dates) -> Series:
    """The source, with its last `moved` values made anew from the growth rates."""
    source, transform = rates.source, rates.transform
    assert source is not None and transform is not None
    lead = transform.lead(rates.frequency)
    growth = np.exp(rates.values) if transform.kind == "log-return" else 1 + rates.values
    index = np.concatenate([source.values, np.empty((len(unseen), *source.values.shape[1:]))])
    for step in range(-moved, 0):
        index[step] = index[step - lead] * growth[step]
    return replace(source, dates=np.concatenate([source.dates, unseen]), values=index)
