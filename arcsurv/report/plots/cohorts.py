"""Groups of rows as the plots over time draw them: their curves, bands, styles and legend."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.nonparametric import Times, Window
from arcsurv.inference.analysis import Analysis
from arcsurv.report.numbers import level
from arcsurv.report.plots import canvas
from arcsurv.report.plots.groups import divide

POINTS = 160
FITTED: tuple[canvas.Style, ...] = (
    {"linewidth": 1.9, "linestyle": "-"},
    {"linewidth": 1.4, "linestyle": (0, (3.5, 2))},
)
_BAND: canvas.Style = {"alpha": 0.13, "linewidth": 0, "gid": "band"}


class Cohort(NamedTuple):
    """One group as it is drawn."""

    label: str
    colour: str
    sample: Sample
    times: Times
    window: Window


def cohorts_of(analysis: Analysis, by: Any, purpose: str) -> list[Cohort]:
    """Return the groups that ``by`` asks for, each with the span over which it is in view."""
    sample = analysis.sample(purpose)
    groups, cohorts = divide(analysis, sample, by), []
    prefix = f"{canvas.shortened(groups.name, 16)}: " if groups.name else ""
    for (name, rows), colour in zip(groups.members, canvas.COLOURS, strict=False):
        part = sample.take(rows)
        times, subjects = Times.of(part), part.filled(part.frequency, 1).sum()
        label = f"{prefix}{canvas.shortened(name, 20)} (n = {subjects:,.0f})"
        cohorts.append(Cohort(label, colour, part, times, times.window()))
    shared = Window(max(c.window.since for c in cohorts), min(c.window.until for c in cohorts))
    kept = [
        np.mean((c.times.last_seen > shared[0]) & (c.times.lower <= shared[1])) for c in cohorts
    ]
    # Groups compare best over one window, unless they are in view at quite different times.
    if min(kept) >= 0.5:
        cohorts = [each._replace(window=shared) for each in cohorts]
    return cohorts


def estimator_name(cohorts: list[Cohort]) -> str:
    """Return whose nonparametric estimate the groups call for."""
    return "Kaplan–Meier" if all(c.times.suit_kaplan_meier for c in cohorts) else "Turnbull"


def line_style(colour: str, place: int, several: bool) -> canvas.Style:
    """Return the style of the robust (0) or naive (1) curve.

    With one group, colour is free to tell the two fits apart.
    """
    colour = colour if several else (canvas.ROBUST, canvas.NAIVE)[place]
    return {"color": colour, "gid": ("fitted", "naive")[place], **FITTED[place]}


def shade(ax: Axes, times: FloatArray, limits: Any, colour: str, alpha: float) -> list[canvas.Key]:
    """Draw a confidence band, and return its legend entry if the fit has one."""
    if not np.isfinite(limits).any():
        return []
    ax.fill_between(times, *limits, color=colour, **_BAND)
    text = f"{level(alpha)} pointwise band"
    return [canvas.key(text, color=canvas.GREY, alpha=0.35, linewidth=8, solid_capstyle="butt")]


def legend(
    ax: Axes, groups: list[canvas.Key], fits: list[canvas.Shown], others: list[canvas.Key]
) -> None:
    """Put the groups, if there are several, beside the kinds of line."""
    several = len(groups) > 1
    lines = [
        canvas.key(label, **line_style(canvas.INK, place, several))
        for place, (_, label) in enumerate(fits)
    ]
    canvas.legend(ax, *((groups, [*lines, *others]) if several else (lines, others)))


def swatch(label: str, colour: str) -> canvas.Key:
    """Return a group's legend entry."""
    return canvas.key(label, color=colour, linewidth=5)
