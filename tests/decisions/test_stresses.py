import numpy as np
import pandas as pd
import pytest

import esg
from esg.store.cube.meaning import Meanings
from esg.store.cube.reader import StoredCube
from tests.decisions.cases import CURVE, VASICEK, economy, write_spec

FUND = {
    "portfolios": {"fund": {"weights": {"equity": 0.5, "rates_bond_10Y": 0.5}}},
    "liabilities": {"owed": {"file": "flows.csv"}},
    "flows": {10: 100},
}


def stressed(folder, stresses, *given, **keys):
    """The base's cube, and then each stress's."""
    esg.stress(write_spec(folder, *given, stresses=stresses, **keys), workers=1)
    folders = [folder / "out", *(folder / "out/stresses" / name for name in stresses)]
    return [esg.load_cube(place) for place in folders]


def test_a_stress_of_zero_gives_the_base_cube_exactly(tmp_path):
    shifts = {"rates": {"2Y": 0, "10Y": 0}, "equity": 0, "inflation": 0}
    base, zero, empty = stressed(tmp_path, {"zero": {"shift": shifts}, "empty": {}}, **FUND)
    np.testing.assert_array_equal(zero.values, base.values)
    np.testing.assert_array_equal(empty.values, base.values)
    assert not pd.read_parquet(tmp_path / "out/stresses.parquet")["change"].any()


@pytest.mark.parametrize("factors", [economy(), economy(inflation=None, rates=CURVE)])
def test_a_curve_moves_at_once_and_bonds_are_revalued(tmp_path, factors):
    stresses = {
        "up": {"shift": {"rates": 0.01}},
        "twist": {"shift": {"rates": {"2Y": -0.005, "10Y": 0.01}}},
        "tiny": {"shift": {"rates": {"2Y": 1e-9, "10Y": 0}}},
    }
    base, up, twist, tiny = stressed(tmp_path, stresses, factors, **FUND)
    for cube, short in ((up, 0.01), (twist, -0.005)):
        np.testing.assert_array_equal(cube.values[:, 0], base.values[:, 0])
        for name, size in (("rates_2Y", short), ("rates_10Y", 0.01)):
            assert (cube[name] - base[name])[:, 1].mean() == pytest.approx(size, abs=8e-4)
        for name in ("rates_bond_10Y", "owed"):
            change = np.log(cube[name] / base[name])[:, 1].mean()
            assert change == pytest.approx(-0.1, abs=0.004)
        # The liability is that very bond for one step, so the two are revalued alike.
        np.testing.assert_allclose(cube["owed_matched"][:, 1], cube["rates_bond_10Y"][:, 1])
    assert np.log(up["rates_cash"] / base["rates_cash"])[0, 1] == pytest.approx(0.01 / 12)
    np.testing.assert_allclose(tiny.values, base.values, rtol=2e-5, atol=1e-6)


def test_a_fall_hits_a_portfolio_at_todays_weights(tmp_path):
    base, crash = stressed(tmp_path, {"crash": {"shift": {"equity": -0.39}}}, **FUND)
    np.testing.assert_allclose(crash["equity"][:, 1:], 0.61 * base["equity"][:, 1:])
    np.testing.assert_array_equal(crash["rates_10Y"], base["rates_10Y"])
    lost = (base["fund"] - crash["fund"])[:, 1:13]
    np.testing.assert_allclose(lost, 0.5 * 0.39 * base["equity"][:, 1:13])

    table = pd.read_parquet(tmp_path / "out/stresses.parquet")
    row = table.query("column == 'fund' and step == 12 and statistic == 'mean'").iloc[0]
    assert row["change"] == pytest.approx(-lost[:, -1].mean())
    assert row["standard_error"] == pytest.approx(lost[:, -1].std(ddof=1) / 4)


