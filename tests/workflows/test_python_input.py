"""A spec that is a dict, and data that are pandas objects, against the same things in files."""

import datetime as dt
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import esg
from esg import InputError
from esg.history.loading import load_history
from esg.spec.loader import load_spec
from esg.workflows.job import open_job
from tests.support import ROOT, US_DATA

US = pd.read_csv(US_DATA, index_col="date", parse_dates=True).loc["2000":"2009"]
RATE = US["treasury_10y"]
CURVE = US[["treasury_3m", "treasury_10y"]].set_axis(["3M", "10Y"], axis=1)
YEARLY = RATE.groupby(RATE.index.year).last().rename_axis(None)
QUARTERLY = RATE.resample("QE").last()


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def history_of(entry, **data):
    spec, source = load_spec({"data": {"series": {"x": entry}, **data}})
    with source.blamed():
        return load_history(spec.data, source.folder, warn=False)


def percent(data, **keys):
    return {"data": data, "unit": "percent", **keys}


def small(entry):
    return {
        "data": {"series": {"x": entry}},
        "factors": {"x": {"model": "vasicek"}},
        "project": {"paths": 20, "steps": 6},
    }


def test_a_dict_and_a_series_give_the_cube_of_a_spec_and_a_file():
    RATE.to_csv("rate.csv")
    from_file = small({"file": "rate.csv", "unit": "percent"})
    Path("spec.yaml").write_text(yaml.safe_dump(from_file))
    esg.project("spec.yaml", output="yaml")
    esg.project(from_file, output="dict")
    esg.project(small(percent(RATE)))
    expected = esg.load_cube("yaml")
    for folder in ("dict", "out"):
        np.testing.assert_array_equal(esg.load_cube(folder).values, expected.values)
    fingerprints = {
        esg.load_cube(folder).metadata["provenance"]["fingerprint"] for folder in ("yaml", "dict")
    }
    assert len(fingerprints) == 1


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.stem)
def test_an_example_means_the_same_as_a_dict(path):
    assert load_spec(yaml.safe_load(path.read_text(encoding="utf-8")))[0] == load_spec(path)[0]


def test_python_values_mean_what_they_would_in_yaml():
    given = {
        "seed": np.int64(3),
        "output": Path("some") / "folder",
        "data": {"start": pd.Period("2001Q2"), "end": np.datetime64("2005"), "as_of": None},
        "market": None,
        "today": {"date": pd.Timestamp("2006-03-31"), "x": np.float32(0.1)},
        "project": {"paths": 2e3, "antithetic": np.True_},
        "select_states": {"states": range(1, 3)},
        "dependence": {"correlations": np.eye(2)},
        "portfolios": {"mix": {"weights": pd.Series({"a": 0.25, "b": 0.75})}},
    }
    Path("spec.yaml").write_text(f"""
        seed: 3
        output: {Path("some") / "folder"}
        data: {{start: 2001-04, end: 2005-12}}
        today: {{date: {dt.date(2006, 3, 31)}, x: 0.1}}
        project: {{paths: 2000, antithetic: true}}
        select_states: {{states: [1, 2]}}
        dependence: {{correlations: [[1, 0], [0, 1]]}}
        portfolios: {{mix: {{weights: {{a: 0.25, b: 0.75}}}}}}
    """)
    assert load_spec(given)[0].model_dump() == load_spec("spec.yaml")[0].model_dump()


@pytest.mark.parametrize(
    ("spec", "told"),
    [
        ({"project": {"pths": 1}}, "project.pths: unknown key. Did you mean 'paths'"),
        ({"project": {"paths": np.nan}}, "project.paths: 'NaN' is not allowed"),
        ({"export": {"columns": {"a"}}}, "export.columns: a set has no order"),
        ({"factors": {1: {}, "1": {}}}, "factors: the key '1' is given twice"),
        ({"dependence": {"correlations": CURVE.corr()}}, "dependence.correlations: a pandas"),
        ({"data": US}, "data: a pandas object cannot be used here"),
        ({}, "the spec holds no keys"),
    ],
)
def test_a_mistake_in_a_dict_is_told_by_its_key(spec, told):
    with pytest.raises(InputError, match=f"^{told}"):
        esg.prepare_data(spec)


def test_a_dict_that_holds_itself_is_refused():
    spec = {}
    spec["data"] = spec
    with pytest.raises(InputError, match="nesting"):
        load_spec(spec)


