"""What every model with a Markov chain of its own shares: settings, checks, decoding, display."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import TypeVar

from esg.base.arrays import Floats, Integers
from esg.base.errors import InputError
from esg.base.exhibits import Table, Unit, number, percent
from esg.base.records import Count, KeyProblem, NonNegative, Positive, Probability, Record, Whole
from esg.maths.distributions.normal import normal_cdf, normal_log_density
from esg.maths.hmm.chains import expected_durations, state_shares, stationary_distribution
from esg.maths.hmm.inference import StatePosterior, forward_backward, viterbi
from esg.maths.recursions import advance_chain
from esg.models.capabilities import ChoosesStates, HasChain, MarkovChain
from esg.models.factor import Factor
from esg.models.fitting import Filtered, Regimes, Sample
from esg.models.parameters import Parameters
from esg.models.protocol import FactorModel
from esg.models.stepping import Advance, Block, Horizon, Process, per_path

MAX_STATES = 20
_ROUNDING = 1e-6


def _are_probabilities(values: Sequence[float], states: int) -> bool:
    return len(values) == states and abs(sum(values) - 1) <= _ROUNDING


def check_probabilities(key: Any, values: Sequence[float], states: int, what: str) -> None:
    if len(values) != states:
        raise KeyProblem(key, f"{what} has {len(values)} entries. Give {states}, one a state.")
    if not _are_probabilities(values, states):
        raise KeyProblem(key, f"{what} sums to {sum(values):.6g}. Make it sum to 1.")


class ChainParameters(Parameters):
    transition: tuple[tuple[Probability, ...], ...] = Field(
        min_length=1,
        max_length=MAX_STATES,
        description="Probabilities of moving from a row's state to a column's in one step.",
    )
    initial: tuple[Probability, ...] | None = Field(
        None, description="State probabilities at the first observation. By default, stationary."
    )

    state_by_state: ClassVar[tuple[str, ...]] = ("transition",)
    distributions: ClassVar[tuple[str, ...]] = ("transition", "initial")

    @property
    def states(self) -> int:
        return len(self.transition)

    def first_probabilities(self) -> Floats:
        if self.initial is None:
            return stationary_distribution(self.transition)
        return np.array(self.initial)

    def count_chain_parameters(self) -> int:
        """The transition matrix's, and the initial distribution's if it is free."""
        return (self.states + (self.initial is not None)) * (self.states - 1)

    @model_validator(mode="after")
    def _check_chain(self) -> Self:
        for state, row in enumerate(self.transition):
            if not _are_probabilities(row, self.states):  # the words cost more than the test
                what = f"row {state} {list(row)}"
                check_probabilities(("transition", state), row, self.states, what)
        if self.initial is not None:
            check_probabilities("initial", self.initial, self.states, "it")
        for name in self.per_state:
            if (size := len(getattr(self, name))) != self.states:
                raise KeyProblem(name, f"it has {size} entries. Give {self.states}, one a state.")
        return self


class ChainState(Record):
    probabilities: tuple[Probability, ...] = Field(description="Of each state today.")


P = TypeVar("P", bound=ChainParameters)
S = TypeVar("S", bound=ChainState)


class MarkovModel(FactorModel[P, S], HasChain[P, S]):
    """A model whose parameters hold a transition matrix, and whose state holds probabilities."""

    def count_states(self, parameters: P) -> int:
        return parameters.states

    def markov_chain(self, factor: Factor[P, S]) -> MarkovChain:
        return MarkovChain(factor.state.probabilities, factor.parameters.transition)

    def with_transition(self, factor: Factor[P, S], transition: Sequence[Sequence[float]]) -> Self:
        return self.replace(parameters=factor.parameters.replace(transition=transition))

    def starting_in(self, factor: Factor[P, S], probabilities: Sequence[float]) -> Self:
        return self.replace(state=factor.state.replace(probabilities=probabilities))

    def chain(self, factor: Factor[P, S], horizon: Horizon) -> Process:
        return chain_process(factor, horizon)

    def regime_shares(self, factor: Factor[P, S], horizon: Horizon) -> Floats | None:
        return state_shares(factor.state.probabilities, factor.parameters.transition, horizon.steps)


class RegimeModel(MarkovModel[P, S], ChoosesStates):
    """One that is fitted from many starting points, with a number of states to choose."""

    states: Annotated[Count, Field(le=MAX_STATES)] | Literal["auto"] | None = Field(
        None,
        description="The number of regimes, or `auto` to choose it as `select_states` says. By "
        "default 2, or as many as the given parameters have.",
    )
    starts: Annotated[Whole, Field(ge=0, le=100_000)] = Field(
        200, description="Random starting points. With 0, only `start_from` is tried."
    )
    max_iterations: Annotated[Count, Field(le=1_000_000)] = Field(
        2000, description="For each start."
    )
    tolerance: Positive = Field(
        1e-6, description="A start stops when an iteration gains less log-likelihood than this."
    )
    min_occupancy: NonNegative = Field(
        6.0, description="A state that holds fewer observations than this is degenerate."
    )
    start_from: P | None = None
    """Parameters to start the fit from, beside the random starts."""

    default_states: ClassVar[int] = 2

    @model_validator(mode="after")
    def _check_states(self) -> Self:
        for key, given in (("parameters", self.parameters), ("start_from", self.start_from)):
            if given and given.states != self.wanted_states:
                raise KeyProblem(
                    key, f"they have {given.states} states, not {self.wanted_states}. Change one."
                )
        if isinstance(self.state, ChainState):
            key_path = ("state", "probabilities")
            check_probabilities(key_path, self.state.probabilities, self.wanted_states, "it")
        return self

    @property
    def wanted_states(self) -> int:
        given = self.parameters or self.start_from
        if isinstance(self.states, int):
            return self.states
        return given.states if given else self.default_states

    def leaves_states_open(self) -> bool:
        return self.states == "auto"

    def given_starts(self, initial: P | None) -> list[P]:
        """The parameters to start from, beside the random starts."""
        given = [item for item in (self.start_from, initial) if item]
        given = [item for item in given if item.states == self.wanted_states]
        if not given and not self.starts:
            raise InputError(
                "there is nothing to start from", "Give 'start_from', or some.", key=("starts",)
            )
        return given


def _thresholds(rows: Sequence[Sequence[float]]) -> Any:
    """As `advance_chain` reads a transition matrix."""
    totals = [list(accumulate(row)) for row in rows]
    shares = [[row[j] / row[-1] for row in totals] for j in range(len(rows) - 1)]
    return shares or np.empty((0, 1))


def start_thresholds(factor: Factor[P, S], horizon: Horizon) -> Callable[[Block], Floats]:
    """The table from which `advance_chain` draws today's state."""
    return per_path(
        factor, horizon, lambda _, state: _thresholds([state.probabilities] * factor.states)
    )


