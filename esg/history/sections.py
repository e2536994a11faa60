"""The spec's `data` section."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from esg.base.errors import suggest
from esg.base.periods import STEPS_PER_YEAR, FirstDay, Frequency, LastDay, LastDayOrLatest
from esg.base.records import Count, KeyProblem, Name, Record, is_absent
from esg.history.sources import FetchSection, Source
from esg.history.transforms import AnyTransform

Gaps = Literal["error", "interpolate"]
MAX_SERIES = 1000
_DAYS_IN = {"d": 1, "day": 1, "w": 7, "week": 7, "m": 31, "month": 31, "y": 366, "year": 366}


def _in_days(given: Any) -> Any:
    if not isinstance(given, str) or given.isdigit():
        return given
    if not (match := re.fullmatch(rf"(\d{{1,6}}) ?({'|'.join(_DAYS_IN)})s?", given.lower())):
        raise ValueError(f"'{given}' is not an age. Write it as 45 days, 6 weeks or 3 months.")
    return int(match[1]) * _DAYS_IN[match[2]]


Age = Annotated[Count, BeforeValidator(_in_days, json_schema_input_type=str | int)]
_Columns = Annotated[tuple[str, ...], Field(min_length=1)]
_LabelledColumns = Annotated[dict[Name, str], Field(min_length=1)]


class SeriesSection(Record):
    """One series: a column of a file, or a difference or a curve made of other series."""

    file: str | None = Field(
        None, description="The data file, relative to the spec. With `*`, every file that matches."
    )
    source: Source | None = Field(None, description="Where `esg fetch` downloads the file from.")
    column: str | None = Field(
        None,
        description="Its name or series code, or `Group/Name` under a spanning heading. Optional "
        "where the file has one value column.",
    )
    columns: Literal["all"] | _Columns | _LabelledColumns | None = Field(
        None,
        description="The columns of a curve, whose names give the maturities; or a mapping from "
        "each maturity to its column.",
    )
    where: dict[str, str] = Field(
        {}, description="The labels that pick one series out of a table that holds several."
    )
    sheet: str | None = Field(
        None, description="The workbook's sheet or the archive's file, if several hold a table."
    )
    table: str | None = Field(
        None,
        exclude_if=is_absent,
        description="The title or number of a table, where several stand one below another.",
    )
    date_column: str | None = Field(None, description="The column of dates, if there are several.")
    dates: Literal["day-first", "month-first"] | None = Field(
        None, description="How to read 01/02/2024, where the file does not settle it."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, where the file does not settle it."
    )
    encoding: str | None = Field(
        None, description="That of a text file which is neither Unicode nor Windows-1252."
    )
    timezone: str | None = Field(
        None, description="The zone, such as Europe/Paris, to put times with an offset into."
    )
    unit: Literal["percent", "decimal", "index", "price", "number"] | None = Field(
        None, description="What the file holds. With a transform it defaults to `index`."
    )
    returns: Literal["simple", "log"] | None = Field(
        None,
        exclude_if=is_absent,
        description="The column holds returns, in `unit` percent or decimal. The series is the "
        "index that they compound to.",
    )
    transform: AnyTransform | None = Field(None, description="Applied before the window.")
    aggregate: Literal["last", "mean"] = Field(
        "last",
        description="How data finer than the frequency become one value a period. Unless it is "
        "written, the file's own yearly or quarterly rows come first.",
    )
    frequency: Frequency | None = Field(None, description="A finer step than `data.frequency`.")
    partial: bool = Field(False, description="The series may cover only part of the window.")
    gaps: Gaps | None = Field(None, description="Replaces `data.gaps` for this series.")
    optional: bool = Field(
        False, description="If the file is absent, go on without the series and its factor."
    )
    max_age: Age | None = Field(None, description="Replaces `data.max_age` for this series.")
    checks: Literal["error", "warn"] = Field(
        "error", description="What to do with values that suggest a wrong unit or a change of base."
    )
    difference: tuple[str, str] | None = Field(None, description="One series less another.")
    curve: _LabelledColumns | None = Field(
        None,
        exclude_if=is_absent,
        description="A curve from rates in different files: each maturity's series.",
    )

    @property
    def terms(self) -> tuple[str, ...]:
        """The other series that it is made of."""
        return tuple(self.curve.values()) if self.curve else self.difference or ()

    @field_validator("decimal", mode="before")
    @classmethod
    def _read_mark(cls, given: Any) -> Any:
        return {"point": ".", "comma": ","}.get(given, given) if isinstance(given, str) else given

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"there is no encoding '{name}'. Give one such as cp850.") from None
        return name

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        import zoneinfo

        if name is not None and name not in (known := zoneinfo.available_timezones()):
            raise ValueError(f"there is no time zone '{name}'. {suggest(name, sorted(known))}")
        return name

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.difference:
            if idle := self.model_fields_set - {"difference", "partial"}:
                key = min(idle)
                raise KeyProblem(key, "a difference takes this from its two series. Remove it.")
        elif self.curve:
            if idle := self.model_fields_set - {"curve", "partial"}:
                key = min(idle)
                raise KeyProblem(key, "a curve takes this from the series it joins. Remove it.")
        elif not self.file:
            raise ValueError("the series has no data. Give it a 'file' or a 'difference'.")
        if self.column is not None and self.columns is not None:
            raise KeyProblem("columns", "'column' is also given. Keep one of the two.")
        if isinstance(self.columns, tuple) and len(set(self.columns)) < len(self.columns):
            raise KeyProblem("columns", "a column is listed twice. List each once.")
        if self.returns and self.columns is not None:
            raise KeyProblem("returns", "returns make one index. Give 'column', not 'columns'.")
        if self.returns and self.unit not in (None, "percent", "decimal"):
            raise KeyProblem("unit", "it is the unit of the returns. Set percent or decimal.")
        if self.source and "*" in str(self.file):
            raise KeyProblem("file", "a download goes to one file. Name it without '*'.")
        return self


class DataSection(Record):
    """The history that the models are fitted to."""

    frequency: Frequency = Field("monthly", description="The length of one step.")
    start: FirstDay | None = Field(
        None, description="The window's first period. By default, the first that all series have."
    )
    end: LastDayOrLatest = Field(
        None, description="The window's last period, or `latest`: the last that all series have."
    )
    gaps: Gaps = Field("error", description="What to do with a period missing inside the window.")
    max_age: Age | None = Field(
        None,
        exclude=True,
        description="Refuse a series whose last period ended longer ago than this: days, or a "
        "time such as `6 weeks` or `3 months`. A `partial` series is held only to its own.",
    )
    as_of: LastDay | None = Field(
        None, exclude=True, description="The day that ages are counted to. By default, today."
    )
    fetch: FetchSection = Field(default_factory=FetchSection, exclude=True)
    series: dict[Name, SeriesSection] = Field(
        {}, max_length=MAX_SERIES, description="The series, by name."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise KeyProblem("end", f"{self.end} is before the start, {self.start}. Swap them.")
        for name, series in self.series.items():
            if name == "date":
                raise KeyProblem(("series", name), "this name is kept for the dates. Rename it.")
            if STEPS_PER_YEAR[series.frequency or self.frequency] < STEPS_PER_YEAR[self.frequency]:
                raise KeyProblem(
                    ("series", name, "frequency"),
                    f"it is coarser than the spec's, {self.frequency}. Set data.frequency to it.",
                )
        self.in_working_order()
        return self

    def in_working_order(self) -> list[str]:
        """The series' names, each after those that it is made of."""
        done: dict[str, None] = {}
        while waiting := [name for name in self.series if name not in done]:
            before = len(done)
            for name in waiting:
                terms = self.series[name].terms
                for term in terms:
                    if term not in self.series:
                        remedy = suggest(term, self.series)
                        key = ("series", name, self._made_by(name))
                        raise KeyProblem(key, f"there is no series '{term}'. {remedy}")
                if all(term in done for term in terms):
                    done[name] = None
            if len(done) == before:
                kind = self._made_by(waiting[0])
                raise KeyProblem(
                    ("series", waiting[0], kind),
                    f"the {kind} depends on itself. Take its terms from files.",
                )
        return list(done)

    def _made_by(self, name: str) -> str:
        return "curve" if self.series[name].curve else "difference"
