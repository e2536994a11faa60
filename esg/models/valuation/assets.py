"""What the risk-neutral models of a total-return index share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field

from esg.base.arrays import Floats
from esg.base.errors import InputError, in_file, under_key
from esg.base.exhibits import Unit
from esg.base.records import Name, is_absent
from esg.history.market.options import OptionQuotes, read_options
from esg.history.market.sections import OptionsSection
from esg.maths.valuation.curve import DiscountCurve
from esg.maths.valuation.gaussian import GaussianRates
from esg.models.columns import Column
from esg.models.factor import Factor
from esg.models.links import Finder, HasLinks, Link, Links, NothingToFollowError
from esg.models.market import HasForeignCurve, HeldAbroad, MarketSample, Payoff, Quote, quotes_of
from esg.models.protocol import P, S
from esg.models.stepping import Advance, Block, Horizon, Process
from esg.models.valuation.base import DEFLATOR, OverRates, as_options, times_of
from esg.models.valuation.volatility import IndexState, Quanto

OptionFile = Annotated[
    OptionsSection,
    BeforeValidator(
        lambda given: {"file": given} if isinstance(given, str) else given,
        json_schema_input_type=OptionsSection | str,
    ),
]

_FORWARD_RATES = GaussianRates(np.ones(1), np.zeros((1, 1)))
"""A short rate with no volatility, as foreign ones are."""


def local_cash(exchange_rate: str) -> str:
    """The column of a foreign deposit in its own currency, from the exchange rate's name."""
    return f"{exchange_rate}_local_cash"


def option_quotes(
    instrument: Literal["option", "inflation-option"],
    quoted: OptionQuotes,
    forwards: Floats,
    discounts: Floats,
    modelled: Floats,
) -> list[Quote]:
    """Each out of the money, beside the model's volatility."""
    signs = quoted.signs
    return [
        Quote(
            instrument,
            expiry=float(quoted.expiries[i]),
            tenor=None,
            strike=float(quoted.moneyness[i] * forwards[i]),
            forward=float(forwards[i]),
            annuity=float(discounts[i]),
            sign=int(signs[i]),
            weight=float(quoted.weights[i]),
            market_volatility=float(quoted.volatilities[i]),
            model_volatility=float(modelled[i]),
        )
        for i in range(len(modelled))
    ]


def option_payoff(column: str, horizon: Horizon, quote: Quote) -> Payoff | None:
    if (row := quote.row(horizon)) is None:
        return None
    return lambda columns: np.maximum(
        quote.sign * (columns[column][row].astype(float) - quote.strike), 0.0
    )


def with_quanto(process: Process, state: IndexState, horizon: Horizon) -> Process:
    """A foreign index steps as it would under the foreign measure, from a shifted main shock."""
    if state.quanto is None:
        return process
    shifts = state.quanto.shifts(times_of(horizon))[:, None]

    def open_block(block: Block) -> Advance:
        advance_index = process(block)

        def advance(first: int, last: int) -> None:
            block.shocks[0, first:last] -= shifts[first:last]
            advance_index(first, last)

        return advance

    return open_block


