"""Passes over all the paths of a cube, which find its martingale adjustment."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.base.feedback import progress
from esg.simulation.adjustment import Amounts, ratio_totals, recorded, solve_amounts
from esg.simulation.engine import Simulation
from esg.simulation.executors import read_ahead
from esg.simulation.martingales import (
    Martingale,
    derived_holdings,
    factor_martingales,
    portfolio_martingales,
)

_EXACT = 1e-9
"""A portfolio that is this close to its price is so but for rounding, and is left alone."""


def match_prices(simulation: Simulation, paths: int, workers: int) -> dict[str, list[float]]:
    """The factors' `Amounts` for so many unadjusted paths. They do not depend on the workers."""
    tests = factor_martingales(simulation.plan)
    if not tests:
        raise InputError(
            "the scenarios have no deflator, so there is nothing to adjust",
            "Remove this key. It is for 'measure: risk-neutral', with 'hull-white' or 'g2' rates.",
            key=("project", "martingale_adjustment"),
        )
    return solve_amounts(simulation.plan, _totals(simulation, tests, paths, workers), paths)


def match_portfolios(
    simulation: Simulation, of_factors: Amounts, paths: int, workers: int
) -> dict[str, list[float]]:
    """The factors' amounts, with those that portfolios and converted assets need after them.

    One that never trades is exact already. One that is held by another is matched a pass earlier.
    """
    amounts = {name: list(values) for name, values in of_factors.items()}
    depths: dict[str, int] = {}
    for name, held in derived_holdings(simulation.plan).items():
        depths[name] = 1 + max(depths.get(item, 0) for item in held)
    tests = portfolio_martingales(simulation.plan)
    for depth in sorted({depths[test.column.name] for test in tests}):
        now = [test for test in tests if depths[test.column.name] == depth]
        totals = sum(_totals(simulation.adjusted(amounts), now, paths, workers), np.zeros(()))
        for test, total in zip(now, totals, strict=True):
            if np.abs(total / paths - 1).max() > _EXACT and total.min() > 0:
                amounts[test.column.name] = recorded(-np.log(total / paths))
    return amounts


def _totals(
    simulation: Simulation, tests: Sequence[Martingale], paths: int, workers: int
) -> Iterator[Floats]:
    """The `ratio_totals` of each block in turn."""
    width = simulation.block_width

    def of_block(first: int) -> Floats:
        return ratio_totals(tests, simulation.run(np.arange(first, min(first + width, paths))))

    firsts = range(0, paths, width)
    with progress("Finding the martingale adjustment", len(firsts)) as tick:
        for total in read_ahead(of_block, firsts, workers):
            yield total
            tick(1)
