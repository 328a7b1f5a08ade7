"""The goodness-of-fit plot: events observed over expected, through time."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from arcsurv.arrays import FloatArray
from arcsurv.diagnostics.goodness_of_fit import Cell, GoodnessOfFit, goodness_of_fit
from arcsurv.diagnostics.residuals import observed_time
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.wald import normal_quantile
from arcsurv.nonparametric.quantiles import weighted_quantiles
from arcsurv.report.plots import canvas, cohorts, levels
from arcsurv.report.text.numbers import level, p_phrase, significant

# A count is drawn as at least this, so that it has a place on a logarithmic axis.
_LEAST_COUNT = 0.5
_FARTHEST = 100.0
_BAR: canvas.Style = {"color": canvas.INK, "marker": "|", "markersize": 9, "linestyle": "none"}


def observed_over_expected(
    analysis: Analysis, by: Any, alpha: float | None, ax: Axes | None, labels: levels.UserLabels
) -> Axes:
    """Draw each cell's ratio at the middle of its times, with its interval."""
    return draw_check(analysis, goodness_of_fit(analysis, by), alpha, ax, labels)


def draw_check(
    analysis: Analysis,
    check: GoodnessOfFit,
    alpha: float | None = 0.05,
    ax: Axes | None = None,
    labels: levels.UserLabels = None,
) -> Axes:
    """Draw a check that has been made."""
    cut_off = normal_quantile(alpha) if alpha is not None else np.nan
    first, last, is_log = event_times(analysis)
    groups = [(name, list(cells)) for name, cells in groupby(check.cells, lambda c: c.group)]
    named = levels.of_column(analysis, check.by, [name for name, _ in groups], labels)
    ax, keys, heights = canvas.axes(ax), [], [np.array([0.7, 1 / 0.7])]
    for place, ((_, cells), (name, _, colour)) in enumerate(zip(groups, named, strict=True)):
        ratio, margin = _ratios(cells)
        spans = np.clip([(each.start, each.end) for each in cells], first, last).T
        # Groups that share a cell stand a little apart in it.
        share = 0.5 + 0.4 * ((place + 0.5) / len(groups) - 0.5)
        low, high = np.log(spans) if is_log else spans
        times = (np.exp if is_log else np.positive)(low + share * (high - low))
        limits = ratio * np.exp(np.outer([-cut_off, cut_off], margin))
        ax.vlines(times, *limits, color=colour, linewidth=0.9, alpha=0.7, gid="intervals")
        style: canvas.Style = cohorts.symbol(colour) | {"linewidth": 1.2}
        ax.plot(times, ratio, gid="ratio", **style)
        keys.append(canvas.key(levels.in_legend(name), **style))
        # One wide interval may run off the axis.
        heights.append(np.fmax(ratio / 1.6, np.fmin(limits[0], ratio)))
        heights.append(np.fmin(ratio * 1.6, np.fmax(limits[1], ratio)))
    ax.axhline(1, color=canvas.INK, linewidth=0.8, zorder=1)
    shown = np.concatenate(heights).clip(1 / _FARTHEST, _FARTHEST)
    ax.set(yscale="log", ylim=(shown.min() / 1.1, shown.max() * 1.1))
    canvas.plain_log_ticks(ax.yaxis)
    if is_log:
        ax.set_xscale("log")
        canvas.plain_log_ticks(ax.xaxis)
    else:
        ax.locator_params(axis="x", nbins=5)
    events = "Events " if analysis.spec.background is None else "Excess deaths,\n"
    canvas.label(ax, canvas.time_name(analysis), f"{events}observed ÷ expected")
    guides = [] if alpha is None else [canvas.key(f"{level(alpha)} interval", **_BAR)]
    columns = canvas.in_two_columns(keys * (len(keys) > 1) + guides)
    canvas.legend(ax, *columns, title=outcome(check))
    return ax


def outcome(check: GoodnessOfFit) -> str:
    """Return the test's result in a line."""
    if not check.df:
        return "Too little information to test"
    sampled = f" (on {check.sampled:,} rows)" if check.sampled else ""
    return f"{p_phrase(check.pvalue)}; largest gap in survival {significant(check.gap, 2)}{sampled}"


def _ratios(cells: list[Cell]) -> tuple[FloatArray, FloatArray]:
    """Return the ratios, and errors of their logs that give the same z as the differences have."""
    *counts, error = np.array([(each.observed, each.expected, each.se) for each in cells]).T
    observed, expected = np.maximum(counts, min(_LEAST_COUNT, np.max(counts) / 20))
    ratio, difference = observed / expected, observed - expected
    is_apart = np.abs(ratio - 1) > 1e-6
    slope = np.divide(np.log(ratio), difference, out=1 / expected, where=is_apart)
    return ratio.clip(1 / _FARTHEST, _FARTHEST), error * slope


def event_times(analysis: Analysis) -> tuple[float, float, bool]:
    """Return the span of nearly all the events, and whether they need a logarithmic axis."""
    sample = analysis.rows("This plot").at_hand
    is_event, weight = sample.upper < np.inf, sample.filled(sample.weight, 1)
    times, shares = observed_time(sample)[is_event], np.array([0.02, 0.25, 0.98])
    first, quartile, last = weighted_quantiles(times, weight[is_event], shares)
    # Otherwise a quarter of the events would be crowded against the axis.
    return first, last, quartile - first < 0.06 * (last - first)
