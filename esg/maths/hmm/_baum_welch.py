"""The fast path of `em`: Baum-Welch for one switching regression, eight starts at a time.

It takes the steps of `em.plain_em`, against which it is tested. In state j,
y[t] = x[t] . coefficients[j] + sqrt(variance[j]) e[t], with e standard normal. Each start runs in
its own vector lane, and a finished lane takes the next start, so a start's result does not depend
on the others. The M-step maximises exactly under its constraints: a floor on variances, and bounds
on the last coefficient.

A state's parameters lie in one row: its coefficients, its variance, its initial probability, then
its transition probabilities. Every array of the workspace ends in an axis of lanes.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from esg.base.arrays import Floats, Integers
from esg.maths.compiled import Lanes, elementary, inline, kernel, lanes
from esg.maths.compiled.lanes import WIDTH
from esg.maths.hmm.emissions import Regressions
from esg.maths.hmm.model import HiddenMarkovModel

# A probability is kept above _LEAST and a density within exp(_DEEPEST) of the date's largest. The
# likelihood moves by less than rounding, nothing underflows, and no slow denormal appears.
_LEAST = 1e-30
_DEEPEST = -250.0
_COLLINEAR = 1e-10


class _Rules(NamedTuple):
    variance_floor: float
    lowest: float
    highest: float
    """The bounds of the last regressor's coefficient."""
    common_variance: bool
    tolerance: float
    max_iterations: int


class _Results(NamedTuple):
    parameters: Floats
    """(starts, states, row): the starts on the way in, and their optima on the way out."""
    log_likelihood: Floats
    occupancy: Floats
    iterations: Integers
    last_gain: Floats


def baum_welch(
    emission: Regressions, starts: HiddenMarkovModel, tolerance: float, max_iterations: int
) -> tuple[HiddenMarkovModel, Floats, Floats, Integers, Floats]:
    """The fields of `em.Optima`."""
    count, states = starts.initial.shape
    dates, columns = emission.table.shape
    terms = emission.terms
    regressions = starts.coefficients[:, :, 0], starts.covariance[:, :, 0]
    rows = np.concatenate((*regressions, starts.initial[..., None], starts.transition), axis=-1)
    lowest, highest = emission.bounds[0].tolist()
    floor, common = float(emission.floor[0, 0]), emission.common_variance
    rules = _Rules(floor, lowest, highest, common, float(tolerance), max_iterations)
    work = _Workspace(
        parameters=lanes.aligned((*rows.shape[1:], WIDTH)),
        densities=lanes.aligned((dates, states, WIDTH)),
        weights=lanes.aligned((dates, states, WIDTH)),
        spare=lanes.aligned((2, states, WIDTH)),
        moves=lanes.aligned((states, states, WIDTH)),
        sums=lanes.aligned((states, columns, columns, WIDTH)),
        log_likelihood=lanes.aligned((WIDTH,)),
    )
    result = _Results(
        parameters=np.ascontiguousarray(rows),
        log_likelihood=np.empty(count),
        occupancy=np.empty((count, states)),
        iterations=np.zeros(count, np.int64),
        last_gain=np.full(count, np.inf),
    )
    # The cross-products are summed three at a time, so the last pair of columns fills up the list.
    pairs = np.transpose(np.triu_indices(columns))
    pairs = np.ascontiguousarray(np.pad(pairs, ((0, -len(pairs) % 3), (0, 0)), "edge"))
    products = np.ascontiguousarray(emission.products[:, pairs[:, 0], pairs[:, 1]])
    _iterate(np.ascontiguousarray(emission.table), pairs, products, rules, work, result)
    rows = result.parameters
    models = HiddenMarkovModel.linear(
        initial=rows[..., terms + 1],
        transition=rows[..., terms + 2 :],
        coefficients=rows[:, :, None, :terms],
        covariance=rows[:, :, None, terms : terms + 1],
    )
    return models, result.log_likelihood, result.occupancy, result.iterations, result.last_gain


class _Workspace(NamedTuple):
    parameters: Floats
    densities: Floats
    weights: Floats
    """Filtered probabilities after the forward pass, smoothed ones after the backward pass."""
    spare: Floats
    moves: Floats
    sums: Floats
    """Weighted cross-products of the regressors and the response."""
    log_likelihood: Floats


