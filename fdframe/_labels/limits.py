"""Sizes past which a fit is refused before anything is allocated, and below which it can't be tuned."""

from fdframe._errors import InputError

MIN_SAMPLES = 5
MIN_GROUPS = 2
MAX_CELLS = 500_000_000  # of the response, gaps included, and of all the predictors at their nodes
#: Past this many cells, padding is refused unless one cell in SPARSEST holds a value.
FREE_CELLS, SPARSEST = 30_000_000, 20
MAX_LEVELS = 5_000


def require_cells(cells: int, subject: str, cure: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{subject} would take {cells:,} cells in memory, and the limit is {MAX_CELLS:,}. {cure}")


def require_filled(cells: int, values: int, subject: str, cure: str) -> None:
    """Refuse to spread values over too many cells, or over many of which nearly all would be gaps."""
    require_cells(cells, subject, cure)
    if cells > max(FREE_CELLS, SPARSEST * values):
        raise InputError(f"{subject} would take {cells:,} cells in memory, of which {values:,} hold a value. {cure}")
