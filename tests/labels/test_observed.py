"""`observed` is matched by label, however it is held."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from noisy_curves import S, fit, noisy

from fdframe import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")
NEW = noisy(5, 1)
SEEN = NEW["y"].isel(s=slice(3))


@pytest.fixture(scope="module")
def model():
    return fit(noisy(80, 0))


HOLDINGS = {
    "with NaN": NEW["y"].where(NEW["s"] < 0.2),
    "shuffled": SEEN.isel(i=[3, 0, 4, 1, 2], s=[2, 0, 1]).T,
    "among others": xr.concat([noisy(4, 2)["y"][:, :3], SEEN], "i"),
    "in a Dataset": SEEN.to_dataset(),
    "with no sample labels": SEEN.drop_vars("i"),
    "with rounded times": SEEN.assign_coords(s=S[:3].astype("f4")),
    "with empty times beyond the domain": SEEN.reindex(s=[*S[:3], 7.0]),
    "on own times": SEEN.rename(s="visit").drop_vars("visit").assign_coords(s=(("i", "visit"), np.tile(S[:3], (5, 1)))),
    "chunked": SEEN.chunk(i=2),
}


@pytest.mark.parametrize("holding", HOLDINGS)
def test_any_holding_gives_the_same_update(model, holding):
    xr.testing.assert_allclose(model.predict(NEW, observed=HOLDINGS[holding]), model.predict(NEW, observed=SEEN))


def test_one_time_or_one_sample_may_have_lost_its_dim(model):
    xr.testing.assert_allclose(model.predict(NEW, observed=SEEN[:, 0]), model.predict(NEW, observed=SEEN[:, :1]))
    expected = model.predict(NEW, observed=SEEN)[2]
    for observed in (SEEN, SEEN[2], SEEN[[2]]):
        xr.testing.assert_allclose(model.predict(NEW.isel(i=2), observed=observed), expected)


@pytest.mark.parametrize("rows", [[1], 1])
def test_a_sample_that_is_absent_counts_as_unseen(model, rows):
    with pytest.warns(DataWarning, match="`observed` lacks 4 samples along 'i'"):
        found = model.predict(NEW, observed=SEEN[rows])
    xr.testing.assert_allclose(found, model.predict(NEW, observed=SEEN.where(SEEN["i"] == SEEN["i"][1])))


AXES = {
    "dates": lambda ds: ds.assign_coords(s=pd.date_range("2020", periods=12)),
    "zoned dates": lambda ds: ds.assign_coords(s=pd.date_range("2020", periods=12, tz="America/Lima")),
    "durations": lambda ds: ds.assign_coords(s=pd.to_timedelta(np.arange(12), "h")),
    "samples on zoned dates": lambda ds: ds.assign_coords(i=pd.date_range("2020", periods=ds.sizes["i"], tz="CET")),
    "positions": lambda ds: ds.drop_vars("s"),
    "two levels of samples": lambda ds: ds.assign_coords(a=ds["i"] // 2, b=ds["i"] % 2).set_index(i=["a", "b"]),
}


@pytest.mark.parametrize("axis", AXES)
def test_other_kinds_of_axis(model, axis):
    other, new = fit(AXES[axis](noisy(80, 0))), AXES[axis](NEW)
    expected = model.predict(NEW, observed=SEEN)
    np.testing.assert_allclose(other.predict(new, observed=new["y"][::-1, :3]), expected, atol=1e-9)
    np.testing.assert_allclose(other.predict(new.isel(i=3), observed=new["y"][:, :3]), expected[3], atol=1e-9)


MISTAKES = {
    "is a ndarray": SEEN.values,
    "is a Dataset": SEEN.to_dataset(name="other"),
    "has no coordinate 's'": SEEN.drop_vars("s"),
    "has no coordinate 's', which": SEEN.rename(s="week"),
    "outside the domain of 'y'": SEEN.assign_coords(s=[0, 1, 2]),
    "holds dates": SEEN.assign_coords(s=pd.date_range("2020", periods=3)),
    "holds infinite values": SEEN + np.inf,
    "holds text": SEEN.astype(str),
    "labels of `observed` don't match": SEEN.assign_coords(i=SEEN["i"] + 1),
    "has 2 samples along 'i'": SEEN[:2].drop_vars("i"),
    "duplicate labels": SEEN[[0, 0, 1, 2, 3, 4]],
    "has the dim 'scenario'": SEEN.expand_dims(scenario=2),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_are_refused(model, message):
    with pytest.raises(InputError, match=message):
        model.predict(NEW, observed=MISTAKES[message])


def test_another_samples_values_are_refused(model):
    with pytest.raises(InputError, match="labels of `observed` don't match"):
        model.predict(NEW.isel(i=0), observed=SEEN[1])


def test_doubtful_values_get_a_warning():
    train = noisy(80, 0)
    model = fit(train.assign(y=train["y"].assign_attrs(units="kg")))
    doubts = {
        "has the units 'lb'": SEEN.assign_attrs(units="lb"),
        "has a time twice": SEEN.assign_coords(s=S[[0, 1, 1]]),
        "has values with no time": SEEN.assign_coords(s=[0, 1, np.nan]),
    }
    for message, observed in doubts.items():
        with pytest.warns(DataWarning, match=message):
            model.predict(NEW, observed=observed)
