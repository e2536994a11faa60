import numpy as np
import pytest

from esg.maths.compiled.arrays import logarithms, powers
from esg.models.accumulation import Accumulation
from esg.models.columns import Column


def test_logarithms_are_numpys_for_any_bits():
    values = np.random.default_rng(0).integers(0, 1 << 64, 5005, np.uint64).view(float)
    values[:6] = 0.0, 1.0, np.inf, np.nan, 5e-324, -1.0
    table = values.reshape(5, -1).T
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(logarithms(table), np.log(table), rtol=1e-15)


def test_a_value_has_one_logarithm_wherever_it_stands():
    assert len(set(logarithms(np.array([-1.0, *[1.2345] * 20]))[1:])) == 1


def test_powers_are_numpys():
    values = np.append(np.random.default_rng(1).lognormal(size=99), [-0.5, np.nan])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(powers(values, 1 / 12), values ** (1 / 12), rtol=1e-15)


@pytest.mark.parametrize("compounding", [None, "continuous", "semi-annual", "monthly"])
def test_an_account_for_statistics_is_the_cubes_to_rounding(compounding):
    rates = np.random.default_rng(2).normal(0.03, 0.05, (121, 7))
    column = Column("rate", "rate", compounding=compounding)
    quick = Accumulation(column, 12, for_statistics=True).whole(rates)
    np.testing.assert_allclose(quick, Accumulation(column, 12).whole(rates), rtol=1e-13)
