"""Checking that a family suits the response."""

from collections.abc import Iterable

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.gam.family import FAMILIES
from fdframe._errors import InputError
from fdframe._labels.encode import Encoded
from fdframe._labels.outliers import response_outliers
from fdframe._options import Options

CURES = {
    "root": 'Mark codes for missing values as NaN, or use family="gaussian" or "student".',
    "poisson": 'Mark codes for missing values as NaN, or use family="gaussian" or "student".',
    "gamma": 'Mark codes for missing values as NaN. For amounts that can be 0, use family="poisson".',
    "binomial": 'Divide counts by their totals, and percentages by 100. For plain counts, use family="poisson".',
}
NEEDS = {"root": "of at least 0", "poisson": "of at least 0", "gamma": "of more than 0", "binomial": "from 0 to 1"}


def warn_of_response_outliers(encoded: Encoded, families: Iterable[str], scaled: Problem | None = None) -> Array:
    """Warn of the response's outliers, unless all these families resist them. Return the rows that were named."""
    if set(families) == {"student"}:
        return np.arange(0)
    return response_outliers(encoded.problem, encoded.schema.response, encoded.samples, scaled)


def require_suitable(encoded: Encoded, family: str, options: Options) -> None:
    """Refuse a response, or bounds, outside the family's range."""
    if family not in NEEDS:
        return
    values, samples, (low, high) = encoded.problem.visits.values, encoded.samples, FAMILIES[family].support
    outside = (values <= low if family == "gamma" else values < low) | (values > high)
    if outside.any():
        rows = np.flatnonzero(outside.any(axis=1))
        raise InputError(
            f"family={family!r} needs values {NEEDS[family]}, but the response "
            f"{encoded.schema.response.name!r} has {outside.sum()} others, such as {values[outside][0]:.6g}, in "
            f"{len(rows)} samples ({samples.names(samples.rows[rows])}). {CURES[family]}"
        )
    least, most = (None, None) if options.bounds is None or isinstance(options.bounds, str) else options.bounds
    if (least is not None and least >= high) or (most is not None and most <= low):
        raise InputError(f"Options.bounds, {options.bounds}, leave no value that family={family!r} allows. Change one.")
