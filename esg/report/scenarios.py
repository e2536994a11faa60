"""Scenarios beside the history that they continue: fans, regime shares, densities and moments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.base.exhibits import NEUTRAL, Chart, Mark, Panel, Table, Unit, counted, number, quantity
from esg.base.periods import STEP_NAME, STEPS_PER_YEAR, Frequency
from esg.evaluation.cells import spaced
from esg.evaluation.diagnostics.summaries import FAN_LEVELS, Law, Summary, law_of, log_returns
from esg.history.series import Series
from esg.report.shapes import Rows, fan, histogram, level, stack, tails

POOLED_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_WHOLE_TAIL = 25


@dataclass(frozen=True)
class Projected:
    """One column of scenarios."""

    name: str
    unit: Unit
    summary: Summary
    times: Any
    """The date of every step, or its number if there are no dates."""
    history: Series | None = None
    """In the column's units, and at its frequency."""
    is_quoted: bool = True
    """False if the model worked out that history, as for a maturity that the data lack."""

    @property
    def compared_unit(self) -> Unit:
        return "rate" if self.summary.of_returns else self.unit

    @property
    def compared_name(self) -> str:
        return f"{self.name}, log return" if self.summary.of_returns else self.name

    @cached_property
    def past(self) -> Floats:
        """The history's values or log returns, as `summary.law` is of the scenarios'."""
        return _compared_values(self.history, self.summary.of_returns)

    @cached_property
    def past_law(self) -> Law | None:
        return law_of(self.past) if is_comparable(self.history, self.summary.of_returns) else None


def _compared_values(history: Series | None, of_returns: bool) -> Floats:
    values = history.values if history else np.empty(0)
    return log_returns(values) if of_returns else values


def is_comparable(history: Series | None, of_returns: bool) -> bool:
    """Whether it has a law to set beside the scenarios'."""
    past = _compared_values(history, of_returns)
    return len(past) >= 8 and bool(np.ptp(past) > 0)


def _time_label(times: Any) -> str:
    return "" if times.dtype.kind == "M" else "step"


def fan_panel(
    column: Projected, title: str = "", one_path: bool = True, with_tails: bool = False
) -> Panel:
    summary, x = column.summary, column.times[column.summary.steps]
    marks = fan(x, summary.quantiles, summary.mean)
    if one_path:
        marks.insert(2, Mark("line", x, summary.first_path, "one path", 1))
    if with_tails:
        marks.insert(0, tails(x, summary.quantiles))
    if column.history:
        recent = column.history.rows(slice(-max(3 * len(column.times), 36), None))
        if not summary.of_returns:
            whole, span = column.history.values, [recent.dates[0], x[-1]]
            missed = {whole.min(), whole.max()} - {recent.values.min(), recent.values.max()}
            marks += [level(span, value, "earlier extreme") for value in sorted(missed)]
        marks.append(Mark("line", recent.dates, recent.values, "history", NEUTRAL))
    logarithmic = summary.of_returns and bool(marks[0].y.min() > 0)
    label = "index, 1 today" if summary.of_returns else ""
    return Panel(marks, title, _time_label(x), label, column.unit, log_y=logarithmic)


def unquoted_note(columns: Sequence[Projected]) -> str:
    names = [column.name for column in columns if column.history and not column.is_quoted]
    if not names:
        return ""
    return f" The data do not hold {', '.join(names)}: that history is worked out by the model."


def _horizons(summary: Summary, frequency: Frequency, years: Sequence[int]) -> dict[str, int]:
    """By name, the places in `summary.steps` nearest to these years, and the last."""
    year, steps = STEPS_PER_YEAR[frequency], summary.steps
    wanted = [count * year for count in years if count * year < steps[-1]] + [steps[-1]]
    found = {}
    for place in (int(np.abs(steps - step).argmin()) for step in wanted):
        count, rest = divmod(int(steps[place]), year)
        count, noun = (int(steps[place]), STEP_NAME[frequency]) if rest else (count, "year")
        found[counted(count, noun) if count else "today"] = place
    return found


def horizon_table(columns: Sequence[Projected], frequency: Frequency) -> Table:
    rows = [
        [
            column.name,
            horizon,
            *(
                quantity(float(values[place]), column.unit)
                for values in (column.summary.mean, *column.summary.quantiles.values())
            ),
        ]
        for column in columns
        for horizon, place in _horizons(column.summary, frequency, (1, 10)).items()
    ]
    header = ["column", "after", "mean", *(f"{100 * level:g} %" for level in FAN_LEVELS)]
    note = "An index is 1 today." if any(column.unit == "index" for column in columns) else ""
    return Table("Quantiles by horizon", header, rows, note)


