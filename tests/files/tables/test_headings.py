"""Headings and time columns, which one rule reads."""

import numpy as np
import pandas as pd
import pytest

from fdframe import DataWarning, InputError, from_dataframe

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")

MONTHS = pd.date_range("2020-11", periods=4, freq="MS")
QUARTERS = pd.date_range("2020-07", periods=4, freq="QS")
DAYS = pd.date_range("2020-01-30", periods=4)
HOURS = pd.to_timedelta([0, 1, 12, 13], "h")
SEASON = "Oct Nov Dec Jan Feb Mar".split()  # noqa: SIM905

TIMES = [
    *(
        (MONTHS.strftime(each), MONTHS)
        for each in ("%b %Y", "%B %Y", "%Y %b", "%b%Y", "%Y-%m", "%m/%Y", "%YM%m", "%Y_%m")
    ),
    *((DAYS.strftime(each), DAYS) for each in ("%d %b %Y", "%b %d, %Y", "%d%b%Y", "%m/%d/%y", "%Y_%m_%d", "%Y%m%d")),
    (["2020Q3", "2020Q4", "2021Q1", "2021Q2"], QUARTERS),
    (["Q3 2020", "Q4 2020", "Q1 2021", "Q2 2021"], QUARTERS),
    (["2020-W52", "2020-W53", "2021-W01", "2021-W02"], pd.date_range("2020-12-21", periods=4, freq="7D")),
    (["12:00 AM", "1:00 AM", "12:00 PM", "1:00 PM"], HOURS),
    (["12am", "1am", "12pm", "1pm"], HOURS),
    (["400.25", "400.75", "401.25", "401.75"], [400.25, 400.75, 401.25, 401.75]),
]


def wide(headings, **settings):
    return from_dataframe(pd.DataFrame([range(len(headings))], columns=list(headings)), **settings)


def long(times, **settings):
    return from_dataframe(
        pd.DataFrame({"id": "a", "t": list(times), "y": range(len(times))}), sample="id", time="t", **settings
    )


@pytest.mark.parametrize(("labels", "times"), TIMES)
def test_a_time_is_the_same_as_a_heading_after_a_name_and_in_a_column(labels, times):
    for curve in (
        wide(labels)["value"],
        wide([f"net_sales_{each}" for each in labels])["net_sales"],
        long(labels)["y"],
    ):
        assert curve.values.tolist() == [[0, 1, 2, 3]]
        np.testing.assert_array_equal(curve[curve.dims[1]], times)


@pytest.mark.parametrize(
    ("headings", "times", "units"),
    [
        (["400 nm", "402 nm", "1000 nm"], [400, 402, 1000], "nm"),
        (["400.5nm", "401nm", "402nm"], [400.5, 401, 402], "nm"),
        (["1 day", "2 days", "7 days"], [1, 2, 7], "days"),
        (["30 min", "1 h", "2 h"], pd.to_timedelta(["30min", "1h", "2h"]), None),
        (["1960 [YR1960]", "1961 [YR1961]", "1962 [YR1962]"], [1960, 1961, 1962], None),
        (["X1960..YR1960.", "X1961..YR1961.", "X1962..YR1962."], [1960, 1961, 1962], None),
        (["Y1961", "Y1962", "Y1963"], [1961, 1962, 1963], None),
        (["2010-11", "2011-12", "2012-13"], [2010, 2011, 2012], None),
        (["2019", "2020 (p)", "2021*"], [2019, 2020, 2021], None),
        (["00:00-01:00", "01:00-02:00", "12:00-13:00"], HOURS[:3], None),
        (["X400", "X402", "X404"], [400, 402, 404], None),
        (["X400.25", "X400.75", "X401.25"], [400.25, 400.75, 401.25], None),
        (["X0", "X0.5", "X1"], [0, 0.5, 1], None),
        (["X1.30.20", "X1.31.20", "X2.1.20"], DAYS[:3], None),
    ],
)
def test_headings_with_units_and_as_other_tools_write_them(headings, times, units):
    ds = wide(headings)
    assert ds["value"].values.tolist() == [[0, 1, 2]] and ds["time"].attrs.get("units") == units
    np.testing.assert_array_equal(ds["time"], times)


