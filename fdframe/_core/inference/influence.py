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
from fdframe._core.gam.noise import lean
from fdframe._core.gam.smooth import Smooth
from fdframe._core.gam.solve import Solver
from fdframe._core.grouping import group_products, group_sums, spans
from fdframe._core.inference.uncertainty import Scatter, Uncertainty


class Influence:
    """The independent errors in a solver's scores on U, (R, rows, k), and in its theta, (rows, W).

    There is a row for each unit's noise, and then some for the bias in theta. `residual` holds held-out residuals, and
    `information` each cell's precision over the one that the working model gives it.
    """

    def __init__(self, solver: Solver, residual: Array, information: Array, units: Array) -> None:
        self._solver, kronecker, noise = solver, solver.kronecker, solver.noise
        self._units, self._count = units % policy.UNITS, int(min(units.max() + 1, policy.UNITS))
        self._shrinkage = kronecker.shrinkage(solver.ridges)
        self._mixing = kronecker.coefficients(np.eye(len(kronecker.eigenvalues)))
        self._reach = _like_mean(np.hstack([kronecker.one, kronecker.basis[:, : kronecker.free]]), information)
        # A held-out residual is too large by the fit's own error, as a fitted one is too small (Horn et al., 1975).
        fair = np.sqrt(np.maximum(1 - kronecker.leverage(self._shrinkage), policy.LEAST_ROOM))
        self.scores = self._noise_in_scores(group_products(fair * self._scores(residual), kronecker.basis, self._units))
        self._hidden = self._shrinkage * (1 - self._shrinkage) * noise.variances  # the bias's variance in each score
        self._unseen = kronecker.beside_free(kronecker.unseen)
        self.theta = np.zeros((self._count, 0))
        if solver.parts:
            coupling = solver.projected[:, :-1]
            self.theta = np.vstack([self._noise_in_theta(residual, fair), self._bias_in_theta()])
            self.scores = np.pad(self.scores, ((0, 0), (0, len(self.theta) - self._count), (0, 0)))
            self.scores -= self.theta @ (coupling * self._shrinkage.T[:, None])

    def best(self, residual: Array) -> tuple[Array, Array]:
        """Return the working model's own coefficients, (P, R), and theta, given the (n, L) fitted residuals.

        They are undersmoothed, so that a bias which the prior does not expect shows in the distance from them.
        """
        solver, kronecker = self._solver, self._solver.kronecker
        scores = (solver.mix @ solver.projected).T
        scores = scores + kronecker.basis.T @ (self._scores(residual, 0.0) - self._bridged(residual))
        shrinkage = kronecker.shrinkage(solver.ridges / policy.UNDERSMOOTHING)
        theta = solver.theta + solver.change if solver.parts else np.zeros(0)
        return self._mixing @ (shrinkage * scores), theta

    def of(self, predictor: int, form: Form, offsets: tuple[Array, Array]) -> Uncertainty:
        """Return the uncertainty of a predictor's terms, whose coefficients and theta are off the best by `offsets`."""
        solver, kronecker, noise = self._solver, self._solver.kronecker, self._solver.noise
        smooths, varying = ([each for each in some if predictor in each.predictors] for some in self._smooths)
        own, theta = (_positions(some, predictor) for some in self._smooths)
        scores = self.scores @ self._mixing[own].T
        # What goes with the predictor's own theta stays joined to it. The rest is split into components.
        frame = np.linalg.qr(self.theta[:, theta])[0]
        moves = frame.T @ scores
        scores -= frame @ moves
        analysis, synthesis = self._components(own, scores)
        scores, mixing, unseen = scores @ analysis.T, analysis @ self._mixing[own], analysis @ self._unseen[own]
        hidden = mixing**2 @ self._hidden + np.outer(np.sum(unseen**2, axis=1), noise.variances / solver.ridges)
        shapes, sizes = solver.cells.gain[:, None] * noise.shapes, np.var(kronecker.values[:, own] @ synthesis, axis=0)
        parts = spans([len(each.variances) for each in smooths])
        return Uncertainty(
            predictor=predictor,
            form=form,
            columns=tuple(each.term(synthesis[part]) for each, part in zip(smooths, parts, strict=True)),
            scatters=(_scatter(scores, sizes, shapes), Scatter(np.sqrt(hidden), np.eye(len(scores)), shapes)),
            freedom=self._freedom(mixing),
            units=self._count,
            varying=tuple(varying),
            centres=noise.shapes @ solver.linearised.means[:, theta],
            gain=solver.cells.gain,
            curve_moves=np.concatenate([analysis @ moves.transpose(1, 2, 0), [analysis @ offsets[0][own]]]),
            theta_moves=np.vstack([frame.T @ self.theta[:, theta], offsets[1][theta]]),
        )

    @property
    def _smooths(self) -> tuple[list[Any], list[Any]]:
        return self._solver.kronecker.smooths, [smooth for smooth, _ in self._solver.parts]

    def _scores(self, residual: Array, unknown: float = 1.0) -> Array:
        """Return (n, L) residuals as the (n, R) scores that move the separable smooths as they really do.

        A cell counts for more where its like are scarce. If none was seen, their mean is as `unknown` as one curve.
        """
        cells, reached = self._solver.cells, self._reach > 1e-6
        pulls = cells.independent(residual) / np.where(reached, self._reach, np.inf)
        if not reached.all():
            pulls += ~reached * cells.complete(residual) * unknown * np.sqrt(len(residual))
        return pulls @ self._solver.noise.directions / np.sqrt(cells.design_effect)

    def _bridged(self, residual: Array) -> Array:
        """Return (n, L) residuals as the (n, R) scores that the solver itself sees, with their gaps bridged."""
        solver = self._solver
        return solver.kronecker.weighted(solver.cells.complete(residual)) @ solver.noise.directions

    def _noise_in_scores(self, pulls: Array) -> Array:
        """Return what the fit keeps of the units' pulls, (R, units, k).

        A direction keeps the share that its ridge leaves. But the directions are principal ones of the response, and so
        turn towards any noise that lines up with a strong effect: that gets in unshrunk, as far as their lean lets it.
        """
        solver, shrinkage = self._solver, self._shrinkage.T[:, None]
        mix = solver.mix
        strong = self._shrinkage.T * (mix @ solver.projected)
        strong /= np.sqrt(np.maximum(solver.linearised.gram @ mix @ mix, 1e-300))[:, None]
        turning = (1 - shrinkage) * np.sqrt(lean(len(pulls)))[:, None, None]
        return shrinkage * pulls + turning * (pulls @ strong.T @ strong)

    def _noise_in_theta(self, residual: Array, fair: Array) -> Array:
        solver, kronecker, linearised = self._solver, self._solver.kronecker, self._solver.linearised
        weights = solver.noise.precisions
        scores = weights * fair * self._bridged(residual)
        pulls = -kronecker.one * (scores @ linearised.means[:, :-1])
        for rows in linearised.blocks:
            pulls[rows] += np.einsum("rwi,ir->iw", linearised.scores(rows)[:, :-1], scores[rows])
        of_scores = group_products(scores, kronecker.basis, self._units) * self._shrinkage.T[:, None]
        explained = np.tensordot(of_scores, solver.projected[:, :-1], ((0, 2), (0, 2)))
        return (group_sums(pulls, self._units) - explained) @ solver.covariance

    def _bias_in_theta(self) -> Array:
        """Return (W, W) rows whose squares sum to the covariance from theta's prior and the separable smooths'."""
        solver = self._solver
        leaks = solver.projected[:, :-1] * (solver.noise.precisions * np.sqrt(self._hidden)).T[:, None]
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
        total = flat.T @ flat + (mixing * self._hidden.sum(axis=1)) @ mixing.T
        level = np.sum(solver.noise.variances / solver.ridges)
        total += level * unseen @ unseen.T
        prior = solver.kronecker.deviations[own]
        # Free columns count as having a prior that is far wider than their error.
        prior = np.where(prior > 0, prior, 100 * np.sqrt(total.diagonal()[prior == 0].max(initial=0.0) / level) or 1.0)
        variances, axes = np.linalg.eigh(total / prior / prior[:, None])
        axes = axes[:, variances > 1e-15 * variances.max(initial=0.0)]
        return axes.T / prior, axes * prior[:, None]

    def _freedom(self, mixing: Array) -> Array:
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


def _like_mean(columns: Array, values: Array) -> Array:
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
