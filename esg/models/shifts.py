"""Capabilities for `esg stress`: moving a factor at once, after today's prices are set.

A model only gives the factor as it stands just after the move. The engine keeps today's values in
row 0 and revalues what was held, so other factors and formulas see the whole move in step 1.
Without `TakesShifts`, a factor's level or index is moved for good.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic

import numpy as np

from esg.models.protocol import P, S

if TYPE_CHECKING:
    from esg.base.arrays import Floats
    from esg.models.factor import Factor


@dataclass(frozen=True)
class Shift:
    """What is added to a rate or a level, or the share by which an index or a price changes."""

    sizes: tuple[float, ...]
    maturities: tuple[float, ...] = ()
    """Of a twist: rising, in years, one for each size. Only a curve is given one."""
    ratings: tuple[str, ...] = ()
    """Of a move by rating: one for each size. Only a factor of spreads is given one."""

    @property
    def size(self) -> float:
        """Of a shift that is no twist."""
        (size,) = self.sizes
        return size

    def at(self, maturities: Any) -> Floats:
        """The move of a curve's rates: straight between a twist's points, and level beyond."""
        return np.asarray(np.interp(maturities, self.maturities or (0.0,), self.sizes))


class TakesShifts(ABC, Generic[P, S]):
    """A shift moves today's state, and then fades or grows as the model's dynamics say."""

    @abstractmethod
    def shifted(self, factor: Factor[P, S], shift: Shift) -> Factor[P, S]:
        """The factor just after the move, with any of its draws that has a state of its own."""


class RevaluesHoldings(ABC, Generic[P, S]):
    """It has holdings that a shift does not reprice as zero-coupon bonds of their `maturity`."""

    @abstractmethod
    def revaluations(self, before: Factor[P, S], after: Factor[P, S]) -> Mapping[str, float]:
        """By column, the holding's price just after the shift over its price just before."""


class KeepsIncome(ABC, Generic[P, S]):
    """Its index pays an income that does not follow the price at once."""

    @abstractmethod
    def after_price_shift(self, factor: Factor[P, S], size: float) -> Factor[P, S]:
        """With today's income as a yield on a price that has changed by the share `size`."""


class KeepsRecentPrices(ABC, Generic[P, S]):
    """It rebuilds a price index from the year-on-year inflation that it follows."""

    @abstractmethod
    def after_inflation_shift(self, factor: Factor[P, S], size: float) -> Factor[P, S]:
        """As if the past year's inflation had been higher by `size`, so that no index jumps."""


class RefitsUnderStress(ABC, Generic[P, S]):
    """Its parameters follow from today's prices, so a stress of those prices changes them."""

    @abstractmethod
    def refitted(
        self, factor: Factor[P, S], volatility: float, followed: Mapping[str, Factor]
    ) -> Factor[P, S]:
        """Fitted to its quotes with their volatilities times `volatility`, which may be 1.

        `factor` and the factors that it follows have taken their shifts already.
        """
