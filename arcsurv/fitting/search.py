"""The search for a model's highest regular maximum.

A mixture's likelihood has several maxima, and no one start finds the highest. So the search also
fits each model that the mixture contains, and climbs from any that it has not clearly beaten.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.families.distribution import Distribution, Start
from arcsurv.fitting.likelihood import Constraint, Likelihood
from arcsurv.fitting.model import Model
from arcsurv.fitting.nu_search import PILOT_MARGIN, Maximum, nearest_maximum, search_nu
from arcsurv.fitting.solver import ON_BOUNDARY, Point, evaluate, maximise
from arcsurv.fitting.start import Coordinates, from_least_squares, from_other_fit
from arcsurv.fitting.training import Rows, TrainingData
from arcsurv.fitting.trimming import without_wild_times
from arcsurv.wrappers.base import Wrapper, with_family
from arcsurv.wrappers.gross_errors import GrossErrors

# A shape this many times its starting value is on its way to infinity.
_RUNAWAY_FACTOR = 1e4
# A parameter must raise the log-likelihood by more than the ridge penalty and rounding can.
_TIE = 1e-5
# A maximum that gains this much on a contained model's is not sought again from there.
_CLEARLY = 2.0
# With more repeats of a row than this, rounding in the log-likelihood would exceed the margins.
_MOST_REPEATS = 1e4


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
    likelihood = Likelihood(model, _as_repeated(data), constraint=constraint)
    return _Search(data.pilot, start or {}).maxima(likelihood)


def _as_repeated(data: TrainingData) -> Rows:
    """Return the rows with frequencies as counts, so the search goes as on repeated rows."""
    rows, sample = data.rows, data.at_hand
    if sample.frequency is None:
        return rows
    counts = sample.frequency[(sample.upper < np.inf) & (sample.frequency > 0)]
    each = float(np.clip(counts.sum() / max(len(counts), 1), 1, _MOST_REPEATS))
    return replace(rows, events=round(rows.events * each), unit=rows.unit / each)


def _prepared(likelihood: Likelihood, pilot: Rows | None) -> tuple[Likelihood, Coordinates]:
    rough, shape = from_least_squares(likelihood.light, pilot or likelihood.rows)
    return replace(likelihood, shape_ceiling=_RUNAWAY_FACTOR * max(shape, 1)), rough


class _Contained(NamedTuple):
    """A model within a mixture: a wrapper's limiting case, the parent, or another family."""

    likelihood: Likelihood
    #: For a limiting case, the values of the wrapper's parameters there.
    limits: dict[str, float]
    #: For another family, the way from its parameters to the mixture's.
    start: Start | None = None


class _Search:
    """Searches for a model and those within it, each of which is fitted once."""

    def __init__(self, pilot: Rows | None, given: Coordinates) -> None:
        self._pilot, self._given = pilot, given
        self._known: dict[Any, list[Maximum]] = {}

    def maxima(self, likelihood: Likelihood) -> list[Maximum]:
        model, rows = likelihood.model, likelihood.rows
        key = model.distribution, frozenset(model.fixed.items()), rows.is_pilot
        # An exact search serves where a rough one would.
        if (key, False) in self._known:
            return self._known[key, False]
        if (key, likelihood.is_rough) not in self._known:
            self._known[key, likelihood.is_rough] = self._new_maxima(likelihood)
        return self._known[key, likelihood.is_rough]

    def _new_maxima(self, likelihood: Likelihood) -> list[Maximum]:
        pilot = None if likelihood.rows.is_pilot else self._pilot
        likelihood, rough = _prepared(likelihood, pilot)
        if not likelihood.model.reduced.wrappers:
            return self._by_scan(likelihood, pilot, rough)
        if isinstance(likelihood.model.reduced, GrossErrors):
            searches = [[each] for each in self._with_errors(likelihood, pilot, rough)]
        else:
            searches = [self._by_scan(likelihood, pilot, rough)]
        least = -np.inf
        for case in _contained(likelihood):
            if pilot and any(each[0].is_regular for each in searches):
                own, other = (self.maxima(m.on(pilot))[0] for m in (likelihood, case.likelihood))
                if _beats(own, other, PILOT_MARGIN):
                    continue
            simpler = self.maxima(case.likelihood)
            if simpler[0].is_regular:
                if not any(_beats(each[0], simpler[0], _CLEARLY) for each in searches):
                    searches += [[each] for each in _climb(likelihood, case, simpler[0], rough)]
                least = max(least, simpler[0].value)
            if case.limits:
                # Where a limiting case is best, the fit is exactly its own.
                searches.append(simpler)
        return _best(searches, least)

    def _by_scan(
        self, likelihood: Likelihood, pilot: Rows | None, rough: Coordinates
    ) -> list[Maximum]:
        start = self._start(likelihood.on(pilot) if pilot else likelihood, rough)
        return search_nu(likelihood, pilot, start)

    def _with_errors(
        self, likelihood: Likelihood, pilot: Rows | None, rough: Coordinates
    ) -> list[Maximum]:
        """Return the maxima with errors that lie uphill from robust starts.

        There is no scan over ν. At a small ν the errors can pass for part of the body, and the
        likelihood has spurious maxima with both shares at their caps.
        """
        if pilot:
            best = self.maxima(likelihood.on(pilot))[0]
            # The pilot sample's best may be a limiting case, such as no cure.
            found = [(likelihood.holding(best.fixed), best.theta, best.nu)]
        else:
            starts = [self._start(likelihood, rough), *_from_trimmed_rows(likelihood, rough)]
            found = [(likelihood, theta, np.inf) for theta in starts]
        maxima = [nearest_maximum(*each) for each in found if _has_errors(*each[:2])]
        return [each for each in maxima if _has_errors(each.likelihood, each.theta)]

    def _start(self, likelihood: Likelihood, rough: Coordinates) -> FloatArray:
        model, nu = likelihood.light, likelihood.model.fixed.get("nu", np.inf)
        has_starts = model.reduced.starts
        start = self._from_simpler_fits(likelihood, rough) if has_starts else model.join(rough)
        if not self._given:
            return start
        return max(
            [start, model.join(model.split(start) | self._given)],
            key=lambda theta: evaluate(likelihood, likelihood.nearest(theta), nu).evaluation.value,
        )

    def _from_simpler_fits(self, likelihood: Likelihood, rough: Coordinates) -> FloatArray:
        """Return the highest maximum reached from the distribution's starts."""
        starts, points = likelihood.light.reduced.starts, list[Point]()
        fits = [self.maxima(_of_other(likelihood, start.source))[0] for start in starts]
        for start, fit in sorted(zip(starts, fits, strict=True), key=lambda each: -each[1].value):
            # A maximum that beats the simpler fit leaves little to be found from there.
            if not any(point.decrement < 1 and point.value >= fit.value + 1 for point in points):
                points.append(_uphill_from(likelihood, start, fit, rough))
        return max(points, key=lambda point: point.value).best


