"""`heston`: an index that earns the short rate, with stochastic variance, fitted to a smile.

Where the index is independent of rates, an option's price is exact: rates add a normal to the log
return. A correlation adds 2 rho E[sqrt v] b_1 to the implied variance, which is an approximation.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.base.exhibits import Table, number, percent
from esg.history.market.options import OptionQuotes
from esg.maths.pricing.black import black, implied_deviation
from esg.maths.pricing.fourier import fourier_prices
from esg.maths.valuation.bonds import compound
from esg.maths.valuation.gaussian import GaussianRates, quadrature
from esg.maths.valuation.heston import HestonProcess, HestonReturn, advance_heston, substep_mixing
from esg.models.columns import Column, Shock
from esg.models.factor import Factor
from esg.models.fitting import TYPED, Status
from esg.models.market import MarketFit, MarketSample, quotes_of
from esg.models.parameters import Parameters
from esg.models.stepping import Advance, Block, Horizon, Process
from esg.models.valuation.assets import OptionFile, TradedIndex, with_quanto
from esg.models.valuation.display import fit_tables, poor_fit
from esg.models.valuation.search import Unknown, least_squares
from esg.models.valuation.volatility import IndexState

_SUBSTEPS_A_YEAR = 12
_FURTHEST = 3.0
"""Strikes more standard deviations than this from the forward price get no weight."""
_UNKNOWNS = (
    Unknown("v0", 1e-4, 2.0),
    Unknown("kappa", 0.02, 10.0),
    Unknown("theta", 1e-4, 2.0),
    Unknown("sigma", 0.01, 3.0),
    Unknown("rho", -0.99, 0.5),
)


class HestonParameters(Parameters):
    v0: float = Field(ge=0, le=4, description="Today's variance, a year: 0.04 for 20 %.")
    kappa: float = Field(gt=0, le=50, description="The variance's mean reversion, a year.")
    theta: float = Field(gt=0, le=4, description="Its long-run mean.")
    sigma: float = Field(ge=1e-3, le=5, description="Its volatility, over its own root.")
    rho: float = Field(ge=-1, le=0.9, description="The correlation of its shock with the index's.")

    @property
    def process(self) -> HestonProcess:
        return HestonProcess(self.v0, self.kappa, self.theta, self.sigma, self.rho)


class HestonState(IndexState):
    """Today's variance is fitted, so it is among the parameters."""


HestonFactor = Factor[HestonParameters, HestonState]


class _Smile:
    """The quotes of one expiry, with what rates add to them."""

    def __init__(self, quotes: OptionQuotes, rates: GaussianRates, correlation: float) -> None:
        self.quotes, self.expiry = quotes, float(quotes.expiries[0])
        self.of_rates = rates.integral_moments(self.expiry)[0]
        self.times, weights = quadrature(self.expiry)
        self.cross = (
            2 * correlation * weights * rates.bond_volatility(self.times, self.expiry)[:, 0]
        )
        deviations = quotes.deviations
        self.market_prices = black(1.0, quotes.moneyness, quotes.signs, deviations)
        score = np.log(quotes.moneyness) / deviations - deviations / 2
        self.vegas = np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)

    def prices(self, process: HestonProcess) -> Floats:
        log_return = HestonReturn(process, self.expiry, self.of_rates)
        return fourier_prices(log_return, 1.0, self.quotes.moneyness, self.quotes.signs)

    def of_correlation(self, process: HestonProcess) -> float:
        return float(self.cross @ process.mean_volatility(self.times)) if self.cross.any() else 0.0

    def errors(self, process: HestonProcess) -> Floats:
        """Of the volatilities, to first order, which spares inverting Black's formula."""
        errors = (self.prices(process) - self.market_prices) / np.maximum(self.vegas, 1e-8)
        errors += self.of_correlation(process) / (2 * self.quotes.deviations)
        return np.asarray(errors / self.expiry**0.5)

    def volatilities(self, process: HestonProcess) -> Floats:
        """0 for an option that is worth too little to have one."""
        quotes = self.quotes
        deviations = implied_deviation(1.0, quotes.moneyness, quotes.signs, self.prices(process))
        variances = np.nan_to_num(deviations**2 + self.of_correlation(process))
        return np.asarray(np.sqrt(np.maximum(variances, 0.0) / self.expiry))


