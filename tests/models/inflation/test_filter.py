import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from esg.maths.estimation.tempering import sample_posterior
from esg.models.inflation.explaining import explain
from esg.models.inflation.filtering import log_likelihoods, run_filter
from esg.models.inflation.prior import DIMENSIONS, tables_at
from esg.models.inflation.records import InflationParameters
from tests.models.inflation.cases import FLOORED, TRUTH, by_hand, prices_of

THREE = FLOORED | {
    "level_sigma": [0.0001, 0.0003, 0.0],
    "cycle_sigma": [0.0005, 0.0015, 0.003],
    "noise_sigma": [0.0012, 0.002, 0.0005],
    "push": [-0.0002, 0.0005, 0.001],
    "transition": [[0.9, 0.1, 0], [0.04, 0.9, 0.06], [0.2, 0, 0.8]],
}


def dense_filter(p, prices):
    """The textbook filter: every case updated with full matrices, then merged."""
    year, index = prices.year, prices.index
    size = 4 + year  # level, cycle, swing, last effect, seasons
    initial = p.first_probabilities()
    swing = p.swing_sigma**2 / (1 - p.swing_persistence**2)
    first = [
        (0.05**2 + np.log1p(prices.rates[0]) ** 2) / year**2,
        initial @ np.square(p.cycle_sigma) / (1 - p.cycle_persistence**2),
        swing,
        (p.rounding / index[0]) ** 2 / 12,
        *[p.season_size**2] * year,
    ]
    start = np.eye(size)
    start[3, [2, -1]] = 1
    mean, covariance = np.zeros(size), start @ np.diag(first) @ start.T
    probabilities, total = initial, 0.0
    slopes = np.diag(
        [p.level_persistence, p.cycle_persistence, p.swing_persistence, *[1] * (year + 1)]
    )
    for t, change in enumerate(prices.changes):
        season = 4 + t % year
        rate = np.clip(prices.rates[max(t - year, 0)], 0, p.ceiling)
        g, h = np.hypot(1, p.sensitivity * rate), np.hypot(1, p.level_sensitivity * rate)
        if p.floor_width:
            damping = np.clip((p.mu + mean[0] - p.floor) / p.floor_width, 0.2, 1)
            g, h = g * damping**0.5, h * damping
        breaks = prices.times[t] < p.season_break_year <= prices.times[t + 1]
        # The rounding error joins the state as a last entry.
        seen, after = np.zeros(size + 1), np.eye(size, size + 1)
        seen[[0, 1, 2, 3, season, size]] = 1, 1, 1, -1, 1, 1
        after[3, [2, 3, season, size]], after[season, 2] = (1, 0, 1, 1), p.season_share
        weights, means, squares = [], [], []
        for j, ahead in enumerate(probabilities @ p.transition):
            for chance, scale in ((1 - p.jump_probability, 1), (p.jump_probability, p.jump_scale)):
                shocks = [h * p.level_sigma[j], g * p.cycle_sigma[j], g * p.swing_sigma, 0]
                shocks += [breaks * p.season_break_size] * year
                shocks += [p.rounding / index[t + 1] / 12**0.5]
                wide = np.pad(slopes @ covariance @ slopes, (0, 1)) + np.diag(np.square(shocks))
                centre = np.append(slopes @ mean, 0) + p.push[j] * np.eye(size + 1)[1]
                variance = seen @ wide @ seen + (g * scale * p.noise_sigma[j]) ** 2
                error, gain = change - p.mu - seen @ centre, wide @ seen / variance
                weights.append(ahead * chance * stats.norm.pdf(error, scale=variance**0.5))
                means.append(after @ (centre + gain * error))
                updated = after @ (wide - np.outer(gain, gain) * variance) @ after.T
                squares.append(updated + np.outer(means[-1], means[-1]))
        total += np.log(sum(weights))
        weights = np.array(weights) / sum(weights)
        probabilities, mean = weights.reshape(-1, 2).sum(axis=1), weights @ means
        covariance = np.tensordot(weights, squares, 1) - np.outer(mean, mean)
    return total, mean, covariance, probabilities


