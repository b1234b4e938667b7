"""Giving a model a table, which is read as the one that it was fitted on."""

import os
import re
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._errors import InputError
from fdframe._files.netcdf.read import open_dataset
from fdframe._files.sources import existing_files, holds_arrays
from fdframe._files.tables.columns import Spelling, TextColumn
from fdframe._files.tables.formats import as_pandas, is_frame
from fdframe._files.tables.join import read_files
from fdframe._files.tables.names import as_asked, loose
from fdframe._files.tables.read import read_frame
from fdframe._files.tables.request import TableRequest
from fdframe._files.tables.times import read_times, unwrapped
from fdframe._labels.axes import kind_of, plain, rectangular
from fdframe._labels.matrix import Matrix, Span, headings_of
from fdframe._labels.reading import Reading, reading_of
from fdframe._labels.schema import CategorySpec, CurveSpec, ResponseSpec, Schema, Spec
from fdframe._model.raw import source_of
from fdframe._model.state import State

#: Levels that a table gives back as numbers or truth values, however it writes them.
_TYPED = re.compile(r"True|False|0|-?[1-9]\d*|-?\d+\.\d*[1-9]")


def as_dataset(state: State, data: Any, response: bool = False, cases: bool = False) -> Any:
    """Return paths, a data frame or a matrix as variables, and anything else as it is.

    They may be for the `response` alone, or hold whole `cases`: all the variables that the fit had.
    """
    if state.schema.matrices and (is_frame(data) or isinstance(data, np.ndarray)):
        cells = as_pandas(data) if is_frame(data) else data
        return _matrix_cases(state, cells) if cases else state.schema.matrices[response].variables(cells, gaps=response)
    paths = data if isinstance(data, list | tuple) else [data]
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        files = existing_files(paths)
        if all(map(holds_arrays, files)):
            return open_dataset(files)
        return read_as_trained(state, files, alone=response, cases=cases)
    if isinstance(data, xr.Dataset | xr.DataArray):
        specs = [] if response else _read_by(state, cases)
        _require_same_marks(state.schema, reading_of(data), [*specs, *[state.schema.response] * (response or cases)])
    return read_as_trained(state, data, alone=response, cases=cases) if is_frame(data) else data


def _matrix_cases(state: State, cells: Any) -> dict[str, xr.DataArray]:
    """Return the variables of a data frame that holds a regressor's X and y side by side, and any further columns."""
    assert state.schema.matrices is not None
    of_x, of_y = state.schema.matrices
    (response,) = of_y.spans
    y_headings = of_y.headings or ((response.name,) if response.dim is None else None)
    if not isinstance(cells, pd.DataFrame) or of_x.headings is None or y_headings is None:
        raise InputError(
            f"The response {response.name!r} of a FrameRegressor's model can be found only by its headings. "
            "Fit the regressor on data frames, and pass X and y joined in one, or fit it again on the new X and y."
        )
    headings = headings_of(cells)
    further = [Span(name, np.array([k])) for k, name in enumerate(headings) if name in state.variables.values()]
    variables = Matrix(tuple(further), len(headings)).variables(cells) | of_x.variables(cells)
    return variables | (replace(of_y, headings=y_headings).variables(cells) if set(y_headings) & {*headings} else {})


def read_as_trained(
    state: State, source: Any, seen: Sequence[str] = (), alone: bool = False, cases: bool = False, **given: Any
) -> xr.Dataset:
    """Return files or a data frame as a Dataset. The arguments of `read_table` that are `given` override the model's.

    `seen` names columns that hold the response so far, and `alone` says that the table is for the response only.
    A table of `cases` has all the variables that the fit had.
    """
    schema = state.schema
    specs = [] if alone else _read_by(state, cases)
    columns = [_column(schema, spec.name) for spec in specs]

    def those(wanted: Callable[[Spec], bool]) -> tuple[str, ...]:
        return tuple(column for column, spec in zip(columns, specs, strict=True) if wanted(spec))

    implied = _implied_reading(schema, specs)
    like = schema.reading or implied
    labels = those(lambda spec: isinstance(spec, CategorySpec) and not all(map(_TYPED.fullmatch, spec.levels)))
    seen = [schema.response.name] if alone or cases else seen
    further = [_column(schema, name) for name in state.variables.values()] if cases else []
    further += [schema.response.name] if cases and schema.response.axis is None else []
    request = TableRequest(
        curves=(*those(lambda spec: isinstance(spec, CurveSpec)), *(seen if schema.response.axis else ())),
        header=0 if like.header == 0 else None,
        scalars=(*those(lambda spec: not isinstance(spec, CurveSpec)), *further),
        like=replace(like, labels=(*like.labels, *labels)),
    )
    errors = []
    for sample, time in _layouts(like, implied):
        try:
            ds = _read(source, replace(replace(request, sample=sample, time=time), **given))
        except InputError as error:
            errors.append(error)
            continue
        if sample or not implied.sample or "sample" in given or "sample" in ds.dims:  # rows with times are no samples
            return ds.rename(as_asked(ds.data_vars, [*columns, *further, schema.response.name]))
    raise errors[0]


