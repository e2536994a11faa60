"""The order of a block's work.

There are three kinds of task: move a factor's chain, correlate the shocks by the regimes of the
driving chains, and move a factor's values. Each crosses the whole horizon in one call, after those
that it reads. Only the tasks of a feedback loop take turns, a few rows at a time.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from graphlib import CycleError
from typing import Literal, NamedTuple

from esg.base.errors import InputError
from esg.base.graphs import Stage, stages
from esg.calibration.links import models_of, owner_of, same_step_loop
from esg.models.factor import Factor
from esg.models.links import links_of


class Task(NamedTuple):
    kind: Literal["chain", "correlate", "values"]
    factor: str = ""


CORRELATE = Task("correlate")


def schedule(factors: Mapping[str, Factor], drivers: Sequence[str]) -> list[Stage[Task]]:
    """`drivers` are the factors whose regimes pick the correlation matrix."""
    models = models_of(factors)
    lags: dict[Task, dict[Task, int]] = {}
    for name in (name for name, factor in factors.items() if factor.states):
        lags[Task("chain", name)] = {}
    lags[CORRELATE] = {Task("chain", driver): 0 for driver in drivers}
    for name, factor in factors.items():
        links, values = links_of(factor.model), Task("values", name)
        lags[values] = {CORRELATE: 0}
        if factor.states or links.chain:
            lags[values][Task("chain", links.chain or name)] = 0
        for link in links.columns:
            source = Task("values", owner_of(link, models))
            for reader, reads in (
                (values, link.moves_values),
                (Task("chain", name), link.moves_chain),
            ):
                if reads:
                    lags[reader][source] = min(link.lag, lags[reader].get(source, link.lag))
    try:
        return stages(lags)
    except CycleError as error:
        loop: list[Task] = error.args[1][:0:-1]
    if CORRELATE not in loop:
        raise same_step_loop(list(dict.fromkeys(task.factor for task in loop)), models)
    driver = next(name for name in drivers if Task("chain", name) in loop)
    raise InputError(
        f"the regime of '{driver}' sets the correlations of each step's shocks, so it cannot wait "
        "for a value of that same step",
        "Give the driver of its transitions a 'lag' of 1 or more.",
        key=("factors", driver, "drivers"),
    )
