"""A result on stdout. Every cell is text: a user's names are never read as markup."""

from __future__ import annotations

import os
import sys
from dataclasses import replace

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from esg.base.exhibits import Table
from esg.cli.feedback import lines_taken
from esg.workflows.result import Result

_LOG_WIDTH = 240
_SCREEN_LINES = 60
_FEWEST_ROWS, _MOST_ROWS = 3, 24


def show_result(result: Result) -> None:
    console = _console()
    for table in result.tables:
        _show(console, table)
    for path in result.files:
        verb = "Kept" if path in result.kept else "Wrote"
        console.print(Text(f"{verb} {os.path.normpath(path)}"), soft_wrap=True)


def show_overview(result: Result, lines_told: int, warnings: int) -> None:
    """A run on one screen, of which stderr has taken `lines_told`. The verdicts are never cut."""
    console, ending = _console(), _ending(result, warnings)
    verdicts, *others = result.overview
    room = _SCREEN_LINES - lines_told - _height(console, verdicts)
    room -= sum(lines_taken(line, sys.stdout) for line in ending)
    shown = [_cut(table, _FEWEST_ROWS) for table in others]
    for rows in range(_MOST_ROWS, _FEWEST_ROWS, -1):
        longer = [_cut(table, rows) for table in others]
        if sum(_height(console, table) for table in longer) <= room:
            shown = longer
            break
    for table in [verdicts, *shown]:
        _show(console, table)
    for line in ending:
        console.print(Text(line), soft_wrap=True)


def _height(console: Console, table: Table) -> int:
    """The lines that `_show` takes, those that a narrow terminal wraps included."""
    text = "\n".join(filter(None, (table.title, table.note)))
    return len(console.render_lines(_grid(table))) + lines_taken(text, sys.stdout) + 1


def _cut(table: Table, rows: int) -> Table:
    if len(table.rows) <= rows:
        return table
    note = f"The first {rows} of {len(table.rows):,} rows. {table.note}".strip()
    return replace(table, rows=table.rows[:rows], note=note)


def _ending(result: Result, warnings: int) -> list[str]:
    folder = os.path.normpath(result.files[0].parent)
    total, kept = len(result.files), len(result.kept)
    if kept == total:
        done = f"Kept all {total} outputs in {folder}: they are up to date."
    elif kept:
        done = f"Wrote {total - kept} outputs in {folder}, and kept {kept} that are up to date."
    else:
        done = f"Wrote {total} outputs in {folder}."
    report = os.path.join(folder, "report.html")
    lines = [f"{done} --verbose prints every table.", f"Report: {report}"]
    if warnings:
        counted = "warning" if warnings == 1 else f"{warnings} warnings"
        lines.insert(0, f"Read the {counted} above.")
    return lines


def _console() -> Console:
    return Console(highlight=False, width=None if sys.stdout.isatty() else _LOG_WIDTH)


def _show(console: Console, table: Table) -> None:
    console.print(Text(table.title, "bold"), soft_wrap=True)
    console.print(_trimmed(console, _grid(table)), soft_wrap=True)
    if table.note:
        console.print(Text(table.note, "dim"), soft_wrap=True)
    console.print()


def _trimmed(console: Console, grid: Grid) -> Text:
    """The grid with no blanks at its lines' ends. It stays styled text, not escape codes, which
    an older Windows console would show as they are."""
    lines = []
    for segments in console.render_lines(grid, pad=False):
        line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        lines.append(line)
    return Text("\n").join(lines)


def _grid(table: Table) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, to_right in zip(table.header, table.numeric_columns(), strict=True):
        grid.add_column(Text(heading), justify="right" if to_right else "left", overflow="fold")
    for row in table.rows:
        grid.add_row(*map(Text, row))
    return grid
