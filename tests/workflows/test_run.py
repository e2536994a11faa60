"""`esg run` keeps what is current, and tells a whole run on one screen."""

import json
import shutil
import sys
from pathlib import Path

import pytest
from rich.console import Console

import esg
from esg.cli import tables
from esg.workflows import ledger
from esg.workflows.overview import overview
from tests.workflows.monthly import RATE, write_history

SPEC = """\
data:
  series:
    rate:   {file: rate.csv, unit: percent}
    shares: {file: shares.csv, unit: index}
factors: {rate: {model: vasicek}, shares: black-scholes}
backtest: {train: 110, test: 5, paths: 20}
project: {paths: 40, steps: 6}
validate:
  skip_beyond_horizon: true
  criteria: {mean: {column: rate, max: 0.2}, late: {column: rate, years: 30, max: 1}}
export: {formats: [long]}
stresses: {crash: {shift: {shares: -0.3}}}
"""
CALIBRATION = {"calibration.json", "regimes.parquet", "history.parquet"}
BACKTEST = {"backtest.parquet", "backtest_scores.parquet"}
REPORT = {"report.html", "figures"}
FROM_THE_CUBE = {"scenarios", "validation.json", "export", "crash", "stresses.parquet"}
EVERYTHING = CALIBRATION | BACKTEST | FROM_THE_CUBE | REPORT


pytestmark = pytest.mark.usefixtures("quick_runs")


@pytest.fixture(scope="module")
def finished(tmp_path_factory, quick_runs):
    folder = tmp_path_factory.mktemp("run")
    write_history(folder).write_text(SPEC)
    assert written(esg.run(folder / "spec.yaml")) == EVERYTHING
    return folder


@pytest.fixture
def spec(finished, tmp_path):
    """A finished run, moved to another folder."""
    return shutil.copytree(finished, tmp_path / "copy") / "spec.yaml"


def written(result):
    return {path.name for path in result.files if path not in result.kept}


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("[!.]*") if path.is_file()}


def test_a_second_run_writes_nothing_says_so_and_tells_the_same(cli, spec):
    before = stamps(spec.parent)
    kept, shown = cli("run", spec, "--json"), cli("run", spec)
    assert stamps(spec.parent) == before
    assert "Up to date, and kept: calibrate, backtest" in kept.err and "Kept all" in shown.out
    assert "not tested" in " ".join(json.loads(kept.out)["warnings"])

    told = esg.run(spec).tables
    forced = cli("run", spec, "--json", "--force")
    assert json.loads(kept.out) == json.loads(forced.out) and "kept" not in forced.err
    outputs = stamps(spec.parent / "out")
    assert all(stamp != before[path] for path, stamp in outputs.items())
    assert [table.title for table in told] == [table.title for table in esg.run(spec).tables]


@pytest.mark.parametrize(
    ("change", "made_again"),
    [
        ("project.paths=30", FROM_THE_CUBE | REPORT),
        ("backtest.paths=30", BACKTEST | REPORT),
        ("validate.criteria.mean.max=0.3", {"validation.json", "export"} | REPORT),
        ("export.decimal_comma=true", {"export"}),
        ("report.title=Other", REPORT),
        ("seed=3", EVERYTHING),
    ],
)
def test_a_change_makes_again_only_what_depends_on_it(spec, change, made_again):
    assert written(esg.run(spec, overrides=[change])) == made_again


def test_a_new_view_needs_no_refit_and_gives_the_cube_of_a_fresh_run(spec, tmp_path):
    view = ["views.long_run.rate=0.1"]
    partly, fresh = esg.run(spec, overrides=view), esg.run(spec, overrides=view, output=tmp_path)
    assert written(partly) == FROM_THE_CUBE | REPORT
    assert partly.overview[-1] == fresh.overview[-1]
    assert [table.title for table in partly.tables] == [table.title for table in fresh.tables]
    assert (esg.load_cube(spec.parent / "out").values == esg.load_cube(tmp_path).values).all()


def test_a_revised_value_makes_everything_again(spec):
    write_history(spec.parent, rate=RATE + 0.01).write_text(SPEC)
    assert written(esg.run(spec)) == EVERYTHING


@pytest.mark.parametrize(
    "name", ["scenarios/part-00000.parquet", "stresses/crash/part-00000.parquet", "export/long.csv"]
)
def test_a_changed_byte_is_mended(spec, name):
    path = spec.parent / "out" / name
    whole = path.read_bytes()
    path.write_bytes(whole[:100] + bytes([whole[100] ^ 1]) + whole[101:])
    assert path.parent.name in written(esg.run(spec))
    assert path.read_bytes() == whole


