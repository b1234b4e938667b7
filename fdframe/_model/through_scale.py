"""The effect of a predictor that a local scale reads: through its own terms, and through the scale that it gives."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from fdframe._core.data import Array, Predictor, Scalar
from fdframe._core.terms.base import POINTS, Additive
from fdframe._labels.schema import as_predictor
from fdframe._model.effects import add_beside, label_shape
from fdframe._model.state import State


class Reading(NamedTuple):
    """What m values of a predictor give, beside typical others."""

    scaled: Predictor  # as the terms read them
    forecast: Array  # (m, L), on the scale of the effects
    stretch: Array  # (m, 1), the change in that for each unit of a term


def through_scale(state: State, j: int, values: Predictor) -> Reading:
    schema, family, start = state.schema, state.family, state.additive.intercept
    scaling, count = state.scale, len(values.values)
    typical = {
        k: as_predictor(schema.predictors[k], schema.spreads[k].typical.repeat(count, axis=0)) for k in scaling.sources
    }
    inputs, units = scaling.read(typical | {j: values}, count, len(start))
    if scaling.exposures is not None and not scaling.trials:  # an effect is that on one unit of the typical exposure
        units = replace(units, level=units.level / scaling.exposures[0], size=units.size / scaling.exposures[0])
    own = (terms for key, terms in state.additive.groups.items() if {*key} <= {j, *scaling.derived})
    mean = units.restored(
        family.mean(Additive(start, tuple(term for terms in own for term in terms)).predict(inputs, count))
    )
    if scaling.is_logarithmic or family.link_name == "log":
        return Reading(inputs[j], np.log(np.maximum(mean, 1e-300)), np.ones((count, 1)))
    return Reading(inputs[j], family.link(mean), family.link(units.size))


def size_effect(state: State, j: int, level: float | None) -> xr.Dataset:
    """Return the effect of the number that is each sample's size, against its median. A proportion has no band."""
    spread = state.schema.spreads[j]
    z = np.linspace(spread.low, spread.high, POINTS)
    *forecasts, typical = through_scale(state, j, Scalar(np.r_[z, spread.typical])).forecast
    shape = {"z": (("z",), z), "effect": (("s", "z"), (np.array(forecasts) - typical).T)}
    effect = label_shape(dict(shape), state.schema.predictors[j], state.linked.response, "values")
    (key,) = effect.data_vars
    for word in () if level is None else ("se", "lower", "upper"):
        add_beside(effect, key, word, effect[key] * np.nan)
    return effect
