"""The exposure: the population, the premium, the hours open or the trials behind each value of the response."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from fdframe._core.data import Array, Curve, Predictor, Problem, Scalar
from fdframe._core.scaling.local import rows_of
from fdframe._errors import InputError
from fdframe._labels.axes import Clock
from fdframe._labels.layout import find_axis
from fdframe._labels.messages import some, text_attrs, warn
from fdframe._labels.response import read_response_like
from fdframe._labels.samples import Samples
from fdframe._labels.schema import CurveSpec, ResponseSpec, ScalarSpec, finite_numbers


def by_sample(values: Array, name: Any, attrs: Any) -> tuple[ScalarSpec, Scalar]:
    """Return the spec and the values of an exposure that has one number for each row."""
    return ScalarSpec(name, text_attrs(attrs), Clock()), Scalar(finite_numbers(values, f"The exposure {name!r}"))


def by_cell(
    array: xr.DataArray, name: Any, response: ResponseSpec, samples: Samples, problem: Problem
) -> tuple[CurveSpec, Curve]:
    """Return the spec and the values of an exposure that runs along the response's axis."""
    axis, subject = response.axis, f"The exposure {name!r}"
    if axis is None or set(array.dims) - set(samples.dims) != {axis.dim}:
        along = "" if axis is None else f", or one for each of the response's cells, along {axis.dim!r} too"
        raise InputError(
            f"{subject} has the dims {array.dims}. Give it one value for each sample, along "
            f"{some(samples.dims)}{along}."
        )
    if axis.per_curve or problem.scattered is not None:
        raise InputError(
            f"{subject} has a value for each cell, but the curves of {response.name!r} have their own times. "
            "Put both on one grid, or give one exposure for each sample."
        )
    own = replace(find_axis(array, axis.dim, subject), clock=axis.clock)
    unbounded = replace(response, name=str(name), slack=np.inf, causal=False)
    values = read_response_like(unbounded, own, array, samples, samples.kept.ravel())[0][samples.rows]
    spec = CurveSpec(name, text_attrs(array.attrs), own, response.grid, (-np.inf, np.inf), shared=True)
    return spec, Curve(values, response.grid, values[:, -1], shared=True)


def exposed(problem: Problem, exposure: Predictor, name: Any, samples: Samples) -> tuple[Problem, Array]:
    """Return the problem with this exposure and with gaps where that is 0, and the rows that still have a value."""
    given, observed = rows_of(exposure), ~np.isnan(problem.response)
    faults = {
        "is negative or missing where the response has a value": observed & ~(given >= 0),
        "is 0 where the response is not": observed & (given == 0) & (problem.response != 0),
    }
    for fault, cells in faults.items():
        if (rows := np.flatnonzero(cells.any(axis=1))).size:
            raise InputError(
                f"The exposure {name!r} {fault}, in {len(rows)} samples ({samples.names(samples.rows[rows])}). "
                "Correct it, or mark the response as NaN there."
            )
    response = np.where(given > 0, problem.response, np.nan)
    if (empty := np.isnan(response).all(axis=1)).any():
        warn(
            f"{empty.sum()} of {problem.size} samples have no exposure, since {name!r} is 0, and are left out: "
            f"{samples.names(samples.rows[empty])}."
        )
    exposure = replace(exposure, values=np.where(exposure.values > 0, exposure.values, 0.0))
    return replace(problem, response=response, exposure=exposure), np.flatnonzero(~empty)


def require_exposure(name: Any, exposure: Predictor) -> None:
    """Refuse new samples whose exposure can't give a forecast."""
    has_gaps = isinstance(exposure, Curve) and exposure.gap is not None and exposure.gap.any()
    if has_gaps or not np.all(exposure.values >= 0):
        raise InputError(
            f"The exposure {name!r} is negative or missing in the new data, and a forecast is in proportion to it. "
            "Give it a value for every sample and time that is forecast, with 0 where nothing is exposed."
        )
