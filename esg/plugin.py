"""All that a model in another package needs. The names in `__all__` are its whole public API.

Subclass `FactorModel`, register the class under the entry-point group `esg.models`, and call
`check_model` from the package's tests. See docs/plugins.md.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from esg.base.arrays import Floats, Integers
from esg.base.errors import FitError, InputError
from esg.base.exhibits import Chart, Exhibit, Mark, Panel, Table, number, percent
from esg.base.records import KeyProblem, Name, NonNegative, Positive, Probability, Record
from esg.evaluation.conventions.failures import ConventionError
from esg.history.series import Series
from esg.maths.estimation.optimise import maximise
from esg.maths.pricing.process import ForwardProcess
from esg.models.capabilities import (
    ALONE,
    ChecksTyped,
    ChoosesStates,
    ContinuesHistory,
    DatedCrises,
    DatesCrises,
    HasArtefacts,
    HasChain,
    HasColumnHistories,
    HasCurve,
    HasDefaultState,
    HasDraws,
    HasExhibits,
    HasFindings,
    HasForwardPrices,
    HasForwardProcess,
    HasLongRun,
    HasMoments,
    HasRealCurve,
    JoinsSeries,
    LagsPrices,
    LimitsEstimates,
    MarkovChain,
    MixesShocks,
    ReadsToday,
    RecoversShocks,
    StepsInPython,
    Surroundings,
    UncertainByDefault,
    ZeroRates,
)
from esg.models.columns import Column, Role, Shock
from esg.models.factor import Factor
from esg.models.fitting import Filtered, Fit, Regimes, Sample, Status
from esg.models.links import (
    Finder,
    FindsFactors,
    HasLinks,
    LinearInLinks,
    Link,
    Links,
    NothingToFollowError,
    OffersRoles,
    Term,
)
from esg.models.market import FitsMarket, HasDiscountCurve, MarketFit, MarketSample, Quote
from esg.models.noise import NORMAL, AnyNoise
from esg.models.parameters import Parameters
from esg.models.parts.one_regime import filter_with_noise
from esg.models.parts.returns import AssetModel, log_returns
from esg.models.protocol import FactorModel
from esg.models.shifts import (
    KeepsRecentPrices,
    RefitsUnderStress,
    RevaluesHoldings,
    Shift,
    TakesShifts,
)
from esg.models.stepping import Advance, Block, Horizon, Moments, Process, ReadsCalendar, per_path
from esg.models.today import FiltersDraws, StartsFromCurve

if TYPE_CHECKING:
    from esg.spec.loader import SpecLike

__all__ = [
    "ALONE",
    "NORMAL",
    "Advance",
    "AnyNoise",
    "AssetModel",
    "Block",
    "Chart",
    "ChecksTyped",
    "ChoosesStates",
    "Column",
    "ContinuesHistory",
    "ConventionError",
    "DatedCrises",
    "DatesCrises",
    "Exhibit",
    "Factor",
    "FactorModel",
    "Filtered",
    "FiltersDraws",
    "Finder",
    "FindsFactors",
    "Fit",
    "FitError",
    "FitsMarket",
    "Floats",
    "ForwardProcess",
    "HasArtefacts",
    "HasChain",
    "HasColumnHistories",
    "HasCurve",
    "HasDefaultState",
    "HasDiscountCurve",
    "HasDraws",
    "HasExhibits",
    "HasFindings",
    "HasForwardPrices",
    "HasForwardProcess",
    "HasLinks",
    "HasLongRun",
    "HasMoments",
    "HasRealCurve",
    "Horizon",
    "InputError",
    "Integers",
    "JoinsSeries",
    "KeepsRecentPrices",
    "KeyProblem",
    "LagsPrices",
    "LimitsEstimates",
    "LinearInLinks",
    "Link",
    "Links",
    "Mark",
    "MarketFit",
    "MarketSample",
    "MarkovChain",
    "MixesShocks",
    "Moments",
    "Name",
    "NonNegative",
    "NothingToFollowError",
    "OffersRoles",
    "Panel",
    "Parameters",
    "Positive",
    "Probability",
    "Process",
    "Quote",
    "ReadsCalendar",
    "ReadsToday",
    "Record",
    "RecoversShocks",
    "RefitsUnderStress",
    "Regimes",
    "RevaluesHoldings",
    "Role",
    "Sample",
    "Series",
    "Shift",
    "Shock",
    "StartsFromCurve",
    "Status",
    "StepsInPython",
    "Surroundings",
    "Table",
    "TakesShifts",
    "Term",
    "UncertainByDefault",
    "ZeroRates",
    "check_model",
    "filter_with_noise",
    "log_returns",
    "maximise",
    "number",
    "per_path",
    "percent",
]


def check_model(spec: SpecLike, factor: str | None = None) -> list[str]:
    """Fit the model of one factor of a spec, and test it against the conventions.

    The spec gives the history, the model's settings and any factors that it follows. `factor` may
    be left out if there is only one. Nothing is written. The result names the checks that applied
    and passed, and a `ConventionError` lists every one that failed.
    """
    from esg.workflows.check_model import check_factor

    return check_factor(spec, factor)
