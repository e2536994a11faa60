"""Correlations that follow one chain for each economy."""

import functools
import itertools

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import esg
from esg import InputError
from esg.calibration.calibrate import calibrate_factors
from esg.calibration.sections import DependenceSection
from esg.calibration.views.apply import apply_views
from esg.calibration.views.sections import ViewsSection
from esg.evaluation.monitoring.changes import parameter_moves
from esg.maths.correlation import with_block
from esg.maths.recursions import cholesky_columns, correlate_each
from esg.simulation.engine import Simulation
from tests.support import make_history, make_series, model, typed_calibration


def chain(currency, stay=0.9):
    transition = [[0.9, 0.1], [1 - stay, stay]]
    return {
        "model": "normal-hmm",
        "currency": currency,
        "parameters": {"mu": [0, 0.2], "sigma": [0.01, 0.01], "transition": transition},
        "state": {"value": 0, "probabilities": [1, 0]},
    }


def noise(currency):
    parameters = {"mu": 0, "kappa": 0.5, "sigma": 0.01}
    return {
        "model": "vasicek",
        "currency": currency,
        "parameters": parameters,
        "state": {"value": 0},
    }


FACTORS = {"us": chain("USD"), "a": noise("USD"), "eu": chain("EUR"), "b": noise("EUR")}
CHAINS = ["us", "eu"]


def models(**factors):
    each = (FACTORS | factors).items()
    return {name: model(keys["model"], **keys) for name, keys in each}


def matrix(us, eu):
    """Each economy's pair goes by its own chain, and a and b are closest when both are in 1."""
    found = np.eye(4)
    found[0, 1], found[2, 3], found[1, 3] = (0.6, -0.4)[us], (0.0, 0.5)[eu], 0.1 + 0.5 * us * eu
    return found + found.T - np.eye(4)


TRUTH = np.array([matrix(*states) for states in itertools.product((0, 1), repeat=2)])


@functools.cache
def typed():
    return typed_calibration(models(), regimes=CHAINS, correlations=TRUTH.tolist())


def history_of(calibration, steps, seed=0):
    paths = Simulation(calibration, steps, seed).run(1)
    return make_history(*(make_series(paths[name][0], name) for name in FACTORS))


def estimated(history, regimes=CHAINS, given=None, **keys):
    section = DependenceSection(regimes=regimes, **keys)
    return calibrate_factors(given or models(), history, section).calibration.dependence


def random_correlations(rng, size):
    return np.corrcoef(rng.normal(size=(size, size + 3)))


@given(st.integers(0, 10**6))
def test_a_new_block_leaves_a_valid_matrix(seed):
    rng = np.random.default_rng(seed)
    whole, block, own, rest = *(random_correlations(rng, n) for n in (6, 3)), [0, 2, 5], [1, 3, 4]
    changed = with_block(whole, own, block)
    assert np.linalg.eigvalsh(changed)[0] > 0
    assert np.allclose(changed[np.ix_(rest, rest)], whole[np.ix_(rest, rest)])
    assert np.allclose(with_block(changed, own, whole[np.ix_(own, own)]), whole)


@pytest.mark.parametrize("size", [2, 8, 19])
def test_each_path_takes_its_own_cholesky_factor(size):
    rng = np.random.default_rng(size)
    matrices = np.array([random_correlations(rng, size) for _ in range(12)])
    regimes, shocks = rng.integers(0, 12, (3, 16), np.int8), rng.normal(size=(size, 3, 16))
    expected = np.einsum("rpij,jrp->irp", np.linalg.cholesky(matrices)[regimes], shocks)
    correlate_each(cholesky_columns(matrices), regimes, shocks, 0, 3)
    assert np.allclose(shocks, expected)


def test_the_paths_have_each_combinations_matrix():
    paths = Simulation(typed(), 200, 1).run(200)
    assert (paths["regime"] == 2 * paths["us_regime"] + paths["eu_regime"]).all()
    shocks = []
    for name in FACTORS:
        if name in CHAINS:
            shocks.append((paths[name] - 0.2 * paths[f"{name}_regime"])[:, 1:])
        else:
            shocks.append(paths[name][:, 1:] - 0.5 * paths[name][:, :-1])
    for regime, expected in enumerate(TRUTH):
        inside = paths["regime"][:, 1:] == regime
        found = np.corrcoef([values[inside] for values in shocks])
        assert np.abs(found - expected).max() < 4 / inside.sum() ** 0.5


def test_a_long_history_gives_back_every_matrix():
    found = estimated(history_of(typed(), 8000))
    assert found.joint.blocks == {"us": ("us", "a"), "eu": ("eu", "b")}
    assert np.abs(found.correlations - TRUTH).max() < 4 / min(found.observations) ** 0.5
    assert (found.correlations[0, :2, :2] == found.correlations[1, :2, :2]).all()
    assert (found.correlations[0, 2:, 2:] == found.correlations[2, 2:, 2:]).all()


