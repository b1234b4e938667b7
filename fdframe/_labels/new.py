"""New data, read by the schema of a fit."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import EXPOSURE, SUBJECTS, TIME, Array, Inputs
from fdframe._errors import InputError
from fdframe._labels.axes import Axis, plain
from fdframe._labels.blocks import Notes, map_samples, report
from fdframe._labels.conventions import flag_meanings
from fdframe._labels.layout import Dims, find_axis, grid_times
from fdframe._labels.messages import some, suggestion, text_attrs, warn
from fdframe._labels.pick import look_up
from fdframe._labels.samples import Samples
from fdframe._labels.schema import CategorySpec, CurveSpec, ResponseSpec, Schema, finite_numbers, one_label
from fdframe._labels.slices import reduce_slices, time_slices
from fdframe._labels.source import Source, read_block
from fdframe._labels.spread import MARGIN, Spread

New: TypeAlias = xr.Dataset | xr.DataArray | Mapping[Any, Any]


@dataclass(frozen=True, eq=False)
class NewData:
    """Raw arrays in the samples' shape, not yet read. The first holds the samples' numbers."""

    samples: Samples
    sources: tuple[Source, ...]
    arrays: tuple[Any, ...]
    chosen: dict[Hashable, pd.Index]  # the one label along each sample dim that selection has dropped

    def map(self, function: Callable[..., Array], tail: tuple[int, ...], extra: Sequence[Any] = ()) -> Any:
        """Return ``function(notes, inputs, size, *extra)`` for each block of samples; lazily, if they are chunked."""
        read = partial(read_block, self.sources, function)
        return map_samples(read, [*self.arrays, *extra], len(self.samples.dims), tail, self.samples.bare().names)

    def inputs(self) -> Inputs:
        """Return all samples' predictors at once, in memory. This suits a few samples."""
        count, notes = len(self.samples.dims), Notes()
        blocks = (np.asarray(array).reshape(self.samples.size, *array.shape[count:]) for array in self.arrays[1:])
        inputs = {source.position: source.read(notes, blocks) for source in self.sources}
        report(notes, self.samples.size)
        return inputs


def read_new(
    schema: Schema,
    needed: Sequence[int],
    new: Any,
    wanted: Sequence[int] = (),
    until: float = np.inf,
    bounded: Sequence[int] = (),
    subjects: bool = False,
) -> NewData:
    """Check the layout of the `needed` predictors in a Dataset, DataArray or mapping. No values are loaded.

    The `wanted` ones are read too, if they are there. A causal curve is needed only up to the time `until`.
    The effects of the `bounded` ones go flat. With `subjects`, those are read too, if they are there.
    The exposure and the time may be needed or wanted too.
    """
    variables = _variables(schema, needed, wanted, new)
    needed = sorted({*needed, *(j for j in wanted if look_up(variables, schema.spec(j).name) is not None)})
    names = [schema.spec(j).name for j in needed]
    variables |= {name: found for name in names if (found := look_up(variables, name)) is not None}
    if absent := [name for name in names if name not in variables]:
        hint = suggestion(absent[0], variables.keys() - set(schema.names))
        raise InputError(
            f"The new data lack {some(absent)}.{hint} Give them all the selected predictors"
            f"{' and the exposure' * (EXPOSURE in needed)}: {some(names, 20)}."
        )
    specs = {j: schema.spec(j) for j in needed}
    arrays = {j: variables[spec.name] for j, spec in specs.items()}
    if subjects and schema.subjects and (labels := _subjects(schema.subjects.name, new, variables)) is not None:
        specs[SUBJECTS], arrays[SUBJECTS] = schema.subjects, labels
    arrays |= {j: one_label(arrays[j], schema.axis_names) for j in specs if isinstance(specs[j], CategorySpec)}
    axes = {j: curve_axis(spec, arrays[j], schema) for j, spec in specs.items() if isinstance(spec, CurveSpec)}
    own = {specs[j].name: [dim for dim in arrays[j].dims if j not in axes or dim != axes[j].dim] for j in specs}
    dims = _sample_dims(schema, own, new if isinstance(new, xr.Dataset) else None, variables)
    covered = {dim for array in arrays.values() for dim in array.dims}
    spare = [] if covered >= set(dims) and specs else [new] if isinstance(new, xr.Dataset) else variables.values()
    samples = Samples.of([*arrays.values(), *spare], dims)
    spreads = dict(enumerate(schema.spreads)) | dict.fromkeys((SUBJECTS, EXPOSURE, TIME), Spread(np.zeros(1)))
    sources = [Source(j, specs[j], spreads[j], until=until, bounded=j in bounded) for j in specs]
    parts = [source_arrays(source, arrays[j], axes.get(j), samples) for j, source in zip(specs, sources, strict=True)]
    data = (_numbers(samples, variables), *(array for _, own in parts for array in own))
    holders = [new] if isinstance(new, xr.Dataset) else variables.values()
    scalars = {dim: each.coords[dim] for each in holders for dim in schema.sample_dims if dim in each.coords}
    chosen = {dim: pd.Index(coord.values.reshape(1)) for dim, coord in scalars.items() if not coord.dims}
    return NewData(samples, tuple(source for source, _ in parts), data, {k: chosen[k] for k in chosen if k not in dims})


