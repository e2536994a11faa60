"""The proof passes sound valuation sets, fails wrong ones, and says what a direct sum says."""

import json
from dataclasses import replace

import numpy as np
import pyarrow.parquet as pq
import pytest

import esg
from esg.evaluation.acceptance.display import validation_exhibits
from esg.evaluation.acceptance.market_probes import rarest_worth
from esg.models.valuation.short_rate import ShortRate
from esg.report.contents import contents as report_contents
from esg.report.holdings import read_holdings
from esg.simulation.engine import Simulation
from esg.simulation.martingales import martingales
from esg.store.cube.meaning import Meanings
from esg.store.cube.reader import StoredCube
from esg.workflows.job import open_job
from esg.workflows.validate import validate
from tests.models.valuation.cases import G2, calibrated, synthetic, write_spec
from tests.store.cubes import contents

RATES = G2 | {"maturities": ["1Y", "10Y"], "bonds": ["10Y"]}
EQUITY = {"model": "lognormal", "volatility": 0.2}
INFLATION = {
    "model": "jarrow-yildirim",
    "real": ["10Y"],
    "linkers": ["10Y"],
    "parameters": {
        "index_sigma": 0.01,
        "pass_through": 0.6,
        "real_sigma": 0.005,
        "real_mean_reversion": 0.1,
    },
}
QUOTES = {
    name: {"file": synthetic(name)}
    for name in ("swaptions", "inflation_swaps", "inflation_options")
}


def whole_economy(folder, **project):
    factors = {"rates": RATES, "inflation": INFLATION, "equity": EQUITY}
    dependence = {"correlations": [[1, 0.2, 0.4], [0.2, 1, 0], [0.4, 0, 1]]}
    project = {"paths": 500, "steps": 12, **project}
    return write_spec(folder, factors, QUOTES, project=project, dependence=dependence, output="out")


def judged(spec):
    esg.project(spec, workers=1)
    return validate(spec, workers=1).summary


def cube_of(spec, steps=12):
    table = pq.read_table(spec.parent / "out/scenarios")
    return {
        name: table[name].to_numpy().astype(float).reshape(-1, steps + 1)
        for name in table.column_names
    }


def by_column(records):
    return {record["column"]: record for record in records}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    spec = whole_economy(tmp_path_factory.mktemp("plain"))
    return spec, judged(spec)


@pytest.fixture(scope="module")
def adjusted(tmp_path_factory):
    derived = {"gap": {"difference": ["rates_10Y", "rates_1Y"]}}
    folder = tmp_path_factory.mktemp("adjusted")
    spec = whole_economy(folder, martingale_adjustment=True, derived=derived)
    return spec, judged(spec)


def test_the_proof_is_what_direct_sums_over_the_cube_give(plain):
    spec, found = plain
    cube, market = cube_of(spec), found["market"]
    tests = by_column(market["martingales"])
    assert found["passed"] is found["market_consistent"] is True
    assert {item["kind"] for item in tests.values()} == {"deflator", "bond", "asset", "linker"}
    deflator, curve = cube["deflator"], np.array(tests["deflator"]["prices"])
    assert tests["rates_10Y"]["prices"][:3] == pytest.approx(curve[10:])
    paid = {
        "equity": cube["equity"],
        "rates_10Y": np.exp(-10 * cube["rates_10Y"]),
        "inflation_real_10Y": cube["inflation_index"] * np.exp(-10 * cube["inflation_real_10Y"]),
    }
    for name, values in paid.items():
        ratios = deflator * values / tests[name]["prices"]
        assert tests[name]["ratios"] == pytest.approx(ratios.mean(axis=0))
        errors = ratios[:, 1:].std(axis=0) / 500**0.5
        assert tests[name]["standard_errors"][1:] == pytest.approx(errors, rel=0.25)

    (swaption,) = (q for q in market["repriced"] if (q["expiry"], q["tenor"]) == (5, 1))
    payoff = np.maximum(1 - (1 + swaption["strike"]) * np.exp(-cube["rates_1Y"][:, 5]), 0)
    price = (deflator[:, 5] * payoff).mean()
    assert swaption["cube_price"] == pytest.approx(price, rel=1e-5)
    assert swaption["cube_volatility"] == pytest.approx(
        price / curve[6] * (2 * np.pi / 5) ** 0.5, rel=1e-5
    )
    assert market["not_repriced"] >= 16  # the swaptions that expire at 15 and 20 years

    negative = by_column(market["negative_rates"])["rates_1Y"]
    assert negative["shares"] == pytest.approx((cube["rates_1Y"] < 0).mean(axis=0))
    assert negative["ever"] == pytest.approx((cube["rates_1Y"] < 0).any(axis=1).mean())
    assert [item["target"] for item in market["correlations"]] == pytest.approx([0.2, 0.4, 0])
    for item in market["correlations"]:
        assert item["standard_error"] == pytest.approx(
            (1 - item["target"] ** 2) / 6000**0.5, rel=0.2
        )
        assert abs(item["achieved"] - item["target"]) < 4 * item["standard_error"]


