"""A backtest: the error and the coverage from one origin to the next."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from fdframe._evaluation.scoring import LEVEL
from fdframe._plots import canvas
from fdframe._plots.lookup import entry
from fdframe._plots.ruler import Ruler

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_backtest(axes: Sequence["Axes"], result: xr.Dataset) -> None:
    """Draw a line for each method of `compare`, or for the method and the baseline of `cross_validate`."""
    errors, coverage = entry(result, "mse_by_split"), entry(result, "coverage_by_split")
    ruler = Ruler(errors[errors.dims[-1]].assign_attrs(long_name="origin"))
    methods = errors[errors.dims[0]].values if errors.ndim > 1 else [result.attrs.get("method", "forecast")]
    handles, styles = {}, canvas.styles(axes[0], len(methods))
    for k, (method, error, share) in enumerate(zip(methods, *np.atleast_2d(errors, coverage), strict=True)):
        handles[str(method)] = ruler.line(axes[0], error, marker="o", **styles[k])
        ruler.line(axes[1], share, marker="o", **styles[k])
    if errors.ndim == 1:
        baseline = entry(result, "baseline_mse_by_split")
        name = result.attrs.get("baseline", "baseline")
        handles[name] = ruler.line(axes[0], baseline, marker="o", color=canvas.GREY, linestyle="--")
    axes[0].set_ylim(bottom=0)
    axes[1].axhline(LEVEL, color=canvas.GREY, linewidth=0.8, zorder=0)
    axes[1].set_ylim(min(float(coverage.min()), LEVEL) - 0.1, 1.01)
    canvas.legend(axes[0], handles)
    for ax, measure in zip(axes, (errors, coverage), strict=True):
        ruler.mark(ax)
        canvas.write(ax, y=canvas.caption(measure))
