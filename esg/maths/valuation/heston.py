"""Heston's model of a martingale M, with time in years.

    dM / M = sqrt(v) dW        dv = kappa (theta - v) dt + sigma sqrt(v) dZ        dW dZ = rho dt

Steps follow Andersen's quadratic-exponential scheme, with his correction that keeps M a martingale.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from esg.base.arrays import Floats
from esg.maths.compiled import inline, kernel
from esg.maths.pricing.process import mean_decay

_SWITCH = 1.5
"""Above this squared coefficient of variation, the next variance has a mass at 0."""


class HestonProcess(NamedTuple):
    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float

    def mean_variance(self, times: Any) -> Floats:
        return np.asarray(self.theta + (self.v0 - self.theta) * np.exp(-self.kappa * times))

    def mean_volatility(self, times: Floats) -> Floats:
        """E sqrt(v), from the gamma law that has the variance's two moments."""
        from scipy.special import gammaln

        mean, left = self.mean_variance(times), np.exp(-self.kappa * times)
        spread = self.sigma**2 / self.kappa * (1 - left)
        shape = mean**2 / (spread * (self.v0 * left + self.theta * (1 - left) / 2))
        shape = np.minimum(shape, 1e6)
        return np.asarray(np.sqrt(mean / shape) * np.exp(gammaln(shape + 0.5) - gammaln(shape)))

    def explosion_time(self, power: float) -> float:
        """When E M^power becomes infinite, for a power above 1 (Andersen and Piterbarg)."""
        lean = self.rho * self.sigma * power - self.kappa
        discriminant = lean**2 - self.sigma**2 * power * (power - 1)
        root = abs(discriminant) ** 0.5
        if discriminant < 0:
            return 2 * math.atan2(root, lean) / root
        if lean < 0:
            return math.inf
        return math.log((lean + root) / (lean - root)) / root if root else 2 / lean


@dataclass(frozen=True)
class HestonReturn:
    """log M(expiry), plus an independent normal of variance `added`, for the Fourier pricer."""

    process: HestonProcess
    expiry: float
    added: float = 0.0

    def variance(self) -> float:
        v0, kappa, theta, _, _ = self.process
        mean = theta + (v0 - theta) * mean_decay(kappa * self.expiry)
        return float(self.expiry * mean + self.added)

    def highest_moment(self) -> float:
        power = 3.0
        while power > 1 + 1e-4 and self.process.explosion_time(power) <= self.expiry:
            power = (power + 1) / 2
        return power

    def log_moment(self, u: Any) -> Any:
        """In the form of Albrecher and others, whose logarithm stays on one branch."""
        v0, kappa, theta, sigma, rho = self.process
        pull, square = kappa - rho * sigma * u, u * (u - 1)
        root = np.sqrt(pull**2 - sigma**2 * square)
        level = square / (pull + root)  # (pull - root) / sigma^2, with no cancellation
        ratio, left = sigma**2 * level / (pull + root), np.exp(-root * self.expiry)
        logarithm = np.log1p(ratio * (1 - left) / (1 - ratio))
        constant = kappa * theta * (level * self.expiry - 2 * logarithm / sigma**2)
        return constant + v0 * level * (1 - left) / (1 - ratio * left) + self.added * square / 2


def substep_mixing(rho: float, substeps: int) -> Floats:
    """An orthogonal matrix from a step's shocks to the normals that `advance_heston` needs.

    The shocks are the move of W, the rest of the move of Z, and cosine terms of Z within the step.
    The normals are Z's move in each substep, and last the part of W that is independent of Z.
    """
    order, place = np.arange(substeps), np.arange(substeps)[:, None] + 0.5
    cosines = np.cos(np.pi * order * place / substeps) * np.sqrt(np.where(order, 2, 1) / substeps)
    rest = (1 - rho**2) ** 0.5
    mixing = np.zeros((substeps + 1, substeps + 1))
    mixing[:-1, :2] = cosines[:, :1] * [rho, rest]
    mixing[:-1, 2:] = cosines[:, 1:]
    mixing[-1, :2] = rest, -rho
    return mixing


@inline
def _next_variance(mean: float, spread: float, normal: float, power: float) -> tuple[float, float]:
    """A draw with this mean and variance, and log E exp(power * draw)."""
    ratio = spread / mean**2
    if ratio <= _SWITCH:
        inverse = 2 / ratio
        centre = inverse - 1 + math.sqrt(inverse * (inverse - 1))
        size = mean / (1 + centre)
        room = 1 - 2 * power * size
        draw = size * (math.sqrt(centre) + normal) ** 2
        return draw, power * centre * size / room - math.log(room) / 2
    positive = 2 / (ratio + 1)
    rate, above = positive / mean, math.erfc(normal / math.sqrt(2.0)) / 2
    draw = math.log(positive / above) / rate if above < positive else 0.0
    return draw, math.log(1 - positive + positive * rate / (rate - power))


@kernel
def advance_heston(
    process: Floats,
    length: float,
    mixing: Floats,
    shocks: Floats,
    variance: Floats,
    log_growth: Floats,
    first: int,
    last: int,
) -> None:
    """Fill rows of `variance` and of M's `log_growth`, both (rows, paths).

    `process` is a `HestonProcess` as an array, and `length` that of one step.
    """
    kappa, theta, sigma, rho = process[1], process[2], process[3], process[4]
    substeps = len(mixing) - 1
    short = length / substeps
    left = math.exp(-kappa * short)
    spread = sigma**2 * (1 - left) / kappa
    on_next = short * (kappa * rho / sigma - rho**2 / 2) / 2 + rho / sigma
    paths = variance.shape[1]
    normals, integral = np.empty(paths), np.empty(paths)
    for row in range(first, last):
        now, gain = variance[row], log_growth[row]
        for path in range(paths):
            now[path], gain[path], integral[path] = variance[row - 1, path], 0.0, 0.0
        # Paths are the inner loop: a substep waits for the one before it, and a path for no other.
        for substep in range(substeps):
            _combine(mixing[substep], shocks, row, normals)
            for path in range(paths):
                mean = theta + (now[path] - theta) * left
                ahead = spread * (now[path] * left + theta * (1 - left) / 2)
                following, correction = _next_variance(mean, ahead, normals[path], on_next)
                gain[path] += on_next * following - correction
                integral[path] += short * (now[path] + following) / 2
                now[path] = following
        _combine(mixing[-1, :2], shocks, row, normals)
        for path in range(paths):
            unexplained = (1 - rho**2) * integral[path]
            gain[path] = gain[path] + math.sqrt(unexplained) * normals[path] - unexplained / 2


@inline
def _combine(weights: Floats, shocks: Floats, row: int, out: Floats) -> None:
    """The weighted sum of the first shocks in a row, (paths,)."""
    out[:] = 0.0
    for shock in range(len(weights)):
        weight, values = weights[shock], shocks[shock, row]
        for path in range(len(out)):
            out[path] += weight * values[path]
