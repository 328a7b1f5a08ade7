"""Maximising the likelihood at one value of ν, by Newton's method in a trust region."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from arcsurv.arrays import FloatArray
from arcsurv.fitting.basis import weak_directions
from arcsurv.fitting.likelihood import Evaluation, Likelihood

#: A linked value of this size stands for a boundary, and stays put. Its gradient keeps its sign.
ON_BOUNDARY = 300.0
_MOST_STEPS = 200
_FIRST_RADIUS, _SMALLEST_RADIUS = 3.0, 1e-10
# Rounding may stop Newton's method short of its tolerance; this much is still harmless.
_STALLED = 1e-6
# Sampling alone moves a pilot sample's maximum by a decrement of about 1 for each parameter.
_ROUGH = 0.01
# With a standard error above this on the log scale, a parameter is not determined at all.
_FLAT = 100.0


class Point(NamedTuple):
    """An evaluation, and what its quadratic model says of the maximum at this ν."""

    theta: FloatArray
    nu: float
    evaluation: Evaluation
    #: As columns, the directions in which theta may move; None for all.
    axes: FloatArray | None
    step: FloatArray
    #: Twice the gain that the Newton step promises; inf where there is no such step.
    decrement: float
    #: The derivatives in log ν of the best theta and, twice, of the best value.
    tangent: FloatArray
    slope: float
    curvature: float
    #: The parameter that is held where it is, because it would run away to infinity.
    runaway: str | None = None

    @property
    def best(self) -> FloatArray:
        """Theta after the Newton step."""
        return self.theta + self.step

    @property
    def value(self) -> float:
        """The log-likelihood after the Newton step."""
        return self.evaluation.value + (self.decrement / 2 if self.decrement < 1e3 else 0)


def tolerance(likelihood: Likelihood) -> float:
    """Return the decrement at which to take the last Newton step without evaluating it.

    The Hessian is then off by √(decrement/events), which this keeps below 1e-5.
    """
    if likelihood.rows.is_pilot or likelihood.is_rough:
        return _ROUGH
    return min(1e-13 + 1e-15 * likelihood.rows.events**2, 1e-10 * likelihood.rows.events, 1e-3)


def has_converged(likelihood: Likelihood, point: Point) -> bool:
    """Return whether a point is the maximum at its ν."""
    return point.decrement <= max(tolerance(likelihood), _STALLED)


def flat_directions(information: FloatArray, mean_shape: float) -> FloatArray:
    """Return, as columns, the directions of theta that the likelihood does not hold."""
    # A small shape spreads the times, and rightly widens every standard error.
    spread = max(1, 1 / max(mean_shape, 0.01))
    return weak_directions(information, (_FLAT * spread) ** -2)


def evaluate(likelihood: Likelihood, theta: FloatArray, nu: float) -> Point:
    """Return the point at theta."""
    evaluation = likelihood(theta, nu)
    if not (math.isfinite(evaluation.value) and np.isfinite(evaluation.hessian).all()):
        return _quadratic_model(theta, nu, evaluation._replace(value=-np.inf), None)
    axes = likelihood.subspace and likelihood.subspace[1]
    for at in likelihood.boundaries:
        if abs(theta[at]) > ON_BOUNDARY / 2:
            axes = _without(axes, slice(at, at + 1), len(theta))
    spread = likelihood.light.spread
    for name, place in likelihood.light.places.items():
        if place is spread:
            too_far = evaluation.mean_shape > likelihood.shape_ceiling
        else:
            too_far = abs(theta[place.start]) > likelihood.model.parameters[name].largest
        if too_far:
            held = _quadratic_model(theta, nu, evaluation, _without(axes, place, len(theta)))
            pull = evaluation.gradient + evaluation.hessian[:, : len(theta)] @ held.step
            if pull[place] @ theta[place] > -_STALLED:
                return held._replace(runaway=name)
    return _quadratic_model(theta, nu, evaluation, axes)


def _without(axes: FloatArray | None, place: slice, size: int) -> FloatArray:
    axes = np.eye(size) if axes is None else axes
    return axes[:, ~axes[place].any(axis=0)]


def _quadratic_model(
    theta: FloatArray, nu: float, evaluation: Evaluation, axes: FloatArray | None
) -> Point:
    value, gradient, hessian, _ = evaluation
    size, has_tail = len(theta), len(gradient) > len(theta)
    # One factorisation gives both the Newton step and the tangent.
    sides = np.array([gradient[:size], hessian[-1, :size] if has_tail else np.zeros(size)])
    information, failed = -hessian[:size, :size], value == -np.inf
    if axes is None:
        _, solved, singular = lapack.dposv(information, sides.T)
    elif axes.size:
        _, solved, singular = lapack.dposv(axes.T @ information @ axes, axes.T @ sides.T)
        solved = axes @ solved
    else:
        solved, singular = np.zeros((size, 2)), False
    if failed or singular:
        return Point(theta, nu, evaluation, axes, 0 * theta, np.inf, 0 * theta, np.nan, np.nan)
    (decrement, slope), (_, curvature) = sides.dot(solved).tolist()
    slope, curvature = (slope + gradient[-1], curvature + hessian[-1, -1]) if has_tail else (0, 0)
    return Point(
        theta, nu, evaluation, axes, solved[:, 0], decrement, solved[:, 1], slope, curvature
    )


def maximise(
    likelihood: Likelihood, theta: FloatArray, nu: float, slack: float = 0.0, rough: bool = False
) -> Point:
    """Return the maximum at this ν.

    A search over ν needs only a trustworthy slope, whose error is about the decrement, so it
    may stop once that is below ``slack`` times the slope. A ``rough`` maximum serves as a start.
    """
    enough = _ROUGH if rough else tolerance(likelihood)
    point = _newton(likelihood, evaluate(likelihood, likelihood.nearest(theta), nu), enough, slack)
    # A parameter leaves its boundary again if the likelihood now rises inwards.
    inwards = [
        at
        for at in likelihood.boundaries
        if abs(point.theta[at]) > ON_BOUNDARY / 2
        and point.evaluation.gradient[at] * point.theta[at] < 0
    ]
    if not inwards:
        return point
    theta = point.best
    theta[inwards] = np.copysign(np.log(likelihood.rows.count), theta[inwards])
    inside = _newton(likelihood, evaluate(likelihood, theta, nu), enough, slack)
    return inside if inside.value > point.value else point


def polished(likelihood: Likelihood, point: Point) -> Point:
    """Return the maximum to full precision, from a rough one."""
    if point.decrement <= tolerance(likelihood):
        return point
    return maximise(likelihood, point.best, point.nu)


def _newton(likelihood: Likelihood, point: Point, enough: float, slack: float) -> Point:
    near = 1 + likelihood.rows.events / 5
    if point.value == -np.inf and not likelihood.model.family.has_time_scale:
        point = _straightened(likelihood, point)
    # A Hessian that is merely indefinite, as a mixture's often is, calls for no widening.
    if not point.decrement < 5 * near and (not likelihood.boundaries or _is_steep(point, near)):
        point = _widened(likelihood, point)
    radius = _FIRST_RADIUS
    for _ in range(_MOST_STEPS if point.value > -np.inf else 0):
        if point.decrement <= max(enough, min(slack * abs(point.slope), near / 10)):
            break
        if likelihood.boundaries and (edge := _on_boundaries(likelihood, point)):
            point = edge
            continue
        step = full = _towards_boundaries(likelihood, point)
        length = np.abs(step).max()
        if point.decrement == np.inf or length > radius:
            length = radius if point.decrement < np.inf else radius / 3
            step = _step_within(point, length)
        trial = evaluate(likelihood, point.theta + step, point.nu)
        if point.decrement < _STALLED and trial.decrement < point.decrement:
            point = trial
        elif point.decrement < _STALLED or radius < _SMALLEST_RADIUS:
            break
        elif trial.evaluation.value > point.evaluation.value:
            point, radius = trial, 2 * radius if step is not full else max(radius, 2 * length)
        else:
            radius = min(radius, length * (3 if point.decrement == np.inf else 1)) / 4
    return point


def _is_steep(point: Point, near: float) -> bool:
    steepest = np.abs(point.evaluation.gradient[: len(point.theta)]).max()
    return not steepest < 5 * near * point.evaluation.mean_shape


def _step_within(point: Point, radius: float) -> FloatArray:
    """Return the quadratic model's best step of at most ``radius`` along each of its own axes."""
    size = len(point.theta)
    axes = np.eye(size) if point.axes is None else point.axes
    values, vectors = np.linalg.eigh(axes.T @ -point.evaluation.hessian[:size, :size] @ axes)
    slopes = point.evaluation.gradient[:size] @ axes @ vectors
    curvatures = np.maximum(np.abs(values), np.abs(slopes) / radius + 1e-300)
    return axes @ vectors @ (slopes / curvatures)


