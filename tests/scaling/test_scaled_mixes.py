"""Scales and exposures in seeded random mixes with the other features."""

import os
import warnings

import numpy as np
import pytest
import xarray as xr
from sized_samples import LINEAR, S, covered, samples

import fdframe


def mix(seed):
    """Return samples of unequal size, and settings for them."""
    rng, count = np.random.default_rng(seed), 200

    def maybe(chance=0.3):
        return rng.random() < chance

    z, who, size = rng.normal(size=count), np.arange(count) % 20, 10 ** rng.uniform(1, 4, (count, 1))
    mean = (1 + S) * np.exp(0.2 * z[:, None] + 0.05 * rng.normal(size=(20, 1))[who])
    settings = {"family": str(rng.choice(["gaussian", "gaussian", "student", "poisson", "gamma", "auto"]))}
    kind = rng.choice(["past", "amount", "logarithm", "exposure", "cells"])
    size = size * rng.uniform(0.5, 2, mean.shape) if kind == "cells" else size
    x = np.log(size[:, 0]) if kind == "logarithm" else size.squeeze()
    x = size * (1 + 0.1 * rng.normal(size=(count, 9))) if kind == "past" else x
    y = size * mean * np.exp(0.05 * rng.normal(size=(count, 1)) + 0.05 * rng.normal(size=mean.shape))
    y = 1.0 * rng.poisson(y) + 1 if maybe() else y
    choices = dict(LINEAR) if maybe(0.8) else {}
    if kind != "cells" and maybe(0.2):
        y, choices["monotone"] = y.cumsum(axis=1), "increasing"
    if maybe():
        y[:, 1:][rng.random(y[:, 1:].shape) < 0.2] = np.nan
    ds = samples(y, x=x, z=z, who=who, day=np.arange(count) // 4, weight=rng.uniform(0.5, 2, count))
    if kind != "cells" and maybe(0.15):
        ds = ds.rename(s="visit").drop_vars("visit").assign_coords(s=(("i", "visit"), S + rng.uniform(0, 0.1, y.shape)))
    if kind in ("exposure", "cells"):
        settings["exposure"] = "x"
    elif maybe(0.2):
        ds["x"][rng.choice(120, 3)] = np.nan
    others = {"subjects": "who", "order": "day", "weights": "weight", "groups": "day"}
    settings |= {key: name for key, name in others.items() if maybe()}
    settings |= {"keep": ["z"]} if kind != "logarithm" and maybe(0.2) else {}
    predictors = ["z"] if "exposure" in settings else ["x", "z"]
    if kind == "exposure" and maybe(0.5):
        ds["past"] = ("i", "t"), size * mean[:, :1] * (1 + 0.1 * rng.normal(size=(count, 9)))
        predictors.append("past")
    return ds, {"predictors": predictors, "options": fdframe.Options(**choices), "folds": 3, **settings}


@pytest.mark.parametrize("seed", range(int(os.environ.get("FDFRAME_MIXES", 16))))
def test_all_results_agree_in_the_users_units(seed, tmp_path):
    ds, settings = mix(seed)
    train, new = ds.isel(i=slice(120)), ds.isel(i=slice(120, None))
    at, seen = new["s"] if "visit" in new.dims else None, new["y"][:, :2]
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", fdframe.DataWarning)
        model = train.frame.fit("y", sample_dim="i", **settings)
        band, forecast = model.predict_interval(new, at=at), model.predict(new)
        later = model.predict_interval(new, at=at, observed=seen)
        draws = model.simulate(new.isel(i=slice(6)), draws=300, observed=seen[:6])
        edges = model.predict_quantiles(new.isel(i=slice(6)), [0.25, 0.75], observed=seen[:6])
        model.to_netcdf(tmp_path / "model.nc")
        opened = fdframe.open_model(tmp_path / "model.nc")
        xr.testing.assert_identical(opened.predict_interval(new.chunk(i=30), at=at).compute(), band)
        np.testing.assert_allclose(opened.refit(train).predict(new), forecast, rtol=1e-6)
        np.testing.assert_allclose(model.components(new).sum("term") + model.intercept, forecast, rtol=1e-6)
        np.testing.assert_allclose(model.predict_interval(new)["prediction"], forecast)
        assert all(np.isfinite(model.effect(name, level=0.9).to_dataarray()).any() for name in ["z"])
        assert opened.summary() == model.summary()
    truth = new["y"].values
    assert forecast.min() > 0 and np.nanmedian(abs(np.log(band["prediction"].values / truth))) < 0.2
    for each, times in ((band, slice(None)), (later, slice(2, None))):
        assert (
            covered({key: each[key].values for key in each}, truth)[:, times][~np.isnan(truth[:, times])].mean() > 0.75
        )
    assert 0.4 < ((edges[0] <= draws) & (draws <= edges[1]))[..., 3:].mean() < 0.75
