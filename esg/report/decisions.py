"""The sections on stresses and on allocation."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from esg.base.exhibits import Table
from esg.evaluation.allocation.display import frontier_chart, frontier_table
from esg.evaluation.cells import spaced
from esg.evaluation.stresses import stress_chart, stress_tables
from esg.report.page import Item, Notice


def stress_items(rows: Mapping[str, Any], about: Mapping[str, Any]) -> list[Item]:
    settings = [
        [name, json.dumps(keys, ensure_ascii=False).replace('"', "")]
        for name, keys in about["stresses"].items()
    ]
    return [
        "Each stress is drawn on the same random numbers as the base. A shift comes at once, after "
        "today's prices are set, so its whole effect shows from the first step.",
        Table("The stresses", ["stress", "as given"], settings),
        stress_chart(rows, {**about, "charted": _charted(rows, about)}),
        *stress_tables(rows, about),
    ]


def _charted(rows: Mapping[str, Any], about: Mapping[str, Any]) -> list[str]:
    """The usual columns, with others that a stress moves in place of those that none does."""
    usual = list(about["charted"])
    moved = set(rows["column"][~np.isclose(rows["base"], rows["stressed"], equal_nan=True)])
    kept = [name for name in usual if name in moved]
    others = [name for name in about["units"] if name in moved and name not in usual]
    room = len(usual) - len(kept)
    return [*kept, *(spaced(others, room) if room > 1 else others[:room])] or usual


def allocation_items(rows: Mapping[str, Any], about: Mapping[str, Any]) -> list[Item]:
    warnings = map(Notice, about.get("warnings", ()))
    return [*warnings, frontier_chart(rows, about), frontier_table(rows, about)]
