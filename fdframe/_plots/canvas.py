"""What all plots share: axes, colours, and text that stays text. matplotlib is imported on first use."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import ceil
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._plots.keywords import Keywords, keywords

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Okabe and Ito's colours, which readers with any common colour blindness can tell apart, less the faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
BLUE, RED, GREY, PALE = COLOURS[0], COLOURS[1], "#888888", "#d4d4d4"
DASHES = ("-", "--", ":", "-.")
PANEL_SIZE = (4.6, 3.6)
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def panels(count: int, ax: Any, style: Mapping[str, Any], columns: int = 3) -> list["Axes"]:
    """Return `count` axes: those given, a single one's place divided, or those of a new figure.

    What is drawn in them follows the user's `style`, which holds matplotlib's keywords.
    """
    pyplot, given = _pyplot(), Keywords.sorted(style)
    columns = min(columns, 2 if count == 4 else count)
    rows = ceil(count / columns)
    if ax is None:
        size = (PANEL_SIZE[0] * columns, PANEL_SIZE[1] * rows) if count > 1 else (6.4, 4.2)
        figure = pyplot.figure(**{"figsize": size, "layout": "constrained"} | given.figure)
        ax = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
        given = replace(given, grows="figsize" not in style)
    elif given.figure:
        raise InputError(f"{min(given.figure)!r} is for a new figure, but `ax` is given. Set it on your own figure.")
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if not all(isinstance(each, pyplot.Axes) for each in axes):
        raise InputError(f"`ax` is a {type(ax).__name__}. Pass matplotlib axes, or None for a new figure.")
    if len(axes) == 1 < count and (place := axes[0].get_subplotspec()) is not None:
        grid = place.subgridspec(rows, columns)
        axes[0].set_subplotspec(grid[0])
        axes += [axes[0].figure.add_subplot(grid[k]) for k in range(1, count)]
    if len(axes) < count:
        raise InputError(f"This plot has {count} panels, but `ax` holds {len(axes)}. Pass {count} axes, one, or None.")
    for each in axes[:count]:
        given.give_to(each)
    return axes[:count]


def share_labels(axes: Sequence["Axes"], sides: str = "xy") -> None:
    """Drop each axis label that the panel below, or the one to the left, has too."""
    cells = {(place.rowspan[0], place.colspan[0]): ax for ax in axes if (place := ax.get_subplotspec()) is not None}
    labels = {cell: {"x": ax.get_xlabel(), "y": ax.get_ylabel()} for cell, ax in cells.items()}
    for (row, column), ax in cells.items():
        for side, neighbour in (("x", (row + 1, column)), ("y", (row, column - 1))):
            if side in sides and neighbour in labels and labels[neighbour][side] == labels[row, column][side]:
                write(ax, **{side: ""})


def share_legend(axes: Sequence["Axes"], handles: Mapping[str, Any]) -> None:
    """Give panels that are alike their labels once, and one legend, above the first."""
    share_labels(axes)
    if len(axes) == 1:
        legend(axes[0], handles)
        return
    columns = len(handles) if sum(map(len, handles)) < 30 else 2
    clear = 1 + 1.5 * len(axes[0].get_title().splitlines())  # of the title, in the legend's font sizes
    _legend(axes[0], handles, loc="lower center", bbox_to_anchor=(0.5, 1), borderaxespad=clear, ncols=columns)


def figure_of(ax: "Axes") -> "Figure":
    return ax.figure.figure  # type: ignore[return-value, union-attr]  # the root, also from within a subfigure


def style(number: int) -> dict[str, Any]:
    """Return the colour and dashes of one of several lines."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number // len(COLOURS) % len(DASHES)]}


def styles(ax: "Axes", count: int) -> list[dict[str, Any]]:
    """Return the styles of so many lines that have no order."""
    if "cmap" in keywords(ax).scale:
        return [{"color": colour} for colour in shades(ax, count)]
    return [style(number) for number in range(count)]


