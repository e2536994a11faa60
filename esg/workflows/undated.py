"""Fitting one model to values in memory, with no spec and no files."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from esg.base.arrays import Floats
from esg.base.calendar import step_dates
from esg.base.errors import InputError, suggest
from esg.base.exhibits import Unit
from esg.base.feedback import log
from esg.base.periods import Frequency
from esg.base.threads import available_cores
from esg.calibration.factors import fit_factor
from esg.evaluation.sections import SelectStatesSection
from esg.evaluation.selection.automatic import resolve_states
from esg.history.series import History, Series
from esg.models.factor import AnyFactor
from esg.models.fitting import Sample
from esg.models.links import Links, links_of
from esg.models.registry import MODELS
from esg.spec.problems import first_problem

_NAME = "values"


def fit(
    values: ArrayLike,
    model: str | Mapping[str, Any],
    *,
    unit: Unit = "number",
    frequency: Frequency = "monthly",
    seed: int = 0,
    workers: int | None = None,
) -> AnyFactor:
    """Fit a model, given as a spec gives it, to equally spaced values, oldest first.

    The values need no dates. Messages count the periods from the first of the year 2000.
    `states: auto` chooses by BIC.
    """
    given = {"model": model} if isinstance(model, str) else dict(model)
    try:
        settings = MODELS.build(given)
    except ValidationError as error:
        raise first_problem(error, given) from None
    except ValueError as error:
        raise InputError(str(error)) from None
    for key, word, words in (("unit", unit, Unit), ("frequency", frequency, Frequency)):
        if word not in get_args(words):
            raise InputError(f"there is no {key} '{word}'", suggest("", get_args(words)))
    if settings.series or links_of(settings) != Links():
        raise InputError("the model names other series or factors", "Fit it from a spec.")
    array = _one_row(values)
    if unit == "rate" and (typical := float(np.median(np.abs(array)))) > 1:
        log.warning(
            f"the values look like percent, and a rate is a decimal: {typical:.4g} would be "
            f"{100 * typical:,.0f} %. Divide them by 100."
        )
    dates = step_dates("2000-01-03", len(array) - 1, frequency)
    series = Series(_NAME, dates, array, unit, frequency)
    history = History({_NAME: series}, frequency, dates[0], dates[-1])
    workers = workers or available_cores()
    models = resolve_states(
        {_NAME: settings}, history, SelectStatesSection(), seed=seed, workers=workers
    )[0]
    return fit_factor(models[_NAME], Sample(_NAME, series, history, seed, workers))[0]


def _one_row(values: ArrayLike) -> Floats:
    with suppress(TypeError, ValueError):
        array = np.array(values, dtype=np.float64)
        if array.ndim == 1 and array.size and np.isfinite(array).all():
            return array
    raise InputError("the values are not one row of finite numbers", "Fill or remove any gaps.")
