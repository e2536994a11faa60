"""The compiled steps of `filtering`.

Three things keep a step cheap. Only the lower triangle of the covariance is kept. A step moves five
parts of the state alone: the level, cycle, swing and effect, and the season whose turn it is. And a
regime changes only the shocks of the level and the cycle, so the cases differ in three directions:
those two, and the covariance of the state with the observed change, which is called the gain. The
mixture is formed in those three, and the whole covariance is updated once a step.
"""

from __future__ import annotations

import math

from esg.base.arrays import Floats
from esg.maths.compiled import Lanes, elementary, inline, kernel, lanes
from esg.maths.compiled.lanes import WIDTH
from esg.models.inflation.tables import (
    BREAK_SIZE,
    BREAK_YEAR,
    CYCLE,
    CYCLE_SIGMA,
    CYCLE_SLOPE,
    EFFECT,
    JUMP_CHANCE,
    JUMP_SCALE,
    LEVEL,
    LEVEL_SIGMA,
    LEVEL_SLOPE,
    MU,
    NOISE_SIGMA,
    PUSH,
    ROUNDING,
    SEASON_SHARE,
    SEASONS,
    SWING,
    SWING_SIGMA,
    SWING_SLOPE,
    variance_multiples,
)

_NEGLIGIBLE = -200.0  # lower exponents would lead to subnormal numbers, which are slow
_HALF_LOG_TWO_PI = math.log(2 * math.pi) / 2

# The rows of the table of cases.
_WEIGHT, _SURPRISE, _PRECISION, _EXPONENT = range(4)
# What `_step` gives after the level, cycle, swing and effect.
_SEASON, _CHANGE = SEASONS, SEASONS + 1

Vector = tuple[Lanes, ...]


@kernel
def filter_changes(
    common: Floats,
    by_state: Floats,
    transition: Floats,
    first_variances: Floats,
    inputs: Floats,
    means: Floats,
    covariances: Floats,
    probabilities: Floats,
    totals: Floats,
    forecasts: Floats,
    gain: Floats,
    cases: Floats,
) -> None:
    """Filter the history, from the regimes' `probabilities` and a state of mean 0.

    The first three arguments are those of `Tables`. Their candidates, and those of the results, are
    in groups of eight: the first axis runs over groups, and the last within one. `first_variances`
    are the state's. `inputs` is (5, steps): each change in the log of the index, the rate before
    it, its rounding error, and its start and end in years.

    `means`, `covariances` and `probabilities` take the beliefs at the end. The first two may have
    room for one group alone. `totals` takes the log-likelihoods, and `forecasts` is that of
    `Beliefs`, as (steps, 5, 8). The rest is scratch space.
    """
    for group in range(len(common) - 1, -1, -1):  # the first group's results are written last
        room = min(group, len(means) - 1)
        _start(first_variances[group], means[room], covariances[room])
        tables = common[group], by_state[group], transition[group]
        beliefs = means[room], covariances[room], probabilities[group]
        total = _filter_group(tables, inputs, beliefs, forecasts, gain, cases)
        lanes.store(totals, (group, 0), total)


@inline
def _start(variances: Floats, mean: Floats, covariance: Floats) -> None:
    """The parts are independent, but that the effect holds the swing and the last season."""
    for row in range(len(mean)):
        lanes.store(mean, (row, 0), lanes.splat(0.0))
        for column in range(row):
            lanes.store(covariance, (row, column, 0), lanes.splat(0.0))
        lanes.store(covariance, (row, row, 0), lanes.load(variances, (row, 0)))
    last = len(mean) - 1
    lanes.store(covariance, (EFFECT, SWING, 0), lanes.load(variances, (SWING, 0)))
    lanes.store(covariance, (last, EFFECT, 0), lanes.load(variances, (last, 0)))


