"""The response's principal components."""

import numpy as np
from scipy.linalg import eigh

from fdframe._core.data import Array, Problem
from fdframe._methods.study.columns import across_gaps

MOST_COMPONENTS = 4  # the paper's largest G


def component_counts(problem: Problem) -> range:
    return range(1, min(len(problem.grid), MOST_COMPONENTS) + 1)


def principal_shapes(deviations: Array, weights: Array, grid: Array) -> Array:
    """Return up to `MOST_COMPONENTS` components of (n, L) cells, as (G, L), each of unit root mean square.

    Each covariance comes from the curves observed at both times, so no gap is filled in.
    """
    seen = weights.sum(axis=0) > 0
    deviations, weights = deviations[:, seen], weights[:, seen]
    size = deviations.shape[1]
    if len(deviations) < size and weights.all():
        _, singular, rows = np.linalg.svd(np.sqrt(weights) * deviations, full_matrices=False)
        variances, rows = singular[:MOST_COMPONENTS] ** 2, rows[:MOST_COMPONENTS]
    else:
        covariance = (weights * deviations).T @ deviations / np.maximum(weights.T @ (weights > 0), 1e-300)
        variances, vectors = eigh(covariance, subset_by_index=(max(size - MOST_COMPONENTS, 0), size - 1))
        variances, rows = variances[::-1], vectors.T[::-1]
    rows = rows[variances > 1e-12 * max(variances[0], 0.0)]
    shapes = np.zeros((len(rows), len(grid)))
    shapes[:, seen] = rows * np.sqrt(size)
    return across_gaps(shapes, seen, grid)
