"""The arguments of `fit`, `cross_validate`, `compare` and `bootstrap`. The docstring of `fit` explains them.

A new argument is a field here, a parameter of those functions, and a flag. The accessors, the shell, the regressor and
the reading of per-sample variables follow from the fields.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from math import isfinite
from numbers import Real
from typing import Any, Self

from fdframe._checks import require_whole
from fdframe._core.lasso.penalties import PENALTIES
from fdframe._errors import InputError
from fdframe._labels.messages import unknown
from fdframe._methods.registry import FAMILY_CHOICES, GENERAL, METHODS
from fdframe._options import Options


def _per_sample() -> Any:
    """Declare an argument that may be a variable with a value for each sample, or the name of one."""
    return field(default=None, metadata={"per_sample": True})


@dataclass(frozen=True, eq=False, kw_only=True)
class Arguments:
    """The user's choices. What is wrong whatever the data is refused at once, before the data are read."""

    sample_dim: Any = None
    method: str = "frame"
    family: str = "gaussian"
    keep: Any = ()
    groups: Any = _per_sample()
    subjects: Any = _per_sample()
    weights: Any = _per_sample()
    exposure: Any = _per_sample()
    order: Any = _per_sample()
    gap: Any = 0
    folds: Any = _per_sample()
    penalty: str = "lasso"
    lam: float | None = None
    seed: int = 0
    progress: bool | None = None
    options: Options = field(default_factory=Options)

    def __post_init__(self) -> None:
        for name, choices in (("method", METHODS), ("family", FAMILY_CHOICES), ("penalty", PENALTIES)):
            if not isinstance(value := getattr(self, name), str) or value not in choices:
                raise unknown(name, value, choices)
        if self.family != "gaussian" and self.method not in GENERAL:
            raise InputError(
                f"Method {self.method!r} has only squared error, so it can't take family={self.family!r}. "
                "Use method='frame', or leave `family` out."
            )
        if self.lam is not None and not (isinstance(self.lam, Real) and isfinite(self.lam) and float(self.lam) >= 0):
            raise InputError(f"`lam` is {self.lam!r}. Pass a number of at least 0, or None to tune it.")
        require_whole(0, seed=self.seed)
        if self.options is None:
            object.__setattr__(self, "options", Options())
        if not isinstance(self.options, Options):
            raise InputError(f"`options` is a {type(self.options).__name__}. Pass fdframe.Options(...).")

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """Return the arguments that are among these values, such as the `locals()` of a public function."""
        return cls(**{name: values[name] for name in NAMES if name in values})

    @property
    def per_sample(self) -> dict[str, Any]:
        """The per-sample arguments that were given."""
        return {name: getattr(self, name) for name in PER_SAMPLE if getattr(self, name) is not None}


NAMES = tuple(each.name for each in fields(Arguments))
PER_SAMPLE = tuple(each.name for each in fields(Arguments) if each.metadata.get("per_sample"))
