"""`jarrow-yildirim`: a price index and a real short rate, fitted to inflation swaps and options.

As in Jarrow and Yildirim, the real economy is a foreign one whose exchange rate is the index:

    dI / I = (n - r) dt + index_sigma dW        r = phi(t) + pass_through x(t) + z(t)

Here n is the nominal short rate, x the sum of its factors, and z a Hull-White factor of the real
rate's own. So `pass_through` takes the place of their correlation between the two rates. With Y the
integral of x and Z that of z, the deflated index is the real discount factor times
exp(G - Var G / 2), where G = index_sigma W - pass_through Y - Z.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.base.exhibits import Table, number, percent
from esg.base.records import Record
from esg.history.market.loading import Market
from esg.history.market.options import OptionQuotes
from esg.maths.curves.conventions import maturities_in_years, maturity_in_years
from esg.maths.valuation.bonds import Bonds, compound
from esg.maths.valuation.curve import DiscountCurve
from esg.maths.valuation.gaussian import ExactSteps, GaussianRates
from esg.models.capabilities import HasRealCurve, ZeroRates
from esg.models.columns import Column, Role, Shock
from esg.models.factor import Factor
from esg.models.fitting import TYPED, Status
from esg.models.links import HasLinks, Link, Links, OffersRoles
from esg.models.market import MarketFit, MarketSample, Payoff, Quote, quotes_of
from esg.models.maturities import Maturities, require_a_step
from esg.models.parameters import Parameters
from esg.models.shifts import Shift, TakesShifts
from esg.models.stepping import Advance, Block, Horizon, Process
from esg.models.valuation.assets import option_payoff, option_quotes
from esg.models.valuation.base import DEFLATOR, OverRates, times_of
from esg.models.valuation.display import fit_tables, poor_fit
from esg.models.valuation.rate_parameters import ShortRateParameters
from esg.models.valuation.search import Unknown, least_squares
from esg.models.valuation.short_rate import ShortRate, state_names

_UNKNOWNS = (
    Unknown("index_sigma", 1e-4, 0.1),
    Unknown("real_sigma", 1e-5, 0.05),
    Unknown("real_mean_reversion", 1e-3, 2.0),
    Unknown("pass_through", 0.0, 1.0),
)
_ASSUMED = np.array([0.01, 0.005, 0.1, 0.6])
"""Without options. With them, these settle what the quotes leave open."""
_PULL = 0.03
"""To double a parameter from its assumed value costs as much as an RMSE of 0.02 points."""


class JarrowYildirimParameters(Parameters):
    in_unit: ClassVar = ("index_sigma", "real_sigma")

    index_sigma: float = Field(ge=0, le=0.2, description="The index's own volatility, a year.")
    real_sigma: float = Field(ge=0, le=0.2, description="That of the real rate's own factor.")
    real_mean_reversion: float = Field(ge=0, le=10, description="That factor's, a year.")
    pass_through: float = Field(
        ge=-1, le=2, description="The share of a move in the nominal short rate that is real."
    )


class BreakevenState(Record):
    breakevens: DiscountCurve
    """Its discount factor is 1 over the forward price index."""
    nominal_curve: DiscountCurve
    nominal: ShortRateParameters
    correlation: float = Field(
        ge=-1, le=1, description="Of the index's shock with the first of the nominal rate."
    )

    def log_discount(self, times: Any) -> Floats:
        """Of the real curve."""
        return self.nominal_curve.log_discount(times) - self.breakevens.log_discount(times)


PriceIndexFactor = Factor[JarrowYildirimParameters, BreakevenState]


def _own_rate(sigma: float, mean_reversion: float) -> GaussianRates:
    return GaussianRates(np.array([mean_reversion]), np.array([[sigma]]))


@dataclass(frozen=True)
class _RealEconomy:
    steps: ExactSteps
    """Of z and Z."""
    bonds: Bonds
    """On the nominal factors, then z."""
    log_index: Floats
    """(rows,): the index's logarithm where W, Y and Z are 0."""


