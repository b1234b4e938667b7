"""Starting indices. A linear start misses an even link, so there are three, and a fourth that mends a fitted index."""

from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.index.design import Component, Design, centred, normal_equations
from fdframe._core.optimise import solve_normal


def starting_indices(design: Design, scores: Array, target: Array, weights: Array) -> list[Array]:
    """Return the coefficients of the linear, first-component and curvature starts, each of unit root mean square.

    `scores`, (k, n), are the curve's principal component scores, largest first. `target` and `weights` are (L, n).
    A start that comes out zero is left out.
    """
    target = centred(target, weights)
    guesses = (target, np.broadcast_to(scores[0], target.shape), _curvature_index(scores, target, weights))
    solutions, gram = nearest_indices(design, [centred(guess, weights) for guess in guesses], weights)
    return [start / size for start in solutions if (size := np.sqrt(max(start @ gram @ start, 0) / weights.sum())) > 0]


def continued_index(component: Component, target: Array, weights: Array) -> Array:
    """Return coefficients found by following the index along s, outwards from where the component fits best.

    The other starts lose an index where it grows large inside an oscillating link, and fold it back where it should
    pass through zero inside an even one. Here each time starts from the trend of the two before, under the same link.
    """
    design, link = component.design, component.link
    assert link is not None
    local, total = design.local(component.coefficients), np.maximum(weights.sum(axis=1), 1e-300)
    scores = np.broadcast_to(design.scores, (len(local), *design.scores.shape[-2:]))
    misfit = np.sum(weights * centred(target - component.values, weights) ** 2, axis=1) / total
    best = int(np.argmax(np.sum(weights * centred(component.values, weights) ** 2, axis=1) / (misfit + 1e-300)))
    prior = misfit[best] / policy.INDEX_DRIFT**2 + 1e-150
    for way, end in ((1, len(local)), (-1, -1)):
        trend = np.zeros(local.shape[1])
        for s in range(best + way, end, way):
            expected, share = local[s - way] + trend, weights[s] / total[s]
            local[s] = expected
            for _ in range(2):
                index = local[s] @ scores[s]
                jacobian, residual = scores[s] * link.slope(index), target[s] - link(index)
                jacobian -= (jacobian @ share)[:, None]
                weighted = jacobian * weights[s]
                gram = weighted @ jacobian.T
                gram[np.diag_indices_from(gram)] += prior + 1e-9 * gram.trace()
                local[s] += solve_normal(gram, weighted @ residual + prior * (expected - local[s]))
            trend = local[s] - local[s - way]
    return nearest_indices(design, [(local[:, None] @ scores)[:, 0]], weights, uncentred=True)[0][0]


def nearest_indices(
    design: Design, guesses: list[Array], weights: Array, *, uncentred: bool = False
) -> tuple[Array, Array]:
    """Return the coefficients whose index is nearest each (L, n) guess, under a light ridge, and the Gram matrix."""
    gram, _ = normal_equations([Component(design, np.zeros(len(design.columns)))], guesses[0], weights)
    if uncentred:
        total = np.maximum(weights.sum(axis=1), 1e-300)
        sums = (design.scores @ weights[..., None])[..., 0][:, design.columns] * design.response_basis
        gram += sums.T @ (sums / total[:, None])
    moments = np.column_stack([design.adjoint(weights * guess) for guess in guesses])
    return np.linalg.solve(gram + (1e-3 * gram.diagonal().max() + 1e-300) * np.eye(len(gram)), moments).T, gram


def fit_link(component: Component, target: Array, weights: Array, penalty: Array | None = None) -> Component:
    """Return the component with the link that fits `target` best, under an (m, m) penalty if given."""
    assert component.link is not None
    gram, moment = normal_equations([component], target, weights, indices=False)
    gram += (1e-9 * gram.trace() + 1e-300) * np.eye(len(gram)) + (0.0 if penalty is None else penalty)
    return replace(component, link=replace(component.link, coefficients=solve_normal(gram, moment)))


def _curvature_index(scores: Array, target: Array, weights: Array) -> Array:
    """Return, at each s, the direction in which a quadratic fit bends most, with signs aligned along s."""
    spread = scores.std(axis=1)
    leading = np.flatnonzero(spread > max(0.05 * spread.max(), 1e-6 * np.abs(scores).max()))[
        : policy.QUADRATIC_COMPONENTS
    ]
    if not len(leading):
        return np.zeros(target.shape)
    z = scores[leading] / spread[leading, None]
    first, second = np.triu_indices(len(z))
    columns = np.vstack([z[first] * z[second], z])
    columns -= columns.mean(axis=1, keepdims=True)
    fits = np.linalg.solve(columns @ columns.T + np.eye(len(columns)), columns @ (weights * target).T).T
    forms = np.zeros((len(target), len(z), len(z)))
    forms[:, first, second] = fits[:, : len(first)]
    bends, directions = np.linalg.eigh(forms + forms.transpose(0, 2, 1))
    end = -1 if np.sum(np.maximum(bends[:, -1], 0) ** 2) >= np.sum(np.minimum(bends[:, 0], 0) ** 2) else 0
    local = directions[:, :, end] * np.sqrt(np.abs(bends[:, end]))[:, None]
    trail = local[0]
    for row in local[1:]:
        row *= 1.0 if row @ trail >= 0 else -1.0
        trail = 0.5 * trail + row
    return local @ z
