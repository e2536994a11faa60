"""From the spec's `data` section to a history: read, resample, choose the window, transform."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from esg.base.calendar import holiday_allowance, label, period_ends, period_numbers
from esg.base.errors import InputError, in_file, under_key
from esg.base.exhibits import Unit
from esg.base.feedback import log
from esg.base.periods import STEP_NAME
from esg.history.checks import check_age, doubts_about
from esg.history.ending import end_history
from esg.history.reader import Files, Observations, matching_files, read_observations
from esg.history.resampling import close_gaps, resample
from esg.history.returns import compounded
from esg.history.sections import DataSection, SeriesSection
from esg.history.series import History, Reading, Series, whole_periods

_UNITS: dict[str, tuple[Unit, int]] = {
    "percent": ("rate", 100),
    "decimal": ("rate", 1),
    "index": ("index", 1),
    "price": ("price", 1),
    "number": ("number", 1),
}
Span = tuple[np.datetime64, np.datetime64]


def load_history(
    data: DataSection,
    folder: Path,
    side_files: Iterable[str] = (),
    *,
    used: Collection[str] | None = None,
    warn: bool = True,
) -> History:
    """Read every series, and hash the models' side files. Paths are relative to `folder`.

    `used` names the series that the models read. With `warn`, the notes are also logged.
    """
    files = Files()
    beside = {name: folder / name for name in side_files}
    inputs = {name: files.digest(path) for name, path in beside.items()}
    if not data.series:
        never = np.datetime64("NaT", "D")
        today = whole_periods(data.end, data.end, data.frequency)[1] if data.end else never
        return History({}, data.frequency, never, today, inputs, files=beside)
    sources: dict[str, Series] = {}
    spans: dict[str, Span] = {}
    found: dict[str, Observations] = {}
    for name, section in data.series.items():
        if section.file:
            with _about(name, folder / section.file):
                paths = matching_files(section.file, folder)
                if section.source and not paths[section.file].exists():
                    raise InputError("the file is not there yet", "Run 'esg fetch' on the spec.")
                frequency = section.frequency or data.frequency
                found[name] = read_observations(list(paths.values()), section, files, frequency)
                if section.returns:
                    found[name] = compounded(found[name], section, data)
                inputs |= {written: files.digest(path) for written, path in paths.items()}
                check_age(found[name], section, data)
    readings = {name: _reading(data.series[name], item) for name, item in found.items()}
    ending = end_history(data, found)
    data = ending.data
    for name, item in ending.found.items():
        section = data.series[name]
        with _about(name, folder / str(section.file)):
            sources[name] = _read(name, section, data, item)
            spans[name] = _span(sources[name], section, data)
    first, last = _window(spans, data)

    series: dict[str, Series] = {}
    notes = [ending.note] if ending.note else []
    if used is not None:
        notes += _narrowed_by_unused(spans, data, used)
    for name in data.in_working_order():
        section = data.series[name]
        with _about(name, folder / section.file if section.file else None):
            if section.difference:
                minuend, subtrahend = (series[term] for term in section.difference)
                series[name] = _difference(name, minuend, subtrahend, notes)
            elif section.curve:
                rates = {label: series[term] for label, term in section.curve.items()}
                series[name] = _curve(name, rates)
            else:
                _check_coverage(spans[name], (first, last), section, data)
                series[name] = _windowed(sources[name], section, data, (first, last), notes)
                doubts = doubts_about(series[name], found[name], section)
                notes += [f"{name}: {doubt}" for doubt in (*found[name].doubts, *doubts)]
    if warn:
        for note in notes:
            log.warning(note)
    ordered = {name: series[name] for name in data.series}
    return History(
        ordered, data.frequency, first, last, inputs, tuple(notes), beside, readings, ending.cut
    )


@contextmanager
def _about(name: str, file: Path | None) -> Iterator[None]:
    with in_file(file), under_key("data", "series", name):
        yield


def _read(name: str, section: SeriesSection, data: DataSection, found: Observations) -> Series:
    declared = section.unit or ("percent" if found.percent else section.transform and "index")
    if section.returns:
        declared = "index"
    if not declared:
        stated = f" (the file says '{found.unit}')" if found.unit else ""
        remedy = "Set 'unit' to percent, decimal, index, price or number."
        if found.layout.startswith("pandas"):
            remedy += " Give it as {'data': series, 'unit': 'percent'}."
        raise InputError(f"the series has no unit{stated}", remedy)
    unit, divisor = _UNITS[declared]
    values = found.values / divisor
    frequency = section.frequency or data.frequency
    if section.columns is None:
        series = Series(name, found.times, values[:, 0], unit, frequency)
    else:
        series = Series(name, found.times, values, unit, frequency, found.labels)
    if section.transform and section.transform.reads_raw:
        return series
    return resample(series, frequency, section.aggregate, found.minutes)


def _reading(section: SeriesSection, found: Observations) -> Reading:
    first, last = (found.when(position) for position in (0, -1))
    return Reading(
        *(str(section.file), found.labels, found.layout, first, last, found.spacing),
        *(len(found.times), found.unit, tuple(found.values[-1].tolist())),
        source=section.source.key if section.source else "",
        own_rows=found.own_rows,
    )


def _span(source: Series, section: SeriesSection, data: DataSection) -> Span:
    """The ends of the first and last of the spec's periods that the transformed series reaches."""
    own = period_numbers(source.dates[[0, -1]], source.frequency)
    lead = 0
    if section.transform:
        lead = section.transform.first_period(source, source.frequency) - own[0]
        own[0] += lead
    if own[0] > own[1]:
        raise InputError(
            f"the transform needs more than {lead} periods, and the file has "
            f"{own[1] - own[0] + lead + 1}",
            "Give a longer history.",
        )
    numbers = period_numbers(period_ends(own, source.frequency), data.frequency)
    first, last = period_ends(numbers, data.frequency)
    return first, last