def _of_other(likelihood: Likelihood, distribution: Distribution) -> Likelihood:
    """Return the likelihood of another distribution, whose maximum is to serve as a start."""
    return replace(
        likelihood, model=likelihood.model.with_distribution(distribution), is_rough=True
    )


def _uphill_from(likelihood: Likelihood, start: Start, fit: Maximum, rough: Coordinates) -> Point:
    model, nu = likelihood.light, likelihood.model.fixed.get("nu", np.inf)
    theta = model.join(from_other_fit(model, start, fit, rough))
    return maximise(likelihood, theta, max(nu, 1.0), rough=True)


def _from_trimmed_rows(likelihood: Likelihood, rough: Coordinates) -> list[FloatArray]:
    """Return a start from a fit without the wild times, if they are so many as to sway any fit."""
    if not (trimmed := without_wild_times(likelihood.rows)):
        return []
    start = likelihood.light.reduced.starts[0]
    fit = _Search(None, {}).maxima(_of_other(likelihood.on(trimmed), start.source))[0]
    return [_uphill_from(likelihood, start, fit, rough).best]


def _contained(likelihood: Likelihood) -> Iterator[_Contained]:
    """Yield the models that are one step simpler than a mixture."""
    model = likelihood.model
    wrapper = model.reduced
    while isinstance(wrapper, Wrapper):
        yield _Contained(likelihood.holding(wrapper.limits), wrapper.limits)
        wrapper = wrapper.base
    if "nu" in model.places:
        yield _Contained(replace(likelihood.holding({"nu": np.inf}), is_rough=True), {})
    for start in model.family.special_cases:
        other = _of_other(likelihood, with_family(model.reduced, start.source.family))
        yield _Contained(other, {}, start)


def _climb(
    likelihood: Likelihood, case: _Contained, simpler: Maximum, rough: Coordinates
) -> list[Maximum]:
    """Return the maximum uphill from a contained model's, unless another search covers it."""
    model, theirs = likelihood.light, simpler.likelihood.light.split(simpler.theta)
    if simpler.fixed != case.likelihood.model.fixed or case.limits.keys() & model.bases.keys():
        # It lies within a limiting case too, or no finite coefficients stand for it.
        return []
    if case.start:
        shares = {name: part for name, part in theirs.items() if name in _limits(model.reduced)}
        theirs = from_other_fit(model, case.start, simpler, rough) | shares
    theta = model.join(theirs | {name: np.array([-ON_BOUNDARY]) for name in case.limits})
    if case.limits:
        theta = maximise(likelihood, theta, simpler.nu, rough=True).best
        if not _is_inside(model, theta, case.limits):
            return []
    return [nearest_maximum(likelihood, theta, simpler.nu)]


def _limits(distribution: Distribution) -> dict[str, float]:
    """Return the limits of all the wrappers."""
    if not isinstance(distribution, Wrapper):
        return {}
    return distribution.limits | _limits(distribution.base)


def _is_inside(model: Model, theta: FloatArray, limits: dict[str, float]) -> bool:
    return any(theta[model.places[name].start] > -ON_BOUNDARY / 2 for name in limits)


def _has_errors(likelihood: Likelihood, theta: FloatArray) -> bool:
    reduced = likelihood.model.reduced
    return isinstance(reduced, GrossErrors) and _is_inside(likelihood.light, theta, reduced.limits)


def _beats(larger: Maximum, simpler: Maximum, margin: float = _TIE) -> bool:
    converged, value = larger.merit
    return (converged, value - margin) > simpler.merit


def _best(searches: list[list[Maximum]], least: float) -> list[Maximum]:
    """Return the search with the best maximum of those that reach ``least``.

    Of two that tie, that is the one with fewer parameters, and then the earlier.
    """
    eligible = [each for each in searches if each[0].value > least - 1e-3] or searches
    best, *others = sorted(eligible, key=lambda each: each[0].likelihood.model.size)
    for each in others:
        best = each if _beats(each[0], best[0]) else best
    return best
