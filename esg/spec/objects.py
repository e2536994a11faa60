"""A spec or an override that is given as Python objects, turned into what YAML could have held."""

from __future__ import annotations

import datetime as dt
import enum
import os
import re
import sys
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from typing import Any

from esg.base.errors import InputError, Key, under_key
from esg.spec.document import MAX_DEPTH

_SERIES = ("data", "series")
_TABLE_PLACES = (_SERIES, ("market",), ("liabilities",))
"""The sections whose every entry may be a table alone."""


@dataclass
class Objects:
    """Gathers the pandas objects that stand for files, and leaves a name in the place of each."""

    tables: dict[str, bytes] = field(default_factory=dict)
    """Their contents, by name."""
    keys: dict[str, Key] = field(default_factory=dict)
    """Where each was given."""
    wide: set[str] = field(default_factory=set)
    """The names of the DataFrames that have several columns of decimals."""

    def override(self, dotted: str, value: Any) -> tuple[str, Any]:
        """The key to set, and its value as plain data. A Series that is no table is a list."""
        key = tuple(dotted.strip().split("."))
        if len(key) > 1 and key[-1] == "data" and _is_pandas(value):
            key = (*key[:-1], "file")
            dotted = ".".join(key)
        return dotted, self.plain(value, key, keeps_labels=False)

    def plain(self, value: Any, key: Key = (), keeps_labels: bool = True) -> Any:
        """Mappings, lists, texts and numbers. With `keeps_labels`, a Series may be a mapping."""
        if len(key) > MAX_DEPTH:
            raise InputError(f"the nesting is over {MAX_DEPTH} deep", "Flatten it.", key=key[:3])
        if _is_pandas(value):
            return self._from_pandas(value, key, keeps_labels)
        if isinstance(value, Mapping):
            return self._mapping(value, key, keeps_labels)
        if isinstance(value, Set) and not isinstance(value, type({}.keys())):
            raise InputError("a set has no order", "Give a list.", key=key)
        if hasattr(value, "to_pandas"):
            kind = f"{type(value).__module__.partition('.')[0]} {type(value).__name__}"
            raise InputError(f"a {kind} cannot be used", "Give its .to_pandas().", key=key)
        is_one = isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0
        if is_one or not isinstance(value, Iterable):
            return _scalar(value)
        if hasattr(value, "__array__") and getattr(value, "ndim", 1) > 1:
            value = value.__array__()  # a row of a matrix is a matrix again
        return [self.plain(item, (*key, at), keeps_labels) for at, item in enumerate(value)]

    def _mapping(self, given: Any, key: Key, keeps_labels: bool) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for label, item in given.items():
            name = str(_scalar(label))
            if key and name == "data" and _is_pandas(item) and key not in _TABLE_PLACES:
                name = "file"
            elif name == "data" and key[:-1] == _SERIES and not hasattr(item, "to_pandas"):
                cause = f"a {type(item).__name__} is not a pandas Series or DataFrame"
                remedy = "Give pandas.Series(values, index=dates), or a path under 'file'."
                raise InputError(cause, remedy, key=(*key, name))
            if name in found:
                both = "'data' and 'file' are both given"
                cause = both if name == "file" else f"the key '{name}' is given twice"
                raise InputError(cause, "Keep one.", key=key)
            found[name] = self.plain(item, (*key, name), keeps_labels)
        return found

    def _from_pandas(self, value: Any, key: Key, keeps_labels: bool) -> Any:
        from esg.history.tables.frames import counts_rows, has_dates

        is_entry = key[:-1] in _TABLE_PLACES
        if not is_entry and (key[-1] == "file" or str(key[-1]).endswith("_file")):
            return self._hold(value, key[:-1] if key[-1] == "file" else key)
        if is_entry or value.ndim == 2 or has_dates(value.index):
            return {"file": self._hold(value, key)}
        if keeps_labels and not counts_rows(value.index):
            return self._mapping(value, key, keeps_labels)
        return self.plain(value.array, key)

    def _hold(self, value: Any, key: Key) -> str:
        from esg.history.tables.frames import packed_frame

        # The name is taken for a file's, so it holds no separator and no pattern.
        dotted = re.sub(r"[^\w. -]", lambda found: f"%{ord(found[0]):x}", ".".join(map(str, key)))
        name = f"<pandas {dotted}>"
        while self.keys.get(name, key) != key:
            name += "'"
        with under_key(*key):
            self.tables[name] = packed_frame(value, is_history=key[0] in ("data", "backtest"))
        self.keys[name] = key
        if value.ndim == 2 and sum(kind.kind == "f" for kind in value.dtypes) > 1:
            self.wide.add(name)
        return name

    def take_whole_curves(self, spec: dict[str, Any]) -> None:
        """A DataFrame of several rates is a curve, unless its series picks among them."""
        entries: Any = spec
        for part in _SERIES:
            entries = entries.get(part) if isinstance(entries, dict) else None
        for entry in entries.values() if isinstance(entries, dict) else ():
            if isinstance(entry, dict) and str(entry.get("file")) in self.wide:
                is_picked = entry.keys() & {"column", "columns", "where", "transform", "returns"}
                if entry.get("unit") in ("percent", "decimal") and not is_picked:
                    entry["columns"] = "all"

    def explained(self, problem: InputError) -> InputError:
        """The problem, or else that of a table which was given where no file can be."""
        for name, key in self.keys.items():
            at, blamed = tuple(map(str, key)), tuple(map(str, problem.key))
            is_refused = blamed == at and "is not allowed" in problem.cause
            is_unknown = blamed == at and problem.cause == "unknown key"
            if is_refused or is_unknown or blamed == (*at, "file") or name in problem.cause:
                remedy = (
                    "It can stand wherever a file can, as in {'data': series, 'unit': 'percent'}. "
                    "Give other numbers with .to_numpy() or .to_dict()."
                )
                return InputError("a pandas object cannot be used here", remedy, key=key)
        return problem


def _is_pandas(value: Any) -> bool:
    """Nothing is one unless the caller has imported pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def _scalar(value: Any) -> Any:
    if isinstance(value, enum.Enum):
        return _scalar(value.value)
    if hasattr(value, "dtype") and hasattr(value, "tolist"):
        return _from_numpy(value[()])
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, dt.datetime):
        return value.isoformat().partition("T00:00:00")[0]
    if (pandas := sys.modules.get("pandas")) and isinstance(value, pandas.Period):
        from esg.history.tables.frames import period_text

        return period_text(value)
    return str(value)


def _from_numpy(value: Any) -> Any:
    if value.dtype.kind == "M":  # its unit says whether it is a year, a month or a day
        return re.sub(r"T[0:.]+$", "", str(value))
    if value.dtype.kind == "f":  # by its shortest decimals, so that a float32's 0.1 is 0.1
        return float(str(value))
    return str(value) if value.dtype.kind == "m" else _scalar(value.tolist())
