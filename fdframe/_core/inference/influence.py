"""From a working model to the uncertainty of its terms: a sandwich for the noise, and the prior for the bias.

At fixed penalties and near its optimum, an estimate is linear in the residuals. So its error is the sum of each
independent unit's influence, whose squares estimate the variance whatever the noise is like along s and within a unit
(Liang and Zeger, 1986), and of the part of the truth that the penalties shrink away, which is taken to be as large as
the prior says (Wahba, 1983; Nychka, 1988).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.forms import Form
from fdframe._core.gam.least_squares import LeastSquares
from fdframe._core.gam.noise import taper
from fdframe._core.gam.smooth import Smooth
from fdframe._core.grouping import group_products, group_sums, spans
from fdframe._core.inference.uncertainty import Scatter, Uncertainty


class Influence:
    """The independent errors in a solved model's scores on U, (R, rows, k), and in its theta, (rows, W).

    There is a row for each unit's noise, and then some for the bias in theta. `residual` holds held-out residuals, and
    `information` each cell's Fisher information over its working weight.
    """

    def __init__(self, solver: LeastSquares, residual: Array, information: Array, units: Array) -> None:
        self._solver, kronecker, noise = solver, solver.kronecker, solver.noise
        self._units, self._count = units % policy.UNITS, int(min(units.max() + 1, policy.UNITS))
        self._shrinkage = kronecker.shrinkage(solver.ridges)
        self._mixing = kronecker.coefficients(np.eye(len(kronecker.eigenvalues)))
        parametric = np.hstack([kronecker.one, kronecker.basis[:, : kronecker.free]])
        self._local_information = _mean_among_like(parametric, information)
        # Held-out residuals have the variance sigma² / (1 - leverage), so this is HC2 (Horn, Horn and Duncan, 1975).
        deflation = np.sqrt(np.maximum(1 - kronecker.leverage(self._shrinkage), policy.LEAST_DEFLATION))
        gradients = group_products(deflation * self._scores(residual), kronecker.basis, self._units)
        self.scores = self._noise_in_scores(gradients)
        self._bias_variances = self._shrinkage * (1 - self._shrinkage) * noise.variances  # of each score
        self._unseen = kronecker.beside_free(kronecker.unseen)
        self.theta = np.zeros((self._count, 0))
        if solver.parts:
            coupling = solver.projected[:, :-1]
            self.theta = np.vstack([self._noise_in_theta(residual, deflation), self._bias_in_theta()])
            self.scores = np.pad(self.scores, ((0, 0), (0, len(self.theta) - self._count), (0, 0)))
            self.scores -= self.theta @ (coupling * self._shrinkage.T[:, None])

    def undersmoothed(self, residual: Array) -> tuple[Array, Array]:
        """Return the working model's coefficients, (P, R), and theta, given the (n, L) fitted residuals.

        The ridges are lightened, so that a bias which the prior does not expect shows in the distance from them.
        """
        solver, kronecker = self._solver, self._solver.kronecker
        scores = (solver.combination @ solver.projected).T
        scores = scores + kronecker.basis.T @ (self._scores(residual, 0.0) - self._bridged(residual))
        shrinkage = kronecker.shrinkage(solver.ridges / policy.UNDERSMOOTHING)
        theta = solver.theta + solver.change if solver.parts else np.zeros(0)
        return self._mixing @ (shrinkage * scores), theta

    def of(self, predictor: int, form: Form, discrepancy: tuple[Array, Array]) -> Uncertainty:
        """Return the uncertainty of a predictor's terms, given their `discrepancy` from the `undersmoothed` fit."""
        solver, kronecker, noise = self._solver, self._solver.kronecker, self._solver.noise
        smooths, varying = ([each for each in some if predictor in each.predictors] for some in self._smooths)
        own, theta = (_positions(some, predictor) for some in self._smooths)
        scores = self.scores @ self._mixing[own].T
        # The part of the error that is correlated with the predictor's theta stays joined to it.
        frame = np.linalg.qr(self.theta[:, theta])[0]
        joined = frame.T @ scores
        scores -= frame @ joined
        # The rest is split into independent components.
        analysis, synthesis = self._components(own, scores)
        scores, mixing, unseen = scores @ analysis.T, analysis @ self._mixing[own], analysis @ self._unseen[own]
        bias = mixing**2 @ self._bias_variances + np.outer(np.sum(unseen**2, axis=1), noise.variances / solver.ridges)
        shapes = solver.working.gain[:, None] * noise.shapes
        sizes = np.var(kronecker.values[:, own] @ synthesis, axis=0)
        places = spans([len(each.variances) for each in smooths])
        return Uncertainty(
            predictor=predictor,
            form=form,
            columns=tuple(each.term(synthesis[place]) for each, place in zip(smooths, places, strict=True)),
            scatters=(_scatter(scores, sizes, shapes), Scatter(np.sqrt(bias), np.eye(len(scores)), shapes)),
            freedom=self._satterthwaite_df(mixing),
            units=self._count,
            varying=tuple(varying),
            centres=noise.shapes @ solver.linearised.means[:, theta],
            gain=solver.working.gain,
            curve_moves=np.concatenate([analysis @ joined.transpose(1, 2, 0), [analysis @ discrepancy[0][own]]]),
            theta_moves=np.vstack([frame.T @ self.theta[:, theta], discrepancy[1][theta]]),
        )

    @property
    def _smooths(self) -> tuple[list[Any], list[Any]]:
        return self._solver.kronecker.smooths, [smooth for smooth, _ in self._solver.parts]

    def _scores(self, residual: Array, unknown: float = 1.0) -> Array:
        """Return (n, L) residuals as the (n, R) scores that move the separable smooths as they really do.

        This is inverse-probability weighting: a residual is divided by the mean information among like samples at its
        time. Where none of those was seen, their mean is taken to be as `unknown` as one curve.
        """
        working, informed = self._solver.working, self._local_information > 1e-6
        weighted = working.whitened(residual) / np.where(informed, self._local_information, np.inf)
        if not informed.all():
            weighted += ~informed * working.completed(residual) * unknown * np.sqrt(len(residual))
        return weighted @ self._solver.noise.directions / np.sqrt(working.design_effect)

    def _bridged(self, residual: Array) -> Array:
        """Return (n, L) residuals as the (n, R) scores that the solver itself sees, with their gaps bridged."""
        solver = self._solver
        return solver.kronecker.weighted(solver.working.completed(residual)) @ solver.noise.directions

    def _noise_in_scores(self, gradients: Array) -> Array:
        """Return the errors in the scores, (R, units, k), that these gradients of the units cause.

        With the directions fixed, direction r's error would be S_r g_r, for its shrinkage S_r. But the directions are
        estimated. To first order, an eigenvector q moves towards r by their sample covariance over its variance, and
        carries its fitted effect along. With a_q the fitted scores of q over the root of its sum of squares, that adds

            (1 - S_r) sqrt(taper_r) sum over q of a_q a_q' g_r.

        The root of the taper is an approximation to how the tapered covariance resists that rotation.
        """
        solver, shrinkage = self._solver, self._shrinkage.T[:, None]
        squares = solver.linearised.gram @ solver.combination @ solver.combination
        effects = self._shrinkage.T * (solver.combination @ solver.projected)
        effects /= np.sqrt(np.maximum(squares, 1e-300))[:, None]
        rotation = (1 - shrinkage) * np.sqrt(taper(len(gradients)))[:, None, None]
        return shrinkage * gradients + rotation * (gradients @ effects.T @ effects)

    def _noise_in_theta(self, residual: Array, deflation: Array) -> Array:
        """Return each unit's influence on theta: its gradient, with the scores profiled out, times the covariance."""
        solver, kronecker, linearised = self._solver, self._solver.kronecker, self._solver.linearised
        scores = solver.noise.precisions * deflation * self._bridged(residual)
        gradients = -kronecker.one * (scores @ linearised.means[:, :-1])
        for rows in linearised.blocks:
            gradients[rows] += np.einsum("rwi,ir->iw", linearised.scores(rows)[:, :-1], scores[rows])
        of_scores = group_products(scores, kronecker.basis, self._units) * self._shrinkage.T[:, None]
        explained = np.tensordot(of_scores, solver.projected[:, :-1], ((0, 2), (0, 2)))
        return (group_sums(gradients, self._units) - explained) @ solver.covariance

    def _bias_in_theta(self) -> Array:
        """Return (W, W) rows whose squares sum to the covariance from theta's prior and the separable smooths'."""
        solver = self._solver
        leaks = solver.projected[:, :-1] * (solver.noise.precisions * np.sqrt(self._bias_variances)).T[:, None]
        covariance = np.tensordot(leaks, leaks, ((0, 2), (0, 2))) + np.diag(solver.precision)
        sizes = np.sqrt(covariance.diagonal())
        variances, axes = np.linalg.eigh(covariance / sizes / sizes[:, None])
        return (sizes[:, None] * axes * np.sqrt(variances.clip(0))).T @ solver.covariance

    def _components(self, own: Array, scores: Array) -> tuple[Array, Array]:
        """Return the map from these coefficients to components, (C, P), and the map back.

        Both the prior and the error, summed over the directions, are diagonal in the components. With like samples and
        one smooth, so is the error in every direction.
        """
        solver, mixing, unseen = self._solver, self._mixing[own], self._unseen[own]
        flat = scores.reshape(np.prod(scores.shape[:2]), -1)
        total = flat.T @ flat + (mixing * self._bias_variances.sum(axis=1)) @ mixing.T
        level = np.sum(solver.noise.variances / solver.ridges)
        total += level * unseen @ unseen.T
        prior = solver.kronecker.deviations[own]
        # Free columns count as having a prior that is far wider than their error.
        prior = np.where(prior > 0, prior, 100 * np.sqrt(total.diagonal()[prior == 0].max(initial=0.0) / level) or 1.0)
        variances, axes = np.linalg.eigh(total / prior / prior[:, None])
        axes = axes[:, variances > 1e-15 * variances.max(initial=0.0)]
        return axes.T / prior, axes * prior[:, None]

    def _satterthwaite_df(self, mixing: Array) -> Array:
        """Return how many units' worth of residuals each component's variance rests on, less one."""
        variances = self._solver.noise.variances
        weights = self._solver.kronecker.basis @ (mixing * (self._shrinkage @ variances / variances.sum())).T
        shares = group_sums(weights**2, self._units)
        shares /= np.maximum(shares.sum(axis=0), 1e-300)
        return np.maximum(1 / np.maximum(np.sum(shares**2, axis=0), 1 / self._count) - 1, 1.0)


