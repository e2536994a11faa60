"""Writing a cube: in one run, in shards, or on from where a run stopped.

In a folder, parts gather in a hidden draft beside the cube, which outlives an interrupted run and
takes the cube's place in one step. An object store cannot rename. There the parts go straight to
their names, unless a cube stands: then they gather under a prefix, and are copied over it once all
are there. Either way the manifest is written last.
"""

from __future__ import annotations

import hashlib
import re
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from esg.base.errors import FitError, InputError, ResourceError
from esg.base.feedback import log, progress
from esg.base.threads import thread_map
from esg.simulation.engine import Simulation
from esg.simulation.executors import Map
from esg.store.atomic import is_draft, move, staged_folder
from esg.store.calibration_file import to_document, to_text
from esg.store.cube.agreement import calibrations_agree
from esg.store.cube.layout import (
    CALIBRATION,
    EQUIVALENTS,
    MANIFEST,
    Layout,
    is_cube_file,
    is_part,
    paths_per_part,
)
from esg.store.cube.parts import Condition, PartWriter, inspect_part
from esg.store.cube.place import Place
from esg.store.cube.reader import StoredCube, read_manifest
from esg.store.cube.strangers import check_target
from esg.store.documents import to_json

_SHARD_MARK = re.compile(r"_shard-\d+-of-(\d+)")
_DRAWN_FROM = re.compile(r"_drawn-from-[0-9a-f]{16}\.json")
"""Each writer leaves its calibration in the draft, so that another machine can compare its own."""
_DRAFT_PREFIX = "_partial"
_THREADS = 8
_FLAWS = {
    None: "missing",
    "damaged": "damaged",
    "foreign": "from another spec or seed",
    "recalibrated": "from other parameters or views",
}


def lay_out(
    simulation: Simulation,
    paths: int,
    precision: Literal["float32", "float64"],
    provenance: Mapping[str, Any],
) -> Layout:
    calibration, steps = simulation.calibration, simulation.steps
    chains, text = simulation.plan.chains, to_text(to_document(calibration))
    regimes = {name: calibration[owner].states for name, owner in chains.items() if owner}
    return Layout(
        paths=paths,
        steps=steps,
        frequency=calibration.frequency,
        start_date=None if calibration.today is None else str(calibration.today),
        precision=precision,
        regimes={"regime": len(calibration.dependence.correlations), **regimes},
        units={column.name: column.unit for column in simulation.columns},
        paths_per_part=paths_per_part(steps, len(simulation.columns), simulation.block_width),
        provenance={**provenance, "calibration_sha256": hashlib.sha256(text.encode()).hexdigest()},
    )


@dataclass(frozen=True)
class Shard:
    """Shard `number` of `count` takes every `count`th part. Numbers start at 1."""

    number: int
    count: int

    @classmethod
    def parse(cls, text: str) -> Shard:
        match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError(f"there is no shard '{text}'", "Write I/N, with I from 1 to N.")
        return cls(int(match[1]), int(match[2]))

    def parts(self, layout: Layout) -> range:
        return range(self.number - 1, layout.parts, self.count)


