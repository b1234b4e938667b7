"""One panel for each shape in a predictor's effect."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from fdframe._core.grouping import evenly
from fdframe._labels.schema import ResponseSpec, Spec
from fdframe._model.effects import own_attrs
from fdframe._model.interactions import JointEffect, Sweep
from fdframe._plots import canvas
from fdframe._plots.forecasts import draw_largest
from fdframe._plots.ruler import Ruler

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TIMES_SHOWN, SUBJECTS_SHOWN, SUBJECTS_NAMED = 5, 60, 3


def shapes_of(effect: xr.Dataset) -> list[xr.DataArray]:
    """Return the shapes worth a panel: not an offset of zero, a link that changes nothing, or mere sizes."""

    def trivial(shape: xr.DataArray) -> bool:
        if _kind(shape) == "link":
            return bool(np.array_equal(shape, shape[shape.dims[0]]))
        return not shape.dims or _kind(shape) == "interaction" or (_kind(shape) == "offset" and not shape.any())

    return [shape for shape in effect.data_vars.values() if not trivial(shape)]


def draw_shape(ax: "Axes", shape: xr.DataArray, time: Hashable | None, predictor: str) -> None:
    """Draw a shape, whose dims are perhaps the response's `time`, perhaps a dim of labels, and an axis."""
    title = f"{predictor}: {str(shape.name).replace('_', ' ').strip()}"
    if shape.ndim > 1 and shape.sizes.get(time) == 1:  # a heat map of one row has no height
        shape = shape.squeeze(time)
    if shape.ndim == 3:
        middle = shape.sizes[time] // 2
        title += f" at {time} {Ruler(shape[time]).text(middle)}"
        shape = shape.isel({time: middle})
    labels = [dim for dim in shape.dims if dim != time and _is_label(shape[dim])]
    if shape.ndim == 1 and labels:
        canvas.bars(ax, shape.values, list(shape[labels[0]].values))
        canvas.write(ax, x=canvas.caption(shape))
    elif labels and shape.sizes[labels[0]] <= 2 * len(canvas.COLOURS):
        _line_for_each_label(ax, shape.transpose(labels[0], ...))
    elif shape.ndim == 1:
        ruler = Ruler(shape[shape.dims[0]])
        ruler.line(ax, shape, color=canvas.BLUE)
        _finish_lines(ax, ruler, shape)
    elif _kind(shape) == "effect" and not labels:
        _line_for_some_times(ax, shape)
    else:
        _heat_map(ax, shape.transpose(*labels, ...))
    canvas.write(ax, title=title)


def draw_subjects(ax: "Axes", curves: xr.DataArray, time: Hashable | None, name: str) -> None:
    """Draw the subjects' curves: each by name if they are few, or else the largest among a grey selection."""
    if curves.shape[-1] <= len(canvas.COLOURS):
        draw_shape(ax, curves, time, name)
    elif curves.ndim == 1 or len(curves) == 1:
        ax.hist(curves.values.ravel(), bins=int(np.sqrt(curves.size)) + 1, color=canvas.BLUE)
        canvas.write(ax, x=canvas.caption(curves), y="subjects")
    else:
        ruler, labels, rows = Ruler(curves[curves.dims[0]]), curves[curves.dims[1]].values, curves.values.T
        shown = np.union1d(np.argsort(-np.abs(rows).mean(axis=1))[:SUBJECTS_NAMED], evenly(len(rows), SUBJECTS_SHOWN))
        draw_largest(ax, ruler, {str(labels[k]): rows[k] for k in shown}, SUBJECTS_NAMED)
        _finish_lines(ax, ruler, curves)
    canvas.write(ax, title=f"{name}: curves of {curves.shape[-1]:,} subjects")


def draw_joint_effect(ax: "Axes", joint: JointEffect, specs: Sequence[Spec], response: ResponseSpec) -> None:
    """Draw what two predictors do together, at the response time where that is largest."""
    time = int(np.sum(joint.values**2, axis=(0, 1)).argmax())
    title = " × ".join(str(spec.name) for spec in specs)
    if response.axis is not None:
        title += f" at {response.axis.title} {response.axis.show(response.grid[time])}"
    coords = {
        dim: (dim, sweep.labels, _sweep_attrs(spec, sweep))
        for dim, spec, sweep in zip(("own", "partner"), specs, joint.sweeps, strict=True)
    }
    shape = xr.DataArray(joint.values[..., time], coords, list(coords), attrs=response.describe("joint effect on {}"))
    labels = [dim for dim in ("partner", "own") if _is_label(shape[dim])]
    if len(labels) == 1:
        _line_for_each_label(ax, shape.transpose(*labels, ...))
    else:
        _heat_map(ax, shape.T)
    canvas.write(ax, title=title)


def _sweep_attrs(spec: Spec, sweep: Sweep) -> dict[str, str]:
    if sweep.component is None:
        return own_attrs(spec)
    return {"long_name": f"{spec.name}, principal component {sweep.component}", "units": "s.d."}


def _kind(shape: xr.DataArray) -> str:
    return str(shape.name).rstrip("_").rpartition("_")[2]


def _is_label(coordinate: xr.DataArray) -> bool:
    """Return whether a dim runs over a category's levels or a curve's scores."""
    return coordinate.dtype.kind == "U" or (_kind(coordinate) == "score" and coordinate.dtype.kind == "i")


def _line_for_each_label(ax: "Axes", shape: xr.DataArray) -> None:
    labels, ruler = shape[shape.dims[0]], Ruler(shape[shape.dims[1]])
    rows = enumerate(zip(labels.values, shape.values, strict=True))
    handles = {str(label): ruler.line(ax, row, **canvas.style(k)) for k, (label, row) in rows}
    canvas.legend(ax, handles, canvas.caption(labels))
    _finish_lines(ax, ruler, shape)


def _line_for_some_times(ax: "Axes", shape: xr.DataArray) -> None:
    times, ruler = (Ruler(shape[dim]) for dim in shape.dims)
    shown = np.argsort(times.places)[np.unique(np.linspace(0, len(shape) - 1, TIMES_SHOWN).round().astype(int))]
    colours = zip(shown, canvas.shades(len(shown)), strict=True)
    canvas.legend(ax, {times.text(k): ruler.line(ax, shape[k], color=colour) for k, colour in colours}, times.label)
    _finish_lines(ax, ruler, shape)


def _finish_lines(ax: "Axes", ruler: Ruler, shape: xr.DataArray) -> None:
    ruler.mark(ax)
    canvas.zero_line(ax)
    canvas.write(ax, y=canvas.caption(shape))


def _heat_map(ax: "Axes", shape: xr.DataArray) -> None:
    down, across = (shape[dim] for dim in shape.dims)
    rows, columns = (Ruler(xr.DataArray(np.arange(side.size)) if _is_label(side) else side) for side in (down, across))
    x, y = np.argsort(columns.places), np.argsort(rows.places)
    limit = float(np.abs(shape).max()) or 1.0
    image = ax.pcolormesh(
        columns.places[x],
        rows.places[y],
        shape.values[y][:, x],
        shading="nearest",
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
    )
    canvas.colour_bar(ax, image, canvas.caption(shape))
    if _is_label(across):
        canvas.name_columns(ax, across.values)
    else:
        columns.mark(ax)
        canvas.write(ax, x="predictor's " * (columns.label == rows.label) + columns.label)
    if _is_label(down):
        canvas.name_rows(ax, down.values)
    else:
        rows.mark(ax, "y")
