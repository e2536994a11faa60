"""The part of `esg backtest` that scores the whole economy."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any

from esg.base.errors import EsgError, InputError, under_key
from esg.base.feedback import log
from esg.evaluation.backtest.economy.engine import run_economy_backtest
from esg.evaluation.backtest.economy.scores import economy_scores
from esg.evaluation.backtest.economy.sections import EconomySection, Rival
from esg.evaluation.backtest.economy.tables import economy_tables
from esg.evaluation.backtest.folds import Settings
from esg.history.loading import load_history
from esg.history.series import History
from esg.simulation.executors import Map, open_executor
from esg.simulation.investments.sections import LIABILITY_SUFFIXES
from esg.simulation.sections import DerivedSection
from esg.spec.root import Spec
from esg.store.tables import write_table
from esg.workflows.job import Job
from esg.workflows.result import Result

_OWN_HISTORY = "history"
"""What the results call the only country, where the spec names none."""


def backtest_economy(job: Job, section: EconomySection, mapper: Map | None = None) -> Result:
    """Write `economy_backtest.parquet` and `economy_scores.parquet`."""
    spec = job.spec
    if not spec.factors or not spec.data.series:
        cause, remedy = "there is no economy to backtest", "Add series and factors to the spec."
        raise InputError(cause, remedy, key=("backtest", "economy"))
    uncertain = spec.backtest.parameter_uncertainty
    if uncertain is None:
        uncertain = spec.project.parameter_uncertainty
    settings = Settings(spec.backtest.paths, spec.seed, uncertain, spec.select_states)
    own = Rival(factors=spec.factors, dependence=spec.dependence, derived=_of_factors(spec))
    histories = _histories(job, section)
    executor = nullcontext(mapper) if mapper else open_executor(None, None, job.workers)
    with under_key("backtest", "economy"), executor as spread:
        found = run_economy_backtest(section, own, histories, settings, spread)
    notes = [
        f"{country}: {note}"
        for country in section.countries
        for note in histories[country].notes
        if note not in job.history.notes
    ]
    warnings = [*notes, *found.warnings]
    for warning in warnings:
        log.warning(warning)
    about = found.about | {"provenance": job.provenance("economy_backtest"), "warnings": warnings}
    pooled = economy_scores(found.rows, about)
    scores = [{"country": None} | row for row in pooled]
    scores += economy_scores(found.rows, about, ["country"])
    files = [
        write_table(job.output / "economy_backtest.parquet", found.rows, about),
        write_table(job.output / "economy_scores.parquet", _by_column(scores), about),
    ]
    summary = {key: value for key, value in found.about.items() if key != "folds"}
    summary["scores"] = pooled
    summary["failed"] = [fold for fold in found.about["folds"] if fold["error"]]
    tables = economy_tables(found.rows, about)
    return Result(files, tables, {"economy": summary}, headline=tables[0])


def _of_factors(spec: Spec) -> dict[str, DerivedSection]:
    """The derived columns, less those of a portfolio or a liability: these have no history."""
    investments = {*spec.portfolios, *spec.liabilities}
    for name in spec.liabilities:
        investments.update(f"{name}_{suffix}" for suffix in LIABILITY_SUFFIXES)
    kept = {}
    for name, section in spec.project.derived.items():
        if investments.isdisjoint((*section.formula()[1], section.by)):
            kept[name] = section
        else:
            investments.add(name)
    return kept


def _histories(job: Job, section: EconomySection) -> dict[str, History]:
    side_files, found = list(job.history.files), {}
    for name, country in section.countries.items():
        with under_key("backtest", "economy", "countries", name):
            data = country.data(job.spec.data)
        try:
            found[name] = load_history(data, job.source.folder, side_files, warn=False)
        except EsgError as error:
            error.cause = f"for {name}, {error.cause}"
            raise
    return found or {_OWN_HISTORY: job.history}


def _by_column(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {name: [row[name] for row in rows] for name in rows[0]}
