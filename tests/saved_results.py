"""What the saved models in a folder of `tests/data/` give, which every later version must give too.

    python tests/saved_results.py tests/data/model_format_N

Run it with the version of fdframe that wrote the folder. It adds `results.npz`, and leaves the models as they are.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

import fdframe


def model_files(folder):
    return sorted(path for path in folder.glob("*.nc") if path.name != "expected.nc")


def is_series(path):
    """Return whether the model takes the new data as a raw series, and so has results of another shape."""
    return path.stem.startswith("series_")


def results(path):
    """Return the values and labels of a saved model's results, under names such as "frame/effect of size/z"."""
    model, new = fdframe.open_model(path), xr.load_dataset(path.with_name("expected.nc"))
    between = new["day"].values[:2] + np.timedelta64(9, "h")
    found = {
        "predict": model.predict(new).to_dataset(),
        "pointwise band": model.predict_interval(new, level=0.8),
        "simultaneous band": model.predict_interval(new, simultaneous=True),
        "components": model.components(new).to_dataset(),
        "intercept": model.intercept.to_dataset(),
        "tuning": model.tuning,
    }
    if not is_series(path):
        found["predict between times"] = model.predict(new, at=between).to_dataset()
    if path.parent.name != "model_format_1":
        found["quantiles"] = model.predict_quantiles(new).to_dataset()
        found["link components"] = model.components(new, scale="link").to_dataset()
        found["outlyingness"] = model.outlyingness.to_dataset()
        found["update"] = model.predict_interval(new, observed=new["y"].isel(day=[2, 3] if is_series(path) else [1, 2]))
    for name in model.selected:
        if model._state.inference:
            found[f"band on {name}"] = model.effect(name, level=0.9)
        if model._state.inference and name in new:
            found[f"contrast of {name}"] = model.contrast(name, new[name][0], new[name][1], simultaneous=True)
        found[f"effect of {name}"] = model.effect(name)
        found[f"dependence on {name}"] = model.dependence(name)
    return {
        f"{path.stem}/{title}/{name}": variable.values.astype(str) if variable.dtype == object else variable.values
        for title, result in found.items()
        for name, variable in result.variables.items()
    }


def main(folder):
    arrays = {name: values for path in model_files(folder) for name, values in results(path).items()}
    with open(folder / "results.npz", "xb") as file:
        np.savez_compressed(file, **arrays)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
