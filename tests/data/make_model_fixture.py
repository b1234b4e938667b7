"""Write the model files that every later version must still open, with simulated data and their forecasts.

    python tests/data/make_model_fixture.py
    python tests/saved_results.py tests/data/model_format_N

The files go to a folder named after the format version, which must not exist yet. Its `training/` has each model's
data, on which later versions must be able to refit it.
Once a version is released, leave its folder as it is, and add its files to `released.sha256`.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import fdframe
from fdframe._labels.reading import Reading
from fdframe._labels.series.recipe import cut_with
from fdframe._labels.series.split import Split
from fdframe._model.store.upgrade import FORMAT_VERSION
from fdframe.sklearn import FrameRegressor

PREDICTORS = ["history", "alongside", "size", "kind", "cost"]
FITS = {method: {"method": method} for method in ("frame", "pca-nl", "last-obs", "classical")}
FITS["historical"] = {"options": fdframe.Options(historical=True, interactions=False)}
FITS["shape"] = {}
FITS["kept"] = {"keep": ["kind", "size"], "options": fdframe.Options(indices=0, interactions=False)}
FITS["limits"] = {"method": "classical", "options": fdframe.Options(bounds=(-2, 6), monotone="increasing")}
#: Each has its family, and makes its response from the usual one.
FAMILIES = {
    "counts": ("poisson", lambda y: np.exp(y / 4).round()),
    "positive": ("gamma", lambda y: np.exp(y / 4)),
    "outcomes": ("binomial", lambda y: 1.0 * (y > 3)),
    "shares": ("binomial", lambda y: 1 / (1 + np.exp(-y / 4))),
    "roots": ("auto", lambda y: (y - y.min()) ** 2),
    "student": ("student", lambda y: y),
}


def simulated(size, seed):
    """Return data with an even link, a concurrent effect, a bent scalar, a skewed one and interactions."""
    rng = np.random.default_rng(seed)
    t, s = np.linspace(0, 1, 8), np.linspace(0, 1, 6)
    level, slope, z = rng.normal(size=(3, size, 1))
    alongside, kind = rng.normal(size=(size, 6)), rng.choice(["a", "b"], (size, 1))
    y = 2 * np.cos(level + slope * s) + alongside + np.abs(alongside) + z**2 + 2 * z * (kind == "a") + level * s
    cost = rng.normal(size=(size, 1))
    y += 2 * np.sin(2 * cost) * np.tanh(z) + cost
    variables = {
        "y": (("item", "day"), y + 0.05 * rng.normal(size=y.shape), {"units": "kg"}),
        "history": (("item", "t"), level + slope * np.cos(np.pi * t)),
        "alongside": (("item", "day"), alongside),
        "size": ("item", z[:, 0]),
        "cost": ("item", np.exp(cost[:, 0])),
        "kind": ("item", kind[:, 0]),
        "maker": ("item", np.arange(size) * 9 % 20 + 10 * seed),
    }
    return xr.Dataset(variables, {"t": t, "day": pd.date_range("2020-01-01", periods=6)})


def shaped(ds):
    """Return the data with a response that follows the shape of `alongside`, and does not vary on the first day."""
    curve = ds["alongside"]
    first = ((curve - curve.mean("day")) / curve.std("day")).isel(day=2, drop=True)
    response = (np.cos(first) + 2 * first + 0.02 * ds["y"]).where(ds["day"] > ds["day"][0], 0.0)
    return ds.assign(y=response.transpose("item", "day"), alongside=curve * ds["cost"] + 30 * ds["size"])


def family_model(ds, name, family, response):
    """Return a linear model and its data. That of counts has subjects, and a code in a predictor."""
    ds = ds.assign(y=response(ds["alongside"] + 3 * ds["size"] + 0.1 * ds["y"]))
    linear = fdframe.Options(indices=0, nonlinear_scalars=False, interactions=False)
    if name != "counts":
        return ds.frame.fit("y", ["alongside", "size"], family=family, folds=3, options=linear), ds
    ds["size"] = ds["size"].where(np.arange(60) != 7, -9999)
    return ds.frame.fit("y", ["alongside", "size"], family=family, subjects="maker", folds=3), ds


def series_models(new):
    """Return a model and its raw series for each way of cutting. A series has the dims of `new`'s response."""
    steps = np.random.default_rng(2).normal(size=(new.sizes["item"], 60))
    series = xr.Dataset(
        {"y": (("item", "day"), (steps + 1).cumsum(axis=1))}, {"day": pd.date_range("2020-01-01", periods=60)}
    )
    days = series.frame.cut("day", "2D", lags=[1]).isel(start=slice(1, None))
    train, weekdays = simulated(60, 0)[["y"]], series.isel(day=series.indexes["day"].day_of_week < 5)
    days["start"].attrs |= Reading(("item",), "day", decimals={"y": ","}, orders={"day": "dmy"}).as_attrs()
    return {
        "periods": (days.frame.fit("y", order="start"), series),
        "windows": (series.frame.windows("day", past=3, ahead=2).frame.fit("y", order="origin"), series),
        "weekdays": (weekdays.frame.windows("day", past=3, ahead=2).frame.fit("y", order="origin"), weekdays),
        "split": (cut_with(Split.of(train, "day", "y", 2, None), train).frame.fit("y", method="classical"), train),
    }