class CubeWriter:
    """`write` the parts, here or in several shards, and then `finish`."""

    def __init__(self, target: Place, simulation: Simulation, layout: Layout) -> None:
        self.target, self.simulation, self.layout = target, simulation, layout
        self.draft = target
        self._calibration_text = to_text(to_document(simulation.calibration))
        self._equivalents: set[str] = set()
        present = check_target(target)
        if target.is_local:
            beside = target.path.with_name(f".{target.path.name}.partial")
            self.draft = replace(Place.of(beside), name=target.name)
        elif MANIFEST in present or _DRAFT_PREFIX in present:
            self.draft = replace(target, root=f"{target.root}/{_DRAFT_PREFIX}")

    def is_finished(self, shard: Shard | None = None) -> bool:
        """Whether the target is this very cube, sound (in a shard's parts), with no other begun."""
        if self.draft is not self.target and any(map(_is_ours, self.draft.sizes() or ())):
            return False
        try:
            cube = StoredCube(self.target)
            cube.calibration()
        except InputError:
            return False
        parts = shard.parts(self.layout) if shard else range(self.layout.parts)
        self._find_equivalents(self.target)
        return self._widened().covers(cube.layout) and all(
            found == "whole" for found in self._inspect(self.target, parts).values()
        )

    def write(self, spread: Map, shard: Shard | None = None, resume: bool = False) -> int:
        """Write all parts, or a shard's. Returns how many were simulated."""
        layout = self.layout
        parts: Sequence[int] = shard.parts(layout) if shard else range(layout.parts)
        if not (shard or resume):
            self._clear()
            self._equivalents.clear()
        self.draft.make()
        if resume:
            parts = self._unwritten(parts)
        if MANIFEST in (self.draft.sizes() or ()):
            self.draft.delete(MANIFEST)
        if shard:
            self.draft.write(f"_shard-{shard.number}-of-{shard.count}", "")
        paths = layout.count_paths(parts)
        try:
            self._check_room(layout.size * paths // layout.paths)
            mark = f"_drawn-from-{layout.provenance['calibration_sha256'][:16]}.json"
            self.draft.write(mark, self._calibration_text)
            with progress("Projecting", paths) as tick:
                written = spread(PartWriter(self.simulation, layout, self.draft), parts)
                for part, _ in zip(parts, written, strict=True):
                    tick(len(layout.part_paths(part)))
        except BaseException as error:
            has_parts = any(map(is_part, self.draft.sizes() or ()))
            if not shard and (isinstance(error, FitError) or not has_parts):
                self._clear()
            elif isinstance(error, ResourceError):
                error.remedy += " Pass --resume to keep the parts that are finished."
            raise
        return len(parts)

    def check_shards(self) -> None:
        """Refuse to merge unless every part is whole and from this very run."""
        if not self.draft.sizes():
            remedy = "Run every --shard first, with the same --output and --cube as the merge."
            raise InputError("no shard has written a part", remedy, file=self.target.name)
        self._find_equivalents(self.draft)
        found = self._inspect(self.draft, range(self.layout.parts))
        flawed = [part for part in range(self.layout.parts) if found.get(part) != "whole"]
        if not flawed:
            return
        listed = _some([f"{self.layout.part_name(n)} is {_FLAWS[found.get(n)]}" for n in flawed], 3)
        marks = map(_SHARD_MARK.fullmatch, self.draft.sizes() or ())
        counts = {int(mark[1]) for mark in marks if mark}
        shards = "every shard"
        if len(counts) == 1:
            count = counts.pop()
            numbers = sorted({part % count + 1 for part in flawed})
            shards = "--shard " + _some([f"{number}/{count}" for number in numbers], 20)
        remedy = f"Run {shards} with the same spec and options as the merge."
        if "recalibrated" in found.values():
            remedy += " Machines may fit the same data differently: give them one --calibration."
        raise InputError(
            f"{len(flawed):,} of {self.layout.parts:,} parts cannot be merged: {listed}",
            remedy,
            file=self.target.name,
        )

    def finish(self) -> None:
        """Write the manifest, and put the cube in its place."""
        present = self.draft.sizes() or {}
        sizes = {
            name: present.get(name) for name in map(self.layout.part_name, range(self.layout.parts))
        }
        if absent := sizes.keys() - present.keys():
            raise ResourceError(
                f"a worker wrote {min(absent)}, and it is not here",
                "Give --cube a folder or store that every worker shares.",
                file=self.target.name,
            )
        for name in filter(_is_ours, present.keys() - sizes.keys()):
            self.draft.delete(name)
        self.draft.write(CALIBRATION, self._calibration_text)
        self.draft.write(MANIFEST, to_json(self._widened().model_dump() | {"parts": sizes}))
        if self._equivalents:
            log.info("Some parts are from machines whose parameters differ from these by rounding.")
        if self.target.is_local:
            with staged_folder(self.target.path, is_cube_file) as staged:
                self._hand_over(staged)
        elif self.draft is not self.target:
            self._empty(self.target)
            thread_map(lambda name: self.target.copy(name, self.draft), sizes, _THREADS)
            for name in (CALIBRATION, MANIFEST):
                self.target.copy(name, self.draft)
            self._clear()

    def _hand_over(self, staged: Path) -> None:
        """Move the cube into the empty folder. Anything else stays where its owner put it."""
        names = list(self.draft.sizes() or ())
        if all(map(is_cube_file, names)):
            staged.rmdir()
            move(self.draft.path, staged)
        else:
            for name in filter(is_cube_file, names):
                move(self.draft.path / name, staged / name)

    def _find_equivalents(self, place: Place) -> None:
        """Note the calibrations there that are this one, as another machine rounded it."""
        own, own_digest = (
            self._calibration_text.encode(),
            self.layout.provenance["calibration_sha256"],
        )
        present = place.sizes() or {}
        for name in present:
            if name != CALIBRATION and not _DRAWN_FROM.fullmatch(name):
                continue
            text = place.read(name).replace(b"\r\n", b"\n")
            if text != own and not calibrations_agree(text, own):
                continue
            self._equivalents.add(hashlib.sha256(text).hexdigest())
            if name == CALIBRATION and MANIFEST in present:
                with suppress(InputError):
                    self._equivalents.update(
                        read_manifest(place)[0].provenance.get(EQUIVALENTS, ())
                    )
        self._equivalents.discard(own_digest)

    def _widened(self) -> Layout:
        """The layout, with any equivalent calibrations in its provenance."""
        if not self._equivalents:
            return self.layout
        provenance = self.layout.provenance | {EQUIVALENTS: sorted(self._equivalents)}
        return self.layout.replace(provenance=provenance)

    def _clear(self) -> None:
        self._empty(self.draft)
        if self.draft is not self.target:
            self.draft.remove()

    @staticmethod
    def _empty(place: Place) -> None:
        """Delete what esg wrote there, the manifest first."""
        ours = set(filter(_is_ours, place.sizes() or ()))
        if MANIFEST in ours:
            place.delete(MANIFEST)
        thread_map(place.delete, ours - {MANIFEST}, _THREADS)

    def _inspect(self, place: Place, parts: Sequence[int]) -> dict[int, Condition]:
        """The condition of those of the parts that exist."""
        present, layout = place.sizes() or {}, self._widened()
        found = [part for part in parts if self.layout.part_name(part) in present]
        each = thread_map(lambda part: inspect_part(place, layout, part), found, _THREADS)
        return dict(zip(found, each, strict=True))

    def _unwritten(self, parts: Sequence[int]) -> list[int]:
        self._find_equivalents(self.draft)
        self._find_equivalents(self.target)
        found = self._inspect(self.draft, parts)
        if {"foreign", "recalibrated"} & set(found.values()):
            raise InputError(
                "the parts written so far are from another calibration, seed or 'project' section",
                "Restore the spec and options of that run, or drop --resume to start afresh.",
                file=self.target.name,
            )
        left = [part for part in parts if found.get(part) != "whole"]
        if self.draft is not self.target:
            kept = self._inspect(self.target, left)
            for part in (part for part in left if kept.get(part) == "whole"):
                self.draft.copy(self.layout.part_name(part), self.target)
            left = [part for part in left if kept.get(part) != "whole"]
        log.info(f"Resuming: {len(parts) - len(left):,} of {len(parts):,} parts are finished.")
        return left

    def _check_room(self, needed: int) -> None:
        if self.draft.is_local and needed > (free := shutil.disk_usage(self.draft.path).free):
            raise ResourceError(
                f"the cube needs about {needed / 1e9:,.2f} GB, with {free / 1e9:,.2f} GB free",
                "Free some space, choose another --output, or project fewer paths.",
                file=self.target.name,
            )


def _is_ours(name: str) -> bool:
    is_mark = _SHARD_MARK.fullmatch(name) or _DRAWN_FROM.fullmatch(name)
    return is_cube_file(name) or is_draft(name) or bool(is_mark)


def _some(items: Sequence[str], most: int) -> str:
    return ", ".join(items[:most]) + (", ..." if len(items) > most else "")
