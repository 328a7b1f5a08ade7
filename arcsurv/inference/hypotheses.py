"""Tests: of the tail, of nested models, of terms and of linear constraints."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from arcsurv.arrays import FloatArray
from arcsurv.errors import ArcSurvError, listed
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.constraints import read_constraints
from arcsurv.inference.intervals import restricted_llf
from arcsurv.inference.nesting import require_nested


@dataclass(frozen=True)
class HypothesisTest:
    """The outcome of a test.

    Attributes
    ----------
    statistic, df, pvalue
        The chi-squared statistic, its degrees of freedom and its p-value.
    method
        What was tested, in words.
    """

    statistic: float
    df: int
    pvalue: float
    method: str

    def __repr__(self) -> str:
        figures = f"statistic {self.statistic:.2f} on {self.df} df, p = {self.pvalue:.3g}"
        return f"{self.method}: {figures}"


def _chi_squared(statistic: float, df: int, method: str, boundary: bool = False) -> HypothesisTest:
    """With ν = ∞ as the null, on the edge of its range, one degree counts only half the time."""
    statistic = max(float(statistic), 0.0)
    p = special.chdtrc(df, statistic) if df else np.nan
    if boundary:
        p = (p + (special.chdtrc(df - 1, statistic) if df > 1 else statistic == 0)) / 2
    return HypothesisTest(statistic, df, float(p), method)


def tail_test(analysis: Analysis) -> HypothesisTest:
    """Test the parent family against the heavy tail."""
    estimate = analysis.fit.estimate
    if estimate.fixed_nu is not None:
        cause = "nu is fixed" if estimate.nu_status else f"the {estimate.family.name} has no nu"
        raise ArcSurvError(
            f"There is no tail to test, because {cause}. Fit a family such as 'aweibull' with nu "
            "left free."
        )
    analysis.require_true_likelihood("The tail test")
    parent = analysis.naive().estimate
    method = f"Likelihood-ratio test of {parent.family.name} against {estimate.family.name}"
    if estimate.trouble or parent.trouble:
        method += f" (rough: the {'fit' if estimate.trouble else 'parent'} is not regular)"
    return _chi_squared(2 * (estimate.llf - parent.llf), 1, method, boundary=True)


def lr_test(analysis: Analysis, smaller: Analysis) -> HypothesisTest:
    """Test a smaller model against one that contains it."""
    for each in (analysis, smaller):
        each.require_true_likelihood("The likelihood-ratio test")
        each.require_standard_errors("The likelihood-ratio test")
    require_nested(analysis, smaller)
    large, small = analysis.fit.estimate, smaller.fit.estimate
    return _chi_squared(
        2 * (large.llf - small.llf),
        large.parameter_count - small.parameter_count,
        "Likelihood-ratio test",
        boundary=large.fixed_nu is None and small.fixed_nu == np.inf,
    )


def anova(analysis: Analysis, sequential: bool) -> pd.DataFrame:
    """Test each term, after those before it or after all that do not contain it."""
    analysis.require_standard_errors("anova()")
    estimate, terms = analysis.fit.estimate, analysis.design_spec.scale.terms
    basis = estimate.parameters.coordinates.scale
    owners = np.repeat(np.arange(len(terms)), [len(term.names) for term in terms])
    by_wald = bool(analysis.spec.pseudo_likelihood)
    unbounded = estimate.parameters.coordinates.unbounded
    deviances: dict[frozenset[int], float] = {frozenset(): 0.0}

    def constraints(places: set[int]) -> FloatArray:
        """Return what the model loses with these terms: not what other columns could replace."""
        own = np.isin(owners, list(places))
        ties = basis.redundant[own][:, basis.redundant[own].any(axis=0)]
        if not ties.size:
            return basis.matrix[own]
        lost = linalg.null_space((ties / np.linalg.norm(ties, axis=0)).T, rcond=1e-9)
        return lost.T @ basis.matrix[own]

    def deviance(places: set[int]) -> float:
        """Return the statistic for leaving out these terms together."""
        rows, key = constraints(places), frozenset(places)
        if key not in deviances and len(rows) and by_wald:
            # A coefficient with no finite estimate has no Wald statistic.
            finite = not unbounded[np.isin(owners, list(places))].any()
            deviances[key] = (
                _wald_statistic(analysis, rows, np.zeros(len(rows))) if finite else np.nan
            )
        elif key not in deviances and len(rows):
            llf = restricted_llf(
                estimate, analysis.rows("anova()").problem, rows, np.zeros(len(rows))
            )
            deviances[key] = 2 * (estimate.llf - llf)
        return deviances.get(key, 0.0)

    tests = {}
    for place, term in enumerate(terms):
        if term.factors:
            absent = {
                other
                for other, each in enumerate(terms)
                if (other > place if sequential else each.factors > term.factors)
            }
            statistic = deviance(absent | {place}) - deviance(absent)
            df = len(constraints(absent | {place})) - len(constraints(absent))
            test = _chi_squared(statistic if df else 0.0, df, "")
            method = "Wald (pseudo-likelihood)" if by_wald else "likelihood ratio"
            tests[term.label] = test.df, test.statistic, test.pvalue, method
    return pd.DataFrame(tests.values(), list(tests), ["df", "statistic", "p", "test"])


def wald_test(analysis: Analysis, hypothesis: Any) -> HypothesisTest:
    """Test linear constraints on the coefficients of log τ."""
    analysis.require_standard_errors("A Wald test")
    estimate = analysis.fit.estimate
    aliased = set(np.array(analysis.fit.names)[estimate.parameters.coordinates.scale.aliased])
    terms = {
        term.label: [name for name in term.names if name not in aliased] or list(term.names)
        for term in analysis.design_spec.scale.terms
    }
    matrix, values = read_constraints(hypothesis, analysis.fit.names, terms)
    if (unknown := matrix.any(axis=0) & ~np.isfinite(estimate.coefficients)).any():
        raise ArcSurvError(
            f"{listed(np.array(analysis.fit.names)[unknown])} has no finite estimate to test. "
            "Use anova() or lr_test(), or leave it out of the hypothesis."
        )
    rows = matrix @ estimate.parameters.coordinates.scale.matrix
    lengths = np.linalg.norm(rows, axis=1)
    if not lengths.all() or np.linalg.matrix_rank(rows / lengths[:, None]) < len(rows):
        raise ArcSurvError("The constraints are empty, or repeat one another. State each once.")
    return _chi_squared(_wald_statistic(analysis, rows, values), len(rows), "Wald test")


def _wald_statistic(analysis: Analysis, rows: FloatArray, values: FloatArray) -> float:
    size, clusters = rows.shape[1], analysis.spec.clusters
    if clusters and len(rows) >= clusters:
        raise ArcSurvError(
            f"{clusters} clusters cannot test {len(rows)} constraints at once. Test fewer."
        )
    # Orthonormal constraints keep the covariance well conditioned, whatever the units.
    axes, triangle = np.linalg.qr(rows.T)
    gap = linalg.solve_triangular(triangle, rows @ analysis.fit.estimate.theta[:size] - values, "T")
    return float(gap @ np.linalg.solve(axes.T @ analysis.fit.covariance[:size, :size] @ axes, gap))
