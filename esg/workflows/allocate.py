"""`esg allocate`: the frontier of fixed mixes."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

from esg.base.errors import InputError, under_key
from esg.base.feedback import log
from esg.spec.loader import SpecLike
from esg.workflows.job import Job, Options, open_job
from esg.workflows.outputs import check_outputs
from esg.workflows.result import Result


def allocate(
    spec: SpecLike, *, cube: str | Path | None = None, **options: Unpack[Options]
) -> Result:
    """Write `allocation.parquet`, from an up-to-date `scenarios/` or else from `cube` as it is."""
    with open_job(spec, "allocation", **options) as job:
        return step(job, cube)


def step(job: Job, location: str | Path | None = None) -> Result:
    section = job.spec.allocate
    if section is None:
        remedy = "Add one, with the 'assets' to mix and the 'years' to hold them."
        raise InputError("the spec has no 'allocate' section", remedy)
    check_outputs(job, "allocate")

    from esg.evaluation.allocation.display import frontier_table
    from esg.evaluation.allocation.study import allocate_on
    from esg.store.tables import write_table
    from esg.workflows.stored_cube import about, bring_up_to_date, open_cube

    files = [] if location or not job.spec.factors else bring_up_to_date(job)
    cube, meanings = open_cube(job, location)
    with under_key("allocate"):
        found = allocate_on(cube, meanings, section, job.workers)
    for warning in found.about["warnings"]:
        log.warning(warning)
    record = found.about | about(job, "allocation", cube)
    files.append(write_table(job.output / "allocation.parquet", found.rows, record))
    lists = [values.tolist() for values in found.rows.values()]
    points = [dict(zip(found.rows, row, strict=True)) for row in zip(*lists, strict=True)]
    frontier = frontier_table(found.rows, found.about)
    return Result(files, [frontier], found.about | {"mixes": points}, headline=frontier)
