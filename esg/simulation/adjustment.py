"""The martingale adjustment: one number for each column and date, the same on every path."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.base.periods import STEPS_PER_YEAR
from esg.models.columns import Column
from esg.simulation.martingales import Martingale, derived_holdings, factor_martingales
from esg.simulation.plan import Plan

ADJUSTMENT = "martingale_adjustment"
"""The key of its `record` in a cube's provenance."""

Amounts = Mapping[str, Sequence[float]]
"""By column and row: what is added to a yield, or to the logarithm of an index or of 1 + growth."""

_DECIMALS = 12


class Adjustment:
    """The factors' columns are adjusted first. Portfolios are built from those, then adjusted."""

    def __init__(self, amounts: Amounts, plan: Plan) -> None:
        self.amounts = {name: np.array(values, float) for name, values in amounts.items()}
        self.columns, self.formulas = plan.columns, plan.formulas
        self.holdings = derived_holdings(plan)

    def record(self) -> dict[str, list[float]]:
        return {name: amounts.tolist() for name, amounts in self.amounts.items()}

    def apply(self, values: Mapping[str, Floats]) -> None:
        """In place, to the factors' columns, each (rows, paths)."""
        for name in self.amounts.keys() - self.formulas.keys():
            values[name][:] = self.applied(name, values[name])

    def applied(self, name: str, values: Floats) -> Floats:
        """To one column of (rows, paths)."""
        if name not in self.amounts:
            return values
        return _moved(self.columns[name], values, self.amounts[name][:, None])

    def undone(self, paths: Mapping[str, Any]) -> dict[str, Any]:
        """Columns of (paths, rows) as they were before it, for the factors and `derived_holdings`.

        Other derived columns stay as they are.
        """
        before = dict(paths)
        for name in self.amounts.keys() - self.formulas.keys():
            before[name] = _moved(
                self.columns[name], paths[name].astype(float), -self.amounts[name]
            )
        for name in self.holdings:
            before[name] = self.formulas[name]({key: item.T for key, item in before.items()}).T
        return before


def _moved(column: Column, values: Floats, amounts: Floats) -> Floats:
    if column.unit == "index":
        return np.asarray(values * np.exp(amounts))
    if column.growth:
        return np.asarray(values + (1 + values) * np.expm1(amounts))
    return values + amounts


def ratio_totals(tests: Sequence[Martingale], paths: Mapping[str, Any]) -> Floats:
    """(tests, rows): the sums over some unadjusted paths."""
    return np.array([test.ratios(paths).sum(axis=0) for test in tests])


def solve_amounts(plan: Plan, totals: Iterable[Floats], paths: int) -> dict[str, list[float]]:
    """Those that give the factors' martingales a mean of 1, from `ratio_totals` of all paths."""
    tests, amounts = factor_martingales(plan), dict[str, Floats]()
    for test, total in zip(tests, sum(totals, np.zeros(())), strict=True):
        name = test.column.name
        excess = np.log(total / paths) + sum(amounts[key] for key in test.factors if key != name)
        amounts[name] = excess / test.maturity if test.maturity else -excess
    amounts |= _of_inflation(plan, amounts)
    return {name: recorded(values) for name, values in amounts.items()}


def recorded(amounts: Floats) -> list[float]:
    # Adding 0 turns -0.0 into 0.0.
    return list((amounts.round(_DECIMALS) + 0.0).tolist())


def _of_inflation(plan: Plan, amounts: Mapping[str, Floats]) -> dict[str, Floats]:
    """Year-on-year inflation stays the growth of its adjusted price index."""
    year, found = STEPS_PER_YEAR[plan.horizon.frequency], {}
    for member in plan.members:
        indices = [c.name for c in member.columns if c.role == "price-index" and c.name in amounts]
        for column in member.columns:
            if indices and column.role == "inflation" and column.growth == "yoy":
                of_index = amounts[indices[0]]
                found[column.name] = of_index - np.pad(of_index, (year, 0))[:-year]
    return found
