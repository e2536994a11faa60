"""A criterion's statistic and its standard error, gathered batch by batch in bounded memory.

`measure` may run in any thread. `add` takes its results in the order of the paths.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from esg.base.arrays import Floats
from esg.base.periods import STEPS_PER_YEAR
from esg.evaluation.acceptance.measures import Paths, between, per_path, underlying
from esg.evaluation.acceptance.sections import OF_TWO_COLUMNS, Condition, Criterion
from esg.maths.compiled.arrays import logarithms
from esg.maths.samples.quantiles import BatchQuantiles, Distribution
from esg.maths.samples.running import Sums
from esg.store.cube.layout import Layout

_MOST_STEPS = 1000
_HIGHEST_POWER = {None: 1, "volatility": 2, "skewness": 3, "kurtosis": 4}


class Estimate(NamedTuple):
    value: float
    standard_error: float
    """NaN where the sample cannot tell."""


class NothingToMeasure(Exception):
    """No step of any path meets the criterion's condition."""


class Tally(ABC):
    def __init__(self, rule: Criterion, step: int, layout: Layout) -> None:
        self.rule, self.step, self.paired = rule, step, layout.antithetic
        self.count = 0

    def measure(self, paths: Paths) -> Floats:
        """What is kept of these paths, with a row for each."""
        return per_path(self.rule, paths, self.step)

    def add(self, values: Floats) -> None:
        self.count += len(values)
        self._add(values)

    @abstractmethod
    def _add(self, values: Floats) -> None: ...

    @abstractmethod
    def estimate(self, percentile: float | None) -> Estimate: ...


class Mean(Tally):
    sums = Sums()

    def _add(self, values: Floats) -> None:
        self.sums += Sums.of(values, self.paired)

    def estimate(self, percentile: float | None) -> Estimate:
        return Estimate(self.sums.mean, self.sums.standard_error)


class Percentiles(Tally):
    """Serves every percentile of one measure."""

    def __init__(self, rule: Criterion, step: int, layout: Layout) -> None:
        super().__init__(rule, step, layout)
        self.distribution, self.defined = Distribution(self.paired), True

    def _add(self, values: Floats) -> None:
        self.distribution.add(values)
        self.defined = self.defined and not np.isnan(values).any()

    def estimate(self, percentile: float | None) -> Estimate:
        assert percentile is not None
        if not self.defined:
            return Estimate(math.nan, math.nan)
        share = np.array([percentile / 100])
        return Estimate(
            self.distribution.quantiles(share)[0], self.distribution.standard_errors(share)[0]
        )


class Extreme(Tally):
    """The least or greatest of any path. It moves outward with more paths, so it has no error."""

    value: float | None = None

    def _add(self, values: Floats) -> None:
        seen = values if self.value is None else np.append(values, self.value)
        self.value = float(seen.min() if self.rule.statistic == "minimum" else seen.max())

    def estimate(self, percentile: float | None) -> Estimate:
        assert self.value is not None
        return Estimate(self.value, math.nan)


class PercentileOverTime(Tally):
    """A percentile at each of up to 1,000 steps, and the highest or lowest of them.

    The standard error is that of independent paths at the step where the extreme falls.
    """

    def __init__(self, rule: Criterion, step: int, layout: Layout) -> None:
        super().__init__(rule, step, layout)
        assert rule.percentile is not None
        share = rule.percentile / 100
        reach = 2 * math.sqrt(share * (1 - share) / layout.paths)
        self.has_error = reach < min(share, 1 - share)
        self.quantiles = BatchQuantiles(np.clip([share - reach, share, share + reach], 0, 1))
        self.steps = np.linspace(1, step, min(step, _MOST_STEPS)).round().astype(int)
        self.precision = layout.precision

    def measure(self, paths: Paths) -> Floats:
        return underlying(self.rule, paths, self.step)[:, self.steps].astype(self.precision)

    def _add(self, values: Floats) -> None:
        self.quantiles.add(np.ascontiguousarray(values.T))

    def estimate(self, percentile: float | None) -> Estimate:
        low, middle, high = self.quantiles.result().T
        place = middle.argmax() if self.rule.over_time == "highest" else middle.argmin()
        error = (high[place] - low[place]) / 4 if self.has_error else math.nan
        return Estimate(middle[place], error)


class FunctionOfMeans(Tally):
    """A smooth function of the means of some numbers that each path gives.

    Its standard error is the delta method's. Paths, or antithetic pairs, are the independent
    units, so it allows for fat tails and for any dependence between the steps of a path.
    """

    total: Any = 0.0
    products: Any = 0.0
    units = 0

    @abstractmethod
    def function(self, means: Any) -> Any:
        """It must take complex numbers, by which it is differentiated."""

    def _add(self, values: Floats) -> None:
        units = (values[:-1:2] + values[1::2]) / 2 if self.paired else values
        with_constant = np.c_[np.ones(len(units)), units]
        self.total += values.sum(axis=0)
        self.products += with_constant.T @ with_constant
        self.units += len(units)

    def estimate(self, percentile: float | None) -> Estimate:
        means = self.total / self.count
        value = float(self.function(means))
        if self.units < 2 or not math.isfinite(value):
            return Estimate(value, math.nan)
        sums, products = self.products[0, 1:], self.products[1:, 1:]
        covariance = (products - np.outer(sums, sums) / self.units) / (self.units - 1)
        nudges = 1e-30j * np.eye(len(means))
        gradient = np.array([self.function(means + nudge).imag for nudge in nudges]) / 1e-30
        return Estimate(value, math.sqrt(max(gradient @ covariance @ gradient, 0) / self.units))


