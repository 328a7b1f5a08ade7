"""What a fit implies for a group of rows, in the form that the group's own curve estimates."""

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray, IntArray
from arcsurv.data.rounding import at_upper_bounds
from arcsurv.data.sample import Sample
from arcsurv.families.special import log1mexp
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.nonparametric.curves import Times, Window
from arcsurv.nonparametric.quantiles import evenly_by_weight

_MOST_ROWS = 2000
_CELLS_BEYOND = 60
# Stands for the log of a chance of 0, so that differences stay defined.
_NEVER = -1e6


class Group:
    """Some rows and their fitted distributions."""

    def __init__(self, fit: Fit, sample: Sample) -> None:
        fitted = fit.distributions(sample.covariates)
        # In order of risk, evenly spaced rows stand for all far better than random ones would.
        order = np.argsort(fitted.log_scale, kind="stable")
        self._times = Times.of(at_upper_bounds(sample)).take(order)
        # A curve from the start is averaged over the subjects' first rows.
        self._first = np.flatnonzero(sample.filled(sample.is_first, True)[order])
        self._fitted = fitted.take(order)
        self._has_column = sample.background is not None and sample.background.table is None

    def survival(self, grid: FloatArray, window: Window) -> FloatArray:
        """Return the survival on a rising grid that starts at the window's opening."""
        with np.errstate(all="ignore"):
            # Without a life table, nothing makes up for those who died of other causes.
            if self._has_column and self._times.suit_kaplan_meier:
                return self._among_those_at_risk(grid)
            if not self._times.entry.any() and self._times.limit.min() == np.inf:
                return self.untruncated(grid)
            if self._times.suit_kaplan_meier:
                return self._among_those_at_risk(grid)
            return self._among_those_in_view(grid, window.until)

    def untruncated(self, times: FloatArray) -> FloatArray:
        """Return the mean of the rows' survival, were they all in view from 0 onwards."""
        rows, weight = self._subjects()
        with np.errstate(all="ignore"):
            log_sf = self._as_column(rows).log_sf(np.log(times))
        return weight @ np.exp(np.broadcast_to(log_sf, (len(rows), len(times)))) / weight.sum()

    def hazard(self, grid: FloatArray, since: float) -> FloatArray:
        """Return the hazard among the survivors, were all the rows followed from ``since``."""
        rows, weight = self._subjects()
        fitted = self._as_column(rows)
        with np.errstate(all="ignore"):
            log_time = np.log(grid)
            alive = fitted.log_sf(log_time) - fitted.log_sf(np.log(np.float64(since)))
            alive = special.log_softmax(alive + np.log(weight)[:, None], axis=0)
            return np.nansum(np.exp(alive + fitted.log_hazard(log_time) - log_time), axis=0)

    def _among_those_at_risk(self, grid: FloatArray) -> FloatArray:
        """Accumulate the mean hazard of the rows at risk, as Kaplan-Meier does their events."""
        times, steps = self._times, np.zeros(len(grid))
        for place in range(1, len(grid)):
            ends = grid[place - 1 : place + 1]
            present = np.flatnonzero((times.entry < ends[1]) & (times.lower > ends[0]))
            spent = np.minimum(times.lower[present], ends[1]) - times.entry[present].clip(ends[0])
            if spent.any():
                rows, weight = self._thinned(times.weight[present] * spent)
                log_sf = self._as_column(present[rows]).log_sf(np.log(ends)).clip(_NEVER)
                steps[place] = weight @ (log_sf[:, 1] - log_sf[:, 0]) / weight.sum()
        return np.exp(np.cumsum(steps))

    def _among_those_in_view(self, grid: FloatArray, until: float) -> FloatArray:
        """Chain the odds of neighbouring cells, each among the rows that could fall in either."""
        rows, weight = self._thinned(self._times.weight)
        times, edges = self._times.take(rows), grid
        if until > grid[-1]:
            # Cells past the grid must be narrow too, for as far as any row's window ends.
            farthest = min(until, times.limit[times.limit < np.inf].max(initial=grid[-1]))
            beyond = np.geomspace(grid[-1], max(farthest, grid[-1]), _CELLS_BEYOND)
            edges = np.r_[grid, np.unique(np.r_[beyond[beyond > grid[-1]], until])]
        fitted = self._as_column(rows)
        cells = _log_chances(fitted, edges)
        in_view = (times.entry[:, None] < edges[1:]) & (times.limit[:, None] > edges[:-1])
        # A window may reach past the grid, or cover only a part of the cells at its ends.
        seen = np.maximum(
            _log_chances(fitted, np.column_stack([times.entry, times.limit]))[:, 0],
            special.logsumexp(np.where(in_view, cells, -np.inf), axis=1),
        )
        cells += (np.log(weight) - seen)[:, None]
        both = in_view[:, 1:] & in_view[:, :-1]
        both |= ~both.any(axis=0)
        earlier, later = (
            special.logsumexp(np.where(both, each, -np.inf), axis=0)
            for each in (cells[:, :-1], cells[:, 1:])
        )
        mass = special.softmax(np.r_[0, np.cumsum(later - earlier)])
        return np.clip(1 - np.r_[0, np.cumsum(mass)][: len(grid)], 0, 1)

    def _subjects(self) -> tuple[IntArray, FloatArray]:
        first = self._first if len(self._first) else np.arange(len(self._times.weight))
        rows, weight = self._thinned(self._times.weight[first])
        return first[rows], weight

    def _as_column(self, rows: IntArray) -> RowDistributions:
        """Return some rows' distributions as a column, to broadcast against a grid."""
        return self._fitted.take(np.s_[rows, None])

    @staticmethod
    def _thinned(weight: FloatArray) -> tuple[IntArray, FloatArray]:
        if len(weight) <= _MOST_ROWS:
            return np.arange(len(weight)), weight
        return evenly_by_weight(weight, _MOST_ROWS), np.ones(_MOST_ROWS)


def _log_chances(fitted: RowDistributions, edges: FloatArray) -> FloatArray:
    """Return the log chance of each row's time lying between neighbouring edges."""
    log_sf = fitted.log_sf(np.log(edges))
    return np.fmax(log_sf[:, :-1] + log1mexp(np.minimum(np.diff(log_sf), 0)), _NEVER)
