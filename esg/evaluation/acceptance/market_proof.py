"""The proof that a cube is market-consistent: which probes it takes, and what they show."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from esg.evaluation.acceptance import market_probes
from esg.evaluation.acceptance.agreement import MeasuredClaim, Probe
from esg.evaluation.acceptance.market_probes import VOLATILITY_TOLERANCE, PricedQuote
from esg.evaluation.acceptance.market_results import (
    AchievedCorrelation,
    AdjustmentSize,
    MarketConsistency,
    MartingaleTest,
    NegativeRates,
    Repriced,
)
from esg.evaluation.acceptance.results import finite
from esg.evaluation.acceptance.simulated import TRIAL
from esg.models.market import FitsMarket, quotes_of
from esg.simulation.adjustment import Adjustment
from esg.simulation.engine import Simulation
from esg.simulation.martingales import Martingale, discounting_factor, martingales
from esg.store.cube.layout import Layout

_ROUNDING = {"float32": 1e-6, "float64": 1e-10}
"""Relative, of a product of a few stored values."""

_Measured = Mapping[tuple[str, str], Sequence[MeasuredClaim]]
"""By each probe's key, its claims."""


class MarketProof:
    """`probes` is empty if the cube has no deflator."""

    def __init__(self, simulation: Simulation, layout: Layout) -> None:
        self.plan, self.adjustment = simulation.plan, simulation.adjustment
        self.tests = martingales(self.plan)
        self.probes: dict[tuple[str, str], Probe] = {}
        if (rates := discounting_factor(self.plan)) is None:
            return
        factors = simulation.calibration.factors.values()
        self.factors = [factor for factor in factors if isinstance(factor.model, FitsMarket)]
        self.quotes = market_probes.priced_quotes(self.factors, self.plan.horizon)
        self.yields = [name for name, item in self.plan.columns.items() if item.role == "yield"]
        trial, rounding = simulation.unadjusted().run(TRIAL), _ROUNDING[layout.precision]
        for test in self.tests:
            name = test.column.name
            allowance = rounding + market_probes.rarest_worth(test.ratios(trial), layout.paths)
            self.probes["level", name] = market_probes.level_probe(test, allowance)
            if step := market_probes.step_probe(test, rates, self.plan.horizon, rounding):
                self.probes["step", name] = step
            if self.adjustment:
                self.probes["adjusted", name] = market_probes.level_probe(test, 0.0, adjusted=True)
        priced = self.quotes, self.tests[0].column.name, rounding
        self.probes["quotes", ""] = market_probes.quotes_probe(*priced)
        if self.adjustment:
            self.probes["adjusted quotes", ""] = market_probes.quotes_probe(*priced, adjusted=True)
        if len(self.factors) > 1:
            self.probes["shocks", ""] = market_probes.correlations_probe(self.factors, self.plan)
        if simulation.calibration.jumps:
            restated = market_probes.just_after_stress(simulation.calibration)
            for key, probe in self.probes.items():
                self.probes[key] = market_probes.reading(probe, restated)
        for name in self.yields:
            self.probes["negative", name] = market_probes.negative_rate_probe(name, layout.steps)

    def record(
        self, comparisons: Sequence[MeasuredClaim], limit: float
    ) -> MarketConsistency | None:
        """`comparisons` end with those of the probes' claims, in order."""
        if not self.probes:
            return None
        remaining = iter(comparisons[-sum(len(probe.claims) for probe in self.probes.values()) :])
        measured = {key: [next(remaining) for _ in one.claims] for key, one in self.probes.items()}
        tests = [_martingale(test, measured, limit) for test in self.tests]
        failed_steps = [
            name
            for (kind, name), claims in measured.items()
            if kind == "step" and (claims[0].scores > limit).any()
        ]
        repriced = [_repriced(item, i, measured, limit) for i, item in enumerate(self.quotes)]
        verdicts = [item.passed for item in tests] + [item.passed for item in repriced]
        listed = sum(not item.interpolated for item in repriced)
        return MarketConsistency(
            passed=all(verdicts) and not failed_steps,
            frequency=self.plan.horizon.frequency,
            martingales=tests,
            failed_steps=failed_steps,
            repriced=repriced,
            not_repriced=sum(len(quotes_of(factor)) for factor in self.factors) - listed,
            correlations=self._correlations(measured),
            negative_rates=[_negative_rates(name, measured) for name in self.yields],
            adjustment=adjustment_sizes(self.adjustment) if self.adjustment else [],
        )

    def _correlations(self, measured: _Measured) -> list[AchievedCorrelation]:
        if ("shocks", "") not in measured:
            return []
        pairs, variances = measured["shocks", ""]
        found = []
        for cell, (i, j) in enumerate(combinations(range(len(self.factors)), 2)):
            target, squares = pairs.claim.expected[cell], variances.observed[[i, j]]
            achieved = (pairs.gaps[cell] + target * squares.mean()) / np.sqrt(squares.prod())
            found.append(
                AchievedCorrelation(
                    factors=(self.factors[i].name, self.factors[j].name),
                    target=float(target),
                    achieved=finite(achieved),
                    standard_error=finite(pairs.standard_errors[cell]),
                )
            )
        return found


def _listed(values: Iterable[Any]) -> list[float | None]:
    return [finite(value) for value in values]


def _martingale(test: Martingale, measured: _Measured, limit: float) -> MartingaleTest:
    name = test.column.name
    (before,), after = measured["level", name], measured.get(("adjusted", name))
    return MartingaleTest(
        column=name,
        kind=test.kind,
        maturity=test.maturity,
        passed=bool((before.scores <= limit).all()),
        prices=_listed(test.prices),
        ratios=_listed(before.observed),
        standard_errors=_listed(before.standard_errors),
        adjusted_ratios=_listed(after[0].observed) if after else None,
    )


def _repriced(item: PricedQuote, cell: int, measured: _Measured, limit: float) -> Repriced:
    (before,), after = measured["quotes", ""], measured.get(("adjusted quotes", ""))
    quote, price = item.quote, before.observed[cell]
    vega = np.float64(item.tolerance) / (VOLATILITY_TOLERANCE * quote.model_volatility)

    def volatility(price: float) -> float | None:
        """Where no path ends in the money, the price is 0 but for rounding."""
        return finite(quote.volatility_at(price)) if price > 1e-9 * quote.model_price else None

    return Repriced(
        factor=item.factor,
        instrument=quote.instrument,
        expiry=quote.expiry,
        tenor=quote.tenor,
        strike=quote.strike,
        forward=quote.forward,
        interpolated=item.interpolated,
        passed=bool(before.scores[cell] <= limit),
        market_price=finite(quote.market_price),
        model_price=finite(quote.model_price),
        cube_price=finite(price),
        market_volatility=quote.market_volatility,
        model_volatility=quote.model_volatility,
        cube_volatility=volatility(price),
        standard_error=finite(before.standard_errors[cell] / vega),
        adjusted_volatility=volatility(after[0].observed[cell]) if after else None,
    )


def _negative_rates(column: str, measured: _Measured) -> NegativeRates:
    *shares, ever = _listed(measured["negative", column][0].observed)
    return NegativeRates(column=column, shares=shares, ever=ever)


def adjustment_sizes(adjustment: Adjustment) -> list[AdjustmentSize]:
    sizes = []
    for name, amounts in adjustment.amounts.items():
        is_rate = adjustment.columns[name].unit == "rate"
        changes = amounts if is_rate else np.expm1(amounts)
        step = int(np.abs(changes).argmax())
        sizes.append(AdjustmentSize(column=name, is_rate=is_rate, step=step, largest=changes[step]))
    return sizes
