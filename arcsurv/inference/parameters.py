"""The table of every parameter of a fit."""

from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray
from arcsurv.errors import warn
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.full_parameters import linked_coefficients, own_label
from arcsurv.inference.intervals import nu_interval
from arcsurv.inference.wald import COLUMNS, coefficient_table, wald_table

_WITH_LIMITS = [COLUMNS.index(name) for name in ("estimate", "lower", "upper")]


def has_nu_interval(analysis: Analysis) -> bool:
    """Return whether ν was searched for, by a true likelihood, and the search succeeded."""
    fit = analysis.fit
    return fit.fixed_nu is None and fit.is_regular and not analysis.spec.pseudo_likelihood


def shown_parameters(fit: Fit) -> list[str]:
    """Return the parameters that a printed table shows, with ν last."""
    shown = [n for n, p in fit.model.parameters.items() if p.fixed is None and not p.is_nuisance]
    return sorted(shown, key="nu".__eq__)


def changes_with_time(analysis: Analysis) -> BoolArray:
    """Return the main coefficients that hold at one time only, in a family without a time scale."""
    spec, varies = analysis.design_spec, not analysis.fit.family.has_time_scale
    return np.array([varies and spec.changes_shape(t) for t in spec.scale.terms for _ in t.names])


def shape_of(fit: Fit) -> Any:
    """Return β; a Series of exp(coefficients) if it is regressed; None if the family has none."""
    if "shape" not in fit.model.bases:
        return fit.value("shape") if fit.family.has_shape else None
    values = fit.model.parameters["shape"].link.inverse(fit.coefficients("shape"))
    return pd.Series(values, list(fit.model.bases["shape"].names))


def parameter_rows(fit: Fit, alpha: float = 0.05) -> dict[str, pd.DataFrame]:
    """Return the table's rows for each parameter, with ν last."""
    return {name: _rows(fit, name, alpha) for name in shown_parameters(fit)}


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
            columns = [*COLUMNS, *_ratio_columns(parameter.ratio)]
        elif name != "scale":
            cells[:, _WITH_LIMITS] = parameter.link.inverse(linked)
            cells[:, COLUMNS.index("se")] *= parameter.link.slope(linked[:, 0])
            # Its p would be for an arbitrary value, not for the limiting case.
            cells[:, COLUMNS.index("p")] *= np.nan if parameter.boundaries else 1
    if name != "scale":
        labels = [own_label(f"{name}: {x}", fit.names) for x in labels] if regressed else [label]
    return pd.DataFrame(cells, labels, columns)


def _ratio_columns(ratio: str) -> list[str]:
    return [ratio + end for end in ("", "_lower", "_upper")]


def parameter_table(analysis: Analysis, alpha: float = 0.05) -> pd.DataFrame:
    """Return the coefficients with their ratios, then the other parameters."""
    fit = analysis.fit
    rows = parameter_rows(fit, alpha)
    if not fit.family.has_time_scale:
        main = rows["scale"]
        main.loc[changes_with_time(analysis), main.columns[len(COLUMNS) :]] = np.nan
        main[_ratio_columns("time_ratio")] = np.nan
    if nuisances := [name for name, each in fit.model.parameters.items() if each.is_nuisance]:
        found = linked_coefficients(fit, nuisances)
        errors = np.sqrt(found.covariance(fit).diagonal().clip(0))
        rows["nuisances"] = wald_table(found.values, errors, found.labels, alpha)
    if "nu" in rows:
        limits = np.nan, np.nan
        if has_nu_interval(analysis) and (analysis.training or alpha in analysis.nu_intervals):
            limits = nu_interval(analysis, alpha)
        elif has_nu_interval(analysis):
            warn("The interval for nu is left blank: at this alpha it needs the training rows.")
        rows["nu"]["lower"], rows["nu"]["upper"] = limits
    return pd.concat(rows.values())
