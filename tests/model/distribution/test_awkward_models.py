"""Every kind of forecast works on awkward data, survives saving, and is refused clearly by a format-1 model."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from noisy_curves import fit, noisy

from fdframe import InputError, Options, open_model

FORMAT_1 = Path(__file__).parents[2] / "data" / "model_format_1"
TASKS = {
    "plain": lambda ds: fit(ds),
    "five curves": lambda ds: fit(ds.isel(i=slice(5)), folds=2),
    "two groups": lambda ds: fit(ds, groups=np.arange(60) % 2),
    "constant": lambda ds: fit(ds.assign(y=0 * ds["y"] + 3)),
    "all zero": lambda ds: fit(ds.assign(y=0 * ds["y"])),
    "no noise": lambda ds: fit(ds.assign(y=ds["z"] * (1 + ds["s"]))),
    "one curve varies": lambda ds: fit(ds.assign(y=ds["y"].where(ds["i"] == 0, 0.0))),
    "rare counts": lambda ds: fit(ds.assign(y=(ds["y"] > 3).astype(int))),
    "one value a curve": lambda ds: fit(ds.assign(y=ds["y"].where(np.arange(60)[:, None] % 12 == np.arange(12)))),
    "a code in training": lambda ds: fit(ds.assign(y=ds["y"].where(ds["y"] < ds["y"].max(), -9e9))),
    "no predictor": lambda ds: fit(ds, (), method="mean"),
    "periodic": lambda ds: fit(ds, options=Options(periodic={"s": 12 / 11})),
}


def results(model, new, observed):
    return [
        model.predict_interval(new, 0.8, True, observed=observed).to_array(),
        model.predict_quantiles(new, observed=observed),
        model.simulate(new, 5, observed=observed),
    ]


@pytest.mark.filterwarnings("ignore::fdframe.DataWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("task", TASKS)
def test_results_are_finite_and_the_same_from_a_file(task, tmp_path):
    model, new = TASKS[task](noisy(60, 0)), noisy(4, 1)
    model.to_netcdf(tmp_path / "model.nc")
    copies = open_model(tmp_path / "model.nc"), pickle.loads(pickle.dumps(model))
    for observed in (None, new["y"][:, :3], model.predict(new)[:, :11]):
        expected = results(model, new, observed)
        assert all(np.isfinite(each).all() for each in expected)
        for copy in copies:
            for ours, theirs in zip(results(copy, new, observed), expected, strict=True):
                xr.testing.assert_identical(ours, theirs)


def test_a_response_of_one_number():
    model, new = fit(noisy(400, 0).isel(s=0, drop=True)), noisy(3, 1).isel(s=0, drop=True)
    draws = model.simulate(new, 4000, observed=new["y"].where(new["i"] == 1_000_000))
    assert draws.dims == ("draw", "i")
    assert (draws[:, 0] == new["y"][0]).all()
    np.testing.assert_allclose(draws[:, 1:].std("draw"), 1, atol=0.15)


def test_no_samples_give_empty_results():
    model, new = fit(noisy(60, 0)), noisy(0, 1)
    assert [each.sizes["i"] for each in results(model, new, new["y"])] == [0, 0, 0]


def test_a_format_1_model_asks_to_be_fitted_again_and_keeps_its_bands_when_saved_again(tmp_path):
    model, new = open_model(FORMAT_1 / "frame.nc"), xr.load_dataset(FORMAT_1 / "expected.nc")
    for call in (model.predict_quantiles, model.simulate, model.plot.fan):
        with pytest.raises(InputError, match="format 1.*Fit again"):
            call(new)
    for call in (model.predict, model.predict_interval):
        with pytest.raises(InputError, match="format 1.*Fit again"):
            call(new, observed=new["y"])
    model.to_netcdf(tmp_path / "model.nc")
    xr.testing.assert_identical(open_model(tmp_path / "model.nc").predict_interval(new), model.predict_interval(new))
