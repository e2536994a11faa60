"""What an output folder holds, and whether it still belongs with the spec and its history."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from esg.base.errors import EsgError
from esg.base.exhibits import Table
from esg.calibration.calibrate import Explained, explain
from esg.calibration.result import Calibration
from esg.calibration.views.apply import apply_views
from esg.evaluation.drift import cube_warnings
from esg.history.series import History
from esg.spec.freshness import Freshness, Standing
from esg.spec.outputs import OUTPUTS
from esg.spec.root import Spec
from esg.store.calibration_file import FILE_NAME, load_calibration
from esg.store.cube.layout import FOLDER
from esg.store.cube.reader import StoredCube
from esg.store.documents import damaged, read_document
from esg.store.provenance import short_hash
from esg.store.tables import read_table

_TABLES = {
    "selection": ("selection", {"states", "bic", "recommended"}),
    "backtest": ("backtest", {"model", "origin", "horizon", "actual", "random_walk_crps"}),
    "economy_backtest": ("economy_backtest", {"model", "country", "outcome", "years", "actual"}),
    "replay": ("backtest", {"model", "origin", "horizon", "actual", "in_sample"}),
    "prices": ("prices", {"type", "strike", "method", "price", "implied_volatility"}),
    "stresses": ("stresses", {"stress", "column", "step", "statistic", "base", "stressed"}),
    "allocation": ("allocation", {"point", "expected", "expected_shortfall"}),
}
"""By file: its output in `OUTPUTS`, and columns that tell it from a stranger's."""


class Stored(NamedTuple):
    rows: dict[str, Any]
    about: dict[str, Any]


class Origin(NamedTuple):
    """A result, its provenance, and how it stands against the spec."""

    file: str
    provenance: Mapping[str, Any]
    standing: Standing


@dataclass(frozen=True)
class Holdings:
    folder: Path
    spec: Spec
    history: History | None
    calibration: Calibration | None
    views: Sequence[Table]
    """Those that the cube follows, or with no cube the spec's."""
    explained: Explained | None
    """The history under the calibration, if it is the history that was fitted."""
    cube: StoredCube | None
    viewed: Calibration | None
    """The calibration with those views laid over it."""
    tables: Mapping[str, Stored]
    origins: Sequence[Origin]
    notices: Sequence[str]

    def is_stale(self, file: str) -> bool:
        return any(item.file == file and item.standing.changed for item in self.origins)


def is_empty(folder: Path) -> bool:
    names = [FILE_NAME, FOLDER, *(f"{name}.parquet" for name in _TABLES)]
    return not any((folder / name).exists() for name in names)


def read_holdings(
    folder: Path, freshness: Freshness, history: History | None, notices: list[str]
) -> Holdings:
    """`history` is None if it cannot be read. Warnings are added to `notices`."""
    spec, origins = freshness.spec, []

    def note(file: str, output: str, about: Mapping[str, Any]) -> None:
        made = {"provenance": {}, **about}
        # A cube keeps the window and the inputs with its calibration.
        shown = {**made["provenance"].get("calibration", {}), **made["provenance"]}
        shown["inputs"] = {**shown.get("inputs", {}), **_other_inputs(shown, freshness)}
        origins.append(Origin(file, shown, freshness.standing(output, folder, made)))

    cube = StoredCube(folder / FOLDER) if (folder / FOLDER).exists() else None
    calibration, tables = None, {}
    if (folder / FILE_NAME).exists():
        calibration = load_calibration(folder / FILE_NAME)
        note(FILE_NAME, "calibration", {"provenance": calibration.provenance})
    for name, (output, columns) in _TABLES.items():
        if (path := folder / f"{name}.parquet").exists():
            tables[name] = _read(path, columns)
            note(path.name, output, tables[name].about)
    viewed = None
    if cube:
        viewed = cube.calibration()
        note(f"{FOLDER}/", "cube", {"provenance": cube.layout.provenance})
        if calibration and _differ(calibration, viewed, origins[-1].standing):
            notices.append(
                f"{FOLDER}/ was drawn from another calibration than {FILE_NAME}, whose parameters "
                "are the ones shown. Run 'esg project' again."
            )
        notices += cube_warnings(cube, viewed)
        calibration = calibration or viewed
    elif calibration:
        with suppress(EsgError):
            viewed = apply_views(calibration, spec.views)
    for output in ("validation", "comparison"):
        if stored := freshness.stored(output, folder):
            note(OUTPUTS[output].file, output, stored)
    notices += [
        f"{item.file} does not follow from this spec as it now is: {item.standing.reason}. It is "
        "shown as it was written."
        for item in origins
        if item.standing.changed
    ]
    if spec.has("monitor") and (path := folder / "diff.json").exists():
        change = read_document(path, "comparison", 1)
        told = "A broken limit was accepted" if change.get("accepted") else "A limit is broken"
        notices += [f"{told}: {item['account']}." for item in change.get("breaches", ())]
    explained = None
    if calibration and history and not (explained := _explained(calibration, history)):
        notices.append(
            "The spec's history is not the one that was calibrated on, so residuals, decoded "
            "regimes and comparisons with history are left out. Run 'esg calibrate' again."
        )
    views = viewed.describe_views() if viewed else []
    found = calibration, views, explained, cube, viewed, tables
    return Holdings(folder, spec, history, *found, origins, notices)


def _other_inputs(provenance: Mapping[str, Any], freshness: Freshness) -> dict[str, str]:
    """The SHA-256 of each file that a result read beside its history, such as cash flows.

    Only a digest of it is recorded, so a file that has changed since is left out.
    """
    found = {}
    for cause, recorded in provenance.get("depends_on", {}).items():
        if name := cause.partition(".file ")[2]:
            with suppress(OSError), (freshness.source.folder / name).open("rb") as file:
                if short_hash(whole := hashlib.file_digest(file, "sha256").hexdigest()) == recorded:
                    found[name] = whole
    return found


def _differ(calibration: Calibration, drawn: Calibration, cube: Standing) -> bool:
    fingerprints = {item.provenance.get("fingerprint") for item in (calibration, drawn)}
    return len(fingerprints) > 1 or FILE_NAME in cube.changed


def _read(path: Path, columns: set[str]) -> Stored:
    rows, about = read_table(path)
    if missing := columns - rows.keys():
        raise damaged(path, "table", f"it has no column '{min(missing)}'")
    texts = [name for name in ("model", "variable", "country", "outcome") if name in rows]
    return Stored(rows | {name: np.asarray(rows[name], str) for name in texts}, about)


def _explained(calibration: Calibration, history: History) -> Explained | None:
    """The history is the fitted one if it gives every factor its stored likelihood."""
    try:
        found = explain(calibration, history)
    except EsgError:
        return None
    fitted = {k: v for k, v in calibration.factors.items() if v.log_likelihood is not None}
    for name, factor in fitted.items():
        again = found.filtered[name].log_densities.sum() if name in found.filtered else math.nan
        if not math.isclose(again, factor.log_likelihood or 0, rel_tol=1e-7, abs_tol=1e-6):
            return None
    return replace(found, filtered={name: found.filtered[name] for name in fitted})
