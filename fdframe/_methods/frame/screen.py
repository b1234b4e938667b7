"""The first choice of predictors: Algorithm 1's path, with each model on it refitted free of the lasso's shrinkage."""

from dataclasses import dataclass

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.grouping import group_sums
from fdframe._core.lasso.descent import Descent
from fdframe._core.ridge import tune_ridge
from fdframe._methods.fitted import Settings
from fdframe._methods.frame.probes import Probes
from fdframe._methods.frame.training import Training

SHARES = np.geomspace(1.0, 2e-3, 24)  # the path, as shares of the smallest lambda that selects nothing
_DIRECTIONS = 10  # of the response
_COLUMNS = 600  # the sets that pull hardest at the start, up to this many columns, are on the path
_PATIENCE = 4  # a fold leaves the path after this many new models in a row that do no better


@dataclass(frozen=True, eq=False)
class Path:
    lams: Array  # (lam,)
    norms: Array  # (lam, p)
    converged: Array  # (lam,)


class _Screen:
    """The group lasso on every predictor's probes, against the response's leading directions."""

    def __init__(self, training: Training, settings: Settings) -> None:
        problem, options = training.problem, settings.options
        self.count = problem.size
        self.probes = [Probes.of(training, j) for j in range(len(problem.predictors))]
        complete = training.bridged(training.centred)
        self.directions = training.directions(complete)[:, :_DIRECTIONS] * np.sqrt(len(problem.grid))
        weights = problem.weights / problem.weights.sum()
        scores = complete @ self.directions / len(problem.grid)
        scores -= weights @ scores
        self.squares = weights @ scores**2

        sets = [(j, k, columns) for j, probes in enumerate(self.probes) for k, columns in enumerate(probes.columns)]
        moments = [columns.T @ (weights[:, None] * scores) for _, _, columns in sets]
        sizes = np.array([len(moment) for moment in moments], dtype=int)
        costs = (1 + np.sqrt(sizes)) / 2  # about how far chance alone takes a set of that size
        order = np.argsort(-np.array([np.linalg.norm(moment) for moment in moments]) / costs, kind="stable")
        kept = np.sort(order[np.cumsum(sizes[order]) <= _COLUMNS])
        self.sets, self.sizes = [sets[k][:2] for k in kept], sizes[kept]
        columns = np.hstack([np.empty((self.count, 0)), *(sets[k][2] for k in kept)])
        columns *= np.sqrt(weights)[:, None]
        self.gram = columns.T @ columns
        self.moment = np.vstack([np.empty((0, scores.shape[1])), *(moments[k] for k in kept)])
        self.descent = Descent(
            self.gram,
            self.moment,
            self.sizes,
            costs[kept],
            penalty=settings.penalty,
            tolerance=options.tolerance,
            max_iterations=options.max_iterations,
        )

    def refit(self, norms: Array) -> tuple[Array, Array]:
        """Return the active columns and their coefficient curves under a ridge that is lighter on the larger sets."""
        active = np.repeat(norms > 0, self.sizes)
        sizes, n = self.sizes[norms > 0], self.count
        blocks = np.repeat(np.arange(len(sizes)), sizes)
        gram, moment = n * self.gram[np.ix_(active, active)], n * self.moment[active]
        ridge = tune_ridge(gram, moment, n * self.squares, n, blocks, norms[norms > 0] / sizes, rounds=1)
        return active, ridge.solve(moment) @ self.directions.T


def full_path(problem: Problem, settings: Settings) -> Path:
    """Return the path on all the samples. A lambda that the user fixed adds a last row of norms."""
    screen = _Screen(Training(problem, settings.options), settings)
    lams = screen.descent.lam_max() * SHARES
    owners = np.array([j for j, _ in screen.sets], dtype=int)
    solutions = list(screen.descent.path(lams))
    if settings.lam is not None:
        nearest = solutions[int(np.abs(lams - settings.lam).argmin())]
        solutions.append(screen.descent.solve(settings.lam, nearest.coefficients))
    norms = [np.sqrt(np.bincount(owners, solution.norms**2, len(problem.predictors))) for solution in solutions]
    return Path(lams, np.array(norms), np.array([solution.converged for solution in solutions]))


def held_out_path(problem: Problem, settings: Settings, train: Array, test: Array) -> Array:
    """Return each held-out group's squared error along the path, (groups, lam). It stays level once the fold leaves."""
    training = Training(problem.take(train), settings.options)
    screen = _Screen(training, settings)
    held, weights = problem.take(test), problem.cell_weights()[test]
    inputs = held.inputs
    probed = {j: screen.probes[j](inputs) for j in {j for j, _ in screen.sets}}
    columns = np.hstack([np.empty((len(test), 0)), *(probed[j][k] for j, k in screen.sets)])
    target = np.nan_to_num(held.response - training.mean)
    losses = np.empty((len(test), len(SHARES)))
    loss, model = np.einsum("is,is->i", weights, target**2), np.zeros(len(screen.sets), dtype=bool)
    best, idle = loss.sum(), 0
    for k, solution in enumerate(screen.descent.path(screen.descent.lam_max() * SHARES)):
        if solution.norms.any() and (model != (solution.norms > 0)).any():
            model = solution.norms > 0
            active, coefficients = screen.refit(solution.norms)
            loss = np.einsum("is,is->i", weights, (target - columns[:, active] @ coefficients) ** 2)
            best, idle = min(best, loss.sum()), 0 if loss.sum() < best else idle + 1
        losses[:, k:] = loss[:, None]
        if idle >= _PATIENCE:
            break
    return group_sums(losses, held.groups)