def _towards_boundaries(likelihood: Likelihood, point: Point) -> FloatArray:
    """Return the Newton step, corrected for the parameters that are near a boundary.

    With x the linked distance from it, the likelihood is about k·x - m·exp(x). From any x the
    Newton step is s = k/(m·exp(x)) - 1, while the maximum is log(1 + s) away.
    """
    step = point.step.copy() if likelihood.boundaries else point.step
    for at, sides in likelihood.boundaries.items():
        if abs(point.theta[at]) > 1 and (side := np.sign(point.theta[at])) in sides:
            step[at] = -side * math.log(max(1 - side * step[at], 0.1))
    return step


def _on_boundaries(likelihood: Likelihood, point: Point) -> Point | None:
    """Return the point with each parameter that is heading for a boundary put on it, if higher."""
    theta = point.best
    for at, sides in likelihood.boundaries.items() if point.decrement < np.inf else ():
        if (side := np.sign(point.theta[at])) in sides:
            # In the terms above, k is the number of rows that hold the parameter back.
            step, slope = side * point.step[at], side * point.evaluation.gradient[at]
            is_unopposed = step > 0.8 and slope > 0 and slope * (1 - step) < 0.2
            if is_unopposed and point.decrement < 2 + 3 * slope:
                theta[at] = side * ON_BOUNDARY
    if np.array_equal(theta, point.best):
        return None
    trial = evaluate(likelihood, theta, point.nu)
    return trial if trial.evaluation.value > point.evaluation.value else None


