"""The table of every parameter of a fit."""

from typing import Any

import numpy as np
import pandas as pd

from arcsurv.errors import warn
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.intervals import nu_interval
from arcsurv.inference.wald import COLUMNS, coefficient_table

_WITH_LIMITS = [COLUMNS.index(name) for name in ("estimate", "lower", "upper")]


def has_nu_interval(analysis: Analysis) -> bool:
    """Return whether ν was searched for, by a true likelihood, and the search succeeded."""
    fit = analysis.fit
    return fit.fixed_nu is None and fit.is_regular and not analysis.spec.pseudo_likelihood


def own_label(name: str, taken: list[str]) -> str:
    """Return the label of a row that is not a coefficient, bracketed if a coefficient has it."""
    return own_label(f"({name})", taken) if name in taken else name


def shape_of(fit: Fit) -> Any:
    """Return β; a Series of exp(coefficients) if it is regressed; None if the family has none."""
    if "shape" not in fit.model.bases:
        return fit.value("shape") if fit.family.has_shape else None
    return pd.Series(np.exp(fit.coefficients("shape")), list(fit.model.bases["shape"].names))


def parameter_rows(fit: Fit, alpha: float = 0.05) -> dict[str, pd.DataFrame]:
    """Return the table's rows for each parameter, with ν last."""
    shown = [name for name, each in fit.model.parameters.items() if each.fixed is None]
    return {name: _rows(fit, name, alpha) for name in sorted(shown, key="nu".__eq__)}


def _rows(fit: Fit, name: str, alpha: float) -> pd.DataFrame:
    parameter, regressed = fit.model.parameters[name], name in fit.model.bases
    label = own_label(name, fit.names)
    if name in fit.interior.fixed and not regressed:
        return pd.DataFrame([[fit.value(name), *[np.nan] * 4]], [label], COLUMNS)
    table = coefficient_table(fit, alpha, name)
    cells, columns, labels = table.to_numpy(copy=True), COLUMNS, list(table.index)
    linked = cells[:, _WITH_LIMITS]
    with np.errstate(over="ignore"):
        if regressed and parameter.ratio:
            cells = np.hstack([cells, np.exp(linked)])
            columns = [*COLUMNS, *(parameter.ratio + end for end in ("", "_lower", "_upper"))]
        else:
            cells[:, _WITH_LIMITS] = parameter.link.inverse(linked)
            cells[:, COLUMNS.index("se")] *= parameter.link.slope(linked[:, 0])
            # Its p would be for an arbitrary value, not for the limiting case.
            cells[:, COLUMNS.index("p")] *= np.nan if parameter.boundaries else 1
    if name != "scale":
        labels = [own_label(f"{name}: {x}", fit.names) for x in labels] if regressed else [label]
    return pd.DataFrame(cells, labels, columns)


def parameter_table(analysis: Analysis, alpha: float = 0.05) -> pd.DataFrame:
    """Return the coefficients with their time ratios, then the other parameters."""
    rows = parameter_rows(analysis.fit, alpha)
    if "nu" in rows:
        limits = np.nan, np.nan
        if has_nu_interval(analysis) and (analysis.training or alpha in analysis.nu_intervals):
            limits = nu_interval(analysis, alpha)
        elif has_nu_interval(analysis):
            warn("The interval for nu is left blank: at this alpha it needs the training rows.")
        rows["nu"]["lower"], rows["nu"]["upper"] = limits
    return pd.concat(rows.values())
