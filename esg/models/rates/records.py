"""The keys, parameters and state of a `rates` factor. Rates are decimals a year."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from esg.base.periods import Compounding
from esg.base.records import KeyProblem, Name, NonNegative, Positive, Record, Whole, optional
from esg.maths.curves.conventions import maturities_in_years
from esg.maths.economy.shadow_curve import Floor
from esg.models.economy.posterior import PosteriorModel
from esg.models.factor import Factor
from esg.models.maturities import Maturities
from esg.models.nelson_siegel.settings import Anchor, preset
from esg.models.parameters import Parameters

USUAL_FLOOR = Floor(short=-0.0075, long=0.0)
EXPECTATIONS_HALF_LIFE = 6.0
LARGEST_PREMIUM = 0.05

Rate = Annotated[float, Field(gt=-1, lt=1)]
Volatility = Annotated[float, Field(gt=0, lt=1)]
Averaging = Annotated[
    float,
    Field(
        gt=-1,
        lt=1,
        description="What history shows of a shock a step late, for each 1 shown at once.",
    ),
]
Premium = Annotated[float, Field(ge=-LARGEST_PREMIUM, le=LARGEST_PREMIUM)]


class RatesParameters(Parameters):
    """In yearly terms, whatever the step. Volatilities are those at a rate of 5 %."""

    maturities: Annotated[Maturities, Field(min_length=1)] = Field(
        ("3M", "10Y"), description="Those of the history, and by default of the cube."
    )
    real_yield: Rate = Field(description="The 10-year rate less expected inflation, at rest.")
    real_half_life: Positive = Field(description="Of the gap to `real_yield`, in years.")
    real_volatility: Volatility = Field(description="Of the real 10-year rate.")
    real_averaging: Averaging = 0.0
    term_premium: Rate = Field(description="The 10-year rate less the 3-month rate, at rest.")
    spread_half_life: Positive = Field(description="Of that spread's gap to its target, in years.")
    spread_volatility: Volatility = Field(description="Of that spread.")
    spread_averaging: Averaging = 0.0
    inflation_response: float = Field(
        0.8, description="The spread's target falls by this times inflation beyond expectations."
    )
    inversion_half_life: Positive = Field(
        1.0, description="An inverted spread also closes on 0, by half in so many years."
    )
    bend: Rate = Field(0.0, description="The 2-year rate's excess over a plain curve, at rest.")
    bend_half_life: Positive = Field(1.5, description="Of the gap to `bend`, in years.")
    bend_volatility: Annotated[NonNegative, Field(lt=1)] = Field(
        0.0, description="With 0, as from two maturities, the curve has two shocks."
    )
    bend_averaging: Averaging = 0.0
    expectations_half_life: Positive = Field(
        EXPECTATIONS_HALF_LIFE, description="Of past inflation's weight in expectations, in years."
    )
    short_floor: Rate = Field(USUAL_FLOOR.short, description="The bound on the shortest rate.")
    long_floor: Rate = Field(USUAL_FLOOR.long, description="That on rates of 20 years and more.")
    inflation_premium: Premium | None = optional(
        None, "Breakeven less expected inflation, at rest. It is fitted to `real_series`."
    )
    premium_half_life: Positive | None = optional(None, "Of the gap to that premium, in years.")
    premium_volatility: Volatility | None = optional(
        None, "Of the premium at 10 years. Without it, the premium takes no shocks."
    )
    premium_correlation: Annotated[float, Field(gt=-1, lt=1)] | None = optional(
        None, "Of the premium's shocks with those of the nominal 10-year rate."
    )

    in_unit: ClassVar[tuple[str, ...]] = (
        "real_yield",
        "real_volatility",
        "term_premium",
        "spread_volatility",
        "bend",
        "bend_volatility",
        "short_floor",
        "long_floor",
        "inflation_premium",
        "premium_volatility",
    )
    constants: ClassVar[tuple[str, ...]] = ("expectations_half_life", "short_floor", "long_floor")

    @model_validator(mode="after")
    def _check_floors(self) -> Self:
        if self.long_floor < self.short_floor - 1e-12:
            raise KeyProblem("long_floor", "it is below 'short_floor'. Raise it.")
        return self

    @model_validator(mode="after")
    def _check_premium(self) -> Self:
        moving = ("premium_half_life", "premium_volatility", "premium_correlation")
        if any(getattr(self, name) is not None for name in moving):
            for name in ("inflation_premium", *moving):
                if getattr(self, name) is None:
                    raise KeyProblem(name, "a premium that moves needs this too. Add it.")
        return self

    @property
    def floor(self) -> Floor:
        return Floor(self.short_floor, self.long_floor)

    @property
    def moving_factors(self) -> int:
        return 3 if self.bend_volatility else 2


class RatesState(Record):
    """The shadow curve, which is the curve itself while rates are well above their floor."""

    long: Rate = Field(description="Its 10-year rate.")
    spread: Rate = Field(description="That less its 3-month rate.")
    bend: Rate = Field(0.0, description="The 2-year rate's excess over a plain curve.")
    expected_inflation: Rate = Field(description="A year, in logarithms.")
    curve: tuple[tuple[Positive, Rate], ...] = Field(
        (), description="Today's rates, as pairs of years and rate. Step 0 matches them exactly."
    )
    premiums: tuple[tuple[Positive, Rate], ...] = optional(
        (), "Today's breakeven less expected inflation, as pairs of years and premium."
    )
    recent_prices: tuple[Positive, ...] = optional(
        (), "The price index at each step from a year ago to today. By default it grew evenly."
    )
    inflation_shift: Rate = optional(0.0, "What a stress adds to that year's growth.")

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        for key in ("curve", "premiums"):
            if (np.diff([years for years, _ in getattr(self, key)]) <= 0).any():
                raise KeyProblem(key, "its maturities must rise. Sort them, and give each once.")
        return self


RatesFactor = Factor[RatesParameters, RatesState]


class RatesAnchor(Anchor):
    """The curve that step 0 matches. `anchor: observed`, the default, takes the history's last."""

    half_life: Positive = Field(
        10.0, description="The years in which what the curve's factors cannot match halves."
    )
    real: dict[Name, Annotated[float, Field(ge=-0.2, le=0.2)]] = Field(
        default_factory=dict,
        description="Today's real zero rates by maturity, as decimals: `{10Y: 0.018}`.",
    )

    @field_validator("real")
    @classmethod
    def _check_maturities(cls, rates: dict[str, float]) -> dict[str, float]:
        maturities_in_years(rates)
        return rates


