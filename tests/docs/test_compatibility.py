"""Files of format version 1 stay readable. Mend the code when these fail, never the files."""

import json
import re
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml

import esg
from esg.models.registry import MODELS
from esg.spec.loader import load_spec
from esg.spec.outputs import OUTPUTS
from esg.store.calibration_file import to_document, to_text
from tests.support import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
FOLDERS = sorted(path.parent for path in FIXTURES.glob("*/spec.yaml"))
FIRST = FIXTURES / "v1"
NOT_KEPT = {"history", "selection", "backtest", "export", "prices", "comparison", "report"}
"""The first release's outputs that no later command needs."""


@pytest.fixture(params=FOLDERS, ids=lambda path: path.name)
def stored(request):
    return request.param


@pytest.fixture
def folder(stored, tmp_path):
    """A copy. The first release's has no data at hand: its calibration and cube need none."""
    if stored != FIRST:
        shutil.copytree(ROOT / "data", tmp_path / "data")
    return shutil.copytree(stored, tmp_path / "tests" / "fixtures" / stored.name)


def document(path):
    return json.loads(path.read_text(encoding="utf-8"))


def lost(stored, kept, place=""):
    """The places in `stored` whose value is not in `kept`, which may hold more."""
    if isinstance(stored, dict) and isinstance(kept, dict):
        pairs = [(key, item, kept.get(key)) for key, item in stored.items()]
    elif isinstance(stored, list) and isinstance(kept, list) and len(stored) == len(kept):
        pairs = zip(range(len(stored)), stored, kept, strict=True)
    elif isinstance(stored, str | float) and isinstance(kept, dict):  # a short form, written out
        return [] if stored in kept.values() or stored == "observed" else [place]
    elif isinstance(kept, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", kept):  # a month or a year
        return [] if kept.startswith(str(stored)) else [place]
    else:
        same = pytest.approx(stored, rel=1e-12) if isinstance(stored, float) else stored
        return [] if kept == same else [place]
    return [found for key, item, other in pairs for found in lost(item, other, f"{place}.{key}")]


def assert_same_table(stored, made):
    """Every stored column is still written, but for last digits that a processor may move."""
    stored, made = pq.read_table(stored), pq.read_table(made)
    assert [
        name for name in made.column_names if name in stored.column_names
    ] == stored.column_names
    for name in stored.column_names:
        if pa.types.is_floating(stored[name].type):
            np.testing.assert_allclose(made[name], stored[name], rtol=1e-6, atol=1e-9, err_msg=name)
        else:
            assert made[name].equals(stored[name]), name


def test_every_model_and_output_has_a_stored_file():
    calibrations = [document(folder / "calibration.json") for folder in FOLDERS]
    models = {factor["model"] for found in calibrations for factor in found["factors"].values()}
    assert models == set(MODELS.members)
    files = [output.file for name, output in OUTPUTS.items() if name not in NOT_KEPT]
    assert [name for name in files if not any(FIXTURES.glob(f"*/{name}"))] == []


def test_the_spec_opens_whole(stored):
    spec, _ = load_spec(stored / "spec.yaml")
    written = yaml.safe_load((stored / "spec.yaml").read_text(encoding="utf-8"))
    written = json.loads(json.dumps(written, default=str))  # with its dates as text
    assert not lost(written, spec.model_dump(mode="json", by_alias=True))


@pytest.mark.parametrize("name", ["calibration.json", "scenarios/_calibration.json"])
def test_the_calibration_opens_whole(stored, name):
    calibration, written = esg.load_calibration(stored / name), document(stored / name)
    kept = json.loads(to_text(to_document(calibration)))
    kept["draws"] = {
        name: [draw.model_dump(mode="json") for draw in factor.draws]
        for name, factor in calibration.factors.items()
    }
    assert written["format_version"] == 1
    assert not lost(written | {"format_version": kept["format_version"]}, kept)


@pytest.mark.parametrize(
    "path",
    sorted(FIXTURES.rglob("_manifest.json")),
    ids=lambda path: str(path.relative_to(FIXTURES)),
)
def test_the_cube_opens_whole(path):
    cube, table, manifest = esg.load_cube(path.parent), pq.read_table(path.parent), document(path)
    columns = {name: cube[name] for name in cube.factors} | cube.regimes
    assert {"path", "step", *columns} == set(table.column_names)
    for name, values in columns.items():
        np.testing.assert_array_equal(values, table[name].to_numpy().reshape(manifest["paths"], -1))
    assert (str(cube.dates[0]), len(cube.dates)) == (manifest["start_date"], manifest["steps"] + 1)
    del manifest["parts"]
    assert not lost(manifest, json.loads(json.dumps(cube.metadata, default=str)))


def test_the_first_cube_keeps_its_dates():
    assert [str(day) for day in esg.load_cube(FIRST).dates[[0, -1]]] == ["2018-11-30", "2020-11-30"]


def test_stream_1_still_gives_the_stored_paths(folder):
    command = esg.stress if (folder / "stresses").exists() else esg.project
    command(folder / "spec.yaml", calibration=folder / "calibration.json")
    for path in [
        folder / "scenarios",
        *folder.glob("stresses/*"),
        *folder.glob("stresses.parquet"),
    ]:
        made = folder / "out" / path.relative_to(folder)
        assert_same_table(path, made)
        assert (
            path.is_file() or pq.read_table(made).column_names == pq.read_table(path).column_names
        )


@pytest.mark.parametrize("command", ["validate", "export"])
def test_commands_work_on_the_stored_cube(cli, folder, command):
    outcome = cli(command, folder / "spec.yaml", "--cube", folder / "scenarios")
    assert outcome.code == 0, outcome.out + outcome.err


@pytest.mark.parametrize("stored", [FIXTURES / "v1-economy"], ids=["v1-economy"])
def test_the_stored_cube_gives_the_stored_columns_of_an_allocation(folder):
    made = esg.allocate(folder / "spec.yaml", cube=folder / "scenarios").files[0]
    assert set(pq.read_schema(folder / made.name).names) <= set(pq.read_schema(made).names)


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        (FIXTURES / "v1-economy", ["Stress: shock", "Fixed mixes for", "mean inflation"]),
        (FIXTURES / "v1-valuation", ["Stress: rates_up", "martingale tests pass"]),
        (FIXTURES / "v1-backtest", ["Backtest of the economy", "It meets academy-c3"]),
    ],
    ids=["v1-economy", "v1-valuation", "v1-backtest"],
)
def test_the_report_reads_every_stored_result(cli, folder, undrawn, shown):
    outcome = cli("report", folder / "spec.yaml", "--output", folder)
    assert outcome.code == 0 and "damaged" not in outcome.err, outcome.err
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert [text for text in shown if text not in page] == []
