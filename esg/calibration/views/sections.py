"""The spec's `views` section."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Annotated

from pydantic import Field

from esg.base.records import Name, Probability, Record, Whole

State = Annotated[Whole, Field(ge=0)]


class TransitionView(Record):
    """The rest of its row keeps its proportions."""

    factor: Name = Field(description="A factor with a chain of its own.")
    origin: State = Field(alias="from", description="The state that the move leaves, from 0.")
    to: State = Field(description="The state that it reaches; the same one, for staying.")
    probability: Probability = Field(description="In one step.")


class CorrelationView(Record):
    between: tuple[Name, Name] = Field(description="Two factors, or two of their shocks.")
    value: float = Field(gt=-1, lt=1, description="The correlation of their innovations.")
    regime: State | dict[Name, State] | None = Field(
        None,
        description="The one regime it holds in; by default, all. If several chains set the "
        "correlations, the state of one or more, as in `{us_inflation: 1}`.",
    )

    @property
    def subject(self) -> Hashable:
        """The same for two views of which one replaces the other."""
        regime = frozenset(self.regime.items()) if isinstance(self.regime, dict) else self.regime
        return frozenset(self.between), regime


class ViewsSection(Record):
    """Departures from what was fitted. They act on the scenarios, not on `calibration.json`."""

    long_run: dict[Name, float] = Field(
        {}, description="By column: the mean that a rate or level settles to. A rate is a decimal."
    )
    expected_return: dict[Name, Annotated[float, Field(gt=-1)]] = Field(
        {}, description="By column: the yearly growth of an index's mean, 0.06 for 6 %."
    )
    transitions: tuple[TransitionView, ...] = Field((), description="Transition probabilities.")
    correlations: tuple[CorrelationView, ...] = Field((), description="Correlations.")
    start_regime: dict[Name, State] = Field(
        {}, description="By factor: the state that every path is in today."
    )
