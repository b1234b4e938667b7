"""A fitted working model, and its refits without some of the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.folds import Fold
from fdframe._core.gam.cells import Cells
from fdframe._core.gam.evidence import choose_ridges
from fdframe._core.gam.kronecker import Kronecker
from fdframe._core.gam.likelihood import Point
from fdframe._core.gam.linearise import Linearised, Parts, moved, total
from fdframe._core.gam.noise import Noise
from fdframe._core.gam.smooth import Smooth
from fdframe._core.grouping import spans
from fdframe._core.mean import mean_curve
from fdframe._core.solve import conjugate_gradients, solve_normal
from fdframe._core.terms.base import Additive, Term
from fdframe._options import Options

Map: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class _Left:
    """What the varying smooths leave of the response."""

    varying: Array | float  # (n, L), their centred sum
    response: Array  # (n, L), complete and weighted
    along: Array  # (n, R), that along each direction
    scores: Array  # (k, R), and that on U


@dataclass(frozen=True, eq=False)
class Solution:
    parts: Parts
    scores: Array  # (k, R), of the separable smooths on U
    coefficients: Array  # (P, R), the same on their own columns
    ridges: Array  # (R,)
    values: Array  # (n, L), of all the samples
    converged: bool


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
    point: Point | None  # from which a further fit starts, if the loss is not quadratic
    freedom: Array  # the degrees of freedom of each separable smooth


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
        return self.finished(self.solution(self.parts, np.ones(len(self.cells.seen), dtype=bool)))

    @cached_property
    def residual(self) -> Array:
        return self.cells.residual(self.estimate.forecasts)

    @property
    def freedom(self) -> Array:
        return self.kronecker.freedom(self.ridges)

    @property
    def onward(self) -> Cells:
        """The cells from which a further fit starts."""
        return self.cells.near(self.cells.point)

    def refitted(self, rows: Array) -> Estimate:
        """Return the estimate from these rows alone, at the same variances. An index takes one Gauss-Newton step."""
        return self.finished(self.without(np.isin(np.arange(len(self.cells.seen)), rows)))

    def without(self, kept: Array) -> Solution:
        """Return the solution without the samples that are not `kept`."""
        parts, converged = self._parts_without(~kept) if self.parts else ([], True)
        solution = self.solution(parts, kept)
        return replace(solution, converged=solution.converged and converged)

    def finished(self, solution: Solution) -> Estimate:
        """Return the solution as a rule, whose terms are centred as their features are."""
        cells, kronecker = self.cells, self.kronecker
        coefficients = cells.gain * (solution.coefficients @ self.noise.shapes.T)
        own = spans([len(each.variances) for each in kronecker.smooths])
        terms: list[Term] = [each.term(coefficients[k]) for each, k in zip(kronecker.smooths, own, strict=True)]
        gain = cells.gain if (cells.gain < 1).any() else None
        terms += [replace(each.term(component), gain=gain) for each, component in solution.parts]
        varying = sum(
            component.values @ kronecker.shares - component.values.mean(axis=1) for _, component in solution.parts
        )
        means = kronecker.means @ coefficients + cells.gain * varying
        intercept = cells.mean + (kronecker.shares @ (solution.values - cells.mean) - means)
        return Estimate(Additive(intercept, tuple(terms)), solution.values, solution.converged and self.settled)

    def cross_validated(self, folds: Sequence[Fold]) -> Structure:
        rules, converged = [self.estimate.rule], [self.estimate.converged]
        held_out = np.full(self.estimate.forecasts.shape, np.nan)
        for fold in folds:
            estimate = self.refitted(fold.train)
            rules.append(estimate.rule)
            converged.append(estimate.converged)
            held_out[fold.test] = estimate.forecasts[fold.test]
        return Structure(self.smooths, tuple(rules), tuple(converged), held_out, self.cells.point, self.freedom)

    def unexplained(self, columns: Array) -> Array:
        """Return what the separable smooths, at their lightest ridge, leave of (n, k) columns."""
        return self.kronecker.unweighted(self._left_by(self.ridges.min(), self.kronecker.weighted(columns)))

    def _left_by(self, ridges: Array, values: Array) -> Array:
        """Return the residuals of weighted (n, R) values from the separable smooths at these ridges."""
        return values - self.kronecker.basis @ (self.kronecker.shrinkage(ridges) * (self.kronecker.basis.T @ values))

    @property
    def _limits(self) -> tuple[float, int]:
        return policy.SLACK * self.options.tolerance, self.options.max_iterations

    def solution(self, parts: Parts, kept: Array) -> Solution:
        """Return the fit of the separable smooths to what `parts` leave of the `kept` samples."""
        cells, kronecker, directions = self.cells, self.kronecker, self.axes
        left = self._left_by_none if not parts else self._left_by_parts(parts)
        seen = cells.seen & kept[:, None]
        ridges = self.ridges * cells.seen.mean()  # they were tuned as if there were no gaps
        if len(kronecker.eigenvalues) > kronecker.free and not kept.all():
            ridges = ridges * self._leading_ridges(left.along, kept) / self._all_leading_ridges
        shrinkage = kronecker.shrinkage(ridges)
        rows = kronecker.pool.whole(np.any(~seen, axis=1) & bool(shrinkage.size))  # only the scores need a downdate
        basis, one, missing = kronecker.basis[rows], kronecker.one[rows], ~seen[rows]

        def smooth(u: Array) -> Array:
            mean = one * (one.T @ u / kronecker.mass)
            return mean + basis @ (shrinkage * (basis.T @ (u @ directions))) @ directions.T

        # A direction that is all but interpolated has tiny residuals, and its leverage tells how much they mean.
        leverage = kronecker.leverage(shrinkage, rows) * missing.all(axis=1, keepdims=True)
        odds = leverage / (1 - leverage)
        residual = left.response[rows] - basis @ (shrinkage * left.scores) @ directions.T
        u, solved = self._lowering(
            rows, missing, residual, smooth, lambda r: r + (odds * (r @ directions)) @ directions.T
        )
        scores = shrinkage * (left.scores - basis.T @ (u @ directions))
        coefficients = kronecker.coefficients(scores)
        terms = kronecker.values @ coefficients @ self.noise.shapes.T
        terms += left.varying
        weights = kronecker.pool.shares(cells.pool.root**2 * seen)
        terms += mean_curve(cells.target - terms, weights, cells.problem.grid)
        return Solution(parts, scores, coefficients, ridges, cells.mean + cells.gain * terms, solved)

    def _left_by_parts(self, parts: Parts) -> _Left:
        varying = sum((component.values.T - component.values.mean(axis=1) for _, component in parts), 0.0)
        response = self.kronecker.weighted(self.cells.filled(self.cells.target - varying, self.fill))
        response *= np.sqrt(self.cells.precisions.times)
        along = response @ self.axes
        return _Left(varying, response, along, self.kronecker.basis.T @ along)

    @cached_property
    def _left_by_none(self) -> _Left:
        return self._left_by_parts([])

    @cached_property
    def axes(self) -> Array:
        """The directions, (L, R), for cells that are stretched by the root of their times' precisions: orthonormal."""
        return self.noise.shapes * np.reshape(np.sqrt(self.cells.precisions.times), (-1, 1))

    def _lowering(self, rows: Array, missing: Array, residual: Array, smooth: Map, guess: Map) -> tuple[Array, bool]:
        """Return T u for the u on these rows' `missing` cells that solves T (I - H) T u = T residual there.

        `smooth` is H, and `guess` a rough inverse of I - H. For a subject with no cell left, T's inverse is exact.
        """
        pool = self.kronecker.pool.take(rows)
        gone = pool.among(np.all(missing, axis=1))

        def system(u: Array) -> Array:
            u = pool(u)
            return missing * pool(u - smooth(u))

        u, solved = conjugate_gradients(
            system, missing * pool(residual), lambda r: gone(guess(gone(r, -1)), -1), *self._limits
        )
        return pool(u), solved

    def _leading_ridges(self, along: Array, rows: Array) -> Array:
        """Return the ridges that these rows of (n, R) responses choose for U's leading columns alone.

        A ridge that few columns decide would flatter the samples that helped to choose it, so a refit moves each
        ridge as these move. One that many columns decide hardly depends on any fold.
        """
        kronecker, leading = self.kronecker, self._leading
        fixed = np.hstack([kronecker.one[rows], kronecker.basis[rows, : kronecker.free]])
        columns, along = kronecker.basis[rows, leading] * np.sqrt(kronecker.eigenvalues[leading]), along[rows]
        columns, along = (each - fixed @ solve_normal(fixed.T @ fixed, fixed.T @ each) for each in (columns, along))
        count = float(kronecker.weights[rows].sum())
        eigenvalues, vectors = np.linalg.eigh(columns.T @ columns)
        eigenvalues = eigenvalues.clip(1e-13 * count)
        power = (vectors.T @ (columns.T @ along)) ** 2 / eigenvalues[:, None]
        return choose_ridges(eigenvalues, power, np.sum(along**2, axis=0), self._left_of(count))[0]

    @cached_property
    def _all_leading_ridges(self) -> Array:
        """The same for all the rows, over which U's columns are orthonormal already."""
        kronecker, along = self.kronecker, self._response @ self.noise.directions
        free, power = ((kronecker.basis[:, own].T @ along) ** 2 for own in (slice(kronecker.free), self._leading))
        squares = np.sum(along**2, axis=0) - free.sum(axis=0)
        return choose_ridges(kronecker.eigenvalues[self._leading], power, squares, self._left_of(kronecker.total))[0]

    @property
    def _leading(self) -> slice:
        return slice(max(len(self.kronecker.eigenvalues) - policy.RETUNED, self.kronecker.free), None)

    def _left_of(self, count: float) -> float:
        """Return the degrees of freedom that the mean curve and the free columns leave to so many samples."""
        return max(count - 1 - self.kronecker.free, count / 4)

    @cached_property
    def _response(self) -> Array:
        return self.kronecker.weighted(self.cells.filled(self.cells.target - total(self.parts), self.fill))

    @cached_property
    def _residual_scores(self) -> Array:
        return self._left_by(self.ridges, self.noise.whiten(self._response))

    def _parts_without(self, out: Array) -> tuple[Parts, bool]:
        """Return the varying smooths of the joint fit without the samples that are `out`. u holds whitened scores."""
        rows = self.kronecker.pool.whole(out)
        basis, one, scale = self.kronecker.basis[rows], self.kronecker.one[rows], np.sqrt(self.noise.precisions)
        shrinkage, projected = self.kronecker.shrinkage(self.ridges), self.projected[:, :-1]
        jacobian = self.linearised.scores(rows)[:, :-1] - self.linearised.means[:, :-1, None] * one.T

        def change(u: Array, explained: Array) -> Array:
            return self.covariance @ (scale @ (jacobian @ u.T[..., None] - projected @ explained.T[..., None])[..., 0])

        def smooth(u: Array) -> Array:
            explained = shrinkage * (basis.T @ u)
            step = change(u, explained)
            separable = basis @ (explained - shrinkage * (step @ projected).T * scale)
            return one * (one.T @ u) / self.kronecker.mass + separable + (step @ jacobian).T * scale

        room = 1 - self.kronecker.leverage(shrinkage, rows)
        u, solved = self._lowering(rows, out[rows, None], self._residual_scores[rows], smooth, lambda r: r / room)
        theta = np.concatenate([each.parameters for each, _ in self.parts])
        return moved(self.parts, theta - change(u, shrinkage * (basis.T @ u))), solved
