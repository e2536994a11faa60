"""A pandas Series or DataFrame as the cells of a table. Only one that exists brings this in."""

from __future__ import annotations

import datetime as dt
import math
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from esg.base.errors import InputError
from esg.history.tables.grid import Cell, check_size, fold
from esg.history.tables.held import packed
from esg.history.tables.names import DATE_HEADING

_YEARS = (1200, 2200)
_CALENDAR_PERIODS = {"M": "%Y-%m", "Q-DEC": "%Y-Q%q", "Y-DEC": "%Y", "A-DEC": "%Y"}


def packed_frame(given: Any, is_history: bool) -> bytes:
    """The index, where it means something, and then the columns, under their names.

    `is_history` says that the rows are dates, and not maturities, years ahead or ratings.
    """
    kind = "DataFrame" if given.ndim == 2 else "Series"
    frame = given
    if kind == "Series":
        frame = given.to_frame("value" if given.name is None else str(given.name))
    if frame.empty:
        raise InputError(f"the {kind} is empty", "Check how it was selected.")
    check_size(*frame.shape)
    depth = frame.columns.nlevels
    columns: list[list[Cell]] = []
    if _is_index_read(frame, is_history):
        for level, name in enumerate(frame.index.names):
            labels = frame.index.get_level_values(level)
            if name is None:
                name = "date" if is_history and frame.index.nlevels == 1 else ""
            columns.append([*[""] * (depth - 1), str(name), *_cells(labels)])
    headings = [_cells(frame.columns.get_level_values(level)) for level in range(depth)]
    for place in range(frame.shape[1]):
        heading = [_as_text(row[place]) for row in headings]
        columns.append([*heading, *_cells(pd.Index(frame.iloc[:, place]))])
    return packed(f"pandas {kind}", depth, columns)


def has_dates(labels: Any) -> bool:
    """Of an index or a column."""
    return isinstance(labels.dtype, pd.PeriodDtype) or labels.dtype.kind == "M"


def counts_rows(index: Any) -> bool:
    """Whether it is the index that pandas gives when it is told none."""
    return index.name is None and index.equals(pd.RangeIndex(len(index)))


def _is_index_read(frame: Any, is_history: bool) -> bool:
    """Whole numbers with no name may be what is left of the row numbers after a selection."""
    index, is_single = frame.index, frame.shape[1] == 1
    if index.dtype.kind not in "iu" or index.name is not None:
        return True
    if is_history:
        if not is_single and _has_date_column(frame):
            return False
        if _are_calendar_numbers(index):
            return True
        if is_single:
            remedy = "Give it a DatetimeIndex, a PeriodIndex or an index of years."
            raise InputError(f"the index holds no dates: it starts at {index[0]}", remedy)
        return False
    if counts_rows(index) and is_single:
        remedy = "Index it by maturity or year. If 0, 1, 2 are those, say so: rename_axis('years')."
        raise InputError("the index only counts the rows", remedy)
    if counts_rows(index) or is_single:
        return is_single
    raise InputError(
        "the index holds whole numbers and has no name, so it may or may not be part of the table",
        "Name it with rename_axis, or drop it with reset_index(drop=True).",
    )


def _has_date_column(frame: Any) -> bool:
    return any(
        has_dates(values) or DATE_HEADING.fullmatch(fold(str(name)))
        for name, values in frame.items()
    )


def _are_calendar_numbers(index: Any) -> bool:
    """Such as 2024, 202412 or 20241231."""
    return any(
        _YEARS[0] * scale <= index.min() and index.max() < _YEARS[1] * scale
        for scale in (1, 100, 10_000)
    )


def _cells(labels: Any) -> list[Cell]:
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind == "f":
        # By its shortest decimals, a float32's 0.1 is 0.1 and not 0.10000000149.
        numbers = labels.to_numpy()
        numbers = numbers if numbers.itemsize == 8 else numbers.astype(str).astype(np.float64)
        return [_number(item) for item in numbers.tolist()]
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is None and labels.is_normalized:
        return list(labels.strftime("%Y-%m-%d").fillna(""))
    return [_cell(item) for item in labels]


def _cell(item: Any) -> Cell:
    if item is None or item is pd.NA or item is pd.NaT:
        return ""
    if isinstance(item, pd.Period):
        return period_text(item)
    if isinstance(item, dt.date):
        return item.isoformat()
    if isinstance(item, int | float | np.integer | np.floating | Decimal):
        return str(item) if isinstance(item, bool) else _number(float(item))
    return str(item).replace("\0", "")


def _number(value: float) -> Cell:
    if math.isfinite(value):
        return value
    return "" if math.isnan(value) else str(value)


def _as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def period_text(period: Any) -> str:
    """As a file would have it. A week, or a fiscal quarter or year, goes by its last day."""
    if form := _CALENDAR_PERIODS.get(period.freqstr):
        return period.strftime(form)
    if period.end_time - period.start_time < pd.Timedelta(hours=23):
        return period.start_time.isoformat()
    return period.end_time.date().isoformat()
