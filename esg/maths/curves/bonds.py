"""Coupon bonds on a zero curve. Times are in years, and zero rates continuous decimals a year.

Rates are (payments, ...): the first axis follows a schedule's times, and any further axes, such as
rows and paths, carry over to the result. Prices are for a principal of 1, with accrued interest.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.maths.compiled import elementary, kernel, lanes
from esg.maths.compiled.lanes import WIDTH

_SLACK = 1e-9


@dataclass(frozen=True)
class CouponSchedule:
    """Payment k is the coupon times `accruals[k]`, at `times[k]`. The last adds the principal."""

    times: Floats
    accruals: Floats

    @classmethod
    def issued(cls, maturity: float, coupons_a_year: int) -> CouponSchedule:
        """Of a new bond, whose first period may be short. With no coupons, of a zero."""
        if not coupons_a_year:
            return cls(np.array([maturity]), np.zeros(1))
        count = math.ceil(maturity * coupons_a_year - _SLACK)
        times = maturity - np.arange(count)[::-1] / coupons_a_year
        return cls(times, np.diff(times, prepend=0.0))

    def after(self, years: float) -> CouponSchedule:
        """The payments that are left so much later, timed from then. There may be none."""
        left = self.times > years + _SLACK
        return CouponSchedule(self.times[left] - years, self.accruals[left])


def discount_factors(times: Floats, rates: Floats) -> Floats:
    """In the shape of `rates`. Blocks of paths, which come in multiples of 8, are compiled."""
    if rates.ndim < 2 or rates.shape[-1] % WIDTH:
        return np.asarray(np.exp(rates * -times.reshape(-1, *[1] * (rates.ndim - 1))))
    flat = np.ascontiguousarray(rates).reshape(len(times), math.prod(rates.shape[1:]))
    factors = np.empty(flat.shape)
    _fill_discount_factors(np.ascontiguousarray(times), flat, factors)
    return factors.reshape(rates.shape)


@kernel
def _fill_discount_factors(times: Floats, rates: Floats, out: Floats) -> None:
    for k in range(len(times)):
        for p in range(0, out.shape[1], WIDTH):
            lanes.store(out, (k, p), elementary.exp(lanes.load(rates, (k, p)) * -times[k]))


def annuity(accruals: Floats, discounts: Floats) -> Floats:
    """The value of a coupon of 1 a year. Summed in order, so that no path affects another."""
    total = np.zeros(discounts.shape[1:])
    for accrual, discount in zip(accruals, discounts, strict=True):
        total += accrual * discount
    return total


def par_coupon(schedule: CouponSchedule, discounts: Floats) -> Floats:
    """The coupon a year at which a new bond costs 1. A zero-coupon bond's is 0."""
    if not schedule.accruals.any():
        return np.zeros(discounts.shape[1:])
    return np.asarray((1 - discounts[-1]) / annuity(schedule.accruals, discounts))


def bond_price(schedule: CouponSchedule, coupon: Any, discounts: Floats) -> Floats:
    return np.asarray(coupon * annuity(schedule.accruals, discounts) + discounts[-1])


class RolledBond:
    """A new bond that is bought, held for `step` years and sold. Any coupon is the par coupon.

    A payment within the step earns, until its end, the forward rate of the purchase.
    """

    def __init__(self, schedule: CouponSchedule, step: float) -> None:
        self.schedule, self.left = schedule, schedule.after(step)
        self.paid = len(schedule.times) - len(self.left.times)
        self.times_bought = np.append(schedule.times, step) if self.paid else schedule.times
        """Where the curve is read at the purchase."""
        self.times_sold = self.left.times
        """Where it is read at the sale. Empty if the bond has matured."""

    def cost_and_proceeds(self, bought: Floats, sold: Floats) -> tuple[Floats, Floats]:
        """From the zero rates at `times_bought` and, a step later, at `times_sold`."""
        schedule, paid, count = self.schedule, self.paid, len(self.schedule.times)
        at_maturity = _discount_factor(self.times_bought, bought, count - 1)
        has_coupons = schedule.accruals.any()
        cost = np.ones(at_maturity.shape) if has_coupons else at_maturity
        if not len(self.times_sold):
            return cost, cost / _discount_factor(self.times_bought, bought, -1)
        principal = _discount_factor(self.times_sold, sold, -1)
        if not has_coupons:
            return cost, principal
        coupon = (1 - at_maturity) / _annuity_at(schedule, bought, count)
        proceeds = coupon * _annuity_at(self.left, sold, count - paid) + principal
        if paid:
            over_step = _discount_factor(self.times_bought, bought, -1)
            proceeds += coupon * _annuity_at(schedule, bought, paid) / over_step
        return cost, proceeds


def _discount_factor(times: Floats, rates: Floats, place: int) -> Floats:
    return np.asarray(discount_factors(times[[place]], rates[place][None])[0])


def _annuity_at(schedule: CouponSchedule, rates: Floats, count: int) -> Floats:
    """The `annuity` of the first `count` payments, without storing their discount factors."""
    times, accruals, rates = schedule.times[:count], schedule.accruals[:count], rates[:count]
    if rates.ndim < 2 or rates.shape[-1] % WIDTH:
        return annuity(accruals, discount_factors(times, rates))
    total = np.zeros(rates.shape[1:])
    flat = np.ascontiguousarray(rates).reshape(count, total.size)
    _add_annuity(times, accruals, flat, total.reshape(-1))
    return total


@kernel
def _add_annuity(times: Floats, accruals: Floats, rates: Floats, total: Floats) -> None:
    for k in range(len(times)):
        for p in range(0, len(total), WIDTH):
            discount = elementary.exp(lanes.load(rates, (k, p)) * -times[k])
            lanes.store(total, (p,), lanes.load(total, (p,)) + discount * accruals[k])


def par_floor(forward: Floats, deviation: float) -> Floats:
    """The mean of max(1 - R, 0), for a lognormal R with this mean and deviation of its log."""
    from scipy.special import ndtr

    if deviation <= 0:
        return np.asarray(np.maximum(1 - forward, 0.0))
    upper = deviation / 2 - np.log(forward) / deviation
    return np.asarray(ndtr(upper) - forward * ndtr(upper - deviation))
