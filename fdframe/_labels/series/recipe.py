"""A cutting travels with the curves that it made, as JSON in an attribute of their sample dim."""

import json
from dataclasses import asdict
from typing import Any

import xarray as xr

from fdframe._labels.messages import warn
from fdframe._labels.reading import reading_of
from fdframe._labels.series.calendars import Calendar
from fdframe._labels.series.cutting import Cutting
from fdframe._labels.series.lattice import Lattice
from fdframe._labels.series.periods import Periods
from fdframe._labels.series.split import Split
from fdframe._labels.series.windows import Windows

ATTRIBUTE = "fdframe_cutting"


def cut_with(cutting: Cutting, series: xr.Dataset) -> xr.Dataset:
    """Return the series' curves, marked so that a model of them remembers how they were made."""
    curves = cutting.curves(series)
    curves[cutting.sample_dim].attrs[ATTRIBUTE] = json.dumps(asdict(cutting))
    if reading := reading_of(series):
        curves[cutting.sample_dim].attrs |= reading.as_attrs()
    return curves


def cutting_of(response: xr.DataArray) -> Cutting | None:
    """Return the cutting that made the response, provided that it still has the dims that it was given."""
    for dim in response.dims:
        if dim in response.coords and ATTRIBUTE in response[dim].attrs:
            try:
                cutting = _read(json.loads(response[dim].attrs[ATTRIBUTE]))
            except (ValueError, TypeError, KeyError):
                warn(f"The attribute {ATTRIBUTE!r} of {dim!r} is damaged, so a model won't take the raw series.")
            else:
                if cutting.sample_dim == dim and cutting.axis in (None, *response.dims):
                    return cutting
    return None


def _read(fields: dict[str, Any]) -> Cutting:
    fields["lattice"]["calendar"] = Calendar(**fields["lattice"]["calendar"])
    fields["lattice"] = Lattice(**fields["lattice"])
    if "lags" in fields:
        fields["lags"] = tuple(fields["lags"])
        return Periods(**fields)
    return (Windows if "stride" in fields else Split)(**fields)
