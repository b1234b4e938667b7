"""Searching for index terms. A curve's linear term gives way to an index where that fits clearly better."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdframe._core.bases.link import Link
from fdframe._core.data import Array
from fdframe._core.index.design import Component, Design, centred
from fdframe._core.index.starts import continued_index, fit_link, starting_indices
from fdframe._core.mean import mean_square
from fdframe._methods.frame.pieces import Piece, index_piece
from fdframe._methods.frame.refine import LINK_MARGIN, Refined, felt_noise, precisions, refine
from fdframe._methods.frame.separable import SeparableFit, backfitter
from fdframe._methods.frame.signs import Signs
from fdframe._methods.frame.training import Block, Training

_LINK_BASIS = 16
_SEARCH_SAMPLES, _SEARCH_TIMES = 300, 24  # starts are compared on this many at most; the fit itself uses all
_SWEEPS = 4  # at most; each after the first gives each curve a fresh start once the others no longer mislead it
_TUNING = 8  # updates during which the penalties move
_SIGN_OF_SECOND = 0.05  # p-value below which a second index is looked for
_LEVEL, _PLAIN_SIGN = 1.1, 1e-4
_CLEAR_SHARE = 0.03  # of the loss, that a new index must remove
_CHANCE_FIRST, _CHANCE_SECOND = 0.7, 1.0  # and this much noise for each coefficient, which chance seldom reaches


@dataclass(frozen=True, eq=False)
class Layout:
    """A fitted model of pieces, and of the blocks of the predictors that have no piece."""

    pieces: list[Piece]
    blocks: list[Block]
    shares: dict[int, Array]  # (L, n) for each block's predictor
    residual: Array  # (L, n)
    converged: bool


class IndexSearch:
    def __init__(self, training: Training, curves: Sequence[int], blocks: Sequence[Block], seed: int) -> None:
        self.training, self.blocks = training, blocks
        self.target, self.weights = training.by_time
        self.blanks = {j: index_piece(training, j, linked=True) for j in curves}
        size = len(self.target)
        self.times = np.arange(0, size, -(-size // _SEARCH_TIMES) if training.seen.mean() > 0.5 else 1)
        self.rows = np.sort(np.random.default_rng(seed).permutation(training.problem.size)[:_SEARCH_SAMPLES])

    def first(self, linear: Sequence[Piece]) -> Layout | None:
        """Return the model with an index for each curve that gains from one, or None. `linear` pieces have no link."""
        start = layout = self._together(linear)
        for _ in range(_SWEEPS):
            pieces, residual = list(layout.pieces), layout.residual
            owned = {p.predictor: p for p in pieces if p.kind != "concurrent"}
            shares = dict.fromkeys(self.blanks, np.zeros(1)) | layout.shares
            shares |= {j: piece.component.values for j, piece in owned.items()}
            for j in sorted(self.blanks, key=lambda j: -np.var(shares[j])):
                if found := self._improvement(j, residual + shares[j], residual, owned.get(j)):
                    pieces = [piece for piece in pieces if piece is not owned.get(j)] + [found[0]]
                    residual = found[1]
            if residual is layout.residual:
                break
            layout = self._together(pieces)
        return None if layout is start else layout

    def second(self, first: Layout) -> Layout | None:
        """Return the model with a second index for each curve that gains from one, or None."""
        pieces, residual = list(first.pieces), first.residual
        signs = Signs(self.training, residual.T)
        for j in [piece.predictor for piece in first.pieces if piece.component.link is not None]:
            if signs.chance(j) > _SIGN_OF_SECOND:
                continue
            if found := self._improvement(j, residual, residual, second=True):
                pieces.append(found[0])
                residual = found[1]
        return None if residual is first.residual else self._together(pieces)

    def _together(self, pieces: Sequence[Piece]) -> Layout:
        training, target, converged = self.training, self.target, True
        taken = {piece.predictor for piece in pieces}
        blocks = [block for block in self.blocks if block.predictor not in taken]
        if pieces:
            others = backfitter(training, blocks)
            refined = refine(
                pieces,
                target,
                self.weights,
                training.options,
                tuning=_TUNING,
                redundancy=training.redundancy,
                others=others,
            )
            pieces, converged = refined.pieces, refined.converged
            target = target - sum(piece.component.values for piece in pieces)
        parts = SeparableFit(training, blocks, target.T, rounds=2).parts() if blocks else []
        shares = {block.predictor: part.T for block, part in zip(blocks, parts, strict=True)}
        return Layout(list(pieces), blocks, shares, centred(target - sum(shares.values()), self.weights), converged)

    def _improvement(
        self, j: int, target: Array, residual: Array, current: Piece | None = None, *, second: bool = False
    ) -> tuple[Piece, Array] | None:
        """Return an index for `target` and what it leaves, if that is clearly less than `residual`.

        A curve's first index need only match its linear term if the curve plainly has more to give: a second index
        will take that, and until then it hides the first one's gain.
        """
        piece = self._best_start(j, target, current)
        if piece is None:
            return None
        left = centred(target - piece.component.values, self.weights)
        before, after = (np.vdot(self.weights * cells, cells) for cells in (residual, left))
        chance = _CHANCE_SECOND if second else _CHANCE_FIRST
        luck = chance * self.training.redundancy * len(piece.component.parameters) * felt_noise(left, self.weights)
        if before - after > max(_CLEAR_SHARE * before, luck):
            return piece, left
        unlinked = current is None or current.component.link is None
        level = not second and unlinked and self.training.options.indices > 1 and after < _LEVEL * before
        return (piece, left) if level and Signs(self.training, left.T).chance(j) < _PLAIN_SIGN else None

    def _best_start(self, j: int, target: Array, current: Piece | None) -> Piece | None:
        """Return curve j's index from the start that fits (L, n) `target` best after a few updates."""
        options, whole = self.training.options, self.blanks[j].component.design
        cells = np.ix_(self.times, self.rows)
        target, weights = target[cells], self.weights[cells]
        if not np.any(weights * target):
            return None
        scores = whole.scores if whole.scores.ndim == 2 else whole.scores[self.times]
        design = Design(scores[..., self.rows], whole.profiles[self.times], whole.columns)
        variance = mean_square(target, weights)
        blank = replace(self.blanks[j], link_variance=0.3 * variance)

        def trial(start: Array) -> Refined:
            link = Link.spanning(design.index(start), options.link_basis or _LINK_BASIS, LINK_MARGIN)
            piece = blank.holding(Component(design, start, link))
            piece = piece.holding(fit_link(piece.component, target, weights, variance * precisions(piece)[1]))
            return refine([piece], target, weights, replace(options, max_iterations=2), tuning=1)

        starts = starting_indices(design, self.training.block(j).columns[self.rows].T, target, weights)
        if current is not None and current.component.link is not None:
            starts.append(continued_index(replace(current.component, design=design), target, weights))
        if not starts:
            return None
        best = min(map(trial, starts), key=lambda refined: refined.loss)
        (piece,) = refine(best.pieces, target, weights, replace(options, max_iterations=3), tuning=3).pieces
        return piece.holding(replace(piece.component, design=whole))
