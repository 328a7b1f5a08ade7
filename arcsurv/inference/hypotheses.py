"""Tests: of the tail, of nested models, of terms and of linear constraints."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from arcsurv.arrays import FloatArray
from arcsurv.errors import ArcSurvError, listed, warn
from arcsurv.families.spline import TIME_VARYING
from arcsurv.fitting.basis import Basis
from arcsurv.fitting.estimation import maximum_likelihood
from arcsurv.fitting.likelihood import Constraint
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.constraints import read_constraints
from arcsurv.inference.intervals import is_comparable
from arcsurv.inference.nesting import require_nested

_WITHHELD = "withheld: the fit without it is not regular"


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


def _chi_squared(statistic: float, df: int, method: str, at_limit: int = 0) -> HypothesisTest:
    """A parameter whose null value is on the edge of its range counts only half the time."""
    statistic = max(float(statistic), 0.0)
    p = sum(
        math.comb(at_limit, lost)
        / 2**at_limit
        * (special.chdtrc(df - lost, statistic) if df > lost else statistic == 0)
        for lost in range(at_limit + 1)
    )
    return HypothesisTest(statistic, df, float(p) if df else np.nan, method)


def tail_test(analysis: Analysis) -> HypothesisTest:
    """Test the parent family against the heavy tail."""
    fit = analysis.fit
    if fit.fixed_nu is not None:
        cause = "nu is fixed" if fit.nu_status else f"the {fit.family.name} has no nu"
        raise ArcSurvError(
            f"There is no tail to test, because {cause}. Fit a family such as 'aweibull' with nu "
            "left free."
        )
    analysis.require_true_likelihood("The tail test")
    parent = analysis.parent()
    method = f"Likelihood-ratio test of {parent.family.name} against {fit.family.name}"
    if not fit.is_regular or not parent.is_regular:
        method += f" (rough: the {'parent' if fit.is_regular else 'fit'} is not regular)"
    return _chi_squared(2 * (fit.llf - parent.llf), 1, method, at_limit=1)


def lr_test(analysis: Analysis, smaller: Analysis) -> HypothesisTest:
    """Test a smaller model against one that contains it."""
    for each in (analysis, smaller):
        each.require_true_likelihood("The likelihood-ratio test")
        each.require_standard_errors("The likelihood-ratio test")
    require_nested(analysis, smaller)
    large, small = analysis.fit, smaller.fit
    if not is_comparable(large, small):
        raise ArcSurvError(
            f"The likelihood-ratio test is withheld: the smaller model's log-likelihood is "
            f"{small.llf - large.llf:.2f} above the larger's, so their maxima lie on different "
            "branches of the likelihood. Use wald_test(), or fix nu in both."
        )
    at_limit = [
        name
        for name, each in large.model.parameters.items()
        if each.boundaries and name in large.model.places
        if name not in small.model.parameters or small.model.fixed.get(name) in each.boundaries
    ]
    method = "Likelihood-ratio test"
    if vanishing := [name for name in at_limit if large.model.basis(name).size > 1]:
        method += f" (rough: the slopes of the {vanishing[0]} have no meaning in the smaller model)"
    df = large.parameter_count - small.parameter_count
    return _chi_squared(2 * (large.llf - small.llf), df, method, len(at_limit))


def anova(analysis: Analysis, sequential: bool) -> pd.DataFrame:
    """Test each term, after those before it or after all that do not contain it."""
    analysis.require_standard_errors("anova()")
    tests: dict[str, tuple[Any, ...]] = {}
    for name in _with_coefficients(analysis):
        tests |= _term_tests(analysis, name, sequential)
    if withheld := [term for term, test in tests.items() if test[-1] == _WITHHELD]:
        warn(
            f"The test of {listed(withheld)} is withheld: without the term the likelihood has no "
            "regular maximum below the fit's own. Use wald_test(), or fix nu."
        )
    return pd.DataFrame(tests.values(), list(tests), ["df", "statistic", "p", "test"])


def _with_coefficients(analysis: Analysis) -> list[str]:
    """Return the parameters whose coefficients the table shows as they are."""
    model = analysis.fit.interior
    return [name for name in model.bases if model.parameters[name].is_shown_linked]


def _labelled(parameter: str, name: str) -> str:
    return name if parameter == "scale" else f"{parameter}: {name}"


class _TestedTerms(NamedTuple):
    """Terms to test together, and their coefficients as functions of a run of coordinates."""

    #: Each term's label, with its factors.
    factors: dict[str, frozenset[str]]
    #: Each coefficient's term.
    owners: list[int]
    bases: list[Basis]
    #: The parameter whose coordinates end the run.
    last: str

    @classmethod
    def of(cls, analysis: Analysis, name: str) -> "_TestedTerms":
        """A term's change with time is as an interaction with time, which contains the term."""
        model, factors, owners = analysis.fit.interior, dict[str, frozenset[str]](), []
        varying = [each for each, design in model.designs.items() if design == TIME_VARYING]
        names = list(model.places)
        run = names[: names.index(varying[-1]) + 1] if varying and name == "scale" else [name]
        for each in run:
            if each != name and each not in varying:
                owners += [-1] * len(model.basis(each).names)
                continue
            design = analysis.design_spec.designs[model.designs[each]]
            for term in design.terms:
                label = _labelled(name if each == name else "time-varying", term.label)
                own = [design.factors[place].expression.text for place in term.factors]
                factors[label] = frozenset(own if each == name else [*own, ""])
                owners += [list(factors).index(label)] * len(term.names)
        return cls(factors, owners, [model.basis(each) for each in run], run[-1])

    def joined(self, part: str) -> FloatArray:
        return linalg.block_diag(*(getattr(each, part) for each in self.bases))


