"""The corners of the CF conventions: unsigned bytes, flags, axes, and features in several files."""

import numpy as np
import pytest
import xarray as xr

from fdframe import DataWarning, InputError, open_dataset

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")
NAN, DAYS = np.nan, {"units": "days since 2000-01-01"}


@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize(
    ("stored", "attrs", "expected"),
    [
        (np.int8([10, -56, -1]), {"_Unsigned": "true", "missing_value": np.int8(-1)}, [10, 200, NAN]),
        (np.int8([10, -56, -1]), {"_Unsigned": "True", "missing_value": np.int16(255)}, [10, 200, NAN]),
        (np.int8([10, -56, -1]), {"_Unsigned": "true", "_FillValue": -1, "scale_factor": 0.5}, [5, 100, NAN]),
        (np.int8([10, -56, -1]), {"valid_range": np.int16([0, 255])}, [10, 200, 255]),
        (np.int8([10, -56, -1]), {"valid_max": np.int16(254), "_FillValue": -1}, [10, 200, NAN]),
        (np.int8([10, -56, -1]), {"valid_range": np.int16([-100, 200])}, [10, -56, -1]),
        (np.uint8([10, 200, 255]), {"missing_value": np.int8(-1)}, [10, 200, NAN]),
        (np.int16([10, -32767, -1]), {"_Unsigned": "true"}, [10, 32769, 65535]),
    ],
)
def test_unsigned_integers(write, stored, attrs, expected, chunks):
    np.testing.assert_array_equal(open_dataset(write(v=("a b", [stored], attrs)), chunks=chunks)["v"], [expected])


def test_flags_stay_numbers_but_are_fitted_as_categories_by_their_meanings(write):
    code = np.int8(np.arange(30) % 3 + 1)
    y = 5.0 * (code == 2)[:, None] + np.random.default_rng(0).normal(0, 0.01, (30, 4))
    flags = {"flag_values": np.int8([1, 2, 3]), "flag_meanings": "forest water urban"}
    ds = open_dataset(write(cover=("site", code, flags), y=("site t", y, {})))
    model = ds.frame.fit("y", ["cover"], method="pointwise", folds=3)
    renumbered = (4 - ds["cover"] % 3).assign_attrs(flag_values=[2, 3, 4], flag_meanings="water forest urban")
    named = ds["cover"].copy(data=np.array(["forest", "water", "urban"])[code - 1]).drop_attrs()
    assert ds["cover"].dtype == np.int8
    for cover in (ds["cover"], ds["cover"].drop_attrs(), renumbered, named):
        np.testing.assert_allclose(model.predict({"cover": cover}), y, atol=0.05)


@pytest.mark.parametrize(("kind", "axis"), [("profile", "pres"), ("trajectory", "time")])
@pytest.mark.parametrize("ragged", [True, False])
def test_a_pressure_is_the_axis_only_of_a_profile(write, kind, axis, ragged):
    dims, shape = ("obs", (6,)) if ragged else ("feature obs", (2, 3))
    counts = {"size": ("feature", [3, 3], {"sample_dimension": "obs"})} if ragged else {}
    path = write(
        attrs={"featureType": kind},
        pres=(dims, np.resize([10.0, 20, 30], shape), {"units": "dbar"}),
        time=(dims, np.arange(6.0).reshape(shape), DAYS),
        **counts,
    )
    assert list(open_dataset(path).coords) == [axis]


@pytest.mark.parametrize(("role", "axis"), [("trajectory_id", "time"), ("profile_id", "z")])
def test_the_kind_of_feature_chooses_between_time_and_height(role, axis):
    rng, dims = np.random.default_rng(0), ("id", "obs")
    marks = {"time": {"standard_name": "time"}, "z": {"axis": "Z"}}
    coords = {name: (dims, np.sort(rng.uniform(size=(9, 5))), attrs) for name, attrs in marks.items()}
    ds = xr.Dataset({"y": (dims, rng.normal(size=(9, 5)))}, coords | {"id": ("id", range(9), {"cf_role": role})})
    assert ds.frame.fit("y", method="mean").predict(ds).dims == ("id", axis)


def test_ragged_files_are_padded_to_the_longest(write):
    paths = [
        write(
            to=f"{k}.nc",
            id=("station", [2 * k, 2 * k + 1], {"cf_role": "timeseries_id"}),
            size=("station", counts, {"sample_dimension": "obs"}),
            time=("obs", np.arange(4.0), DAYS),
            y=("obs", np.arange(4) + 10 * k, {}),
        )
        for k, counts in enumerate([[2, 2], [3, 1]])
    ]
    for dim in (None, "station"):
        ds = open_dataset(paths, concat_dim=dim)
        np.testing.assert_array_equal(ds["y"], [[0, 1, NAN], [2, 3, NAN], [10, 11, 12], [13, NAN, NAN]])
        assert (ds["time"].isnull() == ds["y"].isnull()).all()


@pytest.mark.parametrize("dim", ["obs", "time"])
@pytest.mark.parametrize("lengths", [[3] * 12, range(2, 14)])
def test_one_trajectory_in_each_file(write, dim, lengths):
    paths = [
        write(
            to=f"{k}.nc",
            attrs={"featureType": "trajectory"},
            id=("", k, {"cf_role": "trajectory_id"}),
            time=(dim, np.arange(size) + k / 16, DAYS),
            y=(dim, np.ones(size), {"coordinates": "time"}),
        )
        for k, size in enumerate(lengths)
    ]
    ds = open_dataset(paths)
    assert ds["y"].dims[0] == "id" and ds["y"].count(ds["y"].dims[1]).values.tolist() == list(lengths)
    seen = ds["time"].where(ds["y"].notnull()).transpose("id", ...)
    assert seen.values[5][~np.isnat(seen.values[5])][1] == np.datetime64("2000-01-02T07:30")


@pytest.mark.parametrize("units", [DAYS, DAYS | {"calendar": "noleap"}, {"units": "months since 2000-01-01"}])
def test_files_are_put_in_order_of_time_with_one_copy_of_an_overlap(write, units):
    def part(k, shift=0):
        times = k + np.arange(2.0)
        return write(to=f"run-{k}.nc", time=("time", times, units), v=("i time", [times + shift], {}))

    assert open_dataset([part(10), part(1)])["v"].values.tolist() == [[1, 2, 10, 11]]
    assert open_dataset([part(10), part(1), part(2)])["v"].values.tolist() == [[1, 2, 3, 10, 11]]
    with pytest.raises(InputError, match="overlap at time .* different values"):
        open_dataset([part(1), part(2, shift=5)])
    with pytest.warns(DataWarning, match="All the copies are kept"):
        assert open_dataset([part(1), part(2, shift=5)], concat_dim="time").sizes["time"] == 4
