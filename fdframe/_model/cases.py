"""Giving a model cases: samples with their response, in any form that a forecast takes."""

from collections.abc import Collection
from typing import Any

from fdframe._labels.cases import encode_like
from fdframe._labels.encode import Encoded
from fdframe._labels.provenance import Provenance
from fdframe._model.raw import cases_of, cutting_for
from fdframe._model.state import State
from fdframe._model.tables import as_dataset


def read_cases(state: State, data: Any, needed: Collection[int], optional: Collection[str] = ()) -> Encoded:
    """Return a Dataset, a mapping, a path, a data frame or a raw series as a problem in the model's layout.

    The data must hold the response, the `needed` predictors, and the variables of the fit's per-sample arguments, less
    the `optional` arguments. The result's `variables` has those that were found. `encode_like` says how they are read.
    """
    provenance = state.provenance or Provenance({}, None, None, False)
    data = as_dataset(state, data, cases=True)
    if cutting := cutting_for(state, data):
        data = cases_of(state, cutting, data, provenance)
    return encode_like(state.schema, data, needed, provenance.variables, optional)
