"""Migrations run in turn on an older file's tree and arrays, shown on two formats that are made up here."""

import shutil
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import fdframe
from fdframe import InputError
from fdframe._model.store import file, names, upgrade
from fdframe._model.store.codec import flatten, rebuild
from fdframe._model.store.upgrade import stored_records

FOLDER = Path(__file__).parents[2] / "data" / "model_format_1"


def rename_the_rule(tree, arrays):
    for record in stored_records(tree, "Additive"):
        record["record"] = "Sum"
        record["fields"]["base"] = record["fields"].pop("intercept")


def raise_the_base(tree, arrays):
    """Finds nothing unless `rename_the_rule` has run, and shows in the forecasts each time that it does."""
    for record in stored_records(tree, "Sum"):
        record["fields"]["base"] = flatten(rebuild(record["fields"]["base"], arrays) + 1, "base", arrays)


@pytest.fixture
def release(monkeypatch):
    """Return a function that makes the package a later one, with these further migrations."""
    real, wires = upgrade.MIGRATIONS, []
    for wire in names.WIRES:
        if wire.name == "Additive":
            spelled = wire.field_names.replace("intercept", "base")
            wire = replace(wire, name="Sum", field_names=spelled, renamed={**wire.renamed, "base": "intercept"})
        wires.append(wire)

    def add(*migrations):
        monkeypatch.setattr(names, "WIRES", wires)
        monkeypatch.setattr(upgrade, "MIGRATIONS", (*real, *migrations))
        monkeypatch.setattr(file, "FORMAT_VERSION", 1 + len(upgrade.MIGRATIONS))

    return add


def forecast(path):
    return fdframe.open_model(path).predict(xr.load_dataset(FOLDER / "expected.nc")).values


def test_a_file_gets_the_migrations_after_its_format_once_each_and_in_turn(release, tmp_path):
    oldest = Path(shutil.copy(FOLDER / "frame.nc", tmp_path))
    before = forecast(oldest)

    release(rename_the_rule)
    np.testing.assert_array_equal(forecast(oldest), before)
    fdframe.open_model(oldest).to_netcdf(tmp_path / "middle.nc")

    release(rename_the_rule, raise_the_base)
    fdframe.open_model(oldest).to_netcdf(tmp_path / "newest.nc")
    for later, name in ((1, "middle.nc"), (2, "newest.nc")):
        with netCDF4.Dataset(tmp_path / name) as saved:
            assert saved.fdframe_format_version == upgrade.FORMAT_VERSION + later
    for name in ("frame.nc", "middle.nc", "newest.nc"):
        np.testing.assert_allclose(forecast(tmp_path / name), before + 1, atol=1e-12)
    assert oldest.read_bytes() == (FOLDER / "frame.nc").read_bytes()


def test_a_new_wire_name_needs_its_migration(release):
    release()
    with pytest.raises(InputError, match="'Additive', which this version doesn't know"):
        fdframe.open_model(FOLDER / "frame.nc")


def test_the_checksum_is_checked_before_any_migration(release, tmp_path):
    path = shutil.copy(FOLDER / "frame.nc", tmp_path)
    with netCDF4.Dataset(path, "a") as saved:
        saved["rule_intercept"][0] = 1e3
    release(lambda tree, arrays: pytest.fail("a migration saw a damaged file"))
    with pytest.raises(InputError, match="checksum"):
        fdframe.open_model(path)


def test_a_file_that_lacks_what_a_migration_needs_is_damaged(release):
    release(lambda tree, arrays: arrays.pop("absent"))
    with pytest.raises(InputError, match="frame.nc.*damaged.*absent"):
        fdframe.open_model(FOLDER / "frame.nc")


def test_records_are_found_at_any_depth_and_a_users_keys_are_not_taken_for_one():
    inner = {"record": "A", "fields": {"attrs": {"dict": {"record": "A", "fields": {"dict": {}}}}}}
    middle = {"record": "B", "fields": {"parts": [1, {"dict": {"key": [inner]}}]}}
    outer = {"record": "A", "fields": {"part": middle, "labels": {"text": ["A"], "shape": [1]}}}
    assert stored_records(outer, "A") == [inner, outer]
    assert stored_records(outer) == [inner, middle, outer]
