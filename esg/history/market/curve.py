"""Today's curve, from zero or par rates."""

from __future__ import annotations

import datetime as dt
from pathlib import Path

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.history.curves.by_maturity import read_curves
from esg.history.market.eiopa import (
    check_published_curve,
    is_published_workbook,
    refuse_uncalculated_shocks,
)
from esg.history.market.quote_table import DIVISORS, MATURITY, QuoteTable
from esg.history.market.sections import MarketCurveSection, SmithWilsonSection
from esg.maths.curves.conventions import convert
from esg.maths.valuation import extrapolation
from esg.maths.valuation.curve import DiscountCurve
from esg.maths.valuation.extrapolation import Instruments, NoCurveError

_LABELS = {"date", "currency", "index", "instrument", "curve", ""}
_FORWARD_JUMP = 0.03


def read_curve(
    path: Path, section: MarketCurveSection, date: dt.date, doubts: list[str]
) -> DiscountCurve:
    """Adds to `doubts` what the user should be warned of."""
    maturities, rates = _quotes(path, section, date, doubts)
    order = np.argsort(maturities)
    maturities, rates = maturities[order], rates[order]
    check_rate_unit(rates, section.unit, doubts)
    try:
        with np.errstate(all="ignore"):
            curve = _built(maturities, rates, section)
    except NoCurveError as error:
        raise InputError(
            f"the quotes leave no positive discount factor at {error.args[0]:g} years",
            "Check the rates near that maturity, and any 'alpha' or 'convergence_point'.",
        ) from None
    knots = np.array([0.0, *curve.maturities])
    jumps = np.abs(np.diff(np.diff(curve.log_discount(knots)) / np.diff(knots)))
    if jumps.size and jumps.max() > _FORWARD_JUMP:
        doubts.append(
            f"the forward rate jumps by {100 * jumps.max():.1f} points at "
            f"{knots[jumps.argmax() + 1]:g} years. Check the quotes there."
        )
    return curve


def check_rate_unit(rates: Floats, unit: str, doubts: list[str]) -> None:
    """`rates` are as read, in decimals."""
    extreme = 100 * rates[np.abs(rates).argmax()]
    remedy = "Set 'unit: percent'." if unit == "decimal" else "Check the file's unit."
    if rates.max() > 0.6 or rates.min() < -0.1:
        raise InputError(f"a rate reads as {extreme:,.4g} % a year", remedy)
    if rates.max() > 0.2:
        doubts.append(f"a rate reads as {extreme:.4g} % a year. If that is wrong: {remedy}")
    if unit == "percent" and 0 < abs(extreme) < 0.1:
        doubts.append(f"no rate is beyond {extreme:.2g} %. For decimals, set 'unit: decimal'.")


def _quotes(
    path: Path, section: MarketCurveSection, date: dt.date, doubts: list[str]
) -> tuple[Floats, Floats]:
    refuse_uncalculated_shocks(path, section.sheet)
    if table := _as_list(path, section):
        table = table.chosen(section, date)
        key = table.column(*MATURITY)
        labels = {*_LABELS, *section.where, table.names[key]}
        others = [name for name in table.names if name not in labels]
        if section.column is None and len(others) != 1:
            remedy = f"Set 'column' to one of {', '.join(others)}."
            raise InputError("it is not clear which column holds the rates", remedy)
        maturities = table.years(key)
        table.refuse_repeats(maturities)
        return maturities, table.numbers(table.column(section.column or others[0]), section.unit)
    found = read_curves(path, section.sheet, section.column)
    doubts += found.doubts
    check_published_curve(found.headings, section, date, doubts)
    rows = np.flatnonzero(np.isnat(found.dates) | (found.dates == np.datetime64(date)))
    if not rows.size:
        remedy = f"Its dates run from {found.dates[0]} to {found.dates[-1]}. Check market.date."
        raise InputError(f"the file has no curve of {date}", remedy)
    rates = found.values[rows[0]] / DIVISORS["percent" if found.percent else section.unit]
    known = ~np.isnan(rates)
    if not known.any():
        raise InputError("the curve has no rates", "Name another column.")
    if not known.all():
        missing = ", ".join(np.array(found.labels)[~known][:8])
        doubts.append(f"there is no rate at {missing}, so the curve does without.")
    return found.maturities[known], rates[known]


def _as_list(path: Path, section: MarketCurveSection) -> QuoteTable | None:
    """The file, if it has dates or other columns before its maturities. Else the curve reader's."""
    if section.where:
        return QuoteTable.open(path, section.sheet)
    if is_published_workbook(path, section.sheet):
        return None  # it is no list, and is slow to open twice
    try:
        table = QuoteTable.open(path, section.sheet)
    except InputError:
        return None
    is_labelled = table.has("date") or table.names[0] not in MATURITY
    return table if is_labelled and table.has(*MATURITY) else None


def _built(maturities: Floats, rates: Floats, section: MarketCurveSection) -> DiscountCurve:
    wilson, smoothing = section.smith_wilson, section.first_smoothing_point
    if regulatory := wilson or smoothing:
        rates = rates - regulatory.cra
    if wilson and wilson.last_liquid_point:
        _require_quoted(wilson.last_liquid_point, maturities, ("smith_wilson", "last_liquid_point"))
        liquid = maturities <= wilson.last_liquid_point
        maturities, rates = maturities[liquid], rates[liquid]
    if section.quotes == "par":
        quoted = Instruments.swaps(maturities, rates, section.payments_a_year)
    else:
        quoted = Instruments.zeros(maturities, convert(rates, section.compounding, "continuous"))
    if wilson:
        return _smith_wilson(quoted, wilson)
    curve = extrapolation.bootstrap(quoted)
    if smoothing:
        for maturity in smoothing.weights:
            _require_quoted(maturity, maturities, ("first_smoothing_point", "weights"))
        return extrapolation.from_smoothing_point(
            curve, smoothing.weights, smoothing.ufr, smoothing.alpha
        )
    return curve.held_flat() if section.extrapolation else curve


def _require_quoted(maturity: float, maturities: Floats, key: tuple[str, ...]) -> None:
    if maturity not in maturities:
        nearest = maturities[np.abs(maturities - maturity).argmin()]
        cause = f"there is no quote at {maturity:g} years"
        raise InputError(cause, f"The nearest is at {nearest:g}.", key=key)


def _smith_wilson(quoted: Instruments, section: SmithWilsonSection) -> DiscountCurve:
    last = quoted.maturities[-1]
    convergence = section.convergence_point or max(last + 40, 60)
    if convergence <= last:
        raise InputError(
            f"the convergence point is not beyond the last liquid point, {last:g} years",
            "Give it as a maturity, such as 60, or set 'last_liquid_point'.",
            key=("smith_wilson", "convergence_point"),
        )
    curve = extrapolation.smith_wilson(quoted, section.ufr, convergence, section.alpha)
    if not section.va:
        return curve
    raised = extrapolation.with_volatility_adjustment(curve, section.va)
    return extrapolation.smith_wilson(raised, section.ufr, convergence, section.alpha)
