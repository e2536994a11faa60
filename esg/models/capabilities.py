"""What a model can do beyond its core. It declares each capability by inheriting from it.

Code outside a model asks only `isinstance(model, Capability)`. Links between factors, and the
capabilities that go with them, are in `links`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Literal, Self

from esg.base.exhibits import Exhibit
from esg.models.protocol import FactorModel, P, S

if TYPE_CHECKING:
    import numpy as np

    from esg.base.arrays import Floats, Integers
    from esg.base.periods import Frequency
    from esg.history.series import Series
    from esg.maths.pricing.process import ForwardProcess
    from esg.models.factor import Factor
    from esg.models.fitting import Filtered, Sample
    from esg.models.stepping import Horizon, Moments, Process

Measure = Literal["real-world", "risk-neutral"]


# Regimes


@dataclass(frozen=True)
class MarkovChain:
    probabilities: Sequence[float]
    """Of each state today."""
    transition: Sequence[Sequence[float]]
    """Of moving in one step from a row's state to a column's."""


ONE_STATE = MarkovChain((1.0,), ((1.0,),))


class HasChain(ABC, Generic[P, S]):
    """A hidden Markov chain. `Parameters.reordered` relabels its states."""

    @abstractmethod
    def count_states(self, parameters: P) -> int:
        """Of the factor's own chain: 0 if it is set to share another factor's."""

    @abstractmethod
    def markov_chain(self, factor: Factor[P, S]) -> MarkovChain:
        """With any driver of the transition probabilities at its centre."""

    @abstractmethod
    def with_transition(self, factor: Factor[P, S], transition: Sequence[Sequence[float]]) -> Self:
        """A copy with this transition matrix."""

    @abstractmethod
    def starting_in(self, factor: Factor[P, S], probabilities: Sequence[float]) -> Self:
        """A copy with these probabilities of today's state."""

    @abstractmethod
    def chain(self, factor: Factor[P, S], horizon: Horizon) -> Process:
        """Fills `Block.regimes`, from row 0."""

    def regime_shares(self, factor: Factor[P, S], horizon: Horizon) -> Floats | None:
        """The exact probability of each state, (steps + 1, states), where it is known."""
        return None


class ChoosesStates(ABC):
    """The key `states` sets its number of regimes, which `select-states` can search."""

    @abstractmethod
    def leaves_states_open(self) -> bool:
        """Whether the spec leaves that number to the data."""


class MixesShocks(ABC, Generic[P, S]):
    """It correlates its own shocks, so they reach it uncorrelated."""

    @abstractmethod
    def own_correlations(self, factor: Factor[P, S]) -> Floats:
        """(states, shocks, shocks)."""

    @abstractmethod
    def with_correlations(self, factor: Factor[P, S], matrices: Floats) -> Self: ...


# Parameter uncertainty and the long run


class HasDraws(ABC, Generic[P, S]):
    """Parameter uncertainty. A fit that samples a posterior may give its draws in `Fit.draws`."""

    @abstractmethod
    def draw(
        self, factor: Factor[P, S], sample: Sample, count: int, generator: np.random.Generator
    ) -> Sequence[FactorModel[P, S]]:
        """Up to `count` copies, each with parameters and a state that the data allow."""


class UncertainByDefault(ABC):
    """Its scenarios take the draws of its fit even without `project.parameter_uncertainty`."""

    @abstractmethod
    def takes_own_draws(self) -> bool:
        """False if the factor's own settings turn that off."""


@dataclass(frozen=True)
class Surroundings:
    """Where the things that a factor reads settle. The mappings are by `Link.name`."""

    long_runs: Mapping[str, float] = field(default_factory=dict)
    """In the terms of `HasLongRun.long_run`. A column that has none is left out."""
    raised: Mapping[str, float] = field(default_factory=dict)
    """For an index with a view, how far the view raises its yearly growth."""
    chain: MarkovChain | None = None
    """The chain that the factor shares."""
    held: Mapping[str, float] = field(default_factory=dict)
    """By column, the factor's own views that are met already and should stay so."""


