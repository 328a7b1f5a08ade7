"""The search for a model's highest regular maximum."""

from dataclasses import replace

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.fitting.likelihood import Constraint, Likelihood
from arcsurv.fitting.model import Model
from arcsurv.fitting.nu_search import Maximum, search_nu
from arcsurv.fitting.solver import Point, evaluate, has_converged, maximise
from arcsurv.fitting.start import Coordinates, from_least_squares, from_other_fit
from arcsurv.fitting.training import Rows, TrainingData

# A shape this many times its starting value is on its way to infinity.
_RUNAWAY_FACTOR = 1e4
# A wrapper must raise the log-likelihood by more than the ridge penalty and rounding can.
_TIE = 1e-5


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
    theta = _start(likelihood.on(pilot) if pilot else likelihood, rough, given)
    maxima = search_nu(likelihood, pilot, theta)
    model = likelihood.model
    if not (limits := model.reduced.limits):
        return maxima
    # The limiting case gets a search of its own, so that where it is best the fit is exactly its.
    simpler = _search(replace(likelihood, model=model.holding(limits)), pilot, given)
    converged, value = maxima[0].merit
    return maxima if (converged, value - _TIE) > simpler[0].merit else simpler


def _start(likelihood: Likelihood, rough: Coordinates, given: Coordinates) -> FloatArray:
    model, nu = likelihood.light, likelihood.model.fixed.get("nu", np.inf)
    thetas = [_from_simpler_fits(likelihood, rough) if model.reduced.starts else model.join(rough)]
    if not given:
        return thetas[0]
    thetas.append(model.join(model.split(thetas[0]) | given))
    return max(
        thetas, key=lambda t: evaluate(likelihood, likelihood.nearest(t), nu).evaluation.value
    )


def _from_simpler_fits(likelihood: Likelihood, rough: Coordinates) -> FloatArray:
    """Return the highest maximum reached from the distribution's starts."""
    model, nu = likelihood.light, likelihood.model.fixed.get("nu", np.inf)
    fits = {}
    for source in dict.fromkeys(start.source for start in model.reduced.starts):
        simpler = Model(source, model.bases, model.fixed)
        fits[source] = _search(replace(likelihood, model=simpler), None, {})[0]
    points: list[Point] = []
    for start in sorted(model.reduced.starts, key=lambda each: -fits[each.source].value):
        fit = fits[start.source]
        # A mixture often has several maxima. A family alone needs only to beat its special cases.
        is_beaten = any(has_converged(likelihood, p) and p.value >= fit.value for p in points)
        if model.reduced.wrappers or not is_beaten:
            theta = model.join(from_other_fit(model, start, fit, rough))
            points.append(maximise(likelihood, theta, max(nu, 1.0)))
    return max(points, key=lambda point: point.evaluation.value).best
