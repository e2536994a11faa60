"""Marks and choices that several parts of the report share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.base.exhibits import NEUTRAL, Chart, Mark


class Rows(Chart):
    """A chart whose panels share their vertical scale along each row."""


def some_of(shown: int, total: int, noun: str) -> str:
    return f" {shown} of the {total} {noun} are drawn." if shown < total else ""


def level(x: Any, value: float, label: str = "") -> Mark:
    """A reference line across the range of `x`."""
    return Mark("dashed", np.asarray(x)[[0, -1]], [value, value], label, NEUTRAL)


def fan(x: Any, quantiles: Mapping[float, Floats], mean: Floats, colour: int = 0) -> list[Mark]:
    return [
        Mark("band", x, quantiles[0.05], "5 % to 95 %", colour, quantiles[0.95]),
        Mark("band", x, quantiles[0.25], "25 % to 75 %", colour, quantiles[0.75]),
        Mark("line", x, quantiles[0.5], "median", colour),
        Mark("dashed", x, mean, "mean", colour),
    ]


def tails(x: Any, quantiles: Mapping[float, Floats], colour: int = 0) -> Mark:
    """The band to draw beneath a fan, out to 1 in 200 on each side."""
    return Mark("band", x, quantiles[0.005], "0.5 % to 99.5 %", colour, quantiles[0.995])


def stack(x: Any, shares: Floats) -> list[Mark]:
    """One band for each state, from (dates, states) shares."""
    tops = np.cumsum(shares, axis=1)
    return [
        Mark("band", x, top - share, f"state {state}", state, top)
        for state, (top, share) in enumerate(zip(tops.T, shares.T, strict=True))
    ]


def histogram(values: Floats, edges: Floats, label: str = "", colour: int = 0) -> Mark:
    """A density: values outside the edges count in the total."""
    counts = np.histogram(values, edges)[0]
    heights = counts / (max(len(values), 1) * np.diff(edges))
    return Mark("bars", (edges[1:] + edges[:-1]) / 2, heights, label, colour)