def chain_process(factor: Factor[P, S], horizon: Horizon) -> Process:
    """Row 0 is drawn from `state.probabilities`, and each later row by `parameters.transition`."""
    today = start_thresholds(factor, horizon)
    moves = per_path(factor, horizon, lambda parameters, _: _thresholds(parameters.transition))

    def open_block(block: Block) -> Advance:
        stream = block.stream("regimes")
        advance_chain(today(block), stream, block.regimes, 0, 1)
        return partial(advance_chain, moves(block), stream, block.regimes)

    return open_block


def decode(
    parameters: ChainParameters, log_densities: Floats, innovations: Floats, transitions: Any = None
) -> tuple[StatePosterior, Regimes]:
    """From (dates, states) log-densities and (dates, states, shocks) innovations.

    `transitions` takes the place of the parameters' matrix, and may hold one for each date.
    """
    moves = parameters.transition if transitions is None else transitions
    chain = parameters.first_probabilities(), moves, log_densities
    found = forward_backward(*chain)
    regimes = Regimes(found.predicted, found.filtered, found.smoothed, viterbi(*chain), innovations)
    return found, regimes


def chain_table(factor: Factor[P, S]) -> Table:
    transition, today = factor.parameters.transition, factor.state.probabilities
    shares, stays = stationary_distribution(transition, today), expected_durations(transition)
    rows = [
        [
            str(state),
            *(f"{probability:.3f}" for probability in row),
            number(stays[state], 3),
            percent(shares[state], 1),
            percent(today[state], 1),
        ]
        for state, row in enumerate(transition)
    ]
    targets = [f"to {state}" for state in range(len(rows))]
    header = ["state", *targets, "mean stay", "long run", "today"]
    note = f"A stay is in {factor.step_name}s."
    return Table(f"{factor.name}: regimes", header, rows, note)


def filter_with_regimes(
    parameters: ChainParameters,
    sample: Sample,
    observed: Floats,
    unit: Unit,
    *,
    means: Floats,
    scale: Floats,
    today: Callable[[list[float]], Record],
    trajectory: Callable[[Integers], Floats],
    transitions: Any = None,
) -> Filtered:
    """The last dates of the sample, where observed[t] = means[t, j] + scale[j] e in state j.

    `today` makes the model's state from today's probabilities, and `trajectory` its path from the
    Viterbi states.
    """
    scores = (observed[:, None] - means) / scale
    densities = normal_log_density(scores) - np.log(scale)
    posterior, regimes = decode(parameters, densities, scores[..., None], transitions)
    return Filtered(
        state=today((regimes.filtered[-1] / regimes.filtered[-1].sum()).tolist()),
        dates=sample.series.dates[-len(observed) :],
        observed=observed,
        unit=unit,
        predicted=(regimes.predicted * means).sum(axis=1),
        trajectory=trajectory(regimes.viterbi),
        innovations=np.take_along_axis(scores, regimes.viterbi[:, None], axis=1),
        log_densities=posterior.log_predictive,
        pit=(regimes.predicted * normal_cdf(scores)).sum(axis=1),
        regimes=regimes,
    )
