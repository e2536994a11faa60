"""The maturities that a spec lists, and the funds that roll a bond of each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.base.periods import STEP_NAME, STEPS_PER_YEAR, Frequency
from esg.base.records import Name
from esg.maths.curves.conventions import maturities_in_years


def _distinct(labels: tuple[str, ...]) -> tuple[str, ...]:
    maturities_in_years(labels)
    return labels


Maturities = Annotated[tuple[Name, ...], Field(max_length=400), AfterValidator(_distinct)]


def require_a_step(labels: Sequence[str], frequency: Frequency, key: str) -> None:
    """A fund's bond must last until the fund next trades. `key` is the one that lists them."""
    for label, years in zip(labels, maturities_in_years(labels), strict=True):
        if years < 1 / STEPS_PER_YEAR[frequency] - 1e-9:
            cause = f"a {label} bond matures within one {STEP_NAME[frequency]}"
            remedy = "Choose a longer maturity, or hold cash in its place."
            raise InputError(cause, remedy, key=(key,))


def holding_maturities(
    bonds: Sequence[str], frequency: Frequency, cash: bool = True
) -> list[Floats]:
    """The years left when cash, and then each bond, is bought and sold. Cash matures in a step."""
    require_a_step(bonds, frequency, "bonds")
    step, bought = 1 / STEPS_PER_YEAR[frequency], maturities_in_years(bonds).tolist()
    if cash:
        bought.insert(0, step)
    return [np.array([years, max(years - step, 0.0)]) for years in bought]
