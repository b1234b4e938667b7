"""Putting plain results into one Dataset whose names can't collide with the user's."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from fdframe._core.data import Array
from fdframe._evaluation.scoring import LEVEL
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import free_name
from fdframe._labels.series.recipe import without_holes

LOSSES = {"mae": "mean absolute error", "mse": "mean squared error", "crps": "continuous ranked probability score"}
MEASURES = LOSSES | {"mase": "mean absolute scaled error", "coverage": "coverage of the {band}"}


class Results:
    """A Dataset in the making. Among the dims given to `add`, "sample" runs over the rows and "time" over the grid.

    Those two come last and become the response's own dims. Where the user's dims have one of our names, ours gains
    an underscore; any other coordinate of that name gives way.
    """

    def __init__(self, encoded: Encoded, level: float = LEVEL, **labels: Any) -> None:
        self._encoded, self._labels, self.band = encoded, labels, f"{100 * level:g}% band"
        self._entries: dict[str, tuple[Sequence[str], Array, Mapping[str, str]]] = {}
        self._labelled: dict[str, xr.Variable] = {}

    def has(self, dim: str) -> bool:
        return dim in self._labels

    def describe(self, template: str) -> dict[str, str]:
        return self._encoded.schema.response.describe(template)

    def add(self, name: str, dims: Sequence[str], values: Any, attrs: Mapping[str, str]) -> None:
        self._entries[name] = dims, np.asarray(values), attrs

    def add_labelled(self, name: str, variable: xr.Variable) -> None:
        """Add a variable that is already on the user's dims."""
        self._labelled[name] = variable

    def loss_attrs(self, loss: str, template: str = "{}") -> dict[str, str]:
        """Return the attributes of one of `MEASURES`, or of what `template` makes of it."""
        attrs = self.describe(template.replace("{}", f"held-out {MEASURES[loss].format(band=self.band)} of {{}}"))
        return attrs | (
            self._encoded.schema.response.units(squared=loss == "mse") if loss in LOSSES else {"units": "1"}
        )

    def dataset(self, **attrs: Any) -> xr.Dataset:
        cells = self._encoded.label(self._encoded.problem.response)
        taken = {*cells.dims, *cells.xindexes, *self._encoded.schema.response.on_grid()[2]}
        names = {name: free_name(name, taken) for name in (*self._labels, *self._entries)}
        coords = cells.coords.to_dataset().drop_vars(list(names.values()), errors="ignore")
        coords = coords.assign_coords({names[dim]: np.asarray(labels) for dim, labels in self._labels.items()})
        variables = {}
        for name, (dims, values, own_attrs) in self._entries.items():
            leading = [names[dim] for dim in dims if dim in self._labels]
            last, data = self._arrange(values, dims[len(leading) :])
            variables[names[name]] = xr.Variable((*leading, *last), data, dict(own_attrs))
        for name, variable in self._labelled.items():
            variables[free_name(name, {*taken, *variables})] = variable
        result, cutting = xr.Dataset(variables, coords.coords, attrs), self._encoded.schema.cutting
        if cutting is None or cutting.sample_dim not in result.indexes:
            return result
        return without_holes(result, cutting, result[cutting.sample_dim])

    def _arrange(self, values: Array, last: Sequence[str]) -> tuple[tuple[Hashable, ...], Array]:
        """Return the user's dims in place of the `last` ones, and the values in the user's order."""
        if not last:
            return (), values
        if "sample" not in last:
            order, dims, _ = self._encoded.schema.response.on_grid()
            return dims, values[..., order]
        leading = values.shape[: -len(last)]
        if values.dtype.kind in "UMm":  # a label for each row; "" is the empty text, and also reads as no time
            dims, places = self._arrange(np.arange(len(values)), last)
            return dims, np.append(values, np.array("", values.dtype))[np.nan_to_num(places, nan=-1).astype(int)]
        parts = [self._encoded.label(values[at]) for at in np.ndindex(leading)]
        data = np.stack([part.values for part in parts]).reshape(leading + parts[0].shape)
        return parts[0].dims, data == 1 if values.dtype == bool else data
