"""Small orthonormal sets of columns that stand for a predictor while predictors are being chosen."""

from dataclasses import dataclass

import numpy as np

from fdframe._core.bases.splines import whiten
from fdframe._core.data import Array, Inputs
from fdframe._methods.frame.training import Block, Training

_LEADING, _TRAILING = 3, 12  # a curve's components are probed in two sets, up to these counts
_BENDS = 3
_LEVELS = 30


@dataclass(frozen=True, eq=False)
class Probes:
    """A predictor's sets: its linear part first, then its finer or bending parts."""

    block: Block
    nonlinear: bool
    centres: list[Array]
    maps: list[Array]
    columns: list[Array]  # each (n, k), orthonormal in the weighted mean

    @classmethod
    def of(cls, training: Training, j: int) -> "Probes":
        block, options = training.block(j), training.options
        nonlinear = bool(options.indices or options.interactions)
        weights = training.problem.weights / training.problem.weights.sum()
        probes = cls(block, nonlinear, [], [], [])
        for raw in probes._raw(block.columns):
            probes.centres.append(weights @ raw)
            raw = raw - probes.centres[-1]
            probes.maps.append(whiten(raw.T @ (weights[:, None] * raw), 1e-8))
            probes.columns.append(raw @ probes.maps[-1])
        return probes

    def __call__(self, inputs: Inputs) -> list[Array]:
        raws = self._raw(self.block.features(inputs) @ self.block.mixing)
        return [(raw - centre) @ map_ for raw, centre, map_ in zip(raws, self.centres, self.maps, strict=True)]

    def _raw(self, columns: Array) -> list[Array]:
        kind = self.block.features.kind
        if kind == "scalar":
            sets = [columns[:, :1], columns[:, 1 : 1 + _BENDS]]
        elif kind == "category":
            sets = [columns[:, np.argsort(-self.block.columns.var(axis=0).round(12), kind="stable")[:_LEVELS]]]
        else:
            leading = columns[:, :_LEADING]
            sets = [leading, columns[:, _LEADING:_TRAILING]]
            if self.nonlinear:
                first, second = np.triu_indices(leading.shape[1])
                sets.append(leading[:, first] * leading[:, second])
        return [raw for raw in sets if raw.size]
