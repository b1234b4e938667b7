"""Bands, contrasts, modes, legends and matplotlib's keywords."""

import matplotlib
import numpy as np
import pytest
import xarray as xr
from conftest import make_curves
from figures import close_figures  # noqa: F401
from matplotlib import pyplot

from fdframe import InputError

CURVES = make_curves(noise=0.3).assign(flag=("item", np.arange(60) % 2.0))


@pytest.fixture(scope="module")
def model():
    return CURVES.frame.fit("y", keep=["kind", "flag"])


def edges(band):
    return np.unique(band.get_paths()[0].vertices[:, 1])


def curves_in(ax):
    return [line for line in ax.lines if len(line.get_ydata()) > 2]


def test_each_level_has_its_band(model):
    ax, effect = model.plot.effect("kind", level=0.8).axes[0], model.effect("kind", level=0.8).sel(level="b")
    np.testing.assert_allclose(edges(ax.collections[1]), np.unique([effect["effect_lower"], effect["effect_upper"]]))
    assert not model.plot.effect("kind", level=None).axes[0].collections


def test_a_surface_is_dotted_where_its_band_leaves_out_zero(model):
    (dots,), effect = model.plot.effect("x").axes[0].collections[1].get_paths(), model.effect("x", level=0.95)
    effect = effect.isel(s=slice(1, -1), t=slice(1, -1)).stack(cell=["t", "s"])
    inside = sum(matplotlib.path.Path(each).contains_points(list(effect["cell"].values)) for each in dots.to_polygons())
    sure = (effect["surface_lower"] > 0) | (effect["surface_upper"] < 0)
    assert 0 < sure.mean() < 1 and np.array_equal(inside % 2, sure)


def test_a_flag_is_two_curves(model):
    ax = model.plot.effect("flag").axes[0]
    np.testing.assert_array_equal([each.get_ydata() for each in curves_in(ax)], model.effect("flag")["effect"].T[::100])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["0", "1"]
    assert len(curves_in(model.plot.dependence("flag").axes[0])) == 2


def test_a_contrast_shows_its_band_and_its_test(model):
    ax = model.plot.contrast("kind", "b", "a", simultaneous=True).axes[0]
    found = model.contrast("kind", "b", "a", simultaneous=True)
    np.testing.assert_allclose(edges(ax.collections[0]), np.unique([found["lower"], found["upper"]]))
    assert (
        ax.get_title() == "kind: b − a" and f"whole-curve band; p = {float(found['p']):.2g}" in ax.texts[0].get_text()
    )
    number = CURVES.isel(s=0).frame.fit("y", ["z"], keep="z")
    (bar,) = number.plot.contrast("z", 1, 0).axes[0].collections[0].get_segments()
    np.testing.assert_allclose(bar[:, 0], number.contrast("z", 1, 0)[["lower", "upper"]].to_array())


def test_a_curve_moves_along_its_own_modes_and_stays_in_the_data():
    rng = np.random.default_rng(0)
    amounts, shape = rng.exponential(size=200) ** 2, np.sin(np.linspace(0.2, 3, 10))
    ds = xr.Dataset({"x": (("i", "t"), np.outer(amounts, shape)), "y": ("i", amounts + rng.normal(size=200))})
    model = ds.frame.fit("y", method="classical")
    found = model.dependence("x", "modes")
    np.testing.assert_allclose(found["curve"], np.outer(np.percentile(amounts, [5, 25, 50, 75, 95]), shape), atol=0.01)
    assert not found["far"].any() and model.dependence("x")["far"].all()
    np.testing.assert_array_equal(
        [each.get_ydata() for each in model.plot.dependence("x").axes[0].lines], found["curve"]
    )


def test_a_joint_effect_is_drawn_only_where_there_are_data():
    rng = np.random.default_rng(0)
    a, b = np.sort(rng.uniform(-1, 1, (2, 300)), axis=0)
    ds = xr.Dataset({"y": ("i", np.cos(4 * a * b) + 0.01 * rng.normal(size=300)), "a": ("i", a), "b": ("i", b)})
    figure = ds.frame.fit("y").plot.effect("a")
    (mesh,) = [ax.collections[0].get_array() for ax in figure.axes if "×" in ax.get_title()]
    of_b, of_a = np.indices(mesh.shape)
    assert mesh.mask[of_a > of_b + 2].all() and not mesh.mask[of_a < of_b - 1].any()


@pytest.mark.parametrize("own_axes", [False, True])
def test_no_legend_covers_a_panel(model, own_axes):
    plot = model.plot
    for draw in (
        plot.residuals,
        plot.path,
        lambda ax: plot.forecast(CURVES, ax=ax),
        lambda ax: plot.effect("z", ax=ax),
    ):
        figure = draw(ax=pyplot.subplots(figsize=(12, 5))[1] if own_axes else None)
        figure.canvas.draw()
        boxes = [ax.get_legend().get_window_extent() for ax in figure.axes if ax.get_legend()]
        assert boxes and not any(box.overlaps(ax.bbox) for box in boxes for ax in figure.axes)
        assert all(box.x1 <= figure.bbox.x1 for box in boxes)


def test_panels_share_their_labels(model):
    axes = model.plot.forecast(CURVES.isel(item=slice(5))).axes
    assert [bool(ax.get_ylabel()) for ax in axes] == [True, False, False, True, False]
    assert [bool(ax.get_xlabel()) for ax in axes] == [False, False, True, True, True]


def test_matplotlibs_keywords_pass_through(model):
    figure = model.plot.effect("x", cmap="PiYG", vmax=9, figsize=(5, 2), dpi=50)
    mesh = figure.axes[0].collections[0]
    assert (mesh.cmap.name, mesh.norm.vmax, *figure.bbox.size) == ("PiYG", 9, 250, 100)
    line = model.plot.contrast("kind", "a", "b", c="red", lw=4).axes[0].lines[0]
    assert (line.get_color(), line.get_linewidth()) == ("red", 4)
    colours = [each.get_color() for each in curves_in(model.plot.effect("kind", cmap="Set1").axes[0])]
    np.testing.assert_array_equal(colours, matplotlib.colormaps["Set1"](range(3)))
    assert CURVES.frame.plot.curves("y", hue="z", cmap="magma").figure.axes[1].collections[-1].cmap.name == "magma"
    with pytest.raises(InputError, match="'colour'"):
        model.plot.residuals(colour="red")
    with pytest.raises(InputError, match="'figsize'"):
        model.plot.path(ax=pyplot.gca(), figsize=(1, 1))


def test_a_bootstrap_is_drawn_with_its_bands():
    result = CURVES.frame.bootstrap("y", ["x", "kind"], draws=4, method="classical", folds=2)
    effect = result.effect("kind", 0.5).sel(level="a")
    band = result.plot.effect("kind", 0.5).axes[0].collections[0]
    np.testing.assert_allclose(edges(band), np.unique([effect["effect_lower"], effect["effect_upper"]]))
    assert [ax.get_title() for ax in result.plot.effect("x", 0.5).axes] == ["x: surface", ""]
    assert [bar.get_width() for bar in result.plot.selected().axes[0].patches] == list(result.selected)