class Heston(TradedIndex[HestonParameters, HestonState]):
    """A total-return index that earns the short rate, with a variance that moves."""

    model: Literal["heston"] = "heston"
    volatility: OptionFile | None = Field(
        None, description="A file of implied volatilities by expiry and strike."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.volatility is None and self.parameters is None:
            raise ValueError("give a file of quotes as 'volatility', or type the 'parameters'.")
        return self

    def fit_market(self, sample: MarketSample) -> MarketFit[HestonParameters, HestonState]:
        sample, (rates, correlation) = self.in_own_currency(sample), self.nominal(sample)
        state = HestonState(quanto=self.quanto(sample))
        parameters, status, warnings = self.parameters, TYPED, list[str]()
        if self.volatility is None:
            assert parameters is not None
            return MarketFit(parameters, state, status)
        quoted = sample.options or _near_the_money(self.read_quotes(sample, warnings), warnings)
        smiles = [_Smile(smile, rates, correlation) for smile in quoted.smiles()]
        if parameters is None:
            parameters, status = _fitted(quoted, smiles, sample.held)
        modelled = np.concatenate([smile.volatilities(parameters.process) for smile in smiles])
        quotes = self.beside_market(sample, quoted, modelled)
        remedy = "Check the quotes and 'dividend_yield', or raise 'shortest_expiry'."
        warnings += poor_fit(quotes, 0.075, remedy)
        return MarketFit(parameters, state, status, quotes, warnings)

    def scaled(self, volatility: float) -> Self:
        (given, _), square = self.calibrated(), volatility**2
        changes = {"v0": square * given.v0, "theta": square * given.theta}
        return self.replace(parameters=given.replace(sigma=volatility * given.sigma, **changes))

    def columns(self, factor: HestonFactor) -> Sequence[Column]:
        return [*super().columns(factor), Column(f"{factor.name}_variance", "number")]

    def shocks(self, factor: HestonFactor) -> Sequence[Shock]:
        name = factor.name
        within = [Shock(f"{name}_within_{i}", minor=2) for i in range(1, _substeps(factor))]
        return [Shock(name), Shock(f"{name}_variance", minor=1), *within]

    def simulator(self, factor: HestonFactor, horizon: Horizon) -> Process:
        process, length = np.array(factor.parameters.process), 1 / factor.steps_per_year
        mixing = substep_mixing(factor.parameters.rho, _substeps(factor))

        def open_block(block: Block) -> Advance:
            (index, variance), cash = block.out, block.linked["cash"]
            index[0], variance[0] = 1.0, factor.parameters.v0

            def advance(first: int, last: int) -> None:
                advance_heston(process, length, mixing, block.shocks, variance, index, first, last)
                compound(index, cash, first, last)

            return advance

        return with_quanto(open_block, factor.state, horizon)

    def main_shocks(
        self, factor: HestonFactor, horizon: Horizon, columns: Mapping[str, Floats]
    ) -> Floats:
        """Each return over the deviation that was expected of it at the start of its step."""
        given, length = factor.parameters, 1 / factor.steps_per_year
        share = -math.expm1(-given.kappa * length) / given.kappa
        start = columns[f"{factor.name}_variance"][:-1]
        expected = given.theta * length + (start - given.theta) * share
        return np.asarray((self.excess_returns(factor, columns) + expected / 2) / expected**0.5)

    def describe(self, factor: HestonFactor) -> Sequence[Table]:
        given = factor.parameters
        rows = [[name, number(value)] for name, value in given]
        note = (
            f"By the year. The volatility is {percent(given.v0**0.5, 1)} today, and "
            f"{percent(given.theta**0.5, 1)} in the long run, as the root of the mean variance."
        )
        own = Table(factor.title, ["parameter", "value"], rows, note)
        return [own, *fit_tables(factor.name, quotes_of(factor))]


def _substeps(factor: HestonFactor) -> int:
    return math.ceil(_SUBSTEPS_A_YEAR / factor.steps_per_year)


def _near_the_money(quoted: OptionQuotes, warnings: list[str]) -> OptionQuotes:
    middle = quoted.at_the_money()
    deviations = np.interp(quoted.expiries, middle.expiries, middle.deviations)
    near = np.abs(np.log(quoted.moneyness)) <= _FURTHEST * deviations
    if not near.any():
        cause = "no strike is near the forward price"
        raise InputError(cause, "Check 'spot' and 'dividend_yield'.", key=("volatility",))
    if not near.all():
        warnings.append(
            f"{(~near).sum():,} of {len(near):,} options are struck over {_FURTHEST:g} standard "
            "deviations from the forward price, and are left out."
        )
    return quoted.keeping(near)


def _fitted(
    quoted: OptionQuotes, smiles: Sequence[_Smile], held: Mapping[str, float]
) -> tuple[HestonParameters, Status]:
    if len(quoted.expiries) == len(smiles) and not {"sigma", "rho"} <= held.keys():
        raise InputError(
            "there is one strike for each expiry, which shows no smile",
            "Add strikes, hold 'sigma' and 'rho' with 'fixed', or use 'lognormal'.",
            key=("volatility",),
        )
    emphasis = 100 * np.sqrt(quoted.weights / quoted.weights.sum())

    def residuals(sets: Floats) -> Floats:
        processes = (HestonProcess(*values) for values in sets)
        errors = [np.concatenate([smile.errors(item) for smile in smiles]) for item in processes]
        return np.asarray(emphasis * np.array(errors))

    near, far = quoted.at_the_money().volatilities[[0, -1]] ** 2
    starts = [(near, 1.0, far, 0.5, -0.6), (near, 0.3, far, 0.2, -0.3)]
    values, status = least_squares(residuals, _UNKNOWNS, starts, held, tolerance=1e-5)
    return HestonParameters(**HestonProcess(*values.tolist())._asdict()), status
