"""matplotlib's keywords, sorted by what they act on. Each panel remembers those of the plot that last drew in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakKeyDictionary

from fdframe._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIGURE = ("figsize", "dpi", "facecolor", "layout")
_SCALE = ("cmap", "norm", "vmin", "vmax")
_PANELS: "WeakKeyDictionary[Axes, Keywords]" = WeakKeyDictionary()


@dataclass(frozen=True)
class Keywords:
    figure: dict[str, Any] = field(default_factory=dict)
    scale: dict[str, Any] = field(default_factory=dict)  # from numbers to colours
    lines: dict[str, Any] = field(default_factory=dict)
    grows: bool = False  # the figure is ours and has no stated size, so it may widen for a legend

    @classmethod
    def sorted(cls, given: Mapping[str, Any]) -> Self:
        from matplotlib.cbook import normalize_kwargs
        from matplotlib.lines import Line2D

        figure, scale = ({key: given[key] for key in keys if key in given} for keys in (_FIGURE, _SCALE))
        lines = normalize_kwargs({key: given[key] for key in given if key not in _FIGURE + _SCALE}, Line2D)
        if wrong := [key for key in lines if not hasattr(Line2D, f"set_{key}")]:
            raise InputError(
                f"Plots have no keyword {wrong[0]!r}. They pass on {', '.join(_FIGURE + _SCALE)}, and the properties "
                "of matplotlib's lines, such as color and linewidth."
            )
        return cls(figure, scale, lines)

    @property
    def meshes(self) -> dict[str, Any]:
        """Those of the lines' that a heat map takes too."""
        return {key: self.lines[key] for key in ("alpha", "rasterized") if key in self.lines}

    def give_to(self, ax: "Axes") -> None:
        _PANELS[ax] = self


def keywords(ax: "Axes") -> Keywords:
    return _PANELS.get(ax) or Keywords()
