"""Handles, chunks and Zarr stores."""

import json
import subprocess
import sys

import dask
import numpy as np
import psutil
import pytest
import xarray as xr

from fdframe import InputError, open_dataset
from fdframe._files.netcdf.write import write_netcdf

pytestmark = pytest.mark.filterwarnings("ignore:.*Zarr")


def test_a_file_with_text_can_be_opened_again_whoever_holds_it(curves, tmp_path):
    curves.to_netcdf(tmp_path / "a.nc")
    script = """
import fdframe, xarray as xr
ours = [fdframe.open_dataset("a.nc", chunks={"item": 20}) for _ in range(2)]
for _ in range(3):
    ours[0].compute(), xr.load_dataset("a.nc")
theirs = xr.open_dataset("a.nc")
for chunks in [None, {}] * 3:
    xr.testing.assert_equal(fdframe.open_dataset("a.nc", chunks=chunks).compute(), theirs)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, timeout=120).returncode == 0


def test_chunks_can_be_read_on_threads_while_they_are_written(curves, tmp_path):
    curves.to_netcdf(tmp_path / "a.nc")
    with dask.config.set(scheduler="threads", num_workers=4):
        write_netcdf(open_dataset(tmp_path / "a.nc", chunks={"item": 2}), tmp_path / "b.nc")
    xr.testing.assert_equal(open_dataset(tmp_path / "b.nc"), curves)


def test_no_handle_is_kept_and_a_file_written_anew_has_new_keys(curves, tmp_path):
    curves.to_netcdf(path := tmp_path / "a.nc")
    before = open_dataset(path, chunks={})
    xr.testing.assert_equal(before.compute(), curves)
    assert str(path) not in [each.path for each in psutil.Process().open_files()]
    curves.to_netcdf(path)
    assert open_dataset(path, chunks={})["x"].data.name != before["x"].data.name


@pytest.mark.parametrize("chunks", [{}, {"t": 10}, {"i": -1}, "auto", 30])
@pytest.mark.parametrize("engine", ["netcdf4", "zarr"])
def test_chunks_are_as_in_xarray(tmp_path, engine, chunks):
    ds, path = xr.Dataset({"v": (("i", "t"), np.arange(3000.0).reshape(60, 50))}), tmp_path / "a"
    if engine == "zarr":
        ds.to_zarr(path, encoding={"v": {"chunks": (10, 5)}})
    else:
        ds.to_netcdf(path, encoding={"v": {"chunksizes": (10, 5)}})
    with xr.open_dataset(path, engine=engine, chunks=chunks) as theirs:
        assert open_dataset(path, chunks=chunks)["v"].chunks == theirs["v"].chunks
    xr.testing.assert_equal(open_dataset(path, chunks=chunks).compute(), ds)


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_store_is_decoded_as_a_file_is(curves, tmp_path, version):
    ds = curves.assign(
        y=curves["y"].round(1).where(curves["z"] > 0), day=np.datetime64("2024-01-01", "ns") + curves["s"]
    )
    ds["kind"] = ds["kind"].astype(object)
    packing = {"y": {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -999}}
    ds.to_zarr(tmp_path / "a.zarr", zarr_format=version, encoding=packing)
    xr.testing.assert_allclose(open_dataset(tmp_path / "a.zarr"), ds)


def test_a_store_of_pickles_is_refused(tmp_path):
    xr.Dataset(coords={"t": np.array(["a", "b"], dtype=object)}).to_zarr(store := tmp_path / "a.zarr", zarr_format=2)
    layout = json.loads((store / "t" / ".zarray").read_text())
    (store / "t" / ".zarray").write_text(json.dumps(layout | {"compressor": {"id": "pickle"}}))
    with pytest.raises(InputError, match="'t' is stored with pickle"):
        open_dataset(store)
