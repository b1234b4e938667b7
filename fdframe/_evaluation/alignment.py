"""A resampled fit's terms for one predictor, restated in the shapes of the full fit's.

A link and its index are identified only up to sign, scale and shift, and a draw may have chosen other kinds of term.
A draw without a counterpart has no effect, which is 0, and no direction, which is NaN.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from fdframe._core.bases.reduce import interpolate
from fdframe._core.data import Array, Category, Curve, Predictor, Scalar
from fdframe._core.terms.base import Description, SeparableTerm, Term
from fdframe._core.terms.index import IndexTerm
from fdframe._core.terms.scores import ScoreEffects

#: For each kind of term that is a function of one value: its entry, and the entry of those values.
POINTWISE = {"scalar": ("effect", "z"), "category": ("effect", "level"), "concurrent": ("concurrent", "x")}


@dataclass(frozen=True, eq=False)
class Probe:
    """One predictor's values in m training samples, on which two fits' terms are compared."""

    position: int
    data: Predictor
    width: int  # L

    def total(self, terms: Sequence[Term], data: Predictor | None = None) -> Array:
        """Return the sum of the terms, (m, L), on the samples or on other `data`."""
        data = self.data if data is None else data
        return sum((term.evaluate({self.position: data}) for term in terms), np.zeros((len(data.values), self.width)))

    def fixed_at(self, points: Array) -> Predictor:
        """Return samples that have these values; a curve has its value at all times."""
        if isinstance(self.data, Curve):
            nodes = self.data.nodes
            return Curve(np.repeat(points[:, None], len(nodes), axis=1), nodes, points)
        return Category(points, self.data.levels) if isinstance(self.data, Category) else Scalar(points)


@dataclass(frozen=True, eq=False)
class _Projection:
    """A function of one projection of a curve."""

    direction: Array  # a surface (L, K), or a loading (K,)
    index: Array  # (m, L), or (m, 1) for a loading
    link: Callable[[Array], Array]  # from (U,) to (U,), or to (L, U) for a loading
    values: Array  # (m, L), the link at `index`


def align(reference: Sequence[Term], draw: Sequence[Term], probe: Probe, wanted: Description, kind: str) -> Description:
    """Return the draw's version of `wanted`, the shape of the reference's summed terms of a kind with no link."""
    if kind == "linear":
        return {"surface": (("s", "t"), _linear_surface(reference, draw, probe, wanted["surface"][1].shape))}
    entry, axis = POINTWISE[kind]
    points = np.arange(wanted[entry][1].shape[1]) if kind == "category" else wanted[axis][1]
    ours, theirs = of_kind(reference, kind), of_kind(draw, kind)
    shift = (probe.total(ours) - probe.total(theirs)).mean(axis=0) if theirs else 0.0
    return {entry: (("s", axis), (probe.total(theirs, probe.fixed_at(points)) + shift).T)}


def align_indices(reference: Sequence[Term], draw: Sequence[Term], probe: Probe) -> list[Description]:
    """Return the draw's version of the surface, offset and link of each of the reference's index terms."""
    shapes = []
    for term, (ours, theirs) in zip(of_kind(reference, "index"), _index_pairs(reference, draw, probe)[0], strict=True):
        own = term.describe()
        surface, link, index = _restate(ours, theirs, own["u"][1])
        offset = own["offset"][1] + (index - ours.index).mean(axis=0)
        shapes.append({"surface": (("s", "t"), surface), "offset": (("s",), offset), "link": (("u",), link)})
    return shapes


def align_scores(reference: Sequence[Term], draw: Sequence[Term], probe: Probe) -> list[Description]:
    """Return the draw's version of the loadings and effects of each of the reference's terms in scores."""
    terms = of_kind(reference, "scores")
    ours, theirs = (
        [r for term in of_kind(side, "scores") for r in _score_projections(term, probe)] for side in (terms, draw)
    )
    pairs, shapes = iter(zip(ours, _match(ours, theirs), strict=True)), []
    for own in (term.describe() for term in terms):
        loadings, links, _ = zip(*(_restate(*next(pairs), own["u"][1]) for _ in own["score"][1]), strict=True)
        effect = np.stack(links, axis=1)
        shapes.append({"loading": (("score", "t"), np.array(loadings)), "score_effect": (("s", "score", "u"), effect)})
    return shapes


def of_kind(terms: Sequence[Term], kind: str) -> list[Term]:
    return [term for term in terms if term.kind == kind]


def _restate(ours: _Projection, theirs: _Projection | None, u: Array) -> tuple[Array, Array, Array]:
    """Return their direction, link at `u` and index, once the index has our mean and spread and runs our way."""
    over = (0, 1) if ours.direction.ndim == 2 else 0  # a surface's link has one height, a loading's one at each s
    level = ours.values.mean(axis=over)[..., None]
    if theirs is None:
        return ours.direction * np.nan, level + 0 * u, ours.index * np.nan
    mine, other = _centred(ours.index), _centred(theirs.index)
    scale = np.copysign(np.linalg.norm(mine) / np.linalg.norm(other), np.vdot(mine, other))
    shift = ours.index.mean() - scale * theirs.index.mean()
    link = theirs.link((u - shift) / scale) - theirs.values.mean(axis=over)[..., None] + level
    return scale * theirs.direction, link, scale * theirs.index + shift


def _index_pairs(
    reference: Sequence[Term], draw: Sequence[Term], probe: Probe
) -> tuple[list[tuple[_Projection, _Projection | None]], list[_Projection]]:
    """Pair the reference's index terms with the draw's, and return the draw's that are left over too.

    The draw's linear part serves as an index with a straight link, unless the reference has a linear part as well.
    """
    ours, theirs = ([_index_projection(term, probe) for term in of_kind(side, "index")] for side in (reference, draw))
    if len(theirs) < len(ours) and (linear := of_kind(draw, "linear")) and not of_kind(reference, "linear"):
        values = probe.total(linear)
        theirs.append(_Projection(_surface(linear), values, np.positive, values))
    matches = _match(ours, theirs)
    return list(zip(ours, matches, strict=True)), [projection for projection in theirs if projection not in matches]


def _linear_surface(reference: Sequence[Term], draw: Sequence[Term], probe: Probe, shape: tuple[int, ...]) -> Array:
    """Return the draw's linear surface. An index term that has no other place counts by its mean slope at each s."""
    surface = np.zeros(shape) + _surface(of_kind(draw, "linear"))
    for projection in _index_pairs(reference, draw, probe)[1]:
        index = _centred(projection.index)
        slopes = np.sum(index * projection.values, axis=0) / np.maximum(np.sum(index**2, axis=0), 1e-300)
        surface += slopes[:, None] * projection.direction
    return surface


