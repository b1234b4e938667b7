"""The distribution of a forecast curve: bands, quantiles, draws and updates, all from held-out residuals.

Start at `calibration.calibrate`, which learns it. `Forecaster` applies it to new samples.
"""
