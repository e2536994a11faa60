"""The report's section on a stored cube."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from esg.base.calendar import label
from esg.base.exhibits import Chart, counted
from esg.base.feedback import progress
from esg.base.periods import STEP_NAME, Frequency
from esg.calibration.result import Calibration
from esg.evaluation.acceptance.sections import NamedColumn
from esg.evaluation.diagnostics.summaries import regime_shares
from esg.history.resampling import resample
from esg.history.series import Series
from esg.models.columns import Column
from esg.report import scenarios
from esg.report.economy import Economy, shown_unit
from esg.report.long_run import long_run_items
from esg.report.outlook import Outlook
from esg.report.page import Heading, Item, Notice
from esg.report.reading import Readings, reading
from esg.report.scenarios import Projected, is_comparable
from esg.report.shapes import some_of
from esg.store.cube.layout import Layout
from esg.store.cube.meaning import Meanings
from esg.store.cube.reader import StoredCube

_MOST_FANS = 6
_MOST_LEVELS = 4
_MOST_COMPARED = 3


class CubeItems(NamedTuple):
    outlook: Sequence[Item] = ()
    """For the summary: returns, tails and fans."""
    scenarios: Sequence[Item] = ()


@contextmanager
def cube_items(
    cube: StoredCube,
    calibration: Calibration,
    pasts: Mapping[str, Series],
    unquoted: Collection[str],
    named: Mapping[str, NamedColumn],
    workers: int,
) -> Iterator[Callable[[], CubeItems]]:
    """Starts to read the cube, and gives the function that waits for its items.

    `calibration` is the cube's own, and `named` is the spec's `validate.columns`. `pasts` are
    the columns' histories, of which the models worked out the `unquoted`.
    """
    layout = cube.layout
    meanings = Meanings(layout, calibration)
    economy = Economy(meanings, named)
    copies, pasts = _copies(meanings, economy), _with_derived(pasts, meanings)
    # Inflation is read first, to deflate the others by.
    names = dict.fromkeys([*(item.name for item in economy.inflation), *layout.units])
    histories = {
        name: continued(pasts.get(name), meanings.columns[name], layout)
        for name in names
        if name not in copies
    }
    compared = []
    for own in meanings.groups.values():
        known = [n for n in own if is_comparable(histories.get(n), layout.units[n] == "index")]
        compared += economy.chosen(known, _MOST_COMPARED)
    with reading(cube, economy, list(histories), compared, workers) as readings:
        yield lambda: _items(cube, economy, histories, unquoted, compared, readings)


def _items(
    cube: StoredCube,
    economy: Economy,
    histories: Mapping[str, Series | None],
    unquoted: Collection[str],
    compared: Sequence[str],
    readings: Readings,
) -> CubeItems:
    """`readings` come in the order of `histories`."""
    layout, meanings, calibration = cube.layout, economy.meanings, economy.meanings.calibration
    start, frequency = layout.start_date, layout.frequency
    dates = layout.dates()
    times = np.arange(layout.steps + 1) if dates is None else dates
    outlook = Outlook(economy)
    copies = _copies(meanings, economy)
    names = [name for name in layout.units if name not in copies]
    groups = {name: own for name, own in meanings.groups.items() if own and name not in copies}
    tabled = {name for own in groups.values() for name in _tabled(own, economy)}
    projected: dict[str, Projected] = {}
    decades = {}
    # Every asset of a valuation set earns the short rate, so its returns are no outlook.
    is_forecast = not any(column.role == "deflator" for column in meanings.columns.values())
    with progress("Reading the cube", len(names) + len(layout.regimes)) as tick:
        for (name, past), (summary, sample) in zip(histories.items(), readings, strict=True):
            unit = shown_unit(sample.column)
            projected[name] = Projected(name, unit, summary, times, past, name not in unquoted)
            if is_forecast and (name in tabled or sample.column in economy.inflation):
                outlook.add(sample)
            if is_forecast and sample.decade_paths:
                decades[name] = sample.decade()
            tick(1)
        shares = []
        for name, states in layout.regimes.items():
            if states > 1 and calibration.regime_columns()[name]:
                shares.append(_shares_chart(cube, name, calibration, times))
            tick(1)

    since = f" from {label(start, frequency)}" if start else ""
    paths = "Sobol paths" if meanings.section.sobol_points else "paths"
    opening: list[Item] = [
        f"The cube, which is the stored set of scenarios, has {layout.paths:,} {paths} of "
        f"{counted(layout.steps, STEP_NAME[frequency])}{since}, with seed "
        f"{layout.provenance.get('seed')}."
        + "".join(f" {copy} is the same as {original}." for copy, original in copies.items()),
        *_measure_notice(calibration),
        *_adjustment_notice(meanings),
    ]
    fans = [
        _fan_chart(name, own, projected, economy) for name, own in _fans(groups, meanings).items()
    ]
    detail: list[Item] = [
        *_curve_charts(groups, projected, meanings),
        scenarios.horizon_table([projected[name] for name in names], frequency),
        *shares,
        *_comparisons([projected[name] for name in compared], frequency),
        *long_run_items(economy, decades, {name: projected[name].history for name in decades}),
    ]
    if not is_forecast:
        return CubeItems(opening, [*fans, *detail])
    summed_up = [Heading("Returns and tails"), *opening, *outlook.tables(), Heading("Fans"), *fans]
    return CubeItems(summed_up, detail)


def _copies(meanings: Meanings, economy: Economy) -> dict[str, str]:
    """The columns that only repeat another, and so are not read or drawn, with what they repeat."""
    needed = economy.joint_columns() | {column.name for column in economy.inflation}
    return {
        name: section.same_as
        for name, section in meanings.section.derived.items()
        if section.same_as and section.same_as in meanings.columns and name not in needed
    }


def _with_derived(pasts: Mapping[str, Series], meanings: Meanings) -> dict[str, Series]:
    """With the past of each copy, and of each difference of two rates, that has none of its own."""
    found = dict(pasts)
    for name, section in meanings.section.derived.items():
        if section.same_as and section.same_as in found:
            found.setdefault(name, found[section.same_as])
        elif section.difference and set(section.difference) <= found.keys():
            first, second = (found[term] for term in section.difference)
            if first.unit == second.unit == "rate" and first.frequency == second.frequency:
                first = first.rows(np.isin(first.dates, second.dates))
                second = second.rows(np.isin(second.dates, first.dates))
                found.setdefault(name, replace(first, values=first.values - second.values))
    return found


def _measure_notice(calibration: Calibration) -> list[Notice]:
    if calibration.measure == "real-world":
        return []
    share = "Some of these" if calibration.measure == "mixed" else "These"
    return [Notice(f"{share} scenarios are risk-neutral: they give prices, and are no forecast.")]


def _adjustment_notice(meanings: Meanings) -> list[Notice]:
    if not meanings.section.martingale_adjustment:
        return []
    return [Notice("A martingale adjustment was made. 'esg validate' tests before and after it.")]


def _tabled(names: Sequence[str], economy: Economy) -> list[str]:
    """All of a factor's indices, and a few of its other columns."""
    indices = [name for name in names if economy.meanings.columns[name].unit == "index"]
    return indices + economy.chosen([name for name in names if name not in indices], _MOST_LEVELS)


