import functools
import runpy
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from esg.base.errors import InputError
from esg.calibration.calibrate import calibrate_factors, explain
from esg.calibration.today.sections import TodaySection
from esg.calibration.views.apply import apply_views
from esg.calibration.views.sections import ViewsSection
from esg.simulation.engine import Simulation
from esg.simulation.sections import DerivedSection
from esg.simulation.today import start_today
from tests.models.economy.cases import RATES, TODAY, typed_economy, typed_inflation, us_history
from tests.support import ROOT, SHARED_DATA, make_history, make_series, model

ECONOMIES = SHARED_DATA / "economies"
ALL = {key: ["10Y"] for key in ("real", "breakevens", "linkers", "coupon_linkers", "coupon_bonds")}
MOVING = {
    "inflation_premium": 0.004,
    "premium_half_life": 1.5,
    "premium_volatility": 0.006,
    "premium_correlation": 0.5,
}


def paths_of(frequency="monthly", steps=30, count=16, **rates):
    return Simulation(typed_economy(frequency, **rates), steps, 1, hidden=True).run(count)


def log_returns(index):
    return np.diff(np.log(index))


@pytest.mark.parametrize("compounding", ["continuous", "annual"])
@pytest.mark.parametrize("lag", [0, 3, 12])
def test_a_linker_earns_its_real_yields_and_lagged_inflation(lag, compounding):
    keys = {"real": ["119M", "10Y"], "linkers": ["10Y"], "compounding": compounding}
    paths = paths_of(indexation_lag=lag, **keys)
    sold, bought = paths["rates_real_119M"], paths["rates_real_10Y"]
    if compounding == "annual":
        sold, bought = np.log1p([sold, bought])
    accrued = log_returns(paths["rates_linker_10Y"]) - 10 * bought[:, :-1] + 119 / 12 * sold[:, 1:]
    assert accrued[:, lag:] == pytest.approx(log_returns(paths["inflation_index"])[:, : 30 - lag])
    assert accrued[:, :lag] == pytest.approx(np.log1p(paths["inflation"][0, 0]) / 12)


def test_in_annual_steps_a_lag_takes_a_share_of_last_years_inflation():
    paths = paths_of("annual", real=["1Y"], linkers=["1Y"])
    accrued = log_returns(paths["rates_linker_1Y"]) - paths["rates_real_1Y"][:, :-1]
    inflation = np.log1p(paths["inflation"])
    assert accrued == pytest.approx(0.75 * inflation[:, 1:] + 0.25 * inflation[:, :-1])


def test_a_breakeven_is_expected_inflation_and_the_stated_premium():
    paths = paths_of(inflation_premium=0.003, **ALL)
    assert paths["rates_breakeven_10Y"] == pytest.approx(paths["rates_expected_inflation"] + 0.003)
    assert paths["rates_breakeven_10Y"] == pytest.approx(
        paths["rates_10Y"] - paths["rates_real_10Y"]
    )


def test_no_key_moves_another_column():
    plain, full = paths_of(), paths_of(parameters=RATES | MOVING, **ALL)
    assert all(np.array_equal(values, full[name]) for name, values in plain.items())


def test_the_real_curve_that_values_liabilities_needs_no_keys():
    wanted = paths_of(parameters=RATES | MOVING, count=5, real=["7Y"])["rates_real_7Y"]
    rates = typed_economy(parameters=RATES | MOVING)["rates"]
    simulation = Simulation(typed_economy(parameters=RATES | MOVING), 30, 1, hidden=True)
    columns = {name: values.T for name, values in simulation.run(5).items()}
    curve = rates.model.real_zero_rates(rates, simulation.horizon, np.array([7.0]))
    assert np.allclose(curve(columns)[0].T, wanted)


def test_a_coupon_fund_is_its_zeros():
    keys = {"maturities": ["1Y", "2Y"], "real": ["1Y", "2Y"], "par": ["2Y"], "coupons_a_year": 1}
    paths = paths_of("annual", coupon_bonds=["2Y"], coupon_linkers=["2Y"], indexation_lag=0, **keys)
    for fund, curve, prices in (("bond", "rates", 0), ("linker", "rates_real", 1)):
        one, two = np.exp(-paths[f"{curve}_1Y"]), np.exp(-2 * paths[f"{curve}_2Y"])
        coupon = (1 - two) / (one + two)
        growth = np.log(coupon[:, :-1] + (1 + coupon[:, :-1]) * one[:, 1:])
        growth += prices * log_returns(paths["inflation_index"])
        assert log_returns(paths[f"rates_coupon_{fund}_2Y"]) == pytest.approx(growth)
        assert prices or paths["rates_par_2Y"] == pytest.approx(coupon)


