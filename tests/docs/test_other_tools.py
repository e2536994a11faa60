"""The examples that open a cube from other tools, against the cube itself."""

import shutil
import subprocess

import duckdb
import numpy as np
import openpyxl
import pytest

import esg
from tests.docs.manual import blocks, blocks_of
from tests.support import ROOT

BLOCKS = blocks_of(ROOT / "docs" / "other-tools.md")
SPEC = {
    "output": "out/us",
    "data": {"end": "2024-12"},
    "factors": {
        "inflation": {
            "model": "vasicek",
            "parameters": {"kappa": 0.05, "mu": 0.02, "sigma": 0.003},
            "state": {"value": 0.04},
        }
    },
    "project": {"paths": 50, "steps": 24},
    "export": {"formats": ["long", "wide", "excel"], "frequency": "annual"},
}


def example(language, containing=""):
    (text,) = [
        item.text for item in BLOCKS if item.language == language and containing in item.text
    ]
    return text


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tools")
    for command in (esg.project, esg.export):
        command(SPEC, output=folder / "out" / "us")
    return folder


@pytest.fixture
def paths(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return esg.load_cube("out/us")["inflation"].astype(float)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_dataframe_library_opens_the_cube(paths, library):
    names = {}
    exec(example("python", f"import {library}"), names)
    means = names["means"] if library == "pandas" else names["means"]["inflation"]
    np.testing.assert_allclose(means.to_numpy(), paths.mean(axis=0), rtol=1e-6)


@pytest.mark.parametrize("query", blocks("sql"), ids=str)
def test_duckdb_opens_the_cube(paths, query):
    steps, means = zip(*duckdb.sql(query.text).fetchall(), strict=True)
    assert steps == tuple(range(25))
    np.testing.assert_allclose(means, paths.mean(axis=0), rtol=1e-12)


@needs("Rscript")
@pytest.mark.parametrize("reader", ["read.csv", "data.table::fread"])
def test_r_opens_the_long_export(paths, reader):
    code = example("r").replace("read.csv", reader) + "cat(sprintf('%.17g', means$inflation))"
    done = subprocess.run(["Rscript", "-"], input=f"{code}\n", capture_output=True, text=True)
    if "no package called" in done.stderr:
        pytest.skip("data.table is not installed")
    assert done.returncode == 0, done.stderr
    means = list(map(float, done.stdout.split()))
    np.testing.assert_allclose(means, paths.mean(axis=0)[::12], rtol=1e-6)


@needs("soffice")
def test_a_spreadsheet_program_opens_the_workbook_and_the_wide_export(paths, tmp_path):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    files = ["out/us/export/quantiles.xlsx", "out/us/export/wide.csv"]
    saving = ["--headless", "--convert-to", "xlsx", "--outdir", tmp_path]
    subprocess.run(["soffice", profile, *saving, *files], check=True, capture_output=True)
    header, *rows = openpyxl.load_workbook(tmp_path / "quantiles.xlsx")["inflation"].values
    means = [row[header.index("mean")] for row in rows]
    np.testing.assert_allclose(means, paths.mean(axis=0)[::12], rtol=1e-6)
    rows = openpyxl.load_workbook(tmp_path / "wide.xlsx").active.values
    values = [row[2:] for row in rows if row[1] == "inflation"]
    np.testing.assert_allclose(values, paths[:, ::12], rtol=1e-6)
