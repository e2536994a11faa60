"""`esg run`: every step that the spec asks for, and the check against the last good run."""

from __future__ import annotations

import datetime as dt
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, Unpack

from esg.base.errors import EsgError, InputError
from esg.base.feedback import log
from esg.spec.idle import warn_of_idle_keys
from esg.spec.loader import SpecLike
from esg.spec.outputs import OUTPUTS
from esg.store import runs
from esg.store.checksums import checksum
from esg.store.documents import read_document, write_document
from esg.store.provenance import read_stored
from esg.workflows import calibrate
from esg.workflows.job import Job, Options, open_job
from esg.workflows.ledger import Ledger, gathering_warnings
from esg.workflows.outputs import check_outputs
from esg.workflows.overview import overview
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


def run(
    spec: SpecLike, *, accept: bool = False, force: bool = False, **options: Unpack[Options]
) -> Result:
    """Calibrate, go through the commands whose sections the spec holds, and write the report.

    What an earlier run wrote is kept if it is still current, unless `force` is given. With
    `accept`, a run that breaks the limits of `monitor` counts as good all the same.
    """
    with open_job(spec, **options) as job:
        if runs.is_dated_run(job.output):
            remedy = "Give the folder above it as the --output, or another."
            raise InputError("this is a dated run, which is kept whole", remedy, file=job.output)
        _warn_of_idle_settings(job, accept)
        if job.spec.has("monitor") and job.spec.monitor.dated:
            return _dated_run(job, accept, force)
        return _steps(job, accept, Ledger(job, afresh=force))


def _warn_of_idle_settings(job: Job, accept: bool) -> None:
    monitor = job.spec.monitor
    is_compared = job.spec.has("monitor") and (monitor.dated or monitor.previous is not None)
    if accept and not is_compared:
        log.warning("--accept has no effect: no 'monitor' section compares this run with another.")
    warn_of_idle_keys(job.spec, "monitor")


def _step_names(job: Job) -> list[str]:
    spec = job.spec
    wanted = {key: spec.has(key) for key in STEPS.values()} | {"stresses": bool(spec.stresses)}
    wanted["project"] |= bool(spec.portfolios or spec.liabilities)
    return [name for name, key in STEPS.items() if wanted[key]] or ["calibrate"]


def _steps(job: Job, accept: bool, ledger: Ledger | None = None) -> Result:
    """With no `ledger`, every step is taken."""
    results: dict[str, Result] = {}
    names = _step_names(job)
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
        overview=overview(results),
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


def _dated_run(job: Job, accept: bool, force: bool) -> Result:
    output, window, latest = job.output, job.history.window(), runs.latest_run(job.output)
    if latest and not force and (record := _record_if_current(job, latest)):
        for warning in record.get("warnings", ()):
            log.warning(warning)
        log.info(
            f"{latest} is up to date: the data and the spec have not changed. --force makes a new "
            f"run.\nReport: {latest / OUTPUTS['report'].file}"
        )
        outcome = {"folder": latest, "latest": latest, "new": False}
        return Result(summary={**record.get("summary", {}), "run": outcome})
    now = dt.datetime.now(dt.UTC)
    folder = runs.free_name(output, window["end"] or str(now.date()))
    with runs.new_run(folder) as draft:
        job.output = draft
        try:
            with _logging_as(folder, draft), gathering_warnings() as warnings:
                result = _steps(job, accept)
        except EsgError as error:
            error.file = error.file and _moved(error.file, draft, folder)
            raise
        result = replace(result, summary=_moved(result.summary, draft, folder))
        names = [os.path.relpath(path, draft) for path in result.files]
        record = {
            "format_version": runs.FORMAT_VERSION,
            "started_at": now.isoformat(timespec="seconds"),
            "ok": result.ok,
            "causes": job.freshness.record("report", draft)["fingerprint"],
            "files": names,
            "checksums": {name: checksum(draft / name, job.workers) for name in names},
            "warnings": [told for told in dict.fromkeys(warnings) if told not in job.history.notes],
            "summary": result.summary,
        }
        write_document(draft / runs.RECORD, record)
    files = [Path(_moved(path, draft, folder)) for path in result.files] + [folder / runs.RECORD]
    held_back = _reason_to_hold_back(result, window, latest, accept)
    if held_back:
        stays = f"still points to {latest.name}" if latest else "is not written"
        told = f"{folder} {held_back}, so {output / runs.POINTER} {stays}."
        if not accept and (result.ok or result.summary.get("diff", {}).get("breaches")):
            told += " If the move is right, run again with --accept."
        log.warning(told)
    else:
        files.append(runs.point_to(folder))
    outcome = {"folder": folder, "latest": latest if held_back else folder, "new": True}
    return replace(result, files=files, summary={**result.summary, "run": outcome})


@contextmanager
def _logging_as(folder: Path, draft: Path) -> Iterator[None]:
    """Messages give the run's own name, since its draft is gone by the time that they are read."""

    def rename(record: logging.LogRecord) -> bool:
        record.msg, record.args = _moved(record.getMessage(), draft, folder), ()
        return True

    log.addFilter(rename)
    try:
        yield
    finally:
        log.removeFilter(rename)


def _reason_to_hold_back(
    result: Result, window: dict[str, str | None], latest: Path | None, accept: bool
) -> str:
    """Why the pointer may not move to a run, or nothing."""
    from esg.evaluation.monitoring.comparison import ends_earlier

    if not result.ok:
        return "did not pass"
    before = read_stored(latest / OUTPUTS["calibration"].file) if latest else None
    if before and ends_earlier(before["provenance"].get("window"), window) and not accept:
        return "ends earlier than the last good run"
    return ""


def _record_if_current(job: Job, folder: Path) -> dict[str, Any] | None:
    """A run's record, if each output that the spec asks for is current and as it was written."""
    record = read_document(folder / runs.RECORD, "record of the run", runs.FORMAT_VERSION)
    wanted: list[str] = []
    for step in _step_names(job):
        # A step may write only some of its outputs, as the spec asks, but never none.
        written = [
            name
            for name, output in OUTPUTS.items()
            if output.step == step and (folder / output.file).exists()
        ]
        if not written:
            return None
        wanted += written
    # The report stands for the sections that no step reads. The first release's cannot tell.
    if job.freshness.stored("report", folder):
        wanted.append("report")
    elif not _has_same_spec(job, folder):
        return None
    is_whole = all((folder / name).exists() for name in record["files"])
    is_current = all(job.freshness.standing(name, folder).is_current for name in wanted)
    if not (is_whole and is_current):
        return None
    for name, written in record.get("checksums", {}).items():
        if checksum(folder / name, job.workers) != written:
            log.warning(f"{folder / name} has changed since it was written, so a new run is made.")
            return None
    return record


def _has_same_spec(job: Job, folder: Path) -> bool:
    made = (job.freshness.stored("calibration", folder) or {}).get("provenance", {})
    spec = [job.source.sha256, list(job.source.overrides)]
    return [made.get("spec_sha256"), made.get("overrides")] == spec


def _moved(value: Any, draft: Path, folder: Path) -> Any:
    """The value with the run's own name in place of its draft's, in every path."""
    if isinstance(value, dict):
        return {key: _moved(item, draft, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_moved(item, draft, folder) for item in value]
    return str(value).replace(draft.name, folder.name) if isinstance(value, str | Path) else value
