"""A table with one row for each time, as meters and grid operators export it."""

from collections.abc import Mapping
from datetime import timedelta, timezone
from zoneinfo import available_timezones

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.tables.columns import Column
from fdframe._files.tables.dates import utc_offsets
from fdframe._labels.axes import storable
from fdframe._labels.messages import some, warn

#: If a larger share of the rows repeat a time, the table holds several series, and no clock change or stray copy.
MOST_REPEATS = 0.1
#: Of the zones that explain a table's offsets, these are named first, as they name no city.
PLAIN_ZONES = "CET", "EET", "WET", "EST5EDT", "CST6CDT", "MST7MDT", "PST8PDT"


def as_series(time: str, written: pd.Series, columns: Mapping[str, Column]) -> xr.Dataset:
    """Return the columns along their times, in order. `written` holds the time column's cells as the table has them."""
    times, rows = columns[time].values, written.index
    if (blank := pd.isna(times)).any():
        warn(f"{time!r} is empty in {rows.name} {some(rows[blank])}, which the series leaves out.")
    if (repeated := pd.Index(times).duplicated() & ~blank).any():
        one, other = rows[times == times[repeated][0]][:2]
        example = f"{rows.name}s {one} and {other} are both for {pd.Index(times)[repeated][0]}"
        if repeated.mean() > MOST_REPEATS:
            raise InputError(
                f"The times in {time!r} repeat: {example}. "
                "Pass sample, another column that says which curve a row is from."
            )
        warn(f"{repeated.sum()} times in {time!r} repeat, as when clocks go back: {example}. All rows are kept.")
    order = np.flatnonzero(~blank)[np.argsort(times[~blank], kind="stable")]
    variables = {
        name: (time, storable(each.values[order]), each.attrs) for name, each in columns.items() if name != time
    }
    return xr.Dataset(variables, {time: (time, _zoned(times[order], written.iloc[order]), columns[time].attrs)})


def _zoned(times: Array, written: pd.Series) -> Array | pd.DatetimeIndex:
    """Return UTC dates in the zone that the table has them in, so that days start at its midnight."""
    if times.dtype.kind != "M":
        return times
    utc = pd.DatetimeIndex(times, tz="UTC")
    if zone := getattr(written.dtype, "tz", None):
        return utc.tz_convert(zone)
    if not utc_offsets(written.iloc[[0, len(written) // 3, len(written) // 2, -1]]).any():
        return times
    offsets = utc_offsets(written)
    if not np.ptp(offsets):
        return utc.tz_convert(timezone(timedelta(seconds=offsets[0])))
    clocks = times + offsets.astype("m8[s]")
    for name in (*PLAIN_ZONES, *sorted(available_timezones())):
        if all(
            (utc[rows].tz_convert(name).tz_localize(None) == clocks[rows]).all() for rows in (slice(1), slice(None))
        ):
            return utc.tz_convert(name)
    warn(f"The offsets from UTC in {written.name!r} are those of no one time zone, so the series is in UTC.")
    return times
