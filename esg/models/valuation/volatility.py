"""A volatility that changes by year, and what that of an exchange rate does to a foreign index."""

from __future__ import annotations

from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from esg.base.arrays import Floats
from esg.base.records import KeyProblem, Positive, Record, is_absent
from esg.maths.valuation.gaussian import GaussianRates, quadrature
from esg.models.parameters import Parameters
from esg.models.valuation.base import ONE_OR_MORE


class OwnVolatility(Parameters):
    constants: ClassVar = ("changes",)

    sigma: Annotated[tuple[Annotated[float, Field(ge=0, le=10)], ...], ONE_OR_MORE] = Field(
        description="The volatility of the return over cash, a year: one more than `changes`."
    )
    changes: tuple[Positive, ...] = Field(
        (), description="The years at which the next entry of `sigma` takes over."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.sigma) != len(self.changes) + 1 or (np.diff(self.changes) <= 0).any():
            raise KeyProblem("changes", "give rising years, one fewer than the entries of 'sigma'.")
        return self

    def implied(self, expiry: float, rates: GaussianRates, correlation: float) -> float:
        """The Black volatility of an option."""
        times, weights = quadrature(expiry, self.changes)
        own = np.array(self.sigma)[np.searchsorted(self.changes, times)]
        bond = rates.bond_volatility(times, expiry)
        variance = weights @ (own**2 + 2 * correlation * own * bond[:, 0] + (bond**2).sum(axis=1))
        return float((variance / expiry) ** 0.5)

    def step_variances(self, times: Floats) -> Floats:
        """(rows,), of the step that ends at each time. Row 0 has none."""
        edges = np.minimum([0.0, *self.changes, np.inf], times[:, None])
        return np.diff((np.diff(edges) * np.square(self.sigma)).sum(axis=1), prepend=0.0)


class Quanto(Record):
    """The exchange rate of a foreign index: its volatility, and its correlation with the index."""

    volatility: OwnVolatility
    correlation: float = Field(ge=-1, le=1, description="Of its shock with the index's.")

    def shifts(self, times: Floats) -> Floats:
        """(rows,): the mean of the index's shock in each step, as a foreign investor prices it.

        Less this, the shock is a standard normal under the foreign measure (Girsanov's theorem).
        So whatever the index's model, its value at home is an exact martingale once deflated.
        """
        return np.asarray(self.correlation * np.sqrt(self.volatility.step_variances(times)))


class IndexState(Record):
    quanto: Quanto | None = Field(None, exclude_if=is_absent)
    """Only of an index in a foreign currency."""
