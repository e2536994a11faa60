"""A holding's value in another currency, hedged or not.

The hedge is a forward sale that is renewed at each step. Its amount is the holding's value plus
the step's foreign interest, and its price is the one that covered interest parity gives. So hedged
foreign cash earns exactly what cash at home does.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.calibration.currencies import Leg, legs_among, route_between
from esg.models.columns import Column

_LEAST_GROWTH = 1e-12
"""A hedge can lose all that a holding is worth. With this left, a portfolio can buy it again."""


def route_for(column: Column, currency: str, columns: Mapping[str, Column]) -> list[Leg]:
    """Empty if the column is in that currency. In a cube of one economy, it need not say so."""
    legs = legs_among(columns.values())
    is_risk_neutral = any(other.role == "deflator" for other in columns.values())
    if column.currency is None:
        if legs:
            cause = f"'{column.name}' states no currency, and the scenarios have several"
            raise InputError(cause, "Give its factor a 'currency'.")
        if is_risk_neutral:
            raise InputError(
                f"'{column.name}' cannot be converted to {currency}, as it states no currency",
                "Give every factor its 'currency'. For a second currency, add a 'foreign-currency' "
                "factor with the key 'foreign'.",
            )
        return []
    route = route_between(column.currency, currency, legs)
    if route is None:
        model = "a 'foreign-currency'" if is_risk_neutral else "an 'exchange-rate'"
        raise InputError(
            f"'{column.name}' is in {column.currency}, and there is no exchange rate to {currency}",
            f"Add {model} factor between the two, or hold assets of one currency.",
        )
    if route and column.real:
        cause = f"'{column.name}' is in today's money, and exchange rates are nominal"
        raise InputError(cause, "Convert the nominal index, and deflate the result.")
    return route


def exchange_rate(route: Sequence[Leg], known: Mapping[str, Floats]) -> Floats:
    """(rows, paths): what one unit of the route's first currency buys of its last."""
    rate = np.ones(known[route[0].rate].shape)
    for leg in route:
        rate = rate / known[leg.rate] if leg.inverted else rate * known[leg.rate]
    return rate


def price_scale(route: Sequence[Leg], columns: Mapping[str, Column]) -> float:
    """What `exchange_rate` must be multiplied by to convert an amount, and not just its growth."""
    scale = 1.0
    for leg in route:
        exchange = columns[leg.rate].exchange
        if exchange is None or exchange.scale is None:
            cause = f"an amount is converted at today's rate, which '{leg.rate}' does not state"
            raise InputError(cause, "Give that factor its 'spot'.")
        scale = scale / exchange.scale if leg.inverted else scale * exchange.scale
    return scale


def converted_index(
    index: Floats, route: Sequence[Leg], hedge: float, known: Mapping[str, Floats]
) -> Floats:
    """(rows, paths), equal to `index` in row 0. `hedge` is the share that is sold forward."""
    rate = exchange_rate(route, known)
    if not hedge:
        return np.asarray(index * (rate / rate[0]))
    abroad, home = (_growth(known[name]) for name in (route[0].sold_cash, route[-1].bought_cash))
    move = _growth(rate)
    growth = _growth(index) * move + hedge * (home - abroad * move)
    return np.cumprod(np.vstack([index[:1], np.maximum(growth, _LEAST_GROWTH)]), axis=0)


def _growth(index: Floats) -> Floats:
    """Over each step. An index that has reached 0 is taken to stay there."""
    if index.min() > 0:
        return np.asarray(index[1:] / index[:-1])
    growth = np.zeros(index[1:].shape)
    return np.asarray(np.divide(index[1:], index[:-1], out=growth, where=index[:-1] > 0))
