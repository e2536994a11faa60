"""The report's sections, in the order that a validator reads them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from esg.base.periods import STEP_NAME
from esg.calibration.histories import series_by_column
from esg.calibration.result import Calibration
from esg.calibration.today.display import today_table
from esg.evaluation.acceptance.display import shown_validation
from esg.evaluation.backtest import tables as backtest_tables
from esg.evaluation.cells import spaced
from esg.evaluation.diagnostics.residuals import (
    measure,
    residuals_of,
    tests_table,
)
from esg.evaluation.pricing.exhibits import price_exhibits
from esg.evaluation.selection.tables import selection_table
from esg.history.series import Series
from esg.models.capabilities import HasExhibits
from esg.models.factor import Factor
from esg.models.fitting import TYPED
from esg.report import backtests, fits
from esg.report.choices import selection_chart
from esg.report.cube import CubeItems, cube_items
from esg.report.data import data_items
from esg.report.decisions import allocation_items, stress_items
from esg.report.economy_backtests import economy_exhibits
from esg.report.holdings import Holdings, Stored
from esg.report.page import Heading, Item, Notice, Section
from esg.report.summary import summary_items
from esg.store.provenance import shown_window

_MOST_VARIABLES = 8
_VIEWS = "The scenarios follow these views, which are laid over the calibration."


def contents(held: Holdings, workers: int = 1) -> tuple[list[Section], list[dict[str, Any]]]:
    """The sections, and the rows of the residual tests that they show."""
    diagnostics: list[dict[str, Any]] = []
    calibration, tables = held.calibration, held.tables
    models: list[Item] = []
    with _cube_items(held, workers) as wait_for_cube:
        for name in calibration.factors if calibration else ():
            models += _factor(held, name, diagnostics)
        outlook, scenarios = wait_for_cube()
    stale = held.is_stale("validation.json")
    verdict, criteria, tests, market = shown_validation(held.folder, stale)
    sections = [
        Section("Summary", summary_items(held, verdict, outlook, criteria, diagnostics)),
        Section("Market consistency", market),
        Section("Data and provenance", data_items(held)),
        Section("Models", models),
        Section("Today", _today(held)),
        Section("Views", [_VIEWS, *held.views] if held.views else ()),
        Section("Dependence", _dependence(calibration, held.viewed) if calibration else ()),
        Section(
            "Model selection", _selection(tables["selection"]) if "selection" in tables else ()
        ),
        Section("Scenarios", scenarios),
        Section("Validation", tests),
        Section("Stresses", stress_items(*tables["stresses"]) if "stresses" in tables else ()),
        Section(
            "Allocation", allocation_items(*tables["allocation"]) if "allocation" in tables else ()
        ),
        Section("Backtest", _backtest(held) if "backtest" in tables else ()),
        Section("Backtest of the economy", _economy_backtest(held)),
        Section("Crisis replay (in-sample)", _replay(held) if "replay" in tables else ()),
        Section("Option prices", _prices(tables["prices"]) if "prices" in tables else ()),
    ]
    if not sections[0].items:  # with no summary, the results come before their provenance
        sections.sort(key=lambda section: section.title == "Data and provenance")
    return sections, diagnostics


def _cube_items(held: Holdings, workers: int) -> AbstractContextManager[Callable[[], CubeItems]]:
    if not held.cube or not held.viewed:
        return nullcontext(CubeItems)
    pasts, named = _pasts(held), held.spec.validation.columns
    return cube_items(held.cube, held.viewed, pasts, _unquoted(held, pasts), named, workers)


def _unquoted(held: Holdings, pasts: Mapping[str, Series]) -> set[str]:
    """The columns whose history is a model's work. The prices behind inflation are in the data."""
    if not held.history or not held.calibration:
        return set()
    quoted = set(held.history.series)
    for name, factor in held.calibration.factors.items():
        quoted.update(series_by_column(name, factor.model, held.history))
        quoted.update(column.name for column in factor.columns if column.role == "price-index")
    return pasts.keys() - quoted


def _pasts(held: Holdings) -> dict[str, Series]:
    """The history of each column that has one. A derived column's is the series of its name."""
    if not held.history or not held.explained:
        return {}
    known = dict(held.history.series) | held.explained.column_histories()
    return {
        name: series.rows(~np.isnan(series.values))
        for name, series in known.items()
        if not series.labels
    }


