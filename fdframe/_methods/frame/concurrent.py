"""Concurrent terms beside separable ones: telling them apart, and fitting both at once."""

from collections.abc import Sequence

import numpy as np

from fdframe._core.data import Array
from fdframe._core.solve import solve_normal
from fdframe._methods.frame.pieces import Piece
from fdframe._methods.frame.separable import SeparableFit

_NEARLY_ALL = 0.9
_CHUNK = 1 << 20  # numbers in the design at a time


def is_concurrent(piece: Piece, effect: Array) -> bool:
    """Return whether an (n, L) effect of the piece's curve is nearly all a multiple of X(s) at each s."""
    values = piece.component.design.scores[:, 0]
    explained = np.sum(np.einsum("si,is->s", values, effect) ** 2 / (np.sum(values**2, axis=1) + 1e-300))
    return bool(explained > _NEARLY_ALL * np.vdot(effect, effect))


def fit_beside(pieces: Sequence[Piece], separable: SeparableFit) -> list[Piece]:
    """Fit the pieces jointly with a separable fit's terms, which keep their penalties and are profiled out.

    Each direction along s counts by the inverse of its residual variance. The pieces thus learn from what moves within
    a curve, and leave what a whole curve shares to the separable terms.
    """
    training, ridge = separable.training, separable.ridge
    weights = training.problem.relative_weights()
    variances = np.concatenate([piece.variances for piece in pieces])
    rotation = (separable.directions / np.sqrt(ridge.noise)).T
    width = len(variances) + 1
    gram = np.zeros((width, width))
    sums, crossed = np.zeros((len(rotation), width)), np.zeros((len(rotation), len(ridge.rotation), width))
    step = max(1, _CHUNK // (width * len(training.basis)))
    for start in range(0, len(weights), step):
        rows = slice(start, start + step)
        cells = np.dstack([*(_dense(piece, rows) for piece in pieces), training.centred[rows]])
        root = np.sqrt(weights[rows])
        scores = np.tensordot(rotation, training.bridged(cells, rows), (1, 1)) * root[:, None]
        flat = scores.reshape(-1, width)
        gram += flat.T @ flat
        sums += root @ scores
        crossed += (separable.columns[rows].T * root) @ scores
    explained = ridge.rotation.T @ crossed / np.sqrt(ridge.eigenvalues + ridge.ridges[:, None])[..., None]
    explained = explained.reshape(-1, width)
    gram -= explained.T @ explained + sums.T @ sums / len(weights)
    solution = solve_normal(gram[:-1, :-1] + np.diag(1 / variances + 1e-10 * gram.diagonal()[:-1]), gram[:-1, -1])
    parts = np.split(solution, np.cumsum([len(piece.variances) for piece in pieces])[:-1])
    return [piece.holding(piece.component.at(part)) for piece, part in zip(pieces, parts, strict=True)]


def _dense(piece: Piece, rows: slice) -> Array:
    """Return the piece's design on these rows, (n, L, P)."""
    design = piece.component.design.take(rows)
    return design.scores.transpose(2, 0, 1)[..., design.columns] * design.profiles
