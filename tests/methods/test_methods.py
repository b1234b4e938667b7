"""What the published estimator and all its competitors promise, on awkward data."""

from dataclasses import replace

import numpy as np
import pytest
from plain_problems import NODES, curve, fit, held_out_error, problem, with_gaps

from fdframe._core.data import Category, Curve, Scalar
from fdframe._core.folds import Fold
from fdframe._methods.baselines import search
from fdframe._methods.registry import METHODS
from fdframe._methods.study import validation
from fdframe._methods.study.floor import FoldResiduals, lam_floor
from fdframe._options import Options

STUDY = [method for method in METHODS if method != "frame"]
SELECTING = ["paper", "pca-l", "pca-nl", "last-obs", "fpca-far"]


def ordinary(n=48, size=5):
    rng = np.random.default_rng(0)
    scores, z, label = rng.normal(size=(n, 3)), rng.normal(size=n), rng.integers(3, size=n)
    response = np.outer(scores[:, 0], np.linspace(1, 2, size)) + (z + label)[:, None] + 0.2 * rng.normal(size=(n, size))
    return problem(response, [curve(scores), Scalar(z), Category(label, 3)])


def ragged():
    """Gaps, a time seen once, weights, groups, missing scalars and labels, an empty curve and a lone level."""
    rng, task = np.random.default_rng(1), ordinary()
    response = with_gaps(task.response, rng)
    response[:, 2] = np.nan
    response[5, 2] = 1.0
    x, z, label = task.predictors
    x.values[3], x.last[3], z.values[:4], label.values[6], label.values[7] = np.nan, np.nan, np.nan, -1, 3
    predictors = (x, z, replace(label, levels=5))
    return replace(
        task, response=response, predictors=predictors, weights=rng.uniform(1, 5, 48), groups=np.arange(48) // 2
    )


def degenerate():
    task = ordinary()
    flat, absent = np.full(48, 0.1), np.full(48, np.nan)
    useless = (
        Curve(np.full((48, 21), 0.1), NODES, flat),
        Curve(np.full((48, 21), np.nan), NODES, absent),
        Scalar(flat),
        Scalar(absent),
        Category(np.zeros(48, dtype=int), 1),
    )
    z = task.predictors[1].values
    few = (Curve(z[:, None], np.zeros(1), z), Curve(np.c_[z, z**2], np.arange(2.0), z**2), Scalar(1.0 * (z > 0)))
    return replace(task, predictors=(*useless, *few, task.predictors[1]))


def wide():
    rng, task = np.random.default_rng(2), ordinary(12, 2)
    noise = [Scalar(z) for z in rng.normal(size=(13, 12))] + [curve(rng.normal(size=(12, 3)))]
    return replace(task, predictors=(*task.predictors, *noise))


