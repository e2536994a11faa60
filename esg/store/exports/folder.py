"""The export folder: every layout from one pass over the cube, replaced in one step."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from esg.base.errors import InputError, under_key
from esg.base.feedback import progress
from esg.base.memory import reuse_freed_memory
from esg.simulation.executors import read_ahead
from esg.store.atomic import staged_folder
from esg.store.cube.meaning import Meanings
from esg.store.cube.reader import StoredCube
from esg.store.documents import to_json
from esg.store.exports.arrays import Arrays
from esg.store.exports.sections import ExportSection, Format
from esg.store.exports.steps import Steps
from esg.store.exports.subset import Subset, choose_subset
from esg.store.exports.target import Batch, Target, Writer
from esg.store.exports.text import Academy, Dialect, Long, Wide
from esg.store.exports.workbook import Workbook
from esg.store.ownership import not_ours, refuse_unless_ours

FOLDER = "export"
MANIFEST = "_export.json"
FORMAT_VERSION = 1

_WRITERS: dict[Format, Callable[[Target], Writer]] = {
    "long": Long,
    "wide": Wide,
    "academy": Academy,
    "numpy": Arrays,
    "excel": Workbook,
}
_BATCH_VALUES = 1 << 20


def write_export(
    folder: Path,
    cube: StoredCube,
    meanings: Meanings,
    section: ExportSection,
    about: Mapping[str, Any],
    workers: int,
) -> tuple[dict[str, Any], Subset | None]:
    """Returns the manifest, and the subset if one was asked for."""
    with under_key("export"):
        names, steps = _names(meanings, section), Steps(meanings, section)
        rules = {name: steps.rule(name) for name in names}
        paths, subset = section.paths or cube.layout.paths, None
        if paths > cube.layout.paths:
            cause = f"the cube has only {cube.layout.paths:,} paths"
            raise InputError(cause, "Ask for fewer, or project more.", key=("paths",))
        if section.subset:
            with under_key("subset"):
                subset = choose_subset(cube, meanings, section.subset, names, paths, workers)
    count, weights = (len(subset.numbers), subset.weights) if subset else (paths, None)
    with staged_folder(folder, _earlier_entries(folder).__contains__) as draft:
        target = Target(draft, section, meanings, steps, names, count, weights, about)
        with under_key("export"):
            writers = [_WRITERS[name](target) for name in dict.fromkeys(section.formats)]
        _write_paths(writers, _batches(cube, target, subset), count, workers)
        if subset:
            _write_subset(draft, subset, Dialect(section.decimal_comma))
        owners = {path: name for writer in writers for name, path in writer.files.items()}
        columns = {
            name: {
                "unit": target.unit(name),
                "aggregation": rules[name],
                "files": [_within(draft, path) for path in owners if owners[path] == name],
            }
            for name in names
        }
        files = sorted(path for path in draft.rglob("*") if path.is_file())
        manifest = {
            "format_version": FORMAT_VERSION,
            **about,
            "settings": section.model_dump(mode="json"),
            "paths": count,
            "steps": len(steps) - 1,
            "frequency": steps.frequency,
            "columns": columns,
            "files": {_within(draft, path): path.stat().st_size for path in files},
        }
        (draft / MANIFEST).write_bytes(to_json(manifest).encode())
    return manifest, subset


def _within(folder: Path, path: Path) -> str:
    return path.relative_to(folder).as_posix()


def _names(meanings: Meanings, section: ExportSection) -> list[str]:
    """By default every column but a `regime` that is always 0."""
    with under_key("columns"):
        chosen = [column for name in section.columns for column in meanings.expand(name)]
        regimes = [name for name, states in meanings.layout.regimes.items() if states > 1]
        names = list(dict.fromkeys(chosen)) or [*regimes, *meanings.layout.units]
        if {"academy", "excel"} & set(section.formats) and set(names) <= {*meanings.layout.regimes}:
            raise InputError("'academy' and 'excel' hold no regimes", "Name another column too.")
    return names


def _earlier_entries(folder: Path) -> set[str]:
    """The files and folders that the last export wrote, which alone may be lost."""
    refuse_unless_ours(folder / MANIFEST)
    try:
        sizes = dict(json.loads((folder / MANIFEST).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        sizes = {}
    for name, size in sizes.items():
        # Someone has saved their own work under the name, as from Excel.
        if (folder / name).is_file() and (folder / name).stat().st_size not in (0, size):
            raise not_ours(folder / name)
    # A layout's folder may be left with nothing but a user's side files.
    folders = {name for name in ("academy", "numpy") if (folder / name).is_dir()}
    return {MANIFEST, *sizes, *folders}


def _batches(cube: StoredCube, target: Target, subset: Subset | None) -> Iterator[Batch]:
    size = max(_BATCH_VALUES // (len(target.names) * len(target.steps)), 1)
    for part in range(cube.layout.parts):
        paths = cube.layout.part_paths(part)
        if subset:
            own = slice(*subset.numbers.searchsorted([paths.start, paths.stop]))
            numbers, weights = subset.numbers[own], subset.weights[own]
        else:
            numbers, weights = np.arange(paths.start, min(paths.stop, target.paths)), None
        columns = cube.read(part, target.names) if len(numbers) else {}
        for first in range(0, len(numbers), size):
            rows = slice(first, first + size)
            values = {
                name: target.steps.coarsen(name, stored[numbers[rows] - paths.start])
                for name, stored in columns.items()
            }
            yield Batch(numbers[rows], None if weights is None else weights[rows], values)


def _write_paths(writers: list[Writer], batches: Iterator[Batch], paths: int, workers: int) -> None:
    def render(batch: Batch) -> tuple[int, list[Mapping[Path, Any]]]:
        return len(batch.numbers), [writer.render(batch) for writer in writers]

    reuse_freed_memory()
    with progress("Exporting", paths) as tick:
        for count, rendered in read_ahead(render, batches, workers):
            for path, content in (item for files in rendered for item in files.items()):
                with path.open("ab") as sink:
                    sink.write(content)
            tick(count)
        for writer in writers:
            writer.finish()


def _write_subset(folder: Path, subset: Subset, dialect: Dialect) -> None:
    with dialect.begin(folder / "weights.csv", ["path", "weight"]).open("ab") as sink:
        sink.write(dialect.lines(np.column_stack((subset.numbers, subset.weights))))
    names = [row["column"] for row in subset.errors]
    with dialect.begin(folder / "subset_errors.csv", list(subset.errors[0]), names).open(
        "ab"
    ) as sink:
        sink.writelines(dialect.line(row.values()) for row in subset.errors)
