"""Which columns can be held, in what currency, and which one measures prices."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from esg.base.arrays import Floats
from esg.base.errors import InputError, suggest
from esg.base.periods import STEPS_PER_YEAR
from esg.calibration.links import linked_column
from esg.calibration.result import Calibration
from esg.models.accumulation import Accumulation
from esg.models.capabilities import HasCurve
from esg.models.columns import Column
from esg.models.links import links_of
from esg.simulation.investments.currencies import converted_index, route_for

Formula = Callable[[Mapping[str, Floats]], Floats]
"""From the earlier columns to the new one, each (rows, paths)."""


@dataclass(frozen=True)
class UnitGrowth:
    """What 1 grows to, with the meaning of the column that it comes from."""

    column: Column
    index: Formula
    """1 in row 0."""


def accumulation(column: Column, calibration: Calibration) -> Accumulation:
    """How 1 grows by a column, at the scenarios' step."""
    year, factor = STEPS_PER_YEAR[calibration.frequency], calibration.factors.get(column.name)
    same_step = factor is None or factor.frequency == calibration.frequency
    if column.grows_per_step and not same_step:
        raise InputError(
            f"'{column.name}' is a growth rate over a finer step than the scenarios'",
            "Model the index itself, or its year-on-year rate.",
        )
    return Accumulation(column, year, factor.recent_index if factor and same_step else ())


def growth_of(column: Column, calibration: Calibration) -> UnitGrowth:
    whole = accumulation(column, calibration).whole
    return UnitGrowth(column, lambda known: whole(known[column.name]))


def price_growth(rate: Column, calibration: Calibration, smooth: bool = False) -> UnitGrowth:
    """The price level. A rate is year on year unless its series' transform says otherwise."""
    if rate.unit == "rate" and not rate.grows_per_step:
        factor = calibration.factors.get(rate.name)
        averaged = factor and factor.transform and not rate.growth
        rate = replace(rate, growth=None if smooth or averaged else "yoy", compounding=None)
    whole = replace(accumulation(rate, calibration), in_arrears=True).whole
    return UnitGrowth(rate, lambda known: whole(known[rate.name]))


def column_named(name: str, columns: Mapping[str, Column]) -> Column:
    if name not in columns:
        stored = [column.name for column in columns.values() if column.stored]
        raise InputError(f"there is no column '{name}'", suggest(name, stored))
    return columns[name]


def prices_named(name: str, columns: Mapping[str, Column]) -> Column:
    """The column that a user names as a measure of prices."""
    column = column_named(name, columns)
    if column.role in ("yield", "curve-level", "curve-shape"):
        cause = f"'{column.name}' is an interest rate"
        raise InputError(cause, "Name an inflation rate or a price index.")
    return column


def held_together(
    names: Sequence[str],
    currency: str | None,
    columns: Mapping[str, Column],
    calibration: Calibration,
    hedge: float = 0.0,
) -> list[UnitGrowth]:
    """The growth of each holding, in one currency: that given, or else the one that they share."""
    held = [_investable(_holding_named(name, columns, calibration)) for name in names]
    real = [column.name for column in held if column.real]
    if real and (nominal := [name for name in names if name not in real]):
        cause = f"'{real[0]}' is in today's money, and '{nominal[0]}' is not"
        raise InputError(cause, "Mix the nominal indices, and deflate the result.")
    stated = {column.currency: column.name for column in held if column.currency}
    if currency is None and len(stated) > 1:
        listed = ", ".join(f"'{name}' is in {own}" for own, name in stated.items())
        remedy = "Give the 'currency' to value them in, and an exchange-rate factor to it."
        raise InputError(f"the currencies are mixed: {listed}", remedy)
    currency = currency or next(iter(stated), None)
    return [in_currency(growth_of(item, calibration), currency, columns, hedge) for item in held]


def in_currency(
    growth: UnitGrowth, currency: str | None, columns: Mapping[str, Column], hedge: float = 0.0
) -> UnitGrowth:
    """`hedge` is the share of a foreign holding that is sold forward."""
    if currency is None:
        return growth
    route = route_for(growth.column, currency, columns)
    column = replace(growth.column, currency=currency)
    if not route:
        return replace(growth, column=column)
    return UnitGrowth(
        column, lambda known: converted_index(growth.index(known), route, hedge, known)
    )


def _holding_named(name: str, columns: Mapping[str, Column], calibration: Calibration) -> Column:
    """A curve's funds are columns only where its factor asks for them, so the error says how."""
    fund = re.fullmatch(r"(.+?)_(?:cash|((?:coupon_)?(?:bond|linker))_([\d.]+[MY]))", name)
    if name in columns or not fund:
        return column_named(name, columns)
    owner, kind, maturity = fund.groups()
    if owner not in calibration.factors or not isinstance(calibration[owner].model, HasCurve):
        return column_named(name, columns)
    remedy = f"Add 'cash: true' to the factor '{owner}'."
    if kind:
        remedy = f"Add {maturity} to the '{kind}s' of the factor '{owner}', if its model has them."
    raise InputError(f"there is no column '{name}'", remedy)


def _investable(column: Column) -> Column:
    if column.role in ("liability", "payment"):
        cause = f"'{column.name}' is what a liability owes or pays, which cannot be held"
        raise InputError(cause, "Hold the bonds that match it: its column that ends in _matched.")
    if column.unit in ("index", "price") or column.growth:
        return column
    remedy = "Name a total-return index."
    if column.role == "yield":
        remedy = "Add its maturity to its factor's 'bonds', and hold that bond's column."
    elif column.unit == "rate":
        remedy = f"To earn it as cash, add {{account: {column.name}}} to project.derived."
    raise InputError(f"'{column.name}' is a {column.unit}, which cannot be held", remedy)


def find_prices(
    currency: str | None, columns: Mapping[str, Column], calibration: Calibration, key: str
) -> Column:
    """The one column that measures prices in a currency. `key` is where a user would name it."""
    own = calibration.columns().values()
    followed = [
        linked_column(link, calibration.factors)
        for factor in calibration.factors.values()
        for link in links_of(factor.model).columns
        if link.role == "inflation"
    ]
    # From the surest kind of evidence to the least sure.
    kinds = (
        [column for column in own if column.role == "price-index"],
        [column for column in own if column.role == "inflation"] + followed,
        [column for column in columns.values() if column.role == "price-index"],
        [column for column in own if column.growth == "yoy"],
    )
    for kind in kinds:
        found = {
            column.name: column
            for column in kind
            if currency is None or column.currency in (currency, None)
        }
        if len(found) == 1:
            return found.popitem()[1]
        if found:
            cause = f"several columns could measure prices ({', '.join(found)})"
            raise InputError(cause, f"Name one under '{key}'.")
    remedy = f"Name an inflation rate or a price index under '{key}'."
    where = f" in {currency}" if currency else ""
    raise InputError(f"no column is known to measure prices{where}", remedy)