CASES = {
    "ragged": ragged,
    "degenerate predictors": degenerate,
    "more predictors than curves": wide,
    "scalar response": lambda: ordinary(size=1),
    "no predictors": lambda: replace(ordinary(), predictors=()),
    "constant response": lambda: replace(ordinary(), response=np.full((48, 5), 0.1)),
    "two curves": lambda: ordinary(2),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", STUDY)
@pytest.mark.filterwarnings("error")
def test_the_result_is_whole_and_consistent(method, case):
    task = CASES[case]()
    result = fit(method, task, folds=2)
    np.testing.assert_allclose(result.additive.predict(task.inputs, task.size), result.fitted, atol=1e-7)
    assert result.held_out.shape == task.response.shape
    assert result.importance.shape == (len(task.predictors),)
    assert all(np.isfinite(part).all() for part in (result.fitted, result.held_out, result.importance))
    assert not result.unconverged
    described = [term.describe() for term in result.additive.terms]
    assert all(np.isfinite(values).all() for each in (result.tuning, *described) for _, values in each.values())
    if method in SELECTING:
        assert result.tuning["term_norm"][1].shape == (20, len(task.predictors))
        assert not result.tuning["term_norm"][1][0].any()
    if case == "degenerate predictors":
        assert min(result.additive.selected, default=5) >= 5
    if case == "constant response":
        assert result.additive.selected == ()
    if case == "ragged" and method != "mean":
        errors = [np.nanmean((each.held_out - task.response) ** 2) for each in (result, fit("mean", task, folds=2))]
        assert errors[0] < 0.8 * errors[1]
        assert result.importance.max() > 0.3


@pytest.mark.parametrize("method", STUDY)
def test_forecasts_do_not_depend_on_units(method):
    task = ordinary()
    x, z, label = task.predictors
    predictors = (Curve(1e6 * x.values + 5, 7 * NODES - 52, 1e6 * x.last + 5), Scalar(1e-6 * z.values + 1), label)
    other = replace(task, response=1e3 * task.response - 4, grid=10 * task.grid, predictors=predictors)
    expected = fit(method, task, folds=2).fitted
    np.testing.assert_allclose((fit(method, other, folds=2).fitted + 4) / 1e3, expected, atol=2e-3)


@pytest.mark.parametrize("method", STUDY)
def test_held_out_forecasts_never_saw_their_own_response(method):
    task, codes = ordinary(size=4), np.arange(48) % 2
    # With lambda and the sizes given, only the number of components is shared between folds.
    settings = {"folds": codes, "lam": 0.02, "options": Options(link_basis=4)}
    response = task.response + 1e-3 * np.random.default_rng(3).normal(size=(48, 4)) * codes[:, None]
    before, after = (fit(method, each, **settings).held_out for each in (task, replace(task, response=response)))
    np.testing.assert_array_equal(before[codes == 1], after[codes == 1])
    assert (before[codes == 0] != after[codes == 0]).any()


@pytest.mark.parametrize("method", STUDY)
def test_a_fold_learns_from_its_training_rows_alone(method, monkeypatch):
    task, rows = ordinary(size=4), np.arange(48)
    forward = [Fold("early", rows[:20], rows[24:32]), Fold("late", rows[:28], rows[32:40])]
    monkeypatch.setattr(validation, "cut_folds", lambda *_: forward)
    changed = replace(task, response=task.response + 5.0 * (rows >= 40)[:, None])
    before, after = (fit(method, each, lam=0.02) for each in (task, changed))
    np.testing.assert_array_equal(before.held_out, after.held_out)
    assert np.flatnonzero(np.isfinite(before.held_out).all(axis=1)).tolist() == list(range(24, 40))


@pytest.mark.parametrize("method", SELECTING)
def test_a_given_lambda_is_used_and_running_out_of_iterations_is_reported(method):
    task = ordinary()
    assert fit(method, task, folds=2, lam=100.0).additive.selected == ()
    stopped = fit(method, task, folds=2, lam=0.01, options=Options(max_iterations=1, tolerance=1e-9))
    assert stopped.tuning["chosen_lam"][1] == 0.01
    assert stopped.unconverged[:2] == ("final fit", "tuning fold 0")


@pytest.mark.parametrize("dominant", [1.0, 40.0])
@pytest.mark.parametrize("method", ["paper", "pca-l", "pca-nl", "fpca-far"])
def test_idle_predictors_stay_out_and_a_dominant_one_does_not_hide_a_small_one(method, dominant):
    rng = np.random.default_rng(5)
    scores, z = rng.uniform(-1.5, 1.5, size=(5, 420, 3)), rng.normal(size=(3, 420))
    signal = np.outer(scores[0, :, 0], np.linspace(0.5, 1, 4)) + dominant * z[0, :, None]
    task = problem(signal + 0.1 * rng.normal(size=(420, 4)), [*map(curve, scores), *map(Scalar, z)])
    result, error = held_out_error(method, task, 120)
    assert result.additive.selected == (0, 5)
    assert error < 0.02  # the noise is 0.01, and the curve's term 0.45


@pytest.mark.parametrize(("shared", "directions"), [(0.0, 1), (1.0, 1), (0.0, 8), (1.0, 8)])
def test_the_floor_is_a_little_above_the_terms_that_noise_gives(shared, directions):
    rng = np.random.default_rng(6)
    noise = rng.normal(size=(400, 8)) + 3 * shared * rng.normal(size=(400, 1))
    target = noise if directions == 8 else noise.mean(axis=1, keepdims=True)
    bases = np.linalg.qr(rng.normal(size=(30, 400, 6)))[0]
    largest = max(np.sqrt(np.mean((basis @ (basis.T @ target)) ** 2)) for basis in bases)
    folds = [FoldResiduals(half, np.full(200, 7.0), 6, directions) for half in np.split(noise, 2)]
    assert largest < lam_floor(folds, 30, spread=100.0) < 1.7 * largest
    assert lam_floor(folds, 30, spread=1.0) == pytest.approx(0.05)


@pytest.mark.parametrize("penalty", ["scad", "mcp"])
@pytest.mark.parametrize("method", SELECTING)
def test_concave_penalties_do_not_shrink_a_large_term(method, penalty):
    z = np.random.default_rng(4).normal(size=40)
    task = problem(np.outer(z, np.full(3, 2.0)), [Scalar(z)])
    np.testing.assert_allclose(fit(method, task, 2, lam=0.3, penalty=penalty).fitted, task.response, atol=1e-6)
    assert fit(method, task, 2, lam=0.3).fitted.std() == pytest.approx(task.response.std() - 0.3)


def test_splitting_candidates_into_tasks_changes_nothing(monkeypatch):
    together = fit("pca-l", ordinary())
    monkeypatch.setattr(search, "LARGE", 1)
    np.testing.assert_array_equal(fit("pca-l", ordinary()).held_out, together.held_out)
