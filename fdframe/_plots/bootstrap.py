"""``result.plot``: pictures of a bootstrap."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Protocol

import xarray as xr

from fdframe._labels.encode import Encoded
from fdframe._plots import canvas, effects

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PREDICTORS = 20


class Resampled(Protocol):
    """What the plots ask of a bootstrap, which hands them out."""

    _encoded: Encoded

    @property
    def selected(self) -> xr.DataArray: ...
    def effect(self, name: Hashable, level: float) -> xr.Dataset: ...


class BootstrapPlots:
    """Plots of a bootstrap. Each returns its figure, and takes `ax` and matplotlib's keywords as a model's plots do."""

    def __init__(self, result: Resampled) -> None:
        self._result = result

    def effect(self, name: Hashable, level: float = 0.9, *, ax: Any = None, **style: Any) -> "Figure":
        """Draw each shape in ``result.effect(name, level)`` with its percentile band.

        Examples
        --------
        >>> import fdframe
        >>> result = fdframe.datasets.movies().frame.bootstrap("revenue", ["sequel"], draws=20)
        >>> len(result.plot.effect("sequel").axes)
        1
        """
        schema, effect = self._result._encoded.schema, self._result.effect(name, level)
        shapes = effects.shapes_of(effect, schema.spreads[schema.position(name)])
        axes, axis = canvas.panels(len(shapes), ax, style), schema.response.axis
        for panel, shape in zip(axes, shapes, strict=True):
            effects.draw_shape(panel, shape, None if axis is None else axis.result_dim, effects.effect_title(effect))
        return canvas.figure_of(axes[0])

    def selected(self, *, ax: Any = None, **style: Any) -> "Figure":
        """Draw the share of draws that selected each predictor, for the 20 that were selected most.

        Examples
        --------
        >>> import fdframe
        >>> result = fdframe.datasets.movies().frame.bootstrap("revenue", ["genre"], draws=3)
        >>> result.plot.selected().axes[0].get_xlim()
        (np.float64(0.0), np.float64(1.0))
        """
        shares = self._result.selected
        shown = shares.sortby(-shares)[:MOST_PREDICTORS]
        (panel,) = canvas.panels(1, ax, style)
        canvas.bars(panel, shown.values, list(shown["predictor"].values))
        panel.set_xlim(0, 1)
        canvas.write(panel, x=canvas.caption(shares))
        return canvas.figure_of(panel)
