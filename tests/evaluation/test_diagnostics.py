import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from esg.calibration.calibrate import calibrate_factors
from esg.evaluation.diagnostics.residuals import measure, residuals_of
from esg.evaluation.diagnostics.summaries import law_of, regime_shares, summarise
from esg.maths.samples import quantiles
from esg.simulation.engine import Simulation
from tests.support import make_history, make_series, model, typed_calibration

TRUE = {"mu": [0, 0.01], "sigma": [0.002, 0.012], "transition": [[0.9, 0.1], [0.2, 0.8]]}


def residuals(given):
    start = {"value": 0, "probabilities": [1, 0]}
    source = typed_calibration({"x": model("normal-hmm", parameters=TRUE, state=start)})
    values = Simulation(source, 1500, 0).run(1)["x"][0, 1:]
    found = calibrate_factors({"x": given}, make_history(make_series(values)))
    return residuals_of(found.calibration["x"], found.filtered["x"])


def test_pseudo_residuals_pass_the_true_model_and_fail_a_wrong_one():
    sets = {
        (item.kind, item.state): item for item in residuals(model("normal-hmm", parameters=TRUE))
    }
    right = measure("x", sets["pseudo", None])
    assert abs(right["mean"]) < 4 / 1500**0.5
    assert min(right[f"{key}_p"] for key in ("jarque_bera", "ljung_box", "mcleod_li")) > 0.001
    assert sum(len(sets["standardised", state].values) for state in (0, 1)) == 1500
    (only,) = residuals(model("vasicek"))
    wrong = measure("x", only)
    assert max(wrong[f"{key}_p"] for key in ("jarque_bera", "mcleod_li")) < 1e-6


@given(st.integers(1, 40), st.integers(6, 80), st.integers(1, 5), st.booleans())
def test_a_summary_by_parts_is_that_of_the_whole(paths, steps, parts, of_returns):
    values = 50 * np.exp(np.random.default_rng(paths).normal(0, 0.1, (paths, steps + 1)).cumsum(1))
    found = summarise(np.array_split(values, min(parts, paths)), steps, of_returns)
    assert found.mean == pytest.approx(values.mean(axis=0))
    assert found.quantiles[0.95] == pytest.approx(np.quantile(values, 0.95, axis=0))
    pooled = np.diff(np.log(values)) if of_returns else values[:, 1:]
    law, flat, centred = found.law, pooled.ravel(), pooled - pooled.mean()
    assert (law.mean, law.deviation, law.skewness, law.kurtosis) == pytest.approx(
        (flat.mean(), flat.std(), stats.skew(flat), stats.kurtosis(flat) + 3)
    )
    assert law.quantile(0.25) == pytest.approx(np.quantile(flat, 0.25))
    lagged = np.mean(centred[:, 3:] * centred[:, :-3]) / flat.var()
    assert law.autocorrelations[2] == pytest.approx(lagged)
    last = len(law.autocorrelations)
    lagged = np.mean(centred[:, last:] * centred[:, :-last]) / flat.var()
    assert law.autocorrelations[-1] == pytest.approx(lagged)


def test_a_column_larger_than_a_batch_takes_bounded_memory_and_is_right(monkeypatch):
    monkeypatch.setattr(quantiles, "_BATCH_VALUES", 100_000)
    generator = np.random.default_rng(0)
    tracemalloc.start()
    found = summarise((generator.normal(size=(2000, 11)) for _ in range(200)), 10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 400_000 * 11 / 6
    error = np.sqrt(0.05 * 0.95 / 400_000) / stats.norm.pdf(1.645)
    assert np.abs(found.quantiles[0.95] - stats.norm.ppf(0.95)).max() < 4 * error
    assert found.law.density(np.array([-0.5, 0.5]))[0] == pytest.approx(0.3829, abs=0.001)


@pytest.mark.filterwarnings("error")
def test_a_constant_has_no_shape():
    law = law_of(np.full(20, 0.1))
    assert (law.mean, law.deviation) == pytest.approx((0.1, 0))
    assert np.isnan(law.kurtosis)


def test_regime_shares_count_every_part():
    parts = [np.array([[0, 1], [0, 2]]), np.array([[1, 2], [0, 2]])]
    assert regime_shares(parts, 3).tolist() == [[0.75, 0.25, 0], [0, 0.25, 0.75]]
