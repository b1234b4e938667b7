"""One member of the stack: a set of smooths, fitted to all the samples and to each fold's."""

from dataclasses import dataclass, replace
from typing import Self, TypeGuard

import numpy as np

from fdframe._core.data import Array
from fdframe._core.gam.fit import estimate_from, fit_smooths
from fdframe._core.gam.likelihood import intercept_change
from fdframe._core.gam.posterior import Posterior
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
    def of(cls, setup: Setup, posterior: Posterior) -> Self:
        """Solve each fold at the variances of this fit to all the samples.

        A shuffled fold follows from the leave-out identity. A forward fold may leave out nearly all of the weight,
        where that identity loses its digits, so it is solved anew.
        """
        whole = posterior.estimate
        additives, converged = [_at_recent_level(setup, posterior)], [whole.converged and posterior.solved.converged]
        held_out = np.full(whole.fixed.shape, np.nan)
        for fold in setup.folds:
            if setup.given.order is None:
                estimate = estimate_from(posterior, fold.train)
                additives.append(posterior.additive(estimate))
                converged.append(estimate.converged and posterior.solved.converged)
                held_out[fold.test] = estimate.fixed[fold.test]
            else:
                past = _past(setup, posterior, fold.train)
                refit = fit_smooths(past.working, posterior.smooths, setup.options)
                additives.append(_at_recent_level(past, refit))
                converged.append(refit.estimate.converged and refit.solved.converged)
                held_out[fold.test] = additives[-1].predict(setup.problem.take(fold.test).inputs, len(fold.test))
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


def _at_recent_level(setup: Setup, posterior: Posterior) -> Additive:
    """Return the fit, with its intercept moved by the spec's share of the way to that of the recent samples."""
    spec, problem, estimate = setup.spec, setup.given, posterior.estimate
    additive = posterior.additive(estimate)
    if not spec.level_share:
        return additive
    weights = recency_weights(spec, problem, spec.level_half_life)[:, None] * problem.cell_weights()
    eta = setup.working.offset + estimate.fixed + estimate.random
    change = intercept_change(setup.working.family, problem, eta, weights) * weights.any(axis=0)
    return replace(additive, intercept=additive.intercept + spec.level_share * change)
