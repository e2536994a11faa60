from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import esg
from esg.base.errors import InputError
from esg.calibration.calibrate import calibrate_factors, explain
from esg.calibration.histories import in_history_units
from esg.calibration.uncertainty import interval_table
from esg.history.loading import load_history
from esg.history.sections import DataSection
from esg.models.economy.income import price_index_sign
from esg.models.fitting import Sample
from esg.simulation.engine import Simulation
from tests.models.checks import check_paths_stand_alone, distances
from tests.models.economy import cases
from tests.models.economy.cases import fit, us_economy, us_history
from tests.support import ROOT, make_history, make_series, model


@pytest.mark.parametrize(
    ("frequency", "years"), [("monthly", 40), ("quarterly", 60), ("annual", 99)]
)
def test_a_fit_finds_the_parameters_that_made_its_history(frequency, years):
    found = fit(cases.simulated_history(frequency, years))
    truths = {"rates": cases.RATES, "equity": cases.EQUITY, "property": cases.PROPERTY}
    for name, truth in truths.items():
        factor = found.calibration[name]
        assert factor.status.converged
        for key, value in truth.items():
            assert distances(factor, lambda given, key=key: getattr(given, key), value) < 3.5, key
        assert found.filtered[name].innovations.std() == pytest.approx(1, abs=0.15)


def test_the_tables_of_a_monthly_fit_say_which_parameters_are_yearly():
    economy = us_economy().calibration
    monthly = {name: replace(economy[name], frequency="monthly") for name in economy.factors}
    notes = {name: interval_table(factor, {}).note for name, factor in monthly.items()}
    assert notes.pop("inflation").startswith("Per month")
    assert all(note.startswith("Per year") for note in notes.values())


def test_the_filter_uses_no_later_date():
    whole = us_economy()
    early = explain(whole.calibration, us_history(end="1999-12"))
    for name in ("rates", "equity", "property"):
        densities = early.filtered[name].log_densities
        assert densities == pytest.approx(whole.filtered[name].log_densities[: len(densities)])


def test_paths_stand_alone_and_take_their_own_parameters():
    calibration = us_economy().calibration
    check_paths_stand_alone(calibration)
    rents = calibration["property"]
    certain = replace(rents, model=rents.model.replace(parameter_uncertainty=False))
    other = replace(calibration, factors={**calibration.factors, "property": certain})
    wide, narrow = (Simulation(item, 100, 1).run(400) for item in (calibration, other))

    def real(paths):
        return np.log(paths["property"] / paths["inflation_index"])[:, -1]

    assert real(wide).std() > 1.2 * real(narrow).std()


def test_rents_leave_the_prior_of_a_total_return():
    assert abs(us_economy().calibration["property"].parameters.real_growth) < 0.01


def test_negative_yields_with_gaps_lower_the_floor():
    history = us_history()
    values = history["rates"].values - 0.008
    values[10:20, 1] = values[30] = values[-1, 1] = np.nan
    series = {**history.series, "rates": replace(history["rates"], values=values)}
    calibration = fit(replace(history, series=series)).calibration
    assert "ends in 2017 with no value at 5Y" in " ".join(calibration["rates"].warnings)
    floor = calibration["rates"].parameters.short_floor
    assert floor == pytest.approx(np.nanmin(values) - 0.005)
    short = Simulation(calibration, 30, 1).run(500)["rates_3M"]
    assert floor < short.min() < np.nanmin(values)


def test_history_continues_at_maturities_that_the_cube_leaves_out():
    whole = us_economy()
    found = fit(us_history(), rates={"maturities": ["2Y"]})
    paths = Simulation(found.calibration, 5, 1, hidden=True).run(8)
    continued = in_history_units(found.calibration["rates"], paths, found.samples["rates"])
    expected = Simulation(whole.calibration, 5, 1).run(8)
    for name in ("rates_3M", "rates_5Y", "rates_10Y"):
        assert continued[name] == pytest.approx(expected[name])


def test_past_cash_compounds_the_past_short_rate():
    history = us_history("monthly", start="2005-01")
    cash = fit(history).column_histories()["rates_cash"].values
    assert np.log(cash[-1]) == pytest.approx(history["rates"].values[:-1, 0].sum() / 12, abs=0.015)


def test_the_state_of_an_index_that_ends_early_fades():
    calibration = fit(us_history("monthly", start="1990-01", end="2008-10")).calibration
    assert calibration["equity"].state.stress > 0.5
    later = explain(calibration, us_history("monthly", start="1990-01", end="2024-12"))
    assert abs(later.filtered["equity"].state.stress) < 0.01


@pytest.fixture
def prices(tmp_path):
    """The US index less an income of 3 % a year, under a price index's name."""
    table = pd.read_csv(ROOT / "data" / "us_history.csv", index_col="date")
    (table["equity"] / 1.03 ** (np.arange(len(table)) / 12)).rename("sp500").to_csv(
        tmp_path / "a.csv"
    )
    return us_history(equity={"file": str(tmp_path / "a.csv"), "unit": "index"})


