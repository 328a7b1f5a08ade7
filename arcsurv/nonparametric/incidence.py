"""The Aalen-Johansen estimate of cumulative incidence, which assumes no family."""

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.nonparametric.curves import Curve, Times


def aalen_johansen(times: Times, of_cause: BoolArray, since: float = 0.0) -> Curve:
    """Return the corners of a cause's incidence, among those with no event by ``since``.

    ``times`` are those of the first event, and ``of_cause`` marks the rows that end in the cause.
    An event in an interval counts at its end, and is at risk until then.
    """
    exit_time, weight = times.last_seen, times.weight
    is_event = (times.upper < np.inf) & (exit_time > since)
    steps, places = np.unique(exit_time[is_event], return_inverse=True)
    at_risk = _from(steps, exit_time, weight) - _from(steps, times.entry, weight)
    all_causes, own = (
        np.bincount(places, (weight * counted)[is_event], len(steps)) / at_risk
        for counted in (True, of_cause)
    )
    heights = incidence_from(own, all_causes)
    corners = np.r_[since, steps.repeat(2), exit_time.max(initial=since)]
    return Curve(corners, heights.repeat(2))


def incidence_from(own: FloatArray, all_causes: FloatArray) -> FloatArray:
    """Return the incidence at the start and after each step, from the chances of an event in it."""
    survival = np.cumprod(np.r_[1, 1 - all_causes].clip(0))
    return np.cumsum(np.r_[0, survival[:-1] * own])


def _from(steps: FloatArray, times: FloatArray, weight: FloatArray) -> FloatArray:
    """Return the weight of the times at or after each step."""
    order = np.argsort(times)
    return np.r_[np.cumsum(weight[order][::-1])[::-1], 0][np.searchsorted(times[order], steps)]