@pytest.mark.parametrize(
    "headings",
    [
        ["X1", "X2", "X3", "X4"],
        ["wind_10m", "wind_100m"],
        ["pm2.5", "pm10"],
        ["pop2000", "pop2005", "pop2010", "pop2020"],
    ]
    + [[f"q{k}_score" for k in range(5)], [f"lag_{k}_mean" for k in range(5)], ["Mon", "Tue", "Wed", "Thu"]],
)
def test_names_that_only_hold_a_number_stay_scalars(headings):
    assert list(wide(headings)) == headings


@pytest.mark.parametrize(
    ("headings", "curves"),
    [
        (["x1.1", "x1.2", "x2.1", "x2.2"], ["x1", "x2"]),
        (["X1.1", "X1.2", "X2.1", "X2.2"], ["X1", "X2"]),
        (["may_1", "may_2"], ["may"]),
        ([f"y_{year}_{week}" for year in (2020, 2021) for week in (11, 12, 13)], ["y_2020", "y_2021"]),
    ],
)
def test_a_number_in_a_stem_is_no_part_of_the_time(headings, curves):
    assert list(wide(headings)) == curves


@pytest.mark.parametrize(
    ("headings", "name", "times", "said"),
    [
        ([f"{year} sales" for year in range(2019, 2023)], "sales", range(2019, 2023), "taken as one curve"),
        ([f"abs_{k}nm" for k in range(400, 404)], "abs", range(400, 404), "taken as one curve"),
        (MONTHS.strftime("%b-%y"), "value", MONTHS, "'Nov-20' is taken as 2020-11"),
        (DAYS.strftime("%b %d"), "value", range(30, 34), "a day of the year"),
    ],
)
def test_a_guess_is_told(headings, name, times, said):
    with pytest.warns(DataWarning, match=said):
        ds = wide(headings)
    assert ds[name].values.tolist() == [[0, 1, 2, 3]]
    np.testing.assert_array_equal(ds["time"], times)


@pytest.mark.parametrize(
    ("labels", "times"),
    [(SEASON, range(10, 16)), (["22:00", "23:00", "00:00", "01:00"], pd.to_timedelta(range(22, 26), "h"))],
)
@pytest.mark.parametrize("layout", [wide, long])
def test_times_that_wrap_round_keep_their_order(layout, labels, times):
    with pytest.warns(DataWarning, match="wrap round"):
        (curve,) = layout(labels).values()
    assert curve.values.tolist() == [list(range(len(labels)))]
    np.testing.assert_array_equal(curve[curve.dims[1]], times)


def test_curves_that_start_later_share_the_wrapped_axis():
    with pytest.warns(DataWarning, match="wrap round"):
        ds = wide([f"rain_{month}" for month in SEASON] + ["flow_Feb", "flow_Mar"])
    assert ds["flow"].dropna("time")["time"].values.tolist() == [14, 15]


def test_numbers_that_start_again_are_sorted_and_told():
    with pytest.warns(DataWarning, match="written from 50 on and then start again"):
        assert wide([f"flu_{k}" for k in (50, 51, 52, 1, 2, 3)])["flu"].values.tolist() == [[3, 4, 5, 0, 1, 2]]


@pytest.mark.parametrize("labels", [sorted(SEASON), SEASON[3:][::-1], ["1", "10", "11", "2", "3"]])
def test_times_in_no_order_are_just_sorted(labels):
    assert (np.diff(wide(labels)["time"]) > 0).all() and wide(labels)["time"].max() <= 12


def test_years_of_two_digits_are_not_put_in_the_future():
    with pytest.warns(DataWarning, match="taken as 1965 to 1971"):
        assert long(["1/31/65", "1/31/68", "1/31/71"])["t"].dt.year.values.tolist() == [1965, 1968, 1971]
    assert long(["1/31/99", "1/31/01"])["t"].dt.year.values.tolist() == [1999, 2001]


def test_times_in_units_that_do_not_convert_are_named():
    with pytest.raises(InputError, match="'30 min' .*'2 nm'"):
        long(["30 min", "2 nm"])
