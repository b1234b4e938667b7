"""Reading the data that a command names."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import xarray as xr

from fdframe._api.model import Model
from fdframe._errors import InputError
from fdframe._files.netcdf.read import open_dataset
from fdframe._files.sources import existing_files, holds_arrays
from fdframe._files.tables.join import read_files, sample_dim_of
from fdframe._files.tables.names import as_asked
from fdframe._files.tables.request import TableRequest
from fdframe._labels.messages import some, warn
from fdframe._model.tables import read_as_trained
from fdframe._shell.series import cuts

SPELLING_ARGUMENTS = ("decimal", "date_order", "encoding", "separator")
TABLE_ARGUMENTS = ("time", "curves", *SPELLING_ARGUMENTS, "sheet", "header")
NETCDF_ARGUMENTS = ("group", "concat_dim")


def given(args: Namespace, *names: str) -> dict[str, Any]:
    """Return those of the arguments that were given, so that the rest keep the Python function's defaults."""
    return {name: getattr(args, name) for name in names if getattr(args, name, None) is not None}


def read_data(args: Namespace) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return the data and their task: the response, the predictors and the sample dim."""
    series = cuts(args)
    if table := _tables(args, series):
        if series and args.time is None and args.sample_dim is None and args.past is None:
            raise InputError("To cut a table's series, name its column of times with --time.")
        named = (*given(args, "response").values(), *(args.predictors or []))
        ds = read_files(table, TableRequest(scalars=named, **_table_arguments(args, *TABLE_ARGUMENTS)))
        ds = ds.rename(as_asked(ds.data_vars, named))
        task: dict[str, Any] = {"sample_dim": sample_dim_of(ds)}
    else:
        ds = open_dataset(args.data, **given(args, *NETCDF_ARGUMENTS))
        task = _stated_task(ds, args.response) | given(args, "sample_dim")
    task |= given(args, "response", "predictors")
    if "response" not in task or task["response"] in ds.dims:
        cause = f"{task['response']!r} is a dim. " if "response" in task else ""
        raise InputError(
            f"{cause}Name the variable to forecast with --response. Choose from: {some(ds.data_vars, 20)}."
        )
    if table and args.sample_dim is None and len(ds.dims) == 1 and not series:
        cure = "--cut or --past" if args.time else "--sample-dim and --time"
        warn(f"Each row is taken as a sample with one number to forecast. For curves, pass {cure}.")
    return ds, task


def read_new_data(args: Namespace, model: Model, cases: bool = False) -> xr.Dataset:
    """Return the data to forecast, or whole `cases`. A table is read as the one that the model was fitted on."""
    if not (tables := _tables(args)):
        return open_dataset(args.data, **given(args, *NETCDF_ARGUMENTS))
    inside = getattr(args, "observed", None) is not None and observed_file(args) is None
    seen = [model._state.schema.response.name if args.observed is True else args.observed] if inside else []
    return read_as_trained(model._state, tables, seen, cases=cases, **_table_arguments(args, *TABLE_ARGUMENTS))


def observed_file(args: Namespace) -> str | None:
    """Return what follows --observed, if that is a file and not a variable's name."""
    source = getattr(args, "observed", None)
    return source if isinstance(source, str) and Path(source).expanduser().is_file() else None


def read_observed(args: Namespace, model: Model, new: xr.Dataset) -> xr.DataArray | None:
    """Return the response so far, from its own file or from the new data."""
    if args.observed is None:
        return None
    schema, file = model._state.schema, observed_file(args)
    name = args.observed if isinstance(args.observed, str) and file is None else schema.response.name
    holder = new if file is None else _read_observed_file(Path(file).expanduser(), args, model)
    holder = holder.rename(as_asked(holder.data_vars, [name]))
    if name not in holder.data_vars:
        where = f"{file!r} holds no" if file else "--observed names no file, and the data hold no"
        raise InputError(f"{where} variable {name!r} with the response so far. It has: {some(holder.data_vars, 20)}.")
    for dim in set(schema.sample_dims) & holder.indexes.keys() & new.indexes.keys():
        if len(unused := holder.indexes[dim][~holder.indexes[dim].isin(new.indexes[dim])]):
            warn(f"{file!r} has {len(unused)} samples that the data lack, which are not used: {some(unused)}.")
    return holder[name]


def _read_observed_file(file: Path, args: Namespace, model: Model) -> xr.Dataset:
    if holds_arrays(file):
        return open_dataset(file)
    return read_as_trained(model._state, [file], alone=True, **_table_arguments(args, *SPELLING_ARGUMENTS))


def _table_arguments(args: Namespace, *names: str) -> dict[str, Any]:
    found = given(args, *names) | ({} if args.sample_dim is None else {"sample": args.sample_dim})
    return {name: tuple(value) if isinstance(value, list) else value for name, value in found.items()}


def _tables(args: Namespace, series: bool = False) -> list[Path]:
    """Return the tables that the data are, or none if they are NetCDF files. --time applies to any `series`."""
    files = existing_files(args.data)
    tables = [file for file in files if not holds_arrays(file)]
    if 0 < len(tables) < len(files):
        raise InputError(f"{str(tables[0])!r} is a table, which can't be joined with NetCDF files. Give one kind.")
    if misplaced := given(
        args, *(NETCDF_ARGUMENTS if tables else [n for n in TABLE_ARGUMENTS if n != "time" or not series])
    ):
        option, kind = next(iter(misplaced)).replace("_", "-"), "a table" if tables else "a NetCDF file"
        raise InputError(f"--{option} does not apply to {str(files[0])!r}, which is {kind}. Leave it out.")
    return tables


def _stated_task(ds: xr.Dataset, response: str | None) -> dict[str, Any]:
    """Return what the file's attributes say: the whole task if no response is named, or else only its sample dim."""
    stated: dict[str, Any] = {key: value for key, value in ds.attrs.items() if isinstance(value, str)}
    task = {"sample_dim": stated["sample_dim"]} if stated.get("sample_dim") in ds.dims else {}
    if response is None and "response" in stated:
        predictors = stated["predictors"].split() if "predictors" in stated else None
        task |= {"response": stated["response"], "predictors": predictors, "groups": stated.get("group")}
    return task
