"""Wald intervals and p-values of a fit's coefficients."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from arcsurv.arrays import FloatArray
from arcsurv.errors import ArcSurvError, option, warn
from arcsurv.fitting.fit import Fit

COLUMNS = ["estimate", "se", "lower", "upper", "p"]


def check_alpha(alpha: float) -> None:
    """Refuse what is not a probability."""
    if not isinstance(alpha, float | np.floating) or not 0 < alpha < 1:
        raise ArcSurvError(f"alpha must lie between 0 and 1, such as 0.05 for 95%, not {alpha!r}.")


def normal_quantile(alpha: float) -> float:
    """Return the half-width, in standard errors, of an interval that misses with chance alpha."""
    check_alpha(alpha)
    if alpha > 0.5:
        warn(
            f"{option('alpha', float(alpha))} asks for {100 * (1 - alpha):g}% intervals. For "
            f"{100 * alpha:g}% ones, give {option('alpha', round(float(1 - alpha), 10))}."
        )
    return float(-special.ndtri(alpha / 2))


def coefficient_table(fit: Fit, alpha: float = 0.05, name: str = "scale") -> pd.DataFrame:
    """Return an estimated parameter's coefficients, errors, intervals and two-sided p-values."""
    values, errors = fit.coefficients(name), fit.standard_errors(name)
    return wald_table(values, errors, fit.model.basis(name).names, alpha)


def wald_table(
    values: FloatArray, errors: FloatArray, names: Iterable[str], alpha: float
) -> pd.DataFrame:
    """Return estimates with their errors, symmetric intervals and two-sided p-values."""
    margin = normal_quantile(alpha) * errors
    with np.errstate(divide="ignore", invalid="ignore"):
        p = 2 * special.ndtr(-np.abs(values / errors))
    cells = np.column_stack([values, errors, values - margin, values + margin, p])
    return pd.DataFrame(cells, list(names), COLUMNS)
