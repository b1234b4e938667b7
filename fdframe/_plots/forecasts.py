"""Forecasts against the truth, split into their terms, and for candidate predictors."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from fdframe._labels.axes import Axis
from fdframe._plots import canvas
from fdframe._plots.lookup import entry
from fdframe._plots.ruler import Ruler
from fdframe._plots.samples import label_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EDGES = ("prediction", "lower", "upper")
DOTS: dict[str, Any] = {"color": "black", "marker": "o", "markersize": 3, "linestyle": "none"}


def draw_forecast(ax: "Axes", band: xr.Dataset, truth: xr.DataArray | None, axis: Axis, name: str) -> dict[str, Any]:
    """Draw one sample's forecast, and return the handles for a legend."""
    middle = entry(band, "prediction")
    ruler = Ruler(middle[axis.result_dim])
    handles = {"forecast": ruler.line(ax, middle, color=canvas.BLUE)}
    if len(band) > 1:
        handles[name] = ruler.band(ax, entry(band, "lower"), entry(band, "upper"), canvas.BLUE)
    if truth is not None:
        handles["observed"] = ruler.line(ax, truth, ruler.place(truth[axis.title]), **DOTS)
    ruler.mark(ax)
    return handles


def draw_scalar_forecasts(
    ax: "Axes", bands: Sequence[xr.Dataset], truths: Sequence[xr.DataArray | None], name: str
) -> dict[str, Any]:
    """Draw one row for each sample of a scalar response."""
    middle, *edges = np.array([[float(entry(band, edge)) for edge in EDGES[: len(band)]] for band in bands]).T
    rows = np.arange(len(bands))
    handles: dict[str, Any] = {"forecast": ax.plot(middle, rows, "s", color=canvas.BLUE)[0]}
    if edges:
        handles[name] = ax.hlines(rows, *edges, color=canvas.BLUE, alpha=0.3, linewidth=6)
    if observed := [float(truth) for truth in truths if truth is not None]:
        (handles["observed"],) = ax.plot(observed, rows, **DOTS)
    return handles


def draw_components(axes: Sequence["Axes"], parts: xr.DataArray, intercept: xr.DataArray, response: str) -> None:
    """Draw one sample's terms, (term, time) or (term,), and for a curve their sum with the mean curve."""
    names = [str(name) for name in parts[parts.dims[0]].values]
    if parts.ndim == 1:
        canvas.bars(axes[0], parts.values, names)
        total = f"mean {float(intercept):.4g}, forecast {float(intercept + parts.sum()):.4g}"
        canvas.write(axes[0], x=f"{canvas.caption(parts)}; {total}")
        return
    total_ax, terms_ax = axes
    ruler = Ruler(parts[parts.dims[1]])
    mean = ruler.line(total_ax, intercept, color=canvas.GREY, linestyle="--")
    forecast = ruler.line(total_ax, intercept.values + parts.values.sum(axis=0), color="black")
    canvas.legend(total_ax, {"forecast": forecast, "mean curve": mean})
    draw_largest(terms_ax, ruler, dict(zip(names, parts.values, strict=True)))
    canvas.zero_line(terms_ax)
    canvas.write(total_ax, y=response)
    canvas.write(terms_ax, title="terms", y=canvas.caption(parts))
    for ax in axes:
        ruler.mark(ax)


def draw_largest(ax: "Axes", ruler: Ruler, curves: Mapping[str, Any], most: int = 10) -> None:
    """Draw named curves: the largest in colour, and any others in grey."""
    ranked = sorted(curves, key=lambda name: -np.abs(curves[name]).mean())
    styles = canvas.styles(ax, len(ranked[:most]))
    handles = {name: ruler.line(ax, curves[name], **style) for name, style in zip(ranked, styles, strict=False)}
    for name in ranked[most:]:
        handles[f"{len(ranked) - most} others"] = ruler.line(
            ax, curves[name], color=canvas.GREY, linewidth=0.6, zorder=1
        )
    canvas.legend(ax, handles)


def split_families(result: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    (dim,) = entry(result, "far").dims
    family = next(c.values for name, c in result.coords.items() if name != dim and c.dims == (dim,))
    return [(str(name), result.isel({dim: family == name})) for name in dict.fromkeys(family)]


def draw_candidates(ax: "Axes", result: xr.Dataset, name: str, legend: bool, ordered: bool) -> None:
    """Draw `name`, the candidates' curves or forecasts. Those far from the training data are dashed."""
    far = entry(result, "far")
    values, candidates = entry(result, name).transpose(*far.dims, ...), far[far.dims[0]]
    labels = [
        (f"{label:.4g}" if isinstance(label, float) else label_text(label)) + " (far from the data)" * bool(is_far)
        for label, is_far in zip(candidates.to_index(), far.values, strict=True)
    ]
    ordered |= candidates.dtype.kind in "fMm" or len(labels) > len(canvas.COLOURS)
    colours = canvas.shades(ax, len(labels)) if ordered else [each["color"] for each in canvas.styles(ax, len(labels))]
    if values.ndim == 1:
        ax.scatter(values.values, range(len(labels)), c=colours)
        canvas.name_rows(ax, labels if legend else candidates.values)
        canvas.write(ax, x=canvas.caption(values))
        return
    ruler, handles = Ruler(values[values.dims[1]]), {}
    for k, (label, row, is_far) in enumerate(zip(labels, values.values, far.values, strict=True)):
        handles[label] = ruler.line(ax, row, color=colours[k], linestyle="--" if is_far else "-")
    ruler.mark(ax)
    canvas.write(ax, y=canvas.caption(values))
    if legend and len(handles) <= 2 * len(canvas.COLOURS):
        canvas.legend(ax, handles, canvas.caption(candidates) if candidates.attrs else None)
