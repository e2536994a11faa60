"""A calibration moved to today's market values, with no refit.

The history is continued in a straight line to those values, and filtered under the stored
parameters. A straight line would always read as the calmest regime. So the regimes' probabilities
come from a pilot across the unseen steps: they are the shares among the paths that end nearest to
today's values. The pilot has a size and a seed of its own.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from esg.base.arrays import Integers
from esg.base.calendar import period_numbers
from esg.base.errors import InputError, under_key
from esg.base.feedback import log
from esg.base.periods import STEPS_PER_YEAR
from esg.calibration.kept import refiltered
from esg.calibration.links import models_of
from esg.calibration.ranges import stored_ranges
from esg.calibration.result import Calibration
from esg.calibration.today.display import today_record
from esg.calibration.today.observed import StartingValue, continued_history
from esg.calibration.today.sections import TodaySection
from esg.calibration.views.chains import starting_in
from esg.history.series import History
from esg.models.capabilities import own_series
from esg.models.factor import Factor
from esg.models.protocol import FactorModel
from esg.models.today import StartsFromCurve
from esg.simulation.engine import Paths, Simulation

_PATHS = 8000
_BATCH = 1000
_NEAREST = 400
_MOST_YEARS = 50


def start_today(
    calibration: Calibration,
    history: History,
    section: TodaySection,
    typed_states: Collection[str] = (),
    seed: int = 0,
) -> Calibration:
    """`typed_states` names the factors whose `state` the spec gives, which keep it.

    The result's provenance has what was set, under `today`.
    """
    if not section.is_given:
        return calibration
    with under_key("today"):
        _check(calibration, history, section, typed_states)
        longer, starts = continued_history(history, models_of(calibration.factors), section)
        steps = int(np.diff(period_numbers([history.last, longer.last], history.frequency))[0])
        _check_gap(steps, history, starts)
        models = {
            name: _unstarted(factor, section, name in typed_states)
            for name, factor in calibration.factors.items()
        }
    started = refiltered(calibration, models, longer, seed).calibration
    # Likelihoods and findings stay those of the real history.
    factors = {
        name: replace(
            factor,
            model=started[name].model,
            draws=started[name].draws,
            recent_index=started[name].recent_index,
            details={**factor.details, **stored_ranges(started[name])},
        )
        for name, factor in calibration.factors.items()
    }
    chains = [name for name, item in factors.items() if item.states > 1]
    if steps > 1 and (chains := [name for name in chains if name not in typed_states]):
        before = _at_history_end(calibration, history, typed_states, seed)
        factors |= _with_regimes(before, {name: factors[name] for name in chains}, starts, steps)
    provenance = {**calibration.provenance, "today": today_record(history, longer.last, starts)}
    return replace(calibration, factors=factors, today=longer.last, provenance=provenance)


def _check(
    calibration: Calibration, history: History, section: TodaySection, typed_states: Collection[str]
) -> None:
    if not history.series:
        raise InputError(
            "it continues the history, and the spec has none",
            "Add the 'data' section of the fit, or type each factor's 'state' and 'data.end'.",
        )
    if history.frequency != calibration.frequency:
        cause = f"the history is {history.frequency}, and the calibration {calibration.frequency}"
        raise InputError(cause, "Give the 'data' section of the fit.")
    if calibration.views:
        raise InputError(
            "the calibration has views laid over its parameters, as a cube's does",
            "Use the calibration.json that 'esg calibrate' wrote, or remove this section.",
        )
    for name in typed_states:
        names = {name, *own_series(calibration[name].model, name)}
        if both := sorted(names & section.observed.keys()):
            cause = f"the 'state' of factor '{name}' is typed too"
            raise InputError(cause, "Remove one of the two.", key=(both[0],))


def _check_gap(steps: int, history: History, starts: Sequence[StartingValue]) -> None:
    years = steps / STEPS_PER_YEAR[history.frequency]
    if years > _MOST_YEARS:
        cause = f"it is {years:,.0f} years after the history's end"
        raise InputError(cause, "Check the year.", key=("date",))
    if years > 1:
        log.warning(
            f"today: {years:.1f} years since the history's end are taken to be a straight line. "
            "Bring the history up to date."
        )
    if held := [start.name for start in starts if not start.is_typed]:
        log.warning(f"today: no value is given for {', '.join(held)}, so history's last is held.")


def _unstarted(factor: Factor, section: TodaySection, has_typed_state: bool) -> FactorModel:
    """The model without its state, and anchored to any curve that is given for it."""
    model = factor.model if has_typed_state else factor.model.replace(state=None)
    observed = section.observed.get(factor.name)
    if observed and isinstance(model, StartsFromCurve):
        return model.anchored(observed.anchor_keys())
    return model


def _at_history_end(
    calibration: Calibration, history: History, typed_states: Collection[str], seed: int
) -> Calibration:
    if calibration.today == history.last and "today" not in calibration.provenance:
        return calibration
    models = {
        name: _unstarted(factor, TodaySection(), name in typed_states)
        for name, factor in calibration.factors.items()
    }
    return refiltered(calibration, models, history, seed).calibration


def _with_regimes(
    before: Calibration, factors: dict[str, Factor], starts: Sequence[StartingValue], steps: int
) -> dict[str, Factor]:
    pilot = Simulation(before, steps, seed=0)
    batches = [
        {name: values[:, -1] for name, values in pilot.run(numbers).items()}
        for numbers in np.arange(_PATHS).reshape(-1, _BATCH)
    ]
    ends = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    found = {}
    for column, name in pilot.plan.chains.items():
        if name in factors:
            regimes = ends[column][_nearest(ends, factors[name], starts)]
            shares = np.bincount(regimes, minlength=factors[name].states) / len(regimes)
            found[name] = starting_in(factors[name], shares)
    return found


def _nearest(ends: Paths, factor: Factor, starts: Sequence[StartingValue]) -> Integers:
    """The paths that end nearest to the factor's given values: all of them, if it has none."""
    own = {column.name for column in factor.columns} & ends.keys()
    misses = [
        (ends[start.name] - start.value) / (ends[start.name].std() or 1.0)
        for start in starts
        if start.name in own
    ]
    if not misses:
        return np.arange(_PATHS)
    return np.argsort(np.square(misses).sum(axis=0), kind="stable")[:_NEAREST]
