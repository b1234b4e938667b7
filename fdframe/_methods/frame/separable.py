"""Fitting terms that are features times curves in s: linear, scalar, category and interaction terms."""

from collections.abc import Callable, Sequence
from functools import cached_property, reduce

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from fdframe._core.data import Array
from fdframe._core.grouping import group_sums
from fdframe._core.index.design import centred
from fdframe._core.ridge import tune_ridge
from fdframe._core.terms.base import SeparableTerm, Term
from fdframe._methods.frame.training import Block, Training

_PROBED = 24


class SeparableFit:
    """A ridge fit of (n, L) `target` on the blocks, with a penalty weight for each band and each direction along s."""

    def __init__(
        self,
        training: Training,
        blocks: Sequence[Block],
        target: Array,
        *,
        rounds: int,
        variances: Array | None = None,
    ) -> None:
        self.training, self.blocks, self.target = training, blocks, target
        self.converged = True
        weights = training.problem.relative_weights()
        count, root = len(weights), np.sqrt(weights)[:, None]
        self.columns = np.hstack([block.columns for block in blocks])
        self.columns -= weights @ self.columns / count
        self.edges = np.cumsum([block.columns.shape[1] for block in blocks])[:-1]
        firsts = np.cumsum([0] + [block.bands[-1] + 1 for block in blocks])
        self.bands = np.concatenate([first + block.bands for first, block in zip(firsts, blocks, strict=False)])

        complete = training.bridged(target)
        complete = root * (complete - weights @ complete / count)
        self.directions = training.directions(complete)
        scores = complete @ self.directions
        weighted = self.columns if (weights == 1).all() else root * self.columns
        self.moment = weighted.T @ scores
        variances = np.ones(firsts[-1]) if variances is None else variances
        squares = np.einsum("ij,ij->j", scores, scores)
        copies = training.redundancy
        sums = weighted.T @ weighted / copies, self.moment / copies, squares / copies, count / copies
        self.ridge = tune_ridge(*sums, self.bands, variances, rounds).repeated(copies)

    def parts(self) -> list[Array]:
        """Return each block's (n, L) share of the fit."""
        return [block.columns @ part for block, part in self._coefficients]

    def solve(self) -> tuple[list[Term], Array]:
        """Return the terms and their sum on the training samples."""
        pairs = self._coefficients
        terms: list[Term] = [SeparableTerm(block.features, block.mixing @ part) for block, part in pairs]
        return terms, reduce(np.add, (block.columns @ part for block, part in pairs))

    @cached_property
    def _coefficients(self) -> list[tuple[Block, Array]]:
        coefficients = self.ridge.solve(self.moment) if self.training.seen.all() else self._gapped()
        return list(zip(self.blocks, np.split(coefficients @ self.directions.T, self.edges), strict=True))

    def _gapped(self) -> Array:
        """Minimise the loss over observed cells by conjugate gradients, preconditioned by the fit without gaps."""
        ridge, weights, options = self.ridge, self.training.weights.T, self.training.options
        share = weights.mean()
        scale = (share * (ridge.eigenvalues[:, None] + ridge.ridges)) ** -0.5
        penalty = share * ridge.ridges * scale**2

        def pull(cells: Array) -> Array:
            return scale * (self.directions.T @ (weights * centred(cells, weights)) @ self.columns @ ridge.rotation).T

        def normal(flat: Array) -> Array:
            unknowns = flat.reshape(scale.shape)
            cells = self.directions @ (self.columns @ (ridge.rotation @ (scale * unknowns))).T
            return (pull(cells) + penalty * unknowns).ravel()

        system = LinearOperator((scale.size, scale.size), normal, dtype=float)
        solution, status = cg(
            system, pull(self.target.T).ravel(), rtol=options.tolerance, maxiter=options.max_iterations
        )
        self.converged &= status == 0
        return ridge.rotation @ (scale * solution.reshape(scale.shape))


def redundancy(training: Training, blocks: Sequence[Block]) -> float:
    """Return how many samples are worth one independent sample: 1 without groups, and m if each is m copies.

    It is the cluster-robust variance of a linear fit's scores over their variance under independence.
    """
    groups = training.problem.groups
    largest = len(groups) / len(np.unique(groups))
    if largest == 1 or not blocks or not training.variance:
        return 1.0
    fit = SeparableFit(training, blocks, training.centred, rounds=1)
    residual = (training.weights * (training.centred - fit.solve()[1])) @ fit.directions[:, :4]
    columns = np.hstack([block.columns[:, :_PROBED] for block in blocks])
    columns /= columns.std(axis=0) + 1e-9
    apart = np.sum(columns**2, axis=1) @ np.sum(residual**2, axis=1)
    together = sum(np.sum(group_sums(columns * direction[:, None], groups) ** 2) for direction in residual.T)
    return float(np.clip(together / max(apart, 1e-300), 1.0, largest))


def backfitter(training: Training, blocks: Sequence[Block]) -> Callable[[Array], Array] | None:
    """Return a function from (L, n) cells to the blocks' fit of them, or None if there are no blocks."""
    if not blocks:
        return None
    variances = None

    def fit(cells: Array) -> Array:
        nonlocal variances
        separable = SeparableFit(training, blocks, cells.T, rounds=1, variances=variances)
        variances = separable.ridge.variances
        return separable.solve()[1].T

    return fit
