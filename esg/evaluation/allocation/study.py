"""From a cube to the rows of `allocation.parquet`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from esg.base.arrays import Floats, Integers
from esg.base.errors import InputError, suggest, under_key
from esg.base.periods import STEP_NAME
from esg.base.threads import thread_map
from esg.evaluation.allocation.frontier import frontier
from esg.evaluation.allocation.mixes import FundPaths, MixOutcome
from esg.evaluation.allocation.outcomes import standard_error, tail_error, tail_weights
from esg.evaluation.allocation.sections import AllocateSection
from esg.maths.curves.present_values import payment_rows
from esg.simulation.investments.holdings import (
    Formula,
    find_prices,
    held_together,
    price_growth,
    prices_named,
)
from esg.simulation.investments.liabilities import paid_column
from esg.simulation.investments.portfolios import trading_rows
from esg.simulation.investments.sections import Liability
from esg.store.cube.meaning import Meanings
from esg.store.cube.reader import StoredCube

_FEWEST_IN_TAIL, _FEW_IN_TAIL = 2, 25
_MOST_BYTES = 2e9


@dataclass(frozen=True)
class Allocation:
    rows: dict[str, Any]
    """By column, one entry for each point of the frontier."""
    about: dict[str, Any]


def allocate_on(
    cube: StoredCube, meanings: Meanings, section: AllocateSection, workers: int = 1
) -> Allocation:
    """Weights are chosen on the first half of the paths, and scored on the second."""
    layout = cube.layout
    if meanings.calibration.measure != "real-world":
        cause = (
            f"the scenarios are {meanings.calibration.measure}, so their returns are no forecast"
        )
        raise InputError(cause, "Allocate on real-world scenarios.")
    half, warnings = layout.paths // 4 * 2, []  # even, so that mirrored pairs stay together
    if (in_tail := half * section.tail) < _FEW_IN_TAIL:
        cause = f"the tail holds {in_tail:.3g} of the {half:,} paths that choose the weights"
        remedy = f"Project {2 * _FEW_IN_TAIL / section.tail:,.0f} paths or more."
        if in_tail < _FEWEST_IN_TAIL:
            raise InputError(cause, remedy, key=("tail",))
        warnings.append(f"{cause}, so the weights are rough. {remedy}")
    warnings += _idle_bounds(section)

    reader = FundReader(meanings, section)
    fund = reader.read(cube, workers)
    chosen_on, scored_on = fund.on(slice(half)), fund.on(slice(half, None))
    mixes = frontier(chosen_on, section.limits, section.tail, section.points)

    rows: dict[str, Any] = {"point": np.arange(1, len(mixes) + 1)}
    rows |= {f"weight_{name}": own for name, own in zip(section.assets, mixes.T, strict=True)}
    for prefix, paths in (("", scored_on), ("in_sample_", chosen_on)):
        outcomes = (MixOutcome(paths, weights).values for weights in mixes)
        scores = [_scores(own, reader.today, section.tail, layout.antithetic) for own in outcomes]
        kept = ("expected", "expected_shortfall") if prefix else scores[0]
        rows |= {prefix + key: np.array([score[key] for score in scores]) for key in kept}
    about = {
        "objective": section.goal,
        "assets": list(section.assets),
        "years": reader.last / meanings.year,
        "tail": section.tail,
        "rebalance": section.rebalance,
        "hedge": section.hedge,
        "today": reader.today,
        "against": reader.against,
        "paths": {"chosen_on": half, "scored_on": layout.paths - half},
        "warnings": warnings,
    }
    return Allocation(rows, about)


def _idle_bounds(section: AllocateSection) -> list[str]:
    """Of greatest weights over 1 that no mix could reach, as when they are typed in percent."""
    free = 1 - sum(least for least, _ in section.limits)
    return [
        f"allocate.bounds.{name}: a greatest weight of {100 * greatest:,g} % has no effect. "
        f"For {greatest:g} %, write {greatest / 100:g}."
        for name, (least, greatest) in section.bounds.items()
        if greatest > max(least + free, 1.0) + 1e-9
    ]


def _scores(outcomes: Floats, today: float, tail: float, paired: bool) -> dict[str, float]:
    tail_mean = float(tail_weights(outcomes, tail) @ outcomes)
    return {
        "expected": float(outcomes.mean()),
        "expected_error": standard_error(outcomes, paired),
        "expected_shortfall": today - tail_mean,
        "expected_shortfall_error": tail_error(outcomes, tail, paired),
        "tail_mean": tail_mean,
        "median": float(np.median(outcomes)),
        "share_below_today": float((outcomes < today).mean()),
    }


class FundReader:
    """`today` is the outcome's value now, and `against` the liability or the measure of prices."""

    def __init__(self, meanings: Meanings, section: AllocateSection) -> None:
        self.meanings, self.last = meanings, _horizon(meanings, section.years)
        columns, calibration = meanings.columns, meanings.calibration
        self.trades = trading_rows(section.rebalance, meanings.layout.frequency, self.last)
        self.today, currency = 1.0, section.currency
        self.against: str | None = None
        self.liability: Liability | None = None
        self.prices: Formula | None = None
        if section.goal == "funding-ratio":
            self.against, self.liability = _liability(meanings, section.liability)
            self.today, owed_in = self.liability.funding_ratio, columns[self.against].currency
            if currency and owed_in not in (None, currency):
                cause = f"the liability is in {owed_in}"
                raise InputError(cause, "Remove this key.", key=("currency",))
            currency = currency or owed_in
        with under_key("assets"):
            self.assets = held_together(
                section.assets, currency, columns, calibration, section.hedge
            )
            if self.assets[0].column.real and section.goal != "wealth":
                cause = "they are in today's money already"
                raise InputError(cause, "Name the nominal indices, or set 'objective: wealth'.")
        if section.goal == "real-wealth":
            stated = (asset.column.currency for asset in self.assets if asset.column.currency)
            with under_key("inflation"):
                if section.inflation:
                    measure = prices_named(section.inflation, columns)
                else:
                    key = "allocate.inflation"
                    measure = find_prices(next(stated, None), columns, calibration, key)
                self.against, self.prices = measure.name, price_growth(measure, calibration).index

    def dates(self) -> Integers:
        """The rows after today at which the fund trades or pays, and the last."""
        rows = [*self.trades[1:], self.last]
        if self.liability:
            paid = payment_rows(np.array(self.liability.years), 1 / self.meanings.year)
            rows += list(paid[paid <= self.last])
        return np.unique(rows)

    def read(self, cube: StoredCube, workers: int = 1) -> FundPaths:
        dates, paths = self.dates(), cube.layout.paths
        if (size := 8 * paths * len(dates) * (len(self.assets) + 6)) > _MOST_BYTES:
            cause = f"{paths:,} paths at {len(dates):,} dates need {size / 1e9:,.1f} GB of memory"
            raise InputError(cause, "Rebalance less often, or project fewer paths.")
        traded = self.trades[np.searchsorted(self.trades, dates) - 1]
        growth, scale = np.empty((paths, len(dates), len(self.assets))), np.ones(paths)
        payments = np.empty((paths, len(dates))) if self.liability else None

        def read_part(part: int) -> None:
            numbers, known = cube.layout.part_paths(part), _Part(cube, part, self.last)
            rows = slice(numbers.start, numbers.stop)
            for place, asset in enumerate(self.assets):
                index = asset.index(known)
                growth[rows, :, place] = (index[dates] / index[traded]).T
            if self.prices:
                scale[rows] = 1 / self.prices(known)[-1]
            if payments is not None and self.against:
                value = known[self.against]
                _check_owed(self.against, value)
                scale[rows] = self.today * value[0] / value[-1]
                paid = known[paid_column(self.against)][dates]
                payments[rows] = (paid / (self.today * value[0])).T

        thread_map(read_part, range(cube.layout.parts), workers)
        return FundPaths(growth, np.isin(dates, self.trades), payments, scale)


