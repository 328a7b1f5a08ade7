"""The search for the local maxima over theta and ν, from one starting point."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.families.base import NU_FLOOR
from arcsurv.fitting import profile
from arcsurv.fitting.likelihood import Likelihood
from arcsurv.fitting.profile import NU_TOP
from arcsurv.fitting.solver import Point, flat_directions, has_converged, maximise, polished
from arcsurv.fitting.training import Rows

#: A pilot sample's maximum this far below its best is not the highest on all the rows.
PILOT_MARGIN = 15.0
# From a pilot sample's maximum the quadratic model holds, so ν can move along with the first step.
_AMPLE_SLACK = 1e6
# A finite ν must beat the parent by more than rounding.
_TIE = 1e-8
# A search that ends lower than it began, by more than a rough maximum can be off, has failed.
_FALL = 0.01
# An infinite shape or a plateau has no standard errors, so it must be clearly the higher.
_HANDICAP = 2.0
# Each fresh start multiplies the shape by one of these and divides ν by it, which keeps the tail.
_SHARPENINGS = 1.0, 4.0


class Maximum(NamedTuple):
    """A local maximum, or an edge towards which the likelihood keeps rising."""

    likelihood: Likelihood
    point: Point
    theta: FloatArray
    nu: float
    value: float
    converged: bool
    at_floor: bool = False
    on_plateau: bool = False

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that this search held, as in a limiting case."""
        return self.likelihood.model.fixed

    @property
    def is_unbounded(self) -> bool:
        """Whether a parameter runs to infinity here."""
        return bool(self.point.runaway) or self.on_plateau

    @property
    def is_regular(self) -> bool:
        """Whether the usual theory of maximum likelihood applies here."""
        return self.converged and not self.at_floor and not self.is_unbounded

    @property
    def merit(self) -> tuple[bool, float]:
        """Ranks maxima by height, with the floor and failed searches last whatever theirs."""
        handicap = _HANDICAP * self.is_unbounded + _TIE * (self.nu < np.inf)
        return self.converged and not self.at_floor, self.value - handicap


def search_nu(likelihood: Likelihood, pilot: Rows | None, start: FloatArray) -> list[Maximum]:
    """Return the maxima found, with the highest regular one first."""
    on_pilot = likelihood.on(pilot) if pilot else None
    if "nu" not in likelihood.model.places:
        return [_at_fixed_nu(likelihood, on_pilot, start, likelihood.model.fixed.get("nu", np.inf))]
    parent = maximise(on_pilot or likelihood, start, np.inf, rough=True)
    maxima = None
    if on_pilot:
        maxima = _from_pilot(likelihood, on_pilot, parent)
        if maxima is None:
            parent = maximise(likelihood, parent.best, np.inf, rough=True)
    maxima = maxima or _maxima(likelihood, parent, profile.scan(likelihood, parent))
    if likelihood.rows.is_truncated:
        maxima = _past_plateaus(likelihood, maxima, start)
    return sorted(maxima, key=lambda each: each.merit, reverse=True)


def nearest_maximum(likelihood: Likelihood, start: FloatArray, nu: float = np.inf) -> Maximum:
    """Return the maximum that lies uphill from a point, without a scan for others."""
    model = likelihood.model
    if "nu" not in model.places:
        return _at_fixed_nu(likelihood, None, start, model.fixed.get("nu", np.inf))
    point = maximise(likelihood, start, nu, profile.SLACK)
    unit = profile.tail_unit(likelihood, point)
    if nu == np.inf and _rises_to_parent(likelihood, point, unit):
        return _at_its_nu(likelihood, point)
    first = point if nu < np.inf else profile.move(likelihood, point, NU_TOP * unit)
    top = profile.maximise_profile(likelihood, first, unit)
    if top.nu < np.inf:
        found = _over_nu(likelihood, top)
    else:
        found = _at_its_nu(likelihood, maximise(likelihood, top.best, np.inf))
    if found.value < point.evaluation.value - _FALL:
        # A move in ν has slipped onto a lower branch.
        return _at_its_nu(likelihood, point)._replace(converged=False)
    return found


def _rises_to_parent(likelihood: Likelihood, parent: Point, unit: float) -> bool:
    return profile.move(likelihood, parent, profile.nu_edge(likelihood, unit)).slope > 0


def _past_plateaus(
    likelihood: Likelihood, maxima: list[Maximum], start: FloatArray
) -> list[Maximum]:
    """Mark the maxima that are plateaus, and start afresh if the best is not regular.

    With delayed entry, a scale below every entry time leaves a Pareto tail in which the scale
    cancels. One wild time can drive the parent there, and a scan from it never finds its way back.
    """
    maxima, model = [_marked(each) for each in maxima], likelihood.light
    if max(maxima, key=lambda each: each.merit).is_regular:
        return maxima
    for sharpening in _SHARPENINGS:
        theta = start.copy()
        if "shape" in model.places:
            theta[model.places["shape"]] += model.constant("shape", sharpening)
        point = maximise(likelihood, theta, 1 / sharpening)
        top = profile.maximise_profile(likelihood, point, profile.tail_unit(likelihood, point))
        if top.nu < np.inf:
            maxima.append(_marked(_over_nu(likelihood, top)))
            if maxima[-1].is_regular:
                break
    return maxima


