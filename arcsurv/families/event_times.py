"""The event times, on which a family places its knots or its unit of time."""

from typing import NamedTuple

import numpy as np

from arcsurv.arrays import FloatArray, Real


class EventTimes(NamedTuple):
    """The distinct log times in order, and how many events have happened by each."""

    log_times: FloatArray
    cumulative: FloatArray
    #: The quantiles between which the times are trusted.
    trusted: tuple[float, float] = (0.0, 1.0)

    @classmethod
    def of(cls, times: FloatArray, frequency: FloatArray | None = None) -> "EventTimes":
        if frequency is None:
            distinct, counts = np.unique(times, return_counts=True)
        else:
            distinct, places = np.unique(times, return_inverse=True)
            counts = np.bincount(places, frequency)
        return cls(np.log(distinct), np.cumsum(counts))

    @property
    def total(self) -> float:
        """The number of events."""
        return float(self.cumulative[-1])

    def quantile(self, shares: Real) -> FloatArray:
        """Return quantiles of the log times, as R's default gives them for the repeated rows."""
        whole, part = np.divmod(np.multiply(shares, max(self.total - 1, 0)), 1)
        places = np.searchsorted(self.cumulative, [whole, whole + 1], "right")
        below, above = self.log_times.take(places, mode="clip")
        return below + part * (above - below)
