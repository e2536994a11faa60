"""The keys, parameters and state of a `credit` factor. Spreads are decimals a year."""

from __future__ import annotations

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from esg.base.records import KeyProblem, Name, Positive, Probability, Record, shorthand
from esg.history.ratings import rating_key
from esg.maths.economy.spreads import SHIFT
from esg.models.economy.posterior import PosteriorModel
from esg.models.factor import Factor
from esg.models.maturities import Maturities
from esg.models.parameters import Parameters

_Spread = Annotated[float, Field(gt=-SHIFT, lt=1)]
_Volatility = Annotated[float, Field(gt=0, le=5)]


class CreditParameters(Parameters):
    """In yearly terms, whatever the step. Moves are in the logarithm of the spread plus 0.25 %."""

    ratings: Annotated[tuple[Name, ...], Field(min_length=1, max_length=30)] = Field(
        description="Those that have a spread of their own, best first."
    )
    usual: tuple[_Spread, ...] = Field(description="Each rating's median spread in the long run.")
    half_life: Positive = Field(1.5, description="Of the cycle that all ratings share, in years.")
    volatility: _Volatility = Field(0.2, description="Of the cycle, apart from equity's effect.")
    jump: Probability = Field(0.15, description="A shock z above 0 counts as z + jump z^2.")
    equity_response: Annotated[float, Field(ge=0, le=20)] = Field(
        1.0, description="The cycle's rise for each 1 that equity's logarithm falls."
    )
    averaging: Annotated[float, Field(gt=-1, lt=1)] = Field(
        0.0, description="What history shows of a move a step late, for each 1 shown at once."
    )
    gap_half_life: tuple[Positive, ...] = Field(
        (), description="In years, of the gap between each rating and the next."
    )
    gap_volatility: tuple[_Volatility, ...] = Field((), description="Of each of those gaps.")
    equity_premium: Annotated[float, Field(gt=-1, lt=1)] = Field(
        0.04, description="Equity's mean log return beyond cash, in the history."
    )
    equity_volatility: Annotated[float, Field(ge=0, le=2)] = Field(
        0.16, description="Its deviation, which with `volatility` sets the size of a usual cycle."
    )

    in_unit: ClassVar[tuple[str, ...]] = ("usual",)
    constants: ClassVar[tuple[str, ...]] = ("equity_premium", "equity_volatility")

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        _refuse_repeats(self.ratings)
        count = len(self.ratings)
        if len(self.usual) != count:
            raise KeyProblem("usual", f"expected {count}, one for each rating.")
        for key in ("gap_half_life", "gap_volatility"):
            if len(getattr(self, key)) != count - 1:
                raise KeyProblem(key, f"expected {count - 1}, one fewer than the ratings.")
        return self


class CreditState(Record):
    spreads: tuple[_Spread, ...] = Field(description="Today's, one for each of the ratings.")


CreditFactor = Factor[CreditParameters, CreditState]


class TransitionsSection(Record):
    """A year's moves between ratings, in percent or decimals. Give `file` or `rows`."""

    file: str | None = Field(
        None,
        description="A row for each rating, and a column for each rating, for D and optionally "
        "for NR. With a column `horizon_years`, longer horizons are shown for comparison.",
    )
    sheet: str | None = Field(None, description="The sheet, if the file is a workbook.")
    rows: dict[Name, dict[Name, float]] = Field(
        {}, description="By rating, best first, the shares that move to each rating and to D."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.file) == bool(self.rows):
            raise ValueError("give exactly one of 'file' and 'rows'.")
        if self.sheet and not self.file:
            raise KeyProblem("sheet", "it applies to a 'file' alone. Remove it.")
        return self


class CreditSettings(PosteriorModel[CreditParameters, CreditState]):
    rates: Name | None = Field(None, description="The government curve, if there are several.")
    equity: Name | None = Field(
        None, description="The factor whose falls widen spreads, if there are several."
    )
    transitions: Annotated[TransitionsSection, shorthand("file")] | None = Field(
        None, description="The one-year matrix of moves between ratings, or its file."
    )
    ratings: tuple[Name, ...] = Field(
        (),
        description="The matrix's ratings that get defaults and funds. By default, the history's.",
    )
    bonds: Maturities = Field(
        (),
        description="Add a fund for each rating at each of these `bonds` of the government curve.",
    )
    recovery: Annotated[float, Field(gt=0, lt=1)] = Field(
        0.38, description="The share of its face value that a bond keeps in default, on average."
    )
    cyclicality: Annotated[float, Field(ge=0, le=0.5)] = Field(
        0.4,
        description="The share by which downgrades and defaults rise when spreads are a standard "
        "deviation wider than usual.",
    )

    @model_validator(mode="after")
    def _check_settings(self) -> Self:
        _refuse_repeats(self.ratings)
        for key in ("ratings", "bonds", "recovery", "cyclicality"):
            if not self.transitions and getattr(self, key) != type(self).model_fields[key].default:
                raise KeyProblem(key, "it needs a matrix of moves and defaults. Add 'transitions'.")
        if self.parameters and self.state:
            count = len(self.parameters.ratings)
            if len(self.state.spreads) != count:
                raise KeyProblem(("state", "spreads"), f"expected {count}, one for each rating.")
        return self

    def followed_ratings(self, parameters: CreditParameters) -> tuple[str, ...]:
        """Those that have cohorts and funds."""
        return (self.ratings or parameters.ratings) if self.transitions else ()


def _refuse_repeats(ratings: tuple[str, ...]) -> None:
    if len(set(map(rating_key, ratings))) < len(ratings):
        raise KeyProblem("ratings", "two of them are the same rating. List each once.")
