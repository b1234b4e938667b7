"""Cutting a series as the flags say, and the task that follows from that."""

from argparse import Namespace
from collections.abc import Hashable
from typing import Any

import xarray as xr

from fdframe._arguments.declaration import PER_SAMPLE
from fdframe._errors import InputError
from fdframe._labels.axes import kind_of, plain
from fdframe._labels.layout import Dims
from fdframe._labels.leaks import warn_of_leaks
from fdframe._labels.messages import some, warn
from fdframe._labels.pick import data_variables, usable, variable
from fdframe._labels.series.calendars import DAY
from fdframe._labels.series.cutting import Cutting
from fdframe._labels.series.periods import Periods
from fdframe._labels.series.recipe import cut_with
from fdframe._labels.series.split import Split
from fdframe._labels.series.windows import Windows
from fdframe._model.raw import source_of

PERIODS, WINDOWS = ("cut", "lags"), ("past", "ahead", "step")


def cuts(args: Namespace) -> bool:
    """Return whether the flags ask for a series to be cut, and refuse those that don't go together."""
    periods, windows = ([n for n in names if getattr(args, n, None) is not None] for names in (PERIODS, WINDOWS))
    if periods and windows:
        raise InputError(f"--{periods[0]} makes periods and --{windows[0]} makes windows. Use one or the other.")
    if windows and args.past is None:
        raise InputError(f"--{windows[0]} needs --past, the number of times to forecast from.")
    return bool(periods or windows)


def cut_task(series: xr.Dataset, task: dict[str, Any], args: Namespace) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return the curves and their task. Unless told otherwise, it is ordered in time and reads only the past."""
    response = variable(series, task["response"])
    cutting = _cutting(series, response, _series_dim(response, args), args)
    curves = cut_with(cutting, series)
    if isinstance(cutting, Periods) and cutting.lags and curves.sizes[cutting.sample_dim] > max(cutting.lags):
        curves = curves.isel({cutting.sample_dim: slice(max(cutting.lags), None)})  # the earlier ones lack a lag
    dims, order = _sample_dims(response, cutting, args), None if isinstance(cutting, Split) else cutting.sample_dim
    task = {"order": order} | task | {key: renamed(task[key], cutting) for key in PER_SAMPLE if task.get(key)}
    taken = [task["response"], *(task[key] for key in PER_SAMPLE if isinstance(task.get(key), str))]
    if "baseline" in task:
        task["baseline"] = [renamed(name, cutting) for name in task["baseline"]]
    predictors = _predictors(series, curves, cutting, dims, task.get("predictors"), taken)
    return curves, task | {"predictors": predictors, "sample_dim": dims}


def _series_dim(response: xr.DataArray, args: Namespace) -> Hashable:
    """Return the response's one dated dim, or else the one that --time names, or else its only likely one."""
    dated = [dim for dim in response.dims if dim in response.coords and "dates" in kind_of(plain(response[dim]))]
    rest = [dim for dim in response.dims if dim not in (args.sample_dim or ()) and "cf_role" not in response[dim].attrs]
    lagged = args.cut is None and args.past is None
    choices = [[args.order] * lagged, dated, [args.time], rest, ["time"]]
    for names in choices:
        if len(found := [name for name in names if name in response.dims]) == 1:
            return found[0]
    raise InputError(
        f"{response.name!r} has the dims {some(response.dims)}. Name the dim or column of its times with --time."
    )


def _cutting(series: xr.Dataset, response: xr.DataArray, dim: Hashable, args: Namespace) -> Cutting:
    """Return periods or windows. Samples that have an undated axis, or one too short to roll along, are split once."""
    if args.past is None:
        return Periods.of(series, dim, args.cut, args.lags)
    if args.ahead is None and (response.ndim == 1 or args.step is not None):
        raise InputError("--past needs --ahead, the number of times to forecast.")
    if args.ahead is not None:
        windows = Windows.of(series, dim, args.past, args.ahead, 1 if args.step is None else args.step)
        rolls = windows.lattice.calendar.dated and response.sizes[dim] > windows.past + windows.ahead
        if rolls or response.ndim == 1 or args.step is not None:
            return windows
    return Split.of(series, dim, response.name, args.past, args.ahead)


def _sample_dims(response: xr.DataArray, cutting: Cutting, args: Namespace) -> Dims:
    """Return the cutting's samples and the series' other dims, less the axis of curves that only gained lags."""
    others = [dim for dim in response.dims if dim != cutting.dim]
    if isinstance(cutting, Split):
        return tuple(others)
    if cutting.axis is None:
        unnamed = [dim for dim in others if dim not in (args.sample_dim or ())]
        axes = [args.time] if args.time in others else unnamed[-1:]
        others = [dim for dim in others if dim not in axes]
    return cutting.sample_dim, *others


def renamed(name: Any, cutting: Cutting) -> Any:
    """Return a name of the series' dim, or of a part of its dates, as the samples have it: "start.month"."""
    if isinstance(name, str) and (name == cutting.dim or name.startswith(f"{cutting.dim}.")):
        return cutting.sample_dim + name.removeprefix(cutting.dim)
    return name


def _predictors(
    series: xr.Dataset, curves: xr.Dataset, cutting: Cutting, dims: Dims, named: list[str] | None, taken: list[Any]
) -> list[Hashable]:
    """Return the named predictors with the response's past, or else all that is sure to be known in advance."""
    if named is not None:
        chosen: list[Hashable] = [renamed(name, cutting) for name in named]
        if not isinstance(cutting, Periods) and (ahead := cutting.concurrent(chosen, series)):
            warn(f"{some(ahead)} will be read at the times to forecast. For the past, name {ahead[0]}_past instead.")
        past = [f"{taken[0]}{suffix}" for suffix in cutting.suffixes]
        return chosen + past * (not any(source_of(cutting, name) == taken[0] for name in chosen))
    offered = data_variables(curves, taken)
    unknown = cutting.concurrent(offered, series) if cutting.suffixes else []
    if unknown:
        warn(
            f"Of {some(unknown)}, only the past is used. If one is known in advance, as a plan or a weather forecast "
            "is, name it with --predictors."
        )
    offered = {
        name: each
        for name, each in offered.items()
        if name not in unknown and source_of(cutting, name) not in taken[1:]
    }
    daily = isinstance(cutting, Periods) and cutting.lattice.calendar.kind == "dates" and cutting.length == DAY
    offered = usable(offered, dims)
    warn_of_leaks(curves[taken[0]], offered, dims)
    return [*offered, *[f"{cutting.sample_dim}.dayofweek"] * daily]
