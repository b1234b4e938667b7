"""Decoding a NetCDF group by the CF conventions, including where other tools bend them."""

import re
import warnings
from collections.abc import Hashable

import numpy as np
import xarray as xr

from fdframe._core.data import Array
from fdframe._labels.blocks import is_lazy
from fdframe._labels.messages import warn

_RANGE_ATTRS = ("valid_range", "valid_min", "valid_max")
_FILL_ATTRS = ("_FillValue", "missing_value")
#: What the NetCDF library leaves in cells that were never written. Bytes have no such value.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806}
_DEFAULT_FILLS |= dict.fromkeys(["f4", "f8"], 9.969209968386869e36)  # type: ignore[arg-type]
_WEEKS = re.compile(r"\s*weeks?(?= since )", re.IGNORECASE)


def decode(raw: xr.Dataset) -> xr.Dataset:
    """Return plain values with NaN for what is missing, text for characters, dates for times, and no packing."""
    raw = raw.drop_encoding()
    raw = raw.assign({name: _unsigned(each) for name, each in raw.variables.items() if _is_unsigned(each)})
    for name, variable in raw.variables.items():
        _repair_fills(name, variable)
        if isinstance(bounds := variable.attrs.get("bounds"), str) and bounds in raw.variables:
            inherited = {key: variable.attrs[key] for key in ("units", "calendar") if key in variable.attrs}
            raw.variables[bounds].attrs = inherited | raw.variables[bounds].attrs
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # several fill values, or dates held as cftime
        ds = xr.decode_cf(raw, decode_times=False, decode_timedelta=False)
        variables = {name: _finish(name, variable.to_base_variable()) for name, variable in ds.variables.items()}
    coords = {name: variables.pop(name) for name in ds.coords}
    return xr.Dataset(variables, coords, ds.attrs)


def _is_unsigned(variable: xr.Variable) -> bool:
    """Say whether the integers are unsigned: by their type, by `_Unsigned`, or by the top of their valid range."""
    said = str(variable.attrs.get("_Unsigned", "")).lower()
    if variable.dtype.kind != "i" or said:
        return variable.dtype.kind in "iu" and said != "false" and (variable.dtype.kind == "u" or said == "true")
    ends = [np.ravel(variable.attrs[key]) for key in _RANGE_ATTRS if key in variable.attrs]
    stated, top = [int(n) for end in ends if end.dtype.kind in "iu" for n in end], np.iinfo(variable.dtype).max
    return min(stated, default=-1) >= 0 and top < max(stated) <= 2 * top + 1


def _unsigned(variable: xr.Variable) -> xr.Variable:
    """Return the same bits in an unsigned type. Fill values and ranges that were written signed go with them."""
    size, attrs = variable.dtype.itemsize, dict(variable.attrs)
    for key in attrs.keys() & {*_FILL_ATTRS, *_RANGE_ATTRS}:
        value = np.asarray(attrs[key])
        if value.dtype.kind == "i" and (key in _FILL_ATTRS or value.itemsize == size):
            signed = value.astype(f"i{size}")
            attrs[key] = signed.astype(f"u{size}")[()] if (signed == value).all() else attrs[key]
    marked = {"_Unsigned": "true"} if variable.dtype.kind == "i" else {}  # its default fill is no unsigned type's
    return xr.Variable(variable.dims, variable.data.astype(f"u{size}", copy=False), attrs | marked)


def _repair_fills(name: Hashable, variable: xr.Variable) -> None:
    """Give the fill values the variable's own type, without which they match nothing, and supply the default."""
    declared = {key: variable.attrs.pop(key) for key in _FILL_ATTRS if key in variable.attrs}
    if variable.dtype.kind not in "iuf":
        return
    for key, fill in declared.items():
        if (fills := _as_type(fill, variable.dtype)).size:
            variable.attrs[key] = fills[0] if fills.size == 1 else fills
    default = _DEFAULT_FILLS.get(variable.dtype.str[1:])
    if "_FillValue" in declared or default is None or "_Unsigned" in variable.attrs:
        return
    default = variable.dtype.type(default)
    if variable.dtype.kind == "f" or is_lazy(variable.data):
        variable.attrs["_FillValue"] = default
    elif variable.ndim and (count := np.count_nonzero(variable.values == default)):
        variable.attrs["_FillValue"] = default
        if default not in np.atleast_1d(variable.attrs.get("missing_value", [])):
            warn(f"{name!r} has {count:,} cells of {default}, NetCDF's mark for unwritten. They count as missing.")