def test_the_floor_repays_par_in_deflation_and_costs_otherwise():
    calibration = typed_economy("annual", linkers=["1Y"], real=["1Y"], indexation_lag=0)
    rates = calibration["rates"]
    floored = replace(rates, model=rates.model.replace(deflation_floor=True))
    views = ViewsSection(long_run={"inflation": 0.0})
    plain, paths = (
        Simulation(apply_views(replace(calibration, factors=factors), views), 40, 1).run(16)
        for factors in (calibration.factors, {**calibration.factors, "rates": floored})
    )
    prices = log_returns(paths["inflation_index"])
    assert (prices < 0).any()
    gain = log_returns(paths["rates_linker_1Y"]) - log_returns(plain["rates_linker_1Y"])
    cost = np.maximum(-prices, 0) - gain
    assert 0 < cost.min() < np.median(cost) < 0.015


def test_a_shift_reprices_each_fund_by_its_duration():
    before = typed_economy(**ALL)["rates"]
    after = typed_economy(state=TODAY | {"long": 0.0401}, **ALL)["rates"]
    today = [paths_of(state=item.state, steps=1, **ALL) for item in (before, after)]
    move = today[1]["rates_real_10Y"][0, 0] - today[0]["rates_real_10Y"][0, 0]
    found = before.model.revaluations(before, after)
    durations = {name: -np.log(ratio) / move for name, ratio in found.items()}
    assert durations["rates_linker_10Y"] == pytest.approx(10)
    assert 8 < durations["rates_coupon_bond_10Y"] < durations["rates_coupon_linker_10Y"] < 9.5


@functools.cache
def on_vasicek():
    history = us_history("monthly", start="1985-01")
    rates = model("rates", draws=64, bonds=["10Y"], **ALL)
    return calibrate_factors({"inflation": model("vasicek"), "rates": rates}, history)


def test_linkers_keep_up_with_prices_and_nominal_bonds_do_not():
    derived = {"prices": DerivedSection(price_index="inflation")}
    paths = Simulation(on_vasicek().calibration, 120, 1, derived=derived).run(2000)

    def slope(name):
        return np.polyfit(np.log(paths["prices"][:, -1]), np.log(paths[name][:, -1]), 1)[0]

    assert 0.7 < slope("rates_linker_10Y") < 1.3 and 0.7 < slope("rates_coupon_linker_10Y") < 1.3
    assert slope("rates_bond_10Y") < 0.5 and slope("rates_coupon_bond_10Y") < 0.5


def test_a_file_of_year_on_year_rates_will_do_once_it_is_named():
    series = on_vasicek().samples["rates"].history.series
    history = make_history(
        replace(series["inflation"], transform=None, source=None), series["rates"]
    )
    rates = model("rates", draws=64, inflation="inflation", **ALL)
    plain = calibrate_factors({"inflation": model("vasicek"), "rates": rates}, history)
    found, expected = (
        Simulation(item.calibration, 120, 1).run(8)["rates_linker_10Y"][:, -1]
        for item in (plain, on_vasicek())
    )
    assert found == pytest.approx(expected, rel=0.002)


def test_scenarios_go_on_from_the_prices_and_real_yields_of_history():
    explained = on_vasicek()
    calibration, past = explained.calibration, explained.column_histories()
    rates = calibration["rates"]
    rates = replace(rates, model=rates.model.replace(real=["119M", "10Y"]))
    calibration = replace(calibration, factors={**calibration.factors, "rates": rates})
    derived = {"prices": DerivedSection(price_index="inflation")}
    paths = Simulation(calibration, 24, 1, derived=derived).run(8)
    assert paths["rates_real_10Y"][:, 0] == pytest.approx(past["rates_real_10Y"].values[-1])
    real = 10 * paths["rates_real_10Y"][:, :-1] - 119 / 12 * paths["rates_real_119M"][:, 1:]
    accrued = log_returns(paths["rates_linker_10Y"]) - real
    observed = explained.samples["inflation"].series.source.values
    assert accrued[0, :3] == pytest.approx(log_returns(observed[-4:]))
    assert accrued[:, 3:] == pytest.approx(log_returns(paths["prices"])[:, :-3])


@functools.cache
def simulated_yields():
    """Eighty years of quarters, with real yields for the last sixty and a gap in them."""
    path = paths_of("quarterly", 320, 1, parameters=RATES | MOVING, real=["5Y", "10Y"])
    series = functools.partial(make_series, frequency="quarterly", start="1900-01-01")
    nominal, real = (
        np.column_stack([path[f"rates_{label}"][0] for label in labels])
        for labels in (("3M", "10Y"), ("real_5Y", "real_10Y"))
    )
    real[150:160] = np.nan
    return (
        series(path["inflation_index"][0], "inflation", "index"),
        series(nominal, "rates", labels=("3M", "10Y")),
        series(real, "real", labels=("5Y", "10Y")).rows(slice(80, None)),
    )


