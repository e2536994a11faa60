"""Every output is current, or every command that reads it says that it is not."""

import json
import shutil
import subprocess
import sys

import pyarrow.parquet as pq
import pytest
import yaml
from pydantic import create_model

import esg
from esg.base.records import Record
from esg.spec import loader
from esg.spec.outputs import OUTPUTS, section_of
from esg.spec.root import Spec
from esg.spec.settings import files_named, settings_of
from esg.workflows import job as jobs
from esg.workflows.job import open_job
from tests.support import ROOT
from tests.workflows.monthly import RATE, write_history

SPEC = """\
data:
  series:
    rate:   {file: rate.csv, unit: percent}
    shares: {file: shares.csv, unit: index}
factors: {rate: {model: vasicek}, shares: black-scholes}
select_states: {factor: rate, model: {model: normal-hmm, starts: 2}, states: [1], holdout: 0}
backtest: {train: 110, test: 5, paths: 20}
project: {paths: 40, steps: 6}
validate: {criteria: {mean: {column: rate, max: 0.2}}}
export: {formats: [long]}
price: {process: {mean_reversion: 0.2, sigma: 0.1}, forward: 100, expiry: 1, methods: [fourier]}
"""
DRAWN = {"cube", "validation", "export"}
FITTED = {"calibration", "selection", "backtest", *DRAWN}
CHANGES = {
    "seed=1": {*FITTED, "prices"},
    "data.end=2019-10": {*FITTED, "history"},
    "data.series.shares.transform=null": set(),  # a default, written out
    "factors.rate.max_half_life=0.1": FITTED,
    "dependence.correlations=[[1, 0.5], [0.5, 1]]": FITTED,
    "today.rate=0.07": DRAWN,
    "views.long_run.rate=0.1": DRAWN,
    "select_states.criterion=aic": {"selection"},
    "backtest.paths=30": {"backtest"},
    "project.steps=5": DRAWN,
    "project.parameter_uncertainty=true": {*DRAWN, "backtest"},
    "validate.criteria.mean.max=0.001": {"validation", "export"},
    "export.decimal_comma=true": {"export"},
    "price.forward=90": {"prices"},
    "portfolios={mix: {weights: {shares: 1}}}": DRAWN,
    "stresses={crash: {shift: {shares: -0.3}}}": set(),
    "report.title=Other": set(),
    "monitor={dated: false, paths: 200}": set(),
}
"""A change to each section, and the outputs beside the report that it puts out of date."""
STEERS_NOTHING = {"version", "output"}
TESTED_WITH_A_CURVE = {"liabilities", "allocate"}  # in tests/decisions
CANNOT_CHANGE = {"random_stream", "measure", "market"}
"""In this spec. tests/models/valuation changes the market."""
WRITTEN = [name for name in OUTPUTS if name in {*FITTED, "history", "prices"}]


@pytest.fixture(autouse=True)
def no_tables(quick_runs, monkeypatch):
    monkeypatch.setattr("esg.cli.tables.show_result", lambda result: None)


@pytest.fixture(scope="module")
def finished(tmp_path_factory, quick_runs):
    folder = tmp_path_factory.mktemp("fresh")
    write_history(folder).write_text(SPEC)
    assert esg.run(folder / "spec.yaml", workers=1).ok
    return folder


