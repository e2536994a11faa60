"""Statistics across paths and steps, streamed in batches, against the whole sample at once."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from esg.evaluation.acceptance.criteria import judged
from esg.evaluation.acceptance.measures import Paths
from esg.evaluation.acceptance.results import Judged
from esg.evaluation.acceptance.sections import Criterion
from esg.evaluation.acceptance.tallies import Tallies
from esg.maths.samples import quantiles

STEPS = 36
MEANINGS = SimpleNamespace(year=12, wealth=lambda name, values, **_: values / values[:, :1])


def world(paths=400, seed=0, paired=False):
    """Two linked rates, the second more volatile when high, and a fat-tailed index."""
    generator = np.random.default_rng(seed)
    z = generator.standard_t(8, (3, paths, STEPS + 1))
    if paired:
        z[:, 1::2] = -z[:, ::2]
    z[:, :, 0] = 0
    a = 0.03 + 0.004 * z[0].cumsum(axis=1)
    b = 0.03 * np.exp(0.05 * (z[0] + z[1]).cumsum(axis=1))
    return {"a": a, "b": b, "index": np.exp(0.04 * (z[2] - 0.1 * z[2] ** 2).cumsum(axis=1))}


def streamed(columns, batch=64, paired=False, **settings):
    rule, paths = Criterion(**{"max": 1} | settings), len(columns["a"])
    units = {"a": "rate", "b": "rate", "index": "index"}
    layout = SimpleNamespace(
        antithetic=paired, paths=paths, precision="float64", units=units, frequency="monthly"
    )
    tallies = Tallies(layout)
    tally = tallies.of(rule, rule.step or STEPS)
    for first in range(0, paths, batch):
        part = {name: values[first : first + batch] for name, values in columns.items()}
        tallies.add(tallies.measure([Paths(part, MEANINGS, {})]))
    blank = Judged(name="", statistic="", passed=None, step=1, unit="number", min=None, max=None)
    return judged(blank, rule, tally)


def means(values):
    return values[:, 1:].mean(axis=1)


def returns(w):
    return np.diff(np.log(w["index"])).ravel()


def volatility(values, picked):
    return np.diff(values)[picked[:, :-1]].std() * 12**0.5


def worst_fall(path):
    return max(1 - path[end] / path[start] for end in range(len(path)) for start in range(end + 1))


LINK = {"column": "b", "against": "a", "measure": "average"}
SMOOTH = [
    (
        LINK | {"statistic": "correlation"},
        lambda w: stats.pearsonr(means(w["a"]), means(w["b"]))[0],
    ),
    (LINK | {"statistic": "slope"}, lambda w: stats.linregress(means(w["a"]), means(w["b"]))[0]),
    ({"column": "index", "statistic": "volatility"}, lambda w: returns(w).std() * 12**0.5),
    ({"column": "index", "statistic": "skewness"}, lambda w: stats.skew(returns(w))),
    (
        {"column": "b", "when": {"column": "a", "above": 0.04}},
        lambda w: w["b"][:, 1:][w["a"][:, 1:] > 0.04].mean(),
    ),
    (
        {
            "column": "b",
            "statistic": "volatility",
            "when": {"above": 0.04},
            "relative_to": {"below": 0.02},
        },
        lambda w: volatility(w["b"], w["b"] > 0.04) / volatility(w["b"], w["b"] < 0.02),
    ),
]
OTHERS = [
    ({"column": "a", "statistic": "kurtosis"}, lambda w: stats.kurtosis(np.diff(w["a"]), None) + 3),
    ({"column": "a", "measure": "lowest", "statistic": "minimum"}, lambda w: w["a"][:, 1:].min()),
    ({"column": "b", "statistic": "maximum", "step": 5}, lambda w: w["b"][:, 5].max()),
    (
        {"column": "index", "measure": "drawdown", "percentile": 90},
        lambda w: np.percentile([worst_fall(path) for path in w["index"].tolist()], 90),
    ),
    (
        {"column": "index", "measure": "drawdown", "above": 0.3},
        lambda w: np.mean([worst_fall(path) > 0.3 for path in w["index"].tolist()]),
    ),
    (
        {"column": "b", "percentile": 95, "over_time": "highest", "step": 30},
        lambda w: np.percentile(w["b"][:, 1:31], 95, axis=0).max(),
    ),
    (
        {"column": "b", "minus": "a", "percentile": 40, "over_time": "lowest"},
        lambda w: np.percentile((w["b"] - w["a"])[:, 1:], 40, axis=0).min(),
    ),
]


@pytest.mark.parametrize(("rule", "at_once"), SMOOTH + OTHERS)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), batch=st.integers(7, 150))
def test_a_statistic_is_the_whole_samples_in_any_batches(rule, at_once, seed, batch):
    columns = world(120, seed)
    assert streamed(columns, batch, **rule).value == pytest.approx(at_once(columns), rel=1e-8)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize(("rule", "at_once"), SMOOTH)
def test_a_standard_error_is_the_jackknifes(rule, at_once, paired):
    columns, size = world(240, 1, paired), 2 if paired else 1
    units = np.arange(240) // size
    left_out = [
        at_once({name: values[units != unit] for name, values in columns.items()})
        for unit in range(240 // size)
    ]
    error = np.std(left_out) * (len(left_out) - 1) ** 0.5
    assert streamed(columns, paired=paired, **rule).standard_error == pytest.approx(error, rel=0.15)


def test_a_percentile_over_time_stays_close_when_it_takes_several_batches(monkeypatch):
    columns, rule = world(6000), {"column": "b", "percentile": 99, "over_time": "highest"}
    exact = streamed(columns, **rule)
    monkeypatch.setattr(quantiles, "_BATCH_VALUES", 2000 * STEPS)
    assert abs(streamed(columns, **rule).value - exact.value) < exact.standard_error


def test_what_is_undefined_never_passes():
    columns = world(50) | {"a": np.full((50, STEPS + 1), 0.1)}
    flat = streamed(columns, column="b", against="a", statistic="correlation")
    assert (flat.passed, flat.value) == (False, None)
    never = streamed(columns, column="b", when={"column": "a", "above": 0.2})
    assert (never.passed, never.not_tested) == (None, "no step of any path meets its condition")
