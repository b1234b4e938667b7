"""From the user's arguments to a problem, and to the settings of a method that suit it."""

from numbers import Integral
from typing import Any

import xarray as xr

from fdframe._arguments.declaration import Arguments
from fdframe._arguments.families import require_suitable
from fdframe._arguments.folding import check_folds, no_past, tunable
from fdframe._arguments.keep import kept_positions
from fdframe._arguments.lag import in_axis_units
from fdframe._core.folds import LEAST_TRAINING
from fdframe._errors import InputError
from fdframe._labels.encode import Encoded, encode
from fdframe._labels.messages import warn
from fdframe._labels.unordered import warn_if_overlapping
from fdframe._methods.fitted import Settings
from fdframe._methods.registry import GENERAL
from fdframe._model.distribution.limits import Limits
from fdframe._options import Options


def read_task(response: xr.DataArray, predictors: Any, arguments: Arguments) -> Encoded:
    """Return the training data as plain arrays, read as the arguments say."""
    layout = {"sample_dim": arguments.sample_dim, "options": arguments.options}
    encoded = encode(response, predictors, gap=arguments.gap, **layout, **arguments.per_sample)
    if arguments.order is None and arguments.groups is None and isinstance(arguments.folds, Integral | None):
        warn_if_overlapping(encoded)
    return encoded


def make_settings(encoded: Encoded, arguments: Arguments) -> Settings:
    """Check the arguments against the data, and return them as a method takes them."""
    method, family, options = arguments.method, arguments.family, arguments.options
    if options.historical and method not in ("frame", "mean"):
        raise InputError(
            f"Method {method!r} uses each curve whole, so it can't honour Options.historical. Use method='frame'."
        )
    if encoded.problem.subjects is not None and method not in GENERAL:
        raise InputError(
            f"Method {method!r} has no curves for subjects. Use method='frame', or pass the labels as `groups`, "
            "which only keeps each subject's samples in one fold."
        )
    kept = kept_positions(encoded, arguments.keep, method)
    require_suitable(encoded, family, options)
    _check_limits(encoded, options)
    options = in_axis_units(options, encoded.schema)
    folds = check_folds(encoded, arguments.folds)
    if encoded.problem.order is not None and not tunable(encoded.problem, folds):
        raise no_past(encoded.problem, LEAST_TRAINING)
    lam = None if arguments.lam is None else float(arguments.lam)
    return Settings(folds, arguments.penalty, lam, int(arguments.seed), options, family, kept)


def _check_limits(encoded: Encoded, options: Options) -> None:
    """Tell of stated limits that the training data don't keep. They still apply, since noise may be the cause."""
    response, visits, samples = encoded.schema.response, encoded.problem.visits, encoded.samples
    if options.monotone and (response.axis is None or response.period is not None):
        what = "is one number for each sample" if response.axis is None else "is periodic"
        raise InputError(f"Options.monotone is {options.monotone!r}, but {response.name!r} {what}. Leave it out.")
    limits = Limits.of(options, visits.values)
    faults = {f"has values outside Options.bounds, {options.bounds}": limits.outside(visits)}
    faults[f"is not {options.monotone}, as Options.monotone says"] = limits.turning(visits)
    for fault, rows in faults.items():
        if rows.any():
            warn(
                f"In {rows.sum()} of {len(rows)} samples ({samples.names(samples.rows[rows])}), the response "
                f"{response.name!r} {fault}. Forecasts keep to the limit all the same."
            )
