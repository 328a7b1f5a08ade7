"""The fitted incidence of each cause over its Aalen-Johansen estimate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from matplotlib.axes import Axes

from arcsurv.arrays import FloatArray
from arcsurv.competing.joint import JointFit
from arcsurv.competing.prediction import Question, Standardisation, marginal_tables
from arcsurv.competing.rows import censoring_others
from arcsurv.competing.status import Value, called, cause_named
from arcsurv.habits import explaining_arguments, no_attribute
from arcsurv.nonparametric.fitted_curves import Group
from arcsurv.nonparametric.incidence import aalen_johansen, incidence_from
from arcsurv.nonparametric.quantiles import evenly_by_weight
from arcsurv.prediction.population import chosen_values
from arcsurv.report.plots import Plots, canvas, levels, standardised
from arcsurv.report.plots.cohorts import (
    FITTED,
    OBSERVED,
    Cohort,
    cohorts_of,
    darker,
    mark,
    shade,
    swatch,
    widened,
)
from arcsurv.report.plots.curves import _Clock, _condition, _thinned

# Rows at even steps through the first cause's risks stand for all, as closely as can be seen.
_MOST_ROWS, _EVERY = 500, 3


@explaining_arguments
class IncidencePlots:
    """What the ``plot`` of competing-risks results returns."""

    def __init__(self, joint: JointFit) -> None:
        self._joint = joint

    def __repr__(self) -> str:
        return "<Plots: incidence, marginal>"

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("plot is not callable. Write plot.incidence().")

    if not TYPE_CHECKING:  # A type checker would take any name to be an attribute.

        def __getattr__(self, name: str) -> Any:
            hints = {}
            if not name.startswith("_") and name in vars(Plots):
                cause = next(iter(self._joint.causes))
                hints[name] = f"that of one cause, as in causes[{cause!r}].plot.{name}()"
            raise no_attribute(self, name, hints)

    def incidence(
        self,
        by: Any = None,
        *,
        cause: Any = None,
        labels: Mapping[str, str] | None = None,
        alpha: float | None = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw each group's fitted incidence over its Aalen-Johansen estimate, and return the axes.

        ``cause`` draws one alone, and the other arguments are as for ``plot.survival``.
        With delayed entry the curve follows the rows that are at risk, and has no band.
        """
        joint = self._joint
        causes = list(joint.causes) if cause is None else [cause_named(cause, joint.causes)]
        cohorts = cohorts_of(joint.first, by, "plot.incidence()", labels=labels)
        clock, ax, band = _Clock.covering(cohorts), canvas.axes(ax), list[canvas.Key]()
        several, keys = len(cohorts) > 1, []
        for place, name in enumerate(causes):
            # A cause keeps its colour when it is drawn alone.
            own_colour = canvas.COLOURS[list(joint.causes).index(name) % len(canvas.COLOURS)]
            style = widened(_style(place))
            of_cause = joint.causes[name].sample("plot.incidence()").upper < np.inf
            for cohort in cohorts:
                rows = cohort.sample.table.labels
                colour = cohort.colour if several else own_colour
                curve = aalen_johansen(cohort.times, of_cause[rows], cohort.window.since)
                # Where colour tells the groups apart, the steps take their cause's dashes.
                steps: canvas.Style = OBSERVED | {
                    "linestyle": style["linestyle"] if several else "-"
                }
                ax.plot(*_thinned(curve, clock.end), color=darker(colour), gid="observed", **steps)
                grid, fitted, *limits = _fitted(joint, name, cohort, clock.grid(cohort), alpha)
                ax.plot(grid, fitted, color=colour, gid="fitted", **style)
                if several:
                    mark(ax, grid, fitted, colour)
                if limits and alpha:
                    band = shade(ax, grid, limits, colour, alpha) or band
            colour = canvas.INK if several else own_colour
            keys.append(
                canvas.key(f"{canvas.shortened(called(name))}: fitted", color=colour, **style)
            )
        ax.set_ylim(0, min(1.08 * ax.dataLim.y1, 1.02) or 1)
        clock.mark(ax, joint.first, "Cumulative incidence" + _condition(cohorts))
        others = [canvas.key("Aalen–Johansen", color=canvas.INK, **OBSERVED), *band]
        groups = [swatch(each.label, each.colour) for each in cohorts]
        canvas.legend(ax, *((groups, [*keys, *others]) if several else (keys, others)))
        return ax

    def marginal(
        self,
        at: Any,
        times: Any = None,
        *,
        cause: Any = None,
        quantity: str = "incidence",
        contrast: str | None = "difference",
        without: Any = None,
        data: Any = None,
        weights: Any = None,
        labels: Mapping[str, str] | None = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the curves of ``marginal()``, and their contrasts in a second panel below."""
        first = self._joint.first
        values = chosen_values(first, at, data)
        names, _, colours = zip(*levels.of_settings(first, values, labels), strict=True)
        contrasts: list[str | None] = [None, contrast] if contrast and len(names) > 1 else [None]
        times = standardised.times_to_draw(first, times, quantity)
        tables = marginal_tables(
            self._joint, values, times, quantity, contrasts, data, weights, alpha, cause, without
        )
        has_each = cause is None and quantity != "survival"
        causes = list(self._joint.without(without).causes) if has_each else [cause]
        grid = standardised._times_of(tables[0], len(names) * len(causes))
        ax, order = canvas.axes(ax, canvas.SIZE[1] + 1.6 * (len(tables) - 1)), np.argsort(grid)
        panels = [ax, standardised._panel_below(ax)] if len(tables) > 1 else [ax]
        band = list[canvas.Key]()
        for start, (panel, table) in enumerate(zip(panels, tables, strict=True)):
            cells = table[["estimate", "lower", "upper"]].to_numpy()
            cells = cells.reshape(-1, len(causes), len(grid), 3)[:, :, order]
            for setting, place in np.ndindex(cells.shape[:2]):
                curve, colour = cells[setting, place], colours[start + setting]
                panel.plot(grid[order], curve[:, 0], color=colour, gid="fitted", **_style(place))
                if values:
                    mark(panel, grid[order], curve[:, 0], colour)
                band = shade(panel, grid[order], curve[:, 1:].T, colour, alpha) or band
        ax.margins(x=0)
        ax.set_ylim(0, None)
        canvas.label(ax, "", below := f"Standardised {quantity}")
        if contrast and len(tables) > 1:
            below = standardised._mark_contrast(panels[1], contrast, names[0])
        canvas.label(panels[-1], canvas.time_name(first), below)
        keys = [
            canvas.key(canvas.shortened(called(name)), color=canvas.INK, **_style(place))
            for place, name in enumerate(causes)
            if name is not None
        ]
        groups = list(map(swatch, names, colours)) if values else []
        canvas.legend(panels[-1], groups, [*keys, *band])
        return ax


def _style(place: int) -> canvas.Style:
    """Return the line of a cause. Dashes tell the causes apart, so colour is free for groups."""
    return FITTED[place % len(FITTED)]


def _fitted(
    joint: JointFit, cause: Value, cohort: Cohort, grid: FloatArray, alpha: float | None
) -> tuple[FloatArray, ...]:
    """Return times and a group's fitted incidence at them, and its limits if it has any."""
    sample = cohort.sample
    if cohort.times.entry.any():
        return grid, _among_those_at_risk(joint, cause, cohort, grid)
    table, weights = sample.table, sample.filled(sample.population_weight, 1)
    if len(sample) > _MOST_ROWS:
        own = joint.causes[cause]
        risks = own.fit.distributions(own.design_spec.covariates(table)).log_scale
        order = np.argsort(risks, kind="stable")
        table = table[order[evenly_by_weight(weights[order], _MOST_ROWS)]]
        weights = np.ones(_MOST_ROWS)
    grid = np.unique(np.r_[grid[::_EVERY], grid[-1]])
    average = Standardisation(Question(joint, "incidence", cause, grid), [{}])
    found = average.estimates([average.totals(table, weights)], None, alpha or 0.05)
    return grid, found.estimate[0], found.lower[0], found.upper[0]


def _among_those_at_risk(
    joint: JointFit, cause: Value, cohort: Cohort, grid: FloatArray
) -> FloatArray:
    """Accumulate the mean hazards of the rows at risk, as Aalen-Johansen does their events."""
    at_risk, steps = censoring_others(cohort.sample, np.zeros(len(cohort.sample), bool)), {}
    with np.errstate(all="ignore"):
        for name, each in joint.causes.items():
            rows = replace(at_risk, covariates=each.design_spec.covariates(at_risk.table))
            survival = Group(each.fit, rows).survival(grid, cohort.window)
            steps[name] = -np.diff(np.log(np.maximum(survival, 1e-300)))
        total = np.sum(list(steps.values()), axis=0)
        any_cause = -np.expm1(-total)
        return incidence_from(any_cause * np.where(total > 0, steps[cause] / total, 0), any_cause)
