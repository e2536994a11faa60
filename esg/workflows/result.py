"""What a workflow gives back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from esg.base.exhibits import Table, counted
from esg.base.notebook import page_html

_MOST_OPEN = 3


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

    def __repr__(self) -> str:
        return f"<Result: {self._account()}>"

    def _repr_html_(self) -> str:
        """The tables that say most are open, and the others open on a click."""
        shown = [*self.overview] or ([self.headline] if self.headline else [])
        if not shown and len(self.tables) <= _MOST_OPEN:
            shown = [*self.tables]
        folded = [table for table in self.tables if table not in shown]
        if self.files:
            rows = [[str(path), "kept" if path in self.kept else "written"] for path in self.files]
            folded.append(Table("Files", ["file", "outcome"], rows))
        return page_html(f"Result: {self._account()}.", shown, folded)

    def _account(self) -> str:
        verdict = "ok" if self.ok else "NOT ok"
        kept = f" ({len(self.kept):,} kept)" if self.kept else ""
        tables, files = counted(len(self.tables), "table"), counted(len(self.files), "file")
        return f"{verdict}, {tables}, {files}{kept}"