def across_chart(name: str, columns: Sequence[Projected], frequency: Frequency) -> Chart:
    """The fan of a factor's columns side by side, such as the maturities of a curve."""
    labels = [column.name.removeprefix(f"{name}_") for column in columns]
    summaries = [column.summary for column in columns]
    today = Mark("line", labels, [item.mean[0] for item in summaries], "today", NEUTRAL)
    panels = []
    for horizon, place in _horizons(summaries[0], frequency, (1, 10)).items():
        bands = {q: np.array([item.quantiles[q][place] for item in summaries]) for q in FAN_LEVELS}
        marks = fan(labels, bands, np.array([item.mean[place] for item in summaries]))
        marks = [tails(labels, bands), *marks, today]
        panels.append(Panel(marks, f"after {horizon}", y_unit=columns[0].unit))
    caption = "Each column's own quantiles, so an edge of the fan is not one scenario."
    return Rows(f"{name}: fan across its columns", panels, caption, len(panels))


def shares_panel(times: Any, shares: Floats, title: str = "") -> Panel:
    rows = spaced(range(len(shares)), 1000)
    marks = stack(times[rows], shares[rows])
    return Panel(marks, title, _time_label(times), "share of paths", "rate")


def density_panel(column: Projected, title: str = "density", limits: Sequence[float] = ()) -> Panel:
    law, past = column.summary.law, column.past
    ends = limits or [*law.quantile([0.005, 0.995]), past.min(), past.max()]
    edges = np.linspace(min(ends), max(ends), 101)
    coarse = np.linspace(edges[0], edges[-1], int(np.clip(2 * len(past) ** 0.5, 10, 60)))
    marks = [
        histogram(past, coarse, "history", NEUTRAL),
        Mark("line", (edges[1:] + edges[:-1]) / 2, law.density(edges), "scenarios", 0),
    ]
    per_point = 100 if column.compared_unit == "rate" else 1
    marks = [Mark(m.kind, m.x, m.y / per_point, m.label, m.colour) for m in marks]
    return Panel(marks, title, x_unit=column.compared_unit)


def plotting_positions(history: Floats) -> tuple[Floats, Floats]:
    """The level and the value of history's observations: all in its tails, and some between."""
    count = len(history)
    ranks = np.arange(count)
    in_a_tail = np.minimum(ranks, count - 1 - ranks) < _WHOLE_TAIL
    ranks = ranks[in_a_tail | (ranks % max(count // 100, 1) == 0)]
    return (ranks + 0.5) / count, np.sort(history)[ranks]


def comparison_chart(column: Projected) -> Chart:
    law, past, unit = column.summary.law, column.past_law, column.compared_unit
    assert past is not None
    levels, seen = plotting_positions(column.past)
    quantiles = [
        Mark("dashed", seen[[0, -1]], seen[[0, -1]], colour=NEUTRAL),
        Mark("points", seen, law.quantile(levels), colour=0),
    ]
    lags = np.arange(min(len(law.autocorrelations), len(past.autocorrelations)))
    memory = [
        Mark("bars", lags + 1, past.autocorrelations[lags], "history", NEUTRAL),
        Mark("line", lags + 1, law.autocorrelations[lags], "scenarios", 0),
    ]
    panels = [
        density_panel(column),
        Panel(quantiles, "percentiles", "history", "scenarios", unit, unit),
        Panel(memory, "autocorrelation", "lag"),
    ]
    caption = (
        "Each percentile of history against the same percentile of the scenarios: points on the "
        f"dashed line agree.{unquoted_note([column])}"
    )
    return Chart(f"{column.compared_name}: scenarios against history", panels, caption, 3)


def law_cells(law: Law, unit: Unit) -> Mapping[str, str]:
    return {
        "mean": quantity(law.mean, unit),
        "deviation": quantity(law.deviation, unit),
        "skewness": "-" if np.isnan(law.skewness) else f"{law.skewness:z.2f}",
        "kurtosis": number(law.kurtosis, 3),
        "lag 1": "".join(f"{v:z.3f}" for v in law.autocorrelations[:1] if np.isfinite(v)) or "-",
        **{f"{100 * q:g} %": quantity(float(law.quantile(q)), unit) for q in POOLED_LEVELS},
    }


def comparison_table(columns: Sequence[Projected], frequency: Frequency) -> Table:
    rows = [
        {"column": column.compared_name, "of": source, **law_cells(law, column.compared_unit)}
        for column in columns
        for source, law in (("history", column.past_law), ("scenarios", column.summary.law))
        if law
    ]
    note = (
        "Scenarios are pooled over all paths and all steps from 1. A normal law has a kurtosis of "
        "3, and lag 1 is the autocorrelation. History is a single path: a persistent series shows "
        "less spread and less autocorrelation in it than in many paths of the right model."
    )
    if any(column.summary.of_returns for column in columns):
        note += f" A log return is over one {STEP_NAME[frequency]}."
    note += unquoted_note(columns)
    cells = [list(row.values()) for row in rows]
    return Table("Scenarios against history", list(rows[0]), cells, note)
