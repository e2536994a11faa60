import functools

import numpy as np
import pytest

from esg.base.errors import InputError
from esg.models.inflation.prior import DIMENSIONS, tables_at
from esg.models.inflation.records import InflationParameters
from esg.simulation.engine import Simulation
from tests.models.checks import distances, fitted
from tests.models.inflation.cases import (
    FLOORED,
    SEASONS,
    TODAY,
    TRUTH,
    by_hand,
    history_of_index,
    prices_of,
)
from tests.support import make_history, make_series, model, standard_errors, typed_calibration

CALM = TRUTH | {"transition": [[1, 0], [1, 0]], "jump_probability": 0}
DECADE = 100 * by_hand(132, 1, 4, CALM, TODAY | {"level": 0.002})[0, 12:]


def calibrated(index, frequency="monthly", **settings):
    models = {"x": model("inflation", **settings)}
    return fitted(models, history_of_index(index, frequency)).calibration


@functools.cache
def decade():
    return calibrated(DECADE)


def band(calibration, step):
    return np.quantile(Simulation(calibration, step, 1).run(2000)["x"][:, -1], [0.05, 0.5, 0.95])


def test_known_parameters_are_recovered_from_the_models_own_paths():
    typed = typed_calibration({"x": model("inflation", parameters=FLOORED, state=TODAY)})
    factor = calibrated(Simulation(typed, 2400, 1).run(1)["x_index"][0], draws=128)["x"]
    for name in TRUTH.keys() - {"ceiling", "push"}:
        assert distances(factor, lambda p, name=name: getattr(p, name), TRUTH[name]).max() < 4, name
    assert distances(factor, lambda p: p.push[1], TRUTH["push"][1]) < 4
    assert factor.standard_errors["noise_sigma"][0] < 0.2 * TRUTH["noise_sigma"][0]
    assert factor.status.converged


def test_bands_hold_when_the_truth_is_drawn_from_the_prior():
    generator, ranks = np.random.default_rng(5), []
    tables = tables_at(generator.standard_normal((60, DIMENSIONS)), prices_of(DECADE))
    for case in range(60):
        truth = InflationParameters.from_tables(tables, case).model_dump(exclude={"initial"})
        seasons = truth["season_size"] * generator.standard_normal(12)
        index = by_hand(180, 1, case, truth, TODAY | {"seasons": seasons})[0, -156:]
        paths = Simulation(calibrated(index[:-24], draws=128), 24, case).run(512)["x"]
        ranks.append((paths[:, [1, 24]] < index[[-24, -1]] / index[[-36, -13]] - 1).mean(axis=0))
    assert standard_errors(np.array(ranks), 1 / 2).max() < 3.5
    assert standard_errors((np.array(ranks) - 0.5) ** 2, 1 / 12).max() < 3.5


def test_the_base_of_the_index_changes_nothing():
    rounded = np.round(DECADE, 1)
    first, second = calibrated(rounded)["x"], calibrated(rounded / 37)["x"]
    assert first.log_likelihood == pytest.approx(second.log_likelihood, abs=1e-5)
    assert first.parameters.rounding == pytest.approx(0.1)


def test_an_index_and_its_yearly_rate_give_the_same_fit():
    history = make_history(make_series(DECADE, unit="index"))
    direct = fitted({"x": model("inflation")}, history)
    factor = direct.calibration["x"]
    assert factor.parameters == decade()["x"].parameters
    paths = Simulation(direct.calibration, 3, 0).run(8)
    assert np.allclose(
        factor.model.in_history_units(factor, paths, direct.samples["x"])["x"][:, 0], DECADE[-1]
    )


def test_a_coarsely_rounded_index_gives_nearly_the_same_band():
    assert np.abs(band(calibrated(np.round(DECADE)), 24) - band(decade(), 24)).max() < 0.01


def test_a_tax_rise_leaves_the_rate_after_a_year():
    taxed = calibrated(DECADE * np.where(np.arange(len(DECADE)) >= len(DECADE) - 6, 1.03, 1))
    assert band(taxed, 3)[1] - band(decade(), 3)[1] == pytest.approx(0.03, abs=0.005)
    assert band(taxed, 18)[1] - band(decade(), 18)[1] == pytest.approx(0, abs=0.005)


