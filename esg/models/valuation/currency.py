"""`foreign-currency`: a lognormal exchange rate, under foreign rates that follow their forwards.

A foreign deposit, valued at home, is an index that earns the home short rate. The exchange rate is
that index times the foreign discount factor.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from esg.base.arrays import Floats
from esg.base.errors import InputError, in_file, under_key
from esg.base.records import KeyProblem, Name, Positive, is_absent, shorthand
from esg.history.market.curve import read_curve
from esg.history.market.sections import MarketCurveSection, OptionsSection
from esg.maths.valuation.curve import DiscountCurve
from esg.models.columns import Column, Exchange, Role
from esg.models.links import Links, OffersRoles
from esg.models.market import HasForeignCurve, MarketSample
from esg.models.stepping import Advance, Block, Horizon, Process
from esg.models.valuation.assets import local_cash
from esg.models.valuation.base import times_of
from esg.models.valuation.lognormal import IndexFactor, IndexToday, LognormalIndex
from esg.models.valuation.volatility import OwnVolatility


class ForeignCurrency(LognormalIndex, HasForeignCurve[OwnVolatility, IndexToday], OffersRoles):
    """The price of a foreign currency in the home one, over today's, and a deposit in it."""

    model: Literal["foreign-currency"] = "foreign-currency"
    curve: Annotated[MarketCurveSection, shorthand("file")] = Field(
        description="The foreign risk-free curve."
    )
    foreign: Name | None = Field(
        None,
        exclude_if=is_absent,
        description="The currency that it prices. With it, holdings can be converted.",
    )
    spot: Positive | None = Field(
        None,
        exclude_if=is_absent,
        description="Today's price of one unit of `foreign`. It is needed to convert amounts.",
    )

    @model_validator(mode="after")
    def _check_currencies(self) -> Self:
        if self.exchange_rate:
            raise KeyProblem("exchange_rate", "this factor is one itself. Remove this key.")
        if self.foreign and self.foreign == self.currency:
            raise KeyProblem("foreign", "it is the same as 'currency'. Name the other currency.")
        if self.spot and not self.foreign:
            raise KeyProblem("spot", "it serves only to convert amounts. Add 'foreign'.")
        return self

    @model_validator(mode="after")
    def _refuse_dividends(self) -> Self:
        if isinstance(self.volatility, OptionsSection) and self.volatility.dividend_yield:
            cause = "a currency earns its own 'curve'. Remove this key."
            raise KeyProblem(("volatility", "dividend_yield"), cause)
        return self

    def roles(self) -> Sequence[Role]:
        return ("exchange-rate",) if self.foreign else ()

    def priced_currency(self) -> str | None:
        return self.foreign

    def foreign_curve(self, factor: IndexFactor) -> DiscountCurve:
        assert factor.state.income is not None
        return factor.state.income

    def links(self) -> Links:
        links = super().links()
        return replace(links, files=(*links.files, self.curve.file))

    def income_curve(self, sample: MarketSample, warnings: list[str]) -> DiscountCurve | None:
        if self.state:  # a stress fits the factor again, and reads no file
            return self.state.income
        path, doubts = sample.files[self.curve.file], list[str]()
        with in_file(path), under_key("curve"):
            curve = read_curve(path, self.curve, sample.market.date, doubts)
        warnings += [f"{self.curve.file}: {doubt}" for doubt in doubts]
        return curve

    def traded(self, factor: IndexFactor) -> str:
        return f"{factor.name}_cash"

    def columns(self, factor: IndexFactor) -> Sequence[Column]:
        rate = Column(factor.name, "index", income=False)
        deposit = Column(self.traded(factor), "index", income=True)
        if not self.foreign:
            return [rate, deposit]
        local = Column(
            local_cash(factor.name), "index", role="cash", currency=self.foreign, income=True
        )
        exchange = Exchange(self.foreign, f"{self.rates}_cash", local.name, self.spot)
        return [replace(rate, role="exchange-rate", exchange=exchange), deposit, local]

    def present_values(self, factor: IndexFactor, horizon: Horizon) -> Mapping[str, Floats]:
        return {factor.name: _discounts(factor, horizon), **super().present_values(factor, horizon)}

    def simulator(self, factor: IndexFactor, horizon: Horizon) -> Process:
        discounts, open_deposit = _discounts(factor, horizon), super().simulator(factor, horizon)

        def open_block(block: Block) -> Advance:
            rate, deposit = block.out[:2]
            advance_deposit = open_deposit(replace(block, out=block.out[1:2]))
            rate[0] = 1.0
            block.out[2:] = 1 / discounts[:, None]

            def advance(first: int, last: int) -> None:
                advance_deposit(first, last)
                np.multiply(deposit[first:last], discounts[first:last, None], out=rate[first:last])

            return advance

        return open_block


def _discounts(factor: IndexFactor, horizon: Horizon) -> Floats:
    curve, times = factor.state.income, times_of(horizon)
    assert curve is not None
    if times[-1] > curve.reach + 1e-9:
        raise InputError(
            f"the curve ends at {curve.reach:g} years, and the scenarios run for {times[-1]:.4g}",
            "Give it a 'smith_wilson' or 'extrapolation: flat-forward', or lower project.steps.",
            key=("curve",),
        )
    return curve.discount(times)
