"""From inflation and shocks to the curve's columns.

`Block.out` starts with the four hidden columns of `STATE_COLUMNS`, the yields, cash and the bonds.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.maths.curves.conventions import TIMES_A_YEAR, maturities_in_years, maturity_in_years
from esg.maths.economy.averages import persistence
from esg.maths.economy.rate_dynamics import (
    CurvePoints,
    advance_factors,
    advance_holding,
    fill_yields,
)
from esg.maths.economy.shadow_curve import Floor, loadings, rolled_gaps, to_shadow, to_yields
from esg.models.columns import Column, Role
from esg.models.economy.following import step_in_years
from esg.models.economy.posterior import Candidates, for_paths
from esg.models.maturities import holding_maturities
from esg.models.rates.laws import PARTS, law_of
from esg.models.rates.records import RatesFactor, RatesSettings
from esg.models.stepping import Advance, Block, Horizon, Process

STATE_COLUMNS: Mapping[str, Role] = {
    "shadow_long": "curve-level",
    "shadow_spread": "curve-shape",
    "shadow_bend": "curve-shape",
    "expected_inflation": "expected-inflation",
}


def curve_columns(settings: RatesSettings, factor: RatesFactor) -> list[Column]:
    name, compounding = factor.name, settings.compounding
    columns = [
        Column(f"{name}_{suffix}", "rate", role=role, stored=False)
        for suffix, role in STATE_COLUMNS.items()
    ]
    for label in settings.cube_maturities(factor.parameters):
        years = maturity_in_years(label)
        columns.append(
            Column(f"{name}_{label}", "rate", compounding=compounding, role="yield", maturity=years)
        )
    columns.append(Column(f"{name}_cash", "index", role="cash", income=True))
    for label in settings.bonds:
        years = maturity_in_years(label)
        columns.append(
            Column(f"{name}_bond_{label}", "index", role="bond", maturity=years, income=True)
        )
    return columns


def floor_in_force(factor: RatesFactor) -> Floor:
    """The parameters' floor, lowered if today's curve needs it."""
    if not factor.state.curve:
        return factor.parameters.floor
    maturities, rates = np.transpose(factor.state.curve)
    return factor.parameters.floor.beneath(maturities, rates[None])


def curve_points(
    settings: RatesSettings, factor: RatesFactor, maturities: Floats, steps: int
) -> CurvePoints:
    """For maturities in years, and rows 0 to `steps`."""
    state, floor = factor.state, floor_in_force(factor)
    gaps = np.zeros((steps + 1, len(maturities)))
    if state.curve:
        known, rates = np.transpose(state.curve)
        fitted = loadings(known) @ [state.long, state.spread, state.bend]
        errors = to_shadow(rates, floor.at(known)) - fitted
        times = np.arange(steps + 1) / factor.steps_per_year
        gaps = rolled_gaps(known, errors, maturities, times, settings.anchor.half_life)
    elif settings.anchor.file:
        raise InputError(
            "the anchor is read with the history, and the typed state has no curve in its place",
            "Type 'state.curve' as pairs of years and rate, or remove 'state' or 'anchor'.",
            key=("anchor",),
        )
    return CurvePoints(maturities, loadings(maturities), floor.at(maturities), gaps)


def yields_from(name: str, points: CurvePoints, columns: Mapping[str, Floats]) -> Floats:
    """(maturities, rows, paths), from the hidden columns of factor `name`, each (rows, paths)."""
    long, spread, bend = (columns[f"{name}_{suffix}"] for suffix in list(STATE_COLUMNS)[:3])
    _, on_spread, on_bend = points.loadings.T[..., None, None]
    shadow = long + on_spread * spread + on_bend * bend + points.gaps.T[..., None]
    return to_yields(shadow, points.floors[:, None, None])


def curve_process(settings: RatesSettings, factor: RatesFactor, horizon: Horizon) -> Process:
    step, state = step_in_years(factor.frequency), factor.state
    candidates = Candidates(factor, horizon)
    laws = [law_of(part, candidates.parameters, step) for part in PARTS]
    gain = 1 - float(persistence(factor.parameters.expectations_half_life, step))
    maturities = maturities_in_years(settings.cube_maturities(factor.parameters))
    points = curve_points(settings, factor, maturities, horizon.steps)
    holdings = [
        curve_points(settings, factor, ends, horizon.steps)
        for ends in holding_maturities(settings.bonds, factor.frequency)
    ]
    times_a_year = TIMES_A_YEAR[settings.compounding]
    today = np.array([state.long, state.spread, state.bend, state.expected_inflation])

    def open_block(block: Block) -> Advance:
        counts = [len(today), len(maturities), len(holdings)]
        hidden, yields, wealth, _ = np.split(block.out, np.cumsum(counts))
        hidden[:, 0], wealth[:, 0] = today[:, None], 1.0
        fill_yields(points, hidden, yields, 0, 1)
        chosen, inflation = candidates.chosen(block), block.linked["inflation"]
        real, spread, bend = (for_paths(law, chosen) for law in laws)

        def advance(first: int, last: int) -> None:
            advance_factors(real, spread, bend, gain, inflation, block.shocks, hidden, first, last)
            fill_yields(points, hidden, yields, first, last)
            for ends, out in zip(holdings, wealth, strict=True):
                advance_holding(ends, times_a_year, hidden, out, first, last)

        return advance

    return open_block
