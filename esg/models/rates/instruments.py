"""What is read off the nominal and the real curve: yields, breakevens and bond funds.

The same formulas serve scenarios, history and stresses, each of which gives its own `CurveSource`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from esg.base.arrays import Floats
from esg.base.periods import Compounding
from esg.maths.curves.bonds import (
    CouponSchedule,
    RolledBond,
    bond_price,
    discount_factors,
    par_coupon,
    par_floor,
)
from esg.maths.curves.conventions import TIMES_A_YEAR, convert, maturity_in_years
from esg.models.columns import Column, Role
from esg.models.maturities import require_a_step
from esg.models.rates.records import RatesFactor, RatesSettings

_TODAY = slice(0, 1)


class CurveSource(Protocol):
    def zero_rates(self, maturities: Floats, rows: slice, real: bool) -> Floats:
        """(maturities, rows, paths), compounded continuously."""
        ...

    def indexation(self, rows: slice) -> Floats:
        """(rows, paths): the growth of a linker's principal over the step to each row."""
        ...


@dataclass(frozen=True)
class QuotedRate:
    column: Column
    values: Callable[[CurveSource, slice], Floats]
    """(rows, paths)."""


@dataclass(frozen=True)
class BondFund:
    """At every step it sells its bond, and buys a new one of the column's maturity."""

    column: Column
    bond: RolledBond
    floor_volatility: float | None = None
    """Set if a linker repays at least the principal that it had when it was bought."""

    @property
    def is_linked(self) -> bool:
        return self.column.role == "linker"

    def growth(self, curves: CurveSource, rows: slice) -> Floats:
        """(rows, paths): over the step to each row."""
        bond, before = self.bond, slice(rows.start - 1, rows.stop - 1)
        cost, proceeds = bond.cost_and_proceeds(
            curves.zero_rates(bond.times_bought, before, self.is_linked),
            curves.zero_rates(bond.times_sold, rows, self.is_linked),
        )
        if not self.is_linked:
            return proceeds / cost
        principal = curves.indexation(rows)
        cost = cost + self._floor(curves, before, bond.schedule.times[-1:], 1.0)
        proceeds = proceeds * principal + self._floor(curves, rows, bond.times_sold[-1:], principal)
        return np.asarray(proceeds / cost)

    def revaluation(self, before: CurveSource, after: CurveSource) -> float:
        """Today's bond on the curves `after` a shift, over its price on those `before` it."""
        schedule, times = self.bond.schedule, self.bond.schedule.times
        discounts = [
            discount_factors(times, curves.zero_rates(times, _TODAY, self.is_linked))
            for curves in (before, after)
        ]
        coupon = par_coupon(schedule, discounts[0])
        old, new = (
            bond_price(schedule, coupon, own) + self._floor(curves, _TODAY, times[-1:], 1.0)
            for curves, own in zip((before, after), discounts, strict=True)
        )
        return float((new / old).flat[0])

    def _floor(
        self, curves: CurveSource, rows: slice, life: Floats, principal: Floats | float
    ) -> Floats | float:
        """The floor's value. `life` holds the years to maturity, or nothing once it has come."""
        if self.floor_volatility is None:
            return 0.0
        if not len(life):
            return par_floor(np.asarray(principal), 0.0)
        nominal, real = (
            discount_factors(life, curves.zero_rates(life, rows, kind))[0] for kind in (False, True)
        )
        deviation = self.floor_volatility * life[0]
        return np.asarray(nominal * par_floor(principal * real / nominal, deviation))


def quoted_rates(settings: RatesSettings, name: str) -> list[QuotedRate]:
    compounding, coupons = settings.compounding, settings.coupons_a_year
    as_coupons = next(kind for kind, times in TIMES_A_YEAR.items() if times == coupons)
    kinds: list[tuple[str, tuple[str, ...], Role, Compounding, Callable[..., Floats]]] = [
        ("real", settings.real, "yield", compounding, _real_yield),
        ("breakeven", settings.breakevens, "breakeven", compounding, _breakeven),
        ("par", settings.par, "par-yield", as_coupons, _par_yield),
    ]
    rates = []
    for kind, labels, role, quoted, formula in kinds:
        for label in labels:
            years = maturity_in_years(label)
            column = Column(
                f"{name}_{kind}_{label}",
                "rate",
                compounding=quoted,
                role=role,
                maturity=years,
                real=kind == "real",
            )
            rates.append(QuotedRate(column, partial(formula, np.array([years]), quoted)))
    return rates


def _real_yield(maturity: Floats, quoted: Compounding, curves: CurveSource, rows: slice) -> Floats:
    return convert(curves.zero_rates(maturity, rows, True)[0], "continuous", quoted)


def _breakeven(maturity: Floats, quoted: Compounding, curves: CurveSource, rows: slice) -> Floats:
    """The inflation at which the two zeros pay the same."""
    gap = curves.zero_rates(maturity, rows, False) - curves.zero_rates(maturity, rows, True)
    return convert(gap[0], "continuous", quoted)


def _par_yield(maturity: Floats, quoted: Compounding, curves: CurveSource, rows: slice) -> Floats:
    schedule = CouponSchedule.issued(maturity[0], TIMES_A_YEAR[quoted])
    rates = curves.zero_rates(schedule.times, rows, False)
    return par_coupon(schedule, discount_factors(schedule.times, rates))


def bond_funds(settings: RatesSettings, factor: RatesFactor) -> list[BondFund]:
    """All but the nominal zeros of `bonds`, which move with cash in `scenarios`."""
    step, coupons = 1 / factor.steps_per_year, settings.coupons_a_year
    floor = settings.floor_volatility if settings.deflation_floor else None
    kinds: list[tuple[str, tuple[str, ...], Role, int]] = [
        ("linker", settings.linkers, "linker", 0),
        ("coupon_bond", settings.coupon_bonds, "bond", coupons),
        ("coupon_linker", settings.coupon_linkers, "linker", coupons),
    ]
    funds = []
    for kind, labels, role, coupons_a_year in kinds:
        require_a_step(labels, factor.frequency, f"{kind}s")
        for label in labels:
            years, name = maturity_in_years(label), f"{factor.name}_{kind}_{label}"
            column = Column(name, "index", role=role, maturity=years, income=True)
            bond = RolledBond(CouponSchedule.issued(years, coupons_a_year), step)
            funds.append(BondFund(column, bond, floor if role == "linker" else None))
    return funds
