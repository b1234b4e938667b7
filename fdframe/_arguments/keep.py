"""Checking the predictors that the user holds in the model."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Category, Curve, Predictor
from fdframe._core.terms.category import Indicators
from fdframe._core.terms.scalar import ScalarColumns
from fdframe._errors import InputError
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import some, suggestion
from fdframe._methods.registry import GENERAL


def kept_names(keep: Any) -> list[Hashable]:
    """Return `keep`, which is one name or several, as a list."""
    several = isinstance(keep, Iterable) and not isinstance(keep, str) and getattr(keep, "ndim", 1) == 1
    names = [] if keep is None else list(keep) if several else [keep]
    if hasattr(keep, "dims") or not all(isinstance(name, Hashable) for name in names):
        raise InputError("`keep` takes the names of predictors, as in keep=['arm'], and not their values.")
    return names


def kept_positions(encoded: Encoded, keep: Any, method: str) -> tuple[int, ...]:
    """Return the positions of the kept predictors, if the data can tell their effects apart."""
    names, known = kept_names(keep), encoded.schema.names
    if names and method not in GENERAL:
        raise InputError(f"Method {method!r} can't hold predictors in the model. Use method='frame', or drop `keep`.")
    if absent := [name for name in names if name not in known]:
        raise InputError(
            f"`keep` names {some(absent)}, but the predictors are {some(known, 20)}.{suggestion(absent[0], known)} "
            "List what you keep among them too."
        )
    positions, design = tuple(j for j, name in enumerate(known) if name in names), np.ones((encoded.problem.size, 1))
    for j in positions:
        if not isinstance(predictor := encoded.problem.predictors[j], Curve):
            design = _widened(design, predictor, known[j])
    curves = sum(isinstance(encoded.problem.predictors[j], Curve) for j in positions)
    if (unshrunk := design.shape[1] - 1 + policy.SMOOTH_WAVES * curves) > max(len(design) // 2, 1):
        raise InputError(
            f"`keep` names {some(names)}, which have {unshrunk} unshrunk coefficients at each time: over half as many "
            f"as the {len(design)} samples. Keep fewer."
        )
    return positions


def _widened(design: Array, predictor: Predictor, name: Hashable) -> Array:
    """Return the design with the predictor's unshrunk columns, provided that each adds to its rank."""
    if isinstance(predictor, Category):
        levels, most = len(np.unique(predictor.values[predictor.values >= 0])), min(policy.LEVELS, len(design) // 2)
        if levels > max(most, 2):
            raise InputError(
                f"`keep` names {name!r}, which has {levels} levels in {len(design)} samples: too many to fit unshrunk. "
                "Merge rare levels, or pass it as `subjects`."
            )
        columns = Indicators.observed(0, predictor)({0: predictor})[:, 1:]
    else:
        columns = ScalarColumns.linear(0, predictor)({0: predictor})  # type: ignore[arg-type]
    if not columns.any():
        raise InputError(f"`keep` names {name!r}, which is the same in every sample and so has no effect to estimate.")
    design = np.hstack([design, columns])
    if np.linalg.matrix_rank(design, 1e-5 * np.sqrt(len(design))) < design.shape[1]:
        raise InputError(
            f"`keep` names {name!r}, which follows, wholly or in part, from the kept predictors before it. "
            "Their effects can't be told apart, so keep only one; the other may be `groups` or `subjects`."
        )
    return design