def test_an_inflation_shock_raises_the_rate_at_once_and_prices_gradually(tmp_path):
    project = {"derived": {"prices": {"price_index": "inflation"}}}
    base, shock = stressed(tmp_path, {"shock": {"shift": {"inflation": 0.03}}}, project=project)
    assert (shock["inflation"] - base["inflation"])[:, 1] == pytest.approx(0.03, abs=0.001)
    higher = np.log(shock["inflation_index"] / base["inflation_index"])
    assert higher[:, 1].max() < 0.003 and 0.015 < higher[:, 12].mean() < 0.03
    np.testing.assert_allclose(shock["prices"], shock["inflation_index"], rtol=1e-9)
    assert (shock["rates_bond_10Y"] < base["rates_bond_10Y"])[:, 1:13].all()


def test_a_levels_shift_fades_at_its_models_speed(tmp_path):
    project = {"derived": {"prices": {"price_index": "cpi"}}}
    stresses = {"up": {"shift": {"cpi": 0.02}}, "view": {"views": {"long_run": {"cpi": 0.045}}}}
    base, up, view = stressed(tmp_path, stresses, {"cpi": VASICEK}, project=project)
    left = np.exp(-0.03 * np.arange(1, 37))
    np.testing.assert_allclose((up["cpi"] - base["cpi"])[3, 1:], 0.02 * left)
    np.testing.assert_allclose((view["cpi"] - base["cpi"])[3, 1:], 0.02 * (1 - left))
    assert np.diff(np.log(up["prices"] / base["prices"])).max() < 0.02 / 11


def test_a_starting_regime_and_a_level_with_no_state(tmp_path, caplog):
    parameters = {"mu": [0, 0.05], "sigma": [0.01, 0.02], "transition": [[0.9, 0.1], [0.1, 0.9]]}
    state = {"value": 0, "probabilities": [1, 0]}
    factors = {"gap": {"model": "normal-hmm", "parameters": parameters, "state": state}}
    stresses = {"bad": {"start_regime": {"gap": 1}}, "up": {"shift": {"gap": 0.01}}}
    base, bad, up = stressed(tmp_path, stresses, factors)
    assert (bad.regimes["gap_regime"][:, 0] == 1).all()
    np.testing.assert_allclose((up["gap"] - base["gap"])[:, 1:], 0.01)


def test_a_stressed_cube_redraws_validates_and_is_reported(tmp_path, cli, monkeypatch):
    monkeypatch.setattr("esg.report.page.draw", lambda chart, kind: b"")
    factors = economy(inflation=None, rates=CURVE)
    _, cube = stressed(
        tmp_path, {"both": {"shift": {"rates": 0.01, "equity": -0.2}}}, factors, **FUND
    )
    spec, folder = tmp_path / "spec.yaml", tmp_path / "out/stresses/both"
    stored = StoredCube(folder)
    again = Meanings(stored.layout, stored.calibration()).simulation().run(16)
    np.testing.assert_array_equal(again["owed_funding_ratio"], cube["owed_funding_ratio"])
    assert cli("validate", spec, "--cube", folder, "--workers", 1).code == 0
    assert "Stresses" in esg.write_report(spec).summary["sections"]

    changed = ("--set", "stresses={other: {}}")
    assert "stresses.parquet does not follow" in cli("report", spec, *changed).err
    told = cli("stress", spec, *changed).err
    assert "also holds both" in told and "Projecting first" not in told


@pytest.mark.parametrize(
    ("stress", "told"),
    [
        ({"shift": {"equty": -0.1}}, "Did you mean 'equity'?"),
        ({"shift": {"equity": -39}}, "-0.39 for a fall"),
        ({"shift": {"rates": 100}}, "0.01 for one point"),
        ({"shift": {"rates_10Y": 0.01}}, "Twist the curve"),
        ({"shift": {"equity": {"2Y": 0.01}}}, "no yield curve"),
        ({"shift": {"rates": {"long": 0.01}}}, "not a maturity"),
        ({"volatility": {"equity": 0.2}}, "not fitted to implied volatilities"),
    ],
)
def test_a_bad_stress_is_refused_before_any_is_written(tmp_path, cli, stress, told):
    outcome = cli("stress", write_spec(tmp_path, stresses={"good": {}, "bad": stress}))
    assert outcome.code == 2 and told in outcome.err and "stresses.bad" in outcome.err
    assert not (tmp_path / "out/stresses").exists()


