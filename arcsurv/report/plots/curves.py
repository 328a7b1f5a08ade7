"""Survival and hazard over time, by group."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.fitted_curves import Group
from arcsurv.diagnostics.nonparametric import Curve, Window, observed_curve
from arcsurv.errors import counted
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.report.plots import canvas
from arcsurv.report.plots.bands import survival_limits
from arcsurv.report.plots.cohorts import (
    POINTS,
    Cohort,
    cohorts_of,
    estimator_name,
    legend,
    line_style,
    shade,
    swatch,
)

_MOST_CORNERS = 1500
_OBSERVED: dict[str, Any] = {"linewidth": 1.0, "alpha": 0.6}


class _Clock(NamedTuple):
    """The stretch of time that is drawn."""

    start: float
    end: float
    is_log: bool
    later: int

    @classmethod
    def covering(cls, cohorts: list[Cohort]) -> "_Clock":
        since = min(each.window.since for each in cohorts)
        until = max(each.window.until for each in cohorts)
        seen = np.concatenate([each.times.last_seen for each in cohorts])
        seen = seen[seen > since] if seen.max() > since else np.array([2 * since])
        first, middle, late = np.quantile(seen, [0.01, 0.5, 0.9], method="nearest")
        if late - since > 25 * (middle - since):
            return cls(since or first / 2, min(seen.max(), until), True, 0)
        # One wild time must not squeeze all the others against the axis.
        end = min(seen.max(), until, since + 4 * (late - since))
        return cls(since, end, False, int(np.sum(seen > end)))

    def grid(self, cohort: Cohort) -> FloatArray:
        """Return times from the cohort's start to the end of its follow-up."""
        since, until = cohort.window
        end = min(self.end, until, max(cohort.times.last_seen.max(), since))
        if self.is_log and end > self.start:
            return np.unique(np.r_[since, np.geomspace(max(self.start, since), end, POINTS)])
        # Curves bend most near their start.
        return since + max(end - since, 0) * np.linspace(0, 1, POINTS) ** 1.5

    def mark(self, ax: Axes, analysis: Analysis, quantity: str) -> None:
        if self.is_log:
            ax.set_xscale("log")
        ax.set_xlim(self.start, self.end)
        if self.is_log:
            canvas.plain_log_ticks(ax.xaxis)
        beyond = f" ({counted(self.later, 'row')} beyond the axis)" if self.later else ""
        canvas.label(ax, canvas.time_name(analysis) + beyond, quantity)


def survival(analysis: Analysis, by: Any, alpha: float | None, ax: Axes | None) -> Axes:
    """Draw each group's fitted curves over its nonparametric one."""
    cohorts = cohorts_of(analysis, by, "plot.survival()")
    fits, clock = canvas.robust_and_naive(analysis), _Clock.covering(cohorts)
    ax, band = canvas.axes(ax), list[canvas.Key]()
    for cohort in cohorts:
        curve = _thinned(observed_curve(cohort.times, cohort.window), clock.end)
        colour = canvas.INK if len(cohorts) == 1 else cohort.colour
        ax.plot(*curve, color=colour, gid="observed", **_OBSERVED)
        grid, survival_of = clock.grid(cohort), partial(_fitted_survival, cohort.window)
        for place, (fit, _) in enumerate(fits):
            fitted = survival_of(fit, cohort.sample, grid)
            ax.plot(grid, fitted, **line_style(cohort.colour, place, len(cohorts) > 1))
            if alpha is not None and not place:
                limits = survival_limits(survival_of, fit, cohort.sample, grid, fitted, alpha)
                band = shade(ax, grid, limits, cohort.colour, alpha) or band
    ax.set_ylim(0, 1.02)
    clock.mark(ax, analysis, "Survival probability" + _condition(cohorts))
    observed = canvas.key(estimator_name(cohorts), color=canvas.INK, **_OBSERVED)
    _legend(ax, cohorts, fits, [observed, *band])
    return ax


