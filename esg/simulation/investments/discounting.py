"""The curve that values a liability on each path, at any maturity."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError, under_key
from esg.calibration.links import linked_column
from esg.calibration.result import Calibration
from esg.models.capabilities import HasCurve, HasLongRun, HasRealCurve, LagsPrices, ZeroRates
from esg.models.columns import Column
from esg.models.factor import Factor
from esg.models.links import links_of
from esg.models.market import HasForeignCurve
from esg.models.stepping import Horizon
from esg.simulation.investments.holdings import Formula
from esg.simulation.investments.sections import Liability
from esg.simulation.stresses.stepping import across_jump


def discount_factor(name: str | None, calibration: Calibration) -> Factor:
    """The factor of that name, or else the only one with a curve."""
    curves = [key for key, item in calibration.factors.items() if isinstance(item.model, HasCurve)]
    remedy = f"Name {' or '.join(curves)}." if curves else "Add a 'rates' factor."
    with under_key("discount"):
        if name is None and len(curves) != 1:
            raise InputError(f"{len(curves) or 'no'} factors have a yield curve", remedy)
        factor = calibration[name or curves[0]]
        if factor.name not in curves and not foreign_currency(factor):
            raise InputError(f"factor '{name}' has no yield curve", remedy)
        if factor.frequency != calibration.frequency:
            cause = f"factor '{factor.name}' moves in finer steps than the scenarios"
            raise InputError(cause, "Remove its series' own 'frequency'.")
    return factor


def foreign_currency(factor: Factor) -> str | None:
    """That of its curve, if the factor is an exchange rate with a foreign curve."""
    exchange = factor.columns[0].exchange
    return exchange.foreign if exchange and isinstance(factor.model, HasForeignCurve) else None


def _nominal_rates(horizon: Horizon, maturities: Floats, factor: Factor) -> ZeroRates:
    if isinstance(factor.model, HasForeignCurve):
        curve, terms = factor.model.foreign_curve(factor), np.maximum(maturities, 1e-6)[:, None]
        times = np.arange(horizon.steps + 1) / factor.steps_per_year
        later = np.array([curve.log_discount(times + term) for term in terms])
        forwards = (curve.log_discount(times) - later) / terms
        return lambda known: forwards[:, :, None] * np.ones(known[factor.name].shape)
    assert isinstance(factor.model, HasCurve)
    return factor.model.zero_rates(factor, horizon, maturities)


def _real_rates(horizon: Horizon, maturities: Floats, factor: Factor) -> ZeroRates:
    assert isinstance(factor.model, HasRealCurve)
    return factor.model.real_zero_rates(factor, horizon, maturities)


def discount_rates(
    liability: Liability,
    prices: Column | None,
    calibration: Calibration,
    horizon: Horizon,
    maturities: Floats,
) -> ZeroRates:
    """Nominal rates, or for amounts that are indexed to `prices` real ones. Without the spread."""
    curve = discount_factor(liability.discount, calibration)
    nominal = across_jump(curve, calibration, partial(_nominal_rates, horizon, maturities))
    if prices is None:
        return nominal
    growth = liability.expected_inflation
    if growth is None:
        owner = _owner(prices, calibration)
        for factor in (curve, owner) if _follows(curve, owner) else (owner,):
            if isinstance(factor.model, HasRealCurve):
                return across_jump(factor, calibration, partial(_real_rates, horizon, maturities))
        expected = [column for column in curve.columns if column.role == "expected-inflation"]
        if expected and _follows(curve, owner):
            return lambda known: nominal(known) - known[expected[0].name]
        growth = _long_run_growth(owner, prices)
    return lambda known: nominal(known) - math.log1p(growth)


def lagged_prices(liability: Liability, prices: Column, calibration: Calibration) -> Formula:
    """The index that the amounts follow: the very one of the curve's linkers with that lag."""
    curve = discount_factor(liability.discount, calibration)
    model, is_derived = curve.model, prices.name not in calibration.columns()
    is_followed = not is_derived and _follows(curve, calibration.owner(prices.name))
    if not (isinstance(model, LagsPrices) and is_followed):
        raise InputError(
            f"a lag needs a 'rates' curve that follows '{prices.name}', and '{curve.name}' is none",
            "Discount on such a curve, or remove the lag.",
            key=("indexation_lag",),
        )
    (link,) = (link for link in links_of(curve.model).columns if link.role == "inflation")
    rate = linked_column(link, calibration.factors).name
    return lambda known: model.lagged_prices(curve, known[rate], liability.indexation_lag)


def _owner(prices: Column, calibration: Calibration) -> Factor:
    if prices.name not in calibration.columns():
        cause = f"'{prices.name}' is a derived column, whose future growth no model states"
        raise InputError(cause, "Name a factor's column, or give 'expected_inflation'.")
    return calibration.owner(prices.name)


def _follows(curve: Factor, inflation: Factor) -> bool:
    links = links_of(curve.model).columns
    return any(link.role == "inflation" and link.factor == inflation.name for link in links)


def _long_run_growth(owner: Factor, prices: Column) -> float:
    """A year, as a simple rate."""
    long_runs: Mapping[str, float] = {}
    if isinstance(owner.model, HasLongRun) and not links_of(owner.model).columns:
        long_runs = owner.model.long_run(owner)
    for column in sorted(owner.columns, key=lambda column: column != prices):
        if column.name in long_runs and (column == prices or column.role == "inflation"):
            value = long_runs[column.name]
            if column.unit != "rate":
                return math.expm1(value)
            if column.growth == "log-return":
                return math.expm1(value * owner.steps_per_year)
            return (1 + value) ** owner.steps_per_year - 1 if column.grows_per_step else value
    cause = f"no real curve, and no long run, says how '{prices.name}' is expected to grow"
    raise InputError(cause, "Give 'expected_inflation'.")
