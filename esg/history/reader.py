"""One series out of a user's files: each time once, oldest first."""

from __future__ import annotations

import glob
import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from esg.base.arrays import Dates, Floats
from esg.base.calendar import label
from esg.base.errors import InputError, in_file
from esg.base.periods import Frequency
from esg.history.clocks import in_zone, midnight_doubts
from esg.history.joining import Piece, in_order, side_by_side
from esg.history.mixed_periods import rows_for
from esg.history.sections import SeriesSection
from esg.history.tables import bulk
from esg.history.tables.curve_labels import by_maturity
from esg.history.tables.dates import Stamps, date_strength
from esg.history.tables.files import read_bytes
from esg.history.tables.grid import fold, quoted, text
from esg.history.tables.layout import choose_table, find_tables
from esg.history.tables.names import DATE_HEADING, AmbiguousNameError
from esg.history.tables.selection import Pick, observation_column, select
from esg.history.tables.sheet_tables import Search
from esg.history.tables.strays import check_rows
from esg.history.tables.table import DataTable

_UNIT_HEADING = re.compile(r"(?:.*\\)?(?:unit|units|unite|einheit|unit of measure|unit_measure)")
_SPACINGS = (
    (0.9, "intraday"),
    (4.5, "daily"),
    (10, "weekly"),
    (45, "monthly"),
    (135, "quarterly"),
    (270, "half-yearly"),
    (np.inf, "yearly"),
)


@dataclass(frozen=True)
class Observations:
    """`values` is (times, labels), as written in the file, and NaN where a label has none.

    `times` are days, or local times in seconds or finer. A local time comes twice when the clocks
    go back.
    """

    times: Dates
    values: Floats
    labels: tuple[str, ...]
    minutes: Floats | None = None
    """The length of each row's interval, where the file gives intervals."""
    percent: bool = False
    """Whether the numbers carry a percent sign."""
    layout: str = ""
    unit: str = ""
    """As the file states it."""
    description: str = ""
    """Everything that the file says about the series."""
    doubts: Sequence[str] = ()
    own_rows: bool = False
    """Whether the file's rows at the series' frequency were taken in place of shorter ones."""

    def when(self, position: int) -> str:
        """A row's time, no finer than the file's spacing."""
        written = str(self.times[position]).replace("T", " ")
        if self.spacing == "quarterly":
            return label(self.times[position], "quarterly")
        return written[: {"monthly": 7, "yearly": 4, "intraday": 16}.get(self.spacing, 10)]

    @cached_property
    def spacing(self) -> str:
        """How often the file has a value, in a word."""
        if len(self.times) < 2:
            return "one date"
        days = np.median(np.diff(self.times) / np.timedelta64(1, "D"))
        return next(name for longest, name in _SPACINGS if days <= longest)


@dataclass
class Files:
    """The files of one spec. Each is read once, so its hash is that of the bytes that were used."""

    contents: dict[Path, bytes] = field(default_factory=dict)
    tables: dict[tuple[object, ...], list[DataTable]] = field(default_factory=dict)

    def content(self, path: Path) -> bytes:
        if path not in self.contents:
            self.contents[path] = read_bytes(path)
        return self.contents[path]

    def digest(self, path: Path) -> str:
        return hashlib.sha256(self.content(path)).hexdigest()

    def table(self, path: Path, section: SeriesSection) -> DataTable:
        """The table of the file that holds the series."""
        search = Search(date_column=section.date_column, by_title=section.table is not None)
        tables = self._found(path, section, search)
        if section.columns is not None and any(table.grid.aside for table in tables):
            # What was taken for numbered months may be a curve's maturities.
            tables = self._found(path, section, replace(search, is_curve=True))
        return choose_table(tables, section.table, partial(_fit, section))

    def _found(self, path: Path, section: SeriesSection, search: Search) -> list[DataTable]:
        key = (path, section.sheet, section.encoding, search)
        if key not in self.tables:
            content = self.content(path)
            self.tables[key] = find_tables(content, section.sheet, search, section.encoding)
        return self.tables[key]