@pytest.mark.parametrize("frequency", ["monthly", "quarterly", "annual"])
@pytest.mark.parametrize("truth", [TRUTH, FLOORED, THREE], ids=["no floor", "floor", "3 states"])
def test_the_filter_agrees_with_dense_matrices(frequency, truth):
    prices = prices_of(np.round(100 * by_hand(50, 1, 1)[0], 1), frequency)
    more = {"rounding": 0.1, "season_break_year": 2002.4, "season_break_size": 0.003}
    parameters = InflationParameters(**truth, **more)
    total, mean, covariance, probabilities = dense_filter(parameters, prices)
    found = run_filter(parameters.tables(), prices)
    assert found.log_likelihood[0] == pytest.approx(total, abs=1e-8)
    assert np.allclose(found.probabilities[0], probabilities)
    order = np.r_[:4, np.roll(4 + np.arange(prices.year), -len(prices.changes))]
    assert np.allclose(found.mean[0], mean[order], atol=1e-13)
    assert np.allclose(found.covariance[0], covariance[np.ix_(order, order)], atol=1e-15)


@pytest.mark.parametrize("workers", [1, 2, 3])
def test_the_likelihoods_alone_are_the_filters_on_any_number_of_threads(workers):
    prices = prices_of(by_hand(500, 1, 0)[0])
    tables = tables_at(np.random.default_rng(0).standard_normal((251, DIMENSIONS)), prices)
    expected = run_filter(tables, prices).log_likelihood
    assert np.array_equal(log_likelihoods(tables, prices, workers), expected)


@given(st.integers(0, 1000), st.integers(1, 20))
def test_a_candidate_does_not_depend_on_its_neighbours(seed, count):
    prices = prices_of(by_hand(20, 1, seed)[0])
    points = 1.5 * np.random.default_rng(seed).standard_normal((count, DIMENSIONS))
    tables = tables_at(points, prices)
    together = run_filter(tables, prices).log_likelihood
    alone = run_filter(InflationParameters.from_tables(tables, count - 1).tables(), prices)
    assert np.isfinite(together).all()
    assert alone.log_likelihood[0] == pytest.approx(together[-1], abs=1e-7)


def test_the_true_parameters_give_honest_one_step_forecasts():
    index = by_hand(6000, 1, 2)[0]
    filtered = explain(InflationParameters(**TRUTH), prices_of(index))
    error = 4 / np.sqrt(len(filtered.pit))
    scores = stats.norm.ppf(filtered.pit)
    assert stats.kstest(filtered.pit, "uniform").pvalue > 0.001
    assert max(abs(np.corrcoef(scores[lag:], scores[:-lag])[0, 1]) for lag in (1, 2, 12)) < error
    misses = filtered.observed - filtered.predicted
    assert abs(misses.mean()) < error * misses.std()
    assert np.allclose(filtered.observed, (index[12:] / index[:-12] - 1)[1:])


def test_the_density_is_that_of_the_yearly_rate():
    """It is the slope of the predictive distribution function in the last rate."""
    parameters, index = InflationParameters(**TRUTH), by_hand(40, 1, 3)[0]
    base = explain(parameters, prices_of(index))
    moved = explain(parameters, prices_of(np.append(index[:-1], index[-1] * (1 + 1e-8))))
    slope = (moved.pit[-1] - base.pit[-1]) / (moved.observed[-1] - base.observed[-1])
    assert np.log(slope) == pytest.approx(base.log_densities[-1], abs=1e-4)
    assert np.array_equal(moved.pit[:-1], base.pit[:-1])


def test_the_sampler_finds_a_normal_posterior():
    observed, deviations = np.array([1.5, -2.0, 0.5, 0.0]), np.array([0.05, 0.3, 1.0, 10.0])
    variance = 1 / (1 + deviations**-2)

    def log_likelihood(points):
        return -0.5 * (((points - observed) / deviations) ** 2).sum(axis=1)

    found = sample_posterior(log_likelihood, 4, 4000, np.random.default_rng(0))
    scores = (found.points - variance * observed / deviations**2) / np.sqrt(variance)
    assert found.finished
    assert np.abs(scores.mean(axis=0)).max() < 4.5 / np.sqrt(4000)
    assert np.abs(scores.var(axis=0) - 1).max() < 4.5 * np.sqrt(2 / 4000)
