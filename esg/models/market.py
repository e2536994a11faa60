"""Models that are fitted to today's prices in place of a history, for risk-neutral scenarios.

All `columns` here are by name, each (rows, paths). Those that the cube stores are enough.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal

from esg.base.periods import STEPS_PER_YEAR, Frequency
from esg.models.protocol import P, S

if TYPE_CHECKING:
    from esg.base.arrays import Floats
    from esg.history.market.loading import Market
    from esg.history.market.options import OptionQuotes
    from esg.maths.valuation.curve import DiscountCurve
    from esg.maths.valuation.gaussian import GaussianRates
    from esg.models.factor import Factor
    from esg.models.fitting import Status
    from esg.models.stepping import Horizon

Payoff = Callable[[Mapping[str, "Floats"]], "Floats"]
"""From the columns to what each path pays at the expiry, (paths,), before it is deflated."""


@dataclass(frozen=True)
class Quote:
    """An option, as the market and the model price it. Times are years, and the rest decimals."""

    instrument: Literal["swaption", "option", "inflation-option"]
    expiry: float
    tenor: float | None
    """Of a swaption's swap."""
    strike: float
    forward: float
    """A swap rate, or the level of an index that is 1 today."""
    annuity: float
    """Today's worth of a unit of payoff: a swap's annuity, or else the discount factor."""
    sign: int
    """1 for a payer swaption, a call or a cap, and -1 for a put or a floor."""
    weight: float
    market_volatility: float
    model_volatility: float
    payments_a_year: int = 1

    @property
    def is_normal(self) -> bool:
        """Whether its volatilities are normal ones, at the money. Otherwise they are Black's."""
        return self.instrument == "swaption"

    @property
    def market_price(self) -> float:
        return self.price_at(self.market_volatility)

    @property
    def model_price(self) -> float:
        return self.price_at(self.model_volatility)

    def price_at(self, volatility: float) -> float:
        from esg.maths.pricing.black import black

        deviation = volatility * self.expiry**0.5
        if self.is_normal:
            return self.annuity * deviation / math.sqrt(2 * math.pi)
        return self.annuity * float(black(self.forward, self.strike, self.sign, deviation))

    def volatility_at(self, price: float) -> float:
        """NaN where no volatility gives the price."""
        import numpy as np

        from esg.maths.pricing.black import implied_deviation

        if self.is_normal:
            return price / self.price_at(1.0)
        strikes, signs, prices = np.array([[self.strike], [self.sign], [price / self.annuity]])
        return float(implied_deviation(self.forward, strikes, signs, prices)[0] / self.expiry**0.5)

    def row(self, horizon: Horizon) -> int | None:
        """The row of the scenarios at which it expires, if there is one."""
        steps = self.expiry * STEPS_PER_YEAR[horizon.frequency]
        return round(steps) if abs(steps - round(steps)) < 1e-6 and steps <= horizon.steps else None


@dataclass(frozen=True)
class MarketSample:
    """What the factor called `name` is fitted to."""

    name: str
    market: Market
    frequency: Frequency
    files: Mapping[str, Path] = field(default_factory=dict)
    """The path of each of `Links.files`."""
    followed: Mapping[str, Factor] = field(default_factory=dict)
    """The factors that it reads, already fitted."""
    correlations: Mapping[str, float] = field(default_factory=dict)
    """Of its first shock with that of each of those factors."""
    held: Mapping[str, float] = field(default_factory=dict)
    """The values of `fixed`, by the name of each number, such as `sigma[0]`."""
    options: OptionQuotes | None = None
    """Under a stress: the factor's own options, as already chosen and weighted."""


@dataclass(frozen=True)
class MarketFit(Generic[P, S]):
    parameters: P
    state: S
    status: Status
    quotes: Sequence[Quote] = ()
    warnings: Sequence[str] = ()


class FitsMarket(ABC, Generic[P, S]):
    """It has no history. Only its first shock is correlated with those of other factors."""

    market_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of the `market` section that it reads."""

    @abstractmethod
    def fit_market(self, sample: MarketSample) -> MarketFit[P, S]:
        """Typed parameters are kept, and set beside the quotes. The state is the market's."""

    @abstractmethod
    def present_values(self, factor: Factor[P, S], horizon: Horizon) -> Mapping[str, Floats]:
        """By tradable column, the mean of the deflator times that column, (steps + 1,)."""

    @abstractmethod
    def payoff(self, factor: Factor[P, S], horizon: Horizon, quote: Quote) -> Payoff | None:
        """In the deflator's currency, of one of its quotes. None if it does not expire at a row."""

    @abstractmethod
    def main_shocks(
        self, factor: Factor[P, S], horizon: Horizon, columns: Mapping[str, Floats]
    ) -> Floats:
        """Its first shock, (steps, paths), as nearly as the columns tell it."""

    def horizon_warnings(self, factor: Factor[P, S], horizon: Horizon) -> Sequence[str]:
        """About scenarios that reach beyond the quotes."""
        return ()

    def interpolated_quotes(
        self, factor: Factor[P, S], horizon: Horizon, followed: Mapping[str, Factor]
    ) -> Sequence[Quote]:
        """Options that expire at rows, in place of quoted ones that expire between them."""
        return ()

    def currency_column(self) -> str | None:
        """If its columns are in a foreign currency: the exchange rate that brings them home."""
        return None


class HeldAbroad:
    """It may be in the currency of a `HasForeignCurve` factor, in place of the deflator's."""


class HasForeignCurve(ABC, Generic[P, S]):
    """An exchange rate, under foreign rates that follow their forward rates."""

    @abstractmethod
    def foreign_curve(self, factor: Factor[P, S]) -> DiscountCurve:
        """Today's."""


class HasDiscountCurve(ABC, Generic[P, S]):
    """Its Gaussian short rate returns today's curve, and gives the scenarios their deflator."""

    @abstractmethod
    def discount_curve(self, factor: Factor[P, S]) -> DiscountCurve:
        """Today's."""

    def discount_factors(self, factor: Factor[P, S], maturities: Any) -> Floats:
        """Today's, at maturities in years."""
        return self.discount_curve(factor).discount(maturities)

    @abstractmethod
    def short_rate(self, factor: Factor[P, S]) -> GaussianRates: ...


def with_fit(factor: Factor[P, S], sample: MarketSample, fit: MarketFit[P, S]) -> Factor[P, S]:
    """The factor with its fit, and with all that a stress needs to fit it again."""
    quotes = {item.name: [getattr(q, item.name) for q in fit.quotes] for item in fields(Quote)}
    details = {
        "held": dict(sample.held),
        "correlations": dict(sample.correlations),
        "quotes": quotes if fit.quotes else {},
    }
    return replace(
        factor,
        model=factor.model.replace(parameters=fit.parameters, state=fit.state),
        n_observations=len(fit.quotes),
        status=fit.status,
        warnings=tuple(fit.warnings),
        details=details,
    )


def quotes_of(factor: Factor[P, S]) -> list[Quote]:
    """Those that the factor was fitted to."""
    stored = factor.details.get("quotes", {}) if isinstance(factor.model, FitsMarket) else {}
    rows = zip(*stored.values(), strict=True)
    return [Quote(**dict(zip(stored, row, strict=True))) for row in rows]
