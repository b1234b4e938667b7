"""Lining the known values of a response up with its forecasts."""

from typing import Any

import numpy as np
import xarray as xr

from fdframe._core.data import Array
from fdframe._evaluation.score import is_later
from fdframe._labels.axes import Axis
from fdframe._labels.messages import free_name
from fdframe._labels.new import New, read_new
from fdframe._labels.observed import read_observed
from fdframe._model.cases import as_cases, read_later_cases
from fdframe._model.state import State


def seen_curves(state: State, new: New, observed: Any) -> xr.DataArray:
    """Return `observed` as the forecasts read it: over their sample dims and one more, with its times."""
    response, data = state.schema.response, read_new(state.schema, state.needed, new)
    assert response.axis is not None
    values, labels = read_observed(response, observed, data)
    dims = (*data.samples.dims, free_name("visit", {*data.samples.dims, response.axis.title}))
    return xr.DataArray(values, {response.axis.title: (dims[-labels.ndim :], labels)}, dims)


def later_samples(state: State, series: Any) -> xr.Dataset:
    """Return a raw series' samples with no response but that which came after the training, if any did."""
    samples, name = as_cases(state, series), state.schema.response.name
    if name not in samples or not samples[name].notnull().any():
        return samples
    cases = read_later_cases(state, samples)
    later = is_later(state, cases)
    return samples.assign({name: samples[name].where(cases.label(1.0 * later) == 1)}) if later.any() else samples


def own_times(truth: xr.DataArray, axis: Axis | None) -> tuple[xr.DataArray, xr.DataArray | None]:
    """Return the truth without the times that no sample has, and the `at` that forecasts it."""
    if axis is None or axis.title not in truth.coords:
        return truth, None
    if truth[axis.title].ndim == 1:
        truth = truth.dropna(truth[axis.title].dims[0], how="all")
    return truth, truth[axis.title]


def side_by_side(
    layers: xr.DataArray, truth: xr.DataArray, axis: Axis | None
) -> tuple[Array, Array, xr.DataArray | None]:
    """Return the layers, (k, n, T), the truth, (n, T), and for a curve the time of each of its cells, flattened."""
    along = [] if axis is None else [dim for dim in (axis.dim, axis.title) if dim in layers.dims][:1]
    layers, truth = xr.align(layers.transpose(..., *along), truth, join="left")
    truth = truth.broadcast_like(layers[0]).transpose(*layers.dims[1:])
    cells = layers.values.reshape(len(layers), -1, layers.shape[-1] if along else 1)
    values = truth.values.reshape(cells.shape[1:]).astype(float)
    if axis is None or not along:
        return cells, values, None
    times = truth[axis.title]
    if times.ndim == 1:  # indexing keeps a time zone, which broadcasting drops
        return cells, values, times[np.tile(np.arange(times.size), len(values))]
    flat = times.broadcast_like(truth).transpose(*truth.dims).values.ravel()
    return cells, values, xr.DataArray(flat, name=times.name, attrs=times.attrs)
