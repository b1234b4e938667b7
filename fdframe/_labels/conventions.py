"""What the CF conventions, and our own readers, say of a variable in its attributes."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._errors import InputError

#: Dates are held in UTC, which NetCDF can save and xarray's `dt` can read. This attribute names the zone they had.
ZONE = "fdframe_time_zone"
#: Marks a table's column that only counts its rows.
ROW_NUMBER = "fdframe_row_number"

_PRESSURE = re.compile(r"[hkM]?Pa|(?:[dm]|deci|milli)?bars?|atm|atmospheres?|(?:hecto|kilo)?pascals?", re.IGNORECASE)


def is_time(name: Hashable, variable: xr.Variable | xr.DataArray) -> bool:
    named = "time" in (str(name).lower(), str(variable.attrs.get("standard_name")).lower())
    timed = getattr(variable.dtype, "kind", "") in ("M", "m") or " since " in str(variable.attrs.get("units"))
    return timed or named or str(variable.attrs.get("axis")).upper() == "T"


def height_marks(variable: xr.Variable | xr.DataArray) -> int:
    """Return 2 if the variable is declared vertical, 1 if it is so only by its units of pressure, and otherwise 0."""
    if str(variable.attrs.get("axis")) == "Z" or "positive" in variable.attrs:
        return 2
    return int(bool(_PRESSURE.fullmatch(str(variable.attrs.get("units")).strip())))


def flag_meanings(array: xr.DataArray) -> dict[str, str] | None:
    """Return the meaning of each code that has one, by the code's text, or None if the values are no codes."""
    if getattr(array.dtype, "kind", "") not in ("i", "u", "f") or not {"flag_values", "flag_masks"} & set(array.attrs):
        return None
    values, meanings = (_words(array.attrs.get(key, "")) for key in ("flag_values", "flag_meanings"))
    codes = [re.sub(r"\.0$|b$", "", value) for value in values]
    matched = "flag_masks" not in array.attrs and len(codes) == len(meanings)
    return dict(zip(codes, meanings, strict=True)) if matched else {}


def _words(attribute: object) -> list[str]:
    """Return the items of an attribute that is an array, or text with spaces or commas between them."""
    return " ".join(map(str, np.ravel(np.asarray(attribute)))).replace(",", " ").split()


def zoned(times: xr.DataArray) -> pd.Index:
    """Return labels as a flat index, in the zone that they have or are marked with."""
    index, zone = times.to_index() if times.ndim == 1 else pd.Index(times.values.ravel()), times.attrs.get(ZONE)
    if isinstance(index, pd.DatetimeIndex) and index.tz is None and isinstance(zone, str):
        try:
            return index.tz_localize("UTC").tz_convert(zone)
        except (KeyError, ValueError, OSError):
            raise InputError(f"{times.name!r} is marked with the time zone {zone!r}, which is unknown.") from None
    return index
