"""Whether a cube is all there, finite, and the one that its seed and calibration give."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esg.base.errors import InputError
from esg.evaluation.acceptance.results import Integrity
from esg.simulation.engine import Simulation
from esg.store.cube.parts import inspect_part
from esg.store.cube.reader import Columns, StoredCube

_REPLAYED = 8
_CLOSE = 1e-5
"""Another machine's library functions may round differently."""
_SHOWN = 2


@dataclass
class Flaws:
    found: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    paths: int = 0
    replayed: int = 0

    def absorb(self, other: Flaws) -> None:
        for check, flaws in other.found.items():
            self.found[check] += flaws
        self.paths += other.paths
        self.replayed += other.replayed

    def verdicts(self) -> list[Integrity]:
        sound = {
            "complete": f"all {self.paths:,} paths are there, with every step in order",
            "finite": "every value is finite, and every regime is a state of its chain",
            "replay": f"{self.replayed:,} paths, from every part, are the same when drawn again",
        }
        verdicts = []
        for check, text in sound.items():
            flaws = self.found[check]
            more = [f"and {len(flaws) - _SHOWN:,} more"] if len(flaws) > _SHOWN else []
            if flaws or self.paths:
                detail = "; ".join(flaws[:_SHOWN] + more) or text
                verdicts.append(Integrity(check=check, passed=not flaws, detail=detail))
        return verdicts


def listing_flaws(cube: StoredCube) -> Flaws:
    strays = [name for name in cube.files - set(cube.sizes) if name.endswith(".parquet")]
    flaws = Flaws()
    flaws.found["complete"] = cube.flaws + [
        f"{name} is not in the manifest, and readers would take it for a part"
        for name in sorted(strays)
        if not name.startswith(("_", "."))
    ]
    return flaws


def read_part(cube: StoredCube, part: int, simulation: Simulation) -> tuple[Columns, Flaws]:
    """The part's columns, or none if they are unfit for statistics, and what is wrong with it."""
    layout, flaws = cube.layout, Flaws()
    name, numbers = layout.part_name(part), np.array(layout.part_paths(part))
    if name not in cube.files:
        return {}, flaws
    try:
        columns = cube.read(part, ["path", "step", *layout.regimes, *layout.units])
    except InputError as error:
        flaws.found["complete"].append(error.cause)
        return {}, flaws
    paths, steps = columns.pop("path"), columns.pop("step")
    in_order = np.arange(layout.steps + 1, dtype=np.int32)
    if (paths != numbers.astype(np.int32)[:, None]).any() or (steps != in_order).any():
        span = f"paths {numbers[0]:,} to {numbers[-1]:,}"
        flaws.found["complete"].append(f"{name} does not hold {span} with their steps in order")
        return {}, flaws
    if inspect_part(cube.place, layout, part, fully=False) != "whole":
        flaws.found["complete"].append(f"the metadata of {name} are not this cube's")
    flaws.paths = len(numbers)
    for column, values in columns.items():
        states = layout.regimes.get(column)
        extremes = np.array([values.min(), values.max()])  # NaN if any value is
        if not _is_sound(extremes, states).all():
            row, step = np.argwhere(~_is_sound(values, states))[0]
            where = f"at step {step} of path {numbers[row]}"
            flaws.found["finite"].append(f"{column} is {values[row, step]} {where}")
    if flaws.found["finite"]:
        return {}, flaws
    _replay(simulation, numbers, columns, flaws)
    return columns, flaws


def _is_sound(values: NDArray[Any], states: int | None) -> NDArray[np.bool_]:
    return (values >= 0) & (values < states) if states else np.isfinite(values)


def _replay(simulation: Simulation, numbers: np.ndarray, columns: Columns, flaws: Flaws) -> None:
    rows = np.unique(np.linspace(0, len(numbers) - 1, _REPLAYED).astype(int))
    flaws.replayed = len(rows)
    for name, again in simulation.run(numbers[rows]).items():
        stored = columns[name][rows]
        reach = _CLOSE * (np.abs(again) + np.abs(again).mean(axis=0)) + np.finfo(np.float32).tiny
        if (differ := np.argwhere(np.abs(stored - again) > reach)).size:
            row, step = differ[0]
            flaws.found["replay"].append(
                f"{name} is {stored[row, step]:.7g} at step {step} of path {numbers[rows[row]]}, "
                f"where the seed gives {again[row, step]:.7g}"
            )
