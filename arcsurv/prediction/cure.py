"""Predictions that a cure fraction calls for: its probability, and quantiles near its plateau."""

import numpy as np

from arcsurv.arrays import FloatArray, Real
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.design_spec import Covariates
from arcsurv.prediction.delta import standard_error
from arcsurv.prediction.quantities import Quantity
from arcsurv.wrappers.cure import CURE

# The search for a limit spans these log cumulative hazards of those who are not cured.
_EARLIEST, _LATEST, _BISECTIONS = -30.0, 3.5, 32
_ON_PLATEAU = 200.0


def probability(fitted: RowDistributions, _: Real, given: Real) -> Quantity:
    """The chance of being cured, which rises with the time survived."""

    def log_odds(fitted: RowDistributions) -> FloatArray:
        prior = CURE.link.forward(fitted.values.get(CURE.name, 0.0))
        return prior - fitted.family_alone.log_sf(np.log(given))

    return Quantity(log_odds, CURE.link.inverse, CURE.link.slope)


def quantile_limits(
    fit: Fit, covariates: Covariates, q: FloatArray, given: Real, cut_off: float
) -> list[FloatArray]:
    """Return the times at which the survival curve's confidence band passes each quantile.

    A limit is infinite if the band's plateau lies above the quantile, which the delta method on
    the quantile itself would never show. An infinite quantile still gets its lower limit.
    """
    fitted, log_given = fit.distributions(covariates).take(np.s_[:, None]), np.log(given)
    uncured, target = fitted.family_alone, np.log(-np.log1p(-q))

    def log_time(position: FloatArray) -> FloatArray:
        # A family that levels off by itself never reaches the later positions.
        log_sf = uncured.log_sf(log_given) - np.exp(position)
        return np.minimum(uncured.log_quantile(log_sf), _ON_PLATEAU)

    def has_passed(position: FloatArray, sign: int) -> FloatArray:
        at = log_time(position)

        def log_cumhazard(rows: RowDistributions) -> FloatArray:
            return np.log(rows.log_sf(log_given) - rows.log_sf(at))

        error = standard_error(fit, covariates, fitted, log_cumhazard)
        return log_cumhazard(fitted) + sign * cut_off * error >= target

    limits = []
    for sign in (1, -1):
        low, high = (np.full((len(covariates), q.size), end) for end in (_EARLIEST, _LATEST))
        reached = has_passed(high, sign)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            passed = has_passed(middle, sign)
            low, high = np.where(passed, low, middle), np.where(passed, middle, high)
        limits.append(
            np.where(reached & (log_time(high) < _ON_PLATEAU), np.exp(log_time(high)), np.inf)
        )
    return limits
