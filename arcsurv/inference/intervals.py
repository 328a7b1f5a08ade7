"""Profile-likelihood intervals, for coefficients and for ν."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray
from arcsurv.errors import listed, warn
from arcsurv.families.base import NU_FLOOR
from arcsurv.fitting import profile
from arcsurv.fitting.estimation import maximum_likelihood
from arcsurv.fitting.fit import Fit, OtherMaximum
from arcsurv.fitting.likelihood import Constraint
from arcsurv.fitting.profile import NU_TOP
from arcsurv.fitting.search import likelihood_of
from arcsurv.fitting.solver import maximise
from arcsurv.fitting.training import TrainingData
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.wald import normal_quantile
from arcsurv.parallel import counting_passes, one_blas_thread

# How near the root of the deviance must come to its cut-off.
_CLOSE = 1e-4
# Over so short a step in log ν the profile is quadratic, and needs no pass over the rows.
_SHORT_STEP = 0.002
_FARTHEST_IN_ERRORS = 1000.0


def is_comparable(fit: Fit, restricted: Fit) -> bool:
    """Return whether a special case's maximum is regular, and no higher than the fit's own."""
    return restricted.is_regular and _is_no_higher(fit, restricted)


def _is_no_higher(fit: Fit, restricted: Fit) -> bool:
    return restricted.llf < fit.llf + 1e-3 + 1e-9 * abs(fit.llf)


def profile_intervals(analysis: Analysis, alpha: float, small_sample: bool) -> FloatArray:
    """Return the lower and upper limit of each coefficient."""
    purpose = "A profile-likelihood interval"
    analysis.require_true_likelihood(purpose)
    analysis.require_standard_errors(purpose)
    fit, training = analysis.fit, analysis.rows(purpose)
    cut_off = normal_quantile(alpha)
    if small_sample:
        cut_off = _small_sample_cut_off(alpha, analysis.spec.row_counts.events, fit)

    def limit(row: FloatArray, centre: float, error: float) -> float:
        tried = []

        def root_deviance(errors: float) -> float:
            held = Constraint("scale", row[None], [centre + errors * error])
            tried.append(maximum_likelihood(fit.model, training, fit.coordinates, held))
            return _root_deviance(fit, tried[-1].llf)

        distance = _crossing(root_deviance, cut_off, cut_off, _FARTHEST_IN_ERRORS)
        # A maximum at the floor of ν has no standard errors, but its height is all that is needed.
        sound = tried[-1].converged and all(_is_no_higher(fit, each) for each in tried)
        return centre + error * distance if sound else np.nan

    errors = fit.standard_errors()
    rows = zip(fit.model.bases["scale"].matrix, fit.coefficients(), errors, strict=True)
    with counting_passes("Profiling", analysis.progress):
        limits = np.array(
            [
                [limit(row, centre, sign * error) if error > 0 else np.nan for sign in (-1, 1)]
                for row, centre, error in rows
            ]
        )
    if (withheld := np.isnan(limits).any(axis=1) & (errors > 0)).any():
        warn(
            f"A profile limit of {listed(np.array(fit.names)[withheld])} is withheld: with that "
            "coefficient held, the likelihood has no maximum below the fit's own. Use the "
            "Wald interval or the bootstrap, or fix nu."
        )
    return limits


def _small_sample_cut_off(alpha: float, events: float, fit: Fit) -> float:
    """Return the cut-off that is exact for normal regression, with events counted as rows."""
    freedom = max(events - fit.model.bases["scale"].size, 1)
    t = special.stdtrit(freedom, 1 - alpha / 2)
    return float(np.sqrt(max(events, 2) * np.log1p(t * t / freedom)))


def nu_interval(analysis: Analysis, alpha: float) -> tuple[float, float]:
    """Return the ends of the profile interval for ν: 0 if it reaches the floor, or inf."""
    cut_off = normal_quantile(alpha)
    if alpha not in analysis.nu_intervals:
        fit, training = analysis.fit, analysis.rows("An interval for nu")
        theta = fit.theta[: len(fit.theta) - (fit.nu_status == "estimated")]
        maxima = [OtherMaximum(fit.nu, fit.llf, theta, True)]
        maxima += [
            m for m in fit.other_maxima if m.is_regular and _root_deviance(fit, m.llf) < cut_off
        ]
        lowest, highest = min(maxima, key=lambda m: m.nu), max(maxima, key=lambda m: m.nu)
        with one_blas_thread(), counting_passes("Profiling nu", analysis.progress):
            lower, upper = _nu_limit(fit, training, lowest, -1, cut_off), np.inf
            if not _root_deviance(fit, analysis.parent().llf) < cut_off:
                upper = _nu_limit(fit, training, highest, 1, cut_off)
        analysis.nu_intervals[alpha] = lower, upper
    return analysis.nu_intervals[alpha]


def _nu_limit(
    fit: Fit, training: TrainingData, maximum: OtherMaximum, side: int, cut_off: float
) -> float:
    likelihood, wrapped = likelihood_of(fit.model, training), bool(fit.model.reduced.limits)
    points = [] if wrapped else [maximise(likelihood, maximum.theta, maximum.nu)]
    origin = maximum.nu
    first = min(1.0, np.nan_to_num(cut_off * fit.standard_errors("nu")[0], nan=1))
    if maximum.nu == np.inf:
        unit = profile.tail_unit(likelihood, points[0]) if points else 1.0
        origin = profile.nu_edge(likelihood, unit)
        first = np.log(origin / NU_TOP / unit)

    def root_deviance(distance: float) -> float:
        nu = origin * np.exp(side * distance)
        if wrapped:
            # A wrapper's parameters may come and go as ν moves, so each ν gets a whole search.
            held = maximum_likelihood(fit.model.holding({"nu": nu}), training, fit.coordinates)
            return _root_deviance(fit, held.llf)
        nearest = min(points, key=lambda point: abs(np.log(min(point.nu, 1e300) / nu)))
        if abs(step := np.log(nu / min(nearest.nu, 1e300))) < _SHORT_STEP and nearest.curvature < 0:
            value = nearest.value + step * (nearest.slope + step * nearest.curvature / 2)
            return _root_deviance(fit, value * training.rows.unit)
        points.append(profile.maximise_at(likelihood, nearest, nu, slack=1e-3))
        return _root_deviance(fit, points[-1].value * training.rows.unit)

    farthest = np.log(origin / NU_FLOOR) if side < 0 else 30.0
    return float(origin * np.exp(side * _crossing(root_deviance, cut_off, first, farthest, 1.0)))


def _root_deviance(fit: Fit, llf: float) -> float:
    return float(np.sqrt(np.clip(2 * (fit.llf - llf), 0, 1e12)))


def _crossing(
    rising: Callable[[float], float],
    level: float,
    first: float,
    farthest: float,
    stride: float = np.inf,
) -> float:
    """Return the distance at which a roughly linear function passes a level; inf if it does not."""

    from scipy import optimize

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
