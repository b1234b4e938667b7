import os

import numpy as np
import pytest
import xarray as xr

from fdframe import DataWarning, InputError, open_dataset
from fdframe._files.atomic import replacing
from fdframe._files.netcdf.write import write_netcdf

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")
NAN = np.nan


def characters(*texts):
    return np.array(texts, dtype="S8").view("S1").reshape(len(texts), 8)


@pytest.mark.parametrize("chunks", [None, {"a": 1}])
@pytest.mark.parametrize("file_format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_packing_fills_and_characters(write, file_format, chunks):
    path = write(
        file_format,
        packed=("a b", np.int16([[2, -1], [4, 6]]), {"scale_factor": -0.5, "add_offset": 10.0, "_FillValue": -1}),
        rounded=("a b", np.float32([[1, -999.9], [2, 3]]), {"missing_value": -999.9}),
        unwritten=("a b", [[1, 9.969209968386869e36], [2, 3]], {}),
        unsigned=("a b", np.int8([[-2, 1], [2, 3]]), {"_Unsigned": "true", "valid_range": np.int8([0, -1])}),
        name=("a length", characters("é  ".encode(), b""), {"_FillValue": b" "}),
    )
    ds = open_dataset(path, chunks=chunks)
    assert (ds["packed"].chunks is None) == (chunks is None) and not ds["packed"].encoding
    np.testing.assert_array_equal(ds["packed"], [[9, NAN], [8, 7]])
    for name in ("rounded", "unwritten"):
        np.testing.assert_array_equal(ds[name], [[1, NAN], [2, 3]])
    assert ds["unsigned"].values[0, 0] == 254 and ds["name"].values.tolist() == ["é", ""]


def test_a_valid_range_applies_in_packed_units(write):
    path = write(
        x=("a", np.int16([0, 100, 101]), {"scale_factor": np.float32(-0.1), "valid_range": np.int16([0, 100])})
    )
    with pytest.warns(DataWarning, match="1 values outside"):
        np.testing.assert_allclose(open_dataset(path)["x"], [0, -10, NAN])


def test_time_units(write):
    ds = open_dataset(
        write(
            week=("week", [1, 2], {"units": "weeks since release"}),
            month=("week", [1, 2], {"units": "months since 2000-01-01"}),
            dated=("week", [1, 2], {"units": "weeks since 2024-01-01"}),
            model=("week", [30.0, -1], {"units": "days since 2000-01-01", "calendar": "360_day", "_FillValue": -1}),
            age=("week", [3, 4], {"units": "days"}),
        )
    )
    assert [ds[name].values.tolist() for name in ("week", "month", "age")] == [[1, 2], [1, 2], [3, 4]]
    assert ds["week"].attrs["units"] == "weeks since release" and ds["dated"][1] == np.datetime64("2024-01-15")
    assert str(ds["model"].values[0]) == "2000-02-01 00:00:00" and ds["model"].isnull().values.tolist() == [False, True]


def test_what_xarray_writes_comes_back(curves, tmp_path):
    ds = curves.assign_coords(t=np.arange(24) * np.timedelta64(1, "h"), s=np.datetime64("2024-01-01", "ns") + curves.s)
    ds = ds.assign(
        flag=ds["z"] > 0, when=ds["s"].where(ds["s"] > ds["s"][0]), name=(("item", "s"), np.full((60, 8), "é"))
    )
    ds.to_netcdf(tmp_path / "data.nc")
    for chunks in (None, "auto"):
        xr.testing.assert_identical(open_dataset(tmp_path / "data.nc", chunks=chunks).compute(), ds)


@pytest.mark.parametrize("seed", range(4))
def test_both_ragged_layouts_give_the_padded_curves(write, seed):
    rng = np.random.default_rng(seed)
    counts = rng.permutation([0, 1, 3, 5])
    owners, times = np.repeat(np.arange(4), counts), rng.random(9)
    names = {"name": ("station length", characters(*b"a b c d".split()), {"cf_role": "timeseries_id"})}
    expected = [np.pad(np.sort(times[owners == k]), (0, 5 - n), constant_values=NAN) for k, n in enumerate(counts)]
    mixed = rng.permutation(9)
    for order, layout in [
        (slice(None), ("station", counts, {"sample_dimension": "obs"})),
        (mixed, ("obs", owners[mixed], {"instance_dimension": "station"})),
    ]:
        ds = open_dataset(
            write(layout=layout, time=("obs", times[order], {}), y=("obs", 2 * times[order], {}), **names)
        )
        assert ds["station"].values.tolist() == list("abcd") and list(ds.data_vars) == ["y"]
        np.testing.assert_array_equal(ds["y"]["time"], expected)
        np.testing.assert_array_equal(ds["y"], 2 * np.array(expected))


def test_ragged_times_may_be_the_dimension_coordinate(write):
    ds = open_dataset(write(n=("site", [2, 1], {"sample_dimension": "time"}), time=("time", [5, 1, 5], {})))
    np.testing.assert_array_equal(ds["time"], [[1, 5], [5, NAN]])


def test_profiles_run_along_depth_and_inherit_their_station(write):
    path = write(
        attrs={"featureType": "timeSeriesProfile"},
        size=("profile", [2, 1, 1], {"sample_dimension": "obs"}),
        owner=("profile", [1, 0, 1], {"instance_dimension": "station"}),
        height=("station", [10, 20], {}),
        time=("obs", [0, 1, 2, 3], {}),
        depth=("obs", [9, 1, 2, 3], {"positive": "down"}),
    )
    ds = open_dataset(path)
    assert ds["height"].values.tolist() == [20, 10, 20] and list(ds.coords) == ["depth"]
    assert ds["time"][0].values.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("counts", "size", "message"),
    [([2, 2], 3, "sums to 4"), ([-1, 2], 3, "damaged"), ([30_000] + [0] * 30_000, 30_000, "limit")],
)
def test_a_bad_or_vast_ragged_array_is_refused(write, counts, size, message):
    with pytest.raises(InputError, match=message):
        open_dataset(write(n=("site", counts, {"sample_dimension": "obs"}), y=("obs", np.zeros(size), {})))


