"""A model reads a new table as its training table was read."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fdframe
from fdframe import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")
KEYS = {"sample": "id", "time": "t"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulated(times=range(4)):
    """Twenty curves that follow z."""
    z = np.random.default_rng(0).uniform(1, 8, 20).round(3)
    rows = [(f"s{i:02}", t, z[i], round(2 * z[i] + k, 2)) for i in range(20) for k, t in enumerate(times)]
    return pd.DataFrame(rows, columns=["id", "t", "z", "y"])


def saved_model(ds, predictors):
    ds.frame.fit("y", predictors, method="pointwise", folds=2).to_netcdf("model.nc")
    return fdframe.open_model("model.nc")


def test_the_decimal_mark_is_kept_unless_the_new_table_shows_another():
    table = simulated()
    table.to_csv("train.csv", index=False, decimal=",")
    model = saved_model(train := fdframe.read_table("train.csv", **KEYS), ["z"])
    new = table[["id", "z"]].drop_duplicates()
    new.to_csv("same.csv", index=False, decimal=",", float_format="%.3f")
    new.to_csv("other.csv", index=False, float_format="%.5f")
    for source in ("same.csv", ["other.csv"], new, pd.read_csv("same.csv", dtype=str)):
        xr.testing.assert_allclose(model.predict(source), model.predict(train))
    with pytest.raises(InputError, match="'z' had a decimal comma in training"):
        model.predict(fdframe.read_table("same.csv", sample="id"))


def test_the_order_of_dates_is_kept():
    days = pd.date_range("2024-03-11", periods=4)
    table = simulated(days).assign(
        opened=lambda rows: pd.Timestamp("2023-12-31") + pd.to_timedelta((3 * rows["z"]).round(), "D")
    )
    table.to_csv("train.csv", index=False, date_format="%d/%m/%Y")
    model = saved_model(train := fdframe.read_table("train.csv", **KEYS), ["opened"])
    early = table[(table["opened"] < "2024-01-13") & (table["t"] < "2024-03-13")]
    early.to_csv("new.csv", index=False, date_format="%d/%m/%Y")
    some = train.sel(id=early["id"].unique())
    xr.testing.assert_equal(model.predict("new.csv", at="12/03/2024"), model.predict(some, at=days[1]))
    xr.testing.assert_equal(model.predict(some, observed="new.csv"), model.predict(some, observed=some["y"][:, :2]))


def test_the_sample_columns_are_kept():
    table = (
        simulated().assign(area=lambda rows: rows["id"].str[1], kind=lambda rows: rows["id"].str[2]).drop(columns="id")
    )
    table.to_csv("train.csv", index=False)
    model = saved_model(train := fdframe.read_table("train.csv", sample=["area", "kind"], time="t"), ["z"])
    xr.testing.assert_equal(model.predict("train.csv"), model.predict(train))


@pytest.mark.parametrize("sample", ["id", None])
def test_a_model_of_a_wide_table_also_takes_a_long_one_with_its_dims(sample):
    wide = simulated().pivot(index=["id", "z"], columns="t", values="y").add_prefix("y_").reset_index()
    model = saved_model(train := fdframe.from_dataframe(wide, sample=sample), ["z"])
    long = train[["z", "y"]].isel(time=[0, 1]).to_dataframe()
    expected = model.predict(train, observed=train["y"][:, :2])
    for new in (wide, long):
        xr.testing.assert_equal(model.predict(new, observed=long), expected)


def test_a_model_with_no_reading_does_not_take_the_rows_of_a_long_table_for_samples():
    table = simulated().assign(area="a")
    table.to_csv("new.csv", index=False)
    model = saved_model(fdframe.from_dataframe(table, sample=["area", "id"], time="t").drop_attrs(), ["z"])
    with pytest.raises(InputError, match="no sample column 'sample'"):
        model.predict("new.csv")


@pytest.mark.parametrize(
    "levels",
    [
        ["01", "02", "A7"],
        ["10%", "2.5%", "n.a"],
        ["true", "FALSE", "unknown"],
        ["1,5", "2", "x"],
        ["2024-01-31", "2024-02-01", "no"],
    ],
)
@pytest.mark.parametrize("role", ["predictor", "subjects"])
@pytest.mark.filterwarnings("ignore:.*kept as text")
def test_labels_are_matched_though_a_new_table_makes_numbers_of_them(levels, role):
    table = simulated().assign(g=np.repeat(np.resize(levels, 20), 4))
    table["y"] += 5 * (table["g"] == levels[0])
    table[table["g"] != levels[-1]].to_csv("new.csv", index=False)
    train = table.set_index(["id", "t"])[["y"]].to_xarray().assign(table.groupby("id")[["z", "g"]].first().to_xarray())
    if role == "predictor":
        model = saved_model(train, ["z", "g"])
    else:
        model = train.frame.fit("y", ["z"], subjects="g", folds=2, options=fdframe.Options(nonlinear_scalars=False))
    retyped = fdframe.read_table("new.csv", **KEYS)
    assert retyped["g"].dtype != object
    for source in ("new.csv", retyped):
        np.testing.assert_allclose(model.predict(source), model.predict(train.sel(id=retyped["id"].values)))


def test_a_number_that_two_labels_give_is_told():
    train = fdframe.from_dataframe(simulated(), **KEYS).assign(g=("id", np.resize(["1", "01", "x"], 20)))
    train["y"] = train["y"] + 5 * (train["g"] == "1")
    with pytest.warns(DataWarning, match="could be any of '1', '01'"):
        saved_model(train, ["g"]).predict(train.assign(g=("id", np.ones(20))))


def test_months_that_wrapped_in_training_wrap_in_a_part_of_the_year():
    table = simulated(["Nov", "Dec", "Jan", "Feb"])
    with pytest.warns(DataWarning, match="wrap round"):
        model = saved_model(train := fdframe.from_dataframe(table, **KEYS), ["z"])
    updated = model.predict(train, at=["Jan"], observed=table[table["t"] == "Jan"])
    xr.testing.assert_equal(updated, train["y"].sel(t=[13]).rename("prediction"))


def test_one_new_file_is_a_sample_if_each_file_was():
    for name, part in simulated().groupby("id"):
        part.drop(columns="id").to_csv(f"{name}.csv", index=False, header=False)
    ds = fdframe.read_table("s*.csv", time="column1", header=0).rename(column3="y")
    xr.testing.assert_equal(
        (model := saved_model(ds, ["column2"])).predict("s07.csv"), model.predict(ds.isel(file=[7]))
    )


def test_a_series_keeps_its_reading_through_the_cut():
    stamps = pd.date_range("2024-01-13", periods=4 * 21, freq="6h")
    load = 5 + np.random.default_rng(0).normal(size=21).cumsum().repeat(4) / 3
    table = pd.DataFrame({"stamp": stamps, "y": load.round(2) + 0.001})
    for name, rows in {"train.csv": table, "new.csv": table[-8:]}.items():
        rows.to_csv(name, index=False, sep=";", decimal=",", float_format="%.3f", date_format="%d/%m/%Y %H:%M")
    series = fdframe.read_table("train.csv", time="stamp", decimal=",")
    model = saved_model(series.frame.cut("stamp", "1D", lags=1).isel(start=slice(1, None)), ["y_lag1"])
    xr.testing.assert_equal(model.predict("new.csv"), model.predict(series.isel(stamp=slice(-8, None))))
