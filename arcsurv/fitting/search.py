"""The search for a model's highest regular maximum."""

from dataclasses import replace

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.fitting.likelihood import Constraint, Likelihood
from arcsurv.fitting.model import Model
from arcsurv.fitting.nu_search import PILOT_MARGIN, Maximum, nearest_maximum, search_nu
from arcsurv.fitting.solver import ON_BOUNDARY, Point, evaluate, maximise
from arcsurv.fitting.start import Coordinates, from_least_squares, from_other_fit
from arcsurv.fitting.training import Rows, TrainingData
from arcsurv.wrappers.gross_errors import GrossErrors

# A shape this many times its starting value is on its way to infinity.
_RUNAWAY_FACTOR = 1e4
# A wrapper must raise the log-likelihood by more than the ridge penalty and rounding can.
_TIE = 1e-5
# Errors that gain this much on the plain fit are not sought again from there.
_CLEARLY = 2.0


def likelihood_of(
    model: Model, data: TrainingData, constraint: Constraint | None = None
) -> Likelihood:
    """Return a model's likelihood on all the rows."""
    return _prepared(Likelihood(model, data.rows, constraint=constraint), data.pilot)[0]


def search(
    model: Model,
    data: TrainingData,
    start: Coordinates | None = None,
    constraint: Constraint | None = None,
) -> list[Maximum]:
    """Return the maxima found, with the estimate first.

    ``start`` holds coordinates of some parameters, which are used if they beat the usual start.
    """
    return _search(Likelihood(model, data.rows, constraint=constraint), data.pilot, start or {})


def _prepared(likelihood: Likelihood, pilot: Rows | None) -> tuple[Likelihood, Coordinates]:
    rough, shape = from_least_squares(likelihood.light, pilot or likelihood.rows)
    return replace(likelihood, shape_ceiling=_RUNAWAY_FACTOR * max(shape, 1)), rough


def _search(likelihood: Likelihood, pilot: Rows | None, given: Coordinates) -> list[Maximum]:
    likelihood, rough = _prepared(likelihood, pilot)
    distribution = likelihood.model.reduced
    if isinstance(distribution, GrossErrors):
        maxima, distribution = _with_errors(likelihood, pilot, rough, given), distribution.base
    else:
        start = _start(likelihood.on(pilot) if pilot else likelihood, rough, given)
        maxima = search_nu(likelihood, pilot, start)
    if not distribution.limits or distribution.limits.items() <= maxima[0].fixed.items():
        return maxima
    # The limiting case gets a search of its own, so that where it is best the fit is exactly its.
    simpler = _search(likelihood.holding(distribution.limits), pilot, given)
    return maxima if _beats(maxima[0], simpler[0]) else simpler


def _with_errors(
    likelihood: Likelihood, pilot: Rows | None, rough: Coordinates, given: Coordinates
) -> list[Maximum]:
    """Return the maximum uphill from a robust start or from the plain fit, or else the plain fit.

    There is no scan over ν. At a small ν the errors can pass for part of the body, and the
    likelihood has spurious maxima with both shares at their caps.
    """
    limits, on_pilot = (
        likelihood.model.reduced.limits,
        likelihood.on(pilot) if pilot else likelihood,
    )
    start = _start(on_pilot, rough, given)
    found = [nearest_maximum(on_pilot, start)] if _has_errors(likelihood, start) else []
    found = [each for each in found if _has_errors(likelihood, each.theta)]
    if pilot and found:
        is_clear = _beats(found[0], _search(on_pilot.holding(limits), None, given)[0], PILOT_MARGIN)
        found = [nearest_maximum(likelihood, found[0].theta, found[0].nu)]
        if is_clear and found[0].is_regular:
            return found
    plain = _search(likelihood.holding(limits), pilot, given)
    if plain[0].is_regular and not any(_beats(each, plain[0], _CLEARLY) for each in found):
        found += _from_plain_fit(likelihood, plain[0])
    better = [each for each in found if _beats(each, plain[0])]
    return [max(better, key=lambda each: each.merit)] if better else plain


def _from_plain_fit(likelihood: Likelihood, plain: Maximum) -> list[Maximum]:
    """Return the maximum with errors, if the likelihood rises as a share leaves 0."""
    limits = likelihood.model.reduced.limits
    # The plain fit may have ended in a limiting case of its own, such as no cure.
    inner = likelihood.holding({k: v for k, v in plain.fixed.items() if k not in limits})
    none = {name: np.array([-ON_BOUNDARY]) for name in limits}
    theta = inner.light.join(plain.likelihood.light.split(plain.theta) | none)
    point = maximise(inner, theta, plain.nu, rough=True)
    return [nearest_maximum(inner, point.best, point.nu)] if _has_errors(inner, point.theta) else []


def _has_errors(likelihood: Likelihood, theta: FloatArray) -> bool:
    coordinates = likelihood.light.split(theta)
    return any(coordinates[name][0] > -ON_BOUNDARY / 2 for name in likelihood.model.reduced.limits)


def _beats(larger: Maximum, simpler: Maximum, margin: float = _TIE) -> bool:
    converged, value = larger.merit
    return (converged, value - margin) > simpler.merit


def _start(likelihood: Likelihood, rough: Coordinates, given: Coordinates) -> FloatArray:
    model, nu = likelihood.light, likelihood.model.fixed.get("nu", np.inf)
    start = _from_simpler_fits(likelihood, rough) if model.reduced.starts else model.join(rough)
    if not given:
        return start
    return max(
        [start, model.join(model.split(start) | given)],
        key=lambda theta: evaluate(likelihood, likelihood.nearest(theta), nu).evaluation.value,
    )


def _from_simpler_fits(likelihood: Likelihood, rough: Coordinates) -> FloatArray:
    """Return the highest maximum reached from the distribution's starts."""
    model, nu = likelihood.light, likelihood.model.fixed.get("nu", np.inf)
    fits = {}
    for source in dict.fromkeys(start.source for start in model.reduced.starts):
        simpler = replace(likelihood, model=Model(source, model.bases, model.fixed))
        fits[source] = _search(replace(simpler, is_rough=True), None, {})[0]
    points: list[Point] = []
    for start in sorted(model.reduced.starts, key=lambda each: -fits[each.source].value):
        # A maximum that beats the simpler fit leaves little to be found from there.
        fit = fits[start.source]
        if not any(point.decrement < 1 and point.value >= fit.value + 1 for point in points):
            theta = model.join(from_other_fit(model, start, fit, rough))
            points.append(maximise(likelihood, theta, max(nu, 1.0), rough=True))
    return max(points, key=lambda point: point.value).best
