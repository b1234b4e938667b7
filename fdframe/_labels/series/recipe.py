"""A cutting travels with the curves that it made, as JSON in an attribute of their sample dim."""

import json
from collections.abc import Hashable
from dataclasses import asdict
from itertools import product
from typing import Any

import xarray as xr

from fdframe._errors import InputError
from fdframe._labels.messages import warn
from fdframe._labels.reading import reading_of
from fdframe._labels.series.calendars import Calendar
from fdframe._labels.series.cutting import Cutting, Result
from fdframe._labels.series.lattice import Lattice
from fdframe._labels.series.opening import Opening
from fdframe._labels.series.periods import Periods
from fdframe._labels.series.split import Split
from fdframe._labels.series.windows import Windows

ATTRIBUTE = "fdframe_cutting"
#: Windows have it on the axis of their past too, which tells that they overlap even if their origins are relabelled.
OF_PAST = "fdframe_cutting_of_past"


def cut_with(cutting: Cutting, series: xr.Dataset) -> xr.Dataset:
    """Return the series' curves, marked so that a model of them remembers how they were made."""
    curves = cutting.curves(series)
    curves[cutting.sample_dim].attrs[ATTRIBUTE] = json.dumps(asdict(cutting))
    if isinstance(cutting, Windows):
        curves[cutting.past_axis].attrs[OF_PAST] = curves[cutting.sample_dim].attrs[ATTRIBUTE]
    if reading := reading_of(series):
        curves[cutting.sample_dim].attrs |= reading.as_attrs()
    return curves


def mark_of(*holders: xr.DataArray | xr.Dataset) -> tuple[Hashable, Cutting] | None:
    """Return the cutting that made these variables, after the present name of the coordinate that tells of it."""
    for key, holder in product((ATTRIBUTE, OF_PAST), holders):
        for name, coord in holder.coords.variables.items():
            if key in coord.attrs:
                try:
                    return name, _read(json.loads(coord.attrs[key]))
                except (ValueError, TypeError, KeyError):
                    warn(f"The attribute {key!r} of {name!r} is damaged, so a model won't take the raw series.")
                    return None
    return None


def cutting_of(response: xr.DataArray) -> Cutting | None:
    """Return the cutting that made the response, provided that it still has the dims that it was given."""
    name, cutting = mark_of(response) or (None, None)
    is_whole = cutting and name == cutting.sample_dim and {name, cutting.axis} <= {None, *response.dims}
    return cutting if is_whole else None


def without_holes(result: Result, cutting: Cutting, labels: xr.DataArray) -> Result:
    """Return a result with NaN at the times that its samples lack, such as 30 February. They have these `labels`."""
    if not cutting.has_holes or cutting.axis not in result.coords or result[cutting.axis].dtype.kind != "m":
        return result
    try:
        exists = cutting.real_times(cutting.as_index(labels), result).notnull()
    except InputError:  # the labels are no longer the series' times
        return result
    if exists.all():
        return result
    exists = exists if labels.ndim else exists.isel({cutting.sample_dim: 0})
    renamed = {cutting.sample_dim: labels.dims[0]} if labels.ndim else {}
    mask = xr.DataArray(exists.values, dims=[renamed.get(dim, dim) for dim in exists.dims])
    if not set(mask.dims) <= set(result.dims):
        return result
    if isinstance(result, xr.DataArray):
        return result.where(mask)
    return result.assign({name: each.where(mask) for name, each in result.items() if set(mask.dims) <= set(each.dims)})


def _read(fields: dict[str, Any]) -> Cutting:
    lattice = fields["lattice"]
    for holder in (fields, lattice):
        if opening := holder.get("opening"):
            holder["opening"] = Opening(**opening | {"edges": tuple(opening["edges"])})
    fields["lattice"] = Lattice(**lattice | {"calendar": Calendar(**lattice["calendar"])})
    if "lags" in fields:
        fields["lags"] = tuple(fields["lags"])
        return Periods(**fields)
    return (Windows if "stride" in fields else Split)(**fields)
