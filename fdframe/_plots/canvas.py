"""What all plots share: axes, colours, and text that stays text. This is the one module that imports matplotlib."""

from collections.abc import Iterable, Mapping, Sequence
from math import ceil
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from fdframe._core.data import Array
from fdframe._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Okabe and Ito's colours, which readers with any common colour blindness can tell apart, less the faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
BLUE, RED, GREY = COLOURS[0], COLOURS[1], "#888888"
DASHES = ("-", "--", ":", "-.")
PANEL_SIZE = (4.6, 3.6)
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def panels(count: int, ax: Any, columns: int = 3) -> list["Axes"]:
    """Return `count` axes: those given, a single one's place divided, or those of a new figure."""
    columns = 2 if count == 4 else min(columns, count)
    rows = ceil(count / columns)
    if ax is None:
        size = (PANEL_SIZE[0] * columns, PANEL_SIZE[1] * rows) if count > 1 else (6.4, 4.2)
        figure = _pyplot().figure(figsize=size, layout="constrained")
        return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if not all(isinstance(each, _pyplot().Axes) for each in axes):
        raise InputError(f"`ax` is a {type(ax).__name__}. Pass matplotlib axes, or None for a new figure.")
    if len(axes) == 1 < count and (place := axes[0].get_subplotspec()) is not None:
        grid = place.subgridspec(rows, columns)
        axes[0].set_subplotspec(grid[0])
        axes += [axes[0].figure.add_subplot(grid[k]) for k in range(1, count)]
    if len(axes) < count:
        raise InputError(f"This plot has {count} panels, but `ax` holds {len(axes)}. Pass {count} axes, one, or None.")
    return axes[:count]


def figure_of(ax: "Axes") -> "Figure":
    return ax.figure.figure  # type: ignore[return-value, union-attr]  # the root, also from within a subfigure


def style(number: int) -> dict[str, Any]:
    """Return the colour and dashes of one of several lines."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number // len(COLOURS) % len(DASHES)]}


def shades(count: int) -> Array:
    """Return colours for ordered values, dark to light."""
    return _pyplot().colormaps["viridis"](np.linspace(0, 0.85, count))


def tints(count: int) -> Array:
    """Return blues for nested bands, from the widest and palest."""
    return _pyplot().colormaps["Blues"](np.linspace(0.12, 0.45, count))


def scale(values: Array) -> Any:
    """Return a colour scale that spans the values."""
    pyplot = _pyplot()
    return pyplot.cm.ScalarMappable(pyplot.Normalize(np.nanmin(values), np.nanmax(values)), "viridis")


def caption(array: xr.DataArray) -> str:
    """Return "long_name [units]"."""
    name, units = array.attrs.get("long_name", array.name), array.attrs.get("units", "1")
    return f"{'' if name is None else name}" + ("" if units in ("", "1") else f" [{units}]")


def write(ax: "Axes", *, title: str | None = None, x: str | None = None, y: str | None = None) -> None:
    """Set a panel's title and axis labels."""
    for setter, text, width in ((ax.set_title, title, 40), (ax.set_xlabel, x, 42), (ax.set_ylabel, y, 32)):
        if text is not None:
            setter(fill(text, width, max_lines=4), fontsize="medium", **_LITERAL)


def legend(ax: "Axes", handles: Mapping[str, Any], title: str | None = None) -> None:
    if not handles:
        return
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(handles) > 7 else {"loc": "best"}
    box = ax.legend(list(handles.values()), [" "] * len(handles), fontsize="small", title_fontsize="small", **place)
    for text, label in zip(box.get_texts(), handles, strict=True):
        text.set(text=_short(label), **_LITERAL)
    if title:
        box.set_title(_short(title))
        box.get_title().set(**_LITERAL)


def name_rows(ax: "Axes", labels: Iterable[Any]) -> None:
    """Label the rows 0, 1, ... of a panel from the top down."""
    names = [_short(label) for label in labels]
    step = ceil(len(names) / 20) or 1
    ax.set_yticks(range(0, len(names), step), names[::step], **_LITERAL)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)


def name_columns(ax: "Axes", labels: Iterable[Any]) -> None:
    names = [_short(label) for label in labels]
    ax.set_xticks(range(len(names)), names, rotation=45, horizontalalignment="right", **_LITERAL)


def bars(ax: "Axes", values: Array, labels: Sequence[Any]) -> None:
    ax.barh(range(len(values)), values, color=np.where(values < 0, RED, BLUE))
    ax.axvline(0, color=GREY, linewidth=0.8)
    name_rows(ax, labels)


def zero_line(ax: "Axes") -> None:
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)


def colour_bar(ax: "Axes", image: Any, label: str) -> None:
    ax.figure.colorbar(image, ax=ax).set_label(fill(label, 32), **_LITERAL)


def tidy_ticks(axis: Any, values: Array) -> None:
    """Give dates short labels, and whole numbers whole ticks."""
    from matplotlib import dates, ticker

    if values.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif (np.nan_to_num(values) % 1 == 0).all():
        axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _short(label: Any) -> str:
    text = " ".join(str(label).split())
    return text if len(text) <= 36 else f"{text[:35]}…"


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Install it, or fdframe with its extra: fdframe[plot].") from error
    return pyplot
