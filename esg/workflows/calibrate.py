"""`esg calibrate`, and the calibration that the other commands work from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from esg.base.errors import InputError
from esg.base.exhibits import Table
from esg.base.feedback import log
from esg.base.plugins import PluginError
from esg.models.capabilities import leaves_states_open
from esg.models.registry import MODELS
from esg.spec.idle import warn_of_idle_keys
from esg.spec.loader import SpecLike
from esg.spec.outputs import OUTPUTS, PLUGINS, section_of
from esg.store.atomic import staged_file
from esg.store.documents import NewerFormatError
from esg.store.provenance import Stored, read_stored
from esg.workflows.data import is_read_otherwise, write_history
from esg.workflows.job import Job, Options, open_job
from esg.workflows.kept_parameters import with_kept_parameters
from esg.workflows.outputs import check_outputs
from esg.workflows.result import Result
from esg.workflows.today import today_tables

if TYPE_CHECKING:
    from esg.calibration.calibrate import Explained
    from esg.calibration.result import Calibration
    from esg.models.protocol import FactorModel

FILE_NAME = OUTPUTS["calibration"].file
_SUMMARISED = (
    "model",
    "log_likelihood",
    "aic",
    "bic",
    "parameters",
    "intervals",
    "state",
    "status",
    "details",
)


def calibrate(
    spec: SpecLike, *, keep_parameters: str | Path | None = None, **options: Unpack[Options]
) -> Result:
    """Fit the spec's factors, and write `calibration.json` and `regimes.parquet`.

    `keep_parameters` names a calibration file. Nothing is then fitted, and only the state changes.
    """
    with open_job(spec, "calibration", **options) as job:
        return step(job, keep_parameters)


def step(job: Job, keep_parameters: str | Path | None = None) -> Result:
    from esg.store.calibration_file import to_document, to_text
    from esg.store.decoding import write_crises, write_regimes
    from esg.store.market_fit import write_market_fit

    check_outputs(job, "calibrate")
    spec, path = job.spec, job.output / FILE_NAME
    if not spec.factors:
        raise InputError("no factor is named", "Add one, with its model.", key=("factors",))
    job.guard_dated_run("calibration")
    warn_of_idle_keys(spec, "dependence")
    if keep_parameters is None:
        explained, notes = _fitted(job)
    else:
        explained, notes = with_kept_parameters(job, keep_parameters)
    provenance = job.provenance("calibration") | notes
    calibration = replace(explained.calibration, provenance=provenance)
    for warning in calibration.warnings:
        log.warning(warning)
    tables = _tables(job, calibration)
    document = to_document(calibration)
    with staged_file(path) as draft:
        draft.write_bytes(to_text(document).encode())
        history = write_history(job)
        about = {"provenance": calibration.provenance}
        regimes = write_regimes(job.output / "regimes.parquet", explained.filtered, about)
        crises = write_crises(job.output / "crises.parquet", calibration, about)
        quotes = write_market_fit(job.output / "market_fit.parquet", calibration, about)
    job.calibration = calibration
    factors = {
        name: {key: entry[key] for key in _SUMMARISED}
        for name, entry in document["factors"].items()
    }
    summary = {"window": calibration.provenance["window"], "factors": factors}
    files = [path, regimes, *crises, *quotes, *history]
    return Result(files, tables, summary, headline=calibration.describe_fits())


def resume(job: Job, kept: Result) -> Result:
    """Go on from a calibration that is kept. The views and `today` beside it may be new."""
    from esg.store.calibration_file import load_calibration

    job.calibration = load_calibration(job.output / FILE_NAME)
    return replace(kept, tables=_tables(job, job.calibration))


def _tables(job: Job, calibration: Calibration) -> list[Table]:
    """They also refuse a mistake in `today` or in the views."""
    from esg.calibration.views.apply import apply_views

    today = today_tables(job, calibration)
    views = apply_views(calibration, job.spec.views).describe_views()
    return [*calibration.describe(), *today, *views]


def _fitted(job: Job) -> tuple[Explained, dict[str, Any]]:
    """The fit, and what the provenance says of any `states: auto`."""
    from esg.calibration.calibrate import calibrate_factors

    models, choices = _sized_models(job)
    explained = calibrate_factors(
        models,
        job.history,
        job.spec.dependence,
        seed=job.spec.seed,
        workers=job.workers,
        previous=job.warm_start,
        draw=True,
        market=job.market,
    )
    return explained, {"selection": choices} if choices else {}


def _sized_models(job: Job) -> tuple[Mapping[str, FactorModel], dict[str, str]]:
    """The spec's models with each `states: auto` settled, and a note on each choice."""
    spec = job.spec
    if not any(map(leaves_states_open, spec.factors.values())):
        return spec.factors, {}
    from esg.evaluation.selection.automatic import resolve_states

    models, choices = resolve_states(
        spec.factors, job.history, spec.select_states, seed=spec.seed, workers=job.workers
    )
    for name, choice in choices.items():
        log.info(f"{name}: {choice}.")
    return models, choices


