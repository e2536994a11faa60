"""Views on correlations. Every other entry stays as fitted, so a view may be impossible."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError, suggest, under_key
from esg.calibration.joint import JointRegimes, states_label
from esg.calibration.result import Dependence
from esg.calibration.views.chains import changed, require_state
from esg.calibration.views.record import AppliedView
from esg.calibration.views.sections import CorrelationView
from esg.maths.correlation import LEAST_EIGENVALUE, smallest_eigenvalue
from esg.models.capabilities import MixesShocks
from esg.models.factor import Factor
from esg.models.protocol import FactorModel

Entries = dict[tuple[int, int, int], float]
"""By regime, row and column."""


def with_correlations(
    factors: Mapping[str, Factor], dependence: Dependence, views: Sequence[CorrelationView]
) -> tuple[dict[str, Factor], Dependence, list[AppliedView]]:
    """A factor that correlates its own shocks keeps their matrices in its parameters."""
    inside = {
        name: tuple(shock.name for shock in item.shocks)
        for name, item in factors.items()
        if isinstance(item.model, MixesShocks)
    }
    entries: dict[str | None, Entries] = {}
    applied = []
    for k, view in enumerate(views):
        owner = next((name for name, own in inside.items() if {*view.between} <= {*own}), None)
        shocks = inside[owner] if owner else dependence.shocks
        fitted = _own(factors[owner]) if owner else dependence.correlations
        with under_key("correlations", k):
            i, j = _places(view, shocks)
            chains = {name: factors[name].states for name in dependence.chains}
            regimes = _regimes(view, {owner: len(fitted)} if owner else chains, owner)
            for regime in regimes:
                if (regime, i, j) in entries.setdefault(owner, {}):
                    raise InputError("an earlier view sets the same entry", "Remove one of them.")
                entries[owner][regime, i, j] = view.value
        applied += _records(view, fitted[:, i, j], regimes, not owner and len(chains) > 1)
    viewed = dict(factors)
    for owner, own in entries.items():
        if owner:
            allowed = _required(_own(factors[owner]), own, inside[owner])
            viewed[owner] = changed(factors[owner], partial(_within, own, allowed))
        else:
            matrices = _required(dependence.correlations, own, dependence.shocks)
            dependence = replace(dependence, correlations=matrices)
    return viewed, dependence, applied


def _regimes(view: CorrelationView, chains: Mapping[str, int], owner: str | None) -> list[int]:
    """The matrices that the view sets. `chains` has the number of states of each that picks one."""
    if isinstance(view.regime, int):
        if len(chains) > 1:
            remedy = f"Name the chain too, as in {{{next(iter(chains))}: {view.regime}}}."
            raise InputError("several chains set the correlations", remedy, key=("regime",))
        require_state(view.regime, math.prod(chains.values()), f"'{owner or 'dependence'}'")
        return [view.regime]
    for chain, state in (view.regime or {}).items():
        if chain not in chains:
            remedy = f"Name {' or '.join(chains)}." if chains else "Add it to 'dependence.regimes'."
            cause = f"the regimes of '{chain}' do not set these correlations"
            raise InputError(cause, remedy, key=("regime",))
        require_state(state, chains[chain], f"'{chain}'")
    return JointRegimes(chains, {}).matching(view.regime or {})


def _records(
    view: CorrelationView, fitted: Floats, regimes: Sequence[int], is_joint: bool
) -> list[AppliedView]:
    """One for each regime. Joint regimes are many, so theirs is one, with the mean of `fitted`."""
    pair = " and ".join(view.between)
    if is_joint:
        where = f", {states_label(view.regime)}" if isinstance(view.regime, dict) else ""
        subjects = {pair + where: fitted[list(regimes)].mean()}
    elif len(fitted) > 1:
        subjects = {f"{pair}, regime {regime}": fitted[regime] for regime in regimes}
    else:
        subjects = {pair: fitted[0]}
    return [
        AppliedView(kind="correlation", on=on, fitted=was, view=view.value)
        for on, was in subjects.items()
    ]


def _places(view: CorrelationView, shocks: Sequence[str]) -> list[int]:
    for name in view.between:
        if name not in shocks:
            raise InputError(f"there is no shock '{name}'", suggest(name, shocks), key=("between",))
    if view.between[0] == view.between[1]:
        raise InputError("it names one shock twice", "Name two.", key=("between",))
    return sorted(map(shocks.index, view.between))


def _set(matrices: Floats, entries: Entries) -> Floats:
    matrices = matrices.copy()
    for (regime, i, j), value in entries.items():
        matrices[regime, i, j] = matrices[regime, j, i] = value
    return matrices


def _required(fitted: Floats, entries: Entries, shocks: Sequence[str]) -> Floats:
    matrices = _set(fitted, entries)
    for regime, matrix in enumerate(matrices):
        own = [(i, j) for state, i, j in entries if state == regime]
        if own and (least := smallest_eigenvalue(matrix)) < LEAST_EIGENVALUE:
            where = f" in regime {regime}" if len(matrices) > 1 else ""
            ranges = "; ".join(_range(fitted[regime], i, j, shocks) for i, j in own)
            raise InputError(
                f"they cannot hold with the other correlations{where}: the smallest eigenvalue is "
                f"{least:.4g}",
                f"Taken alone, {ranges}. Move them, or add views on the others.",
                key=("correlations",),
            )
    return matrices


def _range(matrix: Floats, i: int, j: int, shocks: Sequence[str]) -> str:
    """Where the determinant, a quadratic in the entry, stays positive."""
    inverse = np.linalg.inv(matrix)
    root = np.sqrt(inverse[i, i] * inverse[j, j])
    low, high = matrix[i, j] - 1 / (root + inverse[i, j]), matrix[i, j] + 1 / (root - inverse[i, j])
    return f"that of {shocks[i]} and {shocks[j]} can lie between {low:.3f} and {high:.3f}"


def _own(factor: Factor) -> Floats:
    assert isinstance(factor.model, MixesShocks)
    return factor.model.own_correlations(factor)


def _within(entries: Entries, fitted: Floats, factor: Factor) -> FactorModel:
    """A draw whose other correlations cannot hold with the views takes the fitted ones."""
    assert isinstance(factor.model, MixesShocks)
    matrices = _set(_own(factor), entries)
    impossible = np.linalg.eigvalsh(matrices)[:, 0] < LEAST_EIGENVALUE
    matrices[impossible] = fitted[impossible]
    return factor.model.with_correlations(factor, matrices)
