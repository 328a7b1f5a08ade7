"""Observed against typical times, with the outliers labelled."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from arcsurv.arrays import FloatArray
from arcsurv.data.subjects import subjects_of
from arcsurv.diagnostics.residuals import observed_time
from arcsurv.errors import counted
from arcsurv.inference.analysis import Analysis
from arcsurv.report.plots import canvas
from arcsurv.selection import outliers, screening
from arcsurv.selection.diagnosis import diagnosis

_MOST_ORDINARY, _MOST_MARKED, _MOST_LABELS = 1500, 300, 6
_LABEL_POINTS = 8
_STYLES = {
    screening.TOO_LONG: ("^", canvas.COLOURS[1]),
    screening.TOO_SHORT: ("v", canvas.COLOURS[0]),
    screening.UNUSUAL: ("s", canvas.COLOURS[2]),
}


def observed_against_typical(analysis: Analysis, ax: Axes | None) -> Axes:
    """Draw the rows, mark those that ``outliers()`` lists, and label the worst."""
    sample = subjects_of(analysis.sample("plot.outliers()")).last
    listed, notes = _to_mark(analysis)
    if len(sample) > _MOST_ORDINARY:
        notes.append(f"Grey: a random {_MOST_ORDINARY:,} of {counted(len(sample), 'row')}.")
        sample = sample.take(np.random.default_rng(0).choice(len(sample), _MOST_ORDINARY, False))
    with np.errstate(all="ignore"):
        typical = np.exp(outliers.log_typical_time(analysis.fit, sample))
    # A row has no median without a finite coefficient, or where survival levels off above a half.
    if (lost := analysis.fit.undetermined(sample.covariates) | ~np.isfinite(typical)).any():
        notes.append(f"Not drawn: {counted(lost.sum(), 'row')} with no finite typical time.")
    points = np.column_stack([np.where(lost, np.nan, typical), observed_time(sample)])
    ax = canvas.axes(ax)
    ax.set(xscale="log", yscale="log")
    exact, ordinary, marked = (sample.lower == sample.upper) | sample.is_rounded, [], []
    for rows, name, face in ((exact, "event", canvas.GREY), (~exact, "censored", "none")):
        if rows.any():
            style = {"marker": "o", "markersize": 3, "markeredgewidth": 0.6, "color": canvas.GREY}
            ordinary.append(_scatter(ax, points[rows], name, markerfacecolor=face, **style))
    flagged = listed[["typical", "observed"]].to_numpy()
    for kind, (marker, colour) in _STYLES.items():
        if (rows := (listed["kind"] == kind).to_numpy()).any():
            marked.append(_scatter(ax, flagged[rows], kind, marker=marker, color=colour, ms=6))

    _frame(ax, np.vstack([points, flagged]))
    ax.plot(ax.get_xlim(), ax.get_xlim(), color=canvas.INK, linewidth=0.8)
    ordinary.append(canvas.key("observed = typical", color=canvas.INK, linewidth=0.8))
    time = canvas.time_name(analysis)
    canvas.label(ax, f"Typical {time} (fitted median)", f"Observed {time}")
    columns = (ordinary, marked) if marked else canvas.in_two_columns(ordinary)
    canvas.legend(ax, *columns, title="\n".join(notes) or None)
    _label_worst(ax, flagged, listed.index)
    return ax


def _to_mark(analysis: Analysis) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows to mark, and what a reader must know about them."""
    if not analysis.fit.is_regular:
        none = pd.DataFrame(columns=["kind", "typical", "observed"], dtype=float)
        return none, ["The fit is not regular, so no row is marked."]
    table = outliers.outliers(analysis, screening.DEFAULT_ALPHA, _MOST_MARKED)
    notes = ["No row is an outlier."] if table.empty else []
    if (found := diagnosis(analysis)) and found.outliers.total > len(table):
        notes.append(f"Marked: the worst {len(table)} of {found.outliers.total:,} outliers.")
    return table, notes


def _scatter(ax: Axes, points: FloatArray, name: str, **style: Any) -> canvas.Key:
    ax.plot(*points.T, linestyle="none", gid=name, **style)
    return canvas.key(name, linestyle="none", **style)


def _frame(ax: Axes, points: FloatArray) -> None:
    """Set the limits, with room at the edges for labels."""
    for values, limit in zip(points.T, ("xlim", "ylim"), strict=True):
        logs = np.log(values[(values > 0) & (values < np.inf)]).clip(-500, 500)
        logs = logs if len(logs) else np.zeros(1)
        margin = 0.1 * np.ptp(logs) if np.ptp(logs) > 1e-6 else 0.5
        ax.set(**{limit: np.exp([logs.min() - margin, logs.max() + margin])})
    canvas.plain_log_ticks(ax.xaxis)
    canvas.plain_log_ticks(ax.yaxis)


def _label_worst(ax: Axes, points: FloatArray, labels: pd.Index) -> None:
    """Put each label at the nearest spot that is clear of the marked rows and the other labels."""
    if not len(points):
        return
    canvas.lay_out(ax)
    pixel = canvas.whole_figure(ax).dpi / 72
    centres = ax.transData.transform(points)
    taken = [Bbox([each, each]).padded(3 * pixel) for each in centres if np.isfinite(each).all()]
    directions = [(1, 0), (-1, 0), (0, 1), (1, 1), (-1, 1), (1, -1), (-1, -1), (0, -1)]
    for point, centre, label in zip(points[:_MOST_LABELS], centres, labels, strict=False):
        text = canvas.shortened(label, 18)
        half = np.array([0.34 * len(text) + 0.2, 0.65]) * _LABEL_POINTS
        for distance, direction in product((4, 12, 22, 34, 48), directions):
            shift = np.array(direction) * (half + distance)
            box = Bbox([centre + (shift - half) * pixel, centre + (shift + half) * pixel])
            if all(ax.bbox.contains(*p) for p in box.get_points()) and not box.count_overlaps(
                taken
            ):
                line = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}
                ax.annotate(
                    text,
                    tuple(point),
                    tuple(shift),
                    textcoords="offset points",
                    ha="center",
                    va="center",
                    size=_LABEL_POINTS,
                    arrowprops=line if distance > 4 else None,
                    bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.8},
                    **canvas.LITERAL,
                ).set_in_layout(False)
                taken.append(box)
                break
