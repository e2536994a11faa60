"""`model: rates`. Nominal yields are expected inflation, plus a real rate, less a term spread.

`esg.maths.economy.shadow_curve` has the curve and its floor, and `rate_dynamics` how it moves.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from esg.base.arrays import Floats
from esg.base.exhibits import Table, percent
from esg.history.series import Series
from esg.maths.curves.conventions import convert, maturities_in_years
from esg.models.capabilities import (
    ALONE,
    ContinuesHistory,
    HasColumnHistories,
    HasCurve,
    HasLongRun,
    HasRealCurve,
    LagsPrices,
    ReadsToday,
    Surroundings,
    ZeroRates,
)
from esg.models.columns import Column, Role, Shock
from esg.models.economy.posterior import parameter_table
from esg.models.fitting import Filtered, Fit, Sample
from esg.models.links import Finder, FindsFactors, HasLinks, Link, Links, OffersRoles
from esg.models.maturities import holding_maturities
from esg.models.nelson_siegel.anchoring import curve_in_file
from esg.models.rates import real_scenarios, scenarios
from esg.models.rates.fitting import fit_rates
from esg.models.rates.history import CurveHistory, state_today
from esg.models.rates.laws import PARTS, PRIORS
from esg.models.rates.long_run import at_rest, resting_at
from esg.models.rates.real_history import RealHistory
from esg.models.rates.records import (
    RatesAnchor,
    RatesFactor,
    RatesParameters,
    RatesSettings,
    RatesState,
)
from esg.models.rates.shifts import shifted_state
from esg.models.shifts import KeepsRecentPrices, RevaluesHoldings, Shift, TakesShifts
from esg.models.stepping import Horizon, Process, in_turn
from esg.models.today import StartsFromCurve

_LABELS = {
    "real_yield": "10Y less expected inflation, at rest",
    "real_half_life": "years",
    "real_volatility": "a year, at a rate of 5 %",
    "term_premium": "10Y less 3M, at rest",
    "spread_half_life": "years",
    "spread_volatility": "a year, at a rate of 5 %",
    "inflation_response": "of 3M, to inflation beyond expectations",
    "inversion_half_life": "years",
}
_BEND_LABELS = {
    "bend": "2Y beyond a plain curve, at rest",
    "bend_half_life": "years",
    "bend_volatility": "a year, at a rate of 5 %",
}
_PREMIUM_LABELS = {
    "inflation_premium": "breakeven less expected inflation, at rest",
    "premium_half_life": "years",
    "premium_volatility": "a year, at 10Y",
    "premium_correlation": "with the nominal 10Y",
}


class Rates(
    RatesSettings,
    HasLinks[RatesParameters, RatesState],
    HasCurve[RatesParameters, RatesState],
    LagsPrices[RatesParameters, RatesState],
    HasRealCurve[RatesParameters, RatesState],
    HasLongRun[RatesParameters, RatesState],
    HasColumnHistories[RatesParameters, RatesState],
    ContinuesHistory[RatesParameters, RatesState],
    KeepsRecentPrices[RatesParameters, RatesState],
    TakesShifts[RatesParameters, RatesState],
    RevaluesHoldings[RatesParameters, RatesState],
    FindsFactors,
    OffersRoles,
    ReadsToday,
    StartsFromCurve,
):
    """A curve that follows inflation, with a soft floor, real yields, cash, bonds and linkers."""

    def following(self, find: Finder) -> Self:
        return self if self.inflation else self.replace(inflation=find("inflation", "inflation"))

    def links(self) -> Links:
        inflation = Link(factor=self.inflation, role="inflation", key=("inflation",))
        return Links(
            (inflation,),
            series=(self.real_series,) if self.real_series else (),
            files=(self.anchor.file,) if self.anchor.file else (),
        )

    def roles(self) -> Sequence[Role]:
        return "yield", "cash", "expected-inflation"

    def without_today(self) -> Self:
        """A file holds today's curve. At a past date, the curve observed then takes its place."""
        return self.replace(anchor=RatesAnchor(half_life=self.anchor.half_life))

    def anchored(self, keys: Mapping[str, Any]) -> Self:
        return self.replace(
            anchor={**self.anchor.model_dump(include={"half_life", "real"}), **keys}
        )

    def anchor_rates(self, sample: Sample) -> tuple[Floats, Floats]:
        maturities, rates = curve_in_file(self.anchor, sample)
        return maturities, convert(rates, self.anchor.compounding, self.compounding)

    def fit(self, sample: Sample, initial: RatesParameters | None = None) -> Fit[RatesParameters]:
        return fit_rates(self, sample)

    def filter(self, parameters: RatesParameters, sample: Sample) -> Filtered:
        past = CurveHistory.under(parameters, sample)
        state = state_today(self, parameters, past, sample)
        state = RealHistory(self, parameters, past, sample).completed(state)
        return past.filtered(parameters, state)

    def count_parameters(self, parameters: RatesParameters) -> int:
        return sum(len(PRIORS[part]) for part in PARTS[: parameters.moving_factors])

    def shocks(self, factor: RatesFactor) -> Sequence[Shock]:
        parts = PARTS[: factor.parameters.moving_factors]
        return [Shock(f"{factor.name}_{part}") for part in parts]

    def columns(self, factor: RatesFactor) -> Sequence[Column]:
        nominal = scenarios.curve_columns(self, factor)
        return [*nominal, *real_scenarios.instrument_columns(self, factor)]

    def simulator(self, factor: RatesFactor, horizon: Horizon) -> Process:
        curve = scenarios.curve_process(self, factor, horizon)
        instruments = real_scenarios.instrument_process(self, factor, horizon)
        return lambda block: in_turn(curve(block), instruments(block))

    def zero_rates(self, factor: RatesFactor, horizon: Horizon, maturities: Floats) -> ZeroRates:
        points = scenarios.curve_points(self, factor, maturities, horizon.steps)

        def continuous(columns: Mapping[str, Floats]) -> Floats:
            quoted = scenarios.yields_from(factor.name, points, columns)
            return convert(quoted, self.compounding, "continuous")

        return continuous

    def shifted(self, factor: RatesFactor, shift: Shift) -> RatesFactor:
        return replace(factor, model=self.replace(state=shifted_state(self, factor, shift)))

    def real_zero_rates(
        self, factor: RatesFactor, horizon: Horizon, maturities: Floats
    ) -> ZeroRates:
        return real_scenarios.real_zero_rates(self, factor, horizon, maturities)

    def lagged_prices(self, factor: RatesFactor, inflation: Floats, months: int) -> Floats:
        return real_scenarios.lagged_prices(factor, inflation, months)

    def revaluations(self, before: RatesFactor, after: RatesFactor) -> Mapping[str, float]:
        return real_scenarios.revaluations(self, before, after)

    def after_inflation_shift(self, factor: RatesFactor, size: float) -> RatesFactor:
        if not self.holds_linkers:
            return factor
        return replace(factor, model=self.replace(state=factor.state.replace(inflation_shift=size)))

    def column_histories(self, factor: RatesFactor, sample: Sample) -> Mapping[str, Series]:
        """A yield that was quoted keeps its quotes, and is left out."""
        past = CurveHistory.under(factor.parameters, sample)
        maturities = maturities_in_years(self.cube_maturities(factor.parameters))
        values = [*past.factors.T, past.expected, *past.rates_at(maturities).T]
        for ends in holding_maturities(self.bonds, factor.frequency):
            bought, sold = (ends * convert(past.rates_at(ends), self.compounding, "continuous")).T
            values.append(np.exp(np.append(0.0, np.cumsum(bought[:-1] - sold[1:]))))
        quoted = sample.series.column_names(factor.name)
        nominal = {
            column.name: Series(column.name, past.dates, own, column.unit, factor.frequency)
            for column, own in zip(scenarios.curve_columns(self, factor), values, strict=True)
            if column.name not in quoted
        }
        return nominal | RealHistory(self, factor.parameters, past, sample).column_histories(factor)

    def in_history_units(
        self, factor: RatesFactor, simulated: Mapping[str, Floats], sample: Sample
    ) -> dict[str, Floats]:
        """A maturity that the cube leaves out takes the hidden columns in `simulated`."""
        names = sample.series.column_names(factor.name)
        if all(name in simulated for name in names):
            return {name: simulated[name] for name in names}
        hidden = [f"{factor.name}_{suffix}" for suffix in scenarios.STATE_COLUMNS]
        columns = {name: simulated[name].T for name in hidden}
        maturities, steps = maturities_in_years(sample.series.labels), len(columns[hidden[0]]) - 1
        points = scenarios.curve_points(self, factor, maturities, steps)
        yields = scenarios.yields_from(factor.name, points, columns)
        return dict(zip(names, yields.mT, strict=True))

    def long_run(self, factor: RatesFactor, around: Surroundings = ALONE) -> Mapping[str, float]:
        if "inflation" not in around.long_runs:
            return {}
        return at_rest(self, factor, around.long_runs["inflation"])

    def with_long_run(
        self, factor: RatesFactor, column: str, target: float, around: Surroundings = ALONE
    ) -> Self:
        targets = {**around.held, column: target}
        parameters = resting_at(self, factor, around.long_runs["inflation"], targets)
        stated = self.inflation_premium if parameters.inflation_premium is None else None
        return self.replace(parameters=parameters, inflation_premium=stated)

    def long_run_is_exact(self, factor: RatesFactor) -> bool:
        """The floor, and the pull on inversions, shift the means from the curve at rest."""
        return False

    def describe(self, factor: RatesFactor) -> Sequence[Table]:
        state, floor = factor.state, scenarios.floor_in_force(factor)
        labels = _LABELS | _BEND_LABELS if factor.parameters.moving_factors > 2 else _LABELS
        note = (
            f"It follows '{self.inflation}', expected today at "
            f"{percent(math.expm1(state.expected_inflation))}. The floor runs from "
            f"{percent(floor.short)} at the short end to {percent(floor.long)} at 20 years."
        )
        if factor.parameters.premium_volatility:
            labels = labels | _PREMIUM_LABELS
        elif self.real or self.breakevens or self.holds_linkers:
            premium = percent(self.mean_premium(factor.parameters))
            note += f" Breakevens settle at expected inflation plus a stated {premium}."
        return [parameter_table(factor, labels, note)]
