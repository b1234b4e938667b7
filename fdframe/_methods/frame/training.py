"""What every stage of the default method shares for one set of training samples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fdframe._core.bases.roughness import bending_modes, smooth_basis
from fdframe._core.bases.splines import Splines, whiten
from fdframe._core.data import Array, Category, Curve, Problem, Scalar
from fdframe._core.mean import bridge, centred_response, mean_square
from fdframe._core.terms.base import Features
from fdframe._core.terms.category import Indicators
from fdframe._core.terms.linear import CurveScores
from fdframe._core.terms.scalar import ScalarColumns
from fdframe._core.terms.warped import Warp, Warped
from fdframe._options import Options

_SCORES = 48  # principal components kept for a curve
_BANDS = (1, 3, 8, 20)  # a curve's components are cut here into bands, each with its own penalty weight
_HALF_WAVES = 8  # a surface that swings this often along t has twice the penalty of a flat one
_LEVELS = 200  # the commonest levels of a category have an effect; the others count as average
_LEADING_SCORES, _LEADING_LEVELS = 4, 8
_RESPONSE_BASIS = 64
_SCALAR_BASIS = 8, 24  # between these, one spline for every fifteen samples


@dataclass(frozen=True, eq=False)
class Block:
    """A predictor's columns on the training samples, scaled so that a plain ridge suits each band of them."""

    features: Features
    columns: Array  # (n, P), features(inputs) @ mixing
    mixing: Array
    bands: Array  # (P,), numbered from 0

    @property
    def predictor(self) -> int:
        return self.features.predictors[0]

    @property
    def straight(self) -> int:
        """How many of the first columns are linear in the predictor: all but a scalar's bends."""
        return 1 if self.features.kind == "scalar" else self.columns.shape[1]

    @cached_property
    def leading(self) -> Array:
        """The numbers of the few straight columns that vary most."""
        variances = self.columns[:, : self.straight].var(axis=0).round(12)
        most = _LEADING_LEVELS if self.features.kind == "category" else _LEADING_SCORES
        return np.argsort(-variances, kind="stable")[:most]


