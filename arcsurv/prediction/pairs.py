"""Counting each row's concordant, discordant and tied pairs, in n log n time."""

import numpy as np

from arcsurv.arrays import FloatArray, IntArray
from arcsurv.data.sample import Sample


def pair_weights(sample: Sample, ranks: IntArray) -> FloatArray:
    """Return the weight of each row's partners (columns) that are concordant, discordant and tied.

    A pair counts if one row is known to have had its event while the other was at risk and had
    not. It is concordant if the one that lasted longer has the higher rank.
    """
    count, weight = len(sample), sample.filled(sample.population_weight, 1)
    events = np.flatnonzero(sample.upper < np.inf)
    # A delayed entry is a second mark of the row, which takes its weight away again.
    late = np.flatnonzero(sample.filled(sample.entry, 0))
    marks = np.r_[np.arange(count), late]
    signs = np.r_[np.ones(count), -np.ones(len(late))]
    times = np.r_[sample.upper[events], sample.lower, sample.filled(sample.entry, 0)[late]]
    # Within one time, events come first, and then censoring and entry.
    is_event = np.r_[np.ones(len(events)), sample.lower == sample.upper, np.zeros(len(late))] > 0
    order = 2 * np.unique(times, return_inverse=True)[1] + ~is_event
    failed, marked = order[: len(events)], order[len(events) :]

    later = _by_rank(-marked, ranks[marks], signs * weight[marks], -failed, ranks[events])
    earlier = _by_rank(failed, ranks[events], weight[events], marked, ranks[marks])
    totals = np.array([np.bincount(marks, signs * each, count) for each in earlier])
    totals[:, events] += later[[1, 0, 2]]
    return totals


def _by_rank(
    keys: IntArray, ranks: IntArray, weights: FloatArray, bounds: IntArray, pivots: IntArray
) -> FloatArray:
    """Weigh the points with a key below each bound, whose rank is below, above and at its pivot.

    The points are partitioned by one binary digit of their rank after another (a wavelet matrix),
    so that those that still agree with a pivot always lie in one run.
    """
    order = np.argsort(keys, kind="stable")
    ranks, weights = ranks[order], weights[order]
    start, stop = np.zeros(len(bounds), int), np.searchsorted(keys[order], bounds)

    def in_runs(values: FloatArray) -> FloatArray:
        running = np.r_[0, np.cumsum(values)]
        return running[stop] - running[start]

    total, below = in_runs(weights), np.zeros(len(bounds))
    for digit in reversed(
        range(int(max(ranks.max(initial=0), pivots.max(initial=0))).bit_length())
    ):
        is_low, goes_high = (ranks >> digit) & 1 == 0, (pivots >> digit) & 1 == 1
        below += goes_high * in_runs(weights * is_low)
        lows = np.r_[0, np.cumsum(is_low)]
        start, stop = (
            np.where(goes_high, lows[-1] + end - lows[end], lows[end]) for end in (start, stop)
        )
        order = np.argsort(~is_low, kind="stable")
        ranks, weights = ranks[order], weights[order]
    tied = in_runs(weights)
    return np.array([below, total - below - tied, tied])
