"""Sobol paths have the law of random ones, smaller errors, and the same independence of the run."""

import json
import pickle

import numpy as np
import pytest
import yaml

import esg
from esg.models.columns import Shock
from esg.simulation.engine import Simulation
from esg.simulation.sobol import DIMENSIONS, deal_dimensions
from esg.workflows.validate import validate
from tests.store.cubes import asset, contents, level, write_spec
from tests.support import PUBLISHED, explained_by, model, standard_errors, typed_calibration

FACTORS = {"rate": level(), "equity": asset()}
SOBOL = {"paths": 700, "steps": 24, "sampling": "sobol", "points_per_scrambling": 256}


def equity(frequency, sigma):
    factor = model("black-scholes", parameters={"mu": 0.0, "sigma": sigma})
    return typed_calibration({"equity": factor}, frequency)


@pytest.mark.parametrize("construction", ["bridge", "principal-components"])
def test_a_path_does_not_depend_on_the_paths_steps_or_workers(construction):
    calibration = explained_by(PUBLISHED).calibration
    simulation = Simulation(calibration, 400, 3, sobol_points=128, construction=construction)
    whole, some = simulation.run(500, 2), np.array([499, 0, 128, 127])
    for steps in (1, 13, 384, 385):
        shorter = Simulation(calibration, steps, 3, sobol_points=128, construction=construction)
        shorter = shorter.run(some)
        assert all((shorter[name] == whole[name][some, : steps + 1]).all() for name in whole)
    assert (
        pickle.loads(pickle.dumps(simulation)).run(some)["equity"] == whole["equity"][some]
    ).all()


@pytest.mark.parametrize(
    ("frequency", "steps"), [("annual", 140), ("quarterly", 134), ("weekly", 30)]
)
def test_the_shocks_are_independent_normals_within_and_beyond_the_bridges(frequency, steps):
    numbers = 128 * np.arange(4000) + np.arange(4000) % 128  # one from each scrambling
    paths = Simulation(equity(frequency, 0.1), steps, 0, sobol_points=128).run(numbers)
    shocks = (np.diff(np.log(paths["equity"])) + 0.005) / 0.1
    assert standard_errors(shocks, 0.0).max() < 4.5
    assert np.abs(np.cov(shocks.T) - np.eye(steps)).max() < 0.1


def test_no_dimension_is_dealt_twice_and_the_first_go_to_the_main_totals():
    dealt = deal_dimensions([Shock("a"), Shock("a_within", minor=2), Shock("b")])
    assert sorted(dealt[dealt >= 0]) == list(range(DIMENSIONS))
    assert dealt[[0, 2], 0].tolist() == [0, 1]


def test_the_stream_is_frozen():
    paths = Simulation(equity("annual", 0.2), 3, 0, sobol_points=1024).run(np.array([0, 1500]))
    assert paths["equity"][:, -1] == pytest.approx([0.8206691380373633, 1.3339238887248255])


def test_a_resumed_run_writes_the_same_cube_as_a_whole_one(tmp_path, monkeypatch):
    monkeypatch.setattr("esg.store.cube.layout._PART_BYTES", 1)
    spec = write_spec(tmp_path, factors=FACTORS, project=SOBOL)
    esg.project(spec, workers=2)
    esg.project(spec, cube=tmp_path / "shared", shard="2/2", workers=1)
    resumed = esg.project(spec, cube=tmp_path / "shared", resume=True)
    assert resumed.summary["parts_written"] == 2
    assert len(contents(tmp_path / "shared")) == 6
    assert contents(tmp_path / "shared") == contents(tmp_path / "out/scenarios")


def test_validate_states_the_errors_that_other_seeds_show(tmp_path):
    criteria = {
        "mean": {"column": "equity", "years": 2, "min": 0},
        "tail": {"column": "equity", "years": 2, "percentile": 5, "min": 0},
    }
    spec = write_spec(tmp_path, factors=FACTORS, project=SOBOL, validate={"criteria": criteria})
    esg.project(spec, workers=1)
    found = validate(spec, workers=2).summary
    assert (found["passed"], found["scramblings"]) == (True, 32)
    assert validate(spec, workers=1).summary == found
    calibration = explained_by(spec).calibration
    cubes = Simulation(calibration, 24, 99, sobol_points=256).run(768 * 60)["equity"][:, -1]
    cubes = cubes.reshape(60, -1)[:, :700]
    mean, tail = (item["standard_error"] for item in found["criteria"])
    assert 0.6 < mean / cubes.mean(axis=1).std() < 1.6
    assert mean < 0.3 * cubes.std() / 700**0.5
    assert 0.6 < tail / np.percentile(cubes, 5, axis=1).std() < 1.6
    (median,) = (
        r for r in found["convergence"] if (r["column"], r["percentile"]) == ("equity", 50)
    )
    assert 0.6 < median["standard_errors"][-1] / np.median(cubes, axis=1).std() < 1.6


def test_a_sobol_cube_with_a_drift_that_random_paths_would_hide_fails(tmp_path, monkeypatch):
    spec = write_spec(tmp_path, factors=FACTORS, project=SOBOL | {"paths": 1024})
    fill = Simulation.fill

    def drifting(self, numbers, out):
        fill(self, numbers, out)
        out["equity"][: len(numbers)] *= np.exp(0.0005 * np.arange(self.steps + 1))

    monkeypatch.setattr(Simulation, "fill", drifting)
    esg.project(spec, workers=1)
    failed = [item for item in validate(spec).summary["agreement"] if not item["passed"]]
    assert ("mean", "log equity") in {(item["test"], item["subject"]) for item in failed}


def test_a_random_cube_records_no_key_of_sampling(tmp_path):
    esg.project(write_spec(tmp_path, 8, 2, factors=FACTORS))
    manifest = json.loads((tmp_path / "out/scenarios/_manifest.json").read_text())
    assert not {"sampling", "points_per_scrambling", "martingale_adjustment"} & set(
        manifest["provenance"]["project"]
    )


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ("{sampling: sobol, antithetic: true}", "project.antithetic: Sobol paths are balanced"),
        ("{sampling: sobol, points_per_scrambling: 1000}", "Try 512 or 1024"),
        ("{points_per_scrambling: 256}", "applies to 'sampling: sobol' alone"),
        ("{construction: principal-components}", "applies to 'sampling: sobol' alone"),
        ("{martingale_adjustment: true}", "project.martingale_adjustment: the scenarios have no"),
    ],
)
def test_settings_that_cannot_work_are_refused(cli, tmp_path, settings, told):
    outcome = cli(
        "project", write_spec(tmp_path, factors=FACTORS, project=yaml.safe_load(settings))
    )
    assert outcome.code == 2
    assert told in outcome.err
