"""Several tables as one Dataset: those with the same columns end to end, and the others side by side."""

import os
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd
import xarray as xr

from fdframe._errors import InputError
from fdframe._files.netcdf.combine import merge_files
from fdframe._files.tables.build import to_dataset
from fdframe._files.tables.formats import table_in
from fdframe._files.tables.names import as_asked, loose
from fdframe._files.tables.request import Table, TableRequest
from fdframe._labels.axes import kind_of, storable
from fdframe._labels.messages import free_name, some, unknown, warn
from fdframe._labels.reading import Reading

#: As `sample`, unless a column has this name: each file is a sample.
FILE = "file"


def read_files(files: Sequence[Path], request: TableRequest) -> xr.Dataset:
    files = list(dict.fromkeys(Path(os.path.abspath(file)) for file in files))
    folder = os.path.commonpath([file.parent for file in files])
    alike: dict[frozenset[str], dict[str, Table]] = defaultdict(dict)
    for file in files:
        with _blaming(name := file.relative_to(folder).as_posix()):
            table = table_in(file, request)
        alike[frozenset(map(loose, table.cells))][name] = table
    parts = {}
    for tables in alike.values():
        with _blaming(name := ", ".join([*list(tables)[:2], *["..."] * (len(tables) > 2)])):
            parts[name] = _stacked(tables, request, len(alike) > 1 or request.like is not None)
    return marked(*(_merged(parts, request) if len(parts) > 1 else parts.popitem()[1]))


def marked(ds: xr.Dataset, reading: Reading) -> xr.Dataset:
    """Return the Dataset with the reading on its samples, or on the times of a series."""
    ds[sample_dim_of(ds) or reading.time].attrs |= reading.as_attrs()
    return ds


def sample_dim_of(ds: xr.Dataset) -> Hashable | None:
    return next((dim for dim in ds.indexes if "cf_role" in ds[dim].attrs), None)


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _stacked(tables: Mapping[str, Table], request: TableRequest, partial: bool) -> tuple[xr.Dataset, Reading]:
    """Read tables with the same columns as one, so that all are read alike."""
    first, *others = tables.values()
    frames = {
        name: each.cells.rename(columns=as_asked(each.cells.columns, first.cells)) for name, each in tables.items()
    }
    if any(each.units.get(name, unit) != unit for each in others for name, unit in first.units.items()):
        raise InputError("The rows of units differ from file to file. Convert the values to the same units.")
    absent = [key for key in request.sample if loose(key) not in map(loose, first.cells)]
    if others and not request.sample and _share_times(frames, request.time):
        absent = [free_name(FILE, list(first.cells))]
        request = replace(request, sample=tuple(absent))
    by_file = len(absent) == 1 and (bool(others) or absent == [FILE] or request.trained.by_file)
    if by_file:
        if absent != [FILE] and not request.like:
            warn(f"No table has a column {absent[0]!r}, so it is given each file's name.")
        stems = {name: name.removesuffix(".gz").removesuffix(".bz2").removesuffix(".xz") for name in frames}
        frames = {name: cells.assign(**{absent[0]: os.path.splitext(stems[name])[0]}) for name, cells in frames.items()}
    cells = pd.concat(frames, names=["file", first.cells.index.name]) if others else frames.popitem()[1]
    marks = {each.decimal for each in tables.values()} - {None}
    ds, reading = to_dataset(
        replace(first, cells=cells, decimal=marks.pop() if len(marks) == 1 else None), request, partial
    )
    return ds, replace(reading, by_file=by_file)


def _share_times(frames: Mapping[str, pd.DataFrame], time: str | None) -> bool:
    """Say whether the files are curves over the same times, and not the stretches of one series."""
    times = [set(cells[name]) for cells in frames.values() for name in cells if time and loose(name) == loose(time)]
    return bool(times) and len(set().union(*times)) < 0.9 * sum(map(len, times))


def _merged(parts: Mapping[str, tuple[xr.Dataset, Reading]], request: TableRequest) -> tuple[xr.Dataset, Reading]:
    """Match tables that have different columns by their samples' labels, and by their times."""
    datasets, readings = {name: ds for name, (ds, _) in parts.items()}, [reading for _, reading in parts.values()]
    dims = set(map(sample_dim_of, datasets.values()))
    if len(dims) > 1 or (dims != {None} and not readings[0].sample):
        raise InputError(f"The tables {some(parts)} have different columns. Pass `sample`, the column that they share.")
    if (dim := dims.pop()) is not None:
        if len({kind_of(ds[dim].values) for ds in datasets.values()}) > 1:
            datasets = {
                n: ds.assign_coords({dim: (dim, ds.indexes[dim].astype(str).to_numpy(object), ds[dim].attrs)})
                for n, ds in datasets.items()
            }
        labels = [set(ds.indexes[dim]) for ds in datasets.values()]
        if lone := sorted(set.union(*labels) - set.intersection(*labels)):
            warn(f"{len(lone)} samples are not in all of the tables, and have gaps for what they lack: {some(lone)}.")
    ds = merge_files(datasets, "Give them the same times, or read them one by one.")
    ds = ds.assign(
        {name: each.copy(data=storable(each.values)) for name, each in ds.data_vars.items() if each.dtype == object}
    )
    for name in () if request.like else set(request.curves) - set(ds.data_vars):
        raise unknown("curve", name, ds.data_vars)
    if request.time is not None and request.time not in ds.variables and not request.like:
        raise unknown("time column", request.time, ds.variables)
    return ds, replace(
        readings[0],
        by_file=any(each.by_file for each in readings),
        labels=tuple(dict.fromkeys(name for each in readings for name in each.labels)),
        decimals={name: mark for each in readings for name, mark in each.decimals.items()},
        guessed=tuple(name for each in readings for name in each.guessed),
        orders={name: order for each in readings for name, order in each.orders.items()},
        start=next((each.start for each in readings if each.start is not None), None),
    )
