"""The progress bar, the same on every scheduler."""

from typing import Any

from tqdm import tqdm

PATIENCE = 2.0  # seconds of work after which a bar appears unasked
_GROWING = "{desc}: |{bar}| {n_fmt}/{total_fmt} tasks so far [{elapsed}]"  # a share or a time left would mislead


class Progress:
    """Counts finished fits, or the tasks of a lone fit, whose total grows as its rounds become known."""

    def __init__(self, show: bool | None, label: str, fits: int) -> None:
        self._by_fit = fits > 1
        self._bar: Any = None
        if show is None or show:
            total, unit = (fits, "fit") if self._by_fit else (0, "task")
            pace = {"delay": 0 if show else PATIENCE, "mininterval": 0.5, "miniters": 0, "smoothing": 0}
            self._bar = tqdm(desc=label, total=total, unit=unit, bar_format=None if self._by_fit else _GROWING, **pace)

    def expect(self, tasks: int) -> None:
        if self._bar is not None and not self._by_fit:
            self._bar.total += tasks

    def update(self, *, tasks: int = 0, fits: int = 0) -> None:
        """Count what has finished. With nothing, only the clock moves."""
        if self._bar is not None:
            self._bar.update(fits if self._by_fit else tasks)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
