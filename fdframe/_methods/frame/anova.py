"""Making interactions pure: what one predictor can explain alone goes to its own terms.

This is a functional ANOVA under the training samples' own distribution (Hooker, 2007), with penalised least squares as
the projection. Terms are only regrouped, so no forecast changes.
"""

from collections.abc import Sequence

from fdframe._core.data import Array
from fdframe._core.gam.fit import fit_smooths
from fdframe._core.gam.posterior import Posterior
from fdframe._core.gam.smooth import Smooth
from fdframe._core.terms.composite import Remainder
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths.construct import constructed
from fdframe._methods.frame.stack import Terms, Values, add_terms


def projection(setup: Setup, values: Array, smooths: Sequence[Smooth], updates: int = 0) -> Posterior:
    """Return the fit of these smooths to (n, L) values."""
    return fit_smooths(setup.working.for_projecting(values), smooths, setup.options, updates)


def purified(setup: Setup, terms: Terms) -> tuple[Terms, Values]:
    """Return terms with the same sum, after the spec's projections, and their values."""
    inputs = setup.problem.inputs
    mains = {key: term for key, term in terms.items() if term.kind != "interaction"}
    parts = {key: [term] for key, term in sorted(terms.items()) if key not in mains}
    left = {key: terms[key].evaluate(inputs) for key in parts}
    for key, formula in setup.spec.projections:
        posterior = projection(setup, left[key], [constructed(setup, each) for each in formula])
        moved = posterior.additive(posterior.estimate)
        add_terms(mains, zip((smooth.key for smooth in posterior.smooths), moved.terms, strict=True))
        parts[key] += [term.scaled(-1) for term in moved.terms]
        left[key] = left[key] - (posterior.estimate.fixed - moved.intercept)
    # Like a pure interaction, a kernel on one curve has no shape of its own to show.
    mains = {key: Remainder((term,)) if term.kind == "interaction" else term for key, term in sorted(mains.items())}
    values = {key: term.evaluate(inputs) for key, term in mains.items()}
    return mains | {key: Remainder(tuple(own)) for key, own in parts.items()}, values | left
