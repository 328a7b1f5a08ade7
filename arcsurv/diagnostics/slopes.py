"""The slopes of two fits side by side, whichever way the intercept is coded."""

from typing import NamedTuple

import numpy as np
from scipy import special

from arcsurv.fitting.basis import intercepts
from arcsurv.fitting.fit import Fit

SIGNIFICANT = 0.05


class Slope(NamedTuple):
    """One slope of log τ in the fit and in the standard fit."""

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
        return (self.p < SIGNIFICANT) != (self.standard_p < SIGNIFICANT)


def compared_slopes(fit: Fit, standard: Fit) -> tuple[Slope, ...]:
    """Return the slopes that both fits determine, those that moved most first."""
    own, other = _slopes(fit), _slopes(standard)
    slopes = [
        Slope(name, estimate, other[name][0], se, p, other[name][2])
        for name, (estimate, se, p) in own.items()
        if name in other
    ]
    return tuple(sorted(slopes, key=lambda each: -each.move))


def _slopes(fit: Fit) -> dict[str, tuple[float, float, float]]:
    """Return each finite slope with its error and p. Levels are taken against the first."""
    basis = fit.model.bases["scale"]
    values, covariance, names = fit.coefficients(), fit.coefficient_covariance(), fit.names
    levels, found = np.flatnonzero(intercepts(basis)).tolist(), {}
    for place, name in enumerate(names):
        used, signs = [place], np.ones(1)
        if place in levels:
            used, signs = [place, levels[0]], np.array([1.0, -1.0])
        if [place] != levels[:1] and np.isfinite(values[used]).all():
            estimate = float(signs @ values[used])
            se = float(np.sqrt(np.abs(signs @ covariance[np.ix_(used, used)] @ signs)))
            if se > 0:
                found[name] = estimate, se, float(2 * special.ndtr(-abs(estimate) / se))
    return found
