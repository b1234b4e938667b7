"""A separate regression at each response time, on the samples observed then."""

from collections.abc import Iterator

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.lasso.blocks import Blocks
from fdframe._core.mean import centred_response
from fdframe._methods.baselines.features import Catalogue, Columns
from fdframe._methods.fitted import Settings
from fdframe._methods.study.columns import across_gaps


class ByTime:
    """What the methods that treat each time apart have in common."""

    def __init__(self, train: Problem, settings: Settings, *, last_values: bool = False) -> None:
        self.grid, self.settings = train.grid, settings
        self.mean, self.deviations, self.weights = centred_response(train)
        self.seen = self.weights.sum(axis=0) > 0
        self.catalogue = Catalogue(train, self.weights, last_values=last_values)

    def equations(self, columns: Columns) -> Iterator[tuple[Array, Blocks, Array]]:
        """Yield each set of times that were observed on the same samples, its blocks, and its (P, times) moments."""
        alike: dict[bytes, list[int]] = {}
        for time in np.flatnonzero(self.seen).tolist():
            alike.setdefault(np.packbits(self.weights[:, time] > 0).tobytes(), []).append(time)
        for times in alike.values():
            rows = np.flatnonzero(self.weights[:, times[0]])
            root = np.sqrt(self.weights[rows, times[0]] / columns.totals[times[0]])[:, None]
            centred = root * (columns.values[rows] - columns.means[:, times[0]])
            moments = centred.T @ (root * self.deviations[:, times][rows])
            yield np.array(times), Blocks.orthonormal(centred.T @ centred, columns.sizes), moments

    def everywhere(self, coefficients: Array) -> Array:
        return across_gaps(coefficients, self.seen, self.grid)
