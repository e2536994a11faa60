"""A whole run on one screen: a verdict for each step, what failed, and the headline table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from esg.base.exhibits import Table, counted, percent
from esg.base.periods import STEP_NAME
from esg.calibration.result import Calibration
from esg.models.market import quotes_of
from esg.models.valuation.display import fit_in_words
from esg.store.documents import plain
from esg.store.provenance import shown_window
from esg.workflows.result import Result

Summary = Mapping[str, Any]

_HEADLINE_FROM = ("allocate", "price", "project", "backtest", "select_states", "calibrate")
"""The first of these that the run has gives the headline table."""


def overview(results: Mapping[str, Result], calibration: Calibration | None) -> list[Table]:
    """`results` are those of the run's steps, by name."""
    summaries = {step: plain(result.summary) for step, result in results.items()}
    verdicts = []
    for step, summary in summaries.items():
        if step in _VERDICTS:
            first, *others = _VERDICTS[step](summary)
            if step == "calibrate" and calibration:
                others += _market_fits(calibration)
            verdicts += [[step.replace("_", "-"), first], *(["", line] for line in others)]
    is_ok = all(result.ok for result in results.values())
    title = "Verdicts" if is_ok else "Verdicts: the run FAILED"
    tables = [Table(title, ["step", "verdict"], verdicts)]
    if misses := _misses(summaries):
        tables.append(Table("What was not met", ["test", "finding"], misses))
    headlines = [results[step].headline for step in _HEADLINE_FROM if step in results]
    return tables + [table for table in headlines if table][:1]


def _calibration(summary: Summary) -> list[str]:
    statuses = {name: factor["status"] for name, factor in summary["factors"].items()}
    line = counted(len(statuses), "factor")
    if summary["window"].get("start"):
        line += f", on {shown_window(summary['window'])}"
    if unfinished := [name for name, status in statuses.items() if not status["converged"]]:
        line += f"; NOT converged: {', '.join(unfinished)}"
    if degenerate := [name for name, status in statuses.items() if status["degenerate"]]:
        line += f"; degenerate: {', '.join(degenerate)}"
    return [line]


def _market_fits(calibration: Calibration) -> list[str]:
    quotes = {name: quotes_of(factor) for name, factor in calibration.factors.items()}
    return [f"{name}: {fit_in_words(own)}" for name, own in quotes.items() if own]


def _selection(summary: Summary) -> list[str]:
    recommendation = summary["verdict"].partition(". ")[0].rstrip(".")
    line = f"{summary['factor']}: {recommendation[0].lower()}{recommendation[1:]}"
    return [f"{line}; other criteria disagree" if "disagree" in summary["verdict"] else line]


def _backtest(summary: Summary) -> list[str]:
    lines = []
    if models := summary.get("models"):
        best = min(models, key=lambda name: _worst_if_unknown(models[name]["crps"]))
        skill, coverage = models[best]["crps_skill"], models[best]["coverage_90"]
        line = f"{summary['factor']}: '{best}'"
        line += f" is the best of {len(models)} models" if len(models) > 1 else ""
        if skill is not None:
            side = "below" if skill >= 0 else "ABOVE"
            line += f", with a CRPS {percent(abs(skill), 0)} {side} a random walk's"
            if (chance := models[best]["crps_dm_p"]) is not None and chance > 0.05:
                line += f", which may be chance (p = {chance:.2f})"
        lines += [line, f"its 90 % bands held {percent(coverage, 0)} of the outcomes"]
    economy = summary.get("economy", {})
    averages = [score for score in economy.get("scores", ()) if score["outcome"] == "average"]
    for score in averages:
        if score["model"] != economy["benchmark"]:
            line = f"'{score['model']}' over {score['years']:g} years: "
            if score["crps_ratio"] is not None:
                line += f"CRPS {score['crps_ratio']:.2f} times that of '{economy['benchmark']}'; "
            lines.append(f"{line}90 % bands held {percent(score['coverage_90'], 0)}")
    if failed := len(summary.get("failed", ())) + len(economy.get("failed", ())):
        lines.append(f"{counted(failed, 'fit')} failed")
    return lines or ["no forecast has an outcome to be scored by"]


def _worst_if_unknown(score: float | None) -> float:
    return float("inf") if score is None else score


def _shape(summary: Summary) -> str:
    steps = counted(summary["steps"], STEP_NAME[summary["frequency"]])
    return f"{counted(summary['paths'], 'path')} of {steps}"


def _cube(summary: Summary) -> list[str]:
    columns = counted(len(summary["units"]), "column")
    return [f"{_shape(summary)} and {columns}, in {summary['bytes'] / 1e6:,.1f} MB"]


def _validation(summary: Summary) -> list[str]:
    from esg.evaluation.acceptance.results import Validation
    from esg.evaluation.acceptance.verdict import verdict_table

    table = verdict_table(Validation.model_validate(summary))
    claims = [f"{claim}: {answer} ({evidence})" for claim, answer, evidence in table.rows]
    return [table.title.removeprefix("Validation: "), *claims]


def _comparison(summary: Summary) -> list[str]:
    if not summary["breaches"]:
        return [f"within its limits, against {summary['previous']}"]
    line = f"{counted(len(summary['breaches']), 'limit')} BROKEN, against {summary['previous']}"
    return [f"{line}; accepted" if summary["accepted"] else line]


_VERDICTS: dict[str, Callable[[Summary], list[str]]] = {
    "calibrate": _calibration,
    "select_states": _selection,
    "backtest": _backtest,
    "project": _cube,
    "validate": _validation,
    "export": lambda summary: [f"{_shape(summary)}, in {counted(len(summary['files']), 'file')}"],
    "stress": lambda summary: [f"a cube for each of {', '.join(summary['stresses'])}"],
    "allocate": lambda summary: [f"a frontier of {counted(len(summary['mixes']), 'point')}"],
    "price": lambda summary: [counted(len(summary["prices"]), "price")],
    "diff": _comparison,
}


def _misses(summaries: Mapping[str, Summary]) -> list[list[str]]:
    breaches = summaries.get("diff", {}).get("breaches", ())
    rows = [[breach["limit"], breach["account"]] for breach in breaches]
    if "validate" in summaries:
        from esg.evaluation.acceptance.results import Validation
        from esg.evaluation.acceptance.verdict import misses

        rows += misses(Validation.model_validate(summaries["validate"]))
    return rows
