"""`esg select-states`: one model at several sizes."""

from __future__ import annotations

from typing import Unpack

from esg.base.errors import InputError, under_key
from esg.base.feedback import log
from esg.spec.loader import SpecLike
from esg.spec.root import Spec
from esg.workflows.job import Job, Options, open_job
from esg.workflows.outputs import check_outputs
from esg.workflows.result import Result


def select_states(spec: SpecLike, **options: Unpack[Options]) -> Result:
    """Fit every candidate of the spec's `select_states`, and write `selection.parquet`."""
    with open_job(spec, "selection", **options) as job:
        return step(job)


def step(job: Job) -> Result:
    from esg.evaluation.selection.candidates import CRITERIA, best, compare
    from esg.evaluation.selection.tables import selection_columns, selection_table, verdict
    from esg.evaluation.subject import subject_of
    from esg.store.tables import write_table

    check_outputs(job, "select_states")
    spec, history, section = job.spec, job.history, job.spec.select_states
    with under_key("select_states"):
        subject = subject_of(_factor(spec), spec.factors, history, section.model)
        found = compare(subject, section, seed=spec.seed, workers=job.workers)
    warnings = [
        f"with {item.label}, the {'held-out fit' if item.measures else 'fit'} failed: "
        f"{item.problem}."
        for item in found
        if item.problem
    ] + [
        f"with {item.label}, a state is degenerate, so it cannot be recommended."
        for item in found
        if item.degenerate
    ]
    for warning in warnings:
        log.warning(warning)
    choices = {key: item.settings for key in CRITERIA if (item := best(found, key))}
    summary = {
        "factor": subject.name,
        "model": subject.model.model,
        "criterion": section.criterion,
        "recommended": choices.get(section.criterion),
        "choices": choices,
        "verdict": verdict(found, section.criterion),
    }
    about = summary | {
        "keys": list(found[0].settings),
        "unit": next(item.unit for item in found if item.measures),
        "warnings": warnings,
        "section": section.model_dump(mode="json"),
        "provenance": job.provenance("selection"),
    }
    columns = selection_columns(found, section.criterion)
    path = write_table(job.output / "selection.parquet", columns, about)
    table = selection_table(columns, about)
    return Result([path], [table], summary, headline=table)


def _factor(spec: Spec) -> str:
    from esg.evaluation.selection.candidates import has_states

    with_states = [name for name, model in spec.factors.items() if has_states(model)]
    for name in (spec.select_states.factor, *spec.dependence.chains, *with_states, *spec.factors):
        if name:
            return name
    raise InputError("no factor is named", "Add one under 'factors', with a regime model.")
