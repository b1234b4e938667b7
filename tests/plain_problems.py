"""Small regression tasks on plain arrays, for the tests of the study's methods."""

import numpy as np

from fdframe._core.data import Curve, Problem
from fdframe._methods.fitted import Settings
from fdframe._methods.registry import load_method
from fdframe._options import Options

NODES = np.linspace(0, 1, 21)
FOURIER = np.stack([np.ones(21), np.sqrt(2) * np.sin(2 * np.pi * NODES), np.sqrt(2) * np.cos(2 * np.pi * NODES)])
EXACT = Options(tolerance=1e-9, max_iterations=10000)


def curve(scores):
    """Return the curves with these (n, 3) Fourier coefficients."""
    values = scores @ FOURIER
    return Curve(values, NODES, values[:, -1])


def problem(response, predictors, weights=None):
    n, size = response.shape
    weights = np.ones(n) if weights is None else weights
    return Problem(response, np.linspace(0, 1, size), tuple(predictors), weights, np.arange(n))


def run_inline(plan, problem):
    """Run a plan's tasks one after another, here."""
    try:
        tasks = next(plan)
        while True:
            tasks = plan.send([task.function(problem, *task.args) for task in tasks])
    except StopIteration as finished:
        return finished.value


def fit(method, task, folds=3, **settings):
    return run_inline(load_method(method)(task, Settings(folds=folds, **settings)), task)


def with_gaps(response, rng, share=0.25):
    """Return the response with random cells missing, but none in the first column."""
    gaps = rng.random(response.shape) < share
    gaps[:, 0] = False
    return np.where(gaps, np.nan, response)


def held_out_error(method, task, size, **settings):
    """Return the fit to the first `size` samples, and its mean squared error on the others."""
    result, test = fit(method, task.take(np.arange(size)), **settings), task.take(np.arange(size, task.size))
    return result, np.nanmean((result.additive.predict(test.inputs, test.size) - test.response) ** 2)
