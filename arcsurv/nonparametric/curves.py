"""Survival curves that assume no family: Kaplan-Meier's and Turnbull's."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from arcsurv.arrays import BoolArray, FloatArray, IntArray
from arcsurv.data.sample import Sample
from arcsurv.parallel import one_blas_thread

# With more distinct bounds than the first, Turnbull's estimate rounds them to the second.
_MOST_BOUNDS, _ROUNDED_BOUNDS = 5000, 400
_ENOUGH_AT_RISK = 10


class Window(NamedTuple):
    """A curve describes the subjects whose time lies in (since, until]."""

    since: float = 0.0
    until: float = np.inf


class Times(NamedTuple):
    """Weighted times in (lower, upper], or equal to both, seen only if in (entry, limit]."""

    lower: FloatArray
    upper: FloatArray
    entry: FloatArray
    limit: FloatArray
    weight: FloatArray

    @classmethod
    def of(cls, sample: Sample) -> "Times":
        """Return a sample's times. Leverage weights belong to the fit, so they are left out."""
        weight = sample.filled(sample.frequency, 1) * sample.filled(sample.sampling, 1)
        columns = (*sample.bounds(), *sample.window(), weight)
        return cls(*(np.asarray(each, float) for each in columns))

    def take(self, rows: np.ndarray) -> "Times":
        """Return the rows in a mask or list of positions."""
        return Times(*(each[rows] for each in self))

    @property
    def suit_kaplan_meier(self) -> bool:
        """Whether every time is exact or right-censored, and none is right-truncated."""
        plain = (self.lower == self.upper) | (self.upper == np.inf)
        return bool(np.all(plain & (self.limit == np.inf)))

    @property
    def last_seen(self) -> FloatArray:
        """Each row's largest finite bound."""
        return np.where(self.upper < np.inf, self.upper, self.lower)

    def window(self) -> Window:
        """Return the span over which enough rows are in view.

        At the edge of truncated data one event among two rows would halve the whole curve.
        """
        return Window(
            _first_crowded(self.entry, self.last_seen), -_first_crowded(-self.limit, -self.lower)
        )


class Curve(NamedTuple):
    """The corners of a survival curve. It slopes where the data cannot place a drop."""

    time: FloatArray
    survival: FloatArray

    def at(self, times: FloatArray) -> FloatArray:
        """Return the survival just after each time."""
        return np.interp(np.nextafter(times, np.inf), self.time, self.survival)


def observed_curve(times: Times, window: Window) -> Curve:
    """Return the curve within a window: Kaplan-Meier's where it applies, else Turnbull's."""
    since, until = window
    inside = times.take((times.upper > since) & (times.lower <= until))
    if times.suit_kaplan_meier:
        return kaplan_meier(inside._replace(entry=np.maximum(inside.entry, since)), since)
    if np.any((inside.lower < since) | (inside.upper > until)):
        # Whether such a row lies in the window is unknown, so a longer curve is found and cut.
        linked = _linked(times.entry, times.lower, since)
        linked &= _linked(-times.limit, -times.upper, -until)
        whole = turnbull(times.take(linked))
        top, bottom = whole.at(np.array(window))
        bottom = bottom if until < np.inf else 0.0
        if top - bottom > 1e-6:
            within = (whole.time > since) & (whole.time <= until)
            survival = (np.r_[top, whole.survival[within]] - bottom) / (top - bottom)
            return Curve(np.r_[since, whole.time[within]], survival)
    inside = inside.take((inside.lower < until) | (inside.lower == inside.upper))
    lower, upper, entry, limit = np.clip(inside[:4], since, until)
    return turnbull(Times(lower, upper, entry, limit, inside.weight))


def kaplan_meier(times: Times, since: float = 0.0) -> Curve:
    """Return the product-limit estimate for exact and right-censored times."""
    from statsmodels.duration.survfunc import SurvfuncRight

    # statsmodels refuses a row that was never at risk.
    times = times.take(times.lower > times.entry)
    events, end = times.lower == times.upper, times.lower.max(initial=since)
    if not events.any():
        return Curve(np.array([since, end]), np.ones(2))
    entry = times.entry if times.entry.any() else None
    # Its standard errors, which are not used, divide by zero once nobody is left.
    with np.errstate(all="ignore"):
        found = SurvfuncRight(times.lower, events, entry=entry, freq_weights=times.weight)
    return _corners(since, found.surv_times, found.surv_times, found.surv_prob, end)


