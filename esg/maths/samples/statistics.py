"""Textbook tests on one series. Those of a few lines are written out, and tested against
statsmodels, whose time-series modules take longer to import than all of a report's tests to run.

Missing values are left out. A series too short or too flat for a test gives NaN, not an error.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from esg.base.arrays import Floats

_FEWEST = 8
_HUGE = 1e60  # its fourth powers still add up


class HypothesisTest(NamedTuple):
    statistic: float = math.nan
    p_value: float = math.nan
    lags: int = 0


def _as_test(found: Any) -> HypothesisTest:
    return HypothesisTest(float(found[0]), float(found[1]))


def _present(values: ArrayLike) -> Floats:
    array = np.asarray(values, dtype=np.float64).ravel()
    return array[np.isfinite(array)]


def _testable(values: Floats) -> bool:
    largest = np.abs(values).max(initial=0)
    return len(values) >= _FEWEST and bool(largest < _HUGE and np.ptp(values) > 1e-12 * largest)


def skewness_and_kurtosis(values: ArrayLike) -> tuple[float, float]:
    """The third and fourth standardised moments. A normal law has 0 and 3."""
    if not _testable(sample := _present(values)):
        return math.nan, math.nan
    scores = (sample - sample.mean()) / sample.std()
    squares = scores * scores
    return float(np.mean(squares * scores)), float(np.mean(squares * squares))


def autocorrelations(values: ArrayLike, lags: int) -> Floats:
    """At lags 1 to `lags` along the last axis, each row about its own mean."""
    centred = np.asarray(values, dtype=np.float64)
    centred = centred - centred.mean(axis=-1, keepdims=True)
    products = [
        np.einsum("...t,...t", centred[..., lag:], centred[..., : -lag or None])
        for lag in range(lags + 1)
    ]
    return np.stack(products[1:], axis=-1) / np.where(products[0], products[0], np.nan)[..., None]


def jarque_bera(values: ArrayLike) -> HypothesisTest:
    """Null: the skewness and kurtosis are a normal law's."""
    from scipy import stats

    sample = _present(values)
    return _as_test(stats.jarque_bera(sample)) if _testable(sample) else HypothesisTest()


def kolmogorov_smirnov(
    values: ArrayLike, cdf: str | Callable[[Any], Any] = "norm"
) -> HypothesisTest:
    """Null: the values follow `cdf`. The p-value is too high if that law was fitted to them."""
    from scipy import stats

    sample = _present(values)
    return _as_test(stats.kstest(sample, cdf)) if _testable(sample) else HypothesisTest()


