"""Comparing forecasts of samples that differ in size, so that the largest few don't decide."""

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.scaling.local import magnitudes


def spans_powers_of_ten(values: Array) -> bool:
    """Return whether (n, L) values are amounts whose samples differ that much. Small counts are mostly noise."""
    sizes = magnitudes(values)
    if np.nanmin(values) < 0 or not (sizes > 0).any():
        return False
    small, large = np.quantile(sizes[sizes > 0], [0.05, 0.95])
    are_counts = not np.any(values % 1 > 0)
    return bool(large > policy.WIDE_RANGE * max(small, policy.SMALL_COUNT * are_counts))


def mean_squares(errors: Array) -> Array:
    """Return each sample's mean square of (n, L) errors, over the cells that have one."""
    return magnitudes(errors**2)[:, 0]


def log_errors(response: Array, forecasts: Array) -> Array:
    """Return the logarithm of each sample's root mean square error, (k, n), for k (n, L) forecasts.

    Their sum is minus the log likelihood where each sample has a variance of its own. A share of the median forecast's
    error is added to each, so that an exact hit, as of a curve of zeros, is not worth everything.
    """
    errors = np.sqrt([mean_squares(response - each) for each in forecasts])
    return np.log(errors + 0.1 * np.median(errors, axis=0) + 1e-300)


def losses(response: Array, forecasts: Array, weights: Array) -> Array:
    """Return the loss of each of k (n, L) forecasts, as the logarithm of a typical error.

    It is mostly the mean of the `log_errors`, which a rare but huge miss hardly moves. So a part is that of Pearson's
    statistic, the squared errors over the samples' sizes, which such a miss does.
    """
    sizes = np.median([magnitudes(each)[:, 0] for each in forecasts], axis=0)
    squares = np.array([mean_squares(response - each) for each in forecasts])
    pearson = squares / (sizes + np.quantile(sizes, 0.1) + 1e-300) @ weights
    typical = np.average(log_errors(response, forecasts), axis=1, weights=weights)
    return (1 - policy.PEARSON_SHARE) * typical + policy.PEARSON_SHARE * np.log(pearson + 1e-300) / 2
