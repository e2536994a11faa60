"""What a workflow gives back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from esg.base.exhibits import Table


@dataclass(frozen=True)
class Result:
    files: Sequence[Path] = ()
    """What was written."""
    tables: Sequence[Table] = ()
    """What the command prints."""
    summary: Mapping[str, Any] = field(default_factory=dict)
    """What the command prints under `--json`."""
    ok: bool = True
    """False if a criterion or a published figure was not met: the command then exits 1."""
    headline: Table | None = None
    """The one of `tables` that says most."""
    overview: Sequence[Table] = ()
    """Of a whole run: its verdicts, what was not met, and its headline table."""
    kept: Sequence[Path] = ()
    """Those of `files` that were current, and so were not written again."""
