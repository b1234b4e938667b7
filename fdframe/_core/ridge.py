"""Ridge regression of many responses on blocks of columns, with its penalties chosen by the marginal likelihood.

Response r has the penalty ridge[r] / variance[k] on block k. The responses are meant to be nearly uncorrelated, as
principal components are, and so the likelihood counts curves and not cells. One eigendecomposition serves them all.
"""

from dataclasses import dataclass

import numpy as np

from fdframe._core.data import Array

_RIDGES = np.geomspace(1e-4, 1e5, 55)  # against columns whose variances sum to 1, and so eigenvalues that sum to n


@dataclass(frozen=True, eq=False)
class Ridge:
    variances: Array  # (blocks,)
    rotation: Array  # (P, P): the columns times this are orthogonal, and their penalty is the identity
    eigenvalues: Array  # (P,)
    ridges: Array  # (R,)
    noise: Array  # (R,), each response's residual variance

    def repeated(self, times: float) -> "Ridge":
        """Return the same fit for data in which every sample is repeated so many times."""
        return Ridge(
            self.variances, self.rotation, *(times * part for part in (self.eigenvalues, self.ridges, self.noise))
        )

    def solve(self, moment: Array) -> Array:
        """Return the (P, R) coefficients for these columns' products with the responses."""
        return self.rotation @ (self.rotation.T @ moment / (self.eigenvalues[:, None] + self.ridges))


def tune_ridge(
    gram: Array, moment: Array, squares: Array, count: float, blocks: Array, variances: Array, rounds: int
) -> Ridge:
    """Return the ridge fit after `rounds` of MacKay's updates to the blocks' variances.

    `gram` (P, P), `moment` (P, R) and `squares` (R,) are the centred cross-products of `count` samples, and `blocks`
    (P,) numbers each column's block.
    """
    squares = np.maximum(squares, 1e-12 * squares.max() + 1e-300)
    for remaining in range(rounds, -1, -1):
        if (total := variances[blocks] @ gram.diagonal()) > 1e-100:
            variances = variances * count / total
        scale = np.sqrt(variances[blocks])
        eigenvalues, vectors = np.linalg.eigh(gram * scale * scale[:, None])
        eigenvalues = np.maximum(eigenvalues, 0.0)
        projected = vectors.T @ (scale[:, None] * moment)
        ridges, noise = _choose_ridges(eigenvalues, projected**2, squares, count)
        if remaining:
            inverse = 1 / (eigenvalues[:, None] + ridges)
            focus = (noise / noise.max()) ** 0.5
            used = np.bincount(blocks, (vectors @ (projected * inverse)) ** 2 @ (focus * ridges / noise))
            allowed = np.bincount(blocks, vectors**2 @ (eigenvalues * (inverse @ focus)))
            variances = variances * ((used + 0.05) / (allowed + 0.05)) ** 1.3
    return Ridge(variances, scale[:, None] * vectors, eigenvalues, ridges, noise)


def _choose_ridges(eigenvalues: Array, power: Array, squares: Array, count: float) -> tuple[Array, Array]:
    """Return each response's ridge, as a posterior mean of its logarithm over a grid, and its noise variance."""
    unexplained = np.maximum(squares - (1 / (eigenvalues + _RIDGES[:, None])) @ power, 1e-12 * squares)
    deviance = (count - 1) * np.log(unexplained) + np.log1p(eigenvalues / _RIDGES[:, None]).sum(axis=1)[:, None]
    posterior = np.exp((deviance.min(axis=0) - deviance) / 2)
    posterior /= posterior.sum(axis=0)
    return np.exp(np.log(_RIDGES) @ posterior), (unexplained * posterior).sum(axis=0) / (count - 1)
