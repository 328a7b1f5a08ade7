"""Groups of rows as the plots over time draw them: their curves, bands, styles and legend."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb

from arcsurv.arrays import FloatArray, IntArray
from arcsurv.data.rounding import at_upper_bounds
from arcsurv.data.sample import Sample
from arcsurv.data.subjects import subjects_of
from arcsurv.diagnostics.groups import divide
from arcsurv.fitting.fit import Fit
from arcsurv.formula.table import Table
from arcsurv.inference.analysis import Analysis
from arcsurv.nonparametric.curves import Curve, Times, Window, observed_curve
from arcsurv.nonparametric.net_survival import net_curve, of_excess_deaths
from arcsurv.prediction.negative_hazard import negative_from, warn_of_negative_hazard
from arcsurv.report.plots import canvas, levels
from arcsurv.report.text.numbers import level

POINTS = 160
FITTED: tuple[canvas.Style, ...] = (
    {"linewidth": 1.8, "linestyle": "-"},
    {"linewidth": 1.3, "linestyle": (0, (3.5, 2))},
    {"linewidth": 1.5, "linestyle": (0, (1, 1.3))},
    {"linewidth": 1.3, "linestyle": (0, (6, 1.5, 1, 1.5))},
)
# A good fit lies on the data's curve, so that is thin, dark and on top, and the fit wide and pale.
OBSERVED: canvas.Style = {"linewidth": 0.8, "zorder": 3}
_UNDER_DATA: canvas.Style = {"linewidth": 2.8, "alpha": 0.5}
_BAND: canvas.Style = {"alpha": 0.13, "linewidth": 0, "gid": "band"}
_MARKS, _BRIEF, _ENOUGH_LEFT = 3, 12, 10


class Cohort(NamedTuple):
    """One group as it is drawn."""

    label: str
    colour: str
    #: Its subjects, as ``followed`` gives them.
    sample: Sample
    times: Times
    window: Window
    #: Its name in few letters, and the positions of its training rows.
    name: str
    rows: IntArray

    @property
    def is_net(self) -> bool:
        """Whether there is a background, which the curves leave out."""
        return self.sample.background is not None and self.sample.covariates.background is None

    @property
    def ends_with_its_rows(self) -> bool:
        """Whether a fitted curve is made from the rows in view, and so cannot run past them."""
        has_column = self.sample.background is not None and self.sample.background.table is None
        return bool(self.times.entry.any()) or self.window.until < np.inf or has_column

    def observed(self, fit: Fit) -> Curve:
        """Return its model-free curve. With a background column, the fit attributes the deaths."""
        since, background = self.window.since, self.sample.background
        if background is None or not self.is_net:
            return observed_curve(self.times, self.window)
        if not self.times.suit_kaplan_meier:
            return Curve(np.array([since]), np.ones(1))
        if background.table is None:
            return of_excess_deaths(self.times, fit.excess_probability(self.sample), since)
        # Where few are left, one very old subject's weight would throw the curve about.
        seen = np.sort(self.times.last_seen)
        end = max(seen[-min(_ENOUGH_LEFT, len(seen) // 2 + 1)], since)
        return net_curve(self.sample, since, end, POINTS)


def followed(sample: Sample, rows: IntArray, all_causes: bool = False) -> Sample:
    """Return some rows with split follow-up joined, and labelled by their last piece's position.

    A subject who moves between groups begins anew in each.
    """
    part = sample.take(rows)
    part = replace(part, covariates=part.all_causes) if all_causes else part
    part = replace(part, table=Table(part.table.columns, pd.Index(rows)))
    if part.subject is None:
        return part
    part = subjects_of(part).sample
    order = np.argsort(part.window()[0], kind="stable")
    is_first = np.empty(len(part), dtype=bool)
    is_first[order] = ~pd.Index(part.subject[order]).duplicated()
    return replace(part, is_first=is_first)


def cohorts_of(
    analysis: Analysis,
    by: Any,
    purpose: str,
    net: bool | None = None,
    labels: levels.UserLabels = None,
) -> list[Cohort]:
    """Return the groups that ``by`` asks for, each with the span over which it is in view.

    With a background they are net, unless only all causes have an estimate to set beside them.
    """
    sample = analysis.sample(purpose)
    if net is None:
        has_table = sample.background is not None and sample.background.table is not None
        all_causes = has_table and not Times.of(at_upper_bounds(sample)).suit_kaplan_meier
    else:
        all_causes = analysis.for_predictions(net) is not analysis
    groups, cohorts = divide(analysis, sample, by), []
    shown = levels.of_column(analysis, groups.name, [name for name, _ in groups.members], labels)
    are_brief = all(len(each.name) <= _BRIEF for each in shown)
    for (_, rows), (whole, alone, colour) in zip(groups.members, shown, strict=True):
        part = followed(sample, rows, all_causes)
        times, first = Times.of(at_upper_bounds(part)), part.first_rows()
        label = levels.in_legend(whole, f"(n = {first.filled(first.frequency, 1).sum():,.0f})")
        brief = whole if are_brief else alone
        cohorts.append(Cohort(label, colour, part, times, times.window(), brief, rows))
    shared = Window(max(c.window.since for c in cohorts), min(c.window.until for c in cohorts))
    kept = [
        np.mean((c.times.last_seen > shared[0]) & (c.times.lower <= shared[1])) for c in cohorts
    ]
    # Groups compare best over one window, unless they are in view at quite different times.
    if min(kept) >= 0.5:
        cohorts = [each._replace(window=shared) for each in cohorts]
    return cohorts


def check_hazard(fit: Fit, samples: list[Sample], until: float) -> None:
    """Warn if a spline's hazard is negative within what is drawn."""
    starts = np.concatenate([negative_from(fit, each.covariates) for each in samples])
    warn_of_negative_hazard(starts, until)


