"""
A skill map from a lat × lon cube
=================================

Where does a year of wind say something about the next three months? The data are real: NOAA's monthly eastward wind
over the tropical Pacific, from 1991 to 2021.
"""

# %%
# Take the seasons out, with the means of the years that the backtest never tests.
import matplotlib.pyplot as plt

import fdframe

winds = fdframe.datasets.winds()
usual = winds.sel(time=slice("1991", "2005")).groupby("time.month").mean()
anomalies = (winds.groupby("time.month") - usual).drop_vars("month")

# %%
# Every third month is an origin, with twelve months behind it and three ahead. Each grid cell at each origin is a
# sample, and one model serves them all. The cells of one origin are related, so it is a group.
seasons = anomalies.frame.windows("time", past=12, ahead=3, step=3)
print(dict(seasons.sizes))

# %%
# Skill is measured against each cell's own mean in the training years. At 0 the forecast is no better than that.
# The wind keeps its memory along the equator, where El Niño acts.
backtest = seasons.frame.cross_validate("wind", order="origin", groups="origin", folds=2, baseline=["lat", "lon"])
print(f"Skill is {backtest['skill']:.2f} in all, and up to {backtest['skill_map'].max():.2f} in a cell.")
backtest["skill_map"].plot(cmap="RdBu", center=0, size=3.5, aspect=2.4)
plt.tight_layout()
plt.show()
