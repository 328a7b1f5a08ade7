"""The curves of ``marginal()``, above their difference or ratio."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from arcsurv.errors import ArcSurvError
from arcsurv.inference.analysis import Analysis
from arcsurv.nonparametric.curves import Times
from arcsurv.prediction.extrapolation import UNKNOWN
from arcsurv.prediction.population import Request, chosen_values, marginal_tables
from arcsurv.report.plots import canvas, cohorts, levels
from arcsurv.selection.extrapolation import follow_up

_POINTS = 50
NAMES = {"survival": "survival", "rmst": "restricted mean", "hazard": "hazard"}
CONTRAST_NAMES: dict[Any, str] = {"difference": "Difference from", "ratio": "Ratio to"}


def marginal(
    analysis: Analysis,
    request: Request,
    contrast: str | None,
    net: bool,
    labels: levels.UserLabels,
    ax: Axes | None,
) -> Axes:
    """Draw the averaged curve at each value, and below it each one's contrast with the first."""
    quantity, alpha, predicting = request.quantity, request.alpha, analysis.for_predictions(net)
    if quantity == "cure":
        raise ArcSurvError(
            "A cured fraction does not change with time, so it has no curve to draw."
        )
    values = chosen_values(predicting, request.at, request.data)
    names, _, colours = zip(*levels.of_settings(analysis, values, labels), strict=True)
    several = len(names) > 1
    contrasts: list[str | None] = [None, contrast] if contrast and several else [None]
    times = times_to_draw(analysis, request.times, quantity)
    fits, request = (
        canvas.fit_and_standard(analysis),
        request._replace(at=values, times=times, net=net),
    )
    # Only the fit's own curves warn of going beyond the follow-up.
    tables = [
        marginal_tables(replace(analysis, fit=fit), request, contrasts, end)
        for (fit, _), end in zip(fits, (follow_up(analysis), UNKNOWN), strict=False)
    ]
    ax = canvas.axes(ax, canvas.SIZE[1] + 1.6 * (len(contrasts) - 1))
    panels, band = [ax, _panel_below(ax)] if len(contrasts) > 1 else [ax], list[canvas.Key]()
    grid = _times_of(tables[0][0], len(names))
    order = np.argsort(grid)
    for place, found in enumerate(tables):
        for first, (panel, table) in enumerate(zip(panels, found, strict=True)):
            cells = table[["estimate", "lower", "upper"]].to_numpy().reshape(-1, len(grid), 3)
            for curve, colour in zip(cells[:, order], colours[first:], strict=False):
                panel.plot(grid[order], curve[:, 0], **cohorts.line_style(colour, place, several))
                if not place and several:
                    cohorts.mark(panel, grid[order], curve[:, 0], colour)
                if not place:
                    band = cohorts.shade(panel, grid[order], curve[:, 1:].T, colour, alpha) or band

    ax.margins(x=0)
    ax.set_ylim(0, 1.02 if quantity == "survival" else None)
    canvas.label(ax, "", f"Standardised {'net ' * net}{NAMES[quantity]}")
    compared = ax.get_ylabel()
    if contrast and several:
        compared = _mark_contrast(panels[1], contrast, names[0])
    canvas.label(panels[-1], canvas.time_name(analysis), compared)
    keys = list(map(cohorts.swatch, names, colours))
    cohorts.legend(panels[-1], keys, fits, band)
    return ax


def times_to_draw(analysis: Analysis, times: Any, quantity: str) -> Any:
    """Return the times that were given, or a grid up to a single one or to the end of follow-up."""
    if times is not None:
        is_end = np.size(times) == 1
        return times_to(canvas.time_range(analysis, times)[1], quantity) if is_end else times
    if analysis.training is None:
        raise ArcSurvError(
            "A saved model does not hold the length of follow-up, so give the times to draw, as "
            "in times=365, with the rows to average over as data=."
        )
    seen = Times.of(analysis.training.at_hand.last_rows()).last_seen
    end = min(seen.max(), 4 * np.quantile(seen, 0.9, method="higher")) or seen.max()
    return times_to(end, quantity)


def times_to(end: float, quantity: str) -> np.ndarray:
    """Return enough times to draw a smooth curve."""
    # Curves bend most near 0, where a hazard may be 0 or infinite.
    return np.unique(end * np.linspace(0, 1, _POINTS)[3 * (quantity == "hazard") :] ** 1.5)


def _times_of(table: pd.DataFrame, curves: int) -> np.ndarray:
    level = table.index.get_level_values(-1)[: len(table) // curves]
    return np.asarray(level / pd.Timedelta(days=1) if level.dtype.kind == "m" else level, float)


def _panel_below(ax: Axes) -> Axes:
    """Give the lower part of some axes' place to new ones, with the same time axis."""
    figure: Any = ax.figure
    if place := ax.get_subplotspec():
        halves = place.subgridspec(2, 1, height_ratios=(5, 3))
        ax.set_subplotspec(halves[0])
        below = figure.add_subplot(halves[1], sharex=ax)
    else:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom + 0.42 * height, width, 0.58 * height))
        below = figure.add_axes((left, bottom, width, 0.36 * height), sharex=ax)
    ax.tick_params(labelbottom=False)
    return canvas.axes(below)


def _mark_contrast(ax: Axes, contrast: str, first: str) -> str:
    """Draw the line of no effect, and return the name of the axis."""
    ax.axhline(float(contrast == "ratio"), color=canvas.INK, linewidth=0.8)
    ax.margins(x=0)
    if contrast == "ratio":
        ax.set_yscale("log")
        canvas.plain_log_ticks(ax.yaxis)
    return f"{CONTRAST_NAMES[contrast]}\n{canvas.wrapped(first, 20)}"
