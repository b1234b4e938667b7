"""Data that don't fit a model's layout are refused, with the variable and the cause."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import make_curves

import fdframe
from fdframe import InputError

DATA = Path(__file__).parents[1] / "data"
LINEAR = fdframe.Options(indices=0, nonlinear_scalars=False, interactions=False)

pytestmark = pytest.mark.filterwarnings("ignore::fdframe.DataWarning")


def counts():
    ds, count = make_curves(points=8), np.arange(60)
    columns = {"area": 1 + count % 3, "batch": count // 2, "who": count % 5}
    columns["day"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(count // 2, "D")
    return ds.assign(
        {name: ("item", each) for name, each in columns.items()},
    ).assign(y=np.exp(ds["y"] / 3).round())


@pytest.fixture(scope="module")
def model():
    per_sample = {"weights": "area", "groups": "batch", "order": "day", "subjects": "who"}
    settings = {"family": "poisson", "keep": ["x", "z", "kind"], "folds": 2, "options": LINEAR}
    return counts().frame.fit("y", ["x", "z", "kind"], **settings, **per_sample)


FAULTS = {
    "lack 'y', the model's response. Did you mean 'Y'": lambda ds: ds.rename(y="Y"),
    "lack 'x', a predictor that the model uses": lambda ds: ds.drop_vars("x"),
    "lack 'area', which gave the model its `weights`": lambda ds: ds.drop_vars("area"),
    "lack 'batch', which gave the model its `groups`": lambda ds: ds.drop_vars("batch"),
    "lack 'day', which gave the model its `order`": lambda ds: ds.drop_vars("day"),
    "lack 'who', which gave the model its `subjects`": lambda ds: ds.drop_vars("who"),
    "The data are a list": lambda ds: [1, 2],
    "'z' is a ndarray": lambda ds: dict(ds.data_vars) | {"z": ds["z"].values},
    "'y' has a value at 9, outside its domain in training, 's' from 1 to 8": lambda ds: ds.assign_coords(s=ds["s"] + 1),
    "'y' covers 's' only from 1 to 3": lambda ds: ds.sel(s=[1, 2, 3]),
    "'s' of 'y' holds dates": lambda ds: ds.assign_coords(s=pd.date_range("2024", periods=8)),
    "'y' has no coordinate 's'": lambda ds: ds.drop_vars("s"),
    "'y' was a curve along 's'": lambda ds: ds.isel(s=0),
    "'y' has the dims .'member', 'item', 's'.": lambda ds: ds.expand_dims(member=2),
    "'y' has the dims .'s',.": lambda ds: ds.isel(item=0),
    "'y' has no observed value": lambda ds: ds.assign(y=ds["y"] * np.nan),
    "'y' holds infinite": lambda ds: ds.assign(y=ds["y"] + np.inf),
    "'y' holds <U": lambda ds: ds.assign(y=ds["y"].astype(str)),
    "family='poisson' needs values of at least 0, but the response 'y'": lambda ds: ds.assign(y=ds["y"] - 3),
    "'x' has a value at .*outside its domain": lambda ds: ds.assign_coords(t=ds["t"] * 2),
    "'x' was a curve along 't'": lambda ds: ds.isel(t=0),
    "'x' has the dims .'t',.": lambda ds: ds.assign(x=ds["x"].mean("item")),
    "'x' holds text": lambda ds: ds.assign(x=ds["x"].astype(str)),
    "'x', which the model uses, is missing": lambda ds: ds.assign(x=ds["x"] * np.nan),
    "'z' has the dims .'item', 't'.": lambda ds: ds.assign(z=ds["x"]),
    "'z' holds text": lambda ds: ds.assign(z=ds["kind"]),
    "'kind' holds numbers .* it was a category": lambda ds: ds.assign(kind=ds["z"]),
    "`keep` names 'z', which is the same in every sample": lambda ds: ds.assign(z=0 * ds["z"]),
    "`keep` names 'kind', which is the same in every sample": lambda ds: ds.isel(item=ds["kind"] == "a"),
    "'day', which gives the model its `order`, holds numbers": lambda ds: ds.assign(day=ds["batch"]),
    "`weights` is negative": lambda ds: ds.assign(area=-ds["area"]),
    "`groups` puts all samples in one group": lambda ds: ds.assign(batch=0 * ds["batch"]),
    "'item' has duplicate labels": lambda ds: ds.isel(item=[0, *range(60)]),
    "too few curves: the response 'y' has 4": lambda ds: ds.isel(item=slice(4)),
    "'y' has no samples": lambda ds: ds.isel(item=slice(0)),
}


@pytest.mark.parametrize("message", FAULTS)
def test_data_that_do_not_fit_are_refused(model, message):
    with pytest.raises(InputError, match=message):
        model.refit(FAULTS[message](counts()))


def test_the_family_that_auto_chose_limits_the_response(model):
    chosen = fdframe.Model(replace(model._state, settings=model._state.settings | {"family": "auto"}))
    with pytest.raises(InputError, match="family='poisson' needs values of at least 0"):
        chosen.refit(counts().assign(y=lambda ds: ds["y"] - 3))


def test_a_curve_is_not_taken_for_more_samples_of_a_response_that_was_one_number(curves):
    model = curves.isel(s=0, drop=True).frame.fit("y", ["z"], method="mean")
    with pytest.raises(InputError, match="'y' has the dims .* it was one number for each sample"):
        model.refit(curves)


def test_another_method_needs_all_its_predictors(curves):
    with pytest.raises(InputError, match="lack 'idle'"):
        curves.frame.fit("y", ["z", "idle"], method="classical").refit(curves.drop_vars("idle"))


def test_a_response_and_a_predictor_of_one_name_are_not_confused(curves):
    early = curves["y"].isel(s=[0, 1]).rename(s="before")
    with pytest.raises(InputError, match="both named 'y'"):
        fdframe.fit(curves["y"].isel(s=slice(2, None)), early, method="mean").refit(curves)


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_file_says_to_fit_again_even_once_it_is_saved_anew(version, tmp_path):
    fdframe.open_model(DATA / f"model_format_{version}" / "frame.nc").to_netcdf(tmp_path / "model.nc")
    with pytest.raises(InputError, match="format 1 or 2.*Fit again"):
        fdframe.open_model(tmp_path / "model.nc").refit(DATA / f"model_format_{version}" / "expected.nc")
