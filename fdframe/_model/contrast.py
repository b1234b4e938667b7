"""The difference that two values of a predictor make, with its band and test."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from fdframe._checks import require_level
from fdframe._core.data import Array, Predictor
from fdframe._core.inference.maxima import Maximum
from fdframe._core.inference.uncertainty import Uncertainty
from fdframe._core.terms.category import Indicators
from fdframe._errors import InputError
from fdframe._labels.blocks import Notes
from fdframe._labels.messages import unknown, warn
from fdframe._labels.new import read_new
from fdframe._labels.schema import CategorySpec, CurveSpec, Schema, as_predictor, listed_values
from fdframe._model.effect_errors import CONDITIONAL
from fdframe._model.effects import label_description
from fdframe._model.state import State
from fdframe._model.through_scale import through_scale


def contrast(state: State, name: Hashable, a: Any, b: Any, level: float, simultaneous: bool) -> xr.Dataset:
    """Return the Dataset of `Model.contrast`."""
    require_level(level)
    schema, j = state.linked, state.schema.position(name)
    uncertainty = state.require_inference("contrasts").of(j)
    given = _one_value(state.schema, j, a, "a"), _one_value(state.schema, j, b, "b")
    values, difference, factor = _scaled_difference(state, j, *given)
    size, limit, p = np.full(len(difference), np.nan), np.nan, np.nan
    if uncertainty is None and j in state.scale.sources:
        warn(
            f"Predictor {name!r} acts only through the scale that it gives each sample, so it has no band and no test."
        )
    elif uncertainty is None:
        warn(
            f"Predictor {name!r} has no fitted term of its own, so it has no band and no test. That does not show "
            f"that it makes no difference: fit with keep=[{name!r}] to find out."
        )
    else:
        _require_columns(uncertainty, values, name)
        error = uncertainty.difference(*values)
        maximum = Maximum(error.covariance(0), float(error.freedom[0]))
        size, p = factor * np.sqrt(error.variance[0]), maximum.p_value(difference / factor)
        limit = maximum.limit(level) if simultaneous else stdtrit(error.freedom[0], (1 + level) / 2)
        if j not in state.kept:
            warn(
                f"Predictor {name!r} was selected because it lines up with the response, so this p-value is too small. "
                f"For one that can be trusted, fit with keep=[{name!r}]."
            )
    curves = {"difference": difference, "se": size}
    curves |= {"lower": difference - limit * size, "upper": difference + limit * size}
    titles = "", "standard error of the ", "lower bound of the ", "upper bound of the "
    attrs = {
        key: schema.response.describe(title + "difference in {}") for key, title in zip(curves, titles, strict=True)
    }
    attrs["p"] = {"long_name": "p-value for no difference at any time"}
    entries = {key: (("s",), curve) for key, curve in curves.items()} | {"p": ((), np.array(p))}
    bands = f"{'for the whole curve' if simultaneous else 'pointwise'}, and {CONDITIONAL}"
    return label_description(dict(entries), schema.response, attrs, {}).assign_attrs(
        predictor=str(name), level=float(level), bands=bands
    )


def term_p_value(state: State, j: int) -> float:
    """Return the p-value for no effect of a predictor: the least of some contrasts', by Bonferroni's rule."""
    uncertainty = state.require_inference("tests").of(j)
    assert uncertainty is not None
    a, b, shares = _probes(state.linked, uncertainty)
    error, differences = uncertainty.difference(a, b), _difference(state, j, a, b)
    found = (Maximum(error.covariance(k), error.freedom[k]).p_value(each) for k, each in enumerate(differences))
    return min(1.0, *(p * shares.sum() / share for p, share in zip(found, shares, strict=True)))


def _probes(schema: Schema, uncertainty: Uncertainty) -> tuple[Predictor, Predictor, Array]:
    """Return pairs of values that between them show any effect, and each one's share of the test's level.

    They are each level and the commonest; a scalar's ends, and if it may bend each end and its median; or a curve
    moved each way along its principal components, of which the later count for less.
    """
    spec, spread = schema.predictors[uncertainty.predictor], schema.spreads[uncertainty.predictor]
    if (levels := _with_columns(uncertainty)) is not None:
        a = np.setdiff1d(levels, spread.typical)
        b, shares = np.repeat(spread.typical, len(a)), np.ones(len(a))
    elif isinstance(spec, CurveSpec):
        a, b = spread.typical + spread.modes, spread.typical - spread.modes
        shares = 1 / np.arange(1, len(a) + 1) ** 2
    else:
        pairs = [(spread.high, spread.low), (spread.high, spread.typical[0]), (spread.typical[0], spread.low)]
        a, b = np.transpose(pairs[: 1 if len(uncertainty.freedom) == 1 else None])
        shares = np.ones(len(a))
    return as_predictor(spec, a), as_predictor(spec, b), shares


def _difference(state: State, j: int, a: Predictor, b: Predictor) -> Array:
    """Return what the predictor's own terms give at m values `a` less at m values `b`, (m, L)."""
    differences = (term.evaluate({j: a}) - term.evaluate({j: b}) for term in state.additive.groups.get((j,), ()))
    return sum(differences, np.zeros((len(a.values), len(state.additive.intercept))))


