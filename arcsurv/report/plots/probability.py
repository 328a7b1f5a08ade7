"""The share failed against log time, on paper that makes a family straight."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError, counted
from arcsurv.families import WEIBULL_TYPES
from arcsurv.fitting.fit import Fit
from arcsurv.formula.table import Source
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.parameters import parameter_rows
from arcsurv.nonparametric.curves import Window
from arcsurv.nonparametric.fitted_curves import Group
from arcsurv.prediction import quantities
from arcsurv.prediction.predictor import Predictor
from arcsurv.report.plots import canvas, cohorts, levels
from arcsurv.report.plots.bands import survival_limits
from arcsurv.report.plots.cohorts import Cohort
from arcsurv.report.plots.paper import Paper
from arcsurv.report.ratios import Labels
from arcsurv.report.text.numbers import amount, level

HEIGHT = 3.7
_MOST_POINTS, _NET_POINTS = 500, 40
_MOST_CONDITIONS = 3


class Positions(NamedTuple):
    """The points of one group: times, and the shares estimated to have failed by then."""

    time: FloatArray
    failed: FloatArray


def probability(
    analysis: Analysis,
    by: Any,
    at: Any,
    paper: str | None,
    alpha: float | None,
    labels: levels.UserLabels,
    ax: Axes | None,
) -> Axes:
    """Draw each group's plotting positions and fitted lines, and the lines at ``at``."""
    net = None if analysis.spec.background is None else True
    words = Labels({} if labels is None else labels)
    groups = cohorts.cohorts_of(analysis, by, "plot.probability()", net, labels)
    fits, conditions = canvas.fit_and_standard(analysis), _conditions(analysis, at, words)
    sheet = Paper.named(paper) if paper else Paper.of(_straight(fits), groups[0].sample)
    points = [positions(analysis.fit, each) for each in groups]
    shares = _shares_in_view(analysis.fit, groups, points)
    span = _times_in_view(analysis, groups, points, conditions, shares)
    ax, several = canvas.axes(ax, HEIGHT), len(groups) + len(conditions) > 1

    cohorts.check_hazard(analysis.fit, [each.sample for each in groups], span[1])
    keys, band = [], list[canvas.Key]()
    size = 4.5 if max(len(each.time) for each in points) < 60 else 2.8
    for cohort, found in zip(groups, points, strict=True):
        grid, curve = _grid(cohort, span), partial(_survival, cohort.window)
        for place, (fit, _) in enumerate(fits):
            heights = curve(fit, cohort.sample, grid)
            ax.plot(grid, 1 - heights, **cohorts.line_style(cohort.colour, place, several))
            if several and not place and not len(found.time):
                _mark(ax, grid, 1 - heights, shares, cohort.colour)
            if alpha is not None and not place:
                limits = survival_limits(curve, fit, cohort.sample, grid, heights, alpha)
                band = cohorts.shade(ax, grid, 1 - limits, cohort.colour, alpha) or band
        style: canvas.Style = {"color": cohort.colour if several else canvas.INK}
        _mark_censored(ax, cohort, style["color"])
        marker = cohorts.symbol(cohort.colour)["marker"]
        style |= {"marker": marker, "markersize": size, "linestyle": "none", "markeredgewidth": 0}
        ax.plot(*_visible(found, sheet), gid="observed", zorder=4, **style)
        is_line = several and not len(found.time)
        own = cohorts.swatch(cohort.label, cohort.colour)
        keys.append(own if is_line else canvas.key(cohort.label, **style))
    taken = [each.colour for each in groups]
    colours = [each for each in reversed(canvas.COLOURS) if each not in taken] + taken[::-1]
    for (name, row), colour in zip(conditions.items(), colours, strict=False):
        band = _draw_condition(ax, analysis, fits, row, span, shares, colour, alpha) or band
        keys.append(cohorts.swatch(name, colour))

    ax.set_xscale("log")
    ax.set_xlim(*span)
    canvas.plain_log_ticks(ax.xaxis)
    sheet.rule(ax, *shares)
    share = "Net percent" if groups[0].is_net else "Percent"
    name = f"{share} failed ({sheet.name}){_adjusted(groups)}"
    canvas.label(ax, canvas.time_name(analysis), name)
    others = [] if several else [(keys[0][0], f"{cohorts.estimator_name(groups)} positions")]
    if not any(len(each.time) for each in points):
        others = [canvas.key("no position lies below 100%", linestyle="none")]
    if any(line.get_gid() == "censored" for line in ax.lines):
        others.append(canvas.key("censored", color=canvas.INK, marker="|", linestyle="none"))
    is_life_test = not analysis.design_spec.columns and not several
    depth = _write_under(ax, _figures(analysis, fits, alpha)) if is_life_test else 0
    cohorts.legend(ax, keys, fits, [*others, *band], depth)
    return ax