@pytest.mark.parametrize(
    "project",
    [
        {"paths": 2},
        {"paths": 15},
        {"paths": 3, "sampling": "sobol", "points_per_scrambling": 128},
        {"paths": 300, "sampling": "sobol", "points_per_scrambling": 256},
    ],
)
def test_a_sound_cube_passes_at_any_size(tmp_path, project):
    spec = whole_economy(tmp_path, steps=3, **project)
    assert judged(spec)["market_consistent"] is True
    assert "Martingale test of linkers" in [e.title for e in validation_exhibits(tmp_path / "out")]


def drift_the_deflator(monkeypatch, a_year, from_year=0):
    """In the model itself, so that a replay and fresh paths agree with the cube."""
    prepared = ShortRate._prepared

    def wrong(self, factor, horizon):
        exact, bonds, log_deflator = prepared(self, factor, horizon)
        years = np.maximum(np.arange(horizon.steps + 1) - from_year, 0)
        return exact, bonds, log_deflator + a_year * years

    monkeypatch.setattr(ShortRate, "_prepared", wrong)


@pytest.mark.parametrize(
    ("project", "a_year", "from_year"),
    [
        ({}, 0.001, 0),
        ({}, -0.001, 25),
        ({"paths": 1024, "sampling": "sobol"}, -0.001, 0),
        ({"paths": 2000, "martingale_adjustment": True}, 0.001, 0),
    ],
)
def test_a_deflator_that_drifts_by_10_bp_a_year_fails(
    cli, tmp_path, monkeypatch, project, a_year, from_year
):
    drift_the_deflator(monkeypatch, a_year, from_year)
    factors = {"rates": G2 | {"maturities": ["10Y"]}}
    spec = write_spec(tmp_path, factors, project={"steps": 30, **project}, output="out")
    esg.project(spec, workers=1)
    told = cli("validate", spec)
    found = json.loads((tmp_path / "out/validation.json").read_text())
    assert (told.code, found["market_consistent"]) == (1, False)
    assert all(item["passed"] for item in found["integrity"])
    assert "deflator" in found["market"]["failed_steps"]
    assert from_year or not by_column(found["market"]["martingales"])["deflator"]["passed"]


@pytest.mark.parametrize(("a_year", "adjusted"), [(0.0, False), (0.0, True), (0.003, False)])
def test_a_stressed_cube_is_held_to_the_prices_just_after_its_stress(
    tmp_path, monkeypatch, a_year, adjusted
):
    drift_the_deflator(monkeypatch, a_year)
    spec = write_spec(
        tmp_path,
        {"rates": RATES, "inflation": INFLATION, "equity": EQUITY},
        QUOTES,
        project={"paths": 2000, "steps": 3, "martingale_adjustment": adjusted},
        stresses={"shock": {"shift": {"rates": 0.01, "inflation": 0.005, "equity": -0.39}}},
        output="out",
    )
    esg.stress(spec, workers=1)
    found = validate(spec, cube=tmp_path / "out/stresses/shock", workers=1).summary
    assert found["market_consistent"] is found["passed"] is (a_year == 0)


