"""A table of quotes: one row of headings, then a row for each quote."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.history.market.sections import QuoteFile
from esg.history.tables.files import read_sheet
from esg.history.tables.grid import Cell, CellError, Grid, fold, quoted, text
from esg.history.tables.numbers import Numbers, parse_numbers
from esg.maths.curves.conventions import maturity_in_years

DIVISORS = {"decimal": 1, "percent": 100, "bp": 10_000}
MATURITY = ("maturity_years", "maturity", "years", "term", "tenor")


def years_in(cell: Cell) -> float | None:
    """From a term such as `6M`, or a number of years. 0.0833 is one month."""
    written = text(cell)
    if re.fullmatch(r"\d+([.,]\d+)?", written):
        written += "Y"
    try:
        years = maturity_in_years(written)
    except ValueError:
        return None
    months = round(12 * years)
    return months / 12 if months and abs(12 * years - months) < 0.001 else years


def _key(heading: str) -> str:
    return re.sub(r"\W+", "_", fold(heading)).strip("_")


@dataclass(frozen=True)
class QuoteTable:
    grid: Grid
    head: int
    rows: Sequence[int]

    @classmethod
    def open(cls, path: Path, sheet: str | None = None) -> Self:
        grid = read_sheet(path, sheet)
        filled = [row for row in range(grid.height) if any(grid.row(row))]
        # Lines of one cell above the headings are titles and notes.
        heads = (row for row in filled if sum(map(bool, grid.row(row))) > 1)
        head = next((row for row in heads if not grid.row(row)[0].startswith("#")), None)
        if head is None or head == filled[-1]:
            raise InputError("the file has no quotes", "Give a row of headings, then the quotes.")
        return cls(grid, head, [row for row in filled if row > head])

    @cached_property
    def names(self) -> list[str]:
        return [_key(heading) for heading in self.grid.row(self.head)]

    def has(self, *names: str) -> bool:
        return any(name in self.names for name in names)

    def column(self, *names: str) -> int:
        """The first of these names that the table has."""
        place = self.grid.place(self.head, 0)
        for name in map(_key, names):
            if self.names.count(name) > 1:
                raise InputError(f"two columns are named '{name}'", "Keep one.", place=place)
            if name in self.names:
                return self.names.index(name)
        remedy = f"The headings are {', '.join(filter(None, self.names[:20]))}."
        raise InputError(f"there is no column '{names[0]}'", remedy, place=place)

    def place(self, quote: Any, column: int = 0) -> str:
        return self.grid.place(self.rows[int(quote)], column)

    def cells(self, column: int) -> list[Cell]:
        return [self.grid.columns[column][row] for row in self.rows]

    def keeping(self, kept: Any) -> Self:
        return replace(self, rows=[row for row, keep in zip(self.rows, kept, strict=True) if keep])

    def chosen(self, section: QuoteFile, date: dt.date) -> Self:
        """The rows that `where` names, and of those the ones of the market's date."""
        table, wanted = self, {_key(name): value for name, value in section.where.items()}
        if self.has("date"):
            wanted.setdefault("date", date.isoformat())
        for name, value in wanted.items():
            found = table._days() if name == "date" else map(text, table.cells(table.column(name)))
            written = list(found)
            table = table.keeping([fold(item) == fold(value) for item in written])
            if not table.rows:
                held = ", ".join(list(dict.fromkeys(written))[:12])
                remedy = f"The file has {held}. Choose one with 'where: {{{name}: ...}}'."
                raise InputError(f"no quote has the {name} {value}", remedy)
        return table

    def _days(self) -> list[str]:
        from esg.history.curves.cells import days_in

        return [str(day) for day in days_in(self.grid, self.rows, [self.column("date")])[0]]

    def parsed(self, column: int) -> Numbers:
        try:
            return parse_numbers(self.cells(column), None, self.grid.separator)
        except CellError as error:
            place = self.place(error.row, column)
            raise InputError(error.cause, "Correct the cell.", place=place) from None

    def numbers(self, column: int, unit: str = "decimal", *, gaps: bool = False) -> Floats:
        """As decimals. Cells with a percent sign are in percent, whatever `unit` says."""
        found = self.parsed(column)
        if not gaps:
            cause = f"there is no {self.names[column]}"
            self.require(~np.isnan(found.values), cause, "Fill it in, or remove the row.", column)
        return found.values / DIVISORS["percent" if found.percent else unit]

    def years(self, column: int) -> Floats:
        found = [years_in(cell) for cell in self.cells(column)]
        if None in found:
            quote = found.index(None)
            cause = f"{quoted(self.cells(column)[quote])} is not a term"
            remedy = "Write it as 6M, 10Y or a number of years above 0."
            raise InputError(cause, remedy, place=self.place(quote, column))
        return np.array(found)

    def weights(self) -> Floats:
        if not self.has("weight", "weights"):
            return np.ones(len(self.rows))
        column = self.column("weight", "weights")
        weights = self.numbers(column)
        self.require(weights >= 0, "the weight is negative", "Give 0 or more.", column)
        return weights

    def require(self, holds: Any, cause: str, remedy: str, column: int = 0) -> None:
        if not np.all(holds):
            raise InputError(cause, remedy, place=self.place(np.argmin(holds), column))

    def refuse_repeats(self, *keys: Any) -> None:
        """Each of `keys` has an entry for each quote, and together they must tell quotes apart."""
        seen: dict[tuple[Any, ...], int] = {}
        for quote, key in enumerate(zip(*keys, strict=True)):
            if seen.setdefault(key, quote) == quote:
                continue
            first, second = (self.grid.row(self.rows[item]) for item in (seen[key], quote))
            remedy = "Keep one."
            for name, one, other in zip(self.names, first, second, strict=True):
                if one != other and one[:1].isalpha():
                    remedy = f"Choose some rows, as with 'where: {{{name}: {one}}}'."
                    break
            cause = f"this quote repeats that of {self.place(seen[key])}"
            raise InputError(cause, remedy, place=self.place(quote))