def test_a_break_in_the_seasons_is_dated():
    months = np.arange(len(DECADE))
    given = calibrated(DECADE * np.exp((months >= 96) * 3 * SEASONS[months % 12]))["x"].parameters
    assert given.season_break_year == pytest.approx(2008, abs=0.5)
    assert given.season_break_size > 0.005


def test_a_finished_disinflation_does_not_widen_the_band_for_ever():
    months = np.arange(len(DECADE))
    noise = 1 + 0.3 * np.random.default_rng(0).standard_normal(len(months))
    index = DECADE * np.exp(np.cumsum(0.06 * np.exp(-months / 25) * noise))
    low, median, high = band(calibrated(index), 24)
    assert -0.05 < low < median < high < 0.12


def test_a_calm_decade_does_not_rule_out_a_surge():
    rates = Simulation(decade(), 360, 0).run(2000)["x"]
    assert (DECADE[12:] / DECADE[:-12]).max() < 1.06
    assert 0.05 < (rates.max(axis=1) > 0.08).mean() < 0.8


def test_a_smooth_index_is_no_safer_from_a_surge():
    noise = np.random.default_rng(0).normal(0, 0.0002, 132)
    rates = Simulation(calibrated(np.exp(np.cumsum(0.0016 + noise))), 360, 0).run(2000)["x"]
    assert (rates.max(axis=1) > 0.05).mean() > 0.2


def test_hard_series_give_finite_fits_and_warnings():
    outlier = calibrated(np.append(DECADE[:-1], 1.25 * DECADE[-1]))["x"]
    assert "2011-01" in outlier.warnings[0]
    assert "prior sets most" in calibrated(DECADE[:48])["x"].warnings[0]
    frozen = np.append(np.full(60, DECADE[60]), DECADE[60:])
    assert np.ptp(band(calibrated(np.round(frozen, 1)), 24)) < 0.15


def test_quarterly_and_monthly_fits_agree():
    quarterly = Simulation(calibrated(DECADE[::3], "quarterly"), 8, 1).run(2000)["x"]
    assert (
        np.abs(np.quantile(quarterly[:, -1], [0.05, 0.5, 0.95]) - band(decade(), 24)).max() < 0.01
    )


def test_yearly_history_gives_bands_that_hold_over_ten_years():
    """The truth is monthly, and the fit sees only each year's last index."""
    ranks = []
    for index in by_hand(480, 40, 7, FLOORED)[:, ::12]:
        calibration = calibrated(index[:-10], "annual", draws=64)
        paths = Simulation(calibration, 10, 0).run(400)
        ranks.append(np.mean(paths["x_index"][:, -1] < index[-1] / index[-11]))
    assert np.mean(np.abs(np.array(ranks) - 0.5) < 0.45) >= 0.8
    assert 0.3 <= np.mean(np.abs(np.array(ranks) - 0.5) < 0.25) <= 0.75
    assert np.allclose(paths["x"][:, 1:], paths["x_index"][:, 1:] / paths["x_index"][:, :-1] - 1)
    assert not calibration["x"].parameters.has_seasons


@pytest.mark.parametrize(
    ("series", "told"),
    [
        (make_series(DECADE / 5000), "needs the price index"),
        (make_series(DECADE, unit="index", frequency="weekly"), "quarters or years"),
        (make_series(DECADE[:9], unit="index", frequency="annual"), "9 yearly values"),
        (make_series(DECADE - 110, unit="number"), "above zero"),
        (make_series(DECADE[:10], unit="index"), "10 values"),
        (make_series(DECADE[:30], unit="index"), "17 observations"),
        (make_series(np.full(100, 5.0), unit="index"), "constant"),
    ],
)
def test_what_is_no_price_index_is_refused(series, told):
    with pytest.raises(InputError, match=told):
        fitted({"x": model("inflation")}, make_history(series))
