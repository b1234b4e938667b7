"""Results as text for a terminal."""

from math import isfinite

import pandas as pd
import xarray as xr

from fdframe._evaluation.scoring import LEVEL
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import printable
from fdframe._plots.lookup import entry, holds
from fdframe._plots.samples import label_text


def forecast(result: xr.Dataset, path: str) -> str:
    sizes = ", ".join(f"{dim}: {size}" for dim, size in result.sizes.items())
    return printable(f"Wrote {', '.join(map(str, result.data_vars))} ({sizes or 'one sample'}) to {path}")


def score(result: xr.Dataset, cases: Encoded, are_later: bool) -> str:
    count, order = cases.problem.size, cases.problem.order
    scored = f"Scored {count:,} sample{'s' * (count > 1)}{' after the training' * are_later}"
    if order is not None and cases.times is not None:
        ends = pd.Index(cases.times[[order.times.argmin(), order.times.argmax()]]).unique()
        scored += f", {printable(' to '.join(map(label_text, ends)))}"
    advice = "Its errors are clearly beyond those of its held-out samples. Check the data, and refit it."
    return "\n".join([f"{scored}.", *_errors(result, ""), _staleness(result) + f" {advice}" * is_stale(result)])


def _staleness(result: xr.Dataset) -> str:
    return "The model is stale." if is_stale(result) else "The model is not stale."


def is_stale(result: xr.Dataset) -> bool:
    return bool(entry(result, "stale"))


def verdict(result: xr.Dataset) -> str:
    return f"{_staleness(result)} Over all that was checked, {_coverage(result)}."


def backtest_heading(result: xr.Dataset) -> str:
    return f"Held-out forecasts. Over all the folds, {_coverage(result)}."


def _coverage(result: xr.Dataset) -> str:
    return f"the {100 * result.attrs.get('level', LEVEL):g}% band held {float(entry(result, 'coverage')):.1%}"


def _errors(result: xr.Dataset, prefix: str) -> list[str]:
    mse, skill, baseline = float(entry(result, "mse")), float(entry(result, "skill")), result.attrs["baseline"]
    whose = "the mean curve's" if baseline == "mean curve" else f"that of the {printable(baseline)}"
    relative = f" ({1 - skill:.3g} of {whose})" if isfinite(skill) else ""
    others = {name.upper(): float(entry(result, name)) for name in ("mae", "mase", "crps")}
    lines = [f"MSE {mse:.4g}{relative}", *(f"{name} {value:.4g}" for name, value in others.items() if isfinite(value))]
    return [*(prefix + line for line in lines), _coverage(result)]


def cross_validation(result: xr.Dataset) -> str:
    shares = entry(result, "selected").to_series()
    chosen = ", ".join(f"{printable(name)} {share:.0%}" for name, share in shares[shares > 0].items())
    lines = [*_errors(result, "held-out "), f"selected in folds: {chosen or 'none'}"]
    if holds(result, "mse_by_split"):
        headings = {"MSE": "mse", "baseline": "baseline_mse", "skill": "skill", f"in {LEVEL:.0%} band": "coverage"}
        table = pd.DataFrame({key: entry(result, f"{name}_by_split").to_series() for key, name in headings.items()})
        lines += ["", table.rename_axis(index=None, columns="origin").to_string(float_format="{:.4g}".format)]
    return "\n".join(lines)


def comparison(result: xr.Dataset) -> str:
    headings = {"MAE": "mae", "MAE s.e.": "mae_se", "MSE": "mse", "MSE s.e.": "mse_se"}
    headings |= {"CRPS": "crps", f"in {LEVEL:.0%} band": "coverage"}
    table = pd.DataFrame({heading: entry(result, f"overall_{name}").to_series() for heading, name in headings.items()})
    return table.sort_values("MSE").rename_axis(None).to_string(float_format="{:.4g}".format)
