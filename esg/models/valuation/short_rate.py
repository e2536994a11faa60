"""`hull-white` and `g2`: Gaussian short rates that return today's curve, fitted to swaptions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.base.exhibits import Table, number, percent
from esg.base.records import KeyProblem, NonNegative, Record
from esg.history.market.loading import Market
from esg.history.market.swaptions import SwaptionQuotes
from esg.maths.curves.conventions import maturities_in_years, maturity_in_years
from esg.maths.valuation.bonds import Bonds, compound
from esg.maths.valuation.curve import DiscountCurve
from esg.maths.valuation.extrapolation import payment_dates
from esg.maths.valuation.gaussian import ExactSteps, GaussianRates, fill_deflator
from esg.models.capabilities import HasCurve, ZeroRates
from esg.models.columns import Column, Role, Shock
from esg.models.factor import Factor
from esg.models.fitting import TYPED
from esg.models.links import OffersRoles
from esg.models.market import HasDiscountCurve, MarketFit, MarketSample, Payoff, Quote, quotes_of
from esg.models.maturities import Maturities, require_a_step
from esg.models.shifts import Shift, TakesShifts
from esg.models.stepping import Advance, Block, Horizon, Process
from esg.models.valuation.base import DEFLATOR, UNDATED, MarketModel, times_of
from esg.models.valuation.display import fit_tables, poor_fit
from esg.models.valuation.rate_parameters import ShortRateParameters, fit_to_swaptions

_SHOWN_YEARS = (1, 2, 5, 10, 20, 30, 50, 60, 100)


class ShortRateState(Record):
    curve: DiscountCurve


RateFactor = Factor[ShortRateParameters, ShortRateState]


def state_names(name: str) -> list[str]:
    """The columns of the two factors, and of the integral of their sum."""
    return [f"{name}_factor_1", f"{name}_factor_2", f"{name}_integral"]


@lru_cache(maxsize=8)
def _prepared(
    parameters: ShortRateParameters, curve: DiscountCurve, steps: int, per_year: int
) -> tuple[ExactSteps, Bonds, Floats]:
    """The steps, the bonds, and the logarithm of the deflator where the integral is 0."""
    rates, times = parameters.short_rate(), np.arange(steps + 1) / per_year
    exact = rates.exact_steps(steps, per_year)
    covariance, _ = exact.covariances()
    bonds = Bonds(curve, times, rates.durations, covariance[:, :-1, :-1], -covariance[:, :-1, -1])
    return exact, bonds, curve.log_discount(times) - covariance[:, -1, -1] / 2


class ShortRate(
    MarketModel[ShortRateParameters, ShortRateState],
    HasCurve[ShortRateParameters, ShortRateState],
    HasDiscountCurve[ShortRateParameters, ShortRateState],
    TakesShifts[ShortRateParameters, ShortRateState],
    OffersRoles,
):
    maturities: Maturities = Field(
        ("1Y", "2Y", "5Y", "10Y", "20Y", "30Y"), description="The zero rates in the cube."
    )
    bonds: Maturities = Field(
        (), description="Add the total return of a zero-coupon bond kept at each maturity."
    )
    volatility: Literal["by-expiry", "constant"] = Field(
        "by-expiry", description="Whether the volatility changes at the swaptions' expiries."
    )
    smoothing: NonNegative = Field(
        1.0, description="How firmly the volatility is kept smooth. 0 follows the quotes freely."
    )

    market_keys: ClassVar = ("curve", "swaptions")
    size: ClassVar[int]
    """The number of factors."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.parameters and len(self.parameters.sigma) != self.size:
            raise KeyProblem(("parameters", "sigma"), f"give {self.size} for '{self.model}'.")
        if self.volatility == "constant" and self.smoothing != 1:
            raise KeyProblem("smoothing", "a constant volatility needs none. Remove it.")
        return self

    def roles(self) -> Sequence[Role]:
        return ("deflator", "cash")

    def fit_market(self, sample: MarketSample) -> MarketFit[ShortRateParameters, ShortRateState]:
        curve, quoted = sample.market.curve, sample.market.swaptions
        parameters, status = self.parameters, TYPED
        if parameters is None:
            if quoted is None:
                cause = f"'{self.model}' is fitted to swaptions, and the market has none"
                raise InputError(cause, "Add market.swaptions, or type the factor's 'parameters'.")
            smoothing = self.smoothing if self.volatility == "by-expiry" else None
            parameters, status = fit_to_swaptions(curve, quoted, self.size, smoothing, sample.held)
        quotes = _beside_market(parameters, curve, quoted) if quoted else []
        remedy = "Check the quotes, and give weight to those that matter to the liabilities"
        remedy += ", or use 'g2'." if self.size == 1 else "."
        warnings = poor_fit(quotes, 0.05, remedy)
        needed = 2 * self.size + (self.size == 2) - len(sample.held)
        if self.parameters is None and (count := sum(q.weight > 0 for q in quotes)) < needed:
            warnings.append(
                f"{count} swaptions cannot settle {needed} parameters. Add quotes, or hold some "
                "parameters with 'fixed'."
            )
        return MarketFit(parameters, ShortRateState(curve=curve), status, quotes, warnings)

    def columns(self, factor: RateFactor) -> Sequence[Column]:
        name = factor.name
        *factors, integral = state_names(name)
        # The state comes first, as the kernel fills it. One factor leaves a second one at 0.
        columns = [Column(item, "rate", role="curve-shape") for item in factors[: self.size]]
        columns += [
            Column(item, "rate", stored=False) for item in (integral, *factors[self.size :])
        ]
        on_curve = partial(Column, compounding="continuous")
        for label in self.maturities:
            years = maturity_in_years(label)
            columns.append(on_curve(f"{name}_{label}", "rate", role="yield", maturity=years))
        for label in self.bonds:
            fund, years = f"{name}_bond_{label}", maturity_in_years(label)
            columns.append(on_curve(fund, "index", role="bond", maturity=years, income=True))
        columns.append(on_curve(f"{name}_cash", "index", role="cash", income=True))
        return [*columns, Column(DEFLATOR, "index", role="deflator")]

    def shocks(self, factor: RateFactor) -> Sequence[Shock]:
        name = factor.name
        slope = [Shock(f"{name}_slope", minor=1)] if self.size == 2 else []
        within = [Shock(f"{name}_within_{i + 1}", minor=2) for i in range(self.size)]
        return [Shock(name), *slope, *within]

    def simulator(self, factor: RateFactor, horizon: Horizon) -> Process:
        years, reach = times_of(horizon)[-1], factor.state.curve.reach
        if years > reach + 1e-9:
            raise InputError(
                f"the curve ends at {reach:g} years, and the scenarios run for {years:.4g}",
                "Give market.curve a 'smith_wilson' or 'extrapolation: flat-forward', or lower "
                "project.steps.",
            )
        require_a_step(self.bonds, horizon.frequency, "bonds")
        exact, bonds, log_deflator = self._prepared(factor, horizon)
        yields = [bonds.zero_rate(years) for years in maturities_in_years(self.maturities)]
        funds = [bonds.fund(years) for years in maturities_in_years(self.bonds)]

        def open_block(block: Block) -> Advance:
            state, (cash, deflator) = block.out[: self.size + 1], block.out[-2:]
            factors, integral = list(state[:-1]), state[-1]
            rates, holdings = block.out[3 : 3 + len(yields)], block.out[3 + len(yields) : -2]

            def fill(first: int, last: int) -> None:
                fill_deflator(log_deflator, integral, deflator, cash, first, last)
                for rate, out in zip(yields, rates, strict=True):
                    rate.fill(factors, out, first, last)

            def advance(first: int, last: int) -> None:
                exact.advance(block.shocks, state, first, last)
                fill(first, last)
                for fund, out in zip(funds, holdings, strict=True):
                    fund.fill_log_growth(factors, out, first, last)
                    compound(out, None, first, last)

            state[:, 0], block.out[self.size + 1 : 3], holdings[:, 0] = 0.0, 0.0, 1.0
            fill(0, 1)
            return advance

        return open_block

    def horizon_warnings(self, factor: RateFactor, horizon: Horizon) -> Sequence[str]:
        longest = max(map(maturity_in_years, (*self.maturities, *self.bonds)), default=0.0)
        needed, curve = times_of(horizon)[-1] + longest, factor.state.curve
        if needed <= curve.reach + 1e-9:
            return ()
        return [
            f"the last step's yields reach {needed:.4g} years, and the curve ends at "
            f"{curve.reach:g}. Its last forward rate, {percent(curve.last_forward)}, is carried "
            "on. Give market.curve a 'smith_wilson', or accept this with 'extrapolation: "
            "flat-forward'."
        ]

    def zero_rates(self, factor: RateFactor, horizon: Horizon, maturities: Floats) -> ZeroRates:
        _, bonds, _ = self._prepared(factor, horizon)
        rates = [bonds.zero_rate(years) for years in maturities]
        return lambda columns: np.array(
            [rate.at(self._factors(factor, columns), slice(None)) for rate in rates]
        )

    def discount_curve(self, factor: RateFactor) -> DiscountCurve:
        return factor.state.curve

    def shifted(self, factor: RateFactor, shift: Shift) -> RateFactor:
        curve = factor.state.curve.shifted(shift.maturities, shift.sizes)
        return replace(factor, model=self.replace(state=ShortRateState(curve=curve)))

    def scaled(self, volatility: float) -> Self:
        given, _ = self.calibrated()
        return self.replace(parameters=given.replace(sigma=[volatility * s for s in given.sigma]))

    def market_of(
        self, factor: RateFactor, quotes: Sequence[Quote], followed: Mapping[str, Factor]
    ) -> Market:
        if not quotes:
            return Market(UNDATED, factor.state.curve)
        rows = [(q.expiry, q.tenor or 0.0, q.market_volatility, q.weight) for q in quotes]
        expiries, tenors, volatilities, weights = np.transpose(rows)
        quoted = SwaptionQuotes(expiries, tenors, volatilities, weights, quotes[0].payments_a_year)
        return Market(UNDATED, factor.state.curve, quoted)

    def short_rate(self, factor: RateFactor) -> GaussianRates:
        return factor.parameters.short_rate()

    def forward_prices(self, factor: RateFactor, horizon: Horizon) -> Mapping[str, Floats]:
        return {DEFLATOR: self.discount_factors(factor, times_of(horizon))}

    def present_values(self, factor: RateFactor, horizon: Horizon) -> Mapping[str, Floats]:
        funds = (column for column in factor.columns if column.role in ("cash", "bond"))
        return {column.name: np.ones(horizon.steps + 1) for column in funds}

    def payoff(self, factor: RateFactor, horizon: Horizon, quote: Quote) -> Payoff | None:
        if (row := quote.row(horizon)) is None:
            return None
        _, bonds, _ = self._prepared(factor, horizon)
        terms = payment_dates(quote.tenor or 0.0, quote.payments_a_year)
        flows = quote.strike * np.diff(terms, prepend=0.0)
        flows[-1] += 1
        prices = [bonds.log_price(term) for term in terms]

        def payer(columns: Mapping[str, Floats]) -> Floats:
            factors = self._factors(factor, columns)
            logs = [price.at(factors, slice(row, row + 1))[0] for price in prices]
            return np.asarray(np.maximum(1 - flows @ np.exp(logs), 0.0))

        return payer

    def main_shocks(
        self, factor: RateFactor, horizon: Horizon, columns: Mapping[str, Floats]
    ) -> Floats:
        """The best linear estimate from the moves of the factors and of the deflator."""
        exact, _, log_deflator = self._prepared(factor, horizon)
        integral = log_deflator[:, None] - np.log(columns[DEFLATOR], dtype=float)
        state = np.array([*self._factors(factor, columns), integral], float)
        moves = state[:, 1:] - np.tensordot(exact.transition, state[:, :-1], 1)
        weights = np.linalg.pinv(exact.mixing, 1e-4)[0]
        return np.asarray(np.tensordot(weights, moves, 1) / exact.scale[1:, None])

    def describe(self, factor: RateFactor) -> Sequence[Table]:
        given, curve = factor.parameters, factor.state.curve
        rows = [
            ["mean_reversion", ", ".join(map(number, given.mean_reversion))],
            ["sigma", ", ".join(percent(sigma, 3) for sigma in given.sigma)],
        ]
        if self.size == 2:
            rows.append(["correlation", number(given.correlation)])
        for year, scale in zip(given.scale_changes, given.scale, strict=True):
            rows.append([f"scale from year {year}", number(scale, 3)])
        years = np.array(
            [float(y) for y in _SHOWN_YEARS if y <= curve.reach] or [curve.reach], float
        )
        logs = curve.log_discount(years)
        points = [
            [f"{year:g}Y", percent(np.expm1(-log / year), 3), number(np.exp(log), 5)]
            for year, log in zip(years, logs, strict=True)
        ]
        note = "Annually compounded, as EIOPA's are. The cube's rates are continuously compounded."
        if curve.smith_wilson:
            note += f" Smith-Wilson's alpha is {curve.smith_wilson.alpha:.6f}."
        return [
            Table(factor.title, ["parameter", "value"], rows, "By the year, at any step."),
            Table(f"{factor.name}: today's curve", ["term", "zero rate", "discount"], points, note),
            *fit_tables(factor.name, quotes_of(factor)),
        ]

    def _prepared(self, factor: RateFactor, horizon: Horizon) -> tuple[ExactSteps, Bonds, Floats]:
        return _prepared(
            factor.parameters, factor.state.curve, horizon.steps, factor.steps_per_year
        )

    def _factors(self, factor: RateFactor, columns: Mapping[str, Floats]) -> list[Floats]:
        return [columns[name] for name in state_names(factor.name)[: self.size]]


def _beside_market(
    parameters: ShortRateParameters, curve: DiscountCurve, quoted: SwaptionQuotes
) -> list[Quote]:
    swaptions = quoted.on(curve)
    modelled = swaptions.volatilities(parameters.short_rate())
    return [
        Quote(
            "swaption",
            expiry=float(quoted.expiries[i]),
            tenor=float(quoted.tenors[i]),
            strike=float(swaptions.forwards[i]),
            forward=float(swaptions.forwards[i]),
            annuity=float(swaptions.annuities[i]),
            sign=1,
            weight=float(quoted.weights[i]),
            market_volatility=float(quoted.volatilities[i]),
            model_volatility=float(modelled[i]),
            payments_a_year=quoted.payments_a_year,
        )
        for i in range(len(modelled))
    ]


class HullWhite(ShortRate):
    """One Gaussian factor, which returns today's curve and is fitted to swaptions."""

    model: Literal["hull-white"] = "hull-white"
    size: ClassVar[int] = 1


class G2(ShortRate):
    """Two Gaussian factors, which return today's curve and are fitted to swaptions."""

    model: Literal["g2"] = "g2"
    size: ClassVar[int] = 2