def estimator_name(cohorts: list[Cohort]) -> str:
    """Return whose nonparametric estimate the groups call for."""
    is_plain, background = (
        all(c.times.suit_kaplan_meier for c in cohorts),
        cohorts[0].sample.background,
    )
    if background is None or not cohorts[0].is_net:
        return "Kaplan–Meier" if is_plain else "Turnbull"
    if not is_plain:
        return "no model-free estimate"
    return "deaths that the fit calls excess" if background.table is None else "Pohar Perme"


def line_style(colour: str, place: int, several: bool, under_data: bool = False) -> canvas.Style:
    """Return the style of the fit's (0) or another model's curve.

    With one group, colour is free to tell the models apart.
    """
    colour = colour if several else canvas.COLOURS[place]
    style = {"color": colour, "gid": "naive" if place else "fitted", **FITTED[place]}
    return widened(style) if under_data and not place else style


def widened(style: canvas.Style) -> canvas.Style:
    """Return a fitted line as it is drawn under the data's, with its dashes no longer."""
    if not isinstance(dashes := style["linestyle"], str):
        shrink = style["linewidth"] / _UNDER_DATA["linewidth"]
        dashes = (0, tuple(shrink * each for each in dashes[1]))
    return style | _UNDER_DATA | {"linestyle": dashes}


def darker(colour: str) -> str:
    """Return the shade of a group's own data, which shows against its fitted curve in grey too."""
    red, green, blue = (0.55 * each for each in to_rgb(colour))
    return to_hex((red, green, blue))


def symbol(colour: str) -> canvas.Style:
    """Return the marker that goes with a colour, by which a group is known in grey."""
    marker = canvas.MARKERS[canvas.COLOURS.index(colour)]
    return {"color": colour, "marker": marker, "markersize": 4.5, "markerfacecolor": "white"}


def mark(ax: Axes, x: FloatArray, y: FloatArray, colour: str) -> None:
    """Put a group's marker on its curve at a few places, which differ between groups."""
    if not len(x):
        return
    offset = (0.45 + 0.38 * canvas.COLOURS.index(colour)) % 1
    places = ((np.arange(_MARKS) + offset + 0.6) / (_MARKS + 0.6) * len(x)).astype(int)
    ax.plot(x[places], y[places], linestyle="none", zorder=5, gid="marks", **symbol(colour))


def shade(ax: Axes, times: FloatArray, limits: Any, colour: str, alpha: float) -> list[canvas.Key]:
    """Draw a confidence band, and return its legend entry if the fit has one."""
    if not np.isfinite(limits).any():
        return []
    ax.fill_between(times, *limits, color=colour, **_BAND)
    text = f"{level(alpha)} pointwise band"
    return [canvas.key(text, color=canvas.GREY, alpha=0.35, linewidth=8, solid_capstyle="butt")]


def legend(
    ax: Axes,
    groups: list[canvas.Key],
    fits: list[canvas.Shown],
    others: list[canvas.Key],
    below: float = 0,
    under_data: bool = False,
) -> None:
    """Put the groups, if there are several, beside the kinds of line."""
    several = len(groups) > 1
    lines = [
        canvas.key(label, **line_style(canvas.INK, place, several, under_data))
        for place, (_, label) in enumerate(fits)
    ]
    canvas.legend(ax, *((groups, [*lines, *others]) if several else (lines, others)), below=below)


def swatch(label: str, colour: str) -> canvas.Key:
    """Return a group's legend entry."""
    return canvas.key(levels.in_legend(label), linewidth=1.8, **symbol(colour))
