"""The data and the settings of a refit, from the arguments that a model remembers."""

from dataclasses import replace
from typing import Any

import numpy as np

from fdframe._arguments.declaration import Arguments
from fdframe._arguments.families import require_suitable
from fdframe._arguments.settings import make_settings
from fdframe._errors import InputError
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import some, warn
from fdframe._labels.provenance import Provenance, order_kind
from fdframe._labels.relearn import relearn
from fdframe._methods.fitted import Settings
from fdframe._methods.registry import GENERAL
from fdframe._model.cases import read_cases
from fdframe._model.state import State
from fdframe._options import Options


def read_refit(state: State, provenance: Provenance, data: Any) -> tuple[Encoded, Settings]:
    """Return the data as training data in the model's layout, and the settings that solve with its tuning."""
    schema = state.schema
    needed = sorted({*state.selected, *state.kept}) if state.method in GENERAL else range(len(schema.names))
    cases = read_cases(state, data, needed, optional=["folds"])
    _check_variables(state, provenance, cases)
    names = {argument: name for argument, name in provenance.variables.items() if name in cases.variables}
    found = {argument: cases.variables[name].rename(name) for argument, name in names.items()}
    remembered = state.settings | {"method": state.method, "folds": provenance.folds} | found
    remembered |= {"keep": [schema.names[j] for j in state.kept], "options": Options(**state.settings["options"])}
    arguments = Arguments.among(remembered)
    encoded = relearn(cases, schema, needed, found, arguments.gap)
    require_suitable(encoded, state.family.name, arguments.options)  # with "auto", the family that was chosen
    if state.scale.is_logarithmic and np.nanmin(encoded.problem.response) <= 0:
        raise InputError(
            f"The model is logarithmic, but {schema.response.name!r} now has values that are 0 or negative. "
            "Mark codes for missing values as NaN, or fit again."
        )
    settings = make_settings(encoded, arguments)
    # The remembered lag has been shortened by its axis's rounding once already.
    return encoded, replace(settings, options=arguments.options, spec=state.spec, scaling=state.scaling)


def _check_variables(state: State, provenance: Provenance, cases: Encoded) -> None:
    """Refuse an order of another kind, and warn of what is absent but can be done without."""
    order, folds = map(provenance.variables.get, ("order", "folds"))
    if order is not None and (kind := order_kind(cases, order)) != provenance.order_kind:
        raise InputError(
            f"{order!r}, which gives the model its `order`, holds {kind}, but held {provenance.order_kind} "
            "in training. Convert it to those."
        )
    if folds is not None and folds not in cases.variables:
        warn(
            f"The model was fitted with folds of your own, and the data lack {folds!r}, so the method cuts its usual "
            "folds. To choose them, add a label for each sample under that name."
        )
    names = (state.schema.names[j] for j in state.band_predictors)
    if absent := [name for name in names if name not in cases.variables]:
        warn(
            f"The data lack {some(absent)}, on which the size of the errors depended. The new bands won't depend on it."
        )
