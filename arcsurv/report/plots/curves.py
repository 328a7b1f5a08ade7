"""Survival and hazard over time, by group."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError, counted
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.nonparametric.curves import Curve, Window
from arcsurv.nonparametric.fitted_curves import Group
from arcsurv.report.plots import canvas
from arcsurv.report.plots.at_risk import censoring_times, write_at_risk
from arcsurv.report.plots.bands import survival_limits
from arcsurv.report.plots.cohorts import (
    OBSERVED,
    POINTS,
    Cohort,
    check_hazard,
    cohorts_of,
    darker,
    estimator_name,
    followed,
    legend,
    line_style,
    mark,
    shade,
    swatch,
)
from arcsurv.report.plots.levels import UserLabels
from arcsurv.report.plots.models import PlottedModel, chosen_models

_MOST_CORNERS = 1500
_CENSORED: dict[str, Any] = {"marker": "|", "markersize": 4.5, "markeredgewidth": 0.7, "ls": "none"}


class _Clock(NamedTuple):
    """The stretch of time that is drawn."""

    start: float
    end: float
    is_log: bool
    later: int
    #: Whether the user chose it. The fitted curves then run to its end, past the data.
    is_chosen: bool = False

    @classmethod
    def chosen(cls, analysis: Analysis, cohorts: list[Cohort], times: Any) -> "_Clock":
        if times is None:
            return cls.covering(cohorts)
        start, end = canvas.time_range(analysis, times)
        since = min(each.window.since for each in cohorts)
        if end <= since:
            raise ArcSurvError(f"The curves begin at {since:g}, so times= must go beyond that.")
        return cls(since if start is None else start, end, False, 0, True)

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
        if self.is_chosen and not cohort.ends_with_its_rows:
            end = self.end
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
        else:
            ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 3, 5, 10]))
        beyond = f" ({counted(self.later, 'row')} beyond the axis)" if self.later else ""
        canvas.label(ax, canvas.time_name(analysis) + beyond, quantity)


def survival(
    analysis: Analysis,
    by: Any,
    alpha: float | None,
    ax: Axes | None,
    *,
    times: Any = None,
    models: Any = None,
    at_risk: bool | None = None,
    censored: bool | None = None,
    net: bool | None = None,
    labels: UserLabels = None,
    zoom: bool = False,
) -> Axes:
    """Draw each group's fitted curves over its nonparametric one."""
    cohorts = cohorts_of(analysis, by, "plot.survival()", net, labels)
    clock, chosen = _Clock.chosen(analysis, cohorts, times), chosen_models(analysis, models)
    samples = _samples(chosen, cohorts, clock)
    ax, band, several = canvas.axes(ax), list[canvas.Key](), len(cohorts) > 1
    marks = censoring_times(cohorts, censored)
    thin = OBSERVED if chosen else {"linewidth": 1.4}
    for cohort, own, censoring in zip(cohorts, samples, marks, strict=True):
        curve = cohort.observed(analysis.fit)
        colour = cohort.colour if several else canvas.INK
        ink = darker(colour) if chosen else colour
        ax.plot(*_thinned(curve, clock.end), color=ink, gid="observed", **thin)
        if len(censoring := censoring[censoring <= curve.time[-1]]):
            ax.plot(censoring, curve.at(censoring), color=ink, gid="censored", **_CENSORED)
        grid, survival_of = clock.grid(cohort), partial(_fitted_survival, cohort.window)
        for place, (model, sample) in enumerate(zip(chosen, own, strict=True)):
            fitted = survival_of(model.fit, sample, grid)
            ax.plot(grid, fitted, **line_style(cohort.colour, place, several, under_data=True))
            if several and not place:
                mark(ax, grid, fitted, colour)
            if alpha is not None and not place:
                limits = survival_limits(survival_of, model.fit, sample, grid, fitted, alpha)
                band = shade(ax, grid, limits, cohort.colour, alpha) or band
        if several and not chosen:
            seen = grid[grid <= curve.time[-1]]
            mark(ax, seen, curve.at(seen), colour)
    # Where events are rare, the whole axis would hide a difference.
    fall = min(1.3 * (1 - ax.dataLim.y0), 1) if zoom and ax.dataLim.y0 < 1 else 1
    ax.set_ylim(1 - fall, np.clip(ax.dataLim.y1, 1, 1.2) + 0.02 * fall)
    name = "Net survival" if cohorts[0].is_net else "Survival probability"
    clock.mark(ax, analysis, name + _condition(cohorts))
    others = [canvas.key(estimator_name(cohorts), color=canvas.INK, **thin)]
    if any(map(len, marks)):
        others.append(canvas.key("censored", color=canvas.INK, **_CENSORED))
    if at_risk is None:
        at_risk = all(each.times.suit_kaplan_meier for each in cohorts)
    below = write_at_risk(ax, cohorts) if at_risk else 0
    _legend(ax, cohorts, chosen, [*others, *band], below, under_data=True)
    return ax


