"""Known subjects are forecast with their own curves, and new ones with the average and a wider band."""

import re

import numpy as np
import pytest
import xarray as xr
from known_means import fit, simulated, split
from noisy_curves import inside

import fdframe
from fdframe import InputError, Options

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning", "error::RuntimeWarning")

LINEAR = Options(indices=0, nonlinear_scalars=False, interactions=False)
COUNT, VISITS = 120, 3
#: The variance of a cell of `known_means.smooth`, and of the Gaussian noise.
SMOOTH = np.mean(np.sum((np.cos(np.pi * np.outer(np.linspace(0, 1, 12), np.arange(5))) / np.arange(1, 6)) ** 2, axis=1))
NOISE = 0.04 * SMOOTH + 0.01


def task(family="gaussian", seed=0):
    """Return training data, further samples of their subjects, and samples of new ones."""
    who = np.r_[np.arange((VISITS + 3) * COUNT) % COUNT, COUNT + np.arange(400)]
    train, rest = split(simulated(family, len(who), seed, subjects=who), VISITS * COUNT)
    return train, *split(rest, 3 * COUNT)


@pytest.fixture(scope="module")
def model():
    return fit(task()[0], subjects="who")


def test_known_subjects_come_near_the_best_possible_and_both_kinds_are_covered(model):
    _, known, new = task()
    bands = model.predict_interval(known), model.predict_interval(new)
    assert ((bands[0]["prediction"] - known["y"]) ** 2).mean() < 1.15 * NOISE * (1 + 1 / VISITS)
    for band, each in zip(bands, (known, new), strict=True):
        assert 0.86 < inside(band, each["y"]).mean() < 0.94
    narrow, wide = ((band["upper"] - band["lower"]).mean() for band in bands)
    assert wide > 2 * narrow
    assert not model.components(new).sel(term="who").any()


def test_a_band_narrows_with_its_subjects_samples():
    who = np.r_[np.arange(60), 60 + np.arange(240) % 30]
    ds = simulated("gaussian", 300, 0, subjects=who)
    band = fit(ds, subjects="who", options=LINEAR).predict_interval(ds)
    once, often = (float((band["upper"] - band["lower"])[rows].mean()) for rows in (who < 60, who >= 60))
    assert once / often == pytest.approx(np.sqrt(1.85 / 1.125), rel=0.1)


def test_the_summary_gives_the_variances_and_the_effect_gives_the_curves(model):
    train = task()[0]
    between, within = map(float, re.search(r"variance (\S+) between and (\S+) within", model.summary()).groups())
    assert between == pytest.approx(0.36 * SMOOTH, rel=0.25) and within == pytest.approx(NOISE, rel=0.15)
    curves = model.effect("who")["effect"].sel(level=train["who"]).transpose("i", "s")
    np.testing.assert_allclose(curves, model.components(train).sel(term="who"), atol=1e-12)
    assert "groups" not in model.summary() and model.selected == ("x", "z")


def test_the_terms_are_learned_within_subjects():
    train, _, new = task()
    truth = simulated("gaussian", VISITS * COUNT + 3 * COUNT + 400, 0)["mean"].sel(i=new["i"])

    def missed(**settings):
        return float((fit(train, options=LINEAR, **settings).predict(new) - truth).var("i").mean())

    assert missed(subjects="who") < missed(groups="who") / 2


def test_the_first_values_seen_teach_more_about_a_new_subject(model):
    _, known, new = task()
    gains = []
    for each in (known, new):
        band = model.predict_interval(each, observed=each["y"].isel(s=slice(6))).isel(s=slice(6, None))
        gains.append(((band["prediction"] - each["y"]) ** 2).mean() / ((model.predict(each) - each["y"]) ** 2).mean())
        assert 0.85 < inside(band, each["y"]).mean() < 0.95
    assert gains[1] < 0.6 and gains[0] < 0.9


def test_a_forecast_depends_on_neither_the_other_samples_nor_the_chunks(model):
    mixed = xr.concat([each.isel(i=slice(3)) for each in task()[1:]], "i")
    together = model.simulate(mixed, 5)
    xr.testing.assert_allclose(model.simulate(mixed.chunk(i=2), 5).compute(), together)
    xr.testing.assert_allclose(model.simulate(mixed.isel(i=[4, 1]), 5), together.isel(i=[4, 1]))


def test_dependence_holds_the_subject_of_the_other_predictors_sample(model):
    one = task()[1].isel(i=0)
    found = model.dependence("z", [float(one["z"])], others=one)["prediction"][0]
    np.testing.assert_allclose(found, model.predict(one))


def test_new_data_without_labels_are_new_subjects_with_a_warning(model):
    known = task()[1]
    expected = model.predict(known.assign(who=known["who"] + "?"))
    with pytest.warns(fdframe.DataWarning, match="lack 'who', so every subject counts as a new one"):
        xr.testing.assert_identical(model.predict(known.drop_vars("who")), expected)
    with pytest.warns(fdframe.DataWarning, match="'who' is missing"):
        xr.testing.assert_identical(model.predict(known.assign(who=known["who"].str.slice(0, 0))), expected)


def test_the_mean_of_new_subjects_counts_allows_for_their_spread():
    train, known, new = task("poisson")
    model = fit(train, family="poisson", subjects="who", options=LINEAR)
    median = np.exp(model.components(new, scale="link").drop_sel(term="who").sum("term")) * model.intercept
    assert (model.predict(new) / median).mean() == pytest.approx(np.exp(0.18 * SMOOTH), rel=0.1)
    assert model.predict(known).mean() == pytest.approx(float(known["mean"].mean()), rel=0.06)


def test_subjects_may_be_a_sample_dim_crossed_with_groups_or_an_order():
    ds = simulated("gaussian", 180, 0, subjects=np.arange(180) // 9)
    ds = ds.assign_coords(shop=("i", ds["who"].values), week=ds["i"] % 9).set_index(i=["shop", "week"])
    ds = ds.drop_vars("who").unstack("i")
    train, test = ds.isel(week=slice(8)), ds.isel(week=8)
    for settings in ({"groups": "week"}, {"order": "week"}):
        model = train.frame.fit(
            "y", ["x", "z"], sample_dim=["shop", "week"], subjects="shop", options=LINEAR, **settings
        )
        assert ((model.predict(test) - test["mean"]) ** 2).mean() < 0.5 * NOISE


def test_an_unnamed_array_of_labels_is_looked_for_as_subject():
    train, known, _ = task()
    model = fit(train, subjects=train["who"].values, options=LINEAR)
    assert ((model.predict(known.rename(who="subject")) - known["y"]) ** 2).mean() < 2 * NOISE


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"subjects": "i"}, "gives each sample a label of its own"),
        ({"subjects": ["a"] * 20}, "gives all samples the same label"),
        ({"subjects": ["a", "b", ""] + ["c"] * 17}, r"`subjects` has no label for 1 samples \(2\)"),
        ({"subjects": "z"}, "both `subjects` and a predictor"),
        ({"subjects": "who", "method": "classical"}, "no curves for subjects.*`groups`"),
    ],
)
def test_bad_subjects_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        fit(simulated("gaussian", 20, 0, subjects=np.arange(20) % 5), **settings)
