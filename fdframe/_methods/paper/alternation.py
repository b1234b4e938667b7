"""Algorithm 2 on one training set: unpenalised splines, a single index for each curve, and phi = z * alpha."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import sqrt
from typing import TypeAlias

import numpy as np

from fdframe._core.bases.link import Link
from fdframe._core.bases.roughness import smooth_basis
from fdframe._core.bases.splines import trapezoid_weights
from fdframe._core.data import Array, Curve, Problem
from fdframe._core.index.design import Component, Design
from fdframe._core.index.starts import fit_link, starting_indices
from fdframe._core.index.update import IndexFit
from fdframe._core.mean import centred_response, mean_curve, mean_square
from fdframe._core.terms.base import Additive, Features, SeparableTerm, Term
from fdframe._core.terms.index import IndexTerm
from fdframe._core.terms.linear import CurveScores, centre
from fdframe._methods.fitted import Settings
from fdframe._methods.paper.links import LinkProblem
from fdframe._methods.study.columns import across_gaps, straight
from fdframe._methods.study.validation import Outcome, squared_errors

#: For each curve, the weight of each of its basis scores at each s, (L, K): the surface in that basis.
Indices: TypeAlias = dict[int, Array]

# The first starts are fitted to what the scalars leave. A scalar counts if it passes this share of the response's
# spread: a smaller one hides little of a curve's signal, and many idle ones together would fit that signal away.
PILOT = 0.1


@dataclass(frozen=True)
class Choice:
    lam: float
    link_basis: int
    response_basis: int


class Alternation:
    """Starts, improves and scores the indices. It keeps none of them, so each call may run in another task.

    The objective, over the observed cells and with a free mean curve, is

        mean of (y - sum_j f_j)^2 / 2  +  sum_j penalty(root mean square of f_j; lambda),

    where f_j = g_j(integral of beta_j(s, t) x_j(t) dt) for a curve, and z_j alpha_j for a scalar. The steps:

    0. `start` gives each curve the best of a few indices.
    1. With the indices fixed, the links g_j and slopes alpha_j are a group lasso, `LinkProblem`.
    2. The terms that it keeps are refitted by least squares. One damped Gauss-Newton step on the squared error,
       `IndexFit.step`, then moves their indices and links together.
    3. `refine` repeats 1 and 2 until the error stops falling. `outcome` ends on step 1, so its links are shrunk.

    Reference: section 3.2, Algorithm 2 and the appendix of Fan, Foutz, James and Jank (2014). Their step 2 holds
    the shrunk links fixed; docs/reference/paper.md lists the departures.
    """

    def __init__(self, train: Problem, settings: Settings, bases: Mapping[int, Array]) -> None:
        self.train, self.settings, self.curves = train, settings, list(bases)
        self.mean, deviations, weights = centred_response(train)
        self.target, self.weights = np.ascontiguousarray(deviations.T), np.ascontiguousarray(weights.T)
        # The index update sees a response of unit spread, whatever its units.
        self.scale = sqrt(mean_square(deviations, weights)) or 1.0
        self.seen = weights.sum(axis=0) > 0
        self.scorers = {j: _scorer(j, train.inputs[j], basis) for j, basis in bases.items()}
        self.features: list[Features] = [self.scorers.get(j) or straight(j, x) for j, x in train.inputs.items()]
        self.columns = self._columns(train)
        self._designs: dict[int, dict[int, Design]] = {}

    def start(self, choice: Choice) -> Indices:
        """Return each curve's best start, on what the scalars leave unexplained."""
        blank = {j: np.zeros((len(self.target), len(self.columns[j]))) for j in self.curves}
        if not blank:
            return blank
        fit, _ = self._active_fit(blank, replace(choice, lam=PILOT * self.scale))
        return blank | self._fresh(self.curves, fit.residual, choice)

    def refine(self, indices: Indices, choice: Choice, most: int | None = None) -> tuple[Indices, bool]:
        """Alternate Algorithm 1 and the index update, `most` times or to the end, and say if it was reached."""
        options, designs = self.settings.options, self._design(choice.response_basis)
        indices = {j: design.local(_coefficients(design, indices[j])) for j, design in designs.items()}
        losses: dict[tuple[int, ...], float] = {}
        exact = options.tolerance**2 * self.weights.sum()
        for _ in range(min(most or options.max_iterations, options.max_iterations)):
            fit, active = self._active_fit(indices, choice)
            moving = [j for j in active if j in designs]
            # Knots follow the index and terms come and go, so the loss is compared within one set of terms.
            if not moving or not exact < fit.loss < (1 - options.tolerance) * losses.get(active, np.inf):
                return indices, True
            losses[active] = fit.loss
            fit, gain = fit.step()
            indices |= {j: _unit(part) for j, part in zip(active, fit.components, strict=True) if j in designs}
            if gain < options.tolerance:
                return indices, True
        return indices, False

    def restart(self, indices: Indices, choice: Choice) -> Indices:
        """Give dropped curves a fresh start on the residual, and others one wherever it beats their index."""
        if not indices:
            return indices
        fit, active = self._active_fit(indices, choice)
        fresh = self._fresh([j for j in self.curves if j not in active], fit.residual, choice)
        for j, part in zip(active, fit.components, strict=True):
            if j in indices:
                fresh |= self._fresh([j], fit.residual + part.values, choice, fit.loss)
        return indices | fresh

    def errors(self, indices: Indices, link_basis: int, lams: Array, test: Problem) -> Array:
        """Return the squared error on `test` at each lambda, with the indices fixed."""
        links = self._links(indices, link_basis)
        coefficients = np.array([links.coefficients(solution) for solution in links.descent.path(lams)])
        return squared_errors(test, self._forecasts(links, indices, test, coefficients))

    def residuals(self, indices: Indices, choice: Choice, test: Problem) -> Array:
        """Return the (n, L) residuals of `test`, NaN in its gaps, with the indices fixed."""
        links = self._links(indices, choice.link_basis)
        coefficients = links.coefficients(links.descent.solve(choice.lam))
        return test.response - self._forecasts(links, indices, test, coefficients[None])[0]

    def most_parameters(self, choice: Choice) -> int:
        """Return the most parameters in any one term: a curve's are those of its surface and its link."""
        curves = [len(design.columns) + choice.link_basis for design in self._design(choice.response_basis).values()]
        return max([*curves, *map(len, self.columns)], default=0)

    def outcome(self, indices: Indices, choice: Choice, lams: Array | None = None) -> Outcome:
        """Return the fit with these indices, and the terms' norms along `lams` if given."""
        links = self._links(indices, choice.link_basis)
        solution = links.descent.solve(choice.lam)
        coefficients = links.coefficients(solution)
        terms = tuple(self._term(j, indices, links, coefficients) for j in np.flatnonzero(solution.norms).tolist())
        left = self.train.response - sum(term.evaluate(self.train.inputs) for term in terms)
        additive = Additive(mean_curve(left, self.weights.T, self.train.grid), terms)
        fitted = self._forecasts(links, indices, self.train, coefficients[None])[0]
        if not self.seen.all():
            fitted = np.where(self.seen, fitted, additive.predict(self.train.inputs, self.train.size))
        outcome = Outcome(additive, fitted, solution.converged)
        if lams is not None:
            norms = np.array([step.norms for step in links.descent.path(lams)])
            outcome.tuning["term_norm"] = (("lam", "predictor"), norms)
        return outcome

    def _columns(self, samples: Problem) -> list[Array]:
        inputs = samples.inputs
        return [np.ascontiguousarray(features(inputs).T) for features in self.features]

    def _design(self, size: int) -> dict[int, Design]:
        """Return the curves' designs. In beta(s) + beta(t), only the weight of a curve's mean changes with s."""
        if size not in self._designs:
            basis = smooth_basis(self.train.grid, size, self.train.period)
            others = basis.shape[1] if self.settings.options.surface == "tensor" else 1
            orders = {j: np.r_[basis.shape[1], np.full(len(self.columns[j]) - 1, others)] for j in self.curves}
            self._designs[size] = {j: Design.tensor(self.columns[j], basis, orders[j]) for j in self.curves}
        return self._designs[size]

    def _links(self, indices: Indices, size: int) -> LinkProblem:
        inputs = _indexed(self.columns, indices)
        links = {j: Link.spanning(inputs[j], size) for j in indices}
        return LinkProblem(inputs, links, self.target, self.weights, self.settings)

    def _active_fit(self, indices: Indices, choice: Choice) -> tuple[IndexFit, tuple[int, ...]]:
        """Return the terms that Algorithm 1 keeps, unshrunk so that an index is not stretched to undo the penalty."""
        links, designs = self._links(indices, choice.link_basis), self._design(choice.response_basis)
        solution = links.descent.solve(choice.lam)
        coefficients, active = links.unshrunk(solution) / self.scale, tuple(np.flatnonzero(solution.norms).tolist())
        constant = np.ones((len(self.target), 1))
        parts = [
            Component(designs[j], _coefficients(designs[j], indices[j]), links.link(j, coefficients))
            if j in designs
            else Component(Design.tensor(self.columns[j], constant), coefficients[links.spans[j]])
            for j in active
        ]
        return IndexFit(parts, self.target / self.scale, self.weights), active

    def _fresh(self, curves: list[int], target: Array, choice: Choice, to_beat: float = np.inf) -> Indices:
        """Return, for each curve, the start whose link fits `target` best, if its loss is below `to_beat`."""
        found = {}
        for j in curves:
            design, scores = self._design(choice.response_basis)[j], self.columns[j]
            principal = np.linalg.eigh(scores @ scores.T)[1][:, ::-1].T @ scores
            fits = []
            for start in starting_indices(design, principal, target, self.weights):
                part = Component(design, start, Link.spanning(design.index(start), choice.link_basis))
                fits.append(IndexFit([fit_link(part, target, self.weights)], target, self.weights))
            if fits and (best := min(fits, key=lambda fit: fit.loss)).loss < to_beat:
                found[j] = _unit(best.components[0])
        return found

    def _forecasts(self, links: LinkProblem, indices: Indices, samples: Problem, coefficients: Array) -> Array:
        sums = links.values(_indexed(self._columns(samples), indices), samples.response.T.shape, coefficients)
        return across_gaps(self.mean + sums, self.seen, self.train.grid)

    def _term(self, j: int, indices: Indices, links: LinkProblem, coefficients: Array) -> Term:
        if j not in indices:
            return SeparableTerm(self.features[j], np.tile(coefficients[links.spans[j], None], len(self.target)))
        scorer, link = self.scorers[j], links.link(j, coefficients)
        weights, level = indices[j] @ scorer.projection.T, link(indices[j] @ self.columns[j]).mean(axis=1)
        return IndexTerm(j, scorer.mean, scorer.quadrature, weights, np.zeros(len(level)), link, level)


def _scorer(position: int, curve: Curve, basis: Array) -> CurveScores:
    """Return the curve's coefficients in `basis`, scaled to a root mean square of 1, or all zero for a constant."""
    mean, centred = centre(curve)
    quadrature = trapezoid_weights(curve.nodes, curve.period)
    projection = quadrature[:, None] * basis
    size = np.sqrt(np.mean((centred @ projection) ** 2))
    return CurveScores(position, mean, projection / size if size > 0 else 0 * projection, quadrature)


def _indexed(columns: list[Array], indices: Indices) -> list[Array]:
    return [indices[j] @ part if j in indices else part for j, part in enumerate(columns)]


def _coefficients(design: Design, local: Array) -> Array:
    """Return the coefficients, eta, of the design's nearest surface. Each score's profiles are orthonormal."""
    return np.einsum("sp,sp->p", design.response_basis, local[:, design.columns])


def _unit(part: Component) -> Array:
    """Return the surface scaled so that the index has a root mean square of 1. The link's knots follow the index."""
    return part.design.local(part.coefficients) / max(np.sqrt(np.mean(part.index**2)), 1e-300)
