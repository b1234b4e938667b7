"""Making interactions pure: what one predictor can explain alone goes to its own terms.

This is a functional ANOVA under the training samples' own distribution, with the penalised solve as the projection.
Terms are only regrouped, so no forecast changes.
"""

from collections.abc import Sequence

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.gam.smooth import Smooth, is_free
from fdframe._core.gam.solve import fit
from fdframe._core.terms.composite import Remainder
from fdframe._methods.frame.selection.proposals import Probes
from fdframe._methods.frame.selection.stacking import Key, Terms, add_terms
from fdframe._methods.frame.smooths import joint, own
from fdframe._methods.frame.training import Training


def purified(training: Training, terms: Terms) -> tuple[Terms, dict[Key, Array]]:
    """Return terms with the same sum, in which each interaction has lost its main effects, and their (n, L) values."""
    inputs, values = training.problem.inputs, dict[Key, Array]()
    probes, pure = Probes(training), Terms()
    mains = {key: term for key, term in terms.items() if term.kind != "interaction"}
    for members in sorted({key[0] for key in terms.keys() - mains.keys()}):
        parts = [term for key, term in terms.items() if key[0] == members and term.kind == "interaction"]
        left = Remainder(tuple(parts)).evaluate(inputs)
        # The readable smooths have the first claim. A curve's kernel then takes what only a function of all of it can.
        readable = [(own.main(training, j), probes[j]) for j in members]
        readable += [(each, []) for each in own.straights(training) if each.predictors[0] in members]
        kernels = [joint.own_kernel(training, j) for j in members if j in training.curves and len(members) > 1]
        for candidates in (readable, [(each, [each.columns(inputs)]) for each in kernels]):
            moved = _projected(training, left, candidates)
            parts += [term.scaled(-1) for term in moved.values()]
            left = left - sum(term.evaluate(inputs) for term in moved.values())
            add_terms(mains, moved)
        pure[members, "pure"] = Remainder(tuple(parts))
        values[members, "pure"] = left
    mains = {key: Remainder((term,)) if term.kind == "interaction" else term for key, term in sorted(mains.items())}
    return mains | pure, {key: term.evaluate(inputs) for key, term in mains.items()} | values


def _projected(training: Training, values: Array, candidates: Sequence[tuple[Smooth, list[Array]]]) -> Terms:
    """Return the fit to values by the free smooths, and by those that line up with them by more than chance."""
    cells = training.cells.holding(values)
    test = ScoreTest(cells, cells.target)
    tries = sum(len(sets) for _, sets in candidates)
    smooths = [
        smooth
        for smooth, sets in candidates
        if is_free(smooth) or tries * min(map(test.p_value, sets), default=1.0) < policy.FALSE_TERM
    ]
    if not smooths:
        return {}
    projection = fit(cells, smooths, training.options, policy.WARM_UPDATES)
    return {
        (each.predictors, each.name): term for each, term in zip(smooths, projection.estimate.rule.terms, strict=True)
    }