def test_a_price_index_with_its_income_fits_as_the_total_return_does(prices):
    found = fit(prices, equity={"income_yield": 0.03})
    equity, total = found.calibration["equity"], us_economy().calibration["equity"]
    assert dict(equity.parameters) == pytest.approx(dict(total.parameters))
    assert not equity.warnings
    paths = Simulation(found.calibration, 10, 1).run(8)
    continued = in_history_units(equity, paths, found.samples["equity"])["equity"]
    assert continued[:, -1] / continued[:, 0] == pytest.approx(paths["equity"][:, -1] / 1.03**10)


def test_a_price_index_without_its_income_says_so_and_stays_one(prices):
    equity, total = fit(prices).calibration["equity"], us_economy().calibration["equity"]
    assert "income_yield" in equity.warnings[0]
    assert equity.columns[0].income is False
    assert total.parameters.premium - equity.parameters.premium == pytest.approx(0.03, abs=0.004)
    assert not fit(prices, equity={"income_yield": 0}).calibration["equity"].warnings


@pytest.mark.parametrize(
    ("file", "column", "source", "is_price"),
    [
        ("a.csv", "euro_stoxx_50", "", True),
        ("a.csv", "value", "FM/M.U2.EUR.DS.EI.DJES50I.HSTA", True),
        ("^GSPC.csv", "Adj Close", "", True),
        ("a.csv", "Close", "", True),
        ("a.csv", "case_shiller_sa", "", True),
        ("spy.csv", "Adj Close", "", False),
        ("a.csv", "FTSE 100 Total Return", "", False),
        ("dax.csv", "Close", "", False),
        ("prices.csv", "equity", "", False),
    ],
)
def test_what_shows_a_price_index(file, column, source, is_price):
    history = us_economy().samples["equity"].history
    reading = replace(history.readings["equity"], file=file, columns=(column,), source=source)
    sample = Sample("equity", history["equity"], replace(history, readings={"equity": reading}))
    assert (price_index_sign(sample) is not None) == is_price


def test_a_curve_joins_series_of_different_files():
    file = {"file": "data/us_history.csv", "column": "treasury_3m", "unit": "percent"}
    ended = {"file": "data/us_monthly.csv", "column": "treasury_10y", "unit": "percent"}
    series = {
        "rates": {"curve": {"3M": "a", "10Y": "b"}},
        "a": file,
        "b": ended | {"partial": True},
    }
    history = load_history(DataSection(start="2018-01", end="2018-12", series=series), ROOT)
    assert history["rates"].labels == ("3M", "10Y")
    expected = [history["a"].values, [*history["b"].values, np.nan]]
    np.testing.assert_array_equal(history["rates"].values.T, expected)
    series["a"] = {"file": "data/us_history.csv", "column": "equity", "unit": "index"}
    with pytest.raises(InputError, match="not a single column of rates"):
        load_history(DataSection(start="2018-01", end="2018-06", series=series), ROOT)


def test_refusals_name_their_cause():
    history, inflation = us_history(), model("inflation", parameters=cases.INFLATION)
    with pytest.raises(InputError, match="follows inflation, which no other factor offers"):
        calibrate_factors({"rates": model("rates")}, history)
    with pytest.raises(InputError, match="follows cash, which no other factor offers"):
        calibrate_factors({"equity": model("equity")}, history)
    with pytest.raises(InputError, match="several factors offer: a, b"):
        calibrate_factors({"a": inflation, "b": inflation, "property": model("property")}, history)
    with pytest.raises(InputError, match=r"too short.*6 annual changes.*needs 8"):
        fit(us_history(start="2011-01"))
    with pytest.raises(InputError, match="two or more maturities"):
        fit(us_history(rates={"column": "treasury_3m", "unit": "percent"}))
    with pytest.raises(ValueError, match="already follows"):
        model("equity", over="rates_cash")


def test_daily_history_is_refused():
    daily = {"frequency": "business-daily"}
    values = 1 + 0.01 * np.random.default_rng(0).random((2, 400))
    history = make_history(
        make_series(values[0] - 1, "prices", **daily), make_series(values[1], "p", "index", **daily)
    )
    with pytest.raises(InputError, match="months, quarters or years"):
        model("property").fit(Sample("p", history["p"], history))


def test_a_rival_curve_is_backtested_beside_rates_with_equity_in_the_spec(tmp_path):
    overrides = {
        "data.start": "2005-01",
        "backtest.factor": "rates",
        "backtest.step": 1000,
        "backtest.paths": 50,
        "factors.inflation": {"model": "vasicek"},
        "dependence": {},
        "backtest.models": {
            "ours": {"model": "rates", "draws": 64, "maturities": ["2Y"]},
            "rival": "random-walk",
        },
    }
    found = esg.backtest(ROOT / "configs" / "us.yaml", overrides=overrides, output=tmp_path)
    scores = pd.read_parquet(found.files[0])
    assert set(scores["model"]) >= {"ours", "rival"}
    assert scores["variable"].nunique() == 4
