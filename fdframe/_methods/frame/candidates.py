"""The candidate models that tuning blends, fitted on one set of training samples."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdframe._core.data import Array, Curve
from fdframe._core.mean import mean_curve
from fdframe._core.terms.base import Term
from fdframe._methods.fitted import Additive
from fdframe._methods.frame.concurrent import fit_beside, is_concurrent
from fdframe._methods.frame.indices import IndexSearch
from fdframe._methods.frame.interaction import interaction_blocks
from fdframe._methods.frame.pieces import Piece, concurrent_piece, index_piece, pieces_to_terms
from fdframe._methods.frame.recipes import MEAN, Recipe
from fdframe._methods.frame.refine import refine
from fdframe._methods.frame.separable import SeparableFit, backfitter, redundancy
from fdframe._methods.frame.signs import Signs
from fdframe._methods.frame.training import Block, Training

_ROUNDS = 3  # of updates to the penalty weights
_PRODUCT_VARIANCE, _KERNEL_VARIANCE = 0.05, 5.0  # where tuning starts, against about 1 for all the additive terms
_EVIDENT = 0.01  # p-value below which a concurrent term joins the index terms


@dataclass(frozen=True, eq=False)
class Candidate:
    rule: Additive
    fitted: Array  # (n, L)
    converged: bool


@dataclass(frozen=True, eq=False)
class _Lead:
    terms: list[Term]
    values: Array  # (n, L)
    others: list[Block]
    converged: bool = True


class Candidates:
    """Fits the recipes on the selected predictors. With `wanted`, it skips the work that only others need."""

    def __init__(
        self, training: Training, support: Sequence[int], wanted: Collection[Recipe] | None, seed: int
    ) -> None:
        self.training, self.wanted, self.seed = training, wanted, seed
        self.support = [j for j in support if training.block(j).columns.size]
        self.curves = [j for j in self.support if isinstance(training.problem.predictors[j], Curve)]
        self.blocks = [training.block(j) for j in self.support if not training.looks_ahead(j)]
        training.redundancy = redundancy(training, self.blocks)
        self.found: dict[Recipe, Candidate] = {}

    def fit(self, families: Sequence[str]) -> dict[Recipe, Candidate]:
        self._add(MEAN, [], np.zeros_like(self.training.centred), converged=True)
        for family in families if self.training.variance > 0 else ():
            {"separable": self._separable, "concurrent": self._concurrent, "index": self._index}[family]()
        return self.found

    def _separable(self) -> None:
        self._finish("none", _Lead([], np.zeros_like(self.training.centred), []), ("additive", "interaction"))

    def _concurrent(self) -> None:
        training, pieces = self.training, self._past + self._concurrent_pieces
        if not pieces:
            return
        others = [b for b in self.blocks if b.predictor not in {piece.predictor for piece in pieces}]
        fitted = refine(
            pieces,
            *training.by_time,
            training.options,
            tuning=5,
            others=backfitter(training, others),
            redundancy=training.redundancy,
        )
        lead = _Lead(*pieces_to_terms(fitted.pieces), others, fitted.converged)
        self._finish("concurrent", lead, ("others", "additive"))
        if self._wants("concurrent", "interaction") and not self._past:
            pieces = fit_beside(fitted.pieces, self._fit_rest("interaction", lead))
            lead = _Lead(*pieces_to_terms(pieces), others, fitted.converged)
        self._finish("concurrent", lead, ("interaction",))

    def _index(self) -> None:
        options = self.training.options
        if not (options.indices and self.curves):
            return
        search = IndexSearch(self.training, self.curves, self.blocks, self.seed)
        first = search.first(self._past + self._evident(self._concurrent_pieces))
        if first is None:
            return
        rests = ("others", "interaction" if options.interactions else "additive")
        wanted = options.indices > 1 and any(self._wants("second index", rest) for rest in rests)
        second = search.second(first) if wanted else None
        for name, layout in (("index", first), ("second index", second)):
            if layout is not None:
                self._finish(name, _Lead(*pieces_to_terms(layout.pieces), layout.blocks, layout.converged), rests)

    def _evident(self, pieces: list[Piece]) -> list[Piece]:
        """Return the concurrent pieces that explain what the additive fit leaves, or what their linear term does."""
        if not (pieces and self.blocks):
            return pieces
        shares = dict(zip((block.predictor for block in self.blocks), self._additive.parts(), strict=True))
        residual = self.training.centred - sum(shares.values())
        signs = Signs(self.training, residual)
        return [
            piece
            for piece in pieces
            if signs.concurrent_chance(piece) < _EVIDENT
            or (piece.predictor in shares and is_concurrent(piece, shares[piece.predictor]))
        ]

    def _wants(self, lead: str, rest: str) -> bool:
        if (rest != "others" and not self.blocks) or (rest == "interaction" and not self._can_interact):
            return False
        # One index stands in for two where the samples show no second.
        leads = (lead, "second index") if lead == "index" else (lead,)
        return self.wanted is None or any(recipe.lead in leads and recipe.rest == rest for recipe in self.wanted)

    def _finish(self, name: str, lead: _Lead, rests: Sequence[str]) -> None:
        """Add the candidates that fit each of `rests` to what `lead` leaves."""
        for rest in rests:
            if not self._wants(name, rest):
                continue
            if rest == "others" and not lead.others:
                self._add(Recipe(name, rest), lead.terms, lead.values, lead.converged)
                continue
            fit = self._additive if (name, rest) == ("none", "additive") else self._fit_rest(rest, lead)
            terms, values = fit.solve()
            self._add(Recipe(name, rest), lead.terms + terms, lead.values + values, lead.converged and fit.converged)

    def _add(self, recipe: Recipe, terms: list[Term], values: Array, converged: bool) -> None:
        training = self.training
        intercept = training.mean + mean_curve(training.centred - values, training.weights, training.problem.grid)
        self.found[recipe] = Candidate(Additive(intercept, tuple(terms)), intercept + values, converged)

    def _fit_rest(self, rest: str, lead: _Lead) -> SeparableFit:
        training = self.training
        target = training.centred - lead.values
        if rest != "interaction":
            return SeparableFit(training, lead.others if rest == "others" else self.blocks, target, rounds=_ROUNDS)
        pairs = len(self._interactions) - 1
        variances = np.r_[self._additive.ridge.variances, [_PRODUCT_VARIANCE] * pairs, _KERNEL_VARIANCE]
        return SeparableFit(training, [*self.blocks, *self._interactions], target, rounds=1, variances=variances)

    @property
    def _can_interact(self) -> bool:
        """Whether there is more than one thing to interact: two predictors, or the parts of one curve."""
        several = len(self.blocks) > 1 or any(block.features.kind == "linear" for block in self.blocks)
        return self.training.options.interactions and several

    @cached_property
    def _past(self) -> list[Piece]:
        """The linear terms of the curves that a historical fit may see only in part."""
        return [index_piece(self.training, j, linked=False) for j in self.curves if self.training.looks_ahead(j)]

    @cached_property
    def _concurrent_pieces(self) -> list[Piece]:
        return [piece for j in self.curves if (piece := concurrent_piece(self.training, j))]

    @cached_property
    def _additive(self) -> SeparableFit:
        return SeparableFit(self.training, self.blocks, self.training.centred, rounds=_ROUNDS)

    @cached_property
    def _interactions(self) -> list[Block]:
        return interaction_blocks(self._additive, self.seed)