def _real_economy(factor: PriceIndexFactor, horizon: Horizon) -> _RealEconomy:
    given, state, times = factor.parameters, factor.state, times_of(horizon)
    share, linked = given.pass_through, given.index_sigma * state.correlation
    nominal = state.nominal.short_rate()
    own = _own_rate(given.real_sigma, given.real_mean_reversion)
    of_nominal, with_main = nominal.exact_steps(horizon.steps, factor.steps_per_year).covariances()
    steps = own.exact_steps(horizon.steps, factor.steps_per_year)
    of_own, _ = steps.covariances()

    covariance = np.zeros(of_nominal.shape)
    covariance[:, :-1, :-1], covariance[:, -1, -1] = of_nominal[:, :-1, :-1], of_own[:, 0, 0]
    with_deflator = linked * with_main - share * of_nominal[:, :, -1]
    with_deflator[:, -1] = -of_own[:, 0, 1]
    variance = given.index_sigma**2 * times + share**2 * of_nominal[:, -1, -1] + of_own[:, 1, 1]
    variance -= 2 * linked * share * with_main[:, -1]

    def durations(maturity: float) -> Floats:
        return np.append(share * nominal.durations(maturity), own.durations(maturity))

    log_index = (of_nominal[:, -1, -1] - variance) / 2 - state.breakevens.log_discount(times)
    return _RealEconomy(steps, Bonds(state, times, durations, covariance, with_deflator), log_index)


