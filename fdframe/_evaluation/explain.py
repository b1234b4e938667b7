"""Which traits go with large errors: the regressions of the paper's Tables 5 and 6."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.linalg import solve_triangular
from scipy.special import stdtr

from fdframe._core.data import Array
from fdframe._errors import DataWarning, InputError
from fdframe._evaluation.tally import ratio
from fdframe._labels.encode import Encoded, encode
from fdframe._labels.messages import free_name, some, warn
from fdframe._labels.pick import named
from fdframe._labels.schema import CategorySpec

LONG_NAMES = {"coefficient": "coefficient", "standard_error": "standard error", "t": "t", "p": "two-sided p-value"}


def explain_errors(
    errors: xr.DataArray,
    traits: xr.Dataset | xr.DataArray | Mapping[Any, xr.DataArray],
    *,
    groups: Any = None,
    weights: Any = None,
) -> xr.Dataset:
    """Regress each sample's held-out error, or the gap between two methods' errors, on traits by least squares.

    Parameters
    ----------
    errors
        (sample,), such as one method's ``curve_mape`` from `fdframe.compare`.
    traits
        Numbers and categories, each (sample,), matched by label. A category has a term ``name=level`` for each level
        but the first in sorted order. Dates and durations count in days. Samples that lack a value are left out.
    groups
        A label for each sample. With it the standard errors are cluster-robust, and otherwise the classical ones.
    weights
        A weight for each sample, for weighted least squares.

    Returns
    -------
    xarray.Dataset
        ``coefficient``, ``standard_error``, ``t`` and ``p``, each (term,), with the intercept first. A term that
        earlier ones determine is NaN. The attributes hold ``samples``, ``degrees_of_freedom`` and ``r_squared``.

    Examples
    --------
    >>> import fdframe
    >>> ds = fdframe.datasets.movies()
    >>> result = fdframe.compare(ds["revenue"], ds[["price"]], methods=["frame"], folds=3)
    >>> table = fdframe.explain_errors(result["curve_mape"].sel({"method": "frame"}), ds[["budget", "sequel"]])
    >>> table["term"].values.tolist()
    ['intercept', 'budget', 'sequel=True']
    """
    _check_dims(errors, traits)
    target = errors.rename("errors" if errors.name is None else errors.name)
    with warnings.catch_warnings():  # a fit's rule for a missing value is not the regression's
        warnings.filterwarnings("ignore", ".*average effect", DataWarning)
        encoded = encode(
            target,
            named(traits, target),
            sample_dim=errors.dims,
            groups=groups,
            weights=weights,
            warn_of_outliers=False,
        )
    rows = _complete_rows(encoded)
    names, design = _design(encoded, rows)
    problem = encoded.problem.take(rows)
    root = np.sqrt(problem.relative_weights())
    design, values = design * root[:, None], problem.response[:, 0] * root
    kept, basis = _independent_columns(design)
    if len(rows) <= len(kept):
        raise InputError(
            f"There are too few samples: {len(rows)} complete ones leave nothing over once the {len(names)} terms of "
            "the traits are fitted. Use fewer traits, or merge rare categories."
        )
    if aliased := [name for k, name in enumerate(names) if k not in kept]:
        warn(f"The terms {some(aliased)} are constant or follow from earlier ones, so their coefficients are NaN.")
    table = np.full((len(LONG_NAMES), len(names)), np.nan)
    table[:, kept], attrs = _regress(design[:, kept], basis, values, None if groups is None else problem.groups)
    variables = {
        name: ("term", column, {"long_name": text})
        for (name, text), column in zip(LONG_NAMES.items(), table, strict=True)
    }
    return xr.Dataset(variables, {"term": names}, attrs)


def _check_dims(errors: Any, traits: Any) -> None:
    if not isinstance(errors, xr.DataArray):
        raise InputError(
            f"`errors` is a {type(errors).__name__}. Pass one number for each sample, as a DataArray such as "
            "result['curve_mape'].sel({'method': 'frame'})."
        )
    arrays = named(traits, errors)
    for name, array in arrays.items():
        if extra := [dim for dim in array.dims if dim not in errors.dims]:
            raise InputError(
                f"Trait {name!r} runs along {some(extra)}, which `errors` does not. Leave it out, or reduce it to one "
                "value for each sample."
            )
    dims = {dim for array in arrays.values() for dim in array.dims}
    if extra := [dim for dim in errors.dims if dim not in dims and (arrays or errors.ndim > 1)]:
        raise InputError(
            f"`errors` runs along {some(extra)}, which no trait does. Choose one label with "
            f".sel({{{extra[0]!r}: ...}}), or, if those are samples too, pass traits.broadcast_like(errors)."
        )


def _complete_rows(encoded: Encoded) -> Array:
    missing = np.zeros(encoded.problem.size, dtype=bool)
    for spec, trait in zip(encoded.schema.predictors, encoded.problem.predictors, strict=True):
        missing |= trait.values < 0 if isinstance(spec, CategorySpec) else np.isnan(trait.values)
    if missing.all():
        raise InputError("Every sample lacks the value of some trait. Leave out the traits that are mostly missing.")
    if missing.any():
        which = encoded.samples.names(np.asarray(encoded.samples.rows)[missing])
        warn(f"{missing.sum()} of {len(missing)} samples lack a trait, and are left out of the regression: {which}.")
    return np.flatnonzero(~missing)


def _design(encoded: Encoded, rows: Array) -> tuple[list[str], Array]:
    columns = {"intercept": np.ones(len(rows))}
    for spec, trait in zip(encoded.schema.predictors, encoded.problem.predictors, strict=True):
        values = trait.values[rows]
        if isinstance(spec, CategorySpec):
            for level, code in sorted((spec.levels[code], code) for code in np.unique(values))[1:]:
                columns[free_name(f"{spec.name}={level}", columns)] = values == code
        else:
            columns[free_name(str(spec.name), columns)] = values
    return list(columns), np.column_stack(list(columns.values()))


def _independent_columns(design: Array) -> tuple[list[int], Array]:
    """Return the columns that earlier ones don't determine, and their Gram-Schmidt basis."""
    kept, basis = list[int](), np.empty((len(design), min(design.shape)), order="F")
    for k, column in enumerate(design.T):
        rest, known = column, basis[:, : len(kept)]
        for _ in range(2):  # the second pass removes the first's rounding
            rest = rest - known @ (known.T @ rest)
        if np.linalg.norm(rest) > 1e-10 * np.linalg.norm(column):
            basis[:, len(kept)] = rest / np.linalg.norm(rest)
            kept.append(k)
    return kept, basis[:, : len(kept)]


def _regress(design: Array, basis: Array, values: Array, groups: Array | None) -> tuple[Array, dict[str, float]]:
    """Return the four statistics of each column, of which the first is the intercept, and the fit's summary."""
    size, terms = design.shape
    influence = solve_triangular(basis.T @ design, basis.T)
    coefficients = influence @ values
    residual = values - basis @ (basis.T @ values)
    if groups is None:
        freedom = size - terms
        variances = np.sum(influence**2, axis=1) * (residual @ residual) / freedom
    else:
        freedom = len(np.unique(groups)) - 1
        sums = np.array([np.bincount(groups, row * residual) for row in influence])
        variances = ratio(np.sum(sums**2, axis=1) * (freedom + 1) * (size - 1), np.array(freedom * (size - terms)))
    t = ratio(coefficients, np.sqrt(variances))
    explained = np.sum((basis[:, 1:].T @ values) ** 2)
    r_squared = float(ratio(explained, explained + residual @ residual))
    statistics = np.array([coefficients, np.sqrt(variances), t, 2 * stdtr(freedom, -np.abs(t))])
    return statistics, {"samples": size, "degrees_of_freedom": freedom, "r_squared": r_squared}
