"""Gaussian short rates: Hull and White's with one factor, G2++ with two.

    r(t) = phi(t) + sum of x_i(t)        dx_i = -a_i x_i dt + scale(t) (loadings dW)_i

The Brownian motions W are independent, and phi returns today's curve. The state is the factors and
Y, the integral of their sum, so that the deflator is P(0, t) exp(-Y - Var Y / 2). The scale changes
only at whole years, so it is constant within a step of any frequency.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from esg.base.arrays import Floats
from esg.maths.compiled import elementary, kernel, lanes
from esg.maths.compiled.lanes import WIDTH
from esg.maths.pricing.process import mean_decay
from esg.maths.recursions import Unrolled, unrolled

MAIN_MATURITY = 10.0
"""The first Brownian motion is the one that moves the zero rate of this maturity."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def quadrature(end: float, breaks: Any = ()) -> tuple[Floats, Floats]:
    """Times and weights for an integral from 0 to `end`, cut at whole years and at `breaks`."""
    edges = np.union1d(np.arange(0.0, end), [*(item for item in breaks if item < end), end])
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()


def accumulated(mean_reversion: Floats, scale: Floats, changes: Floats, times: Floats) -> Floats:
    """The factors' covariances at these times, over their instantaneous ones at a scale of 1.

    For several models at once: from (models, factors) and (models, changes + 1), it gives
    (models, factors, factors, times).
    """
    edges = np.minimum(np.concatenate([[0.0], changes, [np.inf]]), times[:, None])
    lengths, since = edges[:, 1:] - edges[:, :-1], times[:, None] - edges[:, 1:]
    speeds = (mean_reversion[:, :, None] + mean_reversion[:, None])[..., None, None]
    pieces = lengths * mean_decay(speeds * lengths) * np.exp(-speeds * since)
    return np.asarray(np.einsum("mijtp,mp->mijt", pieces, scale**2))


@dataclass(frozen=True)
class GaussianRates:
    mean_reversion: Floats
    """(factors,), a year."""
    loadings: Floats
    """(factors, Brownian motions), in decimals over the root of a year."""
    changes: Floats = field(default_factory=lambda: np.empty(0))
    """The years at which the scale changes."""
    scale: Floats = field(default_factory=lambda: np.ones(1))
    """One more than `changes`."""

    @classmethod
    def correlated(
        cls, mean_reversion: Any, sigma: Any, correlation: float, changes: Any, scale: Any
    ) -> Self:
        """From each factor's volatility, and the correlation of the two."""
        speeds, loadings = np.array(mean_reversion, float), np.diag(np.array(sigma, float))
        if len(speeds) == 2:
            loadings = loadings @ [[1.0, 0.0], [correlation, (1 - correlation**2) ** 0.5]]
            along, across = mean_decay(speeds * MAIN_MATURITY) @ loadings
            if size := np.hypot(along, across):
                loadings = loadings @ [[along, -across], [across, along]] / size
        return cls(speeds, loadings, np.array(changes, float), np.array(scale, float))

    @property
    def size(self) -> int:
        return len(self.mean_reversion)

    def scale_at(self, times: Any) -> Floats:
        return np.asarray(self.scale[self.changes.searchsorted(times, "right")])

    def durations(self, maturities: Any) -> Floats:
        """(..., factors): how far a bond's log price falls for a unit of each factor."""
        years = np.asarray(maturities, float)[..., None]
        return np.asarray(years * mean_decay(self.mean_reversion * years))

    def bond_volatility(self, times: Floats, maturity: float) -> Floats:
        """(times, Brownian motions): what a unit shock at each time adds to Y(maturity)."""
        return self.scale_at(times)[:, None] * self.durations(maturity - times) @ self.loadings

    def integral_moments(self, maturity: float) -> tuple[float, float]:
        """The variance of Y(maturity), and its covariance with the first Brownian motion."""
        times, weights = quadrature(maturity)
        volatility = self.bond_volatility(times, maturity)
        return float(weights @ (volatility**2).sum(axis=1)), float(weights @ volatility[:, 0])

    def factor_covariance(self, times: Floats) -> Floats:
        """(times, factors, factors)."""
        built_up = accumulated(self.mean_reversion[None], self.scale[None], self.changes, times)
        return np.asarray(built_up[0].transpose(2, 0, 1) * (self.loadings @ self.loadings.T))

    def exact_steps(self, steps: int, per_year: int) -> ExactSteps:
        """The first shocks are the Brownian motions' own moves over a step.

        Given those, what is left of factor i's integral is some e_i, and the factor itself keeps
        -a_i e_i. So as many shocks again complete the law of the state.
        """
        length, size = 1 / per_year, self.size
        times, weights = quadrature(length)
        durations = self.durations(times)
        mean = weights @ durations / length
        spread = ((durations - mean).T * weights) @ (durations - mean)
        variances, axes = np.linalg.eigh(spread * (self.loadings @ self.loadings.T))
        within = (axes * np.sqrt(np.maximum(variances, 0.0)))[:, ::-1]
        within = within * np.where(within.sum(axis=0) < 0, -1.0, 1.0)
        moves = self.loadings * length**0.5
        to_integral = np.hstack([mean[:, None] * moves, within])
        to_factors = np.hstack([moves, np.zeros((size, size))])
        to_factors -= self.mean_reversion[:, None] * to_integral
        transition = np.diag(np.append(np.exp(-self.mean_reversion * length), 1.0))
        transition[-1, :-1] = self.durations(length)
        scale = self.scale_at((np.arange(steps + 1) - 0.5) / per_year)
        return ExactSteps(length, transition, np.vstack([to_factors, to_integral.sum(0)]), scale)


