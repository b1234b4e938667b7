"""Sizes past which a fit is refused before anything is allocated, and below which it can't be tuned."""

from fdframe._errors import InputError

MIN_SAMPLES = 5
MIN_GROUPS = 2
MAX_CELLS = 500_000_000  # of the response, gaps included, and of all the predictors at their nodes
MAX_LEVELS = 5_000


def require_cells(cells: int, subject: str, cure: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{subject} would take {cells:,} cells in memory, and the limit is {MAX_CELLS:,}. {cure}")
