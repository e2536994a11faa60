"""The figures of a backtest and of a replay, from their rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from esg.base.calendar import label, period_ends, period_numbers
from esg.base.exhibits import NEUTRAL, Chart, HeatMap, Mark, Panel
from esg.base.periods import STEP_NAME
from esg.evaluation.backtest.forecast import QUANTILES, Columns
from esg.evaluation.backtest.scores import groups, scores
from esg.evaluation.backtest.tables import shown_horizons, thinned
from esg.evaluation.cells import spaced
from esg.history.series import Series
from esg.report.scenarios import shares_panel
from esg.report.shapes import Rows, fan, histogram, level, some_of

_MOST_ORIGINS = 5
_ACROSS = 3


def _distinct(values: Any) -> list[Any]:
    return list(values[np.sort(np.unique(values, return_index=True)[1])])


def _where(rows: Columns, **wanted: Any) -> Columns:
    kept = np.all([rows[name] == value for name, value in wanted.items()], axis=0)
    return {name: column[kept] for name, column in rows.items()}


def _lead_in(series: Series | None, about: Mapping[str, Any], rows: Columns) -> list[Mark]:
    """The history before an origin, as long again as the forecast, and what then happened."""
    dates, values, names = rows["date"], rows["actual"], []
    if series:
        names = series.column_names(about["factor"])
    if series and rows["variable"][0] in names:
        origin, frequency = rows["origin"][0], about["frequency"]
        first = period_ends(period_numbers([origin], frequency) - max(about["test"], 6), frequency)
        past = series.rows((series.dates >= first[0]) & (series.dates <= origin))
        column = past.values.reshape(len(past), len(names))[:, names.index(rows["variable"][0])]
        dates, values = np.append(past.dates, dates), np.append(column, values)
    return [Mark("line", dates, values, "actual", NEUTRAL)]


def fan_charts(
    rows: Columns, about: Mapping[str, Any], series: Series | None, title: str, caption: str = ""
) -> list[Chart]:
    """A row for each origin and a column for each model. Of a curve, the middle column."""
    variables, origins = _distinct(rows["variable"]), list(np.unique(rows["origin"]))
    variable, shown = variables[len(variables) // 2], spaced(origins, _MOST_ORIGINS)
    models = _distinct(rows["model"])
    charts: list[Chart] = []
    rows = _where(rows, variable=variable)
    caption += some_of(len(shown), len(origins), "origins")
    across = 2 if len(models) == 4 else _ACROSS
    for first in range(0, len(models), across):
        some, panels = models[first:][:across], []
        for origin in shown:
            for model in some:
                own, marks = _where(rows, model=model, origin=origin), []
                name = f"{label(origin, about['frequency'])}: {model}"
                if len(own["date"]):
                    bands = {q: own[key] for key, q in QUANTILES.items()}
                    marks = fan(own["date"], bands, own["mean"])
                    marks += _lead_in(series, about, own)
                heading = name if marks else f"{name} (failed)"
                panels.append(Panel(marks, heading, y_unit=about["unit"]))
        columns = len(some) if len(some) > 1 else _ACROSS
        charts.append(Rows(f"{variable}: {title}", panels, caption.strip(), columns))
    return charts


def score_chart(rows: Columns, about: Mapping[str, Any]) -> Chart:
    steps, unit = f"{STEP_NAME[about['frequency']]}s ahead", about["unit"]

    def lines(found: list[dict[str, Any]], along: str, measure: str) -> list[Mark]:
        marks = []
        for colour, model in enumerate(_distinct(rows["model"])):
            own = sorted((row[along], row[measure]) for row in found if row["model"] == model)
            x, y = np.array([pair[0] for pair in own]), [pair[1] for pair in own]
            marks.append(Mark("line", x, y, str(model), colour))
        return marks

    by_horizon, by_origin = scores(rows, about, ["model", "horizon"]), []
    columns = {
        name: rows[name][np.isfinite(rows["actual"])] for name in ("model", "origin", "crps")
    }
    for key, own in groups(columns, ["model", "origin"]):
        by_origin.append(key | {"crps": own["crps"].mean()})
    ends = [1, about["test"]]
    skill = [*lines(by_horizon, "horizon", "crps_skill"), level(ends, 0)]
    coverage = [*lines(by_horizon, "horizon", "coverage_90"), level(ends, 0.9)]
    panels = [
        Panel(lines(by_horizon, "horizon", "crps"), "CRPS by horizon", steps, y_unit=unit),
        Panel(lines(by_origin, "origin", "crps"), "CRPS by origin", "origin", y_unit=unit),
        Panel(skill, "skill against a random walk", steps, y_unit="rate"),
        Panel(coverage, "outcomes inside the 90 % band", steps, y_unit="rate"),
    ]
    caption = "CRPS is the error of the whole forecast distribution: lower is better."
    return Chart(f"{about['factor']}: backtest scores", panels, caption, 2)


def pit_chart(rows: Columns, about: Mapping[str, Any]) -> Chart:
    edges = np.linspace(0, 1, 11)
    panels = [
        Panel(
            [histogram(own["pit"][np.isfinite(own["pit"])], edges, "", colour), level(edges, 1)],
            str(key["model"]),
            "quantile of the outcome",
        )
        for colour, (key, own) in enumerate(groups(rows, ["model"]))
    ]
    caption = (
        "The probability integral transform (PIT) is where an outcome fell in its forecast, here "
        "over all horizons. Flat is right, a U means bands too narrow, and a slope means bias. "
        "Forecasts that overlap make it ragged."
    )
    across = 4 if len(panels) == 4 else _ACROSS
    return Rows(f"{about['factor']}: PIT histograms", panels, caption, across)


def skill_maps(rows: Columns, about: Mapping[str, Any]) -> list[Chart]:
    """For a series of several columns: skill by column and horizon."""
    variables, horizons = (
        _distinct(rows["variable"]),
        shown_horizons(about["test"], about["frequency"]),
    )
    if len(variables) < 2:
        return []
    keys = ["model", "variable", "horizon"]
    found = scores(thinned(rows, about, ["horizon"]), about, keys)
    skill = {tuple(row[key] for key in keys): row["crps_skill"] for row in found}
    labels = [name.removeprefix(f"{about['factor']}_") for name in variables]
    maps = [
        HeatMap(
            [[skill.get((model, name, step), np.nan) for step in horizons] for name in variables],
            labels,
            list(map(str, horizons)),
            str(model),
            (-1.0, 1.0),
        )
        for model in _distinct(rows["model"])
    ]
    caption = (
        f"The cut in CRPS against a random walk, by column and by {STEP_NAME[about['frequency']]}s "
        "ahead. Above zero, the model is the better."
    )
    return [Chart(f"{about['factor']}: skill by column and horizon", maps, caption, _ACROSS)]


def replay_charts(rows: Columns, about: Mapping[str, Any], series: Series | None) -> list[Chart]:
    caption = "In sample: the parameters were fitted to the whole history."
    charts = []
    origins = np.unique(rows["origin"])
    for first in range(0, len(origins), _MOST_ORIGINS):
        kept = np.isin(rows["origin"], origins[first:][:_MOST_ORIGINS])
        some = {name: column[kept] for name, column in rows.items()}
        charts += fan_charts(some, about, series, "replay (in-sample)", caption)
    names, panels = [name for name in rows if name.startswith("regime_")], []
    for key, own in groups(_where(rows, variable=rows["variable"][0]), ["origin", "model"]):
        shares = [own[name] for name in names if np.isfinite(own[name]).all()]
        if len(shares) > 1:
            title = f"{label(key['origin'], about['frequency'])}: {key['model']}"
            panels.append(shares_panel(own["date"], np.transpose(shares), title))
    title = f"{about['factor']}: regime shares in the replay (in-sample)"
    return charts + [Chart(title, panels[i:][:8], caption, 2) for i in range(0, len(panels), 8)]
