import base64
import json
import re
import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest

import esg
from esg.report import page
from esg.report.contents import contents
from esg.report.holdings import read_holdings
from esg.workflows.job import open_job
from tests.support import PUBLISHED, US_DATA

NAME = "<img src=x onerror=document.title=1> $x^{ & {{7*7}}"
SPEC = f"""\
data:
  start: 2000-01
  end: 2014-12
  series:
    "{NAME}": {{file: us.csv, column: cpi, unit: index, transform: yoy}}
    equity: {{file: us.csv, column: equity, unit: index}}
factors:
  "{NAME}": {{model: vasicek-hmm, states: 2, starts: 8}}
  equity: black-scholes
dependence: {{regimes: "{NAME}"}}
views: {{expected_return: {{equity: 0.05}}}}
select_states: {{states: [1, 2]}}
backtest: {{train: 120, test: 24, paths: 200, replay: 2008-06}}
project: {{paths: 300, steps: 24}}
validate: {{}}
report: {{title: "</title><script>document.title=2</script>"}}
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    shutil.copy(US_DATA, folder / "us.csv")
    (folder / "spec.yaml").write_text(SPEC)
    esg.run(folder / "spec.yaml", workers=3)
    return folder


@pytest.fixture
def folder(finished, tmp_path, monkeypatch):
    """A copy to spoil, in which figures are not drawn."""
    monkeypatch.setattr(page, "draw", lambda chart, file_format: b"")
    return shutil.copytree(finished, tmp_path / "copy")


def test_a_browser_shows_it_offline_with_names_as_text(finished):
    browsers = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("there is no Chromium")
    address, requests, errors = (finished / "out" / "report.html").as_uri(), [], []
    with browsers.sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=chromium).new_page(offline=True)
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("console", lambda message: errors.append(message.text))
        tab.goto(address)
        assert tab.title() == "</title><script>document.title=2</script>"
        assert NAME in tab.locator("h3").all_inner_texts()
        assert [text.split(". ")[1] for text in tab.locator("h2").all_inner_texts()] == [
            *("Summary", "Data and provenance", "Models", "Views", "Dependence", "Model selection"),
            *("Scenarios", "Validation", "Backtest", "Crisis replay (in-sample)"),
        ]
        assert tab.locator("script").count() == 0
        widths = tab.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert widths == [1300] * len(list((finished / "out" / "figures").glob("[0-9]*")))
        overflow = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
        tab.set_viewport_size({"width": 400, "height": 800})
        assert tab.evaluate(overflow) == 0
        tab.emulate_media(media="print")
        tab.set_viewport_size({"width": 688, "height": 1000})  # A4 within its margins
        assert tab.evaluate(overflow) == 0
        assert tab.pdf().startswith(b"%PDF")
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert not errors


def test_the_saved_figures_and_tests_are_those_of_the_page(finished):
    text = (finished / "out" / "report.html").read_text()
    shown = [base64.b64decode(data) for data in re.findall(r'base64,([^"]+)', text)]
    assert shown == [
        path.read_bytes() for path in sorted((finished / "out" / "figures").glob("[0-9]*"))
    ]
    rows = pq.read_table(finished / "out" / "diagnostics.parquet").to_pylist()
    assert [(row["kind"], row["state"]) for row in rows if row["factor"] == NAME][:3] == [
        ("standardised", None),
        ("pseudo", None),
        ("standardised", 0),
    ]


def test_a_fan_is_the_cubes_and_starts_where_history_ends(finished):
    with open_job(finished / "spec.yaml") as job:
        held = read_holdings(job.output, job.freshness, job.history, [])
        sections = contents(held)[0]
    assert not held.notices
    items = {getattr(item, "title", ""): item for part in sections for item in part.items}
    cube = esg.load_cube(finished / "out")
    for name in (NAME, "equity"):
        marks = {mark.label: mark for mark in items[f"{name}: fan chart"].panels[0].marks}
        assert marks["5 % to 95 %"].upper == pytest.approx(np.quantile(cube[name], 0.95, axis=0))
        assert marks["history"].x[-1] == marks["median"].x[0]
        assert marks["history"].y[-1] == pytest.approx(marks["median"].y[0])


def test_results_of_another_history_are_flagged_and_not_mixed_with_it(cli, folder):
    stored = (folder / "out" / "calibration.json").read_bytes()
    outcome = cli("report", folder / "spec.yaml", "--set", "data.end=2012-12")
    text = (folder / "out" / "report.html").read_text()
    assert outcome.code == 0
    assert "calibration.json does not follow from this spec" in outcome.err
    assert "the window changed" in text
    assert "residual tests" not in text
    assert (folder / "out" / "calibration.json").read_bytes() == stored


def test_a_changed_view_is_flagged(cli, folder):
    outcome = cli("report", folder / "spec.yaml", "--set", "views.expected_return.equity=0.01")
    assert "scenarios/ does not follow from this spec as it now is: the views" in outcome.err


def test_it_needs_neither_history_nor_the_calibration_file(cli, folder):
    (folder / "us.csv").unlink()
    (folder / "out" / "calibration.json").unlink()
    outcome = cli("report", folder / "spec.yaml", "--json")
    assert "The history cannot be read" in outcome.err
    assert {"Models", "Scenarios", "Backtest"} <= set(
        json.loads(outcome.out)["summary"]["sections"]
    )


def test_columns_with_no_value_keep_their_type(folder):
    smallest = {"select_states": {"states": [1], "holdout": 0}, "backtest.step": 999}
    esg.run(folder / "spec.yaml", overrides=smallest | {"project.paths": 1, "project.steps": 1})
    for name in ("selection", "backtest_scores", "diagnostics"):
        assert "null" not in map(str, pq.read_schema(folder / "out" / f"{name}.parquet").types)


def test_an_empty_folder_is_calibrated_first(cli, folder):
    outcome = cli(
        "report", PUBLISHED, "--output", folder / "new", "--set", "report.figure_format=svg"
    )
    assert "Calibrating first" in outcome.err
    assert "typed in the spec" in (folder / "new" / "report.html").read_text()
    assert [path.name for path in (folder / "new" / "figures").glob("[0-9]*")] == [
        "01-correlations.svg"
    ]


@pytest.mark.parametrize("name", ["backtest.parquet", "calibration.json", "figures/03-mine.png"])
def test_a_damaged_or_foreign_file_is_named_and_the_old_page_kept(cli, folder, name):
    before = (folder / "out" / "report.html").read_bytes()
    (folder / "out" / name).write_text("oops")
    outcome = cli("report", folder / "spec.yaml")
    assert outcome.code == 2
    assert name in outcome.err
    assert (folder / "out" / "report.html").read_bytes() == before


def test_the_summary_says_what_speaks_against_the_model(cli, folder):
    states = "select_states.states=[1]"
    assert cli("select-states", folder / "spec.yaml", "--set", states).code == 0
    assert cli("report", folder / "spec.yaml", "--set", states).code == 0
    summary = (folder / "out" / "report.html").read_text().split("Data and provenance")[1]
    assert "the number of states is 2, not the recommended 1" in summary
    # A yearly rate has a strong autocorrelation at lag 12, which no such model explains.
    row = summary.split("Residual tests in brief")[-1].split("<tr")[2]
    assert re.findall(r">([a-z ]*rejected)<", row)[1] == "rejected"


def test_threads_change_no_byte(finished, tmp_path):
    copy = shutil.copytree(finished, tmp_path / "copy")
    esg.write_report(copy / "spec.yaml", workers=1)
    alone, threaded = (place / "out" / "report.html" for place in (copy, finished))
    assert alone.read_bytes() == threaded.read_bytes()
