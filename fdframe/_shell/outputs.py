"""Writing a command's result."""

import os
from argparse import Namespace

import pandas as pd
import xarray as xr

from fdframe._errors import InputError
from fdframe._files.atomic import writable_target
from fdframe._files.netcdf.write import portable, write_netcdf
from fdframe._files.sources import existing_files
from fdframe._files.tables.write import names_table, write_table
from fdframe._labels.conventions import ZONE, zoned
from fdframe._labels.series.cutting import Cutting
from fdframe._labels.series.periods import Periods
from fdframe._shell.inputs import observed_file

PICTURES = ".png", ".svg", ".pdf", ".jpg", ".jpeg"


def check_output(args: Namespace) -> None:
    """Refuse, before any work is done, an output that can't be written or that is one of the inputs."""
    if getattr(args, "output", None) is None:
        return
    target = writable_target(args.output)
    if args.command == "demo":
        if not args.output.lower().endswith(PICTURES):
            raise InputError(f"fdframe demo writes a picture. Give it a name that ends in {', '.join(PICTURES)}.")
        return
    others = [args.model, *filter(None, [observed_file(args)])] if "model" in args else []
    for source in existing_files([*args.data, *others]):
        if target.exists() and os.path.samefile(source, target):
            raise InputError(
                f"The output {args.output!r} would overwrite the input {str(source)!r}. Choose another name."
            )
    if (table := names_table(args.output)) and args.command not in ("predict", "forecast"):
        raise InputError(f"fdframe {args.command} writes NetCDF, not a table. Give the output a name that ends in .nc.")
    if table and args.quantiles is not None and args.draws is not None:
        raise InputError("One table can't hold both --quantiles and --draws. Write NetCDF, or run once for each.")


def write_result(result: xr.Dataset, path: str | None, cutting: Cutting | None = None) -> None:
    """Write NetCDF or a table. A forecast of the `cutting` of a series gets its real times."""
    if path is None:
        return
    if not names_table(path):
        write_netcdf(portable(cutting.stamped(result) if cutting else result), path)
        return
    result = result.reset_coords(drop=True)
    result = cutting.stamped(result) if cutting else result
    table = result.to_dataframe() if result.dims else result.expand_dims("sample").to_dataframe()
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
