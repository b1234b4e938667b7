"""A first fit, from which the search learns how to weigh the samples."""

from dataclasses import replace

from fdframe._core import policy
from fdframe._core.gam.posterior import Posterior
from fdframe._core.gam.reweight import fit
from fdframe._core.gam.subjects import Variation
from fdframe._methods.frame.smooths.own import mains
from fdframe._methods.frame.training import Training


def pilot(training: Training, updates: int = 1) -> Posterior:
    """Return the fit of the support's main smooths, and have the training take on what it shows of the noise.

    That is the family's scale, and how much subjects differ. While those sharpen the loss much, the fit is repeated.
    So Student's loss starts wide, where it has one minimum, and narrows as the fit improves.
    """
    smooths = mains(training)
    for _ in range(policy.REWEIGHTINGS):
        posterior, scope = fit(training.cells, smooths, training.options, updates), training.scope
        cells, family, ratio = posterior.onward, scope.family, 0.0
        if cells.problem.subjects is not None:
            ratio = Variation.of(cells, cells.residual(posterior.estimate.forecasts)).ratio
        if point := cells.point:
            family = family.rescaled(training.given.response, cells.likelihood.eta(point))
        training.take_on(replace(scope, family=family, ratio=ratio, pilot=point))
        sharpening = (1 + ratio) / (1 + scope.ratio) * scope.family.variance / family.variance
        if not smooths or sharpening < policy.SHARPER:
            break
    return posterior
