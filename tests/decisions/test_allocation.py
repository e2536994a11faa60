import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

import esg
from esg.evaluation.allocation.frontier import frontier
from esg.evaluation.allocation.mixes import FundPaths, MixOutcome
from esg.evaluation.allocation.outcomes import tail_error, tail_weights
from esg.workflows.job import open_job
from tests.decisions.cases import write_spec

ASSETS = ["rates_cash", "rates_bond_10Y", "equity"]


def yearly_growth(seed, paths=1000):
    normals = np.random.default_rng(seed).standard_normal((paths, 5, 3))
    return np.exp(np.array([0.01, 0.025, 0.05]) + normals * [0.03, 0.07, 0.18])


@pytest.mark.parametrize(("seed", "most_equity"), [(0, 1.0), (1, 0.4), (2, 1.0)])
def test_the_frontier_agrees_with_a_grid_on_three_assets(seed, most_equity):
    growth = yearly_growth(seed)
    grid = np.array([(a, 50 - a - b, b) for a in range(51) for b in range(51 - a)]) / 50
    grid = grid[grid[:, 2] <= most_equity]

    def scores(mixes):
        wealth = np.sort((growth @ mixes.T).prod(axis=1), axis=0)
        return wealth.mean(axis=0), wealth[:50].mean(axis=0)

    fund = FundPaths(growth, np.ones(5, bool), None, np.ones(1000))
    mixes = frontier(fund, [(0, 1), (0, 1), (0, most_equity)], 0.05, 6)
    (means, tails), (grid_means, grid_tails) = scores(mixes), scores(grid)
    np.testing.assert_allclose(mixes.sum(axis=1), 1)
    assert mixes.min() >= 0 and mixes[:, 2].max() <= most_equity
    assert tails[0] >= grid_tails.max() - 1e-4 and means[-1] >= grid_means.max() - 1e-9
    for mean, tail in zip(means, tails, strict=True):
        assert tail >= grid_tails[grid_means >= mean - 1e-9].max() - 1e-4


def test_the_gradient_is_exact_with_payments_between_trades():
    generator = np.random.default_rng(0)
    trades = np.array([False, True, False, True, False])
    fund = FundPaths(
        yearly_growth(3, 40), trades, generator.uniform(0, 0.4, (40, 5)), np.full(40, 2.0)
    )
    weights, shares = np.array([0.2, 0.3, 0.5]), generator.uniform(size=40)
    outcome = MixOutcome(fund, weights)
    assert 0 < (outcome.values == 0).sum() < 40
    numerical = approx_fprime(weights, lambda w: shares @ MixOutcome(fund, w).values)
    np.testing.assert_allclose(outcome.gradient(shares), numerical, rtol=1e-5)


def test_the_tails_standard_error_is_its_spread_over_samples():
    samples = np.random.default_rng(0).lognormal(0, 0.5, (400, 1010))
    spread = np.std([tail_weights(sample, 0.05) @ sample for sample in samples])
    stated = np.mean([tail_error(sample, 0.05, False) for sample in samples])
    assert stated == pytest.approx(spread, rel=0.1)


@pytest.mark.parametrize("objective", ["real-wealth", "funding-ratio"])
def test_a_mix_scores_as_the_same_portfolio_does_on_the_second_half(tmp_path, objective):
    keys = {
        "flows": {0.5: 10, 1: 10, 1.75: 10, 12: 100},
        "liabilities": {"owed": {"file": "flows.csv", "indexed_to": "inflation"}},
        "allocate": {"assets": ASSETS, "years": 2, "points": 3, "objective": objective},
        "project": {"paths": 200},
    }
    keys["liabilities"]["owed"]["funding_ratio"] = 0.9
    esg.allocate(write_spec(tmp_path, **keys), workers=1)
    middle = pd.read_parquet(tmp_path / "out/allocation.parquet").iloc[1]
    weights = {name: float(middle[f"weight_{name}"]) for name in ASSETS}
    esg.project(write_spec(tmp_path, portfolios={"mix": {"weights": weights}}, **keys), workers=1)
    cube = esg.load_cube(tmp_path / "out")
    with open_job(tmp_path / "spec.yaml", overrides=["allocate.points=4"]) as job:
        assert {"allocate.points", "portfolios"} <= set(job.standing("allocation").changed)
    if objective == "funding-ratio":
        today, outcomes = 0.9, cube["owed_funding_ratio"][:, 24]
    else:
        today, outcomes = 1.0, (cube["mix"] / cube["inflation_index"])[:, 24]
    assert middle["in_sample_expected"] == pytest.approx(outcomes[:100].mean())
    assert middle["expected"] == pytest.approx(outcomes[100:].mean())
    assert middle["expected_error"] == pytest.approx(outcomes[100:].std(ddof=1) / 10)
    assert middle["expected_shortfall"] == pytest.approx(today - np.sort(outcomes[100:])[:5].mean())


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"bounds": {"equity": [0.7, 1], "rates_cash": [0.5, 1]}}, "least weights sum to 1.2"),
        ({"bounds": {name: [0, 0.3] for name in ASSETS}}, "greatest weights sum to 0.9"),
        ({"bounds": {"equity": [0.7, 0.2]}}, "least is above its greatest"),
        ({"bounds": {"equty": [0, 1]}}, "Did you mean 'equity'?"),
        ({"years": 10}, "Set project.steps to 120"),
        ({"tail": 0.005}, "paths or more"),
        ({"objective": "funding-ratio"}, "needs a liability"),
    ],
)
def test_an_impossible_allocation_is_refused(tmp_path, cli, keys, told):
    spec = write_spec(tmp_path, allocate={"assets": ASSETS, **keys}, project={"paths": 80})
    outcome = cli("allocate", spec)
    assert outcome.code == 2 and told in outcome.err
    assert not (tmp_path / "out/allocation.parquet").exists()


def test_a_bound_in_percent_draws_a_warning(tmp_path, caplog):
    bounds = {"equity": [0, 60], "rates_cash": [-0.5, 1], "rates_bond_10Y": [0, 1.5]}
    section = {"assets": ASSETS, "bounds": bounds, "points": 2}
    esg.allocate(write_spec(tmp_path, allocate=section, project={"paths": 80}), workers=1)
    assert "bounds.equity: a greatest weight of 6,000 % has no effect" in caplog.text
    assert "bounds.rates" not in caplog.text