def _samples(
    models: list[PlottedModel], cohorts: list[Cohort], clock: _Clock
) -> list[list[Sample]]:
    """Return each group's rows with each model's own designs."""
    samples = [
        [
            cohort.sample
            if each.sample is None
            else followed(each.sample, cohort.rows, not cohort.is_net)
            for each in models
        ]
        for cohort in cohorts
    ]
    for place, model in enumerate(models):
        check_hazard(model.fit, [each[place] for each in samples], clock.end)
    return samples


def _fitted_survival(window: Window, fit: Fit, sample: Sample, grid: FloatArray) -> FloatArray:
    return Group(fit, sample).survival(grid, window)


def hazard(
    analysis: Analysis,
    by: Any,
    times: Any,
    models: Any,
    net: bool | None,
    labels: UserLabels,
    ax: Axes | None,
) -> Axes:
    """Draw the fitted hazard among each group's survivors."""
    cohorts = cohorts_of(analysis, by, "plot.hazard()", net, labels)
    clock, fits = _Clock.chosen(analysis, cohorts, times), chosen_models(analysis, models)
    if not fits:
        raise ArcSurvError("A hazard is drawn only from a model, so models= must name one.")
    samples = _samples(fits, cohorts, clock)
    ax, peaks = canvas.axes(ax), []
    for cohort, own in zip(cohorts, samples, strict=True):
        grid = clock.grid(cohort)[1:]
        for place, (model, sample) in enumerate(zip(fits, own, strict=True)):
            rate = Group(model.fit, sample).hazard(grid, cohort.window.since)
            ax.plot(grid, rate, **line_style(cohort.colour, place, len(cohorts) > 1))
            if len(cohorts) > 1 and not place:
                mark(ax, grid, rate, cohort.colour)
            # A hazard may be infinite at time 0, which must not set the scale.
            body = rate[len(rate) // 16 :]
            peaks.append(body[np.isfinite(body)].max(initial=0))
    if clock.is_log:
        ax.set_yscale("log")
    else:
        # Nor may a standard model's hazard that soars where the robust one has turned down.
        ax.set_ylim(0, 1.08 * min(max(peaks), 3 * max(peaks[:: len(fits)])) or 1)
    unit = "day" if analysis.spec.in_days else "unit of time"
    name = "Excess hazard" if cohorts[0].is_net else "Hazard"
    clock.mark(ax, analysis, f"{name} (per {unit})")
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
    ax: Axes,
    cohorts: list[Cohort],
    models: list[PlottedModel],
    others: list[canvas.Key],
    below: float = 0,
    under_data: bool = False,
) -> None:
    fits = [canvas.Shown(each.fit, each.label) for each in models]
    legend(
        ax, [swatch(each.label, each.colour) for each in cohorts], fits, others, below, under_data
    )