def _fans(groups: Mapping[str, list[str]], meanings: Meanings) -> dict[str, list[str]]:
    """The columns of each fan chart. Those that a liability adds to its own go with it."""
    fans: dict[str, list[str]] = {}
    for name, own in groups.items():
        owner = name
        if name not in meanings.recipes and name not in meanings.calibration.factors:
            makers = [key for key in meanings.recipes if name.startswith(f"{key}_")]
            owner = max(makers, key=len, default=name)
        fans.setdefault(owner, []).extend(own)
    return fans


def _fan_chart(
    factor: str, names: Sequence[str], projected: Mapping[str, Projected], economy: Economy
) -> Chart:
    moving = [name for name in names if np.ptp(projected[name].summary.mean) != 0]
    wanted = moving if len(names) > _MOST_FANS and moving else names
    shown = [projected[name] for name in economy.chosen(wanted, _MOST_FANS, every_kind=True)]
    panels = [
        scenarios.fan_panel(column, "" if names == [factor] else column.name, with_tails=True)
        for column in shown
    ]
    caption = some_of(len(panels), len(names), "columns") + scenarios.unquoted_note(shown)
    if any(_ends_early(projected[name]) for name in names):
        caption += " History ends before today. It is drawn as 1 at its own last date."
    across = 3 if len(panels) > 8 else 2  # so that it fits on a printed page
    return Chart(f"{factor}: fan chart", panels, caption.strip(), across)


def _ends_early(column: Projected) -> bool:
    """Whether an index's history cannot be joined to its scenarios."""
    past = column.history
    return bool(column.unit == "index" and past and past.dates[-1] < column.times[0])


def _curve_charts(
    groups: Mapping[str, Sequence[str]], projected: Mapping[str, Projected], meanings: Meanings
) -> list[Chart]:
    charts = []
    for factor, names in groups.items():
        columns = [meanings.columns[name] for name in names]
        curve = [projected[c.name] for c in columns if c.role == "yield" and not c.real]
        if len(curve) > 2:
            charts.append(scenarios.across_chart(factor, curve, meanings.layout.frequency))
    return charts


def _shares_chart(cube: StoredCube, name: str, calibration: Calibration, times: Any) -> Chart:
    states = cube.layout.regimes[name]
    shares = regime_shares((part[name] for _, part in cube.parts([name])), states)
    owner = calibration.regime_columns()[name]
    panel = scenarios.shares_panel(times, shares)
    return Chart(f"{owner}: regime shares in the scenarios", [panel])


def _comparisons(compared: Sequence[Projected], frequency: Frequency) -> list[Item]:
    if not compared:
        return []
    table = scenarios.comparison_table(compared, frequency)
    return [table, *map(scenarios.comparison_chart, compared)]


def continued(series: Series | None, column: Column, layout: Layout) -> Series | None:
    """The history as the column would have held it, if it is the same kind of thing."""
    if series and column.unit == "index" and series.unit == "rate":
        series = series.source
    if not series or series.labels or not layout.start_date:
        return None
    is_index = column.unit == "index" and series.unit != "rate" and series.values.min() > 0
    if not is_index and (series.unit != column.unit or column.unit == "index"):
        return None
    series = series.rows(series.dates <= np.datetime64(layout.start_date))
    if series and is_index:
        series = replace(series, values=series.values / series.values[-1])
    if series and series.frequency != layout.frequency:
        series = resample(series, layout.frequency, column.aggregate)
    return series or None
