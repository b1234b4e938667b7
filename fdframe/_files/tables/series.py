"""A table with one row for each time, as meters and grid operators export it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._errors import InputError
from fdframe._files.tables.columns import Column
from fdframe._files.tables.request import places
from fdframe._labels.axes import storable
from fdframe._labels.conventions import ZONE, zoned
from fdframe._labels.messages import warn

#: If a larger share of the rows repeat a time, the table holds several series, and no clock change or stray copy.
MOST_REPEATS = 0.1


def as_series(time: str, rows: pd.Index, columns: Mapping[str, Column]) -> xr.Dataset:
    """Return the columns along their times, in order. Dates are in the table's zone, so that days start at midnight."""
    times, attrs = columns[time].values, columns[time].attrs
    if (blank := pd.isna(times)).any():
        warn(f"{time!r} is empty in {places(rows[blank])}, which the series leaves out.")
    order = np.flatnonzero(~blank)[np.argsort(times[~blank], kind="stable")]
    ordered = times[order]
    if len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
        example = f"{places(rows[times == repeated[0]], pair=True)} are both for {pd.Index(repeated)[0]}"
        if len(repeated) > MOST_REPEATS * len(times):
            raise InputError(
                f"The times in {time!r} repeat: {example}. "
                "Pass `sample`, another column that says which curve a row is from."
            )
        warn(f"{len(repeated)} times in {time!r} repeat, as when clocks go back: {example}. All rows are kept.")
    variables = {name: (time, storable(c.values[order]), c.attrs) for name, c in columns.items() if name != time}
    labels = zoned(xr.DataArray(ordered, dims=time, attrs=attrs))
    return xr.Dataset(variables, {time: (time, labels, {key: attrs[key] for key in attrs if key != ZONE})})
