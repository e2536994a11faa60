"""From equity and shocks to spreads, and from those to defaults and funds.

`Block.out` holds the quoted spreads and the hidden cycle. With a matrix there follow the pressure
and the recovery; the followed ratings' spreads, defaults and downgrades; and the funds' spread
returns, losses and totals.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from esg.base.arrays import Floats
from esg.history.ratings import rating_key
from esg.maths.compiled.lanes import aligned
from esg.maths.curves.conventions import maturities_in_years, maturity_in_years
from esg.maths.economy import migration, spreads
from esg.maths.economy.averages import persistence
from esg.maths.estimation.priors import Values
from esg.models.columns import Column
from esg.models.credit.history import law_of, part_values
from esg.models.credit.records import CreditFactor, CreditSettings
from esg.models.credit.transitions import face_values, grades_of, transitions_of
from esg.models.economy.following import step_in_years
from esg.models.economy.posterior import Candidates, for_paths
from esg.models.maturities import require_a_step
from esg.models.stepping import Advance, Block, Horizon, Process, takes_draws


def government_bond(settings: CreditSettings, maturity: str) -> str:
    return f"{settings.rates}_bond_{maturity}"


def credit_columns(settings: CreditSettings, factor: CreditFactor) -> list[Column]:
    name, quoted = factor.name, factor.parameters.ratings
    columns = [Column(f"{name}_{rating}", "rate", role="spread") for rating in quoted]
    columns.append(Column(f"{name}_cycle", "number", stored=False))
    ratings = settings.followed_ratings(factor.parameters)
    if not ratings:
        return columns
    columns.append(Column(f"{name}_pressure", "number", stored=False))
    columns.append(Column(f"{name}_recovery", "number"))
    for rating in ratings:
        if rating_key(rating) in map(rating_key, quoted):
            columns.append(Column(f"{name}_priced_{rating}", "rate", stored=False))
        else:
            columns.append(Column(f"{name}_{rating}", "rate", role="spread"))
    for kind in ("defaulted", "downgraded"):
        columns += [Column(f"{name}_{kind}_{rating}", "number") for rating in ratings]
    funds = [(rating, maturity) for maturity in settings.bonds for rating in ratings]
    for kind in ("spread_return", "after_losses"):
        for rating, maturity in funds:
            columns.append(
                Column(f"{name}_{kind}_{rating}_{maturity}", "index", role="attribution")
            )
    for rating, maturity in funds:
        fund, years = f"{name}_bond_{rating}_{maturity}", maturity_in_years(maturity)
        columns.append(Column(fund, "index", role="corporate-bond", maturity=years, income=True))
    return columns


def cycle_deviation(settings: CreditSettings, factor: CreditFactor, values: Values) -> Floats:
    """(candidates,): in the long run, from the values of `part_values`."""
    step, half_life = step_in_years(factor.frequency), values["half_life"][0]
    variance = values["volatility"][0] ** 2
    if settings.equity:
        beyond_trend = spreads.TREND_HALF_LIFE / (spreads.TREND_HALF_LIFE + half_life)
        response = values["equity_response"][0] * factor.parameters.equity_volatility
        variance = variance + response**2 * beyond_trend
    return np.asarray(np.sqrt(variance * step / (1 - persistence(half_life, step) ** 2)))


def ladder_of(settings: CreditSettings, factor: CreditFactor) -> migration.Ladder:
    transitions, given = transitions_of(settings, factor), factor.parameters
    generator = migration.generator_of(transitions.matrix)
    return migration.Ladder(
        migration.step_matrices(generator, step_in_years(factor.frequency)),
        *migration.spread_map(generator, grades_of(given.ratings, transitions)),
        grades_of(settings.followed_ratings(given), transitions),
    )


def spreads_today(factor: CreditFactor, ladder: migration.Ladder) -> Floats:
    """Of the followed ratings."""
    logarithms = np.log(spreads.kept_positive(np.array(factor.state.spreads)))
    return np.asarray(np.exp(ladder.offsets + ladder.weights @ logarithms)[ladder.followed])


def fund_revaluations(
    settings: CreditSettings, before: CreditFactor, after: CreditFactor
) -> dict[str, float]:
    """By column, what a move of today's spreads does to the funds."""
    ladder, ratings = ladder_of(settings, before), settings.followed_ratings(before.parameters)
    old, new, found = spreads_today(before, ladder), spreads_today(after, ladder), {}
    for maturity in settings.bonds:
        prices = migration.repriced(old, new, maturity_in_years(maturity))
        for rating, price in zip(ratings, prices.tolist(), strict=True):
            for kind in ("spread_return", "bond"):
                found[f"{before.name}_{kind}_{rating}_{maturity}"] = price
    return found