def current_calibration(job: Job, stored: str | Path | None = None) -> Calibration:
    """The file `stored` as it is; else the output folder's if it is up to date; else a new one."""
    from esg.store.calibration_file import load_calibration

    if stored is not None:
        job.calibration = load_calibration(stored)
        _warn_of_unused_settings(job, Path(stored), job.calibration)
        _warn_of_other_versions(Path(stored), job.calibration)
    if job.calibration is None and (reason := _reuse(job)):
        job.guard_dated_run("calibration")
        log.info(f"Calibrating first: {reason}.")
        step(job)
    assert job.calibration is not None
    return job.calibration


def stored_calibration(job: Job, stored: str | Path | None) -> Stored | None:
    """The file of `current_calibration`, for the provenance of what is made from it."""
    return read_stored(Path(stored) if stored is not None else job.output / FILE_NAME)


def _warn_of_unused_settings(job: Job, path: Path, calibration: Calibration) -> None:
    """A calibration that is used as it is takes nothing from the sections that steer a fit."""
    fitting = set(OUTPUTS["calibration"].sections) - set(OUTPUTS["cube"].sections)
    overrides = job.source.overrides_of(fitting)
    job.ignore(overrides, f"{path} is used as it is. Leave out --calibration to fit with it")
    if not job.spec.factors:
        return
    differing = job.freshness.differences("calibration", {"provenance": calibration.provenance})
    overridden = {section_of(item.partition("=")[0].strip()) for item in overrides}
    if sections := sorted((set(map(section_of, differing)) & fitting) - overridden):
        log.warning(
            f"{path} is used as it is, so the spec's {' and '.join(sections)} settings have no "
            "effect where they differ from those that it was fitted with."
        )


def _warn_of_other_versions(path: Path, calibration: Calibration) -> None:
    for name, fitted_with in calibration.provenance.get(PLUGINS, {}).items():
        installed = MODELS.package_of(name)
        if installed and installed.version != fitted_with["version"]:
            log.warning(
                f"{path} was fitted with {installed.name} {fitted_with['version']}, and version "
                f"{installed.version} is installed. Its model '{name}' may draw other paths."
            )


def _reuse(job: Job) -> str:
    """Adopt the output folder's calibration, or say why not."""
    from esg.store.calibration_file import load_calibration

    path = job.output / FILE_NAME
    if not path.exists():
        return f"there is no {path}"
    try:
        found = load_calibration(path)
    except NewerFormatError:
        raise
    except PluginError:
        return f"{path} holds a model whose package is not at hand"
    except InputError as error:
        log.warning(f"{path}: {error.cause.rstrip('.')}. It is being made again.")
        return f"{path} is damaged"
    history = job.history
    standing = job.standing("calibration", {"provenance": found.provenance})
    if not standing.is_current:
        if "kept_parameters" in found.provenance:
            log.warning(
                f"{path} holds kept parameters, and a new fit replaces them. To keep them, run "
                "'esg calibrate --keep-parameters' before each projection on new data."
            )
        return f"{standing.reason} since {path} was written"
    if "depends_on" not in found.provenance and is_read_otherwise(job.output, history, found):
        return f"this release reads the data otherwise than the one that wrote {path}"
    log.info(f"Using {path}, which is up to date.")
    job.calibration = found
    return ""
