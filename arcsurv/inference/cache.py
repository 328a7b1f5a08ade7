"""What later layers work out about an analysis, kept with it under their own types."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Generic, TypeVar, cast

from arcsurv.inference.analysis import Analysis

Value = TypeVar("Value")


class Cached(Generic[Value]):
    """A function of an analysis that runs once. A copy of the analysis starts afresh."""

    def __init__(self, function: Callable[[Analysis], Value]) -> None:
        self._function, self._key = function, f"{function.__module__}.{function.__name__}"
        update_wrapper(self, function)

    def __call__(self, analysis: Analysis) -> Value:
        if self._key not in analysis.cache:
            self.keep(analysis, self._function(analysis))
        return cast(Value, analysis.cache[self._key])

    def known(self, analysis: Analysis) -> Value | None:
        """Return the value, if it has been worked out."""
        return cast("Value | None", analysis.cache.get(self._key))

    def keep(self, analysis: Analysis, value: Value) -> None:
        """Give the analysis a value that was saved with it."""
        analysis.cache[self._key] = value
