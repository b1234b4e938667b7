"""Checking the user's choices for a fit."""

from math import isfinite
from numbers import Real
from typing import Any

from fdframe._checks import require_whole
from fdframe._core.folds import LEAST_TRAINING
from fdframe._core.lasso.penalties import PENALTIES
from fdframe._errors import InputError
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import unknown, warn
from fdframe._methods.fitted import Settings
from fdframe._methods.registry import GENERAL, METHODS
from fdframe._model.distribution.limits import Limits
from fdframe._model.families import check_family, require_suitable
from fdframe._model.folding import check_folds, no_past, tunable
from fdframe._model.keep import kept_positions
from fdframe._model.lag import in_axis_units
from fdframe._options import Options


def make_settings(
    encoded: Encoded,
    *,
    method: str = "frame",
    family: str = "gaussian",
    keep: Any = (),
    folds: Any = None,
    penalty: str = "lasso",
    lam: float | None = None,
    seed: int = 0,
    options: Options | None = None,
) -> Settings:
    """Return the settings for choices that passed `check_choices`, with `folds` as `check_folds` gives it."""
    options = options or Options()
    if options.historical and method not in ("frame", "mean"):
        raise InputError(
            f"Method {method!r} uses each curve whole, so it can't honour Options.historical. Use method='frame'."
        )
    if encoded.problem.subjects is not None and method not in GENERAL:
        raise InputError(
            f"Method {method!r} has no curves for subjects. Use method='frame', or pass the labels as `groups`, "
            "which only keeps each subject's samples in one fold."
        )
    kept = kept_positions(encoded, keep, method)
    require_suitable(encoded, family, options)
    _check_limits(encoded, options)
    options = in_axis_units(options, encoded.schema)
    checked = check_folds(encoded, folds)
    if encoded.problem.order is not None and not tunable(encoded.problem, checked):
        raise no_past(encoded.problem, LEAST_TRAINING)
    return Settings(checked, penalty, None if lam is None else float(lam), int(seed), options, family, kept)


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


def check_choices(*, method: Any, family: Any, penalty: Any, lam: Any, seed: Any) -> None:
    """Refuse what is wrong whatever the data, so that the user need not wait for them to be read."""
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    check_family(family, method)
    if not isinstance(penalty, str) or penalty not in PENALTIES:
        raise unknown("penalty", penalty, PENALTIES)
    if lam is not None and not (isinstance(lam, Real) and isfinite(lam) and float(lam) >= 0):
        raise InputError(f"`lam` is {lam!r}. Pass a number of at least 0, or None to tune it.")
    require_whole(0, seed=seed)