def _layouts(like: Reading, implied: Reading) -> list[tuple[tuple[str, ...], str | None]]:
    """Return the sample and time columns to try: the training table's, the model's dims, and rows that are numbered."""
    layouts = [(like.sample, like.time)] * bool(like.sample or not implied.sample)
    numbered = [((), like.time)] * (like.sample in ((), ("sample",)))
    return list(dict.fromkeys([*layouts, (implied.sample, implied.time), *numbered]))


def as_times(state: State, at: Any) -> Any:
    """Return text such as "12:00", "Jan" or "31.01.2024" as the times that it would be in a table."""
    axis, like = state.schema.response.axis, state.schema.reading or Reading()
    if axis is None or not isinstance(at, str | list | tuple) or plain(rectangular(at, "`at`")).dtype.kind != "U":
        return at
    texts = pd.Series(np.ravel(at), dtype=object)
    order = like.orders.get(loose(like.time or ""), like.orders.get(""))
    with suppress(InputError):
        times = unwrapped(read_times(TextColumn(texts), Spelling(usual_order=order)), like.start)
        if kind_of(times.values) == axis.clock.kind and not (times.values.dtype.kind == "M" and order is None):
            local = times.values.dtype.kind == "M" and not times.attrs  # as text, such dates get the axis's zone
            return (times.values.astype(str) if local else times.values).reshape(np.shape(at))
    return at


def _read(source: Any, request: TableRequest) -> xr.Dataset:
    return read_frame(source, request) if is_frame(source) else read_files(source, request)


def _read_by(state: State, cases: bool) -> list[Spec]:
    used = range(len(state.schema.names)) if cases else sorted({*state.selected, *state.band_predictors})
    schema = state.schema
    others = schema.subjects, schema.exposure, schema.time if state.has_trend or state.drift else None
    return [*(schema.predictors[j] for j in used), *filter(None, others)]


def _column(schema: Schema, name: Hashable) -> str:
    return str(name if schema.cutting is None else source_of(schema.cutting, name))


def _implied_reading(schema: Schema, specs: Sequence[Spec]) -> Reading:
    """Return the layout that a table of the training data would have had."""
    cutting, axis = schema.cutting, schema.response.axis
    if cutting is None:
        axes = [spec.axis for spec in specs if isinstance(spec, CurveSpec)]
        time = next((str(each.title) for each in (*axes, axis) if each is not None), None)
        return Reading(tuple(map(str, schema.sample_dims)), time)
    sample = tuple(str(dim) for dim in schema.sample_dims if dim != cutting.sample_dim)
    if cutting.axis is None and axis is not None:  # the table held curves, which only gained lags
        return Reading((cutting.dim, *sample), str(axis.title))
    return Reading(sample, cutting.dim)


def _require_same_marks(schema: Schema, reading: Reading | None, specs: Sequence[Spec | ResponseSpec]) -> None:
    """Refuse numbers that were read with a guessed decimal mark, if the training table had the other."""
    trained = schema.reading
    if reading is None or trained is None:
        return
    for name in (_column(schema, spec.name) for spec in specs):
        if loose(name) in reading.guessed and trained.decimals.get(loose(name)) == ",":
            raise InputError(
                f"{name!r} had a decimal comma in training, but nothing in the new table showed its mark, so 1,234 was "
                "read as 1234. Read the table with decimal=',' or decimal='.', or give the model the table itself."
            )
