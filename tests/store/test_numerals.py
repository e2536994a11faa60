"""The compiled formatter, against Arrow's: another method, from other hands."""

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import csv

from esg.store.exports.numerals import format_rows


def by_arrow(values):
    sink = pa.BufferOutputStream()
    csv.write_csv(pa.table([values], [""]), sink, csv.WriteOptions(include_header=False))
    return sink.getvalue().to_pybytes().split()


def written(values):
    return bytes(format_rows(values[None, None], [b""], [b""], " ", ".")).split()


@np.errstate(all="ignore")
def awkward(dtype, generator):
    """Where the interval is lopsided, a tie falls, or the notation changes; and the neighbours."""
    halves = (
        generator.integers(1, 1 << np.finfo(dtype).nmant + 1, 5000) / 2.0 ** np.arange(8)[:, None]
    )
    rounds = np.arange(1, 30)[:, None] * np.array([float(f"1e{n}") for n in range(-324, 309)])
    special = [0.0, np.inf, np.nan, np.finfo(dtype).max]
    least = np.arange(200) * float(np.finfo(dtype).smallest_subnormal)
    chosen = (2.0 ** np.arange(-1074, 1024), rounds.ravel(), halves.ravel(), special, least)
    values = np.concatenate(chosen).astype(dtype)
    return np.concatenate(
        [values, -values, *(np.nextafter(values, dtype(to)) for to in (0, np.inf))]
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_kind_of_float_has_arrows_digits(dtype):
    generator = np.random.default_rng(0)
    any_bits = np.frombuffer(generator.bytes(800_000), dtype)
    usual = generator.lognormal(0, 10, 100_000).astype(dtype)
    for values in (any_bits.copy(), usual, awkward(dtype, generator)):
        pairs = zip(written(values), by_arrow(values), strict=True)
        assert [pair for pair in pairs if pair[0] != pair[1]][:5] == []


@pytest.mark.parametrize("longest", [np.float32(-1.05879125e-6), -1.2345678901234567e-6])
def test_the_longest_numbers_have_room(longest):
    values = np.full(1000, longest)
    assert written(values) == by_arrow(values)


def test_lines_begin_with_their_labels_and_keep_the_dialect():
    values = np.array([[[0.5, 2], [-1.25e-7, 30]], [[1e10, 0], [12.5, 8]]], np.float32)
    text = format_rows(values, [b"7;", b"1234567;"], [b"", "a.é long name;".encode()], ";", ",")
    assert bytes(text).decode().splitlines() == [
        "7;0,5;2",
        "7;a.é long name;-1,25e-7;30",
        "1234567;1e+10;0",
        "1234567;a.é long name;12,5;8",
    ]