def turnbull(times: Times) -> Curve:
    """Return the nonparametric maximum-likelihood estimate, under any censoring and truncation."""
    if not len(times.lower):
        return Curve(np.zeros(1), np.full(1, np.nan))
    points, atoms = _atoms(times)
    shape = (2 * len(points),) * 4
    codes, rows = np.unique(np.ravel_multi_index(atoms, shape), return_inverse=True)
    first, last, opens, closes = np.unravel_index(codes, shape)
    starts, ends = _innermost(np.r_[first, closes + 1], np.r_[last, opens - 1])

    def span(first: IntArray, last: IntArray) -> tuple[IntArray, IntArray]:
        return np.searchsorted(starts, first), np.searchsorted(ends, last, "right")

    # Truncation can make a cell that no row could lie in.
    possible = _spread(span(first, last), np.ones(len(first)), len(starts)) > 0.5
    starts, ends = starts[possible], ends[possible]
    weight = np.bincount(rows, times.weight)
    mass = _likeliest(span(first, last), span(opens, closes), weight / weight.sum(), len(starts))
    left, right = points[starts // 2], points[(ends + 1) // 2]
    survival, placed = np.clip(1 - np.cumsum(mass), 0, 1), right < np.inf
    since, end = times.entry.min(), times.last_seen.max()
    return _corners(since, left[placed], right[placed], survival[placed], end)


def _atoms(times: Times) -> tuple[FloatArray, tuple[IntArray, ...]]:
    """Return the distinct bounds, and the first and last atom of each row's time and window.

    Atom 2i is bound i itself, and atom 2i + 1 is the gap after it.
    """
    points = np.unique(np.concatenate(times[:4]))
    if len(points) > _MOST_BOUNDS:
        points = points[np.linspace(0, len(points) - 2, _ROUNDED_BOUNDS).round().astype(int)]
        points = np.r_[points, times.limit.max()]

    def after(values: FloatArray) -> IntArray:
        return 2 * np.searchsorted(points, values, "right") - 1

    def up_to(values: FloatArray) -> IntArray:
        return 2 * np.searchsorted(points, values)

    last = up_to(times.upper)
    first = np.minimum(after(times.lower), last)
    return points, (first, last, np.minimum(after(times.entry), first), up_to(times.limit))


def _innermost(firsts: IntArray, lasts: IntArray) -> tuple[IntArray, IntArray]:
    """Return the runs from a first atom to a last with no other between: only they take mass."""
    marks = np.unique(np.r_[2 * firsts, 2 * lasts + 1])
    runs = (marks[:-1] % 2 == 0) & (marks[1:] % 2 == 1)
    return marks[:-1][runs] // 2, marks[1:][runs] // 2


def _spread(spans: tuple[IntArray, IntArray], values: FloatArray, cells: int) -> FloatArray:
    """Return, for each cell, the sum of the values of the spans that hold it."""
    begun, ended = (np.bincount(each, values, cells + 1) for each in spans)
    return np.cumsum(begun - ended)[:cells]


def _likeliest(
    held: tuple[IntArray, IntArray], seen: tuple[IntArray, IntArray], weight: FloatArray, cells: int
) -> FloatArray:
    """Return the masses that maximise Σ weight · log(mass held / mass seen).

    In the masses' square roots the problem has no bounds and is well scaled, whereas the usual
    EM iteration can take many thousand steps.
    """

    def loss(roots: FloatArray) -> tuple[float, FloatArray]:
        total, value, slope = np.r_[0, np.cumsum(roots**2)], 0.0, np.zeros(cells)
        for sign, spans in ((-1, held), (1, seen)):
            chance = np.maximum(total[spans[1]] - total[spans[0]], 1e-15)
            value += sign * float(weight @ np.log(chance))
            slope += sign * _spread(spans, weight / chance, cells)
        return value, 2 * roots * slope

    start = np.sqrt(_spread(held, weight / (held[1] - held[0]), cells).clip(1e-12))
    options = {"ftol": 1e-15, "gtol": 1e-8, "maxiter": 3000}
    with one_blas_thread():
        mass = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x ** 2
    return mass / mass.sum()


def _corners(
    since: float, left: FloatArray, right: FloatArray, survival: FloatArray, end: float
) -> Curve:
    """Return the curve that falls to each survival between a left and a right time."""
    time = np.r_[since, np.column_stack([left, right]).ravel(), max(end, right.max(initial=since))]
    return Curve(time, np.repeat(np.r_[1.0, survival], 2))


def _linked(arrivals: FloatArray, survived: FloatArray, since: float) -> BoolArray:
    """Leave out the rows that came before an early time which nobody is seen to live through.

    There the estimate would fall to 0, and have nothing left for the times of interest.
    """
    order = np.argsort(arrivals)
    ordered, reached = arrivals[order], np.maximum.accumulate(survived[order])
    after_a_gap = ordered[1:][(ordered[1:] > reached[:-1]) & (ordered[1:] <= since)]
    return arrivals >= after_a_gap.max(initial=-np.inf)


def _first_crowded(arrivals: FloatArray, departures: FloatArray) -> float:
    """Return the first arrival that brings the number present to ten, or half of its peak."""
    arrivals = np.sort(arrivals)
    arrived = np.searchsorted(arrivals, arrivals, "right")
    present = arrived - np.searchsorted(np.sort(departures), arrivals)
    return float(arrivals[np.argmax(present >= min(_ENOUGH_AT_RISK, present.max() / 2))])
