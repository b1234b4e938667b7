"""Simulated studies whose effects are known, and how often bands hold them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

import fdframe

S, T = np.linspace(0, 1, 20), np.linspace(0, 1, 30)
LINEAR = fdframe.Options(indices=0, nonlinear_scalars=False, interactions=False)
DESIGNS = "independent", "white noise", "groups", "subjects", "gaps", "30 curves", "poisson"
BUMP = 0.5 * np.exp(-(((S - 0.6) / 0.15) ** 2))
SURFACE = 1.5 * np.sin(np.pi * (T + S[:, None] / 2)) + S[:, None] - 0.5
#: Studies of surfaces take these in turn: a wave, a ridge, and a hill on a slope.
SURFACES = (
    SURFACE,
    3 * np.exp(-(((S[:, None] - T) / 0.25) ** 2)),
    3 * np.outer(BUMP + 0.2, np.exp(-(((T - 0.3) / 0.2) ** 2))) + T,
)
LEVELS = {"a": 0 * S, "b": 0.7 * np.sin(np.pi * S), "c": 0.9 * (S - 0.3)}
#: What each kind of study has beside the surface of x, and the entry of the effect that shows it.
KINDS = {"surface": "surface", "concurrent": "concurrent", "scalar": "effect", "category": "effect", "link": "link"}


def curves(rng, count, grid):
    """Return smooth curves with a variance of about 1."""
    distances = np.abs(grid - grid[:, None]) / 0.25
    return rng.multivariate_normal(0 * grid, (1 + distances) * np.exp(-distances), count, method="cholesky")


def of_scalar(z):
    return 0.6 * np.sin(1.5 * z)[:, None] * (1.2 - S)


def of_concurrent(values):
    return values * 0.6 * np.cos(2 * S)


def link(index):
    return 1.2 * np.cos(1.6 * index + 0.4)


def integral(x, surface=SURFACE):
    return np.trapezoid(x[:, None] * surface, T)


@dataclass
class Study:
    """Samples in a design. With groups or subjects, five samples share their arm, a curve of error and half of x."""

    design: str
    seed: int

    def __post_init__(self):
        self.rng = rng = np.random.default_rng(self.seed)
        self.size = size = 30 if self.design == "30 curves" else 150
        self.unit = np.arange(size) // (5 if self.design in ("groups", "subjects") else 1)
        self.x = (curves(rng, size, T)[self.unit] + curves(rng, size, T)) / 2**0.5
        self.surface = SURFACES[self.seed % len(SURFACES)]
        self.arm = rng.permutation(np.resize(["control", "treated"], self.unit[-1] + 1))[self.unit]

    def data(self, eta, **predictors):
        rng, size = self.rng, self.size
        error = 0.2 * (curves(rng, size, S)[self.unit] + curves(rng, size, S)) + 0.1 * rng.normal(size=eta.shape)
        y = eta + (0.4 * rng.normal(size=eta.shape) if self.design == "white noise" else error)
        if self.design == "poisson":
            y = rng.poisson(np.exp(1 + eta)).astype(float)
        if self.design == "gaps":  # a fifth of the cells at random, and more of the treated drop out
            last = rng.uniform(0.3, np.where(self.arm == "treated", 1.4, 2.4))
            y[((rng.random(y.shape) < 0.2) | (last[:, None] < S)) & (S > 0)] = np.nan
        variables = {name: (("i", "s")[: values.ndim], values) for name, values in predictors.items()}
        return xr.Dataset({"y": (("i", "s"), y), "x": (("i", "t"), self.x)} | variables, {"s": S, "t": T})

    @property
    def settings(self):
        own = {"groups": {"groups": self.unit}, "subjects": {"subjects": self.unit}, "poisson": {"family": "poisson"}}
        return {"sample_dim": "i", "progress": False} | own.get(self.design, {})

    def trial(self, effect):
        """Return the data of two arms that differ by this curve."""
        return self.data(integral(self.x) + np.outer(self.arm == "treated", effect), arm=self.arm)

    def with_effect(self, kind):
        """Return data with this kind of effect, the predictor's name, and a function from its effect to the truth."""
        rng, size, index = self.rng, self.size, integral(self.x)
        if kind == "surface":
            return self.data(integral(self.x, self.surface)), "x", lambda _: self.surface
        if kind == "link":
            return self.data(link(index)), "x", lambda effect: self._true_link(effect, index)
        if kind == "concurrent":
            w = curves(rng, size, S)
            ds = self.data(index + of_concurrent(w), w=w)
            return ds, "w", lambda effect: of_concurrent(effect["x"].values[:, None] - w.mean(axis=0)).T
        if kind == "scalar":
            z = rng.uniform(-2, 2, size)
            ds = self.data(index + of_scalar(z), z=z)
            return ds, "z", lambda effect: (of_scalar(effect["z"].values) - of_scalar(z).mean(axis=0)).T
        g = rng.permutation(np.resize(list(LEVELS), self.unit[-1] + 1))[self.unit]
        of_g = np.array([LEVELS[each] for each in g])
        return self.data(index + of_g, g=g), "g", lambda _: (np.array(list(LEVELS.values())) - of_g.mean(axis=0)).T

    def _true_link(self, effect, index):
        """Return the true link on the scale of the fitted index, at the fitted link's training mean."""
        surface = effect["surface"].interp(t=T).values
        fitted = effect["offset"].values + np.trapezoid((self.x - self.x.mean(axis=0))[:, None] * surface, T)
        scale = np.copysign(index.std() / fitted.std(), np.vdot(index - index.mean(), fitted))
        height = np.interp(fitted, effect["u"], effect["link"]).mean() - link(index).mean()
        u = effect["u"].values
        true = link(index.mean() + scale * (u - fitted.mean())) + height
        return np.where((fitted.min() <= u) & (u <= fitted.max()), true, np.nan)


def covered(effect, entry, true):
    """Return the share of the known true values that an entry's band holds, or NaN if the model lacks that entry."""
    if f"{entry}_lower" not in effect or effect[f"{entry}_lower"].isnull().all():
        return np.nan
    effect = effect.interp(t=T) if "t" in effect[entry].dims else effect
    true = true(effect)
    inside = (effect[f"{entry}_lower"].values <= true) & (true <= effect[f"{entry}_upper"].values)
    return inside[~np.isnan(true)].mean()


def holds(band, true):
    return ((band["lower"] <= true) & (true <= band["upper"])).values