class JarrowYildirim(
    OverRates[JarrowYildirimParameters, BreakevenState],
    HasLinks[JarrowYildirimParameters, BreakevenState],
    HasRealCurve[JarrowYildirimParameters, BreakevenState],
    TakesShifts[JarrowYildirimParameters, BreakevenState],
    OffersRoles,
):
    """Inflation that returns today's inflation swaps, with real yields and linkers."""

    model: Literal["jarrow-yildirim"] = "jarrow-yildirim"
    real: Maturities = Field((), description="The real zero rates in the cube.")
    linkers: Maturities = Field(
        (), description="Add the total return of an index-linked bond kept at each maturity."
    )

    market_keys: ClassVar = ("inflation_swaps", "inflation_options")

    def roles(self) -> Sequence[Role]:
        return ("inflation", "price-index")

    def links(self) -> Links:
        names = state_names(self.rates) if self.rates else []
        return Links(tuple(Link(name, self.rates, key=("rates",)) for name in names))

    def fit_market(
        self, sample: MarketSample
    ) -> MarketFit[JarrowYildirimParameters, BreakevenState]:
        market, (rates, correlation) = sample.market, self.nominal(sample)
        followed = sample.followed[str(self.rates)].model
        if not isinstance(followed, ShortRate):
            raise InputError("it needs a 'hull-white' or 'g2' factor", "Name one.", key=("rates",))
        if market.breakevens is None:
            cause = "it is fitted to zero-coupon inflation swaps, and the market has none"
            raise InputError(cause, "Add market.inflation_swaps.")
        state = BreakevenState(
            breakevens=market.breakevens,
            nominal_curve=market.curve,
            nominal=followed.calibrated()[0],
            correlation=correlation,
        )
        parameters, status, warnings = self.parameters, TYPED, []
        quoted = sample.options
        if market.inflation_options:
            quoted = _weighted_to_the_money(market.inflation_options)
        if parameters is None:
            values, status = _searched(quoted, rates, correlation, sample.held)
            names = [unknown.name for unknown in _UNKNOWNS]
            parameters = JarrowYildirimParameters(**dict(zip(names, values.tolist(), strict=True)))
            if not quoted and (assumed := [name for name in names if name not in sample.held]):
                warnings.append(
                    f"there are no caps or floors, so these are assumed: {', '.join(assumed)}. The "
                    "swaps are matched all the same. Add market.inflation_options, or set 'fixed'."
                )
        quotes = []
        if quoted:
            values = np.array([value for _, value in parameters])
            modelled = _Volatilities(quoted.expiries, rates, correlation).under(values)
            forwards = 1 / market.breakevens.discount(quoted.expiries)
            discounts = market.curve.discount(quoted.expiries)
            quotes = option_quotes("inflation-option", quoted, forwards, discounts, modelled)
            remedy = "The model has no smile: give weight to the strikes that matter."
            warnings += poor_fit(quotes, 0.2, remedy)
        return MarketFit(parameters, state, status, quotes, warnings)

    def shifted(self, factor: PriceIndexFactor, shift: Shift) -> PriceIndexFactor:
        """The inflation swaps move. The nominal curve stays, so real rates move the other way."""
        maturities = np.array(factor.state.breakevens.maturities)
        quoted = np.expm1(factor.state.breakevens.rates) + shift.at(maturities)
        breakevens = DiscountCurve.through(maturities, np.log1p(quoted))
        state = factor.state.replace(breakevens=breakevens)
        return replace(factor, model=self.replace(state=state))

    def scaled(self, volatility: float) -> Self:
        given, _ = self.calibrated()
        changes = {name: volatility * getattr(given, name) for name in given.in_unit}
        return self.replace(parameters=given.replace(**changes))

    def market_of(
        self, factor: PriceIndexFactor, quotes: Sequence[Quote], followed: Mapping[str, Factor]
    ) -> Market:
        market = super().market_of(factor, quotes, followed)
        return replace(market, breakevens=factor.state.breakevens)

    def columns(self, factor: PriceIndexFactor) -> Sequence[Column]:
        name, on_curve = factor.name, partial(Column, compounding="continuous")
        columns = [
            Column(name, "rate", growth="yoy", role="inflation"),
            Column(f"{name}_index", "index", role="price-index"),
            Column(f"{name}_factor", "rate", role="curve-shape", real=True),
            Column(f"{name}_integral", "rate", stored=False),
            Column(f"{name}_noise", "number", stored=False),
        ]
        for label in self.real:
            rate, years = f"{name}_real_{label}", maturity_in_years(label)
            columns.append(on_curve(rate, "rate", role="yield", maturity=years, real=True))
        for label in self.linkers:
            fund, years = f"{name}_linker_{label}", maturity_in_years(label)
            columns.append(on_curve(fund, "index", role="linker", maturity=years, income=True))
        return columns

    def shocks(self, factor: PriceIndexFactor) -> Sequence[Shock]:
        name = factor.name
        return [Shock(name), Shock(f"{name}_real", minor=1), Shock(f"{name}_within", minor=2)]

    def simulator(self, factor: PriceIndexFactor, horizon: Horizon) -> Process:
        require_a_step(self.linkers, horizon.frequency, "linkers")
        given, economy, year = (
            factor.parameters,
            _real_economy(factor, horizon),
            factor.steps_per_year,
        )
        yields = [economy.bonds.zero_rate(years) for years in maturities_in_years(self.real)]
        funds = [economy.bonds.fund(years) for years in maturities_in_years(self.linkers)]
        # The year before today is taken to have grown evenly, at the one-year swap rate.
        first_year = float(1 / factor.state.breakevens.discount(1.0))
        last_year = first_year ** (np.arange(year)[:, None] / year - 1)
        if factor.recent_index:
            last_year = np.array(factor.recent_index[-year - 1 : -1])[:, None]

        def open_block(block: Block) -> Advance:
            inflation, index, _, own_integral, noise = block.out[:5]
            rates, holdings = np.split(block.out[5:], [len(yields)])
            factors = self._factors(factor, {**block.linked, f"{factor.name}_factor": block.out[2]})
            integral = block.linked[state_names(str(self.rates))[-1]]

            def fill(first: int, last: int) -> None:
                rows = slice(first, last)
                logs = noise[rows] + (1 - given.pass_through) * integral[rows] - own_integral[rows]
                np.exp(logs + economy.log_index[rows, None], out=index[rows])
                split = min(max(year, first), last)
                inflation[first:split] = index[first:split] / last_year[first:split] - 1
                if split < last:
                    inflation[split:last] = (
                        index[split:last] / index[split - year : last - year] - 1
                    )
                for rate, out in zip(yields, rates, strict=True):
                    rate.fill(factors, out, first, last)

            def advance(first: int, last: int) -> None:
                economy.steps.advance(block.shocks[1:], block.out[2:4], first, last)
                noise[first:last] = given.index_sigma / year**0.5 * block.shocks[0, first:last]
                np.cumsum(noise[first - 1 : last], axis=0, out=noise[first - 1 : last])
                fill(first, last)
                for fund, out in zip(funds, holdings, strict=True):
                    fund.fill_log_growth(factors, out, first, last)
                    compound(out, index, first, last)

            block.out[2:5, 0], holdings[:, 0] = 0.0, 1.0
            fill(0, 1)
            return advance

        return open_block

    def real_zero_rates(
        self, factor: PriceIndexFactor, horizon: Horizon, maturities: Floats
    ) -> ZeroRates:
        bonds = _real_economy(factor, horizon).bonds
        rates = [bonds.zero_rate(years) for years in maturities]
        return lambda columns: np.array(
            [rate.at(self._factors(factor, columns), slice(None)) for rate in rates]
        )

    def horizon_warnings(self, factor: PriceIndexFactor, horizon: Horizon) -> Sequence[str]:
        breakevens, years = factor.state.breakevens, times_of(horizon)[-1]
        if years <= breakevens.reach + 1e-9:
            return ()
        return [
            f"the inflation swaps end at {breakevens.reach:g} years, and the scenarios run for "
            f"{years:.4g}. Their last forward rate, {percent(np.expm1(breakevens.last_forward))}, "
            "is carried on. Add a longer swap rate to set another."
        ]

    def present_values(self, factor: PriceIndexFactor, horizon: Horizon) -> Mapping[str, Floats]:
        times = times_of(horizon)
        funds = {item.name: np.ones(len(times)) for item in factor.columns if item.role == "linker"}
        return {f"{factor.name}_index": np.exp(factor.state.log_discount(times)), **funds}

    def payoff(self, factor: PriceIndexFactor, horizon: Horizon, quote: Quote) -> Payoff | None:
        return option_payoff(f"{factor.name}_index", horizon, quote)

    def main_shocks(
        self, factor: PriceIndexFactor, horizon: Horizon, columns: Mapping[str, Floats]
    ) -> Floats:
        """The index's move less the nominal rate's part, and the real rate's by the trapezium."""
        given, state, year = factor.parameters, factor.state, factor.steps_per_year
        of_nominal, _ = state.nominal.short_rate().exact_steps(horizon.steps, year).covariances()
        expected = state.nominal_curve.log_discount(times_of(horizon)) - of_nominal[:, -1, -1] / 2
        integral = expected[:, None] - np.log(columns[DEFLATOR], dtype=float)
        logs = np.log(columns[f"{factor.name}_index"], dtype=float)
        logs -= (
            _real_economy(factor, horizon).log_index[:, None] + (1 - given.pass_through) * integral
        )
        own = columns[f"{factor.name}_factor"]
        moves = np.diff(logs, axis=0) + (own[1:] + own[:-1]) / (2 * year)
        return np.asarray(moves * year**0.5 / (given.index_sigma or np.inf))

    def describe(self, factor: PriceIndexFactor) -> Sequence[Table]:
        given, state = factor.parameters, factor.state
        rows = [
            [name, percent(value, 3) if name in given.in_unit else number(value)]
            for name, value in given
        ]
        years = np.array(state.breakevens.maturities)
        years = years[:: -(-len(years) // 10)]
        logs = state.breakevens.log_discount(years), state.log_discount(years)
        points = [
            [f"{year:.3g}Y", *(percent(np.expm1(-log / year), 3) for log in pair)]
            for year, *pair in zip(years, *logs, strict=True)
        ]
        header = ["term", "inflation swap", "real zero rate"]
        return [
            Table(factor.title, ["parameter", "value"], rows, "By the year, at any step."),
            Table(f"{factor.name}: today's curves", header, points, "Annually compounded."),
            *fit_tables(factor.name, quotes_of(factor)),
        ]

    def _factors(self, factor: PriceIndexFactor, columns: Mapping[str, Floats]) -> list[Floats]:
        nominal = state_names(str(self.rates))[: len(factor.state.nominal.sigma)]
        return [columns[name] for name in (*nominal, f"{factor.name}_factor")]


class _Volatilities:
    """Black's, of zero-coupon caps and floors: the index is lognormal."""

    def __init__(self, expiries: Floats, rates: GaussianRates, correlation: float) -> None:
        self.expiries, self.places = np.unique(expiries, return_inverse=True)
        moments = [rates.integral_moments(expiry) for expiry in self.expiries]
        self.of_nominal, with_main = np.transpose(moments)
        self.with_index = correlation * with_main

    def under(self, values: Floats) -> Floats:
        """`values` are in the order of the parameters."""
        index_sigma, real_sigma, mean_reversion, share = values
        own = _own_rate(real_sigma, mean_reversion)
        variances = np.array([own.integral_moments(expiry)[0] for expiry in self.expiries])
        variances += index_sigma**2 * self.expiries + (1 - share) ** 2 * self.of_nominal
        variances += 2 * index_sigma * (1 - share) * self.with_index
        return np.asarray(np.sqrt(variances / self.expiries)[self.places])


def _weighted_to_the_money(quoted: OptionQuotes) -> OptionQuotes:
    """The model has no smile, so a quote counts by the density at its strike."""
    middle = quoted.at_the_money()
    scores = np.log(quoted.moneyness) / np.interp(
        quoted.expiries, middle.expiries, middle.deviations
    )
    weights = quoted.weights * np.exp(-np.minimum(scores**2, 100) / 2)
    return OptionQuotes(quoted.expiries, quoted.moneyness, quoted.volatilities, weights)


def _searched(
    quoted: OptionQuotes | None, rates: GaussianRates, correlation: float, held: Mapping[str, float]
) -> tuple[Floats, Status]:
    if quoted is None:
        values = [
            held.get(item.name, value) for item, value in zip(_UNKNOWNS, _ASSUMED, strict=True)
        ]
        return np.array(values), Status(stopped="assumed")
    model = _Volatilities(quoted.expiries, rates, correlation)
    emphasis = 100 * np.sqrt(quoted.weights / quoted.weights.sum())

    def residuals(sets: Floats) -> Floats:
        errors = np.array([model.under(values) for values in sets]) - quoted.volatilities
        pull = _PULL * np.log(np.maximum(sets, 1e-3 * _ASSUMED) / _ASSUMED)
        return np.hstack([emphasis * errors, pull])

    return least_squares(residuals, _UNKNOWNS, [_ASSUMED], held)
