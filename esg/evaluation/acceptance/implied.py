"""What a factor's model says of its scenarios, at the cube's own step.

Under parameter uncertainty a path takes each draw with equal chance, so the moments are those of
the mixture. A column that averages finer steps has a known mean, and no known variance.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.models.capabilities import HasChain, HasForwardPrices, HasMoments
from esg.models.columns import Column
from esg.models.factor import Factor
from esg.models.stepping import Horizon, Moments, takes_draws
from esg.simulation.plan import Member, Plan


@dataclass(frozen=True)
class KnownMoments:
    """Each (steps + 1,)."""

    mean: Floats
    variance: Floats | None
    of_logarithm: bool


class Implied:
    def __init__(self, member: Member, plan: Plan) -> None:
        self.member, self.plan = member, plan
        factor, horizon = member.factor, plan.horizon
        self.is_mixed = takes_draws(factor, horizon)
        fine = member.substeps.horizon if member.substeps else horizon
        self.horizon = replace(fine, parameter_uncertainty=False)
        self.versions: list[Factor] = [factor]
        if self.is_mixed:
            self.versions = [replace(factor, model=draw, draws=()) for draw in factor.draws]

    def moments(self) -> dict[str, KnownMoments]:
        if self.member.is_stressed:
            return {}
        horizon = replace(self.horizon, correlations=self._own_correlations())
        each = [_moments(factor, horizon) for factor in self.versions]
        known = {}
        for column in self.member.columns:
            if not all(column.name in moments for moments in each):
                continue
            drawn = [moments[column.name] for moments in each]
            means = np.array([item.mean for item in drawn])
            variance = np.mean([item.variance for item in drawn], axis=0) + means.var(axis=0)
            mean, logged = self._coarse(means.mean(axis=0), column), drawn[0].of_logarithm
            if not self._averages(column):
                known[column.name] = KnownMoments(mean, self._coarse(variance), logged)
            elif not logged:
                known[column.name] = KnownMoments(mean, None, False)
        return known

    def regime_shares(self) -> Floats | None:
        each = [_regime_shares(factor, self.horizon) for factor in self.versions]
        if any(shares is None for shares in each):
            return None
        return self._coarse(np.mean(np.array(each), axis=0))

    def forward_prices(self) -> dict[str, Floats]:
        if self.member.is_stressed:
            return {}
        each = [_forward_prices(factor, self.horizon) for factor in self.versions]
        return {
            column.name: self._coarse(np.mean([item[column.name] for item in each], axis=0), column)
            for column in self.member.columns
            if column.name in each[0]
        }

    def _own_correlations(self) -> Floats | None:
        """Those of the factor's shocks at each step, averaged over the regimes."""
        member, plan = self.member, self.plan
        own = slice(member.first_shock, member.first_shock + len(member.shocks))
        matrices = plan.latent[:, own, own]
        if (matrices == matrices[0]).all():
            return np.broadcast_to(matrices[0], (self.horizon.steps + 1, *matrices[0].shape))
        shares = self._matrix_shares()
        return None if shares is None or member.substeps else np.tensordot(shares, matrices, 1)

    def _matrix_shares(self) -> Floats | None:
        """(steps + 1, regimes). Chains whose shares are known move independently of each other."""
        plan = self.plan
        members = {item.factor.name: item for item in plan.members}
        joint = np.ones((plan.horizon.steps + 1, 1))
        for chain in plan.joint.states if plan.joint else [str(plan.driver)]:
            if (shares := Implied(members[chain], plan).regime_shares()) is None:
                return None
            joint = (joint[:, :, None] * shares[:, None, :]).reshape(len(joint), -1)
        return joint

    def _averages(self, column: Column | None) -> bool:
        return bool(self.member.substeps and column and column.aggregate == "mean")

    def _coarse(self, fine: Any, column: Column | None = None) -> Floats:
        if not self.member.substeps:
            return fine
        ends = self.member.substeps.ends
        if not self._averages(column):
            return fine[ends]
        return np.append(fine[0], np.diff(np.cumsum(fine)[ends]) / np.diff(ends))


def _moments(factor: Factor, horizon: Horizon) -> Mapping[str, Moments]:
    """Under `over`, the model's moments and prices are those of a gap, not of its columns."""
    model = factor.model
    return (
        model.moments(factor, horizon) if isinstance(model, HasMoments) and not model.over else {}
    )


def _regime_shares(factor: Factor, horizon: Horizon) -> Floats | None:
    model = factor.model
    return model.regime_shares(factor, horizon) if isinstance(model, HasChain) else None


def _forward_prices(factor: Factor, horizon: Horizon) -> Mapping[str, Floats]:
    """The means that risk-neutral scenarios must return."""
    model = factor.model
    if not isinstance(model, HasForwardPrices) or model.over:
        return {}
    return (
        model.forward_prices(factor, horizon) if model.scenario_measure() == "risk-neutral" else {}
    )
