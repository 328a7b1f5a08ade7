"""Each row's events, observed and expected, in intervals of time.

Observed less expected is the row's score for a multiplier of the hazard in that interval. That
is how the counts are defined where the time is not known exactly, or could not have been seen.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray, IntArray, Real
from arcsurv.data.background import Background
from arcsurv.data.sample import Sample
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.nonparametric.curves import Times
from arcsurv.nonparametric.quantiles import weighted_quantiles

# A cumulative hazard is cut off here, so that sums of squares stay finite.
_HUGE = 1e100
_FOLLOWED = 0.98
_STEP = 1e-5


class CumulativeHazards(NamedTuple):
    """The rows' cumulative hazards. Right truncation is delayed entry in reversed time."""

    fitted: RowDistributions
    is_reversed: bool

    def position(self, time: FloatArray) -> FloatArray:
        """Return a number that rises with the cumulative hazard."""
        return -np.log(time) if self.is_reversed else np.log(time)

    def cumhazard(self, position: FloatArray) -> FloatArray:
        tail = self.fitted.log_cdf(-position) if self.is_reversed else self.fitted.log_sf(position)
        return np.fmin(-tail, _HUGE)


@dataclass(frozen=True)
class Exposure:
    """Where each row's time lies on its hazard. Matrices are intervals by rows."""

    #: The hazard spent in each interval before the first bound, and between the two.
    before: FloatArray
    between: FloatArray
    #: The interval of the second bound, if there is one.
    closes: BoolArray
    #: The chance that the record is not a gross error.
    sound: Real
    #: The excess's share of the hazard between the bounds; the rest is the background's.
    excess: Real = 1.0

    @classmethod
    def of(
        cls,
        hazards: CumulativeHazards,
        edges: FloatArray,
        at_edges: FloatArray,
        bounds: FloatArray,
        sound: Real,
    ) -> "Exposure":
        """``edges`` is a column, and it and ``bounds`` are in terms of ``position``."""
        start, end = np.sort(bounds, axis=0)
        before = np.diff(np.where(edges < start, at_edges, hazards.cumhazard(start)), axis=0)
        between = np.zeros_like(before)
        if (is_wide := (start < end) & (end < np.inf)).any():
            to_end = np.diff(np.where(edges < end, at_edges, hazards.cumhazard(end)), axis=0)
            between = np.where(is_wide, to_end - before, 0)
        return cls(before, between, (edges[:-1] < end) & (end <= edges[1:]) & (end < np.inf), sound)

    def beside(
        self, background: Background, hazards: CumulativeHazards, bounds: FloatArray
    ) -> "Exposure":
        """Return the exposure to a hazard that is an excess over the background's."""
        (lower, upper), own = bounds, self.between.sum(axis=0)
        other = background.cumulative(upper) - background.cumulative(lower)
        if (is_exact := lower == upper).any():
            # A spline's excess may be negative, and then has no logarithm.
            before, after = (hazards.cumhazard(np.log(lower) + step) for step in (-_STEP, _STEP))
            own = np.where(is_exact, (after - before) / (2 * _STEP), own)
            other = np.where(is_exact, background.hazard(lower) * lower, other)
        return replace(self, excess=np.nan_to_num(own / (own + other), posinf=0, neginf=0))

    @cached_property
    def _wide(self) -> tuple[IntArray, FloatArray, FloatArray]:
        """The rows with two bounds, their hazard of all causes by interval, and its sum."""
        wide = np.flatnonzero((total := self.between.sum(axis=0) / self.excess) > 0)
        return wide, self.between[:, wide] / _rows(self.excess, wide), total[wide]

    def counts(self) -> tuple[FloatArray, FloatArray]:
        """Return the chance that the event fell in each interval, and the mean hazard spent."""
        observed, expected = self.closes.astype(float), self.before.copy()
        wide, parts, total = self._wide
        earlier = np.cumsum(parts, axis=0) - parts
        observed[:, wide] = chance = np.exp(-earlier) * np.expm1(-parts) / np.expm1(-total)
        expected[:, wide] += (chance - parts / np.expm1(total)) * _rows(self.excess, wide)
        return observed * (self.sound * self.excess), expected * self.sound

    def curvature(self, merging: FloatArray, weight: FloatArray) -> FloatArray:
        """Return the information on a log multiplier plus its score, in some merged intervals."""
        wide, steepness, intervals, exact = self._curvatures
        weight = weight * (self.sound * self.excess**2)
        events = np.bincount(intervals, weight[exact], merging.shape[1])
        return merging @ events + (merging @ steepness) ** 2 @ weight[wide]

    @cached_property
    def _curvatures(self) -> tuple[np.ndarray, ...]:
        wide, parts, total = self._wide
        closes = self.closes.copy()
        closes[:, wide] = False
        return wide, parts / (2 * np.sinh(total / 2)), *np.nonzero(closes)

    def take(self, rows: np.ndarray, multipliers: Real = 1.0) -> "Exposure":
        """Return some rows, with the hazard in each interval multiplied."""
        before, between, closes = (
            each[:, rows] for each in (self.before, self.between, self.closes)
        )
        if np.ndim(excess := _rows(self.excess, rows)):
            where = np.where(between.any(axis=0), between, closes)
            rise = np.nan_to_num((where * multipliers).sum(axis=0) / where.sum(axis=0), nan=1)
            excess = excess * rise / (1 + excess * (rise - 1))
        sound = _rows(self.sound, rows)
        return Exposure(before * multipliers, between * multipliers, closes, sound, excess)


