"""Notes, warnings and progress on stderr: bars on a terminal, plain lines in a log."""

from __future__ import annotations

import logging
import math
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context
from typing import TextIO

from esg.base.feedback import Activity, Tick, current_activity, log, no_progress, progress_display

_SECONDS_BETWEEN_LINES = 10


def lines_taken(text: str, stream: TextIO) -> int:
    """On a terminal, a line that is too long for it takes several."""
    width = shutil.get_terminal_size().columns if stream.isatty() else math.inf
    return sum(max(1, math.ceil(len(line) / width)) for line in text.split("\n"))


class Lines(logging.Handler):
    """Prints what is logged, each warning once, and counts the lines."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self.count = 0

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno < logging.WARNING:
            self._print(text)
        elif text not in self.warnings:
            self.warnings.append(text)
            self._print(f"warning: {text}")

    def _print(self, text: str) -> None:
        print(text, file=sys.stderr)
        self.count += lines_taken(text, sys.stderr)


@contextmanager
def showing_feedback(quiet: bool) -> Iterator[Lines]:
    lines, level, propagate = Lines(), log.level, log.propagate
    log.addHandler(lines)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    log.propagate = False
    outer = progress_display.set(no_progress if quiet else _bar if sys.stderr.isatty() else _log)
    try:
        yield lines
    finally:
        progress_display.reset(outer)
        log.removeHandler(lines)
        log.setLevel(level)
        log.propagate = propagate


@contextmanager
def _following_activity() -> Iterator[Activity]:
    activity = Activity()
    outer = current_activity.set(activity)
    try:
        yield activity
    finally:
        current_activity.reset(outer)


@contextmanager
def _bar(label: str, total: int) -> Iterator[Tick]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TextColumn, TimeElapsedColumn

    doing = TextColumn("{task.fields[activity].text}", markup=False)
    columns = *Progress.get_default_columns(), TimeElapsedColumn(), doing
    bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    with _following_activity() as activity, bars:
        task = bars.add_task(escape(label), total=total, activity=activity)

        def tick(done: int) -> None:
            activity.text = ""
            bars.advance(task, done)

        yield tick


@contextmanager
def _log(label: str, total: int) -> Iterator[Tick]:
    """A clock writes the lines, so that one long unit of work is not silent either."""
    started, finished = time.monotonic(), 0
    guard, over = threading.Lock(), threading.Event()

    def tick(done: int) -> None:
        nonlocal finished
        with guard:
            finished += done
            activity.text = ""

    def tell() -> None:
        while not over.wait(_SECONDS_BETWEEN_LINES):
            line = f"{label}: {finished:,} of {total:,} after {time.monotonic() - started:.0f} s"
            log.info(f"{line}; {activity.text}" if activity.text else line)

    with _following_activity() as activity:
        clock = threading.Thread(target=copy_context().run, args=(tell,), daemon=True)
        clock.start()
        try:
            yield tick
        finally:
            over.set()
            clock.join()
    log.info(f"{label}: done in {time.monotonic() - started:.1f} s")
