"""Decorators for compiled code.

numba is imported when a kernel is first called, not when it is defined, so a command that
compiles nothing does not pay for it. Kernels release the GIL and use no fast-math: the same
inputs give the same bits whatever the block size or the number of threads.
"""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

Lanes = Any
"""Eight floats, integers or truth values held in one vector: see `lanes`."""

_building = threading.RLock()


class Compiled:
    """A function that becomes a numba dispatcher on first use, from Python or from a kernel."""

    def __init__(self, function: Callable[..., Any], *, inlined: bool) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self._inlined = inlined
        self._dispatcher: Any = None

    @property
    def dispatcher(self) -> Any:
        if self._dispatcher is None:
            with _building:
                from esg.maths.compiled.cache import build_dispatcher

                if self._dispatcher is None:
                    self._dispatcher = build_dispatcher(self.function, inlined=self._inlined)
        return self._dispatcher

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return (self._dispatcher or self.dispatcher)(*arguments)


def kernel(function: F) -> F:
    """Compile a function that Python calls, with positional arguments, and cache it on disk."""
    return cast(F, Compiled(function, inlined=False))


def inline(function: F) -> F:
    """Compile a helper into the kernels that call it. Python cannot call it.

    It may read and write arrays, but neither make nor return one.
    """
    return cast(F, Compiled(function, inlined=True))
