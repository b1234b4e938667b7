"""Files of every format give the results that the version which wrote them gave."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from saved_results import is_series, model_files, results

import fdframe
from fdframe._model.store.names import WIRES
from fdframe._model.store.upgrade import FORMAT_VERSION, stored_records, upgrade

DATA = Path(__file__).parents[2] / "data"
FOLDERS = sorted(DATA.glob("model_format_*"))
SAVED = [path for folder in FOLDERS for path in model_files(folder)]
REGRESSORS = [path for folder in FOLDERS for path in folder.glob("regressor/model.nc")]


def title(path):
    return f"{path.parent.name}-{path.stem}"


@pytest.mark.parametrize("saved", [path for path in SAVED if not is_series(path)], ids=title)
def test_stored_forecasts(saved):
    model, expected = fdframe.open_model(saved), xr.load_dataset(saved.parent / "expected.nc")
    for name, values in model.predict_interval(expected).items():
        xr.testing.assert_allclose(values, expected[name].sel(fit=saved.stem, drop=True), rtol=1e-9)
    assert [name for name in model.selected if name not in model.summary()] == []


@pytest.mark.parametrize("saved", SAVED, ids=title)
def test_stored_bands_components_and_effects(saved):
    found = results(saved)
    with np.load(saved.parent / "results.npz") as file:
        expected = {name: file[name] for name in file if name.startswith(f"{saved.stem}/")}
    titles = {name.split("/")[1].split()[0] for name in expected}
    assert titles >= {"predict", "pointwise", "simultaneous", "components", "effect"}
    for name, values in expected.items():
        assert found[name].shape == values.shape, name
        if values.dtype.kind == "f":  # another BLAS rounds differently
            share = 1e-9 if name.split("/")[1].startswith(("band on", "contrast")) else 1e-12  # they vary with SciPy
            rounding = share * np.abs(values[np.isfinite(values)]).max(initial=0)
            np.testing.assert_allclose(found[name], values, rtol=1e-10, atol=rounding, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], values, err_msg=name)


@pytest.mark.parametrize("saved", REGRESSORS, ids=lambda path: path.parents[1].name)
def test_a_stored_regressors_model_takes_its_columns(saved):
    rows = pd.read_csv(saved.with_name("expected.csv"))
    np.testing.assert_allclose(fdframe.open_model(saved).predict(rows), rows.filter(like="forecast_"), rtol=1e-9)


@pytest.mark.parametrize("saved", [path for path in SAVED if (path.parent / "training").exists()], ids=title)
def test_a_stored_model_is_refitted_on_its_training_data(saved):
    """A later version may solve a little differently, so the forecasts need only be near."""
    model, data = fdframe.open_model(saved), saved.parent / "training" / saved.name
    refitted = model.refit(data)
    before, after = model.predict(data), refitted.predict(data)
    assert refitted.selected == model.selected
    assert (after - before).std() + abs((after - before).mean()) <= 0.05 * before.std()


def test_the_released_folders_are_unchanged():
    lines = (DATA / "released.sha256").read_text(encoding="utf-8").splitlines()
    released = {DATA / name: checksum for checksum, name in map(str.split, lines)}
    folders = {DATA / path.relative_to(DATA).parts[0] for path in released}
    files = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    assert {"model_format_1", "model_format_2"} <= {folder.name for folder in folders}
    assert {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in files} == released


def test_every_format_has_stored_files():
    assert {path.parent.name for path in SAVED} == {f"model_format_{k + 1}" for k in range(FORMAT_VERSION)}


def test_the_stored_files_hold_every_kind_of_record():
    held = set()
    for saved in SAVED + REGRESSORS:
        ds = xr.load_dataset(saved, decode_cf=False)
        tree = json.loads(ds.attrs["fdframe_model"])
        upgrade(tree, {name: array.values for name, array in ds.items()}, ds.attrs["fdframe_format_version"])
        held |= {record["record"] for record in stored_records(tree)}
    assert held == {wire.name for wire in WIRES}
