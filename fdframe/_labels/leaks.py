"""Telling of predictors that nobody named, and that all but reproduce the response."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._core.grouping import evenly
from fdframe._labels.blocks import load
from fdframe._labels.layout import Dims
from fdframe._labels.messages import some, warn
from fdframe._labels.series.recipe import cutting_of

#: The most that a leak leaves of the response's variance, and of its median square, around its mean curve.
LEFT = 1e-3
#: The check reads about so many samples and times, and needs so many cells for each coefficient.
SAMPLES, TIMES, CELLS_EACH = 300, 50, 10
MOST_PARTS = 50


def warn_of_leaks(response: xr.DataArray, predictors: Mapping[Hashable, xr.DataArray], dims: Dims) -> None:
    """Warn of any predictor that rises or falls with the response, cell by cell, or else of a few that add up to it."""
    cutting = cutting_of(response)
    past = () if cutting is None else tuple(cutting.suffixes)
    offered = {name: array for name, array in predictors.items() if not str(name).endswith(past)}
    if not (cells := _cells(response, offered, dims)):
        return
    target, others = cells
    if twins := [name for name, values in others.items() if _reproduces(*_ranks(target, values))]:
        cause = f"{some(twins, 20)} all but reproduce{'s' * (len(twins) == 1)}"
    elif parts := _parts(target, others):
        cause = f"Together, {some(parts, 20)} all but reproduce"
    else:
        return
    warn(
        f"{cause} the response {response.name!r}, which looks like a leak. Errors will seem tiny, but a forecast needs "
        "what is known beforehand. List the predictors by name, to choose them yourself."
    )


def _cells(
    response: xr.DataArray, predictors: Mapping[Hashable, xr.DataArray], dims: Dims
) -> tuple[Array, dict[Hashable, Array]] | None:
    """Return some (n, L) cells of the response, and of each predictor that has numbers in its shape."""
    if not set(dims) <= set(response.dims) or response.ndim > len(dims) + 1 or response.dtype.kind not in "biuf":
        return None
    target = response.variable.transpose(*dims, ...)
    shaped = {
        name: array.variable.transpose(*dims, ...)
        for name, array in predictors.items()
        if array.dtype.kind in "biuf" and set(dims) <= set(array.dims)
    }
    alike = {name: array for name, array in shaped.items() if array.shape == target.shape}
    if not alike or not target.size:
        return None
    counts = [round(SAMPLES ** (1 / len(dims)))] * len(dims) + [TIMES]
    places = tuple(evenly(size, count) for size, count in zip(target.shape, counts, strict=False))
    width = len(places[-1]) if target.ndim > len(dims) else 1
    values = [
        np.asarray(each, float).reshape(-1, width) for each in load([v[places].data for v in (target, *alike.values())])
    ]
    first, *rest = (np.where(np.isfinite(each), each, np.nan) for each in values)
    return first, dict(zip(alike, rest, strict=True))


def _ranks(target: Array, values: Array) -> tuple[Array, list[Array]]:
    both = ~np.isnan(target + values)
    first, second = (pd.Series(np.where(both, each, np.nan).ravel()).rank().to_numpy() for each in (target, values))
    return first.reshape(target.shape), [second.reshape(target.shape)]


def _parts(target: Array, others: Mapping[Hashable, Array]) -> list[Hashable]:
    """Return predictors of which a weighted sum is the response, with none to spare, or no names."""
    parts = [name for name in others if 2 * np.isfinite(others[name] + target).sum() > np.isfinite(target).sum()][
        :MOST_PARTS
    ]
    if not parts or not _reproduces(target, [others[name] for name in parts]):
        return []
    for name in reversed(parts.copy()):
        if (rest := [each for each in parts if each != name]) and _reproduces(target, [others[each] for each in rest]):
            parts = rest
    return parts


def _reproduces(target: Array, columns: list[Array]) -> bool:
    """Return whether least squares leaves next to nothing, on the cells that all have, less each time's mean."""
    cells = np.array([target, *columns])
    seen = ~np.isnan(cells).any(axis=0)
    if seen.sum() - seen.any(axis=0).sum() < CELLS_EACH * len(columns):
        return False
    cells = np.where(seen, cells, 0.0)
    cells /= np.abs(cells).max(axis=(1, 2), keepdims=True) + 1e-300
    centred = (cells - cells.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=0), 1))[:, seen]
    left = centred[0] - np.linalg.lstsq(centred[1:].T, centred[0], rcond=None)[0] @ centred[1:]
    squares = centred[0] ** 2
    return squares.mean() > 1e-24 and all(
        each(left**2) <= LEFT * each(squares) + 1e-26 for each in (np.mean, np.median)
    )
