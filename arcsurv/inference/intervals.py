"""Profile-likelihood intervals, for coefficients and for ν."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize, special

from arcsurv.arrays import FloatArray, Real
from arcsurv.families.base import NU_FLOOR
from arcsurv.fitting import profile
from arcsurv.fitting.estimate import Estimate, Rival
from arcsurv.fitting.likelihood import Likelihood
from arcsurv.fitting.problem import Problem
from arcsurv.fitting.profile import NU_TOP
from arcsurv.fitting.search import search
from arcsurv.fitting.solver import maximise
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.fit import normal_quantile
from arcsurv.parallel import counting_passes, one_blas_thread

# How near the root of the deviance must come to its cut-off.
_CLOSE = 1e-4
_FARTHEST_IN_ERRORS = 1000.0


def restricted_llf(
    estimate: Estimate, problem: Problem, constraints: FloatArray, values: Real
) -> float:
    """Return the highest log-likelihood with ``constraints @ (log τ's coordinates)`` held."""
    likelihood = estimate.likelihood(problem).restricted(constraints, values)
    with one_blas_thread():
        peaks = search(likelihood, problem.scout, likelihood.own(estimate.theta), estimate.fixed_nu)
    return peaks[0].value * problem.rows.unit


def profile_intervals(analysis: Analysis, alpha: float, small_sample: bool) -> FloatArray:
    """Return the lower and upper limit of each coefficient."""
    purpose = "A profile-likelihood interval"
    analysis.require_true_likelihood(purpose)
    analysis.require_standard_errors(purpose)
    estimate, problem = analysis.fit.estimate, analysis.rows(purpose).problem
    cut_off = normal_quantile(alpha)
    if small_sample:
        cut_off = _small_sample_cut_off(alpha, analysis.spec.row_counts.events, estimate)

    def limit(row: FloatArray, centre: float, error: float) -> float:
        def root_deviance(errors: float) -> float:
            llf = restricted_llf(estimate, problem, row[None], [centre + errors * error])
            return _root_deviance(estimate, llf)

        return centre + error * _crossing(root_deviance, cut_off, cut_off, _FARTHEST_IN_ERRORS)

    rows = zip(
        problem.coordinates.scale.matrix, estimate.coefficients, analysis.fit.bse, strict=True
    )
    with counting_passes("Profiling", analysis.progress):
        limits = [
            [limit(row, centre, sign * error) if error > 0 else np.nan for sign in (-1, 1)]
            for row, centre, error in rows
        ]
    return np.array(limits)


def _small_sample_cut_off(alpha: float, events: float, estimate: Estimate) -> float:
    """Return the cut-off that is exact for normal regression, with events counted as rows."""
    freedom = max(events - estimate.parameters.scale_size, 1)
    t = special.stdtrit(freedom, 1 - alpha / 2)
    return float(np.sqrt(max(events, 2) * np.log1p(t * t / freedom)))


def nu_interval(analysis: Analysis, alpha: float) -> tuple[float, float]:
    """Return the ends of the profile interval for ν: 0 if it reaches the floor, or inf."""
    cut_off = normal_quantile(alpha)
    if alpha not in analysis.nu_intervals:
        estimate, problem = analysis.fit.estimate, analysis.rows("An interval for nu").problem
        peaks = [Rival(estimate.nu, estimate.llf, estimate.theta, True)]
        peaks += [
            r for r in estimate.rivals if r.is_regular and _root_deviance(estimate, r.llf) < cut_off
        ]
        lowest, highest = min(peaks, key=lambda p: p.nu), max(peaks, key=lambda p: p.nu)
        likelihood = estimate.likelihood(problem)
        with one_blas_thread(), counting_passes("Profiling nu", analysis.progress):
            lower = _nu_limit(analysis, likelihood, lowest, -1, cut_off)
            reaches_parent = _root_deviance(estimate, analysis.naive().estimate.llf) < cut_off
            upper = (
                np.inf if reaches_parent else _nu_limit(analysis, likelihood, highest, 1, cut_off)
            )
        analysis.nu_intervals[alpha] = lower, upper
    return analysis.nu_intervals[alpha]


def _nu_limit(
    analysis: Analysis, likelihood: Likelihood, peak: Rival, side: int, cut_off: float
) -> float:
    estimate, unit = analysis.fit.estimate, likelihood.rows.unit
    points = [maximise(likelihood, peak.theta, peak.nu)]
    origin, first = (
        peak.nu,
        min(1.0, np.nan_to_num(cut_off * analysis.fit.nu_error / estimate.nu, nan=1)),
    )
    if peak.nu == np.inf:
        origin = profile.nu_edge(likelihood, profile.tail_unit(likelihood, points[0]))
        first = np.log(origin / NU_TOP / profile.tail_unit(likelihood, points[0]))

    def root_deviance(distance: float) -> float:
        nu = origin * np.exp(side * distance)
        nearest = min(points, key=lambda point: abs(np.log(min(point.nu, 1e300) / nu)))
        points.append(profile.walk(likelihood, nearest, nu, slack=1e-3))
        return _root_deviance(estimate, points[-1].value * unit)

    farthest = np.log(origin / NU_FLOOR) if side < 0 else 30.0
    return float(origin * np.exp(side * _crossing(root_deviance, cut_off, first, farthest, 1.0)))


def _root_deviance(estimate: Estimate, llf: float) -> float:
    return float(np.sqrt(np.clip(2 * (estimate.llf - llf), 0, 1e12)))


def _crossing(
    rising: Callable[[float], float],
    level: float,
    first: float,
    farthest: float,
    stride: float = np.inf,
) -> float:
    """Return the distance at which a roughly linear function passes a level; inf if it does not."""

    @cache
    def excess(distance: float) -> float:
        gap = rising(distance) - level if distance else -level
        return 0.0 if abs(gap) < _CLOSE else gap

    inside, outside = 0.0, min(first, farthest)
    while (gap := excess(outside)) < 0:
        if outside >= farthest:
            return np.inf
        # Aim a little past the crossing, so as to bracket it.
        growth = min(1.02 * level / max(gap + level, 1e-9), 2.0)
        inside, outside = outside, min(outside * growth, outside + stride, farthest)
    return float(optimize.brentq(excess, inside, outside, rtol=1e-6))
