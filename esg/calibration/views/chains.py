"""Views on a chain: its transition probabilities, and the state that it starts in."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError, suggest, under_key
from esg.calibration.views.record import AppliedView
from esg.calibration.views.sections import TransitionView
from esg.models.capabilities import HasChain
from esg.models.factor import Factor
from esg.models.protocol import FactorModel

Viewed = tuple[dict[str, Factor], list[AppliedView]]


def changed(factor: Factor, change: Callable[[Factor], FactorModel]) -> Factor:
    """With the change made to its model and to each of its draws."""
    draws = tuple(change(replace(factor, model=draw)) for draw in factor.draws)
    return replace(factor, model=change(factor), draws=draws)


def require_state(state: int, states: int, owner: str) -> None:
    if state >= states:
        remedy = f"Give one from 0 to {states - 1}, as `esg calibrate` numbers them."
        raise InputError(f"{owner} has no state {state}", remedy)


def _chain_owner(factors: Mapping[str, Factor], name: str, *states: int) -> Factor:
    owners = [key for key, item in factors.items() if item.states]
    if name not in owners:
        cause = "has no regimes of its own" if name in factors else "is not a factor"
        raise InputError(f"'{name}' {cause}", suggest(name, owners))
    require_state(max(states), factors[name].states, f"'{name}'")
    return factors[name]


def with_transitions(factors: Mapping[str, Factor], views: Sequence[TransitionView]) -> Viewed:
    rows: dict[tuple[str, int], dict[int, float]] = {}
    applied, viewed = [], dict(factors)
    for k, view in enumerate(views):
        with under_key("transitions", k):
            factor = _chain_owner(factors, view.factor, view.origin, view.to)
            row = rows.setdefault((view.factor, view.origin), {})
            if view.to in row:
                raise InputError("an earlier view sets the same move", "Remove one of them.")
            row[view.to] = view.probability
            total = sum(row.values())
            if total > 1 + 1e-9 or (len(row) == factor.states and total < 1 - 1e-9):
                cause = f"the views on moves from state {view.origin} sum to {total:.6g}"
                raise InputError(cause, "A row must sum to 1: leave one of its moves free.")
        fitted = factor.markov_chain.transition[view.origin][view.to]
        applied.append(
            AppliedView.of_transition(view.factor, view.origin, view.to, fitted, view.probability)
        )
    for (name, origin), row in rows.items():
        viewed[name] = changed(viewed[name], partial(_with_row, origin, row))
    return viewed, applied


def _with_row(origin: int, fixed: Mapping[int, float], factor: Factor) -> FactorModel:
    """The other moves keep their proportions, or share equally if none was ever seen."""
    assert isinstance(factor.model, HasChain)
    matrix = np.array(factor.markov_chain.transition)
    row, free = matrix[origin], [state not in fixed for state in range(len(matrix))]
    weights = row[free] if row[free].sum() > 1e-9 else np.ones(sum(free))
    row[free] = weights / weights.sum() * max(1 - sum(fixed.values()), 0.0)
    row[list(fixed)] = list(fixed.values())
    return factor.model.with_transition(factor, matrix.tolist())


def with_start_regimes(factors: Mapping[str, Factor], views: Mapping[str, int]) -> Viewed:
    applied, viewed = [], dict(factors)
    for name, state in views.items():
        with under_key("start_regime", name):
            factor = _chain_owner(factors, name, state)
        viewed[name] = starting_in(factor, np.eye(factor.states)[state])
        on, fitted = f"{name}, state {state}", factor.markov_chain.probabilities[state]
        applied.append(AppliedView(kind="start_regime", on=on, fitted=fitted, view=1.0))
    return viewed, applied


def starting_in(factor: Factor, probabilities: Floats) -> Factor:
    """With these probabilities of its states today, (states,), in every draw too."""

    def restarted(item: Factor) -> FactorModel:
        assert isinstance(item.model, HasChain)
        return item.model.starting_in(item, probabilities.tolist())

    return changed(factor, restarted)
