"""One member of the stack: a set of smooths, fitted to all the samples and to each fold's."""

from dataclasses import dataclass, replace
from typing import Self, TypeGuard

import numpy as np

from fdframe._core.data import Array
from fdframe._core.gam.fit import estimate_from, fit_smooths
from fdframe._core.gam.likelihood import intercept_change
from fdframe._core.gam.posterior import Estimate, Posterior
from fdframe._core.gam.smooth import Separable, Smooth
from fdframe._core.terms.base import Additive
from fdframe._core.terms.kernel import Landmarks
from fdframe._methods.frame.recency import recency_weights
from fdframe._methods.frame.setup import Setup


@dataclass(frozen=True, eq=False)
class Structure:
    smooths: tuple[Smooth, ...]
    additives: tuple[Additive, ...]  # from all the samples, and then from each fold's training rows
    converged: tuple[bool, ...]  # likewise
    fixed: Array  # (n, L), the fitted intercept and terms
    held_out: Array  # (n, L), the intercept and terms from the fold that tests each sample, or NaN
    edf: Array  # (separable smooths, R), in each of the noise's directions

    @classmethod
    def of(cls, setup: Setup, posterior: Posterior, tuning: bool = True) -> Self:
        """Solve each fold at the variances of this fit to all the samples.

        A fold follows from the leave-out identity, which keeps this fit's estimate of the noise. While `tuning`, that
        could sway a choice between models under drift, so a forward fold is solved anew. So it is if weights fall with
        age: it may then leave out nearly all of the weight, where that identity loses its digits.
        """
        whole, is_forward = posterior.estimate, setup.given.order is not None
        anew = is_forward and (tuning or np.isfinite(setup.spec.half_life))
        additives = [_at_recent_level(setup, posterior, whole)]
        converged = [whole.converged and posterior.solved.converged]
        held_out = np.full(whole.fixed.shape, np.nan)
        for fold in setup.folds:
            if anew:
                past = _past(setup, posterior, fold.train)
                fit = fit_smooths(past.working, posterior.smooths, setup.options)
                estimate, additive = fit.estimate, _at_recent_level(past, fit, fit.estimate)
            else:
                fit, estimate = posterior, estimate_from(posterior, fold.train)
                additive = _at_recent_level(setup, fit, estimate, fold.train)
            additives.append(additive)
            converged.append(estimate.converged and fit.solved.converged)
            if is_forward:  # the level may have been moved
                held_out[fold.test] = additive.predict(setup.problem.take(fold.test).inputs, len(fold.test))
            else:
                held_out[fold.test] = estimate.fixed[fold.test]
        edf = posterior.kronecker.edf(posterior.solved.ridges)
        return cls(posterior.smooths, tuple(additives), tuple(converged), whole.fixed, held_out, edf)

    @property
    def kinds(self) -> set[str]:
        """The kinds of its penalised terms. A kernel counts as an interaction, and as a kind of its own."""
        kinds = {smooth.kind for smooth in self.smooths if smooth.penalised}
        return kinds | {"kernel" for smooth in self.smooths if is_kernel(smooth)}


def is_kernel(smooth: Smooth) -> TypeGuard[Separable]:
    return isinstance(smooth, Separable) and isinstance(smooth.features, Landmarks)


def effects(setup: Setup, posterior: Posterior) -> dict[Smooth, Array]:
    """Return the (n, L) values of each smooth's term, over the working model's gain."""
    terms = zip(posterior.smooths, posterior.additive(posterior.estimate).terms, strict=True)
    return {smooth: term.evaluate(setup.problem.inputs) / setup.working.gain for smooth, term in terms}


def _past(setup: Setup, posterior: Posterior, rows: Array) -> Setup:
    """Return the setup of these rows alone, with the dispersion and at the linear predictor of a fit to all."""
    working, estimate = setup.working, posterior.estimate
    past = Setup.of(setup.given.take(rows), setup.settings, setup.spec, working.family)
    dispersed = replace(past.working, variance_ratio=working.variance_ratio)
    dispersed = dispersed.with_time_weights(working.working_weights.times)
    random = np.broadcast_to(estimate.random, estimate.fixed.shape)
    return replace(past, working=dispersed.at(estimate.fixed[rows], random[rows]))


def _at_recent_level(setup: Setup, posterior: Posterior, estimate: Estimate, rows: Array | None = None) -> Additive:
    """Return an estimate from these rows, or from all. Its intercept is moved towards that of the recent ones."""
    spec, additive = setup.spec, posterior.additive(estimate)
    if not spec.level_share:
        return additive
    rows = np.arange(setup.given.size) if rows is None else rows
    problem = setup.given.take(rows)
    weights = recency_weights(spec, problem, spec.level_half_life)[:, None] * problem.cell_weights()
    eta = (setup.working.offset + estimate.fixed + estimate.random)[rows]
    change = intercept_change(setup.working.family, problem, eta, weights) * weights.any(axis=0)
    return replace(additive, intercept=additive.intercept + spec.level_share * change)