def _factor(held: Holdings, name: str, diagnostics: list[dict[str, Any]]) -> list[Item]:
    assert held.calibration is not None
    factor, explained = held.calibration[name], held.explained
    items: list[Item] = [Heading(name)]
    if choice := held.calibration.provenance.get("selection", {}).get(name):
        items.append(f"Its size was left to the data: {choice}.")
    if factor.status == TYPED:
        items.append("Its parameters are typed in the spec, not fitted.")
    items += map(Notice, factor.warnings)
    for described in held.calibration.describe_factor(name):
        repeats_name = described.title == f"{name}: {name}"
        items.append(replace(described, title=f"{name}: parameters") if repeats_name else described)
    if not explained or name not in explained.filtered:
        return items
    filtered = explained.filtered[name]
    if factor.states > 1 and filtered.regimes:
        items.append(fits.regimes_chart(name, filtered))
    if np.nanmax(np.ptp(filtered.trajectory, axis=0)) > 0:
        items.append(fits.trajectory_chart(name, filtered, _returns_note(factor)))
    if isinstance(factor.model, HasExhibits):
        items += factor.model.exhibits(factor, explained.samples[name], filtered)
    sets = residuals_of(factor, filtered)
    rows = [measure(name, item) for item in sets]
    diagnostics += rows
    variables = {
        kind: spaced(list({s.variable: 0 for s in sets if s.kind == kind}), _MOST_VARIABLES)
        for kind in ("standardised", "pseudo")
    }
    shown = [i for i, item in enumerate(sets) if item.variable in variables[item.kind]]
    table = tests_table(name, [sets[i] for i in shown], [rows[i] for i in shown])
    return [*items, table, *fits.residual_charts(name, sets)]


def _returns_note(factor: Factor) -> str:
    if factor.columns[0].unit != "index":
        return ""
    return f" The index is drawn as its log return over each {STEP_NAME[factor.frequency]}."


def _dependence(calibration: Calibration, viewed: Calibration | None) -> list[Item]:
    dependence = calibration.dependence.without_minor()
    if len(dependence.shocks) < 2:
        return []
    items: list[Item] = [*map(Notice, dependence.warnings)]
    if dependence.mixing:
        items.append(
            f"The correlations within {', '.join(dependence.mixing)} are among the parameters, "
            "under Models."
        )
    tables = dependence.describe()
    if tables or not dependence.mixing:
        items.append(fits.correlation_chart(dependence))
    if dependence.joint or len(dependence.shocks) <= 12:  # more would not fit on the page
        items += tables
    drawn_with = viewed.dependence.without_minor() if viewed and viewed.views else dependence
    if not np.array_equal(drawn_with.correlations, dependence.correlations):
        items.insert(0, Notice("Views change these correlations: see this section's last figure."))
        items.append(fits.correlation_chart(drawn_with, "Correlations under the views"))
    return items


def _selection(stored: Stored) -> list[Item]:
    warnings = map(Notice, stored.about.get("warnings", ()))
    return [*warnings, selection_table(*stored), selection_chart(*stored)]


def _series(held: Holdings, about: Mapping[str, Any]) -> Series | None:
    """The series that was backtested, if it is unchanged and does not depend on the window."""
    made, history = about.get("provenance", {}), held.history
    if not history or made.get("inputs") != dict(history.inputs):
        return None
    return history.series.get(about["series"]) if made.get("window") == history.window() else None


def _backtest(held: Holdings) -> list[Item]:
    rows, about = held.tables["backtest"]
    return [
        "At each origin the models are fitted afresh, on earlier data alone.",
        *map(Notice, about.get("warnings", ())),
        *backtest_tables.score_tables(rows, about),
        *backtest_tables.error_grid(rows, about),
        backtests.score_chart(rows, about),
        *backtests.skill_maps(rows, about),
        backtests.pit_chart(rows, about),
        *backtests.fan_charts(rows, about, _series(held, about), "backtest fans"),
    ]


def _economy_backtest(held: Holdings) -> list[Item]:
    if "economy_backtest" not in held.tables:
        return []
    rows, about = held.tables["economy_backtest"]
    return [
        "At each origin all the factors are fitted afresh, on earlier data alone.",
        *map(Notice, about.get("warnings", ())),
        *economy_exhibits(rows, about),
    ]


def _today(held: Holdings) -> list[Item]:
    made = held.cube.layout.provenance.get("calibration", {}) if held.cube else {}
    items: list[Item] = [today_table(made["today"])] if "today" in made else []
    if held.calibration and (kept := held.calibration.provenance.get("kept_parameters")):
        items.append(
            f"The parameters are kept from a fit to {shown_window(kept['window'])}. "
            "Only the state follows the later history."
        )
    return items


def _replay(held: Holdings) -> list[Item]:
    rows, about = held.tables["replay"]
    return [
        "Paths from a past date, under parameters that have seen what followed. A replay shows how "
        "a model behaves, and is no evidence that it forecasts.",
        backtest_tables.replay_table(rows, about),
        *backtests.replay_charts(rows, about, _series(held, about)),
    ]


def _prices(stored: Stored) -> list[Item]:
    return [*map(Notice, stored.about.get("warnings", ())), *price_exhibits(*stored)]
