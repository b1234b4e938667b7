"""Records as a JSON tree plus named numeric arrays, and back. Nothing here knows any record's fields.

docs/reference/model-format.md gives the JSON.
"""

import re
from collections.abc import Mapping
from math import isfinite
from typing import Any

import cftime
import numpy as np

from fdframe._core.data import Array
from fdframe._core.record import Record
from fdframe._model.store.names import UnknownName, wire_named, wire_of

_EPOCH = "microseconds since 1970-01-01"


def flatten(value: Any, path: str, arrays: dict[str, Array]) -> Any:
    """Return `value` as strict JSON data, adding its arrays to `arrays` under names made from their `path`."""
    if isinstance(value, Record):
        wire = wire_of(type(value))
        own = {name: getattr(value, attribute) for name, attribute in wire.attributes.items()}
        return {"record": wire.name, "fields": flatten(own, path, arrays)["dict"]}
    if isinstance(value, Mapping):
        return {"dict": {key: flatten(item, f"{path}.{key}", arrays) for key, item in value.items()}}
    if isinstance(value, tuple | list):
        return [flatten(item, f"{path}.{number}", arrays) for number, item in enumerate(value)]
    if isinstance(value, np.ndarray):
        return _flatten_array(value, path, arrays)
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"{value!r}, of type {type(value).__name__}")


def rebuild(tree: Any, arrays: Mapping[str, Array]) -> Any:
    """Undo `flatten`."""
    match tree:
        case list():
            return tuple(rebuild(item, arrays) for item in tree)
        case {"dict": dict(items)}:
            return {key: rebuild(item, arrays) for key, item in items.items()}
        case {"record": str(name), "fields": dict(items)}:
            return _rebuild_record(name, items, arrays)
        case {"float": str(text)}:
            return float(text)
        case {"text": list(items), "shape": list(shape)}:
            return np.array(items, dtype=str).reshape(shape)
        case {"array": str(name), "calendar": str(calendar), "year_zero": bool(year_zero)}:
            return cftime.num2date(arrays[name], _EPOCH, calendar, has_year_zero=year_zero)
        case {"array": str(name), "dtype": str(dtype)} if np.dtype(dtype).kind in "biufMm":
            return arrays[name].astype(dtype, copy=False)
        case dict():
            raise ValueError(f"an entry with the keys {sorted(tree)}")
    return tree


def _rebuild_record(name: str, items: Mapping[str, Any], arrays: Mapping[str, Array]) -> Any:
    wire = wire_named(name)
    attributes = wire.attributes
    if unknown := items.keys() - attributes.keys():
        raise UnknownName(f"{name}.{min(unknown)}")
    return wire.cls(**{attributes[key]: rebuild(item, arrays) for key, item in items.items()})


def _flatten_array(values: Array, path: str, arrays: dict[str, Array]) -> dict[str, Any]:
    kind = values.dtype.kind
    if kind == "U":
        return {"text": values.ravel().tolist(), "shape": values.shape}
    name = re.sub(r"\W", "_", path.lstrip("."), flags=re.ASCII)[:200]
    name = f"{name}_{len(arrays)}" if name in arrays else name
    if kind == "O":
        first = values.flat[0]
        arrays[name] = np.asarray(cftime.date2num(values, _EPOCH, first.calendar), dtype=np.int64)
        return {"array": name, "calendar": first.calendar, "year_zero": bool(first.has_year_zero)}
    stored = {"b": np.int8, "M": np.int64, "m": np.int64, "f": np.float64}.get(kind, values.dtype.newbyteorder("="))
    arrays[name] = values.astype(stored, copy=False)
    return {"array": name, "dtype": values.dtype.name}
