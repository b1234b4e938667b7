"""The real sets as the benchmarks use them. A file's attributes give its task."""

import numpy as np
import xarray as xr

import fdframe  # noqa: F401  (it registers the accessor)


def load_sets(folder):
    """Return each file's Dataset by name, less the samples that have no response."""
    sets = {}
    for path in sorted(folder.glob("*.nc")):
        ds = xr.load_dataset(path)
        dim = ds.attrs["sample_dim"]
        sets[path.stem] = ds.isel({dim: ds[ds.attrs["response"]].transpose(dim, ...).notnull().values.any(axis=1)})
    return sets


def folds(ds):
    """Yield five training and test sets: sample i, or the group of rank i, is in fold i mod 5."""
    dim, group = ds.attrs["sample_dim"], ds.attrs.get("group")
    rank = np.unique(ds[group], return_inverse=True)[1] if group else np.arange(ds.sizes[dim])
    for fold in range(5):
        yield ds.isel({dim: rank % 5 != fold}), ds.isel({dim: rank % 5 == fold})


def fit_task(ds, **settings):
    about = ds.attrs
    settings |= {"sample_dim": about["sample_dim"], "groups": about.get("group"), "progress": False}
    return ds.frame.fit(about["response"], about["predictors"].split(), **settings)
