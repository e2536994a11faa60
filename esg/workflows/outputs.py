"""The check, before any work, that no output replaces a user's file."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from esg.base.errors import InputError
from esg.spec.outputs import OUTPUTS
from esg.spec.settings import files_named
from esg.store.ownership import is_side_file, refuse_file, refuse_unless_ours

if TYPE_CHECKING:
    from esg.workflows.job import Job


def check_outputs(job: Job, *steps: str) -> None:
    """Refuse steps that would replace a file that the spec reads, or one that esg did not write."""
    inputs = {Path(os.path.realpath(path)): path for path in _inputs(job)}
    for name in _written_by(steps):
        if name == "history.parquet" and not job.spec.data.series:
            continue
        output = job.output / name
        for real, written in inputs.items():
            if _is_replaced_with(real, Path(os.path.realpath(output))):
                raise InputError(
                    f"the spec reads this file, and the output {name} would replace it",
                    "Move or rename the file, or choose another --output.",
                    file=written,
                )
        if name.endswith("/"):
            refuse_file(output, output)
        else:
            refuse_unless_ours(output)


def _written_by(steps: tuple[str, ...]) -> Iterator[str]:
    """What they write on any ordinary run. Every file is checked again as it is written."""
    for output in OUTPUTS.values():
        if output.step in steps:
            yield from (output.shown, *output.beside)


def _is_replaced_with(file: Path, output: Path) -> bool:
    if not file.is_relative_to(output):
        return False
    return not any(map(is_side_file, file.relative_to(output).parts))


def _inputs(job: Job) -> Iterator[Path]:
    folder = job.source.folder
    if job.source.path:
        yield job.source.path
    for name in files_named(job.spec):
        if os.path.exists(folder / name):
            yield folder / name
        elif "*" in name:
            yield from (folder / match for match in glob.glob(name, root_dir=folder))
