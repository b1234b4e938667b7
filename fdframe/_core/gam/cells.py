"""The response as the working model sees it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import chdtri

from fdframe._core import policy
from fdframe._core.bases.roughness import smooth_basis
from fdframe._core.data import Array, Problem
from fdframe._core.gam.family import Gaussian
from fdframe._core.mean import bridge, centred_response, mean_curve


@dataclass(frozen=True, eq=False)
class Cells:
    """A problem's response, less its mean curve and over its gain. The terms are multiplied by the gain again."""

    problem: Problem
    mean: Array  # (L,)
    gain: Array  # (L,): 1, but for quiet times, which would otherwise borrow noise from the others
    basis: Array  # (L, M), orthonormal functions of s, smoothest first
    design_effect: float = 1.0  # samples that are worth one independent sample
    family: Gaussian = field(default_factory=Gaussian)

    @classmethod
    def of(cls, problem: Problem, basis_size: int | None = None, design_effect: float = 1.0) -> Self:
        mean, deviations, weights = centred_response(problem)
        basis = smooth_basis(problem.grid, basis_size or policy.RESPONSE_BASIS, problem.period)
        return cls(problem, mean, _gain(deviations, weights > 0), basis, design_effect)

    @cached_property
    def weights(self) -> Array:
        """Each cell's weight in the loss, (n, L): 0 in gaps."""
        return self.problem.cell_weights()

    @cached_property
    def seen(self) -> Array:
        return self.weights > 0

    @cached_property
    def whole(self) -> bool:
        return bool(self.seen.all())

    @cached_property
    def target(self) -> Array:
        """What the terms are to explain, (n, L)."""
        return self.residual(self.mean)

    def residual(self, forecast: Array) -> Array:
        """Return the working residuals over the gain, (n, L): 0 in gaps, and where they are only rounding."""
        residual = self.family.residual(self.problem.response, forecast)
        residual[np.abs(residual) <= 1e-13 * np.abs(self.mean)] = 0.0
        return residual / self.gain

    def losses(self, forecast: Array) -> Array:
        """Return each sample's weighted loss, (n,)."""
        return np.einsum("is,is->i", self.weights, self.family.loss(self.problem.response, forecast))

    def complete(self, values: Array) -> Array:
        """Return (n, L) values less their mean curve, with the response's gaps bridged by straight lines."""
        if self.whole:
            return values - self.weights[:, 0] @ values / len(values)
        grid = self.problem.grid
        return bridge(values - mean_curve(values, self.weights, grid), self.seen, grid)

    def filled(self, values: Array, guess: Array | float) -> Array:
        """Return `complete` values whose gaps follow a guess at them: only the differences from it are bridged."""
        return guess + self.complete(values - guess)


def _gain(deviations: Array, seen: Array) -> Array:
    """Return min(1, spread / (QUIET * usual spread)), with each time's spread as large as its cells allow.

    That is the upper 95% confidence limit of its variance, plus the chance that its cells tie by luck.
    """
    squares = np.einsum("is,is->s", deviations, deviations)
    usual = max(squares.sum() / seen.sum(), 1e-300)
    freedom = np.maximum(seen.sum(axis=0) - 1, 0)
    most = squares / usual / chdtri(np.maximum(freedom, 1), 0.95) + 0.5 ** np.minimum(freedom, 100)
    return np.minimum(np.sqrt(most) / policy.QUIET, 1.0)
