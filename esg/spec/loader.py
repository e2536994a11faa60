"""From a file or a mapping, and overrides, to a checked spec that knows where its keys are."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from esg.base.errors import EsgError, InputError
from esg.history.tables.held import with_tables
from esg.spec.document import MAX_BYTES, MAX_DEPTH, Node, decode, parse
from esg.spec.objects import Objects
from esg.spec.problems import first_problem
from esg.spec.root import Spec

SpecLike = str | os.PathLike[str] | Mapping[str, Any]
"""The path of a YAML file, or a mapping of the same keys."""

Overrides = Sequence[str] | Mapping[str, Any]
"""`["project.paths=100"]`, or `{"project.paths": 100}`."""


@dataclass(frozen=True)
class SpecSource:
    path: Path | None
    """None if the spec is a mapping."""
    sha256: str
    overrides: tuple[str, ...]
    tree: Node
    tables: Mapping[str, bytes] = field(default_factory=dict, repr=False)
    """The pandas objects that stand for files, by the names that the spec now has for them."""

    @property
    def name(self) -> str:
        return self.path.name if self.path else "a spec given in Python"

    @property
    def folder(self) -> Path:
        """What the spec's paths are relative to."""
        return with_tables(self.path.parent if self.path else Path(), self.tables)

    def overrides_of(self, sections: Collection[str]) -> list[str]:
        """Those that set one of these keys, such as `data.fetch`, or a key under it."""
        starts = tuple(f"{section}." for section in sections)
        return [
            item
            for item in self.overrides
            if f"{item.partition('=')[0].strip()}.".startswith(starts)
        ]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give the spec's file and line to any error that names a key and no file of its own."""
        try:
            yield
        except EsgError as error:
            if error.key and error.file is None:
                error.file, error.place = self.path, self._place(error) or error.place
            elif error.key and str(error.file) in self.tables:
                error.file = None  # its name would only repeat the key
            raise

    def _place(self, error: EsgError) -> str:
        dotted = ".".join(map(str, error.key)) + "."
        for override in reversed(self.overrides):
            if dotted.startswith(override.partition("=")[0].strip() + "."):
                return f"--set {override}"
        for override in reversed(self.overrides):
            if override.startswith(dotted) and self.tree.line_of(error.key) == self.tree.line_of(
                error.key[:-1]
            ):
                return f"--set {override}"
        line = self.tree.line_of(error.key)
        return f"line {line}" if line and self.path else ""


def load_spec(given: SpecLike, overrides: Overrides = ()) -> tuple[Spec, SpecSource]:
    objects, path = Objects(), None
    if isinstance(given, Mapping):
        content, tree = _from_mapping(objects.plain(given))
    elif isinstance(given, str | os.PathLike):
        path = Path(given)
        content, tree = _from_file(path)
    else:
        cause = f"a {type(given).__name__} cannot be used as the spec"
        raise InputError(cause, "Pass the path of a YAML file, or a dict of the same keys.")
    overrides = _written(overrides, objects)
    source = SpecSource(path, hashlib.sha256(content).hexdigest(), overrides, tree, objects.tables)
    data = tree.data()
    for override in overrides:
        try:
            _apply(override, data)
        except InputError as error:
            error.file, error.place = path, f"--set {override}"
            raise
    objects.take_whole_curves(data)
    with source.blamed():
        try:
            spec = Spec.model_validate(data)
        except ValidationError as error:
            problem = objects.explained(first_problem(error, data))
            problem.file = None if problem.key else path
            raise problem from None
        _check_held_series(spec, source)
    return spec, source


def _from_file(path: Path) -> tuple[bytes, Node]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        tree = parse(decode(content))
        if not isinstance(tree.value, dict):
            raise InputError("the file holds no keys", "Run 'esg init' for example specs.")
    except OSError as error:
        remedy = "Check the path, or run 'esg init' for example specs."
        raise InputError(f"cannot read the spec ({error.strerror})", remedy, file=path) from None
    except InputError as error:
        error.file = path
        raise
    return content, tree


def _from_mapping(data: dict[str, Any]) -> tuple[bytes, Node]:
    """It goes through YAML, so that it means just what a file of the same keys means."""
    if not data:
        raise InputError("the spec holds no keys", "Run 'esg init' for example specs.")
    text = _as_yaml(data)
    try:
        tree = parse(text)
    except InputError as error:
        error.place = ""
        raise
    return text.encode(), tree


def _check_held_series(spec: Spec, source: SpecSource) -> None:
    """The keys that say how to fetch or open a file cannot apply to a pandas object."""
    for name, section in spec.data.series.items():
        for key in ("source", "sheet", "table", "encoding"):
            if section.file in source.tables and getattr(section, key) is not None:
                cause = "this describes a file, and the series is a pandas object"
                raise InputError(cause, "Remove it.", key=("data", "series", name, key))


def _written(overrides: Overrides, objects: Objects) -> tuple[str, ...]:
    """Each as `--set` takes it."""
    if isinstance(overrides, Mapping):
        plain = [objects.override(str(key), item) for key, item in overrides.items()]
        return tuple(f"{key}={_as_yaml(item)}" for key, item in plain)
    if isinstance(overrides, str):
        return (overrides,)
    if isinstance(overrides, Iterable):
        written = tuple(overrides)
        if all(isinstance(item, str) for item in written):
            return written
    remedy = "Give a mapping such as {'project.paths': 100}, or a list of 'key.path=value'."
    raise InputError("the overrides are neither a mapping nor a list of texts", remedy)


def _as_yaml(value: Any) -> str:
    """JSON is YAML, but for the characters that YAML would refuse or take for a line's end."""
    text = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x7f-\x9f\u2028\u2029]", lambda found: f"\\u{ord(found[0]):04x}", text)


def _apply(override: str, data: Any) -> None:
    dotted, equals, text = override.partition("=")
    parts = dotted.strip().split(".")
    if not equals or not all(parts) or len(parts) > MAX_DEPTH:
        raise InputError("this is not key.path=value", "Write it as project.paths=1000.")
    for depth, part in enumerate(parts):
        place: str | int = part
        if isinstance(data, list) and part in map(str, range(len(data))):
            place = int(part)
        elif not isinstance(data, dict):
            above = ".".join(parts[:depth])
            raise InputError(f"'{above}' has no entry '{part}'", f"Set the whole of '{above}'.")
        if depth == len(parts) - 1:
            data[place] = parse(text).data()
        elif isinstance(data, dict) and data.get(place) is None:
            data[place] = {}
        data = data[place]
