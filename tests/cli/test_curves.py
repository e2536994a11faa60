import csv
import json

import numpy as np
import pyarrow.parquet as pq
import pytest

from tests.models.nelson_siegel.cases import US_CURVE
from tests.support import ROOT, standard_errors

HEAD = (
    '"Taux de référence des bons du Trésor"\n'
    '"Date d\'échéance";Transaction;"Taux moyen pondéré";"Date de la valeur"\n'
)
ROWS = [
    '02/04/2021;10,5;"2,000 %";01/01/2021',
    '01/01/2023;-;"3,000 %";01/01/2021',
    '01/01/2031;-;"4,000 %";01/01/2021',
]


def export(*more, rows=ROWS):
    return HEAD + "\n".join([*rows, *more]) + "\nTotal;10,50;;\n"


def table(path):
    with path.open() as source:
        return {row.pop("date"): row for row in csv.DictReader(source)}


@pytest.fixture
def boot(cli, tmp_path):
    """Bootstraps a text. The outcome gains `zeros`: by date, then by maturity."""

    def run(text, *options):
        (tmp_path / "quotes.csv").write_text(text, encoding="utf-8")
        outcome = cli("bootstrap", tmp_path / "quotes.csv", "-o", tmp_path / "out", *options)
        outcome.zeros = None if outcome.code else table(tmp_path / "out" / "zero_curves.csv")
        return outcome

    return run


def test_reference_rates_become_zero_rates(boot):
    outcome = boot(export())
    zeros = {label: float(value) for label, value in outcome.zeros["2021-01-01"].items()}
    assert zeros["3M"] == pytest.approx((1 + 0.02 * 91 / 360) ** (365 / 91) - 1)
    assert 0.03 / (1 + zeros["1Y"]) + 1.03 / (1 + zeros["2Y"]) ** 2 == pytest.approx(1)
    assert list(zeros)[-1] == "15Y"
    assert "11Y to 15Y are extrapolated" in outcome.err
    assert "16Y to 30Y are left empty" in outcome.err


@pytest.mark.parametrize(
    ("row", "note"),
    [
        ('01/01/2026;-;"9,000 %";01/06/2020', "over 90 days old"),
        ('01/01/2023;-;"9,000 %";20/12/2020', "later quote of the same redemption date"),
        ('31/12/2022;-;"9,000 %";31/12/2020', "later quote of the same term"),
        ("01/01/2026;-;-;01/01/2021", "has no rate"),
    ],
)
def test_stale_and_superseded_quotes_are_left_out_by_name(boot, row, note):
    outcome = boot(export(row))
    assert note in outcome.err
    assert outcome.zeros == boot(export()).zeros


def test_equal_quotes_are_weighted_by_volume(boot):
    zeros = boot(export('02/04/2021;31,5;"2,400 %";01/01/2021')).zeros
    assert float(zeros["2021-01-01"]["3M"]) == pytest.approx(
        (1 + 0.023 * 91 / 360) ** (365 / 91) - 1
    )


def test_many_dates_are_read_in_each_layout(boot):
    days = [f"0{day}/01/2021" for day in range(1, 6)]
    curves = [[row[:-10] + day for row in ROWS] for day in days]
    stacked = boot("".join(export(rows=rows) for rows in curves)).zeros
    merged = [row for rows in curves for row in rows]
    dated = HEAD.replace('valeur"', 'valeur";Date') + "\n".join(f"{r};{r[-10:]}" for r in merged)
    assert len(stacked) == 5
    assert stacked == boot(dated).zeros == boot(export(rows=merged), "--by-value-date").zeros
    assert "--by-value-date" in boot(export(rows=merged)).err


def test_flat_par_yields_are_flat_zeros_in_the_compounding_asked(boot, tmp_path):
    options = "--coupons", 2, "--compounding", "continuous", "--bond", "5Y:4"
    zeros = boot("date,3M,2Y,10Y\n2024-01-31,4,4,4\n2024-02-29,4,,4\n", *options).zeros
    rates = [float(value) for row in zeros.values() for value in row.values()]
    assert rates == pytest.approx([2 * np.log(1.02)] * 6)
    bond = table(tmp_path / "out" / "bonds.csv")["2024-02-29"]
    assert float(bond["price"]) == pytest.approx(100)
    assert float(bond["modified_duration"]) == pytest.approx((1 - 1.02**-10) / 0.04)
    price = table(tmp_path / "out" / "zero_prices.csv")["2024-01-31"]["10Y"]
    assert float(price) == pytest.approx(1.02**-20)


