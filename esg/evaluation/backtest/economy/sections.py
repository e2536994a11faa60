"""The spec's `backtest.economy` section."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from esg.base.errors import InputError, suggest
from esg.base.periods import FirstDay, LastDay
from esg.base.records import Count, KeyProblem, Name, Record, as_list
from esg.calibration.sections import DependenceSection
from esg.history.sections import DataSection
from esg.models.registry import AnyModel
from esg.simulation.sections import DerivedSection

Variable = Literal["inflation", "short_rate", "long_rate", "equity", "property"]


class Country(Record):
    """What to change in the spec's `data` section to read another country."""

    where: dict[str, str] = Field(
        {}, description="Labels that replace those under the same heading in each series' `where`."
    )
    file: str | None = Field(None, description="Replaces the file of every series.")
    start: FirstDay | None = Field(None, description="Replaces `data.start`.")
    end: LastDay | None = Field(None, description="Replaces `data.end`.")

    def data(self, given: DataSection) -> DataSection:
        headings = {heading for series in given.series.values() for heading in series.where}
        for heading in self.where:
            if heading not in headings:
                raise InputError(
                    f"no series picks its rows by '{heading}', so every country would be the same",
                    f"Add it to each series' 'where'. {suggest(heading, sorted(headings))}",
                )
        series = dict(given.series)
        for name, section in given.series.items():
            if section.file:
                where = {key: self.where.get(key, label) for key, label in section.where.items()}
                series[name] = section.replace(where=where, file=self.file or section.file)
        window = {"start": self.start or given.start, "end": self.end or given.end}
        return given.model_copy(update={"series": series, **window})


def _by_label(given: Any) -> Any:
    """Read `{iso: [USA, GBR]}` as a country for each label under that heading."""
    if not isinstance(given, dict) or len(given) != 1:
        return given
    ((heading, labels),) = given.items()
    if not isinstance(labels, list | tuple):
        return given
    names = [str(label) for label in labels]
    if not names or len(set(names)) < len(names):
        raise ValueError("list at least one country, and each only once.")
    return {name: {"where": {heading: name}} for name in names}


class Rival(Record):
    """Another set of factors, fitted to the spec's series."""

    factors: dict[Name, AnyModel] = Field(min_length=1, description="As the spec's `factors`.")
    dependence: DependenceSection = Field(default_factory=DependenceSection)
    derived: dict[Name, DerivedSection] = Field({}, description="As `project.derived`.")
    columns: dict[Variable, Name] = Field(
        {},
        description="The column that forecasts a variable. By default, that of the factor on the "
        "variable's series, or else the column with the variable's name.",
    )
    parameter_uncertainty: bool | None = Field(
        None, description="By default, as `backtest.parameter_uncertainty`."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.dependence.require_chains_among(self.factors)
        return self


class EconomySection(Record):
    """Forecasts of all the factors together, over decades. Lengths are in years."""

    name: Name = Field("spec", description="What the results call the spec's own factors.")
    years: Annotated[
        tuple[Annotated[Count, Field(le=100)], ...],
        Field(min_length=1, max_length=20),
        BeforeValidator(as_list, json_schema_input_type=int | list[int]),
    ] = Field((10, 20), description="The horizons to score.")
    first_origin: LastDay | None = Field(
        None, description="The first date to forecast from. By default, after 25 years of history."
    )
    every: Count = Field(5, description="The years between origins.")
    window: Count | None = Field(
        None, description="The years of history that a fit sees. By default, all up to its origin."
    )
    variables: dict[Variable, Name] = Field(
        {},
        description="The series, or column of a curve, that holds each variable. By default the "
        "series of its name; for the two rates, else the ends of the only curve.",
    )
    countries: Annotated[
        dict[Name, Country],
        Field(max_length=200),
        BeforeValidator(_by_label, json_schema_input_type=dict[str, Country | list[str]]),
    ] = Field(
        {},
        description="The histories to pool, by name, or as in `{iso: [USA, GBR]}`. By default, "
        "the spec's own.",
    )
    rivals: dict[Name, Rival] = Field(
        {}, max_length=20, description="By name. Scores are given as ratios to the first's."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name in self.rivals:
            raise KeyProblem(("rivals", self.name), "the spec's factors have this name. Rename it.")
        if len(set(self.years)) < len(self.years):
            raise KeyProblem("years", "a horizon is listed twice. List each once.")
        return self