def test_swaptions_fail_to_reprice_if_the_paths_have_another_volatility(tmp_path, monkeypatch):
    prepared = ShortRate._prepared

    def calmer(self, factor, horizon):
        sigma = tuple(0.85 * value for value in factor.parameters.sigma)
        changed = factor.model.replace(parameters=factor.parameters.replace(sigma=sigma))
        return prepared(self, replace(factor, model=changed), horizon)

    monkeypatch.setattr(ShortRate, "_prepared", calmer)
    project = {"paths": 1024, "steps": 5, "sampling": "sobol"}
    market = {"swaptions": QUOTES["swaptions"]}
    found = judged(write_spec(tmp_path, {"rates": G2}, market, project=project))
    assert {item["test"] for item in found["agreement"] if not item["passed"]} == {"repricing"}
    assert found["market_consistent"] is False


def test_the_rarest_paths_are_worth_what_a_large_sample_shows():
    ratios = np.exp(np.random.default_rng(0).normal(-0.5, 1.0, (200_000, 1)))
    highest = np.sort(ratios[:, 0])[-8000:]
    assert rarest_worth(ratios, 100) == pytest.approx((highest - 1).sum() / 200_000, rel=0.05)


def test_the_adjustment_returns_todays_prices_and_keeps_the_columns_in_step(adjusted):
    spec, found = adjusted
    cube, tests = cube_of(spec), by_column(found["market"]["martingales"])
    deflator = cube["deflator"]
    assert deflator.mean(axis=0) == pytest.approx(tests["deflator"]["prices"], rel=1e-6)
    assert (deflator * cube["equity"]).mean(axis=0) == pytest.approx(1, rel=1e-6)
    bonds = (deflator * np.exp(-10 * cube["rates_10Y"])).mean(axis=0)
    assert bonds == pytest.approx(tests["rates_10Y"]["prices"], rel=1e-6)
    assert all(
        item["adjusted_ratios"] == pytest.approx([1] * 13, rel=1e-6) for item in tests.values()
    )
    assert np.allclose(deflator * cube["rates_cash"], 1, rtol=1e-6)
    index = cube["inflation_index"]
    assert np.allclose(cube["inflation"][:, 1:], index[:, 1:] / index[:, :-1] - 1, atol=1e-6)
    assert np.allclose(cube["gap"], cube["rates_10Y"] - cube["rates_1Y"], atol=1e-7)


def test_the_adjustment_is_recorded_and_the_tests_before_it_are_the_plain_cubes(plain, adjusted):
    before, after = plain[1]["market"], adjusted[1]["market"]
    assert adjusted[1]["passed"]
    for one, other in zip(before["martingales"], after["martingales"], strict=True):
        assert other["ratios"] == pytest.approx(one["ratios"], rel=1e-6)
    changes = cube_of(adjusted[0])["equity"] / cube_of(plain[0])["equity"]
    manifest = json.loads((adjusted[0].parent / "out/scenarios/_manifest.json").read_text())
    recorded = manifest["provenance"]["martingale_adjustment"]["equity"]
    assert np.allclose(changes, np.exp(recorded), rtol=1e-6)
    largest = by_column(after["adjustment"])["equity"]["largest"]
    assert abs(largest) == pytest.approx(np.abs(changes[0] - 1).max(), abs=1e-6)


def test_an_export_of_some_adjusted_paths_is_warned_of(cli, adjusted):
    assert "adjustment" not in cli("export", adjusted[0]).err
    assert "not over these 100" in cli("export", adjusted[0], "--set", "export.paths=100").err


def test_an_adjusted_cube_is_the_same_from_shards_and_any_workers(tmp_path, monkeypatch):
    monkeypatch.setattr("esg.store.cube.layout._PART_BYTES", 1)
    project = {"paths": 700, "steps": 4, "martingale_adjustment": True, "sampling": "sobol"}
    spec = write_spec(tmp_path, {"rates": G2, "equity": EQUITY}, project=project, output="out")
    assert "Martingale adjustment" in [table.title for table in esg.project(spec, workers=2).tables]
    for shard in ("1/2", "2/2"):
        esg.project(spec, cube=tmp_path / "shared", shard=shard, workers=1)
    esg.project(spec, cube=tmp_path / "shared", merge=True)
    assert contents(tmp_path / "shared") == contents(tmp_path / "out/scenarios")


