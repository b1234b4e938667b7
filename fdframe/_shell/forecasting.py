"""The commands that use a model on later data: they forecast with it, and check it."""

import warnings
from argparse import Namespace
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from fdframe._api.model import Model
from fdframe._api.open_model import open_model
from fdframe._errors import DataWarning, InputError
from fdframe._evaluation.baseline import baseline_names
from fdframe._evaluation.score import is_later, is_stale, require_scorable, scored
from fdframe._evaluation.scoring import LEVEL
from fdframe._labels.messages import free_name, printable, warn
from fdframe._model.cases import as_cases, read_later_cases
from fdframe._model.raw import cutting_for, samples_of
from fdframe._model.recalibration import recalibrated
from fdframe._plots.canvas import caption_of
from fdframe._plots.charts import draw_chart
from fdframe._shell import reports
from fdframe._shell.inputs import given, read_new_data, read_observed
from fdframe._shell.outputs import with_actual, write_result
from fdframe._shell.series import renamed

#: The exit status of a check that finds the model stale.
STALE = 3
#: A chart shows this band inside the wider one.
INNER_LEVEL = 0.5
#: A forecast reads only the end of a series. It checks the whole of one that has at most so many values.
MOST_CHECKED = 10**6


def predict(args: Namespace) -> str:
    if args.seed is not None and args.draws is None:
        raise InputError("--seed applies only to --draws. Add that, or leave it out.")
    model = open_model(args.model)
    data = read_new_data(args, model)
    report = write_forecast(model, data, args)
    if cutting_for(model._state, data) and _shows_staleness(model, data):
        warn(
            "The model is stale: its errors on this series since its training are clearly beyond those that it "
            "expected. See them with fdframe check, which can recalibrate its bands, or run fdframe refit."
        )
    return report


def write_forecast(model: Model, data: xr.Dataset, args: Namespace) -> str:
    """Write and draw what the flags ask for. A series is forecast from its last value on, at its real times."""
    state, is_all, response = model._state, getattr(args, "all", False), model._state.schema.response
    cutting = cutting_for(state, data)
    new = samples_of(state, cutting, data, pending=not is_all) if cutting else data
    shared: dict[str, Any] = {"observed": read_observed(args, model, new)} if "observed" in args else {}
    at = given(args, "at")
    if args.level is None and not args.simultaneous:
        forecast = model.predict(new, **at, **shared).to_dataset()
    else:
        forecast = model.predict_interval(new, **given(args, "level", "simultaneous"), **at, **shared)
    forecast = with_actual(forecast, new.get(response.name)) if is_all else forecast
    extras = [] if args.quantiles is None else [model.predict_quantiles(new, args.quantiles, **at, **shared)]
    extras += [] if args.draws is None else [model.simulate(new, **given(args, "draws", "seed"), **at, **shared)]
    forecast = forecast.assign({free_name(str(each.name), {*each.coords, *each.dims}): each for each in extras})
    write_result(forecast, args.output, cutting)
    lines = [reports.forecast(forecast, args.output)]
    if args.plot is not None:
        widest, kind = args.level or LEVEL, "whole-curve band" if args.simultaneous else "band"
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # the forecast has given them
            bands = {f"{100 * widest:g}% {kind}": model.predict_interval(new, widest, args.simultaneous, **shared)}
            if widest > INNER_LEVEL:
                bands[f"{INNER_LEVEL:.0%} band"] = model.predict_interval(new, INNER_LEVEL, **shared)
        lines.append(_draw(model, data, bands, args.plot))
    return "\n".join(lines)


def check(args: Namespace) -> tuple[str, int]:
    """Score the samples that came after the training, so that the data may be a file that only grows."""
    model, level = open_model(args.model), LEVEL if args.level is None else args.level
    state = model._state
    require_scorable(state, level)
    data = read_new_data(args, model, cases=True)
    cutting = cutting_for(state, data)
    baseline = args.baseline and [renamed(name, cutting) if cutting else name for name in args.baseline]
    samples = as_cases(state, data, baseline_names(baseline))
    cases = read_later_cases(state, samples, required=["order"] * (args.output is not None))
    if not (later := is_later(state, cases)).any():
        warn(
            "No sample is later than the model's training, so these errors flatter it, and its bands stay as they are."
        )
    checked = cases.take(np.flatnonzero(later)) if later.any() else cases
    stale = is_stale(state, cases, later)
    result = scored(state, checked, samples, baseline, level, stale)
    lines = [reports.score(result, checked, bool(later.any()))]
    if args.plot is not None:
        lines.append(_draw(model, data, {f"{100 * level:g}% band": result}, args.plot, reports.verdict(result)))
    if args.output is not None:
        Model(recalibrated(state, cases) if later.any() else state).to_netcdf(args.output)
        lines.append(printable(f"Wrote the recalibrated model to {args.output}"))
    return "\n".join(lines), STALE if stale else 0


def _draw(model: Model, data: xr.Dataset, bands: dict[str, xr.Dataset], path: str, note: str = "") -> str:
    response = model._state.schema.response
    axis = None if response.axis is None else response.axis.result_dim
    cutting, actual = cutting_for(model._state, data), data.get(response.name)
    return draw_chart(path, bands, actual, cutting, axis, caption_of(response.name, response.attrs), note)


def _shows_staleness(model: Model, series: xr.Dataset) -> bool:
    """Return whether the series has errors since the training that would fail a check. A forecast needs none."""
    state, response = model._state, series.get(model._state.schema.response.name)
    if response is None or response.size > MOST_CHECKED:
        return False
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=DataWarning):
        state.require_provenance("a check")
        cases = read_later_cases(state, as_cases(state, series))
        later = is_later(state, cases)
        return bool(later.any()) and is_stale(state, cases, later)
    return False
