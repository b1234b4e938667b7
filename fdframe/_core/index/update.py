"""The index update of Algorithm 2: a damped Taylor step in all the indices and their links at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdframe._core.data import Array
from fdframe._core.index.design import Component, centred, normal_equations
from fdframe._core.optimise import marquardt_step


def block_diagonal(blocks: Sequence[Array]) -> Array:
    """Return square blocks along a diagonal. SciPy's general version costs as much as a small update."""
    matrix, at = np.zeros((sum(map(len, blocks)),) * 2), 0
    for block in blocks:
        matrix[at : at + len(block), at : at + len(block)] = block
        at += len(block)
    return matrix


@dataclass(frozen=True, eq=False)
class IndexFit:
    """Components fitted to (L, n) `target` cells, with the mean curve profiled out."""

    components: Sequence[Component]
    target: Array
    weights: Array

    @cached_property
    def residual(self) -> Array:
        return centred(self.target - sum(component.values for component in self.components), self.weights)

    @cached_property
    def loss(self) -> float:
        return float(np.vdot(self.weights * self.residual, self.residual))

    @cached_property
    def parameters(self) -> Array:
        return np.concatenate([component.parameters for component in self.components])

    @cached_property
    def equations(self) -> tuple[Array, Array]:
        """The normal equations, stiffened along each index's own scale and shift, which its link would absorb."""
        gram, moment = normal_equations(self.components, self.residual, self.weights)
        at = 0
        for component in self.components:
            own = slice(at, at + len(component.coefficients))
            at += len(component.parameters)
            if component.link is not None:
                stiffness = 10 * np.sum(self.weights * component.slope**2) / self.weights.sum() ** 2
                for shape in (component.index / max(component.index.std(), 1e-300), 1.0):
                    direction = component.design.adjoint(self.weights * shape)
                    gram[own, own] += stiffness * np.outer(direction, direction)
            # An index's entries and its link's differ by the response's units squared, so each has its own floor.
            for block in (gram[own, own], gram[own.stop : at, own.stop : at]):
                block[np.diag_indices_from(block)] += 1e-9 * block.diagonal().max(initial=0.0) + 1e-150
        return gram, moment

    def at(self, parameters: Array) -> "IndexFit":
        parts = np.split(parameters, np.cumsum([len(component.parameters) for component in self.components])[:-1])
        return IndexFit([c.at(part) for c, part in zip(self.components, parts, strict=True)], self.target, self.weights)

    def step(self, penalties: Sequence[Array] = ()) -> tuple["IndexFit", float]:
        """Return a fit with a lower loss + parameters' penalty parameters, and the share by which it is lower.

        `penalties` are the diagonal blocks of the penalty matrix. If no damping gives a descent, the fit is
        stationary, and comes back with 0.
        """
        gram, moment = self.equations
        penalty = block_diagonal(penalties) if len(penalties) else np.zeros_like(gram)
        objective = self.loss + self.parameters @ penalty @ self.parameters

        def attempt(step: Array) -> tuple[IndexFit, float]:
            trial = self.at(self.parameters + step)
            return trial, objective - trial.loss - trial.parameters @ penalty @ trial.parameters

        found = marquardt_step(gram, penalty, moment - penalty @ self.parameters, attempt)
        return (self, 0.0) if found is None else (found[0], found[1] / objective)
