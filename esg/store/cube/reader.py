"""Reading a cube back, whole or one part at a time."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from esg.base.arrays import Dates, Integers
from esg.base.errors import InputError, suggest
from esg.base.exhibits import Table, counted, first_few, quantity
from esg.base.notebook import MOST_ROWS, page_html
from esg.base.plugins import PluginError
from esg.calibration.result import Calibration
from esg.store.calibration_file import from_document
from esg.store.cube.frame import Choice, cube_frame
from esg.store.cube.layout import CALIBRATION, FOLDER, FORMAT_VERSION, MANIFEST, Layout
from esg.store.cube.place import Place
from esg.store.documents import refuse_newer
from esg.store.runs import through_pointer

Columns = dict[str, NDArray[Any]]
"""By name, each (paths, steps + 1)."""


class DamagedCubeError(InputError):
    """There is a cube, and it is not whole."""


def read_manifest(place: Place) -> tuple[Layout, dict[str, int]]:
    """The layout, and the bytes of each part."""
    try:
        document = dict(json.loads(place.read(MANIFEST)))
    except (ValueError, TypeError, RecursionError) as error:
        raise _damaged(place, f"its {MANIFEST} is not whole JSON ({error})") from None
    refuse_newer(document.get("format_version"), FORMAT_VERSION, "cube", place.name)
    try:
        sizes = dict(document.pop("parts"))
        layout = Layout.model_validate(document)
    except (KeyError, TypeError, ValueError):
        raise _damaged(place, f"its {MANIFEST} does not describe one") from None
    if len(sizes) != layout.parts:
        raise _damaged(place, f"its {MANIFEST} lists {len(sizes)} parts of {layout.parts}")
    return layout, sizes


def _damaged(place: Place, flaw: str) -> InputError:
    remedy = "Restore it from a copy, or run 'esg project --resume'."
    return DamagedCubeError(f"the cube is damaged: {flaw}", remedy, file=place.name)


class StoredCube:
    """A cube whose parts are all present and of the right size.

    Unless `strict`, it may be opened with parts that are not, and `flaws` tells of them.
    """

    def __init__(self, folder: str | Path | Place, strict: bool = True) -> None:
        self.place = place = Place.of(folder)
        if not (present := place.sizes()):
            raise InputError("there is no cube", "Run 'esg project' first.", file=place.name)
        if MANIFEST not in present:
            raise _damaged(place, f"it has no {MANIFEST}, so it is not complete")
        self.layout, self.sizes = read_manifest(place)
        self.files = set(present)
        self.flaws = [
            f"{name} has {present[name]} bytes, not {self.sizes.get(name)}"
            if name in present
            else f"{name} is missing"
            for name in map(self.layout.part_name, range(self.layout.parts))
            if name not in present or present[name] != self.sizes.get(name)
        ]
        if strict and self.flaws:
            raise _damaged(place, self.flaws[0])

    def calibration(self) -> Calibration:
        """The one that the paths were drawn from."""
        if CALIBRATION not in self.files:
            raise _damaged(self.place, f"it has no {CALIBRATION}")
        # Git or a file transfer may have given it Windows line ends.
        text = self.place.read(CALIBRATION).replace(b"\r\n", b"\n")
        if hashlib.sha256(text).hexdigest() != self.layout.provenance.get("calibration_sha256"):
            raise _damaged(self.place, f"its {CALIBRATION} is not the one that it was drawn from")
        try:
            return from_document(json.loads(text))
        except PluginError as error:
            error.file = self.place.name
            raise
        except (InputError, KeyError, TypeError, ValueError) as error:
            raise _damaged(self.place, f"its {CALIBRATION} cannot be used ({error})") from None

    def parts(self, columns: Sequence[str] | None = None) -> Iterator[tuple[range, Columns]]:
        """Each part's path numbers and its columns."""
        known = [*self.layout.regimes, *self.layout.units]
        names = known if columns is None else list(dict.fromkeys(columns))
        if unknown := [name for name in names if name not in known]:
            cause = f"there is no column '{unknown[0]}'"
            raise InputError(cause, suggest(unknown[0], known), file=self.place.name)
        for part in range(self.layout.parts):
            yield self.layout.part_paths(part), self.read(part, names)

    def read(self, part: int, names: Sequence[str]) -> Columns:
        name = self.layout.part_name(part)
        shape = (len(self.layout.part_paths(part)), self.layout.steps + 1)
        try:
            with self.place.open(name) as source:
                checked = pq.ParquetFile(source, page_checksum_verification=True)
                table = checked.read(list(names), use_threads=False)
            return {column: _as_numpy(table[column]).reshape(shape) for column in names}
        except (pa.ArrowException, OSError, KeyError, ValueError) as error:
            raise _damaged(self.place, f"{name}: {error}") from None


