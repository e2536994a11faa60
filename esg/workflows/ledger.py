"""What each step of the last `esg run` wrote and said, so that the next run can keep it.

Whether an output is current is for `job.standing` to say. The ledger adds that its files are still
whole, and holds the step's tables, summary, verdict and warnings, which a kept step tells again.
"""

from __future__ import annotations

import hashlib
import json
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import esg
from esg.base.exhibits import Table
from esg.base.feedback import log
from esg.spec.outputs import OUTPUTS
from esg.store.atomic import write_file
from esg.store.checksums import checksum, checksum_of_files
from esg.store.documents import plain, with_text_replaced
from esg.workflows.job import Job
from esg.workflows.result import Result

FILE_NAME = ".esg.ledger.json"
FORMAT_VERSION = 1

_OUTPUT_FOLDER = "<output>/"
"""Stands for the output folder in stored text, so that the folder can be moved."""


class Ledger:
    def __init__(self, job: Job, *, afresh: bool = False) -> None:
        self._job = job
        self._path = job.output / FILE_NAME
        # A caller who has silenced the logger leaves no warnings to be told again.
        self._conditions = [_code_checksum(), log.isEnabledFor(logging.WARNING)]
        self._steps: dict[str, Any] = {} if afresh else self._read()

    def is_whole(self, step: str) -> bool:
        """Whether this code wrote the step's files, and nothing has touched them since."""
        if step not in self._steps:
            return False
        files = self._steps[step]["files"]
        return all(self._checksum(name) == written for name, written in files.items())

    def is_current(self, step: str, also: Any) -> bool:
        """`also` is what the step depends on beyond the fingerprints of its outputs."""
        entry, job = self._steps[step], self._job
        written = {name.partition("/")[0] for name in entry["files"]}
        outputs = [
            name
            for name, output in OUTPUTS.items()
            if output.step == step and output.shown.rstrip("/") in written
        ]
        return entry["also"] == also and all(job.standing(name).is_current for name in outputs)

    def retell(self, step: str) -> Result:
        """The result of a step that is kept. Its warnings are given again."""
        entry = with_text_replaced(self._steps[step], _OUTPUT_FOLDER, f"{self._job.output}{os.sep}")
        for warning in entry["warnings"]:
            log.warning(warning)
        files = [self._job.output / name for name in entry["files"]]
        return Result(
            files,
            [Table(**table) for table in entry["tables"]],
            entry["summary"],
            entry["ok"],
            headline=Table(**entry["headline"]) if entry["headline"] else None,
            kept=files,
        )

    def record(self, step: str, also: Any, work: Callable[[], Result]) -> Result:
        with gathering_warnings() as warnings:
            result = work()
        names = [Path(os.path.relpath(path, self._job.output)).as_posix() for path in result.files]
        entry = {
            "also": also,
            "files": {name: self._checksum(name) for name in names},
            "tables": [asdict(table) for table in result.tables],
            "headline": asdict(result.headline) if result.headline else None,
            "summary": result.summary,
            "ok": result.ok,
            "warnings": warnings,
        }
        self._steps[step] = with_text_replaced(
            plain(entry), f"{self._job.output}{os.sep}", _OUTPUT_FOLDER
        )
        seal = self._seal(self._steps)
        document = {"format_version": FORMAT_VERSION, "seal": seal, "steps": self._steps}
        write_file(self._path, json.dumps(document), vouched=True)
        return result

    def _checksum(self, name: str) -> str:
        return checksum(self._job.output / name, self._job.workers)

    def _seal(self, steps: dict[str, Any]) -> str:
        return hashlib.sha256(json.dumps([self._conditions, steps]).encode()).hexdigest()

    def _read(self) -> dict[str, Any]:
        """Nothing is kept on the word of a ledger that is damaged, or that other code wrote."""
        try:
            document = json.loads(self._path.read_bytes())
            steps = dict(document["steps"])
            return steps if document["seal"] == self._seal(steps) else {}
        except (OSError, ValueError, LookupError, TypeError):
            return {}


def _code_checksum() -> str:
    """The release's number would miss an upgrade from the repository between two releases."""
    package = Path(esg.__file__).parent
    files = [file for kind in ("py", "yaml", "html") for file in package.rglob(f"*.{kind}")]
    return checksum_of_files(package, files)


@contextmanager
def gathering_warnings() -> Iterator[list[str]]:
    warnings: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            warnings.append(record.getMessage())
        return True

    log.addFilter(note)
    try:
        yield warnings
    finally:
        log.removeFilter(note)
