"""Reading the data that a command names."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from fdframe._api.model import Model
from fdframe._errors import InputError
from fdframe._files.netcdf.read import open_dataset
from fdframe._files.sources import existing_files, first_bytes, is_netcdf
from fdframe._files.tables.names import as_asked
from fdframe._files.tables.read import read_table
from fdframe._labels.messages import some, warn
from fdframe._labels.schema import CurveSpec, Schema
from fdframe._labels.series.cutting import Cutting
from fdframe._model.raw import source_of
from fdframe._shell.series import cuts

TABLE_ARGUMENTS = ("time", "curves", "decimal", "date_order", "encoding", "separator")
NETCDF_ARGUMENTS = ("group", "concat_dim")
NETCDF_SUFFIXES = (".nc", ".nc3", ".nc4", ".cdf")


def given(args: Namespace, *names: str) -> dict[str, Any]:
    """Return those of the arguments that were given, so that the rest keep the Python function's defaults."""
    return {name: getattr(args, name) for name in names if getattr(args, name, None) is not None}


def read_data(args: Namespace) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return the data and their task: the response, the predictors and the sample dim."""
    series = cuts(args)
    if table := _table(args, series):
        if series and args.time is None and args.sample_dim is None and args.past is None:
            raise InputError("To cut a table's series, name its column of times with --time.")
        ds = read_table(table, sample=args.sample_dim, **given(args, *TABLE_ARGUMENTS))
        ds = ds.rename(as_asked(ds.data_vars, [*given(args, "response").values(), *(args.predictors or [])]))
        task: dict[str, Any] = {"sample_dim": next((dim for dim in ds.dims if "cf_role" in ds[dim].attrs), None)}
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


def read_new_data(args: Namespace, model: Model) -> xr.Dataset:
    """Return the data to forecast. A table is read in the layout that the model was fitted on."""
    table = _table(args)
    if table is None:
        return open_dataset(args.data, **given(args, *NETCDF_ARGUMENTS))
    state = model._state
    asked = [*model.selected, *(state.schema.names[j] for j in state.scale_predictors)]
    asked += [] if state.schema.subjects is None else [state.schema.subjects.name]
    if cutting := state.schema.cutting:
        return _read_new_series(table, args, state.schema, cutting, [*asked, state.schema.response.name])
    ds = _read_new_table(table, args, model)
    return ds.rename(as_asked(ds.data_vars, asked))


def observed_file(args: Namespace) -> str | None:
    """Return what follows --observed, if that is a file and not a variable's name."""
    return args.observed if isinstance(args.observed, str) and Path(args.observed).expanduser().is_file() else None


def read_observed(args: Namespace, model: Model, new: xr.Dataset) -> xr.DataArray | None:
    """Return the response so far, from its own file or from the new data."""
    if args.observed is None:
        return None
    schema, file = model._state.schema, observed_file(args)
    name = args.observed if isinstance(args.observed, str) and file is None else schema.response.name
    holder = new if file is None else _read_observed_file(Path(file).expanduser(), args, schema)
    holder = holder.rename(as_asked(holder.data_vars, [name]))
    if name not in holder.data_vars:
        where = f"{file!r} holds no" if file else "--observed names no file, and the data hold no"
        raise InputError(f"{where} variable {name!r} with the response so far. It has: {some(holder.data_vars, 20)}.")
    for dim in set(schema.sample_dims) & holder.indexes.keys() & new.indexes.keys():
        if len(unused := holder.indexes[dim][~holder.indexes[dim].isin(new.indexes[dim])]):
            warn(f"{file!r} has {len(unused)} samples that the data lack, which are not used: {some(unused)}.")
    return holder[name]


def _read_observed_file(file: Path, args: Namespace, schema: Schema) -> xr.Dataset:
    if _is_netcdf(file):
        return open_dataset(file)
    axis, spelling = schema.response.axis, given(args, "decimal", "date_order", "encoding", "separator")
    layout: dict[str, Any] = {} if axis is None else {"time": axis.title, "curves": [schema.response.name]}
    return read_table(file, sample=args.sample_dim or list(map(str, schema.sample_dims)), **layout, **spelling)


