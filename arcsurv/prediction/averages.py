"""Sums of survival, its integral and the density over many rows, with their gradients.

The sums are kept as logarithms, so that the hazard is defined where every survival underflows.
"""

from collections.abc import Callable
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from arcsurv.arrays import FloatArray
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.design_spec import Covariates
from arcsurv.prediction import quantities
from arcsurv.prediction.delta import derivatives

_CELLS_AT_ONCE = 50_000
# Gauss-Lobatto rule on (0, 1). It includes both ends, so no drop in survival falls outside it.
_POLYNOMIAL = Legendre.basis(8)
_NODES = (1 + np.r_[-1, _POLYNOMIAL.deriv().roots(), 1]) / 2
_WEIGHTS = 1 / (72 * _POLYNOMIAL(2 * _NODES - 1) ** 2)
_TOLERANCE = 1e-8
_MOST_HALVINGS = 16

Curve = Callable[..., FloatArray]


class LogSum(NamedTuple):
    """The log of a sum at each time, and its gradient in theta (the first axis)."""

    value: FloatArray
    gradient: FloatArray

    def plus(self, other: "LogSum") -> "LogSum":
        with np.errstate(invalid="ignore"):
            value = np.logaddexp(self.value, other.value)
        return LogSum(value, reduce(add, (_share(v, value) * g for v, g in (self, other))))


class WeightedRows(NamedTuple):
    """Rows to sum over, under one fit."""

    fit: Fit
    covariates: Covariates
    weights: FloatArray

    def survival(self, times: FloatArray) -> LogSum:
        return self._sum(_log_survival, times)

    def density(self, times: FloatArray) -> LogSum:
        return self._sum(_log_density, times)

    def restricted_mean(self, times: FloatArray) -> LogSum:
        """Integrate the summed survival, which takes one grid of times for all the rows."""
        log_scale = self.fit.distributions(self.covariates).log_scale

        def survival(times: FloatArray) -> FloatArray:
            return np.exp(self._sum(_log_survival, times, with_gradient=False).value)

        nodes, weights = _integration_rule(survival, times, log_scale.min())
        curve = self.survival(nodes)
        heights = np.exp(curve.value)
        area = heights @ weights
        gradient = (curve.gradient * heights) @ weights / np.where(area > 0, area, 1)
        with np.errstate(divide="ignore"):
            return LogSum(np.log(area), gradient)

    def _sum(self, curve: Curve, times: FloatArray, with_gradient: bool = True) -> LogSum:
        stride, function = max(1, _CELLS_AT_ONCE // len(times)), partial(curve, times=times[None])
        chunks = (slice(start, start + stride) for start in range(0, len(self.weights), stride))
        return reduce(LogSum.plus, (self._chunk(function, rows, with_gradient) for rows in chunks))

    def _chunk(self, function: Callable, rows: slice, with_gradient: bool) -> LogSum:
        fit, covariates = self.fit, self.covariates.take(rows)
        fitted = fit.distributions(covariates).take(np.s_[:, None])
        with np.errstate(all="ignore"):
            terms = function(fitted) + np.log(self.weights[rows, None])
            largest = terms.max(axis=0)
            shares = _share(terms, largest)
            total = shares.sum(axis=0)
            value = np.where(np.isfinite(largest), largest + np.log(total), largest)
            gradient = np.zeros((len(fit.theta), len(value)))
            if with_gradient:
                designs = fit.designs(covariates)
                for name, slopes in derivatives(fit, fitted, function).items():
                    weighted = np.where(shares > 0, shares * slopes / total, 0)
                    gradient[fit.interior.places[name]] = designs[name] @ weighted
        return LogSum(value, gradient)


def _share(log_part: FloatArray, log_whole: FloatArray) -> FloatArray:
    """Return a part over the whole, or 0 where the whole is 0 or infinite."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(log_whole), 0, np.exp(log_part - log_whole))


def _log_survival(fitted: RowDistributions, times: FloatArray) -> FloatArray:
    return fitted.log_sf(np.log(times))


def _log_density(fitted: RowDistributions, times: FloatArray) -> FloatArray:
    log_hazard = quantities.hazard(fitted, times, np.float64(0)).linked(fitted)
    return log_hazard + _log_survival(fitted, times)


def _integration_rule(
    survival: Callable[[FloatArray], FloatArray], times: FloatArray, log_scale: float
) -> tuple[FloatArray, FloatArray]:
    """Return nodes, and weights (a column for each time) that integrate from 0 to the times.

    Panels in log time are halved until that no longer changes their integrals.
    """
    if not times.any():
        return np.ones(1), np.zeros((1, len(times)))

    def rule(starts: FloatArray, ends: FloatArray) -> tuple[FloatArray, FloatArray]:
        width = (ends - starts)[:, None]
        nodes = np.exp(starts[:, None] + width * _NODES)
        return nodes, nodes * width * _WEIGHTS

    def areas(starts: FloatArray, ends: FloatArray) -> FloatArray:
        nodes, weights = rule(starts, ends)
        return np.sum(weights * survival(nodes.ravel()).reshape(nodes.shape), axis=1)

    with np.errstate(divide="ignore"):
        log_times = np.log(times)
    edges = np.unique(log_times[times > 0])
    edges = np.r_[np.fmin(edges[0], log_scale) - np.array([20, 10, 5, 2]), edges]
    starts, ends, accepted = edges[:-1], edges[1:], []
    whole = areas(starts, ends)
    allowed = _TOLERANCE * np.cumsum(whole)
    for _ in range(_MOST_HALVINGS):
        middles = (starts + ends) / 2
        halves = areas(np.r_[starts, middles], np.r_[middles, ends])
        rough = np.abs(halves.reshape(2, -1).sum(axis=0) - whole) > allowed
        accepted.append([starts[~rough], ends[~rough]])
        both = np.tile(rough, 2)
        starts, ends = np.r_[starts, middles][both], np.r_[middles, ends][both]
        whole, allowed = halves[both], np.tile(allowed, 2)[both]
        if not rough.any():
            break
    starts, ends = np.hstack([*accepted, [starts, ends]])
    nodes, weights = rule(starts, ends)
    columns = (weights[..., None] * (ends[:, None, None] <= log_times)).reshape(-1, len(times))
    # Scaled so that a survival of 1 gives exactly the time, and no restricted mean exceeds it.
    return nodes.ravel(), columns * times / np.where(times > 0, columns.sum(axis=0), 1)
