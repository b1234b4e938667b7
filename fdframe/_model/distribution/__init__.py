"""The distribution of a forecast curve: bands, quantiles, draws and updates, all from held-out residuals."""