def _rows(values: Real, rows: np.ndarray) -> Real:
    return values[rows] if np.ndim(values) else values


@dataclass(frozen=True)
class Exposures:
    """The rows' records, and the truncation windows within which they were seen."""

    record: Exposure
    window: Exposure | None
    #: The hazard of a row that lives through each whole interval.
    whole: FloatArray

    @classmethod
    def of(cls, fit: Fit, sample: Sample, edges: FloatArray) -> "Exposures":
        """``edges`` are times from 0 to infinity, reversed under right truncation."""
        hazards = CumulativeHazards(fit.distributions(sample.covariates), edges[0] > 0)
        column = hazards.position(edges)[:, None]
        at_edges = np.empty((len(edges), len(sample)))
        at_edges[0], at_edges[1:-1], at_edges[-1] = 0, hazards.cumhazard(column[1:-1]), np.inf

        def exposure(lower: FloatArray, upper: FloatArray) -> Exposure:
            wrong = fit.error_probability(replace(sample, lower=lower, upper=upper)).sum(axis=0)
            sound, bounds = (
                np.clip(1 - wrong, 0, 1) if wrong.any() else 1.0,
                np.array([lower, upper]),
            )
            found = Exposure.of(hazards, column, at_edges, hazards.position(bounds), sound)
            return found.beside(sample.background, hazards, bounds) if sample.background else found

        window = exposure(*sample.window()) if sample.is_truncated else None
        return cls(exposure(*sample.bounds()), window, np.diff(at_edges, axis=0))

    def counts(self) -> tuple[FloatArray, FloatArray]:
        """Return the events observed and expected."""
        observed, expected = self.record.counts()
        if self.window is not None:
            chance, spent = self.window.counts()
            expected += chance - spent
        return observed, expected

    def curvature(self, merging: FloatArray, weight: FloatArray) -> FloatArray:
        """Return the information on a log multiplier plus its score, in some merged intervals."""
        total = self.record.curvature(merging, weight)
        return total - self.window.curvature(merging, weight) if self.window else total

    def take(self, rows: np.ndarray, multipliers: Real = 1.0) -> "Exposures":
        """Return some rows, with the hazard in each interval multiplied."""
        window = self.window.take(rows, multipliers) if self.window else None
        return Exposures(self.record.take(rows, multipliers), window, self.whole[:, rows])


def interval_edges(sample: Sample, count: int) -> FloatArray:
    """Return times that divide the events about equally, reversed under right truncation.

    Each is a bound of an interval, or lies halfway between two exact times, so no tie is split.
    One more closes the follow-up of nearly all the subjects.
    """
    last = Times.of(sample.last_rows() if np.any(sample.is_last) else sample)
    end = weighted_quantiles(last.last_seen, last.weight, np.array([_FOLLOWED]))[0]
    times = Times.of(sample)
    lower, upper, _, _, weight = times.take(times.upper < np.inf)
    is_exact, shares = lower == upper, np.arange(1, count) / count
    exact = np.unique(lower[is_exact])
    allowed = np.unique(np.r_[exact[:-1] + np.diff(exact) / 2, lower[~is_exact], upper[~is_exact]])
    wanted = np.r_[weighted_quantiles(lower + (upper - lower) / 2, weight, shares), end]
    cuts = np.r_[allowed, max(end, upper.max())][np.searchsorted(allowed, wanted)]
    edges = np.unique(np.r_[0, cuts, np.inf])
    runs_backwards = (times.limit < np.inf).any() and (times.upper < np.inf).all()
    return edges[::-1] if runs_backwards and sample.background is None else edges
