"""Stresses, `today` and hedged allocations with credit and an exchange rate, as commands."""

import numpy as np
import pandas as pd
import pytest
import yaml

import esg
from esg.simulation.engine import Simulation
from tests.models.credit.cases import CREDIT, ROWS
from tests.models.economy.cases import EQUITY, INFLATION, RATES, TODAY
from tests.support import model, typed_calibration

CURVE = {"model": "rates", "parameters": RATES, "maturities": ["3M", "10Y"], "bonds": ["5Y"]}
PRICES = {"model": "inflation", "parameters": INFLATION}
FACTORS = {
    "us_prices": PRICES | {"currency": "USD"},
    "us": CURVE | {"currency": "USD"},
    "eu_prices": PRICES | {"currency": "EUR"},
    "eu": CURVE | {"currency": "EUR"},
    "equity": {"model": "equity", "parameters": EQUITY, "currency": "USD"},
    "credit": {
        "model": "credit",
        "currency": "USD",
        "parameters": CREDIT,
        "transitions": {"rows": ROWS},
        "bonds": ["5Y"],
    },
    "euro": {
        "model": "exchange-rate",
        "currency": "USD",
        "foreign": "EUR",
        "parameters": {"volatility": 0.1},
    },
}
STATES = {"us": TODAY, "eu": TODAY, "euro": {"rate": 1.2, "parity": 1.2}}
STRESSES = {
    "parallel": {"shift": {"credit": 0.02}},
    "by_rating": {"shift": {"credit": {"B": 0.05, "A": 0}}},
    "euro_falls": {"shift": {"euro": -0.25}},
}
DERIVED = {
    "unhedged": {"convert": "eu_cash", "to": "USD"},
    "hedged": {"convert": "eu_cash", "to": "USD", "hedge": 1},
    "hedged_bond": {"convert": "eu_bond_5Y", "to": "USD", "hedge": 1},
}


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """A file of twelve simulated years, by quarters."""
    typed = {
        name: model(keys["model"], **keys, **({"state": STATES[name]} if name in STATES else {}))
        for name, keys in FACTORS.items()
    }
    calibration = typed_calibration(typed, "quarterly", correlations=np.eye(10).tolist())
    columns = {name: own[0] for name, own in Simulation(calibration, 47, 5).run(1).items()}
    dates = pd.date_range("2013-03-31", periods=48, freq="QE", name="date")
    path = tmp_path_factory.mktemp("history") / "history.csv"
    pd.DataFrame(columns, dates).to_csv(path)
    return path


@pytest.fixture
def spec(history, tmp_path):
    series = {
        "equity": {"column": "equity", "unit": "index"},
        "credit": {"columns": {"A": "credit_A", "B": "credit_B"}, "unit": "decimal"},
        "euro": {"column": "euro", "unit": "price"},
    }
    for name in ("us", "eu"):
        curve = {label: f"{name}_{label}" for label in ("3M", "10Y")}
        series[name] = {"columns": curve, "unit": "decimal"}
        series[f"{name}_prices"] = {"column": f"{name}_prices_index", "unit": "index"}

    def write(**sections):
        files = {name: keys | {"file": str(history)} for name, keys in series.items()}
        spec = {
            "data": {"frequency": "quarterly", "series": files},
            "factors": FACTORS,
            "project": {"paths": 96, "steps": 8, "precision": "float64", "derived": DERIVED},
        }
        (tmp_path / "spec.yaml").write_text(yaml.safe_dump(spec | sections, sort_keys=False))
        return tmp_path / "spec.yaml"

    return write


def test_wider_spreads_and_a_fallen_currency_cost_their_holders_money(cli, spec, tmp_path):
    assert cli("stress", spec(stresses=STRESSES)).code == 0
    base = esg.load_cube(tmp_path / "out")
    cubes = {name: esg.load_cube(tmp_path / "out" / "stresses" / name) for name in STRESSES}

    def ratio(stress, column):
        assert (cubes[stress][column][:, 0] == base[column][:, 0]).all()
        return cubes[stress][column][:, 1] / base[column][:, 1]

    # Two points for five years, less a quarter's extra spread and what has faded by then.
    assert -0.10 < np.log(ratio("parallel", "credit_bond_A_5Y")).mean() < -0.06
    assert (ratio("parallel", "credit_defaulted_B") > 1).all()
    assert (ratio("parallel", "us_bond_5Y") == 1).all()
    assert ratio("by_rating", "credit_bond_B_5Y").mean() < 0.86
    assert ratio("by_rating", "credit_bond_A_5Y").mean() == pytest.approx(1, abs=0.01)
    for column, expected in (("euro", 0.75), ("unhedged", 0.75), ("hedged", 1), ("eu_cash", 1)):
        assert ratio("euro_falls", column) == pytest.approx(expected)


def test_scenarios_start_from_todays_spreads_and_exchange_rate(cli, spec, tmp_path):
    today = {"date": "2025-06", "credit": {"B": "9%", "A": 0.02}, "euro": 0.9}
    assert cli("project", spec(today=today)).code == 0
    cube = esg.load_cube(tmp_path / "out")
    assert str(cube.dates[0]) == "2025-06-30"
    for column, value in (("credit_A", 0.02), ("credit_B", 0.09), ("euro", 0.9)):
        assert cube[column][:, 0] == pytest.approx(value)
    assert (cube["credit_bond_B_5Y"][:, 0] == 1).all()
    assert cube["credit_B"][:, -1].mean() < 0.08


@pytest.mark.parametrize(
    ("sections", "told"),
    [
        ({"today": {"credit": 0.02}}, "a spread for each rating"),
        ({"today": {"credit": {"A": 0.02}}}, "nothing for B"),
        ({"today": {"credit": {"A": 0.02, "B": -0.01}}}, "below 0"),
        ({"today": {"credit": {"A": 2, "B": 9}}}, "A rate is a decimal"),
        ({"today": {"euro": -0.1}}, "cannot be -0.1"),
        ({"stresses": {"s": {"shift": {"credit": {"A": 0.1, "CCC": 0.1}}}}}, "no quoted spread"),
        ({"stresses": {"s": {"shift": {"euro_parity": 0.1}}}}, "Shift 'euro'"),
        ({"allocate": {"assets": ["us_cash", "eu_cash"], "hedge": 1}}, "currency to hedge into"),
    ],
)
def test_what_cannot_be_meant_is_refused(cli, spec, sections, told):
    done = cli("stress" if "stresses" in sections else "project", spec(**sections))
    assert done.code == 2 and told in " ".join(done.err.split())


def test_a_hedged_allocation_is_that_of_the_hedged_columns(spec):
    def frontier(bond, **keys):
        section = {"assets": ["equity", bond], "points": 3, "tail": 0.5, "currency": "USD"} | keys
        return pd.DataFrame(esg.allocate(spec(allocate=section), workers=1).summary["mixes"]).values

    hedged = frontier("eu_bond_5Y", hedge=1)
    assert hedged == pytest.approx(frontier("hedged_bond"), abs=1e-6)
    assert hedged != pytest.approx(frontier("eu_bond_5Y"), abs=1e-3)
