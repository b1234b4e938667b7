"""Smoothing the mean curve, which pays where few curves are observed at each time."""

from collections.abc import Sequence

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.folds import Fold
from fdframe._core.gam.cells import Cells
from fdframe._core.solve import solve_normal


def smoothed(cells: Cells, intercepts: Sequence[Array], folds: Sequence[Fold], held_out: Array) -> tuple[Array, Array]:
    """Return the first intercept and the held-out forecasts at the cutoff, if any, that held-out curves like best.

    The other intercepts are the folds'. A function of s with the rank k in smoothness has the penalty (k / cutoff)⁴.
    """
    basis, residual = cells.basis, np.nan_to_num(cells.family.residual(cells.problem.response, held_out))
    cutoffs = policy.MEAN_CUTOFFS[basis.shape[1] > policy.MEAN_CUTOFFS]
    changes = np.zeros((1 + len(cutoffs), len(intercepts), len(basis)))
    for k, rows in enumerate([np.arange(len(held_out)), *(fold.train for fold in folds)]):
        counts = cells.weights[rows].sum(axis=0)
        weighted = basis.T * (counts / counts.mean())
        gram, moment = weighted @ basis, weighted @ intercepts[k]
        for change, cutoff in zip(changes[1:], cutoffs, strict=True):
            penalty = np.diag((np.arange(basis.shape[1]) / cutoff) ** 4)
            change[k] = cells.gain * (basis @ solve_normal(gram + penalty, moment) - intercepts[k])
    counts, sums = (
        np.array([each[f.test].sum(axis=0) for f in folds]) for each in (cells.weights, cells.weights * residual)
    )
    best = min(changes, key=lambda change: np.vdot(change[1:], counts * change[1:] - 2 * sums))
    held_out = held_out.copy()
    for fold, change in zip(folds, best[1:], strict=True):
        held_out[fold.test] += change
    return intercepts[0] + best[0], held_out
