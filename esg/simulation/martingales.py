"""What a market-consistent cube must return: today's price of everything that it can buy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from esg.base.arrays import Floats
from esg.base.periods import STEPS_PER_YEAR
from esg.models.columns import Column
from esg.models.factor import Factor
from esg.models.market import FitsMarket, HasDiscountCurve
from esg.models.stepping import Horizon
from esg.simulation.investments.sections import PortfolioSection
from esg.simulation.plan import Plan
from esg.simulation.sections import DerivedSection

PayoutKind = Literal["deflator", "bond", "asset", "linker", "portfolio"]


@dataclass(frozen=True)
class Martingale:
    """One column's test. Paid at any date, and deflated, a holding must be worth `prices`."""

    column: Column
    kind: PayoutKind
    prices: Floats
    """Today's, of the payment at each row, (steps + 1,)."""
    factors: tuple[str, ...]
    """The columns whose product is the deflated payment. A yield's bond multiplies it too."""

    @property
    def maturity(self) -> float | None:
        """Of the zero-coupon bond that is paid, if the column is a yield."""
        return self.column.maturity if self.column.role == "yield" else None

    def ratios(self, columns: Mapping[str, Any]) -> Floats:
        """The deflated payment over its price, whose mean is 1. All are (paths, steps + 1)."""
        ratios = columns[self.factors[0]] / self.prices
        for name in self.factors[1:]:
            ratios *= columns[name]
        if self.maturity:
            ratios *= np.exp(np.multiply(columns[self.column.name], -self.maturity, dtype=float))
        return np.asarray(ratios)


def discounting_factor(plan: Plan) -> Factor | None:
    """The one that gives the deflator, if the scenarios have one."""
    for member in plan.members:
        has_deflator = any(column.role == "deflator" for column in member.columns)
        if has_deflator and isinstance(member.factor.model, HasDiscountCurve):
            return member.factor
    return None


def martingales(plan: Plan) -> list[Martingale]:
    """Those of the factors' columns, and then of portfolios. None without a deflator."""
    return [*factor_martingales(plan), *portfolio_martingales(plan)]


def factor_martingales(plan: Plan) -> list[Martingale]:
    """The deflator's first, and each after those of its `factors`."""
    rates, horizon = discounting_factor(plan), plan.horizon
    if rates is None or not isinstance(rates.model, HasDiscountCurve):
        return []
    times = np.arange(horizon.steps + 1) / STEPS_PER_YEAR[horizon.frequency]
    deflator = next(column for column in rates.columns if column.role == "deflator")
    prices = rates.model.discount_factors(rates, times)
    found = [Martingale(deflator, "deflator", prices, (deflator.name,))]
    for column in rates.stored_columns:
        if column.role == "yield" and column.maturity and not column.real:
            prices = rates.model.discount_factors(rates, times + column.maturity)
            found.append(Martingale(column, "bond", prices, (deflator.name,)))
    for member in plan.members:
        found += _holdings(member.factor, deflator.name, horizon)
    return found


def _holdings(factor: Factor, deflator: str, horizon: Horizon) -> list[Martingale]:
    """A price index is what an index-linked bond pays, so a real yield prices a longer one."""
    if not isinstance(factor.model, FitsMarket):
        return []
    values, columns = factor.model.present_values(factor, horizon), factor.stored_columns
    index = next((c.name for c in columns if c.role == "price-index" and c.name in values), None)
    exchange_rate, found = factor.model.currency_column(), []
    discounting = (deflator, exchange_rate) if exchange_rate else (deflator,)
    for column in columns:
        if column.name in values:
            kind: PayoutKind = "linker" if index else "bond" if column.role == "bond" else "asset"
            found.append(Martingale(column, kind, values[column.name], (*discounting, column.name)))
    for column in columns:
        if index and column.role == "yield" and column.maturity and column.real:
            later = column.maturity * STEPS_PER_YEAR[horizon.frequency]
            if abs(later - round(later)) < 1e-9:
                longer = replace(horizon, steps=horizon.steps + round(later))
                prices = factor.model.present_values(factor, longer)[index][round(later) :]
                found.append(Martingale(column, "linker", prices, (deflator, index)))
    return found


def derived_holdings(plan: Plan) -> dict[str, tuple[str, ...]]:
    """The portfolios and converted assets whose price is known, in order, with what each holds.

    A portfolio that borrows is left out: it stops at 0 when ruined, which is worth something. So is
    one that holds a price index, or any other column that cannot be bought.
    """
    known, found = set(_mean_indices(plan)), {}
    for name in plan.formulas:
        recipe, held = plan.recipes.get(name), tuple[str, ...]()
        if isinstance(recipe, PortfolioSection) and not _borrows(recipe):
            held = recipe.holdings
        elif isinstance(recipe, DerivedSection) and recipe.formula()[0] in ("convert", "same_as"):
            held = tuple(recipe.formula()[1])
        if held and known.issuperset(held):
            found[name] = held
            known.add(name)
    return found


def _borrows(portfolio: PortfolioSection) -> bool:
    return any(min(mix.values()) < 0 for mix in (portfolio.weights, *portfolio.glide.values()))


def portfolio_martingales(plan: Plan) -> list[Martingale]:
    """Those of the `derived_holdings` that are in the deflator's currency.

    Over each step, a portfolio's growth is linear in that of its holdings. So its price is its own
    formula, applied to their prices. That takes in its fees, and any jump under a stress.
    """
    if not (holdings := derived_holdings(plan)):
        return []
    deflator, means, found = factor_martingales(plan)[0].column, _mean_indices(plan), []
    for jump in plan.jumps.values():
        for name in jump.scaled.keys() & means.keys():
            means[name][1:] *= jump.scaled[name]
    for name in holdings:
        means[name], column = plan.formulas[name](means), plan.columns[name]
        if deflator.currency in (None, column.currency):
            found.append(Martingale(column, "portfolio", means[name][:, 0], (deflator.name, name)))
    return found


def _mean_indices(plan: Plan) -> dict[str, Floats]:
    """Each index that can be held, (rows, 1), on a path with no volatility and a deflator of 1."""
    means: dict[str, Floats] = {}
    for test in factor_martingales(plan):
        if test.column.role in ("deflator", "yield", "price-index"):
            continue
        own = means[test.column.name] = test.prices[:, None].copy()
        for exchange_rate in test.factors[1:-1]:
            own /= means[exchange_rate]
        if exchange := test.column.exchange:
            means[exchange.foreign_cash] = 1 / own
    return means
