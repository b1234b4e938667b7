"""A term while it is being fitted: a basis and a penalty. It holds no samples, so a fold can fit it too."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

from fdframe._core.data import Array, Inputs
from fdframe._core.terms.base import Features, SeparableTerm

#: A smooth's predictors and its name. In one fit, smooths with the same key have the same basis.
Key: TypeAlias = tuple[tuple[int, ...], str]


@dataclass(frozen=True, eq=False)
class Smooth:
    """P parameters with independent Gaussian priors: a roughness penalty is held in the basis where it is diagonal."""

    name: str
    predictors: tuple[int, ...]
    variances: Array  # (P,), of the priors: the reciprocals of mgcv's smoothing parameters
    variance_groups: Array  # (g, P): in each row, the parameters with the same number are rescaled together

    @property
    def key(self) -> Key:
        return self.predictors, self.name

    @property
    def kind(self) -> str:
        """That of its term."""
        raise NotImplementedError

    @property
    def penalised(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Separable(Smooth):
    """Sum over p of column_p(x) b_p(s). Its variances are relative: each direction along s has a ridge of its own."""

    features: Features
    mixing: Array | None = None  # from the features to columns on which the prior is diagonal, if they differ
    parametric: bool = False  # it is fitted as the intercept is, with no regard to its variances
    arguments: dict[str, Any] = field(default_factory=dict)  # those with which its basis can be built again

    @property
    def kind(self) -> str:
        return self.features.kind

    @property
    def penalised(self) -> bool:
        return not self.parametric

    def columns(self, inputs: Inputs) -> Array:
        return self.features(inputs) if self.mixing is None else self.features(inputs) @ self.mixing

    def term(self, coefficients: Array) -> SeparableTerm:
        """Return the finished term for (P, L) coefficient curves."""
        return SeparableTerm(self.features, coefficients if self.mixing is None else self.mixing @ coefficients)
