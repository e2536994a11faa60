"""Zero-coupon bonds whose log prices are linear in Gaussian factors, nominal or real.

With a deflator P(0, t) exp(G - Var G / 2), where G(T) is expected at t to be G(t) - B . x(t),

    log P(t, T) = log P(0, T) - log P(0, t) - B . x + B . Cov(x, G) - B . Cov(x, x) B / 2.

Sums over factors are written as loops, so that a value does not depend on an array's size.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from esg.base.arrays import Floats
from esg.maths.compiled import Lanes, elementary, inline, kernel, lanes
from esg.maths.compiled.lanes import WIDTH


class Discounts(Protocol):
    def log_discount(self, times: Any) -> Floats: ...


@dataclass(frozen=True)
class Linear:
    """offsets[row] + sum of loadings[i] * factors[i][row, path]."""

    offsets: Floats
    loadings: Floats

    def at(self, factors: Sequence[Floats], rows: slice) -> Floats:
        """(rows, paths), from factors that are each (all rows, paths), of any precision."""
        values: Floats = np.multiply(factors[0][rows], self.loadings[0], dtype=float)
        for factor, loading in zip(factors[1:], self.loadings[1:], strict=True):
            values += loading * factor[rows]
        values += self.offsets[rows, None]
        return values

    def fill(self, factors: Sequence[Floats], out: Floats, first: int, last: int) -> None:
        """The same values, written into rows of `out`. All arrays are a block's, (rows, paths)."""
        _fill_linear(self.offsets, self.loadings, tuple(factors), out, first, last)


@dataclass(frozen=True)
class Bonds:
    curve: Discounts
    times: Floats
    """(rows,), evenly spaced from 0."""
    durations: Callable[[Any], Floats]
    """From a maturity to B, (factors,)."""
    covariance: Floats
    """(rows, factors, factors)."""
    with_deflator: Floats
    """(rows, factors): Cov(x, G)."""

    def log_price(self, maturity: float) -> Linear:
        durations, curve = self.durations(maturity), self.curve
        offsets = curve.log_discount(self.times + maturity) - curve.log_discount(self.times)
        for i, first in enumerate(durations):
            offsets += first * self.with_deflator[:, i]
            for j, second in enumerate(durations):
                offsets -= first * second * self.covariance[:, i, j] / 2
        return Linear(offsets, -durations)

    def zero_rate(self, maturity: float) -> Linear:
        """Continuously compounded. A maturity of 0 is read as the shortest one."""
        maturity = max(maturity, 1e-6)
        price = self.log_price(maturity)
        return Linear(-price.offsets / maturity, -price.loadings / maturity)

    def fund(self, maturity: float) -> Fund:
        return Fund(self.log_price(maturity), self.log_price(max(maturity - self.times[1], 0.0)))


@dataclass(frozen=True)
class Fund:
    """Buys a bond of one maturity at each step, and sells it at the next."""

    bought: Linear
    sold: Linear

    def fill_log_growth(
        self, factors: Sequence[Floats], out: Floats, first: int, last: int
    ) -> None:
        """Over the steps that end in these rows. All arrays are a block's, (rows, paths)."""
        self.sold.fill(factors, out, first, last)
        _less_row_before(
            self.bought.offsets, self.bought.loadings, tuple(factors), out, first, last
        )


@kernel
def _fill_linear(
    offsets: Floats, loadings: Floats, factors: Sequence[Floats], out: Floats, first: int, last: int
) -> None:
    for row in range(first, last):
        for p in range(0, out.shape[1], WIDTH):
            lanes.store(out, (row, p), _linear(offsets, loadings, factors, row, p))


@kernel
def _less_row_before(
    offsets: Floats, loadings: Floats, factors: Sequence[Floats], out: Floats, first: int, last: int
) -> None:
    for row in range(first, last):
        for p in range(0, out.shape[1], WIDTH):
            before = _linear(offsets, loadings, factors, row - 1, p)
            lanes.store(out, (row, p), lanes.load(out, (row, p)) - before)


@inline
def _linear(
    offsets: Floats, loadings: Floats, factors: Sequence[Floats], row: int, p: int
) -> Lanes:
    total = lanes.splat(0.0)
    for i in range(len(factors)):
        total = total + lanes.load(factors[i], (row, p)) * loadings[i]
    return total + offsets[row]


@kernel
def compound(index: Floats, base: Floats | None, first: int, last: int) -> None:
    """Turn rows of log growth into the index itself, in place, from the row before `first`.

    The growth is over that of `base`, such as cash or a price index. Both are (rows, paths).
    """
    for row in range(first, last):
        for p in range(0, index.shape[1], WIDTH):
            growth = elementary.exp(lanes.load(index, (row, p)))
            if base is not None:
                growth = growth * (lanes.load(base, (row, p)) / lanes.load(base, (row - 1, p)))
            lanes.store(index, (row, p), lanes.load(index, (row - 1, p)) * growth)
