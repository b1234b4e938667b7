"""Fitted terms and tuning results as labelled Datasets."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from fdframe._core.bases.reduce import interpolate
from fdframe._core.bases.splines import trapezoid_weights
from fdframe._core.data import Array
from fdframe._core.forms import form_name
from fdframe._core.terms.base import POINTS, Additive, Description, Term
from fdframe._core.terms.composite import form_of
from fdframe._core.terms.subjects import Subjects
from fdframe._labels.messages import free_name, netcdf_names
from fdframe._labels.schema import CategorySpec, CurveSpec, ResponseSpec, ScalarSpec, Schema, Spec
from fdframe._labels.spread import Spread
from fdframe._model.interactions import interaction_sizes, kernel_shape

#: Terms as their kinds and shapes.
Shapes: TypeAlias = Sequence[tuple[str, Description]]

ORDINALS = ("", "second_", "third_")
LONG_NAMES = {
    "surface": "coefficient surface of {}",
    "offset": "offset of the index of {}",
    "u": "index of {}",
    "loading": "loading of {}",
    "gain": "factor on the link of {} at times when the response hardly varies",
    "persistence": "share of {} that is carried forward",
}
EFFECTS = ("link", "effect", "concurrent")  # in the response's units


def term_groups(additive: Additive, schema: Schema) -> dict[str, tuple[Term, ...]]:
    """Return the terms by readable name: a predictor's for its own terms, and "a × b" for an interaction."""
    groups: dict[str, tuple[Term, ...]] = {}
    for key, terms in additive.groups.items():
        groups[free_name(" × ".join(str(schema.names[j]) for j in key), groups)] = tuple(terms)
    return groups


def label_effect(additive: Additive, schema: Schema, name: Hashable) -> xr.Dataset:
    """Return the shapes of a predictor's terms. A predictor with no term of its own has a zero effect."""
    j = schema.position(name)
    merged = _merged(own_shapes(additive, j), schema, j) | kernel_shape(additive, schema, j)
    if sizes := interaction_sizes(additive, schema, j):
        merged["partner"] = ("partner",), np.array([str(schema.names[k]) for k in sizes])
        merged["interaction"] = ("partner",), np.array(list(sizes.values()))
    return label_shape(merged, schema.predictors[j], schema.response, form_name(form_of(additive.terms, j)))


def own_shapes(additive: Additive, position: int) -> Shapes:
    """Return the kind and the shape of each of a predictor's terms that has one."""
    terms = (term for term in additive.terms if position in term.predictors)
    return [(term.kind, term.describe()) for term in terms if term.kind not in ("interaction", "kernel")]


def beside(effect: xr.Dataset, shapes: Shapes, schema: Schema, position: int) -> dict[Hashable, xr.DataArray]:
    """Return numbers that go with the estimated entries of an effect, such as their bounds, under those names."""
    found = label_shape(_merged(shapes, schema, position), schema.predictors[position], schema.response, "values")
    fixed = {"gain", "persistence"} | (set() if any(kind == "index" for kind, _ in shapes) else {"link", "offset"})
    keys = [key for key in found.data_vars if key in effect and str(key).rstrip("_") not in fixed]
    return {key: effect[key].copy(data=found[key].values) for key in keys}


def add_beside(effect: xr.Dataset, key: Hashable, word: str, values: xr.DataArray) -> None:
    """Add an entry's "se", "lower" or "upper" to an effect."""
    title = f"{'standard error' if word == 'se' else f'{word} bound'} of {effect[key].attrs.get('long_name', key)}"
    name = free_name(f"{key}_{word}", {*effect.variables, *effect.dims})
    effect[name] = effect[key].dims, values.values, effect[key].attrs | {"long_name": title}


