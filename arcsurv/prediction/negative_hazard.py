"""The warning on a prediction from a spline whose hazard is negative somewhere before it."""

import numpy as np

from arcsurv.arrays import Real
from arcsurv.errors import counted, option, warn
from arcsurv.fitting.fit import Fit
from arcsurv.formula.design_spec import Covariates


def negative_from(fit: Fit, covariates: Covariates) -> Real:
    """Return the time at which each row's hazard first is negative; inf if it never is."""
    if fit.family.has_time_scale or not len(covariates):
        return np.full(len(covariates), np.inf)
    with np.errstate(all="ignore"):
        start = fit.distributions(covariates).negative_hazard_from()
    return np.broadcast_to(np.exp(start), len(covariates))


def warn_of_negative_hazard(starts: Real, until: Real) -> None:
    """Warn if any row's hazard is negative before the last time on which its prediction rests."""
    if not (rows := int(np.count_nonzero(is_before := starts < until))):
        return
    first = starts[is_before].min()
    warn(
        f"The fitted hazard is negative in {counted(rows, 'row')}, first "
        f"{f'at time {first:.3g}' if first else 'near time 0'}, so survival rises there and these "
        f"predictions are not valid. Use fewer {option('knots')} or "
        f"{option('time_varying_knots')}, or keep to the covariates and times of the data."
    )
