"""Newer history run through stored parameters: only the state changes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from esg.base.calendar import label
from esg.base.errors import InputError, under_key
from esg.base.feedback import progress
from esg.calibration.calibrate import Explained
from esg.calibration.dependence import find_dependence
from esg.calibration.factors import STALE, fit_factor, numerical_failures, typed_factor
from esg.calibration.links import with_found_factors
from esg.calibration.ranges import stored_ranges, with_history_ranges
from esg.calibration.result import Calibration
from esg.calibration.samples import Cascade
from esg.calibration.sections import DependenceSection
from esg.calibration.system import checked_system
from esg.history.series import History, Series
from esg.maths.random import fitting_generator
from esg.models.capabilities import leaves_states_open, without_today
from esg.models.factor import Factor
from esg.models.fitting import TYPED, Sample
from esg.models.protocol import FactorModel
from esg.models.today import FiltersDraws

_REFIT = "Write the spec as it was for that fit, or fit again without --keep-parameters."


def keep_parameters(
    stored: Calibration,
    models: Mapping[str, FactorModel],
    history: History,
    dependence: DependenceSection,
    seed: int = 0,
) -> Explained:
    """The stored parameters, draws and correlations, with the state at the end of `history`.

    `models` and `dependence` are the spec's. They must be those that were fitted, except in what
    belongs to today alone, such as an anchor curve.
    """
    _check_whole(stored, models, history, dependence)
    kept = {}
    for name, model in with_found_factors(models, history).items():
        with under_key("factors", name):
            kept[name] = _with_stored_parameters(model, stored[name])
    return refiltered(stored, kept, history, seed)


def refiltered(
    stored: Calibration, models: Mapping[str, FactorModel], history: History, seed: int
) -> Explained:
    """`models` hold the stored parameters, and a state only where the history must not set it."""
    history = _with_stored_transforms(stored, history)
    cascade = Cascade(models, history, seed)
    with progress("Filtering", len(models)) as tick:
        for name in cascade.in_order():
            model = models[name]
            with under_key("factors", name):
                if cascade.has_history(name):
                    sample = cascade.samples[name] = cascade.sample_for(name)
                    _check_series(stored[name], sample)
                    now, cascade.filtered[name] = fit_factor(model, sample)
                    cascade.factors[name] = _updated(stored[name], now, sample, bool(model.state))
                elif stored[name].n_observations:
                    raise InputError(
                        f"it was fitted to a series, and the spec has no series '{name}'",
                        "Add it under data.series.",
                    )
                else:
                    cascade.factors[name] = typed_factor(name, model, history.frequency)
            tick(1)
    factors = checked_system({name: cascade.factors[name] for name in stored.factors})
    today = None if np.isnat(history.last) else history.last
    calibration = replace(stored, factors=factors, today=today)
    return Explained(calibration, cascade.samples, cascade.filtered)


def _updated(stored: Factor, now: Factor, sample: Sample, is_typed_state: bool) -> Factor:
    """The account of the fit stays, and all that rests on the history's end is new."""
    warnings = [text for text in stored.warnings if not text.startswith(STALE)]
    warnings += [text for text in now.warnings if text.startswith(STALE)]
    if stored_ranges(stored):
        now = with_history_ranges(now, sample)
    return replace(
        now,
        standard_errors=stored.standard_errors,
        status=stored.status,
        warnings=tuple(warnings),
        details={**stored.details, **now.details},
        draws=_updated_draws(stored, now, sample, is_typed_state),
    )


def _updated_draws(
    stored: Factor, now: Factor, sample: Sample, is_typed_state: bool
) -> Sequence[FactorModel]:
    if not stored.draws or now.model == stored.model:
        return stored.draws
    model, drawn = now.model, [draw.calibrated()[0] for draw in stored.draws]
    with numerical_failures(now.name):
        if is_typed_state or all(draw.state == stored.state for draw in stored.draws):
            states = [now.state] * len(drawn)
        elif isinstance(model, FiltersDraws):
            generator = fitting_generator(sample.seed, f"states/{now.name}")
            states = list(model.filter_draws(drawn, sample, generator))
        else:
            states = [model.filter(parameters, sample).state for parameters in drawn]
    return tuple(
        model.replace(parameters=parameters, state=state)
        for parameters, state in zip(drawn, states, strict=True)
    )


