"""Whether the longest or shortest recorded times stand apart from all the others."""

from typing import NamedTuple

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.subjects import Subjects
from arcsurv.parallel import Parts

# A gap is at least the first ratio. Fewer times lie further apart, and need up to the second.
_RATIO, _RATIO_IF_FEW = 3.0, 10.0
# It is set against the spacings of the next quarter of the times, within these numbers.
_FEWEST_NEXT, _MOST_NEXT = 6, 20
# Only this many of the extreme times are looked at, and at most a quarter of them can be apart.
_KEPT = 100
# A heavy tail is common in event times, so the test is strict. It is lenient for a vast gap, and
# where several of the longest times are censored: follow-up seldom has a heavy tail.
_LEVEL, _LEVEL_IF_VAST, _LEVEL_IF_CENSORED = 0.01, 0.1, 0.2
_VAST_RATIO, _SEVERAL = 25.0, 3


class Gaps(NamedTuple):
    """The times from which rows stand apart; inf and 0 where there is no gap."""

    above: float = np.inf
    #: An event can come long after all the other events, although others were followed as long.
    events_above: float = np.inf
    below: float = 0.0

    @classmethod
    def find(cls, parts: Parts[Subjects]) -> "Gaps":
        """Look for a gap at each end of the subjects' times."""
        longest, events, inverses = map(_pooled, zip(*parts.map(_ends), strict=True))
        is_censored = bool(np.sum(1 - longest[1, :_MOST_NEXT]) >= _SEVERAL)
        above, events_above = (_first_apart(each, is_censored) for each in (longest, events))
        return cls(above, events_above, (1 + 1e-12) / _first_apart(inverses, False))

    def apart(self, sample: Sample) -> BoolArray:
        """Return the rows beyond a gap at the long end, and below that those at the short end."""
        is_late_event = (sample.lower >= self.events_above) & (sample.upper < np.inf)
        return np.array([(sample.lower >= self.above) | is_late_event, sample.upper <= self.below])


def _ends(subjects: Subjects) -> list[FloatArray]:
    last = subjects.last
    sizes = last.lower, np.where(last.upper < np.inf, last.lower, 0), 1 / last.upper
    return [_largest(last, each) for each in sizes]


def _largest(sample: Sample, values: FloatArray) -> FloatArray:
    """Return the largest values, once for each subject, and below them whether they are events."""
    rows = np.flatnonzero(values > 0)
    if len(rows) > _KEPT:
        rows = rows[np.argpartition(-values[rows], _KEPT)[:_KEPT]]
    if sample.frequency is not None:
        rows = np.repeat(rows, np.ceil(sample.frequency[rows].clip(0, _KEPT)).astype(int))
    return np.array([values[rows], sample.upper[rows] < np.inf])


def _pooled(pieces: tuple[FloatArray, ...]) -> FloatArray:
    largest = np.hstack(pieces)
    return largest[:, np.lexsort((largest[1], -largest[0]))[:_KEPT]]


def _first_apart(largest: FloatArray, is_censored: bool) -> float:
    """Return the least value beyond the lowest gap, or inf.

    In a Pareto tail the k-th spacing of the logs, times k, is exponential with one mean for all k
    (Rényi). Lighter tails have smaller top spacings, so the test holds its level for them too.
    """
    values, is_event = largest
    gaps, quarter = -np.diff(np.log(values)), len(values) // 4
    spacings, size = gaps * np.arange(1, len(values)), np.clip(quarter, _FEWEST_NEXT, _MOST_NEXT)
    ratio = min(_RATIO * _KEPT / max(len(values), 1), _RATIO_IF_FEW)
    # The margin keeps a ratio of exactly 3, as in rounded times, the same in any unit.
    for place in np.flatnonzero(gaps[:quarter] > np.log(ratio) + 1e-9)[::-1]:
        count = place + 1
        if len(others := spacings[count : count + size]) < _FEWEST_NEXT:
            continue
        level = _LEVEL_IF_VAST if gaps[place] > np.log(_VAST_RATIO) + 1e-9 else _LEVEL
        if is_censored or not is_event[:count].any():
            level = _LEVEL_IF_CENSORED
        p = (others.sum() / (others.sum() + spacings[place])) ** len(others)
        # The level is shared among the places where a gap could be.
        if p < level / (count * (count + 1)):
            return float(values[place])
    return np.inf
