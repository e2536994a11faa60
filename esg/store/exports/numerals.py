"""Rows of floats as text, each number in the fewest digits that read back as it.

Sizes from 1e-6 up to 1e10 are written out, as 0.000015 and 1200. Others take an exponent, as 1.5e-7
and 1e+10. A whole number has no decimal mark.

Characters are written eight at a time, from a word whose lowest byte is the first. What a word
leaves beyond the end of a number is overwritten by the next.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from esg.base.arrays import Integers
from esg.maths.compiled import inline, kernel
from esg.maths.decimals import powers_of_ten, quotient, shortest_decimal

_LONGEST = {4: len("-0.00000123456789,"), 8: len("-0.0000012345678901234567,")}
"""By the bytes of a float."""
_OVERRUN = 32
_TENS = 10 ** np.arange(18)
_ZEROS, _NAN, _INFINITY = (int.from_bytes(text, "little") for text in (b"0" * 8, b"nan", b"inf"))
_ZERO, _MINUS, _PLUS, _E, _NEWLINE = b"0-+e\n"


def format_rows(
    values: Any, outer: Sequence[bytes], inner: Sequence[bytes], separator: str, mark: str
) -> memoryview:
    """A line for each row of `values` (outer, inner, columns), which are float32 or float64.

    Line (i, j) begins with the labels `outer[i]` and `inner[j]`. `mark` is the decimal mark.
    """
    assert values.dtype in (np.float32, np.float64)
    assert values.shape[:2] == (len(outer), len(inner)) and values.size
    size = values.size * _LONGEST[values.itemsize] + _OVERRUN
    size += sum(map(len, outer)) * len(inner) + sum(map(len, inner)) * len(outer)
    bits = np.ascontiguousarray(values).view(f"i{values.itemsize}")
    text, powers = np.empty(size, np.uint8), powers_of_ten(values.itemsize == 8)
    end = _write_rows(text, bits, _words(outer), _words(inner), ord(separator), ord(mark), powers)
    return text.data[:end]


def _words(labels: Sequence[bytes]) -> Integers:
    """A row for each label: its length, and then its characters in words."""
    lengths = [len(label) for label in labels]
    characters = np.array(labels, f"S{max(lengths) // 8 * 8 + 8}")
    return np.column_stack((lengths, characters.view("<i8").reshape(len(labels), -1)))


@kernel
def _write_rows(
    text: Integers,
    bits: Integers,
    outer: Integers,
    inner: Integers,
    separator: int,
    mark: int,
    powers: Integers,
) -> int:
    """This and each function below returns where the text then ends."""
    at, double = 0, np.iinfo(bits.dtype).bits == 64  # which is settled when it is compiled
    for i in range(len(outer)):
        for j in range(len(inner)):
            at = _write_label(text, _write_label(text, at, outer, i), inner, j)
            for column in range(bits.shape[2]):
                number = np.int64(bits[i, j, column])
                at = _write_float(text, at, number, double, mark, powers)
                text[at] = separator
                at += 1
            text[at - 1] = _NEWLINE
    return at


@inline
def _write_label(text: Integers, at: int, labels: Integers, row: int) -> Any:
    length = labels[row, 0]
    for word in range((length + 7) >> 3):
        _put(text, at + 8 * word, labels[row, 1 + word])
    return at + length


@inline
def _write_float(
    text: Integers, at: int, bits: Any, double: bool, mark: int, powers: Integers
) -> Any:
    fraction_bits, top, bias = (52, 0x7FF, 1075) if double else (23, 0xFF, 150)
    fraction, biased = bits & ((1 << fraction_bits) - 1), (bits >> fraction_bits) & top
    if biased == top and fraction:
        _put(text, at, _NAN)
        return at + 3
    text[at] = _MINUS
    at += bits < 0
    if biased == top:
        _put(text, at, _INFINITY)
        return at + 3
    if not (biased or fraction):
        text[at] = _ZERO
        return at + 1
    significand = fraction | (1 << fraction_bits) if biased else fraction
    exponent = max(biased, 1) - bias
    if 0 <= exponent + fraction_bits < 3 and not significand & ((1 << -exponent) - 1):
        text[at] = _ZERO + (significand >> -exponent)  # one digit, such as a regime
        return at + 1
    starts_binade = fraction == 0 and biased > 1
    digits, power = shortest_decimal(significand, exponent, starts_binade, powers, double)
    return _write_decimal(text, at, digits, power, double, mark)


@inline
def _write_decimal(
    text: Integers, at: int, digits: int, power: int, double: bool, mark: int
) -> Any:
    """digits x 10^power."""
    most, count = 17 if double else 9, 1
    for place in range(1, most):
        count += digits >= _TENS[place]
    filled, before_mark = digits * _TENS[most - count], count + power
    if -6 < before_mark <= 0:
        _put(text, at, _ZEROS)
        text[at + 1] = mark
        _put_digits(text, at + 2 - before_mark, filled, double)
        return at + 2 - before_mark + count
    is_written_out = 0 < before_mark <= 10
    leading = before_mark if is_written_out else 1
    _put(text, at + 8, _ZEROS)  # float32 has nine digits, and may need a tenth
    _put_digits(text, at + 1, filled, double)
    moved = np.uint8(mark)
    for place in range(at + leading, at - 1, -1):  # move the leading digits up, for the mark
        text[place], moved = moved, text[place]
    at += count + 1 if count > leading else leading
    return at if is_written_out else _write_exponent(text, at, before_mark - 1)


@inline
def _write_exponent(text: Integers, at: int, power: int) -> int:
    text[at], text[at + 1] = _E, _MINUS if power < 0 else _PLUS
    count = 1 + (abs(power) >= 10) + (abs(power) >= 100)
    _put(text, at + 2, _eight_digits(abs(power)) >> 8 * (8 - count))
    return at + 2 + count


@inline
def _put_digits(text: Integers, at: int, digits: int, double: bool) -> None:
    """Exactly 17 of them, or 9 for float32."""
    rest = quotient(digits, 10**8)
    _put(text, at + (9 if double else 1), _eight_digits(digits - rest * 10**8))
    if double:
        digits, rest = rest, quotient(rest, 10**8)
        _put(text, at + 1, _eight_digits(digits - rest * 10**8))
    text[at] = _ZERO + rest


@inline
def _eight_digits(number: int) -> Any:
    """Split in two, in four and in eight within one word. A product and a shift make a division."""
    upper = quotient(number, 10_000)
    fours = upper | (number - 10_000 * upper) << 32
    upper = (fours * 10486 >> 20) & 0x7F_0000_007F
    twos = upper | (fours - 100 * upper) << 16
    upper = (twos * 103 >> 10) & 0x000F_000F_000F_000F
    return (upper | (twos - 10 * upper) << 8) + _ZEROS


@inline
def _put(text: Integers, at: int, word: int) -> None:
    """With unsigned places, which cannot count from the end, this compiles to one store."""
    for byte in range(8):
        text[np.uint64(at) + np.uint64(byte)] = word >> 8 * byte
