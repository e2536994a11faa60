"""A calibration under a stress's shifts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError, suggest, under_key
from esg.base.feedback import log
from esg.calibration.jumps import Jump
from esg.calibration.links import models_of, with_links, working_order
from esg.calibration.result import Calibration
from esg.maths.curves.conventions import maturity_in_years
from esg.models.capabilities import HasCurve, HasRealCurve, JoinsSeries
from esg.models.columns import Column
from esg.models.factor import Factor
from esg.models.links import links_of
from esg.models.shifts import (
    KeepsIncome,
    KeepsRecentPrices,
    RefitsUnderStress,
    RevaluesHoldings,
    Shift,
    TakesShifts,
)
from esg.models.stepping import Horizon
from esg.simulation.engine import Simulation
from esg.simulation.stresses.sections import StressSection

_LARGEST_RATE_SHIFT = 0.5
_DOUBTFUL_RATE_SHIFT, _DOUBTFUL_RISE = 0.2, 2.0
"""From these on, a shift is more likely a percentage than the decimal that it is read as."""


@dataclass
class _Shifted:
    """What the shifts do to one factor. The mappings are those of its `Jump`."""

    factor: Factor
    scaled: dict[str, float] = field(default_factory=dict)
    added: dict[str, float] = field(default_factory=dict)
    compounded: dict[str, float] = field(default_factory=dict)


def stressed(
    calibration: Calibration, stress: StressSection, originals: Mapping[str, str | None]
) -> Calibration:
    """`originals` maps each other name for a column to that column. A move of 0 changes nothing."""
    if calibration.jumps:
        cause = "the calibration is that of a stressed cube"
        raise InputError(cause, "Use the calibration.json that 'esg calibrate' wrote.")
    moves = {name: _Shifted(factor) for name, factor in calibration.factors.items()}
    for name, given in stress.shift.items():
        with under_key("shift", name):
            _take_shift(originals.get(name) or name, given, moves, calibration)
    shifted = {name: item.factor for name, item in moves.items()}
    after = replace(calibration, factors=_refitted(calibration, shifted, stress.volatility))
    moved = [name for name in shifted if after[name].model is not calibration[name].model]
    revalued = _revaluations(calibration, after, moved) if moved else {}
    jumps = {}
    for name, item in moves.items():
        for column, ratio in revalued.get(name, {}).items():
            item.scaled[column] = item.scaled.get(column, 1.0) * ratio
        before = calibration[name].model if name in moved else None
        if before or item.scaled or item.added or item.compounded:
            jumps[name] = Jump(
                before=before, scaled=item.scaled, added=item.added, compounded=item.compounded
            )
    return replace(after, jumps=jumps)


def _shift_of(given: float | Mapping[str, float], moved: Column) -> Shift:
    if not isinstance(given, Mapping):
        return Shift((given,))
    if moved.role == "spread":
        return Shift(tuple(given.values()), ratings=tuple(given))
    try:
        points = sorted({maturity_in_years(label): size for label, size in given.items()}.items())
    except ValueError as error:
        raise InputError(str(error)) from None
    if len(points) < len(given):
        raise InputError("two of its maturities are the same", "Keep one.")
    maturities, sizes = zip(*points, strict=True)
    return Shift(sizes, maturities)


def _take_shift(
    name: str,
    given: float | Mapping[str, float],
    moves: Mapping[str, _Shifted],
    calibration: Calibration,
) -> None:
    owner, columns, is_whole = _target(name, calibration)
    shift = _shift_of(given, columns[0])
    item, model = moves[owner.name], owner.model
    is_curve = is_whole and isinstance(model, HasCurve)
    if shift.maturities and not is_curve:
        raise InputError(f"'{name}' is no yield curve, so it has no maturities", "Give one number.")
    _check_size(name, shift, columns[0])
    if not any(shift.sizes):
        return
    if is_whole and isinstance(model, TakesShifts) and not columns[0].grows_per_step:
        item.factor = model.shifted(item.factor, shift)
    elif is_curve:
        cause = f"the model '{model.model}' cannot shift its curve"
        raise InputError(cause, "Use a view, or shift its bonds' columns one by one.")
    else:
        for column in columns:
            _move_for_good(column, shift.size, item)
        if is_whole and isinstance(model, KeepsIncome):
            item.factor = model.after_price_shift(item.factor, shift.size)
    if columns[0].name == owner.name and columns[0].unit == "rate" and not is_curve:
        _tilt_past_year(owner.name, shift.size, moves, calibration)


def _target(name: str, calibration: Calibration) -> tuple[Factor, list[Column], bool]:
    """The factor, the columns that a shift of this name moves, and whether it names the factor."""
    factor, columns = calibration.factors.get(name), calibration.columns()
    if factor and not isinstance(factor.model, JoinsSeries):
        main = columns.get(name, factor.columns[0])
        if isinstance(factor.model, HasCurve):
            main = next((item for item in factor.columns if item.unit == "rate"), main)
        alike = [item for item in factor.columns if item.unit == main.unit and item != main]
        alike = [item for item in alike if item.role != "income" and item.currency == main.currency]
        return factor, [main, *(alike if main.unit in ("index", "price") else ())], True
    if name not in columns:
        known = [*calibration.factors, *(key for key, item in columns.items() if item.stored)]
        cause = f"there is no factor '{name}', and no factor has such a column"
        raise InputError(cause, suggest(name, dict.fromkeys(known)))
    owner, column = calibration.owner(name), columns[name]
    is_asset = column.unit in ("index", "price") and column.role not in ("price-index", "deflator")
    if not ((is_asset and column.stored) or isinstance(owner.model, JoinsSeries)):
        remedy = f"Shift '{owner.name}'."
        if column.role == "spread":
            remedy = f"Shift '{owner.name}', by one number or by one for each quoted rating."
        elif column.maturity:
            remedy = f"Twist the curve: {{{owner.name}: {{2Y: 0, 10Y: 0.01}}}}, say."
        raise InputError(f"'{name}' cannot move without the rest of '{owner.name}'", remedy)
    return owner, [column], False


def _check_size(name: str, shift: Shift, column: Column) -> None:
    largest = max(shift.sizes, key=abs)
    remedy = f"For {largest:g} %, write {largest / 100:g}."
    if column.unit in ("index", "price") or column.grows_per_step:
        if min(shift.sizes) <= -1:
            cause = "a price cannot fall by 100 % or more"
            raise InputError(cause, "Write a decimal: -0.39 for a fall of 39 %.")
        if largest >= _DOUBTFUL_RISE:
            log.warning(f"a stress raises {name} by {100 * largest:,g} %. {remedy}")
    elif column.unit == "rate":
        points = f"{100 * abs(largest):,.0f} points"
        if abs(largest) >= _LARGEST_RATE_SHIFT:
            remedy = "Write a decimal: 0.01 for one point, or 100 basis points."
            raise InputError(f"it moves a rate by {points}", remedy)
        if abs(largest) >= _DOUBTFUL_RATE_SHIFT:
            log.warning(f"a stress moves {name} by {points}. {remedy}")


def _move_for_good(column: Column, size: float, item: _Shifted) -> None:
    if column.unit in ("index", "price"):
        item.scaled[column.name] = item.scaled.get(column.name, 1.0) * (1 + size)
    elif column.grows_per_step:
        item.compounded[column.name] = 1 + size
    else:
        item.added[column.name] = size
        log.warning(f"{column.name}: its model has no state to shift, so the move never fades.")


def _tilt_past_year(
    name: str, size: float, moves: Mapping[str, _Shifted], calibration: Calibration
) -> None:
    """If a rate is year on year, a higher one means faster growth, and no jump in the index."""
    factor = moves[name].factor
    if factor.frequency != calibration.frequency or factor.columns[0].grows_per_step:
        return
    rate = float(_today(calibration)[name][0, 0])
    if min(rate, rate + size) <= -1:
        return
    year = factor.steps_per_year
    past = np.array(factor.recent_index or (1 + rate) ** (np.arange(-year, 1) / year))
    faster = (1 + size / (1 + rate)) ** (np.arange(1 - len(past), 1) / year)
    moves[name].factor = replace(factor, recent_index=tuple((past * faster).tolist()))
    for item in moves.values():
        model, links = item.factor.model, links_of(item.factor.model).columns
        follows = any(link.role == "inflation" and link.factor == name for link in links)
        if follows and isinstance(model, KeepsRecentPrices):
            item.factor = model.after_inflation_shift(item.factor, size)


def _refitted(
    calibration: Calibration, shifted: Mapping[str, Factor], volatilities: Mapping[str, float]
) -> dict[str, Factor]:
    for name in volatilities:
        with under_key("volatility", name):
            if not isinstance(calibration[name].model, RefitsUnderStress):
                cause = f"factor '{name}' is not fitted to implied volatilities"
                raise InputError(cause, "Type or fix its volatility, in a spec of its own.")
    factors, models = dict(shifted), models_of(shifted)
    for name in working_order(models):
        read, change = with_links(models, name), volatilities.get(name, 0.0)
        has_moved = any(factors[other].model is not calibration[other].model for other in read)
        model = factors[name].model
        if isinstance(model, RefitsUnderStress) and (has_moved or change):
            followed = {other: factors[other] for other in read if other != name}
            factors[name] = model.refitted(factors[name], 1 + change, followed)
    return factors


def _today(calibration: Calibration) -> dict[str, Floats]:
    """Every column of a few short paths, each (rows, paths)."""
    paths = Simulation(calibration, 1, 0, hidden=True).run(8)
    return {name: np.ascontiguousarray(values.T) for name, values in paths.items()}


def _revaluations(
    before: Calibration, after: Calibration, moved: list[str]
) -> dict[str, dict[str, float]]:
    """By factor and column: a bond's price on the new curve, over its price on the old."""
    horizon = Horizon(1, before.frequency, before.today)
    sides = [(side, _today(side)) for side in (before, after)]
    found: dict[str, dict[str, float]] = {}
    for name in moved:
        found[name], model = {}, after[name].model
        for column in after[name].columns:
            if column.unit != "index" or not column.maturity:
                continue
            old, new = (_own_yield(column, side[name], horizon, today) for side, today in sides)
            if old != new:
                found[name][column.name] = float(np.exp(column.maturity * (old - new)))
        if isinstance(model, RevaluesHoldings):
            found[name] |= model.revaluations(before[name], after[name])
    return found


def _own_yield(
    bond: Column, factor: Factor, horizon: Horizon, today: Mapping[str, Floats]
) -> float:
    """In row 0, or 0 if the factor has no curve for the bond."""
    model, maturities = factor.model, np.array([bond.maturity])
    horizon = replace(horizon, frequency=factor.frequency)
    if bond.role == "linker" and isinstance(model, HasRealCurve):
        return float(model.real_zero_rates(factor, horizon, maturities)(today)[0, 0, 0])
    if isinstance(model, HasCurve):
        return float(model.zero_rates(factor, horizon, maturities)(today)[0, 0, 0])
    return 0.0
