"""The public interface of whichever fdframe is imported, as nested dicts that JSON holds.

At a release, this rewrites `released.json`, provided that the old record still holds:

    PYTHONPATH=tests python -m interface.survey
"""

import argparse
import inspect
import json
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
import xarray as xr
from conftest import make_curves
from interface.checker import breaks

import fdframe
from fdframe._shell.arguments import make_parser
from fdframe.sklearn import FrameRegressor

RELEASED = Path(__file__).with_name("released.json")
SAVED = Path(__file__).parents[1] / "data"
METHODS = ("frame", "paper", "mean", "classical", "pca-l", "pca-nl", "last-obs", "fpca-far", "pointwise")
PREDICTORS = ["x", "z", "kind"]

#: What the default method gives whatever terms it picks. The files in `SAVED` have fixed terms, and cover the rest.
ALWAYS = {"x": ["surface", "offset", "link"], "z": ["effect"], "kind": ["effect"]}
TUNING = ["cv_error", "cv_error_se", "term_norm", "chosen_lam", "importance", "held_out_mse"]
TUNING += ["candidate_error", "candidate_weight"]


def describe_parameters(function):
    """Return each parameter's kind, its position if it may be passed by one, and its default if it may be left out."""
    described = {}
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        described[name] = own = {"kind": parameter.kind.description}
        if parameter.kind <= parameter.VAR_POSITIONAL:
            own["position"] = position
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            own["default"] = "nothing"
        elif parameter.default is not parameter.empty:
            own["default"] = repr(parameter.default)
    return described


def describe_member(member):
    if inspect.isclass(member):
        bases = [base.__name__ for base in member.__mro__ if base.__module__ == "builtins"]
        return {"kind": "class", "bases": dict.fromkeys(bases, True)}
    if inspect.isroutine(member):
        return {"kind": "function", "parameters": describe_parameters(member)}
    return {"kind": "attribute"}


def describe_module(module):
    return {name: describe_member(getattr(module, name)) for name in module.__all__}


def describe_object(instance):
    """Return the public members as users meet them, so that neither the class's name nor its home counts."""
    return {name: describe_member(getattr(instance, name)) for name in dir(instance) if not name.startswith("_")}


def describe_result(result, labelled=()):
    """Return the names in a Dataset or a DataArray, with the labels of the coordinates in `labelled`."""
    if isinstance(result, xr.DataArray):
        described = {"name": result.name, **_describe_array(result)}
    else:
        described = {"variables": {name: _describe_array(array) for name, array in result.items()}}
        described["attrs"] = _describe_attrs(result)
    described["coords"] = {name: _describe_array(array) for name, array in result.coords.items()}
    for name in labelled:
        described["coords"][name]["labels"] = dict.fromkeys(result[name].values.tolist(), True)
    return described


def _describe_array(array):
    return {"dims": list(array.dims), "attrs": _describe_attrs(array)}


def _describe_attrs(owner):
    """Return the attributes' names. Only the units have a value to keep: a long name may be reworded."""
    return {name: value if name == "units" else True for name, value in owner.attrs.items()}


