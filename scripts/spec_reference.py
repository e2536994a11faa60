"""Write docs/spec.md from the spec's JSON Schema: `python scripts/spec_reference.py`."""

from __future__ import annotations

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from esg.spec.schema import spec_schema

Schema = dict[str, Any]

PAGE = Path(__file__).parents[1] / "docs" / "spec.md"
_HEAD = """\
# Spec reference

<!-- Written by scripts/spec_reference.py from the schema. Edit the fields' descriptions. -->

Every key that a spec may hold. `esg schema` prints the same as JSON Schema, for an editor.

- A command needs only the sections that it uses. An unknown key is an error.
- Paths are relative to the spec. Rates are decimals: 0.02 is 2 %.
- `NAME` stands for a name of your own.
- A [model](#models), [transform](#transforms) or [noise law](#noise-laws) with no settings may be
  given by its name alone: `equity: black-scholes`.
- Where a mapping may also be plain text or a number, that stands for its main key:
  `swaptions: vols.csv` is `swaptions: {file: vols.csv}`.
- A model's `parameters` and `state` are optional, and replace its fit. They are per step of the
  series, except in [the models that work in years](models/core.md#typed-parameters).
"""
_SCALARS = {"string": "text", "integer": "whole number", "boolean": "true or false"}
_PLURALS = {"number": "numbers", "whole number": "whole numbers", "list": "lists", "any": "values"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_INLINED = ("parameters", "state")
_START_FROM = {
    "type": "as `parameters`",
    "description": "Where one more start of the fit sets out.",
}
_SHARED_BY = 3
_HOMES = {"DerivedSection": "project.derived.NAME"}
"""Records whose table belongs under a later key than the first that leads to them."""


class Key(NamedTuple):
    name: str
    schema: str
    """As JSON, so that equal keys of two models compare equal."""
    required: bool


class Reference:
    """Each record gets one table, after the first table that leads to it."""

    def __init__(self, schema: Schema) -> None:
        self.definitions = schema["$defs"]
        self.titles: dict[str, str] = {}
        self.families: list[str] = []
        self.lines = [_HEAD]
        self._section("## Top level", "", schema, self._keys(schema))
        for name in self.families:  # which grows as one family leads to another
            self._family(name)

    def _target(self, field: Schema) -> Schema:
        return self.definitions[field["$ref"].rpartition("/")[2]] if "$ref" in field else {}

    def _keys(self, record: Schema) -> list[Key]:
        return [
            Key(name, json.dumps(field), name in record.get("required", ()))
            for name, field in record.get("properties", {}).items()
        ]

    def _member_keys(self, record: Schema, tag: str) -> list[Key]:
        """Its settings, then the keys within its `parameters` and `state`."""
        keys = [
            key._replace(schema=json.dumps(_START_FROM)) if key.name == "start_from" else key
            for key in self._keys(record)
            if key.name not in (tag, *_INLINED)
        ]
        for outer in _INLINED:
            field = record["properties"].get(outer, {})
            forms = [self._keys(self._target(form)) for form in _forms(field)]
            for key in {key.name: key for form in forms for key in form}.values():
                always = key.required and all(key in form for form in forms)
                keys.append(Key(f"{outer}.{key.name}", key.schema, always))
        return keys

    def _family(self, name: str) -> None:
        """Models, transforms or noise laws. A key that several share is described once."""
        members = {}
        for form in self.definitions[name]["anyOf"][1:]:
            ((tag, value),) = form["properties"].items()
            members[value["const"]] = self._target(form), self._member_keys(self._target(form), tag)
        counts = Counter(key for _, keys in members.values() for key in keys)
        usual = {key.name: key for key, count in counts.most_common()[::-1] if count >= _SHARED_BY}
        shared = [key for key in counts if key in usual.values()]
        title = f"Keys shared by {self.titles[name].lower()}"
        choices = ", ".join(_link(f"`{member}`") for member in members)
        self.lines += [f"## {self.titles[name]}", "", f"`{tag}` is one of {choices}.", ""]
        if shared:
            self._section(f"### {title}", "", {}, sorted(shared, key=_outer))
        for member, (record, keys) in members.items():
            names = ", ".join(f"`{key.name}`" for key in keys if key in shared)
            also = names and f"Of the {_link(title, 'shared keys')} it takes {names}."
            own = [key for key in keys if key not in shared]
            self._section(f"### `{member}`", member, record, own, also)

    def _section(
        self, heading: str, path: str, record: Schema, keys: list[Key], also: str = ""
    ) -> None:
        self.lines += [heading, ""]
        if text := f"{_summary(record)} {also}".strip():
            self.lines += [text, ""]
        waiting: list[tuple[str, Schema]] = []
        rows = [self._row(key, path, waiting) for key in keys]
        if rows:
            self.lines += ["| Key | Value | Default | Meaning |", "| --- " * 4 + "|", *rows, ""]
        depth = 2 if heading == "## Top level" else min(heading.index(" ") + 1, 4)
        for place, inner in waiting:
            self._section(f"{'#' * depth} `{place}`", place, inner, self._keys(inner))

    def _row(self, key: Key, path: str, waiting: list[tuple[str, Schema]]) -> str:
        field = json.loads(key.schema)
        kind = self._kind(field, f"{path}.{key.name}".lstrip("."), waiting)
        default = "required" if key.required else _default(field)
        meaning = _summary(field) or _summary(self._target(_forms(field)[0]))
        return f"| `{key.name}` | {kind} | {default} | {meaning} |"

    def _kind(self, field: Schema, path: str, waiting: list[tuple[str, Schema]]) -> str:
        if len(forms := _forms(field)) > 1 or forms[0] is not field:
            return " or ".join(dict.fromkeys(self._kind(form, path, waiting) for form in forms))
        if "$ref" in field:
            return self._pointer(field, path, waiting)
        if "enum" in field or "const" in field:
            return ", ".join(f"`{item}`" for item in field.get("enum", [field.get("const")]))
        if field.get("type") == "array":
            items: Any = field.get("items") or next(iter(field.get("prefixItems", ())), {})
            inner = self._kind(items, path, waiting)
            return "list of " + re.sub(f"^({'|'.join(_PLURALS)})", lambda m: _PLURALS[m[1]], inner)
        if field.get("type") == "object":
            items = next(iter(field.get("patternProperties", {}).values()), None)
            items = items or field.get("additionalProperties")
            inner = self._kind(items if isinstance(items, dict) else {}, f"{path}.NAME", waiting)
            return f"`NAME:` {inner}"
        kind: str = field.get("type", "any")
        return _SCALARS.get(kind, kind) + _range(field)

    def _pointer(self, field: Schema, path: str, waiting: list[tuple[str, Schema]]) -> str:
        name, target = field["$ref"].rpartition("/")[2], self._target(field)
        noun = "anyOf" in target and re.sub(r"(?<=.)([A-Z])", r" \1", name.removeprefix("Any"))
        if _HOMES.get(name, path) != path:
            return _link(_HOMES[name], "mapping")
        if name not in self.titles:
            self.titles[name] = f"{noun.capitalize()}s" if noun else f"`{path}`"
            if noun:
                self.families.append(name)
            else:
                waiting.append((path, target))
        return _link(self.titles[name], noun.lower() if noun else "mapping")


def _outer(key: Key) -> str:
    return key.name.rpartition(".")[0]


def _forms(field: Schema) -> list[Schema]:
    forms = field.get("anyOf") or field.get("oneOf") or [field]
    return [form for form in forms if form != {"type": "null"}]


def _range(field: Schema) -> str:
    bounds = {sign: f"{field[key]:,.12g}" for key, sign in _BOUNDS.items() if key in field}
    if list(bounds) == ["≥", "≤"]:
        return ", " + " to ".join(dict.fromkeys(bounds.values()))
    return " and".join(f" {sign} {value}" for sign, value in bounds.items())


def _default(field: Schema) -> str:
    value = field.get("default")
    if isinstance(value, dict) and len(value) == 1:
        (value,) = value.values()  # a law with no settings goes by its name
    if value in (None, "", []) or isinstance(value, dict):  # a mapping's table has its defaults
        return ""
    text = value if isinstance(value, str) else json.dumps(value).replace('"', "")
    return "`" + re.sub(r"(?<=\d)\.0\b", "", text) + "`"


def _link(title: str, text: str = "") -> str:
    anchor = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
    return f"[{text or title}](#{anchor})"


def _summary(schema: Schema) -> str:
    first = schema.get("description", "").split("\n\n")[0]
    return " ".join(first.split()).replace("|", "\\|")


def page() -> str:
    return "\n".join(Reference(spec_schema(plugins=False)).lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
