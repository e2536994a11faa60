"""Scenarios that drift far beyond all of their history: which, why, and what to do.

A column has drifted if, at some step, its median lies half a width outside its range in history, or
its 5 % or 95 % quantile lies five widths outside. A sound model of a rate may well pass history's
extremes in its tails, and it does not carry half of its paths there. Today's value, and a long-run
view, count as history: the user chose them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from esg.base.arrays import Floats
from esg.base.exhibits import first_few, quantity
from esg.base.periods import STEP_NAME, STEPS_PER_YEAR
from esg.calibration.links import column_in, models_of, owner_of
from esg.calibration.ranges import HistoryRange, history_range
from esg.calibration.result import Calibration
from esg.models.capabilities import HasArtefacts, HasLongRun, measure_of
from esg.models.columns import Column
from esg.models.factor import Factor
from esg.models.links import links_of
from esg.models.parts.ways_out import prior_moves_in
from esg.store.cube.reader import DamagedCubeError, StoredCube

PATHS = 1000
"""So many of a cube's first paths are looked at."""

_STEPS = 10
_LIMITS = {"median": (0.5, 0.5), "5 % quantile": (0.05, 5.0), "95 % quantile": (0.95, 5.0)}
"""By statistic, its level and the widths by which it may lie outside history."""
_MOST_NAMED = 3


@dataclass(frozen=True)
class _Drift:
    column: Column
    history: HistoryRange
    statistic: str
    value: float
    step: int
    excess: float
    """The distance from history, over the most that is allowed."""


def drift_warnings(calibration: Calibration, paths: Mapping[str, Floats]) -> list[str]:
    """One for each factor that drifts. `paths` holds each column as (paths, steps + 1)."""
    drifts: dict[str, list[_Drift]] = {}
    for factor, column, history in _watched(calibration):
        if found := _worst_drift(calibration, column, history, paths[column.name]):
            drifts.setdefault(factor.name, []).append(found)
    drifting = {item.column.name for own in drifts.values() for item in own}
    return [_warning(calibration, calibration[name], own, drifting) for name, own in drifts.items()]


def cube_warnings(cube: StoredCube, calibration: Calibration) -> list[str]:
    """Those that `esg project` gave of the views and the drift of a cube with this calibration."""
    try:
        first_part = cube.read(0, [column.name for _, column, _ in _watched(calibration)])
    except DamagedCubeError:  # which whatever reads the cube whole will tell of
        return calibration.view_warnings
    paths = {name: values[:PATHS] for name, values in first_part.items()}
    return [*calibration.view_warnings, *drift_warnings(calibration, paths)]


def _watched(calibration: Calibration) -> list[tuple[Factor, Column, HistoryRange]]:
    """Risk-neutral scenarios are not meant to resemble history."""
    watched = []
    for factor in calibration.factors.values():
        for column in factor.stored_columns:
            history = history_range(factor, column)
            if history and measure_of(factor.model) == "real-world":
                watched.append((factor, column, history))
    return watched


def _worst_drift(
    calibration: Calibration, column: Column, history: HistoryRange, values: Floats
) -> _Drift | None:
    last, year = values.shape[1] - 1, STEPS_PER_YEAR[calibration.frequency]
    first = year if column.unit == "index" else 1
    if last < first:
        return None
    steps = np.unique(np.linspace(last, first, _STEPS).round().astype(int))
    sampled, chosen = values[:, steps].astype(float), []
    for view in calibration.views:
        if view.on == column.name and view.kind in ("long_run", "expected_return"):
            chosen.append(math.log1p(view.view) if column.unit == "index" else view.view)
    if column.role == "cash":  # its first step earns today's rate
        chosen.append(math.log(values[0, 1] / values[0, 0]) * year)
    if column.unit == "index":
        with np.errstate(all="ignore"):
            sampled = np.log(sampled / values[:, steps - year])
    else:
        chosen.append(float(values[0, 0]))
    lowest, highest = min([history.lowest, *chosen]), max([history.highest, *chosen])
    accepted = replace(history, lowest=lowest, highest=highest)
    ordered = np.sort(np.where(np.isnan(sampled), np.inf, sampled), axis=0)
    for statistic, (level, limit) in _LIMITS.items():
        quantiles = ordered[int(level * len(ordered))].tolist()
        value, step = max(zip(quantiles, steps, strict=True), key=lambda x: accepted.distance(x[0]))
        if accepted.distance(value) > limit:
            excess = accepted.distance(value) / limit
            return _Drift(column, history, statistic, value, int(step), excess)
    return None


def _warning(
    calibration: Calibration, factor: Factor, drifts: list[_Drift], drifting: set[str]
) -> str:
    worst = max(drifts, key=lambda item: item.excess)
    column, history = worst.column, worst.history

    def shown(value: float) -> str:
        if column.unit == "index":
            return quantity(math.expm1(min(value, 700.0)), "rate")
        return quantity(value, column.unit)

    subject = f"the yearly growth of {column.name}" if column.unit == "index" else column.name
    text = (
        f"{factor.name}: the scenarios drift far beyond history. After {worst.step:,} "
        f"{STEP_NAME[calibration.frequency]}s the {worst.statistic} of {subject} is "
        f"{shown(worst.value)}, and history kept between {shown(history.lowest)} and "
        f"{shown(history.highest)}."
    )
    if others := [item.column.name for item in drifts if item is not worst]:
        text += f" So it is with {first_few(others, _MOST_NAMED)}."
    return f"{text} {_cause_and_remedy(calibration, factor, worst, drifting)}"


def _cause_and_remedy(
    calibration: Calibration, factor: Factor, drift: _Drift, drifting: set[str]
) -> str:
    model, models, column = factor.model, models_of(calibration.factors), drift.column
    for link in links_of(model).columns:
        owner = calibration[owner_of(link, models)]
        followed = column_in(owner, link).name
        if followed in drifting and owner.name != factor.name and not links_of(owner.model).columns:
            return f"It follows {followed}, which drifts too. Mend that first."
    chain_owner = calibration[links_of(model).chain or factor.name]
    if any(view.is_transition_of(chain_owner.name) for view in calibration.views):
        return (
            "The views on its transitions keep the paths in a state for longer than history did. "
            "Give that state a likelier exit under views.transitions."
        )
    if prior_moves_in(chain_owner.details) is not None:
        return (
            "History ends in a state that it never left, and that state's drift runs on for as "
            "long as a path stays. Give it a likelier exit under views.transitions, or fit a "
            "window in which it ends."
        )
    key = "views.expected_return" if column.unit == "index" else "views.long_run"
    otherwise = "fit a longer window, or shorten the horizon"
    if isinstance(model, HasArtefacts) and model.artefacts(factor):
        return (
            "The fit found no mean reversion, so history's trend runs on. Set where it should "
            f"settle under {key}, {otherwise}."
        )
    if links_of(model).columns:
        return (
            "The columns that it follows take it where history never was. Check their scenarios "
            f"and its fitted response to them, set {key}, {otherwise}."
        )
    long_run = model.long_run(factor).get(column.name) if isinstance(model, HasLongRun) else None
    if long_run is None:
        return (
            "As fitted, the model has no level to return to. Choose one that reverts, such as "
            f"'vasicek', {otherwise}."
        )
    if drift.history.distance(long_run) > 0:
        return (
            "Its fitted long run lies outside history, whose trend it carries on. Set your own "
            f"under {key}, {otherwise}."
        )
    return (
        "Its fitted reversion is too weak to hold the paths together for so long. Choose a model "
        f"that reverts faster, {otherwise}."
    )
