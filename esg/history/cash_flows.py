"""A file of cash flows: when each falls due, and then one or more columns of amounts."""

from __future__ import annotations

import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from esg.base.arrays import Dates, Floats
from esg.base.errors import InputError, in_file
from esg.history.tables.dates import DateOrder
from esg.history.tables.files import read_sheet
from esg.history.tables.grid import Cell, Grid, fold, quoted, text
from esg.history.tables.numbers import is_missing, is_number
from esg.history.tables.table import DataTable

_WHEN = re.compile(r"\b(?:(?:year|month|quarter|date|time|term|step|period)s?|maturity|when|t)\b")
_AMOUNT_A_PERIOD = re.compile(r"(?:\b(?:per|a|each) |(?<=\w) ?/ ?)(?:year|month|quarter)\b")
"""As in 'Pension per year', which heads amounts."""
_IN_A_YEAR = {
    r"half.?year": 2.0,
    r"year": 1.0,
    r"month": 12.0,
    r"quarter": 4.0,
    r"week": 365.25 / 7,
    r"\bdays?\b": 365.25,
}
_FIRST_CALENDAR_YEAR = 1800


def read_cash_flows(
    path: Path,
    column: str | None,
    sheet: str | None,
    today: np.datetime64 | None,
    steps_per_year: int,
    longest: float,
    *,
    decimal: str | None = None,
    dates: DateOrder | None = None,
    encoding: str | None = None,
) -> tuple[Floats, Floats]:
    """Rising times in years from today, up to `longest`, and the total amount due at each."""
    with in_file(path):
        table = _table(read_sheet(path, sheet, encoding))
        _check_one_time_column(table, column)
        amounts = _numbers(table, _amount_column(table, column), "amount", decimal)
        years = _years(table, today, steps_per_year, decimal, dates)
        for row in np.flatnonzero((years < 0) | (years > longest))[:1].tolist():
            when = quoted(table.cells(table.key)[row])
            if years[row] < 0:
                cause = f"{when} is before today" + ("" if today is None else f", {today}")
                raise InputError(cause, "Remove what has been paid.", place=table.place(row))
            cause = f"{when} is over {longest:g} years away"
            remedy = "Give years from today, or head the column 'month' if it counts months."
            raise InputError(cause, remedy, place=table.place(row))
        if amounts.sum() <= 0:
            cause = f"the amounts sum to {amounts.sum():,.6g}, so nothing is owed"
            raise InputError(cause, "Write payments as positive amounts, and receipts as negative.")
    times, places = np.unique(years, return_inverse=True)
    return times, np.bincount(places, amounts).astype(float)


def _table(grid: Grid) -> DataTable:
    """Its headings are the fullest row, above any number, that names a time."""
    filled = [row for row in range(grid.height) if any(grid.row(row))]
    above = list(takewhile(lambda row: not any(map(_is_figure, grid.row(row))), filled))
    remedy = "Give the headings year (or month, or date) and amount, and a row for each cash flow."
    if not above:
        raise InputError("the columns have no headings", remedy)
    heads = [row for row in above if _time_columns(grid, row)]
    if not heads:
        cause = "no column says when the amounts fall due"
        raise InputError(cause, remedy, place=grid.place(above[0], 0))
    head = max(heads, key=lambda row: sum(map(bool, grid.row(row))))
    body = np.array([row for row in filled if row > head], np.int64)
    if not len(body):
        raise InputError("there are no cash flows", remedy)
    return DataTable(grid, [head], body, _time_columns(grid, head)[0], "rows")


def _is_figure(cell: Cell) -> bool:
    return is_number(text(cell))


def _words(heading: str) -> str:
    return fold(heading).replace("_", " ")


def _time_columns(grid: Grid, row: int) -> list[int]:
    """One such as 'Pension per year' comes last."""
    headings = [_words(name) for name in grid.row(row)]
    found = [place for place, name in enumerate(headings) if _WHEN.search(name)]
    return sorted(found, key=lambda place: bool(_AMOUNT_A_PERIOD.search(headings[place])))


def _check_one_time_column(table: DataTable, amounts: str | None) -> None:
    """Whole years with a month beside them would put every payment at its year's end."""
    headings, years = table.grid.row(table.head[0]), [*map(text, table.cells(table.key))]
    if "year" not in _words(headings[table.key]) or not all(map(str.isdigit, years)):
        return
    finer = "months?|quarters?" + ("|.*date" if len(set(years)) < len(years) else "")
    for place, heading in enumerate(headings):
        is_time = place != table.key and heading != amounts
        if is_time and re.fullmatch(finer, _words(heading)):
            raise InputError(
                f"both '{headings[table.key]}' and '{heading}' say when the amounts fall due",
                "Keep one column: dates such as 2030-06, or months from today.",
                place=table.grid.place(table.head[0], place),
            )


def _amount_column(table: DataTable, name: str | None) -> int:
    if name is not None:
        return table.find(name)
    if len(table.value_columns) == 1:
        return table.value_columns[0]
    if not table.value_columns:
        raise InputError("there is no column of amounts", "Add one, beside the times.")
    listed = ", ".join(table.addresses(table.value_columns))
    raise InputError("several columns could hold the amounts", f"Give the 'column': {listed}.")


def _numbers(table: DataTable, column: int, what: str, decimal: str | None) -> Floats:
    values = table.numbers(column, decimal).values
    for row in np.flatnonzero(~np.isfinite(values))[:1].tolist():
        place = table.place(row, column)
        raise InputError(f"there is no {what}", "Fill it in, or remove the row.", place=place)
    return values


def _years(
    table: DataTable,
    today: np.datetime64 | None,
    steps_per_year: int,
    decimal: str | None,
    order: DateOrder | None,
) -> Floats:
    heading = _words(" ".join(table.headings(table.key)))
    cells = [text(cell) for cell in table.cells(table.key)]
    if is_number(next((cell for cell in cells if not is_missing(cell)), "0")):
        counts = _numbers(table, table.key, "time", decimal)
        if counts.min() < _FIRST_CALENDAR_YEAR:
            return counts / _counted_in_a_year(heading, steps_per_year)
    if today is None:
        cause = "the amounts have dates, and the scenarios have no start date"
        raise InputError(cause, "Give years from today, or set data.end to today's period.")
    dates = table.dates(table.key, order)[0].times.astype("datetime64[D]")
    if steps_per_year > 12:
        return np.asarray((dates - today).astype(float) / 365.25)
    return np.asarray((_in_months(dates) - _in_months(np.array([today], dates.dtype))) / 12)


def _counted_in_a_year(heading: str, steps_per_year: int) -> float:
    for word, count in _IN_A_YEAR.items():
        if re.search(word, heading):
            return count
    if "step" in heading:
        return steps_per_year
    if "period" in heading and steps_per_year > 1:
        cause = f"the column '{heading}' could count years or steps"
        raise InputError(cause, "Head it 'year', 'month' or 'step'.")
    return 1.0


def _in_months(dates: Dates) -> Floats:
    """Since 1970, with a month's last day as a whole number."""
    months = dates.astype("datetime64[M]")
    first, next_first = months.astype(dates.dtype), (months + 1).astype(dates.dtype)
    return np.asarray(months.astype(float) + (dates - first + 1) / (next_first - first))
