"""Keeping esg and the program that calls it out of each other's settings."""

from __future__ import annotations

import functools
import logging
import os
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from esg.base.errors import ResourceError
from esg.base.notebook import showing_progress

_LIBRARIES = {"matplotlib", "numba", "numpy", "pandas", "scipy", "statsmodels"}
_SCIPY_IMPORT_FILTER = "the matrix subclass is not the recommended way"


class _FilterKeeper:
    """Takes out the warning filters that libraries left, once no call into esg is running.

    They add some when first imported. They also use `warnings.catch_warnings`, which leaves its
    filters behind for good when two threads overlap in it.
    """

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._running = 0
        self._overlapped = False
        self._before: list[Any] = []

    def __enter__(self) -> None:
        with self._guard:
            self._overlapped = self._running > 0
            if not self._running:
                self._before = list(warnings.filters)
            self._running += 1

    def __exit__(self, *failure: object) -> None:
        with self._guard:
            self._running -= 1
            if self._running:
                return
            filters: Any = warnings.filters
            for entry in list(filters):
                if entry not in self._before and self._is_a_librarys(*entry):
                    with suppress(ValueError):
                        filters.remove(entry)

    def _is_a_librarys(self, action: str, message: Any, category: Any, *place: Any) -> bool:
        """The caller may have added a filter meanwhile, from another thread, and that stays."""
        return (
            getattr(category, "__module__", "").partition(".")[0] in _LIBRARIES
            or getattr(message, "pattern", "").startswith(_SCIPY_IMPORT_FILTER)
            or (self._overlapped and action == "ignore" and message is None)
        )


keeping_filters = _FilterKeeper()


def as_guest(function: Callable[..., Any]) -> Callable[..., Any]:
    """A public function, run under NumPy's default error handling and leaving no filters."""

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        import numpy as np

        # Densities underflow by design, which a caller's `np.seterr(all="raise")` would stop.
        with keeping_filters, np.errstate(all="warn", under="ignore"), showing_progress():
            return function(*arguments, **named)

    call.__module__ = "esg"  # where pickle is to find it
    return call


def import_pandas() -> Any:
    """For a conversion to it. No command asks for it by name, so it may be absent."""
    try:
        import pandas
    except ImportError:
        raise ResourceError("pandas is not installed", "Run 'pip install pandas'.") from None
    return pandas


def free_memory() -> int | None:
    """The bytes that can still be had, or else the machine's. None where the system won't say."""
    with suppress(OSError), open("/proc/meminfo", encoding="ascii") as lines:
        for line in lines:
            if line.startswith("MemAvailable:"):
                return 1024 * int(line.split()[1])
    with suppress(AttributeError, OSError, ValueError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return None


@contextmanager
def keeping_variables(names: Iterable[str]) -> Iterator[None]:
    """Put these environment variables back afterwards."""
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def keeping_loggers(names: Iterable[str]) -> Iterator[None]:
    """Put these loggers' levels and handlers back afterwards."""
    loggers = [logging.getLogger(name) for name in names]
    before = [(logger.level, logger.propagate, list(logger.handlers)) for logger in loggers]
    try:
        yield
    finally:
        for logger, (level, propagate, handlers) in zip(loggers, before, strict=True):
            logger.setLevel(level)
            logger.propagate, logger.handlers = propagate, handlers
