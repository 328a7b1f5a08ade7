"""Whether the longest or shortest recorded times stand apart from all the others."""

from typing import NamedTuple

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.data.sample import Sample
from arcsurv.data.subjects import Subjects
from arcsurv.diagnostics import thresholds
from arcsurv.parallel import Parts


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
        is_censored = bool(
            np.sum(1 - longest[1, : thresholds.EXTREME_TIMES // 4]) >= thresholds.SEVERAL
        )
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
    rows, kept = np.flatnonzero(values > 0), thresholds.EXTREME_TIMES
    if len(rows) > kept:
        rows = rows[np.argpartition(-values[rows], kept)[:kept]]
    if sample.frequency is not None:
        rows = np.repeat(rows, np.ceil(sample.frequency[rows].clip(0, kept)).astype(int))
    return np.array([values[rows], sample.upper[rows] < np.inf])


def _pooled(pieces: tuple[FloatArray, ...]) -> FloatArray:
    largest = np.hstack(pieces)
    return largest[:, np.lexsort((largest[1], -largest[0]))[: thresholds.EXTREME_TIMES]]


def _first_apart(largest: FloatArray, is_censored: bool) -> float:
    """Return the least value beyond the lowest gap, or inf.

    In a Pareto tail the k-th spacing of the logs, times k, is exponential with one mean for all k
    (Rényi). Lighter tails have smaller top spacings, so the test holds its level for them too.
    """
    values, is_event = largest
    gaps, quarter = -np.diff(np.log(values)), len(values) // 4
    spacings, size = gaps * np.arange(1, len(values)), max(quarter, thresholds.SEVERAL)
    # Fewer times lie further apart.
    ratio = thresholds.GAP_RATIO * np.sqrt(thresholds.EXTREME_TIMES / max(len(values), 1))
    # The margin keeps a whole ratio, as in rounded times, on the same side in any unit.
    for place in np.flatnonzero(gaps[:quarter] - 1e-9 > np.log(ratio))[::-1]:
        count = place + 1
        if len(others := spacings[count : count + size]) < thresholds.SEVERAL:
            continue
        # A heavy tail is common in event times, so among them the test is strict.
        is_gross = gaps[place] - 1e-9 > np.log(thresholds.GROSS_FACTOR)
        is_plain = is_gross or is_censored or not is_event[:count].any()
        level = thresholds.LENIENT if is_plain else thresholds.STRICT
        p = (others.sum() / (others.sum() + spacings[place])) ** len(others)
        # The level is shared among the places where a gap could be.
        if p < level / (count * (count + 1)):
            return float(values[place])
    return np.inf
