"""Today's curve against EIOPA's own."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from esg.base.errors import InputError
from esg.history.market.curve import read_curve
from esg.history.market.sections import MarketCurveSection
from esg.maths.valuation.curve import WilsonVector
from esg.maths.valuation.extrapolation import Instruments, bootstrap, smith_wilson
from tests.models.valuation.cases import MARKET, needs_quotes
from tests.support import SHARED_DATA

KEYS = ["date", "currency", "curve"]
YEARS = np.arange(1.0, 151.0)
TENTH_OF_A_BP = 1e-5


def read(path, date="2025-12-31", **keys):
    section = MarketCurveSection.model_validate({"file": str(path), **keys})
    return read_curve(path, section, dt.date.fromisoformat(date), [])


def annual(curve, years=YEARS):
    return curve.discount(years) ** (-1 / years) - 1


def published(name):
    return dict(list(pd.read_csv(MARKET / f"eiopa_{name}.csv").groupby(KEYS)))


@needs_quotes
def test_all_twenty_curves_follow_from_their_vectors():
    spots, vectors = published("spot"), published("sw_qb")
    assert len(spots) == 20
    for key, rows in published("sw_parameters").items():
        given, qb = rows.iloc[0], vectors[key]
        vector = WilsonVector(
            ufr=given.ufr_pct / 100, alpha=given.alpha, dates=qb.maturity_years, qb=qb.qb
        )
        assert np.abs(annual(vector) - spots[key].spot_rate).max() < TENTH_OF_A_BP, key


@needs_quotes
def test_the_euro_curves_and_their_alphas_follow_from_swaps(tmp_path):
    spots, swaps = published("spot"), pd.read_csv(MARKET / "eiopa_eur_swap_inputs_derived.csv")
    euro = {key: rows.iloc[0] for key, rows in published("sw_parameters").items() if "EUR" in key}
    assert len(euro) == 10
    for key, given in euro.items():
        swaps[swaps.date == given.date].to_csv(tmp_path / "swaps.csv", index=False)
        wilson = {"ufr": given.ufr_pct / 100, "cra": 0.001, "va": np.nan_to_num(given.va_bp) / 1e4}
        curve = read(tmp_path / "swaps.csv", given.date, quotes="par", smith_wilson=wilson)
        assert np.abs(annual(curve) - spots[key].spot_rate).max() < TENTH_OF_A_BP, key
        assert curve.smith_wilson.alpha == pytest.approx(given.alpha, abs=2e-4), key


@needs_quotes
@pytest.mark.parametrize("kind", ["no_VA", "with_VA"])
def test_the_workbook_is_read_as_published(kind):
    book = SHARED_DATA / "exports" / "EIOPA_RFR_20251231_Term_Structures.xlsx"
    curve = read(book, sheet=f"RFR_spot_{kind}", column="Euro")
    expected = published("spot")["2025-12-31", "EUR", kind].spot_rate
    np.testing.assert_allclose(annual(curve), expected, atol=1e-12)


def test_the_order_of_the_columns_does_not_matter(tmp_path):
    (tmp_path / "one.csv").write_text("maturity,rate\n1,0.02\n10,0.03\n")
    (tmp_path / "other.csv").write_text("rate,maturity\n0.03,10Y\n0.02,12M\n")
    assert read(tmp_path / "one.csv") == read(tmp_path / "other.csv")


def test_the_first_smoothing_point_gives_the_figures_of_eiopas_demonstration(tmp_path):
    rates = [2.176, 2.2621, 2.3795, 2.48, 2.569, 2.651, 2.732, 2.8, 2.8631, 2.927, 2.979, 3.027]
    rates += [3.0779, 3.143, 3.233, 3.25, 3.2431, 3.206, 3.131]
    swaps = pd.Series(rates, [*range(1, 14), 15, 20, 25, 30, 40, 50], name="rate")
    swaps.to_csv(tmp_path / "swaps.csv", index_label="maturity")
    weights = {20: 0.33, 25: 0.12, 30: 0.48, 40: 0.04, 50: 0.03}
    smoothing = {"ufr": 0.033, "cra": 0.001, "weights": weights}
    curve = read(
        tmp_path / "swaps.csv", unit="percent", quotes="par", first_smoothing_point=smoothing
    )
    assert curve.tail.start == pytest.approx(0.0322488713, abs=1e-10)
    found = annual(curve, np.array([1.0, 20, 50, 60, 150])).round(5)
    assert found.tolist() == [0.02076, 0.03209, 0.0326, 0.03266, 0.03287]


@pytest.mark.parametrize("seed", range(6))
def test_any_curve_prices_its_swaps_at_par(seed):
    generator = np.random.default_rng(seed)
    maturities = np.sort(generator.choice(np.arange(1, 61) / 2, 8, replace=False))
    rates = generator.uniform(-0.01, 0.05) + generator.uniform(0, 0.01) * np.tanh(maturities / 8)
    swaps = Instruments.swaps(maturities, rates, per_year=[1, 2, 4][seed % 3])
    converging = smith_wilson(swaps, 0.033, 70.0)
    for curve in (bootstrap(swaps), converging):
        np.testing.assert_allclose(swaps.flows @ curve.discount(swaps.dates), 1, atol=1e-10)
    forward = -np.diff(converging.log_discount([69.999, 70.001]))[0] / 0.002
    assert abs(forward - np.log(1.033)) <= 1.0001e-4


def doubts_of_workbook(folder, date="2025-06-30", sheet="RFR_spot_no_VA", **keys):
    """Synthetic rates under the headings of EIOPA's workbook."""
    rows = [[None, "Euro"], [None, "EUR_30_6_2025_SWP_LLP_20_EXT_40_UFR_3.30"], ["LLP", 20]]
    rows += [[year, 0.025] for year in range(1, 31)]
    path = folder / "rfr.xlsx"
    pd.DataFrame(rows).to_excel(path, sheet_name=sheet, header=False, index=False)
    section = MarketCurveSection(file=str(path), sheet=sheet, column="Euro", **keys)
    doubts = []
    read_curve(path, section, dt.date.fromisoformat(date), doubts)
    return doubts


