"""The report's first section: the verdict, the outlook, the standards, then the models in brief."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from esg.base.exhibits import Table
from esg.calibration.result import Calibration
from esg.evaluation.backtest import tables as backtest_tables
from esg.evaluation.backtest.economy.tables import summary_table
from esg.evaluation.diagnostics.residuals import rejections_table
from esg.models.market import FitsMarket
from esg.report.holdings import Holdings
from esg.report.page import Heading, Item, Notice

_MOST_WARNINGS_FIRST = 3


def summary_items(
    held: Holdings,
    verdict: Table | None,
    outlook: Sequence[Item],
    criteria: Sequence[Table],
    diagnostics: Sequence[dict[str, Any]],
) -> list[Item]:
    items: list[Item] = [*map(Notice, held.notices)]
    if verdict:
        items.append(verdict)
    elif held.cube:
        items.append(Notice("These scenarios have not been validated: run 'esg validate'."))
    if held.views:
        items.append(Notice("Views override the calibration: see their section."))
    warnings = _warnings(held)
    if len(warnings) > _MOST_WARNINGS_FIRST:
        items.append(Notice(f"There are {len(warnings)} warnings: see the end of this section."))
    else:
        items += map(Notice, warnings)
    backtest = held.tables.get("backtest") or held.tables.get("economy_backtest")
    steps = {"scenarios": held.cube, "backtest": backtest}
    if _is_market_fitted(held.calibration):
        del steps["backtest"]
    if held.calibration and (absent := [name for name, result in steps.items() if not result]):
        items.append(f"The output folder holds no {' and no '.join(absent)}.")
    items += outlook
    if criteria:
        items += [Heading("Standards"), *criteria]
    if models := _models(held, diagnostics):
        items += [Heading("The models in brief"), *models]
    if len(warnings) > _MOST_WARNINGS_FIRST:
        items += [Heading(f"Warnings ({len(warnings)})"), *map(Notice, warnings)]
    return items


def _is_market_fitted(calibration: Calibration | None) -> bool:
    """Whether it has no history to be judged on."""
    factors = calibration.factors.values() if calibration else ()
    return any(isinstance(factor.model, FitsMarket) for factor in factors)


def _models(held: Holdings, diagnostics: Sequence[dict[str, Any]]) -> list[Item]:
    calibration, tables = held.calibration, held.tables
    items: list[Item] = []
    if calibration and not _is_market_fitted(calibration):
        items.append(calibration.describe_fits())
    if diagnostics:
        items.append(rejections_table(diagnostics))
    if "selection" in tables:
        about = tables["selection"].about
        items.append(
            f"Sizes of {about['model']} were compared for {about['factor']}. {about['verdict']}"
        )
        items += _other_size(about, calibration)
    if "backtest" in tables:
        items.append(backtest_tables.overall_table(*tables["backtest"]))
    if "economy_backtest" in tables:
        items.append(summary_table(*tables["economy_backtest"]))
    return items


def _warnings(held: Holdings) -> list[str]:
    warnings: list[str] = []
    if held.calibration:
        warnings += [*held.calibration.provenance.get("notes", ()), *held.calibration.warnings]
    for name in ("selection", "backtest", "economy_backtest"):
        if name in held.tables:
            warnings += [f"{name}: {text}" for text in held.tables[name].about.get("warnings", ())]
    return warnings


def _other_size(about: Mapping[str, Any], calibration: Calibration | None) -> list[Item]:
    factor = calibration.factors.get(about["factor"]) if calibration else None
    states = (about.get("recommended") or {}).get("states")
    if not factor or factor.model.model != about["model"] or states in (None, factor.states):
        return []
    return [
        Notice(
            f"{factor.name}: the number of states is {factor.states}, not the recommended {states}."
        )
    ]
