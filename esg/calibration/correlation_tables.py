"""The correlations as `esg calibrate` and the report show them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from esg.base.arrays import Floats
from esg.base.exhibits import Table
from esg.calibration.joint import JointRegimes

if TYPE_CHECKING:
    from esg.calibration.result import Dependence

_MOST_PAIRS = 15


def correlation_tables(dependence: Dependence) -> list[Table]:
    if (dependence.correlations == np.eye(len(dependence.shocks))).all():
        return []
    if dependence.joint:
        return _joint_tables(dependence, dependence.joint)
    tables = []
    for regime, matrix in enumerate(dependence.correlations):
        note = "As typed"
        if dependence.observations:
            note = f"From {dependence.observations[regime]:.0f} observations"
        if dependence.shrinkage and dependence.shrinkage[regime]:
            note += f", shrunk {100 * dependence.shrinkage[regime]:.0f} % toward the pooled matrix"
        where = f" in {dependence.regimes} regime {regime}" if dependence.regimes else ""
        note = f"{note}.{_mixing_note(dependence.mixing)}"
        tables.append(_matrix_table(f"Correlations{where}", dependence.shocks, matrix, note))
    return tables


def _matrix_table(title: str, shocks: Sequence[str], matrix: Floats, note: str) -> Table:
    each = zip(shocks, matrix, strict=True)
    rows = [[name, *(f"{value:.3f}" for value in row)] for name, row in each]
    return Table(title, ["", *shocks], rows, note)


def _mixing_note(factors: Sequence[str]) -> str:
    return "".join(
        f" The zeros within {name} stand for the correlations among its own parameters."
        for name in factors
    )


def _joint_tables(dependence: Dependence, joint: JointRegimes) -> list[Table]:
    """Whole matrices would be too many and too wide: each economy's block, then the other pairs."""
    tables, shown = [_combination_table(dependence, joint)], set[tuple[int, int]]()
    for chain, shocks in joint.blocks.items():
        places = [dependence.shocks.index(name) for name in shocks]
        blocks = dependence.correlations[:, places][:, :, places]
        by_state = [blocks[joint.matching({chain: state})] for state in range(joint.states[chain])]
        if len(shocks) < 2 or any((own != own[0]).any() for own in by_state):
            continue
        shown.update(combinations(places, 2))
        mixing = [name for name in dependence.mixing if name == chain]
        note = f"Whatever the states of the other chains.{_mixing_note(mixing)}"
        if (blocks == blocks[0]).all():
            note = f"In every regime.{_mixing_note(mixing)}"
            tables.append(_matrix_table(f"Correlations around {chain}", shocks, blocks[0], note))
            continue
        for state, own in enumerate(by_state):
            title = f"Correlations in {chain} regime {state}"
            tables.append(_matrix_table(title, shocks, own[0], note))
    pairs = [pair for pair in combinations(range(len(dependence.shocks)), 2) if pair not in shown]
    return [*tables, _pair_table(dependence, pairs)] if pairs else tables


def _combination_table(dependence: Dependence, joint: JointRegimes) -> Table:
    header = ["regime", *joint.states]
    rows = [[str(k), *map(str, own.values())] for k, own in enumerate(joint.combinations)]
    note = "Each has a correlation matrix. The cube's column 'regime' holds its number."
    if dependence.observations:
        header += ["observations", "shrunk"]
        for row, count, share in zip(
            rows, dependence.observations, dependence.shrinkage, strict=True
        ):
            row += [f"{count:.0f}", f"{100 * share:.0f} %"]
        note += " The shrinkage is that of correlations between economies, toward the pooled ones."
    return Table("Joint regimes", header, rows, note)


def _pair_table(dependence: Dependence, pairs: Sequence[tuple[int, int]]) -> Table:
    matrices, shocks = dependence.correlations, dependence.shocks
    strongest = sorted(pairs, key=lambda pair: -np.abs(matrices[:, *pair]).max())[:_MOST_PAIRS]
    rows = []
    for i, j in strongest:
        values, row = matrices[:, i, j], [f"{shocks[i]}, {shocks[j]}"]
        for regime in (values.argmin(), values.argmax()):
            row += [f"{values[regime]:.3f}", str(regime) if np.ptp(values) else "all"]
        rows.append(row)
    note = f"The strongest {len(rows)} of {len(pairs)} pairs. calibration.json has them all."
    header = ["between", "lowest", "in regime", "highest", "in regime"]
    return Table("Other correlations", header, rows, note if len(rows) < len(pairs) else "")
