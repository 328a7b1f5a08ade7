"""Where a spline's knots go, and the requests for knots that cannot be met."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.errors import ArcSurvError, counted, listed, option
from arcsurv.families.event_times import EventTimes

#: How many interior knots, or their times. None leaves the number to AIC.
Knots: TypeAlias = int | tuple[float, ...] | None

#: The work grows with the square of this, and survival curves need far fewer.
MOST_KNOTS = 20
_EVENTS_A_PIECE = 3
_EVENTS_A_CHOSEN_KNOT = 15
# Knots closer than this in log time are tied.
_TIED = 1e-6


def checked_knots(knots: Any, argument: str) -> Knots:
    """Return a user's request in its plain form."""
    if knots is None:
        return None
    is_count = isinstance(knots, Integral) and not isinstance(knots, bool) and int(knots) >= 0
    times: list[Any] = list(knots) if isinstance(knots, Iterable) else [None]
    if not is_count and not all(isinstance(t, Real) and 0 < float(t) < np.inf for t in times):
        raise ArcSurvError(
            f"{option(argument)} takes a number of interior knots, such as 3, or a list of their "
            f"times as numbers above 0, not {knots!r}."
        )
    if (count := int(knots) if is_count else len(times)) > MOST_KNOTS:
        raise ArcSurvError(
            f"{count} knots are too many: the limit is {MOST_KNOTS}, and 5 or fewer usually "
            f"suffice. Leave {option(argument)} out to choose their number by AIC."
        )
    if not is_count and np.any(np.diff(np.log(sorted(times))) < _TIED):
        raise ArcSurvError(f"The knots {listed(times, 12)} are tied. Give each time once.")
    return count if is_count else tuple(sorted(map(float, times)))


def choices(events: EventTimes, knots: Knots, most: int, argument: str) -> list[FloatArray]:
    """Return the sets of knots to choose from, fewest first, as log times with the outer two."""
    first, last = events.log_times[[0, -1]]
    if last - first < _TIED:
        raise ArcSurvError(
            f"Every event is at {np.exp(first):.6g}, so a spline has nowhere to put its knots. "
            f"Use {option('family', 'weibull')}."
        )
    if knots is None:
        counts = range(min(most, int(events.total // _EVENTS_A_CHOSEN_KNOT)) + 1)
        return [each for count in counts if _are_apart(each := _at_quantiles(events, count))]
    count = knots if isinstance(knots, int) else len(knots)
    if count > (allowed := max(int(events.total // _EVENTS_A_PIECE) - 1, 0)):
        raise ArcSurvError(
            f"{option(argument, knots)} is too many for {counted(events.total, 'event')}. Use at "
            f"most {option(argument, allowed)}, or leave it out to choose by AIC."
        )
    if isinstance(knots, int):
        return [_untied(events, knots, argument)]
    if outside := [t for t in knots if not first + _TIED < np.log(t) < last - _TIED]:
        raise ArcSurvError(
            f"Knots must lie between the first and last event times, {np.exp(first):.6g} and "
            f"{np.exp(last):.6g}, unlike {listed(outside)}. "
            f"Give {option(argument)} times, not their logs, or a number of knots."
        )
    logs, (low, high) = np.log(knots), _at_quantiles(events, 0)
    low, high = np.where(
        [np.all(logs > low + _TIED), np.all(logs < high - _TIED)], [low, high], [first, last]
    )
    return [np.r_[low, logs, high]]


def _at_quantiles(events: EventTimes, count: int) -> FloatArray:
    """Return knots at equal quantiles of the trusted times or, if those are tied, of all."""
    knots = events.quantile(np.linspace(*events.trusted, count + 2))
    if events.trusted == (0, 1) or not _are_apart(knots):
        interior = events.quantile(np.linspace(0, 1, count + 2)[1:-1])
        return np.r_[events.log_times[0], interior, events.log_times[-1]]
    return knots


def _are_apart(knots: FloatArray) -> bool:
    return bool(np.diff(knots).min() >= _TIED)


def _untied(events: EventTimes, count: int, argument: str) -> FloatArray:
    if _are_apart(knots := _at_quantiles(events, count)):
        return knots
    fewer = next(n for n in reversed(range(count)) if _are_apart(_at_quantiles(events, n)))
    raise ArcSurvError(
        f"With {counted(count, 'interior knot')}, some knots are tied, because many events share a "
        f"time. Use {option(argument, fewer)}, or give the knots' own times."
    )
