"""The methods by name. Each is imported on first use, which keeps ``import fdframe`` quick."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fdframe._methods.fitted import Method

METHODS = ("frame", "paper", "mean", "classical", "pca-l", "pca-nl", "last-obs", "fpca-far", "pointwise")
#: The methods that take `family` and `subjects`, and the families that users can name.
GENERAL = ("frame",)
FAMILY_CHOICES = "gaussian", "student", "poisson", "gamma", "binomial", "auto"


def load_method(name: str) -> "Method":
    """Return the `plan` function of one of `METHODS`, which takes the samples as they are."""
    home = {"frame": "frame", "paper": "paper.method"}.get(name, f"baselines.{name.replace('-', '_')}")
    return import_module(f"fdframe._methods.{home}").plan
