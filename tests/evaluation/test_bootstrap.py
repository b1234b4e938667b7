"""Resampling, alignment of links and surfaces, and the bands."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from conftest import make_curves

import fdframe
from fdframe import DataWarning, InputError
from fdframe._core.bases.link import Link
from fdframe._core.bases.splines import trapezoid_weights
from fdframe._core.terms.base import Additive
from fdframe._core.terms.index import IndexTerm
from fdframe._evaluation.bootstrap import resample
from fdframe._evaluation.effect_bands import effect_bands, percentiles
from fdframe._labels.encode import encode


@pytest.fixture
def encoded(curves):
    return encode(curves["y"], curves[["x"]], groups=np.arange(60) // 3)


def index_term(encoded, seed, coefficients=(3.0, 0, 1, -1, 2, 4)):
    curve, rng = encoded.problem.predictors[0], np.random.default_rng(seed)
    mean, weights = curve.values.mean(axis=0), rng.normal(size=(8, len(curve.nodes)))
    link = replace(Link.spanning((curve.values - mean) @ weights.T, 6, 0.1), coefficients=np.array(coefficients))
    return IndexTerm(0, mean, trapezoid_weights(curve.nodes), weights, np.linspace(0, 0.1, 8), link, np.zeros(8))


def disguised(term, scale, shift):
    """Return the same function of the curve, up to a constant, with the index u written as scale * u + shift."""
    low, high = sorted(scale * end + shift for end in (term.link.low, term.link.high))
    link = Link(low, high, term.link.coefficients[:: int(np.sign(scale))] + 5)
    return replace(term, weights=scale * term.weights, offset=scale * term.offset + shift, link=link)


def bands(encoded, reference, *draws):
    additive, *others = (Additive(np.zeros(8), tuple(terms)) for terms in (reference, *draws))
    return effect_bands(additive, others, encoded, "x", 1.0)


def test_whole_groups_are_drawn_and_copies_are_one_row(encoded):
    problem = replace(encoded.problem, weights=np.arange(1.0, 61))
    draws = [resample(np.arange(20), (0, k), problem) for k in range(200)]
    for draw in draws[:10]:
        rows = np.isin(problem.groups, draw.groups)
        np.testing.assert_array_equal(draw.response, problem.response[rows])
        copies = (draw.weights / problem.weights[rows]).reshape(-1, 3)
        assert copies.sum() == 60 and (copies == copies[:, :1].round()).all()
    assert np.mean([len(set(draw.groups)) for draw in draws]) == pytest.approx(20 * (1 - 0.95**20), rel=0.03)
    assert all(19 in resample(np.arange(20) // 19, (0, k), problem).groups for k in range(20))  # alone in its fold


def test_percentiles_are_numpys_among_the_known_draws():
    rng = np.random.default_rng(0)
    draws = np.where(rng.random((30, 4, 5)) < 0.3, np.nan, rng.normal(size=(30, 4, 5)))
    np.testing.assert_allclose(percentiles(draws, 0.8), np.nanquantile(draws, [0.1, 0.9], axis=0))


def test_sign_scale_shift_and_order_of_indices_add_no_width(encoded):
    a, b = index_term(encoded, 0), index_term(encoded, 1)
    effect = bands(encoded, [a, b], [disguised(a, -3, 1), disguised(b, 0.2, 0)], [disguised(b, -1, -2), a])
    for name in ("surface", "link", "offset", "second_surface", "second_link", "second_offset"):
        for side in ("lower", "upper"):
            np.testing.assert_allclose(effect[f"{name}_{side}"], effect[name], atol=1e-9)


def test_a_linear_draw_is_an_index_with_a_straight_link(encoded):
    term = index_term(encoded, 0)
    effect = bands(encoded, [term], [replace(term, link=None, weights=-2 * term.weights)])
    np.testing.assert_allclose(effect["surface_upper"], effect["surface"])
    np.testing.assert_allclose(effect["link_upper"].differentiate("u"), -2)
    assert effect["kind_share"].to_series().to_dict() == {"linear": 1.0}


def test_an_index_draw_counts_by_its_slope_in_a_linear_surface(encoded):
    straight = index_term(encoded, 0, np.arange(6.0))
    linear = replace(straight, link=None, weights=straight.weights * straight.link.slope(np.zeros(1)))
    effect = bands(encoded, [linear], [disguised(straight, -2, 1)])
    np.testing.assert_allclose(effect["surface_lower"], effect["surface"])
    assert "link_lower" not in effect


def test_a_draw_without_the_predictor_has_a_flat_link_and_no_surface(encoded):
    term = index_term(encoded, 0)
    effect, alone = bands(encoded, [term], [term], []), bands(encoded, [term], [])
    np.testing.assert_allclose(effect["surface_lower"], effect["surface"])
    assert np.ptp(alone["link_lower"].values) == 0 and alone["surface_lower"].isnull().all()
    np.testing.assert_allclose(effect["link_upper"], np.maximum(effect["link"], alone["link_upper"]))


def test_the_band_on_a_slope_has_the_width_that_theory_gives():
    rng = np.random.default_rng(0)
    z = xr.DataArray(rng.normal(size=400), dims="item", name="z")
    y = (2 * z + rng.normal(size=400)).rename("y")
    result = fdframe.bootstrap(y, z, draws=300, method="pointwise", folds=2)
    for ends, lower, upper, estimate in (
        (result.effect("z").assign_coords(at=lambda e: e["z"]), "effect_lower", "effect_upper", "effect"),
        (result.contribution("z").assign_coords(at=z), "lower", "upper", "contribution"),
    ):
        width = (ends[upper] - ends[lower]) / abs(ends["at"] - z.mean())
        np.testing.assert_allclose(width, 2 * 1.645 / np.sqrt(400), rtol=0.2)
        assert ((ends[lower] <= ends[estimate]) & (ends[estimate] <= ends[upper])).all()


@pytest.mark.filterwarnings("ignore:.*was not selected")
@pytest.mark.parametrize("method", ["frame", "pca-nl", "last-obs", "mean"])
def test_every_kind_of_effect_gets_bands_beside_the_models_own(method, tmp_path):
    ds = make_curves(40, noise=0.3).isel(s=slice(None, None, -1))
    ds["y"][0, :3] = np.nan
    names, settings = ["x", "z", "kind"], {"method": method, "folds": np.arange(40) % 2}
    result, model = ds.frame.bootstrap("y", names, draws=3, **settings), ds.frame.fit("y", names, **settings)
    assert (result.selected.sel(predictor="z") > 0.9) == (method != "mean")
    for name in names:
        effect, own = result.effect(name, level=0.3), model.effect(name)
        assert all(effect[key].equals(own[key]) for key in own.variables)
        lowers = [key for key in effect if key.endswith("_lower")]
        assert lowers and not any((effect[key] > effect[key.replace("lower", "upper")]).any() for key in lowers)
        effect.to_netcdf(tmp_path / "effect.nc")
    if method != "mean":
        effect = result.effect("kind", level=0.3)
        assert (effect["effect_lower"].sel(level="b") > effect["effect_upper"].sel(level="a")).mean() > 0.7


def test_the_default_methods_draws_scatter_about_its_fit():
    """Repeated rows would look free of noise, and the draws would all overfit in the same way."""
    ds = fdframe.datasets.simulate(curves=100, functional=2, scalars=1, predictor_points=30, response_points=8)
    band = ds.frame.bootstrap("y", draws=5, folds=3).contribution("x2", level=0.6)
    middle = (band["lower"] + band["upper"]) / 2
    assert (middle - band["contribution"]).std() < 0.25 * band["contribution"].std()


def test_bad_settings(curves):
    with pytest.raises(InputError, match="`draws`"):
        curves.frame.bootstrap("y", ["z"], draws=1)
    with pytest.raises(InputError, match="3 groups"):
        curves.frame.bootstrap("y", ["z"], groups="kind")
    result = curves.frame.bootstrap("y", ["z"], draws=2, method="mean")
    with pytest.raises(InputError, match="`level`"):
        result.effect("z", level=90)
    with pytest.warns(DataWarning, match="Use 20"):
        result.contribution("z")