def _fit(section: SeriesSection, table: DataTable) -> int:
    """0 if the table lacks the series, 1 if it only lists it as an index does, and else 2."""
    if not (section.where or section.column or section.columns):
        return 2
    try:
        picks = select(table, section.where, section.column, section.columns)
    except AmbiguousNameError:
        return 2
    except InputError:
        return 0
    return 1 if picks[0].table is not table and len(picks[0].table.body) == 1 else 2


def read_observations(
    paths: Path | Sequence[Path],
    section: SeriesSection,
    files: Files | None = None,
    frequency: Frequency | None = None,
) -> Observations:
    """Read the series from a file, or from several that each hold a stretch of it.

    Where a file has rows for periods of several lengths, those of `frequency` come first.
    """
    files, paths = files or Files(), [paths] if isinstance(paths, Path) else paths
    return _short_cut(paths, section, files) or _read_whole(paths, section, files, frequency)


def _short_cut(paths: Sequence[Path], section: SeriesSection, files: Files) -> Observations | None:
    content = files.content(paths[0])
    is_narrowed = section.where or section.table is not None or section.timezone
    if len(paths) > 1 or is_narrowed or not (start := bulk.opening(content)):
        return None
    sample = Files({paths[0]: start})
    try:
        found = _read_whole(paths, section, sample)
    except InputError:
        return None
    table = sample.table(paths[0], section)
    picks = select(table, {}, section.column, section.columns)
    is_named = section.column is not None or section.columns not in (None, "all")
    if (
        not table.is_plain
        or table.missing_codes
        or observation_column(table) is not None
        or any(pick.table is not table for pick in picks)
        or not (is_named or len(picks) + 1 == len(table.grid.columns))
    ):
        return None
    mark = table.numbers(picks[0].column, section.decimal).mark
    parsed = bulk.parse_clean(content, table, [pick.column for pick in picks], mark)
    if parsed is None or found.doubts:
        return None
    return replace(found, times=_coarsest(parsed[0]), values=parsed[1])


