"""`esg run`: every step that the spec asks for, in the output folder or as a dated run."""

from __future__ import annotations

from typing import Unpack

from esg.base.errors import InputError
from esg.base.feedback import log
from esg.spec.idle import warn_of_idle_keys
from esg.spec.loader import SpecLike
from esg.store import runs
from esg.workflows.dated_run import dated_run
from esg.workflows.job import Job, Options, open_job
from esg.workflows.ledger import Ledger
from esg.workflows.result import Result
from esg.workflows.steps import take_steps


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
            return dated_run(job, accept, force)
        return take_steps(job, accept, Ledger(job, afresh=force))


def _warn_of_idle_settings(job: Job, accept: bool) -> None:
    monitor = job.spec.monitor
    is_compared = job.spec.has("monitor") and (monitor.dated or monitor.previous is not None)
    if accept and not is_compared:
        log.warning("--accept has no effect: no 'monitor' section compares this run with another.")
    warn_of_idle_keys(job.spec, "monitor")
