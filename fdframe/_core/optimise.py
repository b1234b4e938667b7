"""Solving penalised normal equations, which rounding can leave singular, and problems that are nearly such."""

from collections import deque
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.linalg.lapack import dposv

from fdframe._core import policy
from fdframe._core.data import Array

T = TypeVar("T")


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


def marquardt_step(
    curvature: Array, penalty: Array, gradient: Array, attempt: Callable[[Array], tuple[T, float]]
) -> tuple[T, float] | None:
    """Return what `attempt` gives for the least damped step that descends (Marquardt, 1963), or None if none does.

    A step solves (curvature + penalty + damping * diag(curvature)) step = gradient. `attempt` takes it, and returns the
    result and the decrease in the objective. That must be a tenth of what the quadratic model promised: a step that
    gains less would look like convergence.
    """
    for damping in policy.DAMPINGS:
        step = solve_normal(curvature + penalty + damping * np.diag(curvature.diagonal()), gradient)
        result, decrease = attempt(step)
        if decrease > max(0.1 * float(gradient @ step), 0.0):
            return result, decrease
    return None


def minimise(
    objective: Callable[[Array], tuple[float, Array]], start: Array, tolerance: float, most: int
) -> tuple[Array, bool]:
    """Minimise a positive deviance by limited-memory BFGS (Nocedal, 1980), and say if that converged.

    `objective` gives the deviance, and the gradient of the log likelihood, -deviance / 2. The deviance is about
    |x - minimum|² plus a constant, so that gradient is a full step. SciPy's method starts with a step of length 1, and
    takes twice as many. The iteration stops once a step promises less than `tolerance` of the value, or the last few
    have gained little more.
    """
    x, (value, gradient) = start, objective(start)
    history: deque[tuple[Array, Array, float]] = deque(maxlen=policy.BFGS_MEMORY)
    length, values = 1.0, deque([np.inf], maxlen=policy.BFGS_MEMORY)
    for _ in range(most):
        step = _quasi_newton(gradient, history)
        promised = float(step @ gradient)
        # The history may have made the step too short, so the plain gradient step has a say too.
        expected = np.clip(gradient @ gradient, promised, 10 * promised)
        recent = (values[0] - value) / policy.TOLERANCE_FACTOR
        if min(expected, recent) <= tolerance * abs(value):
            return x, True
        values.append(value)
        length = min(4 * length, 1.0)
        while True:
            new_value, new_gradient = objective(x + length * step)
            rise = new_value - value
            if rise < -1e-3 * length * promised:  # Armijo's condition
                break
            # Go back to the least of the parabola through what is known, which under an exponential is far too near.
            length *= max(length * promised / (rise + 2 * length * promised), 0.1) if rise < np.inf else 0.1
            if length * promised <= 1e-15 * abs(value) + 1e-300:
                return x, True
        step, fall = length * step, gradient - new_gradient
        if (curvature := float(step @ fall)) > 0:
            history.append((step, fall, curvature))
        x, value, gradient = x + step, new_value, new_gradient
    return x, False


def _quasi_newton(gradient: Array, history: deque[tuple[Array, Array, float]]) -> Array:
    """Return the gradient times the inverse curvature that past steps, and the gradient's falls along them, imply."""
    result, shares = gradient.copy(), []
    for step, fall, curvature in reversed(history):
        shares.append(step @ result / curvature)
        result -= shares[-1] * fall
    for (step, fall, curvature), share in zip(history, reversed(shares), strict=True):
        result += (share - fall @ result / curvature) * step
    return result
