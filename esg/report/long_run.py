"""Whether the factors move together over a decade as they did in history."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from esg.base.arrays import Floats
from esg.base.calendar import period_numbers
from esg.base.exhibits import NEUTRAL, Chart, Mark, Panel, Table, percent
from esg.evaluation.acceptance.measures import Paths
from esg.evaluation.acceptance.standards import Found
from esg.history.series import Series
from esg.report.economy import DECADE, Economy
from esg.report.page import Heading, Item
from esg.store.cube.meaning import Meanings
from esg.store.cube.reader import Columns

_DRAWN_PATHS = 1000
_FEWEST_YEARS = 15
"""Of history. With fewer, its decades overlap too much to show a link."""
_REAL_LEVELS = (0.0, 0.05, 0.5, 0.95, 1.0)


@dataclass(frozen=True)
class Decades:
    """Compound rates a year over ten years, one for each path or window of history."""

    inflation: Floats
    outcome: Floats

    def cells(self) -> list[str]:
        x, y = self.inflation - self.inflation.mean(), self.outcome - self.outcome.mean()
        link = ["-", "-"]
        if np.ptp(x) > 0 and np.ptp(y) > 0:
            link = [f"{x @ y / np.sqrt((x @ x) * (y @ y)):z.2f}", f"{x @ y / (x @ x):z.2f}"]
        real = (1 + self.outcome) / (1 + self.inflation) - 1
        return [*link, *(percent(rate, 1) for rate in np.quantile(real, _REAL_LEVELS))]


@np.errstate(all="ignore")
def long_run_items(
    economy: Economy, decades: Columns, histories: Mapping[str, Series | None]
) -> list[Item]:
    """`decades` holds each joint column's first ten years, (paths, steps + 1)."""
    outcomes = dict(economy.parts)
    inflation = outcomes.pop("inflation", None)
    if not decades or not inflation or not outcomes:
        return []
    meanings, rows, panels = economy.meanings, [], []
    projected_inflation = _compound_rates(inflation, decades, meanings)
    for name, found in outcomes.items():
        title = name.replace("-", " ")
        if found.assumed:
            title = found.name
        elif found.name != name.replace("-", "_"):
            title += f": {found.name}"
        projected = Decades(projected_inflation, _compound_rates(found, decades, meanings))
        drawn = projected.inflation[:_DRAWN_PATHS], projected.outcome[:_DRAWN_PATHS]
        marks = [Mark("points", *drawn, "scenarios", 5)]
        if windows := _windows([inflation, found], histories, meanings.year):
            past = Decades(*(_compound_rates(one, windows, meanings) for one in (inflation, found)))
            years = len(past.outcome) - 1 + DECADE
            rows.append([title, f"history, {years} years", *past.cells()])
            marks.append(Mark("points", past.inflation, past.outcome, "history", NEUTRAL))
        rows.append([title, "scenarios", *projected.cells()])
        panels.append(
            Panel(marks, title, "inflation a year", "compound rate a year", "rate", "rate")
        )
    header = ["ten years of", "in", "correlation", "slope"]
    header += ["real: lowest", "5 %", "median", "95 %", "highest"]
    note = (
        "Compound rates a year: their correlation with inflation's over the same ten years, their "
        "slope on it, and their range net of it. Scenarios are the first decade of "
        f"{len(projected_inflation):,} paths, all from today."
    )
    caption = f"Each point is the first decade of one of {len(drawn[0]):,} paths"
    if len(rows) > len(panels):
        caption += ", or a decade of history"
        note += (
            " History has a decade starting in every year, and these overlap: fifty years hold "
            "only five that are independent."
        )
    return [
        Heading("The long run beside history"),
        Table("Ten-year outcomes and inflation", header, rows, note),
        Chart("Ten-year outcomes against inflation", panels, f"{caption}.", min(len(panels), 2)),
    ]


def _compound_rates(found: Found, columns: Columns, meanings: Meanings) -> Floats:
    if found.column.unit == "index":
        columns = {found.name: columns[found.name][:, [0, -1]]}
    differences = {found.name: (found.column.name, found.minus.name)} if found.minus else {}
    return Paths(columns, meanings, differences).wealth(found.name)[:, -1] ** (1 / DECADE) - 1


def _windows(parts: list[Found], histories: Mapping[str, Series | None], year: int) -> Columns:
    """The whole decades that the columns' histories share, a year apart and ending at the last."""
    names = [item.name for found in parts for item in (found.column, found.minus) if item]
    series = {name: known for name in names if (known := histories.get(name))}
    if series.keys() != set(names):
        return {}
    periods = {name: period_numbers(item.dates, item.frequency) for name, item in series.items()}
    shared = reduce(np.intersect1d, periods.values())
    if len(shared) <= _FEWEST_YEARS * year:
        return {}
    length = DECADE * year + 1
    starts = np.arange(len(shared) - length, -1, -year)
    starts = starts[shared[starts + length - 1] - shared[starts] == length - 1]
    if len(starts) <= _FEWEST_YEARS - DECADE:
        return {}
    return {
        name: sliding_window_view(item.values[np.isin(periods[name], shared)], length)[starts]
        for name, item in series.items()
    }
