"""Joining several files, or several groups of one file, into one Dataset."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from math import prod
from typing import Any

import xarray as xr

from fdframe._errors import InputError
from fdframe._labels.limits import require_cells
from fdframe._labels.messages import some, unknown


def combine_files(parts: Mapping[str, xr.Dataset], concat_dim: Hashable | None) -> xr.Dataset:
    """Join end to end the files that hold the same variables, and merge those that hold different ones."""
    _require_same_units(parts)
    alike = defaultdict(list)
    for ds in parts.values():
        alike[frozenset(ds.data_vars)].append(ds)
    try:
        joined = [_concatenate(datasets, concat_dim) for datasets in alike.values()]
        _require_room(joined, None)
        return xr.merge(joined, join="outer", compat="no_conflicts", combine_attrs="drop_conflicts")
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The files {some(parts)} don't fit together ({str(error).splitlines()[0]}). "
            "Pass concat_dim, the dim along which they follow each other, or open them one by one."
        ) from None


def merge_groups(groups: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Return all the groups' variables side by side, if no name or dim means two things."""
    try:
        return xr.merge(groups.values(), join="exact", compat="equals", combine_attrs="override")
    except ValueError:
        raise InputError(
            f"The groups {some(groups, 20)} use the same names for different data. Choose one with group."
        ) from None


def _require_same_units(parts: Mapping[str, xr.Dataset]) -> None:
    seen: dict[Hashable, tuple[str, str]] = {}
    for file, ds in parts.items():
        for name, variable in ds.variables.items():
            if "units" in variable.attrs:
                first, units = seen.setdefault(name, (file, str(variable.attrs["units"])))
                if units != str(variable.attrs["units"]):
                    raise InputError(
                        f"{name!r} is in {units!r} in {first!r}, but in {variable.attrs['units']!r} in {file!r}. "
                        "Open the files one by one, and convert it."
                    )


def _concatenate(datasets: Sequence[xr.Dataset], dim: Hashable | None) -> xr.Dataset:
    if len(datasets) == 1:
        return datasets[0]
    rules: dict[str, Any] = {"data_vars": "different", "coords": "different", "compat": "equals", "join": "outer"}
    rules["combine_attrs"] = "drop_conflicts"
    if dim is None:
        dims = _dims_that_follow(datasets)
        if len(dims) != 1:
            rules["join"] = "exact"
            return xr.combine_by_coords(datasets, **rules)  # type: ignore[return-value]
        (dim,) = dims
    if dim not in datasets[0].dims and dim not in datasets[0].variables:
        rules["data_vars"] = "all"
    elif not all(dim in ds.dims or dim in ds.variables for ds in datasets):
        raise unknown("dim in every file named", dim, datasets[0].dims)
    _require_room(datasets, dim)
    joined = xr.concat([ds.set_coords([dim] if dim in ds.data_vars else []) for ds in datasets], dim, **rules)
    timed = dim in joined.indexes and joined[dim].dtype.kind in "Mm"
    return joined.sortby(dim) if timed and not joined.indexes[dim].is_monotonic_increasing else joined


def _dims_that_follow(datasets: Sequence[xr.Dataset]) -> list[Hashable]:
    """Return the dims, or scalar coordinates, on which no label is in two files."""
    found = []
    for name, coord in datasets[0].coords.items():
        if coord.dims in ((), (name,)) and all(name in ds.coords for ds in datasets):
            labels = [label for ds in datasets for label in ds[name].values.ravel().tolist()]
            if len(set(labels)) == len(labels):
                found.append(name)
    dims = [name for name in found if name in datasets[0].dims]
    return [name for name in dims if "cf_role" in datasets[0][name].attrs] or dims or found


def _require_room(datasets: Sequence[xr.Dataset], along: Hashable | None) -> None:
    """Refuse a join in memory that the union of the labels would blow up."""
    sizes: dict[Hashable, int] = {}
    for dim in {dim for ds in datasets for dim in ds.dims}:
        lengths = [ds.sizes.get(dim, 0) for ds in datasets]
        labels = {label for ds in datasets if dim in ds.indexes for label in ds.indexes[dim]}
        sizes[dim] = sum(lengths) if dim == along else max(len(labels), *lengths)
    shapes = {name: v.dims for ds in datasets for name, v in ds.data_vars.items() if v.chunks is None}
    cells = sum(prod(sizes[dim] for dim in dims) for dims in shapes.values())
    require_cells(cells, "The files on their common axes", "Put them on one grid, or pass chunks='auto'.")
