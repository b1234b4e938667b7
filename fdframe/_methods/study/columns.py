"""Linear effects, and their values at the response times that no training sample has seen."""

import numpy as np

from fdframe._core.data import Array, Category, Scalar
from fdframe._core.mean import bridge
from fdframe._core.terms.base import Features
from fdframe._core.terms.category import Indicators
from fdframe._core.terms.scalar import ScalarColumns


def straight(position: int, predictor: Scalar | Category) -> Features:
    """Return the columns of a linear effect of a number or a label."""
    if isinstance(predictor, Category):
        return Indicators.observed(position, predictor)
    return ScalarColumns.linear(position, predictor)


def across_gaps(values: Array, seen: Array, grid: Array) -> Array:
    """Return (..., L) values with the times that no sample has seen taken from their neighbours."""
    rows = values.reshape(-1, len(grid))
    return bridge(rows, np.broadcast_to(seen, rows.shape), grid).reshape(values.shape)
