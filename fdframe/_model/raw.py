"""Giving a model the raw series whose curves it was fitted on."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from fdframe._errors import InputError
from fdframe._labels.messages import some
from fdframe._labels.series.cutting import Cutting
from fdframe._model.state import State


def cutting_for(state: State, data: Any) -> Cutting | None:
    """Return the model's cutting, if the data are a series that still needs it."""
    cutting = state.schema.cutting
    return cutting if cutting and isinstance(data, xr.Dataset | xr.DataArray) and cutting.is_raw(data) else None


def samples_of(state: State, cutting: Cutting, series: xr.Dataset | xr.DataArray, pending: bool = False) -> xr.Dataset:
    """Return the series' samples to forecast: all or, if `pending`, those next after the response's last value."""
    response = state.schema.response.name
    series = series if isinstance(series, xr.Dataset) else series.to_dataset(name=series.name or response)
    needed = [state.schema.names[j] for j in state.rule.selected]
    concurrent = cutting.concurrent(needed, series)
    after = cutting.last_seen(series[response]) if pending and cutting.concurrent([response], series) else None
    # Only what the model reads is cut: the others may be large, or have the names that cutting gives.
    wanted = {response, *(source_of(cutting, name) for name in state.schema.names), *state.schema.names}
    wanted |= {state.schema.subjects.name} if state.schema.subjects else set()
    samples = cutting.to_forecast(series[[name for name in series.data_vars if name in wanted]], not concurrent, after)
    if pending and (unknown := [name for name in concurrent if not samples[name].notnull().any()]):
        raise InputError(
            f"The model reads {some(unknown)} at the times that it forecasts, and the series has no value there. "
            f"Add rows for those times, with {response!r} left empty."
        )
    return samples


def observed_curves(cutting: Cutting, observed: Any, samples: xr.Dataset) -> Any:
    """Return the response so far, cut as the samples were if it is a series."""
    if not (isinstance(observed, xr.Dataset | xr.DataArray) and cutting.is_raw(observed)):
        return observed
    if isinstance(observed, xr.Dataset):
        return cutting.curves_for(observed, samples)
    return cutting.curves_for(observed.to_dataset(name="observed"), samples)["observed"]


def source_of(cutting: Cutting, name: Hashable) -> Hashable:
    """Return the variable of the series that a predictor comes from."""
    return next((str(name).removesuffix(end) for end in cutting.suffixes if str(name).endswith(end)), name)