@pytest.fixture
def spec(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy") / "spec.yaml"


def stale(spec, overrides=(), names=WRITTEN):
    with open_job(spec, overrides=overrides) as job:
        return {name for name in names if not job.standing(name).is_current}


def results(folder):
    """What each output holds, less its provenance."""
    found = {"export": (folder / "export/long.csv").read_bytes()}
    found["cube"] = pq.read_table(folder / "scenarios").to_pydict()
    for name in ("history", "selection", "backtest", "prices"):
        found[name] = str(pq.read_table(folder / OUTPUTS[name].file).to_pydict())
    for name in ("calibration", "validation"):
        document = json.loads((folder / OUTPUTS[name].file).read_bytes())
        found[name] = {k: v for k, v in document.items() if k not in ("provenance", "cube")}
    return found


def test_every_section_steers_an_output_and_is_changed_below():
    sections = set(Spec().sections()) - STEERS_NOTHING
    assert {section_of(key) for item in OUTPUTS.values() for key in item.sections} >= sections
    changed = {section_of(change.split("=")[0]) for change in CHANGES}
    assert changed | TESTED_WITH_A_CURVE >= sections - CANNOT_CHANGE


@pytest.mark.parametrize("change", CHANGES)
def test_after_a_change_every_command_is_current_or_says_that_it_is_not(cli, spec, change):
    expected, given = CHANGES[change], (spec, "--set", change, "--workers", 1)
    found = stale(spec, [change], [*WRITTEN, "report"])
    assert found - {"report"} == expected
    is_reported = "null" not in change and not change.startswith("export")
    assert ("report" in found) == is_reported

    told = cli("report", *given).err
    for name in set(WRITTEN) - {"history", "export"}:
        assert (f"{OUTPUTS[name].shown} does not follow" in told) == (name in expected), name
    assert ("Validation: passed" in (spec.parent / "out/report.html").read_text("utf-8")) == (
        "validation" not in expected
    )
    for command in ("export", "validate"):
        assert ("the cube was projected with" in cli(command, *given).err) == ("cube" in expected)
    assert ("Calibrating first" in cli("project", *given).err) == ("calibration" in expected)


@pytest.mark.parametrize("change", [key for key, names in CHANGES.items() if names < FITTED])
def test_what_counts_as_current_is_what_a_new_run_would_write(spec, change, monkeypatch):
    monkeypatch.setattr("esg.workflows.report.step", lambda job: esg.Result())
    before = results(spec.parent / "out")
    esg.run(spec, overrides=[change], workers=1, force=True)
    after = results(spec.parent / "out")
    assert {name for name in before if before[name] != after[name]} <= CHANGES[change]
    assert not stale(spec, [change])


def test_a_revised_value_and_a_removed_key_are_noticed(cli, spec):
    spec.write_text(SPEC.replace("paths: 40, ", ""))
    assert "projected with another project.paths" in cli("export", spec).err
    write_history(spec.parent, rate=RATE + 0.01).write_text(SPEC)
    assert "the inputs changed" in cli("validate", spec, "-q").err
    written = json.loads((spec.parent / "out/validation.json").read_bytes())
    assert written["provenance"]["changed_since_cube"] == ["inputs"]
    assert "validation" in stale(spec)


def test_a_monitored_run_is_made_again_only_when_something_changed(spec):
    def is_new(*changes):
        given = ["monitor.paths=100", *changes]
        return esg.run(spec, overrides=given, workers=1).summary["run"]["new"]

    assert [is_new(), is_new(), is_new("backtest.paths=30")] == [True, False, True]


def test_the_way_a_spec_is_written_changes_nothing(spec):
    settings = yaml.safe_load(SPEC) | {"seed": 0, "views": {}}
    settings["data"]["end"] = "2019-12"
    settings["factors"]["rate"] = {"model": "vasicek", "noise": "normal"}
    spec.write_text(f"# reworded\n{json.dumps(dict(reversed(settings.items())))}")
    assert not stale(spec, names=[*WRITTEN, "report"])


def test_a_key_that_a_release_adds_counts_only_once_it_is_set():
    old = create_model("Old", __base__=Record, size=(int, 1))
    new = create_model("New", __base__=Record, rates_file=(str | None, None), size=(int, 1))
    assert settings_of(old(size=2)) == settings_of(new(size=2))
    assert settings_of(new(size=2, rates_file="a.csv")) != settings_of(new(size=2))
    assert list(files_named({"any": (new(rates_file="a.csv"),)})) == ["a.csv"]


def test_a_file_that_a_section_names_is_watched(spec):
    quotes = spec.parent / "quotes.csv"
    implied = ["price.implied={parameters: [sigma], quotes_file: quotes.csv}"]
    quotes.write_text("type,strike,expiry,price\ncall,100,1,4\n")
    esg.price(spec, overrides=implied)
    assert not stale(spec, implied)
    quotes.write_text("type,strike,expiry,price\ncall,100,1,5\n")
    assert stale(spec, implied) == {"prices"}


def test_an_edited_calibration_puts_the_cube_out_of_date(cli, spec):
    path = spec.parent / "out/calibration.json"
    document = json.loads(path.read_bytes())
    document["factors"]["rate"]["parameters"]["mu"] += 0.01
    path.write_text(json.dumps(document))
    assert stale(spec) == DRAWN
    assert "another calibration than calibration.json" in cli("export", spec).err


def test_an_export_takes_no_verdict_from_other_criteria(cli, spec):
    manifest = spec.parent / "out/export/_export.json"
    assert json.loads(manifest.read_bytes())["validation"] == "passed"
    told = cli("export", spec, "--set", "validate.criteria.mean.max=0.001")
    assert "validation.json is out of date" in told.err
    assert json.loads(manifest.read_bytes())["validation"] is None


def test_a_history_that_is_absent_is_noted_and_one_that_is_spoilt_is_warned_of(cli, spec):
    (spec.parent / "rate.csv").write_text("date,x\n2010-01,oops\n")
    assert "cannot be checked" in cli("validate", spec, "-q").err
    (spec.parent / "rate.csv").unlink()
    assert not cli("validate", spec, "-q").err
    assert "cannot be checked" in cli("validate", spec).err


def test_a_spec_of_criteria_alone_says_nothing_of_how_the_cube_was_made(cli, spec):
    spec.write_text("validate: {criteria: {mean: {column: rate, max: 0.3}}}")
    assert not cli("validate", spec, "-q").err


def test_a_setting_that_cannot_take_effect_is_told_and_not_recorded(cli, spec):
    stored = ("--calibration", spec.parent / "out/calibration.json", "-q")
    assert not cli("project", spec, *stored, "--set", "seed=2").err
    told = cli(
        "project", spec, *stored, "--set", "factors.rate.state.value=0.04", "--set", "seed=2"
    )
    assert "--set factors.rate.state.value=0.04 has no effect" in told.err
    assert esg.load_cube(spec.parent / "out").metadata["provenance"]["overrides"] == ["seed=2"]

    spec.write_text(SPEC.replace("vasicek", "random-walk"))
    assert "factors settings have no effect" in cli("project", spec, *stored).err
    idle = cli("export", spec, "--set", "export.percentiles=[1, 99]", "--set", "export.rates=last")
    assert idle.err.count("has no effect") == 1 and "export.percentiles has no" in idle.err
    assert "has no effect" in cli("data", spec, "--set", "project.paths=9").err
    spec.write_text(SPEC.split("select_states")[0] + "monitor: {dated: no, limits: {revision: 0}}")
    told = cli("run", spec, "--accept", "-q")
    assert "--accept has no effect" in told.err and "monitor.limits has no effect" in told.err


@pytest.fixture
def first_release(tmp_path):
    """The stored files of format 1, as the output of their spec, with the history at hand."""
    folder = tmp_path / "tests/fixtures/v1"
    shutil.copytree(ROOT / "tests/fixtures/v1", folder / "out")
    shutil.copytree(ROOT / "data", tmp_path / "data")
    return (folder / "out/spec.yaml").rename(folder / "spec.yaml")


def test_outputs_of_the_first_release_are_judged_by_the_same_rule(first_release):
    def changed(*overrides):
        with open_job(first_release, overrides=overrides) as job:
            found = [job.standing(name) for name in ("calibration", "cube")]
        return [set(map(section_of, item.changed)) - {"product_version"} for item in found]

    assert changed() == [set(), set()]
    assert changed("project.paths=7") == [set(), {"project"}]
    assert changed("views.long_run={}") == [set(), {"views"}]
    assert changed("dependence.shrinkage=3") == [{"dependence"}, {"dependence"}]
    first_release.write_bytes(first_release.read_bytes() + b"\n# a remark\n")
    assert changed()[0] == set()


@pytest.mark.parametrize("more", [[], ["--shard", "1/2"]])
def test_a_command_loads_its_spec_once(cli, spec, monkeypatch, more):
    texts, parse = [], loader.parse
    monkeypatch.setattr(loader, "parse", lambda text: texts.append(text) or parse(text))
    assert jobs.load_spec is loader.load_spec and cli("project", spec, *more).code == 0
    assert texts == [SPEC]


def test_a_mistake_in_a_spec_is_told_before_the_libraries_load(tmp_path):
    (tmp_path / "s.yaml").write_text("sede: 1")
    names = "run data calibrate select-states backtest project validate export price report"
    script = f"""
import sys
from esg.cli.main import build_app
for name in {names.split()}:
    build_app([name])([name, {str(tmp_path / "s.yaml")!r}], standalone_mode=False)
    print(sorted({{"numpy", "pyarrow", "scipy", "matplotlib"}} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.split() == ["[]"] * 10 and done.stderr.count("Did you mean 'seed'") == 10
