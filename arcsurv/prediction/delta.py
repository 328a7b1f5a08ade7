"""The delta method, for any function of the rows' distributions."""

from collections.abc import Callable
from itertools import product

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.design_spec import Covariates

_STEP = 1e-5

Function = Callable[[RowDistributions], FloatArray]


def derivatives(fit: Fit, fitted: RowDistributions, function: Function) -> dict[str, FloatArray]:
    """Return central differences in the linear predictor of each parameter that can matter."""
    names = ["scale", *(each.name for each in fitted.distribution.parameters)]
    return {
        name: (function(fitted.shifted(name, _STEP)) - function(fitted.shifted(name, -_STEP)))
        / (2 * _STEP)
        for name in names
        if name in fit.interior.places
    }


def standard_error(
    fit: Fit, covariates: Covariates, fitted: RowDistributions, function: Function
) -> FloatArray:
    """Return the error of a function whose first axis is the rows."""
    slopes, designs = derivatives(fit, fitted, function), fit.designs(covariates)
    variance = np.zeros(())
    for one, other in product(slopes, repeat=2):
        block = fit.covariance[fit.interior.places[one], fit.interior.places[other]]
        covariance = np.sum(designs[one] * (block @ designs[other]), axis=0)
        variance = variance + slopes[one] * slopes[other] * covariance[:, None]
    return np.sqrt(np.abs(variance))