def test_the_report_shows_the_proof_and_nothing_of_the_real_world(adjusted):
    with open_job(adjusted[0], "report") as job:
        sections, _ = report_contents(read_holdings(job.output, job.freshness, job.history, []))
    page = repr([section for section in sections if section.items])
    for shown in ("Martingale test of bonds", "swaptions repriced", "after adjustment"):
        assert shown in page
    for absent in ("plausible", "backtest", "Nominal returns", "log-likelihood", "against history"):
        assert absent not in page


def test_1024_sobol_paths_return_bonds_and_equity_closely_for_most_seeds(tmp_path):
    calibration = calibrated(tmp_path, {"rates": G2 | {"maturities": []}, "equity": EQUITY})
    simulation = Simulation(
        calibration, 30, 0, sobol_points=1024, construction="principal-components"
    )
    paths, tests = simulation.run(40 * 1024), martingales(simulation.plan)
    worst = {
        test.column.name: np.abs(test.ratios(paths).reshape(40, 1024, -1).mean(axis=1) - 1).max(
            axis=1
        )
        for test in tests
    }
    assert np.quantile(worst["deflator"], 0.9) < 0.005
    assert np.quantile(worst["equity"], 0.7) < 0.02


@pytest.mark.parametrize("model", ["lognormal", "heston"])
def test_options_that_expire_between_steps_are_repriced_on_the_surface(tmp_path, model):
    quotes = [
        f"{expiry},{strike},{level + 0.1 * (1 - strike)}"
        for expiry, level in ((0.6, 0.25), (2.4, 0.2), (3, 0.2))
        for strike in (0.75, 1, 1.25)
    ]
    (tmp_path / "vols.csv").write_text("\n".join(["expiry,moneyness,vol", *quotes]))
    (tmp_path / "zero.csv").write_text("maturity,rate\n1,0\n40,0\n")
    factors = {"rates": G2, "equity": {"model": model, "volatility": "vols.csv"}}
    project = {"paths": 4000, "steps": 4}
    spec = write_spec(tmp_path, factors, {"curve": "zero.csv"}, project=project, output="out")
    market = judged(spec)["market"]
    read = {(q["expiry"], q["strike"]): q for q in market["repriced"] if q["interpolated"]}
    strikes = [1] if model == "lognormal" else [0.8, 0.9, 1, 1.1, 1.2]
    assert list(read) == [(expiry, strike) for expiry in (1, 2) for strike in strikes]
    assert market["passed"]
    assert market["not_repriced"] == (2 if model == "lognormal" else 6)
    early, late = 0.25**2 * 0.6, 0.2**2 * 2.4
    variance = early + (late - early) * (2 - 0.6) / (2.4 - 0.6)
    assert read[2, 1]["market_volatility"] == pytest.approx((variance / 2) ** 0.5)
    cube = cube_of(spec, 4)
    price = (cube["deflator"] * np.maximum(cube["equity"] - 1, 0))[:, 2].mean()
    assert read[2, 1]["cube_price"] == pytest.approx(price)
    shown = [exhibit.title for exhibit in validation_exhibits(tmp_path / "out")]
    assert "equity: interpolated options repriced" in shown


@pytest.mark.parametrize(
    ("given", "used"), [({}, "principal-components"), ({"construction": "bridge"}, "bridge")]
)
def test_a_sobol_valuation_set_records_its_construction_unless_it_is_the_bridge(
    tmp_path, given, used
):
    project = {"paths": 8, "steps": 2, "sampling": "sobol", **given}
    spec = write_spec(tmp_path, {"rates": G2}, project=project, output="out")
    esg.project(spec, workers=1)
    cube = StoredCube(tmp_path / "out/scenarios")
    again = Meanings(cube.layout, cube.calibration()).simulation()
    assert ("construction" in cube.layout.provenance["project"]) is (used != "bridge")
    assert again.sobol.construction == used
    np.testing.assert_allclose(again.run(8)["deflator"], cube_of(spec, 2)["deflator"], rtol=1e-6)
