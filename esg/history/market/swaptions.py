"""At-the-money swaption volatilities, from a list or a grid, as normal volatilities."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError, in_file
from esg.history.market.quote_table import QuoteTable, years_in
from esg.history.market.sections import SwaptionsSection
from esg.history.tables.grid import text
from esg.maths.pricing.black import black
from esg.maths.valuation.curve import DiscountCurve
from esg.maths.valuation.swaptions import Swaptions

_EXPIRY, _TENOR = ("expiry_years", "expiry"), ("tenor_years", "tenor")
_HEADINGS = {
    "normal": ("normal_vol_bp", "normal_vol", "volatility", "vol"),
    "lognormal": ("lognormal_vol", "shifted_lognormal_vol", "black_vol", "volatility", "vol"),
}
_PLAUSIBLE = {"normal": (0.0005, 0.06), "lognormal": (0.02, 3.0)}
"""For the median quote, as a decimal."""
_LOW_VOLATILITY, _LOW_RATE = 0.005, 0.01
"""Normal volatilities under 50 bp are usual only where rates are under 1 %."""
_MOST_CELLS_NAMED = 5


@dataclass(frozen=True)
class SwaptionQuotes:
    """Each array is (swaptions,). Times are in years, and volatilities are decimals."""

    expiries: Floats
    tenors: Floats
    volatilities: Floats
    weights: Floats
    payments_a_year: int = 1

    def keeping(self, kept: Any) -> Self:
        arrays = (self.expiries, self.tenors, self.volatilities, self.weights)
        expiries, tenors, volatilities, weights = (values[kept] for values in arrays)
        return type(self)(expiries, tenors, volatilities, weights, self.payments_a_year)

    def on(self, curve: DiscountCurve) -> Swaptions:
        return Swaptions.on(curve, self.expiries, self.tenors, self.payments_a_year)

    def name(self, quote: Any) -> str:
        return f"{self.expiries[quote]:.3g}Y into {self.tenors[quote]:.3g}Y"


def read_swaptions(
    folder: Path, section: SwaptionsSection, date: dt.date, curve: DiscountCurve, doubts: list[str]
) -> SwaptionQuotes:
    table = QuoteTable.open(folder / section.file, section.sheet).chosen(section, date)
    unit = section.unit or ("bp" if section.quotes == "normal" else "decimal")
    quotes = _listed(table, section, unit) if table.has(*_TENOR) else None
    if quotes is None:
        quotes = _gridded(table, unit)
        doubts += _error_cells(table)
    quotes = replace(quotes, payments_a_year=section.payments_a_year)
    for key in ("expiries", "tenors"):
        if wanted := getattr(section, key):
            matches = np.abs(getattr(quotes, key)[:, None] - wanted) < 0.001
            if not matches.any(axis=0).all():
                cause = f"no quote has {wanted[matches.any(axis=0).argmin()]:g} years there"
                raise InputError(cause, "Remove it, or add its quotes.", key=(key,))
            quotes = quotes.keeping(matches.any(axis=1))
    if section.weights_file:
        with in_file(folder / section.weights_file):
            quotes = _weighted(quotes, QuoteTable.open(folder / section.weights_file))
    _check_unit(quotes, section, unit)
    if (beyond := quotes.expiries + quotes.tenors > curve.reach + 1e-9).any():
        doubts.append(
            f"{beyond.sum()} of {len(beyond)} swaptions end beyond the curve's {curve.reach:g} "
            "years, and are left out. Extrapolate the curve to use them."
        )
        quotes = quotes.keeping(~beyond)
    if not quotes.weights.any():
        cause = "no swaption has a weight above 0 and ends within the curve"
        raise InputError(cause, "Check the weights, or give a longer curve.")
    if section.quotes == "lognormal":
        quotes = _as_normal(quotes, curve, section.shift)
    elif section.unit is None and not table.has("normal_vol_bp", "normal_vol"):
        doubts += _perhaps_lognormal(quotes, curve)
    doubts += _falling_variance(quotes.keeping(quotes.weights > 0))
    return quotes


def _listed(table: QuoteTable, section: SwaptionsSection, unit: str) -> SwaptionQuotes | None:
    if not table.has(*_EXPIRY):
        return None  # a grid, with `tenor` in its corner
    if table.has("strike_offset_bp"):
        table = table.keeping(table.numbers(table.column("strike_offset_bp")) == 0)
    if not table.has(*_HEADINGS[section.quotes]) and table.has(*_HEADINGS["lognormal"]):
        raise InputError("the volatilities are lognormal", "Set 'quotes: lognormal'.")
    expiries, tenors = table.years(table.column(*_EXPIRY)), table.years(table.column(*_TENOR))
    table.refuse_repeats(expiries, tenors)
    column = table.column(*_HEADINGS[section.quotes])
    volatilities = table.numbers(column, unit)
    table.require(volatilities > 0, "the volatility is not above 0", "Remove the row.", column)
    return SwaptionQuotes(expiries, tenors, volatilities, table.weights())


def _gridded(table: QuoteTable, unit: str, least: float = 1e-300) -> SwaptionQuotes:
    """An empty cell is no quote."""
    headings = table.grid.row(table.head)
    tenors = {column: years_in(headings[column]) for column in range(1, len(headings))}
    tenors = {column: years for column, years in tenors.items() if any(table.cells(column))}
    if not tenors or None in tenors.values() or len(set(tenors.values())) < len(tenors):
        raise InputError(
            "the file is neither a list nor a grid of swaptions",
            "Give the columns expiry_years, tenor_years and normal_vol_bp; or expiries down the "
            "first column, and a different tenor such as 5Y at the head of each other one.",
            place=table.grid.place(table.head, 0),
        )
    if table.names[0].startswith(("tenor", "swap")) and "expir" not in table.names[0]:
        cause = f"the first column is headed '{headings[0]}', and must hold the expiries"
        raise InputError(cause, "Put expiries down and tenors across, under the heading 'expiry'.")
    expiries = table.years(0)
    table.refuse_repeats(expiries)
    values = np.transpose([table.numbers(column, unit, gaps=True) for column in tenors])
    for column, cells in zip(tenors, values.T, strict=True):
        table.require(~(cells < least), "the value is too low", "Correct or empty it.", column)
    down, across = np.nonzero(~np.isnan(values))
    years = np.array(list(tenors.values()), float)
    return SwaptionQuotes(expiries[down], years[across], values[down, across], np.ones(len(down)))


def _error_cells(table: QuoteTable) -> list[str]:
    """A cell such as #N/A is no quote, but unlike an empty one it was meant to be one."""
    headings, expiries = table.grid.row(table.head), table.years(0)
    found = [
        f"{text(cell)} for {expiries[quote]:.3g}Y into {years_in(headings[column]):.3g}Y "
        f"({table.place(quote, column)})"
        for column in range(1, len(headings))
        for quote, cell in enumerate(table.cells(column))
        if text(cell).startswith("#")
    ]
    if not found:
        return []
    named = ", ".join(found[:_MOST_CELLS_NAMED])
    if len(found) > _MOST_CELLS_NAMED:
        named += f" and {len(found) - _MOST_CELLS_NAMED} more"
    return [
        f"the fit leaves out each cell that holds a spreadsheet's error: {named}. Correct it, or "
        "empty it if there is no such quote."
    ]