FORMS = {
    "under data": percent(RATE),
    "under file": {"file": RATE, "unit": "percent"},
    "bare, with its unit in its cells": RATE.map("{}%".format),
    "periods": percent(RATE.to_period("M")),
    "newest first, no names": percent(RATE[::-1].rename(None).rename_axis(None)),
    "a zone": percent(RATE.tz_localize("Asia/Tokyo")),
    "another zone": percent(RATE.tz_localize("Asia/Tokyo").tz_convert("UTC"), timezone="Japan"),
    "dates": percent(RATE.set_axis(RATE.index.date)),
    "texts": percent(RATE.set_axis(RATE.index.strftime("%Y-%m"))),
    "float32": percent(RATE.astype("float32")),
    "nullable": percent(RATE.astype("Float64")),
    "a column": percent(US, column="treasury_10y"),
    "a column of dates": percent(RATE.reset_index().set_axis(range(1900, 2020))),
    "two rows of headings": percent(
        pd.concat({"a": CURVE + 1, "b": CURVE}, axis=1), column="b/10Y"
    ),
    "long": percent(CURVE.rename_axis(columns="term").stack(), where={"term": "10Y"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_series_is_read_alike(form):
    history = history_of(FORMS[form])
    np.testing.assert_array_equal(history.series["x"].values, RATE / 100)
    np.testing.assert_array_equal(history.series["x"].dates, RATE.index + pd.offsets.MonthEnd())
    assert not history.notes


@pytest.mark.parametrize(
    ("series", "frequency", "first"),
    [
        (YEARLY, "annual", "2000-12-31"),
        (YEARLY.set_axis(pd.period_range("2000", periods=10, freq="Y")), "annual", "2000-12-31"),
        (QUARTERLY.to_period("Q"), "quarterly", "2000-03-31"),
        (QUARTERLY.to_period("Q-MAR"), "quarterly", "2000-03-31"),  # which pandas calls 2000Q4
    ],
)
def test_years_and_quarters_keep_their_dates(series, frequency, first):
    read = history_of(percent(series), frequency=frequency).series["x"]
    assert str(read.dates[0]) == first
    np.testing.assert_array_equal(read.values, series / 100)


@pytest.mark.parametrize("keys", [{}, {"columns": "all"}, {"columns": {"3M": "3M", "10Y": "10Y"}}])
def test_a_frame_of_rates_is_a_curve(keys):
    read = history_of(percent(CURVE, **keys)).series["x"]
    assert read.labels == ("3M", "10Y")
    np.testing.assert_array_equal(read.values, CURVE / 100)


@pytest.mark.parametrize("seed", range(10))
def test_every_digit_is_kept(seed):
    generator = np.random.default_rng(seed)
    count, year = generator.integers(1, 30), generator.integers(1700, 2100)
    values = (generator.normal(size=count) * 10.0 ** generator.integers(-12, 12)).tolist()
    series = pd.Series(values, pd.period_range(f"{year}-01", periods=len(values), freq="M"))
    read = history_of({"data": series, "unit": "number", "checks": "warn"}).series["x"]
    assert read.values.tolist() == values
    assert str(read.dates[0]) == f"{year}-01-31"


@pytest.mark.parametrize(
    ("entry", "told"),
    [
        (RATE, "has no unit.*'data': series"),
        ({"data": RATE, "unit": "decimal"}, "look like percent"),
        (percent(RATE.drop(RATE.index[5])), "no value for 2000-06"),
        (percent(RATE.mask(RATE.index == RATE.index[5])), "no value for 2000-06"),
        (percent(RATE.mask(RATE.index == RATE.index[5], np.inf)), "position 5.*'inf' is not a"),
        (percent(pd.concat([RATE, RATE.iloc[[4]] + 1])), "position 120.*twice.*position 4"),
        (percent(RATE.reset_index(drop=True)), "the index holds no dates"),
        (percent(RATE.set_axis(range(40_000, 40_120))), "the index holds no dates"),
        (percent(RATE > 4), "'True' is not a number"),
        (percent(RATE[:0]), "the Series is empty"),
        (percent(RATE, timezone="UTC"), "do not say which zone"),
        (percent(RATE, sheet="a"), "sheet: this describes a file"),
        (percent(RATE, source="fred:DGS10"), "source: this describes a file"),
        (percent(RATE, file="rate.csv"), "'data' and 'file' are both given"),
        (percent(RATE.to_numpy()), "ndarray is not a pandas Series"),
        ({"values": RATE}, "values: a pandas object cannot be used here"),
        ({"data": US, "unit": "index"}, "Set 'column'"),
    ],
)
def test_a_series_meets_the_checks_of_a_file(entry, told):
    with pytest.raises(InputError, match=told) as refusal:
        history_of(entry)
    assert refusal.value.key[:3] == ("data", "series", "x")


@pytest.mark.parametrize("step", ["MS", "B"])
def test_local_midnights_given_in_utc_are_warned_of(step):
    local = pd.Series(RATE.to_numpy(), pd.date_range("2001", periods=120, freq=step, tz="CET"))

    def is_warned(series, **keys):
        return "Set 'timezone'" in str(history_of(percent(series, **keys)).notes)

    assert is_warned(local.tz_convert("UTC"))
    assert not is_warned(local.tz_convert("UTC"), timezone="UTC")
    closes = local.tz_localize(None).tz_localize("UTC").shift(freq="21h")
    assert not is_warned(closes)


def test_only_a_changed_value_outdates_the_outputs():
    def standing(series):
        with open_job(small(percent(series))) as job:
            return job.standing("cube")

    esg.project(small(percent(RATE)))
    assert standing(RATE.copy()).is_current
    assert standing(RATE.set_axis(RATE.index.as_unit("s"))).is_current
    changed = RATE.copy()
    changed.iloc[7] = np.nextafter(changed.iloc[7], 100)
    assert standing(changed).reason == "the inputs changed"


def test_an_override_puts_a_series_in_the_place_of_a_file():
    Path("specs").mkdir()
    Path("specs/spec.yaml").write_text(yaml.safe_dump(small({"file": "no.csv", "unit": "percent"})))
    for key in ("file", "data"):
        esg.calibrate("specs/spec.yaml", overrides={f"data.series.x.{key}": RATE})
        assert esg.load_calibration("specs/out/calibration.json")["x"].n_observations == 119


def test_a_name_that_looks_like_a_path_or_a_pattern_keeps_its_own_series():
    names = ["a/b", "a*", "../a", "a%2fb"]
    series = {name: percent(RATE + place) for place, name in enumerate(names)}
    spec, source = load_spec({"data": {"series": series}})
    history = load_history(spec.data, pickle.loads(pickle.dumps(source.folder)))
    for place, name in enumerate(names):
        np.testing.assert_array_equal(history.series[name].values, (RATE + place) / 100)


def valuation(curve, flows):
    return {
        "measure": "risk-neutral",
        "data": {"frequency": "annual"},
        "market": {"date": dt.date(2025, 12, 31), "curve": {"file": curve, "unit": "decimal"}},
        "factors": {
            "r": {"model": "hull-white", "parameters": {"mean_reversion": [0.1], "sigma": [0.01]}}
        },
        "liabilities": {"owed": {"file": flows, "discount": "r"}},
        "project": {"paths": 10, "steps": 3},
    }


def test_other_tables_may_be_pandas_objects_too():
    zeros = pd.Series([0.02, 0.025, 0.03, 0.031], [1, 2, 5, 10], name="rate")
    flows = pd.DataFrame({"years": [1, 2, 4], "amount": [10.0, 20.0, 30.0]})
    zeros.to_csv("zeros.csv", index_label="maturity")
    flows.to_csv("flows.csv", index=False)
    esg.project(valuation("zeros.csv", "flows.csv"), output="files")
    esg.project(valuation(zeros, flows))
    np.testing.assert_array_equal(esg.load_cube("out").values, esg.load_cube("files").values)
    with open_job(valuation(zeros, flows.assign(amount=1.0))) as job:
        assert job.standing("calibration").is_current
        assert not job.standing("cube").is_current
    with pytest.raises(InputError, match=r"liabilities.owed: .* may or may not be part"):
        esg.project(valuation(zeros, flows[flows["years"] > 1]))
    with pytest.raises(InputError, match=r"market.curve: the index only counts the rows"):
        esg.project(valuation(zeros.reset_index(drop=True), flows))


def test_a_dict_needs_no_pandas():
    code = (
        "import sys; from esg.spec.loader import load_spec; import esg.store.cube.reader;"
        "load_spec({'seed': 1}, {'project.paths': 5}); assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)
