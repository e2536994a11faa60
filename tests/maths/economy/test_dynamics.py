"""Each filter against its simulator, and against something independent of both."""

import numpy as np
import pytest
from scipy import integrate, stats

from esg.maths.economy import equity_returns, rate_dynamics, smoothed_returns
from esg.maths.economy.averages import moving_average
from esg.maths.estimation.priors import Either, Normal, posterior

ROWS = 60


def eight(*values):
    return [np.full(8, float(value)) for value in values]


def normals(*shape):
    return np.random.default_rng(1).standard_normal(shape)


def test_the_rate_filter_returns_the_simulators_shocks():
    laws = [
        rate_dynamics.Reversion(*eight(*row))
        for row in [(0.02, 0.99, 0.004, 0, 0), (0, 0.9, 0.006, 0.5, 0.1), (0, 0.8, 0.002, 0, 0)]
    ]
    shocks, inflation = normals(3, ROWS, 8), 0.04 + 0.02 * normals(ROWS, 8)[::-1]
    out = np.zeros((4, ROWS, 8))
    out[:, 0] = [[0.05], [-0.01], [0.0], [0.03]]
    rate_dynamics.advance_factors(*laws, 0.1, inflation.copy(), shocks, out, 1, ROWS)
    long, spread, bend, expected = out[..., 0].copy()
    logs = np.log1p(inflation[:, 0])
    first_trend = (0.03 - 0.15 * logs[0]) / 0.85
    assert expected[1:] == pytest.approx(
        0.85 * moving_average(logs[1:], first_trend, 0.9) + 0.15 * logs[1:]
    )
    long_size = rate_dynamics.shock_size(long, rate_dynamics.LONG_GROWTH)
    sizes = (
        long_size,
        rate_dynamics.shock_size(long - spread, rate_dynamics.SHORT_GROWTH),
        long_size,
    )
    for k, values in enumerate([long - expected, spread, bend]):
        found = rate_dynamics.filter_reversion(
            laws[k], np.zeros(8), values, logs - expected, sizes[k]
        )
        assert found[:, 0] == pytest.approx(shocks[k, 1:, 0])


def test_the_equity_filter_returns_the_simulators_shocks():
    law = equity_returns.return_law(*eight(0.004, 0.05, 0.9, 0.3, 0.2))
    shocks, out, stress = normals(ROWS, 8), np.ones((ROWS, 8)), np.zeros(8)
    cash = np.exp(0.003 * np.arange(ROWS))[:, None] * out
    equity_returns.advance_equity(law, stress, cash, shocks, out, 1, ROWS)
    excess = np.diff(np.log(out[:, 0])) - 0.003
    z, log_densities, _, stresses = equity_returns.filter_returns(law, np.zeros(8), excess)
    totals = equity_returns.log_likelihoods(law, np.zeros(8), excess)
    assert totals == pytest.approx(log_densities.sum(axis=0))
    assert z[:, 0] == pytest.approx(shocks[1:, 0])
    assert stresses[-1, 0] == pytest.approx(stress[0])


@pytest.mark.parametrize("sigma", [0.05, 0.25])
def test_equitys_density_has_the_stated_mean_and_variance(sigma):
    law = equity_returns.return_law(*eight(0.01, sigma, 0.9, 0, 0.2))
    grid = np.linspace(-25 * sigma, 8 * sigma, 3001)
    logs = [equity_returns.filter_returns(law, np.zeros(8), np.array([x]))[1, 0, 0] for x in grid]

    def mean(values):
        return integrate.simpson(values * np.exp(logs), x=grid)

    assert mean(1) == pytest.approx(1, abs=1e-5)
    assert np.log(mean(np.exp(grid))) == pytest.approx(0.01, abs=2e-5)
    assert mean((grid - mean(grid)) ** 2) == pytest.approx(sigma**2, rel=1e-4)
    assert mean((grid - mean(grid)) ** 3) < -0.5 * sigma**3


@pytest.mark.parametrize("smoothing", [0.0, 0.6, 0.95])
def test_the_smoothed_likelihood_is_that_of_the_simulators_normal_law(smoothing):
    """The simulator is linear, so its answer to one shock gives the returns' covariances."""
    law = smoothed_returns.SmoothedLaw(*eight(0.0, 0.05, smoothing, 0.3, 0.5))
    shocks, out = np.zeros((200, 8)), np.ones((200, 8))
    shocks[1] = 1
    smoothed_returns.advance_index(law, 1.0, np.zeros((2, 8)), 0 * shocks, shocks, out, 1, 200)
    assert np.log(out[-1, 0]) == pytest.approx(0.05)  # the whole shock shows in the end
    answer = np.diff(np.log(out[:, 0]))
    by_lag = np.correlate(answer, answer, "full")[len(answer) - 1 :]
    covariance = by_lag[np.abs(np.subtract.outer(range(150), range(150)))]
    returns = 0.02 * normals(150)  # long enough for the filter's variance to settle
    expected = stats.multivariate_normal(cov=covariance).logpdf(returns)
    found = smoothed_returns.filter_returns(law, 1.0, returns, np.zeros(150))[1, :, 0].sum()
    totals = smoothed_returns.log_likelihoods(law, 1.0, returns, np.zeros(150))
    assert [found, totals[0]] == pytest.approx([expected, expected], rel=1e-9)


def test_a_posterior_matches_the_conjugate_one():
    priors = {"mean": Normal(1.0, 2.0)}
    found = posterior(
        priors,
        lambda values: -(((4 - values["mean"]) / 0.5) ** 2) / 2,
        4000,
        np.random.default_rng(0),
    )
    assert found.converged
    assert found.centre == pytest.approx({"mean": 16.25 / 4.25}, abs=0.04)
    assert found.draws["mean"].std() == pytest.approx(4.25**-0.5, rel=0.05)


def test_a_mixture_prior_has_the_mixtures_distribution():
    points = np.linspace(-3, 3, 25)
    values = Either(Normal(5, 1), Normal(1, 0.5), 0.8).at(points)
    shares = 0.8 * stats.norm(5, 1).cdf(values) + 0.2 * stats.norm(1, 0.5).cdf(values)
    assert shares == pytest.approx(stats.norm.cdf(points), abs=1e-3)
