"""A table that is held in memory, standing in for a file.

Every reader is given `folder / name`. A held table answers to that too, so it is read, checked and
hashed by the code that reads, checks and hashes a file.
"""

from __future__ import annotations

import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from esg.history.tables.grid import Cell, Grid

    _LocalPath = Path
else:
    _LocalPath = type(Path())  # Python 3.11 cannot subclass Path itself

SIGNATURE = b"\0esg table\0"


def packed(kind: str, heading_rows: int, columns: Sequence[Sequence[Cell]]) -> bytes:
    """The cells as bytes that depend on nothing else: not on the machine or a library's version."""
    return SIGNATURE + json.dumps([kind, heading_rows, columns]).encode("ascii")


def unpacked(content: bytes) -> Grid:
    from esg.history.tables.grid import Grid, unpacking

    with unpacking("table"):
        kind, heading_rows, columns = json.loads(content.removeprefix(SIGNATURE))

    def place(row: int, column: int) -> str:
        return f"position {row - heading_rows}" if row >= heading_rows else "the headings"

    return Grid(columns, kind, place)


class HeldFile(_LocalPath):
    """A name with its content, and nothing on the disk."""

    content: bytes

    def exists(self, **options: Any) -> bool:
        return True

    def open(self, *mode: Any, **options: Any) -> Any:
        return io.BytesIO(self.content)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self),), {"content": self.content}


class FolderWithTables(_LocalPath):
    """A folder in which some names are those of held tables."""

    tables: Mapping[str, bytes] = {}

    def __truediv__(self, name: Any) -> Any:
        if name not in self.tables:
            return Path(self, name)
        file = HeldFile(name)
        file.content = self.tables[name]
        return file

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self),), {"tables": self.tables}


def with_tables(folder: Path, tables: Mapping[str, bytes]) -> Path:
    if not tables:
        return folder
    joined = FolderWithTables(folder)
    joined.tables = tables
    return joined
