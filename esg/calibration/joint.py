"""Several chains that together pick the correlation matrix, such as one for each economy."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from esg.base.errors import InputError
from esg.calibration.links import models_of, with_links
from esg.models.factor import Factor

MOST_COMBINATIONS = 64


@dataclass(frozen=True)
class JointRegimes:
    """A joint regime is one state of each chain. They are numbered with the last chain fastest."""

    states: Mapping[str, int]
    """By chain, in the order of `dependence.regimes`: how many it has."""
    blocks: Mapping[str, tuple[str, ...]]
    """By chain: the shocks of its economy, whose correlations with each other it alone sets."""

    @property
    def combinations(self) -> list[dict[str, int]]:
        """For each joint regime, the state of each chain."""
        each = itertools.product(*map(range, self.states.values()))
        return [dict(zip(self.states, states, strict=True)) for states in each]

    def matching(self, states: Mapping[str, int]) -> list[int]:
        """The joint regimes in which these chains are in these states."""
        each = enumerate(self.combinations)
        return [regime for regime, own in each if states.items() <= own.items()]


def states_label(states: Mapping[str, int]) -> str:
    return ", ".join(f"{chain} {state}" for chain, state in states.items())


def joint_regimes(chains: Sequence[str], factors: Mapping[str, Factor]) -> JointRegimes | None:
    """None for fewer than two chains."""
    if len(chains) < 2:
        return None
    states = {chain: factors[chain].states for chain in chains}
    if (count := math.prod(states.values())) > MOST_COMBINATIONS:
        raise InputError(
            f"their states make {count} combinations, and the most is {MOST_COMBINATIONS}",
            "Name fewer factors, or give them fewer states.",
            key=("regimes",),
        )
    blocks: dict[str, tuple[str, ...]] = dict.fromkeys(chains, ())
    for name, factor in factors.items():
        if chain := _chain_followed(name, chains, factors):
            blocks[chain] += tuple(shock.name for shock in factor.shocks)
    return JointRegimes(states, blocks)


def _chain_followed(name: str, chains: Sequence[str], factors: Mapping[str, Factor]) -> str | None:
    """The factor's own chain, or the only one that it reads, or the only one in its currency.

    A factor that reads two currencies, as an exchange rate does, belongs to neither economy.
    """
    if name in chains:
        return name
    read = with_links(models_of(factors), name)
    currencies = {model.currency for model in read.values() if model.currency}
    if len(currencies) > 1:
        return None
    found = [chain for chain in chains if chain in read]
    found = found or [chain for chain in chains if factors[chain].model.currency in currencies]
    return found[0] if len(found) == 1 else None
