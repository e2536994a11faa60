"""Each stressed cube beside the base: the rows of `stresses.parquet`, and how they are shown."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.base.exhibits import NEUTRAL, Chart, Mark, Panel, Table, Unit, counted, percent, quantity
from esg.base.periods import STEP_NAME, STEPS_PER_YEAR
from esg.evaluation.allocation.outcomes import read_steps, standard_error
from esg.store.cube.layout import Layout
from esg.store.cube.meaning import Meanings
from esg.store.cube.reader import StoredCube

_QUANTILES = {"p0.5": 0.005, "p5": 0.05, "median": 0.5, "p95": 0.95, "p99.5": 0.995}
_YEARS = (1, 2, 3, 5, 10, 15, 20, 30, 40, 50, 75, 100)
_SHOWN_YEARS = (1, 10)
_MOST_PANELS = 9
COLUMNS = (
    *("stress", "column", "step", "years", "statistic"),
    *("base", "stressed", "change", "standard_error"),
)

Rows = Mapping[str, Any]
"""The table, by column."""


def compared_steps(layout: Layout) -> list[int]:
    year = STEPS_PER_YEAR[layout.frequency]
    return sorted({1, layout.steps, *(n * year for n in _YEARS if n * year < layout.steps)})


def compare(base: StoredCube, stressed: Mapping[str, StoredCube]) -> dict[str, list[Any]]:
    """A mean's change has a standard error, from its changes path by path."""
    layout = base.layout
    steps, year = compared_steps(layout), STEPS_PER_YEAR[layout.frequency]
    before, rows = read_steps(base, list(layout.units), steps), []
    for stress, cube in stressed.items():
        for name, after in read_steps(cube, list(layout.units), steps).items():
            for place, step in enumerate(steps):
                pair = before[name][:, place], after[:, place]
                for statistic, old, new, error in _statistics(*pair, layout.antithetic):
                    figures = old, new, new - old, error
                    rows.append((stress, name, step, step / year, statistic, *figures))
    return {name: [row[place] for row in rows] for place, name in enumerate(COLUMNS)}


def _statistics(
    base: Floats, stressed: Floats, paired: bool
) -> Iterator[tuple[str, float, float, float]]:
    yield (
        "mean",
        float(base.mean()),
        float(stressed.mean()),
        standard_error(stressed - base, paired),
    )
    old, new = np.quantile([base, stressed], list(_QUANTILES.values()), axis=1).T.tolist()
    for statistic, before, after in zip(_QUANTILES, old, new, strict=True):
        yield statistic, before, after, np.nan


def about_columns(meanings: Meanings) -> dict[str, Any]:
    """What the tables and the chart need to know of the cube."""
    columns = meanings.columns
    outcomes = [name for name in columns if columns[name].role in ("portfolio", "funding-ratio")]
    unshown = ("payment", "curve-level", "curve-shape")
    shown = [name for name in columns if columns[name].role not in unshown]
    return {
        "frequency": meanings.layout.frequency,
        "paths": meanings.layout.paths,
        "units": {
            name: "rate" if columns[name].role == "funding-ratio" else columns[name].unit
            for name in shown
        },
        "charted": list(dict.fromkeys([*reversed(outcomes), *shown]))[:_MOST_PANELS],
    }


class _Lookup:
    def __init__(self, rows: Rows) -> None:
        keys = zip(*(rows[name] for name in ("stress", "column", "step", "statistic")), strict=True)
        self.places, self.rows = {key: place for place, key in enumerate(keys)}, rows
        self.stresses = list(dict.fromkeys(rows["stress"]))
        self.steps = sorted({int(step) for step in rows["step"]})

    def __call__(self, stress: str, name: str, step: int, statistic: str) -> tuple[float, float]:
        """The base's figure and the stress's."""
        place = self.places[stress, name, step, statistic]
        return float(self.rows["base"][place]), float(self.rows["stressed"][place])


def stress_tables(rows: Rows, about: Mapping[str, Any]) -> list[Table]:
    found, year = _Lookup(rows), STEPS_PER_YEAR[about["frequency"]]
    steps = [step for step in found.steps if step == 1 or step / year in _SHOWN_YEARS]
    steps = steps if len(steps) > 2 else sorted({*steps, found.steps[-1]})
    header = ["column", "after", "base median", "stressed", "change", "base 5 %", "stressed"]
    tables = []
    for stress in found.stresses:
        cells, unmoved = [], []
        for name, unit in about["units"].items():
            means = [found(stress, name, step, "mean") for step in found.steps]
            if all(old == new for old, new in means):
                unmoved.append(name)
                continue
            for step in steps:
                median, low = (found(stress, name, step, key) for key in ("median", "p5"))
                cells.append(
                    [
                        name,
                        _horizon(step, about["frequency"]),
                        *(quantity(value, unit) for value in median),
                        _change(*median, unit),
                        *(quantity(value, unit) for value in low),
                    ]
                )
        note = f"Unchanged: {', '.join(unmoved)}." if unmoved else ""
        tables.append(Table(f"Stress: {stress}", header, cells, note))
    return tables


def _horizon(step: int, frequency: Any) -> str:
    year = STEPS_PER_YEAR[frequency]
    count, word = (step, STEP_NAME[frequency]) if step % year else (step // year, "year")
    return counted(count, word)


def _change(base: float, stressed: float, unit: Unit) -> str:
    """Relative for an index or a price."""
    if unit in ("index", "price"):
        return percent(stressed / base - 1, 1) if base else "-"
    return (
        f"{1e4 * (stressed - base):z,.0f} bp" if unit == "rate" else quantity(stressed - base, unit)
    )


def stress_chart(rows: Rows, about: Mapping[str, Any]) -> Chart:
    found = _Lookup(rows)
    years = np.array(found.steps) / STEPS_PER_YEAR[about["frequency"]]

    def path(stress: str, name: str, statistic: str) -> Sequence[Floats]:
        return list(np.transpose([found(stress, name, step, statistic) for step in found.steps]))

    panels = []
    for name in about["charted"]:
        low, median, high = (path(found.stresses[0], name, k)[0] for k in ("p5", "median", "p95"))
        marks = [Mark("band", years, low, colour=NEUTRAL, upper=high)]
        for colour, stress in enumerate(found.stresses):
            marks.append(Mark("line", years, path(stress, name, "median")[1], stress, colour))
        marks.append(Mark("line", years, median, "base", NEUTRAL))  # over those that it equals
        unit = about["units"][name]
        panels.append(
            Panel(marks, name, "years", y_unit=unit, log_y=unit == "index" and low.min() > 0)
        )
    caption = "The median under each stress, from the first step, and the base's 5 % to 95 % band."
    return Chart("Stresses beside the base", panels, caption, columns=min(len(panels), 3))