def scaled_models(train):
    """Return a model and its data for each way of scaling the samples."""
    ds = train.isel(item=slice(60))
    y = np.exp((ds["alongside"] + 3 * ds["size"]) / 4)
    ds = ds.assign(trials=(5 + 20 * ds["cost"]).round(), week=("item", np.arange(60)))
    shares = (ds["trials"] * y / (1 + y)).round() / ds["trials"]
    responses = {
        "trials": (shares, {"family": "binomial", "exposure": "trials"}),
        "exposed": ((y * ds["trials"]).round(), {"family": "poisson", "exposure": "trials"}),
        "logarithm": (y**4, {}),
        "ratio": (ds["cost"] * (10 + ds["alongside"] + 0.1 * ds["y"]), {}),
        "trend": (ds["alongside"] + 0.1 * ds["y"] + ds["week"], {"order": "week"}),
    }
    data = {name: ds.assign(y=y.transpose("item", "day")) for name, (y, _) in responses.items()}
    names = ["alongside", "size", "cost"]
    return {name: (each.frame.fit("y", names, folds=3, **responses[name][1]), each) for name, each in data.items()}


def refitted_model(train):
    """Return a model with weights, groups, order and labels of folds, refitted on more samples, and those."""
    count = np.arange(train.sizes["item"])
    columns = {"area": 1 + count % 3, "batch": count // 2, "week": count // 4, "part": count // 20}
    ds = train.assign({name: ("item", values) for name, values in columns.items()})
    per_sample = {"weights": "area", "groups": "batch", "order": "week", "folds": "part"}
    return ds.isel(item=slice(80)).frame.fit("y", PREDICTORS, gap=2, **per_sample).refit(ds), ds


def recalibrated_model(train):
    """Return a model of a level that wanders, recalibrated on later samples, and its training data."""
    count = train.sizes["item"]
    level = xr.DataArray(np.random.default_rng(3).normal(size=count).cumsum(), dims="item")
    ds = train.assign(y=train["alongside"] + level, week=("item", np.arange(count) - 100))
    options, first = fdframe.Options(local_scale=False, indices=0), ds.isel(item=slice(100))
    return first.frame.fit("y", ["alongside"], order="week", options=options).recalibrate(ds), first


def write_regressor(folder, train, new):
    """Save the model of a scikit-learn regressor, and a table of new rows with their forecasts."""
    X, rows = (
        ds["history"].to_pandas().add_prefix("history_").assign(size=ds["size"], kind=ds["kind"]) for ds in (train, new)
    )
    regressor = FrameRegressor({"history": slice(0, 8)}, times={"history": train["t"].values}, method="classical")
    folder.mkdir()
    regressor.fit(X, train["y"].values).model_.to_netcdf(folder / "model.nc")
    rows.join(pd.DataFrame(regressor.predict(rows)).add_prefix("forecast_")).to_csv(folder / "expected.csv")


def main():
    folder = Path(__file__).parent / f"model_format_{FORMAT_VERSION}"
    (folder / "training").mkdir(parents=True)
    train, new = simulated(120, 0), simulated(5, 1)
    models = {}
    for name, settings in FITS.items():
        ds = shaped(train) if name == "shape" else train
        models[name] = ds.frame.fit("y", PREDICTORS, folds=3, **settings), ds
    for name, (family, response) in FAMILIES.items():
        models[name] = family_model(train.isel(item=slice(60)), name, family, response)
    models |= scaled_models(train)
    new = new.assign(trials=("item", [5, 10, 20, 50, 500]), week=("item", np.arange(60, 65)))
    models["refitted"] = refitted_model(train)
    models["recalibrated"] = recalibrated_model(train)
    bands = [model.predict_interval(new) for model, _ in models.values()]
    expected = xr.concat(bands, pd.Index(list(models), name="fit", dtype=object))
    xr.merge([new, expected]).to_netcdf(folder / "expected.nc")
    models |= {f"series_{name}": each for name, each in series_models(new).items()}
    for name, (model, ds) in models.items():
        model.to_netcdf(folder / f"{name}.nc")
        ds.to_netcdf(folder / "training" / f"{name}.nc")
    write_regressor(folder / "regressor", train, new)


if __name__ == "__main__":
    main()