def _scaled_difference(
    state: State, j: int, a: Predictor, b: Predictor
) -> tuple[tuple[Predictor, Predictor], Array, float]:
    """Return two values as the terms read them, the difference that they make, and the factor on its errors."""
    if j not in (*state.scale.sources, *state.scale.rescaled):
        return (a, b), _difference(state, j, a, b)[0], 1.0
    first, second = (through_scale(state, j, each) for each in (a, b))
    stretch = float(np.sqrt(first.stretch * second.stretch).item())
    return (first.scaled, second.scaled), (first.forecast - second.forecast)[0], stretch


def _with_columns(uncertainty: Uncertainty) -> Array | None:
    """Return the levels that have an effect of their own, if the predictor is a category."""
    features = [each.features for each in uncertainty.columns]
    return next((each.codes for each in features if isinstance(each, Indicators)), None)


def _require_columns(uncertainty: Uncertainty, values: tuple[Predictor, Predictor], name: Hashable) -> None:
    levels = _with_columns(uncertainty)
    for label, value in zip("ab", values, strict=True):
        if levels is not None and value.values[0] not in levels:
            raise InputError(
                f"`{label}` is a level of {name!r} that is too rare to have an effect of its own: only the "
                f"{len(levels)} commonest do. Merge rare levels, or compare others."
            )


def _one_value(schema: Schema, j: int, given: Any, label: str) -> Predictor:
    """Return a level, a number, a date or a curve as one sample of the predictor."""
    spec = schema.predictors[j]
    if not isinstance(given, xr.DataArray | xr.Dataset):
        if isinstance(spec, CurveSpec):
            raise InputError(
                f"`{label}` is a {type(given).__name__}, but {spec.name!r} is a curve. Pass a DataArray along "
                f"{spec.axis.dim!r}, such as one sample's curve or the mean of some."
            )
        given = xr.DataArray(listed_values(spec, given, f"`{label}`"), dims=schema.sample_dims[:1])
    new = read_new(schema, [j], given if isinstance(given, xr.Dataset) else {spec.name: given})
    if new.samples.size != 1:
        raise InputError(
            f"`{label}` holds {new.samples.size} values of {spec.name!r}. A contrast compares one with one."
        )
    raw = np.ravel(np.asarray(new.arrays[1]))
    if isinstance(spec, CategorySpec):
        if spec.read(Notes(), raw).values[0] < 0:
            raise unknown(f"level of {spec.name!r} named", raw.tolist()[0], sorted(spec.levels))
    elif np.all(raw != raw):
        raise InputError(f"`{label}` is missing, so it is no value of {spec.name!r} to compare.")
    return new.inputs()[j]
