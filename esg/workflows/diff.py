"""`esg diff`: what moved between two calibrations."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from esg.base.errors import InputError
from esg.base.threads import available_cores
from esg.calibration.result import Calibration
from esg.evaluation.monitoring.changes import Evidence, Past
from esg.evaluation.monitoring.comparison import compare
from esg.evaluation.monitoring.display import describe
from esg.spec.loader import Overrides, SpecLike, load_spec
from esg.spec.root import Spec
from esg.store.calibration_file import load_calibration
from esg.store.cube.layout import CALIBRATION, MANIFEST
from esg.store.cube.reader import StoredCube
from esg.store.documents import damaged
from esg.store.provenance import is_part_of
from esg.store.runs import calibration_in
from esg.store.tables import read_table
from esg.workflows.data import FILE_NAME as HISTORY
from esg.workflows.result import Result


def diff(
    old: str | Path,
    new: str | Path,
    *,
    spec: SpecLike | None = None,
    overrides: Overrides = (),
    workers: int | None = None,
) -> Result:
    """Compare two calibration files, or the folders that hold them, under a spec's limits."""
    workers = workers or available_cores()
    if spec is None:
        if overrides:
            raise InputError("there is no spec for --set to change", "Name one with --spec.")
        return compared(Path(old), Path(new), Spec(), workers)
    settings, source = load_spec(spec, overrides)
    with source.blamed():
        return compared(Path(old), Path(new), settings, workers)


def compared(old: Path, new: Path, spec: Spec, workers: int) -> Result:
    old, new = calibration_in(old), calibration_in(new)
    before, after = load_calibration(old), load_calibration(new)
    cubes = (_cube_of(old), _cube_of(new))
    section = spec.monitor
    if section.steps is None and "steps" in spec.project.model_fields_set and not any(cubes):
        section = section.replace(steps=spec.project.steps)
    evidence = (_evidence(old, before), _evidence(new, after))
    found = compare(before, after, evidence, section, cubes=cubes, seed=spec.seed, workers=workers)
    return Result([], describe(found), asdict(found), not found.breaches)


def _cube_of(path: Path) -> StoredCube | None:
    """The cube that a calibration file is part of, if any."""
    is_inside = path.name == CALIBRATION and path.with_name(MANIFEST).exists()
    return StoredCube(path.parent) if is_inside else None


def _evidence(path: Path, calibration: Calibration) -> Evidence:
    history, regimes = None, {}
    try:
        if found := _beside(table := path.with_name(HISTORY), calibration):
            columns, about = found
            history = {}
            for name, series in about["series"].items():
                seen, unit = ~np.isnan(columns[name]), about["units"][series]
                history[name] = Past(series, unit, columns["date"][seen], columns[name][seen])
        if found := _beside(table := path.with_name("regimes.parquet"), calibration):
            columns = found[0]
            for name, factor in calibration.factors.items():
                if factor.states and (rows := columns["factor"] == name).any():
                    each = [columns[f"smoothed_{state}"][rows] for state in range(factor.states)]
                    regimes[name] = (columns["date"][rows], np.column_stack(each))
    except (KeyError, TypeError, AttributeError) as error:
        raise damaged(table, "table", f"it has no {error}") from None
    return Evidence(history, regimes)


def _beside(path: Path, calibration: Calibration) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """A table, if it is there and comes from the same data and models as the calibration."""
    if not path.exists():
        return None
    columns, about = read_table(path)
    return (columns, about) if is_part_of(about["provenance"], calibration.provenance) else None