def _weighted(quotes: SwaptionQuotes, table: QuoteTable) -> SwaptionQuotes:
    grid = _gridded(table, "decimal", least=0.0)
    given = dict(zip(zip(grid.expiries, grid.tenors, strict=True), grid.volatilities, strict=True))
    keys = list(zip(quotes.expiries, quotes.tenors, strict=True))
    for quote, key in enumerate(keys):
        if key not in given:
            raise InputError(f"there is no weight for {quotes.name(quote)}", "Give one, or 0.")
    return replace(quotes, weights=quotes.weights * [given[key] for key in keys])


def _check_unit(quotes: SwaptionQuotes, section: SwaptionsSection, unit: str) -> None:
    if not len(quotes.volatilities):
        raise InputError("the file has no at-the-money quote", "Add some.")
    least, greatest = _PLAUSIBLE[section.quotes]
    median = float(np.median(quotes.volatilities))
    if not least <= median <= greatest:
        normal = section.quotes == "normal"
        size = f"{1e4 * median:,.4g} bp" if normal else f"{100 * median:,.4g} %"
        raise InputError(
            f"read in {unit}, the median {section.quotes} volatility is {size} a year",
            "Set 'unit' to bp, percent or decimal, and 'quotes' to normal or lognormal.",
        )


def _perhaps_lognormal(quotes: SwaptionQuotes, curve: DiscountCurve) -> list[str]:
    """Where neither the file nor the spec gives a unit, 30 may mean 30 bp or a lognormal 30 %."""
    volatility, forward = np.median(quotes.volatilities), np.median(quotes.on(curve).forwards)
    if volatility >= _LOW_VOLATILITY or forward <= _LOW_RATE:
        return []
    return [
        f"the swaptions are read as normal volatilities, with a median of {1e4 * volatility:.3g} "
        f"bp, which is low for swap rates of {100 * forward:.1f} %. If they are lognormal ones in "
        "percent, set 'quotes: lognormal' and 'unit: percent'. If not, set 'unit: bp'."
    ]


def _as_normal(quotes: SwaptionQuotes, curve: DiscountCurve, shift: float) -> SwaptionQuotes:
    swaptions = quotes.on(curve)
    shifted = swaptions.forwards + shift
    if shifted.min() <= 0:
        worst = shifted.argmin()
        raise InputError(
            f"the forward rate of {quotes.name(worst)} is {100 * swaptions.forwards[worst]:.2f} %, "
            "which has no lognormal volatility",
            "Set the 'shift' that the quotes were made with.",
        )
    deviations = quotes.volatilities * np.sqrt(quotes.expiries)
    prices = swaptions.annuities * black(shifted, shifted, 1.0, deviations)
    return replace(quotes, volatilities=prices / swaptions.price_per_volatility)


def _falling_variance(quotes: SwaptionQuotes) -> list[str]:
    """A later option on a swap of the same length should hold more variance."""
    quotes = quotes.keeping(np.lexsort((quotes.expiries, quotes.tenors)))
    variances = quotes.volatilities**2 * quotes.expiries
    falls = (np.diff(quotes.tenors) == 0) & (variances[1:] < 0.9 * variances[:-1])
    if not falls.any():
        return []
    first = falls.argmax()
    return [
        f"the variance to expiry falls from {quotes.name(first)} "
        f"({1e4 * quotes.volatilities[first]:.1f} bp) to {quotes.name(first + 1)} "
        f"({1e4 * quotes.volatilities[first + 1]:.1f} bp), which points to arbitrage or a slip. "
        "Check both quotes."
    ]
