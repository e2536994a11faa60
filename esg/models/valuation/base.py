"""What the risk-neutral models share."""

from __future__ import annotations

import datetime as dt
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.base.periods import STEPS_PER_YEAR
from esg.base.records import KeyProblem, Name, as_list
from esg.history.market.loading import Market
from esg.history.market.options import OptionQuotes
from esg.models.capabilities import HasForwardPrices, Measure
from esg.models.fitting import TYPED
from esg.models.links import Finder, FindsFactors
from esg.models.market import FitsMarket, HasDiscountCurve, MarketSample, Quote, quotes_of, with_fit
from esg.models.protocol import FactorModel, P, S
from esg.models.shifts import RefitsUnderStress

if TYPE_CHECKING:
    from esg.maths.valuation.gaussian import GaussianRates
    from esg.models.factor import Factor
    from esg.models.fitting import Sample
    from esg.models.stepping import Horizon

DEFLATOR = "deflator"
UNDATED = dt.date.min
"""The date of a stressed market, for which no file is read."""


ONE_OR_MORE = BeforeValidator(as_list, json_schema_input_type=float | tuple[float, ...])


def times_of(horizon: Horizon) -> Floats:
    """Of each row, in years."""
    return np.arange(horizon.steps + 1) / STEPS_PER_YEAR[horizon.frequency]


def as_options(quotes: Sequence[Quote]) -> OptionQuotes | None:
    """Each keeps its strike over the forward price."""
    if not quotes or quotes[0].is_normal:
        return None
    rows = [(q.expiry, q.strike / q.forward, q.market_volatility, q.weight) for q in quotes]
    return OptionQuotes(*np.transpose(rows))


class MarketModel(
    FactorModel[P, S], FitsMarket[P, S], HasForwardPrices[P, S], RefitsUnderStress[P, S]
):
    in_yearly_terms: ClassVar[bool] = True

    @model_validator(mode="after")
    def _refuse_history(self) -> Self:
        for key in ("series", "over"):
            if getattr(self, key):
                raise KeyProblem(key, f"'{self.model}' is fitted to the market. Remove this key.")
        return self

    def fit(self, sample: Sample, initial: Any = None) -> NoReturn:
        raise self._has_no_history()

    def filter(self, parameters: P, sample: Sample) -> NoReturn:
        raise self._has_no_history()

    def count_parameters(self, parameters: P) -> int:
        return sum(number.kind != "constant" for number in parameters.numbers())

    def scenario_measure(self) -> Measure:
        return "risk-neutral"

    def forward_prices(self, factor: Factor[P, S], horizon: Horizon) -> Mapping[str, Floats]:
        """None: with stochastic rates, only a deflated price has a known mean."""
        return {}

    def refitted(
        self, factor: Factor[P, S], volatility: float, followed: Mapping[str, Factor]
    ) -> Factor[P, S]:
        """Parameters that no quote settled are not fitted again: their volatilities are scaled."""
        quotes = [
            replace(quote, market_volatility=volatility * quote.market_volatility)
            for quote in quotes_of(factor)
        ]
        is_fitted = bool(quotes) and factor.status != TYPED
        model = self.replace(parameters=None) if is_fitted else self.scaled(volatility)
        sample = self.sample_of(factor, quotes, followed)
        return with_fit(replace(factor, model=model), sample, model.fit_market(sample))

    def sample_of(
        self, factor: Factor[P, S], quotes: Sequence[Quote], followed: Mapping[str, Factor]
    ) -> MarketSample:
        """What a calibrated factor was fitted to, with these quotes. It needs no file."""
        return MarketSample(
            factor.name,
            self.market_of(factor, quotes, followed),
            factor.frequency,
            followed=followed,
            correlations=factor.details["correlations"],
            held=factor.details["held"],
            options=as_options(quotes),
        )

    @abstractmethod
    def scaled(self, volatility: float) -> Self:
        """A copy of a calibrated model, with every volatility times this."""

    @abstractmethod
    def market_of(
        self, factor: Factor[P, S], quotes: Sequence[Quote], followed: Mapping[str, Factor]
    ) -> Market:
        """As much of the market as it reads, from what the factors hold now."""

    def _has_no_history(self) -> InputError:
        cause = f"'{self.model}' is fitted to today's prices, and explains no history"
        return InputError(cause, "Use it with 'esg calibrate', 'esg project' and 'esg validate'.")


class OverRates(MarketModel[P, S], FindsFactors):
    """A model of something that is priced against the risk-neutral short rate."""

    rates: Name | None = Field(
        None, description="The `hull-white` or `g2` factor. By default, the spec's only one."
    )

    def following(self, find: Finder) -> Self:
        return self.replace(rates=self.rates or find("deflator", "rates"))

    def market_of(
        self, factor: Factor[P, S], quotes: Sequence[Quote], followed: Mapping[str, Factor]
    ) -> Market:
        rates = followed[str(self.rates)]
        assert isinstance(rates.model, HasDiscountCurve)
        return Market(UNDATED, rates.model.discount_curve(rates))

    def nominal(self, sample: MarketSample) -> tuple[GaussianRates, float]:
        """The short rate, and the correlation of its first shock with this factor's."""
        factor = sample.followed[str(self.rates)]
        if not isinstance(factor.model, HasDiscountCurve):
            cause = f"factor '{factor.name}' has no deflator"
            raise InputError(cause, "Name a 'hull-white' or 'g2' factor.", key=("rates",))
        return factor.model.short_rate(factor), sample.correlations[factor.name]
