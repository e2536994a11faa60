"""What a user sees: the files, and each refusal and warning."""

import numpy as np
import pandas as pd
import pytest

import esg
from esg.models.market import quotes_of
from tests.models.valuation.cases import CURVE, HULL_WHITE, calibrated, synthetic, write_spec

LIST = "expiry_years,tenor_years,normal_vol_bp\n1,5,{}\n2,5,{}\n5,5,{}\n5,10,{}\n"
SMILE = "expiry_years,moneyness,implied_vol\n1,0.9,{}\n1,1,{}\n1,1.1,{}\n2,1,{}\n"
LOW_GRID = "expiry,5Y,10Y\n1,32,31\n5,30,29\n"
RATES = {"rates": {"model": "hull-white"}}


def run(cli, folder, quotes, factors, market=None, command="calibrate", **sections):
    (folder / "q.csv").write_text(quotes)
    outcome = cli(command, write_spec(folder, factors, market, **sections))
    return outcome.code, " ".join(outcome.err.split())


def test_a_run_writes_the_fit_and_a_cube_dated_from_the_valuation_date(cli, tmp_path):
    factors = RATES | {"equity": {"model": "lognormal", "volatility": 0.2}}
    market = {"swaptions": "q.csv"}
    assert run(cli, tmp_path, LIST.format(80, 80, 78, 75), factors, market, "project")[0] == 0
    fit = pd.read_parquet(tmp_path / "out" / "market_fit.parquet")
    assert fit.market_volatility.tolist() == [0.008, 0.008, 0.0078, 0.0075]
    np.testing.assert_allclose(fit.model_price, fit.market_price, rtol=0.01)
    inputs = esg.load_calibration(tmp_path / "out" / "calibration.json").provenance["inputs"]
    assert sorted(inputs) == sorted(["q.csv", synthetic("swaps")])
    cube = esg.load_cube(tmp_path / "out" / "scenarios")
    np.testing.assert_allclose(cube["deflator"] * cube["rates_cash"], 1, rtol=1e-6)
    assert [str(day) for day in cube.dates[:2]] == ["2023-01-31", "2024-01-31"]

    assert "up to date" in cli("project", tmp_path / "spec.yaml").err
    (tmp_path / "q.csv").write_text(LIST.format(90, 90, 88, 85))
    assert "the market section changed" in " ".join(
        cli("project", tmp_path / "spec.yaml").err.split()
    )


def test_a_grid_a_list_and_shifted_lognormal_quotes_read_alike(tmp_path):
    def read(text, **keys):
        (tmp_path / "q.csv").write_text(text)
        market = {"swaptions": {"file": "q.csv", **keys}}
        return quotes_of(calibrated(tmp_path, {"rates": HULL_WHITE}, market)["rates"])

    listed = read(LIST.format(80, 80, 78, 75))
    grid = "Expiry;5Y;10Y\n12M;0,80;\n2Y;0,80;\n5Y;0,78;0,75\n"
    assert [q.market_price for q in read(grid, unit="percent")] == pytest.approx(
        [q.market_price for q in listed]
    )
    ql = pytest.importorskip("QuantLib")
    shifted = [
        ql.blackFormulaImpliedStdDev(
            ql.Option.Call, q.strike, q.forward, q.market_price, q.annuity, 0.02, 0.2, 1e-12
        )
        / q.expiry**0.5
        for q in listed
    ]
    black = read(
        LIST.replace("normal_vol_bp", "vol").format(*shifted), quotes="lognormal", shift=0.02
    )
    assert [q.market_volatility for q in black] == pytest.approx([0.008, 0.008, 0.0078, 0.0075])
    (tmp_path / "w.csv").write_text("expiry,5Y,10Y\n1,0,1\n2,1,1\n5,2,3\n")
    weighted = read(grid, unit="percent", weights_file="w.csv")
    assert [quote.weight for quote in weighted] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("quotes", "code", "told"),
    [
        (LIST.format(0.008, 0.008, 0.008, 0.007), 2, "median normal volatility is 0.008 bp"),
        (LIST.format(0.8, 0.8, 0.8, 0.7), 2, "Set 'unit'"),
        (LIST.format(80, -80, 80, 70), 2, "line 3"),
        (LIST.format(80, "n/a", 80, 70), 2, "line 3"),
        (LIST.format(80, 80, 80, 70) + "1,5,81\n", 2, "repeats that of line 2"),
        ("a,b\n1,2\n", 2, "neither a list nor a grid"),
        (LIST.format(80, 30, 80, 70), 0, "points to arbitrage"),
        (LIST.format(80, 80, 60, 110), 0, "the fit is poor"),
        (LOW_GRID, 0, "set 'quotes: lognormal' and 'unit: percent'"),
        (
            "expiry,5Y,10Y\n1,80,#N/A\n2,80,\n5,#DIV/0!,78\n",
            0,
            "#DIV/0! for 5Y into 5Y (line 4), #N/A for 1Y into 10Y (line 2). Correct",
        ),
    ],
)
def test_bad_swaptions_are_told(cli, tmp_path, quotes, code, told):
    outcome = run(cli, tmp_path, quotes, RATES, {"swaptions": "q.csv"})
    assert outcome[0] == code
    assert told in outcome[1]