@inline
def _filter_group(
    tables: tuple[Floats, Floats, Floats],
    inputs: Floats,
    beliefs: tuple[Floats, Floats, Floats],
    forecasts: Floats,
    gain: Floats,
    cases: Floats,
) -> Lanes:
    (common, by_state, transition), (mean, covariance, probabilities) = tables, beliefs
    total, season = lanes.splat(0.0), SEASONS
    widths = common.shape[1], mean.shape[1], covariance.shape[2], gain.shape[1], cases.shape[2]
    if widths != (WIDTH, WIDTH, WIDTH, WIDTH, WIDTH):  # past this, they are compiled as constants
        return lanes.splat(math.nan)
    for t in range(inputs.shape[1]):
        _break_seasons(common, inputs[3, t], inputs[4, t], covariance)
        level = lanes.load(mean, (LEVEL, 0))
        multiples = variance_multiples(common, lanes.splat(inputs[1, t]), level, 0)
        forecast = _predict_mean(common, season, mean)
        sizes = multiples[1], lanes.splat(inputs[2, t])
        variance = _predict_covariance(common, season, sizes, covariance, gain)
        lanes.store(forecasts, (t, 0, 0), forecast)
        lanes.store(forecasts, (t, 1, 0), variance)
        lanes.store(forecasts, (t, 2, 0), multiples[0])
        lanes.store(forecasts, (t, 3, 0), multiples[1])
        step = inputs[0, t] - forecast, variance, multiples[0], multiples[1]
        peak = _list_cases(common, by_state, transition, probabilities, step, cases)
        density = _weigh(cases, peak)
        total = total + (elementary.log(density) + peak - _HALF_LOG_TWO_PI)
        shift, change = _mix(by_state, multiples, cases, density, probabilities)
        loadings = _update_parts(shift, change, gain, mean, covariance)
        _update_seasons(common, season, shift[2], loadings, gain, mean, covariance)
        lanes.store(forecasts, (t, 4, 0), lanes.load(mean, (LEVEL, 0)))
        season = season + 1 if season + 1 < len(mean) else SEASONS
    return total


@inline
def _add(array: Floats, index: tuple[int, ...], value: Lanes) -> None:
    lanes.store(array, index, lanes.load(array, index) + value)


@inline
def _add_product(array: Floats, index: tuple[int, ...], first: Lanes, second: Lanes) -> None:
    lanes.store(array, index, lanes.fma(first, second, lanes.load(array, index)))


@inline
def _step(common: Floats, vector: Floats, season: Lanes) -> Vector:
    """The five moving parts a step later, with no shock, and then the change that they make.

    `vector` starts with the first four. The step is linear, so it moves their means, and their
    covariances with a season that rests, alike.
    """
    level = lanes.load(common, (LEVEL_SLOPE, 0)) * lanes.load(vector, (LEVEL, 0))
    cycle = lanes.load(common, (CYCLE_SLOPE, 0)) * lanes.load(vector, (CYCLE, 0))
    swing = lanes.load(common, (SWING_SLOPE, 0)) * lanes.load(vector, (SWING, 0))
    effect = season + swing
    usual = lanes.fma(lanes.load(common, (SEASON_SHARE, 0)), swing, season)
    change = level + cycle + (effect - lanes.load(vector, (EFFECT, 0)))
    return level, cycle, swing, effect, usual, change


@inline
def _break_seasons(common: Floats, after: float, until: float, covariance: Floats) -> None:
    """If the break falls between the two times, every season's effect takes a shock."""
    when, size = lanes.load(common, (BREAK_YEAR, 0)), lanes.load(common, (BREAK_SIZE, 0))
    shock = lanes.where((when > after) & (when <= until), size * size, 0.0)
    if not lanes.every(shock == 0.0):
        for season in range(SEASONS, len(covariance)):
            _add(covariance, (season, season, 0), shock)


@inline
def _predict_mean(common: Floats, season: int, mean: Floats) -> Lanes:
    """Move the state's mean one step. Gives the change's mean, before any push."""
    moved = _step(common, mean, lanes.load(mean, (season, 0)))
    for part in range(SEASONS):
        lanes.store(mean, (part, 0), moved[part])
    lanes.store(mean, (season, 0), moved[_SEASON])
    return moved[_CHANGE] + lanes.load(common, (MU, 0))