def _window(spans: dict[str, Span], data: DataSection) -> Span:
    whole = [span for name, span in spans.items() if not data.series[name].partial]
    starts, ends = zip(*(whole or spans.values()), strict=True)
    start = np.datetime64(data.start) if data.start else (max if whole else min)(starts)
    end = np.datetime64(data.end) if data.end else (min if whole else max)(ends)
    if data.start and not np.is_busday(start) and data.frequency == "business-daily":
        start = np.busday_offset(start, 0, roll="forward")
    first, last = whole_periods(start, end, data.frequency)
    if first > last:
        listed = "; ".join(f"{name} {_told(span, data)}" for name, span in spans.items())
        raise InputError(
            f"no period lies in the window and in every series ({listed})",
            "Move 'start' or 'end', or mark a short series 'partial: true'.",
            key=("data",),
        )
    return first, last


def _narrowed_by_unused(
    spans: dict[str, Span], data: DataSection, used: Collection[str]
) -> Iterator[str]:
    """Name each series that no model reads, and that alone keeps periods out of the window."""
    needed = set(used)
    for name in reversed(data.in_working_order()):
        if name in needed:
            needed.update(data.series[name].terms)
    whole = {name: span for name, span in spans.items() if not data.series[name].partial}
    read = [span for name, span in whole.items() if name in needed]
    if not read:
        return
    start, end = max(span[0] for span in read), min(span[1] for span in read)
    remedy = "Remove it, or mark it 'partial: true'."
    for name, (first, last) in whole.items():
        if data.end is None and last < end:
            ends, could = label(last, data.frequency), label(end, data.frequency)
            yield (
                f"{name}: no factor uses it, yet it ends in {ends} and so moves today back from "
                f"{could}. {remedy}"
            )
        if data.start is None and first > start:
            starts, could = label(first, data.frequency), label(start, data.frequency)
            yield (
                f"{name}: no factor uses it, yet it starts in {starts} and so keeps the history "
                f"from {could} out of the fit. {remedy}"
            )


def _told(span: Span, data: DataSection) -> str:
    return f"{label(span[0], data.frequency)} to {label(span[1], data.frequency)}"


