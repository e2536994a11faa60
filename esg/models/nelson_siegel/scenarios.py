"""From shocks to a curve's columns: the factors, the zero rates, cash and bonds.

    rate(m, t) = max(loadings(m) . factors[t] + gap(m) 2^(-t / half_life), floor)

The gap is the anchor curve less today's fitted one, in a straight line between the anchor's
maturities and level beyond them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.maths.curves.conventions import (
    TIMES_A_YEAR,
    convert,
    maturities_in_years,
    maturity_in_years,
)
from esg.maths.curves.kernels import advance_factors, advance_holding, fill_rates
from esg.maths.curves.nelson_siegel import FACTORS, loadings
from esg.maths.driven import drive_shocks
from esg.models.capabilities import ZeroRates
from esg.models.columns import Column
from esg.models.maturities import holding_maturities
from esg.models.nelson_siegel.neural import Forecaster, residual_shocks
from esg.models.nelson_siegel.outlook import drift, mean_path
from esg.models.nelson_siegel.parameters import CurveFactor, CurveParameters, CurveState
from esg.models.nelson_siegel.settings import CurveSettings
from esg.models.parts.drivers.stepping import driver_values
from esg.models.stepping import Advance, Block, Horizon, Moments, Process, per_path


def cube_maturities(settings: CurveSettings, factor: CurveFactor) -> tuple[str, ...]:
    return factor.parameters.maturities if settings.maturities is None else settings.maturities


def curve_columns(settings: CurveSettings, factor: CurveFactor) -> list[Column]:
    """The three factors, the zero rates, any cash account, then the bonds."""
    level, *shapes = (f"{factor.name}_{name}" for name in FACTORS)
    columns = [Column(level, "rate", role="curve-level")]
    columns += [Column(name, "rate", role="curve-shape") for name in shapes]
    on_curve = partial(Column, compounding=settings.compounding)
    for label in cube_maturities(settings, factor):
        years = maturity_in_years(label)
        columns.append(on_curve(f"{factor.name}_{label}", "rate", role="yield", maturity=years))
    if settings.cash:
        columns.append(on_curve(f"{factor.name}_cash", "index", role="cash", income=True))
    for label in settings.bonds:
        name, years = f"{factor.name}_bond_{label}", maturity_in_years(label)
        columns.append(on_curve(name, "index", role="bond", maturity=years, income=True))
    return columns


def gaps(settings: CurveSettings, factor: CurveFactor, maturities: Floats) -> Floats:
    """(maturities,): what the anchor adds to today's fitted rates, at maturities in years."""
    if not settings.anchor:
        return np.zeros(len(maturities))
    if not factor.state.curve:
        raise InputError(
            "the anchor is read with the history, and the typed state has no curve in its place",
            "Type 'state.curve' as pairs of years and rate, or remove 'state' or 'anchor'.",
            key=("anchor",),
        )
    known, rates = np.transpose(sorted(factor.state.curve))
    fitted = loadings(known, factor.parameters.decay) @ factor.state.factors[-1]
    return np.interp(maturities, known, rates - fitted)


def _fading(settings: CurveSettings, factor: CurveFactor, steps: int) -> Floats:
    """(steps + 1,): the share of today's gap that is left."""
    if not settings.anchor:
        return np.zeros(steps + 1)
    return 0.5 ** (np.arange(steps + 1) / factor.steps_per_year / settings.anchor.half_life)


def rate_terms(
    settings: CurveSettings, factor: CurveFactor, maturities: Floats, steps: int
) -> tuple[Floats, Floats, float]:
    """The loadings, the offsets (steps + 1, maturities) and the floor."""
    offsets = np.outer(_fading(settings, factor, steps), gaps(settings, factor, maturities))
    floor = -math.inf if settings.floor is None else settings.floor
    return loadings(maturities, factor.parameters.decay), offsets, floor


def zero_rates(
    settings: CurveSettings, factor: CurveFactor, horizon: Horizon, maturities: Floats
) -> ZeroRates:
    """Continuously compounded decimals, at `maturities` (maturities,) in years."""
    design, offsets, floor = rate_terms(settings, factor, maturities, horizon.steps)

    def from_columns(columns: Mapping[str, Floats]) -> Floats:
        factors = np.array([columns[f"{factor.name}_{name}"] for name in FACTORS])
        rates = np.maximum(np.tensordot(design, factors, 1) + offsets.T[..., None], floor)
        return convert(rates, settings.compounding, "continuous")

    return from_columns


def quoted_yields(
    settings: CurveSettings, factor: CurveFactor, maturities: Floats, factors: Floats
) -> Floats:
    """(maturities, paths, steps + 1): the rates of simulated factors, plus a fitting error.

    An anchor knows today's error, so a new one grows only as that fades. Each path takes one normal
    quantile, which gives each yield's own law and leaves its mean as it is.
    """
    from scipy.special import ndtri

    _, paths, rows = factors.shape
    design, offsets, floor = rate_terms(settings, factor, maturities, rows - 1)
    unknown = 1 - _fading(settings, factor, rows - 1) ** 2
    deviations = np.sqrt(np.outer(factor.parameters.noise_at(maturities), unknown))
    errors = deviations[:, None] * ndtri((np.arange(paths) + 0.5) / paths)[:, None]
    return np.maximum(np.tensordot(design, factors, 1) + offsets.T[:, None] + errors, floor)


