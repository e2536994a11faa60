"""A yield curve with a soft lower bound. Maturities are in years, and rates decimals a year.

A shadow curve, which may go anywhere, is a Nelson-Siegel curve in three factors:

    shadow(m) = long - spread A(m) + bend B(m)

`long` is its 10-year rate, `spread` that less its 3-month rate, and `bend` what the 2-year rate
has beyond the two. A yield lies above its floor by (d + sqrt(d^2 + 4 SOFTNESS^2)) / 2, where d is
the shadow rate less the floor: close to d when that is large, and never 0.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.maths.curves import nelson_siegel

SHORT, MIDDLE, LONG = 0.25, 2.0, 10.0
DECAY = 0.5
SOFTNESS = 0.0075
"""How far a yield lies above its floor when its shadow rate is on the floor."""
MARGIN = 0.005
"""The least room between a floor and a yield that was observed."""
FLOOR_LEVELS_AT = 20.0
"""The maturity from which the floor is flat."""
_LONGEST_FITTED = 30.0
"""Beyond this, quoted curves are mostly extrapolated, and say little of the factors."""
_INERTIA = 1e-4
"""The weight of the last date's factors, which settles those that a date's yields leave open."""


def loadings(maturities: Any) -> Floats:
    """(maturities, 3): each shadow rate's loadings on long, spread and bend."""
    short, middle, long = nelson_siegel.loadings([SHORT, MIDDLE, LONG], DECAY)
    share = (middle[1] - long[1]) / (short[1] - long[1])
    definitions = np.array([long, long - short, middle - share * short - (1 - share) * long])
    return np.asarray(nelson_siegel.loadings(maturities, DECAY) @ np.linalg.inv(definitions))


@dataclass(frozen=True)
class Floor:
    """A straight line from `short` at maturity 0 to `long` at 20 years, and flat from there."""

    short: float
    long: float

    def at(self, maturities: Any) -> Floats:
        return np.asarray(np.interp(maturities, [0, FLOOR_LEVELS_AT], [self.short, self.long]))

    def beneath(self, maturities: Floats, yields: Floats) -> Floor:
        """Lowered, if need be, to `MARGIN` under all the yields, (dates, maturities) with NaN."""
        highest = np.where(np.isnan(yields), np.inf, yields).min(axis=0) - MARGIN
        short = min(self.short, highest.min())
        along = np.minimum(maturities / FLOOR_LEVELS_AT, 1.0)
        return Floor(float(short), float(min(self.long, (short + (highest - short) / along).min())))


def to_yields(shadow: Any, floors: Any) -> Floats:
    above = shadow - floors
    return np.asarray(floors + (above + np.sqrt(above * above + 4 * SOFTNESS**2)) / 2)


def to_shadow(yields: Any, floors: Any) -> Floats:
    """The inverse of `to_yields`, for yields above their floors."""
    return np.asarray(yields - SOFTNESS**2 / (yields - floors))


def yield_per_shadow(yields: Any, floors: Any) -> Floats:
    """The derivative of `to_yields`, at these yields."""
    return np.asarray(1 / (1 + (SOFTNESS / (yields - floors)) ** 2))


def fit_factors(
    maturities: Floats, yields: Floats, floor: Floor, count: int, before: Floats | None = None
) -> Floats:
    """(dates, 3): the least-squares factors of yields (dates, maturities), which may hold NaN.

    Only the first `count` factors are fitted. The others stay as they were `before` the first
    date, by default 0. Errors are weighed as errors in the yields, not in the shadow rates.
    """
    floors, design = floor.at(maturities), loadings(maturities)
    seen = ~np.isnan(yields)
    if (maturities <= _LONGEST_FITTED).sum() >= count:
        seen &= maturities <= _LONGEST_FITTED
    shadow = np.where(seen, to_shadow(yields, floors), 0.0)
    weights = np.where(seen, yield_per_shadow(yields, floors), 0.0)
    weighted = (design[:, :count] * weights[:, :, None]).swapaxes(1, 2)
    normal = weighted @ weighted.swapaxes(1, 2)
    normal[seen.sum(axis=1) < count] += np.diag([0.0, _INERTIA, 100 * _INERTIA][:count])
    # (dates, count, maturities): how the factors move with the errors in the shadow rates.
    gains = np.linalg.pinv(normal, hermitian=True) @ (weighted * weights[:, None])
    last = np.zeros(3) if before is None else np.array(before, dtype=float)
    factors = np.empty((len(yields), 3))
    for date in range(len(yields)):
        last[:count] += gains[date] @ (shadow[date] - design @ last)
        factors[date] = last
    return factors


def rolled_gaps(
    known: Floats, gaps: Floats, maturities: Floats, times: Floats, half_life: float
) -> Floats:
    """(times, maturities): what is left, `times` years on, of today's gaps at `known` maturities.

    A gap is held in the forward rates, so that as a bond ages it keeps the part of the gap that
    falls in its remaining life. Over a step, every bond then gains from the gap what cash gains.
    The whole also fades, by half in `half_life` years.
    """
    if len(known) < 2:
        return np.outer(0.5 ** (times / half_life), np.full(len(maturities), gaps.sum()))
    from scipy.interpolate import PchipInterpolator

    gap_at = PchipInterpolator(known, gaps)

    def accrued(years: Floats) -> Floats:
        return np.asarray(years * gap_at(np.clip(years, known[0], known[-1])))

    start, lives = times[:, None], np.maximum(maturities, 1e-6)
    return np.asarray(
        (accrued(start + lives) - accrued(start)) / lives * 0.5 ** (start / half_life)
    )
