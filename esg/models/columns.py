"""What a model puts into the scenarios, and the randomness that it takes from them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from esg.base.exhibits import Unit
from esg.base.periods import Compounding, GrowthPeriod

if TYPE_CHECKING:
    from esg.models.noise import Noise

Role = Literal[
    "inflation",
    "price-index",
    "expected-inflation",
    "yield",
    "curve-level",
    "curve-shape",
    "cash",
    "deflator",
    "bond",
    "equity",
    "property",
    "linker",
    "breakeven",
    "par-yield",
    "capital",
    "income",
    "income-yield",
    "spread",
    "corporate-bond",
    "attribution",
    "exchange-rate",
    "portfolio",
    "liability",
    "payment",
    "funding-ratio",
]
"""A column's part in an economy. A `yield` is a zero-coupon rate, and `cash` and `bond` are
total-return indices. Raising a `curve-level` raises every yield, unlike a `curve-shape`. The
`deflator` discounts along a path to today. A `linker` is a total-return index on the real curve.
A total return is its `capital`, a price index, times its `income`. An `attribution` is one factor
of a `corporate-bond` fund's total return."""


@dataclass(frozen=True)
class Exchange:
    """What an exchange rate is the price of, and the columns of cash that price its forwards."""

    foreign: str
    cash: str
    foreign_cash: str
    scale: float | None = 1.0
    """The price is the column times this. None if only its moves are known, and not its level."""


@dataclass(frozen=True)
class Column:
    """What a column means. Formulas, exports, criteria and the report read this, not its name."""

    name: str
    unit: Unit
    aggregate: Literal["last", "mean"] = "last"
    """How finer steps become one coarser step."""
    compounding: Compounding | None = None
    """Of a yield, or of the curve that a holding earns, if the model states it."""
    growth: GrowthPeriod | None = None
    """Set if the rate is the growth of an index. Any other rate is a rate a year."""
    role: Role | None = None
    maturity: float | None = None
    """In years, of a yield or a bond."""
    currency: str | None = None
    real: bool = False
    """Whether it is a real yield, or an index in today's money."""
    income: bool | None = None
    """Whether an index includes its income, if that is known."""
    stored: bool = True
    """False for a column that other factors and formulas can read, and that the cube leaves out."""
    exchange: Exchange | None = None
    """Of an exchange rate, which is the price of a foreign unit in `currency`."""

    @property
    def grows_per_step(self) -> bool:
        return self.growth in ("mom", "log-return")


@dataclass(frozen=True)
class Shock:
    """One source of randomness. The engine correlates it, then gives it its noise law."""

    name: str
    noise: Noise | None = None
    minor: int = 0
    """Above 0, it is independent of every other shock. The higher, the less it moves the paths."""
