"""The names of the candidate models that tuning blends."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Recipe(NamedTuple):
    """The terms that are fitted first, and those fitted to what they leave."""

    lead: str  # "none", "concurrent", "index" or "second index"
    rest: str  # "mean", "others" (the predictors that the lead has no term for), "additive" or "interaction"

    @property
    def family(self) -> str:
        """The recipes of a family share their work, so they are one task."""
        return {"none": "separable", "second index": "index"}.get(self.lead, self.lead)

    def __str__(self) -> str:
        return f"{self.lead} + {self.rest}".removeprefix("none + ")


MEAN = Recipe("none", "mean")


def stand_in(found: Mapping[Recipe, T], recipe: Recipe) -> T:
    """Return a recipe's fit or, where these samples gave it nothing to fit, the nearest plainer one."""
    one_index = recipe._replace(lead="index") if recipe.lead == "second index" else recipe
    return next(found[option] for option in (recipe, one_index, MEAN) if option in found)
