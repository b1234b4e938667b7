"""Solving penalised normal equations, which rounding can leave singular."""

import numpy as np
from scipy.linalg.lapack import dposv

from fdframe._core.data import Array


def solve_normal(system: Array, right: Array) -> Array:
    """Return a solution for a positive semidefinite `system`, leaving out the directions that it does not determine.

    Such a direction arises where neither the data nor the penalty hold it, as with a link's constant, and a floor on
    the diagonal is lost in the rounding of a far larger penalty.
    """
    _, solution, failed = dposv(system, right)
    if not failed:
        return solution
    diagonal = system.diagonal()
    scale = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
    eigenvalues, vectors = np.linalg.eigh(system * scale * scale[:, None])
    kept = eigenvalues > 1e-12
    root = scale[:, None] * vectors[:, kept] / np.sqrt(eigenvalues[kept])
    return root @ (root.T @ right)
