"""The proof of market consistency, as `validation.json` records it. Lists run from step 0."""

from __future__ import annotations

from typing import Literal

from esg.base.periods import Frequency
from esg.base.records import Record


class MartingaleTest(Record):
    """The mean deflated payment at each date, over today's price of it. It should be 1."""

    column: str
    kind: Literal["deflator", "bond", "asset", "linker", "portfolio"]
    maturity: float | None
    """If the column is a yield, that of the zero-coupon bond which is paid."""
    passed: bool
    prices: list[float | None]
    ratios: list[float | None]
    """Before any adjustment."""
    standard_errors: list[float | None]
    adjusted_ratios: list[float | None] | None


class Repriced(Record):
    """A quote, priced from the cube. Volatilities are normal for a swaption, and else Black's."""

    factor: str
    instrument: Literal["swaption", "option", "inflation-option"]
    expiry: float
    tenor: float | None
    strike: float
    forward: float
    interpolated: bool = False
    """Whether it is no quote itself, but the market's surface read at a date of the cube."""
    passed: bool
    """Whether the cube agrees with the model. The fit to the market is reported, not judged."""
    market_price: float | None
    model_price: float | None
    cube_price: float | None
    market_volatility: float
    model_volatility: float
    cube_volatility: float | None
    """Before any adjustment. None if no volatility gives the cube's price."""
    standard_error: float | None
    """Of the cube's volatility."""
    adjusted_volatility: float | None


class AchievedCorrelation(Record):
    """Of two factors' main shocks, as the cube's columns tell them, over all paths and steps."""

    factors: tuple[str, str]
    target: float
    achieved: float | None
    standard_error: float | None


class NegativeRates(Record):
    column: str
    shares: list[float | None]
    """Of the paths, at each date."""
    ever: float | None
    """The share of paths with a negative rate at any date after today."""


class AdjustmentSize(Record):
    """The largest change that the adjustment made: to a rate, or in proportion to an index."""

    column: str
    is_rate: bool
    step: int
    largest: float


class MarketConsistency(Record):
    passed: bool
    """Every martingale and every repriced quote agrees, before any adjustment."""
    frequency: Frequency
    martingales: list[MartingaleTest]
    failed_steps: list[str]
    """The columns that fail the test over single steps."""
    repriced: list[Repriced]
    not_repriced: int
    """The quotes that expire between two steps, or after the last."""
    correlations: list[AchievedCorrelation]
    negative_rates: list[NegativeRates]
    adjustment: list[AdjustmentSize]
