"""The group lasso on the predictors' probes, by the paper's Algorithm 1."""

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.noise import Noise
from fdframe._core.lasso.descent import Descent
from fdframe._core.terms.base import Description
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.tuning.held_out import standard_error
from fdframe._methods.frame.tuning.probes import probes


def lasso_choice(setup: Setup) -> tuple[list[int], Description, bool]:
    """Return the predictors at the user's lambda or the cross-validated one, the path's table, and if it converged.

    The objective is half the mean squared residual plus lambda times the sum over probes of cost * rho(root mean
    square). The response is reduced to its leading principal components.
    """
    problem, working, settings = setup.problem, setup.working, setup.settings
    root = np.sqrt(problem.weights / problem.weights.sum())[:, None]
    response = working.completed(working.target) * working.gain
    noise, length = Noise.principal(working.standardised(response), working), np.sqrt(len(problem.grid))
    directions, shapes = (each[:, : policy.PATH_DIRECTIONS] for each in (noise.directions, noise.shapes))
    scores = root * working.standardised(response @ directions) / length
    owners, sizes, costs, columns = _blocks(setup, root * scores)
    weighted = root * working.standardised(columns)

    def descent(rows: Array | slice) -> Descent:
        return Descent(
            weighted[rows].T @ weighted[rows],
            weighted[rows].T @ scores[rows],
            sizes,
            costs * np.sum(root[rows] ** 2),
            penalty=settings.penalty,
            tolerance=settings.options.tolerance,
            max_iterations=settings.options.max_iterations,
        )

    whole = descent(slice(None))
    lams, held_out = whole.lam_max() * policy.PATH, np.zeros(scores.shape)
    paths = [whole.path(lams), *(descent(fold.train).path(lams) for fold in setup.folds)]
    solutions, errors = [], list[Array]()
    for solution, *by_fold in zip(*paths, strict=True):
        for fold, own in zip(setup.folds, by_fold, strict=True):
            held_out[fold.test] = columns[fold.test] @ own.coefficients
        losses = working.squares(working.gain * working.target - held_out @ shapes.T * length)
        errors.append(setup.by_group(losses[setup.tested]) / working.weights[setup.tested].sum())
        solutions.append(solution)
        best = int(np.argmin(np.sum(errors, axis=1)))
        if len(errors) > best + policy.PATIENCE:
            break

    lam = lams[best] if settings.lam is None else settings.lam
    chosen = solutions[best] if settings.lam is None else whole.solve(lam)
    norms = np.sqrt([np.bincount(owners, each.norms**2, len(problem.predictors)) for each in (*solutions, chosen)])
    table: Description = {
        "lam": (("lam",), lams[: len(errors)]),
        "cv_error": (("lam",), np.sum(errors, axis=1)),
        "cv_error_se": (("lam",), standard_error(np.transpose(errors))),
        "term_norm": (("lam", "predictor"), norms[:-1]),
        "chosen_lam": ((), np.array(float(lam))),
    }
    return np.flatnonzero(norms[-1]).tolist(), table, chosen.converged


def _blocks(setup: Setup, weighted_response: Array) -> tuple[Array, Array, Array, Array]:
    """Return the predictor, the size and the cost of each probe on the path, and their columns side by side.

    If there are too many, those with the largest gradient at zero are taken, as they would enter first.
    """
    blocks = [(j, columns) for j in setup.problem.inputs for columns in probes(setup, j)]
    owners = np.array([j for j, _ in blocks], dtype=int)
    sizes = np.array([columns.shape[1] for _, columns in blocks], dtype=int)
    costs = (1 + np.sqrt(sizes)) / 2  # about the gradient that chance alone gives a block of that size
    gradients = np.array([np.linalg.norm(columns.T @ weighted_response) for _, columns in blocks])
    order = np.argsort(-gradients / costs, kind="stable")
    kept = np.sort(order[np.cumsum(sizes[order]) <= policy.PATH_COLUMNS])
    columns = np.hstack([np.empty((setup.problem.size, 0)), *(blocks[k][1] for k in kept)])
    return owners[kept], sizes[kept], costs[kept], columns
