"""`model: inflation`. With P the price index, j the regime and m steps in a year,

    log P[t] - log P[t-1] = level[t] + cycle[t] + effect[t] - effect[t-1] + g noise_sigma[j] J e1
    level[t]  = mu + level_persistence (level[t-1] - mu) + h level_sigma[j] e2
    cycle[t]  = cycle_persistence cycle[t-1] + push[j] + g cycle_sigma[j] e3
    swing[t]  = swing_persistence swing[t-1] + g swing_sigma e4
    effect[t] = usual[t] + swing[t],   usual[t+m] = usual[t] + season_share swing[t]

The e are standard normal. J is `jump_scale` with `jump_probability`, and otherwise 1.
With r the last year-on-year rate, held between 0 and `ceiling`, and with
d = (level[t-1] - floor) / floor_width, held between 0.2 and 1,

    g = sqrt(d (1 + (sensitivity r)^2)),   h = d sqrt(1 + (level_sensitivity r)^2)

So shocks grow with inflation and die down toward the floor, while every mean stays linear.
History is P rounded to a step of `rounding`, and its usual effects may have broken once; scenarios
are not rounded and have no break. With yearly steps there is no season and no swing.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from esg.base.arrays import Floats
from esg.base.exhibits import Exhibit, Table
from esg.history.series import Series
from esg.maths.hmm.chains import stationary_distribution
from esg.models.capabilities import (
    ALONE,
    ContinuesHistory,
    HasColumnHistories,
    HasDefaultState,
    HasExhibits,
    HasLongRun,
    Surroundings,
    UncertainByDefault,
)
from esg.models.columns import Column, Role
from esg.models.fitting import Filtered, Fit, OwnDraws, PosteriorSize, Sample
from esg.models.inflation.explaining import explain
from esg.models.inflation.posterior import draw_states, fit_posterior
from esg.models.inflation.prices import read_prices
from esg.models.inflation.records import InflationFactor, InflationParameters, InflationState
from esg.models.inflation.scenarios import price_process
from esg.models.inflation.shifts import shifted_state
from esg.models.inflation.tables import Tables
from esg.models.links import OffersRoles
from esg.models.parts.regimes import MarkovModel, chain_table, check_probabilities
from esg.models.protocol import FactorModel
from esg.models.shifts import Shift, TakesShifts
from esg.models.stepping import Horizon, Process
from esg.models.today import FiltersDraws

_ALWAYS_ESTIMATED = 7
"""mu, two persistences, the jumps' probability and scale, and two sensitivities."""
_OF_THE_SEASONS = 6


class Inflation(
    MarkovModel[InflationParameters, InflationState],
    HasDefaultState[InflationParameters, InflationState],
    HasLongRun[InflationParameters, InflationState],
    HasColumnHistories[InflationParameters, InflationState],
    ContinuesHistory[InflationParameters, InflationState],
    HasExhibits[InflationParameters, InflationState],
    TakesShifts[InflationParameters, InflationState],
    FiltersDraws[InflationParameters, InflationState],
    UncertainByDefault,
    OffersRoles,
):
    """A price index with a slow level, a cycle, seasons, jumps, and calm and turbulent regimes."""

    draws: PosteriorSize = 256
    parameter_uncertainty: OwnDraws = True

    reads_index: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_state(self) -> Self:
        if self.state:
            states = self.parameters.states if self.parameters else 2
            check_probabilities(("state", "probabilities"), self.state.probabilities, states, "it")
        return self

    def fit(
        self, sample: Sample, initial: InflationParameters | None = None
    ) -> Fit[InflationParameters]:
        return fit_posterior(sample, self.draws)

    def filter(self, parameters: InflationParameters, sample: Sample) -> Filtered:
        return explain(parameters, read_prices(sample))

    def filter_draws(
        self, draws: Sequence[InflationParameters], sample: Sample, generator: np.random.Generator
    ) -> Sequence[InflationState]:
        each = zip(*(draw.tables() for draw in draws), strict=True)
        tables = Tables(*(np.concatenate(parts, axis=-1) for parts in each))
        return draw_states(tables, read_prices(sample), generator)

    def count_parameters(self, parameters: InflationParameters) -> int:
        """State 0 has three shocks, and each later state adds two multiples and a push."""
        own = _ALWAYS_ESTIMATED + 3 * parameters.states
        if parameters.has_seasons:
            own += _OF_THE_SEASONS
        if parameters.floor_width:
            own += 1
        return own + parameters.count_chain_parameters()

    def default_state(self, parameters: InflationParameters) -> InflationState:
        shares = stationary_distribution(parameters.transition).tolist()
        cycle = parameters.mean_change() - parameters.mu
        return InflationState(level=parameters.mu, cycle=cycle, probabilities=shares)

    def takes_own_draws(self) -> bool:
        return self.parameter_uncertainty

    def roles(self) -> Sequence[Role]:
        return "inflation", "price-index"

    def columns(self, factor: InflationFactor) -> Sequence[Column]:
        return [
            Column(factor.name, "rate", growth="yoy", role="inflation"),
            Column(f"{factor.name}_index", "index", role="price-index"),
        ]

    def shifted(self, factor: InflationFactor, shift: Shift) -> InflationFactor:
        def moved(model: FactorModel[Any, Any]) -> FactorModel[Any, Any]:
            given, state = model.calibrated()
            return model.replace(
                state=shifted_state(given, state, shift.size, factor.steps_per_year)
            )

        return replace(factor, model=moved(factor.model), draws=tuple(map(moved, factor.draws)))

    def column_histories(self, factor: InflationFactor, sample: Sample) -> Mapping[str, Series]:
        prices, frequency = read_prices(sample), factor.frequency
        index = Series(f"{factor.name}_index", prices.dates, prices.index, "index", frequency)
        dates = prices.dates[prices.year :]
        rate = Series(factor.name, dates, prices.rates, "rate", frequency, source=index)
        return {rate.name: sample.series if sample.series.transform else rate, index.name: index}

    def regime_shares(self, factor: InflationFactor, horizon: Horizon) -> None:
        """Validation compares them with fresh paths, since each path takes its own draw."""
        return

    def simulator(self, factor: InflationFactor, horizon: Horizon) -> Process:
        return price_process(factor, horizon)

    def in_history_units(
        self,
        factor: InflationFactor,
        simulated: Mapping[str, Floats],
        sample: Sample,
    ) -> dict[str, Floats]:
        if sample.series.transform:
            return {factor.name: simulated[factor.name]}
        return {factor.name: simulated[f"{factor.name}_index"] * sample.series.values[-1]}

    def long_run(
        self, factor: InflationFactor, around: Surroundings = ALONE
    ) -> Mapping[str, float]:
        """The rate at which the index compounds."""
        return {factor.name: math.expm1(factor.steps_per_year * factor.parameters.mean_change())}

    def with_long_run(
        self,
        factor: InflationFactor,
        column: str,
        target: float,
        around: Surroundings = ALONE,
    ) -> Inflation:
        given = factor.parameters
        shift = math.log1p(target) / factor.steps_per_year - given.mean_change()
        return self.replace(parameters=given.replace(mu=given.mu + shift))

    def describe(self, factor: InflationFactor) -> Sequence[Table]:
        from esg.models.inflation.display import parameter_table

        return [parameter_table(factor), chain_table(factor)]

    def exhibits(
        self,
        factor: InflationFactor,
        sample: Sample,
        filtered: Filtered,
    ) -> Sequence[Exhibit]:
        from esg.models.inflation.long_run import long_run_exhibits

        return long_run_exhibits(factor, read_prices(sample), sample.seed)
