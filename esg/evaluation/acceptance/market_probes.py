"""The probes of a market-consistent cube: martingales, quotes, correlations and negative rates."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.base.periods import STEPS_PER_YEAR
from esg.calibration.result import Calibration
from esg.evaluation.acceptance.agreement import Claim, Probe
from esg.models.capabilities import HasCurve
from esg.models.factor import Factor
from esg.models.market import FitsMarket, Payoff, Quote, quotes_of
from esg.models.stepping import Horizon
from esg.simulation.engine import Simulation
from esg.simulation.martingales import Martingale
from esg.simulation.plan import Plan
from esg.store.cube.reader import Columns

VOLATILITY_TOLERANCE = 0.01
"""The share of a volatility that is allowed for a model's stepping and its pricing formula."""

_RAREST_PATHS = 4


def _by_row(columns: Mapping[str, Any]) -> dict[str, Any]:
    """As the models read them, (rows, paths)."""
    return {name: values.T for name, values in columns.items()}


def just_after_stress(calibration: Calibration) -> Callable[[Columns], Columns]:
    """Restates a stressed cube's columns, (paths, rows), as from the moment after its shifts.

    The cube's row 0 is the base's, and its indices carry the jump. The prices that it must return
    are those of the shifted market, in which every index starts again at 1.
    """
    start = Simulation(replace(calibration, jumps={}), 1, 0).run(1)
    scales = {
        column.name: jump.scaled.get(column.name, 1.0)
        for name, jump in calibration.jumps.items()
        for column in calibration[name].stored_columns
    }

    def restated(columns: Columns) -> Columns:
        moved = {name: columns[name] / scale for name, scale in scales.items()}
        for name, values in moved.items():
            values[:, 0] = start[name][0, 0]
        return columns | moved

    return restated


def reading(probe: Probe, restated: Callable[[Columns], Columns]) -> Probe:
    return replace(probe, measure=lambda columns: probe.measure(restated(columns)))


def level_probe(test: Martingale, allowance: Any, *, adjusted: bool = False) -> Probe:
    """The classic test, at every date. That of an adjusted cube is shown and not judged."""
    ones = np.ones(len(test.prices))
    claim = Claim("martingale", test.column.name, ones, rounding=allowance, judged=not adjusted)
    return Probe([claim], lambda columns: [test.ratios(columns) - 1], as_stored=adjusted)


def rarest_worth(ratios: Floats, paths: int) -> Floats:
    """At each date, the part of a mean of 1 that rests on the few highest of so many paths.

    A sound cube may lack those paths, and is then too low with no sign of it in its own spread.
    `ratios`, (trial paths, rows), are taken to be lognormal.
    """
    from scipy.special import ndtr, ndtri

    share = min(_RAREST_PATHS / paths, 0.5)
    deviations = np.nan_to_num(np.log(ratios).std(axis=0), nan=np.inf)
    return np.asarray(ndtr(deviations + ndtri(share)) - share)


def step_probe(test: Martingale, rates: Factor, horizon: Horizon, rounding: float) -> Probe | None:
    """The same test over each single step, which stays sharp however far out the step lies.

    The deflator is set against the bond that matures a step later. None for a zero-coupon bond or
    a price index, whose payments at two dates are not those of one holding. None for a portfolio
    either, whose step is a mix of steps that are tested.
    """
    name = test.column.name
    claim = Claim("martingale-step", name, np.ones(horizon.steps), rounding=rounding, first_step=1)
    if test.kind == "deflator" and isinstance(rates.model, HasCurve):
        length = 1 / STEPS_PER_YEAR[horizon.frequency]
        one_step = rates.model.zero_rates(rates, horizon, np.array([length]))

        def of_deflator(columns: Columns) -> list[Floats]:
            earned = np.exp(length * one_step(_by_row(columns))[0, :-1].T.astype(float))
            return [earned * columns[name][:, 1:] / columns[name][:, :-1] - 1]

        return Probe([claim], of_deflator)
    if test.column.role in ("deflator", "yield", "price-index") or test.kind == "portfolio":
        return None

    def of_holding(columns: Columns) -> list[Floats]:
        ratios = test.ratios(columns)
        return [ratios[:, 1:] / ratios[:, :-1] - 1]

    return Probe([claim], of_holding)


