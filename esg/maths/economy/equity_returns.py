"""Equity's log return in excess of cash, with skewed shocks and clustered volatility.

    excess[t] = premium - K(s[t]) + s[t] e(z[t])
    s[t]      = sigma exp(stress[t-1] - clustering^2)
    stress[t] = persistence stress[t-1] + clustering sqrt(1 - persistence^2) news(z[t])

z is standard normal. e(z) is z - crash min(z, 0)^2, scaled to mean 0 and variance 1, which
stretches falls into crashes. news(z) is |z| - LEVERAGE z, scaled likewise, so falls raise
volatility more than rises do. K(s) = log E exp(s e), so the mean of the gross return over cash's is
exp(premium) whatever the volatility. All are per step.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from esg.base.arrays import Floats
from esg.maths.compiled import elementary, inline, kernel, lanes
from esg.maths.compiled.lanes import WIDTH

LEVERAGE = 0.6
MOST_STRESS = math.log(3.5)
"""Volatility never passes 3.5 times its usual level."""

_MEAN_SIZE = math.sqrt(2 / math.pi)
_NEWS_SCALE = 1 / math.sqrt(1 - _MEAN_SIZE**2 + LEVERAGE**2)


class ReturnLaw(NamedTuple):
    """Each field is (candidates,) in a fit, and (paths,) in scenarios. See `return_law`."""

    premium: Floats
    usual_sigma: Floats
    persistence: Floats
    stress_sigma: Floats
    crash: Floats
    scale: Floats
    """1 over the deviation of z - crash min(z, 0)^2, whose mean is -crash / 2."""
    convexity: Floats
    """(3, ...): the coefficients of s^3, s^4 and s^5 in K(s)."""


def return_law(
    premium: Floats, sigma: Floats, persistence: Floats, clustering: Floats, crash: Floats
) -> ReturnLaw:
    variance, *higher = shock_cumulants(crash)
    scale = 1 / np.sqrt(variance)
    convexity = [value * scale**n / math.factorial(n) for n, value in enumerate(higher, 3)]
    usual_sigma = sigma * np.exp(-(clustering**2))
    stress_sigma = clustering * np.sqrt(1 - persistence**2)
    return ReturnLaw(
        premium, usual_sigma, persistence, stress_sigma, crash, scale, np.array(convexity)
    )


def shock_cumulants(crash: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The second to fifth cumulants of z - crash min(z, 0)^2."""

    def half_moment(power: int) -> float:
        """E[z^power; z > 0]."""
        return float(2 ** (power / 2 - 1) * math.gamma((power + 1) / 2) / math.sqrt(math.pi))

    def moment(n: int) -> Floats:
        falls = sum(math.comb(n, k) * crash**k * half_moment(n + k) for k in range(n + 1))
        return np.asarray(half_moment(n) + (-1) ** n * falls)

    raw = [moment(n) for n in range(6)]
    second, third, fourth, fifth = (
        np.sum([math.comb(n, k) * raw[k] * (-raw[1]) ** (n - k) for k in range(n + 1)], axis=0)
        for n in range(2, 6)
    )
    return second, third, fourth - 3 * second**2, fifth - 10 * third * second


@inline
def _convexity(s: float, third: float, fourth: float, fifth: float) -> float:
    """K(s), by its series. For one number, or for lanes."""
    return s * s * (0.5 + s * (third + s * (fourth + s * fifth)))


def filter_returns(law: ReturnLaw, averaging: Floats, excess: Floats) -> Floats:
    """(4, dates, candidates): z, the log density, the mean, and the stress after each return.

    `excess` is (dates,). An index that is averaged over each period shows a shock in two
    instalments, in the proportion 1 to `averaging`, (candidates,).
    """
    found = np.empty((4, len(excess), len(averaging)))
    _filter(law, averaging, excess, found)
    return found


def log_likelihoods(law: ReturnLaw, averaging: Floats, excess: Floats) -> Floats:
    """(candidates,): the sum of the log densities of `filter_returns`."""
    return _filter(law, averaging, excess, np.empty((4, 1, len(averaging))))


@kernel
def _filter(law: ReturnLaw, averaging: Floats, excess: Floats, found: Floats) -> Floats:
    """Gives the log-likelihoods. `found` has room for every date, or for the last alone."""
    count, convexity = len(averaging), law.convexity
    totals, stresses, instalments = np.zeros(count), np.zeros(count), np.zeros(count)
    for date in range(len(excess)):
        row = min(date, found.shape[1] - 1)
        for c in range(count):
            crash, s = law.crash[c], law.usual_sigma[c] * math.exp(stresses[c])
            mean = law.premium[c] - _convexity(s, convexity[0, c], convexity[1, c], convexity[2, c])
            mean += averaging[c] * instalments[c]
            instalments[c] = excess[date] - mean
            unit = s * law.scale[c] / (1 + averaging[c])
            stretched = instalments[c] / unit - crash / 2
            slope = math.sqrt(1 - 4 * crash * min(stretched, 0.0))
            z = 2 * stretched / (1 + slope)
            news = (abs(z) - _MEAN_SIZE - LEVERAGE * z) * _NEWS_SCALE
            stress = law.persistence[c] * stresses[c] + law.stress_sigma[c] * news
            stresses[c] = min(stress, MOST_STRESS)
            found[0, row, c] = z
            found[1, row, c] = -z * z / 2 - math.log(math.sqrt(2 * math.pi) * unit * slope)
            found[2, row, c] = mean
            found[3, row, c] = stresses[c]
            totals[c] += found[1, row, c]
    return totals


@kernel
def advance_equity(
    law: ReturnLaw,
    stresses: Floats,
    cash: Floats,
    shocks: Floats,
    out: Floats,
    first: int,
    last: int,
) -> None:
    """Fill rows of the index `out`, and keep each path's stress, (paths,), up to date.

    The cash account, the normal shocks and `out` are (rows, paths).
    """
    for row in range(first, last):
        for p in range(0, out.shape[1], WIDTH):
            z, stress = lanes.load(shocks, (row, p)), lanes.load(stresses, (p,))
            s = lanes.load(law.usual_sigma, (p,)) * elementary.exp(stress)
            fall = lanes.minimum(z, 0.0)
            stretched = z - lanes.load(law.crash, (p,)) * (fall * fall - 0.5)
            convexity = _convexity(
                s,
                lanes.load(law.convexity, (0, p)),
                lanes.load(law.convexity, (1, p)),
                lanes.load(law.convexity, (2, p)),
            )
            excess = lanes.load(law.premium, (p,)) - convexity
            excess = excess + s * stretched * lanes.load(law.scale, (p,))
            interest = lanes.load(cash, (row, p)) / lanes.load(cash, (row - 1, p))
            growth = interest * elementary.exp(excess)
            lanes.store(out, (row, p), lanes.load(out, (row - 1, p)) * growth)
            news = (z - fall * 2.0 - _MEAN_SIZE - z * LEVERAGE) * _NEWS_SCALE
            stress = lanes.load(law.persistence, (p,)) * stress
            stress = stress + lanes.load(law.stress_sigma, (p,)) * news
            lanes.store(stresses, (p,), lanes.minimum(stress, MOST_STRESS))
