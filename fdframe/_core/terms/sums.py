"""Adding two terms that differ only in their coefficients."""

from dataclasses import replace

from fdframe._core.terms.base import SeparableTerm, Term
from fdframe._core.terms.concurrent import ConcurrentTerm
from fdframe._core.terms.index import IndexTerm


def add(a: Term, b: Term) -> Term:
    """Return their sum. They are linear in their coefficients, so neither is an index inside a link."""
    if isinstance(a, SeparableTerm) and isinstance(b, SeparableTerm):
        return replace(a, coefficients=a.coefficients + b.coefficients)
    if isinstance(a, ConcurrentTerm) and isinstance(b, ConcurrentTerm):
        bend = a.bend and b.bend and replace(a.bend, coefficients=a.bend.coefficients + b.bend.coefficients)
        return replace(a, slope=a.slope + b.slope, bend=bend, centre=a.centre + b.centre)
    assert isinstance(a, IndexTerm) and isinstance(b, IndexTerm) and a.link is None
    limit = None if a.limit is None or b.limit is None else a.limit + b.limit
    return replace(a, weights=a.weights + b.weights, centre=a.centre + b.centre, limit=limit)
