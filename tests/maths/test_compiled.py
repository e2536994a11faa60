"""What the helpers of kernels may do."""

import numpy as np
import pytest
from numba.core.errors import TypingError

from esg.maths.compiled import inline, kernel


@inline
def entry(values, place):
    return values[place]


@kernel
def first_and_second(values):
    return entry(values, 0) + entry(values, 1)


@kernel
def first_row(values):
    return entry(values, 0)


def test_a_helper_is_compiled_once_whatever_constants_it_is_given():
    before = len(entry.dispatcher.signatures)
    first_and_second.dispatcher._cache.flush()
    assert first_and_second(np.array([1.0, 2.0, 4.0])) == 3
    assert len(entry.dispatcher.signatures) == before + 1


def test_a_helper_cannot_return_an_array_since_it_holds_no_reference_to_it():
    with pytest.raises((TypeError, TypingError), match=r"cannot return an array|Only accept"):
        first_row(np.eye(2))
