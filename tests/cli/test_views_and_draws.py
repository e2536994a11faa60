import json

import pandas as pd
import pyarrow.parquet as pq
import pytest

from tests.support import PUBLISHED, ROOT

SMALL = ("--set", "project.paths=400", "--set", "project.steps=24")


@pytest.mark.parametrize(("name", "factor"), [("us-linked", "inflation"), ("us-joint", "economy")])
def test_a_stress_run_needs_only_the_stored_calibration(cli, tmp_path, few_draws, name, factor):
    spec, stored = ROOT / "configs" / f"{name}.yaml", tmp_path / "fit" / "calibration.json"
    told = cli("calibrate", spec, "--output", stored.parent, "--set", f"factors.{factor}.starts=10")
    assert told.code == 0 and f"{factor}: intervals" in told.out
    document = json.loads(stored.read_text())
    assert document["views"] == [] and document["factors"][factor]["intervals"]["transition"]

    stress = ("--set", f"views.start_regime.{factor}=1", "--calibration", stored, *SMALL)
    cubes = []
    for uncertain in ("false", "true"):
        key, output = f"project.parameter_uncertainty={uncertain}", tmp_path / uncertain
        told = cli("project", spec, *stress, "--set", key, "--output", output)
        assert told.code == 0 and "probability today" in told.out
        cubes.append(pd.read_parquet(output / "scenarios"))
        assert (cubes[-1].query("step == 0").regime == 1).all()
    assert (cubes[0].equity != cubes[1].equity).mean() > 0.9

    metadata = pq.read_schema(next((output / "scenarios").glob("*.parquet"))).metadata
    recorded = json.loads(metadata[b"esg"])["provenance"]["views"][-1]
    assert (recorded["kind"], recorded["view"]) == ("start_regime", 1)
    assert recorded["fitted"] == document["factors"][factor]["state"]["probabilities"][1]


def test_typed_parameters_are_named_as_having_no_draws(cli, tmp_path):
    key = "project.parameter_uncertainty=true"
    told = cli("project", PUBLISHED, *SMALL, "--set", key, "--output", tmp_path)
    assert told.code == 0 and "leaves out inflation" in told.err


def test_a_bad_view_is_told_with_its_key(cli, tmp_path):
    told = cli("project", PUBLISHED, "--set", "views.long_run.inflation=2", "--output", tmp_path)
    assert told.code == 2 and "views.long_run.inflation" in told.err and "0.02 for 2 %" in told.err


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ("factors.long_rate.drivers=[short_rate]", "{series: short_rate}"),
        ("views.long_run.short_rate=0.02", "A derived column"),
    ],
)
def test_a_name_that_is_no_factor_gets_its_remedy(cli, euro_spec, change, remedy):
    told = cli("calibrate", euro_spec, "--set", change, "--set", "factors.inflation.states=1")
    assert told.code == 2 and remedy in told.err
