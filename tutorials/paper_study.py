"""
The paper's study
=================

Fan, Foutz, James and Jank (2014) compare FRAME with six other methods on simulated curves. This is one run of that
design. ``"paper"`` is their estimator, and ``"frame"`` is this package's default.

Two longer scripts in ``tutorials/`` rebuild all of the paper's tables and figures: ``paper_simulation.py`` and
``paper_movies.py``.
"""

# %%
# Of six curves and eight scalars, two curves act through a sine and a cosine, and one scalar acts linearly. Each method
# is tuned and fitted on 200 samples, and tested on 1,000. Noise alone gives a squared error of 0.01.
import matplotlib.pyplot as plt

import fdframe

ds = fdframe.datasets.simulate(curves=1200)
methods = ["mean", "classical", "pca-l", "pca-nl", "last-obs", "fpca-far", "paper", "frame"]
result = ds.frame.compare("y", methods=methods, splits=1, test_size=1000)
print(result["overall_mse"].to_series().round(4))
result.frame.plot.comparison("mse").set_yscale("log")
plt.show()

# %%
# The published estimator finds the three real predictors, and recovers a link without being told its shape. A link and
# its surface are known only up to sign and scale.
model = ds.isel(sample=slice(200)).frame.fit("y", method="paper")
print("selected:", *model.selected, "\ntrue:", ds.attrs["true_predictors"])
model.plot.effect("x2")
plt.show()