def disputed(analysis: Analysis, best: Analysis, by: Any, ax: Axes | None) -> Axes:
    """Draw the survival under the best model, and under the fit, over the nonparametric curves."""
    # The two models have different designs, so each has its own copy of the groups.
    models = [best, analysis] if analysis.fit.is_regular else [best]
    groups = [cohorts_of(each, by, "The plot of the disputed term") for each in models]
    cohorts, ax = groups[0], canvas.axes(ax)
    clock, several = _Clock.covering(cohorts), len(cohorts) > 1
    for cohort, *others in zip(*groups, strict=True):
        curve = _thinned(observed_curve(cohort.times, cohort.window), clock.end)
        ax.plot(*curve, color=cohort.colour if several else canvas.INK, gid="observed", **_OBSERVED)
        grid = clock.grid(cohort)
        for place, (model, rows) in enumerate(zip(models, [cohort, *others], strict=True)):
            fitted = _fitted_survival(cohort.window, model.fit, rows.sample, grid)
            ax.plot(grid, fitted, **line_style(cohort.colour, place, several))
    # Where events are rare, the whole axis would hide the difference.
    lowest = ax.dataLim.y0
    ax.set_ylim(max(1 - 1.3 * (1 - lowest), 0), 1 + 0.02 * (1 - lowest))
    clock.mark(ax, analysis, "Survival probability" + _condition(cohorts))
    observed = canvas.key(estimator_name(cohorts), color=canvas.INK, **_OBSERVED)
    names = zip(models, ("the best model", "this fit"), strict=False)
    _legend(ax, cohorts, [canvas.Shown(each.fit, name) for each, name in names], [observed])
    return ax


def _fitted_survival(window: Window, fit: Fit, sample: Sample, grid: FloatArray) -> FloatArray:
    return Group(fit, sample).survival(grid, window)


def hazard(analysis: Analysis, by: Any, ax: Axes | None) -> Axes:
    """Draw the fitted hazard among each group's survivors."""
    cohorts = cohorts_of(analysis, by, "plot.hazard()")
    fits, clock = canvas.robust_and_naive(analysis), _Clock.covering(cohorts)
    ax, peaks = canvas.axes(ax), []
    for cohort in cohorts:
        grid = clock.grid(cohort)[1:]
        for place, (fit, _) in enumerate(fits):
            rate = Group(fit, cohort.sample).hazard(grid, cohort.window.since)
            ax.plot(grid, rate, **line_style(cohort.colour, place, len(cohorts) > 1))
            # A hazard may be infinite at time 0, which must not set the scale.
            body = rate[len(rate) // 16 :]
            peaks.append(body[np.isfinite(body)].max(initial=0))
    if clock.is_log:
        ax.set_yscale("log")
    else:
        # Nor may a naive hazard that soars where the robust one has turned down.
        ax.set_ylim(0, 1.08 * min(max(peaks), 3 * max(peaks[:: len(fits)])) or 1)
    unit = "day" if analysis.spec.in_days else "unit of time"
    clock.mark(ax, analysis, f"Hazard (events per {unit})")
    _legend(ax, cohorts, fits, [])
    return ax


def _condition(cohorts: list[Cohort]) -> str:
    if len({each.window for each in cohorts}) > 1:
        return ",\ngiven a time within the curve's span"
    since, until = cohorts[0].window
    clauses = [f"survival to {since:,.5g}"] if since > 0 else []
    clauses += [f"an event by {until:,.5g}"] if until < np.inf else []
    return f",\ngiven {' and '.join(clauses)}" if clauses else ""


def _thinned(curve: Curve, end: float) -> Curve:
    """Return no more corners than can be seen, none of them far past the end of the axis."""
    time, height = (each[: np.searchsorted(curve.time, end, "right") + 1] for each in curve)
    if len(time) <= _MOST_CORNERS:
        return Curve(time, height)
    levels = np.floor(height * _MOST_CORNERS / 2)
    drops = np.flatnonzero(np.diff(levels))
    kept = np.unique(np.r_[0, drops, drops + 1, len(time) - 1])
    return Curve(time[kept], height[kept])


def _legend(
    ax: Axes, cohorts: list[Cohort], fits: list[canvas.Shown], others: list[canvas.Key]
) -> None:
    legend(ax, [swatch(each.label, each.colour) for each in cohorts], fits, others)
