"""Hazard ratios: one for each slope where hazards are proportional, or else at chosen times."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.errors import ArcSurvError, advice, listed, option, warn
from arcsurv.families import WEIBULL_TYPES
from arcsurv.families.transformed import TransformedFamily
from arcsurv.fitting.basis import intercepts
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.design import Design, DesignTerm
from arcsurv.formula.design_spec import Covariates, DesignSpec
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.wald import wald_table
from arcsurv.prediction.delta import derivatives
from arcsurv.prediction.negative_hazard import negative_from, warn_of_negative_hazard
from arcsurv.prediction.predictor import Predictor

_REFERENCE = "reference row"


def hazard_ratios(analysis: Analysis, alpha: float, times: Any = None) -> pd.DataFrame:
    """Return each slope's hazard ratio, with an interval and p-value made on the log scale."""
    fit = analysis.fit
    if times is not None:
        return _at_times(analysis, alpha, times)
    if cause := _why_not_proportional(fit):
        raise ArcSurvError(
            f"This model has no single hazard ratio: {cause} For the ratio at chosen times, use "
            + advice(
                'hazard_ratios(times=[...]), or marginal(column, times, quantity="hazard", '
                'contrast="ratio") for its average over the subjects.',
                "--hazard-ratios with --times, or --save and then arcsurv effect with --quantity "
                "hazard --contrast ratio for its average over the subjects.",
            )
        )
    model, slopes = fit.interior, fit.coefficients()
    basis, gradient = model.bases["scale"], np.zeros((len(slopes), model.size))
    factor = -_shape(fit) if fit.family.has_time_scale else 1.0
    gradient[:, model.places["scale"]] = factor * basis.matrix
    with np.errstate(over="ignore", invalid="ignore"):
        logs = factor * slopes
        if model.spread:
            gradient[:, model.spread] = logs[:, None] * model.basis("shape").matrix
    return _ratios(fit, logs, gradient, alpha).set_axis(fit.names)[~intercepts(basis)]


def _ratios(fit: Fit, logs: FloatArray, gradient: FloatArray, alpha: float) -> pd.DataFrame:
    with np.errstate(over="ignore", invalid="ignore"):
        errors = np.sqrt(np.abs(np.sum(gradient @ fit.covariance * gradient, axis=1)))
        table = wald_table(
            logs, np.where(np.isfinite(logs), errors, np.nan), [""] * len(logs), alpha
        )
        table[["estimate", "lower", "upper"]] = np.exp(table[["estimate", "lower", "upper"]])
        table["se"] *= table["estimate"]
    return table


def _shape(fit: Fit) -> float:
    is_regressed = "shape" in fit.interior.bases
    return float(np.exp(fit.coefficients("shape")[0])) if is_regressed else fit.value("shape")


def _why_not_proportional(fit: Fit) -> str | None:
    model, family = fit.interior, fit.family
    if model.reduced.is_defective:
        return "with a cure fraction, the ratio changes as those who are not cured have the event."
    if isinstance(family, TransformedFamily):
        if family.link != "hazard":
            return f"on the {family.link} link the ratio changes with time."
        others = (basis for name, basis in model.bases.items() if name != "scale")
        varies = any(basis.names != ("Intercept",) for basis in others)
        return "some effects change with time." if varies else None
    if model.reduced.predictive not in WEIBULL_TYPES:
        tail = f" at nu = {fit.nu:.3g}" if family.light_tailed in WEIBULL_TYPES else ""
        return (
            f"in the {family.name} family{tail} the ratio changes with time. It is constant in "
            f"the Weibull ({option('family', 'weibull')}), exponential, Gompertz and spline."
        )
    if model.basis("shape").names != ("Intercept",):
        return "the shape varies between rows, so the ratio changes with time."
    return None


def reference_row(analysis: Analysis) -> dict[str, list[float]]:
    """Return each design's columns at their medians, or at the lower of two values."""
    if _REFERENCE not in analysis.checks:
        subjects = analysis.rows("A hazard ratio at chosen times").at_hand.first_rows()
        weights, found = subjects.population_weight, {}
        for name, basis in analysis.fit.model.design_bases.items():
            row = np.array([_typical(x, weights) for x in subjects.covariates.designs[name]])
            # Of columns that add up to 1, the first stands for the reference.
            row[np.flatnonzero(intercepts(basis))[:1]] = 1
            found[name] = row.tolist()
        analysis.checks[_REFERENCE] = found
    return analysis.checks[_REFERENCE]


