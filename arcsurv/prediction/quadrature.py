"""Adaptive quadrature of many survival curves at once, and the discounting of time.

It asks only for the curves' heights, so it suits any family, a plateau, and the kinks that a life
table leaves.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from arcsurv.arrays import FloatArray, IntArray, Real

# Gauss-Lobatto nodes on (-1, 1). They include both ends, so no drop in survival falls outside.
LOBATTO = np.r_[-1, legendre.Legendre.basis(12).deriv().roots(), 1]
# Takes heights at them to the mean and the top two Legendre coefficients of their polynomial.
_TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(LOBATTO, 12))[[0, -2, -1]].T
# Those two must be below this share of the area. The error is about a tenth of it at a kink, and
# near its square elsewhere.
_TOLERANCE = 1e-6
# Enough to find a drop anywhere in the range of the floats. Errors shrink with the panels, so only
# the first can need many.
_MOST_HALVINGS = 720

#: Takes each panel's curve and times (one row a panel) to heights, with any axes in front.
Heights = Callable[[IntArray, FloatArray], FloatArray]


class Panels(NamedTuple):
    """Stretches of time, each part of one integral.

    Time runs from an integral's start to its end as a power of x in (0, 1). A cube smooths the
    power of time with which survival leaves 1.
    """

    #: Each integral's limits.
    starts: FloatArray
    ends: FloatArray
    #: Each panel's integral, and its limits in x.
    owners: IntArray
    low: FloatArray
    high: FloatArray

    def rule(self, size: int) -> tuple[FloatArray, FloatArray]:
        """Return the times and weights of a Gauss rule, with a row for each panel."""
        nodes, weights = gauss(size)
        times, slopes = self.at(nodes)
        return times, slopes * weights

    def halved(self) -> "Panels":
        """Return the two halves of each panel."""
        middle = (self.low + self.high) / 2
        low, high = np.r_[self.low, middle], np.r_[middle, self.high]
        return self._replace(owners=np.tile(self.owners, 2), low=low, high=high)

    def totals(self, areas: FloatArray) -> FloatArray:
        """Add up the panels' areas (the last axis) by integral."""
        totals = np.zeros((*areas.shape[:-1], len(self.starts)))
        np.add.at(totals.T, self.owners, areas.T)
        return totals

    def running(self, areas: FloatArray, nodes: FloatArray, times: FloatArray) -> FloatArray:
        """Return consecutive integrals added up as far as each time, which may be inside a panel.

        ``areas`` holds the integrand in x at some nodes in (-1, 1), by panel and then node.
        """
        size, order = len(nodes), np.lexsort((self.low, self.owners))
        coefficients = areas[..., order, :] @ np.linalg.inv(legendre.legvander(nodes, size - 1)).T
        wholes, ends = 2 * coefficients[..., 0], self.at(np.ones(1))[0][order, 0]
        before = np.cumsum(np.insert(wholes, 0, 0, axis=-1), axis=-1)
        place = np.minimum(np.searchsorted(ends, times), len(order) - 1)
        owner, low, high = (each[order[place]] for each in self[2:])
        start, end = self.starts[owner], self.ends[owner]
        x = ((times - start) / (end - start)).clip(0, 1) ** np.where(start < end / 4, 1 / 3, 1)
        integrals = legendre.legint(np.eye(size), lbnd=-1)
        basis = legendre.legvander(2 * (x - low) / (high - low) - 1, size) @ integrals
        totals = before[..., place] + np.sum(coefficients[..., place, :] * basis, axis=-1)
        return np.where(times > self.starts[0], totals, 0)

    def at(self, nodes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the times at nodes in (-1, 1), and their derivatives."""
        start, end = self.starts[self.owners, None], self.ends[self.owners, None]
        half = (self.high - self.low)[:, None] / 2
        x, is_cube = self.low[:, None] + half * (1 + nodes), start < end / 4
        factor = (end - start) * np.where(is_cube, x * x, 1)
        return start + factor * x, factor * half * np.where(is_cube, 3, 1)


def integrate(
    heights: Heights, starts: FloatArray, ends: FloatArray, are_consecutive: bool = False
) -> tuple[Panels, FloatArray]:
    """Return panels on which the curves are smooth, and the integrands in x at their nodes.

    Consecutive integrals are to be added up, so each need only be accurate beside those before it.
    """
    # One panel is seldom enough, so the search begins with two.
    count = len(starts)
    panels = Panels(starts, ends, np.arange(count), np.zeros(count), np.ones(count)).halved()
    accepted, integrands, done = [], [], np.zeros(())
    for halvings in range(_MOST_HALVINGS + 1):
        times, slopes = panels.at(LOBATTO)
        values = heights(panels.owners, times)
        integrand = values * slopes
        coefficients = 2 * integrand @ _TO_COEFFICIENTS
        areas, errors = coefficients[..., 0], np.abs(coefficients[..., 1:]).sum(axis=-1)
        # The cube gives the first node no weight, which would hide a drop straight after it.
        drop = values[..., 0] - 2 * values[..., 1]
        errors = np.maximum(errors, drop * (times[:, 1] - times[:, 0]))
        scale = done + panels.totals(areas)
        scale = np.cumsum(scale, axis=-1) if are_consecutive else scale
        is_rough = errors > _TOLERANCE * scale[..., panels.owners] + _noise(panels)
        is_rough = is_rough.reshape(-1, len(times)).any(axis=0) & (halvings < _MOST_HALVINGS)
        done = done + panels.totals(np.where(is_rough, 0, areas))
        accepted.append([each[~is_rough] for each in panels[2:]])
        integrands.append(integrand[..., ~is_rough, :])
        if not is_rough.any():
            break
        panels = Panels(starts, ends, *(each[is_rough] for each in panels[2:])).halved()
    panels = Panels(starts, ends, *map(np.concatenate, zip(*accepted, strict=True)))
    return panels, np.concatenate(integrands, axis=-2)


def stages(times: FloatArray, start: float) -> FloatArray:
    """Return the ends of consecutive integrals, so that no time is far short of its own end."""
    spans = times[times > start] - start
    if not len(spans):
        return np.array([start])
    # Each stage serves the times within a factor of 8, whose areas are then within it too.
    groups = np.floor(np.log(spans.max() / spans) / np.log(8))
    return np.array(
        [times[times > start][groups == each].max() for each in np.unique(groups)[::-1]]
    )


def _noise(panels: Panels) -> FloatArray:
    """Return the error that no halving removes: survival given a start is a difference of logs."""
    start, end = panels.starts[panels.owners], panels.ends[panels.owners]
    return 1e-12 * np.minimum(start, end - start) * (panels.high - panels.low) + 1e-300


@cache
def gauss(size: int) -> tuple[FloatArray, FloatArray]:
    """Return the nodes and weights of a Gauss-Legendre rule."""
    return legendre.leggauss(size)


def discounted(time: Real, rate: float) -> Real:
    """Return the worth of the time from 0, when time t counts exp(-rate·t)."""
    return -np.expm1(-rate * time) / rate if rate else time
