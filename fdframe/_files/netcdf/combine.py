"""Joining several files, or several groups of one file, into one Dataset."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce
from math import prod
from typing import Any

import xarray as xr

from fdframe._errors import InputError
from fdframe._files.padding import SPARSEST_GRID
from fdframe._labels.conventions import is_time
from fdframe._labels.limits import require_filled
from fdframe._labels.messages import free_name, some, unknown, warn


def combine_files(parts: Mapping[str, xr.Dataset], concat_dim: Hashable | None) -> xr.Dataset:
    """Join end to end the files that hold the same variables, and merge those that hold different ones."""
    _require_same_units(parts)
    alike = defaultdict(list)
    for file, ds in parts.items():
        alike[frozenset(ds.data_vars)].append(file)
    cure = "Pass `concat_dim`, the dim along which they follow each other, or open them one by one."
    with _fitting(parts, cure):
        joined = {files[0]: _concatenate([parts[file] for file in files], concat_dim) for files in alike.values()}
    return merge_files(joined, cure)


def merge_files(parts: Mapping[str, xr.Dataset], cure: str) -> xr.Dataset:
    """Return the files' variables side by side, matched by label."""
    _require_same_units(parts)
    _require_room(list(parts.values()), None)
    with _fitting(parts, cure):
        return xr.merge(parts.values(), join="outer", compat="no_conflicts", combine_attrs="drop_conflicts")


@contextmanager
def _fitting(files: Iterable[str], cure: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        reason = str(error).splitlines()[0].partition(". ")[0]
        raise InputError(f"The files {some(files)} don't fit together ({reason}). {cure}") from None


def merge_groups(groups: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Return all the groups' variables side by side, if no name or dim means two things."""
    try:
        return xr.merge(groups.values(), join="exact", compat="equals", combine_attrs="override")
    except ValueError:
        raise InputError(
            f"The groups {some(groups, 20)} use the same names for different data. Choose one with `group`."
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


def _concatenate(datasets: Sequence[xr.Dataset], given: Hashable | None) -> xr.Dataset:
    if len(datasets) == 1:
        return datasets[0]
    rules: dict[str, Any] = {"data_vars": "different", "coords": "different", "compat": "equals", "join": "outer"}
    rules["combine_attrs"] = "drop_conflicts"
    dims = _dims_that_follow(datasets) if given is None else [given]
    if len(dims) != 1:
        rules["join"] = "exact"
        joined: Any = xr.combine_by_coords(datasets, **rules)
        return reduce(_without_overlap, list(joined.indexes), joined)
    dim, first = dims[0], datasets[0]
    new = dim not in first.dims and dim not in first.variables
    if not new and not all(dim in ds.dims or dim in ds.variables for ds in datasets):
        raise unknown("dim in every file named", dim, first.dims)
    features = dim in first.variables and "cf_role" in first[dim].attrs
    if new or (features and not first[dim].dims):
        rules["data_vars"] = "all"
    datasets = _padded(_with_own_times(datasets, dim) if features else datasets, dim)
    _require_room(datasets, dim)
    joined = xr.concat([ds.set_coords([dim] if dim in ds.data_vars else []) for ds in datasets], dim, **rules)
    if dim not in joined.indexes:
        return joined
    joined = _without_overlap(joined, dim, keep=given is not None)
    timed = isinstance(joined.indexes[dim], xr.CFTimeIndex) or is_time(dim, joined[dim])
    return joined.sortby(dim) if timed and not joined.indexes[dim].is_monotonic_increasing else joined


def _dims_that_follow(datasets: Sequence[xr.Dataset]) -> list[Hashable]:
    """Return the dims, or scalar coordinates, on which no label is in two files, or else the dims that differ."""
    first, apart, differing = datasets[0], [], []
    for name, coord in first.coords.items():
        if coord.dims in ((), (name,)) and all(name in ds.coords for ds in datasets):
            labels = [ds[name].values.ravel().tolist() for ds in datasets]
            distinct = len({label for own in labels for label in own})
            apart += [name] * (distinct == sum(map(len, labels)))
            differing += [name] * (distinct > min(map(len, labels)) and name in first.dims)
    features = [name for name in apart if "cf_role" in first[name].attrs]
    return features or [name for name in apart if name in first.dims] or apart or differing


def _with_own_times(datasets: Sequence[xr.Dataset], along: Hashable) -> Sequence[xr.Dataset]:
    """Return the files with each axis that they barely share as a coordinate of each feature's own."""
    for dim in set(datasets[0].indexes) - {along}:
        if all(dim in ds.indexes for ds in datasets):
            union = len({label for ds in datasets for label in ds.indexes[dim]})
            if union > SPARSEST_GRID * max(ds.sizes[dim] for ds in datasets):
                name = free_name("observation", datasets[0].variables)
                datasets = [ds.drop_indexes([dim]).rename_dims({dim: name}) for ds in datasets]
    return datasets


def _padded(datasets: Sequence[xr.Dataset], along: Hashable) -> Sequence[xr.Dataset]:
    """Return the files with gaps added, so that their unlabelled dims of observations are equally long."""
    labelled = {dim for ds in datasets for dim in ds.indexes} | {along}
    unlabelled = [dim for dim in datasets[0].dims if dim not in labelled]
    uneven = [dim for dim in unlabelled if len({ds.sizes[dim] for ds in datasets if dim in ds.dims}) > 1]
    if not uneven:
        return datasets
    _require_room(datasets, along)
    counted = [ds.assign_coords({dim: range(ds.sizes[dim]) for dim in uneven if dim in ds.dims}) for ds in datasets]
    kept = {*labelled, *unlabelled} - set(uneven)
    return [ds.drop_vars(uneven, errors="ignore") for ds in xr.align(*counted, join="outer", exclude=kept)]


def _without_overlap(joined: xr.Dataset, dim: Hashable, keep: bool = False) -> xr.Dataset:
    """Return one copy of each label that several files have. If copies differ, refuse them, or `keep` them all."""
    index = joined.indexes[dim]
    if index.is_unique:
        return joined
    again = index.duplicated()
    once, copies = joined.isel({dim: ~again}), joined.isel({dim: again})
    if once.isel({dim: once.indexes[dim].get_indexer(index[again])}).equals(copies):
        return once
    fault = f"The files overlap at {dim} {some(index[again].unique())}, and hold different values there."
    if not keep:
        raise InputError(f"{fault} Leave a file out, or keep all the copies with concat_dim={dim!r}.")
    warn(f"{fault} All the copies are kept.")
    return joined


def _require_room(datasets: Sequence[xr.Dataset], along: Hashable | None) -> None:
    """Refuse a join in memory that the union of the labels would blow up."""
    sizes: dict[Hashable, int] = {}
    for dim in {dim for ds in datasets for dim in ds.dims}:
        lengths = [ds.sizes.get(dim, 0) for ds in datasets]
        labels = {label for ds in datasets if dim in ds.indexes for label in ds.indexes[dim]}
        sizes[dim] = sum(lengths) if dim == along else max(len(labels), *lengths)
    layers = 1 if along is None or along in sizes else len(datasets)
    shapes = {name: v.dims for ds in datasets for name, v in ds.data_vars.items() if v.chunks is None}
    cells = layers * sum(prod(sizes[dim] for dim in dims) for dims in shapes.values())
    held = sum(ds[name].size for ds in datasets for name in shapes if name in ds)
    require_filled(cells, held, "The files on their common axes", "Put them on one grid.")
