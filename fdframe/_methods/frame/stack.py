"""A weighted sum of structures, on the scale of the link."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.smooth import Key
from fdframe._core.gam.varying import Varying
from fdframe._core.optimise import solve_normal
from fdframe._core.terms.base import Term
from fdframe._core.terms.sums import add
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.structure import Structure

Terms: TypeAlias = dict[Key, Term]
#: The terms' values on the training samples, (n, L) each.
Values: TypeAlias = dict[Key, Array]


def add_terms(total: Terms, terms: Iterable[tuple[Key, Term]]) -> None:
    """Add the terms into the total. Those with one key differ only in their coefficients."""
    for key, term in terms:
        total[key] = add(total[key], term) if key in total else term


@dataclass(frozen=True, eq=False)
class Stack:
    """Fit 0 is that to all the samples, and fit k that to the training rows of the k-th fold."""

    structures: dict[str, Structure]
    weights: tuple[float, ...]
    intercepts: Array  # (fits, L)
    fixed: Array  # (n, L), as in a structure
    held_out: Array  # (n, L)

    @classmethod
    def of(cls, structures: dict[str, Structure], weights: Iterable[float]) -> Self:
        weights = tuple(map(float, weights))
        members = [(weight, each) for weight, each in zip(weights, structures.values(), strict=True) if weight]
        intercepts = [weight * np.array([fit.intercept for fit in each.additives]) for weight, each in members]
        fixed = [weight * each.fixed for weight, each in members]
        held_out = [weight * each.held_out for weight, each in members]
        return cls(structures, weights, np.sum(intercepts, axis=0), np.sum(fixed, axis=0), np.sum(held_out, axis=0))

    def with_smooth_intercept(self, setup: Setup, cutoff: float) -> Self:
        """Return the stack with each fit's intercept smoothed along s, which pays where a time's mean is noisy.

        The function of s with the rank k in smoothness has the penalty (k / cutoff)⁴, against a time of usual weight.
        """
        if np.isinf(cutoff):
            return self
        working, basis = setup.working, setup.response_basis(policy.RESPONSE_BASIS) / np.sqrt(self.fixed.shape[1])
        penalty = np.diag((np.arange(basis.shape[1]) / cutoff) ** 4)
        changes, held_out = np.empty_like(self.intercepts), self.held_out.copy()
        for fit, fold in enumerate([None, *setup.folds]):
            totals = (working.weights if fold is None else working.weights[fold.train]).sum(axis=0)
            weighted = basis.T * (totals / totals.mean())
            smooth = basis @ solve_normal(weighted @ basis + penalty, weighted @ self.intercepts[fit])
            changes[fit] = working.gain * (smooth - self.intercepts[fit])
            if fold is not None:
                held_out[fold.test] += changes[fit]
        return replace(self, intercepts=self.intercepts + changes, fixed=self.fixed + changes[0], held_out=held_out)

    @property
    def members(self) -> list[tuple[float, Structure]]:
        """The structures that have a weight, with it."""
        return [(weight, each) for weight, each in zip(self.weights, self.structures.values(), strict=True) if weight]

    @property
    def out_of_sample(self) -> Array:
        """The held-out values, (n, L), and the fitted ones of any samples that no fold tests."""
        return np.where(np.isnan(self.held_out), self.fixed, self.held_out)

    def terms(self, fit: int = 0) -> Terms:
        total: Terms = {}
        for weight, structure in self.members:
            pairs = zip(structure.smooths, structure.additives[fit].terms, strict=True)
            add_terms(total, ((smooth.key, term.scaled(weight)) for smooth, term in pairs))
        return total

    @property
    def converged(self) -> Array:
        """Whether each fit did."""
        return np.all([each.converged for _, each in self.members], axis=0)

    def varying(self, key: Key) -> tuple[Varying, Array] | None:
        """Return a varying smooth as the richest structure has it, and its stacked parameters."""
        found = [
            (weight, smooth)
            for weight, structure in self.members
            for smooth in structure.smooths
            if smooth.key == key and isinstance(smooth, Varying)
        ]
        if not found:
            return None
        return found[-1][1], np.sum([smooth.scaled(weight).parameters for weight, smooth in found], axis=0)

    @property
    def edf(self) -> dict[tuple[int, ...], float]:
        """The effective degrees of freedom of the separable terms in each set of predictors."""
        totals: dict[tuple[int, ...], float] = {}
        for weight, structure in self.members:
            for smooth, edf in zip(structure.smooths, structure.edf, strict=False):
                totals[smooth.predictors] = totals.get(smooth.predictors, 0.0) + weight * edf.sum()
        return totals
