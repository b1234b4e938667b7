"""Normal equations in orthonormal blocks, the form that Algorithm 1 takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from fdframe._core.bases.splines import whiten
from fdframe._core.data import Array
from fdframe._core.lasso.descent import Descent
from fdframe._options import Options

# Mean square below which a mix of columns of about unit size counts as absent: whitening it would magnify rounding.
NEGLIGIBLE = 1e-7
SPARSE_FROM = 300  # columns from which the block-diagonal products are worth doing sparsely


@dataclass(frozen=True, eq=False)
class Blocks:
    """A Gram matrix whose diagonal blocks are identities, and the way back to the original columns."""

    gram: Array
    sizes: list[int]  # each block's rank
    back: Array  # original coefficients = back @ ours, and our moment = back' @ the original

    @classmethod
    def orthonormal(cls, gram: Array, sizes: Sequence[int]) -> Self:
        """Whiten each block of the mean products `gram` of columns of about unit size.

        A block V diag(e) V' gets the columns V / sqrt(e), less those of negligible e. A term's root mean square is then
        the norm of its coefficients, and the smoother S_j of the paper's Algorithm 1 is the identity.
        """
        starts, back = np.cumsum(sizes, dtype=int) - sizes, np.zeros(gram.shape)
        kept = np.zeros(len(gram), dtype=bool)
        for size in set(sizes) - {0}:
            columns = (starts[np.equal(sizes, size), None] + np.arange(size)).astype(int)
            own = columns[:, :, None], columns[:, None, :]
            variances, directions = np.linalg.eigh(gram[own])
            back[own] = directions / np.sqrt(np.maximum(variances, NEGLIGIBLE))[:, None]
            kept[columns] = variances > NEGLIGIBLE
        back = back[:, kept]
        ranks = np.bincount(np.repeat(np.arange(len(sizes)), sizes)[kept], minlength=len(sizes)).tolist()
        turn = back.T if len(gram) < SPARSE_FROM else csr_array(back.T)
        return cls(turn @ (turn @ gram).T, ranks, back)

    def descent(self, moment: Array, penalty: str, options: Options) -> Descent:
        """Return the group lasso for a moment in the original columns."""
        return Descent(
            self.gram,
            self.back.T @ moment,
            self.sizes,
            penalty=penalty,
            tolerance=options.tolerance,
            max_iterations=options.max_iterations,
        )

    def least_squares(self, moment: Array) -> Array:
        """Return the original columns' coefficients; where many fit as well, those with the smallest terms.

        This minimises b' gram b / 2 - moment' b with no penalty, by the pseudo-inverse of the whitened Gram matrix.
        """
        root = self.back @ whiten(self.gram)
        return root @ (root.T @ moment)
