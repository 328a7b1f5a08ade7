"""What can be predicted, each on a scale without bounds, so that its interval stays in range.

Times are all on the model's own clock; ``given`` conditions on survival to that time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray, Real
from arcsurv.fitting.row_distributions import RowDistributions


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
        return np.log(np.maximum(fitted.log_sf(np.log(given)) - fitted.log_sf(np.log(time)), 0))

    return Quantity(linked)


def survival(fitted: RowDistributions, time: Real, given: Real) -> Quantity:
    linked = cumhazard(fitted, time, given).linked
    return Quantity(linked, lambda x: np.exp(-np.exp(x)), lambda x: np.exp(x - np.exp(x)))


def hazard(fitted: RowDistributions, time: Real, given: Real) -> Quantity:
    def linked(fitted: RowDistributions) -> FloatArray:
        # At time 0 the hazard is 0, 1/τ or infinite; far enough down, its trend shows which.
        log_time = np.where(time > 0, np.log(time), fitted.log_scale - 200)
        value = fitted.log_hazard(log_time) - log_time
        if np.any(time == 0):
            trend = fitted.log_hazard(log_time - 100) - (log_time - 100) - value
            value = np.where((time == 0) & (np.abs(trend) > 1e-9), trend * np.inf, value)
        return np.where(time < given, -np.inf, value)

    return Quantity(linked)


def mean(fitted: RowDistributions, _: Real, given: Real) -> Quantity:
    if not np.any(given):
        return Quantity(RowDistributions.log_mean)
    grid = _Quadrature.over(fitted, given, np.inf)

    def conditional(fitted: RowDistributions) -> FloatArray:
        # Past the grid the tail is a power law, or nothing.
        log_end = fitted.log_sf(grid.end) - fitted.log_sf(np.log(given))
        beyond = grid.end + log_end - np.log(np.expm1(fitted.log_hazard(grid.end)).clip(1e-300))
        remaining = np.logaddexp(grid.log_areas(fitted)[0], beyond)
        return np.where(fitted.log_mean() < np.inf, remaining, np.inf)

    return Quantity(conditional, lambda x: given + np.exp(x))


def rmst(fitted: RowDistributions, time: Real, given: Real) -> Quantity:
    given = np.minimum(given, time)
    grid, span = _Quadrature.over(fitted, given, time), time - given

    def log_odds(fitted: RowDistributions) -> FloatArray:
        lived, lost = grid.log_areas(fitted)
        return np.where(span > 0, lived - lost, np.inf)

    def slope(x: Real) -> Real:
        return span * special.expit(x) * special.expit(-x)

    return Quantity(log_odds, lambda x: given + span * special.expit(x), slope)


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_LOG_CUMHAZARDS = (-30, -20, -13, -8, -5.5, -4, -3, -2, -1, 0, 0.7, 1.4, 2, 2.7, 3.4, 4, 5, 6)
_BELOW_THE_END = (0, 1, 3, 6, 12, 24)


class _Quadrature(NamedTuple):
    """Gauss-Legendre panels in log time. They follow the quantiles, so suit any shape and tail."""

    given: Real
    start: FloatArray
    end: FloatArray
    nodes: FloatArray
    log_weights: FloatArray

    @classmethod
    def over(cls, fitted: RowDistributions, given: Real, time: Real) -> "_Quadrature":
        log_given, log_time, fitted = np.log(given), np.log(time), fitted.family_alone
        edges = [fitted.log_quantile(fitted.log_sf(log_given) - np.exp(h)) for h in _LOG_CUMHAZARDS]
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

    def log_areas(self, fitted: RowDistributions) -> tuple[FloatArray, FloatArray]:
        """Return the logs of the integrals of the conditional survival and of its complement."""
        log_sf = np.minimum(fitted.log_sf(self.nodes) - fitted.log_sf(np.log(self.given)), 0)
        weights = np.exp(self.log_weights - self.end)
        lost = self.end + np.log(np.sum(weights * -np.expm1(log_sf), axis=0))
        # Before the first panel the survival is 1.
        before = np.log(np.maximum(np.exp(self.start) - self.given, 0))
        return np.logaddexp(before, special.logsumexp(self.log_weights + log_sf, axis=0)), lost
