import hashlib
import json
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import esg
from esg.workflows import report
from esg.workflows.diff import diff
from tests.workflows.monthly import RATE, SHARES, write_history


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(report, "step", lambda job: esg.Result())


def runs(folder):
    return sorted(item.name for item in (folder / "out").iterdir() if item.name[0] != ".")


def test_a_dated_run_is_whole_and_names_its_own_files(cli, tmp_path):
    told = json.loads(cli("run", write_history(tmp_path), "--json").out)
    assert told["ok"] and runs(tmp_path) == ["2019-12", "latest"]
    assert all(Path(name).exists() for name in told["files"])
    assert esg.load_cube(tmp_path / "out/latest").values.shape == (50, 25, 2)
    for name in ("report.html", "run.json"):
        assert "esg-draft" not in (tmp_path / "out/latest" / name).read_text()


def test_month_after_month(cli, tmp_path, no_report):
    spec, latest = write_history(tmp_path), tmp_path / "out/latest"
    assert cli("run", spec).code == 0
    assert "up to date" in cli("run", spec).err and runs(tmp_path) == ["2019-12", "latest"]
    assert f"--output {latest}" in cli("export", spec).err

    start = hashlib.sha256((latest / "calibration.json").read_bytes()).hexdigest()
    assert cli("run", write_history(tmp_path, 121)).code == 0
    assert os.readlink(latest) == "2020-01"
    assert esg.load_calibration(latest / "calibration.json").provenance["warm_start"] == start

    outcome = cli("run", write_history(tmp_path, 127), "--json")
    breaches = json.loads(outcome.out)["summary"]["diff"]["breaches"]
    assert (outcome.code, breaches[0]["limit"]) == (1, "same_regime")
    assert os.readlink(latest) == "2020-01" and "--accept" in outcome.err

    assert cli("run", spec, "--accept").code == 0
    assert runs(tmp_path) == ["2019-12", "2020-01", "2020-07", "2020-07.2", "latest"]
    assert json.loads((latest / "diff.json").read_text())["accepted"]


def test_a_failed_run_leaves_no_folder(cli, tmp_path, no_report):
    cli("run", write_history(tmp_path))
    outcome = cli("run", write_history(tmp_path, 121, shares=np.full(121, 100.0)))
    assert outcome.code == 2 and runs(tmp_path) == ["2019-12", "latest"]
    outcome = cli("run", write_history(tmp_path, 121), "--set", "data.max_age=3 months", "--json")
    assert outcome.code == 2 and "stale" in json.loads(outcome.out)["error"]


def test_the_warm_start_alone_finds_the_optimum_again(tmp_path, no_report):
    esg.run(write_history(tmp_path))
    spec = write_history(tmp_path, 121)
    warm = esg.calibrate(spec, overrides={"factors.rate.starts": 0}).summary["factors"]["rate"]
    cold = esg.calibrate(spec, overrides={"monitor.warm_start": False}).summary["factors"]["rate"]
    assert warm["log_likelihood"] == pytest.approx(cold["log_likelihood"], abs=1e-3)
    resized = esg.run(spec, overrides={"factors.rate.states": 3})
    assert not resized.ok and "2 states to 3" in resized.summary["diff"]["structure"][0]


def test_without_links_the_pointer_is_a_file(tmp_path, no_report, monkeypatch):
    def refuse(*given, **named):
        raise OSError("no links here")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    esg.run(write_history(tmp_path))
    assert "diff" in esg.run(write_history(tmp_path, 121)).summary
    assert (tmp_path / "out/latest").read_text() == "2020-01\n"
    assert diff(tmp_path / "out/2019-12", tmp_path / "out/latest").summary["revisions"][0]["added"]


def test_a_folder_called_latest_is_left_alone(cli, tmp_path):
    (tmp_path / "out/latest").mkdir(parents=True)
    outcome = cli("run", write_history(tmp_path))
    assert outcome.code == 2 and "not the pointer" in outcome.err


