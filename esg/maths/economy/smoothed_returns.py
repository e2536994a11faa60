"""The log return of an index that takes time to show both inflation and news.

    passed[t]  = passed[t-1] + gain (p[t] - passed[t-1])
    return[t]  = step passed[t] + growth + release backlog[t-1] + (1 - smoothing) sigma z[t]
    backlog[t] = (1 - release) backlog[t-1] + smoothing sigma z[t]

p is the log of 1 + year-on-year inflation, `step` is in years and z is standard normal. A shock to
market value shows in part at once. The rest waits in the backlog, whose release is the momentum.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esg.base.arrays import Floats
from esg.maths.compiled import elementary, kernel, lanes
from esg.maths.compiled.lanes import WIDTH
from esg.maths.economy.rate_dynamics import log_inflation

_ROUNDING = 1e-15


class SmoothedLaw(NamedTuple):
    """Per step. Each field is (candidates,) in a fit, and (paths,) in scenarios."""

    growth: Floats
    sigma: Floats
    smoothing: Floats
    release: Floats
    gain: Floats


def shocks_are_visible(law: SmoothedLaw) -> NDArray[np.bool_]:
    """Whether past returns reveal past shocks. If not, a twin that does has the same likelihood."""
    return law.release * law.smoothing < (2 - law.release) * (1 - law.smoothing)


def filter_returns(law: SmoothedLaw, step: float, returns: Floats, inflation: Floats) -> Floats:
    """(5, dates, candidates): each return's innovation, log density and mean, then `passed` and
    the mean of the backlog after it.

    The log `returns` and `inflation`, which is p, are (dates,). This is the Kalman filter of the
    backlog, which starts unknown, from its long-run law.
    """
    found = np.empty((5, len(returns), len(law.growth)))
    _filter(law, step, returns, inflation, found)
    return found


def log_likelihoods(law: SmoothedLaw, step: float, returns: Floats, inflation: Floats) -> Floats:
    """(candidates,): the sum of the log densities of `filter_returns`."""
    return _filter(law, step, returns, inflation, np.empty((5, 1, len(law.growth))))


@kernel
def _filter(
    law: SmoothedLaw, step: float, returns: Floats, inflation: Floats, found: Floats
) -> Floats:
    """Gives the log-likelihoods. `found` has room for every date, or for the last alone."""
    totals = np.zeros(len(law.growth))
    for c in range(len(law.growth)):
        release, kept = law.release[c], 1 - law.release[c]
        deferred, shown = law.smoothing[c] * law.sigma[c], (1 - law.smoothing[c]) * law.sigma[c]
        passed, backlog, variance = inflation[0], 0.0, deferred**2 / (1 - kept**2)
        settled = False
        for date in range(len(returns)):
            if not settled:  # the variance does not depend on the returns, and soon stops moving
                deviation = math.sqrt(release**2 * variance + shown**2)
                inverse, constant = 1 / deviation, math.log(math.sqrt(2 * math.pi) * deviation)
                update = (kept * release * variance + deferred * shown) / deviation
                before, variance = variance, max(kept**2 * variance + deferred**2 - update**2, 0.0)
                settled = abs(variance - before) <= _ROUNDING * deferred**2
            passed += law.gain[c] * (inflation[date] - passed)
            mean = step * passed + law.growth[c] + release * backlog
            z = (returns[date] - mean) * inverse
            backlog = kept * backlog + update * z
            row = min(date, found.shape[1] - 1)
            found[0, row, c] = z
            found[1, row, c] = -z * z / 2 - constant
            found[2, row, c] = mean
            found[3, row, c] = passed
            found[4, row, c] = backlog
            totals[c] += found[1, row, c]
    return totals


@kernel
def advance_index(
    law: SmoothedLaw,
    step: float,
    state: Floats,
    inflation: Floats,
    shocks: Floats,
    out: Floats,
    first: int,
    last: int,
) -> None:
    """Fill rows of the index `out`, and keep `state`, (2, paths), as `passed` and `backlog`.

    The year-on-year rate `inflation`, the normal shocks and `out` are (rows, paths).
    """
    for row in range(first, last):
        for p in range(0, out.shape[1], WIDTH):
            passed, backlog = lanes.load(state, (0, p)), lanes.load(state, (1, p))
            current = log_inflation(inflation, row, p)
            passed = passed + lanes.load(law.gain, (p,)) * (current - passed)
            shock = lanes.load(law.sigma, (p,)) * lanes.load(shocks, (row, p))
            deferred = lanes.load(law.smoothing, (p,)) * shock
            released = lanes.load(law.release, (p,)) * backlog
            change = passed * step + lanes.load(law.growth, (p,)) + released + shock - deferred
            lanes.store(out, (row, p), lanes.load(out, (row - 1, p)) * elementary.exp(change))
            lanes.store(state, (0, p), passed)
            lanes.store(state, (1, p), backlog - released + deferred)