def test_a_missing_shortest_yield_is_filled_and_named(boot):
    outcome = boot("date,1Y,2Y,5Y\n2024-01-31,,3,4\n2024-02-29,2,3,4\n")
    assert float(outcome.zeros["2024-01-31"]["1Y"]) == pytest.approx(0.03)
    assert "rates at 1Y are held level on 1 of 2 dates" in outcome.err


def test_one_curve_down_a_column_takes_a_date(boot):
    zeros = boot("maturity,yield\n1Y,2%\n2Y,2%\n", "--date", "2024-12-31").zeros
    assert zeros == {"2024-12-31": {"1Y": "0.02", "2Y": "0.02"}}
    undated = boot("maturity,yield\n1Y,2%\n2Y,2%\n")
    assert list(undated.zeros.values()) == list(zeros.values())
    assert "takes today's" in undated.err


@pytest.mark.parametrize(
    ("row", "note"),
    [
        ("3,3.1,0.031,3.8", "5 years is 0.03 %"),
        ("3,31,3.5,3.8", "2 years is 31.00 %"),
        ("3,3.1,3.5,0.038", "10 years is 0.04 %"),
        ("1,3,5,7", None),
    ],
)
def test_a_quote_far_from_its_neighbours_is_named(boot, row, note):
    outcome = boot(f"date,1Y,2Y,5Y,10Y\n2020-01-31,{row}\n")
    assert outcome.code == 0
    assert note in outcome.err if note else not outcome.err


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (export('31/02/2026;-;"3,5 %";01/01/2021'), (), "line 6"),
        (export("01/01/2026;-;abc;01/01/2021"), (), "'abc' is not a number"),
        (export('01/01/2020;-;"3,5 %";01/01/2021'), (), "not after the value date"),
        (export(rows=[]), (), "no quote"),
        (export(rows=ROWS[:1]), (), "two usable quotes"),
        (export() + export().replace("4,000", "4,100"), (), "gives another"),
        (export(), ("--maturities", "soon"), "not a maturity"),
        (export(), ("--bond", "50Y:4"), "too soon"),
        (export(), ("--bond", "10Y"), "not a bond"),
        ("date,1Y,2Y\n2024-01-31,0.3,0.5\n", (), "--unit"),
        ("date,1Y,price\n2024-01-31,3,5\n", (), "'price' is not a maturity"),
        ("", (), "empty"),
    ],
)
def test_bad_quotes_are_refused(boot, text, options, cause):
    outcome = boot(text, *options)
    assert outcome.code == 2
    assert cause in outcome.err


def test_bank_al_maghribs_own_files(cli, shared, tmp_path):
    files = sorted((shared / "exports").glob("bam_*"))
    assert cli("bootstrap", *files, "-o", tmp_path / "zeros.csv").code == 0
    zeros = table(tmp_path / "zeros.csv")
    assert list(zeros) == ["2023-08-28", "2023-11-16"]
    assert all(0.029 < float(rate) < 0.065 for row in zeros.values() for rate in row.values())


def test_the_shipped_zeros_are_those_of_the_shipped_par_yields(cli, tmp_path):
    options = "--coupons", 2, "--compounding", "continuous", "-o", tmp_path
    assert cli("bootstrap", ROOT / "data" / "us_treasury_yields.csv", *options).code == 0
    made, shipped = (
        np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 11))
        for path in (tmp_path / "zero_curves.csv", ROOT / "data" / "us_treasury_zeros.csv")
    )
    assert made == pytest.approx(shipped, abs=1e-10)


def test_the_curves_shocks_follow_each_regimes_correlations(cli, tmp_path):
    size = "--set", "project.paths=3000", "--set", "project.steps=12"
    assert cli("project", US_CURVE, "-o", tmp_path, *size).code == 0
    stored = json.loads((tmp_path / "calibration.json").read_text())
    curve, equity = (stored["factors"][name]["parameters"] for name in ("curve", "equity"))
    cube = pq.read_table(tmp_path / "scenarios").sort_by(
        [("path", "ascending"), ("step", "ascending")]
    )

    def column(name):
        return np.asarray(cube[name], float).reshape(3000, 13)

    factors = np.stack([column(f"curve_{name}") for name in ("level", "slope", "curvature")], -1)
    moves = (
        factors[:, 1:] - curve["intercept"] - factors[:, :-1] @ np.array(curve["coefficients"][0]).T
    )
    slope, returns = (moves / curve["sigma"])[..., 1], np.diff(np.log(column("equity")))
    products = slope * (returns - returns.mean()) / equity["sigma"]
    for regime, matrix in enumerate(stored["dependence"]["correlations"]):
        assert standard_errors(products[column("regime")[:, 1:] == regime], matrix[1][4]) < 4


