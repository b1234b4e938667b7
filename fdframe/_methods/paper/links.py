"""Step 1 of Algorithm 2: with the indices fixed, the links and the scalars' slopes are a group lasso."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from fdframe._core.bases.link import Link
from fdframe._core.bases.splines import whiten
from fdframe._core.data import Array
from fdframe._core.grouping import spans
from fdframe._core.lasso.blocks import Blocks
from fdframe._core.lasso.descent import PathPoint
from fdframe._methods.fitted import Settings

CHUNK = 1 << 20  # numbers in the working array: 8 MB, however many the cells


class LinkProblem:
    """The regression of (L, n) `target` cells on splines in each index and on columns that do not change with s.

    `inputs` holds, in the predictors' order, an (L, n) index for those in `links` and (k, n) columns for the others.
    Each column is centred at each s over the observed cells.

    The objective is that of `Descent`, with a block for each predictor. The Gram matrix is summed over a few times at
    once, each block is whitened, and `descent` solves it at any lambda.

    Reference: section 3.3 of Fan, Foutz, James and Jank (2014).
    """

    def __init__(
        self, inputs: list[Array], links: Mapping[int, Link], target: Array, weights: Array, settings: Settings
    ) -> None:
        self.links = links
        sizes = [len(links[j].coefficients) if j in links else len(part) for j, part in enumerate(inputs)]
        self.spans, width = spans(sizes), sum(sizes)
        gram, moment, self.means = np.zeros((width, width)), np.zeros(width), np.empty((len(target), width))
        weights = weights / weights.sum()
        for times, rows in self._rows(inputs, target.shape, width):
            own = weights[times]
            self.means[times] = (rows @ own[..., None])[..., 0] / np.maximum(own.sum(axis=1), 1e-300)[:, None]
            rows -= self.means[times, :, None]
            rows *= np.sqrt(own)[:, None]
            flat = rows.transpose(1, 0, 2).reshape(width, own.size)
            gram += flat @ flat.T
            moment += flat @ (np.sqrt(own) * target[times]).ravel()
        self.blocks = Blocks.orthonormal(gram, sizes)
        self.descent = self.blocks.descent(moment, settings.penalty, settings.options)

    def coefficients(self, solution: PathPoint) -> Array:
        return self.blocks.back @ solution.coefficients

    def unshrunk(self, solution: PathPoint) -> Array:
        """Return the least-squares coefficients of the solution's active blocks, and zeros for the rest."""
        active = np.repeat(solution.norms > 0, self.blocks.sizes)
        root = whiten(self.blocks.gram[np.ix_(active, active)])
        return self.blocks.back[:, active] @ (root @ (root.T @ self.descent.moment[active]))

    def link(self, j: int, coefficients: Array) -> Link:
        return replace(self.links[j], coefficients=coefficients[self.spans[j]])

    def values(self, inputs: list[Array], shape: tuple[int, ...], coefficients: Array) -> Array:
        """Return the centred sums of the terms at any samples' inputs, (k, n, L), for (k, P) coefficients."""
        sums = np.empty((shape[0], len(coefficients), shape[1]))
        for times, rows in self._rows(inputs, shape, coefficients.shape[1]):
            sums[times] = coefficients @ (rows - self.means[times, :, None])
        return sums.transpose(1, 2, 0)

    def _rows(self, inputs: list[Array], shape: tuple[int, ...], width: int) -> Iterator[tuple[slice, Array]]:
        """Yield the columns at a few times at once, (times, P, n), so that the whole design is never held."""
        step = max(1, CHUNK // max(width * shape[1], 1))
        for start in range(0, shape[0], step):
            times = slice(start, min(start + step, shape[0]))
            rows = np.empty((width, times.stop - start, shape[1])).transpose(1, 0, 2)
            for j, (span, part) in enumerate(zip(self.spans, inputs, strict=True)):
                rows[:, span] = self.links[j].basis(part[times]) if j in self.links else part
            yield times, rows
