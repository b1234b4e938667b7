"""The working model: the weighted least-squares problem that stands in for a likelihood near a fit."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import chdtri

from fdframe._core import policy
from fdframe._core.bases.roughness import smooth_basis
from fdframe._core.data import Array, Problem
from fdframe._core.gam.family import Family, Gaussian
from fdframe._core.gam.likelihood import fittable_response, null_intercept
from fdframe._core.gam.whitening import Whitening
from fdframe._core.mean import bridge, centred_response, mean_curve


@dataclass(frozen=True, eq=False)
class WorkingWeights:
    """The Fisher information in the cell (i, s), approximated as unit * samples[i] * times[s].

    A product keeps the Kronecker form of the normal equations. Both factors have a mean near 1.
    """

    samples: Array | float = 1.0
    times: Array | float = 1.0
    unit: float = 1.0

    @classmethod
    def of(cls, information: Array, problem: Problem) -> Self:
        """Return the product that has the mean of the (n, L) information in each sample and at each time."""
        weights = problem.cell_weights()
        weighted, counts = weights * information, weights.sum(axis=0)
        unit = max(weighted.sum() / weights.sum(), 1e-300)
        times = np.maximum(weighted.sum(axis=0) / np.where(counts > 0, unit * counts, 1.0), policy.LEAST_WEIGHT)
        samples = np.maximum(weighted.sum(axis=1) / (weights @ times) / unit, policy.LEAST_WEIGHT)
        mean = np.average(samples, weights=problem.weights)
        return cls(samples / mean, times, float(unit * mean))

    @property
    def cells(self) -> Array:
        return self.unit * np.outer(self.samples, self.times)


@dataclass(frozen=True, eq=False)
class WorkingModel:
    """One step of Fisher scoring, at the linear predictor eta = offset + fixed + random.

    The working response is z = fixed + random + gradient / working weight, so that weighted least squares on z has the
    log likelihood's gradient at eta (McCullagh and Nelder, 1989, section 2.5). A quadratic loss needs no eta: z is the
    response less the offset.

    Residuals are divided by the `gain`, and finished terms are multiplied by it again.
    """

    problem: Problem
    response: Array  # (n, L), z, with NaN in gaps
    gain: Array  # (L,): 1, but less at times when the response hardly varies, which would borrow noise from the others
    basis: Array  # (L, M), functions of s, smoothest first, and orthonormal under the times' working weights
    family: Family = field(default_factory=Gaussian)
    offset: Array | float = 0.0  # (n, L), the part of eta that is known
    fixed: Array | float = 0.0  # (n, L), the intercept and the terms
    random: Array | float = 0.0  # (n, L), the random effect of each sample's subject
    working_weights: WorkingWeights = field(default_factory=WorkingWeights)
    variance_ratio: float = 0.0  # the variance between subjects, over that within them
    design_effect: float = 1.0  # the number of samples that are worth one independent sample

    @classmethod
    def of(
        cls, problem: Problem, family: Family | None = None, offset: Array | float = 0.0, basis_size: int | None = None
    ) -> Self:
        """Return the working model at the fit with no terms."""
        family = family or Gaussian()
        basis = smooth_basis(problem.grid, basis_size or policy.RESPONSE_BASIS, problem.period)
        working = cls(problem, problem.response, np.ones(len(basis)), basis, family, offset)
        if family.quadratic:
            working = replace(working, response=family.transformed(problem.response) - offset)
        else:
            working = working.at(np.broadcast_to(working.null, problem.response.shape))
        weights = problem.weights * working.working_weights.samples
        deviations = centred_response(replace(problem, response=working.response, weights=weights))[1]
        return replace(working, gain=_gain(deviations * np.sqrt(working.working_weights.times), working.seen))

    def at(self, fixed: Array, random: Array | float = 0.0, weights: WorkingWeights | None = None) -> Self:
        """Return the working model at another linear predictor, with its own working weights or with these."""
        if self.family.quadratic:
            return self
        eta = self.offset + fixed + random
        weights = weights or WorkingWeights.of(self.family.information(eta), self.problem)
        gradient = self._precisions * self.family.deviance(self.fittable, eta)[1]
        response = np.where(self.seen, fixed + random + gradient / weights.cells, np.nan)
        basis = _orthonormal(self.basis, weights.times)
        return replace(self, response=response, basis=basis, fixed=fixed, random=random, working_weights=weights)

    def with_time_weights(self, times: Array | float) -> Self:
        """Return a quadratic working model with these weights of its times, (L,)."""
        return replace(self, basis=_orthonormal(self.basis, times), working_weights=WorkingWeights(times=times))

    def for_projecting(self, values: Array) -> Self:
        """Return plain least squares on other (n, L) values, with this basis, this gain and the times' weights."""
        problem = replace(self.problem, response=values, subjects=None)
        weights = WorkingWeights(times=self.working_weights.times)
        plain = type(self)(problem, values, self.gain, self.basis, working_weights=weights)
        return replace(plain, design_effect=self.design_effect)

    @property
    def eta(self) -> Array:
        return np.asarray(self.offset + self.fixed + self.random)

    @cached_property
    def null(self) -> Array:
        """The intercept of the fit with no terms, (L,)."""
        return null_intercept(self.family, self.problem, self.offset)

    @cached_property
    def fittable(self) -> Array:
        """The response as the deviance reads it, (n, L)."""
        return fittable_response(self.family, self.problem.response, self.prior_weights)

    def deviance(self, fixed: Array | float, random: Array | float = 0.0) -> float:
        deviances = self.family.deviance(self.fittable, np.asarray(self.offset + fixed + random))[0]
        return float(np.vdot(self.prior_weights, deviances))

    @cached_property
    def negligible_deviance(self) -> float:
        """A deviance, over the mean information, that is as good as none."""
        size = 1e-12 * np.mean(self.fittable**2) if self.family.link_name == "identity" else 1.0
        return float(1e-8 * size * self.fittable.size)

    @cached_property
    def prior_weights(self) -> Array:
        """Each cell's weight in the deviance, (n, L): 0 in gaps."""
        return self.problem.cell_weights()

    @cached_property
    def sample_weights(self) -> Array:
        """Each sample's weight in the least squares, (n,), with a mean of 1."""
        weights = self.problem.weights * self.working_weights.samples
        return weights / weights.mean()

    @cached_property
    def weights(self) -> Array:
        """Each cell's weight in the least squares, (n, L): 0 in gaps."""
        return self.seen * self.sample_weights[:, None] * self.working_weights.times

    @property
    def relative_information(self) -> Array:
        """Each cell's Fisher information over the working weight that approximates it, (n, L): 0 in gaps."""
        return self.seen * self._precisions * self.family.information(self.eta) / self.working_weights.cells

    @property
    def _precisions(self) -> Array | float:
        return 1.0 if self.problem.precisions is None or self.family.quadratic else self.problem.precisions

    @cached_property
    def seen(self) -> Array:
        return ~np.isnan(self.problem.response)

    @cached_property
    def has_gaps(self) -> bool:
        return not self.seen.all()

    @cached_property
    def mean(self) -> Array:
        """The mean curve of the working response, (L,)."""
        return mean_curve(self.response, self.weights, self.problem.grid)

    @cached_property
    def target(self) -> Array:
        """What the terms are to explain, (n, L): the residual from the mean curve."""
        return self.residual(self.mean)

    def residual(self, fitted: Array) -> Array:
        """Return the working residuals over the gain, (n, L): 0 in gaps, and where they are only rounding."""
        residual = np.where(self.seen, self.response - fitted, 0.0)
        residual[np.abs(residual) <= 1e-13 * np.abs(self.mean)] = 0.0
        return residual / self.gain

    def completed(self, values: Array, guess: Array | float = 0.0) -> Array:
        """Return (n, L) values less their mean curve. In gaps, their distance from a `guess` follows straight lines."""
        distances, grid = values - guess, self.problem.grid
        if not self.has_gaps:
            return guess + distances - self.sample_weights @ distances / len(values)
        return guess + bridge(distances - mean_curve(distances, self.weights, grid), self.seen, grid)

    @cached_property
    def whitening(self) -> Whitening:
        """The map that makes whole curves independent of their subjects' other curves."""
        return Whitening(self.problem.subjects, np.sqrt(self.sample_weights)[:, None], self.variance_ratio)

    @cached_property
    def cell_whitening(self) -> Whitening:
        """The same at each time, among the samples that were seen at that time."""
        return replace(self.whitening, root=self.seen * self.whitening.root)

    def standardised(self, values: Array) -> Array:
        """Return (n, k) values centred and whitened, and times the root of the samples' working weights."""
        shares = self._shares_in_mean
        values = values - shares @ values
        scale = np.reshape(np.sqrt(self.working_weights.samples), (-1, 1))
        return scale * (values - self.whitening.subject_part(values, power=1))

    @cached_property
    def _shares_in_mean(self) -> Array:
        shares = self.whitening.shares(self.sample_weights[:, None])[:, 0]
        return shares / shares.sum()

    def whitened(self, residual: Array) -> Array:
        """Return (n, L) residuals times the root of the samples' weights, and whitened at each time."""
        return self.cell_whitening(self.cell_whitening.root * residual)

    def squares(self, residual: Array) -> Array:
        """Return each sample's weighted sum of squares of (n, L) residuals, with the random effects profiled out."""
        whitened = self.whitened(residual)
        return np.einsum("is,is->i", whitened * self.working_weights.times, whitened)


def _orthonormal(basis: Array, weights: Array | float) -> Array:
    """Return functions with the same nested spans that are orthonormal under these weights of the times."""
    root = np.reshape(np.sqrt(weights), (-1, 1))
    return np.linalg.qr(root * basis)[0] / root


def _gain(deviations: Array, seen: Array) -> Array:
    """Return min(1, spread / (QUIET * usual spread)), with each time's spread as large as its cells allow.

    That is the upper 95% confidence limit of its variance, plus the chance that its cells tie by luck.
    """
    squares = np.einsum("is,is->s", deviations, deviations)
    usual = max(squares.sum() / seen.sum(), 1e-300)
    df = np.maximum(seen.sum(axis=0) - 1, 0)
    upper_limit = squares / usual / chdtri(np.maximum(df, 1), 0.95)
    chance_of_ties = 0.5 ** np.minimum(df, 100)
    return np.minimum(np.sqrt(upper_limit + chance_of_ties) / policy.QUIET, 1.0)