@inline
def _predict_covariance(
    common: Floats, season: int, sizes: Vector, covariance: Floats, gain: Floats
) -> Lanes:
    """Move the five parts' covariance one step, and fill their `gain`. Gives the change's variance.

    Only the swing's shock and the rounding are counted. `sizes` are that shock's variance multiple,
    and the deviation of rounding to one index point.
    """
    sigma, share = lanes.load(common, (SWING_SIGMA, 0)), lanes.load(common, (SEASON_SHARE, 0))
    error = lanes.load(common, (ROUNDING, 0)) * sizes[1]
    shock, rounding = sigma * sigma * sizes[0], error * error
    level, cycle = lanes.load(common, (LEVEL_SLOPE, 0)), lanes.load(common, (CYCLE_SLOPE, 0))
    swing = lanes.load(common, (SWING_SLOPE, 0))
    # Two letters name a covariance: of the level, cycle and swing (w) after they have faded, and of
    # the last effect and the season.
    ll = level * level * lanes.load(covariance, (LEVEL, LEVEL, 0))
    cl = cycle * level * lanes.load(covariance, (CYCLE, LEVEL, 0))
    wl = swing * level * lanes.load(covariance, (SWING, LEVEL, 0))
    el = level * lanes.load(covariance, (EFFECT, LEVEL, 0))
    sl = level * lanes.load(covariance, (season, LEVEL, 0))
    lanes.store(covariance, (LEVEL, LEVEL, 0), ll)
    lanes.store(covariance, (CYCLE, LEVEL, 0), cl)
    level_gain = _pass_season(covariance, LEVEL, season, share, (ll, cl, wl, el, sl))
    lanes.store(gain, (LEVEL, 0), level_gain)

    cc = cycle * cycle * lanes.load(covariance, (CYCLE, CYCLE, 0))
    wc = swing * cycle * lanes.load(covariance, (SWING, CYCLE, 0))
    ec = cycle * lanes.load(covariance, (EFFECT, CYCLE, 0))
    sc = cycle * lanes.load(covariance, (season, CYCLE, 0))
    lanes.store(covariance, (CYCLE, CYCLE, 0), cc)
    cycle_gain = _pass_season(covariance, CYCLE, season, share, (cl, cc, wc, ec, sc))
    lanes.store(gain, (CYCLE, 0), cycle_gain)

    ww = lanes.fma(swing * swing, lanes.load(covariance, (SWING, SWING, 0)), shock)
    ew = swing * lanes.load(covariance, (EFFECT, SWING, 0))
    sw = swing * lanes.load(covariance, (season, SWING, 0))
    swing_gain = _pass_season(covariance, SWING, season, share, (wl, wc, ww, ew, sw))
    lanes.store(gain, (SWING, 0), swing_gain)

    ee, se = (
        lanes.load(covariance, (EFFECT, EFFECT, 0)),
        lanes.load(covariance, (season, EFFECT, 0)),
    )
    ss = lanes.load(covariance, (season, season, 0))
    last_gain, season_gain = el + ec + (ew + se - ee), sl + sc + (sw + ss - se)
    # The new effect is the season, the swing and the rounding. The season keeps its share.
    effect_gain = season_gain + swing_gain + rounding
    with_swing, with_season = sw + ww, ss + sw
    lanes.store(gain, (EFFECT, 0), effect_gain)
    lanes.store(gain, (season, 0), lanes.fma(share, swing_gain, season_gain))
    lanes.store(covariance, (EFFECT, EFFECT, 0), with_season + with_swing + rounding)
    lanes.store(covariance, (season, EFFECT, 0), lanes.fma(share, with_swing, with_season))
    kept = lanes.fma(share, lanes.fma(share, ww, sw + sw), ss)
    lanes.store(covariance, (season, season, 0), kept)
    return level_gain + cycle_gain + (effect_gain - last_gain)


@inline
def _pass_season(
    covariance: Floats, column: int, season: int, share: Lanes, parts: Vector
) -> Lanes:
    """Store a part's covariances with the swing, the new effect and the season. Gives its gain."""
    level, cycle, swing, last_effect, usual = parts
    lanes.store(covariance, (SWING, column, 0), swing)
    lanes.store(covariance, (EFFECT, column, 0), usual + swing)
    lanes.store(covariance, (season, column, 0), lanes.fma(share, swing, usual))
    return level + cycle + (usual + swing - last_effect)


