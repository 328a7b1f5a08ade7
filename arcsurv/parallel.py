"""Running one task over the parts of a data set."""

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

from arcsurv.errors import ArcSurvError
from arcsurv.progress import progress_bar

Part = TypeVar("Part")
Result = TypeVar("Result")

_passes: ContextVar[Any] = ContextVar("passes", default=None)
_alone: ContextVar[bool] = ContextVar("alone", default=False)


class Parts(ABC, Generic[Part]):
    """A data set in pieces, which may lie in this process or on a cluster."""

    @abstractmethod
    def _run(self, task: Callable[[Part], Result]) -> list[Result]: ...

    @abstractmethod
    def transformed(self, task: Callable[[Part], Result]) -> "Parts[Result]":
        """Return the task's results as parts, left where they are made."""

    def map(self, task: Callable[[Part], Result]) -> list[Result]:
        """Return the task's results in order, so that their sum does not depend on timing."""
        results = self._run(task)
        if len(results) > 1 and (bar := _passes.get()) is not None:
            bar.update()
        return results


class LocalParts(Parts[Part]):
    """Parts in memory, worked on by threads."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts

    def _run(self, task: Callable[[Part], Result]) -> list[Result]:
        if len(self._parts) == 1 or _alone.get() or (threads := worker_count()) == 1:
            return [task(part) for part in self._parts]
        # A pool that outlived the call would hang in a forked child.
        with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
            return list(pool.map(task, self._parts))

    def transformed(self, task: Callable[[Part], Result]) -> "Parts[Result]":
        return LocalParts(self.map(task))


def worker_count() -> int:
    """Return ARCSURV_THREADS, or else the number of cores that this process may use."""
    if setting := os.environ.get("ARCSURV_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise ArcSurvError(f"ARCSURV_THREADS is {setting!r}. Set it to a whole number from 1.")
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def without_threads(task: Callable[..., Result], *arguments: Any) -> Result:
    """Run a task on this thread alone, for a caller that already fills the cores."""
    context = copy_context()
    context.run(_alone.set, True)
    return context.run(task, *arguments)


@contextmanager
def counting_passes(label: str, show: bool | None) -> Iterator[None]:
    """Show a count of the passes over data that come in several parts."""
    with progress_bar(
        label, show, bar_format="{desc}: {n} passes over the data [{elapsed}]"
    ) as bar:
        token = _passes.set(bar)
        try:
            yield
        finally:
            _passes.reset(token)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


_blas_limited = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS from starting threads of its own, which would compete with ours.

    The limit is usually the whole process's, and only the thread that set it can be sure to lift
    it. So one caller holds it at a time, and the others, nested or not, go on under that one's.
    """
    if not _blas_limited.acquire(blocking=False):
        yield
        return
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _blas_limited.release()
