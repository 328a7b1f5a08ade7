"""Sums of survival, its integral and the density over many rows, with their gradients.

The sums are kept as logarithms, so that the hazard is defined where every survival underflows.
"""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray, IntArray
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.design_spec import Covariates
from arcsurv.prediction import cure, quantities
from arcsurv.prediction.delta import derivatives
from arcsurv.prediction.quadrature import LOBATTO, gauss, integrate, stages

_CELLS_AT_ONCE = 30_000
# A panel's nodes for a standard error of about six digits, at its end and at times within it.
_NODES_AT_ENDS, _NODES_WITHIN = 6, 12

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

    def cured(self, given: float) -> LogSum:
        """Sum the chances of being cured and surviving to a time."""
        return self._sum(_log_cured, np.array([given]))

    def area(self, times: FloatArray, given: float = 0.0, rate: float = 0.0) -> LogSum:
        """Integrate the summed survival from ``given``, on one grid of times for all the rows."""
        ends = stages(times, given)
        fit, fitted = self.fit, self.fit.distributions(self.covariates)
        with np.errstate(all="ignore"):
            # Heights are relative to the first, which may itself underflow.
            log_unit = fitted.log_sf(np.log(given)).max()

            def survival(rows: RowDistributions, nodes: FloatArray) -> FloatArray:
                log_sf = rows.log_sf(np.log(nodes.reshape(1, -1)))
                log_sf = log_sf - log_unit if given else log_sf
                return np.broadcast_to(np.exp(log_sf), (len(rows.log_scale), nodes.size))

            def heights(_: IntArray, nodes: FloatArray) -> FloatArray:
                total = sum(
                    self.weights[rows] @ survival(fitted.take((rows, None)), nodes)
                    for rows in self._chunks(nodes.size)
                )
                return np.reshape(total, nodes.shape) * np.exp(-rate * nodes)

            panels, areas = integrate(heights, np.r_[given, ends[:-1]], ends, are_consecutive=True)
            rule = gauss(_NODES_AT_ENDS if np.isin(times, ends).all() else _NODES_WITHIN)[0]
            nodes, stretch = panels.at(rule)
            gradient = np.zeros((len(fit.theta), nodes.size))
            for rows in self._chunks(nodes.size):
                designs, own = fit.designs(self.covariates.take(rows)), fitted.take((rows, None))
                for name, slopes in derivatives(fit, own, partial(survival, nodes=nodes)).items():
                    gradient[fit.interior.places[name]] += (
                        designs[name] * self.weights[rows] @ slopes
                    )
            gradient = gradient.reshape(-1, *nodes.shape) * stretch * np.exp(-rate * nodes)
            area = panels.running(areas, LOBATTO, times)
            gradient = panels.running(gradient, rule, times)
            return LogSum(np.log(area) + log_unit, gradient / np.where(area > 0, area, 1))

    def _chunks(self, times: int) -> Iterator[slice]:
        stride = max(1, _CELLS_AT_ONCE // times)
        return (slice(start, start + stride) for start in range(0, len(self.weights), stride))

    def _sum(self, curve: Curve, times: FloatArray) -> LogSum:
        function = partial(curve, times=times[None])
        return reduce(LogSum.plus, map(partial(self._chunk, function), self._chunks(len(times))))

    def _chunk(self, function: Callable, rows: slice) -> LogSum:
        fit, covariates = self.fit, self.covariates.take(rows)
        fitted = fit.distributions(covariates).take(np.s_[:, None])
        with np.errstate(all="ignore"):
            terms = function(fitted) + np.log(self.weights[rows, None])
            largest = terms.max(axis=0)
            shares = _share(terms, largest)
            total = shares.sum(axis=0)
            value = np.where(np.isfinite(largest), largest + np.log(total), largest)
            gradient = np.zeros((len(fit.theta), len(value)))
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


def _log_cured(fitted: RowDistributions, times: FloatArray) -> FloatArray:
    log_odds = cure.probability(fitted, times, times).linked(fitted)
    return special.log_expit(log_odds) + _log_survival(fitted, times)
