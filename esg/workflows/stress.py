"""`esg stress`: a cube for each stress, and a table of each beside the base."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from esg.base.errors import InputError, under_key
from esg.base.feedback import log
from esg.spec.loader import SpecLike
from esg.store.cube.layout import FOLDER, MANIFEST
from esg.workflows.job import Job, Options, open_job
from esg.workflows.outputs import check_outputs
from esg.workflows.result import Result

if TYPE_CHECKING:
    from esg.store.cube.writer import CubeWriter

STRESSES = "stresses"


def stress(
    spec: SpecLike, *, calibration: str | Path | None = None, **options: Unpack[Options]
) -> Result:
    """Write a cube under `stresses/NAME/` for each stress, and `stresses.parquet`.

    The base is `scenarios/`, which is projected if it is not up to date. With the file
    `calibration`, the base and the stresses are all drawn from that.
    """
    with open_job(spec, "stresses", **options) as job:
        return step(job, calibration)


def step(job: Job, calibration: str | Path | None = None) -> Result:
    if not job.spec.stresses:
        remedy = "Add some, such as stresses: {crash: {shift: {equity: -0.39}}}."
        raise InputError("the spec has no 'stresses'", remedy)
    check_outputs(job, "stress")

    from esg.evaluation.stresses import about_columns, compare, stress_tables
    from esg.simulation.executors import open_executor
    from esg.store.cube.meaning import Meanings
    from esg.store.cube.reader import StoredCube
    from esg.store.tables import write_table
    from esg.workflows.calibrate import current_calibration
    from esg.workflows.stored_cube import about, bring_up_to_date

    if calibration is None:
        current_calibration(job)  # first, so that the base is held to this very one
    files = bring_up_to_date(job, calibration)
    # Every stress is checked before the first is written.
    writers = {name: _prepare(job, name, calibration) for name in job.spec.stresses}
    with open_executor(None, None, job.workers) as spread:
        for name, writer in writers.items():
            if job.afresh or not writer.is_finished():
                log.info(f"Projecting the stress '{name}'.")
                writer.write(spread)
                writer.finish()
            files.append(job.output / STRESSES / name)
    _warn_of_leftovers(job)

    base = StoredCube(job.output / FOLDER)
    rows = compare(base, {name: StoredCube(writer.target) for name, writer in writers.items()})
    shown = about_columns(Meanings(base.layout, base.calibration()))
    shown[STRESSES] = {
        name: item.model_dump(mode="json", exclude_defaults=True)
        for name, item in job.spec.stresses.items()
    }
    record = shown | about(job, STRESSES, base)
    files.append(write_table(job.output / "stresses.parquet", rows, record))
    listed = [dict(zip(rows, row, strict=True)) for row in zip(*rows.values(), strict=True)]
    return Result(files, stress_tables(rows, shown), {STRESSES: shown[STRESSES], "rows": listed})


def _prepare(job: Job, name: str, calibration: str | Path | None) -> CubeWriter:
    from esg.store.cube.place import Place
    from esg.store.cube.writer import CubeWriter, lay_out
    from esg.workflows.scenarios import prepare_simulation

    section, project = job.spec.stresses[name], job.spec.project
    with under_key(STRESSES, name):
        simulation, provenance = prepare_simulation(job, calibration, section)
    provenance["stress"] = {"name": name, **section.model_dump(mode="json", exclude_defaults=True)}
    layout = lay_out(simulation, project.paths, project.precision, provenance)
    return CubeWriter(Place.of(job.output / STRESSES / name), simulation, layout)


def _warn_of_leftovers(job: Job) -> None:
    folders = (path.parent for path in (job.output / STRESSES).glob(f"[!.]*/{MANIFEST}"))
    if left := sorted(folder.name for folder in folders if folder.name not in job.spec.stresses):
        log.warning(
            f"{STRESSES}/ also holds {', '.join(left)}, which the spec no longer lists. Those "
            "cubes are not kept up to date: delete them."
        )
