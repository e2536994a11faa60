"""The disk cache of compiled kernels, made safe for batch jobs.

It differs from numba's own in four ways. A damaged or unwritable cache is a miss, not an error.
Each signature has its own file, so concurrent first runs cannot cross their entries. An entry
expires when any source file that the kernel draws on changes. And a hit does not import numba's
compiler registries, which would cost more than the rest of a projection's start-up.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core import caching, registry, serialize
from numba.core.runtime import rtsys
from numba.core.types.misc import unliteral

from esg.base.errors import ResourceError
from esg.maths.compiled import Compiled, lane_types

_DIGEST_BYTES = 32


def build_dispatcher(function: Callable[..., Any], *, inlined: bool) -> Any:
    if numba.config.DISABLE_JIT:
        raise ResourceError(
            "numba's compiler is switched off, and esg's vector kernels cannot run without it",
            "Unset NUMBA_DISABLE_JIT, or disable_jit in .numba_config.yaml, and restart Python.",
        )
    options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
    if inlined:
        options |= {"nopython": True, "forceinline": True, "no_cpython_wrapper": True}
        return _Helper(function, targetoptions=options | {"_nrt": False})
    dispatcher = numba.njit(nogil=True, **options)(function)
    with suppress(RuntimeError):  # numba found no folder that it can write to
        dispatcher._cache = _KernelCache(function)
    return dispatcher


class _Helper(registry.CPUDispatcher):  # type: ignore[misc]
    """A function that is compiled into kernels.

    It borrows its arrays and counts no references to them, which would be atomic operations in the
    kernels' inner loops. And it is compiled once for each set of types, where numba would compile
    it again for each constant that it is given.
    """

    def get_call_template(self, args: Any, kws: Any) -> Any:
        found = super().get_call_template([unliteral(kind) for kind in args], kws)
        for signature in self.nopython_signatures:
            if self.targetctx.data_model_manager[signature.return_type].contains_nrt_meminfo():
                raise TypeError(f"{self.py_func.__name__} is inlined, and cannot return an array")
        return found


def _source_files(function: Callable[..., Any], seen: set[Any]) -> set[str]:
    """The files that define a kernel and every compiled function it reaches."""
    seen.add(function)
    names = function.__code__.co_names
    used = [function.__globals__.get(name) for name in names]
    for module in [item for item in used if isinstance(item, ModuleType)]:
        used += [vars(module).get(name) for name in names]
    files = {function.__code__.co_filename}
    for item in used:
        if isinstance(item, Compiled) and item.function not in seen:
            files |= _source_files(item.function, seen)
    return files


class _Entries:
    """One file per signature: a checksum that also covers the sources, then the machine code."""

    def __init__(self, folder: str, stem: str, function: Callable[..., Any]) -> None:
        self._folder = Path(folder)
        self._stem = stem
        files = _source_files(function, set()) | {lane_types.__file__}
        sources = b"".join(Path(file).read_bytes() for file in sorted(files))
        self._stamp = hashlib.sha256(numba.__version__.encode() + sources).digest()

    def _path(self, key: Any) -> Path:
        signature_and_processor = repr(key[:2]).encode()
        digest = hashlib.sha256(signature_and_processor).hexdigest()[:16]
        return self._folder / f"{self._stem}.{digest}.nbc"

    def _checksum(self, body: bytes) -> bytes:
        return hashlib.sha256(self._stamp + body).digest()

    def load(self, key: Any) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        body = stored[_DIGEST_BYTES:]
        return pickle.loads(body) if stored[:_DIGEST_BYTES] == self._checksum(body) else None

    def save(self, key: Any, data: Any) -> None:
        body = serialize.dumps(data)
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(self._checksum(body) + body)
            os.replace(draft, self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            path.unlink(missing_ok=True)


class _KernelCache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Entries(self._cache_path, self._impl.filename_base, function)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        try:
            return self._load_overload(signature, target_context)
        except (ImportError, AttributeError):  # the entry names code that has since moved
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, data)
