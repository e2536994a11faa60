"""`model: equity`: cash plus a premium. `esg.maths.economy.equity_returns` has the equations."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field

from esg.base.arrays import Dates, Floats
from esg.base.exhibits import Table, percent
from esg.base.records import Name, Positive, Record
from esg.maths.economy.averages import persistence
from esg.maths.economy.equity_returns import (
    MOST_STRESS,
    ReturnLaw,
    advance_equity,
    filter_returns,
    log_likelihoods,
    return_law,
)
from esg.maths.estimation.priors import Bounded, LogNormal, Normal, Prior, Values, posterior
from esg.maths.random import fitting_generator
from esg.models.capabilities import ALONE, HasDefaultState, Surroundings
from esg.models.columns import Role
from esg.models.economy.following import followed, require_history, step_in_years, years_since
from esg.models.economy.income import IndexModel, filtered_returns
from esg.models.economy.posterior import Candidates, fit_of, for_paths, parameter_table, values_of
from esg.models.factor import Factor
from esg.models.fitting import Filtered, Fit, Sample, outlier_warnings
from esg.models.links import Finder, FindsFactors, HasLinks, Link, Links
from esg.models.parameters import Parameters
from esg.models.stepping import Advance, Block, Horizon, Process

PRIORS: Mapping[str, Prior] = {
    # The premium's prior is on the rate at which equity compounds beyond cash.
    "premium": Normal(0.04, 0.01),
    "volatility": LogNormal(0.18, 0.3),
    "clustering": Bounded(0.0, 0.6, -0.1, 0.35),
    "half_life": LogNormal(0.5, 0.5),
    "crash": Bounded(0.0, 0.5, -0.5, 0.35),
    "averaging": Bounded(-0.27, 0.27, 0.0, 0.4),
}
USUAL_INCOME = 0.03
"""What the prior on the premium is lowered by for a price index."""

_LABELS = {
    "premium": "mean return beyond cash, a year",
    "volatility": "of log returns, a year",
    "clustering": "deviation of log volatility",
    "half_life": "of a storm or a lull, years",
    "crash": "stretch of falls",
    "averaging": "share of a shock that history shows late",
}


class EquityParameters(Parameters):
    """In yearly terms, whatever the step."""

    premium: Annotated[float, Field(gt=-1, lt=1)] = Field(
        description="The yearly growth, in logarithms, of the mean of the index over cash."
    )
    volatility: Annotated[float, Field(gt=0, le=2)] = Field(
        description="The long-run deviation of a year's log return."
    )
    clustering: Annotated[float, Field(ge=0, le=1)] = Field(
        0.28, description="The deviation of the logarithm of volatility."
    )
    half_life: Positive = Field(0.5, description="Of volatility's gap to its usual level, years.")
    crash: Annotated[float, Field(ge=0, le=1)] = Field(
        0.15, description="A shock z below 0 counts as z - crash z^2."
    )
    averaging: Annotated[float, Field(gt=-1, lt=1)] = Field(
        0.0, description="What history shows of a shock a step late, for each 1 shown at once."
    )

    in_unit: ClassVar[tuple[str, ...]] = ("premium", "volatility")


class EquityState(Record):
    stress: Annotated[float, Field(ge=-5, le=MOST_STRESS)] = Field(
        0.0, description="The logarithm of today's volatility over its usual level."
    )


EquityFactor = Factor[EquityParameters, EquityState]


def _law(values: Values, step: float) -> ReturnLaw:
    return return_law(
        values["premium"] * step,
        values["volatility"] * math.sqrt(step),
        persistence(values["half_life"], step),
        values["clustering"],
        values["crash"],
    )


class Equity(
    IndexModel[EquityParameters, EquityState],
    HasLinks[EquityParameters, EquityState],
    HasDefaultState[EquityParameters, EquityState],
    FindsFactors,
):
    """A total-return index that earns cash plus a premium, with crashes and volatile spells."""

    rates: Name | None = Field(
        None, description="The factor whose cash it earns, if there are several."
    )

    role: ClassVar[Role] = "equity"

    def following(self, find: Finder) -> Self:
        return self if self.rates else self.replace(rates=find("cash", "rates"))

    def links(self) -> Links:
        return Links((Link(factor=self.rates, role="cash", key=("rates",)),))

    def _excess_returns(self, sample: Sample, fitting: bool) -> tuple[Dates, Floats, Floats]:
        """The dates that have both, equity's log returns beyond cash's, and cash's."""
        dates, returns = self.total_returns(sample)
        cash = followed(sample, "cash")
        dates, own, other = np.intersect1d(dates, cash.dates[1:], return_indices=True)
        require_history(sample, "cash", len(dates), fitting)
        interest = np.diff(np.log(cash.values))[other]
        return dates, returns[own] - interest, interest

    def fit(self, sample: Sample, initial: EquityParameters | None = None) -> Fit[EquityParameters]:
        step = step_in_years(sample.series.frequency)
        dates, excess, interest = self._excess_returns(sample, fitting=True)
        sample.require(excess + interest, len(PRIORS))
        missing = USUAL_INCOME if self.lacks_income(sample) else 0.0

        def with_mean_premium(values: Values) -> Values:
            premium = values["premium"] + values["volatility"] ** 2 / 2 - missing
            return {**values, "premium": premium}

        def log_likelihood(values: Values) -> Floats:
            law = _law(with_mean_premium(values), step)
            return log_likelihoods(law, values["averaging"], excess)

        generator = fitting_generator(sample.seed, f"equity/{sample.name}")
        found = posterior(PRIORS, log_likelihood, self.draws, generator)
        found = replace(found, draws=with_mean_premium(found.draws))
        stresses = filter_returns(_law(found.draws, step), found.draws["averaging"], excess)[3]
        states = _states(found.draws, stresses[-1], years_since(dates[-1], sample))
        warnings = [*self.income_warnings(sample)]
        warnings += outlier_warnings(sample, self.total_returns(sample)[1])
        return fit_of(found, EquityParameters, states, warnings)

    def filter(self, parameters: EquityParameters, sample: Sample) -> Filtered:
        step, values = step_in_years(sample.series.frequency), values_of([parameters])
        dates, excess, interest = self._excess_returns(sample, fitting=False)
        found = filter_returns(_law(values, step), values["averaging"], excess)
        usual = (parameters.premium - parameters.volatility**2 / 2) * step
        state = _states(values, found[3, -1], years_since(dates[-1], sample))[0]
        return filtered_returns(state, dates, excess, found[:3, :, 0], usual=usual, earned=interest)

    def count_parameters(self, parameters: EquityParameters) -> int:
        return len(PRIORS)

    def default_state(self, parameters: EquityParameters) -> EquityState:
        return EquityState()

    def simulator(self, factor: EquityFactor, horizon: Horizon) -> Process:
        step, candidates = step_in_years(factor.frequency), Candidates(factor, horizon)
        law = _law(candidates.parameters, step)
        compound = candidates.parameters["premium"] - candidates.parameters["volatility"] ** 2 / 2

        def open_block(block: Block) -> Advance:
            chosen, index = candidates.chosen(block), block.out[0]
            stresses = candidates.states["stress"][chosen]
            index[0] = 1.0
            cash, shocks = block.linked["cash"], block.shocks[0]
            total = partial(advance_equity, for_paths(law, chosen), stresses, cash, shocks, index)

            def usual(first: int, last: int) -> Floats:
                interest = np.log(cash[first:last] / cash[first - 1 : last - 1])
                return np.asarray(interest + compound[chosen] * step)

            return self.with_split(total, usual, step, block)

        return open_block

    def long_run(self, factor: EquityFactor, around: Surroundings = ALONE) -> Mapping[str, float]:
        if "cash" not in around.long_runs:
            return {}
        return {factor.name: around.long_runs["cash"] + factor.parameters.premium}

    def with_long_run(
        self, factor: EquityFactor, column: str, target: float, around: Surroundings = ALONE
    ) -> Self:
        premium = target - around.long_runs["cash"]
        return self.replace(parameters=factor.parameters.replace(premium=premium))

    def describe(self, factor: EquityFactor) -> Sequence[Table]:
        given = factor.parameters
        today = given.volatility * math.exp(factor.state.stress - given.clustering**2)
        note = f"It earns the cash of '{self.rates}'. Volatility today is {percent(today, 1)}."
        if self.income_yield:
            note += f" The premium includes an income of {percent(self.income_yield)}."
        return [parameter_table(factor, _LABELS, note)]


def _states(values: Values, stresses: Floats, age: float) -> list[EquityState]:
    """Each candidate's state today, from its stress `age` years ago."""
    faded = stresses * persistence(values["half_life"], age)
    return [EquityState(stress=stress) for stress in faded.tolist()]
