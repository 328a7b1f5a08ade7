"""The fit as a function of ν."""

from typing import Any

import numpy as np
import pandas as pd

from arcsurv.errors import ArcSurvError
from arcsurv.families.base import NU_FLOOR
from arcsurv.fitting.estimate import checked_nu, fit_family
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.covariance import covariance
from arcsurv.inference.fit import Fit
from arcsurv.parallel import counting_passes

_GRID = (np.inf, 30, 15, 10, 7, 5, 3, 2, 1.5, 1, 0.7, 0.5, 0.3, 0.2, 0.15, 0.1)


def nu_path(analysis: Analysis, nus: Any, alpha: float) -> pd.DataFrame:
    """Return the coefficients, their intervals and the log-likelihood at each fixed ν."""
    own, training = analysis.fit.estimate, analysis.rows("nu_path()")
    if not own.family.parent:
        raise ArcSurvError(f"The {own.family.name} family has no nu. Fit one such as 'aweibull'.")
    chosen = [*_GRID, own.nu] if nus is None else np.ravel(nus).tolist()
    if not chosen:
        raise ArcSurvError("nu_path() needs at least one value of nu.")
    tables, start = {}, None
    with counting_passes("Following nu", analysis.progress):
        for nu in sorted({checked_nu(each) for each in chosen}, reverse=True):
            shape = own.parameters.fixed_shape
            estimate = fit_family(training.problem, own.family, nu=nu, shape=shape, start=start)
            start = None if estimate.trouble or nu < 1 else estimate.theta
            fit = Fit(estimate, covariance(estimate, training, analysis.spec.cov_type))
            table = fit.coefficient_table(alpha).assign(llf=estimate.llf)
            if nu <= NU_FLOOR:
                table[["se", "lower", "upper", "p"]] = np.nan
            tables[nu] = table.assign(shape=fit.shape) if isinstance(fit.shape, float) else table
    return pd.concat(tables, names=["nu", "term"])
