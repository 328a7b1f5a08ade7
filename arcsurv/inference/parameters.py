"""The table of every parameter of a fit."""

import numpy as np
import pandas as pd

from arcsurv.errors import warn
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.fit import Fit
from arcsurv.inference.intervals import nu_interval

RATIO_COLUMNS = ["time_ratio", "time_ratio_lower", "time_ratio_upper"]


def has_nu_interval(analysis: Analysis) -> bool:
    """Return whether ν was searched for, by a true likelihood, and the search succeeded."""
    estimate = analysis.fit.estimate
    regular = estimate.fixed_nu is None and not estimate.trouble
    return regular and not analysis.spec.pseudo_likelihood


def own_label(name: str, taken: list[str]) -> str:
    """Return the label of a row that is not a coefficient, bracketed if a coefficient has it."""
    return own_label(f"({name})", taken) if name in taken else name


def shape_table(fit: Fit, alpha: float = 0.05) -> pd.DataFrame:
    """Return the rows of β, or of each exp(coefficient) of log β; none without a shape."""
    table = fit.log_shape_table(alpha)
    if table is None:
        table = pd.DataFrame({"estimate": [] if fit.shape is None else [fit.shape]}, dtype=float)
        return table.set_axis([own_label("shape", fit.names)] * len(table))
    with np.errstate(over="ignore"):
        table[["estimate", "lower", "upper"]] = np.exp(table[["estimate", "lower", "upper"]])
    table["se"] *= table["estimate"]
    names = ["shape"] if isinstance(fit.shape, float) else [f"shape: {n}" for n in table.index]
    return table.set_axis([own_label(name, fit.names) for name in names])


def parameter_table(analysis: Analysis, alpha: float = 0.05) -> pd.DataFrame:
    """Return the coefficients with their time ratios, then the shape and ν."""
    fit, estimate = analysis.fit, analysis.fit.estimate
    table = fit.coefficient_table(alpha)
    with np.errstate(over="ignore"):
        table[RATIO_COLUMNS] = np.exp(table[["estimate", "lower", "upper"]].to_numpy())
    others = dict(shape_table(fit, alpha).iterrows())
    if estimate.family.parent:
        row = {"estimate": estimate.nu, "se": fit.nu_error}
        if (
            has_nu_interval(analysis)
            and not analysis.training
            and alpha not in analysis.nu_intervals
        ):
            warn("The interval for nu is left blank: at this alpha it needs the training rows.")
        elif has_nu_interval(analysis):
            row["lower"], row["upper"] = nu_interval(analysis, alpha)
        others[own_label("nu", fit.names)] = pd.Series(row)
    for label, values in others.items():
        table.loc[label] = values
    return table