def _subjects(name: Hashable, new: Any, variables: Mapping[Hashable, xr.DataArray]) -> xr.DataArray | None:
    found = look_up(new if isinstance(new, xr.Dataset) else variables, name)
    if found is None:
        warn(
            f"The new data lack {name!r}, so every subject counts as a new one. "
            "Add it, so that known subjects are forecast with their own curves."
        )
    return found


def source_arrays(source: Source, array: xr.DataArray, axis: Axis | None, samples: Samples) -> tuple[Source, list[Any]]:
    """Return how to read a predictor, and the arrays that it is read from."""
    spec, subject = source.spec, f"Predictor {source.spec.name!r}"
    compare_units(spec.attrs, array.attrs, subject)
    if (
        isinstance(spec, CategorySpec)
        and (meanings := flag_meanings(array))
        and set(meanings.values()) & {*spec.levels}
    ):
        source = replace(source, spec=replace(spec, meanings=meanings))  # another file may number its flags otherwise
    values = samples.arrange(array, subject)
    if axis is None or not isinstance(spec, CurveSpec):
        return source, [values]
    if axis.per_curve:
        return source, [values, samples.arrange(array.coords[axis.name], subject)]
    times, known_gap = _grid(spec, array, axis)
    source = replace(source, known_gap=known_gap)
    if slices := time_slices(spec, values, times):
        return replace(source, reduced=True), [reduce_slices(spec, values, times, slices, source.until)]
    return replace(source, grid=times), [values]


def _variables(schema: Schema, needed: Sequence[int], wanted: Sequence[int], new: Any) -> dict[Hashable, xr.DataArray]:
    names = [schema.spec(j).name for j in needed]
    if isinstance(new, xr.Dataset):
        others = (schema.spec(j).name for j in (*needed, *wanted))
        present = [name for name in dict.fromkeys((*schema.names, *others)) if name in new.variables]
        found = set(names) <= set(present) and present
        return {name: new[name] for name in found or new.variables}
    if isinstance(new, xr.DataArray):
        absent = [name for name in names if name not in new.coords]
        nameless = new.name is None or schema.names == ("predictor",)
        new = {absent[0] if nameless and len(absent) == 1 else new.name: new}
    if not isinstance(new, Mapping):
        raise InputError(f"The new data are a {type(new).__name__}. Pass a Dataset, a DataArray or a mapping of them.")
    arrays = {name: xr.DataArray(value) if np.isscalar(value) else value for name, value in new.items()}
    for name in names:
        if name in arrays and not isinstance(arrays[name], xr.DataArray):
            raise InputError(
                f"Predictor {name!r} is a {type(new[name]).__name__}. Wrap it in a DataArray with named dims."
            )
    arrays = {name: array for name, array in arrays.items() if isinstance(array, xr.DataArray)}
    return {name: coord for array in arrays.values() for name, coord in array.coords.items()} | arrays


def curve_axis(spec: CurveSpec | ResponseSpec, array: xr.DataArray, schema: Schema) -> Axis:
    """Return the axis of a new curve, with the clock of the training data."""
    known, subject = spec.axis, f"{'Predictor' if isinstance(spec, CurveSpec) else 'The response'} {spec.name!r}"
    assert known is not None
    name = known.name if known.name in array.coords and array.coords[known.name].dims else None
    holder = array if name is None else array.coords[name]
    rest = [dim for dim in holder.dims if dim not in schema.sample_dims]
    renamed = len(rest) == 1 and (name is not None or array.ndim > 1)
    if known.dim not in holder.dims and not (renamed and name is not None):
        raise InputError(
            f"{subject} was a curve along {known.dim!r} in training, but now has the dims {array.dims}. "
            + (f"Rename {rest[0]!r} to {known.dim!r} if it is that axis." if renamed else "Give it that dim.")
        )
    dim = known.dim if known.dim in holder.dims else rest[0]
    if name is None:
        name = find_axis(array, dim, subject).name
        _require_like(known, name, array, subject)
    if name is not None:
        compare_units(known.attrs, array.coords[name].attrs, f"The axis {name!r} of {spec.name!r}")
    per_curve = name is not None and array.coords[name].ndim > 1
    return replace(known, dim=dim, name=name, size=array.sizes[dim], per_curve=per_curve)