def _write_under(ax: Axes, lines: list[str]) -> float:
    """Write lines under the axes, where they hide no point, and return their height."""
    place: canvas.Style = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top"}
    text = ax.annotate("\n".join(lines), (0, 0), (0, -canvas.name_depth(ax)), size="small", **place)
    canvas.make_room(ax, depth := 1.22 * float(text.get_fontsize()) * len(lines) + 6)
    return depth


def _straight(fits: list[canvas.Shown]) -> Fit:
    """Return the fit whose paper is used: the standard one, unless a link decides."""
    return fits[-1].fit if fits[0].fit.family.has_time_scale else fits[0].fit


def positions(fit: Fit, cohort: Cohort) -> Positions:
    """Return a point for each drop in the group's Kaplan-Meier or Turnbull curve.

    At an exact time it stands halfway down the drop. Over an interval the curve is known only at
    the ends, so it stands at the later one.
    """
    time, survival = cohort.observed(fit)
    if cohort.is_net and cohort.sample.background and cohort.sample.background.table:
        # Pohar Perme's curve may rise, so its drops alone would mislead.
        failed = 1 - _unconditional(fit, cohort.sample, cohort.window, survival)
        inside = np.flatnonzero((survival < 1) & (failed > 0) & (failed < 1))
        inside = inside[canvas.thinned(np.log(time[inside]), _NET_POINTS)]
        return Positions(time[inside], failed[inside])
    # Turnbull's search leaves traces of mass in intervals that should have none.
    least = 0 if cohort.times.suit_kaplan_meier else 1e-3 / len(cohort.sample)
    drops = np.flatnonzero(-np.diff(survival) > least)
    is_exact = (time[drops] == time[drops + 1]) & (cohort.sample.recorded is None)
    before, after = survival[drops], survival[drops + 1]
    heights = np.where(is_exact, (before + after) / 2, after)
    failed = 1 - _unconditional(fit, cohort.sample, cohort.window, heights)
    # The paper has no place for a share of 1.
    kept = (heights > least) & (failed > 0) & (failed < 1)
    return Positions(time[drops + 1][kept], failed[kept])


def _unconditional(fit: Fit, sample: Sample, window: Window, survival: FloatArray) -> FloatArray:
    """Add the failures before and after the window, which only the fit can supply."""
    if window == Window():
        return survival
    top, bottom = Group(fit, sample).untruncated(np.array(window))
    return bottom + (top - bottom) * survival


def _survival(window: Window, fit: Fit, sample: Sample, grid: FloatArray) -> FloatArray:
    return _unconditional(fit, sample, window, Group(fit, sample).survival(grid, window))


def _adjusted(groups: list[Cohort]) -> str:
    is_truncated = any(each.window != Window() for each in groups)
    return ",\nadjusted for truncation by the fit" if is_truncated else ""


def _grid(cohort: Cohort, span: FloatArray) -> FloatArray:
    """A line crosses the whole plot, unless it depends on which rows are in view."""
    (since, until), (start, end) = cohort.window, span
    if cohort.sample.is_truncated or cohort.ends_with_its_rows:
        end = min(until, max(cohort.times.last_seen.max(), since, start))
    return np.unique(np.r_[since, np.geomspace(max(since, start), end, cohorts.POINTS)])


def _shares_in_view(fit: Fit, groups: list[Cohort], points: list[Positions]) -> FloatArray:
    """Cover the points, and the fitted share at the end of a follow-up with few failures."""
    ends = [Group(fit, c.sample).untruncated(c.times.last_seen.max()[None])[0] for c in groups]
    shares = np.concatenate([each.failed for each in points])
    top = np.r_[shares, np.clip(1 - np.nan_to_num(ends), 1e-9, 0.9)].max()
    low = shares.min() if len(shares) else top / 10
    odds = np.array([low / (1 - low) / 3, 2.5 * top / (1 - top)])
    return odds / (1 + odds)


def _times_in_view(
    analysis: Analysis,
    groups: list[Cohort],
    points: list[Positions],
    conditions: Mapping[str, pd.DataFrame],
    shares: FloatArray,
) -> FloatArray:
    seen = np.concatenate([each.times.last_seen for each in groups])
    failures = np.concatenate([each.time for each in points])
    times = [(failures if len(failures) else seen[seen > 0]).min(), seen.max()]
    for row in conditions.values():
        at = [shares[0], min(shares[1], 0.5)]
        times += list(_predictor(analysis).predict(quantities.quantile, row, at)["estimate"])
    logs = np.log([each for each in times if 0 < each < np.inf])
    margin = 0.12 * np.ptp(logs) or 1.0
    return np.exp([logs.min() - margin, logs.max() + margin / 2])


