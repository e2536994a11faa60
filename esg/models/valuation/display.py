"""How near a model comes to its quotes, as tables and warnings."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from esg.base.exhibits import Table, percent
from esg.models.market import Quote

_MOST_COLUMNS = 10


def fit_error(quotes: Sequence[Quote]) -> float:
    """The weighted root mean square of the model's volatilities less the market's."""
    errors = [(quote.model_volatility - quote.market_volatility) ** 2 for quote in quotes]
    return float(np.average(errors, weights=[quote.weight for quote in quotes]) ** 0.5)


def fit_in_words(quotes: Sequence[Quote]) -> str:
    return f"RMSE {_shown(fit_error(quotes), quotes[0])} over {len(quotes):,} quotes"


def poor_fit(quotes: Sequence[Quote], tolerated: float, remedy: str) -> list[str]:
    """A warning if the error exceeds the share `tolerated` of the mean volatility."""
    if not quotes:
        return []
    weights = [quote.weight for quote in quotes]
    share = fit_error(quotes) / np.average([q.market_volatility for q in quotes], weights=weights)
    if share <= tolerated:
        return []
    worst = max(quotes, key=lambda q: q.weight * (q.model_volatility - q.market_volatility) ** 2)
    where = f"{worst.expiry:.3g}Y" + (f" into {worst.tenor:.3g}Y" if worst.tenor else "")
    return [
        f"the fit is poor: volatilities miss by {_shown(fit_error(quotes), worst)} (RMSE), which "
        f"is {100 * share:.0f} % of their mean. At {where} the model has "
        f"{_shown(worst.model_volatility, worst)} and the market "
        f"{_shown(worst.market_volatility, worst)}. {remedy}"
    ]


def fit_tables(name: str, quotes: Sequence[Quote]) -> list[Table]:
    if not quotes:
        return []
    note = f"{fit_in_words(quotes)}, as weighted. market_fit.parquet has each one."
    expiries = sorted({quote.expiry for quote in quotes})
    if quotes[0].is_normal:
        tenors = sorted({quote.tenor or 0.0 for quote in quotes})
        tenors = tenors[:: -(-len(tenors) // _MOST_COLUMNS)]
        errors = {
            (q.expiry, q.tenor): f"{1e4 * (q.model_volatility - q.market_volatility):z.1f}"
            for q in quotes
        }
        header = ["expiry", *(f"{tenor:.3g}Y" for tenor in tenors)]
        rows = [
            [f"{expiry:.3g}Y", *(errors.get((expiry, tenor), "-") for tenor in tenors)]
            for expiry in expiries
        ]
        return [Table(f"{name}: swaption volatility, model less market, in bp", header, rows, note)]
    rows = []
    for expiry in expiries:
        smile = [quote for quote in quotes if quote.expiry == expiry]
        middle = min(smile, key=lambda quote: abs(quote.strike - quote.forward))
        figures = (middle.market_volatility, middle.model_volatility, fit_error(smile))
        rows.append([f"{expiry:.3g}Y", str(len(smile)), *map(percent, figures)])
    header = ["expiry", "quotes", "market, at the money", "model", "RMSE"]
    return [Table(f"{name}: implied volatility", header, rows, note)]


def _shown(volatility: float, quote: Quote) -> str:
    return f"{1e4 * volatility:.2f} bp" if quote.is_normal else percent(volatility)
