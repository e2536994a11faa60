"""The spec's `allocate` section."""

from __future__ import annotations

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from esg.base.errors import suggest
from esg.base.records import Count, KeyProblem, Name, Positive, Probability, Record
from esg.simulation.investments.sections import Rebalance

Objective = Literal["real-wealth", "wealth", "funding-ratio"]


class AllocateSection(Record):
    """The frontier of fixed mixes: the expected outcome against its expected shortfall."""

    assets: Annotated[tuple[Name, ...], Field(min_length=2, max_length=50)] = Field(
        description="The total-return indices to mix."
    )
    years: Positive | None = Field(None, description="The horizon. By default, the cube's.")
    objective: Objective | None = Field(
        None, description="By default `real-wealth`, or with a `liability` its `funding-ratio`."
    )
    liability: Name | None = Field(None, description="Optional if the spec has only one.")
    inflation: Name | None = Field(
        None, description="The rate or index that makes wealth real, if several could."
    )
    currency: Name | None = Field(None, description="The one that every asset is valued in.")
    hedge: Probability = Field(
        0.0, description="The share of each foreign asset that is sold forward at each step."
    )
    bounds: dict[Name, tuple[float, float]] = Field(
        {}, description="By asset: its least and its greatest weight. By default 0 and 1."
    )
    tail: Annotated[float, Field(gt=0, le=0.5)] = Field(
        0.05, description="The share of the worst paths that the expected shortfall is over."
    )
    points: Annotated[Count, Field(ge=2, le=200)] = Field(10, description="How many mixes.")
    rebalance: Rebalance = Field("annual", description="How often a mix trades to its weights.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in self.assets:
            if self.assets.count(name) > 1:
                raise KeyProblem("assets", f"'{name}' is listed twice. Keep one.")
        if self.liability and self.goal != "funding-ratio":
            raise KeyProblem("liability", "it applies to 'objective: funding-ratio' alone.")
        if self.inflation and self.goal != "real-wealth":
            raise KeyProblem("inflation", "it applies to 'objective: real-wealth' alone.")
        if self.hedge and not self.currency and self.goal != "funding-ratio":
            raise KeyProblem("hedge", "it needs the currency to hedge into. Add 'currency'.")
        return self

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        for name, (least, greatest) in self.bounds.items():
            if name not in self.assets:
                remedy = suggest(name, self.assets)
                raise KeyProblem(("bounds", name), f"it is not among the assets. {remedy}")
            if least > greatest:
                raise KeyProblem(("bounds", name), "its least is above its greatest. Swap them.")
        least, greatest = map(math.fsum, zip(*self.limits, strict=True))
        infeasible = "no mix can meet the bounds: the"
        if least > 1 + 1e-9:
            cause = f"{infeasible} least weights sum to {least:.6g}, which is over 1"
            raise KeyProblem("bounds", f"{cause}. Lower some. They are decimals: 0.2 for 20 %.")
        if greatest < 1 - 1e-9:
            cause = f"{infeasible} greatest weights sum to {greatest:.6g}, which is under 1"
            raise KeyProblem("bounds", f"{cause}. Raise some, or add an asset.")
        return self

    @property
    def goal(self) -> Objective:
        return self.objective or ("funding-ratio" if self.liability else "real-wealth")

    @property
    def limits(self) -> list[tuple[float, float]]:
        """Of each asset, in order."""
        return [self.bounds.get(name, (0.0, 1.0)) for name in self.assets]