def _read_new_table(table: Path, args: Namespace, model: Model) -> xr.Dataset:
    schema = model._state.schema
    curves = [spec for spec in schema.predictors if isinstance(spec, CurveSpec) and spec.name in model.selected]
    axes = [axis.title for axis in (*(spec.axis for spec in curves), schema.response.axis) if axis is not None]
    sample = args.sample_dim or list(schema.sample_dims)
    layout: dict[str, Any] = {"sample": sample, "time": axes[0] if axes else None}
    names = [spec.name for spec in curves]
    if args.observed is not None and observed_file(args) is None and schema.response.axis is not None:
        names.append(schema.response.name if args.observed is True else args.observed)
    layout |= {"curves": names} | given(args, *TABLE_ARGUMENTS)
    try:
        return read_table(table, **layout)
    except InputError:
        # The table need have no times if no curve was selected, and no sample column if its rows were numbered.
        timeless: list[dict[str, Any]] = [{"time": None}] * (not curves and not args.time)
        numbered: list[dict[str, Any]] = [{"sample": None}] * (sample == ["sample"])
        for change in (*timeless, *numbered, *(one | other for one in timeless for other in numbered)):
            with suppress(InputError):
                return read_table(table, **layout | change)
        raise


def _read_new_series(table: Path, args: Namespace, schema: Schema, cutting: Cutting, asked: list[Any]) -> xr.Dataset:
    """Return a table in the layout that the model's series had. No curve passes for a scalar by being constant."""
    axis, sample = schema.response.axis, [str(dim) for dim in schema.sample_dims if dim != cutting.sample_dim]
    if cutting.axis is None and axis is not None:  # the table held curves, which only gained lags
        sample, time = [cutting.dim, *sample], str(axis.title)
    else:
        time = cutting.dim
    layout: dict[str, Any] = {"sample": args.sample_dim or sample or None, "time": time}
    layout |= given(args, *TABLE_ARGUMENTS)
    ds = read_table(table, **layout)
    ds = ds.rename(as_asked(ds.data_vars, [str(source_of(cutting, name)) for name in asked]))
    curves = {source_of(cutting, spec.name) for spec in schema.predictors if isinstance(spec, CurveSpec)}
    flat = [name for name in ds.data_vars if name in curves and layout["time"] not in ds[name].dims]
    return ds.assign({name: ds[name].broadcast_like(ds[layout["time"]]) for name in flat})


def _table(args: Namespace, series: bool = False) -> Path | None:
    """Return the table that the data are, or None if they are NetCDF files. --time applies to any `series`."""
    files = existing_files(args.data)
    tables = [file for file in files if not _is_netcdf(file)]
    if tables and len(files) > 1:
        raise InputError(f"{str(tables[0])!r} is not a NetCDF file, and only those can be joined. Give one table.")
    if misplaced := given(
        args, *(NETCDF_ARGUMENTS if tables else [n for n in TABLE_ARGUMENTS if n != "time" or not series])
    ):
        option, kind = next(iter(misplaced)).replace("_", "-"), "a table" if tables else "a NetCDF file"
        raise InputError(f"--{option} does not apply to {str(files[0])!r}, which is {kind}. Leave it out.")
    return tables[0] if tables else None


def _is_netcdf(file: Path) -> bool:
    return file.suffix in NETCDF_SUFFIXES or is_netcdf(first_bytes(file))


def _stated_task(ds: xr.Dataset, response: str | None) -> dict[str, Any]:
    """Return what the file's attributes say: the whole task if no response is named, or else only its sample dim."""
    stated: dict[str, Any] = {key: value for key, value in ds.attrs.items() if isinstance(value, str)}
    task = {"sample_dim": stated["sample_dim"]} if stated.get("sample_dim") in ds.dims else {}
    if response is None and "response" in stated:
        predictors = stated["predictors"].split() if "predictors" in stated else None
        task |= {"response": stated["response"], "predictors": predictors, "groups": stated.get("group")}
    return task
