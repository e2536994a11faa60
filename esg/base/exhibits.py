"""Tables and charts as plain data.

Models and workflows describe what to show. The terminal and the report decide how, and treat
every string here as text, never as markup.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

from esg.base.host import import_pandas
from esg.base.notebook import page_html

Unit = Literal["rate", "index", "price", "number"]
"""What a value is. A rate is a decimal in files and a percentage on screen."""

_FIGURE = re.compile(r"[-+<]?[\d.,]*(e[-+]\d+)?( ?%| bp)?|inf")
_NUMBER = re.compile(r"([-+]?(?!0\d)(?:\d+|\d{1,3}(?:,\d{3})+)(?:\.\d+)?(?:e[-+]\d+)?) ?(%|bp)?")
_EXPONENTS = {None: 0, "%": -2, "bp": -4}


@dataclass(frozen=True)
class Table:
    """Figures as they are shown: every cell is text."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def numeric_columns(self) -> list[bool]:
        """Those in which most filled cells are figures, to be aligned to the right."""
        filled = [
            [row[place] for row in self.rows if row[place]] for place in range(len(self.header))
        ]
        return [
            2 * sum(bool(_FIGURE.fullmatch(cell)) for cell in cells) > len(cells)
            for cells in filled
        ]

    def to_pandas(self) -> Any:
        """A DataFrame, with the title and the note in its `attrs`.

        A column of figures holds numbers, rounded as shown: `3.20 %` is 0.032, and `-` is missing.
        Any other column stays text.
        """
        places = range(len(self.header))
        columns = {place: _as_numbers([row[place] for row in self.rows]) for place in places}
        frame = import_pandas().DataFrame(columns).set_axis(list(self.header), axis="columns")
        frame.attrs = {"title": self.title, "note": self.note}
        return frame

    def __repr__(self) -> str:
        return f"<Table {self.title!r}: {counted(len(self.rows), 'row')}>"

    def __str__(self) -> str:
        rows = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        pads = [str.rjust if is_figure else str.ljust for is_figure in self.numeric_columns()]
        lines = [
            "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
            for row in rows
        ]
        return "\n".join(line.rstrip() for line in (self.title, *lines, self.note)).rstrip()

    def _repr_html_(self) -> str:
        return page_html("", [self])


def _as_numbers(cells: list[str]) -> Sequence[str | float]:
    """The cells as they are, unless each is a figure or blank."""
    numbers: list[float] = []
    for cell in cells:
        if cell in ("", "-"):
            numbers.append(math.nan)
        elif match := _NUMBER.fullmatch(cell):
            written = match[1].replace(",", "")
            is_whole = not match[2] and written.lstrip("+-").isdigit()
            exact = Decimal(written).scaleb(_EXPONENTS[match[2]])
            numbers.append(int(exact) if is_whole else float(exact))
        else:
            return cells
    return numbers if any(cells) else cells


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_few(names: Sequence[str], most: int = 6) -> str:
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def number(value: float | None, digits: int = 4) -> str:
    """A value to `digits` significant figures, with no exponent at everyday sizes."""
    if value is None or math.isnan(value):
        return "-"
    if value == 0 or not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def percent(value: float | None, decimals: int = 2) -> str:
    return "-" if value is None or math.isnan(value) else f"{100 * value:z,.{decimals}f} %"


def quantity(value: float | None, unit: Unit, decimals: int = 2) -> str:
    """A value as its unit is shown: rates in percent, all else as it is."""
    return percent(value, decimals) if unit == "rate" else number(value, decimals + 2)


NEUTRAL = -1
"""The colour of history and of reference lines."""


@dataclass(frozen=True)
class Mark:
    """Values drawn against `x`, which holds numbers, dates or (for bars) names.

    A band fills from `y` up to `upper`. Marks with the same `colour`, an index into the palette,
    belong together. `NEUTRAL` is a colour too.
    """

    kind: Literal["line", "dashed", "points", "bars", "band"]
    x: Any
    y: Any
    label: str = ""
    colour: int | None = None
    upper: Any = None


@dataclass(frozen=True)
class Panel:
    """One pair of axes. With the unit `rate`, decimals are given and percent is drawn."""

    marks: Sequence[Mark]
    title: str = ""
    x_label: str = ""
    y_label: str = ""
    y_unit: Unit = "number"
    x_unit: Unit = "number"
    log_y: bool = False


@dataclass(frozen=True)
class HeatMap:
    """A labelled matrix, coloured between `limits`."""

    values: Any
    rows: Sequence[str]
    columns: Sequence[str]
    title: str = ""
    limits: tuple[float, float] = (-1.0, 1.0)


@dataclass(frozen=True)
class Chart:
    """A figure: panels laid out in rows of `columns`."""

    title: str
    panels: Sequence[Panel | HeatMap]
    caption: str = ""
    columns: int = 1
    share_x: bool = False


Exhibit = Table | Chart
