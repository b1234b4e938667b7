"""What each command does. Each returns the text to print."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from typing import Any

import xarray as xr

from fdframe._api.fit import fit
from fdframe._api.open_model import open_model
from fdframe._arguments.by_name import pick
from fdframe._arguments.declaration import NAMES
from fdframe._errors import InputError
from fdframe._evaluation.compare import compare
from fdframe._evaluation.cross_validate import cross_validate
from fdframe._evaluation.scoring import LEVEL
from fdframe._files.tables.write import names_table
from fdframe._labels.messages import unknown
from fdframe._labels.series.recipe import cutting_of
from fdframe._options import Options
from fdframe._plots.canvas import caption
from fdframe._plots.charts import draw_chart
from fdframe._plots.lookup import entry
from fdframe._run.clients import connect, local_cluster
from fdframe._shell import reports
from fdframe._shell.demo import demo
from fdframe._shell.forecasting import check, predict, write_forecast
from fdframe._shell.inputs import given, read_data, read_new_data
from fdframe._shell.outputs import check_outputs, held_out_rows, write_result
from fdframe._shell.series import cut_task, cuts

#: The flags that go to a typed function as they are. The data's reader settles the sample dim.
SETTINGS = (
    *(name for name in NAMES if name != "sample_dim"),
    "baseline",
    "refit_every",
    "methods",
    "splits",
    "test_size",
)


def run_command(args: Namespace) -> tuple[str, int]:
    """Return the text to print, and the exit status."""
    check_outputs(args)
    if args.command == "check":
        return check(args)
    commands = {
        "demo": _demo,
        "fit": _fit,
        "refit": _refit,
        "predict": predict,
        "forecast": _forecast,
        "cv": _cross_validate,
        "compare": _compare,
        "show": _show,
    }
    return commands[args.command](args), 0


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


def _forecast(args: Namespace) -> str:
    if not cuts(args):
        raise InputError("fdframe forecast takes a series. Say how to cut it, with --cut or --lags, or with --past.")
    series, arguments = _task(args)
    with _cluster(args):
        model = fit(**arguments)
    return f"{model.summary()}\n\n{write_forecast(model, series, args)}"


def _cross_validate(args: Namespace) -> str:
    data, arguments = _task(args)
    with _cluster(args):
        result = cross_validate(**arguments)
    response, middle = arguments["response"], entry(result, "prediction")
    cutting = cutting_of(response) if cuts(args) else None
    if args.output is not None and names_table(args.output):
        write_result(held_out_rows(result, response), args.output, cutting, required=middle.name)
    else:
        write_result(result, args.output)
    if args.plot is None:
        return reports.cross_validation(result)
    axis = next((dim for dim in middle.dims if dim not in entry(result, "fold").dims), None)
    chart = {f"{LEVEL:.0%} band": result}, data[response.name], cutting, axis, caption(response)
    return f"{reports.cross_validation(result)}\n{draw_chart(args.plot, *chart, reports.backtest_heading(result))}"


def _compare(args: Namespace) -> str:
    result = _run(compare, args)
    write_result(result, args.output)
    return reports.comparison(result)


def _show(args: Namespace) -> str:
    return open_model(args.model).summary()


def _run(function: Callable[..., Any], args: Namespace) -> Any:
    arguments = _task(args)[1]
    with _cluster(args):
        return function(**arguments)


def _task(args: Namespace) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return the data as they were read, and the arguments of a typed function that the flags name."""
    options = _options(args.option)
    data, task = read_data(args)
    task = task | given(args, *SETTINGS)
    samples, task = cut_task(data, task, args) if cuts(args) else (data, task)
    return data, pick(samples, **task, options=options)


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
