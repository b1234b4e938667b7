"""The tasks that fit candidates, on one fold or on all the samples, and that score them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.grouping import group_sums
from fdframe._methods.fitted import Additive, Settings
from fdframe._methods.frame.blend import blend
from fdframe._methods.frame.candidates import Candidates
from fdframe._methods.frame.intercept import smoothed
from fdframe._methods.frame.recipes import Recipe, stand_in
from fdframe._methods.frame.training import Training

_FOLD_ITERATIONS = 20  # enough to rank candidates; one that needs more is fitting noise


def fit_fold(
    problem: Problem, settings: Settings, support: Sequence[int], family: str, train: Array
) -> tuple[dict[Recipe, Additive], set[Recipe]]:
    """Return one family's candidates, fitted on these rows, and those that the user's iteration limit cut short."""
    options = replace(settings.options, max_iterations=min(settings.options.max_iterations, _FOLD_ITERATIONS))
    found = Candidates(Training(problem.take(train), options), support, None, settings.seed).fit([family])
    cut = {recipe for recipe, candidate in found.items() if not candidate.converged and options == settings.options}
    return {recipe: candidate.rule for recipe, candidate in found.items()}, cut


def score_fold(problem: Problem, rules: Sequence[Additive], test: Array) -> Array:
    """Return the inner products of the rules' residuals in each held-out group, (groups, C, C)."""
    held, root = problem.take(test), np.sqrt(problem.cell_weights()[test])
    inputs, response = held.inputs, np.nan_to_num(held.response)
    residuals = np.stack([root * (response - rule.predict(inputs, len(test))) for rule in rules], axis=1)
    return group_sums(residuals @ residuals.transpose(0, 2, 1), held.groups)


def fit_final(
    problem: Problem, settings: Settings, support: Sequence[int], weights: Mapping[Recipe, float], cutoff: float | None
) -> tuple[Additive, Array, bool]:
    """Return the blended rule on all the samples, its fitted values, and whether every solver converged."""
    training = Training(problem, settings.options)
    candidates = Candidates(training, support, weights, settings.seed)
    found = candidates.fit(sorted({recipe.family for recipe in weights}))
    used = {recipe: stand_in(found, recipe) for recipe in weights}
    fitted = sum(weight * used[recipe].fitted for recipe, weight in weights.items())
    rule = blend({recipe: candidate.rule for recipe, candidate in used.items()}, weights)
    intercept = smoothed(training, rule.intercept, training.weights.sum(axis=0), cutoff)
    converged = all(candidate.converged for candidate in used.values())
    return replace(rule, intercept=intercept), fitted + (intercept - rule.intercept), converged