def _with_stored_transforms(stored: Calibration, history: History) -> History:
    """What a transform estimated is a parameter too."""
    series = dict(history.series)
    for name, factor in stored.factors.items():
        own = series.get(factor.model.main_series(name))
        if not (own and own.source and own.transform and factor.transform):
            continue
        if own.transform != factor.transform and own.transform.kind == factor.transform.kind:
            window = history.first, history.last
            series[own.name] = own.transform.make(
                own.source, own.frequency, *window, factor.transform
            )
    return replace(history, series=series)


def _check_series(stored: Factor, sample: Sample) -> None:
    def kind(of: Factor | Series) -> str:
        return f"{of.frequency} {of.unit}" + (
            f" from '{of.transform.kind}'" if of.transform else ""
        )

    series = (sample.whole or sample).series
    then, now = kind(stored), kind(series)
    if stored.n_observations and then != now:
        cause = f"its parameters are for a {then}, and series '{series.name}' is a {now}"
        raise InputError(cause, "Read the series as it was read for the fit.")


def _check_whole(
    stored: Calibration,
    models: Mapping[str, FactorModel],
    history: History,
    dependence: DependenceSection,
) -> None:
    if stored.views:
        raise InputError(
            "the stored calibration has views laid over its parameters, as a cube's does",
            "Name the calibration.json that 'esg calibrate' wrote.",
        )
    if set(models) != set(stored.factors):
        cause = f"the stored factors are {', '.join(stored.factors)}, not {', '.join(models)}"
        raise InputError(cause, _REFIT, key=("factors",))
    if history.frequency != stored.frequency:
        cause = f"the stored parameters are {stored.frequency}, not {history.frequency}"
        raise InputError(cause, _REFIT, key=("data", "frequency"))
    if dependence.chains != stored.dependence.chains:
        whose = " and ".join(f"'{chain}'" for chain in stored.dependence.chains) or "no factor"
        cause = f"the stored correlations go by the regimes of {whose}"
        raise InputError(cause, _REFIT, key=("dependence", "regimes"))
    if dependence.correlations:
        typed = find_dependence(dependence, stored.factors, {}, history.dates).correlations
        kept = stored.dependence.correlations
        if not np.allclose(typed, kept):
            cause = "they differ from the stored ones"
            raise InputError(cause, _REFIT, key=("dependence", "correlations"))


def in_sample_warnings(stored: Calibration, history: History) -> list[str]:
    if stored.today is None or not history.last < stored.today:
        return []
    ends = [label(day, history.frequency) for day in (history.last, stored.today)]
    return [
        f"the history ends in {ends[0]}, and the kept parameters have seen data to {ends[1]}. "
        "The scenarios start from the earlier date."
    ]


def _with_stored_parameters(model: FactorModel, stored: Factor) -> FactorModel:
    if model.model != stored.model.model:
        raise InputError(f"the stored parameters are for '{stored.model.model}'", _REFIT)
    if model.parameters is not None and model.parameters != stored.parameters:
        raise InputError("they differ from the stored ones", _REFIT, key=("parameters",))
    if stored.status == TYPED and model.parameters is None:
        raise InputError("the stored parameters were typed, and the spec has none", _REFIT)
    now, then = (
        without_today(item).model_dump(mode="json", exclude={"parameters"})
        for item in (model, stored.model)
    )
    settled = {"states": then["states"]} if leaves_states_open(model) else {}
    for key in {**now, **then}:
        if key not in settled and now.get(key) != then.get(key):
            cause = f"the stored parameters were fitted with '{key}' as {then.get(key)}"
            raise InputError(cause, _REFIT, key=(key,))
    return model.replace(parameters=stored.parameters, **settled)
