"""What a column of scenarios looks like, gathered part by part in bounded memory.

Means, moments and autocorrelations are exact. So are quantiles while the column fits one batch of
8 million values. Beyond that they are the weighted mean of the batches' own, whose bias falls as
one over the paths in a batch: at least 8,000, since at most 1,001 evenly spaced steps are kept.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from esg.base.arrays import Floats, Integers
from esg.maths.samples.quantiles import BatchQuantiles

FAN_LEVELS = (0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995)
LAGS = 24

_PIECE_VALUES = 200_000
_MOST_STEPS = 1000
_FAR_TAIL = np.geomspace(1e-6, 4e-4, 12)
_GRID = np.sort(np.r_[np.linspace(0, 1, 2001), _FAR_TAIL, 1 - _FAR_TAIL])


@dataclass(frozen=True)
class Law:
    """Values pooled over all dates, and over all paths."""

    mean: float
    deviation: float
    skewness: float
    kurtosis: float
    autocorrelations: Floats
    """From lag 1, about the pooled mean."""
    curve: Floats
    """The quantiles at levels from 0 to 1, evenly spaced but closer in the far tails."""

    def quantile(self, level: Any) -> Any:
        return np.interp(level, _GRID, self.curve)

    def density(self, edges: Floats) -> Floats:
        return np.diff(np.interp(edges, self.curve, _GRID)) / np.diff(edges)


@dataclass(frozen=True)
class Summary:
    steps: Integers
    """Those that the next three run over."""
    mean: Floats
    quantiles: dict[float, Floats]
    first_path: Floats
    pooled: Law | None
    of_returns: bool

    @property
    def law(self) -> Law:
        """Of steps from 1: the values, or their log returns. It must have been asked for."""
        assert self.pooled is not None
        return self.pooled


class _Pool:
    """Sums of powers and of lagged products, about the first values' mean so that none cancel."""

    def __init__(self, dates: int) -> None:
        self.lags = min(LAGS, dates // 2)
        self.stride = -(-dates // _MOST_STEPS)
        self.quantiles = BatchQuantiles(_GRID, pooled=True)
        self.powers, self.products = np.zeros(5), np.zeros(self.lags)
        self.by_date, self.paths, self.shift = np.zeros(dates), 0, 0.0
        self.padded = np.zeros((0, 0))

    def add(self, values: NDArray[Any]) -> None:
        """`values` is (dates, paths)."""
        self.quantiles.add(values[:: self.stride])
        if not self.paths:
            self.shift = float(values.mean(dtype=float))
        dates, width = values.shape
        if self.padded.shape[1] != width:
            self.padded = np.zeros(((dates // LAGS + 2) * LAGS, width))
        centred = np.subtract(values, self.shift, dtype=float, out=self.padded[:dates])
        # Each block of dates times itself and the next. Diagonal k has the products at lag k.
        blocks = self.padded[:-LAGS].reshape(-1, LAGS, width)
        pairs = sliding_window_view(self.padded, 2 * LAGS, axis=0)[::LAGS]
        products = (blocks @ pairs).sum(axis=0)
        by_lag = sliding_window_view(products, LAGS + 1, axis=1).trace()
        self.products += by_lag[1 : self.lags + 1]
        by_date, flat = centred.sum(axis=1), centred.reshape(-1)
        third = np.einsum("i,i,i", flat, flat, flat)
        squares = np.square(flat, out=flat)
        self.powers += (flat.size, by_date.sum(), by_lag[0], third, squares @ squares)
        self.by_date += by_date
        self.paths += width

    def result(self) -> Law:
        _, m1, m2, m3, m4 = self.powers / self.powers[0]
        variance = max(m2 - m1**2, 0.0)
        scale = variance if variance > 1e-24 * self.shift**2 else np.nan
        pairs = self.paths * (len(self.by_date) - np.arange(1, self.lags + 1))
        ends = np.cumsum(self.by_date + self.by_date[::-1])[: self.lags]
        covariances = (self.products - m1 * (2 * self.powers[1] - ends)) / pairs + m1**2
        return Law(
            float(self.shift + m1),
            float(variance**0.5),
            float((m3 - 3 * m1 * m2 + 2 * m1**3) / scale**1.5),
            float((m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / scale**2),
            covariances / scale,
            self.quantiles.result(),
        )


def log_returns(values: NDArray[Any]) -> NDArray[Any]:
    """Along the first axis. A value that has fallen to zero counts as the least there is."""
    logs = np.maximum(values, np.finfo(values.dtype).tiny)
    return np.diff(np.log(logs, out=logs), axis=0)


def law_of(history: Floats) -> Law:
    """Of one series (dates,), measured as scenarios are."""
    pool = _Pool(len(history))
    pool.stride = 1
    pool.add(history[:, None])
    return pool.result()


def summarise(
    parts: Iterable[NDArray[Any]], steps: int, of_returns: bool = False, with_law: bool = True
) -> Summary:
    """From arrays of (paths, steps + 1). The pooled law is two thirds of the work."""
    kept = np.unique(np.linspace(0, steps, min(steps, _MOST_STEPS) + 1).round().astype(int))
    fan, pool = BatchQuantiles(FAN_LEVELS), _Pool(steps)
    total, paths, first = np.zeros(len(kept)), 0, None
    for part in parts:
        pieces = min(-(-part.size // _PIECE_VALUES), len(part))
        for piece in np.array_split(part, pieces):
            values = np.ascontiguousarray(piece.T)
            fan.add(shown := values if len(kept) == len(values) else values[kept])
            total += shown.sum(axis=1, dtype=float)
            paths += len(piece)
            if with_law:
                pool.add(log_returns(values) if of_returns else values[1:])
            first = shown[:, 0].astype(float) if first is None else first
    assert first is not None
    quantiles = dict(zip(FAN_LEVELS, fan.result().T, strict=True))
    law = pool.result() if with_law else None
    return Summary(kept, total / paths, quantiles, first, law, of_returns)


def regime_shares(parts: Iterable[NDArray[Any]], states: int) -> Floats:
    """(steps + 1, states), from arrays of (paths, steps + 1)."""
    counts = sum(
        np.stack([(part == state).sum(axis=0, dtype=np.uint32) for state in range(states)], axis=1)
        for part in parts
    )
    return np.asarray(counts / np.sum(counts, axis=1, keepdims=True))
