"""Quantiles of weighted rows, and the systematic samples that stand at them."""

import numpy as np

from arcsurv.arrays import FloatArray, IntArray


def evenly_by_weight(weight: FloatArray, count: int, start: float = 0.5) -> IntArray:
    """Return a systematic sample of positions, each appearing in proportion to its weight."""
    return _reaching(weight, (np.arange(count) + start) / count)


def weighted_quantiles(values: FloatArray, weight: FloatArray, shares: FloatArray) -> FloatArray:
    """Return the least value at or below which lies each share of the weight."""
    order = np.argsort(values)
    return values[order[_reaching(weight[order], shares)]]


def _reaching(weight: FloatArray, shares: FloatArray) -> IntArray:
    total = np.cumsum(weight)
    # The margin keeps rounding error from choosing between two rows.
    return np.searchsorted(total, shares * (total[-1] * (1 - 1e-12)))