@kernel
def _iterate(
    table: Floats,
    pairs: Integers,
    products: Floats,
    rules: _Rules,
    work: _Workspace,
    result: _Results,
) -> None:
    parameters, stored = work.parameters, result.parameters
    count, states, items = stored.shape
    running = np.full(WIDTH, -1)
    begun = finished = 0
    while finished < count:
        for lane in range(WIDTH):
            if running[lane] < 0:  # with no start left, the lane idles on the last one
                running[lane] = begun if begun < count else -1
                for j in range(states):
                    for item in range(items):
                        parameters[j, item, lane] = stored[min(begun, count - 1), j, item]
                begun += 1
        peaks = _densities(table, parameters, work.densities)
        scales = _forward(parameters, work.densities, work.weights)
        lanes.store(work.log_likelihood, (0,), peaks + scales)
        _backward(parameters, work.densities, work.weights, work.spare, work.moves)
        _cross_products(pairs, products, work.weights, work.sums)
        for lane in range(WIDTH):
            start = running[lane]
            if start < 0:
                continue
            if result.iterations[start]:
                result.last_gain[start] = work.log_likelihood[lane] - result.log_likelihood[start]
            result.log_likelihood[start] = work.log_likelihood[lane]
            gaining = result.last_gain[start] >= rules.tolerance
            if gaining and result.iterations[start] < rules.max_iterations:
                result.iterations[start] += 1
                continue
            for j in range(states):
                result.occupancy[start, j] = work.sums[j, 0, 0, lane]
                for item in range(items):
                    stored[start, j, item] = parameters[j, item, lane]
            running[lane] = -1
            finished += 1
        _update_chain(parameters, work.weights, work.moves)
        _update_regressions(parameters, work.sums, rules, len(table))


@inline
def _densities(table: Floats, parameters: Floats, densities: Floats) -> Lanes:
    """Each density over its date's largest. Gives the sum of the logarithms of the largest."""
    dates, states, _ = densities.shape
    size = table.shape[1] - 1
    for j in range(states):
        variance = lanes.load(parameters, (j, size, 0))
        constant, slope = -0.5 * elementary.log(variance * (2 * math.pi)), -0.5 / variance
        for t in range(dates):
            error = lanes.splat(table[t, size])
            for a in range(size):
                error = lanes.fma(lanes.load(parameters, (j, a, 0)), -table[t, a], error)
            lanes.store(densities, (t, j, 0), lanes.fma(error * error, slope, constant))
    total = lanes.splat(0.0)
    for t in range(0, dates, 2):  # two exponentials at a time keep the processor busy
        after = min(t + 1, dates - 1)
        peak, next_peak = lanes.splat(-math.inf), lanes.splat(-math.inf)
        for j in range(states):
            peak = lanes.maximum(peak, lanes.load(densities, (t, j, 0)))
            next_peak = lanes.maximum(next_peak, lanes.load(densities, (after, j, 0)))
        total += peak
        if after > t:
            total += next_peak
        for j in range(states):
            depth = lanes.maximum(lanes.load(densities, (t, j, 0)) - peak, _DEEPEST)
            next_depth = lanes.maximum(lanes.load(densities, (after, j, 0)) - next_peak, _DEEPEST)
            density, next_density = elementary.exp(depth), elementary.exp(next_depth)
            lanes.store(densities, (t, j, 0), density)
            lanes.store(densities, (after, j, 0), next_density)
    return total


@inline
def _forward(parameters: Floats, densities: Floats, filtered: Floats) -> Lanes:
    """The scaled filter. Divides each density by its date's scale, and sums the scales' logs."""
    dates, states, _ = densities.shape
    first_move = parameters.shape[1] - states
    total, product = lanes.splat(0.0), lanes.splat(1.0)
    for t in range(dates):
        scale = lanes.splat(0.0)
        for j in range(states):
            if t == 0:
                predicted = lanes.load(parameters, (j, first_move - 1, 0))
            else:
                predicted = lanes.splat(0.0)
                for i in range(states):
                    move = lanes.load(parameters, (i, first_move + j, 0))
                    predicted = lanes.fma(lanes.load(filtered, (t - 1, i, 0)), move, predicted)
            joint = lanes.maximum(predicted, _LEAST) * lanes.load(densities, (t, j, 0))
            lanes.store(filtered, (t, j, 0), joint)
            scale += joint
        inverse = 1.0 / scale
        for j in range(states):
            lanes.store(filtered, (t, j, 0), lanes.load(filtered, (t, j, 0)) * inverse)
            lanes.store(densities, (t, j, 0), lanes.load(densities, (t, j, 0)) * inverse)
        product *= scale
        if t % 8 == 7 or t == dates - 1:  # eight scales of at least _LEAST cannot underflow
            total += elementary.log(product)
            product = lanes.splat(1.0)
    return total


