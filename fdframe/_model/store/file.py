"""The model file: plain NetCDF with numeric arrays, one JSON attribute, a format version and a checksum."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.atomic import PathLike
from fdframe._files.netcdf.opening import opened_netcdf
from fdframe._files.netcdf.write import write_netcdf
from fdframe._model.state import State
from fdframe._model.store.codec import flatten, rebuild
from fdframe._model.store.names import UnknownName
from fdframe._model.store.upgrade import FORMAT_VERSION, upgrade
from fdframe._version import __version__

MAX_MODEL_BYTES = 2**30
VERSION, STRUCTURE, CHECKSUM = "fdframe_format_version", "fdframe_model", "fdframe_sha256"


def write_state(state: State, path: PathLike) -> None:
    arrays: dict[str, Array] = {}
    try:
        structure = json.dumps(flatten(state, "", arrays), allow_nan=False)
    except TypeError as error:
        raise InputError(f"Can't save a model that holds {error}. Name variables and dims with text.") from error
    _require_size(sum(array.nbytes for array in arrays.values()), path)
    variables = {
        name: xr.Variable(_dims(array.shape), array, encoding={"_FillValue": None}) for name, array in arrays.items()
    }
    attrs = {
        "title": "fdframe model",
        "source": f"fdframe {__version__}",
        VERSION: FORMAT_VERSION,
        STRUCTURE: structure,
        CHECKSUM: _checksum(structure, arrays),
    }
    write_netcdf(xr.Dataset(variables, attrs=attrs), path)


def read_state(path: PathLike) -> State:
    """Return the state in a file of any format up to the current one."""
    version, structure, checksum, arrays = _read(path)
    if checksum != _checksum(structure, arrays):
        raise _damaged(path, "its contents don't match its checksum")
    try:
        tree = json.loads(structure)
        upgrade(tree, arrays, version)
        state = rebuild(tree, arrays)
    except UnknownName as error:
        raise _newer(path, f"it holds {error.args[0]!r}, which this version doesn't know") from error
    except (LookupError, AttributeError, TypeError, ValueError, RecursionError) as error:
        raise _damaged(path, f"its structure can't be read: {error}") from error
    if not isinstance(state, State):
        raise _damaged(path, "it holds no model")
    return state


def _read(path: PathLike) -> tuple[int, str, str, dict[str, Array]]:
    """Return the format version, the structure, the checksum and the arrays, loaded once the header has passed."""
    file = Path(path).expanduser().resolve()
    if not file.is_file():
        raise InputError(f"There is no model file {os.fspath(path)!r}. Check the path.")
    try:
        with opened_netcdf(file) as groups:
            ds = groups["/"]
            _check_header(ds.attrs, path)
            _require_size(8 * sum(variable.size for variable in ds.variables.values()), path)
            arrays = {str(name): variable.values for name, variable in ds.variables.items()}
            return int(ds.attrs[VERSION]), ds.attrs[STRUCTURE], str(ds.attrs.get(CHECKSUM)), arrays
    except (InputError, PermissionError):
        raise
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError) as error:
        raise InputError(
            f"{os.fspath(path)!r} can't be read as a model: it is truncated, damaged or not a NetCDF file. "
            "Copy it again, or save the model anew with model.to_netcdf()."
        ) from error


def _check_header(attrs: Mapping[str, object], path: PathLike) -> None:
    found = attrs.get(VERSION)
    if found is None and STRUCTURE not in attrs:
        raise InputError(
            f"{os.fspath(path)!r} is a NetCDF file, but not an fdframe model. "
            "Open data with fdframe.open_dataset(); a model is written by model.to_netcdf()."
        )
    if isinstance(found, int | np.integer) and found > FORMAT_VERSION:
        raise _newer(path, f"it has format version {found}, and this version reads up to {FORMAT_VERSION}")
    if not (isinstance(found, int | np.integer) and found >= 1 and isinstance(attrs.get(STRUCTURE), str)):
        raise _damaged(path, "its format version or its structure is missing or malformed")


def _dims(shape: tuple[int, ...]) -> list[str]:
    """Name each dim after its length, so that arrays share them."""
    return [f"n{size}" + "_" * shape[:k].count(size) for k, size in enumerate(shape)]


def _checksum(structure: str, arrays: Mapping[str, Array]) -> str:
    digest = hashlib.sha256(structure.encode(errors="replace"))
    for name in sorted(arrays):
        array = arrays[name]
        digest.update(f"{name}{array.shape}".encode())
        digest.update(array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes())
    return digest.hexdigest()


def _require_size(size: int, path: PathLike) -> None:
    if size > MAX_MODEL_BYTES:
        raise InputError(
            f"The model in {os.fspath(path)!r} takes {size:,} bytes, and the limit is {MAX_MODEL_BYTES:,}. "
            "Fit it on a coarser response grid or with fewer predictors."
        )


def _damaged(path: PathLike, cause: str) -> InputError:
    return InputError(f"The model file {os.fspath(path)!r} is damaged: {cause}. Copy it again, or save the model anew.")


def _newer(path: PathLike, cause: str) -> InputError:
    return InputError(f"The model file {os.fspath(path)!r} comes from a newer fdframe: {cause}. Upgrade fdframe.")
