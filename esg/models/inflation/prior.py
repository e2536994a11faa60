"""The prior, as a map from independent standard normals to the parameters of a two-state model.

It is stated in years and in changes of the logarithm, so neither the step nor the index's base
matters. One wide factor scales the shocks together: the data set their size, and the prior holds
only their proportions loosely. What turbulence adds to the level and the cycle is outside that
factor, because a smooth index, such as an average over many regions, is no safer from a surge.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from esg.base.arrays import Floats
from esg.maths.distributions.normal import normal_cdf
from esg.models.inflation.prices import Prices
from esg.models.inflation.tables import BY_STATE, COMMON, Tables

LOG_NORMAL: dict[str, tuple[float, float]] = {
    # The median, and the deviation of the logarithm.
    "scale": (1.0, 0.6),
    "level_half_life": (4.0, 0.5),
    "cycle_half_life": (0.2, 0.8),
    "level_sigma": (0.0056, 0.35),
    "cycle_deviation": (0.009, 0.5),
    "noise_sigma": (0.005, 0.5),
    "swing_half_life": (0.25, 0.8),
    "swing_deviation": (0.0015, 1.0),
    "season_odds": (1.0, 1.0),
    "season_size": (0.004, 1.0),
    "season_break_size": (0.0006, 1.5),
    "jumps_a_year": (0.4, 0.6),
    "jump_excess": (2.5, 0.5),
    "sensitivity": (12.0, 0.6),
    "level_sensitivity": (25.0, 0.5),
    "calm_years": (8.0, 0.4),
    "turbulent_years": (2.0, 0.6),
    "lasting_excess": (2.0, 0.4),
    "noise_excess": (0.6, 0.7),
    "floor_width": (0.05, 0.25),
}
ANNUAL_CYCLE = {"cycle_half_life": (0.5, 0.6), "cycle_deviation": (0.005, 0.5)}
"""Yearly values average the quick part of the cycle away, and show only the slow part."""
LONG_RUN = (0.022, 0.01)
"""The centre and the spread of mu, a year. Its tails are those of the sinh of a normal."""
LIFT = (0.03, 0.02)
"""The mean and deviation of what a long turbulent spell adds to the yearly rate."""
UNDAMPED = 0.03
"""The level, a year, above which the floor has no effect. The floor lies `floor_width` below."""
CEILINGS = (0.08, 0.3)
"""The ceiling is the ninth decile of the rates in history, held between these."""

_COORDINATES = (*LOG_NORMAL, "season_break_year", "mu", "lift")
DIMENSIONS = len(_COORDINATES)


def tables_at(points: Floats, prices: Prices) -> Tables:
    """The parameters, per step, at each of `points`, which is (candidates, DIMENSIONS)."""
    year, ones = prices.year, np.ones(len(points))
    normals = dict(zip(_COORDINATES, points.T, strict=True))
    laws = LOG_NORMAL | ANNUAL_CYCLE if year == 1 else LOG_NORMAL
    medians, deviations = np.array(list(laws.values())).T[..., None]
    drawn = dict(zip(laws, medians * np.exp(deviations * points.T[: len(laws)]), strict=True))
    scale = drawn["scale"]
    cycle_persistence = _persistence(drawn["cycle_half_life"], year)
    # By state: what multiplies the shocks to the level and the cycle, and the noise.
    lasting = np.array([scale, scale + drawn["lasting_excess"]]) / year
    passing = np.array([ones, 1 + drawn["noise_excess"]]) * scale / math.sqrt(year)
    lift = (LIFT[0] + LIFT[1] * normals["lift"]) / year
    values = {
        "mu": (LONG_RUN[0] + LONG_RUN[1] * np.sinh(normals["mu"])) / year,
        "level_persistence": _persistence(drawn["level_half_life"], year),
        "cycle_persistence": cycle_persistence,
        "level_sigma": lasting * drawn["level_sigma"] / math.sqrt(year),
        "cycle_sigma": lasting * drawn["cycle_deviation"] * np.sqrt(1 - cycle_persistence**2),
        "noise_sigma": passing * drawn["noise_sigma"],
        "push": np.array([np.zeros(len(points)), lift * (1 - cycle_persistence)]),
        "jump_probability": -np.expm1(-drawn["jumps_a_year"] / year),
        "jump_scale": 1 + drawn["jump_excess"],
        "sensitivity": drawn["sensitivity"],
        "level_sensitivity": drawn["level_sensitivity"],
        "floor": (UNDAMPED - drawn["floor_width"]) / year,
        "floor_width": drawn["floor_width"] / year,
        "ceiling": min(max(prices.high_rate, CEILINGS[0]), CEILINGS[1]) * ones,
        "rounding": prices.rounding * ones,
        **_seasons(drawn, normals["season_break_year"], prices),
    }
    enter = -np.expm1(-1 / (year * drawn["calm_years"]))
    leave = -np.expm1(-1 / (year * drawn["turbulent_years"]))
    return Tables(
        np.array([values[name] for name in COMMON]),
        np.array([values[name] for name in BY_STATE]),
        np.array([[1 - enter, enter], [leave, 1 - leave]]),
        np.array([leave, enter]) / (enter + leave),
    )


def _seasons(
    drawn: Mapping[str, Floats], break_normal: Floats, prices: Prices
) -> dict[str, Floats]:
    """The parameters of the seasons and the swing. With yearly steps they are all 0."""
    scale, persistence = drawn["scale"], _persistence(drawn["swing_half_life"], prices.year)
    first, last = prices.times[[prices.year, -1]]
    values = {
        "swing_persistence": persistence,
        "swing_sigma": scale * drawn["swing_deviation"] * np.sqrt(1 - persistence**2),
        "season_share": drawn["season_odds"] / (1 + drawn["season_odds"]),
        "season_size": scale * drawn["season_size"],
        "season_break_year": first + (last - first) * normal_cdf(break_normal),
        "season_break_size": scale * drawn["season_break_size"],
    }
    if prices.year == 1:
        return dict.fromkeys(values, np.zeros(len(scale)))
    return values


def _persistence(half_life: Floats, year: int) -> Floats:
    """The share that outlasts a step, from a half-life in years."""
    return np.asarray(0.5 ** (1 / (year * half_life)))
