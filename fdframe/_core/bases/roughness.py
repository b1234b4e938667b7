"""Functions on a grid, ordered from smooth to rough."""

from functools import cache, lru_cache

import numpy as np
from scipy.linalg import eigh

from fdframe._core.bases.splines import Splines
from fdframe._core.data import Array


def smooth_basis(grid: Array, size: int, period: float | None = None) -> Array:
    """Return at most `size` cubic splines' worth of functions, (L, M), orthonormal on the grid and smoothest first.

    They diagonalise the roughness penalty (the Demmler-Reinsch basis), so a penalty on them is one weight a column.
    The first is constant, and on an open axis the second is a straight line. A periodic axis has sines and cosines.
    """
    return _smooth_basis(np.asarray(grid, dtype=float).tobytes(), min(size, len(grid)), period).copy()


@lru_cache(maxsize=32)
def _smooth_basis(key: bytes, size: int, period: float | None) -> Array:
    grid = np.frombuffer(key)
    if size == 1:
        return np.full((len(grid), 1), len(grid) ** -0.5)
    if period is not None:
        angles = np.outer(grid - grid[0], np.arange(1, size // 2 + 1)) * (2 * np.pi / period)
        functions = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(grid), -1)
        functions = functions[:, : len(grid) - 1]
    else:
        x = (grid - grid[0]) / (grid[-1] - grid[0])
        # Splines in a blend of time and rank stay well conditioned however uneven the grid is.
        blend = 0.8 * x + 0.2 * np.linspace(0, 1, len(grid))
        splines = Splines.spanning(blend, size)
        shapes = eigh(splines.gram(derivative=2), splines.gram())[1]
        functions = np.column_stack([x, splines(blend) @ shapes[:, 2:]])
    return np.linalg.qr(np.column_stack([np.ones(len(grid)), functions]))[0]


@cache
def bending_modes(size: int) -> Array:
    """Return (size, size - 2) spline coefficients such that a ridge on the modes penalises second differences.

    They come smoothest first, and the first has unit root mean square.
    """
    differences = np.diff(np.eye(size), 2, axis=0)
    roughness, modes = np.linalg.eigh(differences.T @ differences)
    return modes[:, 2:] * np.sqrt(size * roughness[2] / roughness[2:])
