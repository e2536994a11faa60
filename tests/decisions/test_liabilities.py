import numpy as np
import pytest

import esg
from esg import InputError
from esg.history.cash_flows import read_cash_flows
from esg.maths.curves.nelson_siegel import loadings
from esg.store.cube.meaning import Meanings
from esg.store.cube.reader import StoredCube
from tests.decisions.cases import CURVE, VASICEK, economy, projected, write_spec

FILE = {"file": "flows.csv"}


@pytest.mark.parametrize(("last", "tolerance"), [(10, 1e-12), (60, 2e-5)])
def test_the_value_is_that_of_each_paths_own_curve(tmp_path, last, tolerance):
    flows = {year: 100 + year for year in range(1, last + 1)}
    liability = FILE | {"spread": 0.002}
    cube = projected(tmp_path, {"rates": CURVE}, flows, liabilities={"owed": liability})
    factors = np.stack([cube[f"rates_{name}"] for name in ("level", "slope", "curvature")], -1)
    for step in (0, 5, 12, 31):
        terms = np.array([year - step / 12 for year in flows if 12 * year > step])
        rates = factors[:, step] @ loadings(terms, 0.6).T + 0.002
        expected = np.exp(-rates * terms) @ list(flows.values())[-len(terms) :]
        np.testing.assert_allclose(cube["owed"][:, step], expected, rtol=tolerance)
    paid = cube["owed_paid"][0]
    assert {step: paid[step] for step in np.flatnonzero(paid)} == {12: 101, 24: 102, 36: 103}


def test_one_payment_moves_as_the_models_own_bond(tmp_path):
    cube = projected(tmp_path, flows={10: 1000}, liabilities={"owed": FILE})
    np.testing.assert_allclose(cube["owed"][:, 0], 1000 * np.exp(-10 * cube["rates_10Y"][:, 0]))
    np.testing.assert_allclose(cube["owed_matched"][:, 1], cube["rates_bond_10Y"][:, 1])


@pytest.mark.parametrize("indexed_to", [None, "inflation"])
def test_a_liability_matched_by_its_own_bonds_keeps_its_funding_ratio(tmp_path, indexed_to):
    flows = {0: 5, 0.3: 40, 1: 100, 2.5: 100}
    cube = projected(
        tmp_path,
        flows=flows,
        portfolios={"fund": {"weights": {"owed_matched": 1}}},
        liabilities={"owed": FILE | {"indexed_to": indexed_to}},
    )
    np.testing.assert_allclose(cube["owed_funding_ratio"], 1.0, rtol=1e-10)
    assert cube["owed"][:, 6].std() > 0 and not cube["owed"][:, 30:].any()
    prices = cube["inflation_index"][:, 12] if indexed_to else 1.0
    np.testing.assert_allclose(cube["owed_paid"][:, 12], 100 * prices)
    after = [cube[name][:, 36] / cube[name][:, 30] for name in ("owed_matched", "rates_cash")]
    np.testing.assert_allclose(*after)


@pytest.mark.parametrize(("frequency", "lag"), [("monthly", 3), ("quarterly", 8)])
def test_amounts_with_a_lag_follow_the_index_of_linkers_with_that_lag(tmp_path, frequency, lag):
    factors = economy()
    factors["rates"] |= {"linkers": ["2Y"], "indexation_lag": lag}
    owed = FILE | {"indexed_to": "inflation", "indexation_lag": lag}
    cube = projected(tmp_path, factors, {2: 100}, frequency, liabilities={"owed": owed})
    assert cube["owed_matched"][:, 1] == pytest.approx(cube["rates_linker_2Y"][:, 1], rel=1e-10)
    if frequency == "monthly":
        before_today = (1 + cube["inflation"][:, 0]) ** (lag / 12)
        expected = 100 * cube["inflation_index"][:, 24 - lag] * before_today
        assert cube["owed_paid"][:, 24] == pytest.approx(expected)


def test_a_lag_needs_the_curve_of_the_linkers(tmp_path):
    owed = FILE | {"indexed_to": "inflation", "indexation_lag": 3}
    with pytest.raises(InputError, match="a lag needs a 'rates' curve"):
        projected(tmp_path, economy(rates=CURVE), {2: 100}, liabilities={"owed": owed})


def test_the_fund_earns_its_assets_and_pays_in_full(tmp_path):
    liability = FILE | {"assets": "equity", "funding_ratio": 0.8}
    cube = projected(tmp_path, flows={1: 50, 2: 50, 8: 50}, liabilities={"owed": liability})
    assets = 0.8 * cube["owed"][:, 0]
    for step in range(1, 37):
        growth = cube["equity"][:, step] / cube["equity"][:, step - 1]
        assets = np.maximum(assets * growth - cube["owed_paid"][:, step], 0)
    np.testing.assert_allclose(cube["owed_assets"][:, -1], assets, atol=1e-9)
    np.testing.assert_allclose(
        cube["owed_funding_ratio"][:, -1], assets / cube["owed"][:, -1], atol=1e-9
    )


def test_without_a_real_curve_indexed_amounts_grow_at_the_long_run(tmp_path):
    liabilities = {
        "fixed": FILE,
        "indexed": FILE | {"indexed_to": "cpi"},
        "typed": FILE | {"indexed_to": "cpi", "expected_inflation": 0.01},
    }
    cube = projected(tmp_path, {"rates": CURVE, "cpi": VASICEK}, {10: 1}, liabilities=liabilities)
    assert cube["indexed"][0, 0] / cube["fixed"][0, 0] == pytest.approx(1.025**10)
    assert cube["typed"][0, 0] / cube["fixed"][0, 0] == pytest.approx(1.01**10)


