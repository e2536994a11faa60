"""The spec's `today` section."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from esg.base.periods import Compounding, LastDay
from esg.base.records import KeyProblem, Record

_ABOUT_A_FILE = ("sheet", "column", "unit", "compounding")


def _from_percent(given: Any) -> Any:
    if isinstance(given, str) and given.endswith("%"):
        try:
            return round(float(given[:-1]) / 100, 14)
        except ValueError:
            return given
    return given


Value = Annotated[float, BeforeValidator(_from_percent, json_schema_input_type=float | str)]


class MarketValue(Record):
    """What the market shows for one factor. `0.06` stands for `value`, `{3M: 0.04}` for `rates`."""

    value: Value | None = Field(None, description="A rate as a decimal, or as `6%`; or a price.")
    rates: dict[str, Value] = Field(
        {},
        description="By the history's maturities or ratings, and quoted as the history is.",
    )
    file: str | None = Field(None, description="A zero curve by maturity, as `anchor` reads one.")
    sheet: str | None = Field(None, description="The sheet, if the file is a workbook.")
    column: str | None = Field(None, description="Optional where the file has one curve.")
    unit: Literal["decimal", "percent"] = Field("decimal", description="What the file holds.")
    compounding: Compounding = Field("annual", description="That of the file's rates.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.value is not None) + bool(self.rates) + bool(self.file) != 1:
            raise ValueError("give a value, or a curve as {file: curve.csv} or as {3M: 0.04, ...}.")
        for key in _ABOUT_A_FILE:
            if not self.file and getattr(self, key) != type(self).model_fields[key].default:
                raise KeyProblem(key, "this describes a file. Add 'file', or remove it.")
        return self

    def anchor_keys(self) -> dict[str, Any]:
        """Those of a curve model's `anchor`. With none, it matches the history's last curve."""
        return self.model_dump(include={"file", *_ABOUT_A_FILE}) if self.file else {}


def _in_full(given: Any) -> Any:
    if not isinstance(given, dict | MarketValue):
        return {"value": given}
    if not isinstance(given, dict) or not given or given.keys() & MarketValue.model_fields.keys():
        return given
    by_maturity = all(str(key)[:1].isdigit() for key in given)
    by_rating = all(re.match(r"[-+]?\.?\d[\d.eE+ %-]*$", str(value)) for value in given.values())
    return {"rates": given} if by_maturity or by_rating else given


AnyMarketValue = Annotated[
    MarketValue,
    BeforeValidator(_in_full, json_schema_input_type=MarketValue | dict[str, Value] | Value),
]


class TodaySection(Record):
    """Later market values to start from. Every other key names a factor, and gives its value."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, AnyMarketValue] = Field(init=False)

    date: LastDay | None = Field(
        None, description="The period of step 0. By default the history's last, which is restated."
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        """The factors' names are checked against the calibration."""
        return given

    @property
    def observed(self) -> dict[str, MarketValue]:
        return dict(self.__pydantic_extra__)

    @property
    def is_given(self) -> bool:
        return self.date is not None or bool(self.observed)
