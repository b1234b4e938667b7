"""New input that is unlike the training data gets a warning that names its samples."""

import numpy as np
import pytest
import xarray as xr
from conftest import make_curves

from fdframe import DataWarning, Options
from fdframe._labels import slices

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")
LONG = "'x' is missing over a longer stretch"


def fit(ds, **settings):
    return ds.frame.fit("y", ["x", "z"], **{"method": "classical", "folds": 3} | settings)


@pytest.fixture(scope="module")
def model():
    return fit(make_curves())


def test_ordinary_new_data_and_short_gaps_pass_in_silence(model):
    new = make_curves(2000, 1)
    new["x"][:, 3::4] = np.nan
    assert np.isfinite(model.predict_interval(new)["upper"]).all()


@pytest.mark.parametrize("missing", [slice(8, None), slice(5), slice(6, 18)])
@pytest.mark.parametrize("chunks", [None, {"item": 4}, {"t": 6}])
def test_a_long_gap(model, missing, chunks):
    new = make_curves(8, 1)
    new["x"][[5, 6], missing] = np.nan
    with pytest.warns(DataWarning, match=rf"In 2 of . samples \('item 00005', 'item 00006'\), {LONG}"):
        model.predict(new.chunk(chunks) if chunks else new).compute()


def test_a_long_gap_in_a_curve_that_is_read_in_slices_of_time(monkeypatch):
    monkeypatch.setattr(slices, "SLICE_CELLS", 1)
    model, new = fit(make_curves(points=400), options=Options(predictor_basis=12)), make_curves(3, 1, points=400)
    new["x"][1, 120:] = np.nan
    with pytest.warns(DataWarning, match=rf"In 1 of 3 samples \('item 00001'\), {LONG}"):
        model.predict(new.chunk(t=50)).compute()


def test_a_short_axis_is_told_of_once(model):
    with pytest.warns(DataWarning, match="covers 't' only") as caught:
        model.predict(make_curves(3, 1).isel(t=slice(8)))
    assert len(caught) == 1


def test_gaps_that_were_usual_in_training_widen_the_band_instead():
    def cut(size, seed):
        ds = make_curves(size, seed)
        return ds.assign(x=ds["x"].where((np.arange(size)[:, None] % 3 > 0) | (ds["t"].values < 0.3)))

    new = cut(900, 1)
    band = fit(cut(300, 0)).predict_interval(new)
    width, error = band["upper"] - band["lower"], abs(band["prediction"] - new["y"])
    worse = float(error[::3].mean() / error[1::3].mean())
    assert worse > 1.4
    assert float(width[::3].mean() / width[1::3].mean()) == pytest.approx(worse, rel=0.25)


def test_a_historical_model_warns_only_if_it_is_asked_beyond_its_input():
    x = xr.DataArray(np.random.default_rng(0).normal(size=(60, 12)), {"s": np.arange(12)}, ("item", "s"))
    ds = xr.Dataset({"x": x, "y": x.shift(s=2, fill_value=0)})
    model = ds.frame.fit("y", ["x"], sample_dim="item", options=Options(historical=True, lag=2, indices=0))
    for new in (ds.sel(s=[0]), ds.where(ds["s"] == 0)):
        np.testing.assert_allclose(model.predict(new, at=[0, 2]), model.predict(ds, at=[0, 2]))
        with pytest.warns(DataWarning, match=LONG):
            model.predict(new)


def test_codes_and_wrong_units_are_named(model):
    new = make_curves(8, 1)
    new["z"][2], new["x"][4, 7] = 999, 999
    new["x"][6] += 273.15
    with pytest.warns(DataWarning) as caught:
        model.predict(new)
    told = [str(each.message).partition(" is far outside its range in training")[0] for each in caught]
    assert told == ["In 2 of 8 samples ('item 00004', 'item 00006'), 'x'", "In 1 of 8 samples ('item 00002'), 'z'"]


def test_an_effect_that_has_gone_flat_is_told_of():
    ds = make_curves()
    new = ds.isel(item=[0, 1]).assign(z=("item", ds["z"].max().item() + np.ptp(ds["z"].values) * np.array([0.6, 1.2])))
    new["x"][1] = new["x"][0]
    with pytest.warns(DataWarning, match="In 2 of 2 samples .*'z' is so far outside its range.*gone flat"):
        flat = fit(ds, method="frame").predict(new)
    np.testing.assert_allclose(flat[0], flat[1])
    linear = fit(ds, method="frame", options=Options(indices=0, nonlinear_scalars=False, interactions=False))
    assert (linear.predict(new).diff("item") > 1).all()


def test_samples_along_two_chunked_dims_are_named(model):
    new = make_curves(6, 1)[["x", "z"]].expand_dims(year=[2001, 2002, 2003]).copy(deep=True)
    new["z"][2, 4] = 1e4
    with pytest.warns(DataWarning, match=r"\('item 00004', 2003\).*'z' is far outside"):
        model.predict(new.chunk(item=4, year=2)).compute()