def credit_process(settings: CreditSettings, factor: CreditFactor, horizon: Horizon) -> Process:
    step, count = step_in_years(factor.frequency), len(factor.parameters.ratings)
    models = factor.draws if takes_draws(factor, horizon) else [factor.model]
    values = dict(part_values([model.calibrated()[0] for model in models]))
    if not settings.equity:
        values["equity_response"] = np.zeros_like(values["usual"])
    law, candidates = law_of(values, step), Candidates(factor, horizon)
    deviations = cycle_deviation(settings, factor, values)
    today = np.array(factor.state.spreads)
    parts_today = spreads.to_parts(today)
    gain = 1 - float(persistence(spreads.TREND_HALF_LIFE, step))
    shape = gain, spreads.part_loadings(count), np.minimum(parts_today, 0.0)
    open_ratings = _ratings_process(settings, factor) if settings.transitions else None

    def open_block(block: Block) -> Advance:
        chosen, quoted, cycle = candidates.chosen(block), block.out[:count], block.out[count]
        quoted[:, 0], cycle[0] = spreads.kept_positive(today)[:, None], parts_today[0]
        parts = np.repeat(parts_today[:, None], len(chosen), axis=1)
        trends = np.full(len(chosen), spreads.FIRST_TREND * step)
        inputs = block.linked[settings.equity or "cash"], block.linked["cash"], block.shocks
        arrays = parts, trends, *inputs, cycle, quoted
        move_spreads = partial(spreads.advance_spreads, for_paths(law, chosen), *shape, *arrays)
        if open_ratings is None:
            return move_spreads
        move_ratings = open_ratings(block, law.usual[0, chosen], deviations[chosen])

        def advance(first: int, last: int) -> None:
            move_spreads(first, last)
            move_ratings(first, last)

        return advance

    return open_block


def _ratings_process(
    settings: CreditSettings, factor: CreditFactor
) -> Callable[[Block, Floats, Floats], Advance]:
    """It opens a block, given the usual value and the deviation of each path's cycle."""
    step, count = step_in_years(factor.frequency), len(factor.parameters.ratings)
    ladder, maturities = ladder_of(settings, factor), maturities_in_years(settings.bonds)
    require_a_step(settings.bonds, factor.frequency, "bonds")
    faces = face_values(settings, factor.parameters, transitions_of(settings, factor))
    ratings, grades, today = (
        len(ladder.followed),
        len(ladder.offsets),
        spreads_today(factor, ladder),
    )

    def open_block(block: Block, usual: Floats, deviation: Floats) -> Advance:
        quoted, (cycle, pressure, recovery) = block.out[:count], block.out[count : count + 3]
        by_rating, funds = np.split(block.out[count + 3 :], [3 * ratings])
        by_rating = by_rating.reshape(3, ratings, *cycle.shape)
        funds = funds.reshape(3, len(maturities), ratings, *cycle.shape)
        by_rating[0, :, 0], by_rating[1:, :, 0], funds[..., 0, :] = today[:, None], 0.0, 1.0
        cohorts = aligned((ratings, grades + 1, len(usual)))
        cohorts[:] = np.eye(grades + 1)[ladder.followed][..., None]
        arrays = (
            quoted,
            pressure,
            recovery,
            cohorts,
            migration.room_for(grades),
            by_rating,
            funds[:2],
        )
        governments = [block.linked[government_bond(settings, label)] for label in settings.bonds]

        def pressure_at(rows: slice) -> Floats:
            return migration.pressure_of((cycle[rows] - usual) / deviation, settings.cyclicality)

        def fill_recovery(rows: slice) -> None:
            terms = settings.recovery, settings.cyclicality
            recovery[rows] = migration.recovery_of(pressure[rows], *terms)

        def advance(first: int, last: int) -> None:
            rows, at_ends = slice(first, last), pressure_at(slice(first - 1, last))
            pressure[rows] = (at_ends[:-1] + at_ends[1:]) / 2
            fill_recovery(rows)
            migration.advance_ratings(ladder, step, maturities, faces, *arrays, first, last)
            for government, own in zip(governments, funds.swapaxes(0, 1), strict=True):
                spread_return, after_losses, total = own[:, :, rows]
                np.multiply(spread_return, after_losses, out=total)
                total *= government[rows]

        pressure[:1] = pressure_at(slice(1))
        fill_recovery(slice(1))
        return advance

    return open_block
