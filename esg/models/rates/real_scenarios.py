"""The real curve on each path, and the columns of `instruments`.

They follow those of `scenarios` in `Block.out`: inflation's excess over expectations and any moving
premium, both hidden, then the quoted rates and the funds.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.maths.compiled.lanes import WIDTH
from esg.maths.curves.conventions import convert
from esg.maths.economy.averages import persistence
from esg.maths.economy.breakevens import (
    BreakevenPoints,
    excess_loadings,
    fill_excess,
    fit_premium,
    premium_loadings,
    subtract_breakevens,
)
from esg.maths.economy.indexation import extend_index, lagged_growth, open_index
from esg.maths.economy.rate_dynamics import CurvePoints, fill_yields
from esg.maths.economy.shadow_curve import rolled_gaps
from esg.models.capabilities import ZeroRates
from esg.models.columns import Column
from esg.models.economy.posterior import Candidates
from esg.models.rates.instruments import bond_funds, quoted_rates
from esg.models.rates.records import RatesFactor, RatesSettings
from esg.models.rates.scenarios import STATE_COLUMNS, curve_points
from esg.models.stepping import Advance, Block, Horizon, Process

_ROWS_AT_ONCE = 48
"""So that the curves of a coupon bond stay in the processor's cache."""


def hidden_columns(factor: RatesFactor) -> list[Column]:
    suffixes = ["excess_inflation"]
    if factor.parameters.premium_volatility:
        suffixes.append("inflation_premium")
    return [
        Column(f"{factor.name}_{suffix}", "rate", role="curve-shape", stored=False)
        for suffix in suffixes
    ]


def instrument_columns(settings: RatesSettings, factor: RatesFactor) -> list[Column]:
    rates = [rate.column for rate in quoted_rates(settings, factor.name)]
    funds = [fund.column for fund in bond_funds(settings, factor)]
    return [*hidden_columns(factor), *rates, *funds]


class CurveTerms:
    """What all paths share. `at` keeps what it works out for each set of maturities."""

    def __init__(self, settings: RatesSettings, factor: RatesFactor, steps: int) -> None:
        self.settings, self.factor, self.steps = settings, factor, steps
        self.mean = self.premium_today = settings.mean_premium(factor.parameters)
        self.known, self.unexplained = np.reshape(factor.state.premiums, (-1, 2)).T
        if settings.anchor.real and not factor.state.premiums:
            raise InputError(
                "real rates are read with the history, and the typed state has no premiums",
                "Type 'state.premiums' as pairs of years and premium, or remove this key.",
                key=("anchor", "real"),
            )
        if factor.state.premiums and factor.parameters.premium_volatility:
            self.premium_today = fit_premium(self.known, self.unexplained[None], self.mean)[0]
        moving = premium_loadings(self.known) * (self.premium_today - self.mean)
        self.unexplained = self.unexplained - self.mean - moving
        self.at = cache(self._at)

    def _at(self, maturities: tuple[float, ...]) -> tuple[CurvePoints, BreakevenPoints]:
        years, times = np.array(maturities), np.arange(self.steps + 1) / self.factor.steps_per_year
        half_life = self.settings.anchor.half_life
        fixed = self.mean + rolled_gaps(self.known, self.unexplained, years, times, half_life)
        on_premium = premium_loadings(years)
        if self.factor.parameters.premium_volatility:
            fixed -= on_premium * self.mean
        breakevens = BreakevenPoints(excess_loadings(years), on_premium, fixed)
        return curve_points(self.settings, self.factor, years, self.steps), breakevens


@dataclass(frozen=True)
class PathCurves:
    """The `CurveSource` of some paths, which come in multiples of 8."""

    terms: CurveTerms
    factors: Floats
    """(4, rows, paths): the columns of `STATE_COLUMNS`."""
    hidden: Floats
    """(1 or 2, rows, paths): those of `hidden_columns`."""
    prices: Floats | None = None
    """As `open_index` gives it."""

    def zero_rates(self, maturities: Floats, rows: slice, real: bool) -> Floats:
        factors = np.ascontiguousarray(self.factors[:, rows])
        rates = np.empty((len(maturities), *factors.shape[1:]))
        if not len(maturities):
            return rates
        points, breakevens = self.terms.at(tuple(maturities.tolist()))
        fill_yields(points._replace(gaps=points.gaps[rows]), factors, rates, 0, rates.shape[1])
        rates = convert(rates, self.terms.settings.compounding, "continuous")
        if real:
            subtract_breakevens(breakevens, self.factors[3], self.hidden, rows.start, rates)
        return rates

    def indexation(self, rows: slice) -> Floats:
        assert self.prices is not None
        year, months = self.terms.factor.steps_per_year, self.terms.settings.indexation_lag
        return lagged_growth(self.prices, year, months, rows)


def curves_today(settings: RatesSettings, factor: RatesFactor, excess: float) -> PathCurves:
    """Row 0 alone, with inflation `excess` beyond expectations. Every path is the same."""
    terms, state = CurveTerms(settings, factor, 0), factor.state
    factors = [state.long, state.spread, state.bend, state.expected_inflation]
    today = np.tile(np.reshape([*factors, excess, terms.premium_today], (-1, 1, 1)), WIDTH)
    return PathCurves(terms, today[:4], today[4 : 4 + len(hidden_columns(factor))])


