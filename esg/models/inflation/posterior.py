"""The fit: a sample of the posterior, its centre, and the state that each draw implies."""

from __future__ import annotations

from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.base.exhibits import percent
from esg.maths.correlation import covariance_root
from esg.maths.estimation.tempering import Particles, sample_posterior
from esg.maths.random import fitting_generator
from esg.models.fitting import Fit, Sample, Status, outlier_warnings
from esg.models.inflation.filtering import Beliefs, log_likelihoods, run_filter
from esg.models.inflation.prices import Prices, range_warnings, read_prices, refuse_filled_in
from esg.models.inflation.prior import DIMENSIONS, tables_at
from esg.models.inflation.records import InflationParameters, InflationState
from esg.models.inflation.tables import (
    BY_STATE,
    COMMON,
    CYCLE,
    EFFECT,
    LEVEL,
    MU,
    SEASONS,
    SWING,
    Tables,
)

_FEWEST_CHANGES = 23
_FEWEST_ANNUAL_CHANGES = 8
_ADVISED_YEARS = 5
_ADVISED_YEARS_IF_ANNUAL = 20
_STUCK = 0.05
_YEARS_PER_EFFORT = 15
_MOST_EFFORT = 4


def fit_posterior(sample: Sample, count: int) -> Fit[InflationParameters]:
    """The parameters are those at the posterior mean of the prior's normal coordinates."""
    prices = read_prices(sample)
    refuse_filled_in(sample, prices)
    _require_enough(sample, prices)
    generator = fitting_generator(sample.seed, "inflation/posterior")

    def log_likelihood(points: Floats) -> Floats:
        return log_likelihoods(tables_at(points, prices), prices, sample.workers)

    # A long history carries the posterior far from the prior, and the particles lag behind it.
    effort = min(1 + len(prices.changes) // (_YEARS_PER_EFFORT * prices.year), _MOST_EFFORT)
    found = sample_posterior(log_likelihood, DIMENSIONS, count, generator, effort)
    tables = tables_at(found.points, prices)
    draws = [
        (InflationParameters.from_tables(tables, candidate), state)
        for candidate, state in enumerate(draw_states(tables, prices, generator))
    ]
    centre = tables_at(found.points.mean(axis=0)[None], prices)
    mixed = found.finished and found.acceptance > _STUCK
    stopped = "the posterior was sampled" if mixed else "the sampler stalled"
    return Fit(
        InflationParameters.from_tables(centre, 0),
        _deviations(tables),
        Status(converged=mixed, stopped=stopped, iterations=found.stages),
        _warnings(sample, prices, found, mixed),
        {"acceptance": found.acceptance},
        draws,
    )


def _require_enough(sample: Sample, prices: Prices) -> None:
    """The first year only starts the filter."""
    changes = prices.changes[prices.year :]
    if prices.year == 1 and len(changes) < _FEWEST_ANNUAL_CHANGES:
        raise InputError(
            f"series '{sample.series.name}' has {len(prices.index)} yearly values of the index, "
            f"and model 'inflation' needs {_FEWEST_ANNUAL_CHANGES + 2}",
            "Widen the window.",
        )
    sample.require(changes, (_FEWEST_CHANGES if prices.year > 1 else _FEWEST_ANNUAL_CHANGES) - 1)


def draw_states(
    tables: Tables, prices: Prices, generator: np.random.Generator
) -> list[InflationState]:
    """For each candidate, one draw of today's hidden state given the history."""
    beliefs = run_filter(tables, prices)
    means, covariances = todays_moments(tables, beliefs)
    normals = generator.standard_normal(means.shape)
    vectors = means + np.einsum("nij,nj->ni", covariance_root(covariances), normals)
    return [
        state_of(vector, probabilities, prices)
        for vector, probabilities in zip(vectors, beliefs.probabilities, strict=True)
    ]


def todays_moments(tables: Tables, beliefs: Beliefs) -> tuple[Floats, Floats]:
    """Each candidate's mean and covariance of the level, cycle, swing and seasons."""
    size = beliefs.mean.shape[1]
    view = np.eye(size)[[LEVEL, CYCLE, SWING, *range(SEASONS, size)]]
    view[3:, EFFECT] = -1.0
    means = beliefs.mean @ view.T
    means[:, 0] += tables.common[MU]
    covariances = view @ beliefs.covariance @ view.T
    return means, (covariances + covariances.transpose(0, 2, 1)) / 2


def state_of(
    vector: Floats, probabilities: Floats, prices: Prices, covariance: Floats | None = None
) -> InflationState:
    level, cycle, swing, *seasons = vector.tolist()
    return InflationState(
        level=level,
        cycle=cycle,
        swing=swing,
        seasons=seasons,
        probabilities=(probabilities / probabilities.sum()).tolist(),
        recent_index=prices.recent_index,
        covariance=() if covariance is None else covariance.tolist(),
    )


def _deviations(tables: Tables) -> dict[str, Any]:
    common, by_state, transition = (table.std(axis=-1, ddof=1).tolist() for table in tables[:3])
    deviations = dict(zip(COMMON + BY_STATE, common + by_state, strict=True))
    del deviations["ceiling"], deviations["rounding"]
    return deviations | {"transition": transition}


def _warnings(sample: Sample, prices: Prices, found: Particles, mixed: bool) -> list[str]:
    warnings = outlier_warnings(sample, prices.changes[prices.year :]) + range_warnings(prices)
    advised = _ADVISED_YEARS if prices.year > 1 else _ADVISED_YEARS_IF_ANNUAL
    if (years := len(prices.changes) / prices.year) < advised:
        warnings.append(
            f"the index covers {years:.1f} years, so the prior sets most of the fit. Widen the "
            f"window to {advised} years or more."
        )
    if not mixed:
        warnings.append(
            f"the sampler stalled after {found.stages} stages, with {percent(found.acceptance, 0)} "
            "of its last moves taken, so the draws may be too alike. Check that the series is a "
            "price index, or raise 'draws'."
        )
    return warnings
