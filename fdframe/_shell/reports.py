"""Results as text for a terminal."""

from math import isfinite

import pandas as pd
import xarray as xr

from fdframe._evaluation.scoring import LEVEL
from fdframe._labels.messages import printable
from fdframe._plots.lookup import entry, holds


def forecast(result: xr.Dataset, path: str) -> str:
    sizes = ", ".join(f"{dim}: {size}" for dim, size in result.sizes.items())
    return printable(f"Wrote {', '.join(map(str, result.data_vars))} ({sizes or 'one sample'}) to {path}")


def cross_validation(result: xr.Dataset) -> str:
    mse, mae, skill = (float(entry(result, name)) for name in ("mse", "mae", "skill"))
    shares = entry(result, "selected").to_series()
    chosen = ", ".join(f"{printable(name)} {share:.0%}" for name, share in shares[shares > 0].items())
    baseline = result.attrs["baseline"]
    whose = "the mean curve's" if baseline == "mean curve" else f"that of the {printable(baseline)}"
    relative = f" ({1 - skill:.3g} of {whose})" if isfinite(skill) else ""
    crps, coverage = (float(entry(result, name)) for name in ("crps", "coverage"))
    lines = [f"held-out MSE {mse:.4g}{relative}", f"held-out MAE {mae:.4g}", f"held-out CRPS {crps:.4g}"]
    lines += [f"the {LEVEL:.0%} band held {coverage:.1%}", f"selected in folds: {chosen or 'none'}"]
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
