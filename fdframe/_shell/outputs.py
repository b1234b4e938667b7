"""Writing a command's result."""

import os
from argparse import Namespace
from collections.abc import Hashable

import pandas as pd
import xarray as xr

from fdframe._errors import InputError
from fdframe._files.atomic import writable_target
from fdframe._files.netcdf.write import portable, write_netcdf
from fdframe._files.sources import existing_files
from fdframe._files.tables.write import names_table, write_table
from fdframe._labels.conventions import ZONE, zoned
from fdframe._labels.messages import free_name, text_attrs, warn
from fdframe._labels.series.cutting import Cutting
from fdframe._labels.series.periods import Periods
from fdframe._plots.canvas import require_matplotlib
from fdframe._plots.lookup import entry
from fdframe._shell.inputs import given, observed_file

PICTURES = ".png", ".svg", ".pdf", ".jpg", ".jpeg"
HELD_OUT_COLUMNS = "fold", "baseline", "prediction", "lower", "upper"


def check_outputs(args: Namespace) -> None:
    """Refuse, before any work is done, an output that can't be written or that is one of the inputs."""
    output, plot = getattr(args, "output", None), getattr(args, "plot", None)
    if args.command == "demo":
        _require_picture(args.output, "fdframe demo")
        return
    if plot is not None:
        _require_picture(plot, "--plot")
        _require_apart(plot, args)
        if output is not None and writable_target(output).resolve() == writable_target(plot).resolve():
            raise InputError(f"--plot and --output are both {plot!r}. Give each its own file.")
        try:
            require_matplotlib()
        except ImportError as lack:
            raise InputError(f"--plot can't draw. {lack}") from None
    if output is None:
        return
    _require_apart(output, args, replaces_model=args.command == "check")  # which loses nothing of the model
    if (table := names_table(output)) and args.command not in ("predict", "forecast", "cv"):
        raise InputError(f"fdframe {args.command} writes NetCDF, not a table. Give the output a name that ends in .nc.")
    if table and len(given(args, "quantiles", "draws")) > 1:
        raise InputError("One table can't hold both --quantiles and --draws. Write NetCDF, or run once for each.")


def _require_picture(path: str, subject: str) -> None:
    writable_target(path)
    if not path.lower().endswith(PICTURES):
        raise InputError(f"{subject} writes a picture. Give it a name that ends in {', '.join(PICTURES)}.")


def _require_apart(path: str, args: Namespace, replaces_model: bool = False) -> None:
    target = writable_target(path)
    others = [*[args.model] * (not replaces_model), *filter(None, [observed_file(args)])] if "model" in args else []
    for source in existing_files([*args.data, *others]):
        if target.exists() and os.path.samefile(source, target):
            raise InputError(f"The output {path!r} would overwrite the input {str(source)!r}. Choose another name.")


def with_actual(forecast: xr.Dataset, response: xr.DataArray | None) -> xr.Dataset:
    """Return the forecast beside the response's values at its times, if the data have them on a grid."""
    if response is None:
        return forecast
    chosen = {
        dim: forecast[dim].values[None]
        for dim in response.indexes
        if dim in forecast.coords and dim not in forecast.dims
    }
    if chosen:  # one time was asked for
        response = response.reindex(chosen).squeeze(list(chosen), drop=True)
    if not set(response.dims) <= set(forecast.dims):
        warn(f"The curves of {response.name!r} have their own times, so the output leaves their actual values out.")
        return forecast
    actual = response.reset_coords(drop=True).reindex_like(forecast).drop_encoding()
    actual.attrs = text_attrs(response.attrs)
    return forecast.assign({free_name("actual", forecast.variables): actual})


def held_out_rows(result: xr.Dataset, response: xr.DataArray) -> xr.Dataset:
    """Return what a cross-validation says of each value, to write as a table."""
    cells = xr.Dataset({each.name: each for each in (entry(result, name) for name in HELD_OUT_COLUMNS)})
    return with_actual(cells, response)


def write_result(
    result: xr.Dataset, path: str | None, cutting: Cutting | None = None, required: Hashable = None
) -> None:
    """Write NetCDF or a table. A forecast of the `cutting` of a series gets its real times.

    A table leaves out the rows that lack a `required` variable.
    """
    if path is None:
        return
    if not names_table(path):
        write_netcdf(portable(cutting.stamped(result) if cutting else result), path)
        return
    result = result.reset_coords(drop=True)
    result = cutting.stamped(result) if cutting else result
    table = result.to_dataframe() if result.dims else result.expand_dims("sample").to_dataframe()
    table = table if required is None else table.dropna(subset=[required])
    table = (_by_real_time(table, cutting) if cutting and cutting.dim in table else table).reset_index()
    for name in table:
        if name in result.coords and ZONE in result[name].attrs:
            table[name] = zoned(xr.DataArray(table[name].to_numpy(), name=name, attrs=result[name].attrs))
    write_table(table, path)


def _by_real_time(table: pd.DataFrame, cutting: Cutting) -> pd.DataFrame:
    """Return the table headed by its real times, in their zone, and without any that the calendar or clocks skip."""
    table = table.dropna(subset=[cutting.dim])
    times, zone = pd.Index(table.pop(cutting.dim)), cutting.lattice.calendar.zone
    times = pd.DatetimeIndex(times, tz="UTC").tz_convert(zone) if zone else times
    implied = {cutting.axis, *[cutting.sample_dim] * isinstance(cutting, Periods)}
    others = [table.index.get_level_values(name) for name in table.index.names if name not in implied]
    return table.set_index([times, *others])
