"""What each command does. Each returns the text to print."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from typing import Any

import xarray as xr

from fdframe._api.fit import fit
from fdframe._api.model import Model
from fdframe._api.open_model import open_model
from fdframe._arguments.by_name import pick
from fdframe._arguments.declaration import NAMES
from fdframe._errors import InputError
from fdframe._evaluation.compare import compare
from fdframe._evaluation.cross_validate import cross_validate
from fdframe._labels.messages import free_name, unknown
from fdframe._labels.series.cutting import Cutting
from fdframe._model.raw import cutting_for, samples_of
from fdframe._options import Options
from fdframe._run.clients import connect, local_cluster
from fdframe._shell import reports
from fdframe._shell.demo import demo
from fdframe._shell.inputs import given, read_data, read_new_data, read_observed
from fdframe._shell.outputs import check_output, write_result
from fdframe._shell.series import cut_task, cuts

#: The flags that go to a typed function as they are. The data's reader settles the sample dim.
SETTINGS = *(name for name in NAMES if name != "sample_dim"), "baseline", "methods", "splits", "test_size"


def run_command(args: Namespace) -> str:
    check_output(args)
    commands = {
        "demo": _demo,
        "fit": _fit,
        "refit": _refit,
        "predict": _predict,
        "forecast": _forecast,
        "cv": _cross_validate,
        "compare": _compare,
        "show": _show,
    }
    return commands[args.command](args)


def _demo(args: Namespace) -> str:
    return demo(args.output)


def _fit(args: Namespace) -> str:
    model = _run(fit, args)
    model.to_netcdf(args.output)
    return model.summary()


def _refit(args: Namespace) -> str:
    earlier = open_model(args.model)
    earlier._state.require_provenance("a refit")  # before the data are read, which may be slow
    model = earlier.refit(read_new_data(args, earlier, cases=True))
    model.to_netcdf(args.output)
    return model.summary()


def _predict(args: Namespace) -> str:
    if args.seed is not None and args.draws is None:
        raise InputError("--seed applies only to --draws. Add that, or leave it out.")
    model = open_model(args.model)
    new = read_new_data(args, model)
    if cutting := cutting_for(model._state, new):
        new = samples_of(model._state, cutting, new, pending=not args.all)
    return _write_forecast(model, new, cutting, args, at=args.at, observed=read_observed(args, model, new))


def _forecast(args: Namespace) -> str:
    if not cuts(args):
        raise InputError("fdframe forecast takes a series. Say how to cut it, with --cut or --lags, or with --past.")
    series, task = read_data(args)
    model = _run(fit, args, (series, task))
    cutting = model._state.schema.cutting
    assert cutting is not None
    new = samples_of(model._state, cutting, series, pending=True)
    return f"{model.summary()}\n\n{_write_forecast(model, new, cutting, args)}"


def _write_forecast(model: Model, new: xr.Dataset, cutting: Cutting | None, args: Namespace, **shared: Any) -> str:
    """Write what the flags ask for. Samples from the `cutting` of a series get their real times."""
    if args.level is None and not args.simultaneous:
        forecast = model.predict(new, **shared).to_dataset()
    else:
        forecast = model.predict_interval(new, **given(args, "level", "simultaneous"), **shared)
    extras = [] if args.quantiles is None else [model.predict_quantiles(new, args.quantiles, **shared)]
    extras += [] if args.draws is None else [model.simulate(new, **given(args, "draws", "seed"), **shared)]
    forecast = forecast.assign({free_name(str(each.name), {*each.coords, *each.dims}): each for each in extras})
    write_result(forecast, args.output, cutting)
    return reports.forecast(forecast, args.output)


def _cross_validate(args: Namespace) -> str:
    result = _run(cross_validate, args)
    write_result(result, args.output)
    return reports.cross_validation(result)


def _compare(args: Namespace) -> str:
    result = _run(compare, args)
    write_result(result, args.output)
    return reports.comparison(result)


def _show(args: Namespace) -> str:
    return open_model(args.model).summary()


def _run(function: Callable[..., Any], args: Namespace, data: tuple[xr.Dataset, dict[str, Any]] | None = None) -> Any:
    """Call a typed function on the data and settings that the arguments name."""
    options = _options(args.option)
    ds, task = data or read_data(args)
    task = task | given(args, *SETTINGS)
    if cuts(args):
        ds, task = cut_task(ds, task, args)
    arguments = pick(ds, **task, options=options)
    with _cluster(args):
        return function(**arguments)


def _options(pairs: Sequence[tuple[str, Any]]) -> Options:
    known = [field.name for field in fields(Options)]
    for name, _ in pairs:
        if name not in known:
            raise unknown("option", name, known)
    return Options(**dict(pairs))


def _cluster(args: Namespace) -> AbstractContextManager[Any]:
    if args.scheduler is not None:
        return connect(args.scheduler)
    return nullcontext() if args.workers is None else local_cluster(args.workers)