def _marked(maximum: Maximum) -> Maximum:
    model = maximum.likelihood.light
    # Under separation every maximum is flat in the coefficients that are known to be infinite.
    if model.bases["scale"].unbounded.size or not maximum.is_regular:
        return maximum
    evaluation, size = (
        maximum.point.evaluation,
        model.places.get("shape", model.places["scale"]).stop,
    )
    flat = flat_directions(-evaluation.hessian[:size, :size], evaluation.mean_shape)
    return maximum._replace(on_plateau=flat.size > 0)


def _at_fixed_nu(
    likelihood: Likelihood, on_pilot: Likelihood | None, start: FloatArray, nu: float
) -> Maximum:
    point = maximise(on_pilot or likelihood, start, max(nu, 1.0))
    if nu < 1:
        point = profile.maximise_at(on_pilot or likelihood, point, nu)
    if on_pilot:
        point = maximise(likelihood, point.best, nu)
    return _at_its_nu(likelihood, point)


def _at_its_nu(likelihood: Likelihood, point: Point) -> Maximum:
    """Return the maximum at a point whose ν stays as it is."""
    converged = has_converged(likelihood, point)
    return Maximum(likelihood, point, point.best, point.nu, point.value, converged)


def _over_nu(likelihood: Likelihood, point: Point) -> Maximum:
    """Return the maximum at a point where the profile is highest."""
    if point.nu <= NU_FLOOR:
        return _at_its_nu(likelihood, point)._replace(at_floor=True)
    level = point.curvature < 0 and abs(point.slope) < -0.02 * point.curvature
    converged = level and has_converged(likelihood, point)
    return Maximum(likelihood, point, *profile.last_step(point), converged)


def _maxima(likelihood: Likelihood, parent: Point, points: list[Point]) -> list[Maximum]:
    """Maximise the profile from every rise that a scan shows."""
    unit = profile.tail_unit(likelihood, parent)
    top, bottom = points[0], points[-1]
    starts = [
        (max(high, low, key=lambda point: point.value), 1.3 * np.log(high.nu / low.nu))
        for high, low in pairwise(points)
        if high.slope <= 0 < low.slope
    ]
    # A point above its neighbour against both slopes has jumped to another branch.
    starts += [
        (low, np.inf)
        for high, low in pairwise(points)
        if high.slope > 0 and low.slope > 0 and low.value > high.value
    ]
    if top.slope > 0:
        starts.append((top, np.inf))
    if bottom.slope < 0:
        starts.append((bottom, np.inf))
    found = [profile.maximise_profile(likelihood, point, unit, reach) for point, reach in starts]
    maxima = [_over_nu(likelihood, point) for point in found if point.nu < np.inf]
    regular = [each.value for each in maxima if each.is_regular]
    infinite = len(maxima) < len(found) or parent.value > top.value
    if not infinite and not regular:
        # ν = ∞ may still be a maximum, behind a dip above the top of the scan.
        infinite = _rises_to_parent(likelihood, parent, unit)
    # If every search failed, the scan's best point shows what went wrong.
    highest = max(points, key=lambda point: point.value)
    if not regular and highest.value > 0.1 + max([parent.value, *(m.value for m in maxima)]):
        maxima.append(_at_its_nu(likelihood, highest)._replace(converged=False))
    if infinite or all(parent.value >= value for value in regular or [m.value for m in maxima]):
        maxima.append(_at_its_nu(likelihood, polished(likelihood, parent)))
    return maxima


def _from_pilot(
    likelihood: Likelihood, on_pilot: Likelihood, parent: Point
) -> list[Maximum] | None:
    """Maximise on all rows from the pilot sample's maxima; None if it cannot be trusted."""
    points = profile.scan(on_pilot, parent)
    rough = _maxima(on_pilot, parent, points)
    plausible = max(each.value for each in rough) - PILOT_MARGIN
    if points[-1].value > plausible:
        return None
    unit = profile.tail_unit(on_pilot, parent)
    starts = [each for each in rough if each.value > plausible]
    is_light = [m.nu == np.inf or (m.nu > 3 * unit and m.value < parent.value + 3) for m in starts]
    heavy = [
        profile.move(likelihood, each.point, each.point.nu, _AMPLE_SLACK)
        for each, light in zip(starts, is_light, strict=True)
        if not light
    ]
    # The pilot sample may lack the one wild time that makes ν finite, so no search starts at ∞.
    tops = [profile.move(likelihood, parent, NU_TOP * unit, _AMPLE_SLACK)] if any(is_light) else []
    found = [profile.maximise_profile(likelihood, point, unit) for point in heavy + tops]
    maxima = [_over_nu(likelihood, point) for point in found if point.nu < np.inf]
    if len(maxima) < len(found) or (parent.value > plausible and not tops):
        nearest = max([*found, parent], key=lambda point: point.nu)
        whole = _at_its_nu(likelihood, maximise(likelihood, nearest.best, np.inf))
        if len(maxima) < len(found) or all(whole.value >= each.value for each in maxima):
            maxima.append(whole)
    return maxima if all(each.is_regular for each in maxima) else None
