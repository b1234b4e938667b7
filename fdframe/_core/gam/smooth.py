"""A term while it is being fitted. It holds no samples, so that it can be sent to a fold and refitted there."""

from dataclasses import dataclass

from fdframe._core.data import Array, Inputs
from fdframe._core.terms.base import Features, SeparableTerm


@dataclass(frozen=True, eq=False)
class Smooth:
    """P parameters with independent Gaussian priors: a roughness penalty is held in the basis where it is diagonal."""

    name: str  # with the predictors, it tells the design: smooths that share both differ only in their parameters
    predictors: tuple[int, ...]
    variances: Array  # (P,)
    bands: Array  # (g, P): in each row, the parameters that have one number are rescaled together


@dataclass(frozen=True, eq=False)
class Separable(Smooth):
    """Sum over p of column_p(x) b_p(s). Its variances are relative: each direction along s has a ridge of its own."""

    features: Features
    mixing: Array | None = None  # from the features to columns on which the prior is diagonal, if they differ
    free: bool = False  # it is fitted as the mean curve is, with no regard to its variances

    def columns(self, inputs: Inputs) -> Array:
        return self.features(inputs) if self.mixing is None else self.features(inputs) @ self.mixing

    def term(self, coefficients: Array) -> SeparableTerm:
        """Return the finished term for (P, L) coefficient curves."""
        return SeparableTerm(self.features, coefficients if self.mixing is None else self.mixing @ coefficients)


def is_free(smooth: Smooth) -> bool:
    return isinstance(smooth, Separable) and smooth.free