ALONE = Surroundings()


class HasLongRun(ABC, Generic[P, S]):
    """A long run, which views can set."""

    @abstractmethod
    def long_run(self, factor: Factor[P, S], around: Surroundings = ALONE) -> Mapping[str, float]:
        """By column: a level's long-run mean, or the yearly growth of log E[index]."""

    @abstractmethod
    def with_long_run(
        self, factor: Factor[P, S], column: str, target: float, around: Surroundings = ALONE
    ) -> FactorModel[P, S]:
        """A copy whose `long_run` for the column is `target`.

        It is asked of the model and of each draw, for a column that the model's `long_run` lists.
        """

    def long_run_is_exact(self, factor: Factor[P, S]) -> bool:
        """False if the swings of what it reads shift its mean. A pilot then corrects a view."""
        return True

    def at_long_run(self, factor: Factor[P, S], values: Mapping[str, float]) -> FactorModel[P, S]:
        """A copy that starts at its `long_run` values, so that a pilot need not wait for them."""
        return factor.model


# What validation and valuation need


class HasMoments(ABC, Generic[P, S]):
    @abstractmethod
    def moments(self, factor: Factor[P, S], horizon: Horizon) -> Mapping[str, Moments]:
        """The exact means and variances of those columns that have any, by name."""


class RecoversShocks(ABC, Generic[P, S]):
    @abstractmethod
    def recover_shocks(
        self, factor: Factor[P, S], values: Floats, regimes: Integers | None
    ) -> Floats | None:
        """The innovations (shocks, paths, steps) behind simulated columns, if they can be known.

        `values` is (stored columns, paths, steps + 1), and `regimes` is (paths, steps + 1).
        """


ZeroRates = Callable[[Mapping[str, "Floats"]], "Floats"]
"""From a block's columns, each (steps + 1, paths), to rates (maturities, steps + 1, paths)."""


class HasCurve(ABC, Generic[P, S]):
    """A whole yield curve, of which the cube's yields are a few points."""

    @abstractmethod
    def zero_rates(self, factor: Factor[P, S], horizon: Horizon, maturities: Floats) -> ZeroRates:
        """Continuously compounded, as decimals a year, at these maturities in years."""


class HasRealCurve(ABC, Generic[P, S]):
    """The yields of bonds that pay its own price index, or that of the inflation it follows."""

    @abstractmethod
    def real_zero_rates(
        self, factor: Factor[P, S], horizon: Horizon, maturities: Floats
    ) -> ZeroRates:
        """As `HasCurve.zero_rates`."""


class LagsPrices(ABC, Generic[P, S]):
    """Its linkers follow prices with a lag, which a liability can take too."""

    @abstractmethod
    def lagged_prices(self, factor: Factor[P, S], inflation: Floats, months: int) -> Floats:
        """(rows, paths), 1 today, from the year-on-year rate that it follows, of that shape."""


class HasForwardProcess(ABC, Generic[P, S]):
    """Options can be priced on its forwards."""

    @abstractmethod
    def forward_process(self, factor: Factor[P, S]) -> ForwardProcess:
        """With time in years."""


class HasForwardPrices(ABC, Generic[P, S]):
    """It knows today's forward prices, and can draw scenarios whose means return them."""

    @abstractmethod
    def scenario_measure(self) -> Measure: ...

    @abstractmethod
    def forward_prices(self, factor: Factor[P, S], horizon: Horizon) -> Mapping[str, Floats]:
        """By column, today's price of each row, (steps + 1,), whatever the scenarios' measure."""


# History


class HasColumnHistories(ABC, Generic[P, S]):
    """It knows the past of columns that are not simply its series, so others can follow them."""

    @abstractmethod
    def column_histories(self, factor: Factor[P, S], sample: Sample) -> Mapping[str, Series]:
        """By column, each a series of one column, in the unit that the scenarios give it."""


