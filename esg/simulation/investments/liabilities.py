"""A liability's columns: its value, its payments, the bonds that match it, and its fund.

An amount that falls due between two steps is paid at the second, with interest at the one-step
rate. An indexed amount follows the price index to that step, and earns the real rate.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError, under_key
from esg.base.periods import STEPS_PER_YEAR
from esg.calibration.result import Calibration
from esg.maths.curves.present_values import curve_knots, fill_present_values, payment_rows
from esg.models.capabilities import ZeroRates
from esg.models.columns import Column
from esg.models.stepping import Horizon
from esg.simulation.investments.discounting import (
    discount_factor,
    discount_rates,
    foreign_currency,
    lagged_prices,
)
from esg.simulation.investments.holdings import (
    Formula,
    UnitGrowth,
    held_together,
    price_growth,
    prices_named,
)
from esg.simulation.investments.sections import Liability

Columns = Mapping[str, Column]
Known = Mapping[str, Floats]
Made = tuple[Column, Formula]


def paid_column(liability: str) -> str:
    return f"{liability}_paid"


class LiabilityColumns:
    """Each public method gives one column's meaning and formula, from the columns before it."""

    def __init__(
        self, name: str, liability: Liability, calibration: Calibration, horizon: Horizon
    ) -> None:
        self.name, self.liability = name, liability
        self.calibration, self.horizon = calibration, horizon
        self.step = 1 / STEPS_PER_YEAR[horizon.frequency]
        self.years, self.amounts = np.array(liability.years), np.array(liability.amounts)
        self.rows = payment_rows(self.years, self.step)

    def value(self, columns: Columns) -> Made:
        """Of the amounts that are still to be paid, just after each step's payments."""
        prices, spread = self._prices(columns), self.liability.spread
        knots = curve_knots(self.years, self.step)
        rates = self._rates(prices, knots)
        flows = self.years, self.amounts, self.rows

        def present_value(known: Known) -> Floats:
            curves = np.ascontiguousarray(rates(known))
            values = np.zeros(curves.shape[1:])
            fill_present_values(*flows, self.step, knots, curves, spread, values)
            if self.liability.before_stress is not None:
                values[0] *= self.liability.before_stress
            return values * prices.index(known) if prices else values

        return Column(self.name, "price", role="liability", currency=self.currency), present_value

    def paid(self, columns: Columns) -> Made:
        prices = self._prices(columns)
        one_step = self._rates(prices, np.array([self.step]))
        due = self.rows <= self.horizon.steps
        rows, amounts = self.rows[due], self.amounts[due, None]
        late = np.round(rows * self.step - self.years[due], 9)[:, None]

        def payments(known: Known) -> Floats:
            values = np.zeros(known[self.name].shape)
            interest = one_step(known)[0, rows - 1] + self.liability.spread if late.any() else 0.0
            np.add.at(values, rows, amounts * np.exp(late * interest))
            return values * prices.index(known) if prices else values

        name = paid_column(self.name)
        return Column(name, "price", role="payment", currency=self.currency), payments

    def matched(self, columns: Columns) -> Made:
        """The total return of the bonds that pay the amounts. After the last, that of cash."""
        nominal = self._rates(None, np.array([self.step]))

        def total_return(known: Known) -> Floats:
            value, paid = known[self.name], known[paid_column(self.name)]
            growth, is_held = np.ones(value.shape), value[:-1] > 0
            if not is_held.all():
                growth[1:] = np.exp(self.step * nominal(known)[0, :-1])
            np.divide(value[1:] + paid[1:], value[:-1], out=growth[1:], where=is_held)
            return np.asarray(np.cumprod(growth, axis=0))

        name, currency = f"{self.name}_matched", self.currency
        return Column(name, "index", role="portfolio", currency=currency, income=True), total_return

    def assets(self, columns: Columns) -> Made:
        """The fund, which pays every amount in full until nothing is left."""
        with under_key("assets"):
            names = [str(self.liability.assets)]
            (held,) = held_together(names, self.currency, columns, self.calibration)
            if held.column.real:
                cause = f"'{held.column.name}' is in today's money"
                raise InputError(cause, "Name the nominal index: payments are nominal.")

        def fund(known: Known) -> Floats:
            index, paid = held.index(known), known[paid_column(self.name)]
            units_sold = np.divide(paid, index, out=np.zeros(paid.shape), where=index > 0)
            today = self.liability.funding_ratio * known[self.name][0]
            return np.asarray(index * np.maximum(today - np.cumsum(units_sold, axis=0), 0.0))

        return Column(f"{self.name}_assets", "price", currency=self.currency), fund

    def funding_ratio(self, columns: Columns) -> Made:
        """Once nothing is owed, it keeps its last value."""

        def ratio(known: Known) -> Floats:
            value, assets = known[self.name], known[f"{self.name}_assets"]
            is_owed = value > 0
            ratios = np.divide(assets, value, out=np.full(value.shape, np.nan), where=is_owed)
            if is_owed.all():
                return np.asarray(ratios)
            last_owed = np.maximum.accumulate(is_owed * np.arange(len(value))[:, None], axis=0)
            return np.take_along_axis(ratios, last_owed, axis=0)

        return Column(f"{self.name}_funding_ratio", "number", role="funding-ratio"), ratio

    @cached_property
    def currency(self) -> str | None:
        curve = discount_factor(self.liability.discount, self.calibration)
        return foreign_currency(curve) or curve.columns[0].currency

    def _prices(self, columns: Columns) -> UnitGrowth | None:
        if not self.liability.indexed_to:
            return None
        currency = self.currency
        with under_key("indexed_to"):
            column = prices_named(self.liability.indexed_to, columns)
            if currency and column.currency not in (None, currency):
                cause = f"'{column.name}' is in {column.currency}, and the curve in {currency}"
                raise InputError(cause, "Index and discount it in one currency.")
            if not self.liability.indexation_lag:
                return replace(price_growth(column, self.calibration), column=column)
        return UnitGrowth(column, lagged_prices(self.liability, column, self.calibration))

    def _rates(self, prices: UnitGrowth | None, maturities: Floats) -> ZeroRates:
        column = prices.column if prices else None
        return discount_rates(self.liability, column, self.calibration, self.horizon, maturities)
