"""One panel for each shape in a predictor's effect."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from fdframe._core.grouping import evenly
from fdframe._labels.schema import ResponseSpec, Spec
from fdframe._labels.spread import Spread
from fdframe._model.effects import own_attrs
from fdframe._model.interactions import JointEffect, Sweep
from fdframe._plots import canvas
from fdframe._plots.bands import Banded, draw_bars, draw_heat_map, draw_line, finish_lines, is_label, kind_of
from fdframe._plots.forecasts import draw_largest
from fdframe._plots.ruler import Ruler

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TIMES_SHOWN, SUBJECTS_SHOWN, SUBJECTS_NAMED, MOST_BANDS = 5, 60, 3, 4


def shapes_of(effect: xr.Dataset, spread: Spread | None = None) -> list[Banded]:
    """Return the shapes worth a panel: not a part that is zero beside others, a link that changes nothing, or sizes."""

    def trivial(shape: xr.DataArray) -> bool:
        if kind_of(shape) == "link":
            return bool(np.array_equal(shape, shape[shape.dims[0]]))
        return not shape.dims or kind_of(shape) in ("interaction", "se", "lower", "upper", "share")

    shapes = [Banded.of(effect, name) for name, shape in effect.data_vars.items() if not trivial(shape)]
    shapes = [shape for shape in shapes if shape.values.any()] or shapes[:1]
    return [_at_both_values(shape) for shape in shapes] if spread and spread.two_valued else shapes


def effect_title(effect: xr.Dataset) -> str:
    name, form = effect.attrs["predictor"], effect.attrs.get("form", "values")
    return name if form == "values" else f"{form} of {name}"


def draw_shape(ax: "Axes", shape: Banded, time: Hashable | None, predictor: str) -> None:
    """Draw a shape, whose dims are perhaps the response's `time`, perhaps a dim of labels, and an axis."""
    title = f"{predictor}: {str(shape.values.name).replace('_', ' ').strip()}"
    if shape.values.ndim > 1 and shape.values.sizes.get(time) == 1:  # a heat map of one row has no height
        shape = shape.isel({time: 0})
    if shape.values.ndim == 3:
        middle = shape.values.sizes[time] // 2
        title += f" at {time} {Ruler(shape.values[time]).text(middle)}"
        shape = shape.isel({time: middle})
    values, note = shape.values, f"with {shape.band_name}s"
    labels = [dim for dim in values.dims if dim != time and is_label(values[dim])]
    if values.ndim == 1 and labels:
        draw_bars(ax, shape, list(values[labels[0]].values))
    elif labels and values.sizes[labels[0]] <= (MOST_BANDS if shape.edges else 2 * len(canvas.COLOURS)):
        _line_for_each_label(ax, shape.transpose(labels[0], ...))
    elif values.ndim == 1:
        ruler, note = Ruler(values[values.dims[0]]), f"with its {shape.band_name}"
        draw_line(ax, ruler, shape, color=canvas.BLUE)
        finish_lines(ax, ruler, values)
    elif kind_of(values) == "effect" and not labels:
        _line_for_some_times(ax, shape)
    else:
        note = f"dotted where the {shape.band_name} leaves out 0"
        draw_heat_map(ax, shape.transpose(*labels, ...))
    canvas.write(ax, title=title, note=note if shape.edges else "")


def draw_subjects(ax: "Axes", shape: Banded, time: Hashable | None, name: str) -> None:
    """Draw the subjects' curves: each by name if they are few, or else the largest among a grey selection."""
    curves = shape.values
    if curves.shape[-1] <= len(canvas.COLOURS):
        draw_shape(ax, shape, time, name)
    elif curves.ndim == 1 or len(curves) == 1:
        ax.hist(curves.values.ravel(), bins=int(np.sqrt(curves.size)) + 1, color=canvas.BLUE)
        canvas.write(ax, x=canvas.caption(curves), y="subjects")
    else:
        ruler, labels, rows = Ruler(curves[curves.dims[0]]), curves[curves.dims[1]].values, curves.values.T
        shown = np.union1d(np.argsort(-np.abs(rows).mean(axis=1))[:SUBJECTS_NAMED], evenly(len(rows), SUBJECTS_SHOWN))
        draw_largest(ax, ruler, {str(labels[k]): rows[k] for k in shown}, SUBJECTS_NAMED)
        finish_lines(ax, ruler, curves)
    canvas.write(ax, title=f"{name}: curves of {curves.shape[-1]:,} subjects")


def draw_joint_effect(ax: "Axes", joint: JointEffect, specs: Sequence[Spec], response: ResponseSpec) -> None:
    """Draw what two predictors do together where there are data, at the response time where that is largest."""
    time = int(np.nansum(joint.values**2, axis=(0, 1)).argmax())
    title = " × ".join(str(spec.name) for spec in specs)
    if response.axis is not None:
        title += f" at {response.axis.title} {response.axis.show(response.grid[time])}"
    coords = {
        dim: (dim, sweep.labels, _sweep_attrs(spec, sweep))
        for dim, spec, sweep in zip(("own", "partner"), specs, joint.sweeps, strict=True)
    }
    shape = xr.DataArray(joint.values[..., time], coords, list(coords), attrs=response.describe("joint effect on {}"))
    labels, note = [dim for dim in ("partner", "own") if is_label(shape[dim])], ""
    if len(labels) == 1 and shape.sizes[labels[0]] <= len(canvas.COLOURS):
        _line_for_each_label(ax, Banded(shape.transpose(*labels, ...)))
    else:
        note = "grey where there are no data" * bool(shape.isnull().any())
        draw_heat_map(ax, Banded(shape.transpose(*(labels or ["partner"]), ...)))
    canvas.write(ax, title=title, note=note)


def _sweep_attrs(spec: Spec, sweep: Sweep) -> dict[str, str]:
    if sweep.component is None:
        return own_attrs(spec)
    return {"long_name": f"{spec.name}, principal component {sweep.component}", "units": "s.d."}


def _at_both_values(shape: Banded) -> Banded:
    """Return a scalar's effect at its least and its greatest value, as that of two labels."""
    if kind_of(shape.values) != "effect":
        return shape
    dim = shape.values.dims[-1]
    ends = shape.isel({dim: [0, -1]})
    labels = dim, [Ruler(ends.values[dim]).text(k) for k in range(2)], ends.values[dim].attrs
    return replace(ends, values=ends.values.assign_coords({dim: labels}))


def _line_for_each_label(ax: "Axes", shape: Banded) -> None:
    labels, ruler = shape.values[shape.values.dims[0]], Ruler(shape.values[shape.values.dims[1]])
    styles = enumerate(zip(labels.values, canvas.styles(ax, len(labels)), strict=True))
    handles = {str(label): draw_line(ax, ruler, shape.row(k), **style) for k, (label, style) in styles}
    canvas.legend(ax, handles, canvas.caption(labels))
    finish_lines(ax, ruler, shape.values)


def _line_for_some_times(ax: "Axes", shape: Banded) -> None:
    times, ruler = (Ruler(shape.values[dim]) for dim in shape.values.dims)
    shown = np.argsort(times.places)[evenly(len(times.places), TIMES_SHOWN)]
    colours = zip(shown, canvas.shades(ax, len(shown)), strict=True)
    handles = {times.text(k): draw_line(ax, ruler, shape.row(k), True, color=colour) for k, colour in colours}
    canvas.legend(ax, handles, times.label)
    finish_lines(ax, ruler, shape.values)
