"""Plots of a raw series show what comes next."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from daily_samples import series

TIMES = pd.date_range("2024-01-01", periods=6 * 50, freq="4h")


@pytest.fixture(autouse=True)
def closing():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def whole():
    rng = np.random.default_rng(0)
    x = rng.normal(size=len(TIMES))
    return series(TIMES, y=10 + x + 0.2 * rng.normal(size=len(TIMES)), x=x)


def fit(whole, predictor="y_lag1"):
    days = whole.frame.cut("time", "1D", 1).isel(start=slice(1, 40))
    return days.frame.fit("y", [predictor], order="start", method="classical")


@pytest.mark.parametrize("kind", ["forecast", "fan"])
def test_tomorrow_follows_the_history(whole, kind, tmp_path):
    whole.to_dataframe().to_csv(tmp_path / "series.csv")
    for data in (whole, whole["y"], tmp_path / "series.csv"):
        history, forecast = getattr(fit(whole).plot, kind)(data).axes[0].lines
        assert history.get_xdata()[-1] == TIMES[-1]
        np.testing.assert_array_equal(forecast.get_xdata(), pd.date_range("2024-02-20", periods=6, freq="4h"))


def test_the_other_plots_take_the_series(whole):
    model, begun = fit(whole), whole.isel(time=slice(-3))
    assert model.plot.components(whole).axes[0].get_title() == "2024-02-20"
    assert model.plot.update(begun, begun["y"]).axes[0].get_title() == "2024-02-19"
    later = whole.frame.cut("time", "1D", 1).isel(start=slice(40, None))
    ours, theirs = (model.plot.calibration(each).axes[1].lines[0].get_ydata() for each in (whole, later))
    np.testing.assert_array_equal(ours, theirs)


def test_the_last_day_stands_in_if_tomorrows_predictor_is_unknown(whole):
    lines = fit(whole, "x").plot.forecast(whole).axes[0].lines
    np.testing.assert_array_equal(lines[-1].get_xdata(), TIMES[-6:])
