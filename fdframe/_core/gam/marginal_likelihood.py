"""Estimating penalties by the marginal likelihood of the working model.

Reference: D. J. C. MacKay, "Bayesian interpolation", Neural Computation 4(3), 1992.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.smooth import Smooth
from fdframe._core.grouping import spans

S = TypeVar("S", bound=Smooth)


def updated(smooths: Sequence[S], squared_norms: Array, edf: Array) -> list[S]:
    """Return the smooths after one fixed-point step in their prior variances.

    For each parameter, `squared_norms` has estimate² / prior variance, and `edf` the effective degrees of df,
    1 - posterior variance / prior variance. The marginal likelihood is stationary in a group's variance where their
    sums over the group agree, so the variance is multiplied by the ratio of those sums. mgcv calls this the
    Fellner-Schall update.
    """
    result = []
    for smooth, place in zip(smooths, spans([len(smooth.variances) for smooth in smooths]), strict=True):
        variances = smooth.variances
        power = policy.UPDATE_POWER / len(smooth.variance_groups)
        for groups in smooth.variance_groups:
            observed = np.bincount(groups, squared_norms[place]) + policy.PRIOR_DF
            expected = np.bincount(groups, edf[place]) + policy.PRIOR_DF
            ratios = np.clip(observed / expected, 1 / policy.LARGEST_UPDATE, policy.LARGEST_UPDATE)
            variances = variances * ratios[groups] ** power
        result.append(replace(smooth, variances=variances))
    return result


def choose_ridges(
    eigenvalues: Array, power: Array, squares: Array, df: float, repeats: Array | int = 1
) -> tuple[Array, Array]:
    """Return each direction's ridge and noise variance, as posterior means over a grid of log ridges.

    `power`, (k, R), holds the squared products of k orthonormal columns with the R responses, and `squares`, (R,), the
    responses' sums of squares. With the noise profiled out, minus twice the log likelihood of a ridge is

        df * log(squares - sum of power * eigenvalue / (eigenvalue + ridge)) + sum of log(1 + eigenvalue / ridge).

    The prior is flat but for small ridges, since samples that a kernel can interpolate say nothing against those.
    Columns that share an eigenvalue may come as one, with their summed power and their number in `repeats`.
    """
    ridges = policy.RIDGES[:, None]
    squares = np.maximum(squares, 1e-12 * np.abs(squares).max() + 1e-250)
    unexplained = np.maximum(squares - (eigenvalues / (eigenvalues + ridges)) @ power, 1e-12 * squares)
    deviance = df * np.log(unexplained) + (repeats * np.log1p(eigenvalues / ridges)).sum(axis=1, keepdims=True)
    deviance += np.log1p(policy.LEAST_RIDGE / ridges)
    posterior = np.exp((deviance.min(axis=0) - deviance) / 2)
    posterior /= posterior.sum(axis=0)
    noise = (unexplained * posterior).sum(axis=0) / df
    return np.exp(np.log(policy.RIDGES) @ posterior), np.maximum(noise, 1e-9 * noise.max())
