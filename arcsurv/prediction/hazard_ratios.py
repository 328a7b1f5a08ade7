"""Hazard ratios, where the fitted hazards are proportional."""

import numpy as np
import pandas as pd

from arcsurv.errors import ArcSurvError, advice, option
from arcsurv.families import WEIBULL_TYPES
from arcsurv.fitting.basis import intercepts
from arcsurv.fitting.fit import Fit
from arcsurv.inference.wald import wald_table


def hazard_ratios(fit: Fit, alpha: float) -> pd.DataFrame:
    """Return exp(-β·b) for each slope b, with an interval and p-value made on the log scale."""
    if cause := _why_not_proportional(fit):
        raise ArcSurvError(
            f"This model has no single hazard ratio: {cause} For the ratio at chosen times, use "
            + advice(
                'marginal(column, times, quantity="hazard", contrast="ratio").',
                "--save and then arcsurv effect with --quantity hazard --contrast ratio.",
            )
        )
    model, slopes = fit.interior, fit.coefficients()
    basis, shape, gradient = model.bases["scale"], _shape(fit), np.zeros((len(slopes), model.size))
    gradient[:, model.places["scale"]] = -shape * basis.matrix
    with np.errstate(over="ignore", invalid="ignore"):
        logs = -shape * slopes
        if "shape" in model.places:
            gradient[:, model.places["shape"]] = logs[:, None] * model.basis("shape").matrix
        errors = np.sqrt(np.sum(gradient @ fit.covariance * gradient, axis=1))
        table = wald_table(logs, np.where(np.isfinite(logs), errors, np.nan), fit.names, alpha)
        table[["estimate", "lower", "upper"]] = np.exp(table[["estimate", "lower", "upper"]])
        table["se"] *= table["estimate"]
    return table[~intercepts(basis)]


def _shape(fit: Fit) -> float:
    is_regressed = "shape" in fit.interior.bases
    return float(np.exp(fit.coefficients("shape")[0])) if is_regressed else fit.value("shape")


def _why_not_proportional(fit: Fit) -> str | None:
    model, family = fit.interior, fit.family
    if model.reduced.is_defective:
        return "with a cure fraction, the ratio changes as those who are not cured have the event."
    if model.reduced.predictive not in WEIBULL_TYPES:
        tail = f" at nu = {fit.nu:.3g}" if family.light_tailed in WEIBULL_TYPES else ""
        return (
            f"in the {family.name} family{tail} the ratio changes with time. It is constant only "
            f"in the Weibull ({option('family', 'weibull')}) and the exponential."
        )
    if model.basis("shape").names != ("Intercept",):
        return "the shape varies between rows, so the ratio changes with time."
    return None
