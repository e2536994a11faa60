"""Foreign assets, portfolios and liabilities under the risk-neutral measure."""

import numpy as np
import pytest

import esg
from esg.maths.pricing.black import black
from esg.models.valuation.volatility import Quanto
from esg.workflows.validate import validate
from tests.models.valuation.cases import HULL_WHITE, scores, write_spec

FOREIGN_RATE, SPOT, FEE = 0.05, 0.9, 0.01
YEARS = np.arange(7.0)
HESTON = {"v0": 0.04, "kappa": 1, "theta": 0.05, "sigma": 0.4, "rho": -0.6}
FACTORS = {
    "rates": HULL_WHITE | {"currency": "EUR", "maturities": [], "bonds": ["10Y"]},
    "usd": {
        "model": "foreign-currency",
        "currency": "EUR",
        "foreign": "USD",
        "spot": SPOT,
        "curve": {"file": "usd.csv", "compounding": "continuous"},
        "volatility": 0.15,
    },
    "stocks": {"model": "lognormal", "currency": "USD", "volatility": "options.csv"},
    "smile": {"model": "heston", "currency": "USD", "parameters": HESTON},
}
CORRELATIONS = [[1, 0.3, 0.2, 0], [0.3, 1, 0.6, -0.6], [0.2, 0.6, 1, 0], [0, -0.6, 0, 1]]
MIX = {"stocks": 0.5, "smile": 0.2, "rates_bond_10Y": 0.3}
PORTFOLIOS = {
    "mix": {"weights": MIX, "currency": "EUR", "hedge": 0.5, "fee": FEE},
    "kept": {"weights": MIX, "currency": "EUR", "rebalance": "never"},
    "dollars": {"weights": MIX, "currency": "USD", "hedge": 1},
    "nested": {"weights": {"mix": 0.5, "dollars": 0.5}, "currency": "EUR"},
    "geared": {"weights": {"rates_bond_10Y": 2, "rates_cash": -1}},
}
DERIVED = {
    "unhedged": {"convert": "stocks", "to": "EUR"},
    "hedged": {"convert": "smile", "to": "EUR", "hedge": 1},
    "hedged_cash": {"convert": "usd_local_cash", "to": "EUR", "hedge": 1},
    "owed": {"convert": "annuity", "to": "EUR"},
}
TESTED = {"mix", "kept", "nested", "unhedged", "hedged", "hedged_cash"}


def two_currencies(folder, factors=FACTORS, stresses=None, **project):
    (folder / "usd.csv").write_text(f"maturity,rate\n1,{FOREIGN_RATE}\n40,{FOREIGN_RATE}\n")
    (folder / "options.csv").write_text("expiry_years,implied_vol\n0.5,0.3\n2.5,0.2\n")
    (folder / "flows.csv").write_text("year,amount\n20,100\n")
    return write_spec(
        folder,
        factors,
        dependence={"correlations": CORRELATIONS},
        portfolios=PORTFOLIOS,
        liabilities={"annuity": {"file": "flows.csv", "discount": "usd", "assets": "kept"}},
        project={"paths": 300, "steps": 6, "derived": DERIVED, **project},
        stresses=stresses or {},
        output="out",
    )


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    spec = two_currencies(tmp_path_factory.mktemp("abroad"), paths=20_000, precision="float64")
    esg.project(spec, workers=1)
    return esg.load_cube(spec.parent / "out")


def assert_worth(cube, values, prices):
    assert scores((cube["deflator"] * values).T, prices).max() < 4


def test_converted_assets_and_portfolios_deflate_to_martingales(cube):
    for name in ("unhedged", "hedged", "kept"):
        assert_worth(cube, cube[name], 1.0)
    for name in ("smile", "dollars"):
        assert_worth(cube, cube["usd"] * cube[name], 1.0)
    assert_worth(cube, cube["mix"], (1 - FEE) ** YEARS)
    np.testing.assert_allclose(cube["hedged_cash"], cube["rates_cash"], rtol=1e-12)


