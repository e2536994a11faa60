"""From observations at any times to one value a period."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from esg.base.arrays import Floats, Integers
from esg.base.calendar import listed_periods, missing_periods, period_ends, period_numbers
from esg.base.errors import InputError
from esg.base.periods import STEP_NAME, STEPS_PER_YEAR, Frequency
from esg.history.series import Series


def runs_of(ordered: Any) -> tuple[Any, Integers]:
    """The distinct values of a sorted array, and the place of each element among them."""
    first = np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]
    return ordered[first], np.cumsum(first) - 1


def resample(
    series: Series,
    frequency: Frequency,
    how: Literal["last", "mean"],
    weights: Floats | None = None,
) -> Series:
    """One row for each period that has an observation. Missing cells are passed over.

    `weights`, such as the lengths of delivery intervals, weigh the rows in a mean.
    """
    weights = np.ones(len(series)) if weights is None else weights
    days, day = runs_of(series.dates.astype("datetime64[D]"))
    periods, period = runs_of(period_numbers(days, frequency))
    group = period[day]
    table = series.values.reshape(len(series), -1)
    out = np.full((len(periods), table.shape[1]), np.nan)
    for column, values in enumerate(table.T):
        seen = ~np.isnan(values)
        counts = np.bincount(group[seen], minlength=len(periods))
        if how == "mean":
            sums = np.bincount(group[seen], (weights * values)[seen], len(periods))
            totals = np.bincount(group[seen], weights[seen], len(periods))
            out[counts > 0, column] = sums[counts > 0] / totals[counts > 0]
        else:
            out[counts > 0, column] = values[seen][np.cumsum(counts)[counts > 0] - 1]
    values = out.reshape(len(periods), *series.values.shape[1:])
    return replace(
        series, dates=period_ends(periods, frequency), values=values, frequency=frequency
    )


def close_gaps(series: Series, first: int, last: int, interpolate: bool) -> tuple[Series, str]:
    """Refuse or fill the periods missing between two period numbers; say which were filled.

    Indices are interpolated in logarithms, all else in a straight line. Up to five business days
    in a row may be absent: they are holidays.
    """
    numbers = period_numbers(series.dates, series.frequency)
    missing = missing_periods(numbers, series.frequency)
    missing = missing[(missing >= first) & (missing <= last)]
    if not missing.size:
        return series, ""
    listed = listed_periods(missing, series.frequency)
    is_coarser = len(numbers) > 3 and np.median(np.diff(numbers)) > 1
    if not interpolate:
        step = STEP_NAME[series.frequency]
        remedy = f"Add each {step} to the file, or set 'gaps: interpolate'."
        if is_coarser:
            remedy = f"The file has less than one value a {step}: set {_own_frequency(series)}."
        elif series.frequency == "daily" and np.is_busday(series.dates).all():
            remedy = "The file has no weekends: set 'frequency: business-daily'."
        elif missing[0] == first and missing[-1] < last:
            remedy += " Or start the series after its opening gap, with 'partial: true'."
        raise InputError(f"there is no value for {listed}", remedy)
    geometric = series.unit == "index" and not (series.values <= 0).any()
    table = (np.log(series.values) if geometric else series.values).reshape(len(series), -1)
    filled = np.column_stack([np.interp(missing, numbers, column) for column in table.T])
    filled = (np.exp(filled) if geometric else filled).reshape(-1, *series.values.shape[1:])
    places = numbers.searchsorted(missing)
    dates = np.insert(series.dates, places, period_ends(missing, series.frequency))
    whole = replace(series, dates=dates, values=np.insert(series.values, places, filled, axis=0))
    whole = replace(whole, filled=tuple(period_ends(missing, series.frequency)))
    note = f"{series.name}: interpolated {listed}"
    if 4 * len(missing) > ((numbers >= first) & (numbers <= last)).sum():
        note += (
            ". With so many values filled in, a fitted volatility will be too low and a fitted "
            "persistence too high, so long-run bands can be far too wide or too narrow."
        )
        if is_coarser:
            note += f" Set {_own_frequency(series)} instead."
    return whole, note


def _own_frequency(series: Series) -> str:
    """The setting, in words, under which most of a sparse series' periods would have a value."""
    days = np.median(np.diff(series.dates) / np.timedelta64(1, "D"))
    for frequency, steps in STEPS_PER_YEAR.items():
        if days < 1.1 * 365 / steps and steps < STEPS_PER_YEAR[series.frequency]:
            return f"'data.frequency: {frequency}'"
    return "a longer 'data.frequency'"
