"""A cube in memory as a pandas DataFrame."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from esg.base.arrays import Integers
from esg.base.errors import InputError, ResourceError, suggest
from esg.base.host import free_memory, import_pandas

if TYPE_CHECKING:
    from esg.store.cube.reader import Cube

Choice = int | slice | Iterable[int] | None
"""Of paths or steps: the first so many, those listed, or all."""

_TAKE_LESS = "Choose fewer 'columns', 'paths' or 'steps', or query the files with DuckDB or Polars."


def cube_frame(
    cube: Cube, columns: str | Iterable[str] | None, paths: Choice, steps: Choice
) -> Any:
    pandas = import_pandas()
    arrays = {**cube.regimes, **{name: cube[name] for name in cube.factors}}
    if columns is not None:
        names = [columns] if isinstance(columns, str) else list(columns)
        for name in names:
            if name not in arrays:
                raise InputError(f"there is no column '{name}'", suggest(str(name), arrays))
        arrays = {name: arrays[name] for name in names}
    path_numbers = _chosen(paths, cube.values.shape[0], "path")
    step_numbers = _chosen(steps, cube.values.shape[1], "step")
    if cube.dates is not None and "date" in arrays:
        raise InputError("a column is called 'date', as the dates are", "Leave it out.")

    rows = len(path_numbers) * len(step_numbers)
    size = rows * (4 + 4 + 8 + sum(array.itemsize for array in arrays.values()))
    cause = f"a DataFrame of {rows:,} rows would take {size / 1e9:,.1f} GB"
    if (free := free_memory()) is not None and size > free:
        raise ResourceError(f"{cause}, and {free / 1e9:,.1f} GB of memory is free", _TAKE_LESS)
    try:
        found: dict[str, Any] = {
            "path": np.repeat(path_numbers.astype(np.int32), len(step_numbers)),
            "step": np.tile(step_numbers.astype(np.int32), len(path_numbers)),
        }
        if cube.dates is not None:
            dates = cube.dates[step_numbers].astype("datetime64[s]")
            found["date"] = np.tile(dates, len(path_numbers))
        for name, array in arrays.items():
            found[name] = array[np.ix_(path_numbers, step_numbers)].ravel()
        return pandas.DataFrame(found, copy=False)
    except MemoryError:
        raise ResourceError(f"{cause}, which is more than there is", _TAKE_LESS) from None


def _chosen(choice: Choice, count: int, noun: str) -> Integers:
    """The numbers, from 0 to `count` - 1. Today is not counted among the first so many steps."""
    numbers: Any = None
    with suppress(TypeError, ValueError):
        if choice is None or isinstance(choice, slice):
            numbers = np.arange(count)[choice or slice(None)]
        elif isinstance(choice, Iterable):
            numbers = np.array(list(choice))
        elif (wanted := operator.index(choice) + (noun == "step")) <= count:
            numbers = np.arange(wanted)
        else:
            numbers = np.array([wanted - 1])
    if numbers is not None and not numbers.size:
        raise InputError(f"no {noun} is chosen", f"They run from 0 to {count - 1:,}.")
    if numbers is None or numbers.ndim != 1 or numbers.dtype.kind not in "iu":
        remedy = "Give a count, or a list, range or slice of their numbers."
        raise InputError(f"the {noun}s are not whole numbers", remedy)
    if (outside := numbers[(numbers < 0) | (numbers >= count)]).size:
        raise InputError(f"there is no {noun} {outside[0]:,}", f"They run from 0 to {count - 1:,}.")
    return numbers