def test_a_stress_cannot_be_written_outside_its_folder(tmp_path, cli):
    outcome = cli("stress", write_spec(tmp_path, stresses={"../scenarios": {}}))
    assert outcome.code == 2 and "cannot name a folder" in outcome.err


def test_linkers_and_indexed_liabilities_are_revalued_on_the_real_curve(tmp_path):
    factors = economy()
    factors["rates"] |= {"linkers": ["10Y"], "indexation_lag": 0}
    liabilities = {"owed": {"file": "flows.csv", "indexed_to": "inflation"}}
    stresses = {"up": {"shift": {"rates": 0.01}}, "surge": {"shift": {"inflation": 0.04}}}
    base, up, surge = stressed(tmp_path, stresses, factors, {10: 1}, liabilities=liabilities)
    for cube in (base, up, surge):
        np.testing.assert_allclose(cube["owed_matched"][:, 1], cube["rates_linker_10Y"][:, 1])
    losses = [np.log(cube["owed"] / base["owed"])[:, 1].mean() for cube in (up, surge)]
    assert losses == pytest.approx([-0.1, 0.0], abs=0.01)


def test_a_view_that_revalues_a_liability_does_not_enlarge_its_fund(tmp_path):
    factors = economy(inflation=VASICEK, rates=CURVE, equity=None)
    owed = {"file": "flows.csv", "indexed_to": "inflation", "assets": "rates_bond_10Y"}
    stresses = {"surge": {"views": {"long_run": {"inflation": 0.05}}}}
    base, surge = stressed(tmp_path, stresses, factors, {10: 1}, liabilities={"owed": owed})
    np.testing.assert_allclose(surge.values[:, 0], base.values[:, 0])
    np.testing.assert_allclose(surge["owed_assets"], base["owed_assets"])
    ratios = surge["owed_funding_ratio"][:, 1] / base["owed_funding_ratio"][:, 1]
    np.testing.assert_allclose(ratios, (1.025 / 1.05) ** (10 - 1 / 12), rtol=0.002)
    stored = StoredCube(tmp_path / "out/stresses/surge")
    again = Meanings(stored.layout, stored.calibration()).simulation().run(2)
    np.testing.assert_array_equal(again["owed_assets"], surge["owed_assets"][:2])


def test_a_crash_leaves_the_income_and_so_raises_its_yield(tmp_path):
    factors = economy()
    factors["equity"] |= {"income": {"long_run": 0.03, "half_life": 2}}
    base, crash = stressed(tmp_path, {"crash": {"shift": {"equity": -0.4}}}, factors)
    np.testing.assert_array_equal(crash.values[:, 0], base.values[:, 0])
    np.testing.assert_allclose(crash["equity"][:, 1:], 0.6 * base["equity"][:, 1:])
    np.testing.assert_allclose(crash["equity"], crash["equity_price"] * crash["equity_income"])
    ratios = crash["equity_income_yield"] / base["equity_income_yield"]
    np.testing.assert_allclose(ratios[:, 24], 0.6**-0.5)


def test_a_shift_that_looks_like_a_percentage_draws_a_warning(tmp_path, caplog):
    stressed(tmp_path, {"slip": {"shift": {"rates": 0.25, "equity": 20}}})
    assert "moves rates by 25 points. For 0.25 %, write 0.0025." in caplog.text
    assert "raises equity by 2,000 %. For 20 %, write 0.2." in caplog.text
