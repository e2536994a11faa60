"""Which of a cube's columns play which part in its economy, and what the report keeps of them.

The report reads one column at a time. Real and joint figures need several on the same paths, so a
bounded sample of the first paths is set aside as each column goes by.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.base.exhibits import Unit
from esg.evaluation.acceptance.sections import NamedColumn, StandardChoice
from esg.evaluation.acceptance.standards import Found, find_column
from esg.models.columns import Column
from esg.spec.standards import load_standard
from esg.store.cube.meaning import Meanings

DECADE = 10
_KEPT_VALUES = 4_000_000
"""Of one column."""


class Economy:
    def __init__(self, meanings: Meanings, named: Mapping[str, NamedColumn]) -> None:
        """`named` is the spec's `validate.columns`."""
        self.meanings = meanings
        self.parts: dict[str, Found] = {}
        """By the names of the set `coherence`. One that is missing or ambiguous is left out."""
        for name, wanted in load_standard(StandardChoice(set="coherence")).content.columns.items():
            with suppress(InputError):
                if found := find_column(name, wanted, meanings.columns, named):
                    self.parts[name] = found
        self.inflation = [item for item in meanings.columns.values() if item.role == "inflation"]
        if "inflation" in self.parts:
            chosen = self.parts["inflation"].column
            others = [item for item in self.inflation if item.currency != chosen.currency]
            self.inflation = [chosen, *others]

    def inflation_for(self, column: Column) -> Column | None:
        """That of the column's own currency, if the cube has just one."""
        own = [item for item in self.inflation if item.currency == column.currency]
        if not own:
            own = [item for item in self.inflation if None in (item.currency, column.currency)]
        return own[0] if len(own) == 1 else None

    def is_main_yield(self, column: Column) -> bool:
        """Whether it is the short or the long rate. Where neither is known, any nominal yield."""
        rates = [self.parts[name] for name in ("short-rate", "long-rate") if name in self.parts]
        return Found(column) in rates if rates else column.role == "yield" and not column.real

    def chosen(self, names: Sequence[str], most: int, every_kind: bool = False) -> list[str]:
        """At most so many of a factor's columns, in their own order. With `every_kind`, as many
        more as it takes to have one of each kind.

        The economy's parts come first, then one of each other kind, then each kind in turn. A
        curve's own factors, which nobody observes, get only the places that are left.
        """
        kept = [name for name in names if name in self.joint_columns()][:most]
        kinds: dict[tuple[object, ...], list[str]] = {}
        unobserved = []
        for column in (self.meanings.columns[name] for name in names):
            if column.role in ("curve-level", "curve-shape"):
                unobserved.append(column.name)
            else:
                kinds.setdefault((column.unit, column.role, column.real), []).append(column.name)
        others = [own for own in kinds.values() if set(own).isdisjoint(kept)]
        kept += [own[-1] for own in others[: None if every_kind else most - len(kept)]]
        queue = [own for own in kinds.values() if own not in others] + others
        while queue and len(kept) < most:
            if not set(own := queue.pop(0)) <= set(kept):
                kept.append(_farthest(own, kept))
                queue.append(own)
        kept += unobserved[: max(most - len(kept), 0)]
        return [name for name in names if name in kept]

    def joint_columns(self) -> set[str]:
        return {
            column.name
            for found in self.parts.values()
            for column in (found.column, found.minus)
            if column
        }


def _farthest(names: Sequence[str], kept: Sequence[str]) -> str:
    """The name farthest from those that are kept, and the later of equals."""
    taken = [place for place, name in enumerate(names) if name in kept]
    gaps = [min(abs(place - own) for own in taken) for place in range(len(names))]
    return names[max(reversed(range(len(names))), key=gaps.__getitem__)]


def shown_unit(column: Column) -> Unit:
    return "rate" if column.role == "funding-ratio" else column.unit


class FirstPaths:
    """One column on the cube's first paths, at each year's end and over the first decade."""

    def __init__(self, column: Column, economy: Economy) -> None:
        self.column, self.meanings = column, economy.meanings
        year, layout = self.meanings.year, self.meanings.layout
        # A cube shorter than a year has only its last step.
        self.steps = np.arange(0, layout.steps + 1, min(year, layout.steps))
        self.paths = min(layout.paths, _KEPT_VALUES // len(self.steps))
        self.grows = column.unit == "index" or column.grows_per_step or column in economy.inflation
        self.decade_paths = 0
        if column.name in economy.joint_columns() and layout.steps >= DECADE * year:
            self.decade_paths = min(self.paths, _KEPT_VALUES // (DECADE * year + 1))
        self._levels: list[NDArray[Any]] = []
        self._wealth: list[Floats] = []
        self._decade: list[NDArray[Any]] = []

    def taken_from(self, parts: Iterable[NDArray[Any]]) -> Iterator[NDArray[Any]]:
        """Passes on the column's parts, each (paths, steps + 1)."""
        seen = 0
        for part in parts:
            if seen < self.paths:
                self._keep(part[: self.paths - seen])
            if seen < self.decade_paths:
                decade = part[: self.decade_paths - seen, : DECADE * self.meanings.year + 1]
                self._decade.append(decade.copy())
            seen += len(part)
            yield part

    def _keep(self, values: NDArray[Any]) -> None:
        self._levels.append(year_ends := values[:, self.steps])
        if self.column.unit == "index":
            self._wealth.append(self.meanings.wealth(self.column.name, year_ends))
        elif self.grows:
            by_step = np.asfortranarray(values)  # compounding runs along the steps
            self._wealth.append(self.meanings.wealth(self.column.name, by_step)[:, self.steps])

    @property
    def years(self) -> Floats:
        return self.steps / self.meanings.year

    def levels(self) -> Floats:
        """(paths, len(steps))."""
        return np.concatenate(self._levels, dtype=float)

    def wealth(self) -> Floats:
        """(paths, len(steps)): what 1 grows to, if the column `grows`."""
        return np.concatenate(self._wealth)

    def decade(self) -> NDArray[Any]:
        """(decade_paths, steps in ten years + 1)."""
        return np.asfortranarray(np.concatenate(self._decade))
