"""Bad input gets an InputError that names the variable and the cure."""

import dask.array
import numpy as np
import pytest
import xarray as xr
from conftest import make_curves

import fdframe
from fdframe import InputError, Options

NAMES = ["x", "z", "kind"]


def spoiled(ds, name, value):
    values = ds[name].values.copy()
    values.flat[3] = value
    return ds.assign({name: (ds[name].dims, values)})


BAD_DATA = {
    "duplicate labels: 'item 00000'": lambda ds: ds.isel(item=[0, 0, *range(1, 20)]),
    "axis 't' of 'x' has duplicate times": lambda ds: ds.isel(t=[0, 1, 1, 2]),
    "axis 's' of 'y' has duplicate times": lambda ds: ds.isel(s=[0, 1, 1, 2]),
    "'x' holds infinite": lambda ds: spoiled(ds, "x", np.inf),
    "'y' holds infinite": lambda ds: spoiled(ds, "y", -np.inf),
    "'z' holds infinite": lambda ds: spoiled(ds, "z", np.inf),
    "too few curves.*'y' has 3": lambda ds: ds.isel(item=slice(3)),
    "too few curves.*'y' has 0": lambda ds: ds.isel(item=[]),
    "'y' has no observed value": lambda ds: ds.assign(y=ds.y * np.nan),
    "'y' has no observed": lambda ds: ds.isel(s=[]),
    "'x' is missing .* in every sample": lambda ds: ds.assign(x=ds.x * np.nan),
    "'x' is missing .* in every": lambda ds: ds.isel(t=[]),
    "'z' is missing .* in every sample": lambda ds: ds.assign(z=ds.z * np.nan),
    "'y' holds <U.*only real numbers": lambda ds: ds.assign(y=ds.y.astype(str)),
    "'x' is a curve of text": lambda ds: ds.assign(x=ds.x.astype(str)),
    "'z' holds complex": lambda ds: ds.assign(z=ds.z * 1j),
    "'x' is a curve along 't', whose labels": lambda ds: ds.assign_coords(t=ds.t.astype(str)),
    "'x' has the dims 't', 'band' besides": lambda ds: ds.assign(x=ds.x * xr.DataArray([1, 2], dims="band")),
    "'z' has the dims .* does not vary": lambda ds: ds.assign(z=ds.t),
}
BAD_SETTINGS = {
    "no method 'pca_l'. Did you mean 'pca-l'": {"method": "pca_l"},
    "no penalty 'ridge'": {"penalty": "ridge"},
    "`lam` is -1": {"lam": -1},
    "`lam` is nan": {"lam": np.nan},
    "`seed` is None": {"seed": None},
    "`folds` is 1": {"folds": 1},
    "`folds` is 2.5": {"folds": 2.5},
    "`folds` gives all samples the same": {"folds": np.zeros(60)},
    "`folds` splits a group": {"folds": np.arange(60) % 2, "groups": "kind"},
    "'itme'. Did you mean 'item'": {"sample_dim": "itme"},
    "no variable 'knid'. Did you mean 'kind'": {"groups": "knid"},
    "`groups` puts all samples in one": {"groups": np.zeros(60)},
    r"`groups` has no label for 1 samples \('item 00000'": {"groups": np.r_[np.nan, np.arange(59)]},
    r"`groups` has the shape \(3,\)": {"groups": [1, 2, 3]},
    "`weights` is negative or missing": {"weights": "z"},
    "`weights` has the dims": {"weights": "x"},
    "`weights` holds text": {"weights": "kind"},
    "`options` is a dict": {"options": {"indices": 0}},
    "Options.periodic, named 'hour'": {"options": Options(periodic={"hour": 24})},
    "longer than the period": {"options": Options(periodic={"s": 3})},
    "none of 'x' is on it": {"options": Options(historical=True)},
}
BAD_NEW = {
    "lack 'z'. Did you mean 'Z'.*predictors: 'x', 'z', 'kind'": lambda ds: ds.rename(z="Z"),
    "'x' has 't' from 5 to 6, outside its domain": lambda ds: ds.assign_coords(t=ds.t + 5),
    "'x' has a value at 1.04.*outside its domain": lambda ds: ds.assign_coords(t=ds.t * 2),
    "'x' has no coordinate 't'": lambda ds: ds.drop_vars("t"),
    "Rename 'time' to 't'": lambda ds: ds.rename(t="time"),
    "'x' was a curve along 't'": lambda ds: ds.isel(t=0),
    "'z' has the dim 't'": lambda ds: ds.assign(z=ds.x),
    "'z' holds text": lambda ds: ds.assign(z=ds.kind),
    "'x' holds infinite": lambda ds: spoiled(ds, "x", np.inf),
    "different sample dims": lambda ds: ds.assign(z=("film", [1.0, 2.0])),
    "labels of Predictor 'z' don't match": lambda ds: {**ds, "z": ds.z[1:]},
    "new data are a ndarray": lambda ds: ds.x.values,
    "'x' is a ndarray": lambda ds: {**ds, "x": ds.x.values},
}
BAD_TIMES = {
    "`at` holds 9, outside the domain of 'y'": [1, 9],
    "`at` holds a missing time": [np.nan],
    "`at` holds text": "soon",
    r"`at` has the shape \(2, 2\)": np.ones((2, 2)),
}


