"""The covariance of the error in one predictor's own terms, in a form that outlives the data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fdframe._core.data import Array, Predictor
from fdframe._core.forms import Form, in_form
from fdframe._core.gam.varying import Varying
from fdframe._core.grouping import spans
from fdframe._core.record import Record
from fdframe._core.terms.base import SeparableTerm


@dataclass(frozen=True, eq=False)
class Scatter(Record):
    """A source of error. The curve of component c is shapes @ (deviations[c] * e), where e has this correlation."""

    deviations: Array  # (C, R)
    correlation: Array  # (R, R)
    shapes: Array  # (L, R)

    def covariance(self, weights: Array) -> Array:
        """Return the (L, L) sum of the components' covariances, with these (C,) weights."""
        return self.shapes @ ((self.deviations.T * weights) @ self.deviations * self.correlation) @ self.shapes.T

    @cached_property
    def variances(self) -> Array:
        """Of each component at each time, (C, L)."""
        scaled = (self.shapes * own for own in self.deviations)
        variances = [np.sum(each @ self.correlation * each, axis=1) for each in scaled]
        return np.maximum(np.reshape(variances, (-1, len(self.shapes))), 0.0)


@dataclass(frozen=True, eq=False)
class Uncertainty(Record):
    """The error of the separable terms is the sum over components c of column_c(x) curve_c(s), with independent curves.

    To that come D further independent errors, each a standard normal number times a joint move of those curves and of
    the varying smooths' parameters theta.
    """

    predictor: int
    form: Form
    columns: tuple[SeparableTerm, ...]  # one for each separable term, with a coefficient for each component, not time
    scatters: tuple[Scatter, ...]  # the noise comes first, and then what smoothing hides
    freedom: Array  # (C,), of each component's variance from the noise
    units: int  # the independent samples, groups or stretches of time
    varying: tuple[Varying, ...]
    centres: Array  # (L, W), the training mean of their derivatives in theta
    gain: Array  # (L,)
    curve_moves: Array  # (D, C, R), in the noise's shapes
    theta_moves: Array  # (D, W)

    def loadings(self, values: Predictor) -> Array:
        """Return the components' columns at m values of the predictor, (m, C)."""
        inputs = {self.predictor: in_form(values, self.form)}
        return sum((each.evaluate(inputs) for each in self.columns), np.zeros((len(values.values), len(self.freedom))))

    def difference(self, a: Predictor, b: Predictor) -> "Error":
        """Return the error of the terms at m values `a`, less the terms at m values `b`."""
        return Error(self, self.loadings(a) - self.loadings(b), self._moves(a) - self._moves(b))

    def shapes(self) -> Iterator[tuple[str, dict[str, "Error"]]]:
        """Yield each kind of term, with the error of each entry of its shape. Each index is a kind of its own."""
        separable: dict[tuple[str, str], Array] = {}
        for term in self.columns:
            for entry, (dims, values) in term.describe().items():
                if dims[0] == "s":
                    separable[term.kind, entry] = separable.get((term.kind, entry), 0.0) + values.T
        for smooth, own in zip(self.varying, self._places, strict=True):
            errors = {}
            for entry, slopes in smooth.derivatives(self.centres[:, own], self.gain).items():
                loadings = separable.pop((smooth.kind, entry), np.zeros((len(slopes), 0)))
                errors[entry] = Error(self, loadings, slopes @ self.theta_moves[:, own].T)
            yield smooth.kind, errors
        for (kind, entry), loadings in separable.items():
            yield kind, {entry: Error(self, loadings, np.zeros((len(loadings), len(self.gain), 1)))}

    def smoothed(self, smoother: Array, bias: Scatter) -> "Uncertainty":
        """Return the uncertainty once the separable terms' curves are multiplied by an (L, L) smoother."""
        scatters = (replace(each, shapes=smoother @ each.shapes) for each in self.scatters)
        return replace(self, scatters=(*scatters, bias))

    @property
    def _places(self) -> list[slice]:
        return spans([len(smooth.variances) for smooth in self.varying])

    def _moves(self, values: Predictor) -> Array:
        """Return how the varying terms move at m values, (m, L, D)."""
        inputs = {self.predictor: in_form(values, self.form)}
        jacobian = np.zeros((*self.centres.shape, len(values.values)))
        for smooth, own in zip(self.varying, self._places, strict=True):
            smooth.write_jacobian(smooth.component(inputs), slice(None), jacobian[:, own])
        return self.gain[:, None] * jacobian.transpose(2, 0, 1) @ self.theta_moves.T


@dataclass(frozen=True, eq=False)
class Inference(Record):
    """What a model knows of how sure its terms are."""

    errors: tuple[Uncertainty, ...]
    freedom: tuple[tuple[tuple[int, ...], float], ...]  # of the terms in each set of predictors

    def of(self, predictor: int) -> Uncertainty | None:
        """Return the uncertainty of a predictor's own terms, if any were estimated."""
        return next((each for each in self.errors if each.predictor == predictor), None)


class Error:
    """The errors of m curves along s: each has a loading on any components, (m, C), and moves with theta, (m, L, D)."""

    def __init__(self, source: Uncertainty, loadings: Array, moves: Array) -> None:
        self._source, self._weights = source, loadings**2
        self._moves, self._scatters = moves, source.scatters if loadings.size else ()
        if loadings.size:
            self._moves = moves + source.scatters[0].shapes @ np.einsum("mc,dcr->mrd", loadings, source.curve_moves)

    @cached_property
    def variance(self) -> Array:
        """Of each curve at each time, (m, L)."""
        return np.sum(self._moves**2, axis=2) + sum(self._weights @ each.variances for each in self._scatters)

    def covariance(self, k: int) -> Array:
        """Return that of the k-th curve, (L, L)."""
        return self._moves[k] @ self._moves[k].T + sum(each.covariance(self._weights[k]) for each in self._scatters)

    @cached_property
    def freedom(self) -> Array:
        """The degrees of freedom of each curve's variance, (m,), by Satterthwaite's rule."""
        most, total = max(self._source.units - 1, 1), np.maximum(self.variance.mean(axis=1), 1e-300)
        inverse = np.zeros(len(total))
        for noise in self._scatters[:1]:
            inverse = (self._weights * noise.variances.mean(axis=1) / total[:, None]) ** 2 @ (1 / self._source.freedom)
        return 1 / np.maximum(inverse, 1 / most)
