from functools import partial

import numpy as np
import pytest
import xarray as xr

from fdframe._errors import InputError
from fdframe.datasets import departures, flights, movies, simulate, winds


@pytest.mark.parametrize("make", [simulate, movies, partial(movies, dollars=True), flights])
def test_attributes_name_the_task_and_the_data_save(make, tmp_path):
    ds = make()
    assert list(ds.data_vars) == [ds.attrs["response"], *ds.attrs["predictors"].split()]
    assert all(ds.attrs["sample_dim"] in array.dims for array in ds.data_vars.values())
    ds.to_netcdf(tmp_path / "data.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "data.nc"), ds)


@pytest.mark.parametrize("errors", ["white", "smooth"])
def test_a_larger_simulation_starts_with_the_smaller(errors):
    larger = simulate(3, curves=50, functional=9, errors=errors).isel(sample=slice(20))
    xr.testing.assert_allclose(larger.drop_vars(["x7", "x8", "x9"]), simulate(3, curves=20, errors=errors))


@pytest.mark.parametrize(("errors", "correlation"), [("white", 0), ("smooth", np.exp(-((1 / 19) ** 2) / 0.08))])
def test_without_links_the_response_is_the_stated_noise(errors, correlation):
    ds = simulate(curves=4000, functional=0, links=(), errors=errors)
    np.testing.assert_allclose(ds["y"].var("sample"), 0.01, rtol=0.1)
    assert np.corrcoef(ds["y"][:, 4], ds["y"][:, 5])[0, 1] == pytest.approx(correlation, abs=0.04)
    assert ds.attrs["true_predictors"] == ""


def test_the_links_act_on_one_linear_index():
    def signal(link):
        ds = simulate(5, curves=400, links=[link])
        return (ds["y"] - simulate(5, curves=400, links=())["y"] - ds["z1"]).values

    index, x = np.arctanh(signal("tanh")), simulate(5, curves=400)["x1"].values
    np.testing.assert_allclose(x @ np.linalg.lstsq(x, index)[0], index, atol=1e-6)
    for link in ("sin", "cos", "abs"):
        np.testing.assert_allclose(signal(link), getattr(np, link)(index), atol=1e-6)


@pytest.mark.parametrize("bad", [{"curves": 0}, {"functional": 1}, {"links": ["exp"]}, {"errors": "red"}, {"seed": -1}])
def test_bad_simulation_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        simulate(**bad)


def test_movies_have_flops_and_informative_prices():
    ds = movies()
    growth = ds["revenue"].diff("week")
    assert (growth >= 0).all() and (growth.sel(week=2) > 0).all()
    assert 0.15 < (growth.sel(week=10) == 0).mean() < 0.4
    assert np.corrcoef(np.log(ds["price"].sel(pre_week=-10)), ds["revenue"].sel(week=1))[0, 1] > 0.7
    assert ds.identical(movies()) and not ds.identical(movies(seed=1))


def test_flights_match_the_source_and_lack_its_impossible_wind():
    ds = flights()
    assert ds.sizes["airport_day"] == 3 * 364 - 1
    assert ds["delay"].sel(airport_day="2013-07-01 JFK", hour=15) == pytest.approx(61.05)
    assert ds["wind"].max() == pytest.approx(42.58)


def test_dollars_are_the_same_films_weekly_takings():
    logs, dollars = movies(3), movies(3, dollars=True)
    xr.testing.assert_equal(dollars.drop_vars("gross"), logs.drop_vars("revenue"))
    np.testing.assert_allclose(dollars["gross"].cumsum("week"), np.expm1(logs["revenue"]), atol=5)


def test_departures_count_the_flights_that_left_in_every_hour():
    table = departures()
    assert len(table) == 3 * 365 * 24 and not table.duplicated(["time", "airport"]).any()
    # The source has 336,776 flights. Of those, 8,255 were cancelled, and a few left after the year's last midnight.
    assert 0 <= 336_776 - 8_255 - table["departures"].sum() < 10


def test_the_trade_winds_blow_from_the_east_and_slackened_in_the_el_nino_of_1997():
    wind = winds()["wind"].sel(lat=0, lon=slice(160, 200)).mean("lon")
    assert wind.mean() < -2 and wind.groupby("time.year").mean().idxmax() == 1997
