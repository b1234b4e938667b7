"""A weighted sum of structures, on the scale of the link."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from fdframe._core.data import Array
from fdframe._core.gam.smooth import Key
from fdframe._core.gam.varying import Varying
from fdframe._core.terms.base import Term
from fdframe._core.terms.sums import add
from fdframe._methods.frame.structure import Structure

Terms: TypeAlias = dict[Key, Term]


def add_terms(total: Terms, terms: Iterable[tuple[Key, Term]]) -> None:
    """Add the terms into the total. Those with one key differ only in their coefficients."""
    for key, term in terms:
        total[key] = add(total[key], term) if key in total else term


class Stack:
    """Fit 0 is that to all the samples, and fit k that to the training rows of the k-th fold."""

    def __init__(self, structures: Sequence[Structure], weights: Iterable[float]) -> None:
        self.structures, self.weights = structures, tuple(map(float, weights))
        self.members = [(weight, each) for weight, each in zip(self.weights, structures, strict=True) if weight]
        self.fixed = np.sum([weight * each.fixed for weight, each in self.members], axis=0)
        self.held_out = np.sum([weight * each.held_out for weight, each in self.members], axis=0)

    @property
    def out_of_sample(self) -> Array:
        """The held-out values, (n, L), and the fitted ones of any samples that no fold tests."""
        return np.where(np.isnan(self.held_out), self.fixed, self.held_out)

    def intercept(self, fit: int = 0) -> Array:
        return np.sum([weight * each.additives[fit].intercept for weight, each in self.members], axis=0)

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
