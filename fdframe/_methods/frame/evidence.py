"""How sure we are of a gain, with each group of curves counting once."""

import numpy as np
from scipy.special import chdtrc

from fdframe._core.data import Array


def standard_error(gains: Array) -> Array:
    """Return the standard error of the sum over groups, the first axis."""
    return gains.std(axis=0, ddof=1) * np.sqrt(len(gains))


def chance_of_alignment(products: Array) -> float:
    """Return the p-value of the groups' (G, k) score vectors pointing one way, against each having a random sign.

    The statistic is the sum of their products over distinct pairs. Its first three moments under random signs are
    exact, and are matched to a chi-squared variable.
    """
    products = products / max(np.abs(products).max(initial=0.0), 1e-300)
    own = np.einsum("gk,gk->g", products, products)
    outer = products.T @ products
    statistic = np.sum(products.sum(axis=0) ** 2) - own.sum()
    variance = 2 * (np.vdot(outer, outer) - own @ own)
    if variance <= 1e-12 * (own @ own):
        return 1.0
    skew = 8 * (
        np.vdot(outer @ outer, outer) - 3 * own @ np.einsum("gk,gk->g", products @ outer, products) + 2 * own @ own**2
    )
    freedom = 8 * variance**3 / max(skew, 1e-3 * variance**1.5) ** 2
    return float(chdtrc(freedom, max(freedom + statistic * np.sqrt(2 * freedom / variance), 0.0)))
