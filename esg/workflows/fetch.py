"""`esg fetch`: download each series whole, check it, and only then replace its file."""

from __future__ import annotations

import datetime as dt
import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Unpack

from esg.base.errors import EsgError, InputError, ResourceError, under_key
from esg.base.exhibits import Table
from esg.base.feedback import log
from esg.history import fred
from esg.history.download import download, public, server_words
from esg.history.reader import Files, Observations, read_observations
from esg.history.sections import DataSection, SeriesSection
from esg.history.sources import FetchSection, SourceSection
from esg.spec.loader import SpecLike, load_spec
from esg.store.atomic import staged_file, write_file
from esg.store.documents import to_json
from esg.store.lock import locked
from esg.store.ownership import refuse_unless_ours
from esg.workflows.job import Options
from esg.workflows.result import Result

_LEAST_SHARE = 0.9
_SHOWN = ("provider", "first", "last", "observations", "outcome")


def fetch(spec: SpecLike, *, force: bool = False, **options: Unpack[Options]) -> Result:
    """Download the series that have a `source`. One that fails does not stop the others."""
    settings, origin = load_spec(spec, options.get("overrides", ()))
    for override in origin.overrides_of(settings.sections().keys() - {"data"}):
        log.warning(f"--set {override} has no effect: 'esg fetch' does not read it.")
    data, records, failures = settings.data, {}, []
    with origin.blamed():
        for path, (source, names) in _wanted(data, origin.folder).items():
            readers = [data.series[name] for name in names]
            sharing = [
                section
                for section in data.series.values()
                if section.file and Path(os.path.realpath(origin.folder / section.file)) == path
            ]
            try:
                with under_key("data", "series", names[0], "source"), locked(path.parent):
                    records[path] = _fetch(path, source, readers, sharing, data, force)
            except EsgError as error:
                failures.append(error)
        if failures:
            for failure in failures[1:]:
                log.warning(str(failure))
            failures[0].remedy += (
                f" {len(failures)} of {len(failures) + len(records)} downloads failed, and their "
                "files are unchanged."
            )
            raise failures[0]
    rows = [[path.name, *(str(item[key]) for key in _SHOWN)] for path, item in records.items()]
    summary = {"downloads": [{"file": path, **item} for path, item in records.items()]}
    return Result(list(records), [Table("Downloads", ["file", *_SHOWN], rows)], summary)


def _wanted(data: DataSection, folder: Path) -> dict[Path, tuple[SourceSection, list[str]]]:
    """Each file to download, with its source and the series that name both."""
    wanted: dict[Path, tuple[SourceSection, list[str]]] = {}
    for name, section in data.series.items():
        if section.source and section.file:
            path = Path(os.path.realpath(folder / section.file))
            source, names = wanted.setdefault(path, (section.source, []))
            if source != section.source:
                cause = f"'{names[0]}' downloads another source to the same file"
                raise InputError(cause, "Give each its own.", key=("data", "series", name, "file"))
            names.append(name)
    if not wanted:
        remedy = "Add one beside its 'file', such as source: {provider: fred, key: DGS10}."
        raise InputError("no series has a 'source'", remedy, key=("data", "series"))
    return wanted


def _fetch(
    path: Path,
    source: SourceSection,
    readers: Sequence[SeriesSection],
    sharing: Sequence[SeriesSection],
    data: DataSection,
    force: bool,
) -> dict[str, Any]:
    """`readers` are the series that name the source, and `sharing` all that name the file."""
    note = path.with_name(f"{path.name}.source.json")
    refuse_unless_ours(note)
    address, body = _download(source, data.fetch)
    try:
        files = Files({path: body})
        found, *_ = [read_observations(path, section, files) for section in readers]
    except InputError as error:
        cause = error.cause.replace("the file", "it")
        raise ResourceError(
            f"the reply from {public(address)} is not the series: {cause}{server_words(body)}",
            "Check the key, 'column' and 'where', or try again later.",
        ) from None
    record = {
        "format_version": 1,
        "provider": source.provider,
        "key": source.key,
        "address": public(address),
        "fetched_at": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "sha256": hashlib.sha256(body).hexdigest(),
        "bytes": len(body),
        "first": found.when(0),
        "last": found.when(-1),
        "observations": len(found.times),
    }
    old = Files().content(path) if path.exists() else None
    if old is not None and old != body:
        earlier = _record_in(note)
        if not force and earlier.get("key", source.key) == source.key:
            _refuse_shorter(found, path, readers[0])
        if earlier.get("sha256") != (digest := hashlib.sha256(old).hexdigest()):
            if not force:
                _refuse_to_displace(path, files, sharing)
            kept = path.with_name(f"{path.name}.{digest[:12]}.kept")
            if not (kept.is_file() and kept.read_bytes() == old):
                write_file(kept, old)
            log.warning(f"{path} was not what esg last downloaded. It is kept as {kept.name}.")
    with staged_file(note) as note_draft:
        note_draft.write_bytes(to_json(record).encode())
        write_file(path, body, vouched=True)
    return record | {"outcome": "new" if old is None else "same" if old == body else "replaced"}


def _download(source: SourceSection, settings: FetchSection) -> tuple[str, bytes]:
    """The address that was asked, and the file's content."""
    key = fred.api_key(source, settings)
    address = settings.api_address(source) if key else settings.address(source)
    log.info(f"Fetching {public(address)}")
    if key:
        return address, fred.download_series(source, settings, key)
    try:
        # FRED is reported to stall on a user agent that it does not know.
        return address, download(address, settings, names_esg=source.provider != "fred")
    except ResourceError as error:
        if source.provider == "fred" and "timed out" in error.cause:
            error.remedy += f" To use FRED's API in place of this page, set {fred.KEY_VARIABLE}."
        raise


def _record_in(note: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError, RecursionError):
        return dict(json.loads(note.read_bytes()))
    return {}


def _refuse_to_displace(path: Path, reply: Files, sharing: Sequence[SeriesSection]) -> None:
    """A user's file gives way only if it is an earlier download: the reply has all that it has."""
    for section in sharing:
        try:
            old, new = read_observations(path, section), read_observations(path, section, reply)
        except InputError:
            cause = "it is not a download of the same series"
        else:
            covered = {new.when(row) for row in range(len(new.times))}
            lost = [when for row in range(len(old.times)) if (when := old.when(row)) not in covered]
            if not lost:
                continue
            cause = f"it has {len(lost):,} values that the reply lacks, the first in {lost[0]}"
        raise InputError(
            f"esg did not write this file, and {cause}",
            "Download to another 'file', or pass --force to have it set aside under another name.",
            file=path,
        )


def _refuse_shorter(new: Observations, path: Path, section: SeriesSection) -> None:
    """A reply that was cut short is still a table, and only the good file shows what it lacks."""
    try:
        old = read_observations(path, section)
    except InputError:
        return
    ends_earlier = new.times[-1] < old.times[-1] and new.when(-1) != old.when(-1)
    if ends_earlier or len(new.times) < _LEAST_SHARE * len(old.times):
        has = [f"{len(item.times):,} values to {item.when(-1)}" for item in (new, old)]
        raise ResourceError(
            f"the reply has {has[0]}, and {path.name} has {has[1]}",
            "Try again later, or pass --force if the provider has shortened the series.",
        )