class ContinuesHistory(ABC, Generic[P, S]):
    """Its series is not simply the column of the factor's name, nor an index rebased to 1."""

    @abstractmethod
    def in_history_units(
        self, factor: Factor[P, S], simulated: Mapping[str, Floats], sample: Sample
    ) -> dict[str, Floats]:
        """The columns of `sample.series` as scenarios continue them, each (paths, steps + 1).

        The keys are `sample.series.column_names(factor.name)`.
        """


class JoinsSeries(ABC):
    """It models several series at once, and each becomes a column of the series' name."""

    @abstractmethod
    def joined_series(self) -> Sequence[str]:
        """The main series first."""


class ReadsToday(ABC):
    """Some of its settings, beside its state, hold for today alone."""

    @abstractmethod
    def without_today(self) -> Self:
        """A copy without those settings, to start from a past date."""


# Fixed and typed parameters


class LimitsEstimates(ABC, Generic[P, S]):
    """Its fit keeps some parameters in a narrower range than their fields allow."""

    @abstractmethod
    def limits(self, fitted: P, frequency: Frequency) -> Mapping[str, tuple[float, float]]:
        """By field, the least and the greatest value, for a fit around `fixed` values.

        Where the two are equal, the field keeps the values that it has in `fitted`.
        """


class HasDefaultState(ABC, Generic[P, S]):
    @abstractmethod
    def default_state(self, parameters: P) -> S:
        """Today's state when there is neither history nor a typed one."""


class ChecksTyped(ABC, Generic[P, S]):
    @abstractmethod
    def typed_warnings(self, factor: Factor[P, S]) -> Sequence[str]:
        """About typed parameters that are valid, and probably not what was meant."""


# Results of its own


class HasFindings(ABC, Generic[P, S]):
    @abstractmethod
    def findings(self, parameters: P, sample: Sample, filtered: Filtered) -> Mapping[str, Any]:
        """What the filtered history shows, as plain JSON values. They join `Factor.details`."""


class HasExhibits(ABC, Generic[P, S]):
    @abstractmethod
    def exhibits(
        self, factor: Factor[P, S], sample: Sample, filtered: Filtered
    ) -> Sequence[Exhibit]:
        """Tables and charts for the report, beyond those that every model gets."""


class HasArtefacts(ABC, Generic[P, S]):
    @abstractmethod
    def artefacts(self, factor: Factor[P, S]) -> Sequence[str]:
        """The parameters, such as `mu[2]`, whose fitted value only reflects a bound."""


@dataclass(frozen=True)
class DatedCrises:
    episodes: Sequence[Mapping[str, Any]]
    """The rows of `crises.parquet`, without the factor's name."""
    probability_today: float | None = None


class DatesCrises(ABC, Generic[P, S]):
    @abstractmethod
    def dated_crises(self, factor: Factor[P, S]) -> DatedCrises | None:
        """The crises that it found in its history, if it was set to date them."""


class StepsInPython(ABC):
    @abstractmethod
    def steps_in_python(self) -> bool:
        """Whether its simulator makes Python calls at every step, and so wants wide blocks."""


# The answers for a model that may lack the capability


def leaves_states_open(model: FactorModel) -> bool:
    return isinstance(model, ChoosesStates) and model.leaves_states_open()


def takes_own_draws(model: FactorModel[P, S]) -> bool:
    return isinstance(model, UncertainByDefault) and model.takes_own_draws()


def measure_of(model: FactorModel) -> Measure:
    return model.scenario_measure() if isinstance(model, HasForwardPrices) else "real-world"


def own_series(model: FactorModel, name: str) -> Sequence[str]:
    """The series that the factor called `name` explains."""
    return model.joined_series() if isinstance(model, JoinsSeries) else [model.main_series(name)]


def without_today(model: FactorModel) -> FactorModel:
    """A copy with nothing that belongs to today alone, to start from a past date."""
    model = model.replace(state=None)
    return model.without_today() if isinstance(model, ReadsToday) else model


def dated_crises(factor: Factor) -> DatedCrises | None:
    model = factor.model
    return model.dated_crises(factor) if isinstance(model, DatesCrises) else None
