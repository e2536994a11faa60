import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from esg.maths.random import derive_key
from esg.maths.samples.scramblings import Scramblings
from esg.maths.sobol import (
    bridge,
    condition_on_total,
    principal_components,
    scrambled_uniforms,
    sobol_strata,
)


def uniforms(paths, dimensions=8, points=256, seed=0):
    strata = sobol_strata(dimensions, points)
    return scrambled_uniforms(derive_key(seed, "test"), strata, np.arange(dimensions), paths)


@given(st.integers(0, 2**40), st.integers(0, 2**17), st.sampled_from([128, 1024, 16_384]))
def test_a_scrambling_and_its_first_half_have_one_point_in_each_stratum(seed, scrambling, points):
    drawn = uniforms(scrambling * points + np.arange(points), 4, points, seed)
    for count in (points, points // 2):
        assert (np.sort((drawn[:, :count] * count).astype(int)) == np.arange(count)).all()


def test_scrambling_keeps_the_net_of_the_first_two_dimensions():
    x, y = uniforms(np.arange(256), 2)
    for digits in range(9):
        boxes = set(
            zip((x * 2**digits).astype(int), (y * 2 ** (8 - digits)).astype(int), strict=True)
        )
        assert len(boxes) == 256


def test_a_point_is_uniform_and_independent_over_scramblings_and_dimensions():
    drawn = uniforms(256 * np.arange(4000) + 77)
    assert min(stats.kstest(row, "uniform").pvalue for row in drawn) > 1e-4
    assert np.abs(np.corrcoef(np.vstack([drawn[:, 1:], drawn[:, :-1]])) - np.eye(16)).max() < 0.07


def test_the_error_of_an_integral_is_that_of_scipys_scrambled_points():
    def integrand(points):
        return np.exp(points.sum(axis=-1) / 2)

    exact = (2 * np.expm1(0.5)) ** 8
    ours = integrand(uniforms(np.arange(256 * 100)).T).reshape(100, -1).mean(axis=1) - exact
    peer = [integrand(stats.qmc.Sobol(8, rng=i).random(256)).mean() - exact for i in range(100)]
    assert abs(ours.mean()) < 4 * stats.sem(ours)
    assert 0.5 < ours.std() / np.std(peer) < 2


def test_the_bridge_is_a_rotation_whose_first_normal_is_the_total():
    moves = np.empty((32, 32))
    bridge(np.eye(32), moves)
    assert np.allclose(moves @ moves.T, np.eye(32))
    assert np.allclose(moves.sum(axis=0), 32**0.5 * np.eye(32)[0])
    assert np.allclose(moves[:16].sum(axis=0)[2:], 0)


def test_principal_components_are_those_of_a_random_walk():
    moves = np.empty((32, 32))
    principal_components(np.eye(32), moves)
    variances = np.linalg.eigvalsh(np.minimum.outer(*[np.arange(1, 33)] * 2))[::-1]
    walks = moves.cumsum(axis=0)
    assert np.allclose(moves @ moves.T, np.eye(32))
    assert np.allclose(walks.T @ walks, np.diag(variances))


def test_normals_that_are_given_their_total_stay_independent():
    total, *rest = np.eye(13)
    normals = np.array(rest)
    condition_on_total(total, normals)
    assert np.allclose(normals @ normals.T, np.eye(12))
    assert np.allclose(normals.sum(axis=0), 12**0.5 * total)


@pytest.mark.parametrize("paths", [50, 256, 300, 1000])
def test_the_standard_error_is_the_spread_of_many_sets_of_that_size(paths):
    values = np.exp(2 * uniforms(np.arange(256 * 1600), 2).sum(axis=0))
    spread = values.reshape(400, -1)[:, :paths].mean(axis=1).std()
    further = values.reshape(-1, 256)
    told = Scramblings(paths, 256).standard_error(lambda count: further[:, :count].mean(axis=1))
    assert told == pytest.approx(spread, rel=0.15)
