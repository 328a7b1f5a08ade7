"""Ratios of medians, for a covariate that sets the shape as well as the time scale.

Its time ratio then compares one quantile only, and the median may move the other way.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray
from arcsurv.errors import ArcSurvError
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.design_spec import Covariates, DesignSpec
from arcsurv.inference.analysis import Analysis
from arcsurv.prediction.delta import derivatives
from arcsurv.prediction.marginal import settings, with_setting
from arcsurv.prediction.population import chosen_values

_MOST_LEVELS = 12


class MedianRatio(NamedTuple):
    """The log ratio at two values of a column, averaged over the rows' other covariates."""

    column: str
    value: str
    reference: str
    estimate: float
    se: float

    @property
    def p(self) -> float:
        """The two-sided Wald p-value."""
        return float(2 * special.ndtr(-abs(self.estimate) / self.se))


def columns_of(design_spec: DesignSpec, parameter: str) -> list[str]:
    """Return the columns of the data that a parameter depends on."""
    factors = design_spec.designs[parameter].factors if parameter in design_spec.designs else ()
    return list(dict.fromkeys(name for each in factors for name in each.expression.columns))


def in_scale_and_shape(design_spec: DesignSpec) -> list[str]:
    """Return the columns whose time ratios do not hold at every quantile."""
    return [c for c in columns_of(design_spec, "scale") if c in columns_of(design_spec, "shape")]


def crossing_slopes(design_spec: DesignSpec) -> set[str]:
    """Return the coefficients of log τ that involve those columns."""
    design, columns = design_spec.scale, set(in_scale_and_shape(design_spec))
    return {
        name
        for term in design.terms
        if any(columns.intersection(design.factors[at].expression.columns) for at in term.factors)
        for name in term.names
    }


def median_ratios(analysis: Analysis) -> list[MedianRatio]:
    """Return them, among those who are not cured. A saved model keeps them."""
    columns = in_scale_and_shape(analysis.design_spec)
    if "medians" not in analysis.checks and columns and analysis.training:
        found = [each for column in columns for each in _ratios(analysis, column)]
        analysis.checks["medians"] = [list(each) for each in found if 0 < each.se < np.inf]
    return [MedianRatio(*each) for each in analysis.checks.get("medians", [])]


def _ratios(analysis: Analysis, column: str) -> list[MedianRatio]:
    fit, sample = analysis.fit, analysis.rows("A ratio of medians").preview().first_rows()
    weights, values = sample.filled(sample.population_weight, 1), _values(analysis, column)
    try:
        tables = [with_setting(sample.table, each) for each in settings({column: values})]
        means = [_mean(fit, analysis.design_spec.covariates(each), weights) for each in tables]
    except ArcSurvError:  # A term such as x - x.mean() cannot be evaluated on other rows.
        return []
    names = [f"{each:.4g}" if isinstance(each, float) else str(each) for each in values]
    found = []
    for name, mean in zip(names[1:], means[1:], strict=True):
        change = mean - means[0]
        se = float(np.sqrt(np.abs(change[1:] @ fit.covariance @ change[1:])))
        found.append(MedianRatio(column, name, names[0], float(change[0]), se))
    return found


def _values(analysis: Analysis, column: str) -> list[Any]:
    """Return a column's levels, the reference first, or else its quartiles."""
    try:
        return chosen_values(analysis, column)[column][:_MOST_LEVELS]
    except ArcSurvError:
        values = analysis.rows("A ratio of medians").preview().first_rows().table.columns[column]
        if values.dtype.kind not in "iuf":
            return []
        return np.unique(np.nanquantile(values, [0.25, 0.75], method="inverted_cdf")).tolist()


def _log_median(fitted: RowDistributions) -> FloatArray:
    return fitted.family_alone.log_quantile(np.log(0.5))


def _mean(fit: Fit, covariates: Covariates, weights: FloatArray) -> FloatArray:
    """Return the mean log median, followed by its gradient in theta."""
    fitted, designs = fit.distributions(covariates), fit.designs(covariates)
    weights = np.where(fit.undetermined(covariates), np.nan, weights / weights.sum())
    gradient = np.zeros(len(fit.theta))
    with np.errstate(all="ignore"):
        for name, slopes in derivatives(fit, fitted, _log_median).items():
            gradient[fit.interior.places[name]] = designs[name] @ (weights * slopes)
        return np.r_[weights @ _log_median(fitted), gradient]
