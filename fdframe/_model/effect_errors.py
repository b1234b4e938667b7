"""Standard errors and pointwise bands on a predictor's effect."""

from collections.abc import Callable, Hashable

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from fdframe._checks import require_level
from fdframe._core.data import Array
from fdframe._core.inference.uncertainty import Error
from fdframe._core.terms.base import Description
from fdframe._model.effects import Shapes, add_beside, beside, label_effect, no_effect, own_shapes
from fdframe._model.state import State

CONDITIONAL = "conditional on the selection of predictors and terms"


def banded_effect(state: State, name: Hashable, level: float) -> xr.Dataset:
    """Return the effect with `*_se`, `*_lower` and `*_upper`. They are NaN for a term that the model does not have."""
    require_level(level)
    schema, j = state.linked, state.linked.position(name)
    uncertainty = state.require_inference("standard errors of effects").of(j)
    errors = list(uncertainty.shapes()) if uncertainty else []
    effect, shapes = label_effect(state.additive, schema, name), own_shapes(state.additive, j)

    def labelled(numbers: Callable[[Error], Array]) -> dict[Hashable, xr.DataArray]:
        return beside(effect, _shaped(errors, shapes, no_effect(schema, j), numbers), schema, j)

    sizes = labelled(lambda error: np.sqrt(error.variance))
    widths = labelled(lambda error: np.sqrt(error.variance) * stdtrit(error.freedom, (1 + level) / 2)[:, None])
    for key, width in widths.items():
        for word, values in (("se", sizes[key]), ("lower", effect[key] - width), ("upper", effect[key] + width)):
            add_beside(effect, key, word, values)
    return effect.assign_attrs(level=float(level), bands=f"pointwise, and {CONDITIONAL}")


def _shaped(
    errors: list[tuple[str, dict[str, Error]]],
    shapes: Shapes,
    absent: tuple[str, Description],
    numbers: Callable[[Error], Array],
) -> Shapes:
    """Return the (points, L) numbers of each error in the shape of its term, and NaN in that of an `absent` one."""
    waiting, found = list(shapes), []
    for kind, entries in errors:
        _, shape = waiting.pop([own for own, _ in waiting].index(kind))
        own = {key: (shape[key][0], numbers(error).T.reshape(shape[key][1].shape)) for key, error in entries.items()}
        found.append((kind, shape | own))
    if not {"index", absent[0]} & {kind for kind, _ in found}:
        unknown = {key: (dims, values * np.nan) for key, (dims, values) in absent[1].items() if dims[0] == "s"}
        found.append((absent[0], absent[1] | unknown))
    return found
