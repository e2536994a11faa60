"""`esg validate`: the acceptance tests of a cube."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

from esg.spec.loader import SpecLike
from esg.store.documents import write_document
from esg.workflows.job import Job, Options, open_job
from esg.workflows.outputs import check_outputs
from esg.workflows.result import Result


def validate(
    spec: SpecLike, *, cube: str | Path | None = None, **options: Unpack[Options]
) -> Result:
    """Judge `scenarios/`, or the cube at the folder or URI `cube`, and write `validation.json`."""
    with open_job(spec, "validation", **options) as job:
        return step(job, cube)


def step(job: Job, location: str | Path | None = None) -> Result:
    from esg.evaluation.acceptance.differences import check_differences
    from esg.evaluation.acceptance.display import validation_tables
    from esg.evaluation.acceptance.judge import Judge
    from esg.evaluation.acceptance.results import FILE_NAME, Integrity, Validation
    from esg.evaluation.drift import cube_warnings
    from esg.spec.standards import load_standards
    from esg.store.cube.reader import DamagedCubeError
    from esg.workflows.stored_cube import about, open_cube

    check_outputs(job, "validate")
    section, path = job.spec.validation, job.output / FILE_NAME
    standards = load_standards(section, job.source.folder)
    try:
        cube, meanings = open_cube(job, location, strict=False)
    except DamagedCubeError as error:
        flaw = Integrity(check="complete", passed=False, detail=error.cause)
        found = Validation(
            passed=False,
            matches_calibration=False,
            significance=section.significance,
            integrity=[flaw],
        )
        found = found.replace(**about(job, "validation", None))
    else:
        check_differences(section, meanings)
        found = Judge(cube, meanings, section, standards, job.workers).judge()
        warnings = cube_warnings(cube, meanings.calibration)
        found = found.replace(warnings=warnings, **about(job, "validation", cube))
    document = found.model_dump()
    write_document(path, document)
    return Result([path], validation_tables(found), document, found.passed)
