"""Parameter draws for each fitted factor, and the intervals that they give."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from esg.base.errors import FitError
from esg.base.exhibits import Table, number, percent
from esg.calibration.factors import numerical_failures
from esg.maths.random import fitting_generator
from esg.models.capabilities import HasArtefacts, HasDraws
from esg.models.factor import Factor
from esg.models.fitting import TYPED, Sample
from esg.models.parameters import Number, entry_at
from esg.models.protocol import FactorModel

DRAWS = 500
LEVELS = (0.05, 0.95)
_MOST_ROWS = 40


def with_draws(factor: Factor, sample: Sample, own_state: bool = False) -> Factor:
    """Typed parameters get none. With `own_state`, every draw keeps the factor's typed state."""
    if factor.draws or factor.status == TYPED:
        return factor
    generator = fitting_generator(sample.seed, f"draws/{factor.name}")
    try:
        with numerical_failures(factor.name):
            draws = _draw(factor, sample, generator)
    except FitError as error:
        warning = f"its parameters have no intervals, because drawing them failed: {error.cause}."
        return factor.warned(warning)
    kept = (draw.replace(state=factor.state) if own_state else draw for draw in draws)
    return replace(factor, draws=tuple(kept))


def _draw(factor: Factor, sample: Sample, generator: np.random.Generator) -> Sequence[FactorModel]:
    if not isinstance(factor.model, HasDraws):
        return ()
    if not factor.model.fixed:
        return factor.model.draw(factor, sample, DRAWS, generator)
    from esg.calibration.fixed.refit import fixed_draws

    return fixed_draws(factor, sample, DRAWS, generator)


def intervals_of(factor: Factor) -> dict[str, Any]:
    """In the shape of the parameters, with [lower, upper] for each number that the draws vary."""
    dumps = [draw.calibrated()[0].model_dump() for draw in factor.draws]
    return (_limits(dumps) if dumps else None) or {}


def _limits(drawn: Sequence[Any]) -> Any:
    first = drawn[0]
    if isinstance(first, Mapping):
        found = {key: _limits([item.get(key) for item in drawn]) for key in first}
        return {key: item for key, item in found.items() if item} or None
    if all(item == first for item in drawn):
        return None
    if isinstance(first, list | tuple):
        return [_limits(entries) for entries in zip(*drawn, strict=False)]
    return np.quantile(drawn, LEVELS).tolist() if isinstance(first, float) else None


def interval_table(factor: Factor, intervals: Mapping[str, Any]) -> Table:
    model, rows = factor.model, []
    artefacts = model.artefacts(factor) if isinstance(model, HasArtefacts) else ()
    for item in filter(_is_listed, factor.parameters.numbers()):
        if limits := entry_at(intervals, item.place):
            in_percent = item.in_percent(factor.unit in ("rate", "index"))
            value, *ends = (
                percent(x, 3) if in_percent else number(x) for x in (item.value, *limits)
            )
            rows.append([item.name, "-" if item.name in artefacts else value, *ends])
    note = f"Per {factor.parameter_period}, from parameter draws."
    if any("[" in row[0] for row in rows):
        note += " States are in brackets."
    if len(rows) > _MOST_ROWS:
        note += f" calibration.json holds {len(rows) - _MOST_ROWS} more."
    header = ["parameter", "value", *(f"{100 * level:.0f} %" for level in LEVELS)]
    return Table(f"{factor.name}: intervals", header, rows[:_MOST_ROWS], note)


def _is_listed(item: Number) -> bool:
    """Of a transition matrix, only the staying probabilities; of correlations, each pair once."""
    if item.kind == "probability" and len(item.states) == 2:
        return item.place[-2] == item.place[-1]
    if item.kind == "correlation":
        return int(item.place[-1]) < int(item.place[-2])
    return True
