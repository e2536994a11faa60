"""A fit with some parameters held, from the unrestricted fit and the model's own `filter`.

A fit by likelihood climbs again over the free parameters, from the unrestricted optimum. A fit that
samples a posterior keeps its priors: its sample is conditioned on the held values, by regression.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from esg.base.arrays import Floats
from esg.base.errors import EsgError, FitError, InputError
from esg.calibration.fixed.coordinates import Coordinates, Limits
from esg.calibration.fixed.held import held_values
from esg.maths.estimation import optimise
from esg.models.capabilities import HasLongRun, LimitsEstimates
from esg.models.factor import Factor
from esg.models.fitting import Fit, Sample, Status, about_the_data
from esg.models.parameters import Parameters, Place, name_of
from esg.models.parts.ways_out import log_prior, ways_out_under
from esg.models.protocol import FactorModel

_ROUNDS = 6
_REFUSED = -1e12
"""The log-likelihood of parameters that the model refuses."""
_FAR = 4.0
"""Posterior deviations, beyond which conditioning by regression is an extrapolation."""


def with_fixed(model: FactorModel, sample: Sample, free: Fit) -> Fit:
    """`free` is the model's own fit, which knows nothing of `model.fixed`."""
    held = held_values(model.fixed, free.parameters)
    space = Coordinates(free.parameters, held, _limits(model, free.parameters, sample))
    start = space.point(free.parameters)
    try:
        space.parameters(start)
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        cause = f"the model refuses these values: {problem.rstrip('.')}"
        raise InputError(cause, _unit_hint(model), key=("fixed",)) from None
    if free.draws:
        fit = _conditioned(model, free, space)
    else:
        details, warnings = ways_out_under(free, held)
        fit = _climbed(RestrictedLikelihood(model, sample, space, details), start)
        warnings += about_the_data(free.warnings)
        fit = replace(fit, details=details, warnings=[*fit.warnings, *warnings])
    unrestricted = {item.place: item.value for item in free.parameters.numbers()}
    every = Coordinates(free.parameters, {}, _limits(model, free.parameters, sample))
    account = {
        "unrestricted": {name_of(place): unrestricted[place] for place in held},
        "log_likelihood": float(model.filter(free.parameters, sample).log_densities.sum()),
        "count": len(every.point(free.parameters)) - len(start),
    }
    return replace(fit, details={**fit.details, "fixed": account})


def _unit_hint(model: FactorModel) -> str:
    return f"Parameters are decimals per {'year' if model.in_yearly_terms else 'step'}."


def fixed_draws(
    factor: Factor, sample: Sample, count: int, generator: np.random.Generator
) -> list[FactorModel]:
    """From the normal limit of the restricted estimates, in their unbounded coordinates.

    A draw that explodes, where the estimates settle, is left out.
    """
    model, given = factor.model, factor.parameters
    space = Coordinates(given, held_values(model.fixed, given), _limits(model, given, sample))
    centre = space.point(given)
    if not len(centre):
        return []
    root = RestrictedLikelihood(model, sample, space, factor.details).covariance_root(centre)
    settled, draws = _settled_columns(factor), []
    for normals in generator.standard_normal((4 * count, len(centre))):
        try:
            parameters = space.parameters(centre + root @ normals)
            draw = model.replace(
                parameters=parameters, state=model.filter(parameters, sample).state
            )
        except (ValueError, ArithmeticError, EsgError):
            continue
        if settled <= _settled_columns(replace(factor, model=draw)):
            draws.append(draw)
        if len(draws) == count:
            return draws
    raise FitError("the model refuses most of the draws", "Hold fewer parameters.")


def _settled_columns(factor: Factor) -> set[str]:
    return set(factor.model.long_run(factor)) if isinstance(factor.model, HasLongRun) else set()


class RestrictedLikelihood:
    """With the prior counts in `details`, which give a state never left its way out."""

    def __init__(
        self, model: FactorModel, sample: Sample, space: Coordinates, details: Mapping[str, Any]
    ) -> None:
        self.model, self.sample, self.space, self.details = model, sample, space, details

    def __call__(self, point: Floats) -> float:
        try:
            parameters = self.space.parameters(point)
            value = self.model.filter(parameters, self.sample).log_densities.sum()
            value += log_prior(parameters, self.details)
        except (ValueError, ArithmeticError, EsgError):
            return _REFUSED
        return max(float(value), _REFUSED) if math.isfinite(value) else _REFUSED

    def scales(self, point: Floats) -> Floats:
        """For each coordinate, about the move that changes the log-likelihood by a half."""
        scales, value = np.empty(len(point)), self(point)
        for k, axis in enumerate(np.eye(len(point))):
            step = 1e-4 * max(abs(point[k]), 1e-3)
            widest = max(abs(point[k]), 1.0)
            while True:
                sides = [self(point + step * axis), self(point - step * axis)]
                bend = abs(2 * value - sum(sides))
                if bend > 1e-4 or step > widest:
                    break
                step *= 10
            scales[k] = step if _REFUSED in sides else min(step / math.sqrt(bend or 1e-300), widest)
        return scales

    def covariance_root(self, point: Floats) -> Floats:
        """Of the inverse of the observed information. A flat direction gets a bounded spread."""
        scales, size = self.scales(point), len(point)
        steps, value = 0.1 * np.diag(scales), self(point)
        ends = np.array([self(point + step) + self(point - step) for step in steps]) - 2 * value
        information = np.diag(-ends)
        for i, j in zip(*np.triu_indices(size, 1), strict=True):
            both = self(point + steps[i] + steps[j]) + self(point - steps[i] - steps[j]) - 2 * value
            information[i, j] = information[j, i] = (ends[i] + ends[j] - both) / 2
        sizes, axes = np.linalg.eigh(information / 0.1**2)
        return scales[:, None] * axes / np.sqrt(np.maximum(sizes, 1e-3))


