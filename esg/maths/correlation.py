"""Correlation matrices: from incomplete, weighted samples; their repair; and their roots."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from esg.base.arrays import Floats

LEAST_EIGENVALUE = 1e-6


def weighted_correlations(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each pair of columns over the rows that have both: correlations, and the weight behind each.

    `values` is (rows, columns) with NaN where missing. A pair that has no variance gets NaN.
    """
    seen = ~np.isnan(values)
    filled = np.where(seen, values, 0.0)
    weighted = seen * weights[:, None]
    counts = weighted.T @ seen
    with np.errstate(divide="ignore", invalid="ignore"):
        means = (weighted * filled).T @ seen / counts
        squares = (weighted * filled**2).T @ seen / counts
        variances = np.where(squares - means**2 > 1e-10 * squares, squares - means**2, np.nan)
        covariances = (weighted * filled).T @ filled / counts - means * means.T
        matrix = np.clip(covariances / np.sqrt(variances * variances.T), -1, 1)
    np.fill_diagonal(matrix, 1.0)
    return (matrix + matrix.T) / 2, counts


def smallest_eigenvalue(matrix: Floats) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])


def positive_definite(matrix: Floats) -> Floats:
    """The matrix itself if it is; else with its eigenvalues floored and its diagonal restored."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= LEAST_EIGENVALUE:
        return matrix
    raised = (vectors * np.maximum(values, 10 * LEAST_EIGENVALUE)) @ vectors.T
    scale = np.sqrt(np.diag(raised))
    raised = (raised + raised.T) / (2 * np.outer(scale, scale))
    np.fill_diagonal(raised, 1.0)
    return np.asarray(raised)


def matrix_power(matrices: Floats, power: float) -> Floats:
    """Of symmetric, positive-definite matrices on the last two axes. It is symmetric too."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * values[..., None, :] ** power) @ vectors.swapaxes(-1, -2)


def with_block(matrix: Floats, places: Sequence[int], block: Floats) -> Floats:
    """The correlations once the shocks at `places` have those of `block` with each other.

    Those shocks are made independent and then mixed again, each time by a symmetric root, which
    changes them least. So the result is positive definite if both arguments are.
    """
    own, remix = np.ix_(places, places), np.eye(len(matrix))
    remix[own] = matrix_power(block, 0.5) @ matrix_power(matrix[own], -0.5)
    changed = remix @ matrix @ remix.T
    changed = (changed + changed.T) / 2
    changed[own] = block
    return np.asarray(changed)


def covariance_root(covariance: Floats) -> Floats:
    """The symmetric square root of each matrix on the last two axes. They may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    scaled = vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]
    return np.asarray(scaled @ np.swapaxes(vectors, -1, -2))
