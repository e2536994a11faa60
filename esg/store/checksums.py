"""Checksums that tell whether an output is still, byte for byte, what was written."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from pathlib import Path

from esg.base.threads import thread_map
from esg.store.cube.layout import CALIBRATION, MANIFEST
from esg.store.documents import digest
from esg.store.ownership import is_side_file

_CHUNK_BYTES = 1 << 20


def checksum(path: Path, workers: int = 1) -> str:
    """Of a file, or of the names and contents of a folder's files, less a user's side files."""
    if not path.is_dir():
        return _of_file(path)
    files = [file for file in path.rglob("*") if file.is_file() and _counts(file.relative_to(path))]
    return checksum_of_files(path, files, workers)


def _counts(file: Path) -> bool:
    return file.name in (MANIFEST, CALIBRATION) or not any(map(is_side_file, file.parts))


def checksum_of_files(folder: Path, files: Iterable[Path], workers: int = 1) -> str:
    names = sorted(file.relative_to(folder).as_posix() for file in files)
    return digest([names, thread_map(lambda name: _of_file(folder / name), names, workers)])


def _of_file(path: Path) -> str:
    running = size = 0
    try:
        with path.open("rb", buffering=0) as file:
            while chunk := file.read(_CHUNK_BYTES):
                running, size = zlib.crc32(chunk, running), size + len(chunk)
    except OSError:
        return "absent"
    return f"{size}:{running:08x}"