def test_groups(curves, tmp_path):
    path, bare = tmp_path / "data.nc", curves.drop_vars(["item", "s", "t"])
    curves.coords.to_dataset().to_netcdf(path)
    bare[["y"]].to_netcdf(path, group="response", mode="a")
    bare.drop_vars("y").to_netcdf(path, group="inputs/raw", mode="a")
    xr.testing.assert_equal(open_dataset(path), curves)
    xr.testing.assert_equal(open_dataset(path, group="response"), curves[["y"]])
    (bare[["y"]] + 1).to_netcdf(path, group="other", mode="a")
    with pytest.raises(InputError, match="Choose one with `group`"):
        open_dataset(path)
    with pytest.raises(InputError, match="Did you mean '/response'"):
        open_dataset(path, group="respons")


@pytest.mark.parametrize(
    "cut",
    [
        lambda ds: [ds.isel(item=slice(25)), ds.isel(item=slice(25, None))],
        lambda ds: [ds.isel(t=slice(5)), ds.isel(t=slice(5, None))],
        lambda ds: [ds.isel(item=k) for k in range(3)] + [ds.isel(item=slice(3, None))],
        lambda ds: [ds[["y"]], ds.drop_vars("y").isel(item=slice(None, None, -1))],
        lambda ds: [ds.isel(item=i, t=t) for i in (slice(9), slice(9, None)) for t in (slice(5), slice(5, None))],
    ],
)
def test_several_files(curves, tmp_path, cut):
    curves["x"][:3] = 0
    curves["z"][:3] = 1
    for k, part in enumerate(cut(curves)):
        part.to_netcdf(tmp_path / f"part{k}.nc")
    xr.testing.assert_equal(open_dataset(tmp_path / "part*.nc").transpose("item", ...), curves)


def test_files_that_disagree(curves, tmp_path):
    paths, unlabelled = [tmp_path / "a.nc", tmp_path / "b.nc"], curves.drop_vars("item")
    unlabelled.to_netcdf(paths[0])
    unlabelled.assign(z=unlabelled["z"] + 1).to_netcdf(paths[1])
    with pytest.raises(InputError, match="concat_dim"):
        open_dataset(paths)
    assert open_dataset(paths, concat_dim="item").sizes["item"] == 120
    unlabelled.assign(x=unlabelled["x"].assign_attrs(units="cm")).to_netcdf(paths[1])
    with pytest.raises(InputError, match="'x' is in 'm' .* but in 'cm'"):
        open_dataset(paths, concat_dim="item")


@pytest.mark.parametrize("file_format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("lost", [8, 7000])
def test_a_truncated_file_is_never_read_as_zeros(write, file_format, lost):
    path = write(file_format, x=("a", np.ones(1000), {"units": "m"}))
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match="cut short"):
        open_dataset(path)


def test_what_is_not_a_netcdf_file(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n")
    for path, message in [("a.csv", "read_table"), ("b.nc", "no file"), ("*.nc", "no file"), (".", "folder")]:
        with pytest.raises(InputError, match=message):
            open_dataset(tmp_path / path)


def test_a_failed_or_interrupted_save_leaves_the_old_file(curves, tmp_path):
    path = tmp_path / "data.nc"
    write_netcdf(curves, path)
    before = path.read_bytes()
    with pytest.raises(ValueError):
        write_netcdf(curves.assign(mixed=("two", np.array([1, "a"], dtype=object))), path)
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert path.read_bytes() == before and os.listdir(tmp_path) == ["data.nc"]


def test_a_save_keeps_links_and_permissions(curves, tmp_path):
    (tmp_path / "real.nc").touch(0o600)
    (tmp_path / "link.nc").symlink_to("real.nc")
    write_netcdf(curves, tmp_path / "link.nc")
    assert (tmp_path / "link.nc").is_symlink() and (tmp_path / "real.nc").stat().st_mode & 0o777 == 0o600
    xr.testing.assert_equal(open_dataset(tmp_path / "real.nc"), curves)
    with pytest.raises(InputError, match="does not exist"):
        write_netcdf(curves, tmp_path / "absent" / "data.nc")


@pytest.mark.parametrize("names", [["y"], ["y", "z"]])
def test_a_file_of_records_is_whole_to_its_last_byte(curves, tmp_path, names):
    path = tmp_path / "data.nc"
    ds = curves[names].drop_vars("item").astype("float32").isel(s=slice(3))
    ds.to_netcdf(path, engine="scipy", unlimited_dims=["item"])
    xr.testing.assert_equal(open_dataset(path), ds)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="cut short"):
        open_dataset(path)
