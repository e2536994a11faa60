"""Credit ratings as the agencies spell them, and a file of transitions between them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError, in_file, suggest
from esg.history.tables.files import read_sheet
from esg.history.tables.grid import Grid, fold, quoted
from esg.history.tables.table import DataTable

_SCALE = ("aaa", "aa", "a", "bbb", "bb", "b", "ccc")
_SPELLINGS = {
    "baa": "bbb",
    "ba": "bb",
    **dict.fromkeys(("caa", "caa-c", "ccc/c", "ccc-c", "ccc to c"), "ccc"),
    **dict.fromkeys(("hy", "high yield", "high-yield"), "b"),
}
_DEFAULT = ("d", "def", "default", "defaults", "defaulted")
_NOT_RATED = ("nr", "n.r.", "wr", "not rated", "withdrawn")
_HORIZON = re.compile(r"horizon|\byears?\b|tenor")
_ROUNDING = 0.005
"""How far from 1 a published row may sum."""


def rating_key(label: str) -> str:
    """The same for each spelling of a rating: `Baa` and `BBB`. High yield counts as B."""
    name = fold(label.replace("_", " "))
    return _SPELLINGS.get(name, name)


def for_each_rating(given: Mapping[str, float], ratings: Sequence[str]) -> tuple[float, ...]:
    """The numbers that a user typed by rating, in the order of `ratings`. None may be missing."""
    values, wanted = {rating_key(name): given[name] for name in given}, [*map(rating_key, ratings)]
    remedy = f"Give one number for each of {', '.join(ratings)}."
    for name in given:
        if rating_key(name) not in wanted:
            raise InputError(f"'{name}' has no quoted spread", remedy, key=(name,))
    if len(values) < len(given):
        raise InputError("two of its names are the same rating", remedy)
    if missing := [name for name in ratings if rating_key(name) not in values]:
        raise InputError(f"it gives nothing for {', '.join(missing)}", remedy)
    return tuple(values[key] for key in wanted)


def rank_of(label: str) -> int | None:
    """From 0 for AAA, if the rating is one of the agencies' letter grades."""
    key = rating_key(label)
    return _SCALE.index(key) if key in _SCALE else None


@dataclass(frozen=True)
class RatingTransitions:
    """Among the issuers that are still rated. Default is the last row and column."""

    grades: tuple[str, ...]
    matrix: Floats
    """Over one year, (grades + 1, grades + 1)."""
    longer: Mapping[float, tuple[Floats, Floats]] = field(default_factory=dict)
    """By years, the file's shares in default, (grades,): of all issuers, and of those rated."""


@dataclass(frozen=True)
class TransitionRow:
    rating: str
    shares: Mapping[str, float]
    place: str = ""


def read_transitions(path: Path, sheet: str | None = None) -> RatingTransitions:
    """A row for each starting rating, and a column for each end. A column may give horizons."""
    with in_file(path):
        by_horizon = _rows_by_horizon(read_sheet(path, sheet))
        if 1.0 not in by_horizon:
            raise InputError("no rows are for a horizon of 1 year", "Add the one-year matrix.")
        return transitions_from(by_horizon[1.0], by_horizon if len(by_horizon) > 1 else {})


def _rows_by_horizon(grid: Grid) -> dict[float, list[TransitionRow]]:
    filled = [row for row in range(grid.height) if sum(map(bool, grid.row(row))) > 1]
    heads = (row for row in filled if set(map(fold, grid.row(row)[1:])) & set(_DEFAULT))
    if (head := next(heads, None)) is None:
        raise InputError("no column is headed D or Default", "Add the shares that default.")
    names, body = grid.row(head), [row for row in filled if row > head]
    used = [at for at, name in enumerate(names) if name or any(grid.row(row)[at] for row in body)]
    horizons = [at for at in used[:2] if _HORIZON.search(fold(names[at].replace("_", " ")))][:1]
    start, *ends = (at for at in used if at not in horizons)
    for at in ends:
        if not names[at] or names.count(names[at]) > 1:
            cause = f"two columns are headed '{names[at]}'" if names[at] else "a heading is empty"
            raise InputError(cause, "Give each rating one column.", place=grid.place(head, at))
    if not body:
        raise InputError("there are headings and no rows", "Add a row for each rating.")
    table = DataTable(grid, [head], np.array(body, np.int64), start, "rows")
    numbers = {at: table.numbers(at).values.tolist() for at in (*horizons, *ends)}
    found: dict[float, list[TransitionRow]] = {}
    for position, row in enumerate(body):
        for at, values in numbers.items():
            if np.isnan(values[position]):
                cause = f"there is no number under {quoted(names[at])}"
                raise InputError(cause, "Write 0 for no moves.", place=grid.place(row, at))
        shares = {names[at]: numbers[at][position] for at in ends}
        years = numbers[horizons[0]][position] if horizons else 1.0
        read = TransitionRow(grid.row(row)[start], shares, grid.place(row, start))
        found.setdefault(years, []).append(read)
    return found