def test_low_volatilities_are_doubted_only_where_a_slip_is_likely(tmp_path):
    def warnings(swaptions, curve=CURVE, volatility=0.2):
        factors = {"rates": HULL_WHITE, "equity": {"model": "lognormal", "volatility": volatility}}
        fitted = calibrated(tmp_path, factors, {"swaptions": swaptions, "curve": curve})
        return " ".join((*fitted["rates"].warnings, *fitted["equity"].warnings))

    (tmp_path / "q.csv").write_text(LOW_GRID)
    (tmp_path / "low.csv").write_text("maturity,rate\n1,-0.005\n30,0.002\n")
    assert "lognormal" not in warnings({"file": "q.csv", "unit": "bp"})
    assert "lognormal" not in warnings("q.csv", "low.csv")
    assert "0.002 is 0.2 % a year" in warnings("q.csv", volatility=0.002)


@pytest.mark.parametrize(
    ("quotes", "code", "told"),
    [
        (SMILE.format(22, 20, 19, 20), 2, "median volatility is 2,000 %"),
        (SMILE.format(0.32, 0.3, 0.29, 0.15), 2, "allow arbitrage: at the money"),
        (SMILE.format(0.15, 0.3, 0.15, 0.3), 0, "arbitrage between strikes at 1 years"),
        ("years,implied_vol\n1,0.2\n45,0.05\n", 0, "the fit is poor at 45 years"),
        ("years,strike,implied_vol\n1,5000,0.2\n", 2, "Set 'spot'"),
    ],
)
def test_bad_options_are_told(cli, tmp_path, quotes, code, told):
    factors = {"rates": HULL_WHITE, "equity": {"model": "lognormal", "volatility": "q.csv"}}
    outcome = run(cli, tmp_path, quotes, factors)
    assert outcome[0] == code
    assert told in outcome[1]


@pytest.mark.parametrize(
    ("curve", "keys", "code", "told"),
    [
        ("1,0.03\n3,0.03", {}, 2, "the curve ends at 3 years, and the scenarios run for 5"),
        ("1,0.03\n10,0.03", {}, 0, "yields reach 35 years, and the curve ends at 10"),
        ("1,0.03\n3,0.03", {"extrapolation": "flat-forward"}, 0, None),
        ("1,3.0\n50,3.1", {}, 2, "Set 'unit: percent'"),
        ("1,0.01\n10,0.01\n11,0.19", {"quotes": "par"}, 2, "no positive discount factor at 11"),
    ],
)
def test_a_bad_or_short_curve_is_told(cli, tmp_path, curve, keys, code, told):
    market = {"curve": {"file": "q.csv", **keys}}
    outcome = run(
        cli, tmp_path, f"maturity,rate\n{curve}\n", {"rates": HULL_WHITE}, market, "project"
    )
    assert outcome[0] == code
    assert told in outcome[1] if told else "warning" not in outcome[1]


@pytest.mark.parametrize(
    ("factors", "sections", "told"),
    [
        ({"equity": "black-scholes"}, {}, "the model 'black-scholes' has no risk-neutral form"),
        ({"equity": {"model": "lognormal", "volatility": 20}}, {}, "0.2 for 20 %"),
        ({"other": HULL_WHITE}, {}, "'rates' gives the deflator already"),
        ({"prices": "jarrow-yildirim"}, {}, "Add market.inflation_swaps"),
        ({"rates": "g2"}, {}, "Add market.swaptions"),
        ({"rates": HULL_WHITE | {"bonds": ["3M"]}}, {}, "matures within one year"),
        ({}, {"measure": "real-world"}, "Set 'measure: risk-neutral'"),
        ({}, {"views": {"long_run": {"rates_1Y": 0.03}}}, "away from today's prices"),
        ({}, {"dependence": {"correlations": [[1, 0], [0, 1]]}}, "is not 1 by 1"),
        ({}, {"market": {"inflation_swaps": synthetic("inflation_swaps")}}, "no factor reads"),
    ],
)
def test_a_spec_that_cannot_be_market_consistent_is_refused(cli, tmp_path, factors, sections, told):
    code, message = run(
        cli, tmp_path, "", {"rates": HULL_WHITE} | factors, command="project", **sections
    )
    assert code == 2
    assert told in message