def test_shrinkage_lessens_the_error_of_a_short_history():
    errors = {"auto": [], "none": []}
    for seed in range(12):
        history = history_of(typed(), 60, seed)
        for shrinkage, own in errors.items():
            found = estimated(history, shrinkage=shrinkage).correlations
            assert np.linalg.eigvalsh(found).min() > (0.05 if shrinkage == "auto" else 0)
            own.append(np.mean((found - TRUTH) ** 2))
    assert np.mean(errors["auto"]) < 0.7 * np.mean(errors["none"])


def test_a_combination_that_was_never_seen_takes_each_economys_own_block():
    rng = np.random.default_rng(0)
    values = 0.01 * rng.normal(size=(4, 600))
    for first, place, rho in ((100, 0, -0.8), (350, 2, 0.8)):
        span = slice(first, first + 200)
        values[place + 1, span] = rho * values[place, span] + 0.6 * values[place + 1, span]
        values[place, span] += 0.2
    for step in range(1, 600):
        values[1::2, step] += 0.5 * values[1::2, step - 1]
    found = estimated(make_history(*map(make_series, values, FACTORS)))
    assert found.observations[3] < 1e-6
    assert found.correlations[3, [0, 2], [1, 3]] == pytest.approx([-0.8, 0.8], abs=0.08)


def test_a_list_of_one_chain_is_that_chain():
    history = history_of(typed(), 100)
    alone, listed = estimated(history, "us"), estimated(history, ["us"])
    assert (listed.regimes, listed.joint) == ("us", None)
    assert (alone.correlations == listed.correlations).all()


def viewed(regime):
    view = {"between": ["us", "eu"], "value": 0.2, "regime": regime}
    return apply_views(typed(), ViewsSection(correlations=[view])).dependence.correlations[:, 0, 2]


def test_a_view_names_the_states_that_it_holds_in():
    assert viewed(None).tolist() == [0.2] * 4
    assert viewed({"eu": 1}).tolist() == [0, 0.2, 0, 0.2]
    assert viewed({"eu": 0, "us": 1}).tolist() == [0, 0, 0.2, 0]


@pytest.mark.parametrize(
    ("regime", "told"),
    [(1, "Name the chain too"), ({"a": 0}, "Name us or eu"), ({"eu": 2}, "'eu' has no state 2")],
)
def test_a_view_on_no_such_regime_is_refused(regime, told):
    with pytest.raises(InputError, match=told):
        viewed(regime)


def test_chains_that_cannot_be_used_are_refused():
    with pytest.raises(InputError, match="2 matrices for 4 regimes"):
        typed_calibration(models(), regimes=CHAINS, correlations=TRUTH[:2].tolist())
    with pytest.raises(InputError, match="'a' has no regimes"):
        typed_calibration(models(), regimes=["us", "a"], correlations=np.eye(4).tolist())
    with pytest.raises(ValueError, match="names a factor twice"):
        DependenceSection(regimes=["us", "us"])
    many = {f"c{k}": chain("USD") for k in range(7)}
    with pytest.raises(InputError, match="128 combinations"):
        typed_calibration(models(**many), regimes=list(many))


def write_spec(folder, regimes=CHAINS, correlations=TRUTH):
    folder.mkdir(exist_ok=True)
    view = {"between": ["us", "eu"], "value": 0.2, "regime": {"us": 1}}
    spec = {
        "data": {"end": "2024-12"},
        "factors": FACTORS,
        "dependence": {"regimes": regimes, "correlations": correlations.tolist()},
        "project": {"paths": 400, "steps": 48},
        "stresses": {
            "both": {"start_regime": {"us": 1, "eu": 1}, "views": {"correlations": [view]}}
        },
    }
    (folder / "spec.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))
    return folder / "spec.yaml"


def test_a_stored_cube_validates_and_takes_a_stress(tmp_path):
    spec = write_spec(tmp_path)
    esg.stress(spec, workers=1)
    assert esg.validate(spec, workers=1).ok
    assert "in regime 3" in (tmp_path / "out" / "validation.json").read_text()
    stressed = esg.load_cube(tmp_path / "out" / "stresses" / "both")
    assert (stressed.regimes["regime"][:, 0] == 3).all()


def test_diff_pairs_the_combinations_whatever_the_order_of_the_chains():
    swapped = TRUTH[[0, 2, 1, 3]]
    swapped[1, 1, 3] = swapped[1, 3, 1] = 0.2
    new = typed_calibration(models(), regimes=CHAINS[::-1], correlations=swapped.tolist())
    moved = [item.name for item in parameter_moves(typed(), new, {}) if item.old != item.new]
    assert moved == ["dependence.correlation[1][a, b]"]
