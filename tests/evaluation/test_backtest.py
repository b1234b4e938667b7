"""Forward evaluation: nothing later reaches a forecast, and the figures are those of fits made by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import make_curves
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, StratifiedKFold, TimeSeriesSplit

import fdframe
from fdframe import DataWarning, InputError
from fdframe._methods.registry import METHODS

NAMES = ["x", "z", "kind"]
QUICK = {"method": "pointwise", "progress": False}


@pytest.fixture
def dated(curves):
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.random.default_rng(0).permutation(60), "D")
    return curves.assign(day=("item", days))


@pytest.mark.filterwarnings("ignore::fdframe.DataWarning")
@pytest.mark.parametrize(
    ("method", "seed", "more"),
    [*((each, 1, {}) for each in METHODS), ("frame", 0, {}), ("frame", 0, {"family": "student", "subjects": "who"})],
)
def test_changing_later_samples_changes_no_earlier_forecast(method, seed, more):
    rng = np.random.default_rng(seed)
    ds = make_curves(48, seed, points=10).isel(s=slice(4))
    ds = ds.assign(day=("item", rng.permutation(48) // (1 + seed)), w=("item", rng.uniform(0.5, 2, 48)))
    ds["today"] = ds["y"] + 0.3 * rng.normal(size=(48, 4))
    ds["who"] = "item", np.arange(48) % 6
    since = int(ds["day"].max() * rng.uniform(0.8, 0.9))
    late = ds["day"] > since
    changed = ds.assign({name: ds[name].where(~late, 9 - 40 * ds[name]) for name in ("x", "z", "today")})
    changed["y"] = ds["y"].where(ds["day"] < since, -50 * ds["y"]).where(~late | (ds["s"] != 2))
    changed = changed.assign(kind=ds["kind"].where(~late, "z"), w=ds["w"].where(~late, 100))
    settings = {"order": "day", "gap": seed, "weights": "w", "folds": 2, "method": method, "sample_dim": "item"} | more
    before, after = (each.frame.cross_validate("y", [*NAMES, "today"], **settings) for each in (ds, changed))
    for name in ("prediction", "baseline"):
        np.testing.assert_allclose(after[name][~late], before[name][~late], rtol=1e-9)
    for name in ("mse_by_split", "crps_by_split", "coverage_by_split"):
        np.testing.assert_allclose(after[name][0], before[name][0], rtol=1e-9)
    assert (before["fold"][~late] == 1).any() and after["mse"] > 10 * before["mse"]


@pytest.mark.parametrize("method", ["frame", "classical"])
def test_each_origin_is_a_whole_fit_on_what_came_before(dated, method):
    result = dated.frame.cross_validate("y", NAMES, order="day", gap="2D", folds=3, method=method)
    assert result.indexes["split"].equals(pd.to_datetime(["2024-01-31", "2024-02-10", "2024-02-20"]))
    untested = dated["day"] < result["split"][0]
    assert result["prediction"][untested].isnull().all() and result["fold"][untested].isnull().all()
    for k, origin in enumerate(result["split"].values):
        train, test = (
            dated.isel(item=dated["day"] <= origin - np.timedelta64(2, "D")),
            dated.isel(item=result["fold"] == k),
        )
        band = train.frame.fit("y", NAMES, order="day", gap=2, method=method).predict_interval(test)
        np.testing.assert_allclose(result["prediction"].sel(item=test["item"]), band["prediction"], rtol=1e-7)
        inside = (band["lower"] <= test["y"]) & (test["y"] <= band["upper"])
        expected = [
            ((band["prediction"] - test["y"]) ** 2).mean(),
            inside.mean(),
            ((train["y"].mean("item") - test["y"]) ** 2).mean(),
        ]
        found = [result[f"{name}_by_split"][k] for name in ("mse", "coverage", "baseline_mse")]
        np.testing.assert_allclose(found, expected, rtol=1e-6)
    np.testing.assert_allclose(result["mse"], ((result["prediction"] - dated["y"]) ** 2).mean())


def test_compare_backtests_on_folds_or_on_its_own_origins(dated, tmp_path):
    alone = dated.frame.cross_validate("y", NAMES, order="day", folds=3, **QUICK)
    result = dated.frame.compare("y", NAMES, order="day", folds=3, methods=["pointwise", "mean"])
    for name in ("prediction", "mse_by_split", "coverage_by_split"):
        xr.testing.assert_allclose(result[name].sel({"method": "pointwise"}, drop=True), alone[name])
    result = dated.frame.compare("y", NAMES, order="day", splits=4, test_size=0.2, methods=["mean"])
    assert result["held_out"].sum("item").values.tolist() == [3] * 4 and result["split"][0] == np.datetime64(
        "2024-02-18"
    )
    for each in (alone, result):
        each.to_netcdf(tmp_path / "result.nc")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc"), each)


def test_any_spelling_of_the_same_times_gives_the_same_backtest(dated):
    days = dated["day"].to_index()
    spellings = [days, days.dayofyear, days.strftime("%Y-%m-%d"), days.tz_localize("Asia/Tokyo"), days.to_period("D")]
    spellings.append(xr.date_range("2024-01-01", periods=60, calendar="360_day", use_cftime=True)[days.dayofyear - 1])
    first, *others = (dated.frame.cross_validate("y", NAMES, order=each, gap=3, **QUICK) for each in spellings)
    for result in others:
        xr.testing.assert_identical(result["prediction"], first["prediction"])


def test_labels_are_origins_and_the_first_is_only_trained_on(dated):
    result = dated.frame.cross_validate("y", NAMES, order="day", folds=dated["day"].dt.strftime("%b"), **QUICK)
    assert set(result["fold"].values) == {"", "Feb"} and result["prediction"].count() == 29 * 8


def test_too_few_times_to_tune_forward_are_told(curves):
    with pytest.warns(DataWarning, match="'outer fold 0' span too little time"):
        result = curves.frame.cross_validate("y", NAMES, order=np.arange(60) // 20, folds=2)
    assert result["split"].values.tolist() == [1, 2] and result["skill"] > 0.9


def test_the_bootstrap_draws_blocks_of_time(dated):
    draws = dated.frame.bootstrap("y", ["z"], order="day", draws=4, **QUICK)
    assert draws.selected.item() == 1
    with pytest.raises(InputError, match="`order` gives 3 blocks of time"):
        dated.frame.bootstrap("y", ["z"], order="day", gap=20, **QUICK)


@pytest.mark.parametrize(
    "splitter", [KFold(3), TimeSeriesSplit(3), ShuffleSplit(3, test_size=20, random_state=0)], ids=str
)
def test_splitters_and_pairs_count_the_samples_as_given(curves, splitter):
    ds = curves.isel(item=np.random.default_rng(0).permutation(60))
    pairs = list(splitter.split(np.zeros(60)))
    forecasts = [
        ds.isel(item=train).frame.fit("y", NAMES, **QUICK).predict(ds.isel(item=test)) for train, test in pairs
    ]
    expected = xr.concat(forecasts, "item").groupby("item").mean().reindex(item=ds["item"])
    masks = [[np.isin(np.arange(60), side).tolist() for side in pair] for pair in pairs]
    for folds in (splitter, pairs, iter(pairs), masks):
        result = ds.frame.cross_validate("y", NAMES, folds=folds, **QUICK)
        np.testing.assert_allclose(result["prediction"], expected, rtol=1e-9)
    errors = np.concatenate([((each - ds["y"]) ** 2).values for each in forecasts])
    np.testing.assert_allclose(result["mse"], errors.mean())
    assert ds.frame.compare("y", NAMES, methods="mean", folds=splitter)["held_out"].sum() == len(errors)
    assert ds.frame.bootstrap("y", ["z"], folds=splitter, draws=2, **QUICK).selected.item() == 1
    assert ds.frame.fit("y", NAMES, folds=splitter).selected == tuple(NAMES)


def test_pairs_tune_as_the_same_labels_do(curves):
    labels = np.arange(60) % 3
    pairs = [(np.flatnonzero(labels != k), np.flatnonzero(labels == k)) for k in range(3)]
    first, second = (curves.frame.fit("y", NAMES, folds=each).predict_interval(curves) for each in (labels, pairs))
    xr.testing.assert_identical(first, second)


def test_a_splitter_sees_the_groups_and_the_order(dated):
    groups = np.arange(60) // 5
    result = dated.frame.cross_validate("y", NAMES, folds=GroupKFold(3), groups=groups, **QUICK)
    assert not np.ptp(result["fold"].values.reshape(12, 5), axis=1).any()
    result = dated.frame.cross_validate("y", NAMES, folds=TimeSeriesSplit(2), order="day", **QUICK)
    assert result.indexes["split"].equals(pd.to_datetime(["2024-01-21", "2024-02-10"]))


ROWS = np.arange(60)


@pytest.mark.parametrize("function", [fdframe.fit, fdframe.cross_validate])
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"order": "dya"}, "to serve as `order`, named 'dya'. Did you mean 'day'"),
        ({"order": "kind"}, "`order` holds text"),
        ({"order": np.r_[np.nan, ROWS[1:]]}, r"no time for 1 samples \('item 00000'\)"),
        ({"order": ROWS[:9]}, "`order` has the shape"),
        ({"order": 0 * ROWS}, "all samples the same time"),
        ({"gap": 3}, "`gap` is 3, which needs `order`"),
        ({"order": ROWS, "gap": "3D"}, "`gap` is '3D'.*units of `order`"),
        ({"order": "day", "gap": -1}, "`gap` is -1"),
        ({"order": "day", "gap": "soon"}, "`gap` is 'soon'"),
        ({"order": "day", "gap": 100}, "no fold with .* earlier samples.*smaller `gap`"),
        ({"order": ROWS, "groups": ROWS % 4}, "`groups` each span most of the time"),
        ({"folds": [(ROWS[:40], ROWS[30:])]}, "Pair 0 of `folds` trains on 10 samples that are tested too"),
        ({"folds": [(ROWS[:31], ROWS[31:])], "groups": ROWS // 2}, "share a group"),
        ({"folds": KFold(3), "order": "day"}, "are not, by `order` and `gap`, before"),
        ({"folds": [(ROWS[:40], ROWS[40:] + 1)]}, "positions from 0 to 59"),
        ({"folds": [(ROWS[:40] / 1, ROWS[40:])]}, "positions from 0 to 59"),
        ({"folds": [(ROWS, [])]}, "0 to test"),
        ({"folds": [(ROWS, ROWS, ROWS)]}, r"not a \(train, test\) pair"),
        ({"folds": iter([])}, "may have been used up"),
        ({"folds": GroupKFold(3)}, "a GroupKFold, can't split"),
        ({"folds": StratifiedKFold(3)}, "a StratifiedKFold, can't split"),
    ],
)
def test_bad_input_is_named(dated, function, settings, message):
    with pytest.raises(InputError, match=message):
        function(dated["y"], dated[[*NAMES, "day"]], **settings, **QUICK)


@pytest.mark.filterwarnings("ignore::fdframe.DataWarning")
@pytest.mark.parametrize("size", [8, 40])
def test_a_series_that_starts_with_zeros_has_finite_bands_and_draws(size):
    y = (
        np.cumsum(np.random.default_rng(115).normal(size=(size + 1, 6)), axis=0)
        * (np.arange(size + 1) > 0.7 * size)[:, None]
    )
    ds = xr.Dataset({"y": (("i", "s"), y[1:].copy()), "x": (("i", "s"), y[:-1])})
    ds["y"][: int(0.7 * size), 0] = np.nan
    settings = {"order": np.arange(size), "sample_dim": "i", "gap": 2 * (size == 8)}
    assert np.isfinite(ds.frame.fit("y", **settings).simulate(ds, draws=3)).all()
    assert np.isfinite(ds.frame.cross_validate("y", **settings)["crps"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("function", [fdframe.fit, fdframe.cross_validate])
def test_dependent_residuals_along_dates_are_told(function):
    dates = pd.date_range("2024-01-01", periods=150)[np.random.default_rng(0).permutation(150)]
    ds = make_curves(150).assign_coords(item=dates).rename(item="date")
    function(ds["y"], ds[NAMES], **QUICK)
    drifting = ds["y"] + np.sin(ds["date"].dt.dayofyear / 10)
    with pytest.warns(DataWarning, match="dependent along 'date'.*pass order='date'"):
        function(drifting, ds[NAMES], **QUICK)
    function(drifting, ds[NAMES], order="date", **QUICK)
