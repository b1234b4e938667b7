"""Solving penalised normal equations, which rounding can leave singular."""

from collections.abc import Callable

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


def conjugate_gradients(
    system: Callable[[Array], Array], right: Array, guess: Callable[[Array], Array], tolerance: float, most: int
) -> tuple[Array, bool]:
    """Solve system(x) = right for a positive semidefinite system (Hestenes and Stiefel, 1952); say if that converged.

    `guess` is the preconditioner, a rough inverse. The iteration stops once its guess at the error is `tolerance` of
    the solution. SciPy's stops on the plain residual, and so overlooks the parts of the system that are small.
    """
    solution, residual = np.zeros_like(right), right.copy()
    direction = error = guess(residual)
    product = np.vdot(residual, error)
    for _ in range(most):
        pushed = system(direction)
        if not (curvature := np.vdot(direction, pushed)) > 0:
            return solution, True
        solution += product / curvature * direction
        residual -= product / curvature * pushed
        error = guess(residual)
        if np.vdot(error, error) <= tolerance**2 * np.vdot(solution, solution):
            return solution, True
        product, former = np.vdot(residual, error), product
        direction = error + product / former * direction
    return solution, False