def fit_to(real, last=None, **keys):
    rates = model("rates", draws=64, real=["5Y", "10Y"], **{"real_series": "real", **keys})
    history = make_history(*simulated_yields()[:2], real)
    if last:
        history = history.between(history.first, last)
    return calibrate_factors({"inflation": typed_inflation("quarterly"), "rates": rates}, history)


def test_a_fit_recovers_the_premium_and_starts_from_the_last_real_yields():
    real = simulated_yields()[2]
    explained = fit_to(real)
    rates = explained.calibration["rates"]
    assert not rates.warnings
    for name, value in MOVING.items():
        assert abs(getattr(rates.parameters, name) - value) < 3 * rates.standard_errors[name]
    paths = Simulation(explained.calibration, 1, 1).run(8)
    assert [paths[f"rates_real_{label}"][3, 0] for label in real.labels] == pytest.approx(
        real.values[-1]
    )
    past = explain(explained.calibration, explained.samples["rates"].history).column_histories()
    quoted = ~np.isnan(real.values[:, 0])
    assert past["rates_real_5Y"].values[quoted] == pytest.approx(real.values[quoted, 0])


def test_breakevens_in_place_of_real_yields_are_warned_of():
    _, nominal, real = simulated_yields()
    breakevens = nominal.values[80:, 1:] - real.values[:, 1:]
    rates = fit_to(replace(real, values=breakevens, labels=("10Y",))).calibration["rates"]
    assert "may hold breakevens" in rates.warnings[0]


def test_a_window_before_the_first_real_yield_falls_back_on_the_prior():
    rates = fit_to(simulated_yields()[2], last="1915-12-31").calibration["rates"]
    assert "0.0 years" in rates.warnings[0]
    assert rates.parameters.premium_volatility == pytest.approx(0.005, rel=0.3)


@pytest.mark.parametrize("stated", ["today", "anchor"])
def test_later_real_yields_start_the_scenarios(stated):
    today = {"date": "1980-12", "rates": {"3M": 0.05, "10Y": 0.06}}
    keys = {"anchor": {"real": {"10Y": 0.027}}} if stated == "anchor" else {}
    if stated == "today":
        today["real"] = {"5Y": 0.02, "10Y": 0.027}
    explained = fit_to(simulated_yields()[2], **keys)
    history = explained.samples["rates"].history
    started = start_today(explained.calibration, history, TodaySection.model_validate(today))
    paths = Simulation(started, 1, 1).run(8)
    assert [paths["rates_10Y"][0, 0], paths["rates_real_10Y"][0, 0]] == pytest.approx([0.06, 0.027])


def test_stated_values_win_over_a_stale_series():
    stale = simulated_yields()[2].rows(slice(None, -8))
    assert "ends before" in fit_to(stale).calibration["rates"].warnings[0]
    calibration = fit_to(stale, anchor={"real": {"10Y": 0.031}}, inflation_premium=0.01).calibration
    assert not calibration["rates"].warnings
    assert calibration["rates"].parameters.inflation_premium == 0.01
    assert Simulation(calibration, 1, 1).run(8)["rates_real_10Y"][0, 0] == pytest.approx(0.031)


@pytest.mark.parametrize(
    "views", [{"rates_real_10Y": 0.025}, {"rates_real_10Y": 0.025, "rates_10Y": 0.06}]
)
def test_a_view_on_a_real_yield_is_met(views):
    calibration = apply_views(typed_economy("annual", real=["10Y"]), ViewsSection(long_run=views))
    paths = Simulation(calibration, 150, 1).run(400)
    for name, target in views.items():
        assert paths[name][:, 100:].mean() == pytest.approx(target, abs=0.002)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda real: replace(real, values=real.values[:, 0], labels=()), "which maturity"),
        (lambda real: replace(real, values=real.values + 0.1), "from expected inflation"),
    ],
)
def test_unusable_real_yields_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        fit_to(change(simulated_yields()[2]))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"deflation_floor": True}, "nothing uses it"),
        ({"par": ["5Y"], "coupons_a_year": 3}, "1, 2, 4 or 12"),
        ({"inflation_premium": 0.5}, "0.05"),
        ({"anchor": {"real": {"10Y": 1.8}}}, "0.2"),
        ({"anchor": {"real": {"10Y": 0.018}}}, "no premiums"),
        ({"parameters": RATES | {"premium_volatility": 0.01}}, "needs this too"),
        ({"linkers": ["6M"]}, "matures within one year"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises((InputError, ValidationError), match=message):
        paths_of("annual", **keys)


@pytest.mark.skipif(not ECONOMIES.exists(), reason="the data cannot be shipped")
def test_a_rebuilt_fund_tracks_goyal_and_welch():
    script = runpy.run_path(ROOT / "scripts" / "track_bond_returns.py")
    found = script["own_yields"](ECONOMIES / "us_goyal_welch_monthly.csv")
    assert found["correlation"] > 0.95
    assert found["mean"] == pytest.approx(found["their mean"], abs=0.005)