def _surface(linear: Sequence[Term]) -> Array:
    return np.sum([term.describe()["surface"][1] for term in linear], axis=0)


def _index_projection(term: Term, probe: Probe) -> _Projection:
    assert isinstance(term, IndexTerm) and term.link is not None and isinstance(probe.data, Curve)
    index = term.index(probe.data)
    return _Projection(term.describe()["surface"][1], index, term.link, term.link(index))


def _score_projections(term: Term, probe: Probe) -> list[_Projection]:
    assert isinstance(term, SeparableTerm) and isinstance(term.features, ScoreEffects)
    shape, projections = term.describe(), []
    for k, score in enumerate(term.features.scores({probe.position: probe.data}).T):
        link = partial(interpolate, shape["score_effect"][1][:, k], shape["u"][1])
        projections.append(_Projection(shape["loading"][1][k], score[:, None], link, link(score).T))
    return projections


def _match(ours: Sequence[_Projection], theirs: Sequence[_Projection]) -> list[_Projection | None]:
    """Return, for each of ours, the one of theirs that is most alike in index and effect. None is used twice."""
    theirs = [projection for projection in theirs if _centred(projection.index).any()]
    likeness = [[abs(_cosine(a.index, b.index)) + _cosine(a.values, b.values) for b in theirs] for a in ours]
    rows, columns = linear_sum_assignment(np.reshape(likeness, (len(ours), len(theirs))), maximize=True)
    chosen = dict(zip(rows, columns, strict=True))
    return [theirs[chosen[k]] if k in chosen and _centred(ours[k].index).any() else None for k in range(len(ours))]


def _cosine(a: Array, b: Array) -> float:
    a, b = _centred(a), _centred(b)
    return float(np.vdot(a, b) / max(float(np.linalg.norm(a) * np.linalg.norm(b)), 1e-300))


def _centred(values: Array) -> Array:
    return values - values.mean(axis=0)
