"""Chunked input is reduced a chunk at a time, and forecast lazily."""

import tracemalloc
from collections import Counter

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from conftest import make_curves

from fdframe import Options
from fdframe._labels import slices
from fdframe._labels.encode import encode


def refuse(*args, **kwargs):
    raise AssertionError("computed")


def counted(ds, name, chunks):
    """Return the data with one variable chunked, and a count of the reads of each chunk."""
    reads = Counter()

    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    data = dask.array.from_array(ds[name].values, chunks).map_blocks(read, meta=np.empty((0, 0)))
    return ds.assign({name: ds[name].copy(data=data)}), reads


@pytest.mark.parametrize("method", ["classical", "mean"])
def test_forecasts_of_chunked_input_are_lazy(curves, method):
    model = curves.frame.fit("y", method=method, folds=2)
    chunked = curves.assign(kind=curves["kind"].astype(object)).chunk(item=25, t=7)
    for call in (model.predict, model.components, model.predict_interval):
        with dask.config.set(scheduler=refuse):
            result = call(chunked)
        assert result.chunksizes["item"] == (25, 25, 10)
        xr.testing.assert_allclose(result.compute(), call(curves))


def test_only_selected_predictors_are_read(curves):
    model = curves.frame.fit("y", ["x"], method="classical", folds=2)
    ds, reads = counted(curves, "idle", (20, 24))
    model.predict(ds).compute()
    assert not reads


@pytest.mark.parametrize(("gaps", "passes"), [(False, 1), (True, 2)])
def test_a_fit_takes_one_pass_or_two_if_the_domain_must_be_found(curves, gaps, passes):
    if gaps:
        curves["x"][:, 0] = np.nan
    ds, reads = counted(curves, "x", (20, 24))
    ds.frame.fit("y", ["x"], method="classical", folds=2)
    assert reads == {(0, 0): passes + 1, (1, 0): passes, (2, 0): passes}


@pytest.mark.parametrize("options", [Options(predictor_basis=8), Options(predictor_basis=8, periodic={"t": 1.01})])
def test_curves_chunked_along_time_are_reduced_in_slices(monkeypatch, options):
    monkeypatch.setattr(slices, "SLICE_CELLS", 1)
    ds = make_curves(30, points=400)
    ds["x"][2:] = ds["x"][2:].where(np.random.default_rng(0).uniform(size=(28, 400)) > 0.3)
    chunked, reads = counted(ds, "x", (20, 90))
    expected, encoded = (encode(each["y"], each["x"], options=options) for each in (ds, chunked))
    assert len(slices.time_slices(encoded.schema.predictors[0], chunked["x"].data, ds["t"].values)) == 5
    assert reads[1, 2] == 1
    np.testing.assert_allclose(encoded.problem.predictors[0].values, expected.problem.predictors[0].values, atol=1e-9)
    model = ds.frame.fit("y", ["x"], method="classical", folds=2, options=options)
    xr.testing.assert_allclose(model.predict(chunked).compute(), model.predict(ds))


@pytest.mark.parametrize("chunks", [(25, 20_000), (500, 1000)])
def test_raw_curves_are_never_whole_in_memory(monkeypatch, chunks):
    monkeypatch.setattr(slices, "SLICE_CELLS", 1)
    x = xr.DataArray(dask.array.random.default_rng(0).random((500, 20_000), chunks=chunks), dims=("item", "t"))
    tracemalloc.start()
    with dask.config.set(scheduler="synchronous"):
        encode(xr.DataArray(np.arange(500.0), dims="item"), x, options=Options(predictor_basis=16))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 2


@pytest.mark.parametrize("store", ["netcdf", "zarr"])
@pytest.mark.filterwarnings("ignore:.*Zarr")
def test_files_give_the_same_model_as_memory(curves, tmp_path, store):
    if store == "zarr":
        pytest.importorskip("zarr")
        curves.chunk(item=20).to_zarr(tmp_path / "data.zarr")
        opened = xr.open_zarr(tmp_path / "data.zarr")
    else:
        for part in range(3):
            curves.isel(item=slice(20 * part, 20 * part + 20)).to_netcdf(tmp_path / f"{part}.nc")
        opened = xr.open_mfdataset(sorted(tmp_path.glob("*.nc")), combine="nested", concat_dim="item")
    with opened:
        forecasts = [ds.frame.fit("y", method="classical", folds=2).predict(ds).values for ds in (curves, opened)]
    np.testing.assert_allclose(*forecasts)