@inline
def _variance(by_state: Floats, row: int, state: int) -> Lanes:
    sigma = lanes.load(by_state, (row, state, 0))
    return sigma * sigma


@inline
def _list_cases(
    common: Floats,
    by_state: Floats,
    transition: Floats,
    probabilities: Floats,
    step: Vector,
    cases: Floats,
) -> Lanes:
    """Case 2j is regime j with no jump, and case 2j + 1 has one. Gives the highest exponent."""
    surprise, variance, level_multiple, multiple = step
    chance, scale = lanes.load(common, (JUMP_CHANCE, 0)), lanes.load(common, (JUMP_SCALE, 0))
    peak = lanes.splat(-1e300)
    for j in range(len(probabilities)):
        ahead = lanes.splat(0.0)
        for i in range(len(probabilities)):
            chances = lanes.load(probabilities, (i, 0)), lanes.load(transition, (i, j, 0))
            ahead = lanes.fma(chances[0], chances[1], ahead)
        lasting = level_multiple * _variance(by_state, LEVEL_SIGMA, j)
        lasting = lanes.fma(multiple, _variance(by_state, CYCLE_SIGMA, j), lasting)
        noise = multiple * _variance(by_state, NOISE_SIGMA, j)
        error = surprise - lanes.load(by_state, (PUSH, j, 0))
        for jump in range(2):
            case = 2 * j + jump
            shocks = lasting + (noise * (scale * scale) if jump else noise)
            precision = 1.0 / (variance + shocks)
            weight = ahead * (chance if jump else 1.0 - chance)
            exponent = lanes.where(weight > 0.0, -0.5 * error * error * precision, -1e300)
            peak = lanes.maximum(peak, exponent)
            lanes.store(cases, (case, _WEIGHT, 0), weight * lanes.sqrt(precision))
            lanes.store(cases, (case, _SURPRISE, 0), error * precision)
            lanes.store(cases, (case, _PRECISION, 0), precision)
            lanes.store(cases, (case, _EXPONENT, 0), exponent)
    return peak


@inline
def _weigh(cases: Floats, peak: Lanes) -> Lanes:
    """Multiply each weight by the exponential of its exponent less `peak`. Gives their sum."""
    total = lanes.splat(0.0)
    for case in range(0, len(cases), 2):  # two exponentials at a time keep the processor busy
        usual = lanes.maximum(lanes.load(cases, (case, _EXPONENT, 0)) - peak, _NEGLIGIBLE)
        jump = lanes.maximum(lanes.load(cases, (case + 1, _EXPONENT, 0)) - peak, _NEGLIGIBLE)
        usual = lanes.load(cases, (case, _WEIGHT, 0)) * elementary.exp(usual)
        jump = lanes.load(cases, (case + 1, _WEIGHT, 0)) * elementary.exp(jump)
        lanes.store(cases, (case, _WEIGHT, 0), usual)
        lanes.store(cases, (case + 1, _WEIGHT, 0), jump)
        total = total + (usual + jump)
    return total


