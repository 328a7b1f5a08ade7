"""The slopes of two fits side by side, whichever way the intercept is coded."""

from typing import NamedTuple

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray
from arcsurv.diagnostics import thresholds
from arcsurv.fitting.basis import intercepts
from arcsurv.fitting.fit import Fit


class Slope(NamedTuple):
    """One slope of the main formula in the fit and in the standard fit."""

    name: str
    estimate: float
    standard: float
    se: float
    p: float
    standard_p: float

    @property
    def move(self) -> float:
        """The distance between the two estimates, in the fit's standard errors."""
        return abs(self.estimate - self.standard) / self.se

    @property
    def tipped(self) -> bool:
        """Whether only one of the two is statistically significant."""
        return (self.p < thresholds.SIGNIFICANT) != (self.standard_p < thresholds.SIGNIFICANT)


def compared_slopes(fit: Fit, standard: Fit) -> tuple[Slope, ...]:
    """Return the slopes that both fits determine, those that moved most first."""
    own, other = _slopes(fit), _slopes(standard)
    slopes = [
        Slope(name, estimate, other[name][0], se, p, other[name][2])
        for name, (estimate, se, p) in own.items()
        if name in other
    ]
    return tuple(sorted(slopes, key=lambda each: -each.move))


def slope_contrasts(fit: Fit) -> tuple[list[str], FloatArray]:
    """Return the slopes' names, and the matrix that gives them from the coefficients.

    Where a factor's levels stand in for the intercept, they are taken against the first.
    """
    levels, matrix = np.flatnonzero(intercepts(fit.model.bases["scale"])), np.eye(len(fit.names))
    matrix[levels[:, None], levels[:1]] = -1
    kept = np.delete(np.arange(len(matrix)), levels[:1])
    return [fit.names[place] for place in kept], matrix[kept]


def slope_map(fit: Fit, contrasts: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the matrix that gives the slopes from theta, and their errors (NaN if infinite)."""
    matrix = np.zeros((len(contrasts), len(fit.theta)))
    matrix[:, fit.interior.places["scale"]] = contrasts @ fit.model.bases["scale"].matrix
    errors = np.sqrt(np.sum(matrix @ fit.covariance * matrix, axis=1).clip(0))
    is_lost = (contrasts != 0) @ ~np.isfinite(fit.coefficients())
    return matrix, np.where(is_lost | (errors == 0), np.nan, errors)


def _slopes(fit: Fit) -> dict[str, tuple[float, float, float]]:
    """Return each finite slope with its error and p."""
    names, contrasts = slope_contrasts(fit)
    matrix, errors = slope_map(fit, contrasts)
    return {
        name: (estimate, se, float(2 * special.ndtr(-abs(estimate) / se)))
        for name, estimate, se in zip(
            names, (matrix @ fit.theta).tolist(), errors.tolist(), strict=True
        )
        if se > 0
    }
