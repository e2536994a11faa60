"""The proof of market consistency as tables, for the terminal and the report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from esg.base.arrays import Floats
from esg.base.exhibits import Table, number, percent
from esg.base.periods import STEPS_PER_YEAR, Frequency
from esg.evaluation.acceptance.market_results import (
    AdjustmentSize,
    MarketConsistency,
    MartingaleTest,
    Repriced,
)

BAND = 1.96
"""Standard errors either side, for 95 % at each date on its own."""
INSTRUMENTS = {"swaption": "swaptions", "option": "options", "inflation-option": "caps and floors"}
INTERPOLATION = (
    "Interpolated options are not quoted: they read the market's surface at the cube's dates, with "
    "total variance linear in time at a fixed strike over the forward price."
)

_YEARS = (1, 5, 10, 30)


def market_tables(found: MarketConsistency) -> list[Table]:
    tables = [
        _martingale_table(found),
        adjustment_table(found.adjustment, found.frequency),
        _repricing_table(found),
        _correlation_table(found),
        _negative_rate_table(found),
    ]
    return [table for table in tables if table.rows]


def floats(values: Any) -> Floats:
    """With NaN for None."""
    return np.array(values, float)


def holding_of(test: MartingaleTest) -> str:
    """What is paid, in a few words."""
    if test.maturity:
        return f"{test.column} as a {'linker' if test.kind == 'linker' else 'bond'}"
    return test.column


def is_exact(test: MartingaleTest) -> bool:
    """Whether it holds on every path, as it does for cash."""
    return test.passed and bool(floats(test.standard_errors).max() < 1e-6)


def quote_groups(quotes: Sequence[Repriced]) -> list[list[Repriced]]:
    """By factor, with interpolated options apart from quoted ones."""
    grouped: dict[tuple[str, bool], list[Repriced]] = {}
    for quote in quotes:
        grouped.setdefault((quote.factor, quote.interpolated), []).append(quote)
    return list(grouped.values())


def quotes_title(group: Sequence[Repriced]) -> str:
    first = group[0]
    kind = "interpolated options" if first.interpolated else INSTRUMENTS[first.instrument]
    return f"{first.factor}: {kind}"


def _verdict(passed: bool) -> str:
    return "pass" if passed else "FAIL"


def _year(step: int, steps_a_year: int) -> str:
    return f"{step / steps_a_year:.4g}"


def _martingale_table(found: MarketConsistency) -> Table:
    rows, adjusted = [], bool(found.adjustment)
    for test in found.martingales:
        gaps, errors = floats(test.ratios)[1:] - 1, floats(test.standard_errors)[1:]
        worst = int(np.nan_to_num(np.abs(gaps), nan=np.inf).argmax())
        inside = np.count_nonzero(np.abs(gaps) <= BAND * errors)
        row = [
            holding_of(test),
            _verdict(test.passed and test.column not in found.failed_steps),
            percent(gaps[worst], 3),
            "-" if is_exact(test) else _year(worst + 1, STEPS_PER_YEAR[found.frequency]),
            percent(errors[worst], 3),
            "exact" if is_exact(test) else f"{inside} of {len(gaps)}",
        ]
        if adjusted:
            row.append(percent(np.abs(floats(test.adjusted_ratios) - 1).max(), 3))
        rows.append(row)
    header = ["holding", "verdict", "largest error", "in year", "standard error", "dates in band"]
    note = (
        "Paid at any date and deflated, a holding must be worth today's price on average. A yield "
        "is tested as its zero-coupon bond. The band is 95 % at each date alone, and errors "
        "persist, so a sound cube can leave it for years on end. The verdict allows for all the "
        "tests together."
    )
    if adjusted:
        header.append("after adjustment")
        note += " All but the last column is before the adjustment, which cannot earn a pass."
    if any(test.kind == "portfolio" for test in found.martingales):
        note += " A portfolio is tested before its fees."
    if found.failed_steps:
        note += f" The test over single steps fails for {', '.join(found.failed_steps)}."
    return Table("Martingale tests", header, rows, note)


def adjustment_table(sizes: Sequence[AdjustmentSize], frequency: Frequency) -> Table:
    rows = [
        [
            item.column,
            f"{1e4 * item.largest:+z.2f} bp" if item.is_rate else f"{100 * item.largest:+z.3f} %",
            _year(item.step, STEPS_PER_YEAR[frequency]),
        ]
        for item in sizes
    ]
    note = (
        "At each date, every path of a column is changed alike: a rate is shifted, and an index is "
        "scaled. The cube's manifest records each change."
    )
    return Table("Martingale adjustment", ["column", "largest change", "in year"], rows, note)


def _repricing_table(found: MarketConsistency) -> Table:
    rows, adjusted = [], bool(found.adjustment)
    for quotes in quote_groups(found.repriced):
        market = floats([quote.market_volatility for quote in quotes])
        model = floats([quote.model_volatility for quote in quotes])
        cube = floats([quote.cube_volatility for quote in quotes])
        errors = floats([quote.standard_error for quote in quotes])
        gaps = [model - market, cube - market, cube - model, errors]
        if adjusted:
            gaps.append(floats([quote.adjusted_volatility for quote in quotes]) - market)
        priced, instrument = ~np.isnan(cube), quotes[0].instrument
        rows.append(
            [
                quotes_title(quotes),
                _verdict(all(quote.passed for quote in quotes)),
                str(len(quotes)) if priced.all() else f"{priced.sum()} of {len(quotes)}",
                *(_root_mean_square(gap[priced], instrument == "swaption") for gap in gaps),
            ]
        )
    header = ["quotes", "verdict", "number", "model - market", "cube - market", "cube - model"]
    header.append("standard error")
    if adjusted:
        header.append("adjusted - market")
    note = (
        "Root mean squares of the gaps in volatility: normal for swaptions, and Black's otherwise. "
        "The verdict sets the cube against the model. The model's fit to the market is not judged."
    )
    if unpriced := sum(quote.cube_volatility is None for quote in found.repriced):
        note += f" Too far from the money for the cube to give a volatility: {unpriced}."
    if found.not_repriced:
        note += f" Left out, as they expire between steps or after the last: {found.not_repriced}."
    if any(quote.interpolated for quote in found.repriced):
        note += f" {INTERPOLATION}"
    return Table("Quotes repriced from the cube", header, rows, note)


def _root_mean_square(gaps: Floats, in_basis_points: bool) -> str:
    if not len(gaps) or np.isnan(size := np.sqrt(np.mean(gaps**2))):
        return "-"
    return f"{1e4 * size:.2f} bp" if in_basis_points else percent(size, 3)


def _correlation_table(found: MarketConsistency) -> Table:
    rows = [
        [
            ", ".join(item.factors),
            f"{item.target:z.3f}",
            "-" if item.achieved is None else f"{item.achieved:z.3f}",
            number(item.standard_error, 2),
        ]
        for item in found.correlations
    ]
    note = (
        "Of the factors' main shocks, read back from the cube over all paths and steps. Where the "
        "columns hide some of a shock, as Heston's moving variance does, the figure falls short of "
        "its target. So the verdict rests on 'simulated-correlation', against fresh paths."
    )
    return Table(
        "Correlations achieved", ["factors", "target", "cube", "standard error"], rows, note
    )


def _negative_rate_table(found: MarketConsistency) -> Table:
    year, last = STEPS_PER_YEAR[found.frequency], len(found.martingales[0].ratios) - 1
    steps = [*(count * year for count in _YEARS if count * year < last), last]
    rows = [
        [
            item.column,
            *(percent(item.shares[step], 1) for step in steps),
            percent(floats(item.shares)[1:].mean(), 1),
            percent(item.ever, 1),
        ]
        for item in found.negative_rates
    ]
    header = ["rate", *(f"year {_year(step, year)}" for step in steps), "all dates", "ever"]
    return Table("Negative rates", header, rows, "Shares of the paths.")
