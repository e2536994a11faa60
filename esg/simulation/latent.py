"""The correlations of the normals beneath the shocks.

Mixing a normal Z into a shock e multiplies each of its correlations by the loading corr(e, Z), so
the normals take the observed correlations divided by the two loadings.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from esg.base.arrays import Floats
from esg.calibration.result import Dependence
from esg.maths.correlation import positive_definite
from esg.models.columns import Shock


def loadings_of(shocks: Sequence[Shock]) -> Floats:
    """The factor by which mixing multiplies each entry of a correlation matrix."""
    each = np.array([shock.noise.loading() if shock.noise else 1.0 for shock in shocks])
    table = np.outer(each, each)
    np.fill_diagonal(table, 1.0)
    return table


def latent_correlations(
    dependence: Dependence, shocks: Sequence[Shock]
) -> tuple[Floats, list[str]]:
    """One matrix for each regime, and a warning for each that cannot give what was observed."""
    loadings = loadings_of(shocks)
    if (loadings == 1).all():
        return dependence.correlations, []
    latent = np.array([positive_definite(matrix / loadings) for matrix in dependence.correlations])
    warnings = []
    for regime, (wanted, got) in enumerate(
        zip(dependence.correlations, latent * loadings, strict=True)
    ):
        i, j = np.unravel_index(np.abs(wanted - got).argmax(), wanted.shape)
        if abs(wanted[i, j] - got[i, j]) > 1e-3:
            where = f" in regime {regime}" if dependence.chains else ""
            warnings.append(
                f"heavy-tailed noise cannot carry the correlation of {wanted[i, j]:.3f} between "
                f"{shocks[i].name} and {shocks[j].name}{where}: the scenarios have "
                f"{got[i, j]:.3f}. Choose a lighter 'noise' to keep it."
            )
    return latent, warnings
