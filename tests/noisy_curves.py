"""Simulated curves whose errors have a known distribution."""

import numpy as np
import xarray as xr

S = np.linspace(0, 1, 12)
COVARIANCE = 0.9 * np.exp(-((S[:, None] - S) ** 2) / 0.3) + 0.1 * np.eye(len(S))


def noisy(size, seed, error=lambda e, z, w: e):
    """Return y = z (1 + s) + error(e, z, w), where e is normal with COVARIANCE, and `w` has no effect on the mean."""
    rng = np.random.default_rng(seed)
    z, w = rng.normal(size=(2, size, 1))
    e = rng.multivariate_normal(np.zeros(len(S)), COVARIANCE, size, method="cholesky")
    variables = {"y": (("i", "s"), z * (1 + S) + error(e, z, w)), "z": ("i", z[:, 0]), "w": ("i", w[:, 0])}
    return xr.Dataset(variables, {"i": 10**6 * seed + np.arange(size), "s": S})


def fit(ds, predictors=("z",), **settings):
    return ds.frame.fit("y", list(predictors), **{"method": "classical", "sample_dim": "i"} | settings)


def inside(band, truth):
    return (band["lower"] <= truth) & (truth <= band["upper"])


def on_own_times(size, seed):
    """Return steep curves, each seen at ten times of its own, with independent noise of 0.1."""
    rng = np.random.default_rng(seed)
    z, s = rng.normal(size=size), np.sort(rng.uniform(0, 10, (size, 10)), axis=1)
    y = 3 * s + z[:, None] + 0.1 * rng.normal(size=s.shape)
    return xr.Dataset({"y": (("i", "visit"), y), "z": ("i", z)}, {"s": (("i", "visit"), s), "i": np.arange(size)})
