"""The steps of a run, in order. Each is taken, or kept if it is current."""

from __future__ import annotations

from importlib import import_module

from esg.base.feedback import log
from esg.spec.outputs import OUTPUTS
from esg.store.checksums import checksum
from esg.store.documents import write_document
from esg.workflows import calibrate
from esg.workflows.job import Job
from esg.workflows.ledger import Ledger
from esg.workflows.outputs import check_outputs
from esg.workflows.result import Result

STEPS = {
    "calibrate": "factors",
    "select_states": "select_states",
    "backtest": "backtest",
    "project": "project",
    "validate": "validation",
    "export": "export",
    "stress": "stresses",
    "allocate": "allocate",
    "price": "price",
}
"""In order, each workflow module and the section that asks for its `step`."""


def step_names(job: Job) -> list[str]:
    spec = job.spec
    wanted = {key: spec.has(key) for key in STEPS.values()} | {"stresses": bool(spec.stresses)}
    wanted["project"] |= bool(spec.portfolios or spec.liabilities)
    return [name for name, key in STEPS.items() if wanted[key]] or ["calibrate"]


def take_steps(job: Job, accept: bool, ledger: Ledger | None = None) -> Result:
    """With no `ledger`, every step is taken."""
    from esg.workflows.overview import overview

    results: dict[str, Result] = {}
    names = step_names(job)
    check_outputs(job, *names, "report")
    if job.spec.factors:
        _ = job.history  # its warnings are today's, and no step's to be told again
    for name in names:
        results[name] = _step(job, name, ledger)
    if job.previous and job.calibration:
        results["diff"] = _compare(job, accept)
    results["report"] = _step(job, "report", ledger)
    if "export" not in names:
        _warn_of_old_export(job)
    if kept := [name.replace("_", "-") for name, result in results.items() if result.kept]:
        log.info(f"Up to date, and kept: {', '.join(kept)}. --force makes them again.")
    tables = [table for result in results.values() for table in result.tables]
    return Result(
        list(dict.fromkeys(path for result in results.values() for path in result.files)),
        [table for place, table in enumerate(tables) if table not in tables[place + 1 :]],
        {name: result.summary for name, result in results.items()},
        all(result.ok for result in results.values()),
        overview=overview(results, job.calibration),
        kept=[path for result in results.values() for path in result.kept],
    )


def _warn_of_old_export(job: Job) -> None:
    """The report tells of every other output that is left over from an earlier cube."""
    if OUTPUTS["cube"].shown in job.standing("export").changed:
        log.warning(
            f"{job.output / OUTPUTS['export'].shown} holds the scenarios of an earlier cube. Run "
            "'esg export', add an 'export' section, or delete it."
        )


def _step(job: Job, name: str, ledger: Ledger | None) -> Result:
    module = import_module(f"esg.workflows.{name}")
    if ledger is None:
        taken: Result = module.step(job)
        return taken
    also = _further_causes(job, name)
    job.afresh = not ledger.is_whole(name)
    if job.afresh or not ledger.is_current(name, also):
        return ledger.record(name, also, lambda: module.step(job))
    kept = ledger.retell(name)
    return calibrate.resume(job, kept) if name == "calibrate" else kept


def _further_causes(job: Job, step: str) -> list[str]:
    """What a step's files depend on, and their fingerprints leave out."""
    if step == "calibrate" and job.previous and job.spec.monitor.warm_start:
        return [checksum(job.previous)]
    if step == "report":
        return [job.source.name, checksum(job.output / OUTPUTS["comparison"].file)]
    return []


def _compare(job: Job, accept: bool) -> Result:
    from esg.workflows.diff import compared

    assert job.previous is not None
    result = compared(job.previous, job.output, job.spec, job.workers)
    summary = {"previous": job.previous, **result.summary, "accepted": accept and not result.ok}
    document = {"format_version": 1, "provenance": job.provenance("comparison"), **summary}
    path = write_document(job.output / "diff.json", document)
    return Result([path], result.tables, summary, result.ok or accept)
