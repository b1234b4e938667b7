"""Scores, recalibration and shared draws in seeded random mixes with the other features."""

import os
import warnings

import numpy as np
import pytest
import xarray as xr
from daily_samples import QUICK

import fdframe


def mix(seed):
    """Return 480 samples whose last 360 are noisier, and settings for them."""
    rng, count, s = np.random.default_rng(seed), 480, np.linspace(0, 1, 6)

    def maybe(chance=0.3):
        return rng.random() < chance

    z, who, size = rng.normal(size=count), np.arange(count) % 12, rng.uniform(1, 5, count).round()
    who[200::7] = 12
    noise = np.where(np.arange(count) < 120, 0.12, 0.4)[:, None] * (
        rng.normal(size=(count, 1)) + rng.normal(size=(count, 6))
    )
    y = 30 * (1 + s) * np.exp(0.3 * z[:, None] + 0.1 * rng.normal(size=(13, 1))[who] + noise)
    settings, options = (
        {"family": str(rng.choice(["gaussian", "student", "poisson", "gamma", "binomial"]))},
        dict(QUICK),
    )
    if settings["family"] == "binomial":
        y = y / (y + 40)
        if maybe(0.5):
            y, settings["exposure"] = rng.binomial(40 * size[:, None].astype(int), y) / (40 * size[:, None]), "trials"
    else:
        if maybe():
            y, settings["exposure"] = y * size[:, None], "size"
        y = 1.0 * rng.poisson(y) + 1 if maybe(0.4) else y
        if maybe(0.15):
            y, options["monotone"] = y.cumsum(axis=1), "increasing"
    if maybe():
        y[:, 1:][rng.random(y[:, 1:].shape) < 0.2] = np.nan
    columns = {"z": z, "who": who, "size": size, "trials": 40 * size, "day": np.arange(count) // 3}
    columns |= {"weight": rng.uniform(0.5, 2, count), "kind": rng.choice(["a", "b"], count)}
    ds = xr.Dataset({"y": (("i", "s"), y)} | {name: ("i", each) for name, each in columns.items()}, {"s": s})
    ds = ds.assign_coords(i=np.arange(count)) if maybe(0.7) else ds
    if maybe(0.15):
        ds = ds.rename(s="visit").drop_vars("visit").assign_coords(s=(("i", "visit"), s + rng.uniform(0, 0.1, y.shape)))
    elif maybe(0.15) and "monotone" not in options:
        ds = ds.isel(s=0, drop=True)
    others = {"subjects": "who", "weights": "weight", "groups": "day", "keep": "kind"}
    settings |= {key: name for key, name in others.items() if maybe()} | ({"order": "day"} if maybe(0.6) else {})
    return ds, {"options": fdframe.Options(**options), "sample_dim": "i", "folds": 3, **settings}


@pytest.mark.parametrize("seed", range(int(os.environ.get("FDFRAME_MIXES", 8))))
def test_a_stale_model_is_found_and_its_bands_are_mended(seed, tmp_path):
    ds, settings = mix(seed)
    train, seen, new = (ds.isel(i=rows) for rows in (slice(120), slice(120, 300), slice(300, None)))
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", fdframe.DataWarning)
        model = train.frame.fit("y", ["z", "kind"], **settings)
        score = model.score(seen)
        np.testing.assert_allclose(score["prediction"], model.predict(seen), rtol=1e-9)
        assert score["stale"] and not model.score(train)["stale"]

        model.recalibrate(ds.isel(i=slice(300))).to_netcdf(tmp_path / "model.nc")
        adapted = fdframe.open_model(tmp_path / "model.nc")
        xr.testing.assert_allclose(adapted.predict(new), model.predict(new))
        xr.testing.assert_allclose(adapted.recalibrate(seen).predict_interval(new), adapted.predict_interval(new))
        for each in (adapted, adapted.refit(ds.isel(i=slice(300)))):
            assert 0.78 < each.score(new)["coverage"] < 0.99
        draws, edges = adapted.simulate(new, 40), adapted.predict_quantiles(new, [0.25, 0.75])
        assert 0.4 < ((edges[0] <= draws) & (draws <= edges[1])).mean() < 0.62
        if "order" in settings:
            backtest = ds.isel(i=slice(60, 150)).frame.cross_validate(
                "y", ["z", "kind"], refit_every=5, **settings | {"folds": 2}
            )
            assert np.isfinite(backtest[["mse", "mase", "crps", "coverage"]].to_array()).all()