def _merged(own: Shapes, schema: Schema, j: int) -> Description:
    spec, (_, zero) = schema.predictors[j], no_effect(schema, j)
    shapes: dict[str, list[Description]] = {}
    for kind, shape in own:
        shapes.setdefault(kind, []).append(shape)
    if isinstance(spec, CurveSpec):
        merged = _curve_shape(shapes, spec, schema.spreads[j], zero)
    else:
        merged = _sum(shapes.pop("scalar", []) + shapes.pop("category", []) or [zero])
    for kind, several in shapes.items():
        for number, shape in enumerate(several):
            prefix = _ordinal(number)
            merged |= _prefixed(shape, f"{prefix}{kind}_" if any(prefix + key in merged for key in shape) else prefix)
    return merged


def label_subjects(subjects: Subjects, schema: Schema) -> xr.Dataset:
    """Return the subjects' curves, as a category's effect is."""
    assert schema.subjects is not None
    curves = subjects.curves(np.arange(len(schema.subjects.levels)))
    return label_shape({"effect": (("s", "level"), curves.T)}, schema.subjects, schema.response, "values")


def no_effect(schema: Schema, position: int) -> tuple[str, Description]:
    """Return the kind and the shape, all zero, in which a predictor that has no term is shown."""
    spec, spread, width = schema.predictors[position], schema.spreads[position], len(schema.response.grid)
    if isinstance(spec, CurveSpec):
        return "linear", {"surface": (("s", "t"), np.zeros((width, len(spec.nodes))))}
    if isinstance(spec, CategorySpec):
        return "category", {"effect": (("s", "level"), np.zeros((width, len(spec.levels))))}
    z = np.linspace(spread.low, spread.high, POINTS)
    return "scalar", {"z": (("z",), z), "effect": (("s", "z"), np.zeros((width, len(z))))}


def label_description(
    description: Description, response: ResponseSpec, attrs: Mapping[str, Any], axes: Mapping[str, xr.DataArray]
) -> xr.Dataset:
    """Return a Dataset with "s" as the response's axis, and the dims in `axes` as those labelled arrays.

    An entry or dim whose name the user's axes have taken gets an underscore.
    """
    order, dims, coords = response.on_grid()
    names: dict[Any, Hashable] = {"s": dims[0]} if dims else {}
    if not any("s" in own for own, _ in description.values()):
        names, coords = {}, {}
    coords = dict(coords)
    for key, axis in axes.items():
        names[key] = axis.dims[0]
        coords[axis.dims[0]] = axis.variable
    taken = {*names.values(), *coords}
    ours = dict.fromkeys([*description, *(dim for own, _ in description.values() for dim in own)])
    names = {key: free_name(key, taken) for key in ours} | names
    variables = {}
    for key, (own, values) in description.items():
        variable = xr.Variable(own, np.array(values), attrs.get(key))
        variable = variable.isel(s=order) if "s" in own else variable
        variables[names[key]] = xr.Variable([names[dim] for dim in variable.dims], variable.data, variable.attrs)
    return xr.Dataset({name: variable for name, variable in variables.items() if name not in coords}, coords)


def node_axis(spec: CurveSpec, response: ResponseSpec) -> xr.DataArray:
    """Return a curve's nodes as labels, on a dim that differs from the response's: "predictor_week" beside "week"."""
    taken = () if response.axis is None else (response.axis.dim, response.axis.title)
    dim = spec.axis.title if spec.axis.title not in taken else free_name(f"predictor_{spec.axis.title}", taken)
    dim = netcdf_names([dim], taken).get(dim, dim) if isinstance(dim, str) else dim
    labels = xr.DataArray(spec.axis.coordinate((dim,), spec.axis.clock.labels(spec.nodes)))
    return labels.assign_attrs({"long_name": str(spec.axis.title)} | spec.axis.attrs)


def own_attrs(spec: Spec) -> dict[str, str]:
    """Return the attributes of values of the predictor."""
    dated = isinstance(spec, ScalarSpec) and spec.clock.kind != "numbers"
    return {"long_name": str(spec.name)} | {
        key: text for key, text in spec.attrs.items() if key != "units" or not dated
    }


