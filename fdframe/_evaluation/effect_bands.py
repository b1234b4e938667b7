"""Percentile bands on one predictor's effect, labelled as ``model.effect`` is."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from fdframe._core.data import Array
from fdframe._core.forms import form_name, in_form
from fdframe._core.terms.base import Additive, Description, Term
from fdframe._core.terms.composite import form_of
from fdframe._errors import InputError
from fdframe._evaluation.alignment import POINTWISE, Probe, align, align_indices, align_scores, of_kind
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import free_name
from fdframe._labels.schema import Schema
from fdframe._model.effects import add_beside, beside, label_effect, no_effect

MOST_SAMPLES = 1000  # on which the draws are aligned


def effect_bands(
    additive: Additive, draws: Sequence[Additive], encoded: Encoded, name: Hashable, level: float
) -> xr.Dataset:
    """Return the full fit's effect, with bounds for each entry, and how many draws had each kind of term."""
    schema, j = encoded.schema, encoded.schema.position(name)
    data = encoded.problem.predictors[j].take(slice(None, None, encoded.problem.size // MOST_SAMPLES + 1))
    form = form_of(additive.terms, j)
    if not (alike := comparable(additive, draws, j)):
        raise InputError(
            f"No draw reads {name!r} in the form that the full fit does, its {form_name(form)}. Use `contribution`."
        )
    reference, *others = ([getattr(term, "inner", term) for term in own_terms(each, j)] for each in (additive, *alike))
    parts = _aligned(reference, others, Probe(j, in_form(data, form), len(additive.intercept)), schema)
    sides: tuple[list[tuple[str, Description]], ...] = [], []
    for kind, shape, versions in parts:
        bands = {key: percentiles(np.array([each[key][1] for each in versions]), level) for key in versions[0]}
        for k, side in enumerate(sides):
            side.append((kind, shape | {key: (shape[key][0], band[k]) for key, band in bands.items()}))
    effect = label_effect(additive, schema, name)
    for word, side in zip(("lower", "upper"), sides, strict=True):
        for key, bound in beside(effect, side, schema, j).items():
            add_beside(effect, key, word, bound)
    return _with_kinds(effect, draws, j).assign_attrs(level=level, draws=len(alike))


def comparable(additive: Additive, draws: Sequence[Additive], j: int) -> list[Additive]:
    """Return the draws that read predictor j in the fit's form, or that left it out and so have no effect in any."""
    form = form_name(form_of(additive.terms, j))
    return [draw for draw in draws if j not in draw.selected or form_name(form_of(draw.terms, j)) == form]


def own_terms(additive: Additive, position: int) -> list[Term]:
    """Return the terms in this predictor alone."""
    return [term for term in additive.terms if set(term.predictors) == {position} and term.kind != "interaction"]


def percentiles(draws: Array, level: float) -> Array:
    """Return the lower and upper bound over the first axis, among the draws that are not NaN."""
    ordered, last = np.sort(draws, axis=0), np.maximum(np.sum(~np.isnan(draws), axis=0) - 1, 0)  # NaN sorts last
    place = np.multiply.outer([(1 - level) / 2, (1 + level) / 2], last)
    below, above = (np.take_along_axis(ordered, side(place).astype(np.intp), axis=0) for side in (np.floor, np.ceil))
    return below + place % 1 * (above - below)


def _aligned(
    reference: list[Term], draws: list[list[Term]], probe: Probe, schema: Schema
) -> list[tuple[str, Description, Sequence[Description]]]:
    """Return, for each part of the effect, its kind, its shape in the full fit, and each draw's version of that."""
    parts: list[tuple[str, Description, Sequence[Description]]] = []
    for kind, aligner in (("index", align_indices), ("scores", align_scores)):
        if terms := of_kind(reference, kind):
            versions = zip(*(aligner(reference, draw, probe) for draw in draws), strict=True)
            parts += [(kind, term.describe(), each) for term, each in zip(terms, versions, strict=True)]
    summed = {kind: terms[0].describe() for kind in ("linear", *POINTWISE) if (terms := of_kind(reference, kind))}
    if not parts and summed.keys() <= {"concurrent"}:
        kind, shape = no_effect(schema, probe.position)
        summed[kind] = shape
    return parts + [
        (kind, shape, [align(reference, draw, probe, shape, kind) for draw in draws]) for kind, shape in summed.items()
    ]


def _with_kinds(effect: xr.Dataset, draws: Sequence[Additive], position: int) -> xr.Dataset:
    used = [{term.kind for term in draw.terms if position in term.predictors} for draw in draws]
    kinds = sorted(set().union(*used))
    shares = np.array([np.mean([kind in each for each in used]) for kind in kinds])
    dim, name = (free_name(word, {*effect.variables, *effect.dims}) for word in ("kind", "kind_share"))
    attrs = {"long_name": "share of draws with a term of this kind"}
    return effect.assign_coords({dim: np.array(kinds, dtype=str)}).assign({name: (dim, shares, attrs)})
