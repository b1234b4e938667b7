"""Small, degenerate tasks, on which every method must still give a sane forecast without a numerical warning."""

import numpy as np
import pytest
import xarray as xr
from known_truths import draw, level

from fdframe._methods.registry import METHODS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LINKS = [np.positive, np.cos, np.tanh, np.abs, np.sign]


@pytest.mark.filterwarnings("ignore::fdframe.DataWarning")
@pytest.mark.parametrize("kind", ["number", "gap", "label", "curve"])
@pytest.mark.parametrize("beside", [False, True])
def test_a_predictor_that_is_constant_in_one_fold(kind, beside):
    train, test = draw(lambda d: beside * np.cos(2 * level(d.a)) + 0 * d.w, size=40)
    flag = xr.DataArray(np.arange(40) == 7, dims="i")
    rare = {"number": flag * 1.0, "gap": train["z"].where(flag | flag.shift(i=1, fill_value=False))}
    rare |= {"label": xr.where(flag, "p", "q"), "curve": flag * train["b"]}
    train = train.assign(rare=rare[kind], y=train["y"] + 5 * flag)
    model = train.frame.fit("y", ["a", "rare"], sample_dim="i", lam=1e-3)
    test["rare"] = train["rare"].isel(i=np.zeros(test.sizes["i"], int))
    assert ((model.predict(test) - test["y"]) ** 2).mean() < 0.2


def awkward(seed):
    """Return few samples with long tails, odd units, rare flags, gaps, and perhaps no noise at all."""
    rng = np.random.default_rng(seed)
    size, times = rng.choice([14, 25, 50]), rng.choice([1, 2, 5, 12])
    curve = rng.standard_t(3, (size, 3)) @ rng.normal(size=(3, rng.choice([2, 9])))
    scalars = {"flag": np.arange(size) < rng.integers(1, 3), "skewed": rng.lognormal(size=size)}
    y = LINKS[seed % len(LINKS)](curve[:, :1]) + 3.0 * scalars["flag"][:, None] * np.linspace(1, 2, times)
    y = y + rng.choice([0, 0.3]) * rng.normal(size=y.shape)
    y[:, 1:][rng.random((size, times - 1)) < rng.choice([0, 0.5])] = np.nan
    data = {name: ("i", values * 10.0 ** rng.integers(-6, 7)) for name, values in scalars.items()}
    return xr.Dataset(data | {"x": (("i", "t"), curve), "y": (("i", "s"), y * 10.0 ** rng.integers(-6, 7))})


@pytest.mark.filterwarnings("ignore::fdframe.ConvergenceWarning")
@pytest.mark.parametrize(
    ("method", "seed"), [*(("frame", k) for k in range(20)), *zip(METHODS, range(99), strict=False)]
)
def test_the_fit_is_no_worse_than_a_constant_on_its_own_samples(method, seed):
    ds = awkward(seed)
    forecast = ds.frame.fit("y", sample_dim="i", method=method).predict(ds)
    assert np.isfinite(forecast).all()
    assert ((forecast - ds["y"]) ** 2).mean() <= ds["y"].var() * (1 + 1e-12)  # a tie, if the fit is that constant
