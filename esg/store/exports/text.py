"""The CSV layouts. A number has the fewest digits that give back the stored value."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from esg.base.errors import InputError, under_key
from esg.base.feedback import log
from esg.maths.curves.conventions import convert
from esg.store.exports.names import csv_cell, stems
from esg.store.exports.numerals import format_rows
from esg.store.exports.steps import growth
from esg.store.exports.target import Batch, Target

_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_576, 16_384


class Dialect:
    def __init__(self, decimal_comma: bool) -> None:
        self.decimal_comma, self.separator = decimal_comma, ";" if decimal_comma else ","

    def begin(self, path: Path, header: Sequence[str], names: Iterable[str] = ()) -> Path:
        """Excel needs a byte-order mark to read other letters than ASCII's as UTF-8."""
        marked = self.decimal_comma and not "".join([*header, *names]).isascii()
        path.write_bytes("\ufeff".encode() * marked + self.line(header))
        return path

    def line(self, cells: Iterable[Any]) -> bytes:
        texts = (csv_cell(cell) if isinstance(cell, str) else self._number(cell) for cell in cells)
        return (self.separator.join(texts) + "\n").encode()

    def rows(self, values: Any, outer: Sequence[bytes], inner: Sequence[bytes]) -> memoryview:
        """Floats (outer, inner, columns). Each line begins with its two labels."""
        return format_rows(values, outer, inner, self.separator, "," if self.decimal_comma else ".")

    def lines(self, values: Any) -> memoryview:
        """Floats (lines, columns)."""
        return self.rows(values[None], [b""], [b""] * len(values))

    def label(self, *cells: str) -> bytes:
        """The start of a line, from cells that are quoted already."""
        return "".join(cell + self.separator for cell in cells).encode()

    def _number(self, value: Any) -> str:
        return str(value).replace(".", ",") if self.decimal_comma else str(value)


class _Text:
    def __init__(self, target: Target) -> None:
        self.target, self.dialect = target, Dialect(target.section.decimal_comma)
        self.files: dict[str, Path] = {}

    def finish(self) -> None:
        pass

    def _check_size(self, name: str, rows: int, columns: int) -> None:
        """Decimal commas are asked for with Excel in mind, and it drops what does not fit."""
        if not self.dialect.decimal_comma:
            return
        if rows > _EXCEL_ROWS:
            log.warning(
                f"{name} has {rows:,} rows, and Excel opens only the first {_EXCEL_ROWS:,}. For "
                "Excel, export fewer paths, a --subset, a coarser --frequency or another --format."
            )
        if columns > _EXCEL_COLUMNS:
            log.warning(
                f"{name} has {columns:,} columns, and Excel opens only the first "
                f"{_EXCEL_COLUMNS:,}. For Excel, export a coarser --frequency."
            )

    def _header(self, own: Sequence[str], names: Sequence[str]) -> list[str]:
        for name in names:
            if name.casefold() in own:
                cause = f"the layout has a column '{name.casefold()}' of its own"
                raise InputError(cause, f"Rename '{name}', or leave it out.", key=("columns",))
        return [*own, *names]

    @property
    def _keys(self) -> list[str]:
        return ["path"] if self.target.weights is None else ["path", "weight"]

    def _path_labels(self, batch: Batch) -> list[bytes]:
        end = self.dialect.separator.encode()
        if batch.weights is None:
            return [b"%d%b" % (number, end) for number in batch.numbers.tolist()]
        lines = self.dialect.lines(np.column_stack((batch.numbers, batch.weights)))
        return [line + end for line in bytes(lines).splitlines()]

    def _stacked(self, batch: Batch, axis: int) -> Any:
        """Every variable, regimes too, in the cube's precision."""
        each = [self.target.values(name, batch) for name in self.target.names]
        return np.stack(each, axis, dtype=self.target.meanings.layout.precision)


class Long(_Text):
    """A row for each path and step, and a column for each variable."""

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        own = [*self._keys, "step", *(() if target.steps.dates is None else ("date",))]
        self.path = self.dialect.begin(target.folder / "long.csv", self._header(own, target.names))
        rows = 1 + target.paths * len(target.steps)
        self._check_size(self.path.name, rows, len(own) + len(target.names))
        keys = [np.arange(len(target.steps)), target.steps.dates]
        cells = [key.astype(str).tolist() for key in keys if key is not None]
        self._labels = [self.dialect.label(*row) for row in zip(*cells, strict=True)]

    def render(self, batch: Batch) -> Mapping[Path, memoryview]:
        values = self._stacked(batch, axis=2)
        return {self.path: self.dialect.rows(values, self._path_labels(batch), self._labels)}


class Wide(_Text):
    """A row for each path and variable, and a column for each step."""

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        header = [*self._keys, "variable", *map(str, range(len(target.steps)))]
        self.path = self.dialect.begin(target.folder / "wide.csv", header, target.names)
        self._check_size(self.path.name, 1 + target.paths * len(target.names), len(header))
        self._labels = [self.dialect.label(csv_cell(name)) for name in target.names]

    def render(self, batch: Batch) -> Mapping[Path, memoryview]:
        values = self._stacked(batch, axis=1)
        return {self.path: self.dialect.rows(values, self._path_labels(batch), self._labels)}


class Academy(_Text):
    """The American Academy of Actuaries' layout: a file a variable, a row a path, and no header.

    A fund is each step's gross return. A yield y is bond-equivalent: 1 grows to (1 + y / 2)^2 in a
    year.
    """

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        meanings, folder = target.meanings, target.folder / "academy"
        folder.mkdir()
        self.files = {
            name: folder / f"{stem}.csv" for name, stem in stems(target.value_names).items()
        }
        self._check_size("each file of academy/", target.paths, len(target.steps))
        self.compounding = dict(meanings.compounding)
        for key, compounding in target.section.yields.items():
            with under_key("yields", key):
                rates = [name for name in meanings.expand(key) if meanings.kinds[name] == "rate"]
                if not rates:
                    raise InputError(f"'{key}' is not a yield", "Remove it.")
            self.compounding |= dict.fromkeys(rates, compounding)
        rates = [name for name in self.files if meanings.kinds[name] == "rate"]
        if unknown := [name for name in rates if name not in self.compounding]:
            log.warning(
                f"the Academy's yields are semi-annual, and these rates are written as they are: "
                f"{', '.join(unknown)}. Give the compounding of any yield under export.yields."
            )

    def render(self, batch: Batch) -> Mapping[Path, memoryview]:
        return {
            path: self.dialect.lines(self._convert(name, batch.columns[name]))
            for name, path in self.files.items()
        }

    def _convert(self, name: str, values: Any) -> Any:
        if self.target.meanings.kinds[name] == "index":
            return growth(values).astype(values.dtype)
        compounding = self.compounding.get(name, "semi-annual")
        return convert(values, compounding, "semi-annual").astype(values.dtype)