def _check_coverage(span: Span, window: Span, section: SeriesSection, data: DataSection) -> None:
    has, needs = (period_numbers(list(item), data.frequency) for item in (span, window))
    slack = holiday_allowance(data.frequency)
    outside = has[0] > needs[1] or has[1] < needs[0]
    short = has[0] > needs[0] + slack or has[1] < needs[1] - slack
    if outside or (short and not section.partial):
        after = " after its transform" if section.transform else ""
        raise InputError(
            f"the series covers {_told(span, data)}{after}, and the window is "
            f"{_told(window, data)}",
            "Move data.start or data.end" + ("." if outside else ", or set 'partial: true'."),
        )


def _windowed(
    source: Series, section: SeriesSection, data: DataSection, window: Span, notes: list[str]
) -> Series:
    transform = section.transform
    if not (transform and transform.reads_raw):
        first, last = period_numbers(list(window), source.frequency)
        lead = transform.lead(source.frequency) if transform else 0
        interpolate = (section.gaps or data.gaps) == "interpolate"
        if section.partial and not interpolate:
            source = _after_opening_gap(source, first - lead, last)
        source, note = close_gaps(source, first - lead, last, interpolate)
        if note:
            notes.append(note)
        if data.end and period_ends(last, source.frequency) in source.filled:
            notes.append(
                f"{source.name}: its last value is interpolated toward one dated after data.end."
            )
    return (
        transform.make(source, source.frequency, *window) if transform else source.between(*window)
    )


def _after_opening_gap(source: Series, first: int, last: int) -> Series:
    """A partial series whose gap covers the window's first period starts after that gap."""
    numbers = period_numbers(source.dates, source.frequency)
    if first in numbers or not ((numbers > first) & (numbers <= last)).any():
        return source
    return source.rows(numbers > first)


def _difference(name: str, first: Series, second: Series, notes: list[str]) -> Series:
    for quality in ("unit", "frequency", "labels"):
        if getattr(first, quality) != getattr(second, quality):
            raise InputError(
                f"'{first.name}' and '{second.name}' differ in their {quality} "
                f"({getattr(first, quality)} and {getattr(second, quality)})",
                "Subtract series of one kind.",
            )
    spans = [_rate_span(first), _rate_span(second)]
    if first.unit == "rate" and spans[0] != spans[1]:
        cause = f"'{first.name}' is a rate a {spans[0]}, and '{second.name}' a rate a {spans[1]}"
        if first.transform and second.transform:
            raise InputError(cause, "Give both the same transform, such as 'yoy'.")
        # A rate that is read as it is may be one for a step, as a bill's monthly return is.
        notes.append(f"{name}: unless the file says otherwise, {cause}. Use 'transform: yoy'.")
    dates, left, right = np.intersect1d(first.dates, second.dates, return_indices=True)
    if not dates.size:
        raise InputError("the two series share no date", "Choose series that overlap.")
    unit = "number" if first.unit == "index" else first.unit
    values = first.values[left] - second.values[right]
    filled = (*first.filled, *second.filled)
    return Series(name, dates, values, unit, first.frequency, first.labels, filled=filled)


def _curve(name: str, rates: dict[str, Series]) -> Series:
    """From each maturity's series. It has a gap wherever a partial one has no value."""
    first = next(iter(rates.values()))
    for series in rates.values():
        if series.labels or series.unit != "rate":
            cause = f"'{series.name}' is not a single column of rates"
            raise InputError(cause, "Join series whose unit is percent or decimal.", key=("curve",))
        if series.frequency != first.frequency:
            cause = f"'{first.name}' is {first.frequency}, and '{series.name}' {series.frequency}"
            raise InputError(cause, "Give them one frequency.", key=("curve",))
    dates = np.unique(np.concatenate([series.dates for series in rates.values()]))
    values = np.full((len(dates), len(rates)), np.nan)
    for column, series in enumerate(rates.values()):
        values[dates.searchsorted(series.dates), column] = series.values
    filled = tuple(date for series in rates.values() for date in series.filled)
    return Series(name, dates, values, "rate", first.frequency, tuple(rates), filled=filled)


def _rate_span(series: Series) -> str:
    """The time that a rate is for: its own step if it is the growth over one, and else a year."""
    return STEP_NAME[series.frequency] if series.grows_per_step else "year"
