"""The lowest lambda that tuning may choose.

One lambda both selects and shrinks. Held-out error gains more from unshrinking the true terms than it loses to idle
ones, so left alone the choice falls until most idle predictors are in. The paper does not give its grid. Here the
choice stops where noise alone could bring a term in.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log, sqrt

import numpy as np

from fdframe._core.data import Array

# The floor is at most this share of the response's spread. Shrinking a term by that much costs a 400th of the
# variance; on small or noisy data a higher floor would buy its selection with the forecast.
HIGHEST_FLOOR = 1 / 20


@dataclass(frozen=True, eq=False)
class FoldResiduals:
    """What a fit leaves of one fold's test samples, and how free its largest term is to fit that."""

    residuals: Array  # (n, L), NaN in gaps
    weights: Array  # (n,)
    parameters: int  # d, for each direction
    directions: int = 1  # G, the curves in s that have parameters of their own


def lam_floor(folds: Sequence[FoldResiduals], terms: int, spread: float) -> float:
    """Return the root mean square that the largest of p idle `terms` can reach by fitting noise.

    Let e_1 >= e_2 >= ... be the residuals' mean squares along their principal directions in s. Least squares on n
    curves of such noise finds a term of mean square at most d (e_1 + ... + e_G) / n on average, and the largest of p
    such terms seldom passes

        (sqrt(d (e_1 + ... + e_G)) + sqrt(2 e_1 log p)) / sqrt(n).

    The bound is for fixed columns and Gaussian noise; for an index term it is a guide. The response's `spread` only
    caps the floor, so a predictor that dominates the response does not raise it.
    """
    residuals = np.vstack([fold.residuals for fold in folds])
    weights = np.concatenate([fold.weights for fold in folds])[:, None]
    singular = np.linalg.svd(weights * np.nan_to_num(residuals), compute_uv=False)
    # With equal weights and no gaps, these are sqrt(e_g / n).
    errors = singular * sqrt(residuals.shape[1]) / np.sum(weights * np.isfinite(residuals))
    typical = max(sqrt(fold.parameters) * float(np.linalg.norm(errors[: fold.directions])) for fold in folds)
    luck = sqrt(2 * log(max(terms, 1))) * float(errors[0])
    return min(typical + luck, HIGHEST_FLOOR * spread)
