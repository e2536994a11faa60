"""A monitored run: a folder of its own, and the pointer to the last good one."""

from __future__ import annotations

import datetime as dt
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from esg.base.errors import EsgError
from esg.base.feedback import log
from esg.spec.outputs import OUTPUTS
from esg.store import runs
from esg.store.checksums import checksum
from esg.store.documents import read_document, with_text_replaced, write_document
from esg.store.provenance import read_stored
from esg.workflows.job import Job
from esg.workflows.ledger import gathering_warnings
from esg.workflows.result import Result
from esg.workflows.steps import step_names, take_steps


def dated_run(job: Job, accept: bool, force: bool) -> Result:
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
                result = take_steps(job, accept)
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
    for step in step_names(job):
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
    return with_text_replaced(value, draft.name, folder.name)
