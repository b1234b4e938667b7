"""A shape with its band, as a line, as bars or as a heat map."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from fdframe._plots import canvas
from fdframe._plots.keywords import keywords
from fdframe._plots.lookup import entry, holds
from fdframe._plots.ruler import Ruler

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Banded:
    """Values and, if they have a band, its lower and upper edge."""

    values: xr.DataArray
    edges: tuple[xr.DataArray, ...] = ()
    level: float = 0.0

    @classmethod
    def of(cls, effect: xr.Dataset, name: Hashable) -> Self:
        words = [f"{name}_{word}" for word in ("lower", "upper")]
        edges = tuple(entry(effect, word) for word in words if holds(effect, word))
        return cls(effect[name], edges if edges and edges[0].notnull().any() else (), effect.attrs.get("level", 0.0))

    def isel(self, at: dict[Hashable, Any]) -> Self:
        return type(self)(self.values.isel(at), tuple(each.isel(at) for each in self.edges), self.level)

    def transpose(self, *dims: Any) -> Self:
        return type(self)(self.values.transpose(*dims), tuple(each.transpose(*dims) for each in self.edges), self.level)

    def row(self, k: int) -> Self:
        return self.isel({self.values.dims[0]: k})

    @property
    def band_name(self) -> str:
        return f"{100 * self.level:g}% band"


def draw_line(ax: "Axes", ruler: Ruler, shape: Banded, faint: bool = False, **style: Any) -> Any:
    """Draw a curve, and return its handle for a legend."""
    line = ruler.line(ax, shape.values, **style)
    if not shape.edges:
        return line
    return ruler.band(ax, shape.edges[0], shape.edges[1], line.get_color(), 0.12 if faint else 0.2), line


def draw_bars(ax: "Axes", shape: Banded, labels: list[Any]) -> None:
    canvas.bars(ax, np.ravel(shape.values), labels)
    if shape.edges:
        ax.hlines(range(len(labels)), np.ravel(shape.edges[0]), np.ravel(shape.edges[1]), color="black")
    canvas.write(ax, x=canvas.caption(shape.values))


def draw_heat_map(ax: "Axes", shape: Banded) -> None:
    """Draw values over two dims, and stipple them where their band leaves out zero."""
    down, across = (shape.values[dim] for dim in shape.values.dims)
    rows, columns = (Ruler(xr.DataArray(np.arange(side.size)) if is_label(side) else side) for side in (down, across))
    x, y = np.argsort(columns.places), np.argsort(rows.places)
    places, limit, given = (columns.places[x], rows.places[y]), float(np.abs(shape.values).max()) or 1.0, keywords(ax)
    scale: dict[str, Any] = {} if "norm" in given.scale else {"vmin": -limit, "vmax": limit}
    scale |= {"cmap": "RdBu_r", **given.scale}
    image = ax.pcolormesh(*places, shape.values.values[y][:, x], shading="nearest", **scale, **given.meshes)
    if shape.edges and min(len(x), len(y)) > 1:
        margin = np.maximum(shape.edges[0].values, -shape.edges[1].values)[y][:, x]
        if (margin > 0).any():
            ax.contourf(*places, margin, [1e-9 * margin.max(), margin.max()], colors="none", hatches=[".."])
    if shape.values.isnull().any():
        ax.set_facecolor(canvas.PALE)
    canvas.colour_bar(ax, image, canvas.caption(shape.values))
    if is_label(across):
        canvas.name_columns(ax, across.values)
        canvas.write(ax, x=canvas.caption(across))
    else:
        columns.mark(ax)
        canvas.write(ax, x="predictor's " * (columns.label == rows.label) + columns.label)
    if is_label(down):
        canvas.name_rows(ax, down.values)
        canvas.write(ax, y=canvas.caption(down))
    else:
        rows.mark(ax, "y")


def draw_contrast(ax: "Axes", contrast: xr.Dataset, title: str, simultaneous: bool) -> None:
    edges = entry(contrast, "lower"), entry(contrast, "upper")
    shape = Banded(entry(contrast, "difference"), edges if edges[0].notnull().any() else (), contrast.attrs["level"])
    if shape.values.size == 1:
        draw_bars(ax, shape, [""])
    else:
        ruler = Ruler(shape.values[shape.values.dims[0]])
        draw_line(ax, ruler, shape, color=canvas.BLUE)
        finish_lines(ax, ruler, shape.values)
    band = shape.band_name.replace(" ", " whole-curve " if simultaneous else " pointwise ")
    canvas.write(ax, title=title, note=f"{band}; p = {float(entry(contrast, 'p')):.2g}" if shape.edges else "")


def finish_lines(ax: "Axes", ruler: Ruler, shape: xr.DataArray) -> None:
    ruler.mark(ax)
    canvas.zero_line(ax)
    canvas.write(ax, y=canvas.caption(shape))


def kind_of(shape: xr.DataArray) -> str:
    return str(shape.name).rstrip("_").rpartition("_")[2]


def is_label(coordinate: xr.DataArray) -> bool:
    """Return whether a dim runs over a category's levels or a curve's scores."""
    return coordinate.dtype.kind == "U" or (kind_of(coordinate) == "score" and coordinate.dtype.kind == "i")
