"""The simulation of section 4 of Fan, Foutz, James and Jank (2014). It shares no numerical code with the fit."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
import xarray as xr
from scipy.interpolate import BSpline

from fdframe._checks import require_whole
from fdframe._core.data import Array
from fdframe._errors import InputError

NOISE = 0.1
LINKS: dict[str, Callable[[Array], Array]] = {"sin": np.sin, "cos": np.cos, "abs": np.abs, "tanh": np.tanh}
_KNOTS = (0, 0, 0, 0, 0.5, 1, 1, 1, 1)
_CORRELATION_LENGTH = 0.2
_SURFACE, _SHAPE, _CURVE_NOISE, _SCALAR, _ERROR = range(5)


def simulate(
    seed: int = 0,
    *,
    curves: int = 200,
    functional: int = 6,
    scalars: int = 8,
    predictor_points: int = 150,
    response_points: int = 20,
    links: Sequence[str] = ("sin", "cos"),
    errors: Literal["white", "smooth"] = "white",
) -> xr.Dataset:
    """Return simulated data from the paper's study: y(s) = sum of g_j(integral of beta_j(s, t) x_j(t) dt) + z1 + error.

    Each x_j is 1, sqrt(2) sin 2 pi t and sqrt(2) cos 2 pi t with standard normal weights, plus white noise. Each
    beta_j(s, t) is a(s) + b(t) + 0.1 a(s) b(t), where a and b are random cubic splines with a knot at 0.5. Both kinds
    of noise have a standard deviation of 0.1, so no forecast has an expected squared error below 0.01.

    Parameters
    ----------
    seed
        Fixes the surfaces and the draws. A larger draw starts with the curves of a smaller one, so it can be split
        into training and test curves.
    curves
        Number of samples.
    functional, scalars
        Numbers of predictor curves and of scalar predictors.
    predictor_points, response_points
        Sizes of the even grids t and s on [0, 1].
    links
        g_1, g_2, ..., each "sin", "cos", "abs" or "tanh". Later curves have no effect. With no links z1 has none
        either, and the response is pure noise.
    errors
        "white", or "smooth" for Gaussian errors of the same variance whose correlation is exp(-(s - s')^2 / 0.08).

    Returns
    -------
    Dataset
        `y` (sample, s); `x1`, `x2`, ... (sample, t); `z1`, `z2`, ... (sample). The attributes `response`,
        `predictors` and `sample_dim` give the task, and `true_predictors` its answer, as space-separated names.

    Examples
    --------
    >>> ds = simulate(seed=1, curves=300)
    >>> train, test = ds.isel(sample=slice(200)), ds.isel(sample=slice(200, None))
    >>> train["y"].shape, ds.attrs["true_predictors"]
    ((200, 20), 'x1 x2 z1')
    """
    links = [links] if isinstance(links, str) else list(links)
    require_whole(0, seed=seed, scalars=scalars)
    require_whole(1, curves=curves, response_points=response_points)
    require_whole(2, predictor_points=predictor_points)
    require_whole(len(links), functional=functional)
    if not all(isinstance(link, str) and link in LINKS for link in links):
        raise InputError(f"'links' is {links!r}; each must be one of {', '.join(map(repr, LINKS))}.")
    if errors not in ("white", "smooth"):
        raise InputError(f"'errors' is {errors!r}; it must be 'white' or 'smooth'.")

    s, t = np.linspace(0, 1, response_points), np.linspace(0, 1, predictor_points)
    xs = {f"x{j + 1}": _predictor(seed, j, curves, t) for j in range(functional)}
    zs = {f"z{k + 1}": _stream(seed, _SCALAR, k).standard_normal(curves) for k in range(scalars)}
    y = _errors(_stream(seed, _ERROR), curves, s, errors)
    real = list(xs)[: len(links)]
    for j, (name, link) in enumerate(zip(real, links, strict=True)):
        y += LINKS[link](xs[name] @ (_surface(seed, j, s, t) * _trapezoid_weights(t)).T)
    if links and scalars:
        y += zs["z1"][:, None]
        real.append("z1")
    return xr.Dataset(
        {"y": (("sample", "s"), y)}
        | {name: (("sample", "t"), x) for name, x in xs.items()}
        | {name: (("sample",), z) for name, z in zs.items()},
        coords={"sample": np.array([f"curve{i:06d}" for i in range(curves)]), "s": s, "t": t},
        attrs={
            "title": "Simulated curves, after section 4 of Fan, Foutz, James and Jank (2014)",
            "response": "y",
            "predictors": " ".join([*xs, *zs]),
            "sample_dim": "sample",
            "true_predictors": " ".join(real),
        },
    )


def _stream(seed: int, purpose: int, number: int = 0) -> np.random.Generator:
    """Return a generator for one variable alone, so that no size changes the draws of another."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, number)))


def _predictor(seed: int, number: int, curves: int, t: Array) -> Array:
    fourier = np.stack([np.ones_like(t), np.sqrt(2) * np.sin(2 * np.pi * t), np.sqrt(2) * np.cos(2 * np.pi * t)])
    noise = _stream(seed, _CURVE_NOISE, number).normal(0, NOISE, (curves, len(t)))
    return _stream(seed, _SHAPE, number).standard_normal((curves, 3)) @ fourier + noise


def _surface(seed: int, number: int, s: Array, t: Array) -> Array:
    in_s, in_t = _stream(seed, _SURFACE, number).standard_normal((2, 5))
    a, b = BSpline(_KNOTS, in_s, 3)(s)[:, None], BSpline(_KNOTS, in_t, 3)(t)
    return a + b + 0.1 * a * b


def _trapezoid_weights(t: Array) -> Array:
    return np.convolve(np.diff(t), [0.5, 0.5])


def _errors(generator: np.random.Generator, curves: int, s: Array, kind: str) -> Array:
    white = generator.normal(0, NOISE, (curves, len(s)))
    if kind == "white":
        return white
    variances, modes = np.linalg.eigh(np.exp(-0.5 * ((s[:, None] - s) / _CORRELATION_LENGTH) ** 2))
    return white @ (modes * np.sqrt(variances.clip(0))) @ modes.T
