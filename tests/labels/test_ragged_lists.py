"""Lists of unequal length are refused by the name of their argument."""

import numpy as np
import pytest

import fdframe
from fdframe.sklearn import FrameRegressor

RAGGED = pytest.mark.parametrize("ragged", [[[1], [2, 3]], (1, [2, 3]), [["a"], np.array(["b", "c"])]])
X, Y = np.random.default_rng(0).normal(size=(2, 20, 4))


@pytest.fixture(scope="module")
def films():
    return fdframe.datasets.movies().isel(movie=slice(40), pre_week=slice(8))


@pytest.fixture(scope="module")
def model(films):
    names = ["price", "budget", "genre"]
    return films.frame.fit("revenue", names, keep=names, options=fdframe.Options(indices=0, interactions=False))


@RAGGED
@pytest.mark.parametrize("method", ["predict", "predict_interval", "predict_quantiles", "simulate", "components"])
def test_times(model, films, method, ragged):
    with pytest.raises(fdframe.InputError, match="`at` is ragged"):
        getattr(model, method)(films, at=ragged)


@RAGGED
def test_probabilities(model, films, ragged):
    with pytest.raises(fdframe.InputError, match="`q`"):
        model.predict_quantiles(films, q=ragged)
    with pytest.raises(fdframe.InputError, match="`levels`"):
        model.plot.fan(films, levels=ragged)


@RAGGED
@pytest.mark.parametrize("name", ["price", "budget", "genre"])
def test_values_of_a_predictor(model, films, name, ragged):
    with pytest.raises(fdframe.InputError, match="`curves`"):
        model.dependence(name, curves=ragged)
    with pytest.raises(fdframe.InputError, match="`b`"):
        model.contrast(name, films[name][0], ragged)


@RAGGED
@pytest.mark.parametrize("name", ["X", "y", "sample_weight", "groups", "order"])
def test_the_regressors_data(name, ragged):
    regressor, given = FrameRegressor(method="mean"), {"X": X, "y": Y, name: ragged}
    with pytest.raises(fdframe.InputError, match=f"`{name}`"):
        regressor.fit(**given)
    if name not in ("groups", "order"):
        with pytest.raises(fdframe.InputError, match=f"`{name}`"):
            regressor.fit(X, Y).score(**given)


@RAGGED
@pytest.mark.parametrize("name", ["curves", "times", "y_times"])
def test_the_regressors_layout(name, ragged):
    settings = {"curves": {"x": slice(4)}, name: ragged if name == "y_times" else {"x": ragged}}
    with pytest.raises(fdframe.InputError, match=f"`{name}`"):
        FrameRegressor(method="mean", **settings).fit(X, Y)


@RAGGED
def test_the_links_of_simulated_data(ragged):
    with pytest.raises(fdframe.InputError, match="'links'"):
        fdframe.datasets.simulate(links=ragged)
