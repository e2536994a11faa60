"""A credit factor's transition matrix. One from a file travels in the factor's details."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from esg.base.arrays import Floats, Integers
from esg.base.errors import InputError, suggest, under_key
from esg.base.exhibits import Table, percent
from esg.history.ratings import (
    RatingTransitions,
    TransitionRow,
    rating_key,
    read_transitions,
    transitions_from,
)
from esg.maths.curves.conventions import maturities_in_years
from esg.maths.economy import migration
from esg.maths.economy.migration import generator_of, spread_map, transitions_over
from esg.maths.economy.spreads import kept_positive
from esg.models.credit.records import CreditFactor, CreditParameters, CreditSettings
from esg.models.fitting import Sample

_KEY = "transitions"
_LARGEST_MISS = 0.02
"""How far any entry of the matrix may lie from that of its generator."""
_USUAL_YEARS = (1.0, 5.0, 10.0)


def details_from(
    settings: CreditSettings, parameters: CreditParameters, sample: Sample
) -> Mapping[str, Any]:
    section = settings.transitions
    if section is None or section.file is None:
        return {}
    with under_key(_KEY):
        read = read_transitions(sample.history.files[section.file], section.sheet)
    _check(read, settings, parameters)
    longer = [[years, *np.array(shares).tolist()] for years, shares in read.longer.items()]
    return {_KEY: {"grades": list(read.grades), "matrix": read.matrix.tolist(), "longer": longer}}


def transitions_of(settings: CreditSettings, factor: CreditFactor) -> RatingTransitions:
    return _typed(settings, factor.parameters) or _stored(factor.details)


def _typed(settings: CreditSettings, given: CreditParameters) -> RatingTransitions | None:
    if settings.transitions is None or not (rows := settings.transitions.rows):
        return None
    zeros = dict.fromkeys(rows, 0.0)
    with under_key(_KEY, "rows"):
        typed = transitions_from([TransitionRow(key, zeros | row) for key, row in rows.items()])
    _check(typed, settings, given)
    return typed


def _stored(details: Mapping[str, Any]) -> RatingTransitions:
    if _KEY not in details:
        raise InputError(
            "the file is read with the history, and this factor has none",
            "Give the factor a series, or type the matrix as 'rows'.",
            key=(_KEY,),
        )
    stored = details[_KEY]
    longer = {years: (np.array(every), np.array(rated)) for years, every, rated in stored["longer"]}
    return RatingTransitions(tuple(stored["grades"]), np.array(stored["matrix"]), longer)


def grades_of(ratings: Sequence[str], transitions: RatingTransitions) -> Integers:
    """The row of each rating."""
    keys = [rating_key(grade) for grade in transitions.grades]
    for rating in ratings:
        if rating_key(rating) not in keys:
            cause = f"the matrix has no rating '{rating}'"
            remedy = f"Use its names, for spreads too. {suggest(rating, transitions.grades)}"
            raise InputError(cause, remedy, key=(_KEY,))
    return np.array([keys.index(rating_key(rating)) for rating in ratings], np.int64)


def _check(read: RatingTransitions, settings: CreditSettings, given: CreditParameters) -> None:
    grades_of(settings.ratings, read)
    if (np.diff(grades_of(given.ratings, read)) < 0).any():
        cause = f"the spreads rank the ratings {', '.join(given.ratings)}, and the matrix does not"
        raise InputError(cause, "Order its columns from the best to the worst.", key=(_KEY,))
    misses = np.abs(transitions_over(generator_of(read.matrix), 1.0) - read.matrix).max(axis=1)
    if not misses.max() <= _LARGEST_MISS:
        raise InputError(
            f"no steady rates of migration give the row for {read.grades[misses.argmax()]}: the "
            f"nearest miss it by {percent(misses.max(), 1)}",
            "Check the row for a 0 where two moves in a year would lead.",
            key=(_KEY,),
        )


def face_values(
    settings: CreditSettings, given: CreditParameters, transitions: RatingTransitions
) -> Floats:
    """(maturities, grades): the face value that 1 buys, for the funds."""
    generator = generator_of(transitions.matrix)
    weights, offsets = spread_map(generator, grades_of(given.ratings, transitions))
    usual = np.exp(offsets + weights @ np.log(kept_positive(np.array(given.usual))))
    each = [
        migration.face_values(generator, usual, settings.recovery, years)
        for years in maturities_in_years(settings.bonds)
    ]
    return np.reshape(each, (len(each), len(usual)))


def discount_warnings(
    settings: CreditSettings, given: CreditParameters, sample: Sample
) -> list[str]:
    """One for each rating whose funds are taken to buy below par."""
    if not settings.bonds:
        return []
    read = _typed(settings, given) or _stored(details_from(settings, given, sample))
    faces, ratings = face_values(settings, given, read), settings.followed_ratings(given)
    return [
        f"defaults cost {rating} bonds more than their usual spread pays at par. Their funds are "
        f"taken to pay {percent(1 / faces[:, grade].max(), 0)} of par, at which they about match "
        "government bonds. Do not read an expected return from them."
        for rating, grade in zip(ratings, grades_of(ratings, read), strict=True)
        if faces[:, grade].max() > 1
    ]


def default_table(name: str, transitions: RatingTransitions, ratings: Sequence[str]) -> Table:
    """The model's long-run defaults beside the matrix's powers, and the file's own figures."""
    generator, longer, rows = generator_of(transitions.matrix), transitions.longer, []
    horizons = sorted({*_USUAL_YEARS, *longer} & {*_USUAL_YEARS, 3.0, 20.0})
    for rating, grade in zip(ratings, grades_of(ratings, transitions), strict=True):
        for years in horizons:
            power = np.linalg.matrix_power(transitions.matrix, int(years))
            shares = [transitions_over(generator, years)[grade, -1], power[grade, -1]]
            if longer:
                shares += [item[grade] for item in longer[years]] if years in longer else [None] * 2
            rows.append([rating, f"{years:g}", *map(percent, shares)])
    header = ["rating", "years", "model", "matrix's power"]
    note = "The model's are at a steady, average pressure. Withdrawn ratings move as the rest do."
    if longer:
        header += ["file, of all", "file, of those rated"]
        note += " The file's first figure counts them as survivors, and its second leaves them out."
    return Table(f"{name}: share in default", header, rows, note)
