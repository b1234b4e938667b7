"""A result of any shape as one picture in a file, as the commands draw it."""

from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from fdframe._files.atomic import replacing
from fdframe._labels.messages import printable
from fdframe._labels.series.cutting import Cutting
from fdframe._plots import canvas
from fdframe._plots.forecasts import draw_scalar_forecasts
from fdframe._plots.lookup import entry
from fdframe._plots.model import MOST_ROWS
from fdframe._plots.samples import position, sample_name
from fdframe._plots.series import SeriesChart

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_chart(
    path: str,
    bands: dict[str, xr.Dataset],
    actual: xr.DataArray | None,
    cutting: Cutting | None,
    axis: Hashable | None,
    caption: str,
    note: str = "",
) -> str:
    """Draw a forecast with its bands, the widest first, beside the `actual` series or curves. Say where it went."""
    bands = {name: cutting.stamped(band) if cutting else band for name, band in bands.items()}
    (name, widest), *_ = bands.items()
    middle = entry(widest, "prediction")
    edges = {name: (entry(band, "lower"), entry(band, "upper")) for name, band in bands.items()}
    if cutting:
        figure = SeriesChart.of(cutting, axis, caption).draw(actual, middle, edges, None, {}, note=note)
    elif axis is not None:
        middle = middle.assign_coords({axis: middle[axis]})
        actual = actual.assign_coords({axis: actual[axis]}) if actual is not None and axis in actual.dims else None
        figure = SeriesChart(axis, axis, caption).draw(actual, middle, edges, None, {}, note=note)
    else:
        figure = _draw_numbers(
            xr.Dataset({"prediction": middle, "lower": edges[name][0], "upper": edges[name][1]}), actual, name
        )
        canvas.write(figure.axes[0], title=note, x=caption)
    save_picture(figure, path)
    return printable(f"Drew {path}")


def save_picture(figure: "Figure", path: str) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format=Path(path).suffix[1:].lower())


def _draw_numbers(band: xr.Dataset, actual: xr.DataArray | None, name: str) -> "Figure":
    """Draw a row for each of the first samples that have a forecast of one number."""
    middle, (ax,) = band["prediction"].compute(), canvas.panels(1, None, {})
    places = [position(middle, middle.dims, k) for k in middle.notnull().values.ravel().nonzero()[0][:MOST_ROWS]]
    truths = [None if actual is None else actual.reindex_like(middle).isel(at) for at in places]
    canvas.legend(ax, draw_scalar_forecasts(ax, [band.isel(at) for at in places], truths, name))
    canvas.name_rows(ax, [sample_name(middle, at) for at in places])
    return canvas.figure_of(ax)
