"""Models whose parameters are plain numbers in yearly terms, fitted by sampling their posterior."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import model_validator

from esg.base.arrays import Integers
from esg.base.exhibits import Table, number, percent
from esg.base.records import KeyProblem, Record
from esg.maths.estimation.priors import Posterior, Values
from esg.models.capabilities import UncertainByDefault
from esg.models.factor import AnyFactor
from esg.models.fitting import Fit, OwnDraws, PosteriorSize, Status
from esg.models.protocol import FactorModel, P, S
from esg.models.stepping import Block, Horizon, takes_draws

Law = TypeVar("Law", bound=tuple[Any, ...])


class PosteriorModel(UncertainByDefault, FactorModel[P, S]):
    draws: PosteriorSize = 256
    parameter_uncertainty: OwnDraws = True

    in_yearly_terms: ClassVar[bool] = True

    @model_validator(mode="after")
    def _refuse_over(self) -> Self:
        if self.over:
            cause = f"model '{self.model}' already follows other factors. Remove this key."
            raise KeyProblem("over", cause)
        return self

    def takes_own_draws(self) -> bool:
        return self.parameter_uncertainty


def joined(parts: Sequence[Posterior]) -> Posterior:
    """The posterior of several sets of parameters that are independent of one another."""
    return Posterior(
        {name: values for part in parts for name, values in part.draws.items()},
        all(part.converged for part in parts),
        sum(part.stages for part in parts),
    )


def fit_of(
    found: Posterior,
    parameters: Callable[..., P],
    states: Sequence[Record],
    warnings: Sequence[str] = (),
) -> Fit[P]:
    """`parameters` makes the record from named values. `states` holds today's, for each draw."""
    columns = {name: values.tolist() for name, values in found.draws.items()}
    draws = [
        (parameters(**{name: values[k] for name, values in columns.items()}), state)
        for k, state in enumerate(states)
    ]
    stopped = "the posterior was sampled"
    if not found.converged:
        stopped = "the sampler stalled"
        remedy = "Check the series for wrong values, or raise 'draws'."
        warnings = [*warnings, f"the sampler stalled, so the draws may be too alike. {remedy}"]
    return Fit(
        parameters(**found.centre),
        {name: float(values.std(ddof=1)) for name, values in found.draws.items()},
        Status(converged=found.converged, stopped=stopped, iterations=found.stages),
        warnings,
        draws=draws,
    )


def values_of(records: Sequence[Record]) -> Values:
    """Each field that is a number, with one entry for each record."""
    names = [name for name, value in records[0] if isinstance(value, float)]
    return {name: np.array([getattr(record, name) for record in records]) for name in names}


class Candidates:
    """The parameters and states from which each path takes one: the draws, or the fitted ones."""

    def __init__(self, factor: AnyFactor, horizon: Horizon) -> None:
        models = factor.draws if takes_draws(factor, horizon) else [factor.model]
        parameters, states = zip(*(model.calibrated() for model in models), strict=True)
        self.count = len(models)
        self.parameters, self.states = values_of(parameters), values_of(states)

    def chosen(self, block: Block) -> Integers:
        """(paths,): the candidate of each path."""
        return np.minimum((block.picks * self.count).astype(np.int64), self.count - 1)


def for_paths(law: Law, chosen: Integers) -> Law:
    """A named tuple of arrays over candidates, as one of arrays over paths."""
    return type(law)(*(values.take(chosen, axis=-1) for values in law))


def parameter_table(factor: AnyFactor, labels: Mapping[str, str], note: str) -> Table:
    """The parameters named in `labels`, with the central 90 % of their draws."""
    given = factor.parameters
    drawn = values_of([draw.calibrated()[0] for draw in factor.draws]) if factor.draws else {}
    rows = []
    for name, label in labels.items():
        values = [getattr(given, name), *(np.quantile(drawn[name], [0.05, 0.95]) if drawn else ())]
        cells = [percent(value) if name in given.in_unit else number(value, 3) for value in values]
        rows.append([name, label, *cells])
    header = ["parameter", "meaning", "value"]
    if drawn:
        header += ["5 %", "95 %"]
        note += f" Bounds are from {len(factor.draws)} draws."
    return Table(factor.title, header, rows, note)