def transitions_from(
    rows: Sequence[TransitionRow], longer: Mapping[float, Sequence[TransitionRow]] | None = None
) -> RatingTransitions:
    """Checked. An issuer whose rating is withdrawn is taken to move as the others do."""
    ends = dict.fromkeys(end for row in rows for end in row.shares)
    grades = [end for end in ends if fold(end) not in (*_DEFAULT, *_NOT_RATED)]
    if not grades or sum(fold(end) in _DEFAULT for end in ends) != 1:
        cause = "the matrix needs at least one rating, and one column for default"
        raise InputError(cause, "Head that column D.")
    shares = _shares(rows, grades)
    rated = shares / shares.sum(axis=1, keepdims=True)
    for grade, staying in zip(grades, np.diag(rated), strict=True):
        if staying < 0.2:
            raise InputError(
                f"only {staying:.0%} of {grade} issuers keep their rating",
                "Give the matrix for one year, with a row for each rating at the year's start.",
            )
    if rated[0, -1] > rated[-1, -1]:
        cause = f"the first rating, {grades[0]}, defaults more often than the last, {grades[-1]}"
        raise InputError(cause, "Put the columns in order, from the best rating to the worst.")
    defaults = {}
    for years, others in sorted((longer or {}).items()):
        later = _shares(others, grades)
        defaults[years] = later[:, -1], later[:, -1] / later.sum(axis=1)
    matrix = np.vstack([rated, np.eye(len(grades) + 1)[-1]])
    return RatingTransitions(tuple(grades), matrix, defaults)


def _shares(rows: Sequence[TransitionRow], grades: Sequence[str]) -> Floats:
    """(grades, grades + 1), as decimals. A row lacks the share that is no longer rated."""
    keys = [rating_key(grade) for grade in grades]
    whole = 100.0 if np.median([sum(row.shares.values()) for row in rows]) > 10 else 1.0
    found: dict[str, list[float]] = {}
    for row in rows:
        key, total = rating_key(row.rating), sum(row.shares.values())
        defaults = sum(share for end, share in row.shares.items() if fold(end) in _DEFAULT)
        shares = [*(row.shares.get(grade, 0.0) for grade in grades), defaults]
        if key in _NOT_RATED:
            continue
        cause, remedy = "", "Correct the row."
        if min(row.shares.values(), default=0.0) < 0:
            cause = f"has a share below 0, {min(row.shares.values()):g}"
        elif abs(total / whole - 1) > _ROUNDING:
            cause = f"sums to {total:.6g}, not {whole:g}"
            remedy = "Each row holds all the moves from one rating. Put withdrawals in a column NR."
        elif key in _DEFAULT:
            if defaults < total:
                cause, remedy = "lets issuers leave default", "Remove the row: default is final."
        elif key not in keys:
            cause, remedy = "has no column of that name", suggest(row.rating, grades)
        elif key in found:
            cause, remedy = "comes twice", "Keep one, or add a column 'horizon_years'."
        elif not any(shares):
            cause = "has no issuer that is still rated"
        if cause:
            raise InputError(f"the row for {quoted(row.rating)} {cause}", remedy, place=row.place)
        found[key] = [share / total for share in shares]
    for grade, key in zip(grades, keys, strict=True):
        if key not in found or keys.count(key) > 1:
            raise InputError(f"the column '{grade}' has no row of its own", "Add it.")
    return np.array([found[key] for key in keys])
