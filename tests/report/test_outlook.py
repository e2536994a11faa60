"""The report's opening tables and its long-run figures, against the cube and history at once."""

import hashlib
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esg
from esg.evaluation.diagnostics.residuals import Residuals
from esg.models.columns import Column
from esg.report import economy
from esg.report.contents import contents
from esg.report.drawing import lay_out
from esg.report.fits import residual_charts
from esg.report.holdings import read_holdings
from esg.workflows.job import open_job
from esg.workflows.validate import validate
from tests.decisions import cases
from tests.store.cubes import asset, projected
from tests.support import US_DATA

SERIES = {
    "shares": {"file": str(US_DATA), "column": "equity", "unit": "index"},
    "bill": {"file": str(US_DATA), "column": "treasury_3m", "unit": "percent"},
    "prices": {"file": str(US_DATA), "column": "cpi", "unit": "index", "transform": "yoy"},
}
LEVELS = [0.005, 0.05, 0.5, 0.95, 0.995]


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    written = projected(
        tmp_path_factory.mktemp("outlook"),
        data={"start": "1980-01", "end": "2018-11", "series": SERIES},
        factors={"shares": "black-scholes", "bill": "vasicek", "prices": "vasicek"},
        project={
            "paths": 500,
            "steps": 150,
            "derived": {"twin": {"same_as": "bill"}, "gap": {"difference": ["twin", "prices"]}},
        },
        validate={
            "standards": [{"set": "coherence", "enforce": False}],
            "columns": {"inflation": "prices", "short-rate": "bill", "equity": "shares"},
        },
    )
    validate(written)
    return written


def sections_of(spec, **options):
    with open_job(spec, **options) as job:
        held = read_holdings(job.output, job.freshness, job.history, [])
        return contents(held)[0]


def titled(sections):
    return {getattr(item, "title", ""): item for part in sections for item in part.items}


@pytest.fixture(scope="module")
def sections(spec):
    return sections_of(spec)


def figures(table, *labels):
    (row,) = [row for row in table.rows if tuple(row[:2]) == labels]
    return [float(cell.removesuffix(" %")) / (100 if "%" in cell else 1) for cell in row[2:]]


def test_it_opens_with_the_verdict_the_returns_the_fans_and_the_standards(sections):
    titles = [
        item.title for item in sections[0].items if hasattr(item, "rows") or hasattr(item, "panels")
    ]
    assert titles[0].startswith("Validation: passed, but the economy is not plausible")
    assert titles[1:10] == [
        *("Nominal returns", "Real returns", "Rates and other levels"),
        *(f"{name}: fan chart" for name in [*SERIES, "gap"]),
        *("coherence: Whether the factors make one economy", "Fits"),
    ]


def test_returns_are_the_cubes_nominal_and_real(spec, sections):
    cube, items = esg.load_cube(spec.parent / "out"), titled(sections)
    wealth = cube["shares"][:, :121:12].astype(float)
    prices = np.c_[np.ones(500), np.cumprod(1 + cube["prices"][:, 12:121:12], axis=1)]
    for title, grown in (("Nominal returns", wealth), ("Real returns", wealth / prices)):
        expected, *tails = np.append(grown[:, -1].mean(), np.quantile(grown[:, -1], LEVELS)) ** 0.1
        by_hand = [expected - 1, np.diff(np.log(grown)).std(), *np.subtract(tails, 1)]
        assert figures(items[title], "shares", "10 years") == pytest.approx(by_hand, abs=5.1e-4)
    real = (1 + cube["bill"][:, 144]) / (1 + cube["prices"][:, 144]) - 1
    (row,) = [
        row
        for row in items["Rates and other levels"].rows
        if row[:2] == ["bill, net of inflation", "12 years"]
    ]
    assert float(row[-1].removesuffix(" %")) == pytest.approx(
        np.quantile(real, 0.995) * 100, abs=0.006
    )


def test_a_copy_is_named_and_not_drawn_and_a_difference_has_a_past(sections):
    assert any("twin is the same as bill." in str(item) for item in sections[0].items[:5])
    last = {
        name: titled(sections)[f"{name}: fan chart"].panels[0].marks[-1].y[-24:]
        for name in ("bill", "prices", "gap")
    }
    assert last["gap"] == pytest.approx(last["bill"] - last["prices"])


def test_a_fan_reaches_one_in_two_hundred(spec, sections):
    band = titled(sections)["bill: fan chart"].panels[0].marks[0]
    low, high = np.quantile(esg.load_cube(spec.parent / "out")["bill"], [0.005, 0.995], axis=0)
    assert (band.y, band.upper) == (pytest.approx(low), pytest.approx(high))


def test_ten_year_links_are_those_of_the_cube_and_of_history(spec, sections):
    table, cube = (
        titled(sections)["Ten-year outcomes and inflation"],
        esg.load_cube(spec.parent / "out"),
    )
    inflation = stats.gmean(1 + cube["prices"][:, 12:121:12].astype(float), axis=1)
    line = stats.linregress(inflation, cube["shares"][:, 120].astype(float) ** 0.1)
    shown = figures(table, "equity: shares", "scenarios")[:2]
    assert shown == pytest.approx([line.rvalue, line.slope], abs=0.0051)
    history = pd.read_csv(US_DATA, index_col="date")
    ends = [history.index.get_loc(f"{year}-11") for year in range(1990, 2019)]
    line = stats.linregress(
        [(history.cpi.iloc[end] / history.cpi.iloc[end - 120]) ** 0.1 for end in ends],
        [stats.gmean(1 + history.treasury_3m.iloc[end - 119 : end + 1] / 100) for end in ends],
    )
    shown = figures(table, "short rate: bill", "history, 38 years")[:2]
    assert shown == pytest.approx([line.rvalue, line.slope], abs=0.0051)