class TradedIndex(OverRates[P, S], HasLinks[P, S], HeldAbroad):
    """The index is the cash account of its currency times a martingale of that currency."""

    volatility: Any
    exchange_rate: Name | None = Field(
        None,
        exclude_if=is_absent,
        description="For a foreign `currency`: its `foreign-currency` factor. It is found.",
    )
    default_unit: ClassVar[Unit] = "index"

    def following(self, find: Finder) -> Self:
        exchange_rate = self.exchange_rate
        if self.currency and not exchange_rate:
            with suppress(NothingToFollowError):  # the index is then in the deflator's currency
                exchange_rate = find("exchange-rate", "exchange_rate")
        if not exchange_rate:
            return super().following(find)
        rates = self.rates or find("deflator", "rates", currency=None)
        return self.replace(rates=rates, exchange_rate=exchange_rate)

    def links(self) -> Links:
        key = "exchange_rate" if self.exchange_rate else "rates"
        owner = self.exchange_rate or self.rates
        cash = (Link(factor=owner, role="cash", key=(key,)),) if owner else ()
        files = (self.volatility.file,) if isinstance(self.volatility, OptionsSection) else ()
        return Links(columns=cash, files=files)

    def currency_column(self) -> str | None:
        return self.exchange_rate

    def nominal(self, sample: MarketSample) -> tuple[GaussianRates, float]:
        return (_FORWARD_RATES, 0.0) if self.exchange_rate else super().nominal(sample)

    def in_own_currency(self, sample: MarketSample) -> MarketSample:
        """With the curve on which options on the index are priced."""
        if not self.exchange_rate:
            return sample
        factor = sample.followed[self.exchange_rate]
        priced = {column.exchange.foreign for column in factor.columns if column.exchange}
        if not isinstance(factor.model, HasForeignCurve) or self.currency not in priced:
            raise InputError(
                f"factor '{factor.name}' does not give the price of this factor's 'currency'",
                "Remove this key, and give the 'currency' that is a factor's 'foreign'.",
                key=("exchange_rate",),
            )
        market = replace(sample.market, curve=factor.model.foreign_curve(factor))
        return replace(sample, market=market)

    def quanto(self, sample: MarketSample) -> Quanto | None:
        if not self.exchange_rate:
            return None
        volatility = sample.followed[self.exchange_rate].parameters
        return Quanto(volatility=volatility, correlation=sample.correlations[self.exchange_rate])

    def columns(self, factor: Factor[P, S]) -> Sequence[Column]:
        return [Column(factor.name, "index", income=True)]

    def traded(self, factor: Factor[P, S]) -> str:
        """The column that earns the short rate."""
        return factor.name

    def present_values(self, factor: Factor[P, S], horizon: Horizon) -> Mapping[str, Floats]:
        return {self.traded(factor): np.ones(horizon.steps + 1)}

    def payoff(self, factor: Factor[P, S], horizon: Horizon, quote: Quote) -> Payoff | None:
        local, rate = option_payoff(self.traded(factor), horizon, quote), self.exchange_rate
        if local is None or rate is None:
            return local
        row = quote.row(horizon)
        return lambda columns: local(columns) * columns[rate][row]

    def interpolated_quotes(
        self, factor: Factor[P, S], horizon: Horizon, followed: Mapping[str, Factor]
    ) -> Sequence[Quote]:
        """At each whole year, and the row nearest each expiry, that lie among the expiries."""
        quotes = quotes_of(factor)
        rows = {quote.expiry: quote.row(horizon) for quote in quotes}
        between = [expiry for expiry, row in rows.items() if row is None]
        if not between or (quoted := as_options(quotes)) is None:
            return ()
        times, year = times_of(horizon), factor.steps_per_year
        inside = np.flatnonzero((times > min(rows)) & (times < max(rows)))
        if not inside.size:
            return ()
        wanted = set(inside[inside % year == 0])
        for expiry in between:
            if expiry < times[-1]:
                wanted.add(inside[np.abs(times[inside] - expiry).argmin()])
        options = quoted.interpolated(times[sorted(wanted - set(rows.values()))])
        if not options.expiries.size:
            return ()
        sample = replace(self.sample_of(factor, quotes, followed), options=options)
        return self.fit_market(sample).quotes

    def excess_returns(self, factor: Factor[P, S], columns: Mapping[str, Floats]) -> Floats:
        """Logarithmic, over the cash of its own currency, (steps, paths)."""
        index = columns[self.traded(factor)].astype(float)
        if self.exchange_rate:
            return np.diff(np.log(index / columns[local_cash(self.exchange_rate)]), axis=0)
        return np.diff(np.log(index * columns[DEFLATOR]), axis=0)

    def read_quotes(
        self, sample: MarketSample, warnings: list[str], income: DiscountCurve | None = None
    ) -> OptionQuotes:
        if sample.options:
            return sample.options
        section, market = self.volatility, sample.market
        path, doubts = sample.files[section.file], list[str]()
        with in_file(path), under_key("volatility"):
            quotes = read_options(path, section, market.date, market.curve, doubts, income)
        warnings += [f"{section.file}: {doubt}" for doubt in doubts]
        return quotes

    def beside_market(
        self, sample: MarketSample, quoted: OptionQuotes, modelled: Floats
    ) -> list[Quote]:
        """As options on the total-return index, at the same strike over the forward price."""
        discounts = sample.market.curve.discount(quoted.expiries)
        return option_quotes("option", quoted, 1 / discounts, discounts, modelled)
