"""What tuning saw: the penalty path and the held-out residuals."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from fdframe._plots import canvas
from fdframe._plots.forecasts import draw_largest
from fdframe._plots.lookup import entry
from fdframe._plots.ruler import Ruler

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CURVES_SHOWN, POINTS_SHOWN = 60, 5000


def draw_path(error_ax: "Axes", terms_ax: "Axes", tuning: xr.Dataset) -> None:
    error, spread, norms = (entry(tuning, name) for name in ("cv_error", "cv_error_se", "term_norm"))
    ruler = Ruler(error[error.dims[0]])
    handles = {"error": ruler.line(error_ax, error, color=canvas.BLUE, marker=".")}
    handles["± one standard error"] = ruler.band(error_ax, error - spread, error + spread, canvas.BLUE)
    names = norms[norms.dims[1]].values
    draw_largest(terms_ax, ruler, {str(n): norm for n, norm in zip(names, norms.values.T, strict=True) if norm.any()})
    for ax, shown in ((terms_ax, norms), (error_ax, error)):
        handles["chosen"] = ax.axvline(float(entry(tuning, "chosen_lam")), color="black", linestyle=":")
        ax.set_xscale("log" if ruler.places.min() > 0 else "linear")
        canvas.write(ax, x=ruler.label, y=canvas.caption(shown))
    canvas.legend(error_ax, handles)


def draw_residuals(spread_ax: "Axes", scatter_ax: "Axes", held_out: xr.Dataset, worst: Sequence[str]) -> None:
    """Draw the residuals, and mark those of the most outlying samples, which have these names."""
    residual, forecast = entry(held_out, "residual"), entry(held_out, "prediction")
    if residual.ndim == 1:
        spread_ax.hist(residual.values, bins=int(np.sqrt(residual.size)) + 1, color=canvas.BLUE)
        canvas.write(spread_ax, x=canvas.caption(residual), y="samples")
    else:
        _draw_residual_curves(spread_ax, residual)
    seen = np.flatnonzero(residual.notnull())
    shown = np.random.default_rng(0).permutation(seen)[:POINTS_SHOWN]
    x, y = forecast.values.ravel()[shown], residual.values.ravel()[shown]
    scatter_ax.scatter(x, y, s=8, color=canvas.BLUE, alpha=0.3 if len(x) > 500 else 0.8, linewidths=0)
    handles = {}
    for k, name in enumerate(worst):
        x, y = (entry(held_out, f"worst_{each}").values[k] for each in ("prediction", "residual"))
        handles[name] = scatter_ax.scatter(x, y, s=16, color=canvas.COLOURS[k + 1], linewidths=0)
        if residual.ndim > 1:
            ruler, seen = Ruler(residual[residual.dims[1]]), ~np.isnan(y)
            ruler.line(spread_ax, y[seen], ruler.places[seen], color=canvas.COLOURS[k + 1], linewidth=1.2)
    canvas.legend(scatter_ax, handles, "most outlying")
    canvas.zero_line(scatter_ax)
    canvas.write(scatter_ax, x=canvas.caption(forecast), y=canvas.caption(residual))


def _draw_residual_curves(ax: "Axes", residual: xr.DataArray) -> None:
    ruler = Ruler(residual[residual.dims[1]])
    for row in residual.values[:: -(-len(residual) // CURVES_SHOWN)]:
        seen = ~np.isnan(row)
        ruler.line(ax, row[seen], ruler.places[seen], color=canvas.GREY, alpha=0.4, linewidth=0.6)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a time that no kept curve has
        low, middle, high = np.nanquantile(residual.values, [0.05, 0.5, 0.95], axis=0)
    handles = {"median": ruler.line(ax, middle, color=canvas.BLUE), "5% to 95%": ruler.band(ax, low, high, canvas.BLUE)}
    canvas.legend(ax, handles)
    canvas.zero_line(ax)
    ruler.mark(ax)
    canvas.write(ax, y=canvas.caption(residual))
