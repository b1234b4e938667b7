"""A fitted working model, and its refits without some of the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.folds import Fold
from fdframe._core.gam.cells import Cells
from fdframe._core.gam.evidence import choose_ridges
from fdframe._core.gam.kronecker import Kronecker
from fdframe._core.gam.linearise import Linearised, Parts, moved, total
from fdframe._core.gam.noise import Noise
from fdframe._core.gam.smooth import Smooth
from fdframe._core.grouping import spans
from fdframe._core.mean import mean_curve
from fdframe._core.solve import conjugate_gradients
from fdframe._core.terms.base import Additive
from fdframe._options import Options


@dataclass(frozen=True, eq=False)
class Estimate:
    rule: Additive  # with a term for each smooth
    forecasts: Array  # (n, L), of all the samples
    converged: bool


@dataclass(frozen=True, eq=False)
class Structure:
    """A set of smooths with its fits: small enough for a task to hand back."""

    smooths: tuple[Smooth, ...]
    rules: tuple[Additive, ...]  # from all the samples, and then from each fold's training rows
    converged: tuple[bool, ...]
    held_out: Array  # (n, L)


@dataclass(frozen=True, eq=False)
class Posterior:
    """At fixed variances the fit is a linear smoother H of the response, exactly or, with links, near its optimum.

    Leaving the cells M out of it is the same as lowering them by the u that makes their residuals vanish, which solves
    (I - H[M, M]) u = residual[M]. Conjugate gradients need only products with H, so neither gaps nor folds need a new
    decomposition. This is the leave-out identity of Craven and Wahba (1979), for any set of cells.
    """

    cells: Cells
    kronecker: Kronecker
    parts: Parts
    noise: Noise
    ridges: Array  # (R,)
    linearised: Linearised
    projected: Array  # (R, W, k), the linearised columns times U
    covariance: Array  # of theta
    fill: Array | float  # a first guess at the separable smooths' values in the gaps
    options: Options
    settled: bool

    @property
    def smooths(self) -> tuple[Smooth, ...]:
        """The smooths at their tuned variances and parameters, from which another fit can start."""
        return *self.kronecker.smooths, *(smooth for smooth, _ in self.parts)

    @cached_property
    def estimate(self) -> Estimate:
        return self._estimate(self.parts, np.ones(len(self.cells.seen), dtype=bool))

    @cached_property
    def residual(self) -> Array:
        return self.cells.residual(self.estimate.forecasts)

    def refitted(self, rows: Array) -> Estimate:
        """Return the estimate from these rows alone, at the same variances. An index takes one Gauss-Newton step."""
        kept = np.zeros(len(self.cells.seen), dtype=bool)
        kept[rows] = True
        parts, converged = self._parts_without(np.flatnonzero(~kept)) if self.parts else ([], True)
        estimate = self._estimate(parts, kept)
        return replace(estimate, converged=estimate.converged and converged)

    def cross_validated(self, folds: Sequence[Fold]) -> Structure:
        rules, converged = [self.estimate.rule], [self.estimate.converged]
        held_out = np.full(self.estimate.forecasts.shape, np.nan)
        for fold in folds:
            estimate = self.refitted(fold.train)
            rules.append(estimate.rule)
            converged.append(estimate.converged)
            held_out[fold.test] = estimate.forecasts[fold.test]
        return Structure(self.smooths, tuple(rules), tuple(converged), held_out)

    def unexplained(self, columns: Array) -> Array:
        """Return what the separable smooths, at their lightest ridge, leave of (n, k) columns."""
        return self._left_by(self.ridges.min(), self.kronecker.weighted(columns)) / self.kronecker.root

    def _left_by(self, ridges: Array, values: Array) -> Array:
        """Return the residuals of weighted (n, R) values from the separable smooths at these ridges."""
        return values - self._basis @ (self.kronecker.shrinkage(ridges) * (self._basis.T @ values))

    @property
    def _limits(self) -> tuple[float, int]:
        return policy.SLACK * self.options.tolerance, self.options.max_iterations

    @cached_property
    def _basis(self) -> Array:
        return self.kronecker.span @ self.kronecker.axes

    def _estimate(self, parts: Parts, kept: Array) -> Estimate:
        """Return the fit of the separable smooths to what `parts` leave of the `kept` samples."""
        cells, kronecker, directions = self.cells, self.kronecker, self.noise.directions
        varying = sum(component.values.T - component.values.mean(axis=1) for _, component in parts)
        left = cells.target - varying
        response = kronecker.weighted(cells.filled(left, self.fill))
        seen, along = cells.seen & kept[:, None], response @ directions
        ridges = self.ridges * cells.seen.mean()  # they were tuned as if there were no gaps
        if self.kronecker.eigenvalues.size and not kept.all():
            ridges = ridges * self._leading_ridges(along, kept) / self._all_leading_ridges
        shrinkage, scores = kronecker.shrinkage(ridges), self._basis.T @ along
        rows = np.flatnonzero(~seen.all(axis=1))
        basis, root, missing = self._basis[rows], kronecker.root[rows], ~seen[rows]

        def smooth(u: Array) -> Array:
            mean = root * (root.T @ u) / kronecker.total
            return missing * (mean + basis @ (shrinkage * (basis.T @ (u @ directions))) @ directions.T)

        # A direction that is all but interpolated has tiny residuals, and its leverage tells how much they mean.
        leverage = self._leverage(rows, shrinkage) * missing.all(axis=1, keepdims=True)
        odds = leverage / (1 - leverage)
        residual = missing * (response[rows] - basis @ (shrinkage * scores) @ directions.T)
        u, solved = conjugate_gradients(
            lambda u: u - smooth(u), residual, lambda r: r + (odds * (r @ directions)) @ directions.T, *self._limits
        )
        scores = shrinkage * (scores - basis.T @ (u @ directions))
        rotated = kronecker.vectors @ (scores / np.sqrt(kronecker.eigenvalues)[:, None])
        coefficients = kronecker.deviations[:, None] * rotated @ directions.T
        separable = kronecker.values @ coefficients
        shift = mean_curve(left - separable, cells.weights * seen, cells.problem.grid)
        own = spans([len(each.variances) for each in kronecker.smooths])
        terms = [each.term(cells.gain * coefficients[k]) for each, k in zip(kronecker.smooths, own, strict=True)]
        gain = cells.gain if (cells.gain < 1).any() else None
        terms += [replace(each.term(component), gain=gain) for each, component in parts]
        intercept = cells.mean + cells.gain * shift
        forecasts = intercept + cells.gain * (separable + varying)
        return Estimate(Additive(intercept, tuple(terms)), forecasts, solved and self.settled)

    def _leading_ridges(self, along: Array, rows: Array | slice) -> Array:
        """Return the ridges that these rows of (n, R) responses choose for U's leading columns alone.

        A ridge that few columns decide would flatter the samples that helped to choose it, so a refit moves each
        ridge as these move. One that many columns decide hardly depends on any fold.
        """
        leading, root = slice(-policy.RETUNED, None), self.kronecker.root[rows]
        both = np.hstack([self._basis[rows, leading] * np.sqrt(self.kronecker.eigenvalues[leading]), along[rows]])
        count = float(np.vdot(root, root))
        columns, along = np.hsplit(both - root * (root.T @ both) / count, [-along.shape[1]])
        eigenvalues, vectors = np.linalg.eigh(columns.T @ columns)
        eigenvalues = eigenvalues.clip(1e-13 * count)
        power = (vectors.T @ (columns.T @ along)) ** 2 / eigenvalues[:, None]
        return choose_ridges(eigenvalues, power, np.sum(along**2, axis=0), max(count - 1, count / 4))[0]

    @cached_property
    def _all_leading_ridges(self) -> Array:
        return self._leading_ridges(self._response @ self.noise.directions, slice(None))

    @cached_property
    def _response(self) -> Array:
        return self.kronecker.weighted(self.cells.filled(self.cells.target - total(self.parts), self.fill))

    @cached_property
    def _residual_scores(self) -> Array:
        return self._left_by(self.ridges, self.noise.whiten(self._response))

    def _parts_without(self, rows: Array) -> tuple[Parts, bool]:
        """Return the varying smooths of the joint fit without these rows. Here u holds their whitened scores."""
        basis, root, scale = self._basis[rows], self.kronecker.root[rows], np.sqrt(self.noise.precisions)
        shrinkage, projected = self.kronecker.shrinkage(self.ridges), self.projected[:, :-1]
        jacobian = self.linearised.scores(rows)[:, :-1] - self.linearised.means[:, :-1, None] * root.T

        def change(u: Array, explained: Array) -> Array:
            return self.covariance @ (scale @ (jacobian @ u.T[..., None] - projected @ explained.T[..., None])[..., 0])

        def smooth(u: Array) -> Array:
            explained = shrinkage * (basis.T @ u)
            step = change(u, explained)
            separable = basis @ (explained - shrinkage * (step @ projected).T * scale)
            return root * (root.T @ u) / self.kronecker.total + separable + (step @ jacobian).T * scale

        room = 1 - self._leverage(rows, shrinkage)
        u, solved = conjugate_gradients(
            lambda u: u - smooth(u), self._residual_scores[rows], lambda r: r / room, *self._limits
        )
        theta = np.concatenate([each.parameters for each, _ in self.parts])
        return moved(self.parts, theta - change(u, shrinkage * (basis.T @ u))), solved

    def _leverage(self, rows: Array, shrinkage: Array) -> Array:
        """Return the diagonal of the separable smooths' H for these rows, (rows, R), kept under 1."""
        of_mean = self.kronecker.root[rows] ** 2 / self.kronecker.total
        return np.minimum(of_mean + self._basis[rows] ** 2 @ shrinkage, 1 - 1e-12)
