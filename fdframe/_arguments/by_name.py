"""From names on a Dataset to the arguments of the typed functions."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from fdframe._arguments.declaration import PER_SAMPLE
from fdframe._labels.layout import sample_dims
from fdframe._labels.leaks import warn_of_leaks
from fdframe._labels.pick import data_variables, is_derived, look_up, named, usable, variable


def pick(
    ds: xr.Dataset, response: Hashable, predictors: Any = None, *, sample_dim: Any = None, **others: Any
) -> dict[str, Any]:
    """Return keyword arguments for a typed function: ``fit(**pick(ds, "y", ["x"], method="mean"))``.

    They are `response`, `predictors` (a dict of DataArrays), `sample_dim` and `others`, of which the per-sample ones
    and `baseline` may be names too. ``predictors=None`` is every other data variable on the sample dims.
    """
    target = response if isinstance(response, xr.DataArray) else variable(ds, response)
    per_sample = {key: others[key] for key in PER_SAMPLE if key in others}
    per_sample = {key: variable(ds, value) if isinstance(value, str) else value for key, value in per_sample.items()}
    if "baseline" in others:
        others["baseline"] = _variables(ds, others["baseline"])
    if predictors is None:
        taken = [value.name for value in (target, *per_sample.values()) if isinstance(value, xr.DataArray)]
        chosen = data_variables(ds, taken)
        sample_dim = sample_dims(target, [*chosen.values(), *per_sample.values()], sample_dim)
        chosen = usable(chosen, sample_dim)
        warn_of_leaks(target, chosen, sample_dim)
    else:
        chosen = named(predictors, ds)
    # A model remembers these names, so one that is only inherited must go. Subjects are named as the user likes.
    derived = [key for key, value in per_sample.items() if key != "subjects" and is_derived(value, ds.data_vars)]
    per_sample |= {key: per_sample[key].rename(None) for key in derived}
    return others | per_sample | {"response": target, "predictors": chosen, "sample_dim": sample_dim}


def _variables(ds: xr.Dataset, given: Any) -> Any:
    """Return the variable for a name, or those for a list of names, and anything else as it is."""
    if isinstance(given, list | tuple) and all(
        isinstance(name, str) and look_up(ds, name) is not None for name in given
    ):
        return [variable(ds, name) for name in given]
    return variable(ds, given) if isinstance(given, str) else given
