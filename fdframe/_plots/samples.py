"""Picking single samples out of labelled data, to draw them."""

from collections.abc import Hashable, Sequence
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._errors import InputError


def sample_count(array: xr.DataArray, dims: Sequence[Hashable]) -> int:
    count = prod(array.sizes[dim] for dim in dims)
    if not count:
        raise InputError(f"There are no samples along {tuple(dims)} to draw. Select at least one.")
    return count


def position(array: xr.DataArray, dims: Sequence[Hashable], number: int) -> dict[Hashable, int]:
    """Return the indexers of one sample, numbered in C order."""
    return dict(zip(dims, map(int, np.unravel_index(number, [array.sizes[dim] for dim in dims])), strict=True))


def sample_name(array: xr.DataArray, at: dict[Hashable, int]) -> str:
    """Return a sample's label: text as it is, and a number after its dim's name."""
    parts = []
    for dim, k in at.items():
        label = array.indexes[dim][k] if dim in array.indexes else k
        parts.append(f"{dim} {label:.10g}" if isinstance(label, int | float | np.number) else label_text(label))
    return ", ".join(parts)


def label_text(label: object) -> str:
    if isinstance(label, tuple):
        return ", ".join(map(label_text, label))
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label).removesuffix(" 00:00:00")


def value_text(value: Any, otherwise: str) -> str:
    """Return a level, a number or a date as text, and for a curve the other word."""
    if isinstance(value, xr.Dataset) or np.size(value) != 1:
        return otherwise
    (label,) = pd.Index(np.ravel(value))
    return f"{label:.4g}" if isinstance(label, float) else label_text(label)