def test_a_cube_redraws_without_the_file_and_goes_stale_with_it(tmp_path, cli):
    sections = {"portfolios": {"fund": {"weights": {"equity": 1}}}, "liabilities": {"owed": FILE}}
    cube = projected(tmp_path, flows={1: 5, 30: 100}, **sections)
    (tmp_path / "flows.csv").write_text("year,amount\n1,6\n")
    stored = StoredCube(tmp_path / "out/scenarios")
    again = Meanings(stored.layout, stored.calibration()).simulation().run(np.array([3, 11]))
    for name in cube.factors:
        np.testing.assert_array_equal(again[name], cube[name][[3, 11]])
    assert "the liabilities section changed" in cli("export", tmp_path / "spec.yaml").err


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("year,amount\n2,20\n1,4\n1,6\n", [1, 2]),
        ("Scheme A by month\n\nMonth;Cash flow\n6;10,0\n18;20,0\n", [0.5, 1.5]),
        ("amount,date\n10,2025-06-30\n20,2026-12-31\n", [0.5, 2]),
        ("Pension per year,t\n10,1\n20,2\n", [1, 2]),
        ("half-year,amount\n1,10\n2,20\n", [0.5, 1]),
        ("term (days),amount\n30,10\n90,20\n", [30 / 365.25, 90 / 365.25]),
        ("Year,payment\n2025,10\n2027,20\n", [1, 3]),
    ],
)
def test_cash_flows_are_read_by_years_months_or_dates(tmp_path, text, years):
    (path := tmp_path / "flows.csv").write_text(text)
    found = read_cash_flows(path, None, None, np.datetime64("2024-12-31"), 12, 200)
    np.testing.assert_allclose(found, [years, [10, 20]])


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("1,10\n2,20\n", "no headings"),
        ("year,amount\n", "no cash flows"),
        ("year,amount\n1,10\n2,\n", "no amount"),
        ("year,amount\n1,10\ntotal,10\n", "line 3"),
        ("date,amount\n2030-12-31,\n2031-12-31,5\n", "line 2.*no amount"),
        ("year,amount\n-1,10\n", "before today"),
        ("date,amount\n2020-12-31,10\n", "before today"),
        ("year,amount\n360,10\n", "head the column 'month'"),
        ("year,amount\n1,-10\n", "nothing is owed"),
        ("year,month,amount\n2025,Jan,10\n2025,Jun,10\n", "both 'year' and 'month' say when"),
        ("year,date,amount\n1,2025-06-30,10\n1,2025-12-31,10\n", "both 'year' and 'date'"),
        ("year,active,retired\n1,10,20\n", "Give the 'column'"),
    ],
)
def test_a_bad_file_of_cash_flows_is_refused(tmp_path, text, told):
    (path := tmp_path / "flows.csv").write_text(text)
    with pytest.raises(esg.InputError, match=told) as caught:
        read_cash_flows(path, None, None, np.datetime64("2024-12-31"), 12, 200)
    assert caught.value.file == path


def test_a_liability_needs_a_curve(tmp_path):
    spec = write_spec(tmp_path, economy(), {1: 1}, liabilities={"a": FILE | {"discount": "equity"}})
    with pytest.raises(esg.InputError, match="has no yield curve"):
        esg.project(spec)


def test_the_keys_that_an_ambiguous_file_asks_for_settle_it(tmp_path):
    (tmp_path / "flows.csv").write_text('date,amount\n01/02/2025,"1,000"\n')
    for keys, told in (({}, "'decimal'"), ({"decimal": "."}, "'dates'")):
        with pytest.raises(InputError, match=told):
            projected(tmp_path, liabilities={"a": FILE | keys})
    cube = projected(tmp_path, liabilities={"a": FILE | {"decimal": ".", "dates": "day-first"}})
    np.testing.assert_allclose(cube["a_paid"][:, 2], 1000, rtol=0.01)


def test_percentages_and_calendar_years_draw_a_warning(tmp_path, caplog):
    mix = {"weights": {"equity": 1}, "fee": 0.5, "glide": {2035: {"rates_cash": 1}}}
    keys = {"spread": 0.5, "funding_ratio": 95}
    projected(tmp_path, flows={5: 1}, portfolios={"mix": mix}, liabilities={"a": FILE | keys})
    for told in (
        "portfolios.mix.fee is read as 50 %. For 0.5 %, write 0.005.",
        "portfolios.mix.glide: 2035 is read as years from today",
        "liabilities.a.spread is read as 50 %",
        "liabilities.a.funding_ratio is read as 9,500 %. For 95 %, write 0.95.",
    ):
        assert told in caplog.text


def test_a_liability_is_no_asset_and_a_yield_measures_no_prices(tmp_path):
    with pytest.raises(InputError, match="cannot be held"):
        projected(tmp_path, flows={5: 1}, liabilities={"a": FILE | {"assets": "a_paid"}})
    derived = {"real": {"deflate": "equity", "by": "rates_10Y"}}
    with pytest.raises(InputError, match="is an interest rate"):
        projected(tmp_path, project={"derived": derived})


@pytest.mark.parametrize(
    ("asset", "told"),
    [("rates_cash", "Add 'cash: true'"), ("rates_bond_5Y", "Add 5Y to the 'bonds' of the factor")],
)
def test_a_fund_that_the_curve_was_not_asked_for_is_named(tmp_path, asset, told):
    factors = {"rates": CURVE | {"cash": False}}
    with pytest.raises(InputError, match=told):
        projected(tmp_path, factors, {5: 1}, liabilities={"a": FILE | {"assets": asset}})
