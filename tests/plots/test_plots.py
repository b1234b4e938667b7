import numpy as np
import pytest
import xarray as xr
from figures import close_figures  # noqa: F401
from matplotlib import pyplot
from matplotlib.text import Text

import fdframe
from fdframe import InputError

PREDICTORS = ["x", "z", "kind"]


@pytest.fixture
def model(curves):
    return curves.frame.fit("y", PREDICTORS, method="classical")


def drawn(ax):
    return [line.get_ydata() for line in ax.lines if len(line.get_ydata()) > 2]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_curves_are_the_data_in_order_of_time(curves):
    ax = curves.isel(s=[3, 0, 2, 1]).transpose().frame.plot.curves("y", hue="kind")
    np.testing.assert_array_equal(drawn(ax), curves["y"][:, :4])
    assert (ax.get_xlabel(), ax.get_ylabel(), legend(ax)) == ("s", "weight [kg]", ["a", "b", "c"])
    assert len(set(zip([line.get_color() for line in ax.lines], curves["kind"].values, strict=False))) == 3


def test_forecast_shows_the_band_and_the_truth(curves, model):
    ax = model.plot.forecast(curves.isel(item=[5, 2]), level=0.8).axes[1]
    band = model.predict_interval(curves.isel(item=2), level=0.8)
    np.testing.assert_allclose(drawn(ax), [band["prediction"], curves["y"][2]])
    edges = np.unique(ax.collections[0].get_paths()[0].vertices[:, 1])
    np.testing.assert_allclose(edges, np.unique([band["lower"], band["upper"]]))
    assert ax.get_title() == "item 00002"
    assert legend(model.plot.forecast(curves.drop_vars("y"), level=None).axes[0]) == ["forecast"]


def test_a_gap_hides_no_other_point(curves, model):
    curves["y"][0, 6] = np.nan
    assert model.plot.forecast(curves.isel(item=0)).axes[0].lines[1].get_markevery() is None
    assert curves.isel(item=[0]).frame.plot.curves("y").lines[0].get_markevery() == [False] * 7 + [True]


def test_the_truth_is_matched_by_label(curves, model):
    new = {name: curves[name] for name in PREDICTORS} | {"y": curves["y"][::-1]}
    np.testing.assert_array_equal(drawn(model.plot.forecast(new).axes[0])[1], curves["y"][0])


def test_components_add_up_to_the_forecast(curves, model):
    total, terms = model.plot.components(curves.isel(item=3)).axes
    mean, forecast = drawn(total)
    np.testing.assert_allclose([forecast, mean + np.sum(drawn(terms), axis=0)], [model.predict(curves)[3]] * 2)


def test_effects_are_those_of_the_model(model):
    mesh = model.plot.effect("x").axes[0].collections[0]
    np.testing.assert_array_equal(mesh.get_array(), model.effect("x")["surface"])
    assert mesh.norm(0) == 0.5
    np.testing.assert_array_equal(drawn(model.plot.effect("kind").axes[0]), model.effect("kind")["effect"].T)
    np.testing.assert_array_equal(drawn(model.plot.effect("z").axes[0])[-1], model.effect("z")["effect"][-1])


def test_dependence_marks_what_is_far(curves, model):
    own = curves["x"][:2] * xr.DataArray([1, 50], dims="item")
    left, right = model.plot.dependence("x", own).axes
    np.testing.assert_array_equal(drawn(right), model.dependence("x", own)["prediction"])
    assert [line.get_linestyle() for line in right.lines] == ["-", "--"] and "far" in legend(right)[1]
    assert len(model.plot.dependence("x").axes) == 6


def test_path_and_comparison_show_the_measured_errors(curves, model):
    sparse = curves.frame.fit("y", PREDICTORS, method="pca-l", folds=3)
    ax = sparse.plot.path().axes[0]
    np.testing.assert_array_equal(drawn(ax)[0], sparse.tuning["cv_error"].sortby("lam"))
    assert ax.lines[-1].get_xdata()[0] == sparse.tuning["chosen_lam"]
    result = curves.frame.compare("y", PREDICTORS, methods=["mean", "classical"], splits=2)
    np.testing.assert_array_equal(drawn(result.frame.plot.comparison("mse")), result["mse"])
    for wrong in (model.plot.path, curves.frame.plot.comparison, lambda: curves.frame.plot.curves("kind")):
        with pytest.raises(InputError):
            wrong()


def test_given_axes_are_used_and_no_figure_is_made(model):
    figure, axes = pyplot.subplots(1, 3)
    assert model.plot.residuals(ax=axes[:2]) is model.plot.residuals(ax=axes[2]) is figure
    assert len(pyplot.get_fignums()) == 1 and len(figure.axes) == 4 and all(ax.has_data() for ax in figure.axes)
    with pytest.raises(InputError, match="6 panels"):
        model.plot.dependence("x", ax=axes)


def test_names_stay_text(curves):
    name = r"_Ca$h $ale $\frac$"
    ds = curves.assign(kind=curves["kind"].where(curves["kind"] == "a", name)).rename(x=name)
    ds = ds.assign_coords(item=[f"{name} {k}" for k in range(60)])
    ds["y"].attrs["units"] = name
    plot = ds.frame.fit("y", [name, "kind"], method="classical").plot
    for figure in (plot.forecast(ds.isel(item=0)), plot.effect(name), plot.effect("kind"), plot.components(ds)):
        figure.canvas.draw()  # as mathematics, the name would not parse
        assert any(name in text.get_text() for text in figure.findobj(Text))


