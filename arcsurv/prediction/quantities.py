"""What can be predicted, each on a scale without bounds, so that its interval stays in range.

Times are all on the model's own clock; ``given`` conditions on survival to that time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray, Real
from arcsurv.families import Family


class Law(NamedTuple):
    """The distributions of some rows' times. Arrays have a row for each, and broadcast."""

    family: Family
    log_scale: Real
    shape: Real
    nu: float

    def log_sf(self, log_time: Real) -> FloatArray:
        return self._tail(self.family.log_sf, log_time, 0.0, -np.inf)

    def log_cdf(self, log_time: Real) -> FloatArray:
        return self._tail(self.family.log_cdf, log_time, -np.inf, 0.0)

    def log_hazard(self, log_time: Real) -> FloatArray:
        """Return the log hazard of log time."""
        return self.family.log_hazard(log_time - self.log_scale, self.shape, self.nu)

    def log_quantile(self, log_sf: Real) -> FloatArray:
        return self.log_scale + self.family.log_quantile(log_sf, self.shape, self.nu)

    def _tail(self, method: Callable, log_time: Real, at_zero: float, at_infinity: float) -> Real:
        inside, ends = np.isfinite(log_time), np.where(log_time < 0, at_zero, at_infinity)
        if not inside.any():
            return ends
        z = np.where(inside, log_time - self.log_scale, 0)
        return np.where(inside, method(z, self.shape, self.nu), ends)


class Quantity(NamedTuple):
    """A quantity on its free scale, and the way back with its derivative."""

    free: Callable[[Law], FloatArray]
    back: Callable[[Real], Real] = np.exp
    slope: Callable[[Real], Real] = np.exp


def quantile(law: Law, q: Real, given: Real) -> Quantity:
    def log_remaining(law: Law) -> FloatArray:
        log_time = law.log_quantile(np.log1p(-q) + law.log_sf(np.log(given)))
        if not np.any(given):
            return log_time
        return log_time + np.log(-np.expm1(np.minimum(np.log(given) - log_time, 0)))

    return Quantity(log_remaining, lambda x: given + np.exp(x))


def cumhazard(law: Law, time: Real, given: Real) -> Quantity:
    def free(law: Law) -> FloatArray:
        return np.log(np.maximum(law.log_sf(np.log(given)) - law.log_sf(np.log(time)), 0))

    return Quantity(free)


def survival(law: Law, time: Real, given: Real) -> Quantity:
    free = cumhazard(law, time, given).free
    return Quantity(free, lambda x: np.exp(-np.exp(x)), lambda x: np.exp(x - np.exp(x)))


def hazard(law: Law, time: Real, given: Real) -> Quantity:
    def free(law: Law) -> FloatArray:
        # At time 0 the hazard is 0, 1/τ or infinite; far enough down, its trend shows which.
        log_time = np.where(time > 0, np.log(time), law.log_scale - 200)
        value = law.log_hazard(log_time) - log_time
        if np.any(time == 0):
            trend = law.log_hazard(log_time - 100) - (log_time - 100) - value
            value = np.where((time == 0) & (np.abs(trend) > 1e-9), trend * np.inf, value)
        return np.where(time < given, -np.inf, value)

    return Quantity(free)


def mean(law: Law, _: Real, given: Real) -> Quantity:
    def unconditional(law: Law) -> FloatArray:
        return law.log_scale + law.family.log_moment(1.0, law.shape, law.nu)

    if not np.any(given):
        return Quantity(unconditional)
    grid = _Grid.over(law, given, np.inf)

    def conditional(law: Law) -> FloatArray:
        # Past the grid the tail is a power law, or nothing.
        log_end = law.log_sf(grid.end) - law.log_sf(np.log(given))
        beyond = grid.end + log_end - np.log(np.expm1(law.log_hazard(grid.end)).clip(1e-300))
        remaining = np.logaddexp(grid.log_areas(law)[0], beyond)
        return np.where(unconditional(law) < np.inf, remaining, np.inf)

    return Quantity(conditional, lambda x: given + np.exp(x))


def rmst(law: Law, time: Real, given: Real) -> Quantity:
    given = np.minimum(given, time)
    grid, span = _Grid.over(law, given, time), time - given

    def log_odds(law: Law) -> FloatArray:
        lived, lost = grid.log_areas(law)
        return np.where(span > 0, lived - lost, np.inf)

    def slope(x: Real) -> Real:
        return span * special.expit(x) * special.expit(-x)

    return Quantity(log_odds, lambda x: given + span * special.expit(x), slope)


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_LOG_CUMHAZARDS = (-30, -20, -13, -8, -5.5, -4, -3, -2, -1, 0, 0.7, 1.4, 2, 2.7, 3.4, 4, 5, 6)
_BELOW_THE_END = (0, 1, 3, 6, 12, 24)


class _Grid(NamedTuple):
    """Gauss-Legendre panels in log time. They follow the quantiles, so suit any shape and tail."""

    given: Real
    start: FloatArray
    end: FloatArray
    nodes: FloatArray
    log_weights: FloatArray

    @classmethod
    def over(cls, law: Law, given: Real, time: Real) -> "_Grid":
        log_given, log_time = np.log(given), np.log(time)
        edges = [law.log_quantile(law.log_sf(log_given) - np.exp(h)) for h in _LOG_CUMHAZARDS]
        end = np.where(time < np.inf, log_time, edges[-1])
        # The integrand has a factor t, which needs panels of its own at the end and in the body.
        edges += [
            top - gap for top in (end, edges[_LOG_CUMHAZARDS.index(0)]) for gap in _BELOW_THE_END
        ]
        ordered = np.sort(np.clip(np.broadcast_arrays(*edges), log_given, end), axis=0)
        half = np.diff(ordered, axis=0)[:, None] / 2
        nodes = ordered[:-1, None] + half * (1 + _NODES[:, None, None])
        log_weights = np.log(half * _WEIGHTS[:, None, None]) + nodes
        flat = (each.reshape(-1, *ordered.shape[1:]) for each in (nodes, log_weights))
        return cls(given, ordered[0], end, *flat)

    def log_areas(self, law: Law) -> tuple[FloatArray, FloatArray]:
        """Return the logs of the integrals of the conditional survival and of its complement."""
        log_sf = np.minimum(law.log_sf(self.nodes) - law.log_sf(np.log(self.given)), 0)
        weights = np.exp(self.log_weights - self.end)
        lost = self.end + np.log(np.sum(weights * -np.expm1(log_sf), axis=0))
        # Before the first panel the survival is 1.
        before = np.log(np.maximum(np.exp(self.start) - self.given, 0))
        return np.logaddexp(before, special.logsumexp(self.log_weights + log_sf, axis=0)), lost
