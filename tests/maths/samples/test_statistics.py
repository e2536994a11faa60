import numpy as np
import pytest
from scipy import stats

from esg.maths.samples import statistics

TESTS = [
    statistics.jarque_bera,
    statistics.kolmogorov_smirnov,
    statistics.ljung_box,
    statistics.box_pierce,
    statistics.mcleod_li,
    statistics.durbin_watson,
    statistics.adf,
]
NOISE = np.random.default_rng(0).standard_t(5, 200)


def test_the_statistics_are_the_textbook_formulas():
    n, lags, centred = len(NOISE), np.arange(1, 7), NOISE - NOISE.mean()
    rho = np.correlate(centred, centred, "full")[n : n + 6] / (centred @ centred)
    assert statistics.autocorrelations(NOISE, 6) == pytest.approx(rho)
    assert statistics.box_pierce(NOISE, 6).statistic == pytest.approx(n * rho @ rho)
    weighted = n * (n + 2) * np.sum(rho**2 / (n - lags))
    assert statistics.ljung_box(NOISE, 6, fitted=2) == pytest.approx(
        (weighted, stats.chi2.sf(weighted, 4), 6)
    )
    skewness, kurtosis = statistics.skewness_and_kurtosis(NOISE)
    assert statistics.jarque_bera(NOISE).statistic == pytest.approx(
        n / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4)
    )
    assert statistics.durbin_watson(NOISE).statistic == pytest.approx(
        np.sum(np.diff(NOISE) ** 2) / (NOISE @ NOISE)
    )


def test_each_test_finds_the_flaw_that_it_is_for():
    generator = np.random.default_rng(1)
    white = generator.normal(size=600)
    clustered = white * np.repeat([0.3, 2, 0.3, 2], 150)
    assert statistics.mcleod_li(clustered).p_value < 1e-6 < 0.01 < statistics.mcleod_li(white)[1]
    assert statistics.adf(white).p_value < 1e-6 < 0.05 < statistics.adf(white.cumsum()).p_value
    assert statistics.kolmogorov_smirnov(white + 0.5).p_value < 1e-6
    size = generator.uniform(size=600)
    assert statistics.breusch_pagan(white * size, size).p_value < 1e-6


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("test", TESTS)
def test_a_short_or_flat_series_has_no_result_and_gaps_are_left_out(test):
    for values in ([], [1.0, 2.0, 4.0], np.full(50, 0.3), 1e99 * NOISE):
        assert np.isnan(test(values).p_value)
    assert test(np.append(NOISE, np.nan)) == test(NOISE)


def test_diebold_mariano_without_overlap_is_students_test():
    assert statistics.diebold_mariano(NOISE[:12])[:2] == pytest.approx(
        tuple(stats.ttest_1samp(NOISE[:12], 0))
    )


def test_diebold_mariano_keeps_its_size_when_forecasts_overlap():
    shocks = np.random.default_rng(2).normal(size=(1500, 205))
    losses = [np.convolve(row, np.ones(6), "valid") for row in shocks]
    allowed, ignored = (
        np.mean([statistics.diebold_mariano(row, overlap).p_value < 0.05 for row in losses])
        for overlap in (6, 1)
    )
    assert abs(allowed - 0.05) < 4 * np.sqrt(0.05 * 0.95 / len(losses))
    assert ignored > 0.3
    assert np.isnan(statistics.diebold_mariano(losses[0][:11], 6).p_value)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("trend", ["n", "c", "ct"])
@pytest.mark.parametrize("count", [9, 13, 40, 300])
def test_adf_and_ljung_box_agree_with_statsmodels(trend, count):
    from statsmodels.stats.diagnostic import acorr_ljungbox
    from statsmodels.tsa.stattools import adfuller

    shocks = np.random.default_rng(count).normal(size=count + 3)
    values = np.convolve(shocks, [1, 0.6, -0.4, 0.5], "valid").cumsum()
    theirs = adfuller(values, None, trend, "AIC", result_object=False)
    assert statistics.adf(values, trend=trend) == pytest.approx(theirs[:3])
    assert statistics.ljung_box(values, 4)[:2] == pytest.approx(
        list(acorr_ljungbox(values, [4]).iloc[0])
    )