AFRESH = {"ufr": 0.033, "last_liquid_point": 20}


@pytest.mark.parametrize("keys", [{}, {"smith_wilson": AFRESH | {"va": 0.001}}])
def test_eiopas_workbook_rightly_used_draws_no_warning(tmp_path, keys):
    assert doubts_of_workbook(tmp_path, **keys) == []


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"date": "2025-09-30"}, "curve of 2025-06-30, and market.date is 2025-09-30"),
        ({"smith_wilson": AFRESH | {"cra": 0.001}}, "takes it off again"),
        ({"sheet": "RFR_spot_with_VA", "smith_wilson": AFRESH | {"va": 0.001}}, "adds it again"),
        ({"smith_wilson": {"ufr": 0.033}}, "'last_liquid_point: 20'"),
    ],
)
def test_a_spec_at_odds_with_eiopas_workbook_draws_a_warning(tmp_path, keys, told):
    (doubt,) = doubts_of_workbook(tmp_path, **keys)
    assert told in doubt


@pytest.mark.parametrize("keys", [{"compounding": "continuous"}, {"quotes": "par"}])
def test_eiopas_workbook_is_not_read_in_another_convention(tmp_path, keys):
    with pytest.raises(InputError, match="zero rates with annual compounding"):
        doubts_of_workbook(tmp_path, **keys)


@pytest.mark.parametrize("column", ["Euro", "column 2"])
def test_a_shock_sheet_is_refused_until_its_formulas_are_calculated(tmp_path, column):
    sheet, path = "Spot_NO_VA_shock_UP", tmp_path / "rfr.xlsx"
    rows = [["Main menu", None], ["LLP", None], *([year, 0.01] for year in range(1, 31))]
    pd.DataFrame(rows).to_excel(path, sheet_name=sheet, header=False, index=False)
    with pytest.raises(InputError, match=r"formulas .* have not been calculated"):
        read(path, sheet=sheet, column=column)
    assert doubts_of_workbook(tmp_path, sheet=sheet) == []
