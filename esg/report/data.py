"""The report's section on the history, and on where each result came from."""

from __future__ import annotations

import numpy as np

from esg.base.exhibits import Chart, Mark, Panel, Table, quantity
from esg.evaluation.cells import p_value, spaced
from esg.history.sections import DataSection
from esg.history.series import History, Series
from esg.maths.samples.statistics import adf
from esg.report.holdings import Holdings, Origin
from esg.report.page import Item
from esg.store.provenance import shown_window

_ON_A_PAGE = 8
_MOST_COLUMNS = 6


def data_items(held: Holdings) -> list[Item]:
    items: list[Item] = []
    if held.history and held.history.series:
        series = list(held.history.series.values())
        items.append(_series_table(held.history, held.spec.data))
        items += [history_chart(series[i:][:_ON_A_PAGE]) for i in range(0, len(series), _ON_A_PAGE)]
    hashes = {
        (file, digest): None
        for origin in held.origins
        for file, digest in origin.provenance.get("inputs", {}).items()
    }
    hashes |= dict.fromkeys(held.history.inputs.items() if held.history else ())
    hashes |= {
        ("the spec", origin.provenance.get("spec_sha256", "-")): None for origin in held.origins
    }
    if held.origins:
        header = ["file", "window", "seed", "release", "spec", "overrides", "against the spec"]
        items.append(Table("Provenance", header, list(map(_origin_row, held.origins))))
    plugins = [
        [origin.file, model, plugin["package"], plugin["version"]]
        for origin in held.origins
        for model, plugin in origin.provenance.get("plugins", {}).items()
    ]
    if plugins:
        header = ["file", "model", "package", "version"]
        items.append(Table("Models from other packages", header, plugins))
    if hashes:
        note = ""
        if len({file for file, _ in hashes}) < len(hashes):
            note = "A name that stands twice changed between one result and another."
        items.append(Table("Inputs", ["file", "SHA-256"], [list(pair) for pair in hashes], note))
    return items


def _origin_row(origin: Origin) -> list[str]:
    made = origin.provenance
    standing = "up to date" if origin.standing.is_current else "not checked"
    return [
        origin.file,
        shown_window(made["window"]) if "window" in made else "-",
        str(made.get("seed", "-")),
        str(made.get("product_version", "-")),
        str(made.get("spec_sha256", "-"))[:8],
        "; ".join(made.get("overrides", ())) or "none",
        origin.standing.reason if origin.standing.changed else standing,
    ]


def _series_table(history: History, data: DataSection) -> Table:
    rows = []
    for name, series in history.series.items():
        section, values = data.series.get(name), series.values
        source = "-"
        if section:
            read = [section.file, section.column, series.transform and series.transform.kind]
            source = (" less " if section.difference else ", ").join(section.terms) or ", ".join(
                str(p) for p in read if p
            )
        figures = np.nanmean(values), np.nanstd(values), np.nanmin(values), np.nanmax(values)
        rows.append(
            [
                f"{name} ({len(series.labels)} columns)" if series.labels else name,
                source,
                series.frequency,
                series.when(0),
                series.when(-1),
                f"{len(series):,}",
                *(quantity(float(value), series.unit) for value in figures),
                "-" if series.labels else p_value(adf(values).p_value),
            ]
        )
    header = ["series", "source", "step", "from", "to", "n", "mean", "deviation", "least", "most"]
    note = "ADF is the p-value of a unit root: a low one speaks for a stationary series."
    return Table("Series", [*header, "ADF"], rows, note)


def history_chart(series: list[Series], title: str = "History, as the models see it") -> Chart:
    panels = []
    for item in series:
        table = item.values.reshape(len(item), -1)
        shown = spaced(list(enumerate(item.labels or [""])), _MOST_COLUMNS)
        marks = [Mark("line", item.dates, table[:, place], name) for place, name in shown]
        logarithmic = item.unit == "index" and not (table <= 0).any()
        label = "log scale" if logarithmic else ""
        panels.append(Panel(marks, item.name, "", label, item.unit, log_y=logarithmic))
    return Chart(title, panels, columns=2)
