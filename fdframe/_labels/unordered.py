"""Telling of samples that were given no order, and plainly have one."""

import numpy as np

from fdframe._core.data import Array
from fdframe._core.grouping import group_sums
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import warn
from fdframe._labels.order import dated_coordinates

#: Residuals are plainly dependent if neighbouring dates' correlate by this much, and by so many standard errors.
DEPENDENT, SURE = 0.2, 4.0


def warn_if_overlapping(encoded: Encoded) -> None:
    """Tell of windows that share values of the response, and that are about to be dealt into folds at random."""
    starts = encoded.starts
    if encoded.mark and encoded.overlap(np.arange(encoded.problem.size) if starts is None else starts):
        cure = "their times as `order`" if starts is None else f"order={encoded.mark[0]!r}"
        warn(
            "The windows overlap, so shuffled folds train on the very values that they test. That flatters the error, "
            f"and bands are too narrow for the future. To forecast forward in time, pass {cure}."
        )


def warn_if_dependent(residual: Array, encoded: Encoded) -> None:
    """Tell of (n, L) held-out residuals, with NaN in gaps, that follow those of the date before.

    Their means over each curve are tried too, since noise at single times can hide a level that drifts.
    """
    cut = {encoded.mark[0]: encoded.starts} if encoded.mark and encoded.starts is not None else {}
    for name, dates in (cut | dated_coordinates(encoded.samples)).items():
        found = (serial_correlation(each, dates) for each in (residual, np.nanmean(residual, axis=1, keepdims=True)))
        if plain_ones := [correlation for correlation, error in found if correlation > max(DEPENDENT, SURE * error)]:
            warn(
                f"Held-out residuals are dependent along {name!r}: those of neighbouring dates correlate by "
                f"{max(plain_ones):.2f}. Shuffled folds then flatter the error, and bands are too narrow for the "
                f"future. To forecast forward in time, pass order={name!r}."
            )
            return


def serial_correlation(residual: Array, dates: Array) -> tuple[float, float]:
    """Return the correlation of each date's mean residual curve with the next date's, and its standard error if 0."""
    rows = np.isfinite(dates)
    sums, counts = (
        group_sums(each[rows], dates[rows]) for each in (np.nan_to_num(residual), np.isfinite(residual) * 1)
    )
    curves = (sums - counts * sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)) / np.maximum(counts, 1)
    products, total = np.sum(curves[1:] * curves[:-1], axis=1), max(np.vdot(curves, curves), 1e-300)
    return float(products.sum() / total), float(np.linalg.norm(products / total))