def _limits(model: FactorModel, parameters: Parameters, sample: Sample) -> Limits:
    if isinstance(model, LimitsEstimates):
        return model.limits(parameters, sample.series.frequency)
    return {}


def _climbed(likelihood: RestrictedLikelihood, point: Floats) -> Fit:
    """Each round rescales the coordinates, since the held values may move the optimum far."""
    space = likelihood.space
    if (value := likelihood(point)) == _REFUSED:
        cause = "the history has no likelihood under these values"
        raise InputError(cause, _unit_hint(likelihood.model), key=("fixed",))
    if not len(point):
        return Fit(space.parameters(point), status=Status(stopped="all parameters fixed"))
    iterations, gain = 0, math.inf
    for _ in range(_ROUNDS):
        top = _climb(likelihood, point, value)
        point, value, gain = top.point, value + top.value, top.value
        iterations += top.iterations
        if gain < 1e-5:
            break
    converged = gain < 1e-3
    status = Status(converged=converged, stopped="no further gain", iterations=iterations)
    warnings = [] if converged else ["the fit has not converged around the 'fixed' values."]
    parameters = space.parameters(point)
    return Fit(parameters, _standard_errors(likelihood, point, parameters), status, warnings)


def _climb(likelihood: RestrictedLikelihood, point: Floats, value: float) -> optimise.Optimum:
    """The optimum's value is the gain on `value`."""
    scales = likelihood.scales(point)
    start = np.zeros((1, len(point)))
    top = optimise.maximise(lambda moves: likelihood(point + scales * moves) - value, start)
    return replace(top, point=point + scales * top.point)


def _standard_errors(
    likelihood: RestrictedLikelihood, point: Floats, parameters: Parameters
) -> Any:
    """By the delta method, in the shape of the parameters. A held number has none."""
    space = likelihood.space

    def natural(moves: Floats) -> list[float]:
        values = space.values(point + root @ moves)
        return [values[place] for place in space.places]

    root = likelihood.covariance_root(point)
    slopes = optimise.jacobian(natural, np.zeros(len(point)))
    errors = dict(zip(space.places, np.linalg.norm(slopes, axis=1).tolist(), strict=True))
    return _in_shape(parameters.model_dump(mode="json"), (), errors) or {}


def _in_shape(document: Any, place: Place, values: Mapping[Place, float]) -> Any:
    if isinstance(document, dict):
        found = {key: _in_shape(item, (*place, key), values) for key, item in document.items()}
        return {key: item for key, item in found.items() if item is not None}
    if isinstance(document, list):
        entries = [_in_shape(item, (*place, k), values) for k, item in enumerate(document)]
        return entries if any(entry is not None for entry in entries) else None
    return values.get(place)


def _conditioned(model: FactorModel, free: Fit, space: Coordinates) -> Fit:
    """Each draw's free coordinates move by their regression on the held numbers."""
    every = [free.parameters, *(parameters for parameters, _ in free.draws)]
    points = np.array([space.point(parameters) for parameters in every])
    numbers = [{item.place: item.value for item in given.numbers()} for given in every]
    values = np.array([[given[place] for place in space.held] for given in numbers])
    wanted, spread = np.array(list(space.held.values())), values[1:].std(axis=0)
    spread[spread == 0] = np.inf
    scores = (values - values[1:].mean(axis=0)) / spread
    distances = (wanted - values[1:].mean(axis=0)) / spread
    slopes = np.linalg.lstsq(scores[1:], points[1:] - points[1:].mean(axis=0), rcond=1e-8)[0]
    moved = points + (np.clip(distances, -_FAR, _FAR) - scores) @ slopes
    parameters, *drawn = (
        given.with_numbers(space.values(point)) for given, point in zip(every, moved, strict=True)
    )
    warnings = [
        f"'{name_of(place)}' is held {abs(distance):.0f} standard deviations from its estimate, so "
        f"the other parameters allow for it only in part. {_unit_hint(model)}"
        for place, distance in zip(space.held, distances, strict=True)
        if abs(distance) > _FAR
    ]
    draws = [(given, state) for given, (_, state) in zip(drawn, free.draws, strict=True)]
    return Fit(parameters, {}, free.status, [*free.warnings, *warnings], free.details, draws)
