"""Whether the longest or shortest recorded times stand apart from all the others."""

from typing import NamedTuple

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.subjects import Subjects
from arcsurv.parallel import Parts

# A gap is at least this ratio, and has at most this many times beyond it.
_RATIO, _MOST_APART = 3.0, 25
# It is set against the spacings of this many of the next times, or at least of this few.
_NEXT, _FEWEST = 20, 6
# The levels of the test. A heavy tail is common in event times, but not in lengths of follow-up,
# which are what limits the longest times if several of them are censored.
_LEVEL, _LEVEL_IF_CENSORED, _SEVERAL = 0.01, 0.1, 3


class Gaps(NamedTuple):
    """The times from which rows stand apart; inf and 0 where there is no gap."""

    above: float = np.inf
    below: float = 0.0

    @classmethod
    def find(cls, parts: Parts[Subjects]) -> "Gaps":
        """Look for a gap at each end of the subjects' times."""
        longest, shortest = (np.hstack(each) for each in zip(*parts.map(_both_ends), strict=True))
        return cls(_first_apart(longest), 1 / _first_apart(shortest))

    def apart(self, sample: Sample) -> BoolArray:
        """Return the rows beyond either gap."""
        return (sample.lower >= self.above) | (sample.upper <= self.below * (1 + 1e-12))


def _both_ends(subjects: Subjects) -> tuple[FloatArray, FloatArray]:
    last = subjects.last
    return _largest(last, last.lower), _largest(last, 1 / last.upper)


def _largest(sample: Sample, values: FloatArray) -> FloatArray:
    """Return the largest values, once for each subject, and below them whether they are events."""
    most = _MOST_APART + _NEXT + 1
    rows = np.argpartition(-values, most)[:most] if len(values) > most else np.arange(len(values))
    if sample.frequency is not None:
        rows = np.repeat(rows, np.ceil(sample.frequency[rows].clip(0, most)).astype(int))
    rows = rows[values[rows] > 0]
    return np.array([values[rows], sample.upper[rows] < np.inf])


def _first_apart(largest: FloatArray) -> float:
    """Return the least value beyond the lowest gap, or inf.

    In a Pareto tail the k-th spacing of the logs, times k, is exponential with one mean for all k
    (Rényi). Lighter tails have smaller top spacings, so the test holds its level for them too.
    """
    values, is_event = largest[:, np.argsort(-largest[0])]
    subjects = len(values) if len(values) <= _MOST_APART + _NEXT else np.inf
    gaps = -np.diff(np.log(values))
    spacings = gaps * np.arange(1, len(values))
    for place in np.flatnonzero(gaps[:_MOST_APART] > np.log(_RATIO))[::-1]:
        count = place + 1
        # In a small sample, the far half of the times says nothing of this tail.
        others = spacings[count : min(count + _NEXT, max(len(values) // 2, count + _FEWEST))]
        if len(others) < _FEWEST or count > max(subjects / 4, 1):
            continue
        is_censored = not is_event[:count].any() or np.sum(1 - is_event[:_NEXT]) >= _SEVERAL
        level = _LEVEL_IF_CENSORED if is_censored else _LEVEL
        p = (others.sum() / (others.sum() + spacings[place])) ** len(others)
        if p < level / (count * (count + 1)):
            return float(values[place])
    return np.inf
