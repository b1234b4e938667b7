"""The varying smooths near their present parameters theta, in each direction along s."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from fdframe._core.data import Array
from fdframe._core.gam.kronecker import Kronecker
from fdframe._core.gam.varying import Varying
from fdframe._core.gam.working import WorkingModel
from fdframe._core.grouping import spans
from fdframe._core.index.design import Component
from fdframe._core.mean import bridge

#: The varying smooths, each with its values on the samples.
Parts: TypeAlias = Sequence[tuple[Varying, Component]]

_BLOCK, _FEWEST_ROWS = 1 << 18, 256  # the Jacobian is formed in pieces that suit the processor's cache


def places(parts: Parts) -> list[slice]:
    """Return where each smooth's parameters lie in theta."""
    return spans([len(smooth.variances) for smooth, _ in parts])


def total(parts: Parts) -> Array | float:
    """Return g(theta), the sum of the smooths, (n, L)."""
    return sum((component.values.T for _, component in parts), 0.0)


def moved(parts: Parts, theta: Array) -> Parts:
    smooths = [smooth.at(theta[place]) for (smooth, _), place in zip(parts, places(parts), strict=True)]
    return [
        (new, Component(old.design, new.coefficients, new.link)) for new, (_, old) in zip(smooths, parts, strict=True)
    ]


class Linearised:
    """The products of A_r = [Jacobian, residual] along each direction r: with itself, and with the Kronecker's span.

    `residual` is complete, (n, L). Gaps are bridged in the Jacobian as they were in it, which adds no information.
    """

    def __init__(
        self, working: WorkingModel, kronecker: Kronecker, parts: Parts, residual: Array, directions: Array
    ) -> None:
        self.working, self.parts, self.residual, self.directions = working, parts, residual, directions
        self.root, self.whitening = kronecker.root[:, 0], kronecker.whitening
        self._mean: Array | None = None
        self.width = 1 + sum(len(smooth.variances) for smooth, _ in parts)
        count = directions.shape[1]
        self.gram, self.means = np.zeros((count, self.width, self.width)), np.zeros((count, self.width))
        self.crossed = np.zeros((count * self.width, kronecker.span.shape[1]))
        self.blocks = list(self.whitening.blocks(max(_FEWEST_ROWS, _BLOCK // (self.width * len(directions)))))
        for rows in self.blocks:
            scores = self.scores(rows)
            self.gram += scores @ scores.transpose(0, 2, 1)
            self.means += scores @ kronecker.one[rows, 0] / kronecker.mass
            self.crossed += scores.reshape(count * self.width, -1) @ kronecker.span[rows]
        self.gram -= kronecker.mass * self.means[:, :, None] * self.means[:, None]

    def scores(self, rows: Array | slice) -> Array:
        """Return these rows of each A_r, weighted and whitened but not centred, (R, W, rows). Subjects are whole."""
        root, seen = self.root[rows], self.working.seen[rows]
        block = np.empty((len(self.directions), self.width, len(root)))
        block[:, -1] = self.residual[rows].T
        for (smooth, component), place in zip(self.parts, places(self.parts), strict=True):
            smooth.write_jacobian(component, rows, block[:, place])
        if self.parts and (gapped := ~seen.all(axis=1)).any():
            mean = self._mean_jacobian(block)
            bridged = bridge(block[:, :-1, gapped].transpose(2, 0, 1) - mean, seen[gapped], self.working.problem.grid)
            block[:, :-1, gapped] = (bridged + mean).transpose(1, 2, 0)
        scores = (self.directions.T @ block.reshape(len(block), -1)).reshape(-1, self.width, len(root))
        scores *= root
        return self.whitening.take(rows)(scores.reshape(-1, len(root)).T).T.reshape(scores.shape)

    def _mean_jacobian(self, block: Array) -> Array:
        """Return the first block's mean, which stands for that of all samples: only deviations are to be bridged."""
        if self._mean is None:
            self._mean = block[:, :-1].mean(axis=2)
        return self._mean


def identify(information: Array, parts: Parts) -> None:
    """Add curvature, in place, along each index's scale and shift: its link could absorb a change in either."""
    for (smooth, component), place in zip(parts, places(parts), strict=True):
        if smooth.link is not None:
            index, count = component.index, len(smooth.coefficients)
            block = information[place, place][:count, :count]
            stiffness = 10 * (smooth.coefficients @ block @ smooth.coefficients) / max(np.vdot(index, index), 1e-150)
            for shape in (index / max(index.std(), 1e-150), np.ones_like(index)):
                direction = component.design.adjoint(shape)
                block += stiffness / index.size * np.outer(direction, direction)
    information[np.diag_indices_from(information)] *= 1 + 1e-10