def own_times(ds):
    jitter = np.random.default_rng(0).uniform(0, 0.5, (60, 8))
    return ds.assign_coords(when=(("item", "s"), ds["s"].values + jitter)).drop_vars("s")


LAYOUTS = {
    "dates": lambda ds: ds.assign_coords(
        s=xr.date_range("2024", periods=8, tz="Asia/Tokyo", unit="s"), t=ds.t * np.timedelta64(90, "s")
    ),
    "360 days": lambda ds: ds.assign_coords(s=xr.date_range("2024", periods=8, calendar="360_day")),
    "own times": own_times,
    "no labels": lambda ds: ds.drop_vars(["item", "s", "t"]).transpose(),
    "scalar response": lambda ds: ds.assign(y=ds["y"].isel(s=0, drop=True)),
    "grid of samples": lambda ds: ds.drop_vars("item").coarsen(item=6).construct(item=("lat", "lon")),
    "our names": lambda ds: ds.rename(item="term", s="prediction", t="surface"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("method", ["classical", "frame"])
def test_every_plot_takes_every_layout(curves, layout, method):
    ds = LAYOUTS[layout](curves)
    dims = ds["z"].dims
    plot = ds.frame.fit("y", PREDICTORS, method=method, sample_dim=dims).plot
    figures = [plot.forecast(ds.isel({dims[0]: slice(1)})), plot.components(ds), plot.residuals()]
    figures += [plot.dependence("x", "growth"), plot.dependence("z"), *map(plot.effect, PREDICTORS)]
    figures += [plot.dependence("x"), *([plot.contrast("kind", "a", "b")] if method == "frame" else [])]
    figures.append(ds.frame.plot.curves("y" if ds["y"].ndim > 1 else "x", hue="z", sample_dim=dims).figure)
    assert all(ax.has_data() for figure in figures for ax in figure.axes)


@pytest.mark.parametrize("method", ["frame", "pca-nl", "last-obs"])
def test_every_kind_of_term_gets_a_panel(curves, method):
    ds = curves.assign(y=np.abs(curves["y"] - curves["s"]) + curves["x"].mean("t") * 3)
    model = ds.frame.fit("y", ["x"], method=method, folds=3)
    axes = [ax for ax in model.plot.effect("x").axes if ax.get_title()]
    assert model.selected == ("x",) and axes and all(ax.has_data() and ax.get_xlabel() for ax in axes)


def test_an_interaction_is_named_sized_and_drawn():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 12)
    level, z = rng.normal(size=150), rng.uniform(-1, 1, 150)
    x = level[:, None] + 0.3 * np.outer(rng.normal(size=150), np.cos(2 * np.pi * t))
    y = np.outer(z + level + z * level, [0.5, 0.75, 1]) + 0.02 * rng.normal(size=(150, 3))
    ds = xr.Dataset({"y": (("item", "s"), y), "x": (("item", "km/h"), x), "z": ("item", z)}, {"km/h": t})
    model = ds.frame.fit("y", sample_dim="item")
    assert "interaction with z" in model.summary() and "interaction with x" in model.summary()
    assert model.components(ds)["term"].values.tolist() == ["x", "z", "x × z"]
    truth = np.outer(np.linspace(z.min(), z.max(), 11) - (z.min() + z.max()) / 2, np.linspace(-2, 2, 11) * level.std())
    (panel,) = [ax for ax in model.plot.effect("x").axes if ax.get_title() == "x × z at s 2"]
    shown = panel.collections[0].get_array()
    size = np.sqrt(np.mean(np.multiply.outer(truth[~shown.mask], [0.5, 0.75, 1]) ** 2))
    assert model.effect("x")["interaction"].sel(partner="z") == pytest.approx(size, rel=0.1)
    assert model.effect("x")["surface"].dims == ("s", "km_h")
    assert shown.count() > 90 and np.abs(shown - truth).max() < 0.2


def test_the_surface_of_a_response_with_one_time_is_a_line():
    ds = fdframe.datasets.movies().isel(week=[0])
    model = ds.frame.fit("revenue", ["price"], method="classical")
    (ax,) = model.plot.effect("price").axes
    np.testing.assert_allclose(ax.lines[0].get_ydata(), model.effect("price")["surface"].values[0])


@pytest.mark.filterwarnings("ignore::fdframe.DataWarning")
def test_the_residual_plot_marks_and_names_the_most_outlying_curve(curves):
    curves["y"][17] += 5
    model = curves.frame.fit("y", PREDICTORS, method="classical")
    by_time, by_forecast = model.plot.residuals().axes
    assert legend(by_forecast)[0].startswith("item 00017 (")
    worst = next(line for line in by_time.lines if line.get_color() == "#D55E00")
    np.testing.assert_allclose(worst.get_ydata(), 5, atol=1)


@pytest.mark.parametrize(("count", "scalar"), [(3, False), (20, False), (20, True)])
def test_subjects_curves_are_drawn(curves, count, scalar):
    ds = (curves.isel(s=0, drop=True) if scalar else curves).assign(who=("item", np.arange(60) % count))
    (ax,) = ds.frame.fit("y", ["z"], subjects="who").plot.effect("who").axes
    assert ax.get_title() == f"who: curves of {count} subjects"
    assert sum(bar.get_height() for bar in ax.patches) == count if scalar else len(drawn(ax)) == count
