"""`esg price`: options on a forward."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

from esg.base.errors import InputError, suggest, under_key
from esg.base.feedback import log
from esg.spec.loader import SpecLike
from esg.workflows.calibrate import current_calibration, stored_calibration
from esg.workflows.job import Job, Options, open_job
from esg.workflows.outputs import check_outputs
from esg.workflows.result import Result
from esg.workflows.today import started_today


def price(
    spec: SpecLike, *, calibration: str | Path | None = None, **options: Unpack[Options]
) -> Result:
    """Price the spec's options, and write `prices.parquet`.

    A study that names a `factor` uses the file `calibration` as it is, or else the spec's own.
    """
    with open_job(spec, "prices", **options) as job:
        return step(job, calibration)


def step(job: Job, stored: str | Path | None = None) -> Result:
    from esg.evaluation.pricing.exhibits import price_tables
    from esg.evaluation.pricing.study import run_study
    from esg.store.tables import write_table

    check_outputs(job, "price")
    spec, section = job.spec, job.spec.price
    if section is None:
        raise InputError(
            "the spec has no 'price' section",
            "Add one, with a 'process' or a 'factor', a 'forward' and an 'expiry'.",
        )
    if stored and not section.factor:
        cause = "the study has a typed process, so it would not read the calibration"
        raise InputError(cause, "Name a 'factor' in its place.", key=("price", "process"))
    if section.factor and not stored and section.factor not in spec.factors:
        cause, remedy = (
            f"there is no factor '{section.factor}'",
            suggest(section.factor, spec.factors),
        )
        raise InputError(cause, remedy, key=("price", "factor"))
    calibration = started_today(job, current_calibration(job, stored)) if section.factor else None
    with under_key("price"):
        study = run_study(section, calibration, spec.seed, job.source.folder)
    for warning in study.warnings:
        log.warning(warning)
    provenance = dict(calibration.provenance) if calibration else {}
    provenance |= job.provenance("prices", stored_calibration(job, stored))
    about = study.about | {"warnings": study.warnings, "section": section.model_dump(mode="json")}
    path = write_table(
        job.output / "prices.parquet", study.columns, about | {"provenance": provenance}
    )
    lists = [values.tolist() for values in study.columns.values()]
    rows = [dict(zip(study.columns, row, strict=True)) for row in zip(*lists, strict=True)]
    tables = price_tables(study.columns, about)
    return Result([path], tables, study.about | {"prices": rows}, headline=tables[-1])
