"""The spec's `portfolios` and `liabilities` sections."""

from __future__ import annotations

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from esg.base.records import (
    KeyProblem,
    Name,
    NonNegative,
    Positive,
    Probability,
    Record,
    Whole,
    is_absent,
    optional,
)

Rebalance = Literal["step", "monthly", "quarterly", "annual", "never"]

LIABILITY_SUFFIXES = ("paid", "matched", "assets", "funding_ratio")
"""Those of a liability's columns beside its value."""

_ROUNDING = 1e-4 + 1e-12
"""So that three weights of 0.3333 pass. They are then scaled to sum to 1 exactly."""


def _sum_to_one(weights: dict[str, float]) -> dict[str, float]:
    total = math.fsum(weights.values())
    if abs(total - 1) <= _ROUNDING:
        return weights
    remedy = "Change them, or put the rest in cash."
    if abs(total - 100) < 1:
        remedy = "Write decimals: 0.6 for 60 %."
    raise ValueError(f"the weights sum to {total:.6g}, and must sum to 1. {remedy}")


Weights = Annotated[dict[Name, float], AfterValidator(_sum_to_one)]


class PortfolioSection(Record):
    """A mix of total-return indices. It is a column of its own name, 1 today."""

    weights: Weights = Field(description="By column, summing to 1. One below 0 is borrowed.")
    rebalance: Rebalance = Field("annual", description="How often it trades back to its weights.")
    fee: Annotated[NonNegative, Field(lt=1)] = Field(
        0.0, description="The share of the fund that is charged each year, 0.005 for 0.5 %."
    )
    glide: dict[Positive, Weights] = Field(
        {}, description="By years from today: later weights, which it moves to in a straight line."
    )
    currency: Name | None = Field(None, description="The one that every holding is valued in.")
    hedge: Probability = Field(
        0.0, description="The share of each foreign holding that is sold forward at each step."
    )

    @model_validator(mode="after")
    def _check_glide(self) -> Self:
        if self.glide and self.rebalance == "never":
            raise KeyProblem("glide", "a portfolio that never trades cannot follow it. Remove one.")
        if self.hedge and not self.currency:
            raise KeyProblem("hedge", "it needs the currency to hedge into. Add 'currency'.")
        return self

    @property
    def holdings(self) -> tuple[str, ...]:
        """The columns that it holds at any time."""
        mixes = (self.weights, *self.glide.values())
        return tuple(dict.fromkeys(name for mix in mixes for name in mix))


class LiabilitySection(Record):
    """Cash flows, valued on each path's own curve. The value is a column of its own name."""

    file: str = Field(description="Years from today, or dates, and then the amounts to be paid.")
    column: str | None = Field(None, description="That of the amounts, if the file has several.")
    sheet: str | None = Field(None, description="The sheet, if the file is a workbook.")
    dates: Literal["day-first", "month-first"] | None = optional(
        None, "How to read 01/02/2030, if the file does not say."
    )
    decimal: Literal[".", ","] | None = optional(
        None, "The decimal mark, if the file does not settle it."
    )
    encoding: str | None = optional(None, "If the text is neither Unicode nor Windows-1252.")
    indexed_to: Name | None = Field(
        None, description="An inflation rate or an index. The amounts are then in today's money."
    )
    indexation_lag: Annotated[Whole, Field(ge=0, le=12)] = optional(
        0, "The months by which indexed amounts follow prices, as linkers do."
    )
    discount: Name | None = Field(
        None, description="The factor whose curve values it. Optional if there is one curve."
    )
    spread: Annotated[float, Field(gt=-1, lt=1)] = Field(
        0.0, description="Added to every continuously compounded discount rate."
    )
    expected_inflation: Annotated[float, Field(gt=-1, lt=1)] | None = Field(
        None, description="A fixed yearly growth to value indexed amounts with, not a real curve."
    )
    assets: Name | None = Field(
        None, description="The portfolio or index that pays it. By default, a sole portfolio."
    )
    funding_ratio: Positive = Field(1.0, description="Today's assets over today's value.")

    @model_validator(mode="after")
    def _check_indexation(self) -> Self:
        if self.expected_inflation is not None and not self.indexed_to:
            raise KeyProblem("expected_inflation", "the amounts are nominal. Add 'indexed_to'.")
        if self.indexation_lag and not self.indexed_to:
            raise KeyProblem("indexation_lag", "the amounts are nominal. Add 'indexed_to'.")
        return self


class Liability(LiabilitySection):
    """With its file's contents, as a cube records it."""

    years: tuple[NonNegative, ...]
    """From today, rising."""
    amounts: tuple[float, ...]
    before_stress: float | None = Field(None, exclude_if=is_absent)
    """What multiplies today's value to give the base's, where a stress's views would change it."""
