"""Natural cubic splines: cubic between the knots, and straight beyond the outer two."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arcsurv.arrays import FloatArray, Real

_MOST_STEPS = 60


@dataclass(frozen=True)
class NaturalSpline:
    """The splines on some knots that are 0 at 0. Each coordinate is a rise from knot to knot.

    Royston and Parmar's own coefficients are nearly collinear, so they serve only for reports.
    """

    knots: tuple[float, ...]

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return len(self.knots) - 1

    @cached_property
    def _textbook(self) -> FloatArray:
        """Royston and Parmar's basis as sums of u and the cubes of (u - knot)₊, but the last's."""
        first, *interior, last = self.knots
        weights = np.eye(self.size + 1)[[0, *range(2, self.size + 1)]]
        weights[1:, 1] = [(knot - last) / (last - first) for knot in interior]
        return weights

    @cached_property
    def to_textbook(self) -> FloatArray:
        """The matrix that takes the rises to Royston and Parmar's coefficients."""
        heights = self._textbook @ self._powers(np.array(self.knots))[0]
        return np.linalg.inv(np.diff(heights).T)

    @cached_property
    def _weights(self) -> FloatArray:
        return self.to_textbook.T @ self._textbook

    @cached_property
    def _at_zero(self) -> FloatArray:
        return self._weights @ self._powers(np.zeros(1))[0]

    def _powers(self, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return u and the cubes, going on straight after the last knot, and their slopes."""
        inside = np.minimum(u, self.knots[-1])
        values, slopes = np.empty((2, self.size + 1, len(u)))
        values[0], slopes[0] = u, 1
        past = np.maximum(inside - np.array(self.knots[:-1])[:, None], 0)
        np.multiply(3 * past, past, out=slopes[1:])
        np.multiply(slopes[1:], past / 3 + (u - inside), out=values[1:])
        return values, slopes

    def basis(self, u: Real) -> tuple[FloatArray, FloatArray]:
        """Return each coordinate's function (the first axis) at finite u, and its slope."""
        values, slopes = self._powers(np.ravel(u))
        size = (self.size, *np.shape(u))
        values = self._weights @ values
        values -= self._at_zero
        return values.reshape(size), (self._weights @ slopes).reshape(size)


def first_crossing(knots: FloatArray, heights: FloatArray, slopes: FloatArray, level: Real) -> Real:
    """Return where a spline rises to a level, given its height and slope at each knot (axis 0)."""
    heights, slopes, level = np.broadcast_arrays(heights, slopes, np.expand_dims(level, 0))
    size = level.shape[1:]
    heights, slopes, level = (each.reshape(len(knots), -1) for each in (heights, slopes, level))
    level = level[0]
    reached = heights >= level
    after = np.where(reached.any(axis=0), reached.argmax(axis=0), len(knots))
    last, cells = np.minimum(after, len(knots) - 1), np.arange(len(level))
    root = knots[last] + (level - heights[last, cells]) / np.maximum(slopes[last, cells], 0)
    cells = np.flatnonzero((after > 0) & (after < len(knots)))
    pair = [after[cells] - 1, after[cells]]
    (low, high), width = heights[pair, cells], np.diff(knots)[pair[0]]
    start, end = slopes[pair, cells] * width / (high - low)
    share = _root_of_cubic(start, end, (level[cells] - low) / (high - low))
    root[cells] = knots[pair[0]] + width * share
    return root.reshape(size)


def first_fall(knots: FloatArray, heights: FloatArray, slopes: FloatArray) -> FloatArray:
    """Return where a spline's slope first is negative, from the same; inf if it never is."""
    column = (-1,) + (1,) * (heights.ndim - 1)
    width, start = np.diff(knots).reshape(column), slopes[:-1]
    a, b = _slope_terms(start, slopes[1:], np.diff(heights, axis=0) / width)
    share = 2 * start / (np.sqrt(b * b - 4 * a * start) - b)
    roots = np.where(
        (share >= 0) & (share <= 1), knots[:-1].reshape(column) + width * share, np.inf
    )
    return np.where(slopes[0] < 0, -np.inf, roots.min(axis=0))


def _slope_terms(start: Real, end: Real, mean: Real) -> tuple[Real, Real]:
    """Return a and b in a cubic's slope, start + b·x + a·x², from x = 0 to 1."""
    return 3 * (start + end) - 6 * mean, 6 * mean - 4 * start - 2 * end


def _root_of_cubic(start: FloatArray, end: FloatArray, level: FloatArray) -> FloatArray:
    """Return where a cubic from (0, 0) to (1, 1) with these end slopes reaches a level."""
    a, b = _slope_terms(start, end, 1.0)
    x, low, high = level, np.zeros_like(level), np.ones_like(level)
    for _ in range(_MOST_STEPS):
        gap = x * (start + x * (b / 2 + x * a / 3)) - level
        if not np.any(np.abs(gap) > 1e-14):
            break
        low, high = np.where(gap < 0, x, low), np.where(gap < 0, high, x)
        newton = x - gap / (start + x * (b + x * a))
        x = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
    return x
