import numpy as np
import pytest
from scipy.linalg import expm, logm

from esg.base.errors import InputError
from esg.calibration.calibrate import calibrate_factors
from esg.maths.economy.migration import repriced
from esg.simulation.engine import Simulation
from tests.models.credit.cases import CREDIT, MATRIX, ROWS, credit_models, typed_credit
from tests.support import make_history, make_series, model, typed_calibration


@pytest.fixture(scope="module")
def paths():
    return Simulation(typed_credit(), 160, 1, hidden=True).run(2000)


def test_spreads_start_today_and_stay_positive_and_in_order():
    state = {"spreads": [0.0006, 0.002]}
    calibration = typed_credit(parameters={"usual": [0.001, 0.002]}, state=state)
    low = Simulation(calibration, 80, 1).run(200)
    assert low["credit_A"][0, 0] == pytest.approx(0.0006)
    assert 0 < low["credit_A"].min() < 0.0003
    assert (low["credit_A"] <= low["credit_BBB"] + 1e-12).all()
    assert (low["credit_BBB"] <= low["credit_B"] + 1e-12).all()


def test_a_crash_widens_spreads_raises_defaults_and_lowers_recoveries(paths):
    crashed = paths["equity"][:, 4] < 0.7
    assert paths["credit_B"][crashed, 4].mean() > 1.5 * paths["credit_B"][~crashed, 4].mean()
    defaulted, recovery = paths["credit_defaulted_B"][:, 8], paths["credit_recovery"][:, 4]
    assert defaulted[crashed].mean() > 1.3 * defaulted[~crashed].mean()
    assert recovery[crashed].mean() < recovery[~crashed].mean() - 0.03


def test_over_the_cycle_defaults_and_recoveries_average_what_was_given(paths):
    pressure, recovery = paths["credit_pressure"][:, 40:], paths["credit_recovery"][:, 40:]
    assert pressure.mean() == pytest.approx(1, abs=0.03)
    assert np.average(recovery, weights=pressure) == pytest.approx(0.38, abs=0.015)
    expected = np.linalg.matrix_power(MATRIX, 20)[:-1, -1]
    found = np.array([paths[f"credit_defaulted_{rating}"][:, 80].mean() for rating in ROWS])
    assert found == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(("frequency", "year"), [("monthly", 12), ("quarterly", 4), ("annual", 1)])
def test_with_no_cycle_cohorts_follow_the_matrix_powers(frequency, year):
    steady = Simulation(typed_credit(frequency, cyclicality=0), 10 * year, 1).run(8)
    power = np.linalg.matrix_power(MATRIX, 10)
    for grade, rating in enumerate(ROWS):
        assert steady[f"credit_defaulted_{rating}"][:, -1] == pytest.approx(power[grade, -1])
        lower = power[grade, grade + 1 : -1].sum()
        assert steady[f"credit_downgraded_{rating}"][:, -1] == pytest.approx(lower)


def test_a_fund_is_the_mean_of_its_bonds_and_the_product_of_its_parts(paths):
    generator, row = logm(MATRIX).real, 9
    pressure, recovery = paths["credit_pressure"][0, row], paths["credit_recovery"][0, row]
    moves = np.tril(generator, -1) + pressure * np.triu(generator, 1)
    shares = expm((moves - np.diag(moves.sum(axis=1))) / 4)[1]
    coupon = paths["credit_BBB"][0, row - 1]
    spreads = np.array([paths[f"credit_{rating}"][0, row] for rating in ROWS])
    values = repriced(coupon, spreads, 4.75) + coupon / 4

    def growth(name):
        return paths[name][0, row] / paths[name][0, row - 1]

    assert growth("credit_spread_return_BBB_5Y") == pytest.approx(values[1])
    expected = growth("rates_bond_5Y") * shares @ [*values, recovery]
    assert growth("credit_bond_BBB_5Y") == pytest.approx(expected)
    parts = paths["credit_spread_return_B_5Y"] * paths["credit_after_losses_B_5Y"]
    assert np.allclose(paths["credit_bond_B_5Y"], paths["rates_bond_5Y"] * parts)


