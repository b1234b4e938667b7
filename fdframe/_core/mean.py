"""The mean curve, and bridging gaps along the response's axis."""

import numpy as np

from fdframe._core.data import Array, Problem


def mean_curve(values: Array, weights: Array, grid: Array) -> Array:
    """Return the weighted mean of (n, L) cells at each time. A time with no weight takes it from its neighbours."""
    total = weights.sum(axis=0)
    seen = total > 0
    sums = np.einsum("ij,ij->j", weights, np.where(weights > 0, values, 0.0))
    return np.interp(grid, grid[seen], sums[seen] / total[seen])


def centred_response(problem: Problem) -> tuple[Array, Array, Array]:
    """Return the mean curve, the deviations from it, which are 0 in gaps and where only rounding, and cell weights."""
    weights = problem.cell_weights()
    mean = mean_curve(problem.response, weights, problem.grid)
    deviations = np.where(weights > 0, problem.response - mean, 0.0)
    deviations[np.abs(deviations) <= 1e-13 * np.abs(mean)] = 0.0
    return mean, deviations, weights


def mean_square(cells: Array, weights: Array) -> float:
    return float(np.vdot(weights * cells, cells) / weights.sum())


def bridge(values: Array, seen: Array, grid: Array) -> Array:
    """Return (n, L, ...) `values` with unseen cells on straight lines between the seen ones, and flat at the ends."""
    if seen.all():
        return values
    size = len(grid)
    before = np.maximum.accumulate(np.where(seen, np.arange(size), -1), axis=1)
    after = np.minimum.accumulate(np.where(seen, np.arange(size), size)[:, ::-1], axis=1)[:, ::-1]
    rows, columns = np.nonzero(~seen)
    left, right = before[rows, columns], after[rows, columns]
    left, right = np.where(left < 0, right, left), np.where(right == size, left, right)
    span = np.where(right > left, grid[right] - grid[left], np.inf)
    share = ((grid[columns] - grid[left]) / span).reshape(-1, *[1] * (values.ndim - 2))
    filled = values.copy()
    filled[rows, columns] = (1 - share) * values[rows, left] + share * values[rows, right]
    return filled
