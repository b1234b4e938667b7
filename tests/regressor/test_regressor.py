"""The scikit-learn regressor gives the fit of the labelled data, wherever scikit-learn puts it."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
import xarray as xr
from sklearn.compose import ColumnTransformer
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, parametrize_with_checks

import fdframe
from fdframe import InputError, Options
from fdframe.sklearn import FrameRegressor

LINEAR = Options(indices=0, nonlinear_scalars=False, interactions=False)
CURVES = {"x": slice(0, 6)}
#: docs/guide/scikit-learn.md lists these too.
CANNOT_APPLY = {
    "check_sample_weight_equivalence_on_dense_data": "copies of a row would fall into different tuning folds",
}


@parametrize_with_checks([FrameRegressor()], expected_failed_checks=lambda _: CANNOT_APPLY)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_scikit_learns_check_of_headings():
    check_dataframe_column_names_consistency("FrameRegressor", FrameRegressor(method="classical"))


@pytest.fixture
def ds():
    rng = np.random.default_rng(0)
    x, z, kind = rng.normal(size=(60, 6)).cumsum(axis=1), rng.normal(size=60), rng.choice(["a", "b"], 60)
    y = np.outer(x.mean(axis=1), [1, 2, 3, 2]) + (z + 2 * (kind == "a"))[:, None] + rng.normal(0, 0.2, (60, 4))
    return xr.Dataset({"y": (("i", "s"), y), "x": (("i", "t"), x), "z": ("i", z), "kind": ("i", kind)})


@pytest.fixture
def X(ds):
    table = pd.DataFrame(ds["x"].values, index=[f"row {k}" for k in range(60, 0, -1)]).add_prefix("p")
    return table.assign(z=ds["z"].values, kind=ds["kind"].values)


@pytest.fixture
def y(ds):
    return ds["y"].values


FORMS = {
    "frame": lambda X: X,
    "categorical": lambda X: X.astype({"kind": "category", "z": "Float64"}),
    "objects": lambda X: X.to_numpy(),
    "lists": lambda X: X.to_numpy().tolist(),
    "polars": pl.from_pandas,
}


@pytest.mark.parametrize("form", FORMS)
def test_it_is_the_fit_of_the_labelled_data(ds, X, y, form):
    expected = ds.frame.fit("y", sample_dim="i", seed=3).predict(ds)
    regressor = FrameRegressor(CURVES, random_state=3).fit(FORMS[form](X), y)
    np.testing.assert_allclose(regressor.predict(FORMS[form](X)), expected, atol=1e-9)
    assert len(regressor.model_.selected) == 3


@pytest.mark.parametrize(
    "columns", [range(6), slice(None, -2), slice("p0", "p5"), [f"p{k}" for k in range(6)], np.arange(8) < 6]
)
def test_a_curve_is_named_by_positions_or_headings(X, y, columns):
    first, second = (FrameRegressor(each, method="classical").fit(X, y) for each in (CURVES, {"x": columns}))
    np.testing.assert_array_equal(first.predict(X), second.predict(X))


def test_every_setting_reaches_the_fit(ds, X, y):
    t, s, rows = np.array([0, 1, 2, 4, 8, 16]), np.array([9, 1, 2, 5]), np.arange(60)
    ds = ds.assign(y=np.exp(ds["y"] / 9), who=("i", rows % 7)).assign_coords(t=t, s=s)
    by_row = {"groups": rows // 2, "order": rows // 2}
    settings = {"family": "gamma", "keep": ["kind"], "subjects": "who", "gap": 2, "folds": 3, "options": LINEAR}
    settings |= {"penalty": "mcp", "lam": 0.01}
    expected = ds.frame.fit("y", sample_dim="i", weights=1 + rows % 3, **by_row, **settings).predict(ds)
    X = X.assign(who=rows % 7)
    regressor = FrameRegressor(CURVES, times={"x": t}, y_times=s, **settings)
    regressor.fit(X, ds["y"].values, sample_weight=1 + rows % 3, **by_row)
    np.testing.assert_allclose(regressor.predict(X), expected.sel(s=s), rtol=1e-9)


def test_a_curve_with_the_responses_times_cannot_be_read_ahead(ds):
    x = ds["x"].values
    regressor = FrameRegressor(CURVES, options=Options(historical=True)).fit(x, x[:, :1] + x)
    before, after = regressor.predict(x), regressor.predict(x + np.eye(6)[5])
    np.testing.assert_array_equal(before[:, :5], after[:, :5])
    assert abs(after - before)[:, 5].mean() > 0.5


@pytest.mark.parametrize("columns", [0, [0], [0, 1, 2]])
def test_a_forecast_has_the_responses_shape(X, y, columns):
    regressor = FrameRegressor(CURVES, options=LINEAR).fit(X, y[:, columns])
    assert regressor.predict(X).shape == y[:, columns].shape and regressor.predict(X[:1]).shape[0] == 1
    assert regressor.score(X, y[:, columns]) == pytest.approx(r2_score(y[:, columns], regressor.predict(X)))


@pytest.mark.filterwarnings("ignore::fdframe.DataWarning")
@pytest.mark.parametrize("unseen", [0, 1, 3])
def test_gaps_are_left_out_of_the_fit_and_the_score(X, y, unseen):
    y[::3, 2], y[:, unseen], X.iloc[::4, 2] = np.nan, np.nan, np.nan
    regressor = FrameRegressor(CURVES, options=LINEAR).fit(X, y)
    forecast, weights = regressor.predict(X), 1 + np.arange(60) % 2
    assert np.isnan(forecast).any(axis=0).tolist() == [k == unseen != 1 for k in range(4)]
    seen = {k: ~np.isnan(y[:, k]) for k in range(4) if k != unseen}
    scores = [r2_score(y[rows, k], forecast[rows, k], sample_weight=weights[rows]) for k, rows in seen.items()]
    assert regressor.score(X, y, weights) == pytest.approx(np.mean(scores)) and min(scores) > 0.95


def test_it_works_in_a_pipeline_a_cross_validation_and_a_search(X, y):
    scale = ColumnTransformer([("z", StandardScaler(), ["z"])], remainder="passthrough")
    pipeline = make_pipeline(scale, FrameRegressor({"x": slice(1, 7)}, options=LINEAR))
    assert cross_val_score(pipeline, X, y, cv=KFold(2)).min() > 0.95
    search = GridSearchCV(pipeline, {"frameregressor__method": ["mean", "frame"]}, cv=2).fit(X, y)
    assert search.best_params_ == {"frameregressor__method": "frame"}
    assert search.best_estimator_[-1].model_.selected == ("x", "x0", "x7")


def test_groups_are_routed_to_the_tuning_folds(X, y):
    with sklearn.config_context(enable_metadata_routing=True):
        regressor = FrameRegressor(CURVES).set_fit_request(groups=True)
        search = GridSearchCV(regressor, {"method": ["classical"]}, cv=GroupKFold(2))
        search.fit(X, y, groups=np.arange(60) // 5)
    assert "in 12 groups" in search.best_estimator_.model_.summary()


def test_the_model_takes_the_columns_too_and_keeps_them_in_its_file(X, y, tmp_path):
    truth = pd.DataFrame(y, X.index, list("abcd"))
    regressor = FrameRegressor(CURVES, options=LINEAR).fit(X, truth)
    regressor.model_.to_netcdf(tmp_path / "model.nc")
    model = fdframe.open_model(tmp_path / "model.nc")
    for new in (X, X.to_numpy(), X.iloc[:, ::-1].assign(extra="?"), pl.from_pandas(X)):
        np.testing.assert_array_equal(model.predict_interval(new)["prediction"], regressor.predict(X))
    assert model.predict(X)["sample"].values.tolist() == X.index.tolist()
    updated = model.predict(X, observed=y[:, :2])
    np.testing.assert_allclose(updated[:, :2], y[:, :2])
    xr.testing.assert_equal(model.predict(X, observed=truth[["b", "a"]][::-1]), updated)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda X: X.drop(columns="p2"), "'x' lacks the columns 'p2'"),
        (lambda X: X.drop(columns="z"), "'z'"),
        (lambda X: X.add_suffix("!"), "those in training were"),
        (lambda X: X.to_numpy()[:, 1:], "7 columns, but those in training had 8"),
        (lambda X: X.assign(p3="many"), "'p3', of 'x', must hold only numbers"),
    ],
)
def test_the_model_names_columns_that_do_not_fit(X, y, change, complaint):
    model = FrameRegressor(CURVES, options=LINEAR).fit(X, y).model_
    with pytest.raises(InputError, match=complaint):
        model.predict(change(X))


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"curves": slice(0, 6)}, "`curves` must be a dict"),
        ({"curves": {"x": slice(0, 9)}}, "but X has 8 columns"),
        ({"curves": {"x": [0, 8]}}, "but X has 8 columns"),
        ({"curves": {"x": slice(3, 3)}}, "Give a slice"),
        ({"curves": {"x": [0.5, 1.5]}}, "Give a slice"),
        ({"curves": {"x": ["p0", "P1"]}}, "Did you mean 'p1'"),
        ({"curves": {"x": slice(0, 8)}}, "'kind', of 'x', must hold only numbers"),
        ({"curves": {"z": slice(0, 6)}}, "'z' names both a curve and a column"),
        ({"curves": CURVES, "times": {"x": [1, 2]}}, "each of the 6 columns"),
        ({"curves": CURVES, "times": {"w": [1, 2]}}, "There is no curve, in `times`, named 'w'"),
        ({"y_times": [1, 2]}, "each of the 4 columns"),
        ({"subjects": "who"}, "`subjects`, named 'who'"),
    ],
)
def test_bad_settings_are_named(X, y, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        FrameRegressor(**settings).fit(X, y)


def test_numbers_are_never_taken_for_labels(X, y):
    with pytest.raises(InputError, match="array of text"):
        FrameRegressor(CURVES).fit(X.to_numpy(str), y)
    with pytest.raises(InputError, match="'z'.* only numbers or only labels"):
        FrameRegressor(CURVES).fit(X.assign(z=["n/a", *X["z"][1:]]), y)


def test_seen_values_under_shifted_headings_are_refused(X, y):
    model = FrameRegressor(CURVES, options=LINEAR).fit(X, pd.DataFrame(y, columns=[1, 2, 3, 4])).model_
    with pytest.raises(InputError, match="those in training were '1', '2'"):
        model.predict(X, observed=pd.DataFrame(y[:, :2], X.index))


def test_subjects_keep_their_long_codes(X, y):
    codes = 2**60 + np.arange(60) % 6
    regressor = FrameRegressor(CURVES, subjects="who", options=LINEAR).fit(X.assign(who=codes), y)
    assert regressor.model_.effect("who").sizes["level"] == 6


def test_dates_count_in_days_however_they_are_held(X, y):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta((20 * X["z"]).round().to_numpy(), "D")
    forms = (20 * X["z"]).round(), days, days.date, days.tz_localize("UTC")
    first, *others = (
        FrameRegressor(CURVES, options=LINEAR).fit(X.assign(z=z), y).predict(X.assign(z=z)) for z in forms
    )
    np.testing.assert_allclose(others, [first] * 3, atol=1e-6)
    with pytest.raises(TypeError, match="Column 'z'"):
        FrameRegressor(CURVES).fit(X.assign(z=days.to_period("D")), y)


def test_columns_may_have_the_names_of_the_dims_and_the_response(X, y):
    plain = FrameRegressor(CURVES, method="classical").fit(X, y).predict(X)
    for names in ({"z": "y", "kind": "time"}, {"z": "sample", "kind": "x_time"}):
        renamed = X.rename(columns=names)
        np.testing.assert_allclose(FrameRegressor(CURVES, method="classical").fit(renamed, y).predict(renamed), plain)


def test_the_package_needs_neither_scikit_learn_nor_matplotlib():
    script = """
import sys
from fdframe import *
assert not {"sklearn", "matplotlib"} & sys.modules.keys()
sys.modules["sklearn"] = None
import fdframe.sklearn
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr.endswith("Install it, or fdframe with its extra: fdframe[sklearn].\n")
