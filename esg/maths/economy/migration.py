"""Migration and default in continuous time, and what they cost a fund of corporate bonds.

A transition matrix is (grades + 1, grades + 1), best grade first and default last. Its generator
holds the yearly rate of each move. The `pressure` multiplies the rates of downgrade and default,
and averages 1 over the credit cycle.

A corporate bond costs 1, earns a government bond's return, and pays its spread on top. Once the
spread has moved from s to s', with T years left, it is worth 1 - (s' - s) (1 - exp(-s' T)) / s'.
What it recovers in default is a share of its face value: 1, unless `face_values` says more.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from esg.base.arrays import Floats, Integers
from esg.maths.compiled import elementary, inline, kernel, lanes
from esg.maths.compiled.lanes import WIDTH

LEAST_PRESSURE = 0.1
MOST_PRESSURE = 10.0
PRESSURE_POINTS = 101
RECOVERY_SLOPE = 0.2
"""The share of the usual recovery that is lost for each 1 of pressure."""
LEAST_RECOVERY = 0.25
"""As a share of the usual one."""
SPREAD_ELASTICITY = 0.45
"""Beyond the quoted grades, spreads grow as this power of the five-year rate of default."""
_ROUNDS = 100


def generator_of(matrix: Floats) -> Floats:
    """Rates of 0 or more whose exponential is the one-year `matrix`, as nearly as they can be.

    None is exact if the matrix has a 0 for a move that two other moves would make.
    """
    from scipy.linalg import expm

    rates = np.zeros_like(matrix)
    for _ in range(_ROUNDS):
        rates = _balanced(np.maximum(rates + matrix - expm(rates), 0.0))
    return rates


def _balanced(rates: Floats) -> Floats:
    """With each diagonal entry set so that its row sums to 0."""
    moves = rates - np.diag(np.diag(rates))
    return moves - np.diag(moves.sum(axis=1))


def transitions_over(generator: Floats, years: float) -> Floats:
    from scipy.linalg import expm

    return np.asarray(expm(generator * years))


def step_matrices(generator: Floats, step: float) -> Floats:
    """(PRESSURE_POINTS, grades + 1, grades + 1), for pressures from 0 to MOST_PRESSURE."""
    pressures = np.linspace(0.0, MOST_PRESSURE, PRESSURE_POINTS)[:, None, None]
    rates = _balanced(np.tril(generator)) + pressures * _balanced(np.triu(generator))
    return np.maximum(transitions_over(rates, step), 0.0)


def pressure_of(scores: Floats, cyclicality: float) -> Floats:
    """From the cycle in standard deviations. A straight line keeps the mean at 1 in any law."""
    return np.maximum(1 + cyclicality * scores, LEAST_PRESSURE)


def recovery_of(pressure: Floats, usual: float, cyclicality: float) -> Floats:
    """Lower under pressure. Its mean over all defaults is close to `usual`."""
    pressure_at_default = 1 + cyclicality**2
    share = np.maximum(1 - RECOVERY_SLOPE * (pressure - pressure_at_default), LEAST_RECOVERY)
    return np.asarray(np.minimum(usual * share, 1.0))


def spread_map(generator: Floats, quoted: Integers) -> tuple[Floats, Floats]:
    """Each grade's log spread is offsets + weights @ those of the `quoted` grades, best first.

    Weights are (grades, quoted). Between two quoted grades, the log spread is a straight line in
    the logarithm of the five-year rate of default.
    """
    defaulted = np.clip(transitions_over(generator, 5.0)[:-1, -1], 1e-5, 1 - 1e-9)
    risks = np.maximum.accumulate(np.log(-np.log1p(-defaulted)))
    risks += 1e-9 * np.arange(len(risks))
    weights = np.column_stack([np.interp(risks, risks[quoted], row) for row in np.eye(len(quoted))])
    beyond = risks - np.clip(risks, risks[quoted[0]], risks[quoted[-1]])
    return weights, SPREAD_ELASTICITY * beyond


def repriced(before: Floats, after: Floats, years: float) -> Floats:
    """The price of a bond that cost 1 at the spread `before`."""
    return np.asarray(1 + (after - before) * np.expm1(-after * years) / after)


def face_values(generator: Floats, usual: Floats, recovery: float, years: float) -> Floats:
    """(grades,): the face value that 1 buys, of bonds with `years` to run and `usual` spreads.

    It is 1 where the spread pays for the defaults. Where it does not, no one would pay par. The
    price is then that at which the spread, and the gains and losses from changes of rating, do.
    """
    default_rates = generator[:-1, -1]
    prices = np.maximum(repriced(usual[:, None], usual, years), recovery)
    earned = usual + (generator[:-1, :-1] * (prices - 1)).sum(axis=1)
    is_distressed = default_rates * (1 - recovery) > usual
    needed = 1 - earned[is_distressed] / default_rates[is_distressed]
    faces = np.ones(len(usual))
    faces[is_distressed] = np.clip(needed, recovery, 1.0) / recovery
    return faces


class Ladder(NamedTuple):
    """The grades, and those of them that are followed."""

    matrices: Floats
    """From `step_matrices`."""
    weights: Floats
    offsets: Floats
    """Both from `spread_map`."""
    followed: Integers
    """(ratings,): the grade of each cohort, and of each fund."""


@inline
def _fill_matrix(matrices: Floats, pressure: Floats, row: int, p: int, matrix: Floats) -> None:
    """`matrix`, (grades, grades + 1, WIDTH), for the step to `row` of eight paths from `p`."""
    for lane in range(WIDTH):
        place = min(pressure[row, p + lane] / MOST_PRESSURE, 1.0) * (PRESSURE_POINTS - 1)
        below = min(max(int(place), 0), PRESSURE_POINTS - 2)
        share = place - below
        for start in range(matrix.shape[0]):
            for end in range(matrix.shape[1]):
                low = matrices[below, start, end]
                matrix[start, end, lane] = low + share * (matrices[below + 1, start, end] - low)


@inline
def _fill_spreads(ladder: Ladder, quoted: Floats, row: int, p: int, spreads: Floats) -> None:
    """`spreads`, (grades, WIDTH), from those of the quoted grades, (quoted, rows, paths)."""
    for grade in range(len(spreads)):
        spreads[grade] = ladder.offsets[grade]
    for k in range(len(quoted)):
        logarithm = elementary.log(lanes.load(quoted, (k, row, p)))
        for grade in range(len(spreads)):
            total = lanes.load(spreads, (grade, 0)) + logarithm * ladder.weights[grade, k]
            lanes.store(spreads, (grade, 0), total)
    for grade in range(len(spreads)):
        lanes.store(spreads, (grade, 0), elementary.exp(lanes.load(spreads, (grade, 0))))


@inline
def _move_cohort(matrix: Floats, shares: Floats, p: int, moved: Floats) -> None:
    """Take `shares`, (grades + 1, paths), through one step. `moved` is room to work in."""
    grades = len(matrix)
    moved[:] = 0.0
    lanes.store(moved, (grades, 0), lanes.load(shares, (grades, p)))
    for start in range(grades):
        share = lanes.load(shares, (start, p))
        for end in range(grades + 1):
            arriving = share * lanes.load(matrix, (start, end, 0))
            lanes.store(moved, (end, 0), lanes.load(moved, (end, 0)) + arriving)
    for end in range(grades + 1):
        lanes.store(shares, (end, p), lanes.load(moved, (end, 0)))


@kernel
def advance_ratings(
    ladder: Ladder,
    step: float,
    maturities: Floats,
    faces: Floats,
    quoted: Floats,
    pressure: Floats,
    recovery: Floats,
    cohorts: Floats,
    room: tuple[Floats, Floats, Floats, Floats],
    out: Floats,
    funds: Floats,
    first: int,
    last: int,
) -> None:
    """Fill rows of `out` and `funds`, and keep `cohorts`, (ratings, grades + 1, paths), up to date.

    `out` is (3, ratings, rows, paths): each rating's spread, and the shares of its cohort in
    default and in a lower grade. `funds` is (2, maturities, ratings, rows, paths): indices of the
    return from the spread, and of what is left after losses. `quoted` is (quoted, rows, paths).
    `pressure` and `recovery`, (rows, paths), are those of the step to each row. `faces` is
    (maturities, grades), from `face_values`.
    """
    matrix, before, after, moved = room
    grades = len(matrix)
    for row in range(first, last):
        for p in range(0, quoted.shape[2], WIDTH):
            _fill_matrix(ladder.matrices, pressure, row, p, matrix)
            _fill_spreads(ladder, quoted, row - 1, p, before)
            _fill_spreads(ladder, quoted, row, p, after)
            for k, own in enumerate(ladder.followed):
                _move_cohort(matrix, cohorts[k], p, moved)
                lanes.store(out, (0, k, row, p), lanes.load(after, (own, 0)))
                lanes.store(out, (1, k, row, p), lanes.load(moved, (grades, 0)))
                for lane in range(WIDTH):
                    out[2, k, row, p + lane] = 0.0
                    for lower in range(own + 1, grades):
                        out[2, k, row, p + lane] += moved[lower, lane]
            recovered = lanes.load(recovery, (row, p))
            for m, maturity in enumerate(maturities):
                left = max(maturity - step, 0.0)
                annuities = moved
                for grade in range(grades):
                    spread = lanes.load(after, (grade, 0))
                    annuity = (1.0 - elementary.exp(spread * -left)) / spread
                    lanes.store(annuities, (grade, 0), annuity)
                for k, own in enumerate(ladder.followed):
                    coupon = lanes.load(before, (own, 0))
                    kept = lanes.minimum(recovered * faces[m, own], lanes.splat(1.0))
                    unmoved = held = kept * lanes.load(matrix, (own, grades, 0))
                    for grade in range(grades):
                        widening = lanes.load(after, (grade, 0)) - coupon
                        price = 1.0 - widening * lanes.load(annuities, (grade, 0))
                        value = lanes.maximum(price, recovered) + coupon * step
                        held = held + value * lanes.load(matrix, (own, grade, 0))
                        if grade == own:
                            unmoved = value
                    for part, growth in enumerate((unmoved, held / unmoved)):
                        index = lanes.load(funds, (part, m, k, row - 1, p))
                        lanes.store(funds, (part, m, k, row, p), index * growth)


def room_for(grades: int) -> tuple[Floats, Floats, Floats, Floats]:
    """The arrays that `advance_ratings` works in."""
    shapes = (grades, grades + 1), (grades,), (grades,), (grades + 1,)
    matrix, before, after, moved = (lanes.aligned((*shape, WIDTH)) for shape in shapes)
    return matrix, before, after, moved
