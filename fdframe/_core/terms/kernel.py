"""A smooth function of several predictors at once: a kernel on their features, at landmark samples."""

from dataclasses import dataclass

import numpy as np

from fdframe._core.data import Array, Inputs
from fdframe._core.terms.base import Features, Joint

_BLOCK = 256  # rows at a time, which keeps the distances in the processor's cache


def matern(points: Array, landmarks: Array) -> Array:
    """Return the Matérn 3/2 kernel (1 + d) exp(-d), (n, m)."""
    kernel = points @ (-2 * landmarks.T)
    lengths = np.einsum("ij,ij->i", landmarks, landmarks)
    for start in range(0, len(points), _BLOCK):
        block, rows = kernel[start : start + _BLOCK], points[start : start + _BLOCK]
        block += lengths
        block += np.einsum("ij,ij->i", rows, rows)[:, None]
        np.sqrt(np.maximum(block, 0.0, out=block), out=block)
        block[:] = (1 + block) * np.exp(-block)
    return kernel


@dataclass(frozen=True, eq=False)
class Landmarks(Joint):
    """The centred kernel between a sample and each landmark. Far from them all it fades to a constant."""

    members: tuple[Features, ...]
    metrics: tuple[Array, ...]  # for each member, the map from its columns to the space where distance is measured
    landmarks: Array  # (m, d)
    centre: Array  # (m,)

    def __call__(self, inputs: Inputs) -> Array:
        points = np.hstack([member(inputs) @ metric for member, metric in zip(self.members, self.metrics, strict=True)])
        kernel = matern(points, self.landmarks)
        kernel -= self.centre
        return kernel