def test_diff_finds_revisions_and_holds_them_to_a_spec(cli, tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    esg.calibrate(write_history(tmp_path), output=old)
    same = diff(old, old / "calibration.json").summary
    assert not any(item["move"] for key in ("parameters", "quantiles") for item in same[key])

    revised = RATE + 0.25 * (np.arange(len(RATE)) == 13)
    spec = write_history(tmp_path, 122, revised, (SHARES * 0.8).round(2))
    esg.calibrate(spec, output=new)
    rate, shares = diff(old, new).summary["revisions"]
    assert (rate["added"], rate["revised"], rate["date"]) == (2, 1, "2011-02-28")
    assert rate["move"] == pytest.approx(0.0025)
    assert (shares["revised"], shares["rescaled"]) == (0, pytest.approx(0.8, rel=1e-4))
    assert cli("diff", old, new).code == 0
    outcome = cli("diff", old, new, "--spec", spec)
    assert outcome.code == 1 and "revised by 25.0 bp" in outcome.out
    outcome = cli("diff", old, new, "--spec", spec, "--set", "monitor.limits.quantile={rat: 1}")
    assert outcome.code == 2 and "Did you mean 'rate'" in outcome.err
    (old / "history.parquet").unlink()
    assert diff(old, new, spec=spec).summary["breaches"][0]["name"] == "history"


def test_a_limit_in_standard_errors_holds_a_regime_model(cli, tmp_path):
    old, new, calm = tmp_path / "old", tmp_path / "new", RATE < 4
    spec = write_history(tmp_path)
    esg.calibrate(spec, output=old)
    esg.calibrate(write_history(tmp_path, rate=RATE + 0.1 * calm), output=new)
    found = diff(old, new, spec=spec).summary
    (move,) = (item for item in found["parameters"] if item["name"] == "rate.mu[0]")
    error = RATE[:120][calm[:120]].std() / np.sqrt(calm[:120].sum())
    assert move["standard_errors"] == pytest.approx(0.1 / error, rel=0.2)
    assert {"standard_errors"} == {b["limit"] for b in found["breaches"] if "mu[0]" in b["name"]}

    typed = {"factors.shares.parameters": {"mu": 0.0, "sigma": 0.04}}
    esg.calibrate(spec, output=old, overrides=typed)
    assert "no standard error: shares.mu, shares.sigma" in cli("diff", old, new, "--spec", spec).err


def test_states_that_only_swap_numbers_are_no_change(tmp_path):
    spec = write_history(tmp_path)
    for name, way in (("old", 1), ("new", -1)):
        typed = {
            "mu": [0.02, 0.06][::way],
            "sigma": [0.002, 0.003][::way],
            "transition": [row[::way] for row in [[0.99, 0.01], [0.04, 0.96]][::way]],
        }
        esg.calibrate(spec, output=tmp_path / name, overrides={"factors.rate.parameters": typed})
    found = diff(tmp_path / "old", tmp_path / "new", spec=spec).summary
    assert found["renumbered"] == {"rate": [1, 0]} and not found["breaches"]
    assert max(abs(item["move"]) for item in found["parameters"]) < 1e-9


def test_moved_quantiles_match_the_closed_form(tmp_path):
    spec, laws = tmp_path / "typed.yaml", {"old": (0.02, 0.002), "new": (0.025, 0.003)}
    for name, (mu, sigma) in laws.items():
        factor = {"model": "vasicek", "parameters": {"mu": mu, "kappa": 0.1, "sigma": sigma}}
        limits = {"limits": {"parameter": {"r": 1, "r.sigma": 0.4}}}
        spec.write_text(
            json.dumps({"factors": {"r": factor | {"state": {"value": 0}}}, "monitor": limits})
        )
        esg.calibrate(spec, output=tmp_path / name)
    found = diff(tmp_path / "old", tmp_path / "new", spec=spec).summary
    assert [item["name"] for item in found["breaches"]] == ["r.sigma"]
    for item in found["quantiles"]:
        was, now = (
            norm.ppf(item["level"], mu, sigma / np.sqrt(0.2)) for mu, sigma in laws.values()
        )
        assert abs(item["move"] - (now - was)) < 4 * item["standard_error"] < 5e-4


def test_an_optional_series_is_left_out_with_a_warning(cli, tmp_path):
    spec = write_history(tmp_path)
    (tmp_path / "shares.csv").unlink()
    assert cli("calibrate", spec).code == 2
    told = json.loads(
        cli("calibrate", spec, "--set", "data.series.shares.optional=true", "--json").out
    )
    assert list(told["summary"]["factors"]) == ["rate"] and "left out" in told["warnings"][0]


def test_data_shows_what_was_understood(cli, tmp_path):
    spec = write_history(tmp_path)
    (tmp_path / "rate.csv").write_text("Zins;BB.X\nEinheit;Prozent\n02.2010;1,5\n01.2010;1,25\n")
    shown = cli("data", spec).out
    for part in (
        "column BB.X",
        "semicolons",
        "newest first",
        "monthly, 2010-01 to 2010-02",
        "1.50 %",
    ):
        assert part in shown
    series = json.loads(cli("data", spec, "--json").out)["summary"]["series"]["rate"]
    assert (series["last_value"], series["read"]["stated_unit"]) == (0.015, "Prozent")


@pytest.mark.parametrize(("limits", "code"), [("{revision: 1}", 1), ("{}", 0)])
def test_latest_does_not_move_backwards(cli, tmp_path, no_report, limits, code):
    given, latest = ("--set", f"monitor.limits={limits}"), tmp_path / "out/latest"
    cli("run", write_history(tmp_path), *given)
    outcome = cli("run", write_history(tmp_path, 96), *given)
    assert (outcome.code, os.readlink(latest)) == (code, "2019-12")
    assert "ends in 2017-12, and before it ended in 2019-12" in outcome.err
    assert cli("run", tmp_path / "spec.yaml", *given, "--accept").code == 0
    assert os.readlink(latest) == "2017-12.2"


def test_a_history_that_lost_its_beginning_is_a_breach(tmp_path):
    old, new, spec = tmp_path / "old", tmp_path / "new", write_history(tmp_path)
    esg.calibrate(spec, output=old)
    esg.calibrate(spec, output=new, overrides={"data.start": "2010-04"})
    assert diff(old, new, spec=spec).summary["lost"][0] == "rate has lost 3 of its past values"
    (old / "history.parquet").unlink()
    assert "starts in 2010-04" in diff(old, new, spec=spec).summary["breaches"][0]["account"]


def test_a_breach_cannot_be_refitted_into_the_last_good_run(cli, tmp_path, no_report):
    spec, latest = write_history(tmp_path), tmp_path / "out/latest"
    cli("run", spec)
    assert cli("project", spec, "-o", latest, "--set", "project.paths=9").code == 0
    assert json.loads(cli("run", spec, "--json").out)["summary"]["run"]["new"]
    write_history(tmp_path, rate=RATE + 0.65 * (np.arange(len(RATE)) == 13))
    for command in ("project", "calibrate", "data", "run"):
        outcome = cli(command, spec, "-o", latest)
        assert outcome.code == 2 and "dated run" in outcome.err
    assert cli("run", spec).code == 1


def test_two_cubes_are_compared_by_their_own_paths(tmp_path):
    spec = write_history(tmp_path)
    drawn = {"project.parameter_uncertainty": True, "project.paths": 300}
    for name, view in (("old", 0.02), ("new", 0.08)):
        changes = drawn | {"views.expected_return.shares": view}
        esg.project(spec, output=tmp_path / name, overrides=changes)
    found = diff(tmp_path / "old/scenarios", tmp_path / "new/scenarios")
    assert found.summary["steps"] == 24 and "cubes' own paths" in found.tables[-1].note
    for name in ("old", "new"):
        cube = esg.load_cube(tmp_path / name)
        for item in found.summary["quantiles"]:
            assert item[name] == pytest.approx(
                np.quantile(cube[item["name"]][:, -1], item["level"])
            )
