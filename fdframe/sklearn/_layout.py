"""From a regressor's parameters to the variables in X and y."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._labels.axes import rectangular
from fdframe._labels.matrix import Matrix, Span, as_cells, headings_of
from fdframe._labels.messages import free_name, some, unknown

RESPONSE_AXIS = "time"


def layouts(X: Any, y: Any, curves: Any, times: Any, y_times: Any) -> tuple[Matrix, Matrix]:
    """Return the layouts of X and y. A curve with the response's own times is on the response's axis."""
    curves, times = _by_name(curves, "curves"), _by_name(times, "times")
    for name in times.keys() - curves.keys():
        raise unknown("curve, in `times`, named", name, curves)
    x_headings, y_headings = (headings_of(each) if isinstance(each, pd.DataFrame) else None for each in (X, y))
    width, length = as_cells(X).shape[1], as_cells(y).shape[1]
    names = x_headings or tuple(f"x{place}" for place in range(width))

    axis = RESPONSE_AXIS if y.ndim == 2 else None
    y_times = _times(y_times, length if axis else 0, "`y_times`")
    response = Span(free_name("y", {*names, *curves}), np.arange(length), axis, y_times)

    spans = [_curve(name, _places(name, curves[name], names), times.get(name), response) for name in curves]
    taken = {place for span in spans for place in span.places}
    scalars = [Span(name, np.array([place])) for place, name in enumerate(names) if place not in taken]
    if clashes := [span.name for span in scalars if span.name in curves]:
        raise InputError(f"{clashes[0]!r} names both a curve and a column outside it. Rename one of them.")
    return Matrix((*spans, *scalars), width, x_headings), Matrix((response,), length, y_headings)


def _by_name(given: Any, role: str) -> Mapping[str, Any]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f"`{role}` must be a dict whose keys are the curves' names, such as {{'price': ...}}.")
    return given


def _curve(name: str, places: Array, times: Any, response: Span) -> Span:
    times = _times(times, len(places), f"`times` for {name!r}")
    same_times = pd.Index(_or_positions(times, places)).equals(pd.Index(_or_positions(response.times, response.places)))
    if response.dim is not None and same_times:
        return Span(name, places, response.dim, response.times)
    return Span(name, places, f"{name}_time", times)


def _or_positions(times: Array | None, places: Array) -> Array:
    return np.arange(len(places)) if times is None else times


def _places(name: str, columns: Any, names: tuple[str, ...]) -> Array:
    """Return the positions of a curve's columns. Text stands for headings, and numbers for positions."""
    places = pd.Series(np.arange(len(names)), names)
    ends = [columns.start, columns.stop] if isinstance(columns, slice) else None
    keys = ends or rectangular(columns, f"`curves` for {name!r}").ravel().tolist()
    headings = [key for key in keys if isinstance(key, str)]
    for heading in set(headings) - set(names):
        raise unknown(f"column, for the curve {name!r}, named", heading, names)
    try:
        found = (places.loc if headings else places.iloc)[columns if isinstance(columns, slice) else keys].to_numpy()
    except (IndexError, KeyError, TypeError, ValueError):
        found = np.arange(0)
    numbers = [key for key in keys if isinstance(key, Real)]  # pandas would round these, or cut a slice short
    if not len(found) or any(abs(number) not in range(len(names) + 1) for number in numbers):
        raise InputError(
            f"The curve {name!r} is given as {columns if isinstance(columns, slice) else some(keys)}, but X has "
            f"{len(names)} columns. Give a slice or a list of its positions or its headings."
        )
    return found


def _times(given: Any, count: int, subject: str) -> Array | None:
    if given is not None and rectangular(given, subject).shape != (count,):
        raise InputError(f"{subject} has the shape {np.shape(given)}. Give one time for each of the {count} columns.")
    return None if given is None else np.array(given)
