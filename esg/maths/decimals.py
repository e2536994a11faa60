"""The shortest decimal that reads back as a given float, in compiled code.

The method is that of Raffaello Giulietti, "The Schubfach way to render doubles". Every number
between a float's midpoints with its two neighbours reads back as that float. Scaled by the right
power of ten, that interval is from 1 to 10 long. So it holds at most one multiple of ten, which is
then the shortest; failing that, one of the two whole numbers beside the float is.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from esg.base.arrays import Integers
from esg.maths.compiled import inline

_LEAST_POWER, _GREATEST_POWER = -292, 324
_HALF_WORD, _LOW_HALF = np.uint64(32), np.uint64(0xFFFFFFFF)


@functools.cache
def powers_of_ten(double: bool) -> Integers:
    """(powers, 2): the leading 128 bits of each, or 64 for float32, rounded up, in two words."""
    bits, rows = (128 if double else 64), []
    for power in range(_LEAST_POWER, _GREATEST_POWER + 1):
        shift = bits - 1 - ((power * 1741647) >> 19)
        above, below = 10 ** max(power, 0) << max(shift, 0), 10 ** max(-power, 0) << max(-shift, 0)
        rows.append(divmod(-(-above // below), 1 << bits // 2))
    return np.array(rows, np.uint64)


@inline
def shortest_decimal(
    significand: int, exponent: int, starts_binade: bool, powers: Integers, double: bool
) -> tuple[int, int]:
    """(digits, power), where digits x 10^power stands for significand x 2^exponent, above 0.

    Of several that are equally short it is the nearest. `starts_binade` says that the float is a
    power of two, whose neighbour below is half as far as that above.
    """
    # The constants are log10(2), log10(4 / 3) and log2(10), in binary fixed point.
    power = (exponent * 1262611 - (524031 if starts_binade else 0)) >> 22
    shift = exponent + ((-power * 1741647) >> 19) + 1
    high, low = powers[-power - _LEAST_POWER, 0], powers[-power - _LEAST_POWER, 1]

    # All three count quarters. A midpoint itself reads back as the even one of its two floats.
    quarters, odd = 4 * significand, significand & 1
    value = _scaled(quarters << shift, high, low, double)
    least = _scaled((quarters - 2 + starts_binade) << shift, high, low, double) + odd
    most = _scaled((quarters + 2) << shift, high, low, double) - odd

    whole = value >> 2
    tens = quotient(whole, 10)
    ten_below, ten_above = least <= 40 * tens, 40 * tens + 40 <= most
    below, above = least <= 4 * whole, 4 * whole + 4 <= most
    above_is_nearer = (value & 3) + (whole & 1) > 2  # a tie goes to the even one
    nearest = whole + (above if below != above else above_is_nearer)
    is_shorter = (whole >= 10) & (ten_below != ten_above)
    digits, power = (tens + ten_above if is_shorter else nearest), power + is_shorter
    while digits == 10 * quotient(digits, 10):
        digits, power = quotient(digits, 10), power + 1
    return digits, power


@inline
def quotient(number: int, divisor: int) -> Any:
    """Of numbers that are not negative, which spares the work of rounding down."""
    return np.int64(np.uint64(number) // np.uint64(divisor))


@inline
def _scaled(number: int, high: Any, low: Any, double: bool) -> Any:
    """The whole part of a number times a power of ten, made odd if there is a remainder."""
    factor = np.uint64(number)
    if double:
        carried = _upper_word(factor, low)
        remainder = factor * high + carried
        whole = _upper_word(factor, high) + np.uint64(remainder < carried)
    else:
        product = factor * high + (factor * low >> _HALF_WORD)
        whole, remainder = product >> _HALF_WORD, product & _LOW_HALF
    return np.int64(whole) | (remainder > np.uint64(1))  # 1 may come of rounding the power up


@inline
def _upper_word(a: Any, b: Any) -> Any:
    """Of the 128-bit product of two 64-bit words."""
    a_high, a_low, b_high, b_low = a >> _HALF_WORD, a & _LOW_HALF, b >> _HALF_WORD, b & _LOW_HALF
    first = a_high * b_low + (a_low * b_low >> _HALF_WORD)
    second = a_low * b_high + (first & _LOW_HALF)
    return a_high * b_high + (first >> _HALF_WORD) + (second >> _HALF_WORD)