def _as_type(value: object, dtype: np.dtype) -> Array:
    """Return those of an attribute's numbers that the type can hold."""
    try:
        numbers = np.atleast_1d(np.asarray(value, dtype=float if isinstance(value, str) else None))
        with np.errstate(all="ignore"):
            cast = numbers.astype(dtype)
    except ValueError:
        return np.empty(0, dtype)
    return cast if dtype.kind == "f" else cast[cast == numbers]


def _finish(name: Hashable, variable: xr.Variable) -> xr.Variable:
    listed = {key: variable.encoding[key] for key in ["coordinates"] if key in variable.encoding}
    variable = variable.copy(data=variable.data)  # decode now what xarray would decode on each access
    calendar = {key: variable.attrs[key] for key in ("units", "calendar") if key in variable.attrs}
    if variable.dtype.kind in "SOT":
        variable = variable.copy(data=_texts(variable.values))
    elif variable.dtype.kind in "iuf":
        variable = _times(_within_range(name, variable))
    bounded_dates = "bounds" in variable.attrs and "units" not in variable.attrs
    variable.encoding = listed | (calendar if bounded_dates and not _WEEKS.match(calendar.get("units", "")) else {})
    return variable


def _texts(values: Array) -> Array:
    if values.dtype.kind == "S":
        try:
            values = np.strings.decode(values, "utf-8")
        except UnicodeDecodeError:
            values = np.strings.decode(values, "latin-1")
    elif values.dtype.kind == "T":  # NumPy can't find the width of these by itself
        values = values.astype(object)
    elif not all(isinstance(value, str) for value in values.flat):
        return values
    return np.asarray(np.strings.strip(np.asarray(values, dtype=str)))


def _within_range(name: Hashable, variable: xr.Variable) -> xr.Variable:
    """Mask the values outside the valid range, unless they are labels or all are outside."""
    low, high = _valid_range(variable)
    variable.attrs = {key: value for key, value in variable.attrs.items() if key not in _RANGE_ATTRS}
    if (low, high) == (-np.inf, np.inf) or variable.dims == (name,) or "cf_role" in variable.attrs:
        return variable
    outside = (variable < low) | (variable > high)
    if not is_lazy(variable.data):
        count, known = int(outside.sum()), int(variable.count())
        if count:
            outcome = "That is all of them, so the range is ignored." if count == known else "They count as missing."
            warn(f"{name!r} has {count:,} values outside its valid range, {low:.5g} to {high:.5g}. {outcome}")
        if count in (0, known):
            return variable
    return xr.Variable(variable.dims, variable.where(~outside).data, variable.attrs)


def _valid_range(variable: xr.Variable) -> tuple[float, float]:
    """Return the range in unpacked units, widened by rounding error."""
    attrs, packing = variable.attrs, variable.encoding
    stated = np.ravel(attrs.get("valid_range", []))
    ends = stated if stated.size == 2 else [attrs.get("valid_min"), attrs.get("valid_max")]
    scale, offset = float(packing.get("scale_factor", 1)), float(packing.get("add_offset", 0))
    stored, limits = np.dtype(packing.get("dtype", variable.dtype)), [-np.inf, np.inf]
    for side, end in enumerate(map(np.asarray, ends)):
        if end.dtype.kind not in "iuf" or end.size != 1:
            continue
        packed = end.dtype.kind != "f" or stored.kind == "f"
        limit, side = (end.item() * scale + offset, side ^ (scale < 0)) if packed else (end.item(), side)
        limits[side] = limit + (2 * side - 1) * 2e-7 * (abs(limit) + abs(offset))
    return limits[0], limits[1]


def _times(variable: xr.Variable) -> xr.Variable:
    """Return dates or durations where the units define them. "weeks since release" stays as numbers."""
    units = variable.attrs.get("units")
    duration = str(variable.attrs.get("dtype")).startswith("timedelta")
    if not (duration or isinstance(units, str) and " since " in units):
        return variable
    numbers = variable.compute()
    if _WEEKS.match(str(units)):
        numbers = xr.Variable(
            numbers.dims, 7.0 * numbers.data, numbers.attrs | {"units": _WEEKS.sub("days", str(units))}
        )
    missing = numbers.isnull().values
    filled = numbers.copy(data=np.where(missing, 0 if missing.all() else numbers.min().values, numbers.values))
    try:
        times = xr.decode_cf(xr.Dataset({"times": filled.copy()}), decode_timedelta=duration).variables["times"].load()
    except (ValueError, OverflowError, TypeError):
        return variable
    gap = np.array("NaT", times.dtype) if times.dtype.kind in "Mm" else np.nan
    return xr.Variable(times.dims, np.where(missing, gap, times.values) if missing.any() else times.data, times.attrs)