def test_a_users_side_file_outdates_nothing(spec):
    for name in ("scenarios/_signed.txt", "export/~$long.csv", "figures/.DS_Store"):
        (spec.parent / "out" / name).write_text("mine")
    assert written(esg.run(spec)) == set()


def test_a_deleted_output_is_made_again(spec):
    (spec.parent / "out/backtest_scores.parquet").unlink()
    assert written(esg.run(spec)) == BACKTEST


def test_nothing_is_kept_from_other_code(spec, monkeypatch):
    monkeypatch.setattr(ledger, "_code_checksum", lambda: "another")
    assert written(esg.run(spec)) == EVERYTHING


def test_nothing_is_kept_on_the_word_of_an_edited_ledger(spec):
    path = spec.parent / "out" / ledger.FILE_NAME
    path.write_text(path.read_text().replace('"ok": true', '"ok": false'))
    result = esg.run(spec)
    assert result.ok and written(result) == EVERYTHING


def test_a_failed_run_fails_again_and_says_why_on_one_screen(cli, spec):
    criteria = {f"high {n}": {"column": "rate", "min": 0.2 + n / 1000} for n in range(70)}
    given = ("run", spec, "--set", f"validate.criteria={json.dumps(criteria)}")
    first, second, verbose = cli(*given), cli(*given), cli(*given, "--verbose")
    assert first.code == second.code == 1 and "Kept all" in second.out
    for outcome in (first, second):
        assert len((outcome.out + outcome.err).splitlines()) <= 60
        assert "FAILED, on 70 counts" in outcome.out and "should be at least 20 %" in outcome.out
        assert "of 70 rows" in outcome.out and "40 paths of 6 months" in outcome.out
        assert outcome.out.splitlines()[-1] == f"Report: {spec.parent / 'out/report.html'}"
    assert "high 69" in verbose.out and "Correlations" in verbose.out
    assert "Correlations" not in first.out


def test_a_forced_dated_run_is_a_new_one(spec):
    given = {"overrides": ["monitor.paths=100", "stresses={}"], "output": spec.parent / "dated"}
    runs = [esg.run(spec, force=force, **given) for force in (False, False, True)]
    assert [result.summary["run"]["new"] for result in runs] == [True, False, True]
    assert runs[-1].overview[0].rows[-1][1].startswith("within its limits")


def test_a_dated_run_warns_again_and_is_not_kept_once_damaged(cli, spec):
    dated = spec.parent / "dated"
    given = ("run", spec, "--json", "-o", dated, "--set=monitor.paths=100", "--set=stresses={}")
    first, second = (json.loads(cli(*given).out) for _ in range(2))
    assert not second["summary"]["run"]["new"]
    assert second["warnings"] == first["warnings"] and "not tested" in " ".join(first["warnings"])

    part = dated / "latest/scenarios/part-00000.parquet"
    part.unlink()
    assert "scenarios has changed since it was written" in cli(*given).err and part.exists()

    failed = cli(*given, "--set=validate.criteria.mean.max=0")
    assert f"see {dated / '2019-12.3/validation.json'}" in failed.err


def test_an_export_of_an_earlier_cube_is_not_left_in_silence(cli, spec):
    spec.write_text(SPEC.replace("export: {formats: [long]}", ""))
    assert "earlier cube" not in cli("run", spec).err
    assert "scenarios of an earlier cube" in cli("run", spec, "--set=project.paths=30").err


def test_the_screen_allows_for_lines_that_a_narrow_terminal_wraps(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setattr(tables, "_console", lambda: Console(width=80, color_system=None))
    verdicts = esg.Table("Verdicts", ["step", "verdict"], [["validate", "NO"], *[["", "NO"]] * 3])
    misses = esg.Table("Misses", ["test", "finding"], [["low", "far too low " * 15]] * 30)
    tables.show_overview(esg.Result([Path("out/a")], overview=[verdicts, misses]), 10, 1)
    lines = capsys.readouterr().out.splitlines()
    assert 45 < len(lines) <= 50 and lines[1].startswith("step ")


def test_a_calibration_loads_from_its_folder_as_a_cube_does(finished):
    assert list(esg.load_calibration(finished / "out").factors) == ["rate", "shares"]


@pytest.mark.parametrize(("chance", "is_doubted"), [(0.37, True), (0.01, False), (None, False)])
def test_a_lead_that_may_be_chance_is_told_as_such(chance, is_doubted):
    scores = {"crps": 0.006, "crps_skill": 0.07, "coverage_90": 0.83, "crps_dm_p": chance}
    result = esg.Result(summary={"factor": "rate", "models": {"vasicek": scores}})
    verdict = overview({"backtest": result}, None)[0].rows[0][1]
    assert verdict.endswith("may be chance (p = 0.37)") == is_doubted
