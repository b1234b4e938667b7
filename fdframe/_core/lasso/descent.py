"""Algorithm 1: block coordinate descent for the group lasso, on Gram matrices alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np
from scipy.linalg.lapack import dposv

from fdframe._core.data import Array
from fdframe._core.grouping import spans
from fdframe._core.lasso.penalties import slopes

MEMORY = 4  # sweeps between Anderson extrapolations: few, since the steps of a longer run are nearly collinear
# Blocks that may join the working set at once, or as many as it has. Doubling keeps the costly layouts few.
FEWEST_ENTERING = 8


@dataclass(frozen=True, eq=False)
class PathPoint:
    coefficients: Array  # shaped like the moment
    norms: Array  # (J,), exactly zero for a dropped block
    gradient_norms: Array  # (J,), of moment - gram @ coefficients: a dropped block enters once this tops its threshold
    converged: bool
    sweeps: int


class Descent:
    """Minimises  b' gram b / 2 - moment' b + sum over blocks j of penalty(|b_j|; lam * weight_j).

    `gram` is (P, P) and its diagonal blocks, of the given `sizes`, are identities, so that a block's update is exact
    and |b_j| is the root mean square of its term. Diagonal blocks smaller than the identity, such as zero padding,
    only slow the descent. A size may be 0. `moment` is (P,), or (P, R) for R response columns that share the design
    and are selected together. A weight of 0 leaves a block unpenalised, and an infinite one keeps it out.

    The steps, with t_j = lam * weight_j:

    1. Admit to a working set the blocks that most violate their optimality condition.
    2. Sweep that set: with r_j = moment_j - sum over k != j of gram_jk b_k, set b_j = (1 - t_j / |r_j|)_+ r_j.
       Every `MEMORY` sweeps, jump to their Anderson extrapolation if it lowers the objective.
    3. Check all the blocks, and go back to 1 if any would move.
    4. For SCAD or MCP, replace t_j by the penalty's slope at |b_j|, and repeat until the slopes settle.

    The descent stops when no block's update would move it by more than `tolerance` times the largest block of the
    moment, or after `max_iterations` sweeps. No argument is changed.

    Reference: Fan, Foutz, James and Jank (2014). Step 2's update is their Algorithm 1, and step 4 is the local
    linear approximation of their appendix.
    """

    def __init__(
        self,
        gram: Array,
        moment: Array,
        sizes: Sequence[int] | Array,
        weights: Array | None = None,
        *,
        penalty: str = "lasso",
        tolerance: float = 1e-3,
        max_iterations: int = 500,
    ) -> None:
        self.gram, self.moment, self.sizes = gram, moment, np.asarray(sizes, dtype=np.intp)
        self.weights = np.ones(len(self.sizes)) if weights is None else np.asarray(weights, dtype=float)
        self.penalty, self.max_iterations = penalty, max_iterations
        self._owner = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self._moment_norms = self.norms(moment)
        self._accuracy = tolerance * self._moment_norms.max(initial=0.0, where=np.isfinite(self.weights))
        self._working = _WorkingSet(self, np.zeros(len(self.sizes), dtype=bool))

    def norms(self, coefficients: Array) -> Array:
        """Return each block's norm, (J,)."""
        return _block_norms(coefficients, self._owner, len(self.sizes))

    def lam_max(self) -> float:
        """Return the smallest lambda at which every penalised block is zero."""
        penalised = self.weights > 0
        gradient = self._moment_norms if penalised.all() else self._lasso(self._thresholds(np.inf), None).gradient_norms
        return float(np.max(gradient[penalised] / self.weights[penalised], initial=0.0)) * (1 + 1e-12)

    def solve(self, lam: float, start: Array | None = None) -> PathPoint:
        """Return the solution at one lambda, descending from the coefficients `start`."""
        thresholds = self._thresholds(lam)
        return self._reweight(self._lasso(thresholds, start), thresholds)

    def path(self, lams: Array) -> Iterator[PathPoint]:
        """Yield the solutions at descending lambdas, lazily."""
        recent: list[PathPoint] = []
        start: Array | None = None
        for k, lam in enumerate(lams):
            if len(recent) == 2 and lams[k - 2] > lams[k - 1]:
                start = self._continue(recent[0], recent[1], (lams[k - 1] - lam) / (lams[k - 2] - lams[k - 1]))
            thresholds = self._thresholds(lam)
            lasso = self._lasso(thresholds, start, recent[-1] if recent else None)
            recent, start = [*recent[-1:], lasso], lasso.coefficients
            yield self._reweight(lasso, thresholds)

    def _thresholds(self, lam: float) -> Array:
        if 0 < lam < np.inf:
            return lam * self.weights
        return np.where((self.weights > 0) if lam else np.isinf(self.weights), np.inf, 0.0)

    def _continue(self, older: PathPoint, newer: PathPoint, step: float) -> Array:
        """Return the straight continuation of the path, which is nearly linear in lambda."""
        guess = newer.coefficients + min(step, 1.0) * (newer.coefficients - older.coefficients)
        guess[newer.norms[self._owner] == 0] = 0.0
        return guess

    def _reweight(self, solution: PathPoint, thresholds: Array) -> PathPoint:
        """Return the local linear approximation's fixed point, starting from the lasso as the appendix does."""
        if self.penalty == "lasso":
            return solution
        used, sweeps, finite = thresholds, solution.sweeps, np.isfinite(thresholds)
        for _ in range(self.max_iterations):
            wanted = slopes(self.penalty, solution.norms, thresholds)
            if not solution.converged or np.abs(wanted[finite] - used[finite]).max(initial=0.0) <= self._accuracy:
                return replace(solution, sweeps=sweeps)
            used, solution = wanted, self._lasso(wanted, solution.coefficients, solution)
            sweeps += solution.sweeps
        return replace(solution, converged=False, sweeps=sweeps)

    def _lasso(self, thresholds: Array, start: Array | None, previous: PathPoint | None = None) -> PathPoint:
        """Descend from `start`. The `previous` solution, if there is one, says which blocks are likely to enter."""
        coefficients = np.zeros(self.moment.shape) if start is None else np.array(start, dtype=float)
        if previous is None:
            self._widen(self.norms(coefficients) > 0)
        moves = np.maximum((self._moment_norms if previous is None else previous.gradient_norms) - thresholds, 0.0)
        sweeps = 0
        while True:
            if previous is not None or start is None or sweeps:
                self._admit(moves)
            sweeps += self._working.descend(coefficients, thresholds, self._accuracy, self.max_iterations - sweeps)
            gradient = self.moment - self._working.rows.T @ coefficients[self._working.columns]
            moves = self._moves(coefficients, gradient, thresholds)
            converged = bool(moves.max(initial=0.0) <= self._accuracy)
            if converged or sweeps >= self.max_iterations:
                return PathPoint(coefficients, self.norms(coefficients), self.norms(gradient), converged, sweeps)

    def _moves(self, coefficients: Array, gradient: Array, thresholds: Array) -> Array:
        """Return the optimality residual: how far each block's own update would move it."""
        target = coefficients + gradient
        lengths = self.norms(target)
        shrink = np.maximum(lengths - thresholds, 0.0) / np.maximum(lengths, 1e-300)
        return self.norms((target.T * shrink[self._owner]).T - coefficients)

    def _admit(self, moves: Array) -> None:
        """Add the blocks that most want to move to the working set."""
        if len(self._working.blocks) == len(moves):
            return
        outside = np.where(self._working.members, 0.0, moves)
        if outside.any():
            room = max(FEWEST_ENTERING, len(self._working.blocks))
            self._widen((outside > 0) & (outside >= np.sort(outside)[-room:][0]))

    def _widen(self, wanted: Array) -> None:
        if (wanted > self._working.members).any():
            self._working = _WorkingSet(self, wanted | self._working.members)


