"""``fdframe demo``: a forecast of real flight delays, with its held-out error and a picture."""

import warnings

import numpy as np
import xarray as xr

from fdframe._api.fit import fit
from fdframe._api.model import Model
from fdframe._arguments.by_name import pick
from fdframe._errors import DataWarning
from fdframe._labels.messages import printable, warn
from fdframe._plots.charts import save_picture
from fdframe.datasets import flights

LEVEL = 0.9
#: The quantiles of the forecast that part calm days from slow ones, and those from bad ones.
CUTS = 0.5, 0.9


def demo(path: str) -> str:
    ds = flights()
    held_out = ds["date"].dt.dayofyear.values // 7 % 4 == 0
    train, test = ds.isel(airport_day=~held_out), ds.isel(airport_day=held_out)
    model = fit(**pick(train, "delay", groups="date"))

    with warnings.catch_warnings(action="ignore", category=DataWarning):  # of a few days' gaps, which count as they are
        band, truth = model.predict_interval(test, LEVEL), test["delay"]
    error, baseline = (abs(each - truth).mean() for each in (band["prediction"], train["delay"].mean("airport_day")))
    inside = ((band["lower"] <= truth) & (truth <= band["upper"])).sum() / truth.count()
    lines = [
        "Afternoon delays at New York's airports in 2013, from the morning's delays and the day's weather.",
        f"Fitted on {(~held_out).sum()} airport days, and tested on the {held_out.sum()} of every fourth week.",
        f"selected: {', '.join(map(str, model.selected))}",
        f"held-out MAE {error:.1f} minutes, against {baseline:.1f} for the mean curve",
        f"the {LEVEL:.0%} band held {inside:.1%}",
    ]
    try:
        _draw(model, _typical_days(test, band["prediction"]), path)
    except ImportError as lack:
        warn(f"There is no picture. {lack}")
        return "\n".join(lines)
    return "\n".join([*lines, f"Drew three typical days in {printable(path)}"])


def _typical_days(test: xr.Dataset, forecast: xr.DataArray) -> xr.Dataset:
    """Return a calm day, a slow one and a bad one, each with the median error of its kind."""
    height, error = forecast.mean("hour").values, abs(forecast - test["delay"]).mean("hour").values
    kinds = np.digitize(height, np.quantile(height, CUTS))
    by_error = np.argsort(error)
    ranked = [by_error[kinds[by_error] == kind] for kind in range(len(CUTS) + 1)]
    return test.isel(airport_day=[days[len(days) // 2] for days in ranked])


def _draw(model: Model, days: xr.Dataset, path: str) -> None:
    figure = model.plot.fan(days, figsize=(10, 3.4))
    for panel in figure.axes[:-1]:
        panel.sharey(figure.axes[-1])
    figure.axes[-1].autoscale()
    save_picture(figure, path)
