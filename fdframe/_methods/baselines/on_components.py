"""Regression of the response's leading principal components on the predictors' features."""

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.lasso.blocks import Blocks
from fdframe._core.mean import centred_response
from fdframe._methods.baselines.components import principal_shapes
from fdframe._methods.baselines.features import Catalogue, Columns, LinearPath
from fdframe._methods.baselines.search import Sizes
from fdframe._methods.fitted import Settings


class OnComponents:
    """Fits  sum over g of (features @ b_g) * component_g(s)  to the observed cells.

    Without gaps this is one regression for each response score. With them the scores are never formed: the
    components are fitted jointly to the cells that were seen. A predictor is selected for all components or none.

    The objective is half the mean squared error over those cells, plus, if `penalised`, the penalty on each predictor's
    root mean square. `path` forms the normal equations, whitens each predictor's block, and solves them by `Descent`
    or by least squares.

    Reference: Classical, PCA-L and PCA-NL in section 4 of Fan, Foutz, James and Jank (2014).
    """

    def __init__(self, train: Problem, settings: Settings, *, penalised: bool = True) -> None:
        self.settings, self.penalised = settings, penalised
        self.mean, self.deviations, weights = centred_response(train)
        self.weights = weights / weights.sum()
        self.shapes = principal_shapes(self.deviations, self.weights, train.grid)
        self.catalogue = Catalogue(train, self.weights)

    def path(self, sizes: Sizes, lams: Array) -> LinearPath:
        columns = self.catalogue.columns(sizes["predictor_components"], sizes.get("link_basis"))
        shapes = self.shapes[: sizes["response_components"]]
        moment = columns.values.T @ ((self.weights * self.deviations) @ shapes.T)  # (P, G)
        complete = self.weights.all()
        blocks = self._shared(columns) if complete else self._joint(columns, shapes)
        target = moment if complete else moment.ravel()
        if self.penalised:
            solutions = list(blocks.descent(target, self.settings.penalty, self.settings.options).path(lams))
            slopes = np.array([blocks.back @ solution.coefficients for solution in solutions])
            norms, converged = np.array([solution.norms for solution in solutions]), solutions[-1].converged
        else:
            slopes, norms, converged = blocks.least_squares(target), np.zeros((1, 0)), True
        coefficients = slopes.reshape(len(lams), *moment.shape) @ shapes
        return LinearPath(columns, self.mean, coefficients, norms, len(shapes), converged)

    def _shared(self, columns: Columns) -> Blocks:
        centred = (columns.values - columns.means[:, 0]) * np.sqrt(self.weights.sum(axis=1))[:, None]
        return Blocks.orthonormal(centred.T @ centred, columns.sizes)

    def _joint(self, columns: Columns, shapes: Array) -> Blocks:
        """Return the blocks of the products of each column with each component, centred at each time."""
        values, means = columns.values, columns.means
        width, count = len(means), len(shapes)
        gram = np.empty((width, count, width, count))
        for g, h in zip(*np.triu_indices(count), strict=True):
            overlap = shapes[g] * shapes[h]
            raw = (values.T * (self.weights @ overlap)) @ values
            gram[:, g, :, h] = gram[:, h, :, g] = raw - (means * (columns.totals * overlap)) @ means.T
        return Blocks.orthonormal(gram.reshape(width * count, width * count), [k * count for k in columns.sizes])