def _straightened(likelihood: Likelihood, point: Point) -> Point:
    """Blend the family's parameters with its plain start until every event's hazard is positive.

    A spline from a pilot sample may fall at an event that the sample lacked.
    """
    model, plain = likelihood.light, point.theta.copy()
    values = model.family.rough_values(1.0, 0.0)
    for name in model.places.keys() & {each.name for each in model.family.parameters}:
        plain[model.places[name]] = model.constant(name, values.get(name, 0.0))
    for share in 0.1, 0.3, 0.6, 1.0:
        theta = likelihood.nearest(point.theta + share * (plain - point.theta))
        if (trial := evaluate(likelihood, theta, point.nu)).value > -np.inf:
            break
    return trial


def _widened(likelihood: Likelihood, point: Point) -> Point:
    """Widen and lengthen the distribution while that helps.

    One time far in a light tail makes the likelihood exponentially steep, and Newton's method
    would take a step for each factor of e.
    """
    model = likelihood.light
    moves = ("shape", -1, 3 if model.spread else 0), ("scale", model.family.direction, 11)
    for name, sign, tries in moves:
        for length in 0.5 * 2.0 ** np.arange(tries):
            theta = point.theta.copy()
            theta[model.places[name]] += sign * length * model.basis(name).constant
            trial = evaluate(likelihood, likelihood.nearest(theta), point.nu)
            gain = trial.evaluation.value - point.evaluation.value
            if point.value > -np.inf and not gain > likelihood.rows.events / 10:
                break
            point = trial
    return point
