"""The spec's `project` section."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from esg.base.records import Count, KeyProblem, Name, Probability, Record, is_absent, optional
from esg.simulation.investments.sections import Liability, PortfolioSection

MAX_PATHS = 2**31 - 1
MAX_STEPS = 100_000
Construction = Literal["bridge", "principal-components"]

_POINTS = 1024


class DerivedSection(Record):
    """A column worked out from columns before it. Give one formula's key."""

    difference: tuple[Name, Name] | None = Field(None, description="One column less another.")
    real_rate: tuple[Name, Name] | None = Field(
        None, description="A nominal rate and an inflation rate: (1 + r) / (1 + i) - 1."
    )
    price_index: Name | None = Field(
        None, description="The index, 1 today, whose growth is this inflation column."
    )
    same_as: Name | None = Field(
        None,
        exclude_if=is_absent,
        description="Another name for this column. A view may use either name.",
    )
    account: Name | None = Field(
        None, exclude_if=is_absent, description="The index, 1 today, of cash that earns this rate."
    )
    deflate: Name | None = Field(
        None, exclude_if=is_absent, description="This index or price, divided by the price index."
    )
    by: Name | None = Field(
        None,
        exclude_if=is_absent,
        description="For `deflate`: the inflation rate or price index, if several could be meant.",
    )
    convert: Name | None = Field(
        None,
        exclude_if=is_absent,
        description="This index or price in another currency. An exchange rate gives a cross rate.",
    )
    to: Name | None = Field(None, exclude_if=is_absent, description="For `convert`: the currency.")
    hedge: Probability = Field(
        0.0,
        exclude_if=lambda share: not share,
        description="For `convert`: the share of an index that is sold forward at each step.",
    )
    smooth: bool = Field(
        False, description="Compound each step at the annual rate, in place of the exact index."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self._given()) != 1:
            *others, last = (f"'{key}'" for key in self._formula_keys())
            raise ValueError(f"give exactly one of {', '.join(others)} and {last}.")
        if self.smooth and not self.price_index:
            raise KeyProblem("smooth", "it applies to a 'price_index' alone. Remove it.")
        if self.by and not self.deflate:
            raise KeyProblem("by", "it applies to 'deflate' alone. Remove it.")
        if self.convert and not self.to:
            raise KeyProblem("convert", "it needs a currency. Add one, as in 'to: USD'.")
        for key in ("to", "hedge"):
            if getattr(self, key) and not self.convert:
                raise KeyProblem(key, "it applies to 'convert' alone. Remove it.")
        return self

    def formula(self) -> tuple[str, tuple[str, ...]]:
        """Its key in `derived.FORMULAS`, and the columns that it names."""
        ((key, terms),) = self._given().items()
        return key, (terms,) if isinstance(terms, str) else terms

    @classmethod
    def _formula_keys(cls) -> list[str]:
        keys = (key for key, field in cls.model_fields.items() if field.default is None)
        return [key for key in keys if key not in ("by", "to")]

    def _given(self) -> dict[str, str | tuple[str, ...]]:
        return {key: value for key, value in self if value and key in self._formula_keys()}


Recipes = Mapping[str, DerivedSection | PortfolioSection | Liability]
"""By name, all that is worked out from the factors' columns."""


class ProjectSection(Record):
    """The scenarios to write."""

    paths: Annotated[Count, Field(le=MAX_PATHS)] = Field(20_000, description="How many.")
    steps: Annotated[Count, Field(le=MAX_STEPS)] = Field(
        360, description="Their length, in steps of `data.frequency`."
    )
    precision: Literal["float32", "float64"] = Field(
        "float32", description="Of the stored values. Arithmetic is always in float64."
    )
    parameter_uncertainty: bool = Field(
        False, description="Each path takes its own draw of the parameters."
    )
    antithetic: bool = Field(False, description="Path 2k + 1 mirrors the shocks of path 2k.")
    sampling: Literal["random", "sobol"] = Field(
        "random",
        exclude_if=lambda value: value == "random",
        description="`sobol` spreads the paths evenly, for smaller errors from as many.",
    )
    points_per_scrambling: Annotated[Count, Field(ge=128, le=16_384)] = Field(
        _POINTS,
        exclude_if=lambda value: value == _POINTS,
        description="A power of two. Each run of so many Sobol paths is independent of the others.",
    )
    construction: Construction = optional(
        "bridge",
        "How Sobol points become paths. A `bridge` is the more precise over the first "
        "years. `principal-components` are over decades, and are the default of a valuation set.",
    )
    martingale_adjustment: bool = Field(
        False,
        exclude_if=lambda value: not value,
        description="Adjust risk-neutral scenarios, so that they return today's prices exactly.",
    )
    derived: dict[Name, DerivedSection] = Field({}, description="Further columns, by name.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        points = self.points_per_scrambling
        if points.bit_count() != 1:
            nearest = f"{1 << (points.bit_length() - 1)} or {1 << points.bit_length()}"
            raise KeyProblem("points_per_scrambling", f"it must be a power of two. Try {nearest}.")
        for key, default in (("points_per_scrambling", _POINTS), ("construction", "bridge")):
            if self.sampling == "random" and getattr(self, key) != default:
                cause = "it applies to 'sampling: sobol' alone. Set that, or remove this key."
                raise KeyProblem(key, cause)
        if self.sampling == "sobol" and self.antithetic:
            cause = "Sobol paths are balanced already, and mirrored pairs would halve their points"
            raise KeyProblem("antithetic", f"{cause}. Remove it, or set 'sampling: random'.")
        return self

    @property
    def sobol_points(self) -> int | None:
        return self.points_per_scrambling if self.sampling == "sobol" else None