def test_a_foreign_index_has_the_quanto_drift_and_its_own_options(cube):
    later = ((0.2**2 * 2.5 - 0.3**2 * 0.5) / 2) ** 0.5
    growth = cube["stocks"][:, 3] / cube["stocks"][:, 2]
    assert scores(growth, np.exp(FOREIGN_RATE - 0.6 * 0.15 * later)) < 4
    variance, forward = 0.3**2 * 0.5 + 1.5 * later**2, np.exp(2 * FOREIGN_RATE)
    paid = cube["deflator"] * cube["usd"] * np.maximum(cube["stocks"] - 1.2, 0)
    assert scores(paid[:, 2], black(forward, 1.2, 1, variance**0.5) / forward) < 4


def test_a_foreign_liability_is_valued_on_its_own_curve_and_converted_at_the_spot(cube):
    value = 100 * np.exp(-FOREIGN_RATE * (20 - YEARS))
    np.testing.assert_allclose(cube["annuity"][0], value)
    assert_worth(cube, cube["owed"], SPOT * value[0])
    np.testing.assert_allclose(cube["annuity_assets"], value[0] * cube["kept"] / cube["usd"])


def portfolio_tests(found):
    tests = found["market"]["martingales"]
    return {test["column"]: test for test in tests if test["kind"] == "portfolio"}


def test_portfolios_are_proved_before_the_adjustment_and_exact_after_it(tmp_path):
    spec = two_currencies(tmp_path, martingale_adjustment=True)
    esg.project(spec, workers=1)
    esg.project(spec, overrides=["project.martingale_adjustment=false"], output=tmp_path / "plain")
    cube, plain = esg.load_cube(tmp_path / "out"), esg.load_cube(tmp_path / "plain")
    found = validate(spec, workers=1).summary
    tests = portfolio_tests(found)
    assert found["passed"]
    assert set(tests) == TESTED
    assert tests["mix"]["prices"] == pytest.approx((1 - FEE) ** YEARS)
    for name, test in tests.items():
        after, before = ((side["deflator"] * side[name]).mean(0, float) for side in (cube, plain))
        assert after == pytest.approx(test["prices"], rel=1e-6)
        assert before / test["prices"] == pytest.approx(test["ratios"], rel=1e-5)
    scaled = {item["column"] for item in found["market"]["adjustment"]}
    assert scaled & TESTED == {"mix", "nested", "hedged"}


def test_a_stressed_portfolio_is_held_to_its_value_after_the_jump(tmp_path):
    stresses = {"shock": {"shift": {"usd": -0.25, "stocks": -0.4}, "volatility": {"usd": 0.5}}}
    spec = two_currencies(tmp_path, stresses=stresses, martingale_adjustment=True)
    esg.stress(spec, workers=1)
    found = validate(spec, cube=tmp_path / "out/stresses/shock", workers=1).summary
    tests = portfolio_tests(found)
    assert found["passed"]
    assert tests["kept"]["prices"][1:] == pytest.approx([0.75 * (0.5 * 0.6 + 0.2) + 0.3] * 6)
    assert tests["hedged"]["prices"] == pytest.approx([1] * 7)
    assert tests["nested"]["adjusted_ratios"] == pytest.approx([1] * 7, rel=1e-6)


def test_a_cube_without_the_quanto_drift_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(Quanto, "shifts", lambda self, times: 0 * times)
    spec = two_currencies(tmp_path, paths=12_000)
    esg.project(spec, workers=1)
    assert {"stocks", "smile"} <= set(validate(spec, workers=1).summary["market"]["failed_steps"])


@pytest.mark.parametrize(
    ("name", "changes", "told"),
    [
        ("stocks", {"currency": None}, "Give every factor a 'currency'"),
        ("stocks", {"currency": "JPY"}, "nothing prices JPY"),
        ("stocks", {"currency": "EUR", "exchange_rate": "usd"}, "does not give the price"),
        ("usd", {"currency": "GBP"}, "must be in EUR"),
        ("usd", {"spot": None}, "Give that factor its 'spot'"),
    ],
)
def test_currencies_that_do_not_fit_together_are_refused(tmp_path, name, changes, told):
    changed = {key: value for key, value in (FACTORS[name] | changes).items() if value}
    with pytest.raises(esg.InputError, match=told):
        esg.project(two_currencies(tmp_path, FACTORS | {name: changed}), workers=1)
