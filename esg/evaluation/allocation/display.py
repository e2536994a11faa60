"""The frontier as a table and a chart."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from esg.base.exhibits import NEUTRAL, Chart, Mark, Panel, Table, Unit, percent

Rows = Mapping[str, Any]


def _outcome(about: Mapping[str, Any]) -> str:
    if about["objective"] == "funding-ratio":
        return f"the funding ratio of {about['against']}"
    return "real wealth" if about["objective"] == "real-wealth" else "wealth"


def frontier_table(rows: Rows, about: Mapping[str, Any]) -> Table:
    cells = []
    for place, point in enumerate(rows["point"]):
        weights = [percent(rows[f"weight_{name}"][place], 1) for name in about["assets"]]
        keys = ("expected", "expected_error", "expected_shortfall", "expected_shortfall_error")
        figures = [f"{rows[key][place]:z,.3f}" for key in keys]
        cells.append([str(point), *weights, *figures, percent(rows["share_below_today"][place], 0)])
    paths = about["paths"]
    hedged = f", foreign assets {percent(about['hedge'], 0)} hedged" if about.get("hedge") else ""
    return Table(
        f"Fixed mixes for {_outcome(about)} in year {about['years']:g}{hedged}",
        ["", *about["assets"], "expected", "error", "shortfall", "error", "below today"],
        cells,
        f"The shortfall is today's {about['today']:g} less the mean of the worst "
        f"{100 * about['tail']:g} % of paths. Weights were chosen on {paths['chosen_on']:,} paths, "
        f"and scored on {paths['scored_on']:,} others. The standard errors are those of that "
        "sample, and leave out doubt about the model.",
    )


def frontier_chart(rows: Rows, about: Mapping[str, Any]) -> Chart:
    unit: Unit = "rate" if about["objective"] == "funding-ratio" else "number"
    chosen = rows["in_sample_expected_shortfall"], rows["in_sample_expected"]
    scored = rows["expected_shortfall"], rows["expected"]
    marks = [
        Mark("dashed", *chosen, "on the paths that chose it", NEUTRAL),
        Mark("line", *scored, "on the other paths", 0),
        Mark("points", *scored, colour=0),
    ]
    weights = [
        Mark("line", np.asarray(rows["expected"]), rows[f"weight_{name}"], name, colour)
        for colour, name in enumerate(about["assets"])
    ]
    panels = [
        Panel(marks, "Frontier", "expected shortfall", "expected", unit, unit),
        Panel(weights, "Weights", "expected", y_unit="rate", x_unit=unit),
    ]
    caption = f"Each mix has the least expected shortfall for its mean of {_outcome(about)}."
    return Chart("Frontier of fixed mixes", panels, caption, columns=2)
