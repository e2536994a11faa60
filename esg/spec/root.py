"""The top level of a spec. Each section is defined beside the code that it steers."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from esg.base.records import Deferred, KeyProblem, Name, Record, Whole
from esg.calibration.sections import DependenceSection
from esg.calibration.today.sections import TodaySection
from esg.calibration.views.sections import ViewsSection
from esg.evaluation.acceptance.sections import ValidateSection
from esg.evaluation.allocation.sections import AllocateSection
from esg.evaluation.monitoring.sections import MonitorSection
from esg.evaluation.pricing.sections import PriceSection
from esg.evaluation.sections import BacktestSection, SelectStatesSection
from esg.history.market.sections import MarketSection
from esg.history.sections import DataSection
from esg.models.capabilities import Measure
from esg.models.links import links_of
from esg.models.registry import AnyModel
from esg.simulation.investments.sections import LiabilitySection, PortfolioSection
from esg.simulation.sections import ProjectSection
from esg.simulation.stresses.sections import Stresses
from esg.spec.measure import check_measure
from esg.spec.report_section import ReportSection
from esg.store.exports.sections import ExportSection

FORMAT_VERSION = 1
MAX_FACTORS = 100


def _holds_a_setting(section: Any) -> bool:
    return bool(section.model_fields_set if isinstance(section, Record) else section)


class Spec(Record):
    """Data, models and what to do with them. One file serves every command."""

    version: Whole = Field(FORMAT_VERSION, description="The version of the spec format.")
    output: str = Field("out", min_length=1, description="The output folder, relative to the spec.")
    seed: Annotated[Whole, Field(ge=0)] = Field(0, description="Fixes every random number.")
    random_stream: Literal[1] = Field(1, description="The version of the random streams.")
    measure: Measure = Field(
        "real-world", description="`real-world` for planning and risk, `risk-neutral` to value."
    )
    data: Deferred[DataSection] = Field(default_factory=DataSection.model_construct)
    market: Deferred[MarketSection] | None = None
    factors: dict[Name, AnyModel] = Field(
        {}, max_length=MAX_FACTORS, description="The model of each risk factor, by name."
    )
    dependence: Deferred[DependenceSection] = Field(
        default_factory=DependenceSection.model_construct
    )
    today: Deferred[TodaySection] = Field(default_factory=TodaySection.model_construct)
    views: Deferred[ViewsSection] = Field(default_factory=ViewsSection.model_construct)
    select_states: Deferred[SelectStatesSection] = Field(
        default_factory=SelectStatesSection.model_construct
    )
    backtest: Deferred[BacktestSection] = Field(default_factory=BacktestSection.model_construct)
    project: Deferred[ProjectSection] = Field(default_factory=ProjectSection.model_construct)
    portfolios: dict[Name, Deferred[PortfolioSection]] = Field(
        {}, description="Mixes of assets, by name."
    )
    liabilities: dict[Name, Deferred[LiabilitySection]] = Field(
        {}, description="Cash flows, by name."
    )
    stresses: Stresses = Field({}, description="Departures from the base scenarios, by name.")
    allocate: Deferred[AllocateSection] | None = None
    validation: Deferred[ValidateSection] = Field(
        default_factory=ValidateSection.model_construct, alias="validate"
    )
    export: Deferred[ExportSection] = Field(default_factory=ExportSection.model_construct)
    price: Deferred[PriceSection] | None = None
    report: Deferred[ReportSection] = Field(default_factory=ReportSection.model_construct)
    monitor: Deferred[MonitorSection] = Field(default_factory=MonitorSection.model_construct)

    @model_validator(mode="before")
    @classmethod
    def _read_top_level(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if isinstance(version := given.get("version"), int) and version > FORMAT_VERSION:
            raise KeyProblem(
                "version",
                f"the spec has a newer format, version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade regime-esg.",
            )
        sections = {
            item.alias or name for name, item in cls.model_fields.items() if item.default_factory
        }
        return {
            key: {} if item is None and key in sections else item for key, item in given.items()
        }

    @field_validator("version")
    @classmethod
    def _check_version(cls, version: int) -> int:
        if not 1 <= version <= FORMAT_VERSION:
            raise ValueError(f"there is no format {version}. Write 'version: {FORMAT_VERSION}'.")
        return version

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        self.dependence.require_chains_among(self.factors)
        for name, model in self.factors.items():
            for link in links_of(model).columns:
                if link.column in self.project.derived:
                    raise KeyProblem(
                        ("factors", name, *link.key),
                        f"'{link.column}' is a derived column, which is worked out later, once "
                        "every factor has moved. Follow a factor's column, or make it a factor.",
                    )
        return self

    @model_validator(mode="after")
    def _check_columns_are_named_once(self) -> Self:
        taken = set(self.project.derived)
        for section, names in (("portfolios", self.portfolios), ("liabilities", self.liabilities)):
            for name in names:
                if name in taken:
                    cause = f"the cube already has a column '{name}'"
                    raise KeyProblem((section, name), f"{cause}. Choose another name.")
                taken.add(name)
        return self

    @model_validator(mode="after")
    def _put_views_on_original_columns(self) -> Self:
        originals = {name: item.same_as for name, item in self.project.derived.items()}
        changes = {}
        for kind, views in (
            ("long_run", self.views.long_run),
            ("expected_return", self.views.expected_return),
        ):
            for name in views:
                if originals.get(name) in views:
                    cause = f"it is the same as '{originals[name]}', which has a view too."
                    raise KeyProblem(("views", kind, name), f"{cause} Keep one.")
            if any(originals.get(name) for name in views):
                changes[kind] = {originals.get(name) or name: view for name, view in views.items()}
        return self.model_copy(update={"views": self.views.replace(**changes)}) if changes else self

    @model_validator(mode="after")
    def _check_measure(self) -> Self:
        written = [key for key, value in self.sections().items() if _holds_a_setting(value)]
        check_measure(self.measure, self.market, self.factors, written)
        return self

    @model_validator(mode="after")
    def _choose_construction(self) -> Self:
        """Guarantees run for decades, where principal components make the most of Sobol points."""
        project = self.project
        is_chosen = "construction" in project.model_fields_set
        if is_chosen or self.measure == "real-world" or project.sampling == "random":
            return self
        project = project.model_copy(update={"construction": "principal-components"})
        return self.model_copy(update={"project": project})

    def has(self, section: str) -> bool:
        """Whether the section is written, even if empty."""
        name = "validation" if section == "validate" else section
        return name in self.model_fields_set and getattr(self, name) is not None

    def sections(self) -> dict[str, Any]:
        """The value of each top-level key, by the name that a spec gives it."""
        fields = type(self).model_fields
        return {field.alias or name: getattr(self, name) for name, field in fields.items()}
