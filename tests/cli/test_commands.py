import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import esg
from esg.store.calibration_file import to_document, to_text
from esg.store.lock import locked
from tests.support import PUBLISHED, ROOT

SMALL = ("--set", "project.paths=50")


def test_data_writes_the_history_as_the_models_see_it(cli, euro_spec):
    assert cli("data", euro_spec).code == 0
    history = pd.read_parquet(euro_spec.parent / "out/history.parquet")
    source = pd.read_csv(euro_spec.parent / "euro_monthly.csv")
    assert len(history) == 300
    assert np.allclose(history.inflation, source.hicp.pct_change(12)[12:312])
    assert np.allclose(history.spread, (source.bund_30y - source.euribor_3m)[12:312] / 100)
    assert history.real_estate.isna().sum() == 38


def test_calibrate_writes_the_same_file_for_any_workers(cli, euro_spec, tmp_path):
    for workers in "12":
        told = cli("calibrate", euro_spec, "--workers", workers, "--output", tmp_path / workers)
        assert "Correlations in inflation regime 2" in told.out
        assert "warning: inflation: state 2" in told.err
        assert "mu[2] - " in " ".join(told.out.split())
    text = (tmp_path / "1/calibration.json").read_text()
    assert text == (tmp_path / "2/calibration.json").read_text()
    assert text == to_text(to_document(esg.load_calibration(tmp_path / "1/calibration.json")))
    stored, regimes = json.loads(text), pd.read_parquet(tmp_path / "1/regimes.parquet")
    assert np.shape(stored["dependence"]["correlations"]) == (3, 5, 5)
    today = regimes.filter(like="filtered").iloc[-1]
    assert np.allclose(stored["factors"]["inflation"]["state"]["probabilities"], today)
    assert (regimes.filter(like="smoothed").to_numpy().argmax(axis=1) == regimes.local).all()


def with_few_starts(spec):
    spec.write_text(spec.read_text().replace("states: 3", "states: 3, starts: 8"))


def test_project_calibrates_only_when_something_it_depends_on_changed(cli, euro_spec, few_draws):
    with_few_starts(euro_spec)
    assert "Calibrating first: there is no" in cli("project", euro_spec, *SMALL).err
    assert "up to date" in cli("project", euro_spec, "--set", "project.paths=60").err
    data = euro_spec.parent / "euro_monthly.csv"
    data.write_text(data.read_text() + "\n")
    assert "the inputs changed" in cli("project", euro_spec, *SMALL).err
    changes = []
    for change, told in [
        ("seed=1", "seed"),
        ("data.end=2023-12", "window"),
        ("factors.inflation.states=2", "model sections"),
    ]:
        changes += ["--set", change]
        assert f"the {told} changed" in cli("project", euro_spec, *SMALL, *changes).err


def test_stored_and_typed_parameters_project_with_no_history(cli, euro_spec, tmp_path):
    cli("project", euro_spec, *SMALL)
    (tmp_path / "euro_monthly.csv").unlink()
    stored = tmp_path / "out/calibration.json"
    assert (
        cli("project", euro_spec, *SMALL, "--calibration", stored, "-o", tmp_path / "a").code == 0
    )
    document = json.loads(stored.read_text())
    typed = {
        "seed": 2024,
        "factors": {
            name: {key: entry[key] for key in ("model", "parameters", "state")}
            for name, entry in document["factors"].items()
        },
        "dependence": {key: document["dependence"][key] for key in ("regimes", "correlations")},
    }
    (tmp_path / "typed.yaml").write_text(json.dumps(typed))
    assert cli("project", tmp_path / "typed.yaml", *SMALL, "-o", tmp_path / "b").code == 0
    for other in "ab":
        assert (
            esg.load_cube(tmp_path / other).values == esg.load_cube(tmp_path / "out").values
        ).all()


def test_the_price_index_continues_the_real_one(cli, euro_spec):
    cli("project", euro_spec, *SMALL, "--set", "project.derived.cpi.price_index=inflation")
    cube, index = (
        esg.load_cube(euro_spec.parent / "out"),
        pd.read_csv(euro_spec.parent / "euro_monthly.csv").hicp,
    )
    assert np.allclose(cube["cpi"][:, 3] * index[311] / index[302], 1 + cube["inflation"][:, 3])


