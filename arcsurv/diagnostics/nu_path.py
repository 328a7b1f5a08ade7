"""The fit as a function of ν."""

from typing import Any

import numpy as np
import pandas as pd

from arcsurv.errors import ArcSurvError
from arcsurv.families.base import NU_FLOOR
from arcsurv.fitting.estimation import checked_nu
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.parameters import shape_of
from arcsurv.inference.wald import coefficient_table

_GRID = (np.inf, 30, 15, 10, 7, 5, 3, 2, 1.5, 1, 0.7, 0.5, 0.3, 0.2, 0.15, 0.1)


def nu_path(analysis: Analysis, nus: Any, alpha: float) -> pd.DataFrame:
    """Return the coefficients, their intervals and the log-likelihood at each fixed ν."""
    own = analysis.fit
    analysis.rows("nu_path()")
    if not own.family.parent:
        raise ArcSurvError(f"The {own.family.name} family has no nu. Fit one such as 'aweibull'.")
    chosen = [*_GRID, own.nu] if nus is None else np.ravel(nus).tolist()
    if not chosen:
        raise ArcSurvError("nu_path() needs at least one value of nu.")
    tables, start = {}, None
    for nu in sorted({checked_nu(each) for each in chosen}, reverse=True):
        fit = analysis.fit_model(own.model.holding({"nu": nu}), start)
        start = fit.coordinates if fit.is_regular and nu >= 1 else None
        table, shape = coefficient_table(fit, alpha).assign(llf=fit.llf), shape_of(fit)
        if nu <= NU_FLOOR:
            table[["se", "lower", "upper", "p"]] = np.nan
        tables[nu] = table.assign(shape=shape) if isinstance(shape, float) else table
    return pd.concat(tables, names=["nu", "term"])
