"""`esg export`: the cube in the layouts that other tools read."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Unpack

from esg.base.errors import InputError
from esg.base.exhibits import Table
from esg.base.feedback import log
from esg.spec.freshness import Standing
from esg.spec.idle import warn_of_idle_keys
from esg.spec.loader import SpecLike
from esg.spec.outputs import OUTPUTS
from esg.store.exports.sections import FEWEST_PATHS, MOST_PATHS
from esg.workflows.job import Job, Options, open_job
from esg.workflows.outputs import check_outputs
from esg.workflows.result import Result


def export(
    spec: SpecLike,
    *,
    cube: str | Path | None = None,
    subset: int | None = None,
    **options: Unpack[Options],
) -> Result:
    """Write `export/` from `scenarios/`, or from the cube at the folder or URI `cube`.

    `subset` is a number of representative paths, in place of the spec's.
    """
    if subset is not None and not FEWEST_PATHS <= subset <= MOST_PATHS:
        cause = f"a subset cannot have {subset:,} paths"
        raise InputError(cause, f"Ask for {FEWEST_PATHS} to {MOST_PATHS:,}.")
    with open_job(spec, "export", **options) as job:
        return step(job, cube, subset)


def step(job: Job, location: str | Path | None = None, paths: int | None = None) -> Result:
    from esg.store.exports.folder import FOLDER, write_export
    from esg.store.exports.subset import error_ratio, error_table
    from esg.workflows.stored_cube import about, open_cube

    check_outputs(job, "export")
    if paths:
        wanted = job.spec.export.subset
        section = job.spec.export.replace(subset=wanted.replace(paths=paths) if wanted else paths)
        job = replace(job, spec=job.spec.model_copy(update={"export": section}))
    section, folder = job.spec.export, job.output / FOLDER
    warn_of_idle_keys(job.spec, "export")
    cube, meanings = open_cube(job, location)
    origin = about(job, "export", cube) | {"validation": _verdict(job, cube.layout.identity)}
    manifest, subset = write_export(folder, cube, meanings, section, origin, job.workers)
    if meanings.section.martingale_adjustment and manifest["paths"] < cube.layout.paths:
        log.warning(
            f"the martingale adjustment holds over all {cube.layout.paths:,} paths, and not over "
            f"these {manifest['paths']:,}. For exact prices, project no more than you export."
        )
    title = f"{manifest['paths']:,} paths of {manifest['steps']:,} {manifest['frequency']} steps"
    rows = [[name, f"{size / 1e6:,.2f}"] for name, size in manifest["files"].items()]
    tables = [Table(title, ["file", "MB"], rows)]
    summary = {key: manifest[key] for key in ("paths", "steps", "frequency", "columns", "files")}
    if subset:
        tables.insert(0, error_table(subset, meanings))
        matched = [row for row in subset.errors if row["matched"]]
        summary["subset"] = {"error_ratio": error_ratio(matched), "errors": subset.errors}
    return Result([folder], tables, summary)


def _verdict(job: Job, identity: str) -> str | None:
    """That of the output folder's validation, if it judged this cube by the spec's criteria."""
    path = job.output / OUTPUTS["validation"].file
    found = job.freshness.stored("validation", job.output)
    if not found or found.get("cube", {}).get("identity") != identity:
        return None
    if not found.get("passed"):
        log.warning(f"this cube failed its validation: see {path}.")
    changed = job.freshness.differences("validation", found)
    if changed and (job.spec.factors or job.spec.has("validate")):
        log.warning(
            f"{path} is out of date: {Standing(changed).reason}. The export records no verdict: "
            "run 'esg validate' again."
        )
        return None
    return "passed" if found.get("passed") else "failed"
