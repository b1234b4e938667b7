"""How a response is spread around its mean, and how that mean follows from eta, the sum of a model's terms."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import nnls
from scipy.special import expit, logit, logsumexp, ndtri, xlogy

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.forms import Form, reformed
from fdframe._core.record import Record
from fdframe._core.warp import Warp


class Family(Record, ABC):
    """A deviance d(y, eta) and a link (Nelder and Wedderburn, 1972). Methods take (n, L) cells, and pass NaN on.

    Only the mean and the shape of the variance matter to a fit, so the variance may have any size (Wedderburn, 1974).
    """

    name: ClassVar[str]
    link_name: ClassVar[str] = "identity"
    amounts: ClassVar[tuple[str, ...]] = ()  # the forms in which skewed curves may suit the link better
    quadratic: ClassVar[bool] = False  # d is (`transformed` y - eta)², so that one solve is exact
    support: ClassVar[tuple[float, float]] = -np.inf, np.inf

    @abstractmethod
    def deviance(self, response: Array, eta: Array) -> tuple[Array, Array]:
        """Return d, and the gradient of the log likelihood -d / 2 in eta."""

    def information(self, eta: Array) -> Array:
        """Return half of d's expected second derivative."""
        return np.ones(eta.shape)

    def mean(self, eta: Array) -> Array:
        return eta

    def link(self, mean: Array) -> Array:
        return mean

    def held(self, eta: Array) -> Array:
        """Return eta within any limit that forecasts keep to."""
        return eta

    def marginal_shift(self, eta: Array, variance: Array) -> Array:
        """Return the rise in eta that gives the mean over a normal number of this variance added to it."""
        if self.link_name == "identity":
            return np.zeros(eta.shape)
        nodes, shares = np.polynomial.hermite_e.hermegauss(15)
        means = (share * self.mean(eta + node * np.sqrt(variance)) for node, share in zip(nodes, shares, strict=True))
        return self.distance(self.mean(eta), np.asarray(sum(means)) / shares.sum())

    def distance(self, start: Array, end: Array) -> Array:
        """Return the change in eta from one mean to another, also where rounding has put one at an end of the range."""
        inside = self.support[0] + 1e-300, self.support[1] * (1 - 1e-15)
        return self.link(end.clip(*inside)) - self.link(start.clip(*inside))

    def spread(self, curves: Array) -> Array:
        """Return the variance, (L,), of a normal number that raises the mean as much as these curves do on average."""
        return curves.var(axis=0)

    def form(self, response: Array) -> Form | None:
        """Return the form that puts this response's own past on eta's scale, if its level can wander."""
        return "values"

    def transformed(self, response: Array) -> Array:
        """Return a stand-in for the response that suits squared error."""
        return reformed(response, self.form(response) or "values")

    def deviance_residual(self, response: Array, eta: Array) -> Array:
        """Return the root of d, with the sign of the gradient."""
        deviance, gradient = self.deviance(response, eta)
        return np.copysign(np.sqrt(np.maximum(deviance, 0.0)), gradient)

    @property
    def variance(self) -> float:
        """The square of any scale that the loss has."""
        return 1.0

    def rescaled(self, response: Array, eta: Array) -> Self:
        """Return the family with any scale of its own taken from this fit."""
        return self

    def calibrated(self, response: Array, eta: Array, weights: Array, bounded: bool) -> Self:
        """Return the family for forecasts, given held-out ones. They are `bounded` if the terms are."""
        return self


@dataclass(frozen=True, eq=False)
class Gaussian(Family):
    """d = (y - eta)²."""

    name = "gaussian"
    quadratic = True

    def deviance(self, response: Array, eta: Array) -> tuple[Array, Array]:
        residual = self.deviance_residual(response, eta)
        return residual**2, residual

    def deviance_residual(self, response: Array, eta: Array) -> Array:
        return self.transformed(response) - eta


@dataclass(frozen=True, eq=False)
class Root(Gaussian):
    """d = (√y - eta)². The mean of y is eta² plus the variance of √y: a factor for each time, times a parabola."""

    factors: Array = field(default_factory=lambda: np.zeros(1))  # (L,)
    parabola: Array = field(default_factory=lambda: np.zeros(3))  # in eta, with no negative coefficient

    name = link_name = "root"
    amounts = ("root",)
    support = 0.0, np.inf

    def mean(self, eta: Array) -> Array:
        eta = np.maximum(eta, 0.0)
        return eta**2 + self.factors * np.polyval(self.parabola, eta)

    def link(self, mean: Array) -> Array:
        return np.sqrt(mean)

    def form(self, response: Array) -> Form:
        return "root"

    def calibrated(self, response: Array, eta: Array, weights: Array, bounded: bool) -> Self:
        eta = np.maximum(eta, 0.0)
        squares, unit = np.nan_to_num(self.deviance_residual(response, eta)) ** 2, eta.mean() or 1.0
        powers = np.vander(eta.ravel() / unit, 3)
        root = np.sqrt(weights.ravel()) / (1 + powers[:, 1])  # larger forecasts have noisier squares
        parabola = nnls(root[:, None] * powers, root * squares.ravel() / unit**2)[0] * unit ** np.arange(3)
        expected, found = (np.sum(weights * each, axis=0) for each in (np.polyval(parabola, eta), squares))
        return replace(
            self, factors=np.where(expected > 0, found / np.maximum(expected, 1e-300), 1.0), parabola=parabola
        )