@dataclass(frozen=True)
class PricedQuote:
    """A quote that expires at a row of the cube."""

    factor: str
    quote: Quote
    row: int
    payoff: Payoff
    interpolated: bool = False

    @property
    def name(self) -> str:
        quote = self.quote
        if quote.tenor:
            return f"{self.factor} {quote.expiry:g}Y into {quote.tenor:g}Y"
        return f"{self.factor} {quote.expiry:g}Y at {quote.strike / quote.forward:.3g}"

    @property
    def tolerance(self) -> float:
        """`VOLATILITY_TOLERANCE`, as a price."""
        quote = self.quote
        return (
            quote.price_at(quote.model_volatility * (1 + VOLATILITY_TOLERANCE)) - quote.model_price
        )

    @property
    def least_deviation(self) -> float:
        """Of one path's payoff: least if it is the same whenever the option pays at all."""
        quote = self.quote
        deviation, chance = quote.model_volatility * quote.expiry**0.5, 0.5
        if deviation and not quote.is_normal:
            score = math.log(quote.forward / quote.strike) / deviation - deviation / 2
            chance = max(math.erfc(-quote.sign * score / 2**0.5) / 2, 1e-300)
        return float(quote.model_price * (1 / chance - 1) ** 0.5)


def priced_quotes(factors: Sequence[Factor], horizon: Horizon) -> list[PricedQuote]:
    """Each factor's quotes that expire at a row, and then those interpolated to rows."""
    found, by_name = [], {factor.name: factor for factor in factors}
    for factor in factors:
        model = factor.model
        assert isinstance(model, FitsMarket)
        interpolated = model.interpolated_quotes(factor, horizon, by_name)
        for quotes, is_interpolated in ((quotes_of(factor), False), (interpolated, True)):
            for quote in quotes:
                row, payoff = quote.row(horizon), model.payoff(factor, horizon, quote)
                if row and payoff:
                    found.append(PricedQuote(factor.name, quote, row, payoff, is_interpolated))
    return found


def quotes_probe(
    quotes: Sequence[PricedQuote], deflator: str, rounding: float, *, adjusted: bool = False
) -> Probe:
    prices = np.array([item.quote.model_price for item in quotes])
    claim = Claim(
        "repricing",
        [item.name for item in quotes],
        prices,
        np.array([item.least_deviation for item in quotes]),
        np.array([item.tolerance for item in quotes]) + rounding,
        judged=not adjusted,
    )

    def measure(columns: Columns) -> list[Floats]:
        by_row, paid = _by_row(columns), np.empty((len(quotes), len(columns[deflator])))
        for item, out in zip(quotes, paid, strict=True):
            out[:] = item.payoff(by_row) * by_row[deflator][item.row]
        return [paid.T - prices]

    return Probe([claim], measure, as_stored=adjusted)


def correlations_probe(factors: Sequence[Factor], plan: Plan) -> Probe:
    """Each pair of main shocks against its target, then each one's mean square against 1.

    Some models' shocks can be read back only roughly, so these are shown and not judged.
    """
    names = [factor.name for factor in factors]
    places = [[shock.name for shock in plan.shocks].index(name) for name in names]
    first, second = np.triu_indices(len(names), 1)
    targets = plan.latent[0][np.ix_(places, places)][first, second]
    pairs = [f"{names[i]}, {names[j]}" for i, j in zip(first, second, strict=True)]
    claims = [
        Claim("correlation", pairs, targets, judged=False),
        Claim("shock-variance", names, np.ones(len(names)), judged=False),
    ]

    def measure(columns: Columns) -> list[Floats]:
        by_row, each = _by_row(columns), []
        for factor in factors:
            assert isinstance(factor.model, FitsMarket)
            each.append(factor.model.main_shocks(factor, plan.horizon, by_row))
        shocks = np.array(each, float).transpose(2, 0, 1)
        products = shocks @ shocks.transpose(0, 2, 1) / plan.horizon.steps
        squares = products.diagonal(axis1=1, axis2=2)
        # To first order, this is one path's part in the error of the sample correlation.
        gaps = products[:, first, second] - targets * (squares[:, first] + squares[:, second]) / 2
        return [gaps, squares - 1]

    return Probe(claims, measure)


def negative_rate_probe(column: str, steps: int) -> Probe:
    """A cell for each date, and a last one for any date after today."""

    def measure(columns: Columns) -> list[Floats]:
        negative = columns[column] < 0
        return [np.column_stack([negative, negative[:, 1:].any(axis=1)]).astype(float)]

    claim = Claim("simulated-share", column, np.zeros(steps + 2), unit="rate", judged=False)
    return Probe([claim], measure, as_stored=True)
