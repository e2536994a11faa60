"""JSON documents that carry a format version."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from esg.base.errors import InputError
from esg.store.atomic import write_file


class NewerFormatError(InputError):
    """A file from a later release, which this one must neither read nor replace."""


def plain(value: Any) -> Any:
    """As JSON holds it: arrays are lists, and what is not finite is null."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)


def with_text_replaced(value: Any, old: str, new: str) -> Any:
    """In every text and path that the value holds. Paths become text, and tuples lists."""
    if isinstance(value, dict):
        return {key: with_text_replaced(item, old, new) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_text_replaced(item, old, new) for item in value]
    return str(value).replace(old, new) if isinstance(value, str | Path) else value


def to_json(document: Any) -> str:
    return json.dumps(plain(document), indent=2, allow_nan=False) + "\n"


def write_document(path: Path, document: Any) -> Path:
    return write_file(path, to_json(document))


def digest(document: Any) -> str:
    return hashlib.sha256(json.dumps(plain(document)).encode()).hexdigest()


def damaged(path: Path, what: str, flaw: object) -> InputError:
    remedy = "Restore it from a copy, or make it again."
    return InputError(f"the {what} is damaged: {flaw}", remedy, file=path)


def refuse_newer(version: object, newest: int, what: str, file: str | Path) -> None:
    if isinstance(version, int) and version > newest:
        raise NewerFormatError(
            f"the {what} has a newer format, version {version}, and this release reads up to "
            f"{newest}",
            "Upgrade regime-esg.",
            file=file,
        )


def read_document(path: Path, what: str, newest: int) -> dict[str, Any]:
    """Refuse a document that is absent, damaged, or of a format after `newest`."""
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        cause = f"cannot read the {what} ({error.strerror})"
        raise InputError(cause, "Check the path.", file=path) from None
    except (ValueError, RecursionError) as error:
        raise damaged(path, what, f"it is not whole JSON ({error})") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if not isinstance(version, int) or version < 1:
        raise damaged(path, what, "it has no format_version")
    refuse_newer(version, newest, what, path)
    return dict(document)
