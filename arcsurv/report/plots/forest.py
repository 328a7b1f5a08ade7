"""Ratios and their intervals, across families."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from arcsurv.arrays import FloatArray
from arcsurv.fitting.fit import Fit
from arcsurv.formula.design_spec import Covariates
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.parameters import changes_with_time
from arcsurv.inference.wald import coefficient_table, normal_quantile
from arcsurv.prediction import quantities
from arcsurv.prediction.predictor import predict_cells
from arcsurv.report.plots import canvas
from arcsurv.report.summary import compared_fits
from arcsurv.report.text.effects import Effect, effects

MOST_TERMS = 24
# The log of the largest ratio that the axis stretches to. Wider intervals run off its end.
_FARTHEST = np.log(1e6)


class Slope(NamedTuple):
    """A slope of the main formula, or of the log odds of cure."""

    parameter: str
    effect: Effect

    @property
    def label(self) -> str:
        prefix = "" if self.parameter == "scale" else f"{self.parameter}: "
        return canvas.wrapped(prefix + self.effect.plain + self.effect.per, 18)


def slopes_of(analysis: Analysis) -> list[Slope]:
    """Return the slopes that are ratios. A treatment may act on the cure alone."""
    names = [name for name in ("scale", "cure") if name in analysis.fit.interior.bases]
    return [Slope(name, each) for name in names for each in effects(analysis, name)]


def coefficients(analysis: Analysis, families: list[str] | None, ax: Axes | None) -> Axes:
    """Draw the slopes as ratios or, where there are none, the median time."""
    compared = compared_fits(analysis, families)
    own, slopes = analysis.fit, slopes_of(analysis)
    shown, ratio = _clearest(own, slopes), own.family.main.ratio
    left_out = {name: "failed" for name, fit in compared.items() if fit.status.cause == "failed"}
    if shown:
        # A time ratio and a hazard ratio cannot share an axis.
        unlike = [name for name, fit in compared.items() if fit.family.main.ratio != ratio]
        left_out |= dict.fromkeys(unlike, "is on another scale")
    fits = {name: fit for name, fit in compared.items() if name not in left_out}
    changing = np.array(own.names)[changes_with_time(analysis) & (not own.family.has_time_scale)]
    changes = [each.parameter == "scale" and each.effect.name in changing for each in shown]
    if shown:
        names = [each.label for each in shown]
        logs = np.array([_log_ratios(fit, shown) for fit in fits.values()])
        logs[:, changes] = np.nan
        measures = {"scale": ratio_name(own), "cure": "odds ratio of cure"}
        title = " or ".join(dict.fromkeys(measures[each.parameter] for each in shown))
        title = f"{title.capitalize()}, with 95% interval"
        if analysis.spec.cure_formula is not None and shown[0].parameter == "scale":
            title += f"\n({measures['scale']}s are of those not cured)"
        if analysis.spec.background is not None:
            title += "\n(of the excess mortality)"
        if len(shown) < len(slopes):
            title += f"\n(the {len(shown)} clearest of {len(slopes):,} slopes)"
    else:
        reference = analysis.design_spec.factors
        names = ["reference row" if reference else "all rows"]
        logs = np.array([_log_median(analysis, fit) for fit in fits.values()])
        net = "" if analysis.spec.background is None else "net "
        title = f"Median {net}{canvas.time_name(analysis)}, with 95% interval"

    ax = canvas.axes(ax, height(len(names), len(fits)))
    ax.set_xscale("log")
    ax.set_xlim(*np.exp(_limits(logs, around_one=bool(shown))))
    canvas.plain_log_ticks(ax.xaxis)
    rows, keys = np.arange(len(names)), []
    for place, (name, fit) in enumerate(fits.items()):
        estimate, lower, upper = np.exp(logs[place].clip(-200, 200)).T
        level = rows + 0.76 * ((place + 0.5) / len(fits) - 0.5)
        colour = canvas.COLOURS[place % len(canvas.COLOURS)]
        style: canvas.Style = {
            "color": colour,
            "marker": canvas.MARKERS[place % 6],
            "markersize": 4.5,
        }
        ax.hlines(level, lower, upper, color=colour, linewidth=1.4 if place else 2.2)
        ax.plot(estimate, level, linestyle="none", gid=name, **style)
        keys.append(canvas.key(f"{name} (no interval)" if not fit.is_regular else name, **style))
    keys += [
        canvas.key(f"{name} {why}", linestyle="none")
        for name, why in left_out.items()
        if families is not None or why == "failed"
    ]
    for row in rows[1::2]:
        ax.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", linewidth=0, zorder=0)
    for row in rows[~np.isfinite(logs[..., 0]).any(axis=0)]:
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        where = ax.get_yaxis_transform()
        text = "changes with time" if shown and changes[row] else "no finite estimate"
        ax.text(0.02, row, text, transform=where, va="center", size="small", bbox=box)
    if shown:
        ax.axvline(1, color=canvas.INK, linewidth=0.8, zorder=1)
    ax.set_yticks(rows, names, **canvas.LITERAL)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    canvas.label(ax, title, "")
    canvas.legend(ax, *canvas.in_two_columns(keys))
    return ax


def ratio_name(fit: Fit) -> str:
    """Return what the exponential of a main coefficient is called."""
    return (fit.family.main.ratio or "exp(coefficient)").replace("_", " ")


def height(terms: int, families: int) -> float:
    """Return the inches that so many terms need."""
    return 0.8 + max(min(terms, MOST_TERMS), 2) * max(0.11 * families, 0.36)


def _clearest(fit: Fit, slopes: list[Slope]) -> list[Slope]:
    """Return, in the formula's order, as many slopes as fit on a page."""
    p = np.nan_to_num(_rows(fit, slopes, ["p"]).ravel(), nan=1)
    return [slopes[place] for place in np.sort(np.argsort(p, kind="stable")[:MOST_TERMS])]


def _rows(fit: Fit, slopes: list[Slope], columns: list[str]) -> FloatArray:
    tables = {name: coefficient_table(fit, name=name) for name in {s.parameter for s in slopes}}
    return np.array([tables[name].loc[effect.name][columns] for name, effect in slopes])


def _log_ratios(fit: Fit, slopes: list[Slope]) -> FloatArray:
    values = _rows(fit, slopes, ["estimate", "lower", "upper"]) * [[s.effect.step] for s in slopes]
    return np.where(np.isfinite(values), values, np.nan)


def _log_median(analysis: Analysis, fit: Fit) -> FloatArray:
    designs = analysis.design_spec.designs
    row = Covariates({name: np.eye(len(design.names), 1) for name, design in designs.items()})
    half, start = np.array([0.5]), np.float64(0)
    cells = predict_cells(fit, quantities.quantile, row, half, start, normal_quantile(0.05))
    with np.errstate(divide="ignore"):
        return np.log(cells[0][:, [0, 2, 3]])


def _limits(logs: FloatArray, around_one: bool) -> FloatArray:
    values = logs[np.isfinite(logs)]
    if around_one or not len(values):
        values = np.r_[0, values.clip(-_FARTHEST, _FARTHEST)]
    margin = 0.05 * np.ptp(values) or 0.1
    return np.array([values.min() - margin, values.max() + margin])
