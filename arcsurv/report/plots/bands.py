"""Pointwise confidence bands for a group's fitted survival, by the delta method."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.fitting.fit import Fit
from arcsurv.inference.wald import normal_quantile
from arcsurv.nonparametric.quantiles import evenly_by_weight

# The error is smooth in time and in the rows, so a few of each give it as closely as can be seen.
_MOST_ROWS, _EVERY = 1000, 3
_STEP = 1e-5

Survival = Callable[[Fit, Sample, FloatArray], FloatArray]


def survival_limits(
    curve: Survival, fit: Fit, sample: Sample, grid: FloatArray, heights: FloatArray, alpha: float
) -> FloatArray:
    """Return the limits of ``heights``, which is the curve on the grid; NaN if there are none.

    They are symmetric in the log cumulative hazard, as those of ``predict_survival`` are.
    """
    cut_off, error = normal_quantile(alpha), np.full(len(grid), np.nan)
    with np.errstate(all="ignore"):
        if fit.is_regular:
            places = np.unique(np.r_[0 : len(grid) : _EVERY, :_EVERY, len(grid) - 1])
            places = places[places < len(grid)]
            errors = _errors(curve, fit, _representatives(fit, sample), grid[places])
            if (known := np.isfinite(errors)).any():
                error = np.interp(np.arange(len(grid)), places[known], errors[known])
        return np.exp(np.log(heights) * np.exp(np.outer([cut_off, -cut_off], error)))


def _errors(curve: Survival, fit: Fit, sample: Sample, grid: FloatArray) -> FloatArray:
    def log_cumhazard(theta: FloatArray) -> FloatArray:
        cumhazard = -np.log(curve(replace(fit, theta=theta), sample, grid))
        # Any nearer to a survival of 1, the differences would be rounding error.
        return np.log(np.where(cumhazard > 1e-8, cumhazard, np.nan))

    steps = _STEP * np.eye(len(fit.theta))
    shifted = np.array([log_cumhazard(fit.theta + step) for step in steps])
    slopes = (shifted - log_cumhazard(fit.theta)) / _STEP
    return np.sqrt(np.abs(np.sum(slopes * (fit.covariance @ slopes), axis=0)))


def _representatives(fit: Fit, sample: Sample) -> Sample:
    if len(sample) <= _MOST_ROWS:
        return sample
    order = np.argsort(fit.distributions(sample.covariates).log_scale, kind="stable")
    rows = evenly_by_weight(sample.filled(sample.population_weight, 1)[order], _MOST_ROWS)
    return replace(sample.take(order[rows]), frequency=None, sampling=None)
