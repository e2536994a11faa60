"""`esg report`: what the output folder holds, as one page."""

from __future__ import annotations

from typing import Unpack

from esg import __version__
from esg.base.errors import InputError
from esg.base.exhibits import Chart
from esg.base.feedback import log
from esg.spec.loader import SpecLike
from esg.workflows.calibrate import current_calibration
from esg.workflows.job import Job, Options, open_job
from esg.workflows.outputs import check_outputs
from esg.workflows.result import Result


def write_report(spec: SpecLike, **options: Unpack[Options]) -> Result:
    """Write `report.html`, `figures/` and `diagnostics.parquet`."""
    with open_job(spec, "report", **options) as job:
        return step(job)


def step(job: Job) -> Result:
    from esg.evaluation.diagnostics.residuals import diagnostic_columns
    from esg.report.contents import contents
    from esg.report.holdings import is_empty, read_holdings
    from esg.report.page import write_page
    from esg.store.tables import write_table

    check_outputs(job, "report")
    if is_empty(job.output):
        if not job.spec.factors:
            remedy = "Run 'esg run' on the spec first, or give the --output that it used."
            raise InputError("there is nothing to report", remedy, file=job.output)
        current_calibration(job)
    history, notices = None, []
    try:
        history = job.history
    except InputError as error:
        notices.append(f"The history cannot be read, and all that needs it is left out. {error}")
    held = read_holdings(job.output, job.freshness, history, notices)
    for notice in held.notices:
        log.warning(notice)
    sections, diagnostics = contents(held, job.workers)
    settings = job.spec.report
    lead = f"From {job.source.name}, by esg {__version__}.\n{settings.notes}".strip()
    path = job.output / "report.html"
    record = {"provenance": job.freshness.record("report", job.output)}
    files = write_page(
        path, settings.title, lead, sections, settings.figure_format, record, job.workers
    )
    if diagnostics and held.calibration:
        columns = diagnostic_columns(diagnostics)
        about = {"provenance": held.calibration.provenance}
        files.append(write_table(job.output / "diagnostics.parquet", columns, about))
    summary = {
        "sections": [section.title for section in sections if section.items],
        "figures": sum(isinstance(item, Chart) for part in sections for item in part.items),
    }
    return Result(files, (), summary)