class _Part(dict[str, Floats]):
    """The columns of one part as formulas take them, (rows, paths). Each is read when asked for."""

    def __init__(self, cube: StoredCube, part: int, last: int) -> None:
        self.cube, self.part, self.last = cube, part, last

    def __missing__(self, name: str) -> Floats:
        values = self.cube.read(self.part, [name])[name]
        return self.setdefault(name, values[:, : self.last + 1].T.astype(float))


def _horizon(meanings: Meanings, years: float | None) -> int:
    layout = meanings.layout
    if years is None:
        return layout.steps
    steps, name = years * meanings.year, STEP_NAME[layout.frequency]
    if abs(steps - round(steps)) > 1e-3 or round(steps) < 1:
        raise InputError(f"it is not a whole number of {name}s", "Round it.", key=("years",))
    if round(steps) > layout.steps:
        cause = f"the scenarios end after {layout.steps / meanings.year:.4g} years"
        raise InputError(cause, f"Set project.steps to {round(steps)} or more.", key=("years",))
    return round(steps)


def _liability(meanings: Meanings, name: str | None) -> tuple[str, Liability]:
    known: Mapping[str, Liability] = {
        key: item for key, item in meanings.recipes.items() if isinstance(item, Liability)
    }
    if not known:
        cause = "a funding ratio needs a liability, and the cube has none"
        raise InputError(cause, "Add one under 'liabilities'.", key=("objective",))
    if name is None and len(known) == 1:
        (name,) = known
    if name is None or name not in known:
        cause = f"there is no liability '{name}'" if name else "the cube has several liabilities"
        raise InputError(cause, suggest(name or "", known), key=("liability",))
    return name, known[name]


def _check_owed(name: str, value: Floats) -> None:
    if not (value[[0, -1]] > 0).all():
        cause = f"nothing is owed on '{name}' by then, so it has no funding ratio"
        raise InputError(cause, "Choose a horizon before its last payment.", key=("years",))
