"""Variables that lie side by side in the columns of one matrix, as scikit-learn has them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._core.record import Record
from fdframe._errors import InputError
from fdframe._labels.messages import some

SAMPLE = "sample"
#: What pandas calls columns whose cells are labels.
_LABELS = "string", "bytes", "boolean", "categorical"


@dataclass(frozen=True, eq=False)
class Span(Record):
    """The columns of one variable."""

    name: str
    places: Array  # (K,)
    dim: str | None = None  # a curve's axis
    times: Array | None = None  # (K,), if they are not just positions

    def variable(self, columns: pd.DataFrame, coords: dict[str, Any]) -> xr.DataArray:
        if self.dim is None:
            return xr.DataArray(_scalar(columns.iloc[:, 0], self.name), coords, [SAMPLE], self.name)
        values = np.column_stack([_numbers(column, self.name) for _, column in columns.items()])
        axis = {} if self.times is None else {self.dim: self.times}
        return xr.DataArray(values, coords | axis, [SAMPLE, self.dim], self.name)


@dataclass(frozen=True, eq=False)
class Matrix(Record):
    """Which columns hold which variable. A data frame's are found by heading, if those of training had headings."""

    spans: tuple[Span, ...]
    width: int
    headings: tuple[str, ...] | None = None

    def variables(self, data: Any, gaps: bool = False, labelled: bool = True) -> dict[str, xr.DataArray]:
        """Return the variables that an array or a pandas frame holds. A frame's index labels the samples.

        With `gaps`, columns that are absent, by heading or at the end, count as missing values. Nothing would then
        show that headings are shifted, so one that is unknown is an error.
        """
        cells = as_cells(data)
        coords = {SAMPLE: cells.index.to_flat_index().rename(SAMPLE)} if labelled and cells is data else {}
        by_heading = self.headings is not None and cells is data
        places = self._places_by_heading(cells, gaps) if by_heading else self._places(cells, gaps)
        cells = cells.set_axis(places, axis=1).loc[:, places >= 0]
        if gaps:
            cells = cells.reindex(columns=range(self.width))
        titles = np.arange(self.width) if self.headings is None else np.array([*map(repr, self.headings)])
        return {
            span.name: span.variable(cells[span.places].set_axis(titles[span.places], axis=1), coords)
            for span in self._held_by(cells)
        }

    def _places(self, cells: pd.DataFrame, gaps: bool) -> Array:
        count = cells.shape[1]
        if count > self.width or (count < self.width and not gaps):
            raise InputError(f"The new data have {count} columns, but those in training had {self.width}.")
        return np.arange(count)

    def _places_by_heading(self, cells: pd.DataFrame, gaps: bool) -> Array:
        places = pd.Index(self.headings).get_indexer(headings_of(cells))
        if (places < 0).all() or (gaps and (places < 0).any()):
            raise InputError(
                f"The new data have the columns {some(cells.columns)}, but those in training were "
                f"{some(self.headings or ())}. Give them the same headings, or pass an array."
            )
        return places

    def _held_by(self, cells: pd.DataFrame) -> Iterator[Span]:
        for span in self.spans:
            absent = np.setdiff1d(span.places, cells.columns)
            if not len(absent):
                yield span
            elif len(absent) < len(span.places):
                lacking = some(np.take(self.headings or (), absent))
                raise InputError(f"The curve {span.name!r} lacks the columns {lacking}. Add them, with NaN if unknown.")


def as_cells(data: Any) -> pd.DataFrame:
    """Return a pandas frame as it is, and an array as a frame. One of a single dim is a column."""
    if isinstance(data, pd.DataFrame):
        return data
    array = np.asarray(data)
    if array.dtype.kind in "SU":
        raise InputError(
            "The data are an array of text, as NumPy makes of numbers beside labels. Pass a DataFrame, or an array "
            "with dtype=object."
        )
    if array.ndim not in (1, 2):
        raise InputError(f"The data have the shape {array.shape}. Give them a row for each sample.")
    return pd.DataFrame(array)


def headings_of(cells: pd.DataFrame) -> tuple[str, ...]:
    headings = pd.Index([str(heading) for heading in cells.columns])
    if headings.has_duplicates:
        raise InputError(f"The columns {some(headings[headings.duplicated()])} occur twice. Give each its own heading.")
    return tuple(headings)


def _scalar(column: pd.Series, name: str) -> Any:
    """Return labels, dates and durations as they are, and anything else as numbers."""
    column = column.infer_objects()
    kind = pd.api.types.infer_dtype(column)
    if kind in _LABELS:
        return column.to_numpy(object)
    if kind == "integer" and not column.hasnans:  # as floats, long codes of subjects would merge
        return column.to_numpy(int)
    column = pd.to_datetime(column) if kind == "date" else column
    return column.array if column.dtype.kind in "Mm" else _numbers(column, name, " or only labels")


def _numbers(column: pd.Series, name: str, other: str = "") -> Array:
    try:
        if column.dtype.kind in "Mmc":
            raise ValueError(f"it is of the type {column.dtype}")
        return column.to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError) as error:
        fault = TypeError if isinstance(error, TypeError) else InputError  # scikit-learn expects the first of an object
        raise fault(f"Column {column.name}, of {name!r}, must hold only numbers{other}: {error}.") from error
