"""Making interactions pure: what one predictor can explain alone goes to its own terms.

This is a functional ANOVA under the training samples' own distribution (Hooker, 2007), with penalised least squares as
the projection. Terms are only regrouped, so no forecast changes.
"""

from collections.abc import Sequence

from fdframe._core.data import Array
from fdframe._core.gam.fit import fit_smooths
from fdframe._core.gam.posterior import Posterior
from fdframe._core.gam.smooth import Key, Smooth
from fdframe._core.terms.base import Term
from fdframe._core.terms.composite import Remainder
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths.construct import constructed
from fdframe._methods.frame.stack import Terms, add_terms


def interactions(terms: Terms) -> dict[tuple[int, ...], list[Term]]:
    """Return the products and kernels in each set of predictors."""
    found: dict[tuple[int, ...], list[Term]] = {}
    for (predictors, _), term in sorted(terms.items()):
        if term.kind == "interaction":
            found.setdefault(predictors, []).append(term)
    return found


def projection(setup: Setup, values: Array, smooths: Sequence[Smooth], updates: int = 0) -> Posterior:
    """Return the fit of these smooths to (n, L) values."""
    return fit_smooths(setup.working.for_projecting(values), smooths, setup.options, updates)


def purified(setup: Setup, terms: Terms) -> tuple[Terms, dict[Key, Array]]:
    """Return terms with the same sum, after the spec's projections, and their (n, L) values."""
    inputs, parts = setup.problem.inputs, interactions(terms)
    left = {predictors: Remainder(tuple(own)).evaluate(inputs) for predictors, own in parts.items()}
    mains = {key: term for key, term in terms.items() if term.kind != "interaction"}
    for predictors, formula in setup.spec.projections:
        posterior = projection(setup, left[predictors], [constructed(setup, each) for each in formula])
        moved = posterior.additive(posterior.estimate)
        parts[predictors] += [term.scaled(-1) for term in moved.terms]
        left[predictors] = left[predictors] - (posterior.estimate.fixed - moved.intercept)
        add_terms(mains, zip((smooth.key for smooth in posterior.smooths), moved.terms, strict=True))
    # A kernel on one curve has no shape to show either.
    mains = {key: Remainder((term,)) if term.kind == "interaction" else term for key, term in sorted(mains.items())}
    pure = {(predictors, "pure"): Remainder(tuple(own)) for predictors, own in parts.items()}
    values = {key: term.evaluate(inputs) for key, term in mains.items()}
    return {**mains, **pure}, values | {key: left[key[0]] for key in pure}