@inline
def _backward(
    parameters: Floats, densities: Floats, weights: Floats, spare: Floats, moves: Floats
) -> None:
    """Turns filtered weights into smoothed ones; moves[i, j] still lacks its factor P[i, j]."""
    dates, states, _ = densities.shape
    first_move = parameters.shape[1] - states
    for j in range(states):
        lanes.store(spare, (1, j, 0), lanes.splat(1.0))
        for i in range(states):
            lanes.store(moves, (i, j, 0), lanes.splat(0.0))
    for t in range(dates - 2, -1, -1):
        for j in range(states):
            ahead = lanes.load(spare, (1, j, 0)) * lanes.load(densities, (t + 1, j, 0))
            lanes.store(spare, (0, j, 0), ahead)
        for i in range(states):
            filtered = lanes.load(weights, (t, i, 0))
            beta = lanes.splat(0.0)
            for j in range(states):
                ahead = lanes.load(spare, (0, j, 0))
                beta = lanes.fma(lanes.load(parameters, (i, first_move + j, 0)), ahead, beta)
                lanes.store(
                    moves, (i, j, 0), lanes.fma(filtered, ahead, lanes.load(moves, (i, j, 0)))
                )
            lanes.store(spare, (1, i, 0), lanes.maximum(beta, _LEAST * _LEAST * 1e-30))
            lanes.store(weights, (t, i, 0), filtered * beta)


@inline
def _cross_products(pairs: Integers, products: Floats, weights: Floats, sums: Floats) -> None:
    """Each state's weighted sums of `products`, (dates, pairs), at those `pairs` of columns."""
    dates, states, _ = weights.shape
    for j in range(states):
        for k in range(0, len(pairs), 3):
            first = second = third = lanes.splat(0.0)
            for t in range(dates):
                weight = lanes.load(weights, (t, j, 0))
                first = lanes.fma(weight, products[t, k], first)
                second = lanes.fma(weight, products[t, k + 1], second)
                third = lanes.fma(weight, products[t, k + 2], third)
            lanes.store(sums, (j, pairs[k, 0], pairs[k, 1], 0), first)
            lanes.store(sums, (j, pairs[k + 1, 0], pairs[k + 1, 1], 0), second)
            lanes.store(sums, (j, pairs[k + 2, 0], pairs[k + 2, 1], 0), third)


@inline
def _update_chain(parameters: Floats, smoothed: Floats, moves: Floats) -> None:
    states = len(parameters)
    first_move = parameters.shape[1] - states
    for i in range(states):
        lanes.store(parameters, (i, first_move - 1, 0), lanes.load(smoothed, (0, i, 0)))
        total = lanes.splat(0.0)
        for j in range(states):
            count = lanes.load(moves, (i, j, 0)) * lanes.load(parameters, (i, first_move + j, 0))
            lanes.store(moves, (i, j, 0), count)
            total += count
        for j in range(states):  # a state that is never left from keeps its row
            kept = lanes.load(parameters, (i, first_move + j, 0))
            share = lanes.where(total > _LEAST, lanes.load(moves, (i, j, 0)) / total, kept)
            lanes.store(parameters, (i, first_move + j, 0), lanes.maximum(share, _LEAST))


@inline
def _update_regressions(parameters: Floats, sums: Floats, rules: _Rules, dates: int) -> None:
    """Weighted least squares by elimination.

    Back-substitution meets the last coefficient first. Clipping it there, and solving for the
    others, is the exact constrained optimum. A coefficient that the weights do not identify
    keeps its value.
    """
    states, size = len(sums), sums.shape[1] - 1
    pooled = lanes.splat(0.0)
    for j in range(states):
        weight = lanes.maximum(lanes.load(sums, (j, 0, 0, 0)), _LEAST)
        for a in range(size):
            pivot = lanes.load(sums, (j, a, a, 0))
            inverse = lanes.where(pivot > weight * _COLLINEAR, 1.0 / pivot, 0.0)
            for b in range(a + 1, size + 1):
                ratio = lanes.load(sums, (j, a, b, 0)) * inverse
                for c in range(b, size + 1):
                    rest = lanes.load(sums, (j, b, c, 0)) - ratio * lanes.load(sums, (j, a, c, 0))
                    lanes.store(sums, (j, b, c, 0), rest)
        squares = lanes.load(sums, (j, size, size, 0))
        for a in range(size - 1, -1, -1):
            pivot, rest = lanes.load(sums, (j, a, a, 0)), lanes.load(sums, (j, a, size, 0))
            for b in range(a + 1, size):
                rest -= lanes.load(sums, (j, a, b, 0)) * lanes.load(parameters, (j, b, 0))
            kept = lanes.load(parameters, (j, a, 0))
            free = lanes.where(pivot > weight * _COLLINEAR, rest / pivot, kept)
            value = free
            if a == size - 1:
                value = lanes.minimum(lanes.maximum(free, rules.lowest), rules.highest)
            squares += pivot * (value - free) * (value - free)
            lanes.store(parameters, (j, a, 0), value)
        pooled += squares
        lanes.store(parameters, (j, size, 0), lanes.maximum(squares / weight, rules.variance_floor))
    if rules.common_variance:
        variance = lanes.maximum(pooled / dates, rules.variance_floor)
        for j in range(states):
            lanes.store(parameters, (j, size, 0), variance)
