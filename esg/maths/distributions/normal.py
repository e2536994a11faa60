"""The normal law on arrays, without the cost of importing SciPy."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from esg.base.arrays import Floats

_inverse_cdf = np.vectorize(NormalDist().inv_cdf, otypes=[np.float64])


def normal_log_density(value: Any, mean: Any = 0.0, deviation: Any = 1.0) -> Floats:
    """In the shape that the arguments broadcast to."""
    score = (value - mean) / deviation
    return np.asarray(-0.5 * (score * score + math.log(2 * math.pi)) - np.log(deviation))


def normal_cdf(score: Any) -> Floats:
    """The standard normal distribution function, in the shape of `score`."""
    scaled = -np.asarray(score) / math.sqrt(2)
    tails = np.fromiter(map(math.erfc, scaled.ravel().tolist()), np.float64, scaled.size)
    return np.asarray(0.5 * tails.reshape(scaled.shape))


def normal_quantile(level: Any) -> Floats:
    """For levels strictly between 0 and 1."""
    return _inverse_cdf(level)
