"""A calibrated factor: a model with its parameters, today's state and the account of its fit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, Self

from esg.base.exhibits import Unit, counted
from esg.base.notebook import page_html
from esg.base.periods import STEP_NAME, STEPS_PER_YEAR, Frequency
from esg.history.transforms.protocol import Transform
from esg.models.capabilities import ONE_STATE, HasChain, JoinsSeries, MarkovChain
from esg.models.columns import Column, Shock
from esg.models.fitting import Status
from esg.models.protocol import FactorModel, P, S


@dataclass(frozen=True)
class Factor(Generic[P, S]):
    name: str
    model: FactorModel[P, S]
    """With `parameters` and `state` filled in."""
    unit: Unit
    frequency: Frequency
    """The step that the parameters refer to."""
    n_observations: int = 0
    log_likelihood: float | None = None
    standard_errors: Mapping[str, Any] = field(default_factory=dict)
    status: Status = field(default_factory=Status)
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    transform: Transform | None = None
    """The series' transform, as fitted."""
    recent_index: tuple[float, ...] = ()
    """The last values of the index beneath a growth rate, oldest first, with today's as 1."""
    draws: Sequence[FactorModel[P, S]] = ()
    """Other parameters and states that the data allow, for paths to take one each."""

    def __repr__(self) -> str:
        fitted = f", fitted to {counted(self.n_observations, 'observation')}"
        return f"<Factor {self.name!r}: {self.model.model}{fitted if self.n_observations else ''}>"

    def _repr_html_(self) -> str:
        return page_html(" ".join(self.warnings), self.model.describe(self))

    @property
    def title(self) -> str:
        """Of the table of its parameters."""
        return f"{self.name}: {self.model.model}"

    @property
    def parameters(self) -> P:
        return self.model.calibrated()[0]

    @property
    def state(self) -> S:
        return self.model.calibrated()[1]

    @property
    def states(self) -> int:
        """Of its own chain, or 0 if it has none."""
        return self.model.count_states(self.parameters) if isinstance(self.model, HasChain) else 0

    @property
    def markov_chain(self) -> MarkovChain:
        if isinstance(self.model, HasChain) and self.states:
            return self.model.markov_chain(self)
        return ONE_STATE

    @cached_property
    def shocks(self) -> Sequence[Shock]:
        return self.model.shocks(self)

    @cached_property
    def columns(self) -> Sequence[Column]:
        """The model's columns, with what only the series and the spec know of them."""
        return [self._explained(column) for column in self.model.columns(self)]

    @property
    def stored_columns(self) -> Sequence[Column]:
        return [column for column in self.columns if column.stored]

    def _explained(self, column: Column) -> Column:
        if self.model.currency and not column.currency:
            column = replace(column, currency=self.model.currency)
        others = self.model.joined_series()[1:] if isinstance(self.model, JoinsSeries) else ()
        continues_series = column.unit == "rate" and not column.role and column.name not in others
        if continues_series and self.transform and self.transform.growth_period:
            column = replace(column, growth=self.transform.growth_period)
        return column

    @property
    def steps_per_year(self) -> int:
        return STEPS_PER_YEAR[self.frequency]

    @property
    def step_name(self) -> str:
        return STEP_NAME[self.frequency]

    @property
    def parameter_period(self) -> str:
        """The length of time that its parameters are stated for."""
        return "year" if self.model.in_yearly_terms else self.step_name

    @property
    def n_parameters(self) -> int:
        held = self.details["fixed"]["count"] if "fixed" in self.details else 0
        return self.model.count_parameters(self.parameters) - held

    @property
    def aic(self) -> float | None:
        return self._criterion(2.0)

    @property
    def bic(self) -> float | None:
        return self._criterion(math.log(max(self.n_observations, 1)))

    def warned(self, *warnings: str) -> Self:
        return replace(self, warnings=(*self.warnings, *warnings))

    def _criterion(self, penalty: float) -> float | None:
        if self.log_likelihood is None:
            return None
        return penalty * self.n_parameters - 2 * self.log_likelihood


AnyFactor = Factor[Any, Any]
"""For the pieces that many models share."""
