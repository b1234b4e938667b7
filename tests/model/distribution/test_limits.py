"""Forecasts, edges and draws stay within the values that the response can take."""

import numpy as np
import pytest
import xarray as xr
from noisy_curves import S, fit, noisy

from fdframe import DataWarning, InputError, Options, open_model


def clipped(size, seed):
    ds = noisy(size, seed)
    return ds.assign(y=ds["y"].clip(0, 2))


def running(size, seed, sign=1):
    ds = noisy(size, seed)
    return ds.assign(y=sign * np.exp(ds["y"] / 2 - 6 * ds["s"]).cumsum("s").assign_coords(s=S))


def everything(model, new, **arguments):
    """Return all kinds of forecast along one dim, "draw"."""
    parts = [model.predict_interval(new, simultaneous=each, **arguments).to_array("draw") for each in (False, True)]
    parts += [model.predict_quantiles(new, **arguments).rename(quantile="draw"), model.simulate(new, 20, **arguments)]
    return xr.concat([part.drop_vars("draw") for part in parts], "draw")


def test_a_response_that_was_never_negative_stays_so_unless_told():
    train, new = clipped(200, 0), clipped(100, 1)
    model, free = fit(train), fit(train, options=Options(bounds=None))
    assert everything(model, new).min() == 0
    assert model.dependence("z")["prediction"].min() == 0
    assert free.predict(new).min() < 0
    xr.testing.assert_allclose(model.predict(new), free.predict(new).clip(0))
    assert fit(train.assign(y=train["y"] - 1e-9)).predict(new).min() < -0.01
    assert train.frame.cross_validate("y", ["z"], method="classical")["prediction"].min() == 0


@pytest.mark.parametrize("at", [None, [0.5, 0.05]])
def test_stated_bounds_hold_with_and_without_an_update(at):
    model, new = fit(clipped(200, 0), options=Options(bounds=(0, 2))), clipped(100, 1)
    for observed in (None, new["y"].isel(s=slice(3))):
        found = everything(model, new, at=at, observed=observed)
        assert (found.min(), found.max()) == (0, 2)


@pytest.mark.parametrize(("sign", "monotone"), [(1, "increasing"), (-1, "decreasing")])
@pytest.mark.parametrize("at", [None, np.linspace(0, 1, 34)])
def test_a_direction_holds_through_whatever_is_seen(sign, monotone, at):
    model, new = fit(running(200, 0, sign), options=Options(monotone=monotone)), running(12, 1, sign)
    gappy = new["y"].where(np.random.default_rng(0).uniform(size=new["y"].shape) < 0.3)
    for observed in (None, gappy, new["y"].interp(s=[1 / 33, 17 / 33])):
        assert (sign * everything(model, new, at=at, observed=observed).diff("s")).min() >= -1e-12
        assert model.predict_quantiles(new, at=at, observed=observed).diff("quantile").min() >= 0
    xr.testing.assert_equal(model.predict(new, observed=gappy).where(gappy.notnull()).drop_attrs(), gappy)


def test_a_direction_is_along_time_whatever_the_order_of_the_axis():
    train, new = (running(size, seed).isel(s=slice(None, None, -1)) for size, seed in ((200, 0), (50, 1)))
    assert everything(fit(train, options=Options(monotone="increasing")), new).sortby("s").diff("s").min() >= 0


def test_the_adjustment_is_a_term_of_its_own_and_survives_saving(tmp_path):
    fit(running(200, 0), options=Options(monotone="increasing")).to_netcdf(tmp_path / "model.nc")
    model, new = open_model(tmp_path / "model.nc"), running(100, 1)
    parts = model.components(new)
    assert parts["term"].values.tolist() == ["z", "limits"]
    assert abs(parts.sel(term="limits")).max() > 0.01
    np.testing.assert_allclose(parts.sum("term") + model.intercept, model.predict(new), atol=1e-12)
    assert "at least 0, increasing" in repr(model)
    assert fit(noisy(50, 0)).components(new)["term"].values.tolist() == ["z"]


def test_seen_values_that_break_the_limits_come_back_with_a_warning():
    model, new = fit(running(200, 0), options=Options(monotone="increasing")), running(1, 1)
    seen = xr.DataArray([-0.1, 9.0, 1.0], {"s": S[:3]})
    with pytest.warns(DataWarning, match="outside the bounds"), pytest.warns(DataWarning, match="moves against"):
        found = model.predict(new, observed=seen)[0]
    np.testing.assert_array_equal(found[:3], seen)
    assert found[2:].diff("s").min() >= 0


def test_limits_that_the_training_data_break_or_cannot_have():
    with pytest.warns(DataWarning, match=r"the response 'y' has values outside Options.bounds, \(0.0, 1.0\)"):
        fit(clipped(30, 0), options=Options(bounds=[0, 1]))
    with pytest.warns(DataWarning, match="In 30 of 30 samples.*'y' is not decreasing"):
        fit(running(30, 0), options=Options(monotone="decreasing"))
    with pytest.raises(InputError, match="'y' is one number for each sample"):
        fit(noisy(30, 0).isel(s=0), options=Options(monotone="increasing"))


@pytest.mark.parametrize("bounds", [0, (1, 0), (0, 0), (0, np.nan), (0, 1, 2), "positive", ("0", "1"), True])
def test_bad_bounds_are_refused(bounds):
    with pytest.raises(InputError, match="Option 'bounds'"):
        Options(bounds=bounds)


def test_a_bad_direction_is_refused():
    with pytest.raises(InputError, match="Option 'monotone'"):
        Options(monotone=True)