def revaluations(
    settings: RatesSettings, before: RatesFactor, after: RatesFactor
) -> dict[str, float]:
    """By fund, what a shift of today's curve multiplies its value by."""
    recent, excess = before.state.recent_prices, 0.0
    if recent:
        excess = math.log(recent[-1] / recent[0]) - before.state.expected_inflation
    curves = [curves_today(settings, factor, excess) for factor in (before, after)]
    return {fund.column.name: fund.revaluation(*curves) for fund in bond_funds(settings, before)}


def real_zero_rates(
    settings: RatesSettings, factor: RatesFactor, horizon: Horizon, maturities: Floats
) -> ZeroRates:
    terms = CurveTerms(settings, factor, horizon.steps)
    names = [f"{factor.name}_{suffix}" for suffix in STATE_COLUMNS]
    names += [column.name for column in hidden_columns(factor)]

    def real_rates(columns: Mapping[str, Floats]) -> Floats:
        rows, paths = columns[names[0]].shape
        values = np.zeros((len(names), rows, paths + -paths % WIDTH))
        for name, padded in zip(names, values, strict=True):
            padded[:, :paths] = columns[name]
        curves = PathCurves(terms, values[:4], values[4:])
        return curves.zero_rates(np.asarray(maturities, float), slice(0, rows), True)[..., :paths]

    return real_rates


def _past_prices(factor: RatesFactor, inflation: Floats) -> Floats:
    """As `open_index`, for the year-on-year rates (rows, paths)."""
    past_year = inflation[0] + factor.state.inflation_shift
    return open_index(factor.state.recent_prices, past_year, factor.steps_per_year, len(inflation))


def lagged_prices(factor: RatesFactor, inflation: Floats, months: int) -> Floats:
    prices, rows = _past_prices(factor, inflation), len(inflation)
    extend_index(prices, inflation, 1, rows)
    growth = lagged_growth(prices, factor.steps_per_year, months, slice(1, rows))
    return np.cumprod(np.vstack([np.ones(inflation.shape[1]), growth]), axis=0)


def _premium_process(factor: RatesFactor, horizon: Horizon, today: float) -> Process:
    """Its own noise comes from a stream apart, so real yields leave all other paths alone."""
    candidates, step = Candidates(factor, horizon), 1 / factor.steps_per_year
    row_of = [column.name for column in factor.columns].index(hidden_columns(factor)[1].name)

    def open_block(block: Block) -> Advance:
        chosen, premium = candidates.chosen(block), block.out[row_of]
        given = {name: values[chosen] for name, values in candidates.parameters.items()}
        mean, kept = given["inflation_premium"], persistence(given["premium_half_life"], step)
        sigma, shared = given["premium_volatility"] * math.sqrt(step), given["premium_correlation"]
        own = block.stream("premium").normals(horizon.steps) * np.sqrt(1 - shared**2)
        premium[0] = today

        def advance(first: int, last: int) -> None:
            shocks = shared * block.shocks[0, first:last] + own[first - 1 : last - 1]
            premium[first:last] = (1 - kept) * mean + sigma * shocks
            for row in range(first, last):
                premium[row] += kept * premium[row - 1]

        return advance

    return open_block


def instrument_process(settings: RatesSettings, factor: RatesFactor, horizon: Horizon) -> Process:
    """It takes the factor's whole block, after the nominal curve has filled the same rows."""
    terms, year = CurveTerms(settings, factor, horizon.steps), factor.steps_per_year
    rates, funds = quoted_rates(settings, factor.name), bond_funds(settings, factor)
    counts = [len(hidden_columns(factor)), len(rates), len(funds)]
    recent = factor.state.recent_prices
    if recent and len(recent) != year + 1:
        cause = f"it has {len(recent)} values, and a year of {factor.step_name}s takes {year + 1}"
        raise InputError(cause, "Complete it, or remove it.", key=("state", "recent_prices"))
    premium = None
    if factor.parameters.premium_volatility:
        premium = _premium_process(factor, horizon, terms.premium_today)

    def open_block(block: Block) -> Advance:
        factors, inflation = block.out[: len(STATE_COLUMNS)], block.linked["inflation"]
        hidden, quotes, wealth = np.split(block.out[-sum(counts) :], np.cumsum(counts[:2]))
        prices = _past_prices(factor, inflation) if settings.holds_linkers else None
        curves = PathCurves(terms, factors, hidden, prices)
        advance_premium = premium(block) if premium else None

        def fill_quotes(rows: slice) -> None:
            for rate, out in zip(rates, quotes, strict=True):
                out[rows] = rate.values(curves, rows)

        def advance(first: int, last: int) -> None:
            fill_excess(inflation, factors[3], hidden[0], first, last)
            if advance_premium:
                advance_premium(first, last)
            if prices is not None:
                extend_index(prices, inflation, first, last)
            for start in range(first, last, _ROWS_AT_ONCE):
                rows = slice(start, min(start + _ROWS_AT_ONCE, last))
                fill_quotes(rows)
                for fund, out in zip(funds, wealth, strict=True):
                    out[rows] = fund.growth(curves, rows)
            np.cumprod(wealth[:, first - 1 : last], axis=1, out=wealth[:, first - 1 : last])

        fill_excess(inflation, factors[3], hidden[0], 0, 1)
        fill_quotes(slice(0, 1))
        wealth[:, 0] = 1.0
        return advance

    return open_block