def _term_tests(analysis: Analysis, name: str, sequential: bool) -> dict[str, tuple[Any, ...]]:
    fit, terms = analysis.fit, _TestedTerms.of(analysis, name)
    matrix, redundant, unbounded = map(terms.joined, ("matrix", "redundant", "unbounded"))
    by_wald = bool(analysis.spec.pseudo_likelihood)

    def constraints(places: frozenset[int]) -> FloatArray:
        """Return what the model loses with these terms: not what other columns could replace."""
        own = np.isin(terms.owners, list(places))
        ties = redundant[own][:, redundant[own].any(axis=0)]
        if not ties.size:
            return matrix[own]
        lost = linalg.null_space((ties / np.linalg.norm(ties, axis=0)).T, rcond=1e-9)
        return lost.T @ matrix[own]

    @cache
    def deviance(places: frozenset[int]) -> float:
        """Return the statistic for leaving out these terms together."""
        if not len(rows := constraints(places)):
            return 0.0
        held = Constraint(terms.last, rows, np.zeros(len(rows)))
        if by_wald:
            # A coefficient with no finite estimate has no Wald statistic.
            if unbounded[np.isin(terms.owners, list(places))].any():
                return np.nan
            in_theta = rows @ np.eye(len(fit.theta))[held.place(fit.interior)]
            return _wald_statistic(analysis, in_theta, held.values)
        without = maximum_likelihood(fit.model, analysis.rows("anova()"), fit.coordinates, held)
        return 2 * (fit.llf - without.llf) if is_comparable(fit, without) else np.nan

    tests = {}
    for place, (label, factors) in enumerate(terms.factors.items()):
        if factors:
            absent = frozenset(
                other
                for other, each in enumerate(terms.factors.values())
                if (other > place if sequential else each > factors)
            )
            statistic = deviance(absent | {place}) - deviance(absent)
            df = len(constraints(absent | {place})) - len(constraints(absent))
            test = _chi_squared(statistic if df else 0.0, df, "")
            method = _WITHHELD if np.isnan(test.statistic) else "likelihood ratio"
            method = "Wald (pseudo-likelihood)" if by_wald else method
            tests[label] = test.df, test.statistic, test.pvalue, method
    return tests


def wald_test(analysis: Analysis, hypothesis: Any) -> HypothesisTest:
    """Test linear constraints on the coefficients. A matrix is for the main ones alone."""
    analysis.require_standard_errors("A Wald test")
    fit, names, terms = analysis.fit, [], {}
    regressed = _with_coefficients(analysis)
    statements = hypothesis if isinstance(hypothesis, list | tuple) else [hypothesis]
    if not all(isinstance(each, str) for each in statements):
        regressed = ["scale"]
    for name in regressed:
        basis = fit.model.bases[name]
        names += [_labelled(name, each) for each in basis.names]
        kept = set(np.array(basis.names)[~basis.aliased])
        for term in analysis.design_spec.designs[name].terms:
            columns = [each for each in term.names if each in kept] or term.names
            terms[_labelled(name, term.label)] = [_labelled(name, each) for each in columns]
    matrix, values = read_constraints(hypothesis, names, terms)
    coefficients = np.concatenate([fit.coefficients(name) for name in regressed])
    if (unknown := matrix.any(axis=0) & ~np.isfinite(coefficients)).any():
        raise ArcSurvError(
            f"{listed(np.array(names)[unknown])} has no finite estimate to test. "
            "Use anova() or lr_test(), or leave it out of the hypothesis."
        )
    rows = matrix @ np.vstack(
        [_in_theta(analysis, n, fit.model.bases[n].matrix) for n in regressed]
    )
    lengths = np.linalg.norm(rows, axis=1)
    if not lengths.all() or np.linalg.matrix_rank(rows / lengths[:, None]) < len(rows):
        raise ArcSurvError("The constraints are empty, or repeat one another. State each once.")
    return _chi_squared(_wald_statistic(analysis, rows, values), len(rows), "Wald test")


def _in_theta(analysis: Analysis, name: str, rows: FloatArray) -> FloatArray:
    """Return constraints on one parameter's coordinates as constraints on all of theta."""
    return rows @ np.eye(len(analysis.fit.theta))[analysis.fit.interior.places[name]]


def _wald_statistic(analysis: Analysis, rows: FloatArray, values: FloatArray) -> float:
    fit, clusters = analysis.fit, analysis.spec.clusters
    if clusters and len(rows) >= clusters:
        raise ArcSurvError(
            f"{clusters} clusters cannot test {len(rows)} constraints at once. Test fewer."
        )
    # Orthonormal constraints keep the covariance well conditioned, whatever the units.
    axes, triangle = np.linalg.qr(rows.T)
    gap = linalg.solve_triangular(triangle, rows @ fit.theta - values, "T")
    return float(gap @ np.linalg.solve(axes.T @ fit.covariance @ axes, gap))
