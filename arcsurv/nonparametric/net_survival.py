"""Estimates of net survival, which is that if the background caused no deaths."""

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.data.background import Background
from arcsurv.data.rounding import at_upper_bounds
from arcsurv.data.sample import Sample
from arcsurv.nonparametric.curves import Curve, Times, kaplan_meier
from arcsurv.nonparametric.quantiles import evenly_by_weight

_MOST_ROWS = 50_000


def pohar_perme(times: Times, background: Background, grid: FloatArray) -> Curve:
    """Return Pohar Perme's estimate, with the hazard constant between the times of a grid.

    The rows at risk are weighted by the inverse of their expected survival. An event that lies
    in a short interval, as a rounded one does, is put at its middle.
    """
    is_event = times.upper < np.inf
    end = np.where(is_event, times.lower + (times.upper - times.lower) / 2, times.lower)
    rows, weight = np.lexsort((end, is_event)), times.weight
    if len(rows) > _MOST_ROWS:
        rows, weight = rows[evenly_by_weight(weight[rows], _MOST_ROWS)], np.ones(len(weight))
    steps = np.zeros(len(grid))
    for place in range(1, len(grid)):
        start, stop = grid[place - 1 : place + 1]
        if len(present := rows[(times.entry[rows] < stop) & (end[rows] > start)]):
            since, until = times.entry[present].clip(start), end[present].clip(max=stop)
            expected = background[present]
            before, after = expected.cumulative(since), expected.cumulative(until)
            inverse = weight[present] * np.exp(expected.cumulative(np.float64(start + stop) / 2))
            excess = (is_event[present] & (end[present] <= stop)) - (after - before)
            steps[place] = inverse @ excess / (inverse @ (until - since)) * (stop - start)
    return Curve(grid, np.exp(-np.cumsum(steps)))


def net_curve(sample: Sample, since: float, end: float, points: int) -> Curve:
    """Return Pohar Perme's curve on a grid that is finest early, or that keeps to rounded steps."""
    assert sample.background is not None
    grid = since + (end - since) * np.linspace(0, 1, points) ** 1.5
    if sample.recorded is not None:
        upper = at_upper_bounds(sample).upper
        ends = np.unique(np.r_[since, upper.clip(since, end), end])
        grid = ends if len(ends) <= points else ends[np.searchsorted(ends, grid.clip(max=end))]
    return pohar_perme(Times.of(sample), sample.background, np.unique(grid))


def of_excess_deaths(times: Times, excess: FloatArray, since: float) -> Curve:
    """Return Kaplan-Meier's curve, with each death censored but for its chance of being excess."""
    died = times._replace(weight=times.weight * excess)
    censored = times._replace(upper=times.upper + np.inf, weight=times.weight - died.weight)
    both = Times(*map(np.concatenate, zip(died, censored, strict=True)))
    both = both.take((both.lower > since) & (both.weight > 0))
    return kaplan_meier(both._replace(entry=np.maximum(both.entry, since)), since)