def _curve_shape(
    shapes: dict[str, list[Description]], spec: CurveSpec, spread: Spread, zero: Description
) -> Description:
    """Take a curve's index, linear and concurrent terms out of `shapes`, and return them under distinct names."""
    indices, linear, concurrent = (shapes.pop(kind, []) for kind in ("index", "linear", "concurrent"))
    merged: Description = {}
    for number, shape in enumerate(indices):
        merged |= _prefixed(shape, _ordinal(number))
    if indices and linear:
        merged |= _prefixed(_sum(linear), "linear_")
    elif not indices and (linear or not {"scores", "scalar"} & shapes.keys()):
        surface = _sum(linear or [zero])["surface"][1]
        u = np.linspace(-1, 1, POINTS) * _index_range(surface, spec, spread)
        merged = {"surface": (("s", "t"), surface), "offset": (("s",), np.zeros(len(surface)))}
        merged |= {"u": (("u",), u), "link": (("u",), u)}
    return merged | (_sum(concurrent) if concurrent else {})


def _index_range(surface: Array, spec: CurveSpec, spread: Spread) -> float:
    """Return about three standard deviations of a linear term over the training curves, or 1 for a zero one."""
    if spread.components is None or spread.variances is None:
        return 1.0
    scores = (surface * trapezoid_weights(spec.nodes, spec.period)) @ spread.components
    return 3 * float(np.sqrt((scores**2 @ spread.variances[:-1]).max())) or 1.0


def _sum(shapes: Sequence[Description]) -> Description:
    """Return the shape of the sum of terms of one kind, on the first one's coordinates."""
    total = dict(shapes[0])
    for shape in shapes[1:]:
        for key, (dims, values) in shape.items():
            if dims != (key,):
                last = dims[-1]
                moved = interpolate(values, shape[last][1], total[last][1]) if last in shape else values
                total[key] = dims, total[key][1] + moved
    return total


def _ordinal(number: int) -> str:
    return ORDINALS[number] if number < len(ORDINALS) else f"term{number + 1}_"


def _prefixed(shape: Description, prefix: str) -> Description:
    return {
        prefix + key: (tuple(dim if dim in ("s", "t", "level") else prefix + dim for dim in dims), values)
        for key, (dims, values) in shape.items()
    }


def label_shape(shape: Description, spec: Spec, response: ResponseSpec, form: str) -> xr.Dataset:
    name = spec.attrs.get("long_name", str(spec.name))
    title = name if form == "values" else f"the {form} of {name}"
    attrs: dict[str, dict[str, str]] = {}
    for key in shape:
        base = key.rpartition("_")[2]
        if base in EFFECTS:
            attrs[key] = response.describe("effect on {}")
        elif base in LONG_NAMES:
            attrs[key] = {"long_name": LONG_NAMES[base].replace("{}", title)}
    attrs["interaction"] = response.describe("root mean square of the joint effect on {}")
    attrs |= dict.fromkeys(("x", "z", "level"), own_attrs(spec))
    attrs["kernel_loading"] = own_attrs(spec) | {"long_name": f"one standard deviation of a component of {name}"}
    attrs["kernel_step"] = {"long_name": f"step along a principal component of {name}", "units": "s.d."}
    if form != "values":
        attrs["x"] = {"long_name": title}
    about = {"predictor": str(spec.name)} | ({"form": form} if isinstance(spec, CurveSpec) else {})
    axes = {"t": node_axis(spec, response)} if isinstance(spec, CurveSpec) else {}
    if isinstance(spec, ScalarSpec) and "z" in shape:
        shape = shape | {"z": (("z",), spec.clock.labels(shape["z"][1]))}
    if isinstance(spec, CategorySpec):
        order, levels = np.argsort(spec.levels), np.array(spec.levels)
        shape = {
            key: (dims, values.take(order, dims.index("level")) if "level" in dims else values)
            for key, (dims, values) in (shape | {"level": (("level",), levels)}).items()
        }
    return label_description(shape, response, attrs, axes).assign_attrs(about)
