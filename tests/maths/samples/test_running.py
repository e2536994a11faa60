import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from esg.maths.samples.products import path_sums
from esg.maths.samples.quantiles import Distribution, quantiles
from esg.maths.samples.running import Form, Sums, Terms

SHARES = np.array([0.005, 0.05, 0.5, 0.95])


def stream(values, pieces, **settings):
    distribution = Distribution(**settings)
    for piece in np.array_split(values, pieces):
        distribution.add(piece)
    return distribution


@given(st.integers(0, 99), st.integers(2, 40), st.integers(0, 40))
def test_sums_of_batches_give_the_textbook_standard_error(seed, pairs, cut):
    values = np.random.default_rng(seed).normal(3, 2, (2 * pairs, 3))
    for paired, units in ((False, values), (True, values.reshape(-1, 2, 3).mean(axis=1))):
        sums = Sums.of(values[: 2 * cut], paired) + Sums.of(values[2 * cut :], paired)
        assert np.allclose(sums.mean, values.mean(axis=0))
        assert np.allclose(sums.standard_error, stats.sem(units))


@given(st.integers(0, 99), st.integers(0, 9), st.integers(1, 20), st.booleans())
@settings(max_examples=30, deadline=None)
def test_terms_are_summed_as_if_they_had_been_worked_out(seed, paths, cells, paired):
    generator = np.random.default_rng(seed)
    values = generator.integers(-3, 4, (paths, cells)).astype(np.float32)
    centre, offset = generator.integers(-2, 3, cells), generator.normal(size=cells)
    forms = {
        Form.GAP: values - centre,
        Form.SQUARE: (values - centre) ** 2,
        Form.AT_MOST: values <= centre,
        Form.EQUAL: values == centre,
    }
    for form, taken in forms.items():
        sums, terms = Sums.of(Terms(values, centre, form, offset), paired, True), taken - offset
        units = (terms[:-1:2] + terms[1::2]) / 2 if paired else terms
        assert (sums.count, sums.units) == (paths, len(units))
        assert np.allclose(sums.total, terms.sum(axis=0))
        assert np.allclose(sums.unit_total, units.sum(axis=0))
        assert np.allclose(sums.unit_squares, (units**2).sum(axis=0))
        assert np.array_equal(sums.largest, np.abs(terms).max(axis=0, initial=0))


@given(st.integers(0, 99), st.integers(1, 4), st.integers(1, 20), st.integers(1, 3))
@settings(max_examples=30, deadline=None)
def test_sums_along_paths_are_those_of_einsum(seed, count, steps, states):
    generator = np.random.default_rng(seed)
    series, regimes = (
        generator.normal(size=(count, 5, steps)),
        generator.integers(3, size=(5, steps)),
    )
    pairs, inside = np.triu_indices(count, 1), regimes == np.arange(states)[:, None, None]
    sums = path_sums(series, pairs, regimes, states)
    assert np.allclose(sums.values, series.sum(axis=2).T)
    assert np.allclose(sums.squares, (series**2).sum(axis=2).T)
    products = np.einsum("ipt,jpt,spt->spij", series, series, inside)
    assert np.allclose(sums.products, products[:, :, *pairs])
    assert np.array_equal(sums.steps, inside.sum(axis=2))


def test_sums_along_paths_do_not_depend_on_how_many_are_taken_at_once():
    generator = np.random.default_rng(0)
    series = generator.normal(size=(2, 25, 3001))
    regimes = np.arange(25 * 3001).reshape(25, -1) // 70 % 3
    sums = path_sums(series, ([0], [1]), regimes, 3)
    for state in range(3):
        expected = (series[0] * series[1] * (regimes == state)).sum(axis=1)
        assert np.allclose(sums.products[state, :, 0], expected)


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=50), st.integers(1, 4))
def test_quantiles_are_numpys(values, pieces):
    values = np.array(values, float)
    assert np.allclose(stream(values, pieces).quantiles(SHARES), np.quantile(values, SHARES))
    assert np.allclose(quantiles(values, None, SHARES), np.quantile(values, SHARES))
    equal, hazen = (
        np.full(len(values), 1 / len(values)),
        np.quantile(values, SHARES, method="hazen"),
    )
    assert np.allclose(quantiles(values, equal, SHARES), hazen)


def test_beyond_what_is_kept_a_rank_is_wrong_by_about_one_bin():
    values = np.random.default_rng(0).lognormal(size=200_000)
    found = stream(values, 7, kept=4096).quantiles(SHARES)
    assert np.abs((values[:, None] <= found).mean(axis=0) - SHARES).max() < 1 / 4096


def test_a_snapshot_ignores_what_comes_later():
    distribution = stream(np.arange(100.0) % 10, 1, kept=20)
    before = distribution.snapshot()
    distribution.add(np.zeros(900))
    assert (before.shares_up_to([0])[0], distribution.shares_up_to([0])[0]) == (0.1, 0.91)


@pytest.mark.parametrize("paired", [False, True])
def test_a_quantiles_standard_error_is_its_spread_over_seeds(paired):
    shares, repeats, found, errors = np.array([0.05, 0.4]), 400, [], []
    for values in np.random.default_rng(1).normal(size=(repeats, 2000)):
        values[1::2] = -values[::2] if paired else values[1::2]
        distribution = stream(values, 1, paired=paired)
        found.append(distribution.quantiles(shares))
        errors.append(distribution.standard_errors(shares))
    ratios = np.mean(errors, axis=0) / np.std(found, axis=0)
    assert np.abs(ratios - 1).max() < 4 / np.sqrt(2 * repeats)


def test_a_tail_that_the_sample_cannot_see_has_no_standard_error():
    errors = stream(np.arange(100.0), 1).standard_errors(SHARES)
    assert np.isnan(errors).tolist() == [True, False, False, False]