@pytest.fixture(scope="module")
def model():
    return make_curves().frame.fit("y", NAMES, method="classical", folds=2)


@pytest.mark.parametrize("message", BAD_DATA)
def test_bad_training_data(curves, message):
    with pytest.raises(InputError, match=message):
        BAD_DATA[message](curves).frame.fit("y", NAMES, method="mean", sample_dim="item")


@pytest.mark.parametrize("message", BAD_SETTINGS)
def test_bad_settings(curves, message):
    with pytest.raises(InputError, match=message):
        curves.frame.fit("y", NAMES, **{"method": "mean"} | BAD_SETTINGS[message])


@pytest.mark.parametrize("message", BAD_NEW)
def test_bad_new_data(model, curves, message):
    with pytest.raises(InputError, match=message):
        model.predict(BAD_NEW[message](curves))


@pytest.mark.parametrize("message", BAD_TIMES)
def test_bad_times(model, curves, message):
    with pytest.raises(InputError, match=message):
        model.predict(curves, at=BAD_TIMES[message])


@pytest.mark.parametrize(
    ("names", "message"),
    [(["Idel"], "'Idel'. Did you mean 'idle'"), (["x", "x"], "'x' twice"), (["x", "y"], "'y' is also among")],
)
def test_bad_predictor_lists(curves, names, message):
    with pytest.raises(InputError, match=message):
        curves.frame.fit("y", names)


def test_labels_that_do_not_match_are_named(curves):
    with pytest.raises(InputError, match="'x' don't match.*lacks: 'item 00000'.*alone has: 'item 00059'"):
        fdframe.fit(curves["y"][:-1], curves["x"][1:])
    with pytest.raises(InputError, match="'x' has 59 samples along 'item', but the other variables have 60"):
        fdframe.fit(curves["y"], curves["x"][1:].drop_vars("item"))


def test_a_variables_past_may_predict_its_future(curves):
    model = fdframe.fit(curves["y"].sel(s=slice(5, 8)), curves["y"].sel(s=slice(1, 4)), method="classical")
    assert model.selected == ("y",)
    with pytest.raises(InputError, match="can't honour Options.historical"):
        fdframe.fit(curves["y"][:, 4:], curves["y"][:, :4], method="classical", options=Options(historical=True))


def test_limits_are_checked_before_anything_is_loaded():
    def never(block):
        raise AssertionError("loaded")

    huge = dask.array.zeros((10**5, 10**4), chunks=-1).map_blocks(never, meta=np.empty((0, 0)))
    with pytest.raises(InputError, match="'y' would take 1,000,000,000 cells"):
        fdframe.fit(xr.DataArray(huge, dims=("item", "s"), name="y"), {}, sample_dim="item")
    ds = xr.Dataset({"y": ("item", np.arange(6000.0)), "serial": ("item", np.arange(6000).astype(str))})
    with pytest.raises(InputError, match="'serial' has 6,000 categories"):
        ds.frame.fit("y")


def test_other_units_and_a_shorter_grid_warn(model, curves):
    with pytest.warns(fdframe.DataWarning, match="'x' has the units 'cm', but had 'm'"):
        model.predict(curves.assign(x=curves["x"].assign_attrs(units="cm")))
    with pytest.warns(fdframe.DataWarning, match="'x' covers 't' only from 0 to 0.47"):
        model.predict(curves.isel(t=slice(12)))
