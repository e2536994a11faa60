"""The core of a factor model: fit history, filter history, simulate, and describe itself.

A model is the record of its section in the spec. It is generic in two more records, its parameters
and today's state, which have the same type whether they were fitted, loaded or typed. Anything else
that a model can do, it declares by inheriting from `capabilities` or `links`.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Generic

from pydantic import Field
from typing_extensions import TypeVar

from esg.base.exhibits import Table, Unit
from esg.base.records import Name, Record, is_absent
from esg.models.columns import Column, Shock
from esg.models.parameters import Parameters

if TYPE_CHECKING:
    from esg.models.factor import Factor
    from esg.models.fitting import Filtered, Fit, Sample
    from esg.models.stepping import Horizon, Process

# With these defaults, code that takes any model sees no field of its parameters or its state.
P = TypeVar("P", bound=Parameters, default=Parameters)
S = TypeVar("S", bound=Record, default=Record)

Held = float | tuple[float | tuple[float | None, ...] | None, ...]


class FactorModel(Record, Generic[P, S]):
    model: str
    series: Name | None = Field(None, description="The series to fit, if not the factor's name.")
    over: Name | None = Field(
        None,
        exclude_if=is_absent,
        description="A column of another factor. A level is then modelled as its gap to that "
        "column, and an index by its return in excess of that column's. It is refused by models "
        "that already follow other factors, such as `rates`, and by risk-neutral ones.",
    )
    fixed: dict[str, Held] = Field(
        {},
        exclude_if=is_absent,
        description="Parameters to hold while the rest are fitted, by name: `kappa`, `mu[0]`. One "
        "number holds every entry of a list, and null in a list leaves that entry free.",
    )
    currency: Name | None = Field(
        None, exclude_if=is_absent, description="That of the factor's columns, such as EUR."
    )
    parameters: P | None = None
    state: S | None = None

    default_unit: ClassVar[Unit] = "rate"
    """The unit of a factor that has no history."""
    reads_index: ClassVar[bool] = False
    """Whether it fits the index beneath a series of growth rates, in place of those rates."""
    in_yearly_terms: ClassVar[bool] = False
    """Whether its parameters are by the year at any step, and not per step."""

    @abstractmethod
    def fit(self, sample: Sample, initial: P | None = None) -> Fit[P]:
        """Estimate the parameters. `initial` holds earlier ones, to try beside any fresh starts."""

    @abstractmethod
    def filter(self, parameters: P, sample: Sample) -> Filtered:
        """Run through the history under the parameters, using only earlier data at each date."""

    @abstractmethod
    def count_parameters(self, parameters: P) -> int:
        """The number of free parameters, for AIC and BIC."""

    @abstractmethod
    def simulator(self, factor: Factor[P, S], horizon: Horizon) -> Process:
        """Fills `Block.out`: row 0 when it opens a block, the later rows as it advances."""

    @abstractmethod
    def describe(self, factor: Factor[P, S]) -> Sequence[Table]:
        """The parameters, for the terminal and the report."""

    def columns(self, factor: Factor[P, S]) -> Sequence[Column]:
        """One for each entry of `Block.out`. Each is named `NAME` or `NAME_...` for its factor."""
        return [Column(factor.name, factor.unit)]

    def shocks(self, factor: Factor[P, S]) -> Sequence[Shock]:
        """One for each column of `Filtered.innovations` and each entry of `Block.shocks`."""
        return [Shock(factor.name)]

    def main_series(self, name: str) -> str:
        """The name of the series that becomes `Sample.series` for the factor called `name`."""
        return self.series or name

    def calibrated(self) -> tuple[P, S]:
        """The parameters and the state of a model that has both, as a factor's and a draw's do."""
        assert self.parameters is not None and self.state is not None
        return self.parameters, self.state
