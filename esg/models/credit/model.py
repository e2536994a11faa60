"""`model: credit`. `esg.maths.economy.spreads` and `migration` have the equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np

from esg.base.errors import InputError
from esg.base.exhibits import Table, percent
from esg.history.ratings import for_each_rating
from esg.maths.economy.spreads import SHIFT
from esg.models.capabilities import (
    ALONE,
    HasDefaultState,
    HasFindings,
    HasLongRun,
    Surroundings,
)
from esg.models.columns import Column, Role, Shock
from esg.models.credit import scenarios, transitions
from esg.models.credit.history import (
    CYCLE_PRIORS,
    GAP_PRIORS,
    SpreadHistory,
    fit_credit,
    part_names,
    part_values,
    ratings_in,
)
from esg.models.credit.records import CreditFactor, CreditParameters, CreditSettings, CreditState
from esg.models.economy.posterior import parameter_table
from esg.models.fitting import Filtered, Fit, Sample
from esg.models.links import (
    Finder,
    FindsFactors,
    HasLinks,
    Link,
    Links,
    NothingToFollowError,
    OffersRoles,
)
from esg.models.shifts import RevaluesHoldings, Shift, TakesShifts
from esg.models.stepping import Horizon, Process

_LABELS = {
    "half_life": "of the credit cycle, years",
    "volatility": "of log spreads, a year, apart from equity",
    "jump": "stretch of widenings",
    "equity_response": "rise of log spreads, for each 1 of fall",
    "averaging": "share of a move that history shows late",
}


class Credit(
    CreditSettings,
    HasLinks[CreditParameters, CreditState],
    HasLongRun[CreditParameters, CreditState],
    HasFindings[CreditParameters, CreditState],
    HasDefaultState[CreditParameters, CreditState],
    TakesShifts[CreditParameters, CreditState],
    RevaluesHoldings[CreditParameters, CreditState],
    FindsFactors,
    OffersRoles,
):
    """Spreads by rating that widen when equity falls. With a transition matrix, also defaults,
    recoveries and funds of corporate bonds."""

    def following(self, find: Finder) -> Self:
        rates, equity = self.rates or find("cash", "rates"), self.equity
        with suppress(NothingToFollowError):
            equity = equity or find("equity", "equity")
        return self.replace(rates=rates, equity=equity)

    def roles(self) -> Sequence[Role]:
        return ("spread",)

    def links(self) -> Links:
        columns = [Link(factor=self.rates, role="cash", key=("rates",))]
        if self.equity:
            columns.append(Link(self.equity, key=("equity",)))
        for maturity in self.bonds:
            bond = scenarios.government_bond(self, maturity)
            remedy = f"Add {maturity} to the 'bonds' of '{self.rates}': the fund is built on it."
            columns.append(Link(bond, self.rates, key=("bonds",), remedy=remedy))
        file = self.transitions and self.transitions.file
        return Links(tuple(columns), files=(file,) if file else ())

    def check_links(
        self, factor: CreditFactor, columns: Mapping[str, Column], shared_states: int
    ) -> None:
        if self.equity and columns[self.equity].unit != "index":
            cause = f"'{self.equity}' is no index"
            raise InputError(cause, "Name a factor of equity.", key=("equity",))
        if self.transitions:
            transitions.transitions_of(self, factor)

    def fit(self, sample: Sample, initial: CreditParameters | None = None) -> Fit[CreditParameters]:
        fit = fit_credit(self, sample)
        doubts = transitions.discount_warnings(self, fit.parameters, sample)
        return replace(fit, warnings=[*fit.warnings, *doubts])

    def filter(self, parameters: CreditParameters, sample: Sample) -> Filtered:
        if set(found := ratings_in(sample)) != set(parameters.ratings):
            raise InputError(
                f"the parameters are for {', '.join(parameters.ratings)}, and series "
                f"'{sample.series.name}' has {', '.join(found)}",
                "Give both the same ratings.",
            )
        return SpreadHistory(self, sample, parameters.ratings).filtered(parameters)

    def findings(
        self, parameters: CreditParameters, sample: Sample, filtered: Filtered
    ) -> Mapping[str, Any]:
        return transitions.details_from(self, parameters, sample)

    def count_parameters(self, parameters: CreditParameters) -> int:
        cycle = len(CYCLE_PRIORS) if self.equity else len(CYCLE_PRIORS) - 1
        return len(parameters.usual) + cycle + len(GAP_PRIORS) * len(parameters.gap_half_life)

    def default_state(self, parameters: CreditParameters) -> CreditState:
        return CreditState(spreads=parameters.usual)

    def shocks(self, factor: CreditFactor) -> Sequence[Shock]:
        return [Shock(f"{factor.name}_{part}") for part in part_names(factor.parameters.ratings)]

    def columns(self, factor: CreditFactor) -> Sequence[Column]:
        return scenarios.credit_columns(self, factor)

    def simulator(self, factor: CreditFactor, horizon: Horizon) -> Process:
        return scenarios.credit_process(self, factor, horizon)

    def shifted(self, factor: CreditFactor, shift: Shift) -> CreditFactor:
        """A spread stops at 0."""
        sizes = shift.sizes
        if shift.ratings:
            given = dict(zip(shift.ratings, sizes, strict=True))
            sizes = for_each_rating(given, factor.parameters.ratings)
        spreads = np.maximum(np.add(factor.state.spreads, sizes), 0.0)
        state = CreditState(spreads=spreads.tolist())
        draws = tuple(draw.replace(state=state) for draw in factor.draws)
        return replace(factor, model=self.replace(state=state), draws=draws)

    def revaluations(self, before: CreditFactor, after: CreditFactor) -> Mapping[str, float]:
        return scenarios.fund_revaluations(self, before, after) if self.bonds else {}

    def _mean_over_median(self, factor: CreditFactor) -> float:
        """Of a spread plus `SHIFT`, were the cycle normal and the gaps still."""
        deviation = scenarios.cycle_deviation(self, factor, part_values([factor.parameters]))
        return float(np.exp(deviation[0] ** 2 / 2))

    def long_run(self, factor: CreditFactor, around: Surroundings = ALONE) -> Mapping[str, float]:
        given, ratio = factor.parameters, self._mean_over_median(factor)
        each = zip(given.ratings, given.usual, strict=True)
        return {f"{factor.name}_{key}": (usual + SHIFT) * ratio - SHIFT for key, usual in each}

    def with_long_run(
        self, factor: CreditFactor, column: str, target: float, around: Surroundings = ALONE
    ) -> Self:
        """The ratings that have no view of their own move in proportion."""
        if not 0 < target < 1:
            raise InputError(f"a spread cannot settle at {percent(target)}", "Write 0.02 for 2 %.")
        given, means = factor.parameters, self.long_run(factor)
        change = (target + SHIFT) / (means[column] + SHIFT)
        usual = [
            own if name in around.held and name != column else (own + SHIFT) * change - SHIFT
            for name, own in zip(means, given.usual, strict=True)
        ]
        return self.replace(parameters=given.replace(usual=usual))

    def long_run_is_exact(self, factor: CreditFactor) -> bool:
        return False

    def describe(self, factor: CreditFactor) -> Sequence[Table]:
        given, labels = factor.parameters, dict(_LABELS)
        note = f"Spreads are over '{self.rates}', and widen when '{self.equity}' falls."
        if not self.equity:
            note = f"Spreads are over '{self.rates}'. No equity moves them."
            del labels["equity_response"]
        cycle, rows = parameter_table(factor, labels, note), []
        drawn = np.array([draw.calibrated()[0].usual for draw in factor.draws])
        for place, rating in enumerate(given.ratings):
            bounds = np.quantile(drawn[:, place], [0.05, 0.95]) if factor.draws else ()
            meaning = f"median {rating} spread; {percent(factor.state.spreads[place])} today"
            rows.append([f"usual[{place}]", meaning, *map(percent, (given.usual[place], *bounds))])
        tables = [replace(cycle, rows=[*rows, *cycle.rows])]
        if self.transitions:
            matrix, ratings = transitions.transitions_of(self, factor), self.followed_ratings(given)
            tables.append(transitions.default_table(factor.name, matrix, ratings))
        return tables