def _as_numpy(column: Any) -> NDArray[Any]:
    """Read-only and not copied, if it is as esg wrote it. `to_numpy` would also import pandas."""
    is_numbers = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
    if is_numbers and column.num_chunks == 1 and not column.null_count:
        return np.from_dlpack(column.chunk(0))
    return np.asarray(column.to_numpy())


@dataclass(frozen=True)
class Cube:
    """Scenarios in memory. `cube["equity"]` is one factor, as (paths, steps + 1)."""

    values: NDArray[np.floating[Any]]
    """(paths, steps + 1, factors). Step 0 is today."""
    factors: tuple[str, ...]
    regimes: dict[str, Integers]
    """Each regime column, as (paths, steps + 1)."""
    dates: Dates | None
    """Of each step, if the scenarios have a start date."""
    metadata: dict[str, Any]

    def __getitem__(self, factor: str) -> NDArray[np.floating[Any]]:
        if factor not in self.factors:
            raise KeyError(f"there is no factor '{factor}'. {suggest(factor, self.factors)}")
        return self.values[:, :, self.factors.index(factor)]

    def to_pandas(
        self, columns: str | Iterable[str] | None = None, paths: Choice = None, steps: Choice = None
    ) -> Any:
        """A DataFrame with a row for each path and step: `path`, `step`, `date`, then the columns.

        `paths` and `steps` take the first so many, or a list, range or slice of their numbers.
        `steps=12` is today and the 12 steps after it.
        """
        return cube_frame(self, columns, paths, steps)

    def __repr__(self) -> str:
        return f"<Cube of {self._extent()}: {first_few(self.factors)}>"

    def _repr_html_(self) -> str:
        rows: list[list[str]] = []
        for name in self.factors:
            unit, values = self.metadata.get("units", {}).get(name, "number"), self[name]
            figures = [np.nan] * 5
            if len(values) and len(rows) < MOST_ROWS:
                last = values[:, -1].astype(np.float64)
                figures = [values[0, 0], last.mean(), *np.percentile(last, [5, 50, 95])]
            rows.append([name, unit, *(quantity(float(item), unit) for item in figures)])
        header = ["column", "unit", "today", "mean", "5 %", "median", "95 %"]
        table = Table("Today, and over the paths at the last step", header, rows)
        return page_html(f"A cube of {self._extent()}.", [table])

    def _extent(self) -> str:
        paths, steps = self.values.shape[0], self.values.shape[1] - 1
        step = f"{self.metadata.get('frequency', '')} step".strip()
        span = "" if self.dates is None else f", {self.dates[0]} to {self.dates[-1]}"
        return f"{counted(paths, 'path')} and {counted(steps, step)}{span}"


def load_cube(
    folder: str | Path, factors: Sequence[str] | None = None, paths: int | None = None
) -> Cube:
    """Load a cube, or its first `paths`, from `scenarios/`, the folder above it, or a URI."""
    inside = through_pointer(Path(folder)) / FOLDER
    stored = StoredCube(inside if inside.is_dir() else folder)
    layout = stored.layout
    names = tuple(layout.units if factors is None else factors)
    shape = (layout.paths if paths is None else min(paths, layout.paths), layout.steps + 1)
    values = np.empty((*shape, len(names)), layout.precision)
    regimes: dict[str, Integers] = {name: np.empty(shape, np.int8) for name in layout.regimes}
    for numbers, columns in stored.parts([*regimes, *names]):
        rows, count = slice(numbers.start, numbers.stop), shape[0] - numbers.start
        for place, name in enumerate(names):
            values[rows, :, place] = columns[name][:count]
        for name, states in regimes.items():
            states[rows] = columns[name][:count]
        if numbers.stop >= shape[0]:
            break
    return Cube(values, names, regimes, layout.dates(), layout.model_dump())
