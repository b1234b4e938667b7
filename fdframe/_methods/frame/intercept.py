"""Smoothing the mean curve, which pays where few curves are observed at each time."""

import numpy as np

from fdframe._core.data import Array
from fdframe._core.solve import solve_normal
from fdframe._methods.frame.training import Training

_CUTOFFS = np.geomspace(2, 64, 11)  # the rank in smoothness at which a function of s is damped by half


def smoothed(training: Training, intercept: Array, counts: Array, cutoff: float | None) -> Array:
    """Return a mean curve, estimated from `counts` cells at each time, with its rough part damped."""
    if cutoff is None:
        return intercept
    basis = training.basis
    weighted = basis.T * (counts / counts.mean())
    penalty = np.diag((np.arange(basis.shape[1]) / cutoff) ** 4)
    return basis @ solve_normal(weighted @ basis + penalty, weighted @ intercept)


def best_smoothing(
    training: Training, intercepts: list[Array], fold: Array, residual: Array
) -> tuple[float | None, Array]:
    """Return the cutoff that held-out curves like best, or None, and the change in each fold's mean curve.

    `residual` is (n, L), held out, and zero in the gaps.
    """
    member = (fold == np.arange(len(intercepts))[:, None]).astype(float)
    counts, sums = member @ training.weights, member @ (training.weights * residual)
    pairs = list(zip(intercepts, counts.sum(axis=0) - counts, strict=True))
    changes = {
        cutoff: np.array([smoothed(training, intercept, seen, cutoff) - intercept for intercept, seen in pairs])
        for cutoff in (None, *_CUTOFFS[training.basis.shape[1] > _CUTOFFS].tolist())
    }
    best = min(changes, key=lambda cutoff: np.vdot(changes[cutoff], counts * changes[cutoff] - 2 * sums))
    return best, changes[best]
