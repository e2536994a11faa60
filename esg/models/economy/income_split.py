"""The price and the income within a total return. With y the income yield and `step` in years,

    total[t]  = price[t] income[t]
    income[t] = income[t-1] (1 + y[t])^step
    gap[t]    = persistence (gap[t-1] - surprise[t]),    y[t] = long_run exp(gap[t])

`surprise` is the log total return beyond its usual size. Dividends and rents do not follow it at
once, so a fall raises the yield, which then returns to `long_run` as they are cut.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from esg.base.arrays import Floats
from esg.base.records import Record
from esg.maths.economy.averages import persistence
from esg.models.columns import Column
from esg.models.stepping import Advance

HIGHEST_YIELD = 0.25
IncomeYield = Annotated[float, Field(gt=0, le=HIGHEST_YIELD)]
UsualReturns = Callable[[int, int], Floats]
"""(rows, paths): the log total return without shocks, from one row up to another."""


class IncomeSplit(Record):
    """Adds the columns `_price`, `_income` and `_income_yield`. Yields are decimals a year."""

    long_run: IncomeYield | None = Field(
        None, description="The yield in the long run, as a geometric mean. Or `income_yield`."
    )
    today: IncomeYield | None = Field(None, description="Today's yield. By default, `long_run`.")
    half_life: Annotated[float, Field(ge=0, le=20)] = Field(
        3.0, description="Of the yield's gap to `long_run`, in years. With 0 it is constant."
    )


def split_columns(name: str) -> list[Column]:
    return [
        Column(f"{name}_price", "index", role="capital", income=False),
        Column(f"{name}_income", "index", role="income"),
        Column(f"{name}_income_yield", "rate", compounding="annual", role="income-yield"),
    ]


def open_split(
    split: IncomeSplit, long_run: float, step: float, usual: UsualReturns, out: Floats
) -> Advance:
    """`out` is (4, rows, paths): the total return, which is filled first, and `split_columns`."""
    total, price, income, yields = out
    kept = float(persistence(split.half_life, step)) if split.half_life else 0.0
    price[0], income[0], yields[0] = 1.0, 1.0, split.today or long_run
    gaps = np.empty(total.shape)
    gaps[0] = math.log((split.today or long_run) / long_run)

    def advance(first: int, last: int) -> None:
        rows, before = slice(first, last), slice(first - 1, last - 1)
        surprises = np.log(total[rows] / total[before]) - usual(first, last)
        for row, surprise in enumerate(surprises, first):
            gaps[row] = kept * (gaps[row - 1] - surprise)
        yields[rows] = long_run * np.exp(gaps[rows])
        income[rows] = np.exp(step * np.log(1 + yields[rows]))
        np.cumprod(income[first - 1 : last], axis=0, out=income[first - 1 : last])
        np.divide(total[rows], income[rows], out=price[rows])

    return advance
