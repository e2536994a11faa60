"""Tables and progress in a notebook. Every string is text, and is escaped."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import TYPE_CHECKING, Any

from esg.base.feedback import Tick, no_progress, progress_display

if TYPE_CHECKING:
    from esg.base.exhibits import Table

MOST_ROWS = 60
_SECONDS_BETWEEN_UPDATES = 0.2
# Jupyter would set what lies between two dollar signs as mathematics.
_OPENING = '<div class="tex2jax_ignore mathjax_ignore">'


def page_html(lead: str, shown: Sequence[Table], folded: Sequence[Table] = ()) -> str:
    """A line of text, some tables, and others that open on a click."""
    parts = [f"<p>{escape(lead)}</p>"] if lead else []
    parts += [f"<p><b>{escape(table.title)}</b></p>{_grid(table)}" for table in shown]
    parts += [
        f"<details><summary>{escape(table.title)}</summary>{_grid(table)}</details>"
        for table in folded
    ]
    return f"{_OPENING}{''.join(parts)}</div>"


def _grid(table: Table) -> str:
    sides = ["right" if is_figure else "left" for is_figure in table.numeric_columns()]

    def line(tag: str, cells: Sequence[str]) -> str:
        each = (
            f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(each)}</tr>"

    body = "".join(line("td", row) for row in table.rows[:MOST_ROWS])
    note = table.note
    if len(table.rows) > MOST_ROWS:
        note = f"The first {MOST_ROWS} of {len(table.rows):,} rows: to_pandas() has all. {note}"
    grid = f"<table><thead>{line('th', table.header)}</thead><tbody>{body}</tbody></table>"
    return f"{grid}<p><small>{escape(note)}</small></p>" if note else grid


@contextmanager
def showing_progress() -> Iterator[None]:
    """In a Jupyter kernel, one bar under the cell, which is cleared at the end. Elsewhere none."""
    ipython = sys.modules.get("IPython")
    is_kernel = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    if not is_kernel or progress_display.get() is not no_progress:
        yield
        return
    bar = _Bar(sys.modules["IPython.display"].DisplayHandle())
    outer = progress_display.set(bar.following)
    try:
        yield
    finally:
        progress_display.reset(outer)
        bar.clear()


class _Bar:
    def __init__(self, handle: Any) -> None:
        self.handle = handle
        self.drawn_at: float | None = None
        self.guard = threading.Lock()

    @contextmanager
    def following(self, label: str, total: int) -> Iterator[Tick]:
        finished = 0

        def tick(done: int) -> None:
            nonlocal finished
            with self.guard:
                finished += done
                is_due = time.monotonic() - (self.drawn_at or 0) > _SECONDS_BETWEEN_UPDATES
                if is_due or finished == total:
                    self._draw(label, finished, total)

        with self.guard:
            self._draw(label, 0, total)
        yield tick

    def _draw(self, label: str, finished: int, total: int) -> None:
        text = f"{label}: {finished:,} of {total:,}"
        html = f'{_OPENING}<progress value="{finished}" max="{total}"></progress> {escape(text)}'
        show = self.handle.display if self.drawn_at is None else self.handle.update
        show({"text/html": f"{html}</div>", "text/plain": text}, raw=True)
        self.drawn_at = time.monotonic()

    def clear(self) -> None:
        if self.drawn_at is not None:
            self.handle.update({"text/html": "", "text/plain": ""}, raw=True)