def test_init_gives_examples_and_never_overwrites(cli, tmp_path):
    assert cli("init", tmp_path).code == 0
    spec = tmp_path / "configs/us-thesis.yaml"
    assert cli("project", spec, *SMALL, "--set", "factors.inflation.starts=8").code == 0
    assert "rents" in esg.load_cube(tmp_path / "out/us-thesis").factors
    spec.write_text("mine")
    assert "was kept" in cli("init", tmp_path).err
    assert spec.read_text() == "mine"


def test_failures_have_their_exit_codes(cli, tmp_path):
    run = ("project", PUBLISHED, "--output", tmp_path, *SMALL)
    assert cli("project", tmp_path / "absent.yaml").code == 2
    assert cli(*run, "--workers", "0").code == 2
    assert cli(*run, "--set", "factors.equity.parameters.mu=9").code == 3
    with locked(tmp_path):
        held = cli(*run, "--json")
    assert held.code == json.loads(held.out)["exit_code"] == 4
    assert "locked by process" in held.err


@pytest.mark.parametrize("text", ["", "{", "[]", '{"format_version": 1}', '{"format_version": 2}'])
def test_a_bad_calibration_file_is_named(cli, tmp_path, text):
    (tmp_path / "bad.json").write_text(text)
    told = cli("project", PUBLISHED, "--calibration", tmp_path / "bad.json", "-o", tmp_path)
    assert told.code == 2
    assert (
        "newer format" if "2" in text else "bad.json: the calibration file is damaged"
    ) in told.err


def test_quiet_prints_nothing_and_json_prints_only_json(cli, tmp_path):
    quiet = cli("project", PUBLISHED, "-o", tmp_path, *SMALL, "--quiet")
    assert (quiet.code, quiet.out, quiet.err) == (0, "", "")
    told = json.loads(cli("project", PUBLISHED, "-o", tmp_path, *SMALL, "--json").out)
    assert told["summary"]["paths"] == 50


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "esg", *map(str, arguments)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_a_command_imports_only_what_it_uses(euro_spec):
    with_few_starts(euro_spec)
    assert not imported_by("--help") & {"numpy", "pydantic", "numba", "pyarrow"}
    imported_by("project", euro_spec, *SMALL)
    unused = {"pandas", "matplotlib", "statsmodels", "scipy.stats", "httpx"}
    assert not imported_by("project", euro_spec, *SMALL) & unused


def test_every_public_name_loads():
    assert all(callable(getattr(esg, name)) for name in esg.__all__)


def test_fit_chooses_the_number_of_states():
    values = np.tile(np.repeat([0.0, 5.0, 10.0], 20), 3) + np.random.default_rng(0).normal(size=180)
    assert esg.fit(values, {"model": "normal-hmm", "states": "auto", "starts": 20}).states == 3


@pytest.mark.parametrize(
    ("values", "model", "keys", "told"),
    [
        (["a"], "vasicek", {}, "finite numbers"),
        ([1], "vasicek", {"frequency": "yearly"}, "quarterly"),
        ([1], "vasicek", {"unit": "percent"}, "no unit"),
        ([1], {"model": "vasicek", "drivers": ["other"]}, {}, "from a spec"),
        ([1], {"model": "lognormal-hmm", "chain": "other"}, {}, "from a spec"),
    ],
)
def test_fit_refuses_what_it_cannot_do(values, model, keys, told):
    with pytest.raises(esg.InputError, match=told):
        esg.fit(values, model, **keys)


def test_fit_doubts_a_rate_in_percent(caplog):
    rates = 4 + np.sin(np.arange(60))
    esg.fit(rates / 100, "vasicek", unit="rate")
    assert "look like percent" not in caplog.text
    esg.fit(rates, "vasicek", unit="rate")
    assert "look like percent" in caplog.text


def test_parameters_typed_in_percent_are_doubted(cli, tmp_path):
    run = ("calibrate", PUBLISHED, "--output", tmp_path)
    assert "in percent" not in cli(*run).err
    assert "sigma is 0.002." in cli(*run, "--set", "factors.long_rate.parameters.sigma=0.2").err