def _variance(mean: Any, mean_square: Any) -> Any:
    """Exactly 0 where it is within the rounding of the two."""
    variance = mean_square - mean**2
    return variance if variance.real > 1e-12 * mean_square.real else 0 * variance


class Regression(FunctionOfMeans):
    """The correlation of two columns' measures across paths, or the slope of one on the other."""

    def __init__(self, rule: Criterion, step: int, layout: Layout) -> None:
        super().__init__(rule, step, layout)
        self.other = rule.replace(column=rule.against, minus=None, deflated_by=None)

    def measure(self, paths: Paths) -> Floats:
        x, y = per_path(self.other, paths, self.step), per_path(self.rule, paths, self.step)
        return np.column_stack([x, y, x * x, y * y, x * y])

    def function(self, means: Any) -> Any:
        x, y, xx, yy, xy = means
        scale = _variance(x, xx)
        if self.rule.statistic == "correlation":
            scale = np.sqrt(scale * _variance(y, yy))
        return (xy - x * y) / scale if scale else scale * math.nan


class Pooled(FunctionOfMeans):
    """A mean level, or a moment of the changes over a step, over all the steps of all paths.

    A condition picks a level by its own step, and a change by the step that it starts from.
    """

    def __init__(self, rule: Criterion, step: int, layout: Layout) -> None:
        super().__init__(rule, step, layout)
        self.highest_power = _HIGHEST_POWER[rule.statistic]
        self.of_returns = layout.units.get(rule.column) == "index" and not rule.minus
        self.year = STEPS_PER_YEAR[layout.frequency]

    def measure(self, paths: Paths) -> Floats:
        rule, level = self.rule, underlying(self.rule, paths, self.step)
        if rule.statistic is None:
            values, picked_by = level[:, 1:], slice(1, self.step + 1)
        else:
            values = np.diff(logarithms(level) if self.of_returns else level, axis=1)
            picked_by = slice(0, self.step)

        def sums_of_powers(condition: Condition | None) -> list[Floats]:
            if condition:
                state = paths.level(condition.column) if condition.column else level
                term = between(state[:, picked_by], condition.above, condition.below).astype(float)
            else:
                term = np.ones(values.shape)
            sums = [term.sum(axis=1)]
            for _ in range(self.highest_power):
                term *= values
                sums.append(term.sum(axis=1))
            return sums

        compared = sums_of_powers(rule.relative_to) if rule.relative_to else []
        return np.column_stack(sums_of_powers(rule.when) + compared)

    def estimate(self, percentile: float | None) -> Estimate:
        if not self.total[:: self.highest_power + 1].all():
            raise NothingToMeasure
        return super().estimate(percentile)

    def function(self, means: Any) -> Any:
        size = self.highest_power + 1
        value = self._moment(means[:size])
        return value / self._moment(means[size:]) if self.rule.relative_to else value

    def _moment(self, sums: Any) -> Any:
        """`sums` are those of the powers from 0."""
        raw = sums / sums[0]
        mean, statistic = raw[1], self.rule.statistic
        if statistic is None:
            return mean
        variance = _variance(mean, raw[2])
        if statistic == "volatility":
            return np.sqrt(variance * self.year)
        if not variance:
            return variance * math.nan
        if statistic == "skewness":
            return (raw[3] - 3 * mean * raw[2] + 2 * mean**3) / variance**1.5
        return (raw[4] - 4 * mean * raw[3] + 6 * mean**2 * raw[2] - 3 * mean**4) / variance**2


class Tallies:
    """One for each thing measured, however many criteria bound it."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._by_subject: dict[tuple[Any, ...], Tally] = {}

    def of(self, rule: Criterion, step: int) -> Tally:
        kind = _kind(rule)
        ignored = {"years", "step", "min", "max", "advisory", "reference"}
        if kind is Percentiles:
            ignored.add("percentile")
        subject = kind, step, rule.model_dump_json(exclude=ignored)
        if subject not in self._by_subject:
            self._by_subject[subject] = kind(rule, step, self.layout)
        return self._by_subject[subject]

    def measure(self, batches: Iterable[Paths]) -> list[Floats]:
        tallies = self._by_subject.values()
        each = [[tally.measure(paths) for tally in tallies] for paths in batches]
        return [np.concatenate(values) for values in zip(*each, strict=True)]

    def add(self, measured: Sequence[Floats]) -> None:
        for tally, values in zip(self._by_subject.values(), measured, strict=True):
            tally.add(values)


def _kind(rule: Criterion) -> type[Tally]:
    if rule.is_pooled:
        return Pooled
    if rule.statistic:
        return Regression if rule.statistic in OF_TWO_COLUMNS else Extreme
    if rule.percentile:
        return PercentileOverTime if rule.over_time else Percentiles
    return Mean
