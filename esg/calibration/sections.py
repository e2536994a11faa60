"""The spec's `dependence` section."""

from __future__ import annotations

from collections.abc import Collection
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from esg.base.errors import suggest
from esg.base.records import KeyProblem, Name, NonNegative, Record

Matrix = tuple[tuple[float, ...], ...]


def _one_or_several(given: Any) -> Any:
    first_row = given[0] if isinstance(given, list | tuple) and given else None
    is_one = isinstance(first_row, list | tuple) and first_row
    return [given] if is_one and not isinstance(first_row[0], list | tuple) else given  # type: ignore[index]


Matrices = Annotated[
    tuple[Matrix, ...],
    BeforeValidator(_one_or_several, json_schema_input_type=Matrix | tuple[Matrix, ...]),
]


def _each_once(names: tuple[str, ...]) -> tuple[str, ...]:
    if len(set(names)) < len(names):
        raise ValueError("it names a factor twice. List each once.")
    return names


Chains = Annotated[tuple[Name, ...], Field(min_length=1), AfterValidator(_each_once)]


class DependenceSection(Record):
    """How the factors' shocks move together."""

    regimes: Name | Chains | None = Field(
        None,
        description="The factor whose regimes each get a correlation matrix. With a list, such as "
        "one factor for each economy, each combination of their states gets one.",
    )
    residuals: Literal["innovations", "trend-deviations"] = Field(
        "innovations",
        description="What is correlated: one-step innovations, or deviations from the path that "
        "each model takes with no shocks.",
    )
    shrinkage: Literal["auto", "none"] | NonNegative = Field(
        "auto",
        description="The pooled matrix's weight in each regime's, as a number of observations. "
        "`auto` is twice the number of shocks, plus 2.",
    )
    correlations: Matrices | None = Field(
        None, description="In place of estimating: one matrix, or one for each regime."
    )
    factors: tuple[Name, ...] | None = Field(
        None, description="The order of the rows of `correlations`, if not that of `factors`."
    )

    @property
    def chains(self) -> tuple[str, ...]:
        """The factors that `regimes` names."""
        return (self.regimes,) if isinstance(self.regimes, str) else self.regimes or ()

    @property
    def first_chain(self) -> str | None:
        return self.chains[0] if self.chains else None

    def require_chains_among(self, factors: Collection[str]) -> None:
        """For the validator of the record that holds this section, as `dependence`."""
        for name in self.chains:
            if name not in factors:
                cause = f"there is no factor '{name}'. {suggest(name, factors)}"
                raise KeyProblem(("dependence", "regimes"), cause)