def _portmanteau(values: ArrayLike, lags: int, fitted: int, weighted: bool) -> HypothesisTest:
    from scipy.special import chdtrc

    sample = _present(values)
    count, lags = len(sample), min(lags, len(sample) // 2)
    if not _testable(sample) or lags <= fitted:
        return HypothesisTest()
    weights = (count + 2) / (count - np.arange(1, lags + 1)) if weighted else 1.0
    statistic = float(count * np.sum(weights * autocorrelations(sample, lags) ** 2))
    return HypothesisTest(statistic, float(chdtrc(lags - fitted, statistic)), lags)


def ljung_box(values: ArrayLike, lags: int = 12, fitted: int = 0) -> HypothesisTest:
    """Null: no autocorrelation up to `lags`. `fitted` ARMA terms each cost a degree of freedom."""
    return _portmanteau(values, lags, fitted, weighted=True)


def box_pierce(values: ArrayLike, lags: int = 12, fitted: int = 0) -> HypothesisTest:
    """Ljung-Box without its small-sample weights."""
    return _portmanteau(values, lags, fitted, weighted=False)


def mcleod_li(values: ArrayLike, lags: int = 12) -> HypothesisTest:
    """Null: the squares have no autocorrelation, so volatility does not cluster."""
    return ljung_box(_present(values) ** 2, lags)


def durbin_watson(values: ArrayLike) -> HypothesisTest:
    """Near 2 without autocorrelation at lag 1. The p-value takes it as normal, variance 4 / n."""
    if not _testable(sample := _present(values)):
        return HypothesisTest()
    statistic = float(np.sum(np.diff(sample) ** 2) / (sample @ sample))
    return HypothesisTest(statistic, math.erfc(abs(statistic - 2) * math.sqrt(len(sample) / 8)), 1)


def adf(values: ArrayLike, lags: int | None = None, trend: str = "c") -> HypothesisTest:
    """Augmented Dickey-Fuller. Null: a unit root. Without `lags`, AIC chooses them.

    `trend` is `n` (none), `c` (a constant) or `ct` (a constant and a slope).
    """
    from statsmodels.tsa.adfvalues import mackinnonp

    sample, terms = _present(values), 0 if trend == "n" else len(trend)
    most = len(sample) // 2 - terms - 1
    if not _testable(sample) or (lags or 0) > most:
        return HypothesisTest()
    sample = sample / sample.std()
    with np.errstate(all="ignore"):
        if lags is None:
            longest = min(math.ceil(12 * (len(sample) / 100) ** 0.25), most)  # Schwert's rule
            lags = _lags_by_aic(_adf_table(sample, terms, longest), terms)
        table = _adf_table(sample, terms, lags)
        regressors, changes = table[:, :-1], table[:, -1]
        inverse = np.linalg.pinv(regressors)
        slopes = inverse @ changes
        freedom = len(changes) - np.linalg.matrix_rank(regressors)
        variance = np.sum((changes - regressors @ slopes) ** 2) / freedom
        statistic = float(slopes[terms] / np.sqrt(variance * (inverse[terms] @ inverse[terms])))
    if math.isnan(statistic):
        return HypothesisTest()
    return HypothesisTest(statistic, float(mackinnonp(statistic, trend)), lags)


def _adf_table(sample: Floats, terms: int, lags: int) -> Floats:
    """Columns: the trend's `terms`, the last level, the lagged changes, and the change itself."""
    changes = np.fliplr(np.lib.stride_tricks.sliding_window_view(np.diff(sample), lags + 1))
    trends = np.vander(np.linspace(0, 1, len(changes)), terms)
    return np.column_stack([trends, sample[lags:-1], changes[:, 1:], changes[:, 0]])


def _lags_by_aic(table: Floats, terms: int) -> int:
    """From one QR factorisation, in place of a regression for each number of lags."""
    # R's last column has what each regressor adds to the explained sum of squares, then the rest.
    gains = np.zeros(table.shape[1])
    gains[: len(table)] = np.asarray(np.linalg.qr(table, mode="r"))[:, -1] ** 2
    unexplained = np.cumsum(gains[::-1])[::-1][terms + 1 :]
    return int(np.argmin(len(table) * np.log(unexplained) + 2 * np.arange(len(unexplained))))


def breusch_pagan(residuals: ArrayLike, regressors: ArrayLike) -> HypothesisTest:
    """Koenker's form. Null: the variance does not depend on `regressors`, (dates, k).

    A constant is added to the regressors, in place of any that they hold.
    """
    from statsmodels.stats.diagnostic import het_breuschpagan

    errors = np.asarray(residuals, dtype=np.float64)
    design = np.asarray(regressors, dtype=np.float64).reshape(len(errors), -1)
    kept = np.isfinite(errors) & np.isfinite(design).all(axis=1)
    errors, design = errors[kept], design[kept]
    if not _testable(errors) or not (varying := np.ptp(design, axis=0) > 0).any():
        return HypothesisTest()
    design = np.column_stack((np.ones(len(errors)), design[:, varying]))
    return _as_test(het_breuschpagan(errors, design))


def diebold_mariano(differences: ArrayLike, overlap: int = 1) -> HypothesisTest:
    """Null: two forecasts have the same expected loss. Below zero, the first has the smaller.

    `differences` holds one loss less the other, by origin, with NaN where there is none. Forecasts
    fewer than `overlap` origins apart share shocks, so their covariances enter the variance: with
    equal weights, or Bartlett's if those give a negative one. The statistic has the correction of
    Harvey, Leybourne and Newbold, and is read against Student's law. It needs twice `overlap`
    origins, and at least 3.
    """
    from scipy.special import stdtr

    given = np.asarray(differences, dtype=np.float64)
    count = int(np.isfinite(given).sum())
    if count < max(2 * overlap, 3) or np.nanmax(given) == np.nanmin(given):
        return HypothesisTest()
    mean = np.nanmean(given)
    centred = np.nan_to_num(given - mean)
    square, others = centred @ centred, np.arange(1, overlap)
    products = np.array([centred[lag:] @ centred[:-lag] for lag in others])
    total = square + 2 * products.sum()
    if total <= 0:
        total = square + 2 * products @ (1 - others / overlap)
    statistic = float(mean * math.sqrt((count - overlap) * (count - overlap + 1) / total))
    return HypothesisTest(statistic, float(2 * stdtr(count - 1, -abs(statistic))), overlap - 1)
