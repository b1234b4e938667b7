"""``ds.frame.plot``: a Dataset's curves, and the result of a comparison or a backtest."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._labels.layout import curve_dim, find_axis, sample_dims
from fdframe._labels.pick import variable
from fdframe._labels.schema import label_texts
from fdframe._plots import canvas
from fdframe._plots.backtest import draw_backtest
from fdframe._plots.lookup import entry, holds
from fdframe._plots.ruler import Ruler
from fdframe._plots.samples import position, sample_count, sample_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_CURVES = 300
MOST_LEVELS = 2 * len(canvas.COLOURS)


class DataPlots:
    """Plots of a Dataset. Each draws on `ax`, or on a new figure, and returns the axes if it has one panel.

    Further keywords are matplotlib's, as for a model's plots.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def curves(
        self,
        name: Hashable,
        *,
        hue: Hashable | None = None,
        sample_dim: Hashable | Sequence[Hashable] | None = None,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Draw the variable `name` (sample, time), one line for each of up to 300 evenly spaced samples.

        `hue` names a variable (sample) to colour them by. Without it, up to seven curves are named in a legend.

        Examples
        --------
        >>> import fdframe
        >>> fdframe.datasets.movies().frame.plot.curves("revenue", hue="genre").get_xlabel()
        'week of the run'
        """
        array, subject = variable(self._ds, name), repr(name)
        if sample_dim is None and self._ds.attrs.get("sample_dim") in array.dims:
            sample_dim = self._ds.attrs["sample_dim"]
        single = array.ndim == 1 and sample_dim is None
        dims = () if single else sample_dims(array, self._ds.data_vars.values(), sample_dim)
        along = array.dims[0] if single else curve_dim(array, dims, subject)
        if along is None or array.dtype.kind not in "biuf":
            raise InputError(f"{subject} is not a curve of numbers for each sample. Choose a variable that is.")
        axis = find_axis(array, along, subject)
        count = sample_count(array, dims)
        places = [position(array, dims, k) for k in np.linspace(0, count - 1, min(count, MOST_CURVES)).astype(int)]
        picks = {dim: xr.Variable([dims[0]], [at[dim] for at in places]) for dim in dims}
        values, times = (each.variable.isel(picks, missing_dims="ignore") for each in (array, array[axis.title]))
        ruler = Ruler(xr.DataArray(times.transpose(..., along), name=axis.title))
        rows = np.atleast_2d(values.transpose(..., along).values)
        (ax,) = canvas.panels(1, ax, style)
        lines = [
            ruler.line(ax, row, own, **_faint(len(rows)))
            for row, own in zip(rows, np.broadcast_to(ruler.places, rows.shape), strict=True)
        ]
        if hue is not None:
            _colour_by(ax, lines, self._hue(hue, dims, picks))
        elif dims and count <= len(canvas.COLOURS):
            _colour_by(ax, lines, xr.DataArray([sample_name(array, at) for at in places]))
        ruler.mark(ax)
        canvas.write(
            ax, y=canvas.caption(array), title=f"{len(rows)} of {count:,} curves" if len(rows) < count else None
        )
        return ax

    def comparison(self, metric: Literal["mae", "mse"] = "mae", *, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw each method's held-out error (method, time), with one standard error, from the result of `compare`.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> result = ds.frame.compare("revenue", ["price"], methods=["frame", "mean"], splits=2)
        >>> len(result.frame.plot.comparison().lines)
        2
        """
        if metric not in ("mae", "mse"):
            raise InputError(f"'metric' is {metric!r}; it must be 'mae' or 'mse'.")
        if not holds(self._ds, f"{metric}_se"):
            raise InputError("This Dataset holds no comparison of methods. Plot the one that ds.frame.compare returns.")
        errors, spreads = entry(self._ds, metric), entry(self._ds, f"{metric}_se").values
        methods = [str(label) for label in errors[errors.dims[0]].values]
        (ax,) = canvas.panels(1, ax, style)
        if errors.ndim == 1:
            ax.errorbar(errors.values, range(len(methods)), xerr=spreads, fmt="o", color=canvas.BLUE)
            canvas.name_rows(ax, methods)
            canvas.write(ax, x=canvas.caption(errors))
            return ax
        ruler, handles = Ruler(errors[errors.dims[1]]), {}
        styles = canvas.styles(ax, len(methods))
        for method, error, spread, own in zip(methods, errors.values, spreads, styles, strict=True):
            handles[method] = ruler.line(ax, error, **own)
            ruler.band(ax, error - spread, error + spread, own["color"])
        ruler.mark(ax)
        canvas.write(ax, y=canvas.caption(errors))
        canvas.legend(ax, handles)
        return ax

    def backtest(self, *, ax: "Axes | Sequence[Axes] | None" = None, **style: Any) -> "Figure":
        """Draw the error and the coverage at each origin, from `cross_validate` or `compare` with `order`.

        It has two panels, and returns their figure.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> result = ds.frame.cross_validate("revenue", ["budget"], order=range(ds.sizes["movie"]))
        >>> len(result.frame.plot.backtest().axes)
        2
        """
        if not holds(self._ds, "mse_by_split"):
            raise InputError(
                "This Dataset holds no backtest. Plot what cross_validate or compare returns with `order`."
            )
        axes = canvas.panels(2, ax, style)
        draw_backtest(axes, self._ds)
        return canvas.figure_of(axes[0])

    def _hue(self, name: Hashable, dims: Sequence[Hashable], picks: dict[Hashable, xr.Variable]) -> xr.DataArray:
        hue = variable(self._ds, name)
        if not hue.dims or not set(hue.dims) <= set(dims):
            raise InputError(f"hue={name!r} has the dims {hue.dims}. Choose a variable with one value for each sample.")
        return xr.DataArray(hue.variable.to_base_variable().isel(picks, missing_dims="ignore"), name=name)


def _faint(count: int) -> dict[str, Any]:
    return {
        "color": canvas.BLUE,
        "alpha": float(np.clip(5 / np.sqrt(count), 0.3, 1)),
        "linewidth": 0.8 + 0.7 * (count < 8),
    }


def _colour_by(ax: "Axes", lines: Sequence[Any], hue: xr.DataArray) -> None:
    codes, levels = label_texts(np.asarray(hue.values))
    if hue.dtype.kind in "iuf" and len(levels) > len(canvas.COLOURS):
        _shade_by(ax, lines, hue.values.astype(float), canvas.caption(hue))
        return
    commonest = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")[:MOST_LEVELS]
    handles = {}
    for line in lines:
        line.set(color=canvas.GREY)
    for code, style in zip(sorted(commonest, key=levels.__getitem__), canvas.styles(ax, len(commonest)), strict=True):
        for row in np.flatnonzero(codes == code).tolist():
            lines[row].set(**style)
        (handles[levels[code]],) = ax.plot([], [], **style)
    canvas.legend(ax, handles, canvas.caption(hue))


def _shade_by(ax: "Axes", lines: Sequence[Any], values: Array, label: str) -> None:
    scale = canvas.scale(ax, values)
    for line, value in zip(lines, values, strict=True):
        line.set(color=canvas.GREY if np.isnan(value) else scale.to_rgba(value))
    canvas.colour_bar(ax, scale, label)
