"""The base of every spec section and stored record, and the field types they share.

The YAML loader hands scalars over as they were typed. The field's type decides what they mean,
so `010` is text in a `str` field and `1e-3` is a number in a `float` field.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import core_schema

from esg.base.errors import suggest


class KeyProblem(ValueError):
    """Raised by a record's validator to blame one of the record's own keys."""

    def __init__(self, key: str | int | tuple[str | int, ...], message: str) -> None:
        super().__init__(message)
        self.key = key if isinstance(key, tuple) else (key,)


class Record(BaseModel):
    """Immutable, JSON-serialisable, and strict about unknown keys and non-finite numbers."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
        serialize_by_alias=True,
        protected_namespaces=(),
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            known = _known_keys(cls)
            for key in given:
                if key not in known:
                    raise KeyProblem(key, f"unknown key. {suggest(str(key), list(known))}")
        return given

    @classmethod
    def model_rebuild(cls, *, _parent_namespace_depth: int = 2, **options: Any) -> bool | None:
        """A generic record is not built merely to be subscripted, as pydantic would have it."""
        is_generic = bool(cls.__pydantic_generic_metadata__["parameters"])
        if is_generic and "_types_namespace" in options and cls.__pydantic_fields_complete__:
            return None
        depth = _parent_namespace_depth + 1 if _parent_namespace_depth else 0
        return super().model_rebuild(_parent_namespace_depth=depth, **options)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        fields = type(self).__pydantic_fields__
        kept = {fields[name].alias or name: getattr(self, name) for name in self.model_fields_set}
        return self.model_validate(kept | changes)


@functools.cache
def _known_keys(record: type[Record]) -> dict[str, None]:
    """In order, and quick to look up: each parameter draw of a fit is checked against them."""
    return dict.fromkeys(item.alias or name for name, item in record.model_fields.items())


class _Shorthand(BeforeValidator):
    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"anyOf": [handler(schema), {"type": "string"}, {"type": "integer"}]}


def shorthand(key: str) -> BeforeValidator:
    """Let a bare scalar stand for a mapping with one key, as `noise: nig` does."""
    return _Shorthand(lambda given: {key: given} if isinstance(given, str | int) else given)


def checked_by(build: Callable[[Any], Record], **options: Any) -> core_schema.CoreSchema:
    """The schema of a field whose record this function makes, and which is dumped by its class."""
    dump = core_schema.plain_serializer_function_ser_schema(
        lambda record, info: record.model_dump(mode=info.mode), info_arg=True
    )
    return core_schema.no_info_plain_validator_function(build, serialization=dump, **options)


@dataclass(frozen=True)
class _Deferral:
    def __get_pydantic_core_schema__(self, record: type[Record], handler: Any) -> Any:
        return checked_by(record.model_validate, metadata={"record": record})

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        record = schema["metadata"]["record"]
        record.model_rebuild()
        # Wrapped, it is given a definition of its own, as any other record is.
        return handler(core_schema.definitions_schema(record.__pydantic_core_schema__, []))


R = TypeVar("R", bound=Record)
Deferred = Annotated[R, _Deferral()]
"""A record in a field. Its validator, which is slow to build, waits until a value is given."""


def _whole_number(given: Any) -> Any:
    if isinstance(given, str) and re.fullmatch(r"[\d_.]+[eE]\+?\d{1,2}", given):
        return float(given)
    return given


def _matching(pattern: str, rule: str) -> Callable[[str], str]:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"'{text}' cannot be used. {rule}")
        return text

    return check


Whole = Annotated[int, BeforeValidator(_whole_number)]
"""An integer that may also be written `2e4`."""

Count = Annotated[int, Field(ge=1), BeforeValidator(_whole_number)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(ge=0, le=1)]

Name = Annotated[
    str,
    AfterValidator(
        _matching(r"[^\x00-\x1f\x7f]{1,100}", "A name is one line of 1 to 100 characters.")
    ),
]
"""A user's name for a series, factor or column. Any text: escape it wherever it is shown."""


def is_absent(value: Any) -> bool:
    """For `exclude_if`: an optional key that was not given is left out of stored files."""
    return value is None or value == () or value == {}


def optional(default: Any, description: str, **rules: Any) -> Any:
    """A field that stored files leave out while it has its default."""
    return Field(default, description=description, exclude_if=lambda item: item == default, **rules)


def as_list(given: Any) -> Any:
    """For a `BeforeValidator`: one value stands for a list of it."""
    return given if isinstance(given, list | tuple) else [given]
