"""Verdicts on the probes' claims, with one chance of a false alarm shared among all of them.

A sample of skewed values that happens to miss the long tail has both a wrong mean and too small a
standard error, so a plain t-test raises false alarms far too often. The deviation used here is the
largest of three: the cube's own, that of fresh paths from the same calibration, and theory's floor.

For Sobol paths that deviation is scaled by what further scramblings show them to gain on
independent paths. Their error is then often that of one far path, which no normal law describes,
so the share of the cube's farthest path is forgiven.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.base.exhibits import Unit
from esg.evaluation.acceptance.results import Agreement, Test, finite
from esg.maths.samples.running import Sums, Terms
from esg.store.cube.reader import Columns


@dataclass(frozen=True)
class Claim:
    test: Test
    subjects: str | Sequence[str]
    """One for each cell, or a single one if the cells are steps."""
    expected: Floats
    least_deviation: Any = 0.0
    """A floor, from theory, under the deviation of one path."""
    rounding: Any = 0.0
    """The part of a gap that is forgiven."""
    unit: Unit = "number"
    first_step: int = 0
    regime: int | None = None
    """The cells are sums over a path's steps in this regime, divided by all its steps."""
    simulated: bool = False
    """The expectation is not known, so the mean over fresh paths stands for it."""
    judged: bool = True
    """False for what is measured only to be shown."""


@dataclass(frozen=True)
class Probe:
    claims: Sequence[Claim]
    measure: Callable[[Columns], Sequence[Floats | Terms]]
    """For each claim, (paths, cells)."""
    as_stored: bool = False
    """Otherwise it reads the columns as they were before any martingale adjustment."""


@dataclass(frozen=True)
class Gain:
    """The standard errors of Sobol paths over those of as many independent ones, in each cell."""

    cube: Any = 1.0
    fresh: Any = 1.0


@dataclass(frozen=True)
class MeasuredClaim:
    """A claim's cells as measured."""

    claim: Claim
    gaps: Floats
    standard_errors: Floats

    @classmethod
    def of(cls, claim: Claim, cube: Sums, fresh: Sums, share: float, gain: Gain) -> MeasuredClaim:
        """`share` is that of the steps which the claim's regime holds."""
        deviation = np.fmax(np.fmax(cube.deviation, fresh.deviation), claim.least_deviation)
        claim = replace(claim, rounding=claim.rounding + cube.largest / cube.count / share)
        if claim.simulated:
            errors = deviation * np.sqrt(gain.cube**2 / cube.count + gain.fresh**2 / fresh.count)
            claim = replace(claim, expected=fresh.mean / share)
            return cls(claim, (cube.mean - fresh.mean) / share, errors / share)
        return cls(claim, cube.mean / share, gain.cube * deviation / math.sqrt(cube.count) / share)

    @property
    def count(self) -> int:
        """The cells that chance can move."""
        return int(np.count_nonzero(self.standard_errors))

    @property
    def observed(self) -> Floats:
        return self.claim.expected + self.gaps

    @property
    def scores(self) -> Floats:
        """The size of each gap, less what is forgiven, in standard errors."""
        excess = np.maximum(np.abs(self.gaps) - self.claim.rounding, 0.0)
        scores = np.where(excess == 0, 0.0, excess / self.standard_errors)
        scores[np.isnan(scores)] = np.inf
        return scores

    def verdicts(self, limit: float) -> Iterator[Agreement]:
        claim, scores, observed = self.claim, self.scores, self.observed
        if by_step := isinstance(claim.subjects, str):
            worst = len(scores) - 1 - int(scores[::-1].argmax())
            cells = [(worst, str(claim.subjects))]
        else:
            cells = list(enumerate(claim.subjects))
        for cell, subject in cells:
            yield Agreement(
                test=claim.test,
                subject=subject,
                passed=bool(scores[cell] <= limit),
                comparisons=self.count if by_step else int(self.standard_errors[cell] != 0),
                step=cell + claim.first_step if by_step else None,
                unit=claim.unit,
                expected=finite(claim.expected[cell]),
                observed=finite(observed[cell]),
                standard_error=finite(self.standard_errors[cell]),
                z=finite(math.copysign(scores[cell], self.gaps[cell])),
            )


def z_limit(comparisons: Sequence[MeasuredClaim], significance: float, units: int) -> float:
    """Bonferroni's two-sided limit, which holds however the comparisons are correlated."""
    from scipy.special import stdtrit

    count = max(sum(item.count for item in comparisons), 1)
    return -float(stdtrit(units - 1, significance / (2 * count)))
