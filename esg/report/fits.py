"""A fitted model beside its history: regimes, trajectory, residuals and correlations."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from esg.base.exhibits import NEUTRAL, Chart, HeatMap, Mark, Panel
from esg.calibration.joint import JointRegimes, states_label
from esg.calibration.result import Dependence
from esg.evaluation.cells import spaced
from esg.evaluation.diagnostics.residuals import Residuals
from esg.maths.samples.statistics import autocorrelations
from esg.models.fitting import Filtered
from esg.report.shapes import histogram, level, some_of, stack

_MOST_COLUMNS = 3
_MOST_ROWS = 4
_ROWS_ON_A_PAGE = 6


def _shown(filtered: Filtered) -> list[tuple[int, str]]:
    return spaced(list(enumerate(filtered.labels or [""])), _MOST_COLUMNS)


def regimes_chart(name: str, filtered: Filtered) -> Chart:
    assert filtered.regimes is not None
    dates, states = filtered.dates, filtered.regimes.viterbi
    panels = []
    for place, label in _shown(filtered):
        values = filtered.observed.reshape(len(dates), -1)[:, place]
        marks = [Mark("line", dates, values, colour=NEUTRAL)] + [
            Mark("points", dates[states == j], values[states == j], f"state {j}", j)
            for j in np.unique(states).tolist()
        ]
        panels.append(Panel(marks, label, y_unit=filtered.unit))
    shares = stack(dates, filtered.regimes.smoothed)
    panels.append(Panel(shares, y_label="smoothed probability", y_unit="rate"))
    caption = (
        "Each date in the colour of its state on the most likely path (Viterbi); below, each "
        "state's probability given the whole history."
    )
    return Chart(f"{name}: decoded regimes", panels, caption, share_x=True)


def trajectory_chart(name: str, filtered: Filtered, note: str = "") -> Chart:
    dates = filtered.dates
    observed, path = (v.reshape(len(dates), -1) for v in (filtered.observed, filtered.trajectory))
    panels = [
        Panel(
            [
                Mark("line", dates, observed[:, place], "observed", NEUTRAL),
                Mark("line", dates, path[:, place], "deterministic trajectory", 3),
            ],
            label,
            y_unit=filtered.unit,
        )
        for place, label in _shown(filtered)
    ]
    caption = "History, and the model's path with every shock set to zero"
    caption += ", along the decoded states." if filtered.regimes else "."
    caption += some_of(len(panels), len(filtered.labels), "columns") + note
    return Chart(f"{name}: deterministic trajectory", panels, caption, len(panels))


def quantile_panel(values: np.ndarray, title: str = "", colour: int = 0) -> Panel:
    from scipy.special import ndtri

    normal = ndtri((np.arange(len(values)) + 0.5) / len(values))
    marks = [
        Mark("dashed", normal[[0, -1]], normal[[0, -1]], colour=NEUTRAL),
        Mark("points", normal, np.sort(values), colour=colour),
    ]
    return Panel(marks, title, "normal quantile")


def _four_panels(residuals: Residuals, name: str) -> list[Panel]:
    dates, values, colour = residuals.dates, residuals.values, residuals.state or 0
    lines = [level(dates, value) for value in (-2.58, -1.96, 1.96, 2.58)]
    reach = max(float(np.abs(values).max()), 3.5)
    grid = np.linspace(-reach, reach, 241)
    edges = np.linspace(-reach, reach, int(np.clip(1.6 * len(values) ** 0.5, 9, 60)))
    bell = Mark("line", grid, np.exp(-(grid**2) / 2) / math.sqrt(2 * math.pi), colour=NEUTRAL)
    lags = np.arange(1, min(24, len(values) // 2) + 1)
    memory = [
        Mark("bars", lags, autocorrelations(values, len(lags)), colour=colour),
        *(level([0, len(lags) + 1], sign * 1.96 / len(values) ** 0.5) for sign in (-1, 1)),
    ]
    label = residuals.label(name).removeprefix(f"{name}_").replace("standardised, state", "state")
    return [
        Panel([*lines, Mark("points", dates, values, colour=colour)], label),
        Panel([histogram(values, edges, colour=colour), bell], "histogram"),
        quantile_panel(values, "Q-Q plot", colour),
        Panel(memory, "autocorrelation", "lag"),
    ]


def residual_charts(name: str, sets: Sequence[Residuals]) -> list[Chart]:
    """A row of four panels for each kind of residual, then for each state of the first shock."""
    sets = [item for item in sets if len(item.values) >= 4]
    overall = [item for item in sets if item.state is None]
    standardised = spaced([item for item in overall if item.kind == "standardised"], _MOST_ROWS)
    shown = standardised + spaced([item for item in overall if item.kind == "pseudo"], 2)
    by_state = [
        item
        for item in sets
        if item.state is not None and (item.kind, item.variable) == (sets[0].kind, sets[0].variable)
    ]
    caption = (
        "Over time, with the standard normal's 95 % and 99 % limits; beside its density; against "
        "its quantiles; and by lag, with the 95 % limits of independence."
    )
    pages = [("residuals", shown, caption + some_of(len(shown), len(overall), "sets"))] + [
        ("standardised residuals by state", by_state[first:][:_ROWS_ON_A_PAGE], "")
        for first in range(0, len(by_state), _ROWS_ON_A_PAGE)
    ]
    return [
        Chart(f"{name}: {title}", [p for item in rows for p in _four_panels(item, name)], text, 4)
        for title, rows, text in pages
        if rows
    ]


def _joint_correlation_chart(dependence: Dependence, joint: JointRegimes, title: str) -> Chart:
    """Joint regimes are too many to draw, so only the first and the last are."""
    names, combinations = dependence.shocks, joint.combinations
    maps = [
        HeatMap(dependence.correlations[regime], names, names, states_label(combinations[regime]))
        for regime in (0, -1)
    ]
    caption = "Between the factors' shocks, with every chain in its first state, and in its last."
    return Chart(title, maps, caption, 2 if len(names) <= 9 else 1)


def correlation_chart(dependence: Dependence, title: str = "Correlations") -> Chart:
    is_same = bool((dependence.correlations == dependence.correlations[0]).all())
    if dependence.joint and not is_same:
        return _joint_correlation_chart(dependence, dependence.joint, title)
    names, maps = dependence.shocks, []
    for regime, matrix in enumerate(dependence.correlations):
        parts = [f"state {regime}"] if dependence.regimes else []
        if dependence.observations:
            parts.append(f"{dependence.observations[regime]:.0f} observations")
        maps.append(HeatMap(matrix, names, names, ", ".join(parts)))
    caption = "Between the factors' shocks"
    caption += f", in each regime of {dependence.regimes}." if dependence.regimes else "."
    if len(maps) > 1 and is_same:
        maps = [HeatMap(dependence.correlations[0], names, names, "the same in every state")]
    if dependence.mixing:
        caption += f" The zeros within {', '.join(dependence.mixing)} stand for its own."
    return Chart(title, maps, caption, 2 if len(names) <= 9 else 1)
