"""The proof of market consistency as charts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from esg.base.arrays import Floats
from esg.base.exhibits import NEUTRAL, Chart, Exhibit, HeatMap, Mark, Panel
from esg.base.periods import STEPS_PER_YEAR
from esg.evaluation.acceptance.market_results import MarketConsistency, MartingaleTest, Repriced
from esg.evaluation.acceptance.market_tables import (
    BAND,
    INTERPOLATION,
    floats,
    holding_of,
    is_exact,
    market_tables,
    quote_groups,
    quotes_title,
)
from esg.evaluation.cells import spaced

_KINDS = {
    "deflator": "the deflator",
    "bond": "bonds",
    "asset": "assets",
    "linker": "linkers",
    "portfolio": "portfolios and converted assets",
}
_MOST_PANELS = 9
_MOST_LINES = 6
_MOST_STRIKES = 12


def market_exhibits(found: MarketConsistency) -> list[Exhibit]:
    """Each table, and then the charts that it sums up."""
    charts = {
        "Martingale tests": _martingale_charts(found),
        "Quotes repriced from the cube": [
            _volatility_maps(quotes) for quotes in quote_groups(found.repriced)
        ],
        "Negative rates": [_negative_rate_chart(found)],
    }
    return [
        item for table in market_tables(found) for item in (table, *charts.get(table.title, ()))
    ]


def _years(found: MarketConsistency) -> Floats:
    return np.arange(len(found.martingales[0].ratios)) / STEPS_PER_YEAR[found.frequency]


def _martingale_charts(found: MarketConsistency) -> list[Chart]:
    charts = []
    for kind, title in _KINDS.items():
        tests = [test for test in found.martingales if test.kind == kind and not is_exact(test)]
        shown = spaced(tests, _MOST_PANELS)
        caption = "The mean deflated payment at each date, as its error on today's price."
        if len(shown) < len(tests):
            caption += f" {len(shown)} of the {len(tests)} tests are drawn."
        if panels := [_martingale_panel(test, _years(found)) for test in shown]:
            charts.append(
                Chart(f"Martingale test of {title}", panels, caption, min(len(panels), 3))
            )
    return charts


def _martingale_panel(test: MartingaleTest, years: Floats) -> Panel:
    reach, adjusted = BAND * floats(test.standard_errors), test.adjusted_ratios is not None
    marks = [
        Mark("band", years, -reach, "95 % band", NEUTRAL, reach),
        Mark(
            "line", years, floats(test.ratios) - 1, "before adjustment" if adjusted else "cube", 0
        ),
    ]
    if adjusted:
        marks.append(Mark("line", years, floats(test.adjusted_ratios) - 1, "after adjustment", 1))
    return Panel(marks, holding_of(test), "years", y_unit="rate")


def _volatility_maps(quotes: Sequence[Repriced]) -> Chart:
    """Market, model and cube, each on one scale. Beneath, the gaps between them, on another."""
    is_normal = quotes[0].instrument == "swaption"
    unit, scale = ("bp", 1e4) if is_normal else ("%", 100.0)
    expiries = sorted({quote.expiry for quote in quotes})
    rows = [expiries.index(quote.expiry) for quote in quotes]
    columns, labels, across = _grid_columns(quotes)

    def grid(field: str) -> Floats:
        values = np.full((len(expiries), len(labels)), np.nan)
        values[rows, columns] = scale * floats([getattr(quote, field) for quote in quotes])
        return values

    market, model, cube = (grid(f"{source}_volatility") for source in ("market", "model", "cube"))
    levels = {"market": market, "model": model, "cube": cube}
    gaps = {"model - market": model - market, "cube - model": cube - model}
    if any(quote.adjusted_volatility is not None for quote in quotes):
        gaps["adjusted cube - market"] = grid("adjusted_volatility") - market
    else:
        gaps["cube - market"] = cube - market
    low, high = float(np.nanmin([market, model])), float(np.nanmax([market, model]))
    widest = max(float(np.nanmax(np.abs(list(gaps.values())))), 0.01 * high)
    names = [f"{expiry:.3g}Y" for expiry in expiries]
    panels = [
        HeatMap(values, names, labels, f"{title}, {unit}", limits)
        for maps, limits in ((levels, (min(low, 0.9 * high), high)), (gaps, (-widest, widest)))
        for title, values in maps.items()
    ]
    caption = f"{'Normal' if is_normal else 'Black'} volatilities, by expiry (down) and {across}."
    if quotes[0].interpolated:
        caption += f" {INTERPOLATION}"
    return Chart(f"{quotes_title(quotes)} repriced", panels, caption, 3)


def _grid_columns(quotes: Sequence[Repriced]) -> tuple[list[int], list[str], str]:
    """Each quote's column in a map, the columns' labels, and what they are."""
    if quotes[0].instrument == "swaption":
        keys, form, across = [quote.tenor or 0.0 for quote in quotes], "{:.3g}Y", "tenor"
    elif quotes[0].instrument == "inflation-option":
        keys = [round(100 * (quote.strike ** (1 / quote.expiry) - 1), 2) + 0.0 for quote in quotes]
        form, across = "{:g}", "strike, in % a year"
    else:
        keys = [round(100 * quote.strike / quote.forward, 1) for quote in quotes]
        form, across = "{:g}", "strike, in % of the forward price"
    distinct = sorted(set(keys))
    cells = {(quote.expiry, key) for quote, key in zip(quotes, keys, strict=True)}
    is_narrow = len(distinct) <= _MOST_STRIKES or quotes[0].instrument == "swaption"
    if is_narrow and len(cells) == len(quotes):
        return [distinct.index(key) for key in keys], [form.format(key) for key in distinct], across
    # The expiries do not share their strikes, so each row holds its own in order.
    columns, taken = [0] * len(quotes), dict[float, int]()
    for place in np.argsort(keys, kind="stable"):
        columns[place] = taken.get(quotes[place].expiry, 0)
        taken[quotes[place].expiry] = columns[place] + 1
    labels = [str(rank + 1) for rank in range(max(taken.values()))]
    return columns, labels, f"the rank of the {across.partition(',')[0]}, from the lowest"


def _negative_rate_chart(found: MarketConsistency) -> Chart:
    marks = [
        Mark("line", _years(found), floats(item.shares), item.column)
        for item in spaced(found.negative_rates, _MOST_LINES)
    ]
    return Chart("Share of negative rates", [Panel(marks, "", "years", "share of paths", "rate")])
