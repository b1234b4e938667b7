"""Small simulated data that many tests share."""

import numpy as np
import pytest
import xarray as xr


def make_curves(size=60, seed=0, points=24, noise=0.05):
    """Return smooth curves: `y` on `s` depends on `x` (on `t`), the scalar `z` and the category `kind`."""
    rng = np.random.default_rng(seed)
    t, s = np.linspace(0, 1, points), np.arange(1, 9)
    waves = np.array([np.ones(points), np.sin(2 * np.pi * t), np.cos(2 * np.pi * t)])
    scores, z, kind = rng.normal(size=(size, 3)), rng.normal(size=size), rng.choice(["a", "b", "c"], size)
    y = np.outer(scores[:, 0], s / 8) + np.outer(scores[:, 1], np.cos(s / 3)) + (z + (kind == "b"))[:, None] + s
    return xr.Dataset(
        {
            "y": (("item", "s"), y + noise * rng.normal(size=y.shape), {"units": "kg", "long_name": "weight"}),
            "x": (("item", "t"), scores @ waves, {"units": "m"}),
            "idle": (("item", "t"), rng.normal(size=(size, 3)) @ waves),
            "z": ("item", z),
            "kind": ("item", kind),
        },
        coords={"item": [f"item {k:05}" for k in range(size)], "t": t, "s": s},
    )


@pytest.fixture
def curves():
    return make_curves()