_AnyAnchor = Annotated[
    RatesAnchor, preset("observed", {}, RatesAnchor | Literal["observed"], "{file: curve.csv}")
]


class RatesSettings(PosteriorModel[RatesParameters, RatesState]):
    inflation: Name | None = Field(
        None, description="The factor that it follows, if there are several."
    )
    compounding: Compounding = Field(
        "continuous", description="That of the history's rates, and so of the cube's."
    )
    maturities: Maturities | None = Field(
        None, description="The zero rates in the cube. By default, the history's."
    )
    bonds: Maturities = Field(
        (), description="Add the total return of a zero-coupon bond kept at each maturity."
    )
    anchor: _AnyAnchor = Field(
        RatesAnchor(), description="The curve that step 0 matches. By default, the history's last."
    )
    real: Maturities = Field((), description="Add the real zero rate at each maturity.")
    breakevens: Maturities = Field((), description="Add the nominal less the real zero rate.")
    linkers: Maturities = Field(
        (), description="Add the total return of an index-linked zero kept at each maturity."
    )
    par: Maturities = Field((), description="Add the coupon of a new bond that costs par.")
    coupon_bonds: Maturities = Field(
        (), description="Add the total return of a par bond kept at each maturity."
    )
    coupon_linkers: Maturities = Field((), description="The same for index-linked par bonds.")
    coupons_a_year: Annotated[Whole, Field(ge=1, le=12)] = Field(
        2, description="Of `par`, `coupon_bonds` and `coupon_linkers`: 1, 2, 4 or 12."
    )
    real_series: Name | None = Field(
        None, description="A series of real yields by maturity, to fit breakevens to."
    )
    inflation_premium: Premium | None = Field(
        None,
        description="Breakeven less expected inflation, as a decimal. By default it is fitted to "
        "`real_series`, and without one it is 0.",
    )
    indexation_lag: Annotated[Whole, Field(ge=0, le=12)] = Field(
        3, description="The months by which linkers follow the price index."
    )
    deflation_floor: bool = Field(False, description="Linkers repay at least their principal.")
    floor_volatility: Annotated[float, Field(ge=0, le=0.1)] = Field(
        0.015, description="Prices that floor: the deviation of mean inflation over a bond's life."
    )

    @model_validator(mode="after")
    def _check_instruments(self) -> Self:
        if self.coupons_a_year not in (1, 2, 4, 12):
            raise KeyProblem("coupons_a_year", "it must be 1, 2, 4 or 12.")
        needs = {
            "coupons_a_year": ("par", "coupon_bonds", "coupon_linkers"),
            "indexation_lag": ("linkers", "coupon_linkers"),
            "deflation_floor": ("linkers", "coupon_linkers"),
            "floor_volatility": ("deflation_floor",),
        }
        for key, users in needs.items():
            is_set = getattr(self, key) != type(self).model_fields[key].default
            if is_set and not any(getattr(self, user) for user in users):
                raise KeyProblem(key, f"nothing uses it. Add '{users[0]}', or remove it.")
        typed = self.parameters.inflation_premium if self.parameters else None
        if None not in (typed, self.inflation_premium) and typed != self.inflation_premium:
            raise KeyProblem("inflation_premium", "'parameters' has another. Remove one of them.")
        return self

    @property
    def holds_linkers(self) -> bool:
        return bool(self.linkers or self.coupon_linkers)

    def mean_premium(self, parameters: RatesParameters) -> float:
        return parameters.inflation_premium or self.inflation_premium or 0.0

    def cube_maturities(self, parameters: RatesParameters) -> tuple[str, ...]:
        return parameters.maturities if self.maturities is None else self.maturities
