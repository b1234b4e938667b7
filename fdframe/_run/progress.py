"""Progress, the same on every scheduler: a bar for a person who watches, and plain lines for a log."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

PATIENCE = 2.0  # seconds of work after which a bar appears unasked
TICK = 1.0  # seconds between moves of the clock
LOG_INTERVAL = 10.0  # the fewest seconds between two lines
_GROWING = "{desc}: |{bar}| {n_fmt}/{total_fmt} tasks so far [{elapsed}]"  # a share or a time left would mislead


class Progress:
    """Counts finished fits, or the tasks of a lone fit. This kind shows nothing."""

    shown = False

    def __init__(self, label: str, fits: int) -> None:
        self._label, self._fits, self._by_fit = label, fits, fits > 1

    def expect(self, tasks: int) -> None:
        """Add to a lone fit's tasks, which become known a round at a time."""

    def update(self, *, tasks: int = 0, fits: int = 0) -> None:
        """Count what has finished. With nothing, only the clock moves."""

    def close(self) -> None:
        pass


def make_progress(show: bool | None, label: str, fits: int) -> Progress:
    """Return the kind that suits standard error. With `show` None, only a bar is shown, and only for long work."""
    if show is not None and not show:
        return Progress(label, fits)
    if _is_watched():
        return _Bar(label, fits, 0 if show else PATIENCE)
    return _Lines(label, fits) if show else Progress(label, fits)


@contextmanager
def ticking(progress: Progress) -> Iterator[None]:
    """Keep the clock moving while this thread works, since one task may take most of a fit's time."""
    done = threading.Event()

    def tick() -> None:
        while not done.wait(TICK):
            progress.update()

    ticker = threading.Thread(target=tick, name="fdframe-progress", daemon=True)
    ticker.start()
    try:
        yield
    finally:
        done.set()
        ticker.join()


def _is_watched() -> bool:
    """Say whether standard error is a terminal or a notebook's cell, in which a line can be drawn again."""
    return type(sys.stderr).__module__.startswith("ipykernel") or getattr(sys.stderr, "isatty", bool)()


class _Bar(Progress):
    shown = True

    def __init__(self, label: str, fits: int, delay: float) -> None:
        super().__init__(label, fits)
        total, unit, layout = (fits, "fit", None) if self._by_fit else (0, "task", _GROWING)
        pace = {"delay": delay, "mininterval": 0.5, "miniters": 0, "smoothing": 0}
        self._bar = tqdm(desc=label, total=total, unit=unit, bar_format=layout, **pace)

    def expect(self, tasks: int) -> None:
        if not self._by_fit:
            self._bar.total += tasks

    def update(self, *, tasks: int = 0, fits: int = 0) -> None:
        self._bar.update(fits if self._by_fit else tasks)

    def close(self) -> None:
        self._bar.close()


class _Lines(Progress):
    shown = True

    def __init__(self, label: str, fits: int) -> None:
        super().__init__(label, fits)
        self._done = 0
        self._started = self._written = time.monotonic()

    def update(self, *, tasks: int = 0, fits: int = 0) -> None:
        self._done += fits if self._by_fit else tasks
        if time.monotonic() >= self._written + LOG_INTERVAL:
            self._write()

    def close(self) -> None:
        self._write()

    def _write(self) -> None:
        self._written = time.monotonic()
        count = f"{self._done}/{self._fits} fits" if self._by_fit else f"{self._done} tasks"
        print(f"{self._label}: {count} done in {self._written - self._started:.0f} s", file=sys.stderr, flush=True)
