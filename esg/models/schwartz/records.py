"""The Schwartz model's parameters and state. They describe y, the transformed price."""

from __future__ import annotations

import datetime as dt
import math
import re
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Field

from esg.base.periods import span_of
from esg.base.records import KeyProblem, NonNegative, Positive, Record, Whole, optional
from esg.models.factor import Factor
from esg.models.parts.linear import vasicek_terms
from esg.models.parts.one_regime import NoisyParameters


def delivery_days(text: str) -> tuple[dt.date, dt.date]:
    """The first and last day of `2026`, `2026-Q1`, `2026-01`, `2026-01-05`, or `FIRST/LAST`."""
    ends = re.fullmatch(r"\s*(\d{4}[^/]*)/\s*(\d{4}[^/]*)", text)
    first, last = ends.groups() if ends else (text, text)
    days = span_of(first)[0], span_of(last)[1]
    if days[0] > days[1]:
        raise ValueError(f"'{text}' ends before it starts. Write the first day, then the last.")
    return days


def _check_deliveries(quotes: dict[str, float]) -> dict[str, float]:
    seen: dict[Any, str] = {}
    for text in quotes:
        try:
            days = delivery_days(text)
        except ValueError as error:
            raise KeyProblem(text, str(error)) from None
        if seen.setdefault(days, text) != text:
            raise KeyProblem(text, f"it is the same period as '{seen[days]}'. Keep one.")
    return quotes


Forwards = Annotated[dict[str, float], AfterValidator(_check_deliveries)]


class SchwartzParameters(NoisyParameters):
    mu: float = Field(0.0, description="The mean of y, less its seasons.")
    kappa: NonNegative = Field(description="The speed of mean reversion, per step.")
    sigma: NonNegative = Field(description="The short-term volatility, per square root of a step.")
    sigma_long: NonNegative = optional(0.0, "The long-term volatility, per square root of a step.")
    drift: float = optional(0.0, "The long-term level's change per step.")
    omega: float = Field(0.0, description="The Esscher parameter of the standardised shock.")
    weekdays: tuple[float, ...] = optional((), "Added to y on each of seven days from Monday.")
    harmonics: tuple[tuple[float, float], ...] = optional(
        (), "The weights of the cosine and the sine with 1, 2, ... cycles a year."
    )
    asinh_scale: Positive | None = optional(None, "The price that the asinh transform divides by.")

    constants: ClassVar[tuple[str, ...]] = ("asinh_scale",)

    @property
    def slope(self) -> float:
        return math.exp(-self.kappa)

    @property
    def scale(self) -> float:
        """The deviation of one step's short-term shock."""
        return float(vasicek_terms(0.0, self.kappa, self.sigma)[2, 0])


class SchwartzState(Record):
    value: float = Field(description="Today's price.")
    long_term: float = optional(0.0, "Today's long-term level, as a departure of y from its trend.")
    long_term_variance: NonNegative = optional(0.0, "The uncertainty about that level.")
    elapsed: Whole = optional(0, "Steps since the forward curve of the trend was quoted.", ge=0)
    forwards: Forwards = optional({}, "The quotes of `forwards_file` that are still to deliver.")


SchwartzFactor = Factor[SchwartzParameters, SchwartzState]
