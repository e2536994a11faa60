"""`model: property`: inflation plus a real return that valuations show late.

`esg.maths.economy.smoothed_returns` has the equations.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field

from esg.base.arrays import Dates, Floats
from esg.base.exhibits import Table, percent
from esg.base.records import Name, Positive, Record
from esg.maths.economy.averages import moving_average, persistence
from esg.maths.economy.smoothed_returns import (
    SmoothedLaw,
    advance_index,
    filter_returns,
    log_likelihoods,
    shocks_are_visible,
)
from esg.maths.estimation.priors import Bounded, Either, LogNormal, Normal, Prior, Values, posterior
from esg.maths.random import fitting_generator
from esg.models.capabilities import ALONE, Surroundings
from esg.models.columns import Role
from esg.models.economy.following import followed, inflation_on, require_history, step_in_years
from esg.models.economy.income import IndexModel, filtered_returns
from esg.models.economy.posterior import Candidates, fit_of, for_paths, parameter_table, values_of
from esg.models.factor import Factor
from esg.models.fitting import Filtered, Fit, Sample, outlier_warnings
from esg.models.links import Finder, FindsFactors, HasLinks, Link, Links
from esg.models.parameters import Parameters
from esg.models.stepping import Advance, Block, Horizon, Process

WITH_INCOME = Normal(0.05, 0.01)
"""The real growth of a total-return index."""
WITHOUT_INCOME = Normal(0.01, 0.01)
"""That of prices, rents and wages."""
PRIORS: Mapping[str, Prior] = {
    "real_growth": Either(WITH_INCOME, WITHOUT_INCOME, 0.85),
    "volatility": LogNormal(0.08, 0.7),
    "smoothing": Bounded(0.0, 0.97),
    "half_life": LogNormal(1.0, 0.5),
    "inflation_lag": LogNormal(0.7, 0.7),
}

_LABELS = {
    "real_growth": "growth beyond inflation, a year",
    "volatility": "of the value beneath the index, a year",
    "smoothing": "share of a shock that shows late",
    "half_life": "of that delay, years",
    "inflation_lag": "half-life of inflation's delay, years",
}


class PropertyParameters(Parameters):
    """In yearly terms, except that `smoothing` is the share that one step holds back."""

    real_growth: Annotated[float, Field(gt=-1, lt=1)] = Field(
        description="The mean yearly change in the logarithm of the index over prices."
    )
    volatility: Annotated[float, Field(gt=0, le=2)] = Field(
        description="The deviation of a year's shocks, counting what shows only later."
    )
    smoothing: Annotated[float, Field(ge=0, lt=1)] = Field(
        0.0, description="The share of a shock that the index does not show in its own step."
    )
    half_life: Positive = Field(1.0, description="The years in which half of that share shows.")
    inflation_lag: Positive = Field(
        0.7, description="The years in which half of a change in inflation passes to the index."
    )

    in_unit: ClassVar[tuple[str, ...]] = ("real_growth", "volatility")


class PropertyState(Record):
    inflation: Annotated[float, Field(gt=-1, lt=5)] = Field(
        description="The yearly inflation, in logarithms, that the index is passing on today."
    )
    backlog: float = Field(0.0, description="The log return that the index has yet to show.")


PropertyFactor = Factor[PropertyParameters, PropertyState]


def _law(values: Values, step: float) -> SmoothedLaw:
    return SmoothedLaw(
        values["real_growth"] * step,
        values["volatility"] * math.sqrt(step),
        values["smoothing"],
        1 - persistence(values["half_life"], step),
        1 - persistence(values["inflation_lag"], step),
    )


class Property(
    IndexModel[PropertyParameters, PropertyState],
    HasLinks[PropertyParameters, PropertyState],
    FindsFactors,
):
    """An index of property, rents or wages: inflation plus a real return with momentum."""

    inflation: Name | None = Field(
        None, description="The factor that it follows, if there are several."
    )
    unsmoothed: bool = Field(
        False, description="Project the value beneath the valuations, which shows shocks at once."
    )

    role: ClassVar[Role] = "property"

    def following(self, find: Finder) -> Self:
        return self if self.inflation else self.replace(inflation=find("inflation", "inflation"))

    def links(self) -> Links:
        return Links((Link(factor=self.inflation, role="inflation", key=("inflation",)),))

    def _returns(self, sample: Sample, fitting: bool) -> tuple[Dates, Floats, Floats]:
        """The dates that have both, the log returns, and inflation in logarithms."""
        dates, returns = self.total_returns(sample)
        inflation = inflation_on(dates, followed(sample, "inflation"))
        known = ~np.isnan(inflation)
        require_history(sample, "inflation", int(known.sum()), fitting)
        return dates[known], returns[known], inflation[known]

    def _priors(self, sample: Sample) -> Mapping[str, Prior]:
        if self.income_yield:
            return {**PRIORS, "real_growth": WITH_INCOME}
        if self.lacks_income(sample):
            return {**PRIORS, "real_growth": WITHOUT_INCOME}
        return PRIORS

    def fit(
        self, sample: Sample, initial: PropertyParameters | None = None
    ) -> Fit[PropertyParameters]:
        step = step_in_years(sample.series.frequency)
        dates, returns, inflation = self._returns(sample, fitting=True)
        sample.require(returns, len(PRIORS))

        def log_likelihood(values: Values) -> Floats:
            law = _law(values, step)
            totals = log_likelihoods(law, step, returns, inflation)
            return np.where(shocks_are_visible(law), totals, -np.inf)

        generator = fitting_generator(sample.seed, f"property/{sample.name}")
        found = posterior(self._priors(sample), log_likelihood, self.draws, generator)
        law = _law(found.draws, step)
        states = _states(law, filter_returns(law, step, returns, inflation), dates[-1], sample)
        warnings = [*self.income_warnings(sample), *outlier_warnings(sample, returns)]
        return fit_of(found, PropertyParameters, states, warnings)

    def filter(self, parameters: PropertyParameters, sample: Sample) -> Filtered:
        step = step_in_years(sample.series.frequency)
        dates, returns, inflation = self._returns(sample, fitting=False)
        law = _law(values_of([parameters]), step)
        found = filter_returns(law, step, returns, inflation)
        usual = (found[3, :, 0] + parameters.real_growth) * step  # with the inflation passed on
        state = _states(law, found, dates[-1], sample)[0]
        return filtered_returns(state, dates, returns, found[:3, :, 0], usual=usual)

    def count_parameters(self, parameters: PropertyParameters) -> int:
        return len(PRIORS)

    def simulator(self, factor: PropertyFactor, horizon: Horizon) -> Process:
        step, candidates = step_in_years(factor.frequency), Candidates(factor, horizon)
        law = _law(candidates.parameters, step)
        states = np.array([candidates.states["inflation"], candidates.states["backlog"]])
        if self.unsmoothed:
            law = law._replace(smoothing=np.zeros(candidates.count))
            states[1] = 0.0

        def open_block(block: Block) -> Advance:
            chosen, index = candidates.chosen(block), block.out[0]
            index[0] = 1.0
            state, inputs = states.take(chosen, -1), (block.linked["inflation"], block.shocks[0])
            total = partial(advance_index, for_paths(law, chosen), step, state, *inputs, index)

            def usual(first: int, last: int) -> Floats:
                prices = np.log(np.maximum(1 + block.linked["inflation"][first:last], 0.01))
                return np.asarray(prices * step + law.growth[chosen])

            return self.with_split(total, usual, step, block)

        return open_block

    def long_run(self, factor: PropertyFactor, around: Surroundings = ALONE) -> Mapping[str, float]:
        if "inflation" not in around.long_runs:
            return {}
        given = factor.parameters
        real = given.real_growth + given.volatility**2 / 2
        return {factor.name: math.log1p(around.long_runs["inflation"]) + real}

    def with_long_run(
        self, factor: PropertyFactor, column: str, target: float, around: Surroundings = ALONE
    ) -> Self:
        given = factor.parameters
        growth = given.real_growth + target - self.long_run(factor, around)[column]
        return self.replace(parameters=given.replace(real_growth=growth))

    def describe(self, factor: PropertyFactor) -> Sequence[Table]:
        note = f"It follows '{self.inflation}'. "
        note += f"Today the index has a return of {percent(factor.state.backlog, 1)} yet to show."
        if self.income_yield:
            note += f" Growth includes an income of {percent(self.income_yield)}."
        return [parameter_table(factor, _LABELS, note)]


def _states(
    law: SmoothedLaw, filtered: Floats, last: np.datetime64, sample: Sample
) -> list[PropertyState]:
    """Each candidate's state today. A series that ends early, on `last`, is carried forward."""
    dates = sample.history.dates
    since = inflation_on(dates[dates > last], followed(sample, "inflation"))
    states = []
    for passed, backlog, gain, release in zip(
        *filtered[3:, -1], law.gain, law.release, strict=True
    ):
        today = moving_average(since, passed, 1 - gain)[-1] if len(since) else passed
        left = backlog * (1 - release) ** len(since)
        states.append(PropertyState(inflation=float(today), backlog=float(left)))
    return states
