"""Penalised least squares on a working model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.kronecker import Kronecker
from fdframe._core.gam.linearise import Linearised, Parts, identify, moved, places, total
from fdframe._core.gam.marginal_likelihood import updated
from fdframe._core.gam.noise import Noise
from fdframe._core.gam.smooth import Separable, Smooth
from fdframe._core.gam.varying import Varying
from fdframe._core.gam.working import WorkingModel
from fdframe._core.optimise import marquardt_step, solve_normal
from fdframe._options import Options


class LeastSquares:
    """The penalised normal equations of some smooths, and the steps that solve them.

    With X the separable columns, g(theta) the sum of the varying smooths, and v_r and w_r the noise's directions and
    precisions, the objective is

        sum over r of w_r (|(Y - g(theta)) v_r - X b_r|² + ridge_r b_r' diag(1 / variance) b_r)
            + theta' diag(1 / variance) theta,

    over samples weighted and centred. Each Gauss-Newton step
    1. takes the directions from Y - g(theta), and linearises g;
    2. profiles the b_r out (Golub and Pereyra, 1973), and solves for the change in theta;
    3. estimates the ridges and the noise, and perhaps updates the variances, by marginal likelihood;
    4. moves theta, with Marquardt's damping if the objective does not fall.

    Only the first few steps estimate the directions and penalties, so that the later ones descend one fixed objective.
    With gaps, all this is done on bridged residuals; `Posterior` then fits the b_r to the observed cells alone.

    The w_r are equal under a family, whose deviance is a sum over cells. They are in a historical fit too. There a
    residual may depend on a predictor's later values, and any other weights would bias the fit (Pepe and Anderson,
    1994).
    """

    def __init__(self, working: WorkingModel, smooths: Sequence[Smooth], options: Options) -> None:
        self.working, self.options = working, options
        self.kronecker = Kronecker(working, [smooth for smooth in smooths if isinstance(smooth, Separable)])
        inputs = working.problem.inputs
        self.parts: Parts = [(each, each.component(inputs)) for each in smooths if isinstance(each, Varying)]
        self.theta_edf = np.zeros(0)
        self.covariance = np.zeros((0, 0))  # of theta
        self.imputed: Array | float = 0.0  # the separable smooths' values in the gaps, if they are known already
        self.converged = False

    def fit(self, updates: int) -> None:
        """Take steps until the objective stops falling, with so many `updates` of the variances along the way."""
        has_link = any(smooth.link for smooth, _ in self.parts)
        is_cold = any(not smooth.coefficients.any() for smooth, _ in self.parts)
        # The number of updates in each step that estimates. A linear model's equations don't change, so its updates
        # share a step. A theta of zero, or one from other data, first needs a step of its own.
        first = [0] if is_cold or (has_link and not updates) else []
        schedule = first + ([1] * updates + [0] if has_link else [updates])
        for step in range(self.options.max_iterations):
            estimating = step < len(schedule)
            if estimating and has_link and updates and step > len(first):
                self._reknot()
            self.linearise(estimating)
            for _ in range(schedule[step] if estimating else 0):
                self._update_variances()
            decrease = self._move()
            if has_link:
                self.converged = decrease < self.options.tolerance and 2 * step >= updates
            else:
                self.converged = step == len(schedule) - 1
            if self.converged:
                break

    @property
    def edf(self) -> list[tuple[Smooth, float]]:
        """Each smooth, with its effective degrees of freedom."""
        separable = zip(self.kronecker.smooths, self.kronecker.edf(self.ridges).sum(axis=1), strict=True)
        varying = zip(self.parts, places(self.parts), strict=True)
        return [*separable, *((smooth, self.theta_edf[place].sum()) for (smooth, _), place in varying)]

    @property
    def combination(self) -> Array:
        """The combination of the linearised columns, [Jacobian, residual], that is the residual after the `change`."""
        return np.append(-self.change, 1.0)

    def partial_residual(self, parts: Parts) -> Array:
        """Return Y - g(theta), (n, L), with its gaps bridged."""
        return self.working.completed(self.working.target - total(parts), self.imputed)

    def linearise(self, estimating: bool) -> None:
        residual = self.partial_residual(self.parts)
        if estimating:
            noise = Noise.principal(self.kronecker.weighted(residual), self.working)
            self.noise = replace(noise, independence=self.options.historical or not self.working.family.quadratic)
            self.kronecker.penalise_free(self.working, noise)
        self.linearised = Linearised(self.working, self.kronecker, self.parts, residual, self.noise.directions)
        self.change = np.zeros(self.linearised.width - 1)
        self.solve(estimating)

    def solve(self, estimating: bool) -> None:
        """Solve the linearised model for the `change` in theta, after `estimating` the ridges and the noise."""
        kronecker, gram = self.kronecker, self.linearised.gram
        self.projected = (self.linearised.crossed @ kronecker.axes).reshape(*gram.shape[:2], -1)  # (R, W, k), on U
        if estimating:
            combination, samples = self.combination, kronecker.total
            residual_df = max(samples - 1 - self.theta_edf.sum() / len(gram), samples / 4)
            power = (combination @ self.projected).T ** 2
            self.ridges, variances = kronecker.choose_ridges(power, gram @ combination @ combination, residual_df)
            self.noise = replace(self.noise, variances=variances)
        if not self.parts:
            return
        weights = self.noise.precisions
        explained: Array = np.empty((gram.shape[1], len(gram), len(kronecker.eigenvalues)))
        np.multiply(self.projected.swapaxes(0, 1), np.sqrt(kronecker.shrinkage(self.ridges) * weights).T, explained)
        explained = explained.reshape(len(explained), -1)
        profiled = np.tensordot(weights, gram, 1) - explained @ explained.T
        self.precision = 1 / np.concatenate([smooth.variances for smooth, _ in self.parts])
        self.theta = np.concatenate([smooth.parameters for smooth, _ in self.parts])
        self.objective = profiled[-1, -1] + self.precision @ self.theta**2
        self.gradient = profiled[:-1, -1] - self.precision * self.theta  # of -objective / 2
        self.information = profiled[:-1, :-1]
        identify(self.information, self.parts)
        self.covariance = solve_normal(self.information + np.diag(self.precision), np.eye(len(self.theta)))
        self.change = self.covariance @ self.gradient
        self.theta_edf = np.clip(1 - self.covariance.diagonal() * self.precision, 0, 1)

    def _update_variances(self) -> None:
        """Update the variances, and solve again. A direction counts by its noise variance, as it does in the error."""
        kronecker, noise = self.kronecker, self.noise.variances
        shrinkage = kronecker.shrinkage(self.ridges)
        scores = shrinkage * (self.combination @ self.projected).T / np.sqrt(kronecker.eigenvalues)[:, None]
        squared_norms = (kronecker.vectors @ scores) ** 2 @ self.ridges / noise.max()
        edf = kronecker.vectors**2 @ (shrinkage @ noise / noise.max())
        kronecker.decompose(updated(kronecker.smooths, squared_norms, edf))
        if self.parts:
            squared_norms = (self.theta + self.change) ** 2 * self.precision
            smooths = updated([smooth for smooth, _ in self.parts], squared_norms, self.theta_edf)
            self.parts = [(smooth, component) for smooth, (_, component) in zip(smooths, self.parts, strict=True)]
        self.solve(estimating=True)

    def _move(self) -> float:
        """Move theta, and return the share by which the objective fell: 0 if no damping gives a descent."""

        def attempt(change: Array) -> tuple[Parts, float]:
            theta = self.theta + change
            parts = moved(self.parts, theta)
            scores = self.noise.whiten(self.kronecker.weighted(self.partial_residual(parts)))
            explained = np.vdot(self.kronecker.scores(scores) ** 2, self.kronecker.shrinkage(self.ridges))
            return parts, self.objective - (np.vdot(scores, scores) - explained + self.precision @ theta**2)

        found = self.parts and marquardt_step(self.information, np.diag(self.precision), self.gradient, attempt)
        if not found:
            return 0.0
        self.parts, decrease = found
        return float(decrease / self.objective)

    def _reknot(self) -> None:
        """Keep each link's knots on its index, and halve their spacing if the link uses most of its basis."""
        parts, largest = [], self.options.link_basis or policy.LARGEST_LINK_BASIS
        for (smooth, component), place in zip(self.parts, places(self.parts), strict=True):
            if link := smooth.link:
                is_saturated = self.theta_edf[place][len(smooth.coefficients) :].sum() > policy.SATURATED * link.size
                size = min(2 * link.size - 3, largest) if is_saturated else link.size
                smooth = smooth.reknotted(component.index, size)
            parts.append((smooth, component if smooth.link is link else replace(component, link=smooth.link)))
        self.parts = parts