def _positions(smooths: Sequence[Smooth], predictor: int) -> Array:
    """Return where a predictor's parameters lie among all of these smooths'."""
    owned = [predictor in each.predictors for each in smooths]
    return np.flatnonzero(np.repeat(owned, [len(each.variances) for each in smooths]))


def _mean_among_like(columns: Array, values: Array) -> Array:
    """Return, for each cell, the mean of (n, L) values at its time over the samples that are like it in the columns.

    The weights are the squares of the hat matrix. For a category's columns, that is the mean within each level.
    """
    frame = columns / np.linalg.norm(columns, axis=0)
    products = (frame * column[:, None] for column in frame.T)
    return sum(each @ (each.T @ values) for each in products) / np.sum(frame**2, axis=1, keepdims=True)


def _scatter(scores: Array, sizes: Array, shapes: Array) -> Scatter:
    """Return the scatter of (R, rows, C) errors. Each component has its say in the correlation by its columns' size."""
    variances = np.einsum("rgc,rgc->rc", scores, scores)
    shares = sizes * variances.sum(axis=0)
    scale = np.sqrt(shares / max(shares.sum(), 1e-300) / np.maximum(variances, 1e-300))
    standard = (scores * scale[:, None]).reshape(len(scores), -1)
    return Scatter(np.sqrt(variances.T), standard @ standard.T, shapes)
