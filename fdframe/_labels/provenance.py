"""What a model remembers of how its training data were given, so that it can read later data in the same way."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np

from fdframe._core.record import Record
from fdframe._labels.axes import kind_of
from fdframe._labels.encode import Encoded
from fdframe._labels.order import as_times


@dataclass(frozen=True, eq=False)
class Provenance(Record):
    variables: dict[str, str]  # the variable that gave each per-sample argument, such as {"weights": "area"}
    folds: int | None  # their number, if the user gave one
    order_kind: str | None  # what the order held, such as dates. The gap is in its units
    from_first_period: bool  # the samples began before the series had their lags

    @classmethod
    def of(cls, encoded: Encoded, per_sample: Mapping[str, Any]) -> Self:
        counts = {key: int(given) for key, given in per_sample.items() if isinstance(given, Integral)}
        variables = {key: encoded.name_of(key, given) for key, given in per_sample.items() if key not in counts}
        kind = order_kind(encoded, per_sample["order"]) if "order" in per_sample else None
        return cls(variables, counts.get("folds"), kind, _starts_without_lags(encoded))


def order_kind(encoded: Encoded, order: Any) -> str:
    return kind_of(as_times(encoded.values(order, "order")))


def _starts_without_lags(encoded: Encoded) -> bool:
    """Return whether some lag of a cut series is wholly missing in the earliest samples."""
    schema, samples, cutting = encoded.schema, encoded.samples, encoded.schema.cutting
    if cutting is None or cutting.sample_dim not in samples.dims:
        return False
    places = samples.places(cutting.sample_dim)
    lags = [j for j, name in enumerate(schema.names) if str(name).endswith(cutting.suffixes)]
    return any(np.isnan(encoded.problem.predictors[j].values[places == places.min()]).all() for j in lags)
