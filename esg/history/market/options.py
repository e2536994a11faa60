"""Options on an index, as Black volatilities by expiry and by strike over the forward price."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.history.market.quote_table import MATURITY, QuoteTable
from esg.history.market.sections import OptionsSection
from esg.history.tables.grid import fold, text
from esg.maths.pricing.black import black
from esg.maths.valuation.curve import DiscountCurve

_PLAUSIBLE = (0.02, 1.5)
_CALENDAR_SLACK = 0.98
_PRICE_SLACK = 0.002
"""Of the forward price: quotes carry noise of about this size."""
_STRIKES = (0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3)
"""Of interpolated options, over the forward price."""


@dataclass(frozen=True)
class OptionQuotes:
    """Each array is (options,), in order of expiry and then of strike."""

    expiries: Floats
    moneyness: Floats
    """The strike over the forward price."""
    volatilities: Floats
    weights: Floats

    @classmethod
    def in_order(cls, *arrays: Floats) -> Self:
        return cls(*arrays).keeping(np.lexsort((arrays[1], arrays[0])))

    def keeping(self, kept: Any) -> Self:
        arrays = (self.expiries, self.moneyness, self.volatilities, self.weights)
        return type(self)(*(values[kept] for values in arrays))

    @property
    def deviations(self) -> Floats:
        return np.asarray(self.volatilities * np.sqrt(self.expiries))

    @property
    def signs(self) -> Floats:
        """1 where the call is out of the money, and -1 where the put is."""
        return np.where(self.moneyness >= 1, 1.0, -1.0)

    def smiles(self) -> list[Self]:
        return [self.keeping(self.expiries == expiry) for expiry in np.unique(self.expiries)]

    def at_the_money(self) -> Self:
        """One quote for each expiry, interpolated between the strikes around the forward."""
        smiles = self.keeping(self.weights > 0).smiles()
        expiries = np.array([smile.expiries[0] for smile in smiles])
        volatilities = [np.interp(1.0, smile.moneyness, smile.volatilities) for smile in smiles]
        ones = np.ones(len(smiles))
        return type(self)(expiries, ones, np.array(volatilities), ones)

    def interpolated(self, expiries: Floats) -> Self:
        """The surface at expiries that lie between two quoted ones.

        At a fixed strike over the forward price, the total variance is linear in time. The strikes
        are the forward price, and those of `_STRIKES` that both neighbours' quotes reach.
        """
        smiles, rows = self.smiles(), []
        quoted = [smile.expiries[0] for smile in smiles]
        for expiry, later in zip(expiries, np.searchsorted(quoted, expiries), strict=True):
            neighbours = smiles[later - 1 : later + 1]
            lowest = min(max(smile.moneyness[0] for smile in neighbours), 1.0)
            highest = max(min(smile.moneyness[-1] for smile in neighbours), 1.0)
            for strike in _STRIKES:
                if lowest <= strike <= highest:
                    ends = [np.interp(strike, s.moneyness, s.deviations) ** 2 for s in neighbours]
                    variance = np.interp(expiry, quoted[later - 1 : later + 1], ends)
                    rows.append((expiry, strike, (variance / expiry) ** 0.5, 1.0))
        return type(self)(*np.reshape(rows, (-1, 4)).T)


def read_options(
    path: Path,
    section: OptionsSection,
    date: dt.date,
    curve: DiscountCurve,
    doubts: list[str],
    income: DiscountCurve | None = None,
) -> OptionQuotes:
    """`income` is the curve that the underlying earns, as a foreign currency does."""
    table = QuoteTable.open(path, section.sheet).chosen(section, date)
    key = table.column("expiry_years", *MATURITY, "expiry")
    table = table.keeping((table.years(key) >= section.shortest_expiry) & (table.weights() > 0))
    if not table.rows:
        raise InputError("no quote is left", "Check 'shortest_expiry' and the weights.")
    expiries, column = table.years(key), table.column("implied_vol", "volatility", "vol")
    volatilities = table.numbers(column, section.unit)
    table.require(volatilities > 0, "the volatility is not above 0", "Remove the row.", column)
    if not _PLAUSIBLE[0] <= (median := np.median(volatilities)) <= _PLAUSIBLE[1]:
        cause = f"read in {section.unit}, the median volatility is {100 * median:,.4g} % a year"
        raise InputError(cause, "Set 'unit' to percent or decimal.")
    cause = f"the option expires beyond the curve's {curve.reach:g} years"
    table.require(expiries <= curve.reach, cause, "Extrapolate market.curve, or remove the row.")
    forwards = np.exp(-section.dividend_yield * expiries) / curve.discount(expiries)
    if income:
        forwards *= income.discount(expiries)
    moneyness = _moneyness(table, section, forwards)
    quotes = (expiries, moneyness, volatilities, table.weights())
    kept = outside_the_money(table, expiries, moneyness, ("c", "call"), ("p", "put"))
    found = OptionQuotes.in_order(*(values[kept] for values in quotes))
    _refuse_calendar_arbitrage(found.at_the_money())
    doubts += strike_arbitrage(found, _PRICE_SLACK)
    return found


def _moneyness(table: QuoteTable, section: OptionsSection, forwards: Floats) -> Floats:
    """`forwards` are relative to the spot price."""
    if not table.has("moneyness", "strike"):
        return np.ones(len(forwards))
    column = table.column("moneyness", "strike")
    strikes = table.numbers(column)
    table.require(strikes > 0, "the strike is not above 0", "Remove the row.", column)
    if not table.has("moneyness"):
        if table.has("forward"):
            strikes = strikes * forwards / table.numbers(table.column("forward"))
        elif section.spot or table.has("spot"):
            strikes = strikes / (section.spot or table.numbers(table.column("spot")))
    if not 0.3 < np.median(strikes) < 3:
        raise InputError(
            f"the median strike reads as {np.median(strikes):,.4g} times today's price",
            "Set 'spot', or give a column 'moneyness' with 1 at today's price.",
        )
    return strikes / forwards


def signs_in(table: QuoteTable, calls: tuple[str, ...], puts: tuple[str, ...]) -> Floats:
    """From the column `type`: 1 for the words in `calls`, and -1 for those in `puts`."""
    column = table.column("type")
    kinds = [fold(text(cell)) for cell in table.cells(column)]
    remedy = f"Write {calls[-1]} or {puts[-1]}."
    table.require(np.isin(kinds, calls + puts), "the type is not known", remedy, column)
    return np.where(np.isin(kinds, calls), 1.0, -1.0)


def outside_the_money(
    table: QuoteTable,
    expiries: Floats,
    moneyness: Floats,
    calls: tuple[str, ...],
    puts: tuple[str, ...],
) -> Any:
    """Which quotes to keep: of a call and a put at one strike, the one out of the money."""
    outward = np.where(moneyness >= 1, 1.0, -1.0)
    signs = signs_in(table, calls, puts) if table.has("type") else outward
    table.refuse_repeats(expiries, moneyness, signs)
    _, places, counts = np.unique(
        np.column_stack([expiries, moneyness]), axis=0, return_inverse=True, return_counts=True
    )
    return (signs == outward) | (counts[places.ravel()] == 1)


def _refuse_calendar_arbitrage(quotes: OptionQuotes) -> None:
    variances = quotes.deviations**2
    if (falls := variances[1:] < _CALENDAR_SLACK * variances[:-1]).any():
        early, late = (
            f"{100 * quotes.volatilities[place]:.1f} % at {quotes.expiries[place]:.3g} years"
            for place in (falls.argmax(), falls.argmax() + 1)
        )
        raise InputError(
            f"the quotes allow arbitrage: at the money, {late} holds less variance than {early}",
            "Correct or remove one of the two expiries.",
        )


def strike_arbitrage(quotes: OptionQuotes, slack: float) -> list[str]:
    """A call's price must fall with its strike, by no more than the strike, and be convex in it."""
    expiries = []
    for smile in quotes.smiles():
        strikes = np.append(0.0, smile.moneyness)
        calls = np.append(1.0, black(1.0, smile.moneyness, 1.0, smile.deviations))
        share = np.diff(strikes)[:-1] / (strikes[2:] - strikes[:-2])
        bulge = calls[1:-1] - (1 - share) * calls[:-2] - share * calls[2:]
        if max(np.diff(calls).max(), bulge.max(initial=0.0)) > slack:
            expiries.append(f"{smile.expiries[0]:.3g}")
    if not expiries:
        return []
    return [
        f"the quotes allow arbitrage between strikes at {', '.join(expiries)} years: prices there "
        "do not fall, or are not convex. No model can match them all. Check those quotes."
    ]
