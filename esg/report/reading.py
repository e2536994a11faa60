"""Summing up a cube's columns in threads, each one part at a time, while other work goes on."""

from __future__ import annotations

import threading
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray

from esg.evaluation.diagnostics.summaries import Summary, summarise
from esg.report.economy import Economy, FirstPaths
from esg.store.cube.reader import StoredCube

_MOST_THREADS = 4
"""Each holds about 100 MB."""

Readings = Iterator[tuple[Summary, FirstPaths]]


@contextmanager
def reading(
    cube: StoredCube, economy: Economy, names: Sequence[str], pooled: Collection[str], workers: int
) -> Iterator[Readings]:
    """The columns in the order of `names`. Only those in `pooled` get the law of all steps."""
    abandoned = threading.Event()

    def parts(name: str) -> Iterator[NDArray[Any]]:
        for _, part in cube.parts([name]):
            if abandoned.is_set():
                raise CancelledError
            yield part[name]

    def read(name: str) -> tuple[Summary, FirstPaths]:
        sample = FirstPaths(economy.meanings.columns[name], economy)
        of_returns, passing = sample.column.unit == "index", sample.taken_from(parts(name))
        return summarise(passing, cube.layout.steps, of_returns, name in pooled), sample

    if workers == 1:
        yield map(read, names)
        return
    threads = ThreadPoolExecutor(min(workers, _MOST_THREADS))
    try:
        yield threads.map(read, names)
    finally:
        abandoned.set()
        threads.shutdown(cancel_futures=True)
