"""What can be predicted, each on a scale without bounds, so that its interval stays in range.

Times are all on the model's own clock; ``given`` conditions on survival to that time.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray, IntArray, Real
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.prediction.quadrature import discounted, integrate

# A mean is integrated as far as this cumulative hazard.
_FAR_TAIL = 60.0
_NODES = 10


class Quantity(NamedTuple):
    """A quantity on the scale of its link, and the inverse link with its derivative."""

    linked: Callable[[RowDistributions], FloatArray]
    inverse: Callable[[Real], Real] = np.exp
    slope: Callable[[Real], Real] = np.exp


def quantile(fitted: RowDistributions, q: Real, given: Real) -> Quantity:
    def log_remaining(fitted: RowDistributions) -> FloatArray:
        log_time = fitted.log_quantile(np.log1p(-q) + fitted.log_sf(np.log(given)))
        if not np.any(given):
            return log_time
        return log_time + np.log(-np.expm1(np.minimum(np.log(given) - log_time, 0)))

    return Quantity(log_remaining, lambda x: given + np.exp(x))


def cumhazard(fitted: RowDistributions, time: Real, given: Real) -> Quantity:
    def linked(fitted: RowDistributions) -> FloatArray:
        rise = np.maximum(fitted.log_sf(np.log(given)) - fitted.log_sf(np.log(time)), 0)
        # At ``given`` itself rounding can leave a trace, whose logarithm has no sound interval.
        return np.log(rise * (time > given))

    return Quantity(linked)


def survival(fitted: RowDistributions, time: Real, given: Real) -> Quantity:
    linked = cumhazard(fitted, time, given).linked
    return Quantity(linked, lambda x: np.exp(-np.exp(x)), lambda x: np.exp(x - np.exp(x)))


def hazard(fitted: RowDistributions, time: Real, given: Real) -> Quantity:
    def linked(fitted: RowDistributions) -> FloatArray:
        # At time 0 the hazard is 0, finite or infinite; far enough down, its trend shows which.
        log_time = np.where(time > 0, np.log(time), fitted.shift - 200)
        value = fitted.log_hazard(log_time) - log_time
        if np.any(time == 0):
            trend = fitted.log_hazard(log_time - 100) - (log_time - 100) - value
            value = np.where((time == 0) & (np.abs(trend) > 1e-9), trend * np.inf, value)
        return np.where(time < given, -np.inf, value)

    return Quantity(linked)


def mean(fitted: RowDistributions, _: Real, given: Real) -> Quantity:
    if not np.any(given) and not fitted.background:
        return Quantity(RowDistributions.log_mean)
    log_given = np.log(given)
    log_end = fitted.log_quantile(fitted.log_sf(log_given) - _FAR_TAIL)
    is_finite = (log_end if fitted.background else fitted.log_mean()) < np.inf
    end = np.where(is_finite, np.exp(np.minimum(log_end, 700)), given)
    areas = _areas(fitted, given, end, 0.0)

    def conditional(fitted: RowDistributions) -> FloatArray:
        # Past the end the tail is a power law, or nothing.
        index = np.expm1(fitted.log_hazard(np.log(end))).clip(1e-300)
        beyond = end * np.exp(fitted.log_sf(np.log(end)) - fitted.log_sf(log_given)) / index
        return np.where(is_finite, np.log(areas(fitted)[0] + beyond), np.inf)

    return Quantity(conditional, lambda x: given + np.exp(x))


def rmst(fitted: RowDistributions, time: Real, given: Real, rate: float = 0.0) -> Quantity:
    """The area under the survival curve, in which time t counts exp(-rate·t)."""
    given = np.minimum(given, time)
    areas, before = _areas(fitted, given, time, rate), discounted(given, rate)
    span = discounted(time, rate) - before

    def log_odds(fitted: RowDistributions) -> FloatArray:
        lived, lost = np.log(areas(fitted))
        return np.where(span > 0, lived - lost, np.inf)

    def slope(x: Real) -> Real:
        return span * special.expit(x) * special.expit(-x)

    return Quantity(log_odds, lambda x: before + span * special.expit(x), slope)


def _areas(
    fitted: RowDistributions, given: Real, time: Real, rate: float
) -> Callable[[RowDistributions], FloatArray]:
    """Return what gives the time lived and the time lost, for these rows or any close to them."""
    shape = np.broadcast_shapes(*map(np.shape, (fitted.log_scale, given, time)))
    rows = np.arange(shape[0])[:, None]
    rows, starts, ends = (np.broadcast_to(each, shape).ravel() for each in (rows, given, time))

    def heights(fitted: RowDistributions, cells: IntArray, times: FloatArray) -> FloatArray:
        own = fitted.take(rows[cells])
        log_sf = np.minimum(own.log_sf(np.log(times)) - own.log_sf(np.log(starts[cells, None])), 0)
        both = np.broadcast_to([np.exp(log_sf), -np.expm1(log_sf)], (2, *times.shape))
        return both * np.exp(-rate * times) if rate else both

    panels = integrate(partial(heights, fitted), starts, ends)[0]
    times, weights = panels.rule(_NODES)

    def areas(fitted: RowDistributions) -> FloatArray:
        parts = np.sum(heights(fitted, panels.owners, times) * weights, axis=-1)
        return panels.totals(parts).reshape(2, *shape)

    return areas
