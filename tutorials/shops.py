"""
Small shops beside large ones
=============================

What will each shop sell in the next twelve months? One model learns from all the shops, although the largest sells
thousands of times what the smallest does. The sales are simulated.
"""

# %%
# Each of 120 shops has ten years of monthly sales, with its own size, growth and seasons.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import fdframe  # noqa: F401  (it adds the accessor ``.frame``)

rng, month = np.random.default_rng(0), np.arange(120)
size, peak = np.sort(10 ** rng.uniform(1, 5, (120, 1)), axis=0), rng.uniform(0, 12, (120, 1))
growth = rng.normal(0, 0.004, (120, 1)) * month + 0.01 * rng.normal(size=(120, 120)).cumsum(axis=1)
logs = growth + 0.3 * np.cos(2 * np.pi * (month - peak) / 12) + 0.05 * rng.normal(size=(120, 120))
coords = {"shop": np.arange(120), "time": pd.date_range("2015-01-01", periods=120, freq="MS")}
sales = xr.DataArray(size * np.exp(logs), coords, name="sales").to_dataset()

# %%
# Hold the last year back, and cut the rest into windows: three years of past, and the year that follows. Nothing needs
# to be divided or logged. The summary's line on the scale says what each window is measured against.
known, truth = sales.isel(time=slice(-12)), sales["sales"].isel(time=slice(-12, None))
windows = known.frame.windows("time", past=36, ahead=12, step=6)
model = windows.frame.fit("sales", order="origin")
print(model.summary())

# %%
# The model takes the raw series. Judge each shop against its own sales, or the largest few would decide the score.
band = model.predict_interval(known).isel(origin=-1).swap_dims(ahead="time")
last_year = known["sales"].isel(time=slice(-12, None)).assign_coords(time=truth["time"])
scores = xr.Dataset(
    {
        "error": abs(band["prediction"] / truth - 1),
        "error of last year's sales": abs(last_year / truth - 1),
        "inside the 90% band": (band["lower"] <= truth) & (truth <= band["upper"]),
    }
)
thirds = scores.mean("time").coarsen(shop=40).mean().assign_coords(shop=["small", "middling", "large"])
print(thirds.reset_coords(drop=True).to_pandas().round(3))

# %%
# The smallest shop and the largest each have a band in proportion to their sales.
figure, axes = plt.subplots(2, sharex=True, layout="constrained")
for ax, shop in zip(axes, [0, 119], strict=True):
    own = band.sel(shop=shop)
    ax.plot(sales["time"][-48:], sales["sales"].sel(shop=shop)[-48:], color="black", label="sales")
    ax.plot(own["time"], own["prediction"], label="forecast")
    ax.fill_between(own["time"], own["lower"], own["upper"], alpha=0.3, label="90% band")
    ax.set(title=f"Shop {shop}", ylabel="sales")
axes[0].legend()
figure.autofmt_xdate()
plt.show()