def _visible(found: Positions, paper: Paper) -> Positions:
    kept = canvas.thinned(paper.height(found.failed), _MOST_POINTS)
    return Positions(found.time[kept], found.failed[kept])


def _mark(ax: Axes, grid: FloatArray, failed: FloatArray, shares: FloatArray, colour: str) -> None:
    """Put its marker on a line that has no points of its own."""
    in_view = (failed > shares[0]) & (failed < shares[1])
    cohorts.mark(ax, grid[in_view], failed[in_view], colour)


def _mark_censored(ax: Axes, cohort: Cohort, colour: str) -> None:
    times = np.unique(cohort.times.lower[(cohort.times.upper == np.inf) & (cohort.times.lower > 0)])
    if len(times := times[canvas.thinned(np.log(times), _MOST_POINTS)]):
        style: canvas.Style = {"marker": "|", "linestyle": "none", "alpha": 0.7, "gid": "censored"}
        floor = np.full(len(times), 0.015)
        ax.plot(times, floor, transform=ax.get_xaxis_transform(), color=colour, **style)


def _predictor(analysis: Analysis, fit: Fit | None = None) -> Predictor:
    return Predictor(fit or analysis.fit, analysis.design_spec, analysis.spec.in_days)


def _conditions(analysis: Analysis, at: Any, words: Labels) -> dict[str, pd.DataFrame]:
    """Return each row of covariates at which a line is wanted, by its name in the legend."""
    if at is None:
        return {}
    columns = analysis.design_spec.columns
    if not columns:
        raise ArcSurvError("The model has no covariates to set, so it has only the one line.")
    rows = pd.DataFrame(Source(at).table(columns).columns)
    if len(rows) > _MOST_CONDITIONS:
        raise ArcSurvError(
            f"The plot has room for lines at {_MOST_CONDITIONS} settings of the covariates, not "
            f"{len(rows):,}. Choose fewer."
        )
    return {
        levels.setting(words, columns, values) + " (predicted)": rows[at : at + 1]
        for at, values in enumerate(rows.itertuples(index=False))
    }


def _draw_condition(
    ax: Axes,
    analysis: Analysis,
    fits: list[canvas.Shown],
    row: pd.DataFrame,
    span: FloatArray,
    shares: FloatArray,
    colour: str,
    alpha: float | None,
) -> list[canvas.Key]:
    grid, band = np.geomspace(span[0], span[1], cohorts.POINTS), []
    for place, (fit, _) in enumerate(fits):
        found = _predictor(analysis, fit).predict(
            quantities.survival, row, grid, None, alpha or 0.05
        )
        ax.plot(grid, 1 - found["estimate"].to_numpy(), **cohorts.line_style(colour, place, True))
        if not place:
            _mark(ax, grid, 1 - found["estimate"].to_numpy(), shares, colour)
        if alpha is not None and not place:
            band = cohorts.shade(
                ax, grid, 1 - found[["lower", "upper"]].T.to_numpy(), colour, alpha
            )
    return band


def _figures(analysis: Analysis, fits: list[canvas.Shown], alpha: float | None) -> list[str]:
    """Return the figures that a life test reports, for a model without covariates."""

    def line(name: str, row: pd.Series) -> str:
        value, lower, upper = row[["estimate", "lower", "upper"]]
        has_limits = alpha and not np.isnan(lower + upper)
        return f"{name} {amount(value)}" + f" ({amount(lower)} to {amount(upper)})" * bool(
            has_limits
        )

    counts, lines = analysis.spec.row_counts, []
    for fit, label in fits:
        # The characteristic life is the time by which 1 - 1/e have failed.
        shares, row = [0.1, -np.expm1(-1)], pd.DataFrame(index=range(1))
        lives = _predictor(analysis, fit).predict(
            quantities.quantile, row, shares, None, alpha or 0.05
        )
        indent = "   " * (len(fits) > 1)
        lines += [f"{label}:"] * (len(fits) > 1) + [indent + line("B10", lives.iloc[0])]
        if fit.interior.reduced.predictive in WEIBULL_TYPES:
            lines.append(indent + line("characteristic life", lives.iloc[1]))
            if (shape := parameter_rows(fit, alpha or 0.05).get("shape")) is not None:
                lines.append(indent + line("shape", shape.iloc[0]))
    heading = f"{counted(counts.subjects, 'unit')}, {counted(counts.events, 'failure')}"
    return [heading + (f"; {level(alpha)} intervals" if alpha else ""), *lines]