def test_a_percentile_plot_reaches_historys_extremes(sections):
    history = pd.read_csv(US_DATA, index_col="date").loc["1980-01":"2018-11"]
    returns = np.diff(np.log(history.equity))
    density, percentiles, _ = titled(sections)[
        "shares, log return: scenarios against history"
    ].panels
    assert percentiles.marks[1].x[[0, -1]] == pytest.approx([returns.min(), returns.max()])
    bars = density.marks[0]
    assert 100 * bars.y.sum() * (bars.x[1] - bars.x[0]) == pytest.approx(1)


def test_no_fan_or_percentile_plot_cuts_off_historys_extremes(spec, tmp_path):
    """A fan of one year draws three of history, and the extremes are from 1980 and 2009."""
    short = {"project.steps": 12, "project.paths": 50}
    esg.project(spec, output=tmp_path, overrides=short)
    items = titled(sections_of(spec, output=tmp_path, overrides=short))
    prices = pd.read_csv(US_DATA, index_col="date").cpi.pct_change(12).loc["1980-01":"2018-11"]
    extremes = [prices.min(), prices.max()]
    (fan,) = lay_out(items["prices: fan chart"]).cells
    earlier = [mark.y[0] for mark in fan.panel.marks if mark.label == "earlier extreme"]
    assert earlier == pytest.approx(extremes)
    density, percentiles, _ = lay_out(items["prices: scenarios against history"]).cells
    for scale in (fan.scales[1], density.scales[0], *percentiles.scales):
        assert scale.low < extremes[0] < extremes[1] < scale.high


def test_a_residual_of_any_size_is_in_its_histogram_and_its_quantile_plot():
    values = np.append(np.random.default_rng(0).normal(size=99), -25.0)
    residuals = Residuals("standardised", "x", np.arange(100).astype("datetime64[D]"), values)
    _, histogram, quantiles, _ = lay_out(residual_charts("x", [residuals])[0]).cells
    bars = histogram.panel.marks[0]
    assert bars.y.sum() * (bars.x[1] - bars.x[0]) == pytest.approx(1)
    assert quantiles.scales[1].low < -25


def test_a_large_cube_is_sampled_and_says_so(spec, monkeypatch):
    monkeypatch.setattr(economy, "_KEPT_VALUES", 13 * 300)
    table = titled(sections_of(spec))["Nominal returns"]
    mean = esg.load_cube(spec.parent / "out")["shares"][:300, 12].mean()
    assert figures(table, "shares", "1 year")[0] == pytest.approx(mean - 1, abs=5.1e-4)
    assert "From the first 300 paths" in table.note


def test_with_no_inflation_and_under_a_year_it_says_what_it_cannot_show(tmp_path):
    items = titled(sections_of(projected(tmp_path, 200, 3, factors={"shares": asset()})))
    mean = esg.load_cube(tmp_path / "out")["shares"][:, 3].mean()
    assert figures(items["Nominal returns"], "shares", "3 months")[0] == pytest.approx(
        mean - 1, abs=5.1e-4
    )
    assert "Real returns" not in items
    assert "no real figures" in items["Nominal returns"].note
    assert "not annualised" in items["Nominal returns"].note


def test_a_funds_report_has_its_funding_ratio_its_cash_flows_and_the_viewed_correlations(tmp_path):
    cube = cases.projected(
        tmp_path,
        portfolios={"fund": {"weights": {"equity": 0.5, "rates_bond_10Y": 0.5}}},
        liabilities={"owed": {"file": "flows.csv"}},
        flows={10: 100},
        views={"correlations": [{"between": ["inflation", "equity"], "value": -0.3}]},
    )
    sections = sections_of(tmp_path / "spec.yaml")
    items, ratios = titled(sections), cube["owed_funding_ratio"][:, 36]
    assert "have not been validated" in sections[0].items[0].text
    _, mean, *_, short = figures(items["Funding ratios"], "owed_funding_ratio", "3 years")
    assert (mean, short) == pytest.approx((ratios.mean(), np.mean(ratios < 1)), abs=5.1e-4)
    assert "owed_funding_ratio" in [panel.title for panel in items["owed: fan chart"].panels]
    digest = hashlib.sha256((tmp_path / "flows.csv").read_bytes()).hexdigest()
    assert ["flows.csv", digest] in items["Inputs"].rows
    assert items["Correlations under the views"].panels[0].values[0, -1] == pytest.approx(-0.3)


def test_a_curve_with_many_columns_shows_the_main_rates_and_every_kind():
    columns = [Column("level", "rate", role="curve-level"), Column("cash", "index", role="cash")]
    columns += [Column(f"y{n}", "rate", role="yield", maturity=n) for n in (1, 2, 5, 10, 30)]
    columns += [Column(f"b{n}", "index", role="bond", maturity=n) for n in (5, 10)]
    names = [column.name for column in columns]
    found = economy.Economy(SimpleNamespace(columns=dict(zip(names, columns, strict=True))), {})
    assert found.chosen(names, 5) == ["cash", "y1", "y10", "y30", "b10"]
    assert found.chosen(names, 9) == names
    assert found.chosen(names, 2, every_kind=True) == ["cash", "y1", "y10", "b10"]
