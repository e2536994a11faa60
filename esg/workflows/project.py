"""`esg project`: the cube."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from esg.base.errors import InputError
from esg.base.exhibits import Table, quantity
from esg.base.feedback import log
from esg.base.periods import STEP_NAME
from esg.spec.loader import SpecLike
from esg.store.cube.layout import FOLDER, Layout
from esg.workflows.job import Job, Options, open_job
from esg.workflows.outputs import check_outputs
from esg.workflows.result import Result

if TYPE_CHECKING:
    from esg.calibration.result import Calibration
    from esg.store.cube.reader import StoredCube
    from esg.store.cube.writer import CubeWriter, Shard

Location = str | Path | None


def project(
    spec: SpecLike,
    *,
    calibration: Location = None,
    cube: Location = None,
    executor: str | None = None,
    scheduler: str | None = None,
    shard: str | None = None,
    merge: bool = False,
    resume: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Write `scenarios/`, from the file `calibration` or else from an up-to-date calibration.

    `cube` is a folder or URI to write in its place. `shard`, as "2/8", writes a share of the parts,
    and `merge` checks them all and completes the cube. `resume` keeps the finished parts.
    """
    if merge and (shard or resume or executor or scheduler):
        cause = "--merge only checks and completes what the shards wrote"
        raise InputError(cause, "Pass it without --shard, --resume, --executor and --scheduler.")
    # Shards queue for the output folder, and hold it only until they have a calibration.
    with open_job(spec, "cube", queue=shard is not None, **options) as job:
        from esg.simulation.executors import open_executor
        from esg.store.cube.writer import Shard

        share = None if shard is None else Shard.parse(shard)
        writer, written = _prepare(job, calibration, cube), 0
        if share is None:
            if (merge or resume) and writer.is_finished():
                log.info(f"{writer.target.name} is complete already.")
                return _result(writer, written)
            if merge:
                writer.check_shards()
            else:
                with open_executor(executor, scheduler, job.workers) as spread:
                    written = writer.write(spread, resume=resume)
            writer.finish()
            return _result(writer, written)
    if not (resume and writer.is_finished(share)):
        with open_executor(executor, scheduler, job.workers) as spread:
            written = writer.write(spread, share, resume)
    return _shard_result(writer.layout, share, written)


def step(job: Job, calibration: Location = None) -> Result:
    from esg.simulation.executors import open_executor

    writer = _prepare(job, calibration, None)
    with open_executor(None, None, job.workers) as spread:
        written = writer.write(spread)
    writer.finish()
    return _result(writer, written)


def _prepare(job: Job, calibration: Location, cube: Location) -> CubeWriter:
    from esg.store.cube.place import Place
    from esg.store.cube.writer import CubeWriter, lay_out
    from esg.workflows.scenarios import prepare_simulation

    if cube is None:
        check_outputs(job, "project")
    section, target = job.spec.project, Place.of(cube or job.output / FOLDER)
    simulation, provenance = prepare_simulation(job, calibration)
    layout = lay_out(simulation, section.paths, section.precision, provenance)
    return CubeWriter(target, simulation, layout)


def _shard_result(layout: Layout, shard: Shard, written: int) -> Result:
    parts = shard.parts(layout)
    paths = layout.count_paths(parts)
    table = Table(
        f"Shard {shard.number} of {shard.count}",
        ["parts", "written now", "paths"],
        [[f"{len(parts):,} of {layout.parts:,}", f"{written:,}", f"{paths:,} of {layout.paths:,}"]],
        "When every shard has run, 'esg project --merge' completes the cube.",
    )
    summary = {"shard": shard.number, "shards": shard.count, "paths": paths, "parts": len(parts)}
    return Result([], [table], summary | {"parts_written": written})


def _result(writer: CubeWriter, written: int) -> Result:
    from esg.store.cube.reader import StoredCube

    target = writer.target
    cube = StoredCube(target)
    layout, size = cube.layout, sum(cube.sizes.values())
    shape = {"paths", "steps", "frequency", "start_date", "precision", "units", "regimes"}
    summary = layout.model_dump(include=shape) | {
        "cube": target.name,
        "bytes": size,
        "parts": layout.parts,
        "parts_written": written,
    }
    if not target.is_local:
        log.info(f"The cube is at {target.name}.")
    files = [Path(target.name)] if target.is_local else []
    views = writer.simulation.calibration.describe_views()
    glance = _glance(cube, writer.simulation.calibration)
    tables = [*views, glance]
    if adjustment := writer.simulation.adjustment:
        from esg.evaluation.acceptance.market_proof import adjustment_sizes
        from esg.evaluation.acceptance.market_tables import adjustment_table

        tables.append(adjustment_table(adjustment_sizes(adjustment), layout.frequency))
    return Result(files, tables, summary, headline=glance)


def _glance(cube: StoredCube, calibration: Calibration) -> Table:
    """A table of the first paths, and a warning if they drift far beyond history."""
    import numpy as np

    from esg.evaluation.drift import PATHS, drift_warnings

    layout, size = cube.layout, sum(cube.sizes.values())
    count = min(layout.paths, layout.paths_per_part, PATHS)
    paths = {name: values[:count] for name, values in cube.read(0, list(layout.units)).items()}
    for warning in (*calibration.view_warnings, *drift_warnings(calibration, paths)):
        log.warning(warning)
    rows = []
    for name, unit in layout.units.items():
        last = np.sort(paths[name][:, -1])
        values = [paths[name][0, 0], *(last[int(share * count)] for share in (0.05, 0.5, 0.95))]
        rows.append([name, *(quantity(float(value), unit) for value in values)])
    return Table(
        f"{layout.paths:,} paths of {layout.steps:,} {STEP_NAME[layout.frequency]}s "
        f"({size / 1e6:,.1f} MB)",
        ["column", "today", "5 %", "median", "95 %"],
        rows,
        f"Quantiles at the last step, over the first {count:,} paths.",
    )
