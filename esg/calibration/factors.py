"""One factor, from its model and its sample."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from pydantic import ValidationError

from esg.base.errors import FitError, InputError, under_key
from esg.base.periods import Frequency
from esg.calibration.fixed.held import held_values
from esg.history.series import Series
from esg.models.capabilities import ChecksTyped, HasDefaultState, HasFindings
from esg.models.factor import Factor
from esg.models.fitting import TYPED, Filtered, Fit, Sample
from esg.models.parameters import Parameters
from esg.models.protocol import FactorModel

STALE = "the series ends in"
"""How the warning begins that a factor's state is older than today."""


@contextmanager
def numerical_failures(name: str) -> Iterator[None]:
    """Tell a breakdown of the arithmetic as a failed fit."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, np.linalg.LinAlgError, ValidationError) as error:
        detail = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
        raise FitError(
            f"the fit of '{name}' broke down ({detail})",
            "Check the series for extreme values, or choose a smaller model.",
        ) from error


def fit_factor(
    model: FactorModel, sample: Sample, initial: Parameters | None = None
) -> tuple[Factor, Filtered]:
    """Fit the model unless its parameters are typed, then filter the history for today's state."""
    series = (sample.whole or sample).series
    with numerical_failures(sample.name):
        if model.parameters is None:
            fit = model.fit(sample, initial)
            if model.fixed:
                from esg.calibration.fixed.refit import with_fixed

                fit = with_fixed(model, sample, fit)
        elif len(series) < 2:
            raise InputError(
                f"series '{series.name}' has under 2 observations",
                "Widen the window, or remove the series and type the factor's 'state'.",
            )
        else:
            _refuse_idle_fixed(model)
            fit = Fit(model.parameters, status=TYPED)
        filtered = model.filter(fit.parameters, sample)
        log_likelihood = float(filtered.log_densities.sum())
        if not math.isfinite(log_likelihood):
            raise FloatingPointError("the log-likelihood is not finite")
        details = dict(fit.details)
        if isinstance(model, HasFindings):
            details |= model.findings(fit.parameters, sample, filtered)
    factor = Factor(
        name=sample.name,
        model=model.replace(parameters=fit.parameters, state=model.state or filtered.state),
        unit=series.unit,
        frequency=series.frequency,
        n_observations=len(filtered.dates),
        log_likelihood=log_likelihood,
        standard_errors=fit.standard_errors,
        status=fit.status,
        warnings=tuple(fit.warnings),
        details=details,
        transform=series.transform,
        recent_index=_recent_index(series),
        draws=tuple(
            model.replace(parameters=parameters, state=model.state or state)
            for parameters, state in fit.draws
        ),
    )
    return factor.warned(*_staleness(factor, sample), *_typed_warnings(factor)), filtered


def typed_factor(name: str, model: FactorModel, frequency: Frequency) -> Factor:
    """A factor with no history: its parameters and today's state come from the spec."""
    _refuse_idle_fixed(model)
    state = model.state
    if state is None and isinstance(model, HasDefaultState):
        state = model.default_state(model.parameters)
    if state is None:
        with under_key("state"):
            raise InputError(
                "the factor has no history to start from",
                "Type today's 'state', as calibration.json writes it, or give the factor a series.",
            )
    factor = Factor(name, model.replace(state=state), model.default_unit, frequency, status=TYPED)
    return factor.warned(*_typed_warnings(factor))


def _refuse_idle_fixed(model: FactorModel) -> None:
    """Stored parameters already hold the values under `fixed`. Typed ones are not fitted at all."""
    if not (model.fixed and model.parameters):
        return
    typed = {item.place: item.value for item in model.parameters.numbers()}
    if not held_values(model.fixed, model.parameters).items() <= typed.items():
        cause = "the 'parameters' are typed, so there is no fit to hold any of them in"
        raise InputError(cause, "Remove 'fixed' or 'parameters'.", key=("fixed",))


def _typed_warnings(factor: Factor) -> Sequence[str]:
    if factor.status == TYPED and isinstance(factor.model, ChecksTyped):
        return factor.model.typed_warnings(factor)
    return ()


def _recent_index(series: Series) -> tuple[float, ...]:
    if not (series.source and series.transform) or series.unit != "rate" or series.labels:
        return ()
    recent = series.source.values[-series.transform.lead(series.frequency) - 1 :]
    return tuple((recent / recent[-1]).tolist())


def _staleness(factor: Factor, sample: Sample) -> list[str]:
    history, series = sample.history, sample.series
    is_asset = all(column.unit == "index" for column in factor.stored_columns)
    if is_asset and not factor.states:
        return []
    if history.is_up_to_date(series):
        return _missing_today(sample)
    return [
        f"{STALE} {series.when(-1)}, before the window does, and the scenarios take "
        "its state then as today's. Bring the series up to date, or type the factor's 'state'."
    ]


def _missing_today(sample: Sample) -> list[str]:
    """A curve's last date may lack maturities, which the model then fills in."""
    series = sample.series
    if not series.labels:
        return []
    missing = np.array(series.labels)[np.isnan(series.values[-1])]
    if not missing.size:
        return []
    return [
        f"{STALE} {series.when(-1)} with no value at {', '.join(missing)}, so the model fills that "
        "in. Add the value, or give today's curve under 'today'."
    ]