def describe_parser(parser):
    """Return a parser's commands, and its arguments: a flag under each spelling, and the others by position."""
    commands, arguments = {}, {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            commands = {name: describe_parser(command) for name, command in action.choices.items()}
            continue
        own = {"action": type(action).__name__, "nargs": action.nargs}
        own["choices"] = dict.fromkeys(action.choices, True) if action.choices else "any"
        if not action.required:
            own["default"] = repr(action.default)
        if action.option_strings:
            arguments |= dict.fromkeys(action.option_strings, own)
        else:
            position = sum("position" in other for other in arguments.values())
            arguments[action.metavar or action.dest] = own | {"position": position}
    return {"commands": commands, "parameters": arguments}


def names():
    ds = make_curves(40)
    model = ds.frame.fit("y", PREDICTORS, method="mean")
    draws = ds.frame.bootstrap("y", PREDICTORS, method="mean", draws=2)
    objects = {
        "Model": model,
        "Model.plot": model.plot,
        "Dataset.frame": ds.frame,
        "Dataset.frame.plot": ds.frame.plot,
        "DataArray.frame": ds["y"].frame,
        "bootstrap result": draws,
        "bootstrap result.plot": draws.plot,
    }
    return {
        "fdframe": describe_module(fdframe) | {"__version__": describe_member(fdframe.__version__)},
        "fdframe.datasets": describe_module(fdframe.datasets),
        "Options": {"parameters": describe_parameters(fdframe.Options), "values": asdict(fdframe.Options())},
    } | {title: describe_object(instance) for title, instance in objects.items()}


def regressor():
    """Return what is the regressor's own. The members that it inherits vary with scikit-learn's version."""
    ds = make_curves(40)
    X = ds["x"].to_pandas().add_prefix("x_")
    fitted = FrameRegressor({"x": slice(0, 24)}, method="mean").fit(X, ds["y"].values)
    own = ("fit", "predict", "score", "model_", "n_features_in_", "feature_names_in_")
    return {
        "fdframe.sklearn": describe_module(fdframe.sklearn),
        "parameters": describe_parameters(FrameRegressor),
        "members": {name: describe_member(getattr(fitted, name)) for name in own},
        "forecast": describe_result(fitted.model_.predict(X)),
    }


def model_results():
    ds, described = make_curves(40), {}
    models = {method: ds.frame.fit("y", PREDICTORS, method=method, folds=2) for method in METHODS}
    default = models.pop("frame")
    described["default"] = _forecasts(default, ds)
    described["default"]["tuning"] = describe_result(default.tuning[TUNING], ["predictor"])
    for name, variables in ALWAYS.items():
        described["default"][f"effect of {name}"] = describe_result(default.effect(name)[variables])
        described["default"][f"dependence on {name}"] = describe_result(default.dependence(name))
    for method, model in models.items():
        described[method] = {"tuning": describe_result(model.tuning, ["predictor"])}
    scalar = ds.assign(y=ds["y"].isel(s=0, drop=True)).frame.fit("y", PREDICTORS, method="classical", folds=2)
    described["scalar response"] = _forecasts(scalar, ds) | {"effect of x": describe_result(scalar.effect("x"))}
    new = xr.load_dataset(SAVED / "model_format_1" / "expected.nc")
    for stem in ("frame", "pca-nl", "last-obs"):
        model = fdframe.open_model(SAVED / "model_format_1" / f"{stem}.nc")
        own = {f"effect of {name}": describe_result(model.effect(name)) for name in model.selected}
        described[f"{stem}.nc"] = own | {"components": describe_result(model.components(new), ["term"])}
    return described


def _forecasts(model, new):
    methods = ("predict", "predict_interval", "predict_quantiles", "simulate", "components")
    described = {name: describe_result(getattr(model, name)(new)) for name in methods}
    return described | {name: describe_result(getattr(model, name)) for name in ("intercept", "outlyingness")}


def saved_results():
    """Return the results that depend on a model's terms, for the saved models of format 2, whose terms are fixed."""
    folder, described = SAVED / "model_format_2", {}
    new = xr.load_dataset(folder / "expected.nc")
    for stem in ("frame", "historical", "shape", "kept", "limits", "counts", "roots", "series_periods"):
        model = fdframe.open_model(folder / f"{stem}.nc")
        level = 0.9 if model.method == "frame" else None
        own = {f"effect of {name}": model.effect(name, level) for name in model.selected}
        described[stem] = {title: describe_result(result) for title, result in own.items()}
        described[stem]["tuning"] = describe_result(model.tuning)
        described[stem]["components"] = describe_result(model.components(new, scale="link"), ["term"])
    kept, counts = (fdframe.open_model(folder / f"{stem}.nc") for stem in ("kept", "counts"))
    others = {
        "contrast": kept.contrast("kind", "a", "b"),
        "update": kept.predict_interval(new, observed=new["y"].isel(day=[0, 1])),
        "forecast at one time": kept.predict(new, at=new["day"].values[1]),
        "effect of subjects": counts.effect("maker"),
    }
    return described | {title: describe_result(result) for title, result in others.items()}


def series_results():
    hours = xr.date_range("2024-03-01", periods=24 * 40, freq="h")
    load = np.random.default_rng(0).normal(size=len(hours))
    series = xr.Dataset({"load": ("time", load, {"units": "kW"})}, {"time": hours})
    days = series.frame.cut("time", "1D", lags=[1])
    windows = series.frame.windows("time", past=6, ahead=3, step=24)
    task = {"response": "load", "predictors": ["load_lag1"], "order": "start"}
    results = {
        "cut": days,
        "windows": windows,
        "forecast of days": days.frame.fit(**task, method="mean").predict(series),
        "forecast of windows": windows.frame.fit("load", order="origin", method="mean").predict(series),
        "backtest": days.frame.cross_validate(**task, method="mean", folds=2, baseline="load_lag1"),
        "comparison": days.frame.compare(**task, methods=["mean"], splits=2),
        "from_dataframe": fdframe.from_dataframe(series.to_dataframe().reset_index(), time="time"),
    }
    return {title: describe_result(result) for title, result in results.items()}


def evaluation_results():
    ds = make_curves(40)
    validated = ds.frame.cross_validate("y", PREDICTORS, method="classical", folds=2)
    compared = ds.frame.compare("y", PREDICTORS, methods=["mean", "classical"], splits=2)
    explained = fdframe.explain_errors(validated["prediction"].mean("s"), ds[["z", "kind"]])
    draws = ds.frame.bootstrap("y", PREDICTORS, method="classical", folds=2, draws=4)
    cells = xr.concat([ds, make_curves(40, seed=1)], "place")
    mapped = cells.frame.cross_validate("y", ["z"], sample_dim=["place", "item"], method="mean", folds=2)
    return {
        "cross_validate": describe_result(validated, ["predictor"]),
        "cross_validate on two sample dims": describe_result(mapped),
        "compare": describe_result(compared, ["method", "other_method", "predictor"]),
        "explain_errors": describe_result(explained, ["term"]),
        "bootstrap selected": describe_result(draws.selected, ["predictor"]),
        "bootstrap contribution": describe_result(draws.contribution("x", level=0.5)),
    } | {f"bootstrap effect of {name}": describe_result(draws.effect(name, level=0.5)) for name in PREDICTORS}


def datasets():
    arrays = ("flights", "movies", "simulate", "winds")
    described = {name: describe_result(getattr(fdframe.datasets, name)()) for name in arrays}
    return described | {"departures": {"columns": dict.fromkeys(fdframe.datasets.departures().columns, True)}}


def command_line():
    return describe_parser(make_parser(fdframe.__version__))


_PARTS = names, regressor, model_results, saved_results, series_results, evaluation_results, datasets, command_line
PARTS = {part.__name__: part for part in _PARTS}


def survey(part):
    """Return one of `PARTS` as it would be read back from JSON."""
    with warnings.catch_warnings(action="ignore", category=fdframe.DataWarning):
        return json.loads(json.dumps(PARTS[part]()))


def _as_text(tree, indent=""):
    """Return JSON with a line for each entry, such as a parameter or a variable, that is short enough."""
    text = json.dumps(tree, ensure_ascii=False)
    if not isinstance(tree, dict) or len(text) <= 120:
        return text
    lines = [f"{indent} {_as_text(key)}: {_as_text(item, indent + ' ')}" for key, item in tree.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def main():
    current = {part: survey(part) for part in PARTS}
    if RELEASED.exists() and (broken := breaks(json.loads(RELEASED.read_text(encoding="utf-8")), current)):
        raise SystemExit("\n".join(broken))
    RELEASED.write_text(_as_text(current) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