class _WorkingSet:
    """The blocks that have been active, with their part of the Gram matrix laid out for quick sweeps."""

    def __init__(self, whole: Descent, members: Array) -> None:
        self.members, self.blocks = members, np.flatnonzero(members)
        self.columns = np.flatnonzero(np.repeat(members, whole.sizes))
        self.rows = whole.gram[self.columns]
        self.moment = whole.moment[self.columns]
        self.others = -self.rows.take(self.columns, axis=1)  # identity less Gram: what the other blocks contribute
        self.others.flat[:: len(self.columns) + 1] += 1.0
        self.values = np.zeros(self.moment.shape)
        sizes = whole.sizes[self.blocks]
        self.owner = np.repeat(np.arange(len(sizes)), sizes)
        self.views = [(self.others[span].dot, self.moment[span], self.values[span]) for span in spans(sizes.tolist())]

    def descend(self, coefficients: Array, thresholds: Array, accuracy: float, most: int) -> int:
        """Improve `coefficients` in place until a sweep hardly moves them, and return the number of sweeps."""
        self.values[...] = coefficients[self.columns]
        flat, thresholds = self.values.reshape(-1), thresholds[self.blocks]
        limits, history = thresholds.tolist(), np.empty((MEMORY + 1, flat.size))
        for sweep in range(most):
            place = sweep % MEMORY
            if sweep and not place:
                history[MEMORY] = flat
                self._extrapolate(history, thresholds)
            history[place] = flat
            self._sweep(limits)
            change = flat - history[place]
            if change.dot(change) <= accuracy**2:
                break
        coefficients[self.columns] = self.values
        return sweep + 1

    def _sweep(self, thresholds: list[float]) -> None:
        values, vdot, multiply = self.values, np.vdot, np.multiply
        for (from_others, moment, block), threshold in zip(self.views, thresholds, strict=True):
            target = from_others(values)
            target += moment
            length = sqrt(vdot(target, target))
            if length > threshold:
                multiply(target, 1.0 - threshold / length, block)
            else:
                block.fill(0.0)

    def _extrapolate(self, history: Array, thresholds: Array) -> None:
        """Jump to Anderson's mix of the last sweeps if that lowers the objective. It pays on collinear blocks."""
        steps = history[1:] - history[:-1]
        products = steps @ steps.T
        products /= max(products.trace(), 1e-300)
        products.flat[:: MEMORY + 1] += 1e-12
        _, mix, failed = dposv(products, np.ones(MEMORY))
        if not failed:
            jump = ((mix / mix.sum()) @ history[1:]).reshape(self.values.shape)
            if self._objective(jump, thresholds) < self._objective(self.values, thresholds):
                self.values[...] = jump

    def _objective(self, values: Array, thresholds: Array) -> float:
        norms = _block_norms(values, self.owner, len(thresholds))
        active = norms > 0
        return np.vdot(values, (values - self.others @ values) / 2 - self.moment) + norms[active] @ thresholds[active]


def _block_norms(values: Array, owner: Array, count: int) -> Array:
    squares = values * values if values.ndim == 1 else np.einsum("ij,ij->i", values, values)
    return np.sqrt(np.bincount(owner, squares, count))


def lam_grid(lam_max: float, count: int = 20, floor: float = 1e-3) -> Array:
    """Return `count` lambdas, evenly spaced in the logarithm from `lam_max` down to `floor` times it."""
    return (lam_max if lam_max > 0 else 1.0) * np.geomspace(1.0, floor, count)