def test_a_price_is_the_discounted_coupons_and_principal():
    times = (np.arange(7000) + 0.5) / 1000
    by_sum = 0.02 * np.exp(-0.09 * times).sum() / 1000 + np.exp(-0.09 * 7)
    assert repriced(0.02, 0.09, 7) == pytest.approx(by_sum)


def history_of(paths, labels=("B", "A"), change=lambda spreads: spreads):
    def series(values, *about, **keys):
        return make_series(values, *about, frequency="quarterly", start="1900-01-01", **keys)

    spreads = np.column_stack([paths[f"credit_{label}"][0] for label in labels])
    curve = np.column_stack([paths["rates_3M"][0], paths["rates_10Y"][0]])
    return make_history(
        series(paths["inflation_index"][0], "inflation", "index"),
        series(curve, "rates", labels=("3M", "10Y")),
        series(paths["equity"][0], "equity", "index"),
        series(change(spreads), "credit", labels=labels),
    )


def fitted(history, without=(), **keys):
    models = credit_models() | {"credit": model("credit", draws=64, **keys)}
    models = {name: item for name, item in models.items() if name not in without}
    return calibrate_factors(models, history).calibration["credit"]


def test_a_fit_recovers_the_parameters_of_its_own_scenarios():
    factor = fitted(history_of(Simulation(typed_credit(), 800, 2).run(1)))
    assert factor.parameters.ratings == ("A", "B")
    for name in ("usual", "half_life", "volatility", "jump", "equity_response", "gap_volatility"):
        miss = np.abs(np.subtract(getattr(factor.parameters, name), CREDIT[name]))
        assert (miss < 3.5 * np.array(factor.standard_errors[name])).all(), name


def test_it_needs_no_equity_and_tells_of_what_it_leaves_out(paths):
    def spoil(spreads):
        spreads[5, 0], spreads[50, 1] = np.nan, -0.001
        return spreads

    factor = fitted(history_of(paths, change=spoil), without=["equity"])
    assert factor.parameters.equity_response == 0
    assert "no spread in 1901" in factor.warnings[0]
    assert "below 0 on 1 dates" in factor.warnings[1]


def test_a_fund_whose_spread_does_not_cover_defaults_is_warned_of(paths):
    history = history_of(paths, change=lambda spreads: spreads / 3)
    factor = fitted(history, transitions={"rows": ROWS}, bonds=["5Y"])
    assert [warning[:21] for warning in factor.warnings] == ["defaults cost B bonds"]


def test_a_distressed_fund_buys_at_the_price_that_pays_for_its_defaults():
    still = {"usual": [0.01, 0.015], "volatility": 1e-9, "equity_response": 0}
    calibration = typed_credit("monthly", still | {"gap_volatility": [1e-9]}, cyclicality=0.0)
    run = Simulation(calibration, 12, 0, hidden=True).run(1)
    excess = {name: run[f"credit_bond_{name}_5Y"] / run["rates_bond_5Y"] - 1 for name in ROWS}
    assert run["credit_defaulted_B"][0, -1] * (1 - 0.38) > run["credit_B"][0, -1] + 0.009
    assert abs(excess["B"][0, -1]) < 0.003 < excess["A"][0, -1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bonds": ["7Y"]}, "Add 7Y to the 'bonds' of 'rates'"),
        ({"ratings": ["BB"]}, "the matrix has no rating 'BB'"),
        ({"transitions": "matrix.csv"}, "type the matrix as 'rows'"),
        ({"equity": "inflation"}, "is no index"),
    ],
)
def test_what_cannot_be_built_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        typed_calibration(credit_models(**keys), "quarterly", correlations=np.eye(6).tolist())