def shades(ax: "Axes", count: int) -> Array:
    """Return colours for ordered values: dark to light, unless the user has a map."""
    if "cmap" in (given := keywords(ax).scale):
        colours = _pyplot().get_cmap(given["cmap"])
        return colours(np.arange(count) % colours.N if colours.N <= 20 else np.linspace(0, 1, count))
    return _pyplot().colormaps["viridis"](np.linspace(0, 0.85, count))


def tints(ax: "Axes", count: int) -> Array:
    """Return blues for nested bands, from the widest and palest."""
    return _pyplot().get_cmap(keywords(ax).scale.get("cmap", "Blues"))(np.linspace(0.12, 0.45, count))


def scale(ax: "Axes", values: Array) -> Any:
    """Return a colour scale that spans the values."""
    given = keywords(ax).scale
    colours = _pyplot().cm.ScalarMappable(given.get("norm"), given.get("cmap", "viridis"))
    colours.set_clim(given.get("vmin"), given.get("vmax"))
    colours.norm.autoscale_None(values[~np.isnan(values)])
    return colours


def caption(array: xr.DataArray) -> str:
    """Return "long_name [units]"."""
    return caption_of(array.name, array.attrs)


def caption_of(name: Any, attrs: Mapping[Any, Any]) -> str:
    name, units = attrs.get("long_name", name), attrs.get("units", "1")
    return f"{'' if name is None else name}" + ("" if units in ("", "1") else f" [{units}]")


def write(ax: "Axes", *, title: str | None = None, x: str | None = None, y: str | None = None, note: str = "") -> None:
    """Set a panel's title, with any small note under it, and its axis labels."""
    for setter, text, width in ((ax.set_xlabel, x, 42), (ax.set_ylabel, y, 32)):
        if text is not None:
            setter(fill(text, width, max_lines=4), fontsize="medium", **_LITERAL)
    if title is not None:
        ax.set_title(fill(title, 40, max_lines=4), fontsize="medium", pad=17 if note else None, **_LITERAL)
    if note:
        place: dict[str, Any] = {"xycoords": "axes fraction", "xytext": (0, 4), "textcoords": "offset points"}
        ax.annotate(note, (0.5, 1), **place, ha="center", va="bottom", fontsize="small", color="#555555", **_LITERAL)


def heading(ax: "Axes", text: str) -> None:
    """Put a line above all the panels."""
    figure_of(ax).suptitle(text, fontsize="medium", **_LITERAL)


def legend(ax: "Axes", handles: Mapping[str, Any], title: str | None = None) -> None:
    """Put a legend to the right of a panel, where it covers nothing, and make room for it."""
    if not handles:
        return
    box = _legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1), borderaxespad=0.2, title_fontsize="small")
    if title:
        box.set_title(fill(_short(title), 20))
        box.get_title().set(**_LITERAL)
    figure, width = figure_of(ax), box.get_window_extent().width
    if figure.get_layout_engine() is None:
        left, bottom, across, height = ax.get_position().bounds
        ax.set_position((left, bottom, across * max(1 - width / ax.bbox.width, 0.4), height))
    elif keywords(ax).grows and (cell := ax.get_subplotspec()) is not None:
        figure.set_figwidth(figure.get_figwidth() + width / figure.dpi / cell.get_gridspec().nrows)


def _legend(ax: "Axes", handles: Mapping[str, Any], **place: Any) -> Any:
    box = ax.legend(list(handles.values()), [" "] * len(handles), fontsize="small", frameon=False, **place)
    for text, label in zip(box.get_texts(), handles, strict=True):
        text.set(text=_short(label), **_LITERAL)
    return box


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
    ax.barh(range(len(values)), values, color=keywords(ax).lines.get("color", np.where(values < 0, RED, BLUE)))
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


def require_matplotlib() -> None:
    _pyplot()


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Install it, or fdframe with its extra: fdframe[plot].") from error
    return pyplot
