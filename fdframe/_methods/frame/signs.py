"""Score tests of whether a predictor lines up with residual curves."""

from collections.abc import Sequence

import numpy as np

from fdframe._core.bases.splines import whiten
from fdframe._core.data import Array
from fdframe._core.grouping import group_sums
from fdframe._core.index.design import centred
from fdframe._core.terms.products import row_products
from fdframe._methods.frame.evidence import chance_of_alignment
from fdframe._methods.frame.pieces import Piece, concurrent_piece
from fdframe._methods.frame.probes import Probes
from fdframe._methods.frame.training import Training

_DIRECTIONS = 5
_PAIRED, _PAIRS = 50, 6  # most predictors that are paired, and most pairs that are tested
_PARTNERS = 6  # leading columns of the selected predictors, which a tested one is crossed with


class Signs:
    """Tests against (n, L) `residual`. `selected` predictors, most important first, are partners for interactions."""

    def __init__(self, training: Training, residual: Array, selected: Sequence[int] = ()) -> None:
        self.training = training
        self.residual = centred(residual.T, training.weights.T).T * training.seen
        complete = training.bridged(self.residual)
        scores = complete @ training.directions(complete)[:, :_DIRECTIONS]
        # Halfway to whitening: a weak direction is heard, but the large ones, which make the error, count for more.
        self.scores = scores * training.problem.weights[:, None] / (scores.var(axis=0) + 1e-300) ** 0.25
        leading = [sets[0][:, :3] for j in selected[:_PARTNERS] if (sets := Probes.of(training, j).columns)]
        self.partners = None
        if leading and training.options.interactions:
            columns = np.hstack(leading)[:, :_PARTNERS]
            self.partners = columns @ whiten(columns.T @ columns / len(columns), 1e-6)

    def chance(self, j: int) -> float:
        """Return the p-value of predictor j, allowing for the several ways in which it is tried."""
        sets = list(Probes.of(self.training, j).columns)
        if sets and self.partners is not None:
            crossed = row_products(sets[0][:, :3], self.partners)
            sets.append(crossed - crossed.mean(axis=0))
        chances = [self._chance(row_products(columns, self.scores)) for columns in sets]
        if piece := concurrent_piece(self.training, j):
            chances.append(self.concurrent_chance(piece))
        return len(chances) * min(chances) if chances else 1.0

    def pairs(self, among: Sequence[int], level: float) -> list[tuple[int, int]]:
        """Return a few pairs whose products line up with the residual, surest first, at this level for all pairs."""
        among = [j for j in among if self.training.block(j).columns.size][:_PAIRED]
        if len(among) < 2 or not self.training.options.interactions:
            return []
        blocks = [self.training.block(j) for j in among]
        leading = [block.columns[:, block.leading] for block in blocks]
        # Only the pairs that pull hardest on the first directions are worth a test.
        columns, starts = np.hstack(leading), np.cumsum([0] + [part.shape[1] for part in leading[:-1]])
        pull = np.sum([(columns.T @ (columns * scores[:, None])) ** 2 for scores in self.scores.T[:2]], axis=0)
        first, second = np.triu_indices(len(among), 1)
        pulls = np.add.reduceat(np.add.reduceat(pull, starts), starts, axis=1)[first, second]
        chances = {}
        for k in np.argsort(-pulls, kind="stable")[:_PAIRS]:
            crossed = row_products(leading[first[k]], leading[second[k]])
            pair = among[first[k]], among[second[k]]
            chances[pair] = self._chance(row_products(crossed - crossed.mean(axis=0), self.scores[:, :2]))
        return sorted((pair for pair in chances if chances[pair] < level / len(pulls)), key=chances.__getitem__)

    def concurrent_chance(self, piece: Piece) -> float:
        design = piece.component.design
        cells = design.scores[:, 0].T * self.training.weights * self.residual
        return self._chance(cells @ design.profiles[:, design.columns == 0][:, :3])

    def _chance(self, products: Array) -> float:
        return chance_of_alignment(group_sums(products, self.training.problem.groups))