def _require_like(known: Axis, name: Hashable | None, array: xr.DataArray, subject: str) -> None:
    """Refuse to match times with positions."""
    if known.name is not None and name in (None, known.dim):
        raise InputError(
            f"{subject} has no coordinate {known.name!r}, which held its times in training. "
            "Add it with .assign_coords(): times are matched by label, never by position."
        )
    if known.name is None:
        times = np.arange(array.sizes[known.dim]) if name is None else np.sort(plain(array.coords[name].data))
        if not np.array_equal(times, np.arange(known.size)):
            raise InputError(
                f"{subject} had {known.size} points and no coordinate along {known.dim!r} in training, so new curves "
                "need the same. To use another grid, fit with a coordinate."
            )


def _grid(spec: CurveSpec, array: xr.DataArray, axis: Axis) -> tuple[Array, float]:
    """Return a curve's times, and the share of its domain that the user is told they leave out at one end."""
    subject = f"The times of {spec.name!r}"
    if spec.axis.per_curve:
        return finite_numbers(array.coords[axis.name].data, subject, axis.clock), 0.0
    times = finite_numbers(grid_times(array, axis, repr(spec.name)), subject)
    known = times[~np.isnan(times)]
    if spec.period is not None or not len(known):
        return times, 0.0
    low, high = spec.nodes[0], spec.nodes[-1]
    reached = max(known.min(), low), min(known.max(), high)
    if reached[0] - reached[1] > 1e-6 * (high - low or abs(high)):
        raise InputError(
            f"Predictor {spec.name!r} has {axis.title!r} from {axis.show(known.min(), known.max())}, outside its "
            f"domain in training, {axis.show(low, high)}. Check the axis's units and origin."
        )
    short = max(reached[0] - low, high - reached[1]) / (high - low or np.inf)
    if spec.causal or short <= MARGIN:
        return times, 0.0
    warn(
        f"Predictor {spec.name!r} covers {axis.title!r} only from {axis.show(*reached)}, of {axis.show(low, high)} "
        "in training. It is held flat beyond its ends."
    )
    return times, short


def _sample_dims(
    schema: Schema, own: dict[Hashable, list[Hashable]], whole: xr.Dataset | None, variables: Mapping[Any, xr.DataArray]
) -> Dims:
    """Return the training sample dims that the new data have, then any others that the predictors run over."""
    along = schema.axis_names
    for name, dims in own.items():
        if wrong := [dim for dim in dims if dim in along]:
            raise InputError(
                f"Predictor {name!r} has the dim {wrong[0]!r}, which it did not have in training. "
                "Give it the layout it had there."
            )
    present = set(whole.dims) if whole is not None else {dim for array in variables.values() for dim in array.dims}
    usual = [dim for dim in schema.sample_dims if dim in present]
    if not own and not usual:
        own = {name: [dim for dim in array.dims if dim not in along] for name, array in variables.items()}
        own = {name: dims for name, dims in own.items() if name in schema.names} or own
    widest = max(own.values(), key=len, default=[])
    if set(widest) - set(usual):
        usual = [dim for dim in usual if any(dim in dims for dims in own.values())]
    if any(set(dims) - set(usual) for dims in own.values()) and any(set(dims) - set(widest) for dims in own.values()):
        layout = "; ".join(f"{name!r} on {tuple(dims)}" for name, dims in own.items())
        raise InputError(f"The new predictors run over different sample dims: {layout}. Give them the same ones.")
    return (*usual, *(dim for dim in widest if dim not in usual))


def _numbers(samples: Samples, variables: Mapping[Hashable, xr.DataArray]) -> Any:
    """Return the samples' numbers, chunked if any predictor is, so that laziness doesn't hang on selection."""
    for array in sorted(variables.values(), key=lambda array: -array.size):
        if array.chunks is not None and array.ndim:
            import dask.array as da

            sizes = zip(samples.dims, samples.shape, strict=True)
            own = array.variable.chunksizes
            chunks = tuple(own[dim] if array.sizes.get(dim) == size else size for dim, size in sizes)
            numbers = da.zeros((), dtype=np.intp)
            for size, along in zip(samples.shape, chunks, strict=True):
                numbers = numbers[..., None] * size + da.arange(size, chunks=(along,))
            return numbers
    return np.arange(samples.size).reshape(samples.shape)


def compare_units(trained: Mapping[Any, Any], now: Mapping[Any, Any], subject: str) -> None:
    if "units" in trained and "units" in now and trained["units"] != text_attrs(now).get("units"):
        warn(
            f"{subject} has the units {now['units']!r}, but had {trained['units']!r} in training. Nothing is converted."
        )
