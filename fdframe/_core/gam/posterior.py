"""A solved working model, and its estimates without some of the data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.least_squares import LeastSquares
from fdframe._core.gam.linearise import Parts, moved, total
from fdframe._core.gam.random_effects import VarianceComponents
from fdframe._core.gam.smooth import Smooth
from fdframe._core.gam.working import WorkingModel
from fdframe._core.grouping import spans
from fdframe._core.mean import mean_curve
from fdframe._core.optimise import conjugate_gradients
from fdframe._core.terms.base import Additive, Term

Map: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Estimate:
    """The parameters that some of the samples give, and the linear predictor that those give all the samples."""

    parts: Parts  # the varying smooths
    scores: Array  # (k, R), of the separable smooths on U
    fixed: Array  # (n, L), the intercept and the terms
    converged: bool
    random: Array | float = 0.0  # (n, L), the subjects' random effects, unless they were profiled out


class Posterior:
    """At fixed penalties the fit is a linear smoother H of the response, exactly or, with links, near its optimum.

    Leaving the cells M out of it is the same as lowering them by the u that makes their residuals vanish, which solves
    (I - H[M, M]) u = residual[M]. Conjugate gradients need only products with H, so neither gaps nor folds need a new
    decomposition. This is the leave-out identity of Craven and Wahba (1979), for any set of cells.
    """

    def __init__(
        self,
        solved: LeastSquares,
        working: WorkingModel | None = None,
        minimum: Estimate | None = None,
        components: VarianceComponents | None = None,
    ) -> None:
        """Under a family, the estimate is the deviance's `minimum`, and `working` is the working model there."""
        self.solved, self.kronecker, self.noise = solved, solved.kronecker, solved.noise
        self.working, self.components = working or solved.working, components
        self.parts = minimum.parts if minimum else solved.parts
        self.ridges = solved.ridges * self.working.seen.mean()  # they were estimated as if there were no gaps
        self.estimate = minimum or self._fitted_beside(self.parts, np.ones(self.working.problem.size, dtype=bool))

    @property
    def smooths(self) -> tuple[Smooth, ...]:
        """The smooths at their estimated variances and parameters, from which another fit can start."""
        return *self.kronecker.smooths, *(smooth for smooth, _ in self.parts)

    @property
    def next_working(self) -> WorkingModel:
        """The working model at the estimate, with its own working weights, from which another fit can start."""
        return self.working.at(self.estimate.fixed, self.estimate.random)

    @cached_property
    def residual(self) -> Array:
        return self.working.residual(self.estimate.fixed)

    @cached_property
    def axes(self) -> Array:
        """The directions, (L, R), for cells that are stretched by the root of their times' weights: orthonormal."""
        return self.noise.shapes * np.reshape(np.sqrt(self.working.working_weights.times), (-1, 1))

    def from_samples(self, kept: Array) -> Estimate:
        """Return the least-squares estimate from the `kept` samples alone. An index takes one Gauss-Newton step."""
        parts, converged = self._parts_without(~kept) if self.parts else ([], True)
        return self._fitted_beside(parts, kept, converged)

    def additive(self, estimate: Estimate) -> Additive:
        """Return the estimate as an intercept and a term for each smooth, centred as its features are."""
        working, kronecker = self.working, self.kronecker
        coefficients = working.gain * (kronecker.coefficients(estimate.scores) @ self.noise.shapes.T)
        places = spans([len(each.variances) for each in kronecker.smooths])
        terms: list[Term] = [each.term(coefficients[k]) for each, k in zip(kronecker.smooths, places, strict=True)]
        means = kronecker.means @ coefficients
        for smooth, component in estimate.parts:
            terms.append(smooth.term(component, working.gain if (working.gain < 1).any() else None))
            means += working.gain * (component.values @ kronecker.shares - component.values.mean(axis=1))
        return Additive(working.mean + (kronecker.shares @ (estimate.fixed - working.mean) - means), tuple(terms))

    def unexplained(self, columns: Array) -> Array:
        """Return what the separable smooths, at their lightest ridge, leave of (n, k) columns."""
        return self.kronecker.unweighted(self._smoothed_out(self.solved.ridges.min(), self.kronecker.weighted(columns)))

    def _smoothed_out(self, ridges: Array, values: Array) -> Array:
        """Return the residuals of weighted (n, R) values from the separable smooths at these ridges."""
        return values - self.kronecker.basis @ (self.kronecker.shrinkage(ridges) * (self.kronecker.basis.T @ values))

    def _fitted_beside(self, parts: Parts, kept: Array, converged: bool = True) -> Estimate:
        """Return the fit of the separable smooths to what `parts` leave of the `kept` samples' observed cells."""
        working, kronecker, axes = self.working, self.kronecker, self.axes
        varying, response, scores = self._partial_residual(parts) if parts else self._whole_response
        seen, shrinkage = working.seen & kept[:, None], kronecker.shrinkage(self.ridges)
        # With no columns there is only the intercept, which is refitted at the end.
        rows = kronecker.whitening.whole_subjects(np.any(~seen, axis=1) & bool(shrinkage.size))
        basis, one, missing = kronecker.basis[rows], kronecker.one[rows], ~seen[rows]

        def smoother(u: Array) -> Array:
            return one * (one.T @ u / kronecker.mass) + basis @ (shrinkage * (basis.T @ (u @ axes))) @ axes.T

        # For a curve that is left out whole, 1 / (1 - leverage) in each direction is a near inverse of I - H.
        leverage = kronecker.leverage(shrinkage, rows) * missing.all(axis=1, keepdims=True)
        odds = leverage / (1 - leverage)
        residual = response[rows] - basis @ (shrinkage * scores) @ axes.T
        u, solved = self._lowering(rows, missing, residual, smoother, lambda r: r + (odds * (r @ axes)) @ axes.T)
        scores = shrinkage * (scores - basis.T @ (u @ axes))
        terms = varying + kronecker.values @ kronecker.coefficients(scores) @ self.noise.shapes.T
        weights = kronecker.whitening.shares(working.sample_weights[:, None] * seen)
        terms += mean_curve(working.target - terms, weights, working.problem.grid)
        return Estimate(parts, scores, working.mean + working.gain * terms, converged and solved)

    def _partial_residual(self, parts: Parts) -> tuple[Array | float, Array, Array]:
        """Return the varying smooths' centred sum, what it leaves of the weighted response, and that on U, (k, R)."""
        varying = sum((component.values.T - component.values.mean(axis=1) for _, component in parts), 0.0)
        response = self.kronecker.weighted(self.working.completed(self.working.target - varying))
        response *= np.sqrt(self.working.working_weights.times)
        return varying, response, self.kronecker.basis.T @ (response @ self.axes)

    @cached_property
    def _whole_response(self) -> tuple[Array | float, Array, Array]:
        return self._partial_residual([])

    def _lowering(
        self, rows: Array, missing: Array, residual: Array, smoother: Map, preconditioner: Map
    ) -> tuple[Array, bool]:
        """Return T u for the u on these rows' `missing` cells that solves T (I - H) T u = T residual there.

        T is the subjects' whitening, and the `preconditioner` a rough inverse of I - H. For a subject with no cell
        left, T's inverse is exact.
        """
        whitening = self.kronecker.whitening.take(rows)
        of_absent = whitening.among(np.all(missing, axis=1))

        def system(u: Array) -> Array:
            u = whitening(u)
            return missing * whitening(u - smoother(u))

        def inverse(residual: Array) -> Array:
            return of_absent(preconditioner(of_absent(residual, -1)), -1)

        options = self.solved.options
        # Later samples may be unlike all the others. I - H is then small there, and a small residual hides a large u.
        factor = policy.TOLERANCE_FACTOR if self.working.problem.order is None else 1
        limits = factor * options.tolerance, options.max_iterations
        u, solved = conjugate_gradients(system, missing * whitening(residual), inverse, *limits)
        return whitening(u), solved

    @cached_property
    def _residual_scores(self) -> Array:
        partial = self.working.completed(self.working.target - total(self.parts))
        return self._smoothed_out(self.solved.ridges, self.noise.whiten(self.kronecker.weighted(partial)))

    def _parts_without(self, out: Array) -> tuple[Parts, bool]:
        """Return the varying smooths of the joint fit without the samples that are `out`. u holds whitened scores."""
        solved, kronecker = self.solved, self.kronecker
        rows = kronecker.whitening.whole_subjects(out)
        basis, one, scale = kronecker.basis[rows], kronecker.one[rows], np.sqrt(self.noise.precisions)
        shrinkage, projected = kronecker.shrinkage(solved.ridges), solved.projected[:, :-1]
        jacobian = solved.linearised.scores(rows)[:, :-1] - solved.linearised.means[:, :-1, None] * one.T

        def theta_change(u: Array, explained: Array) -> Array:
            gradients = jacobian @ u.T[..., None] - projected @ explained.T[..., None]
            return solved.covariance @ (scale @ gradients[..., 0])

        def smoother(u: Array) -> Array:
            explained = shrinkage * (basis.T @ u)
            change = theta_change(u, explained)
            separable = basis @ (explained - shrinkage * (change @ projected).T * scale)
            return one * (one.T @ u) / kronecker.mass + separable + (change @ jacobian).T * scale

        diagonal = 1 - kronecker.leverage(shrinkage, rows)
        residual = self._residual_scores[rows]
        u, converged = self._lowering(rows, out[rows, None], residual, smoother, lambda r: r / diagonal)
        theta = np.concatenate([each.parameters for each, _ in self.parts])
        return moved(self.parts, theta - theta_change(u, shrinkage * (basis.T @ u))), converged
