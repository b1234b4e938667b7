"""Giving a model the raw series whose curves it was fitted on."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any

import xarray as xr

from fdframe._errors import InputError
from fdframe._labels.messages import some
from fdframe._labels.series.cutting import Cutting
from fdframe._labels.series.recipe import mark_of
from fdframe._model.state import State


def cutting_for(state: State, data: Any) -> Cutting | None:
    """Return the model's cutting, if the data are a series that still needs it."""
    cutting = state.schema.cutting
    return cutting if cutting and isinstance(data, xr.Dataset | xr.DataArray) and cutting.is_raw(data) else None


def samples_of(state: State, cutting: Cutting, series: xr.Dataset | xr.DataArray, pending: bool = False) -> xr.Dataset:
    """Return the series' samples to forecast: all or, if `pending`, those next after the response's last value."""
    response = state.schema.response.name
    series = as_series(series, response)
    needed = [state.schema.spec(j).name for j in state.needed]
    concurrent = cutting.concurrent(needed, series)
    after = cutting.last_seen(series[response]) if pending and cutting.concurrent([response], series) else None
    samples = cutting.to_forecast(_read_by(state, cutting, series), not concurrent, after)
    if pending and (unknown := [name for name in concurrent if not samples[name].notnull().any()]):
        raise InputError(
            f"The model reads {some(unknown)} at the times that it forecasts, and the series has no value there. "
            f"Add rows for those times, with {response!r} left empty."
        )
    return samples


def cases_of(
    state: State, cutting: Cutting, series: xr.Dataset | xr.DataArray, others: Iterable[Hashable], from_first: bool
) -> xr.Dataset:
    """Return the series' samples with their response, and with these `others` among its variables."""
    return cutting.cases(_read_by(state, cutting, as_series(series, state.schema.response.name), others), from_first)


def as_series(series: xr.Dataset | xr.DataArray, response: str) -> xr.Dataset:
    return series if isinstance(series, xr.Dataset) else series.to_dataset(name=series.name or response)


def _read_by(state: State, cutting: Cutting, series: xr.Dataset, others: Iterable[Hashable] = ()) -> xr.Dataset:
    """Return only what the model reads, and these `others`. The rest may be large, or have names that cutting gives."""
    schema = state.schema
    names = {
        schema.response.name,
        *schema.names,
        *others,
        state.variables.get("groups"),
        *(spec.name for spec in (schema.subjects, schema.exposure, schema.time) if spec),
    }
    names |= {source_of(cutting, name) for name in names} | {str(name).rpartition(".")[0] for name in names}
    return series[[name for name in series.data_vars if name in names]]


def check_cutting(state: State, samples: Any) -> tuple[Cutting, xr.DataArray] | None:
    """Return how the samples were cut, and their labels in the series. Warn if the model's were cut otherwise."""
    trained = state.schema.cutting
    if trained is None:
        return None
    holders = [samples] if hasattr(samples, "coords") else [x for x in samples.values() if hasattr(x, "coords")]
    name, cutting = mark_of(*holders) or (trained.sample_dim, trained)
    labels = next((each.coords[name] for each in holders if name in each.coords), None)
    if labels is None or labels.ndim > 1:
        return None
    with suppress(InputError):  # the labels need not be the series' times
        trained.warn_if_unlike(cutting, labels)
    return cutting.like(trained), labels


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