@inline
def _mix(
    by_state: Floats, multiples: Vector, cases: Floats, total: Lanes, probabilities: Floats
) -> tuple[Vector, Vector]:
    """Update `probabilities`, and give what the observation adds to the mean and the covariance.

    Both are along the level (l), the cycle (c) and the gain (g). The covariance's entries are
    ll, cl, cc, gl, gc and gg.
    """
    inverse = 1.0 / total
    to_level = to_cycle = to_gain = ll = cl = cc = gl = gc = gg = lanes.splat(0.0)
    for j in range(len(probabilities)):
        chance = first = second = lanes.splat(0.0)  # the regime's share of three moments
        for jump in range(2):
            case = 2 * j + jump
            weight = lanes.load(cases, (case, _WEIGHT, 0))
            surprise = lanes.load(cases, (case, _SURPRISE, 0))
            excess = surprise * surprise - lanes.load(cases, (case, _PRECISION, 0))
            chance = chance + weight
            first, second = lanes.fma(weight, surprise, first), lanes.fma(weight, excess, second)
        chance, first, second = chance * inverse, first * inverse, second * inverse
        lanes.store(probabilities, (j, 0), chance)
        level = multiples[0] * _variance(by_state, LEVEL_SIGMA, j)
        cycle = multiples[1] * _variance(by_state, CYCLE_SIGMA, j)
        push = lanes.load(by_state, (PUSH, j, 0))
        cycle_first, cycle_second = cycle * first + push * chance, cycle * second + push * first
        to_level, to_cycle = lanes.fma(level, first, to_level), to_cycle + cycle_first
        to_gain = to_gain + first
        ll = lanes.fma(level, lanes.fma(level, second, chance), ll)
        cl = lanes.fma(level, cycle_second, cl)
        cc = lanes.fma(cycle, cycle_second + chance, lanes.fma(push, cycle_first, cc))
        gl, gc, gg = lanes.fma(level, second, gl), gc + cycle_second, gg + second
    return (to_level, to_cycle, to_gain), (
        ll - to_level * to_level,
        cl - to_cycle * to_level,
        cc - to_cycle * to_cycle,
        gl - to_gain * to_level,
        gc - to_gain * to_cycle,
        gg - to_gain * to_gain,
    )


@inline
def _update_parts(
    shift: Vector, change: Vector, gain: Floats, mean: Floats, covariance: Floats
) -> Vector:
    """Update the level, cycle, swing and effect by the results of `_mix`.

    Gives what a unit of gain adds to a covariance with each of them, and with a unit of gain.
    """
    ll, cl, cc, gl, gc, gg = change
    level, cycle = lanes.load(gain, (LEVEL, 0)), lanes.load(gain, (CYCLE, 0))
    swing, effect = lanes.load(gain, (SWING, 0)), lanes.load(gain, (EFFECT, 0))
    loadings = lanes.fma(gg, level, gl), lanes.fma(gg, cycle, gc), gg * swing, gg * effect, gg
    _add(mean, (LEVEL, 0), lanes.fma(shift[2], level, shift[0]))
    _add(mean, (CYCLE, 0), lanes.fma(shift[2], cycle, shift[1]))
    _add(covariance, (LEVEL, LEVEL, 0), lanes.fma(level, loadings[LEVEL] + gl, ll))
    _add(covariance, (CYCLE, CYCLE, 0), lanes.fma(cycle, loadings[CYCLE] + gc, cc))
    _add(covariance, (CYCLE, LEVEL, 0), lanes.fma(cycle, loadings[LEVEL], lanes.fma(level, gc, cl)))
    _add_product(mean, (SWING, 0), shift[2], swing)
    for part in range(SWING + 1):
        _add_product(covariance, (SWING, part, 0), loadings[part], swing)
    _add_product(mean, (EFFECT, 0), shift[2], effect)
    for part in range(EFFECT + 1):
        _add_product(covariance, (EFFECT, part, 0), loadings[part], effect)
    return loadings


@inline
def _update_seasons(
    common: Floats,
    season: int,
    shift: Lanes,
    loadings: Vector,
    gain: Floats,
    mean: Floats,
    covariance: Floats,
) -> None:
    """Update each season's mean and row. The rows of those that rest are first moved a step."""
    for row in range(SEASONS, len(mean)):
        if row == season:
            along = lanes.load(gain, (row, 0))
            for part in range(SEASONS):
                _add_product(covariance, (row, part, 0), loadings[part], along)
        else:
            shared = max(row, season), min(row, season), 0
            moved = _step(common, covariance[row], lanes.load(covariance, shared))
            along = moved[_CHANGE]
            lanes.store(covariance, shared, moved[_SEASON])
            lanes.store(gain, (row, 0), along)
            for part in range(SEASONS):
                updated = lanes.fma(loadings[part], along, moved[part])
                lanes.store(covariance, (row, part, 0), updated)
        _add_product(mean, (row, 0), shift, along)
    for row in range(SEASONS, len(mean)):
        scaled = loadings[-1] * lanes.load(gain, (row, 0))
        for other in range(SEASONS, row + 1):
            _add_product(covariance, (row, other, 0), scaled, lanes.load(gain, (other, 0)))
