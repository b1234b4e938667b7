"""The structures that one search found, and their weighted sum."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.folds import tested_rows
from fdframe._core.gam.posterior import Structure
from fdframe._core.gam.smooth import Smooth
from fdframe._core.gam.varying import Varying
from fdframe._core.grouping import group_sums
from fdframe._methods.frame.selection.stacking import Key, Terms, add_terms, stack_weights
from fdframe._methods.frame.training import Scope


@dataclass(frozen=True, eq=False)
class Stacked:
    """What the final fit needs of a stack."""

    terms: Terms
    intercepts: list[Array]  # the whole fit's, then the folds'
    held_out: Array  # (n, L)
    smooths: dict[Key, Smooth]  # as the structure with most to say of each has tuned it
    parameters: dict[Key, Array]  # of the stacked varying terms
    freedom: dict[tuple[int, ...], float]  # of the separable terms in each set of predictors


class Stack:
    """The structures found within one scope, simplest first, and their weights. All forecast the outlook's changes.

    They are summed on the link scale. The sum's deviance residuals are taken to be the sum of theirs.
    """

    def __init__(self, problem: Problem, scope: Scope, structures: dict[str, Structure]) -> None:
        self.scope, self.structures = scope, structures
        rows = tested_rows(scope.folds)
        misses = scope.misses(problem, rows)
        residuals = np.stack([misses(each.held_out[rows]) for each in structures.values()], 1)
        products = residuals @ residuals.transpose(0, 2, 1)
        self.products = group_sums(products, problem.groups[rows])
        self.weights = stack_weights(list(structures), self.products, anchored=scope.outlook.anchor is not None)
        self.row_losses = products @ self.weights @ self.weights  # of each tested row
        self.losses = self.products @ self.weights @ self.weights  # of each tested group
        self.used = [(float(w), structure) for w, structure in zip(self.weights, structures.values(), strict=True) if w]
        self.names = set(compress(structures, self.weights))
        self.held_out = np.sum([weight * structure.held_out for weight, structure in self.used], axis=0)

    def terms(self, k: int) -> Terms:
        """Return the stacked terms from all the samples for k = 0, or else from fold k's training rows."""
        total: Terms = {}
        for weight, structure in self.used:
            pairs = zip(structure.smooths, structure.rules[k].terms, strict=True)
            add_terms(total, {(smooth.predictors, smooth.name): term.scaled(weight) for smooth, term in pairs})
        return total

    def intercept(self, k: int) -> Array:
        return np.sum([weight * structure.rules[k].intercept for weight, structure in self.used], axis=0)

    @property
    def stacked(self) -> Stacked:
        intercepts = [self.intercept(k) for k in range(len(self.scope.folds) + 1)]
        parameters: dict[Key, Array] = {}
        freedom: dict[tuple[int, ...], float] = {}
        for weight, structure in self.used:
            for smooth, used in zip(structure.smooths, structure.freedom, strict=False):
                members = tuple(sorted(set(smooth.predictors)))
                freedom[members] = freedom.get(members, 0.0) + weight * used
            for smooth in (each for each in structure.smooths if isinstance(each, Varying)):
                key = smooth.predictors, smooth.name
                parameters[key] = parameters.get(key, 0.0) + smooth.scaled(weight)
        return Stacked(self.terms(0), intercepts, self.held_out, self._smooths, parameters, freedom)

    @property
    def _smooths(self) -> dict[Key, Smooth]:
        """Later structures are richer, and overrule earlier ones, but for those whose kernel saps the main smooths."""
        names = [name for name in self.structures if name == "additive" or name in self.names]
        tuners = (self.structures[name] for name in sorted(names, key=lambda name: "interaction" not in name))
        return {(smooth.predictors, smooth.name): smooth for each in tuners for smooth in each.smooths}
