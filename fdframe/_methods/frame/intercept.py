"""Smoothing the mean curve, which pays where few curves are observed at each time."""

from collections.abc import Sequence

import numpy as np

from fdframe._core import policy
from fdframe._core.bases.roughness import smooth_basis
from fdframe._core.data import Array
from fdframe._core.folds import tested_rows
from fdframe._core.solve import solve_normal
from fdframe._methods.frame.training import Training


def smoothed(training: Training, intercepts: Sequence[Array], held_out: Array) -> tuple[Array, Array]:
    """Return the first intercept and the held-out forecasts at the cutoff, if any, that held-out curves like best.

    The other intercepts are the folds'. A function of s with the rank k in smoothness has the penalty (k / cutoff)⁴.
    """
    cells, folds = training.cells, training.scope.folds
    basis = smooth_basis(
        cells.problem.grid, training.options.response_basis or policy.RESPONSE_BASIS, cells.problem.period
    )
    cutoffs = policy.MEAN_CUTOFFS[basis.shape[1] > policy.MEAN_CUTOFFS]
    changes = np.zeros((1 + len(cutoffs), len(intercepts), len(basis)))
    for k, rows in enumerate([np.arange(len(held_out)), *(fold.train for fold in folds)]):
        counts = cells.weights[rows].sum(axis=0)
        weighted = basis.T * (counts / counts.mean())
        gram, moment = weighted @ basis, weighted @ intercepts[k]
        for change, cutoff in zip(changes[1:], cutoffs, strict=True):
            penalty = np.diag((np.arange(basis.shape[1]) / cutoff) ** 4)
            change[k] = cells.gain * (basis @ solve_normal(gram + penalty, moment) - intercepts[k])
    rows, fold_of = tested_rows(folds), np.zeros(len(held_out), dtype=np.intp)
    for k, fold in enumerate(folds, 1):
        fold_of[fold.test] = k
    misses, forecast = training.scope.misses(training.given, rows), held_out[rows]
    best = min(changes, key=lambda change: np.linalg.norm(misses(forecast + change[fold_of[rows]])))
    return intercepts[0] + best[0], held_out + best[fold_of]
