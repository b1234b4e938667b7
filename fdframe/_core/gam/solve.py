"""The one penalised solve."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.cells import Cells
from fdframe._core.gam.evidence import updated
from fdframe._core.gam.kronecker import Kronecker
from fdframe._core.gam.linearise import Linearised, Parts, moved, places, stiffen, total
from fdframe._core.gam.noise import Noise
from fdframe._core.gam.posterior import Posterior
from fdframe._core.gam.smooth import Separable, Smooth
from fdframe._core.gam.varying import Varying
from fdframe._core.solve import solve_normal
from fdframe._options import Options


def fit(cells: Cells, smooths: Sequence[Smooth], options: Options, updates: int) -> Posterior:
    """Fit the smooths, starting from their variances and parameters, with so many `updates` of the variances.

    With X the separable columns, g(theta) the sum of the varying smooths, and v_r and w_r the noise's directions and
    precisions, the objective is

        sum over r of w_r (|(Y - g(theta)) v_r - X b_r|² + ridge_r b_r' diag(1 / variance) b_r)
            + theta' diag(1 / variance) theta,

    over samples weighted and centred. Each step
    1. takes the directions from Y - g(theta), and linearises g;
    2. profiles the b_r out, and solves for the change in theta;
    3. updates the ridges, the noise and the variances (`evidence`), and solves again;
    4. moves theta, with Marquardt's damping if the objective does not fall.

    Steps 1 and 3 tune only at first, so that the later steps descend one fixed objective. They end when one gains
    less than `options.tolerance` of it. With gaps, theta is fitted to bridged residuals, and the b_r then minimise the
    loss over observed cells alone.

    References: Golub and Pereyra (1973) for the profiling, and Marquardt (1963) for the damping.
    """
    solver = Solver(cells, smooths)
    linked = any(smooth.link for smooth, _ in solver.parts)
    cold = any(not smooth.coefficients.any() for smooth, _ in solver.parts)
    # A linear model's equations don't change, so its updates share one step, after one that starts theta.
    schedule = [0] * cold + ([1] * updates + [0] if linked else [updates])
    for step in range(options.max_iterations):
        tuning = step < len(schedule)
        if linked and step > cold and tuning:
            solver.reknot(options.link_basis or policy.FINEST_LINK)
        if tuning and not cells.whole:
            solver.refill()
        solver.linearise(tuning)
        for _ in range(schedule[step] if tuning else 0):
            solver.update()
        gain = solver.move()
        settled = gain < options.tolerance and 2 * step >= updates if linked else step == len(schedule) - 1
        if settled:
            break
    state = solver.kronecker, solver.parts, solver.noise, solver.ridges, solver.linearised, solver.projected
    return Posterior(cells, *state, solver.covariance, solver.fill, options, settled)


class Solver:
    """The steps of `fit`, and the linear model at which they stand."""

    def __init__(self, cells: Cells, smooths: Sequence[Smooth]) -> None:
        self.cells = cells
        self.kronecker = Kronecker(cells, [smooth for smooth in smooths if isinstance(smooth, Separable)])
        self.parts: Parts = [(each, each.on(cells.likelihood.problem)) for each in smooths if isinstance(each, Varying)]
        self.allowed = np.zeros(0)  # each varying parameter's degrees of freedom
        self.covariance = np.zeros((0, 0))
        self.fill: Array | float = 0.0

    @property
    def freedom(self) -> list[tuple[Smooth, float]]:
        """Each smooth, with its degrees of freedom."""
        separable = zip(self.kronecker.smooths, self.kronecker.freedom(self.ridges), strict=True)
        varying = zip(self.parts, places(self.parts), strict=True)
        return [*separable, *((smooth, self.allowed[own].sum()) for (smooth, _), own in varying)]

    @property
    def mix(self) -> Array:
        """The mix of the linearised columns, [Jacobian, residual], that is the residual after the `change`."""
        return np.append(-self.change, 1.0)

    def left(self, parts: Parts) -> Array:
        """Return Y - g(theta), (n, L). A gap holds the separable smooths' last fit plus the bridged residual."""
        return self.cells.filled(self.cells.target - total(parts), self.fill)

    def refill(self) -> None:
        """Fit the separable smooths alone to what theta leaves, as a guess at their values in the gaps."""
        kronecker = self.kronecker
        response = kronecker.weighted(self.left(self.parts))
        noise = Noise.principal(response, self.cells)
        kronecker.orient(self.cells, noise)
        along = response @ noise.directions
        scores = kronecker.scores(along)
        ridges, _ = kronecker.choose_ridges(scores**2, np.sum(along**2, axis=0), kronecker.total)
        fitted = kronecker.span @ (kronecker.axes @ (kronecker.shrinkage(ridges) * scores))
        self.fill = kronecker.unweighted(fitted) @ noise.shapes.T

    def linearise(self, tuning: bool) -> None:
        residual = self.left(self.parts)
        if tuning:
            noise = Noise.principal(self.kronecker.weighted(residual), self.cells)
            self.noise = replace(noise, even=self.cells.point is not None)
            self.kronecker.orient(self.cells, noise)
        self.linearised = Linearised(self.cells, self.kronecker, self.parts, residual, self.noise.directions)
        self.change = np.zeros(self.linearised.width - 1)
        self.solve(tuning)

    def solve(self, tuning: bool) -> None:
        """Solve the linearised model for the `change` in theta."""
        kronecker, gram = self.kronecker, self.linearised.gram
        self.projected = (self.linearised.crossed @ kronecker.axes).reshape(*gram.shape[:2], -1)
        if tuning:
            mix, samples = self.mix, kronecker.total
            freedom = max(samples - 1 - self.allowed.sum() / len(gram), samples / 4)
            power = (mix @ self.projected).T ** 2
            self.ridges, variances = kronecker.choose_ridges(power, gram @ mix @ mix, freedom)
            self.noise = replace(self.noise, variances=variances)
        if not self.parts:
            return
        weights = self.noise.precisions
        explained: Array = np.empty((gram.shape[1], len(gram), len(kronecker.eigenvalues)))
        np.multiply(self.projected.swapaxes(0, 1), np.sqrt(kronecker.shrinkage(self.ridges) * weights).T, explained)
        explained = explained.reshape(len(explained), -1)
        profiled = np.tensordot(weights, gram, 1) - explained @ explained.T
        self.precision = 1 / np.concatenate([smooth.variances for smooth, _ in self.parts])
        self.theta = np.concatenate([smooth.parameters for smooth, _ in self.parts])
        self.objective = profiled[-1, -1] + self.precision @ self.theta**2
        self.pull = profiled[:-1, -1] - self.precision * self.theta
        self.information = profiled[:-1, :-1]
        stiffen(self.information, self.parts)
        self.covariance = solve_normal(self.information + np.diag(self.precision), np.eye(len(self.theta)))
        self.change = self.covariance @ self.pull
        self.allowed = np.clip(1 - self.covariance.diagonal() * self.precision, 0, 1)

    def update(self) -> None:
        """Update the variances, and solve again. A direction counts by its noise variance, as it does in the error."""
        kronecker, variances = self.kronecker, self.noise.variances
        shrinkage = kronecker.shrinkage(self.ridges)
        scores = shrinkage * (self.mix @ self.projected).T / np.sqrt(kronecker.eigenvalues)[:, None]
        used = (kronecker.vectors @ scores) ** 2 @ self.ridges / variances.max()
        allowed = kronecker.vectors**2 @ (shrinkage @ variances / variances.max())
        kronecker.decompose(updated(kronecker.smooths, used, allowed))
        if self.parts:
            used = (self.theta + self.change) ** 2 * self.precision
            smooths = updated([smooth for smooth, _ in self.parts], used, self.allowed)
            self.parts = [(smooth, component) for smooth, (_, component) in zip(smooths, self.parts, strict=True)]
        self.solve(tuning=True)

    def move(self) -> float:
        """Move theta, and return the share of the objective that was gained: 0 if no damping gives a descent."""
        for damping in policy.DAMPINGS if self.parts else ():
            damped = self.information + np.diag(self.precision + damping * self.information.diagonal())
            change = solve_normal(damped, self.pull)
            parts = moved(self.parts, self.theta + change)
            scores = self.noise.whiten(self.kronecker.weighted(self.left(parts)))
            power = self.kronecker.scores(scores) ** 2
            loss = np.vdot(scores, scores) - np.vdot(power, self.kronecker.shrinkage(self.ridges))
            gain = self.objective - loss - self.precision @ (self.theta + change) ** 2
            # A step that gains far less than the linear model promised would look like convergence.
            if gain > max(0.1 * self.pull @ change, 0.0):
                self.parts = parts
                return float(gain / self.objective)
        return 0.0

    def reknot(self, finest: int) -> None:
        parts = []
        for (smooth, component), own in zip(self.parts, places(self.parts), strict=True):
            new = smooth.reknotted(component.index, self.allowed[own], finest)
            parts.append((new, component if new is smooth else replace(component, link=new.link)))
        self.parts = parts