@dataclass(frozen=True)
class ExactSteps:
    """state[t] = transition @ state[t - 1] + scale[t] mixing @ shocks[t]. Y is the last entry."""

    length: float
    transition: Floats
    mixing: Floats
    scale: Floats

    def covariances(self) -> tuple[Floats, Floats]:
        """Of the state, (rows, state, state), and with the first Brownian motion, (rows, state)."""
        size, fresh = len(self.transition), self.mixing @ self.mixing.T
        own, with_main = np.zeros((len(self.scale), size, size)), np.zeros((len(self.scale), size))
        main = self.mixing[:, 0] * self.length**0.5
        for row, scale in enumerate(self.scale[1:], 1):
            own[row] = self.transition @ own[row - 1] @ self.transition.T + scale**2 * fresh
            with_main[row] = self.transition @ with_main[row - 1] + scale * main
        return own, with_main

    def advance(self, shocks: Floats, state: Floats, first: int, last: int) -> None:
        """Fill rows of `state`, (state, rows, paths), from `shocks`, (shocks, rows, paths)."""
        factors = unrolled(len(self.transition) - 1)
        _advance(self.transition, self.mixing, self.scale, factors, shocks, state, first, last)


@kernel
def _advance(
    transition: Floats,
    mixing: Floats,
    scale: Floats,
    factors: Unrolled,
    shocks: Floats,
    state: Floats,
    first: int,
    last: int,
) -> None:
    for row in range(first, last):
        for p in range(0, state.shape[2], WIDTH):
            for i in range(len(factors) + 1):
                total = lanes.splat(0.0)
                for j in range(2 * len(factors)):
                    total = lanes.fma(lanes.load(shocks, (j, row, p)), mixing[i, j], total)
                total = total * scale[row]
                for j in range(len(factors) + 1):
                    total = lanes.fma(lanes.load(state, (j, row - 1, p)), transition[i, j], total)
                lanes.store(state, (i, row, p), total)


@kernel
def fill_deflator(
    expected: Floats, integral: Floats, deflator: Floats, cash: Floats, first: int, last: int
) -> None:
    """`expected`, (rows,), is the log deflator at an integral of 0. The rest are (rows, paths)."""
    for row in range(first, last):
        for p in range(0, integral.shape[1], WIDTH):
            value = elementary.exp(lanes.splat(expected[row]) - lanes.load(integral, (row, p)))
            lanes.store(deflator, (row, p), value)
            lanes.store(cash, (row, p), lanes.splat(1.0) / value)
