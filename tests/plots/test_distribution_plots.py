"""The fan chart, the plot of an update and the calibration plot show the model's own numbers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from figures import close_figures  # noqa: F401
from noisy_curves import fit, inside, noisy, on_own_times

import fdframe
from fdframe import InputError


@pytest.fixture(scope="module")
def model():
    return fit(noisy(100, 0))


def edges(area):
    return np.unique(area.get_paths()[0].vertices[:, 1])


def test_a_fan_has_the_median_and_the_bands_widest_first(model):
    new = noisy(2, 1)
    ax = model.plot.fan(new, [0.5, 0.8], observed=new["y"][:, :2]).axes[1]
    found = model.predict_quantiles(new, [0.1, 0.9, 0.25, 0.75, 0.5], observed=new["y"][:, :2])[:, 1]
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines], [found[4], new["y"][1]])
    np.testing.assert_allclose(edges(ax.collections[0]), np.unique(found[:2]))
    np.testing.assert_allclose(edges(ax.collections[1]), np.unique(found[2:4]))


def test_an_update_shows_both_forecasts_and_each_samples_own_seen_values(model):
    new = noisy(3, 1)
    seen = new["y"][::-1, :3]
    ax = model.plot.update(new, seen, 0.8).axes[0]
    before, after, truth, dots = (line.get_ydata() for line in ax.lines)
    band = model.predict_interval(new, 0.8, observed=seen).isel(i=0)
    np.testing.assert_allclose([before, after, truth], [model.predict(new)[0], band["prediction"], new["y"][0]])
    np.testing.assert_array_equal(dots, new["y"][0, :3])
    np.testing.assert_allclose(edges(ax.collections[1]), np.unique([band["lower"], band["upper"]]))


def test_calibration_counts_the_values_inside(model):
    new = noisy(90, 1)
    new["y"][::2, 8:] = np.nan
    by_level, by_time = model.plot.calibration(new.transpose()).axes
    hits = inside(model.predict_interval(new), new["y"]).where(new["y"].notnull())
    np.testing.assert_allclose(by_time.lines[0].get_ydata(), hits.mean("i"))
    assert by_level.lines[1].get_ydata()[-1] == pytest.approx(float(hits.sortby(new["z"])[:30].mean()))


LAYOUTS = {
    "zoned dates": lambda n, k: noisy(n, k).assign_coords(s=pd.date_range("2020", periods=12, tz="Asia/Tokyo")),
    "positions": lambda n, k: noisy(n, k).drop_vars(["s", "i"]),
    "own times": on_own_times,
    "chunked": lambda n, k: noisy(n, k).chunk(i=3),
}


@pytest.mark.filterwarnings("ignore:.*distinct times")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts(layout):
    model, many = fit(LAYOUTS[layout](60, 0)), LAYOUTS[layout](40, 1)
    for new, panels in ((many.isel(i=[0, 1]), 2), (many.isel(i=0), 1)):
        assert len(model.plot.fan(new).axes) == len(model.plot.update(new, new["y"][..., :2]).axes) == panels
    assert 0.75 < np.mean(model.plot.calibration(many).axes[1].lines[0].get_ydata()) <= 1


def test_what_cannot_be_drawn(model):
    scalar, new = fit(noisy(60, 0).isel(s=0)), noisy(30, 1)
    assert len(scalar.plot.calibration(new.isel(s=0)).axes) == 1
    with pytest.raises(InputError, match="plot.fan draws curves"):
        scalar.plot.fan(new)
    with pytest.raises(InputError, match="no values of 'y'"):
        model.plot.calibration(new[["z"]])
    with pytest.raises(InputError, match="`level` is 90"):
        model.plot.fan(new, [90])


def test_a_backtest_shows_each_origins_error_and_coverage(curves):
    settings = {"order": pd.date_range("2024-01-01", periods=60), "folds": 3}
    alone = curves.frame.cross_validate("y", ["z"], method="pointwise", baseline="kind", **settings)
    errors, coverage = alone.frame.plot.backtest().axes
    np.testing.assert_array_equal(
        [line.get_ydata() for line in errors.lines], [alone["mse_by_split"], alone["baseline_mse_by_split"]]
    )
    np.testing.assert_array_equal(coverage.lines[0].get_xydata()[:, 1], alone["coverage_by_split"])
    assert [text.get_text() for text in errors.get_legend().texts] == ["pointwise", "mean curve of each 'kind'"]
    both = curves.frame.compare("y", ["z"], methods=["pointwise", "mean"], **settings)
    np.testing.assert_array_equal(
        [line.get_ydata() for line in both.frame.plot.backtest().axes[0].lines], both["mse_by_split"]
    )
    with pytest.raises(InputError, match="holds no backtest"):
        curves.frame.plot.backtest()


def test_a_table_is_drawn_as_its_dataset_is(curves):
    table = curves[["y", "z"]].to_dataframe().reset_index()
    ds = fdframe.from_dataframe(table, sample="item", time="s")
    model, first = ds.frame.fit("y", method="classical"), ds.isel(item=[0])
    for draw in (
        lambda new, seen: model.plot.forecast(new),
        lambda new, seen: model.plot.fan(new, observed=seen),
        lambda new, seen: model.plot.calibration(new),
        model.plot.update,
    ):
        figures = draw(table[:8], table[:2]), draw(first, first["y"][:, :2])
        lines = ([np.ravel(line.get_ydata()).tolist() for line in each.axes[0].lines] for each in figures)
        np.testing.assert_equal(*lines)
    xr.testing.assert_equal(model.dependence("z", others=table[:8]), model.dependence("z", others=first))
