"""What a model is given to fit and filter, and what it gives back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Generic

import numpy as np
from pydantic import Field

from esg.base.arrays import Dates, Floats, Integers
from esg.base.errors import InputError
from esg.base.exhibits import Unit
from esg.base.records import Record, Whole
from esg.history.series import History, Series
from esg.models.protocol import P

CHECK_VALUE = "Check that value."
CHECK_YIELDS = "Check that date's yields."


@dataclass(frozen=True)
class Sample:
    """The data of the factor called `name`, and the means to fit it."""

    name: str
    series: Series
    history: History
    seed: int = 0
    workers: int = 1
    linked: Mapping[str, Series] = field(default_factory=dict)
    """The history of each of `Links.columns`, by the link's name."""
    shared: Filtered | None = None
    """The filtered history of the factor in `Links.chain`."""
    whole: Sample | None = None
    """Under `over`, `series` holds a gap to another column. This is the sample before that."""

    def values(self) -> Floats:
        """The series, which must be a single column."""
        if self.series.labels:
            raise InputError(
                f"series '{self.series.name}' is a curve, and this model reads one column",
                "Give the series a single 'column', or choose a model for curves.",
            )
        return self.series.values

    def require(self, values: Floats, parameters: int) -> None:
        """Refuse values that cannot identify so many parameters."""
        if len(values) <= parameters:
            raise InputError(
                f"series '{self.series.name}' gives {len(values)} observations for {parameters} "
                "parameters",
                "Widen the window, or choose a smaller model.",
            )
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            raise InputError(
                f"series '{self.series.name}' is constant in what the model fits, "
                f"at {values.flat[0]:.6g}",
                "Check its column and the window, or type the factor's 'parameters'.",
            )


PosteriorSize = Annotated[
    Whole, Field(ge=64, le=20_000, description="The size of the sample of the posterior.")
]
OwnDraws = Annotated[
    bool,
    Field(
        description="Each path takes its own draw, even without `project.parameter_uncertainty`."
    ),
]
"""The two keys of a model that is fitted by sampling its posterior."""


class Status(Record):
    """How a fit ended."""

    converged: bool = True
    stopped: str = "closed form"
    """Why the search stopped, in words."""
    degenerate: bool = False
    iterations: int | None = None
    starts: int | None = None
    starts_at_best: int | None = None


TYPED = Status(stopped="typed")
"""Of parameters that the spec gives."""


@dataclass(frozen=True)
class Fit(Generic[P]):
    parameters: P
    standard_errors: Mapping[str, Any] = field(default_factory=dict)
    """In the shape of the parameters, for those that have one."""
    status: Status = field(default_factory=Status)
    warnings: Sequence[str] = ()
    """Each gives the measured value and the remedy."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Anything else worth storing, as plain JSON values."""
    draws: Sequence[tuple[P, Record]] = ()
    """Parameters and today's state, from a fit that samples their posterior."""


@dataclass(frozen=True)
class Regimes:
    """Decoded states. Probabilities are (dates, states)."""

    predicted: Floats
    filtered: Floats
    smoothed: Floats
    viterbi: Integers
    innovations: Floats
    """(dates, states, shocks): each date's innovations if it were in each state."""

    @property
    def local(self) -> Integers:
        return np.asarray(self.smoothed.argmax(axis=1))


@dataclass(frozen=True)
class Filtered:
    """History as a model explains it. Every array's first axis runs over `dates`.

    `observed`, `predicted`, `trajectory` and `pit` are (dates,), or (dates, labels) for a model
    that explains several columns.
    """

    state: Record
    """Where projection starts."""
    dates: Dates
    observed: Floats
    """What the likelihood is of: levels, log returns or the like, in `unit`."""
    unit: Unit
    predicted: Floats
    """Its mean, given the dates before."""
    trajectory: Floats
    """Its path with every shock set to zero, along the Viterbi states if there are any."""
    innovations: Floats
    """(dates, shocks), with mean 0 and variance 1 if the model is right."""
    log_densities: Floats
    """Of each observation, given the dates before. They sum to the log-likelihood."""
    pit: Floats
    """The predictive distribution function at each observation."""
    regimes: Regimes | None = None
    labels: tuple[str, ...] = ()


def outlier_warnings(sample: Sample, changes: Floats) -> list[str]:
    """Name the largest of the series' last changes if it lies far outside all the others."""
    worst = int(np.abs(changes - np.median(changes)).argmax())
    others = np.delete(changes, worst)
    if len(others) < 10 or others.std() == 0:
        return []
    distance = abs(changes[worst] - others.mean()) / others.std()
    if distance < 10:
        return []
    return [
        f"the move in {sample.series.when(worst - len(changes))} is {distance:,.0f} standard "
        f"deviations from the others and weighs heavily on the fit. {CHECK_VALUE}"
    ]


def about_the_data(warnings: Sequence[str]) -> list[str]:
    """Those of a fit's warnings that doubt an observation, and so hold for any refit."""
    return [text for text in warnings if text.endswith((CHECK_VALUE, CHECK_YIELDS))]
