"""`esg backtest`: forecasts from past dates, their scores, and any crisis replay."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Unpack

from esg.base.errors import under_key
from esg.base.feedback import log
from esg.spec.loader import SpecLike
from esg.workflows.job import Job, Options, open_job
from esg.workflows.outputs import check_outputs
from esg.workflows.result import Result

if TYPE_CHECKING:
    from esg.evaluation.backtest.engine import Backtest
    from esg.simulation.executors import Map

_KEYS = ("model", "variable", "origin", "horizon")


def backtest(
    spec: SpecLike,
    *,
    executor: str | None = None,
    scheduler: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Write `backtest.parquet`, `backtest_scores.parquet` and, if asked, `replay.parquet`.

    With `backtest.economy`, write `economy_backtest.parquet` and `economy_scores.parquet`.
    """
    with open_job(spec, "backtest", **options) as job:
        from esg.simulation.executors import open_executor

        with open_executor(executor, scheduler, job.workers) as spread:
            return step(job, spread)


def step(job: Job, mapper: Map | None = None) -> Result:
    check_outputs(job, "backtest")
    section = job.spec.backtest
    if section.economy is None:
        return _one_factor(job, mapper)
    from esg.workflows.economy_backtest import backtest_economy

    whole = backtest_economy(job, section.economy, mapper)
    if not section.scores_one_factor:
        return whole
    one = _one_factor(job, mapper)
    files, tables = [*one.files, *whole.files], [*one.tables, *whole.tables]
    return Result(files, tables, {**one.summary, **whole.summary}, headline=whole.headline)


def _one_factor(job: Job, mapper: Map | None) -> Result:
    from esg.evaluation.backtest.engine import contestants, run_backtest
    from esg.evaluation.backtest.folds import Settings
    from esg.evaluation.backtest.replay import replay, replay_origins
    from esg.evaluation.backtest.scores import scores
    from esg.evaluation.backtest.tables import replay_table, score_tables
    from esg.store.tables import read_if_ours, write_table

    spec, history, section = job.spec, job.history, job.spec.backtest
    section = section.replace(factor=section.factor or spec.dependence.first_chain)
    if section.parameter_uncertainty is None:
        section = section.replace(parameter_uncertainty=spec.project.parameter_uncertainty)
    with under_key("backtest"):
        subjects = contestants(section, spec.factors, history)
        origins = replay_origins(next(iter(subjects.values())), section.replay)
        found = run_backtest(
            section,
            spec.factors,
            history,
            selection=spec.select_states,
            seed=spec.seed,
            workers=job.workers,
            mapper=mapper,
        )
        fitted = {name: item for name, item in subjects.items() if name in found.rows["model"]}
        settings = Settings(section.paths, spec.seed, False, spec.select_states)
        steps = found.about["test"]
        replayed = replay(fitted, origins, steps, settings, job.workers) if len(origins) else None
    for warning in found.warnings:
        log.warning(warning)
    written = spec.backtest.model_dump(mode="json")
    about = found.about | {
        "provenance": job.provenance("backtest"),
        "section": written,
        "warnings": found.warnings,
    }
    files = [
        write_table(job.output / "backtest.parquet", found.rows, about),
        write_table(job.output / "backtest_scores.parquet", _score_columns(found), about),
    ]
    tables = score_tables(found.rows, about)
    if replayed:
        files.append(write_table(job.output / "replay.parquet", replayed, about))
        tables.append(replay_table(replayed, about))
    elif "in_sample" in read_if_ours(job.output / "replay.parquet")[0]:
        (job.output / "replay.parquet").unlink()
    summary = {key: value for key, value in found.about.items() if key != "folds"} | {
        "models": {str(row.pop("model")): row for row in scores(found.rows, about, ["model"])},
        "failed": [fold for fold in found.about["folds"] if fold["error"]],
    }
    return Result(files, tables, summary, headline=tables[0])


def _score_columns(found: Backtest) -> dict[str, Any]:
    """By model and variable: over all forecasts, by fold and by horizon. A key not used is null."""
    import numpy as np

    from esg.evaluation.backtest.scores import scores

    rows = [
        {key: row.pop(key).item() if key in row else None for key in _KEYS} | row
        for by in ((), ("origin",), ("horizon",))
        for row in scores(found.rows, found.about, ["model", "variable", *by])
    ]
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return {name: values if name in _KEYS else np.array(values) for name, values in columns.items()}