def _typical(column: FloatArray, weights: FloatArray | None) -> float:
    if np.all((column == column.min()) | (column == column.max())):
        return column.min()
    return np.quantile(column, 0.5, weights=weights, method="inverted_cdf")


def _at_times(analysis: Analysis, alpha: float, times: Any) -> pd.DataFrame:
    """Compare the reference row with that row after a rise of 1 in each column in turn."""
    fit, design_spec = analysis.fit, analysis.design_spec
    level, grid = Predictor(fit, design_spec, analysis.spec.in_days).times(times)
    if not grid.all():
        raise ArcSurvError("A hazard ratio needs times above 0, where the hazards are finite.")
    _require_no_stand_in(fit)
    names, is_tied = _slopes(fit, design_spec)
    designs = {
        name: np.array(row, float)[:, None]
        + np.equal.outer(
            np.array(design_spec.designs[name].names, object), np.array([None, *names])
        )
        for name, row in reference_row(analysis).items()
    }
    covariates = Covariates(designs)
    fitted, working = fit.distributions(covariates).take(np.s_[:, None]), fit.designs(covariates)

    def log_hazard(rows: RowDistributions) -> FloatArray:
        return rows.log_hazard(np.log(grid[None]))

    gradient = np.zeros((len(fit.theta), len(covariates), len(grid)))
    with np.errstate(all="ignore"):
        logs = log_hazard(fitted)
        for name, slopes in derivatives(fit, fitted, log_hazard).items():
            gradient[fit.interior.places[name]] = working[name][..., None] * slopes
        logs, gradient = logs[1:] - logs[0], gradient[:, 1:] - gradient[:, :1]
    logs[is_tied | ~np.isfinite(fit.params[names].to_numpy())] = np.nan
    if is_tied.any():
        warn(
            f"The hazard ratios of {listed(np.array(names)[is_tied])} are NaN: those covariates "
            "enter the model in other forms too. Use "
            + advice(
                'marginal(column, times, quantity="hazard", contrast="ratio").',
                "arcsurv effect with --quantity hazard --contrast ratio.",
            )
        )
    warn_of_negative_hazard(negative_from(fit, covariates), grid.max())
    table = _ratios(fit, logs.ravel(), gradient.reshape(len(gradient), -1).T, alpha)
    return table.set_axis(pd.MultiIndex.from_product([names, level], names=["term", level.name]))


def _require_no_stand_in(fit: Fit) -> None:
    """Refuse a dropped column that acts elsewhere: its twin's ratio would miss that part."""
    main, *others = fit.model.design_bases.values()
    acting = {name for each in others for name in compress(each.names, ~each.aliased)}
    if names := [name for name in compress(main.names, main.aliased) if name in acting]:
        raise ArcSurvError(
            f"{listed(names)} is collinear with other terms of the main formula, but also changes "
            "the hazard in another way, so no ratio holds the rest fixed. Remove one of the terms "
            "that repeat each other."
        )


def _slopes(fit: Fit, design_spec: DesignSpec) -> tuple[list[str], BoolArray]:
    """Return the slopes but for strata, and those that cannot rise while the rest is held."""
    main = design_spec.scale

    def columns(design: Design, term: DesignTerm) -> set[str]:
        return {name for at in term.factors for name in design.factors[at].expression.columns}

    elsewhere = {
        column
        for design in (*design_spec.designs.values(), design_spec.offsets)
        for term in design.terms
        if not set(term.names) <= set(main.names)
        for column in columns(design, term)
    }
    is_intercept = dict(zip(fit.names, intercepts(fit.model.bases["scale"]), strict=True))
    found = {
        name: bool(columns(main, term) & elsewhere)
        for term in main.terms
        if not any(main.factors[at].expression.calls("strata") for at in term.factors)
        for name in term.names
        if not is_intercept[name]
    }
    return list(found), np.array(list(found.values()), bool)
