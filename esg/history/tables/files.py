"""From a file's bytes to its sheets. The content decides the format, never the file's name."""

from __future__ import annotations

import io
import re
from functools import partial
from pathlib import Path

from esg.base.errors import InputError, suggest
from esg.history.tables import held
from esg.history.tables.delimited import read_text
from esg.history.tables.grid import Cell, Grid, Sheets, check_size, unpacking
from esg.history.tables.workbooks import new_workbook, old_workbook, stored_cell

MAX_FILE_BYTES = 256_000_000
MAX_UNPACKED_BYTES = 512_000_000

_MOST_WORKBOOKS = 10
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def read_bytes(path: Path) -> bytes:
    if isinstance(path, held.HeldFile):
        return path.content
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a file", "Name the data file itself.", file=path)
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            cause = f"the file has {size:,} bytes, and the limit is {MAX_FILE_BYTES:,}"
            raise InputError(cause, "Export only the series that you need.", file=path)
        return path.read_bytes()
    except (OSError, ValueError) as error:
        cause = f"cannot read the data file ({getattr(error, 'strerror', error)})"
        raise InputError(cause, "Paths in a spec are relative to it.", file=path) from None


def open_sheets(content: bytes, encoding: str | None = None) -> Sheets:
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content)
    if not content or content.isspace():
        raise InputError("the file is empty", "Download it again.")
    if content.startswith(held.SIGNATURE):
        return {"": partial(held.unpacked, content)}
    if content.startswith(b"PAR1"):
        return {"": partial(_parquet, content)}
    if content.startswith(_OLD_WORKBOOK):
        return old_workbook(content)
    if content.startswith(b"PK\x03\x04"):
        return _archive(content, encoding)
    return {"": partial(read_text, content, encoding)}


def read_sheet(path: Path, sheet: str | None, encoding: str | None = None) -> Grid:
    """The file's only sheet, or the one of this name."""
    sheets = open_sheets(read_bytes(path), encoding)
    if sheet is None and len(sheets) > 1:
        raise InputError("the file has several sheets", f"Set 'sheet'. {suggest('', sheets)}")
    if sheet is not None and sheet not in sheets:
        raise InputError(f"there is no sheet '{sheet}'", suggest(sheet, filter(None, sheets)))
    return sheets[sheet or next(iter(sheets))]()


def _check_unpacked(size: int, limit: int) -> None:
    if size > limit:
        cause = f"the file unpacks to over {limit:,} bytes"
        raise InputError(cause, "Save only the sheet or the series that you need.")


def _gunzip(content: bytes) -> bytes:
    import gzip

    with unpacking("gzip file"):
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_FILE_BYTES + 1)
    _check_unpacked(len(unpacked), MAX_FILE_BYTES)
    return unpacked


def _archive(content: bytes, encoding: str | None, is_inner: bool = False) -> Sheets:
    from zipfile import ZipFile

    with unpacking("workbook or archive"):
        archive = ZipFile(io.BytesIO(content))
        _check_unpacked(sum(item.file_size for item in archive.infolist()), MAX_UNPACKED_BYTES)
        names = archive.namelist()
        if {"[Content_Types].xml", "content.xml"} & set(names):
            return new_workbook(content, archive)

    def unpacked(name: str) -> bytes:
        _check_unpacked(archive.getinfo(name).file_size, MAX_FILE_BYTES)
        with unpacking("archive"):
            return archive.read(name)

    def member(name: str) -> Grid:
        return read_text(unpacked(name), encoding)

    names = [name for name in names if not name.startswith("__MACOSX")]
    if tables := [name for name in names if re.search(r"(?i)\.(csv|tsv|txt)$", name)]:
        return {name: partial(member, name) for name in tables}
    books = [name for name in names if re.search(r"(?i)\.xlsx?$", name) and not is_inner]
    if not books:
        raise InputError("the archive holds no table", "Unpack it, and name the table.")
    if len(books) > _MOST_WORKBOOKS:
        raise InputError(f"the archive holds {len(books)} workbooks", "Unpack it, and name one.")
    sheets: Sheets = {}
    for name in books:
        book = unpacked(name)
        is_old = book.startswith(_OLD_WORKBOOK)
        inner = old_workbook(book) if is_old else _archive(book, encoding, is_inner=True)
        prefix = f"{name}: " if len(books) > 1 else ""
        sheets |= {prefix + sheet: read for sheet, read in inner.items()}
    return sheets


def _parquet(content: bytes) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns: list[list[Cell]] = []
    with unpacking("Parquet file"):
        source = pq.ParquetFile(pa.BufferReader(content))
        about = source.metadata
        check_size(about.num_rows, about.num_columns)
        groups = (about.row_group(number) for number in range(about.num_row_groups))
        _check_unpacked(sum(group.total_byte_size for group in groups), MAX_UNPACKED_BYTES)
        table = source.read(use_threads=False)
        for name, values in zip(table.column_names, table.columns, strict=True):
            if name.startswith("__index_level_") and pa.types.is_integer(values.type):
                continue
            if pa.types.is_temporal(values.type) or pa.types.is_decimal(values.type):
                is_date = pa.types.is_temporal(values.type)
                values = values.cast(pa.string() if is_date else pa.float64())
            columns.append([name, *map(stored_cell, values.to_pylist())])
    return Grid(columns, "Parquet", lambda row, _: f"row {row}")
