"""Independent shocks from Sobol points: which dimension goes where, in the path of which shock.

Time is cut into spans of 32 intervals. Over each span, a shock's moves are built from 32 normals,
its nodes, by a bridge or by principal components. An interval is a year, unless the steps are weeks
or days. The layout follows the frequency and the shocks, never the horizon, so a path's early
values do not depend on the number of steps.

All that gets no dimension comes from the random streams: the least important nodes, the moves
within an interval, and whatever lies beyond the last span.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from esg.base.arrays import Floats, Integers
from esg.base.periods import Frequency
from esg.maths.random import Stream, derive_key
from esg.maths.sobol import (
    bridge,
    condition_on_total,
    principal_components,
    scrambled_uniforms,
    sobol_strata,
)
from esg.models.columns import Shock
from esg.models.stepping import Horizon
from esg.simulation.sections import Construction

DIMENSIONS = 256
"""Beyond, ever more pairs of dimensions are correlated over a thousand points."""

_INTERVALS = 32
_SPANS = 4
_HALVINGS = {"bridge": (2, 3), "principal-components": (3, 4)}
"""How much finer a node counts for each later span, and for each degree of a minor shock."""
_STEPS_IN_AN_INTERVAL: dict[Frequency, int] = {
    "annual": 1,
    "quarterly": 4,
    "monthly": 12,
    "weekly": 4,
    "business-daily": 8,
    "daily": 12,
}


def deal_dimensions(shocks: Sequence[Shock], construction: Construction = "bridge") -> Integers:
    """(shocks, nodes): the dimension of each node, span after span, or -1.

    The first dimensions are the most even, so they go to the coarsest moves, and to those of the
    first span and of the main shocks. Coarseness is counted in halvings of the span. In a bridge,
    a fine move close to today counts as coarser: it is much of all that has happened by its date.
    """
    per_span, per_degree = _HALVINGS[construction]

    def priority(place: tuple[int, ...]) -> tuple[int, int, int]:
        shock, node = place
        span, within = divmod(node, _INTERVALS)
        halvings = within.bit_length()
        if construction == "bridge" and span == 0 and halvings > 2:
            from_today = within - (1 << (halvings - 1))
            halvings = min(halvings, 2 + from_today.bit_length())
        return halvings + per_span * span + per_degree * shocks[shock].minor, node, shock

    dealt = np.full((len(shocks), _SPANS * _INTERVALS), -1)
    for dimension, place in enumerate(sorted(np.ndindex(dealt.shape), key=priority)[:DIMENSIONS]):
        dealt[place] = dimension
    return dealt


class SobolShocks:
    """`points` is the number of paths in each scrambling."""

    def __init__(
        self,
        shocks: Sequence[Shock],
        horizon: Horizon,
        seed: int,
        points: int,
        construction: Construction,
    ) -> None:
        self.shocks, self.steps, self.points = shocks, horizon.steps, points
        self.construction = construction
        self.key = derive_key(seed, "sobol")
        self.interval = _STEPS_IN_AN_INTERVAL[horizon.frequency]
        self.intervals = min(-(-self.steps // self.interval), _SPANS * _INTERVALS)
        nodes = -(-self.intervals // _INTERVALS) * _INTERVALS
        self.dimensions = deal_dimensions(shocks, construction)[:, :nodes]

    def fill(self, paths: Integers, streams: Callable[[str], Stream], out: Floats) -> None:
        """Fill (shocks, steps + 1, paths) from row 1 on, for the paths with these numbers."""
        length = self.interval
        for shock, dimensions, normals in zip(self.shocks, self.dimensions, out, strict=True):
            totals = self._totals(shock, dimensions, paths, streams)
            if length == 1 and self.steps == self.intervals:
                normals[1:] = totals
                continue
            # The last interval is drawn whole, wherever the horizon cuts it.
            moves = streams(f"shock/{shock.name}").normals(max(self.steps, self.intervals * length))
            if length == 1:
                moves[: self.intervals] = totals
            else:
                for place, total in enumerate(totals):
                    condition_on_total(total, moves[place * length : (place + 1) * length])
            normals[1:] = moves[: self.steps]

    def _totals(
        self, shock: Shock, dimensions: Integers, paths: Integers, streams: Callable[[str], Stream]
    ) -> Floats:
        """(intervals, paths): one shock's move over each interval, as independent normals."""
        from scipy.special import ndtri

        nodes, dealt = streams(f"sobol/{shock.name}").normals(len(dimensions)), dimensions >= 0
        strata = sobol_strata(DIMENSIONS, self.points)
        nodes[dealt] = ndtri(scrambled_uniforms(self.key, strata, dimensions[dealt], paths))
        totals = np.empty_like(nodes)
        build = bridge if self.construction == "bridge" else principal_components
        for first in range(0, len(nodes), _INTERVALS):
            build(nodes[first : first + _INTERVALS], totals[first : first + _INTERVALS])
        return totals[: self.intervals]
