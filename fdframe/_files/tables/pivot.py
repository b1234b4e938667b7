"""From typed columns to a Dataset, for long and for wide tables."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.padding import SPARSEST_GRID, Padding, side_by_side
from fdframe._files.tables.columns import Column
from fdframe._files.tables.request import places
from fdframe._labels.axes import kind_of, storable
from fdframe._labels.limits import require_filled
from fdframe._labels.messages import free_name, some, warn
from fdframe._labels.samples import ranks


@dataclass(frozen=True, eq=False)
class RowSamples:
    """The sample of each row. Samples are in order of their labels, so the order of the rows doesn't matter."""

    dim: str
    codes: Array
    coords: dict[str, xr.Variable]
    rows: pd.Index

    @classmethod
    def of(cls, keys: Mapping[str, Column], rows: pd.Index, taken: Collection[str]) -> Self:
        """Return the samples that the key columns name together. With no key, each row is one."""
        codes = np.zeros(len(rows), dtype=np.intp) if keys else np.arange(len(rows))
        parts = {name: ranks(key.values) if key.ranks is None else key.ranks for name, key in keys.items()}
        if keys and (blank := reduce(np.maximum, parts.values()) < 0).any():
            raise InputError(
                f"The sample column {some(keys)} is empty in {places(rows[blank])}. "
                "Fill in the sample on every row, or remove those rows."
            )
        for name, part in parts.items():
            if (part < 0).any():
                warn(
                    f"{name!r} is empty in {places(rows[part < 0])}. That counts as a label, and not as the one above."
                )
            codes = ranks(codes * (len(rows) + 1) + part) if len(parts) > 1 else part
        first = np.empty(codes.max() + 1, dtype=np.intp)
        first[codes] = np.arange(len(rows))
        dim = next(iter(keys)) if len(keys) == 1 else free_name("sample", taken)
        coords = {name: xr.Variable(dim, storable(key.values[first]), key.attrs) for name, key in keys.items()}
        if len(keys) != 1:
            texts = [pd.Index(coord.values).astype(str).fillna("") for coord in coords.values()]
            joined = np.array([" | ".join(each) for each in zip(*texts, strict=True)]) if keys else first
            coords[dim] = xr.Variable(dim, joined)
        coords[dim].attrs["cf_role"] = "timeseries_id"
        return cls(dim, codes, coords, rows)

    @property
    def size(self) -> int:
        return self.coords[self.dim].size

    def first_repeat(self, cells: Array) -> tuple[int, str] | None:
        """Return a row whose cell occurs twice, and a phrase that names its sample and both rows."""
        if (cells[1:] > cells[:-1]).all():
            return None
        known = cells[cells >= 0]
        dense = known.max(initial=0) < 4 * len(cells)  # counting is then quicker than hashing
        if np.bincount(known).max(initial=0) < 2 if dense else pd.Index(known).is_unique:
            return None
        row = int((pd.Index(cells).duplicated() & (cells >= 0)).argmax())
        label = pd.Index(self.coords[self.dim].values).astype(str)[self.codes[row]]
        return row, f"{places(self.rows[cells == cells[row]], pair=True)} are both for {self.dim} {label!r}"

    def constant(self, values: Array) -> Array | None:
        """Return each sample's one value, gaps aside, or None if some sample has several."""
        for rows in (values[:1000], values):  # a curve mostly shows itself at once
            seen = np.flatnonzero(~pd.isna(rows))
            source = np.full(self.size, -1)
            source[self.codes[seen]] = seen
            if (values[seen] != values[source[self.codes[seen]]]).any():
                return None
        return storable(pd.api.extensions.take(values, source, allow_fill=True))


def pivot_long(samples: RowSamples, time: str, columns: Mapping[str, Column], curves: Collection[str]) -> xr.Dataset:
    times = columns[time]
    positions, grid = pd.factorize(times.values, sort=True)
    timed = positions >= 0
    if repeat := samples.first_repeat(np.where(timed, samples.codes * len(grid) + positions, -1)):
        raise InputError(
            f"A (sample, time) pair is repeated: {repeat[1]} at {time} {pd.Index(times.values)[repeat[0]]}. "
            "Remove or combine such rows, or name more sample columns if they are different samples."
        )
    if not timed.all():
        warn(f"{time!r} is empty in {places(samples.rows[~timed])}, so no curve has a point for it.")
    others = {name: column for name, column in columns.items() if name != time}
    scalars = {name: None if name in curves else samples.constant(column.values) for name, column in others.items()}
    count, owners = sum(values is None for values in scalars.values()), samples.codes[timed]
    if len(grid) <= SPARSEST_GRID * np.bincount(owners).max(initial=0):
        dims, padding = (samples.dim, time), Padding(owners, positions[timed], (samples.size, len(grid)), count)
        axis = xr.Variable(time, grid, times.attrs)
    else:
        dims = samples.dim, free_name("observation", [*columns, *samples.coords])
        padding = side_by_side(owners, samples.size, times.values[timed], count)
        axis = xr.Variable(dims, padding.apply(times.values[timed]), times.attrs)
    variables = {
        name: xr.Variable(samples.dim, scalars[name], column.attrs)
        if scalars[name] is not None
        else xr.Variable(dims, storable(padding.apply(column.values[timed])), column.attrs)
        for name, column in others.items()
    }
    return xr.Dataset(variables, samples.coords | {time: axis})


def pivot_wide(
    samples: RowSamples, time: str, scalars: Mapping[str, Column], curves: Mapping[str, tuple[Column, Column]]
) -> xr.Dataset:
    """Each curve comes as its values, (rows, T), and its T times."""
    order = np.argsort(samples.codes)
    variables = {name: xr.Variable(samples.dim, storable(c.values[order]), c.attrs) for name, c in scalars.items()}
    if not curves:
        return xr.Dataset(variables, samples.coords)
    axes = [times for _, times in curves.values()]
    if len({kind_of(axis.values) for axis in axes}) > 1 or len({axis.attrs.get("units") for axis in axes} - {None}) > 1:
        raise InputError(f"The headings of the curves {some(curves)} mix kinds of time. Use one kind for all.")
    grid, held = (
        np.unique(np.concatenate([axis.values for axis in axes])),
        sum(c.values.size for c, _ in curves.values()),
    )
    require_filled(samples.size * len(grid) * len(curves), held, "The curves on one axis", "Read fewer at a time.")
    for name, (column, times) in curves.items():
        values = column.values.astype(float) if column.values.dtype == bool else column.values
        placed = pd.api.extensions.take(
            values[order], pd.Index(times.values).get_indexer(grid), axis=1, allow_fill=True
        )
        variables[name] = xr.Variable((samples.dim, time), storable(placed), column.attrs)
    return xr.Dataset(
        variables,
        samples.coords | {time: xr.Variable(time, grid, {k: v for axis in axes for k, v in axis.attrs.items()})},
    )
