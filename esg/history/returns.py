"""A column of returns, read as the index that they compound to."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from esg.base.arrays import Dates, Floats, Integers
from esg.base.calendar import listed_periods, missing_periods, period_ends, period_numbers
from esg.base.errors import InputError
from esg.base.periods import Frequency
from esg.history.reader import Observations
from esg.history.sections import DataSection, SeriesSection

_FREQUENCIES: dict[str, Frequency] = {
    "weekly": "weekly",
    "monthly": "monthly",
    "quarterly": "quarterly",
    "yearly": "annual",
}
_LARGEST_LOG_INDEX = 200
_CODES_FOR_MISSING = (-99.99, -999, -9999)


def compounded(found: Observations, section: SeriesSection, data: DataSection) -> Observations:
    """The index, which is 1 at the end of the period before its first return or data.start."""
    is_percent = section.unit == "percent" or (section.unit is None and found.percent)
    if found.spacing in ("intraday", "one date"):
        raise InputError(
            f"the file's returns are not one a day, week, month or year ({found.spacing})",
            "Give the prices themselves, or a longer history.",
        )
    doubts = [*found.doubts, *_check_unit(found, is_percent, section)]
    times, log_returns = _log_returns(found, is_percent, section, data)
    frequency = _FREQUENCIES.get(found.spacing, "daily")
    if found.spacing == "half-yearly":
        before = period_ends(period_numbers(times[:1], "monthly") - 6, "monthly")
    else:
        if found.spacing == "daily" and np.is_busday(times.astype("datetime64[D]")).all():
            frequency = "business-daily"
        before = period_ends(period_numbers(times[:1], frequency) - 1, frequency)
        missing = _missing_in_window(times, frequency, data)
        if missing.size and (section.gaps or data.gaps) == "interpolate":
            days = period_ends(missing, frequency)
            mean = log_returns[times <= np.datetime64(data.end or times[-1])].mean()
            places = times.searchsorted(days)
            times, log_returns = (
                np.insert(times, places, days),
                np.insert(log_returns, places, mean),
            )
            doubts.append(f"the mean return stands in for {listed_periods(missing, frequency)}.")
        elif missing.size and frequency != (section.frequency or data.frequency):
            # At the returns' own frequency the window's check finds the gap. Resampling hides it.
            raise InputError(
                f"there is no return for {listed_periods(missing, frequency)}",
                "Add it, move data.start past it, or set 'gaps: interpolate' for the mean return.",
            )
    log_index = np.append(0.0, np.cumsum(log_returns))
    if data.start:
        log_index -= log_index[times.searchsorted(np.datetime64(data.start))]
    if np.abs(log_index).max() > _LARGEST_LOG_INDEX:
        raise InputError(
            "the returns compound beyond any real index",
            "Check 'unit', and that the column holds returns and not levels.",
        )
    return replace(
        found,
        times=np.concatenate([before.astype(times.dtype), times]),
        values=np.exp(log_index)[:, None],
        minutes=None,
        percent=False,
        unit="",
        description="",
        layout=f"{found.layout}; {section.returns} returns compounded",
        doubts=tuple(doubts),
    )


def _log_returns(
    found: Observations, is_percent: bool, section: SeriesSection, data: DataSection
) -> tuple[Dates, Floats]:
    """Their times and values. A total loss, or a code for no value, must be outside the window."""
    written = found.values[:, 0]
    returns = written / 100 if is_percent else written
    impossible = np.isin(written, _CODES_FOR_MISSING)
    if section.returns == "simple":
        impossible |= returns <= -1
    first, last = (
        np.datetime64(day) for day in (data.start or found.times[0], data.end or found.times[-1])
    )
    refused = impossible & ((found.times >= first) & (found.times <= last) | impossible.all())
    if refused.any():
        row = int(refused.argmax())
        raise InputError(
            f"the return of {found.when(row)} is {written[row]:g}, which leaves nothing invested",
            "Check 'unit'. If this is a code for a missing value, leave the cell empty.",
        )
    returns = returns[~impossible]
    return found.times[~impossible], np.log1p(returns) if section.returns == "simple" else returns


def _check_unit(found: Observations, is_percent: bool, section: SeriesSection) -> list[str]:
    """Refuse returns that are too large for their unit, and warn of those that seem too small.

    Returns with no unit are decimals, with a warning, unless they are too large for that.
    """
    sizes = np.abs(found.values[:, 0])
    typical = float(np.median(sizes)) / (100 if is_percent else 1)
    if found.percent and not is_percent:
        raise InputError("the returns carry percent signs", "Set 'unit: percent'.")
    too_large = typical > (0.5 if found.spacing == "yearly" else 0.15)
    if not (is_percent or section.unit):
        if too_large:
            raise InputError("the returns have no unit", "Set 'unit' to percent or decimal.")
        return [
            f"the returns have no unit, and are read as decimals: the typical one is "
            f"{100 * typical:.2g} % a period. Set 'unit' to decimal or percent."
        ]
    if too_large:
        cause = f"the typical return is {100 * typical:,.0f} % a period"
        remedy = "Remove 'returns' if these are levels." if is_percent else "Set 'unit: percent'."
        if not is_percent and found.values.min() > 0 and abs(typical - 1) < 0.2:
            remedy = "If these are growth factors, such as 1.02 for 2 %, subtract 1 from each."
        if section.checks == "error":
            raise InputError(cause, f"{remedy} If the data are right, set 'checks: warn'.")
        return [f"{cause}."]
    smallest_peak = {"yearly": 1.0, "quarterly": 0.5, "monthly": 0.3}.get(found.spacing, 0.2)
    if is_percent and not found.percent and len(sizes) > 11 and sizes.max() < smallest_peak:
        return [
            f"no return is beyond {sizes.max():.3g} %, as if the file held decimals. "
            "If it does, set 'unit: decimal'."
        ]
    return []


def _missing_in_window(times: Dates, frequency: Frequency, data: DataSection) -> Integers:
    """The numbers of the periods that have no return, between data.start and data.end."""
    missing = missing_periods(period_numbers(times, frequency), frequency)
    if data.start:
        missing = missing[missing >= period_numbers(data.start, frequency)]
    if data.end:
        missing = missing[missing <= period_numbers(data.end, frequency)]
    return missing