@dataclass(frozen=True, eq=False)
class Student(Family):
    """d = c² log(1 + (y - eta)² / c²), with c² = STUDENT_DF * scale²: squared error near the fit, and flat far off."""

    scale: Array = field(default_factory=lambda: np.ones(1))  # (L,), of the normal distribution that most cells follow

    name = "student"

    def deviance(self, response: Array, eta: Array) -> tuple[Array, Array]:
        residual, width = response - eta, policy.STUDENT_DF * self.scale**2
        ratio = residual**2 / width
        return width * np.log1p(ratio), residual / (1 + ratio)

    def information(self, eta: Array) -> Array:
        return np.full(eta.shape, policy.STUDENT_DF / (policy.STUDENT_DF + 2.5))

    def transformed(self, response: Array) -> Array:
        low, high = np.nanquantile(response, [0.05, 0.95])
        return np.clip(response, 2 * low - high, 2 * high - low) if high > low else response

    @property
    def variance(self) -> float:
        return float(np.mean(self.scale**2))

    def rescaled(self, response: Array, eta: Array) -> Self:
        """Take each time's scale from the median absolute residual there, and at the neighbouring times.

        Values that tie with their time's median are left out. The likelihood grows without end as the scale shrinks
        onto such a point mass, and every other value would then count as an outlier.
        """
        values = np.ma.masked_invalid(response)
        sizes = np.ma.masked_where(values == np.ma.median(values, axis=0), np.abs(values - eta))
        sizes = np.ma.masked_less_equal(sizes, 1e-9 * np.ma.median(sizes) + 1e-13 * np.abs(eta))
        usual = np.ma.median(sizes) if sizes.count() else 1.0
        has_enough = sizes.count(axis=0) >= policy.STUDENT_DF
        medians = np.where(has_enough, np.ma.median(sizes, axis=0).filled(usual), usual)
        medians = np.maximum(median_filter(medians, 3, mode="nearest"), policy.QUIET * usual)
        return replace(self, scale=medians / ndtri(0.75))


@dataclass(frozen=True, eq=False)
class _LogLink(Family):
    top: float = np.inf  # of eta in a forecast

    link_name = "log"
    amounts = "root", "logarithm"
    support = 0.0, np.inf

    def mean(self, eta: Array) -> Array:
        return _exp(self.held(eta))

    def link(self, mean: Array) -> Array:
        return np.log(mean)

    def form(self, response: Array) -> Form:
        return Warp.logarithm(response)

    def held(self, eta: Array) -> Array:
        return np.minimum(eta, self.top)

    def spread(self, curves: Array) -> Array:
        return np.maximum(2 * (logsumexp(curves, axis=0) - np.log(len(curves))), 0.0)

    def calibrated(self, response: Array, eta: Array, weights: Array, bounded: bool) -> Self:
        """Let forecasts pass the greatest value seen by the ratio of the signal's size to the noise's, if over 1.

        Effects that are each in range can multiply to far more than was ever seen. The noisier the data, the more
        likely that is an error, and one such error outweighs all others. The noise of counting is no sign of that.
        """
        response = np.where(weights > 0, response, 0.0)
        if not bounded or not (greatest := response.max()) > 0:
            return self
        usual = np.sum(weights * response, axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
        mean = np.minimum(_exp(eta), greatest)
        total, noise = (np.vdot(weights, ((response - each) / greatest) ** 2) for each in (usual, mean))
        counting = 0.0 if np.any(response % 1) else np.vdot(weights, mean) / greatest**2
        odds = (total - noise) / max(noise - counting, noise / 100, 1e-300)
        return replace(self, top=float(np.log(greatest) + np.log(max(odds, 1.0)) / 2))


@dataclass(frozen=True, eq=False)
class Poisson(_LogLink):
    """d = 2 (y log(y / mean) - y + mean), for a variance in proportion to the mean."""

    name = "poisson"

    def deviance(self, response: Array, eta: Array) -> tuple[Array, Array]:
        gradient = response - _exp(eta)
        return 2 * (response * (np.log(response + 1e-300) - eta) - gradient), gradient

    def information(self, eta: Array) -> Array:
        return _exp(eta)


@dataclass(frozen=True, eq=False)
class Gamma(_LogLink):
    """d = 2 (y / mean - 1 - log(y / mean)), for a standard deviation in proportion to the mean."""

    name = "gamma"

    def deviance(self, response: Array, eta: Array) -> tuple[Array, Array]:
        excess = np.log(response) - eta
        gradient = _exp(excess) - 1
        return 2 * (gradient - excess), gradient


@dataclass(frozen=True, eq=False)
class Binomial(Family):
    """d = 2 (y log(y / mean) + (1 - y) log((1 - y) / (1 - mean))), for outcomes of 0 and 1, or shares between."""

    name = "binomial"
    link_name = "logit"
    amounts = "root", "logarithm"
    support = 0.0, 1.0

    def deviance(self, response: Array, eta: Array) -> tuple[Array, Array]:
        best = xlogy(response, response) + xlogy(1 - response, 1 - response)
        softplus = np.maximum(eta, 0.0) + np.log1p(np.exp(-np.abs(eta)))
        return 2 * (best + softplus - response * eta), response - np.exp(eta - softplus)

    def information(self, eta: Array) -> Array:
        return expit(eta) * expit(-eta)

    def mean(self, eta: Array) -> Array:
        return expit(eta)

    def link(self, mean: Array) -> Array:
        return logit(mean)

    def form(self, response: Array) -> None:
        return None


def _exp(eta: Array) -> Array:
    return np.exp(np.clip(eta, -150.0, 150.0))


FAMILIES: dict[str, type[Family]] = {each.name: each for each in (Gaussian, Root, Student, Poisson, Gamma, Binomial)}