class Training:
    """The samples of one fold, with their mean curve, bases and blocks, each made once."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.mean, self.centred, self.weights = centred_response(problem)
        self.seen = self.weights > 0
        self.variance = mean_square(self.centred, self.weights)
        self.redundancy = 1.0  # samples to one independent sample; measured once the predictors are chosen
        self._blocks: dict[int, Block] = {}
        self._profiles: dict[int, Array] = {}

    @cached_property
    def by_time(self) -> tuple[Array, Array]:
        """The centred response and the cells' weights, (L, n)."""
        return np.ascontiguousarray(self.centred.T), np.ascontiguousarray(self.weights.T)

    @cached_property
    def basis(self) -> Array:
        """Functions of s, (L, M), smoothest first."""
        return smooth_basis(self.problem.grid, self.options.response_basis or _RESPONSE_BASIS, self.problem.period)

    def profiles(self, size: int) -> Array:
        """Return a few functions of s with unit root mean square, (L, M), smoothest first."""
        size, grid = self.options.response_basis or size, self.problem.grid
        if size not in self._profiles:
            self._profiles[size] = smooth_basis(grid, size, self.problem.period) * np.sqrt(len(grid))
        return self._profiles[size]

    @property
    def reach(self) -> float | None:
        """How many training ranges a straight effect goes on for. A model asked to be linear is so without end."""
        options = self.options
        return 0.5 if options.indices or options.nonlinear_scalars or options.interactions else None

    def looks_ahead(self, j: int) -> bool:
        """Whether part of predictor j is forbidden to some forecast by the historical option."""
        curve = self.problem.predictors[j]
        if not (self.options.historical and isinstance(curve, Curve) and curve.shared):
            return False
        return bool(curve.nodes[-1] > self.problem.grid[0] - self.options.lag)

    def bridged(self, cells: Array, rows: slice = slice(None)) -> Array:
        """Return (n, L) cells with gaps bridged. This serves to choose bases and penalties, never as a loss."""
        return bridge(cells, self.seen[rows], self.problem.grid)

    def directions(self, cells: Array) -> Array:
        """Return the principal directions along s of complete (n, L) cells, (L, R), leaning to the smooth ones."""
        scores = cells @ self.basis
        lean = 1 / (1 + np.arange(scores.shape[1]) / 4)
        return self.basis @ np.linalg.eigh(scores.T @ scores * lean * lean[:, None])[1][:, ::-1]

    def block(self, j: int) -> Block:
        if j not in self._blocks:
            predictor = self.problem.predictors[j]
            if isinstance(predictor, Curve):
                self._blocks[j] = self._curve_block(j, predictor)
            elif isinstance(predictor, Category):
                features = Indicators.observed(j, predictor, _LEVELS)
                self._blocks[j] = _scaled(features, features({j: predictor}), np.zeros(len(features.codes), int))
            else:
                self._blocks[j] = self._scalar_block(j, predictor)
        return self._blocks[j]

    def unskewed(self, j: int) -> Block:
        """Return predictor j's block with any long tail drawn in, so that the kernel's distances are not all tail."""
        predictor, block = self.problem.predictors[j], self.block(j)
        if isinstance(predictor, Category) or not block.columns.size or not (warp := Warp.unskewing(predictor.values)):
            return block
        warped = warp(predictor)
        block = self._curve_block(j, warped) if isinstance(warped, Curve) else self._scalar_block(j, warped)
        return replace(block, features=Warped(warp, block.features))

    def _curve_block(self, j: int, curve: Curve) -> Block:
        features = CurveScores.principal(j, curve, _SCORES)
        scores = features({j: curve})
        if scores.size:
            features = _smoothed(features, curve, scores)
            scores = features({j: curve})
        if self.reach is not None:
            features = replace(features, limit=(1 + self.reach) * np.abs(scores).max(axis=0))
        return _scaled(features, scores, np.searchsorted(_BANDS, np.arange(scores.shape[1]), side="right"))

    def _scalar_block(self, j: int, scalar: Scalar) -> Block:
        features = ScalarColumns.linear(j, scalar, self.reach)
        if not features.scale:  # as a rare flag is in the fold that holds out its only case
            return _scaled(features, features({j: scalar}), np.zeros(1, int))
        if self.options.nonlinear_scalars:
            seen = scalar.values[~np.isnan(scalar.values)]
            splines = Splines.spanning(seen, self.options.link_basis or int(np.clip(len(seen) // 15, *_SCALAR_BASIS)))
            if splines.size > 2:
                features = features.bending(scalar, splines, bending_modes(splines.size))
        columns = features({j: scalar})
        return Block(features, columns, np.eye(columns.shape[1]), np.minimum(np.arange(columns.shape[1]), 1))


def _smoothed(features: CurveScores, curve: Curve, scores: Array) -> CurveScores:
    """Return scores on which a plain ridge is a ridge plus a roughness penalty on the surface along t."""
    loadings = features.projection / features.quadrature[:, None] * features.quadrature.sum()
    slopes = np.diff(loadings, axis=0) * np.sqrt(len(loadings))
    if curve.period is not None:
        slopes = np.vstack([slopes, (loadings[0] - loadings[-1]) * np.sqrt(len(loadings))])
    prior = whiten(np.eye(scores.shape[1]) + slopes.T @ slopes / (np.pi * _HALF_WAVES) ** 2)
    damped = scores @ prior
    rotation = prior @ np.linalg.eigh(damped.T @ damped)[1][:, ::-1]
    return replace(features, projection=features.projection @ rotation)


def _scaled(features: Features, columns: Array, bands: Array) -> Block:
    """Return the block with a total variance of 1, or with no columns if it is constant."""
    size = np.sqrt(np.vdot(columns, columns) / len(columns))
    if size == 0:
        return Block(features, columns[:, :0], np.zeros((columns.shape[1], 0)), bands[:0])
    return Block(features, columns / size, np.eye(columns.shape[1]) / size, bands)
