"""Progress bars on standard error."""

import time
from collections.abc import Iterator
from functools import cache
from typing import Any

PATIENCE_SECONDS = 0.5


class _Bar:
    """A bar that costs nothing until it has progress to show, since most fits are over at once."""

    def __init__(self, show: bool | None, style: dict[str, Any]) -> None:
        self._show, self._style, self._started = show, style, time.time()
        self._drawn = _tqdm()(**style) if show else None

    def update(self, steps: float = 1) -> None:
        if self._drawn is None and self._show is None:
            self._drawn = _tqdm()(disable=None, delay=PATIENCE_SECONDS, **self._style)
            self._drawn.start_t = self._drawn.last_print_t = self._started
        if self._drawn is not None:
            self._drawn.update(steps)

    def __enter__(self) -> "_Bar":
        return self

    def __exit__(self, *error: object) -> None:
        if self._drawn is not None:
            self._drawn.close()


def progress_bar(label: str, show: bool | None, *, total: float | None = None, **style: Any) -> Any:
    """Return a bar. With ``show=None`` it appears only on a terminal, once the work proves slow."""
    return _Bar(show, {"desc": label, "total": total, "leave": False, **style})


def chunks(label: str, show: bool | None, rows: int, stride: int) -> Iterator[slice]:
    """Yield slices of so many rows, and show the progress through them if there are several."""
    if rows <= stride:
        yield from [slice(0, stride)] if rows else []
        return
    with progress_bar(label, show, total=rows, unit=" rows", unit_scale=True) as bar:
        for start in range(0, rows, stride):
            yield slice(start, start + stride)
            bar.update(min(stride, rows - start))


@cache
def _tqdm() -> Any:
    """Return tqdm's class, without the two things that would outlast a bar."""
    from tqdm.std import TqdmDefaultWriteLock, tqdm

    class Bar(tqdm):
        monitor_interval = 0  # The monitor is a thread that never ends.

    # The default also locks between processes, which fixes multiprocessing's start method.
    Bar.set_lock(TqdmDefaultWriteLock.th_lock)
    return Bar
