"""The one rule for penalties: raise the marginal likelihood of the working model.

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


def updated(smooths: Sequence[S], used: Array, allowed: Array) -> list[S]:
    """Return the smooths after one fixed-point step in their prior variances.

    For each parameter, `used` is estimate² / prior variance, and `allowed` its degrees of freedom, 1 - posterior
    variance / prior variance. The likelihood is stationary in a band's variance where their sums over the band agree.
    """
    result = []
    for smooth, own in zip(smooths, spans([len(smooth.variances) for smooth in smooths]), strict=True):
        variances = smooth.variances
        for band in smooth.bands:
            ratio = (np.bincount(band, used[own]) + policy.INERTIA) / (np.bincount(band, allowed[own]) + policy.INERTIA)
            variances = variances * ratio.clip(1 / policy.LEAP, policy.LEAP)[band] ** (
                policy.STRIDE / len(smooth.bands)
            )
        result.append(replace(smooth, variances=variances))
    return result


def choose_ridges(
    eigenvalues: Array, power: Array, squares: Array, freedom: float, repeats: Array | int = 1
) -> tuple[Array, Array]:
    """Return each direction's ridge and noise variance, as posterior means over a grid of log ridges.

    `power`, (k, R), holds the squared products of k orthonormal columns with the R responses, and `squares`, (R,), the
    responses' sums of squares. With the noise profiled out, minus twice the log likelihood of a ridge is

        freedom * log(squares - sum of power * eigenvalue / (eigenvalue + ridge)) + sum of log(1 + eigenvalue / ridge).

    The prior is flat but for small ridges, since samples that a kernel can interpolate say nothing against those.
    Columns that share an eigenvalue may come as one, with their summed power and their number in `repeats`.
    """
    ridges = policy.RIDGES[:, None]
    squares = np.maximum(squares, 1e-12 * np.abs(squares).max() + 1e-250)
    unexplained = np.maximum(squares - (eigenvalues / (eigenvalues + ridges)) @ power, 1e-12 * squares)
    deviance = freedom * np.log(unexplained) + (repeats * np.log1p(eigenvalues / ridges)).sum(axis=1, keepdims=True)
    deviance += np.log1p(policy.LEAST_RIDGE / ridges)
    posterior = np.exp((deviance.min(axis=0) - deviance) / 2)
    posterior /= posterior.sum(axis=0)
    noise = (unexplained * posterior).sum(axis=0) / freedom
    return np.exp(np.log(policy.RIDGES) @ posterior), np.maximum(noise, 1e-9 * noise.max())
