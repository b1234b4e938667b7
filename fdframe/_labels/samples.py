"""The samples of a fit or forecast: matching variables to them by label, and labelling results with them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._labels.axes import plain, storable
from fdframe._labels.conventions import ZONE
from fdframe._labels.messages import netcdf_names, some, text_attrs

COORDINATE_ATTRS = ("long_name", "units", "standard_name", "axis", "positive", "cf_role", ZONE)


@dataclass(frozen=True, eq=False)
class Samples:
    """The sample dims with their labels. Samples are numbered in C order over `dims`."""

    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    coords: xr.Coordinates
    rows: Array = field(default_factory=lambda: np.arange(0))  # in a fit, the sample in each row of the problem

    @classmethod
    def of(cls, arrays: Sequence[xr.DataArray | xr.Dataset], dims: Sequence[Hashable]) -> Self:
        """Return the samples along `dims`, each dim labelled by the first of the arrays that has labels for it."""
        sizes = {dim: size for array in reversed(arrays) for dim, size in array.sizes.items()}
        found = xr.Dataset()
        for array in arrays:
            own = array.coords.to_dataset()
            own = own.drop_dims(
                [d for d in own.dims if d not in dims or d in found.indexes or own.sizes[d] != sizes[d]]
            )
            unwanted = [name for name, coord in own.coords.items() if name in found.coords or (dims and not coord.dims)]
            found = found.assign_coords(own.drop_vars(unwanted, errors="ignore").coords)
        extras = [name for name in found.coords if name not in found.xindexes]
        found = found.rename_vars(netcdf_names(extras, {*found.coords, *dims}))
        found = found.copy().assign_coords(_savable(found))
        for variable in found.variables.values():
            variable.attrs, variable.encoding = text_attrs(variable.attrs, COORDINATE_ATTRS), {}
        return cls(tuple(dims), tuple(sizes[dim] for dim in dims), found.coords)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @cached_property
    def kept(self) -> Array:
        """Whether each sample is a row of the problem."""
        return np.isin(np.arange(self.size), self.rows).reshape(self.shape)

    def arrange(self, array: xr.DataArray, subject: str) -> Any:
        """Return the data in the samples' order and shape, followed by any other dim. Chunked data stay lazy."""
        variable = array.variable.to_base_variable()
        if not isinstance(variable.dtype, np.dtype):
            variable = xr.Variable(variable.dims, np.asarray(variable.data, dtype=object))
        for dim, size in zip(self.dims, self.shape, strict=True):
            if dim in array.dims and (order := self._match(array, dim, size, subject)) is not None:
                variable = variable.isel({dim: order})
        others = {dim: size for dim, size in array.sizes.items() if dim not in self.dims}
        return variable.set_dims(dict(zip(self.dims, self.shape, strict=True)) | others).data

    def wrap(self, data: Any, dims: Sequence[Hashable] = (), coords: Mapping[Any, Any] | None = None) -> xr.DataArray:
        """Return data of shape `shape` + the sizes of `dims`, labelled."""
        coords = coords or {}
        clashes = [name for name in self.coords if name in dims or name in coords]
        own = self.coords.to_dataset().drop_vars(clashes).coords
        return xr.DataArray(data, dims=(*self.dims, *dims), coords=own).assign_coords(coords).rename(None)

    def places(self, dim: Hashable) -> Array:
        """Return each row's place along one sample dim."""
        return np.unravel_index(self.rows, self.shape)[self.dims.index(dim)]

    def labels(self, name: Hashable) -> pd.Index:
        """Return each row's value of a coordinate that runs along one sample dim, or its place along a bare dim."""
        variable = self.coords.variables.get(name)
        places = self.places(name if variable is None else variable.dims[0])
        return pd.Index(places) if variable is None else variable.to_index()[places]

    def canonical_order(self) -> Array:
        """Return the samples' numbers sorted by label, which depends on neither their order nor that of the dims."""
        keys = {}
        for dim, position in zip(self.dims, np.unravel_index(np.arange(self.size), self.shape), strict=True):
            index = self.coords.indexes.get(dim)
            if index is None:
                keys[str(dim)] = position
            else:
                keys |= {str(index.names[k]): ranks(index.get_level_values(k))[position] for k in range(index.nlevels)}
        return np.lexsort([keys[name] for name in sorted(keys, reverse=True)])

    def names(self, numbers: Array) -> str:
        """Return the labels of a few samples, for a message. A lone sample with no dim has none."""
        if not self.dims:
            return ""
        places = zip(self.dims, np.unravel_index(numbers[:6], self.shape), strict=True)
        labels = [self.coords.indexes[dim][at] if dim in self.coords.indexes else at for dim, at in places]
        return some(labels[0] if len(labels) == 1 else (f"({some(each)})" for each in zip(*labels, strict=True)))

    def bare(self) -> Self:
        """Return the samples with only the labels that name them, which is less to send to a worker."""
        return replace(self, coords=self.coords.to_dataset().reset_coords(drop=True).coords)

    def require_unique(self) -> None:
        for dim in self.dims:
            if (index := self.coords.indexes.get(dim)) is not None and not index.is_unique:
                raise _duplicates(index, dim)

    def _match(self, array: xr.DataArray, dim: Hashable, size: int, subject: str) -> Array | None:
        """Return the positions that put the array in the samples' order along `dim`, or None if it is so already."""
        ours, theirs = self.coords.indexes.get(dim), array.indexes.get(dim)
        if ours is None or theirs is None:
            if array.sizes[dim] != size:
                raise InputError(
                    f"{subject} has {array.sizes[dim]} samples along {dim!r}, but the other variables have {size}. "
                    "Give them all the same samples."
                )
            return None
        if ours.equals(theirs):
            return None
        for index in (ours, theirs):
            if not index.is_unique:
                raise _duplicates(index, dim)
        order = theirs.get_indexer(ours)
        if (order < 0).any() or len(theirs) != size:
            raise InputError(
                f"The {dim!r} labels of {subject} don't match those of the other variables. It lacks: "
                f"{some(ours[order < 0])}. It alone has: {some(theirs[~theirs.isin(ours)])}. "
                "Select the same samples in all, for example with xarray.align(..., join='inner')."
            )
        return order


def ranks(labels: Any) -> Array:
    """Return a code for each label, rising with the labels' order, and -1 where one is missing."""
    labels = np.asarray(labels)
    try:
        return pd.factorize(labels, sort=True)[0]
    except TypeError:
        return np.where(pd.isna(labels), -1, pd.factorize(np.array([str(label) for label in labels]), sort=True)[0])


def _savable(coords: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """Return the coordinates of types that NetCDF lacks (categorical, nullable or mixed) as NumPy arrays."""
    changed = {}
    for name, variable in coords.variables.items():
        if name in coords.xindexes:  # labels that results are matched by must keep their values
            if name in coords.dims and isinstance(variable.dtype, pd.CategoricalDtype):
                changed[name] = xr.Variable(variable.dims, plain(variable.data), variable.attrs)
        elif not isinstance(variable.dtype, np.dtype) or variable.dtype == object:
            changed[name] = xr.Variable(variable.dims, storable(plain(variable.data)), variable.attrs)
    return changed


def _duplicates(index: pd.Index, dim: Hashable) -> InputError:
    return InputError(
        f"The sample dim {dim!r} has duplicate labels: {some(index[index.duplicated()].unique())}. "
        f"Give each sample its own label, or keep one of each with .drop_duplicates({dim!r})."
    )