@pytest.mark.parametrize("dynamics", ["var", "vecm"])
def test_validate_knows_every_column_under_regimes(cli, tmp_path, dynamics):
    keys = "project.paths=2000", "project.steps=24", f"factors.curve.dynamics={dynamics}"
    options = US_CURVE, "-o", tmp_path, *(f"--set={key}" for key in keys)
    assert cli("project", *options).code == 0
    outcome = cli("validate", *options)
    assert outcome.code == 0
    found = json.loads((tmp_path / "validation.json").read_text())
    assert found["untested"] == found["simulated"] == []


def test_a_monthly_curve_keeps_its_correlations_within_a_quarter(cli, tmp_path):
    zeros = str(ROOT / "data" / "us_treasury_zeros.csv")
    series = {"file": zeros, "columns": "all", "unit": "decimal", "frequency": "monthly"}
    spec = {
        "version": 1,
        "output": "out",
        "data": {"frequency": "quarterly", "end": "2018-09", "series": {"c": series}},
        "factors": {"c": {"model": "nelson-siegel", "cash": True}},
        "project": {"paths": 20_000, "steps": 2},
    }
    (tmp_path / "spec.yaml").write_text(json.dumps(spec))
    assert [cli(step, tmp_path / "spec.yaml").code for step in ("project", "validate")] == [0, 0]


def test_a_backtest_never_sees_the_anchor_file(cli, tmp_path):
    def means(anchor):
        entry = f"{{model: nelson-siegel, maturities: [4Y], anchor: {anchor}}}"
        keys = f"backtest.models={{var: {entry}}}", "backtest.step=100", "backtest.paths=20"
        assert cli("backtest", US_CURVE, "-o", tmp_path, *(f"--set={k}" for k in keys)).code == 0
        return pq.read_table(tmp_path / "backtest.parquet")["mean"].to_pylist()

    (tmp_path / "today.csv").write_text("years,rate\n1,0.09\n10,0.09\n")
    assert means(f"{{file: '{tmp_path / 'today.csv'}'}}") == means("observed")


@pytest.mark.parametrize("name", ["morocco_zero_month_end.csv", "ecb_aaa_spot_daily.csv"])
def test_real_curves_calibrate_backtest_and_project(cli, shared, tmp_path, name):
    models = {d: {"model": "nelson-siegel", "dynamics": d} for d in ("ar", "var", "kalman", "vecm")}
    spec = {
        "version": 1,
        "output": "out",
        "data": {
            "series": {"c": {"file": str(shared / name), "columns": "all", "unit": "percent"}}
        },
        "factors": {"c": {"model": "nelson-siegel", "anchor": "observed"}},
        "backtest": {"train": 150, "test": 12, "step": 120, "paths": 40, "models": models},
        "project": {"paths": 200, "steps": 360},
    }
    (tmp_path / "spec.yaml").write_text(json.dumps(spec))
    assert cli("backtest", tmp_path / "spec.yaml").code == 0
    scored = pq.read_table(tmp_path / "out" / "backtest.parquet")
    assert set(scored["model"].to_pylist()) == set(models)
    for dynamics in ("var", "vecm"):
        assert (
            cli("project", tmp_path / "spec.yaml", "--set", f"factors.c.dynamics={dynamics}").code
            == 0
        )
        cube = pq.read_table(tmp_path / "out" / "scenarios")
        low, high = np.quantile([cube["c_3M"], cube["c_30Y"]], [0.005, 0.995])
        assert -0.07 < low < high < 0.1


def test_the_published_figures_are_met(cli, shared, tmp_path):
    outcome = cli("reproduce", "--paper", "curves", "--data", shared, "-o", tmp_path)
    assert outcome.code == 0
    assert outcome.out.count("agrees") > 53
