"""The same data give the same forecast however they are held."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import make_curves

import fdframe
from fdframe import DataWarning, InputError, Options
from fdframe._labels.encode import encode

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")
NAMES = ["x", "z", "kind"]


def fit(ds, names=NAMES, **settings):
    return ds.frame.fit("y", names, **{"method": "classical", "folds": 3} | settings)


def forecast(ds, **settings):
    return fit(ds, **settings).predict(ds.drop_vars("y"))


@pytest.fixture(scope="module")
def expected():
    return forecast(make_curves())


def shuffled(ds, seed):
    rng = np.random.default_rng(seed)
    ds = ds.isel({dim: rng.permutation(size) for dim, size in ds.sizes.items()})
    return ds.transpose(*map(str, rng.permutation(list(ds.dims))))


def with_gaps(ds, seed):
    rng = np.random.default_rng(seed)
    return ds.assign({name: ds[name].where(rng.uniform(size=ds[name].shape) > 0.15) for name in ("x", "y")})


def own_times(ds, name, dim, seed=0):
    """Hold a variable with a 2-D time coordinate, each curve in its own order."""
    order = np.random.default_rng(seed).permuted(np.tile(np.arange(ds.sizes[dim]), (ds.sizes["item"], 1)), axis=1)
    dims = ("item", f"{dim}_obs")
    values = np.take_along_axis(ds[name].values, order, axis=1)
    return ds.drop_dims(dim).assign({name: (dims, values)}).assign_coords({dim: (dims, ds[dim].values[order])})


CHANGES = {
    "order": lambda ds, seed: shuffled(ds, seed),
    "direction": lambda ds, seed: ds.isel(t=slice(None, None, -1), s=slice(None, None, -1)),
    "units": lambda ds, seed: ds.assign(x=ds.x * 10.0 ** (3 * seed - 2) + 7, z=5 - 1e4 * ds.z).assign_coords(
        t=ds.t * 3600 + 1e6
    ),
    "chunks": lambda ds, seed: ds.chunk(item=17 + seed, t=10, s=3),
}


@pytest.mark.parametrize(("method", "seed"), [("pca-l", 0), ("frame", 1)])
def test_forecasts_do_not_change_with_order_direction_units_or_chunks(method, seed):
    ds = with_gaps(make_curves(40, seed, points=60), seed)
    reference = forecast(ds, method=method)
    for name, change in CHANGES.items():
        other = change(ds, seed)
        result = forecast(other, method=method)
        assert result.dims == other["y"].dims, name
        np.testing.assert_array_equal(result["s"], other["s"], err_msg=name)
        np.testing.assert_allclose(
            result.transpose("item", "s").reindex_like(reference), reference, atol=1e-5, err_msg=name
        )


@pytest.mark.parametrize("seed", range(5))
def test_the_problem_does_not_change_with_order_direction_or_chunks(seed):
    ds = with_gaps(make_curves(30, seed, points=20 + 15 * seed), seed)
    changed = [CHANGES[name](ds, seed) for name in ("order", "direction", "chunks")]
    reference, *others = (encode(each["y"], each[NAMES]).problem for each in (ds, *changed))
    for other in others:
        np.testing.assert_array_equal(other.response, reference.response)
        for ours, theirs in zip(other.predictors, reference.predictors, strict=True):
            np.testing.assert_allclose(ours.values, theirs.values, atol=1e-9)


def test_the_responses_units_carry_through(curves, expected):
    np.testing.assert_allclose(forecast(curves.assign(y=1e6 * curves.y - 3)), 1e6 * expected - 3, rtol=1e-6)


def test_variables_are_matched_by_label(curves, expected):
    mixed = {name: shuffled(curves[[name]], seed)[name] for seed, name in enumerate(NAMES)}
    model = fdframe.fit(curves["y"], mixed, method="classical", folds=3)
    xr.testing.assert_allclose(model.predict(mixed).reindex_like(expected), expected)


@pytest.mark.parametrize("names", [("term", "u", "s"), ("s", "t", "level"), ("candidate", "curve", "prediction")])
def test_dims_may_have_our_own_names(curves, expected, names, tmp_path):
    ds = curves.rename(dict(zip(("item", "s", "t"), names, strict=True)))
    model = fit(ds)
    np.testing.assert_allclose(model.predict(ds), expected)
    parts = model.components(ds)
    np.testing.assert_allclose(parts.sum(parts.dims[0]) + model.intercept, expected)
    assert model.effect("x")["surface"].dims == names[1:]
    for result in (parts, model.predict_interval(ds), model.dependence("x"), *map(model.effect, NAMES), model.tuning):
        result.to_netcdf(tmp_path / "result.nc")


def test_no_coordinates(curves, expected):
    bare = curves.drop_vars(["item", "s", "t"])
    model = fit(bare, sample_dim="item")
    result = model.predict(bare)
    assert not result.coords
    np.testing.assert_allclose(result, expected, atol=1e-6)
    for new in (bare.isel(t=slice(5)), curves):
        with pytest.raises(InputError, match="'x' had 24 points and no coordinate"):
            model.predict(new)


def test_float32_and_integers(curves, expected):
    narrow = curves.assign({name: curves[name].astype("float32") for name in ("x", "y", "z")})
    narrow = narrow.assign_coords(t=(curves.t + 0.1).astype("float32"))
    np.testing.assert_allclose(fit(narrow).predict(curves.assign_coords(t=curves.t + 0.1)), expected, atol=1e-3)
    whole = curves.assign({name: (20 * curves[name] + 100).round() for name in ("x", "z")}).assign(y=curves.y.round())
    small = whole.assign(x=whole.x.clip(0, 255).astype("uint8"), y=whole.y.astype("int8"), z=whole.z.astype(int))
    xr.testing.assert_allclose(forecast(small), forecast(whole.assign(x=whole.x.clip(0, 255))))


AXES = {
    "dates": lambda size: pd.date_range("2020-02-20", periods=size, freq="D"),
    "zoned": lambda size: pd.date_range("2020-01-01", periods=size, freq="h", tz="Asia/Tokyo"),
    "zoned nanoseconds": lambda size: pd.date_range("2020-01-01", periods=size, freq="h", tz="Asia/Tokyo", unit="ns"),
    "durations": lambda size: pd.to_timedelta(np.arange(size) - 5, "min"),
    "nanoseconds": lambda size: pd.to_timedelta(np.arange(size), "ns"),
    "360_day": lambda size: xr.date_range("2000-02-20", periods=size, calendar="360_day", use_cftime=True),
    "noleap": lambda size: xr.date_range("0001-02-20", periods=size, calendar="noleap", use_cftime=True),
    "python dates": lambda size: [datetime.date(2020, 1, 1 + day) for day in range(size)],
}


@pytest.mark.parametrize("kind", AXES)
def test_time_axes_keep_their_origin_and_unit(curves, expected, kind, tmp_path):
    ds = curves.assign_coords(t=AXES[kind](24), s=AXES[kind](8))
    fit(ds).to_netcdf(tmp_path / "model.nc")
    model = fdframe.open_model(tmp_path / "model.nc")
    result = model.predict(ds)
    np.testing.assert_allclose(result, expected, atol=1e-6)
    assert (result - ds["y"]).shape == result.shape
    later = model.predict(ds.isel(t=slice(2, None)), at=ds["s"][3:5])
    gap = ds.assign(x=ds["x"].where(xr.DataArray(np.arange(24) >= 2, dims="t")))
    np.testing.assert_allclose(later, model.predict(gap)[:, 3:5], atol=1e-6)
    assert len(model.effect("x").indexes["t"].unique()) == 24
    with pytest.raises(InputError, match="'t' of 'x' holds numbers"):
        model.predict(curves)


def test_dates_in_another_resolution_or_as_text(curves, expected):
    ds = curves.assign_coords(t=AXES["dates"](24).as_unit("ns"), s=AXES["dates"](8))
    result = fit(ds).predict(ds.assign_coords(t=AXES["dates"](24).as_unit("s")), at="2020-02-21T12:00")
    np.testing.assert_allclose(result, expected[:, 1:3].mean("s"), atol=1e-6)


def test_several_sample_dims_come_back_in_their_shape(curves, expected):
    index = pd.MultiIndex.from_product([np.arange(6.0), np.arange(10)], names=["lat", "lon"])
    stacked = curves.drop_vars("item").assign_coords(xr.Coordinates.from_pandas_multiindex(index, "item"))
    grid = stacked.unstack("item").transpose("lon", "s", "lat", "t")
    result = forecast(stacked)
    assert result.indexes["item"].equals(index)
    np.testing.assert_allclose(result, expected)
    model = fit(grid)
    assert model.predict(grid).dims == ("lon", "s", "lat")
    xr.testing.assert_allclose(model.predict(grid), result.unstack("item").transpose("lon", "s", "lat"))
    xr.testing.assert_allclose(model.predict(stacked), result)
    xr.testing.assert_allclose(model.predict(grid.chunk(lat=2, lon=3)), model.predict(grid))
    assert fit(grid, ["x", "lat"]).predict(grid).sizes == grid["y"].sizes


def test_one_shared_dim_gives_each_variable_its_own_domain(curves, expected):
    weeks = curves.assign_coords(t=np.arange(-33, -9))
    ds = xr.merge([weeks[NAMES].rename(t="week"), weeks["y"].rename(s="week")], join="outer")
    model = fit(ds)
    xr.testing.assert_allclose(model.predict(ds), expected.rename(s="week"))
    assert model.effect("x")["surface"].dims == ("week", "predictor_week")
    with pytest.warns(DataWarning, match="'x' has values outside its domain.*-33 to -10"):
        xr.testing.assert_allclose(model.predict(ds.assign(x=ds["x"].fillna(99.0))), model.predict(ds))


def test_each_curve_may_have_its_own_times(curves, expected):
    ds = own_times(own_times(curves, "x", "t"), "y", "s")
    model = fit(ds)
    xr.testing.assert_allclose(model.predict(ds), expected, atol=1e-5)
    xr.testing.assert_allclose(model.predict(curves), expected, atol=1e-5)
    xr.testing.assert_allclose(fit(curves).predict(ds), expected, atol=1e-5)
    at_own = model.predict(ds, at=ds["s"])
    assert at_own.dims == ds["y"].dims
    np.testing.assert_allclose(at_own, np.take_along_axis(expected.values, ds["s"].values - 1, axis=1), atol=1e-5)
    xr.testing.assert_allclose(model.predict(ds.isel(item=4), at=ds["s"][4]), at_own[4])


def scattered(size, seed):
    rng = np.random.default_rng(seed)
    t, s, (a, b) = rng.uniform(size=(size, 20)), rng.uniform(size=(size, 8)), rng.normal(size=(2, size, 1))
    t[:, 12:][rng.uniform(size=(size, 8)) < 0.5] = np.nan
    variables = {"x": (("item", "i"), a + b * np.sin(3 * t)), "y": (("item", "j"), a * s + b + 2 * s)}
    return xr.Dataset(variables, {"t": (("item", "i"), t), "s": (("item", "j"), s)})


def test_scattered_times_are_forecast_well():
    with pytest.warns(DataWarning, match="'y' is observed at 1600 distinct times"):
        model = fit(scattered(200, 0), ["x"], method="frame", options=fdframe.Options(interactions=False))
    new = scattered(100, 1)
    assert ((model.predict(new, at=new["s"]) - new["y"]) ** 2).mean() < 0.005 * new["y"].var()
    new["x"][0], new["x"][1, 1:], new["x"][2, 2:] = np.nan, np.nan, np.nan
    with (
        pytest.warns(DataWarning, match="In 1 of 100 samples, 'x' has no observation"),
        pytest.warns(DataWarning, match=r"In 2 of 100 samples \(1, 2\), 'x' is missing over a longer stretch"),
    ):
        result = model.predict(new)
    assert np.isfinite(result).all()
    np.testing.assert_allclose(result[0], model.intercept)
    with pytest.raises(InputError, match="'x' has a value at .* outside its domain"):
        model.predict(new.assign_coords(t=new["t"] * 7))


def test_which_coordinate_holds_the_times(curves, expected):
    uneven = curves.assign_coords(t=curves["t"] ** 2)
    reference = forecast(uneven)
    xr.testing.assert_allclose(forecast(uneven.rename_dims(t="obs").drop_indexes("t")), reference)
    with pytest.warns(DataWarning, match="takes its times from 't'"):
        counted = forecast(own_times(uneven, "x", "t").assign_coords(t_obs=np.arange(24)))
    xr.testing.assert_allclose(counted, reference, atol=1e-5)
    dates = np.datetime64("2020-01-01") + 30 * np.arange(60)[:, None] + np.arange(8)
    np.testing.assert_allclose(forecast(curves.assign_coords(date=(("item", "s"), dates))), expected)
    ds = own_times(curves, "x", "t")
    with pytest.raises(InputError, match="several coordinates.*'t', 'depth'"):
        fit(ds.assign_coords(depth=2 * ds["t"]))


SPELLINGS = {
    "bytes": lambda kind: np.char.add(kind, "  ").astype("S"),
    "objects": lambda kind: kind.astype(object),
    "strings": lambda kind: pd.array(kind, dtype="string"),
    "categorical": lambda kind: pd.Categorical(kind, ["unused", "c", "b", "a"]),
    "numbered": lambda kind: pd.Categorical(pd.Series(kind).map({"a": 30, "b": 2, "c": 10})),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_spelling_of_categories_does_not_matter(curves, expected, spelling):
    ds = curves.assign(kind=("item", SPELLINGS[spelling](curves["kind"].values)))
    xr.testing.assert_allclose(forecast(ds), expected)
    xr.testing.assert_allclose(forecast(ds.set_coords("kind")).drop_vars("kind"), expected)
    if spelling != "numbered":
        xr.testing.assert_allclose(fit(curves).predict(ds), expected)


def test_booleans_are_categories_and_may_come_back_as_integers(curves):
    ds = curves.assign(kind=curves["kind"] == "b")
    model = fit(ds)
    assert model.effect("kind")["level"].values.tolist() == ["False", "True"]
    xr.testing.assert_allclose(model.predict(ds.assign(kind=ds["kind"].astype("int8"))), model.predict(ds))


def test_dates_and_nullable_numbers_are_scalars(curves):
    days = (10 * curves["z"]).round()
    reference = forecast(curves.assign(z=days))
    dated = curves.assign(z=np.datetime64("2015-06-01") + days.astype("timedelta64[D]"))
    xr.testing.assert_allclose(forecast(dated), reference)
    assert fit(dated).effect("z")["z"].values[0] == dated["z"].min()
    xr.testing.assert_allclose(forecast(curves.assign(z=("item", pd.array(days.values, dtype="Int64")))), reference)


def test_missing_and_unknown_values_count_as_the_average(curves):
    model = fit(curves)
    new = curves.isel(item=[0, 1]).assign(z=("item", [np.nan, 1]), kind=("item", np.array([None, "new"])))
    with pytest.warns(DataWarning) as caught:
        parts = model.components(new)
    assert len(caught) == 3
    assert "'kind' has a category not seen in training ('new')" in str(caught[2].message)
    assert {warning.filename for warning in caught} == {__file__}
    assert not parts.sel(term="kind").any()
    assert not parts.sel(term="z")[0].any()
    curves["z"][:3] = np.nan
    with pytest.warns(DataWarning, match="In 3 of 60 samples, 'z' is missing"):
        fit(curves)


def test_a_category_seen_in_one_fold_only(curves):
    curves["kind"][0] = "d"
    with pytest.warns(DataWarning, match="'item 00000'.*far from its held-out forecast"):  # no fold knows its effect
        assert np.isfinite(fit(curves).tuning["held_out_mse"])


def test_no_predictor_list_means_the_other_variables_on_the_sample_dim(curves):
    ds = curves.assign(
        t_bounds=(("t", "side"), np.zeros((24, 2))),
        edges=(("item", "side"), np.zeros((60, 2))),
        crs=0,
        team=("item", np.arange(60) // 3),
        w=("item", np.ones(60)),
        part=("item", np.arange(60) // 30),
    )
    ds["item"].attrs["bounds"] = "edges"
    assert fit(ds, None, groups="team", weights="w", folds="part").selected == ("x", "idle", "z", "kind")
    typed = ds["y"].frame.fit(ds, groups="team", weights="w", folds="part", method="classical")
    assert typed.selected == ("x", "idle", "z", "kind")
    with pytest.warns(DataWarning, match="Left out of the predictors: 'cube', 'blank', 'empty'"):
        fit(curves.assign(cube=curves["x"] * curves["y"], blank=("item", [" "] * 60), empty=curves["z"] * np.nan), None)


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize("owner", ["item", "opened"])
def test_part_of_a_date_may_be_named(curves, zone, owner):
    dates = pd.date_range("2020-01-01 22:00", periods=60, freq="3D", tz=zone)  # in New York, the next day by UTC
    ds = curves.assign_coords({owner: ("item", dates)})
    month = f"{owner}.month"
    model = fit(ds, ["x", f"{owner}.day"], groups=month)
    assert "in 6 groups" in repr(model) and model.selected == ("x", f"{owner}.day")
    spelled_out = ds.assign(day=("item", dates.day))
    expected = fit(spelled_out, ["x", "day"], groups=month).predict(spelled_out)
    for new in (ds, ds["x"]):
        np.testing.assert_allclose(model.predict(new), expected)
    assert "in 6 groups" in repr(ds["y"].frame.fit(ds[["x"]], groups=month, method="mean"))
    cv = fdframe.cross_validate(ds["y"], ds[["x"]], folds=month, method="mean")
    assert cv["fold"].values.tolist() == dates.month.tolist()
    for part in ("monht", "floor"):
        with pytest.raises(InputError, match=f"{owner}.{part}"):
            fit(ds, ["x"], groups=f"{owner}.{part}")


def test_the_sample_dim_is_inferred_only_when_one_reading_is_sensible(curves):
    ds = xr.Dataset({"y": curves["y"], "x": curves["y"] + 1})
    assert fit(ds.transpose(), ["x"]).intercept.dims == ("s",)
    numbered = ds.assign_coords(item=np.arange(60))
    with pytest.raises(InputError, match="sample_dim='item' or sample_dim='s'|sample_dim='s' or sample_dim='item'"):
        fit(numbered, ["x"])
    assert fit(numbered.assign(z=("item", curves["z"].values)), ["x", "z"]).intercept.dims == ("s",)


def test_samples_without_weight_or_response_are_left_out(curves):
    reference = fit(curves.isel(item=slice(3, None))).predict(curves)
    curves["y"][0] = np.nan
    curves["x"][1] = 1e9
    with pytest.warns(DataWarning) as caught:
        model = fit(curves, weights=np.r_[1, 0, 0, np.ones(57)])
    assert ["'item 00001', 'item 00002'" in str(caught[0].message), "'item 00000'" in str(caught[1].message)] == [1, 1]
    xr.testing.assert_allclose(model.predict(curves.isel(item=slice(3, None))), reference[3:])


def test_groups_and_weights_follow_their_samples(curves):
    ds = shuffled(curves.assign(w=("item", np.arange(1.0, 61)), team=("item", np.arange(60) // 20)), 0)
    for weights in ("w", ds["w"].values, ds["w"].sortby("item"), ds["w"].sortby("item").to_series()):
        encoded = encode(ds["y"], ds[["x", "w", "team"]], groups="team", weights=weights)
        np.testing.assert_array_equal(encoded.problem.weights, np.arange(1, 61))
    np.testing.assert_array_equal(encoded.problem.groups, np.arange(60) // 20)
    xr.testing.assert_equal(encoded.label(encoded.problem.response), ds["y"])
    xr.testing.assert_equal(encoded.label(encoded.codes("team")), ds["team"])


def test_a_time_never_observed_is_interpolated_inside_and_dropped_at_the_ends(curves):
    curves["y"][:, [3, 7]] = np.nan
    with pytest.warns(DataWarning, match="'y' was observed only for 's' from 1 to 7"):
        result = forecast(curves)
    np.testing.assert_array_equal(result["s"], np.arange(1, 8))
    np.testing.assert_allclose(result.sel(s=4), result.sel(s=[3, 5]).mean("s"))


def test_a_periodic_axis_wraps(curves):
    ds = curves.assign_coords(t=np.arange(24))
    model = fit(ds, options=Options(periodic={"t": 24, "s": 8}))
    xr.testing.assert_allclose(model.predict(ds.assign_coords(t=np.r_[24:30, 6:24])), model.predict(ds))
    np.testing.assert_allclose(
        model.predict(ds, at=[0.5, 8.5]), model.predict(ds, at=[1, 8]).mean("s").values[:, None] * [1, 1]
    )


def test_a_historical_forecast_never_looks_ahead():
    rng = np.random.default_rng(0)
    x = xr.DataArray(rng.normal(size=(60, 12)), dims=("item", "s"), coords={"s": np.arange(12)})
    ds = xr.Dataset({"x": x.where(rng.uniform(size=x.shape) > 0.2), "y": x.cumsum("s") + x.shift(s=-1, fill_value=0)})
    model = fit(ds, ["x"], method="frame", sample_dim="item", options=Options(historical=True))
    assert model.selected == ("x",)
    reference = model.predict(ds, at=[0, 3, 5, 5.9])
    for new in (ds.where(ds["s"] <= 5, 100.0), ds.sel(s=slice(5))):
        xr.testing.assert_allclose(model.predict(new, at=[0, 3, 5, 5.9]), reference)


def test_a_category_repeated_along_the_axis_is_one_label(curves):
    ds = curves.assign(family=curves["item"].str[:-1])
    spread = ds.assign(ds[["y", "kind", "family"]].to_dataframe().to_xarray()[["kind", "family"]])
    spread["kind"][{"s": 0}] = np.nan
    assert set(spread["kind"].dims) == {"item", "s"}
    expected = forecast(ds, groups="family")
    xr.testing.assert_allclose(forecast(spread, groups="family"), expected)
    model = fit(spread.drop_vars("idle"), None, groups="family")
    xr.testing.assert_allclose(model.predict(spread), expected)
    np.testing.assert_allclose(model.predict(spread.isel(item=3)), expected[3])
    spread["kind"][{"s": 1}] = "other"
    with pytest.raises(InputError, match="'kind' is a curve of text"):
        fit(spread)


def test_an_empty_curve_is_left_out_unless_asked_for(curves, expected):
    with pytest.warns(DataWarning, match="Left out of the predictors: 'idle'"):
        xr.testing.assert_allclose(fit(curves.assign(idle=curves["idle"] * np.nan), None).predict(curves), expected)


def test_predictors_without_named_dims_are_refused(curves):
    for predictors in (curves["x"].values, curves["z"].to_series(), curves[["z"]].to_dataframe()):
        with pytest.raises(InputError, match="no named dims"):
            fdframe.fit(curves["y"], predictors)
