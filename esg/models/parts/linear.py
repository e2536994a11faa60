"""What the models of one level share: x[t] = intercept + slope x[t-1] + scale e[t].

A model's `terms` are those three, shape (3, states); a model without regimes has one state.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pydantic import Field

from esg.base.arrays import Floats, Integers
from esg.base.periods import STEPS_PER_YEAR, Frequency
from esg.maths.autoregression.stability import spectral_radius
from esg.maths.compiled import kernel
from esg.maths.compiled.arrays import logarithms
from esg.models.parts.drivers.records import DrivenState
from esg.models.stepping import Moments

LEAST_SLOPE = 0.001


class Level(DrivenState):
    value: float = Field(description="Today's value. A rate is a decimal.")


def greatest_slope(frequency: Frequency) -> float:
    """The stationarity bound: 0.999 a month, rescaled to the frequency."""
    return float(0.999 ** (12 / STEPS_PER_YEAR[frequency]))


def slope_bounds(frequency: Frequency) -> tuple[float, float]:
    return LEAST_SLOPE, greatest_slope(frequency)


def kappa_limits(slopes: tuple[float, float]) -> tuple[float, float]:
    """The speeds of reversion at the least and the greatest slope."""
    return -math.log(slopes[1]), -math.log(slopes[0])


def _noise_ratio(kappa: Any) -> Any:
    """The deviation of one step's noise over sigma. It tends to 1 as kappa tends to 0."""
    twice = 2 * np.maximum(kappa, 1e-300)
    return np.sqrt(-np.expm1(-twice) / twice)


def vasicek_terms(mu: Any, kappa: Any, sigma: Any) -> Floats:
    """The exact step of dx = kappa (mu - x) dt + sigma dW."""
    mu, kappa, sigma = np.atleast_1d(mu, kappa, sigma)
    return np.array([-mu * np.expm1(-kappa), np.exp(-kappa), sigma * _noise_ratio(kappa)])


def vasicek_parameters(intercept: Any, slope: Any, scale: Any) -> Floats:
    """mu, kappa and sigma: the inverse of `vasicek_terms`."""
    kappa = -np.log(slope)
    return np.array([intercept / (1 - slope), kappa, scale / _noise_ratio(kappa)])


def half_life_years(kappa: float, steps_per_year: int) -> float:
    return math.log(2) / (kappa * steps_per_year) if kappa else math.inf


def noiseless_path(intercepts: Floats, slopes: Floats, start: float) -> Floats:
    """The values after `start` under each date's terms, with every shock set to zero."""
    path = np.empty(len(intercepts))
    for t, (intercept, slope) in enumerate(zip(intercepts.tolist(), slopes.tolist(), strict=True)):
        path[t] = start = intercept + slope * start
    return path


def linear_shocks(terms: Floats, values: Floats, regimes: Any, compounds: bool = False) -> Floats:
    """The e behind simulated levels, or behind an index's log returns: (paths, steps)."""
    terms, states = np.array(terms, np.float64, order="C"), np.empty((0, 0), np.uint8)
    if terms.shape[1] > 1:
        states = regimes.astype(np.uint8, order="C")
        if states.shape != values.shape or states.max(initial=0) >= terms.shape[1]:
            raise IndexError("each value needs a regime that is a state of the chain")
    if compounds:
        terms[1], values = 1.0, logarithms(values)
    shocks = np.empty((len(values), values.shape[1] - 1))
    _solve_for_shocks(terms, np.ascontiguousarray(values, np.float64), states, shocks)
    return shocks


@kernel
def _solve_for_shocks(terms: Floats, values: Floats, states: Integers, shocks: Floats) -> None:
    """With one state, `states` is not read, and the loop becomes vector code."""
    paths, steps = shocks.shape
    for path in range(paths):
        if terms.shape[1] == 1:
            intercept, slope, scale = terms[0, 0], terms[1, 0], terms[2, 0]
            for step in range(steps):
                surprise = values[path, step + 1] - intercept - slope * values[path, step]
                shocks[path, step] = surprise / scale
        else:
            for step in range(steps):
                state = states[path, step + 1]
                intercept, slope, scale = terms[0, state], terms[1, state], terms[2, state]
                surprise = values[path, step + 1] - intercept - slope * values[path, step]
                shocks[path, step] = surprise / scale


def long_run_level(
    intercepts: Floats, slopes: Floats, transition: Floats, shares: Floats
) -> float | None:
    """The limit of E[x], from m[j] = intercept[j] share[j] + slope[j] sum_i P[i, j] m[i]."""
    system = np.eye(len(slopes)) - slopes[:, None] * transition.T
    if np.linalg.svd(system, compute_uv=False)[-1] < 1e-12:
        return None
    return float(np.linalg.solve(system, intercepts * shares).sum())


def asset_growth(growth: Floats, transition: Floats, today: Any) -> float:
    """The limit of a step's change in log E[index], where state j's is growth[j].

    It is the logarithm of the largest eigenvalue of P diag(exp(growth)), over the states that can
    be reached from today's.
    """
    reached = today @ np.linalg.matrix_power(np.eye(len(growth)) + transition, len(growth)) > 0
    top = growth[reached].max()
    matrix = transition[np.ix_(reached, reached)] * np.exp(growth[reached] - top)
    return float(top + np.log(spectral_radius(matrix)))


def linear_moments(
    terms: Floats,
    value: float,
    steps: int,
    probabilities: Any = (1.0,),
    transition: Any = ((1.0,),),
    compounds: bool = False,
) -> Moments:
    """By recursion on E[x; state j] and E[x^2; state j], with x measured from today's value.

    With `compounds`, the terms are those of a log return and the moments those of the log index.
    """
    if compounds:
        summed = np.array([terms[0], np.ones_like(terms[0]), terms[2]])
        logs = linear_moments(summed, 0.0, steps, probabilities, transition)
        return Moments(logs.mean, logs.variance, of_logarithm=True)
    intercept, slope, scale = terms
    if len(slope) == 1:
        powers = slope ** np.arange(steps)
        sums = np.insert(np.cumsum([powers, powers**2], axis=1), 0, 0.0, axis=1)
        return Moments(value + (intercept + (slope - 1) * value) * sums[0], scale**2 * sums[1])
    intercept = intercept + (slope - 1) * value
    parts = np.zeros((3, len(slope)))
    parts[0] = probabilities
    matrix = np.asarray(transition)
    totals = np.zeros((steps + 1, 3))
    for step in range(1, steps + 1):
        share, first, second = parts @ matrix
        squares = (intercept**2 + scale**2) * share + slope * (
            2 * intercept * first + slope * second
        )
        parts = np.array([share, intercept * share + slope * first, squares])
        totals[step] = parts.sum(axis=1)
    return Moments(value + totals[:, 1], totals[:, 2] - totals[:, 1] ** 2)
