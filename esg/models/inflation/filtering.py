"""The model's filter, for eight sets of parameters at a time.

Given the regime and whether there is a jump, a step is linear and Gaussian. The filter makes the
Kalman update for each such case, weights the cases by their posterior probability, and keeps the
mean and covariance of the mixture (the first-order generalised pseudo-Bayes filter). With one
regime, no jumps and no floor it is the exact Kalman filter. The floor damps a step's shocks by the
last level's filtered mean, since the level itself is not seen.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esg.base.arrays import Floats
from esg.base.threads import thread_map
from esg.maths.compiled.lanes import WIDTH, aligned, padded
from esg.models.inflation.filter_kernel import filter_changes
from esg.models.inflation.prices import Prices
from esg.models.inflation.tables import (
    CYCLE_SIGMA,
    CYCLE_SLOPE,
    ROUNDING,
    SEASON_SIZE,
    SEASONS,
    SWING_SIGMA,
    SWING_SLOPE,
    Tables,
)

_FIRST_LEVEL = 0.05
"""The least deviation of the level before any data, as a yearly rate."""
_UNIFORM_DEVIATION = math.sqrt(1 / 12)
_STEPS_WORTH_A_THREAD = 40_000
"""Counted over all candidates. They take a few milliseconds."""


@dataclass(frozen=True)
class Beliefs:
    """What each candidate, on the first axis, believes after the last observation."""

    log_likelihood: Floats
    mean: Floats
    """Of the state vector. Its seasons start with the next step's."""
    covariance: Floats
    probabilities: Floats
    forecasts: Floats
    """(5, changes), for the first candidate: each change's mean and variance before the shocks
    that depend on the regime, the two `variance_multiples`, and the filtered level less mu."""


class _Ends(NamedTuple):
    """The kernel's results, in groups of eight candidates. See `filter_changes`."""

    means: Floats
    covariances: Floats
    probabilities: Floats
    totals: Floats
    forecasts: Floats


def log_likelihoods(tables: Tables, prices: Prices, workers: int = 1) -> Floats:
    """(candidates,): that of `run_filter` alone. It is the same for any number of workers."""
    count = tables.common.shape[-1]
    threads = max(min(workers, count * len(prices.changes) // _STEPS_WORTH_A_THREAD), 1)
    size = padded(math.ceil(count / threads))

    def of_share(first: int) -> Floats:
        share = Tables(*(table[..., first : first + size] for table in tables))
        return _filter(share, prices, keep_states=False).totals.ravel()

    return np.concatenate(thread_map(of_share, range(0, count, size), threads))[:count]


def run_filter(tables: Tables, prices: Prices) -> Beliefs:
    """Filter the changes in the logarithm of the index."""
    ends = _filter(tables, prices, keep_states=True)
    count, year = tables.common.shape[-1], prices.year
    order = np.r_[:SEASONS, SEASONS + (len(prices.changes) + np.arange(year)) % year]
    rows, columns = np.maximum.outer(order, order), np.minimum.outer(order, order)
    return Beliefs(
        _by_candidate(ends.totals, count),
        _by_candidate(ends.means, count)[:, order],
        _by_candidate(ends.covariances, count)[:, rows, columns],
        _by_candidate(ends.probabilities, count),
        ends.forecasts[..., 0].T,
    )


def _filter(tables: Tables, prices: Prices, *, keep_states: bool) -> _Ends:
    """The first year, which has no rate before it, takes its own."""
    index, changes, rates, year = prices.index, prices.changes, prices.rates, prices.year
    rates = np.concatenate([np.full(year, rates[0]), rates[:-1]])
    inputs = np.array(
        [changes, rates, _UNIFORM_DEVIATION / index[1:], prices.times[:-1], prices.times[1:]]
    )
    common, by_state, transition, initial = map(_in_groups, tables)
    first = _in_groups(_first_variances(tables, prices))
    groups, size = len(common), SEASONS + year
    kept = groups if keep_states else 1
    # The spare column keeps the rows from lying a power of two apart, which defeats the cache.
    means, covariances = aligned((kept, size, WIDTH)), aligned((kept, size, size + 1, WIDTH))
    totals, forecasts = np.empty((groups, WIDTH)), aligned((len(changes), 5, WIDTH))
    ends = _Ends(means, covariances, initial, totals, forecasts)
    scratch = aligned((size, WIDTH)), aligned((2 * initial.shape[1], 4, WIDTH))
    filter_changes(common, by_state, transition, first, inputs, *ends, *scratch)
    return ends


def _in_groups(table: Floats) -> Floats:
    """(groups, ..., 8) from (..., candidates). The last candidate fills up the last group."""
    *rows, count = table.shape
    if count % WIDTH:
        table = table.take(np.arange(padded(count)), axis=-1, mode="clip")
    groups = padded(count) // WIDTH
    grouped: Floats = aligned((groups, math.prod(rows), WIDTH))
    grouped[:] = table.reshape(-1, groups, WIDTH).swapaxes(0, 1)
    return grouped.reshape(groups, *rows, WIDTH)


def _by_candidate(grouped: Floats, count: int) -> Floats:
    """(candidates, ...) from (groups, ..., 8)."""
    return np.moveaxis(grouped, -1, 1).reshape(-1, *grouped.shape[1:-1])[:count]


def _first_variances(tables: Tables, prices: Prices) -> Floats:
    """(state, candidates), before any data."""
    common, year, rate = tables.common, prices.year, prices.rates[0]
    shocks = (tables.initial * tables.by_state[CYCLE_SIGMA] ** 2).sum(axis=0)
    level = np.full_like(shocks, (_FIRST_LEVEL**2 + math.log1p(rate) ** 2) / year**2)
    cycle = shocks / (1 - common[CYCLE_SLOPE] ** 2)
    season = common[SEASON_SIZE] ** 2
    swing = common[SWING_SIGMA] ** 2 / (1 - common[SWING_SLOPE] ** 2)
    rounding = (common[ROUNDING] * _UNIFORM_DEVIATION / prices.index[0]) ** 2
    return np.array([level, cycle, swing, season + swing + rounding, *[season] * year])
