"""Cubes and tables in pandas, and results as a notebook shows them."""

import sys
from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import esg
from esg import InputError, ResourceError, Table
from esg.base.exhibits import number, percent
from tests.support import US_DATA

NAME = "<b>a & $b$"
SPEC = {
    "data": {
        "end": "2010-12",
        "series": {NAME: {"file": US_DATA, "column": "treasury_10y", "unit": "percent"}},
    },
    "factors": {NAME: {"model": "vasicek"}},
    "project": {"paths": 30, "steps": 12, "derived": {"twin": {"same_as": NAME}}},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    esg.project(SPEC, output=folder)
    return folder


@pytest.fixture(scope="module")
def cube(folder):
    return esg.load_cube(folder)


def test_a_cube_in_pandas_is_its_files_with_dates(cube, folder):
    frame = cube.to_pandas()
    stored = pd.read_parquet(folder / "scenarios")
    pd.testing.assert_frame_equal(frame.drop(columns="date"), stored, check_dtype=False)
    assert list(frame["date"][13:26]) == list(pd.date_range("2010-12-31", periods=13, freq="ME"))
    frame.loc[0, "twin"] = 9
    assert cube["twin"][0, 0] != 9


@pytest.mark.parametrize(
    ("choice", "paths", "steps"),
    [
        ({"paths": 2, "steps": 3}, [0, 1], [0, 1, 2, 3]),
        ({"paths": [7, 2], "steps": [12]}, [7, 2], [12]),
        ({"paths": np.int64(1), "steps": slice(0, None, 6)}, [0], [0, 6, 12]),
        ({"paths": range(28, 30), "steps": 0}, [28, 29], [0]),
    ],
)
def test_some_paths_steps_and_columns_are_chosen(cube, choice, paths, steps):
    frame = cube.to_pandas("twin", **choice)
    assert list(frame) == ["path", "step", "date", "twin"]
    expected = [(p, s, cube.dates[s], cube["twin"][p, s]) for p in paths for s in steps]
    assert list(frame.itertuples(index=False)) == expected


@pytest.mark.parametrize(
    ("choice", "told"),
    [
        ({"columns": ["twn"]}, "Did you mean 'twin'"),
        ({"paths": 31}, "no path 30"),
        ({"steps": [13]}, "no step 13. They run from 0 to 12"),
        ({"steps": [-1]}, "no step -1"),
        ({"paths": 0}, "no path is chosen"),
        ({"paths": [True, False]}, "not whole numbers"),
        ({"steps": 1.5}, "not whole numbers"),
    ],
)
def test_a_choice_outside_the_cube_is_refused(cube, choice, told):
    with pytest.raises(InputError, match=told):
        cube.to_pandas(**choice)


def test_a_frame_that_would_not_fit_is_refused(cube, monkeypatch):
    huge = np.broadcast_to(np.float32(0), (10**6, 10**6, 2))
    monkeypatch.setattr("esg.store.cube.frame.free_memory", lambda: 10**10)
    with pytest.raises(ResourceError, match=r"24,000.0 GB, and 10.0 GB of memory is free"):
        replace(cube, values=huge, regimes={}, dates=None).to_pandas()


def test_without_pandas_the_remedy_is_told(cube, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    for item in (cube, Table("", [], [])):
        with pytest.raises(ResourceError, match="pip install pandas"):
            item.to_pandas()


def test_a_tables_figures_become_numbers():
    rows = [
        ["010", "1", percent(0.032), number(12345.6), "12 bp", "<0.001"],
        ["7", "2,000", percent(None), number(-1.5e-9), "", "0.5"],
    ]
    frame = Table("T", ["name", "n", "rate", "x", "x", "p"], rows, "N").to_pandas()
    assert frame.iloc[0].tolist() == ["010", 1, 0.032, 12346, 0.0012, "<0.001"]
    np.testing.assert_equal(frame.iloc[1].tolist(), ["7", 2000, np.nan, -1.5e-9, np.nan, "0.5"])
    assert frame["n"].dtype == int
    assert frame.attrs == {"title": "T", "note": "N"}


def test_a_table_prints_aligned_and_a_long_one_displays_its_start():
    table = Table("T", ["name", "value"], [["a", "1.5"], ["longer", "10.5"]], "N")
    assert str(table) == "T\nname    value\na         1.5\nlonger   10.5\nN"
    html = Table("T", ["n"], [[str(n)] for n in range(5000)])._repr_html_()
    assert html.count("<td") == 60
    assert "60 of 5,000 rows" in html


def test_each_result_displays_with_its_text_escaped(folder, cube):
    result = esg.calibrate(SPEC, output=folder)
    calibration = esg.load_calibration(folder / "calibration.json")
    for item in (result, result.tables[0], cube, calibration, calibration[NAME]):
        page = ElementTree.fromstring(item._repr_html_())
        assert NAME in "".join(page.itertext())
        assert page.find(".//td") is not None
        assert len(repr(item)) < 200
    assert percent(np.median(cube["twin"][:, -1])) in cube._repr_html_()


def test_a_kernel_shows_one_progress_bar_and_clears_it(tmp_path, monkeypatch):
    shown = []
    handle = SimpleNamespace(
        display=lambda bundle, raw: shown.append(("new", bundle["text/plain"])),
        update=lambda bundle, raw: shown.append(("same", bundle["text/plain"])),
    )
    shell = SimpleNamespace()
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(
        sys.modules, "IPython.display", SimpleNamespace(DisplayHandle=lambda: handle)
    )
    esg.project(SPEC, output=tmp_path / "terminal")
    assert not shown
    shell.kernel = object()
    esg.project(SPEC, output=tmp_path / "notebook")
    assert [kind for kind, _ in shown] == ["new"] + ["same"] * (len(shown) - 1)
    assert shown[-2][1].endswith("30 of 30")
    assert shown[-1][1] == ""
