"""Cross-validation, comparisons and the bootstrap take a family and subjects."""

import numpy as np
import pytest
from known_means import fit, simulated

import fdframe
from fdframe import InputError
from fdframe._evaluation.bootstrap import resample
from fdframe._labels.encode import encode

LINEAR = fdframe.Options(indices=0, nonlinear_scalars=False, interactions=False)
TASK = {"response": "y", "predictors": ["x", "z"], "sample_dim": "i", "options": LINEAR, "progress": False}


@pytest.fixture(scope="module")
def ds():
    return simulated("poisson", 120, 0, subjects=np.arange(120) // 4)


@pytest.mark.parametrize("new_subjects", [False, True])
def test_a_folds_forecasts_are_those_of_a_fit_without_it(ds, new_subjects):
    folds, settings = np.arange(120) // (4 if new_subjects else 1) % 2, {"family": "poisson", "subjects": "who"}
    settings |= {"groups": "who"} if new_subjects else {}
    result = ds.frame.cross_validate(**TASK, folds=folds, **settings)
    expected = fit(ds.isel(i=folds == 0), options=LINEAR, **settings).predict(ds.isel(i=folds == 1))
    np.testing.assert_allclose(result["prediction"][folds == 1], expected, rtol=1e-6)


def test_a_comparison_gives_them_to_the_methods_that_can_take_them(ds):
    methods = {"full": "frame", "plain": {"method": "frame", "family": "gaussian", "subjects": False}, "mean": "mean"}
    settings = TASK | {"folds": 2}
    result = ds.frame.compare(**settings, methods=methods, family="poisson", subjects="who")["overall_mse"]
    assert result[0] < 0.9 * result[1]
    assert result[1] == pytest.approx(ds.frame.cross_validate(**settings)["mse"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": ["mean"], "family": "poisson"}, "None of 'mean' can take family='poisson'"),
        ({"methods": ["mean"], "subjects": "who"}, "None of 'mean' can take `subjects`"),
        ({"methods": {"mean": {"family": "poisson"}}}, "has only squared error"),
        ({"methods": {"frame": {"subjects": "who"}}}, "sets its own `subjects`"),
    ],
)
def test_a_comparison_refuses_what_no_method_would_use(ds, settings, message):
    with pytest.raises(InputError, match=message):
        ds.frame.compare(**TASK, **settings)


def test_the_bootstrap_keeps_the_family_that_auto_chose(ds):
    auto, named = (ds.frame.bootstrap(**TASK, draws=4, family=each, subjects="who") for each in ("auto", "poisson"))
    assert auto.effect("z", level=0.5).identical(named.effect("z", level=0.5))
    assert "log of y" in auto.contribution("z", level=0.5)["upper"].attrs["long_name"]


def test_the_bootstrap_draws_whole_subjects(ds):
    sample = resample(None, (0, 0), encode(ds["y"], ds[["z"]], sample_dim="i", subjects=ds["who"]).problem)
    assert set(np.bincount(sample.subjects)) == {0, 4} and np.ptp(sample.weights.reshape(-1, 4), axis=1).max() == 0