def _coarsest(times: Dates) -> Dates:
    """As days, or else as seconds, if nothing is lost."""
    ticks = times.view(np.int64)
    for unit, size in (("D", 86_400_000), ("s", 1000)):
        if not (ticks[:100] % size).any() and ((whole := ticks // size) * size == ticks).all():
            return whole.view(f"datetime64[{unit}]")
    return times


def _read_whole(
    paths: Sequence[Path], section: SeriesSection, files: Files, frequency: Frequency | None = None
) -> Observations:
    pieces: dict[str, list[Piece]] = {}
    doubts: list[str] = []
    for path in paths:
        with in_file(path):
            table = files.table(path, section)
            dates: dict[int, tuple[Stamps, str]] = {}
            picks = _picks(table, section, doubts)
            for pick in picks:
                if id(pick.table) not in dates:
                    dates[id(pick.table)] = pick.table.dates(table.key, section.dates)
                name = pick.label if section.columns or not pieces else next(iter(pieces))
                piece = _piece(path, pick, *dates[id(pick.table)], section, frequency, doubts)
                pieces.setdefault(name, []).append(piece)
            doubts += _layout_doubts(picks[0], section)
    columns = [in_order(each) for each in pieces.values()]
    times, values, minutes = columns[0] if len(columns) == 1 else side_by_side(columns)
    first = next(iter(pieces.values()))[0]
    about = _about(first.pick)
    return Observations(
        _coarsest(times),
        values.reshape(len(times), -1),
        tuple(pieces),
        None if np.isnan(minutes).any() else minutes,
        any(piece.percent for each in pieces.values() for piece in each),
        "; ".join(first.manner),
        next((value for key, value in about if _UNIT_HEADING.fullmatch(key)), ""),
        " | ".join(value for _, value in about),
        tuple(dict.fromkeys(doubts)),
        any(piece.own_rows for each in pieces.values() for piece in each),
    )


def _picks(table: DataTable, section: SeriesSection, doubts: list[str]) -> list[Pick]:
    """The columns that the section asks for. Adds to `doubts` what the table leaves out of them."""
    try:
        picks = select(table, section.where, section.column, section.columns)
    except InputError:
        check_rows(table, table.value_columns[:1] or [table.key])  # a misread table comes first
        raise
    doubts += [*table.doubts, *check_rows(table, sorted({pick.column for pick in picks}))]
    holds_rates = section.unit in (None, "percent", "decimal") and not section.transform
    if holds_rates and section.columns is not None and not isinstance(section.columns, Mapping):
        picks, unsure = by_maturity(table, picks)
        doubts += unsure
    return picks


def _piece(
    path: Path,
    pick: Pick,
    stamps: Stamps,
    order: str,
    section: SeriesSection,
    frequency: Frequency | None,
    doubts: list[str],
) -> Piece:
    table = pick.table
    numbers = table.numbers(pick.column, section.decimal)
    kept = ~np.isnan(numbers.values)
    if not kept.any():
        cause = f"the column {quoted(table.names[pick.column])} holds no value"
        raise InputError(cause, "Check 'column', 'where' and the file.")
    is_resampled = "aggregate" in section.model_fields_set
    shortest = max(stamps.months[kept].min(), 1)
    kept, left_out = rows_for(table, stamps, kept, frequency, is_resampled)
    doubts += [*left_out, *table.error_doubts(pick.column, numbers.errors)]
    doubts += [numbers.doubt] if numbers.doubt else []
    name = table.names[pick.column]
    is_loosely_named = section.column is not None and fold(name) != fold(section.column)
    own_rows = bool(left_out and stamps.months[kept].max() > shortest)
    manner = [
        table.grid.form,
        table.layout + (f" column {table.key + 1}" if "down" in table.layout else ""),
        f"values under {quoted(name)}" if is_loosely_named else "",
        "its own rows, not resampled ones" if own_rows else "",
        order,
        "newest first" if stamps.times[0] > stamps.times[-1] else "",
        "decimal comma" if numbers.mark == "," else "",
        f"{len(table.head)} heading rows" if len(table.head) > 1 else "",
        f"totals or notes passed over: {len(table.passed_over)}" if table.passed_over else "",
    ]
    rows = np.flatnonzero(kept)
    stamps = stamps if kept.all() else stamps.rows(rows)
    if section.timezone:
        stamps = in_zone(stamps, section.timezone)
    else:
        doubts += midnight_doubts(stamps)
    said = [item for item in manner if item]
    return Piece(path, pick, rows, stamps, numbers.values[rows], numbers.percent, said, own_rows)


def _layout_doubts(pick: Pick, section: SeriesSection) -> Iterator[str]:
    table, grid = pick.table, pick.table.grid
    name = table.names[table.key]
    if section.date_column or "across" in table.layout:
        return
    rivals = range(len(grid.columns))
    if DATE_HEADING.fullmatch(fold(name)):
        # Only dates that stand between other values and these could be their own.
        rivals = range(min(table.value_columns, default=pick.column), pick.column)
    for column in rivals:
        if column != table.key and date_strength(grid.columns[column][table.body[0]]) == 2:
            yield (
                f"the dates are those of {quoted(name)}. Set 'date_column' to take those of "
                f"{quoted(table.names[column])}."
            )


def _about(pick: Pick) -> list[tuple[str, str]]:
    """Captions and values, from the heading rows and from the labels in a long table's rows."""
    table, columns = pick.table, pick.table.grid.columns
    pairs = [(columns[table.key][row], columns[pick.column][row]) for row in table.head]
    pairs += [("", item) for item in table.legend.get(pick.column, ())]
    if table.layout == "dates down":
        labels = sorted(
            set(range(len(columns))) - {table.key, *table.value_columns, *table.grid.aside}
        )
        pairs += [(table.names[column], columns[column][table.body[0]]) for column in labels]
    return [(fold(text(key)), text(value).strip("[] ")) for key, value in pairs if text(value)]


def matching_files(name: str, folder: Path) -> Mapping[str, Path]:
    """The file of this name, or those that match it as a pattern, by their names in the spec."""
    if "*" not in name or (folder / name).exists():
        return {name: folder / name}
    if not (found := sorted(glob.glob(name, root_dir=folder))):
        raise InputError(
            "no file matches", "Paths in a spec are relative to it.", file=folder / name
        )
    return {Path(item).as_posix(): folder / item for item in found}
