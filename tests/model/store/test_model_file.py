"""The model file: values survive it, and a bad one gets a clear error."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import fdframe
from fdframe import InputError
from fdframe._model.store import file as model_file
from fdframe._model.store.codec import flatten, rebuild

DATA = Path(__file__).parents[2] / "data"


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(DATA / "model_format_1" / "classical.nc", tmp_path / "model.nc"))


def rewrite(path, old, new):
    """Edit the structure as another version might have written it, with a checksum that matches."""
    ds = xr.load_dataset(path, decode_cf=False)
    assert old in ds.attrs["fdframe_model"]
    structure = ds.attrs["fdframe_model"].replace(old, new)
    checksum = model_file._checksum(structure, {name: array.values for name, array in ds.items()})
    ds.assign_attrs(fdframe_model=structure, fdframe_sha256=checksum).to_netcdf(path)


def test_values_survive_strict_json():
    dates = xr.date_range("1850-01-30", periods=2, calendar="360_day", use_cftime=True).values
    arrays = [np.array([True, False]), np.zeros((0, 3)), np.array(2.5), np.array(["a/b", "é"]), dates]
    arrays += [np.array([1, "NaT"], "timedelta64[ns]"), np.array([2**63 + 1], "uint64"), np.float32([0.1])]
    plain = {"a/b": (None, True, 2**80, float("inf"), ("record",)), "record": "State"}
    stored = {}
    tree = json.loads(json.dumps(flatten([plain, *arrays], "", stored), allow_nan=False))
    again, *arrays_again = rebuild(tree, stored)
    assert again == plain
    for ours, theirs in zip(arrays_again, arrays, strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)


def test_a_copy_made_by_xarray_still_opens_and_the_file_is_closed(path):
    model = fdframe.open_model(path)
    xr.load_dataset(path).to_netcdf(path)
    assert fdframe.open_model(path).summary() == model.summary()


@pytest.mark.parametrize("share", [0, 0.001, 0.3, 0.99])
def test_a_truncated_file(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match="model.nc.*truncated"):
        fdframe.open_model(path)


def test_a_changed_number(path):
    with netCDF4.Dataset(path, "a") as file:
        file["rule_intercept"][0] = 1e3
    with pytest.raises(InputError, match="damaged.*checksum"):
        fdframe.open_model(path)


def test_foreign_and_missing_files(path, curves):
    curves.to_netcdf(path)
    with pytest.raises(InputError, match="not an fdframe model"):
        fdframe.open_model(path)
    path.write_text("movie,week\n")
    with pytest.raises(InputError, match="not a NetCDF file"):
        fdframe.open_model(path)
    with pytest.raises(InputError, match="no model file"):
        fdframe.open_model(path.with_name("absent.nc"))


def test_a_newer_format(path):
    with netCDF4.Dataset(path, "a") as file:
        file.fdframe_format_version = model_file.FORMAT_VERSION + 1
    with pytest.raises(InputError, match="newer fdframe.*Upgrade"):
        fdframe.open_model(path)


@pytest.mark.parametrize(("old", "new"), [('"Indicators"', '"Forest"'), ('"shares"', '"depth"')])
def test_a_record_or_field_that_this_version_lacks(path, old, new):
    rewrite(path, old, new)
    with pytest.raises(InputError, match=f"newer fdframe.*{new[1:-1]}"):
        fdframe.open_model(path)


def test_the_size_limit_is_checked_before_reading_and_before_writing(path, monkeypatch):
    model, before = fdframe.open_model(path), path.read_bytes()
    with monkeypatch.context() as patch, pytest.raises(InputError, match="the limit is 100"):
        patch.setattr(model_file, "MAX_MODEL_BYTES", 100)
        model.to_netcdf(path)
    assert path.read_bytes() == before
    with netCDF4.Dataset(path, "a") as file:
        file.createDimension("long", 10**6)
        file.createDimension("wide", 10**6)
        file.createVariable("unwritten", "f8", ("long", "wide"), chunksizes=(10, 10))
    with pytest.raises(InputError, match="the limit is 1,073,741,824"):
        fdframe.open_model(path)
