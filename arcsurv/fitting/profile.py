"""Moving along the profile likelihood in ν."""

import math
from itertools import pairwise

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.families.base import NU_FLOOR
from arcsurv.fitting.likelihood import Likelihood
from arcsurv.fitting.solver import Point, maximise, tolerance

#: The scan lowers ν from here, in the family's own unit.
NU_TOP = 32.0
_STEP = float(np.log(2))
#: While ν moves, the slope of the profile may be off by this share.
SLACK = 0.3
_KNEE = 2.0
_MOST_MOVES = 60
_COLLAPSED = 1e-3


def tail_unit(likelihood: Likelihood, parent: Point) -> float:
    """Return the size of ν at which the tail reaches the body of the parent's fit."""
    return likelihood.model.family.tail_unit(min(parent.evaluation.mean_shape, 1e4))


def move(likelihood: Likelihood, point: Point, nu: float, slack: float = SLACK) -> Point:
    """Return the maximum at a nearby ν, starting from where the tangent points."""
    distance = 0.0
    if point.nu < np.inf and nu != point.nu:
        rate = _rate(likelihood, math.sqrt(nu * point.nu) / tail_unit(likelihood, point))
        distance = (1 - (point.nu / nu) ** rate) / rate
    lead = point.step + point.tangent * distance
    # A runaway or nearly singular point has a step and tangent that cannot be followed far.
    lead /= max(1, np.abs(lead).max(initial=0) / 3)
    model = likelihood.light
    if "shape" in model.places and 0 < (shape := point.evaluation.mean_shape) < _COLLAPSED:
        # With delayed entry a gamma's shape can sink towards 0, where nothing pulls it back.
        lead[model.places["shape"]] = model.constant("shape", 0.1 / shape)
    return maximise(likelihood, point.theta + lead, nu, slack)


def maximise_at(likelihood: Likelihood, point: Point, nu: float, slack: float = 0.0) -> Point:
    """Return the maximum at any ν, going down to it in steps that stay on the same branch."""
    while nu < (next_nu := min(point.nu / 3, NU_TOP)):
        point = move(likelihood, point, next_nu)
    return move(likelihood, point, nu, slack)


def scan(likelihood: Likelihood, parent: Point) -> list[Point]:
    """Return the profile from large ν down to the floor, or to where it is hopelessly low."""
    # The dip between two maxima deepens with the sample, and most if the profile has two branches.
    one_branch = likelihood.model.family.shape_is_power
    hopeless = 10 + likelihood.rows.events / (20 if one_branch else 4)
    points = [move(likelihood, parent, NU_TOP * tail_unit(likelihood, parent))]
    best = max(parent.value, points[0].value)
    while (last := points[-1]).nu > NU_FLOOR and not (
        last.value < best - hopeless and last.slope > 0
    ):
        # Near the parent the profile is smooth in 1/ν, so it needs fewer points.
        nu = last.nu / (4 if last.nu > points[0].nu / 5 else 2)
        points.append(move(likelihood, last, nu if nu > 1.2 * NU_FLOOR else NU_FLOOR))
        best = max(best, points[-1].value)
    between = [
        move(likelihood, high, np.sqrt(high.nu * low.nu))
        for high, low in pairwise(points)
        if _may_hide_a_maximum(high, low)
    ]
    return sorted(points + between, key=lambda point: -point.nu)


def _may_hide_a_maximum(high: Point, low: Point) -> bool:
    """Return whether the cubic through two points with slopes of one sign turns between them."""
    chord = (high.value - low.value) / np.log(high.nu / low.nu)
    middle_slope = 1.5 * chord - (high.slope + low.slope) / 4
    flattest = min(abs(high.slope), abs(low.slope))
    return high.slope * low.slope > 0 and middle_slope * np.sign(low.slope) < flattest / 2


def maximise_profile(
    likelihood: Likelihood, point: Point, unit: float, reach: float = np.inf
) -> Point:
    """Return the maximum that lies uphill, or the point at the floor.

    If the profile rises all the way, the last point is returned with ν set to inf. The maximum is
    known to be within ``reach`` of the start, in log ν.
    """
    low, high = np.log(point.nu) - reach, np.log(point.nu) + reach
    edge = np.log(nu_edge(likelihood, unit))
    for _ in range(_MOST_MOVES):
        here, slope = np.log(point.nu), point.slope
        if point.decrement == np.inf:
            break
        if point.nu <= NU_FLOOR and slope < 0:
            return maximise(likelihood, point.best, NU_FLOOR)
        step = _newton_step(likelihood, point, unit)
        if here > edge - 1e-9 and (_is_parent_like(likelihood, point) or here > edge + 12):
            return point._replace(nu=np.inf)
        if abs(step) < 0.01 and point.decrement + abs(slope * step) < tolerance(likelihood):
            break
        if point.decrement < abs(slope) / 100:
            low, high = (here, high) if slope > 0 else (low, here)
        if high - low < 0.02 and abs(step) > 0.1:
            # The far end of the bracket was on another branch.
            low, high = -np.inf, np.inf
        target = max(edge, here + 1) if step == np.inf else here + step
        if not low < target < high:
            target = (here + (high if target > here else low)) / 2
        point = move(likelihood, point, max(np.exp(target), NU_FLOOR))
    return point


def nu_edge(likelihood: Likelihood, unit: float) -> float:
    """Return a ν so large that the profile is linear in 1/ν**power from there to ∞."""
    return unit * (1e3 if _power(likelihood) == 2 else 1e5)


def _power(likelihood: Likelihood) -> int:
    tail = likelihood.model.family.tail
    assert tail
    return tail.power


def _is_parent_like(likelihood: Likelihood, point: Point) -> bool:
    """Return whether the profile is flat, or rises along a straight line in 1/ν**power."""
    rise = _power(likelihood) * point.slope
    return abs(point.curvature + rise) < rise / 2 or abs(point.slope) < 1e-9


def _rate(likelihood: Likelihood, nu: float) -> float:
    """Return r such that, near this ν in the tail's unit, the best theta is about linear in 1/ν**r.

    That is the tail's own power for large ν, and it falls towards 0, or log ν, for small ν.
    """
    return _power(likelihood) * nu / (nu + _KNEE)


def _newton_step(likelihood: Likelihood, point: Point, unit: float) -> float:
    """Return a safeguarded step in log ν; inf where the profile seems to rise all the way.

    The profile is nearly quadratic in κ = 1/ν**r, though flat in log ν for large ν.
    """
    rate, slope = _rate(likelihood, point.nu / unit), point.slope
    curvature_in_kappa = point.curvature + rate * slope
    ratio = 1 + rate * slope / curvature_in_kappa if curvature_in_kappa < 0 else 0
    if ratio > 0:
        return min(max(-math.log(ratio) / rate, -2 * _STEP), 3 * _STEP)
    if slope > 0 and point.nu > 0.9 * NU_TOP * unit:
        return np.inf
    if point.curvature < 0:
        return min(max(-slope / point.curvature, -2 * _STEP), 2 * _STEP)
    return math.copysign(_STEP, slope)


def last_step(point: Point) -> tuple[FloatArray, float, float]:
    """Return theta, ν and the value after a last Newton step in all of them."""
    step = -point.slope / point.curvature if point.curvature < 0 else 0.0
    step = step if abs(step) < 0.02 else 0.0
    value = point.value + (point.slope * step / 2 if step else 0)
    return point.best + point.tangent * step, float(point.nu * np.exp(step)), value