def _linear_process(factor: CurveFactor, horizon: Horizon, scales_shocks: bool = True) -> Process:
    def terms(parameters: CurveParameters, state: CurveState) -> Floats:
        coefficients = parameters.stepping.coefficients
        sigma = parameters.sigma if scales_shocks else np.ones(3)
        return np.column_stack([parameters.intercept, sigma, *coefficients])

    table = per_path(factor, horizon, terms)
    past = np.array(factor.state.factors[::-1][: factor.parameters.memory])
    added = drift(factor.parameters, factor.state, horizon.steps)
    return lambda block: partial(
        advance_factors, table(block), past, added, block.shocks, block.out[:3]
    )


def _driven_process(settings: CurveSettings, factor: CurveFactor, horizon: Horizon) -> Process:
    """The shocks are scaled and take the drivers' effects, and then move the factors as ever."""
    sigmas = per_path(factor, horizon, lambda given, _: given.sigma)
    effects = per_path(factor, horizon, lambda given, _: given.mean_effects(3).T[..., None])
    values = driver_values(settings.drivers, factor, horizon, "mean")
    process = _linear_process(factor, horizon, scales_shocks=False)

    def open_block(block: Block) -> Advance:
        drive = partial(drive_shocks, sigmas(block), effects(block), values(block), block.shocks)
        move = process(block)

        def advance(first: int, last: int) -> None:
            drive(first, last)
            move(first, last)

        return advance

    return open_block


def _network_process(factor: CurveFactor) -> Process:
    parameters = factor.parameters
    assert parameters.network is not None
    forecaster = Forecaster(parameters.network, parameters.linear)
    past = np.transpose(factor.state.factors[-parameters.memory :])

    def open_block(block: Block) -> Advance:
        windows = np.repeat(past[..., None], block.out.shape[2], axis=2)

        def advance(first: int, last: int) -> None:
            for row in range(first, last):
                moved = forecaster(windows) + residual_shocks(parameters, block.shocks[:, row])
                windows[:, :-1] = windows[:, 1:]
                windows[:, -1] = block.out[:3, row] = moved

        return advance

    return open_block


def curve_process(settings: CurveSettings, factor: CurveFactor, horizon: Horizon) -> Process:
    maturities = maturities_in_years(cube_maturities(settings, factor))
    terms = rate_terms(settings, factor, maturities, horizon.steps)
    holdings = [
        (ends, *rate_terms(settings, factor, ends, horizon.steps))
        for ends in holding_maturities(settings.bonds, factor.frequency, settings.cash)
    ]
    times_a_year = TIMES_A_YEAR[settings.compounding]
    if factor.parameters.network:
        process = _network_process(factor)
    elif settings.drivers:
        process = _driven_process(settings, factor, horizon)
    else:
        process = _linear_process(factor, horizon)
    today = np.array(factor.state.factors[-1])[:, None]

    def open_block(block: Block) -> Advance:
        factors, rates, wealth = np.split(block.out, [3, 3 + len(maturities)])
        factors[:, 0], wealth[:, 0] = today, 1.0
        fill_rates(*terms, factors, rates, 0, 1)
        move = process(block)

        def advance(first: int, last: int) -> None:
            move(first, last)
            fill_rates(*terms, factors, rates, first, last)
            for holding, out in zip(holdings, wealth, strict=True):
                advance_holding(*holding, times_a_year, factors, out, first, last)

        return advance

    return open_block


def column_moments(settings: CurveSettings, factor: CurveFactor, horizon: Horizon) -> list[Moments]:
    """Of the leading columns that are linear in the shocks.

    A floor leaves only the factors. The logarithms of cash and bonds need continuous rates.
    """
    parameters, steps = factor.parameters, horizon.steps
    if parameters.network or settings.drivers or horizon.correlations is None:
        return []
    means = mean_path(parameters, factor.state, steps)[parameters.memory - 1 :]
    shocks = horizon.correlations * np.outer(parameters.sigma, parameters.sigma)
    covariances = parameters.stepping.covariances(shocks)

    def variance(on_factors: Floats, on_sums: Floats) -> Floats:
        weights = np.append(on_factors, on_sums)
        return covariances @ weights @ weights

    found = [Moments(means @ row, variance(row, 0 * row)) for row in np.eye(3)]
    if settings.floor is not None:
        return found
    maturities = maturities_in_years(cube_maturities(settings, factor))
    design, offsets, _ = rate_terms(settings, factor, maturities, steps)
    for row, offset in zip(design, offsets.T, strict=True):
        found.append(Moments(means @ row + offset, variance(row, 0 * row)))
    if settings.compounding != "continuous":
        return found
    for ends in holding_maturities(settings.bonds, factor.frequency, settings.cash):
        design, offsets, _ = rate_terms(settings, factor, ends, steps)
        discounts = (means @ design.T + offsets) * ends
        mean = np.append(0.0, np.cumsum(discounts[:-1, 0] - discounts[1:, 1]))
        bought, sold = design * ends[:, None]
        found.append(Moments(mean, variance(-bought, bought - sold), of_logarithm=True))
    return found


def shocks_behind(factor: CurveFactor, factors: Floats) -> Floats | None:
    """(3, paths, steps), from simulated factors (3, paths, steps + 1) of linear dynamics."""
    parameters, steps = factor.parameters, factors.shape[2] - 1
    if parameters.network or parameters.effects or not all(parameters.sigma):
        return None
    lags = parameters.memory
    earlier = np.transpose(factor.state.factors[-lags:])[:, None, :-1]
    whole = np.concatenate([np.repeat(earlier, factors.shape[1], axis=1), factors], axis=2)
    added = drift(parameters, factor.state, steps)[1:] + parameters.intercept
    moves = whole[..., lags:] - added.T[:, None]
    for lag, matrix in enumerate(parameters.stepping.coefficients, 1):
        moves -= np.tensordot(matrix, whole[..., lags - lag : -lag], 1)
    return moves / np.reshape(parameters.sigma, (3, 1, 1))
