"""Ridge regressions for the scale, the median and the skew of residual cells, each checked on held-out groups."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fdframe._core.data import Array
from fdframe._core.grouping import spans

FOLDS, STEPS = 5, 6
#: Each curve weighs 1, and a covariate has about unit variance. Tuning this on held-out curves gained nothing.
RIDGE = 50.0
#: A fit is used only if it lowers the held-out loss by this many standard errors.
EVIDENCE = 1.0
#: The largest calibration slope: the factor by which held-out cells may scale a fit up.
MOST_SLOPE = 1.5
#: In a scale, a residual is winsorised at CAP scales. FLOOR is added to it, so that exact zeros can't make it vanish.
CAP, FLOOR = 5.0, 0.05
#: Within this many scales of the median, the absolute loss is replaced by a parabola, as Huber's loss has it.
HUBER = 0.5

#: Takes each cell's linear predictor.
OfCells: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Fit:
    coefficients: Array  # (folds + 1, P): without each fold, and then from all the cells
    held_out: Array  # (m,), each cell's linear predictor from the fit without its fold


class Regression:
    """Minimises sum(loss(design @ b)) * curves / cells + RIDGE * |b|^2 / 2, by Fisher scoring.

    Every loss is scaled to an expected curvature of 1, so that one inverse serves all steps and all losses. A fold's
    coefficients are one such step, on the other folds' cells, from the solution for all.
    """

    def __init__(self, design: Array, folds: Array, groups: Array, curves: int) -> None:
        """`design` is (m, P), with its cells in the order of their `folds`, which run from 0 to FOLDS - 1."""
        self._design, self._groups, self._weight = design, groups, curves / len(design)
        self._folds = spans(np.bincount(folds, minlength=FOLDS).tolist())
        by_fold = np.array([design[fold].T @ design[fold] for fold in self._folds]) * self._weight
        grams = np.concatenate([by_fold.sum(axis=0) - by_fold, by_fold.sum(axis=0, keepdims=True)])
        self._inverses = np.linalg.inv(grams + RIDGE * np.eye(design.shape[1]))

    def log_scale(self, sizes: Array, signs: Array | float = 1.0) -> Fit:
        """Fit E size = exp(sign * eta). With the residuals' signs, eta is their skew.

        The loss is the gamma likelihood's, r + sign * eta with r = size / E size. Beyond CAP, r grows as its logarithm.
        """

        def ratio(eta: Array) -> Array:
            return (sizes + FLOOR) * np.exp(-signs * eta)

        def loss(eta: Array) -> Array:
            r = ratio(eta)
            return np.minimum(r, CAP) + CAP * np.log(np.maximum(r / CAP, 1)) + signs * eta

        return self._fit(loss, lambda eta: signs * (np.minimum(ratio(eta), CAP) - 1))

    def median(self, values: Array) -> Fit:
        """Fit the median of values whose overall median is 0 and whose mean size is about 1."""
        curvature = max(np.mean(np.abs(values) < HUBER), 0.5)  # at most 1 anywhere, so steps can't diverge
        return self._fit(lambda eta: np.abs(values - eta), lambda eta: np.clip(values - eta, -HUBER, HUBER) / curvature)

    def _fit(self, loss: OfCells, score: OfCells) -> Fit:
        """Return the fit, or zeros if held-out cells don't support it. `score` is minus the loss's derivative."""
        design = self._design
        solution = np.zeros(design.shape[1])
        for _ in range(STEPS):
            solution += self._inverses[-1] @ (self._weight * score(design @ solution) @ design - RIDGE * solution)
        fit = self._without_folds(solution, score(design @ solution))
        null = Fit(np.zeros_like(fit.coefficients), np.zeros_like(fit.held_out))
        improvements = np.bincount(self._groups, loss(null.held_out) - loss(fit.held_out))
        standard_error = np.sqrt(len(improvements)) * improvements.std()
        if improvements.sum() <= EVIDENCE * standard_error:
            return null
        # A fixed ridge shrinks a strong effect too much, so fit the calibration slope: argmin loss(slope * held_out).
        slope = 1.0
        for _ in range(STEPS):
            slope += score(slope * fit.held_out) @ fit.held_out / (fit.held_out @ fit.held_out)
        slope = min(max(slope, 0.0), MOST_SLOPE)
        return Fit(slope * fit.coefficients, slope * fit.held_out)

    def _without_folds(self, solution: Array, score: Array) -> Fit:
        """Return b + (X'X + RIDGE I)^-1 (X' score - RIDGE b), over the cells outside each fold and then over all."""
        by_fold = self._weight * np.array([score[fold] @ self._design[fold] for fold in self._folds])
        gradients = by_fold.sum(axis=0) - RIDGE * solution - np.vstack([by_fold, np.zeros_like(solution)])
        coefficients = solution + np.einsum("kpq,kq->kp", self._inverses, gradients)
        held_out = [self._design[fold] @ coefficients[k] for k, fold in enumerate(self._folds)]
        return Fit(coefficients, np.concatenate(held_out))
