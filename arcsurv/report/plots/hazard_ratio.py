"""A hazard ratio through time."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from arcsurv.arrays import FloatArray
from arcsurv.errors import ArcSurvError, suggestion
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.parameters import changes_with_time
from arcsurv.prediction.hazard_ratios import hazard_ratios
from arcsurv.report.plots import canvas, cohorts, levels
from arcsurv.report.plots.events import event_times
from arcsurv.report.ratios import Labels
from arcsurv.report.text.effects import Effect, effects
from arcsurv.report.text.labels import column_parts, factor_name, readable

_POINTS = 120


def over_time(
    analysis: Analysis,
    term: str | None,
    times: Any,
    alpha: float | None,
    labels: levels.UserLabels,
    ax: Axes | None,
) -> Axes:
    """Draw the ratios of a term's coefficients under the fit, and under the standard model."""
    shown, (grid, is_log) = _slopes(analysis, term), _grid(analysis, times)
    fits, several = canvas.fit_and_standard(analysis), len(shown) > 1
    tables = [hazard_ratios(replace(analysis, fit=fit), alpha or 0.05, grid) for fit, _ in fits]
    if not all(each.name in tables[0].index for each in shown):
        raise ArcSurvError("Strata have no hazard ratio. Draw their hazards with plot.hazard().")
    names, colours = _names_and_colours(analysis, shown, labels)
    ax, band, heights = canvas.axes(ax), list[canvas.Key](), [np.array([0.8, 1.25])]
    for place, table in enumerate(tables):
        for slope, colour in zip(shown, colours, strict=False):
            figures = table.loc[slope.name, ["estimate", "lower", "upper"]].to_numpy()
            ratio, *limits = figures.T**slope.step
            ax.plot(grid, ratio, **cohorts.line_style(colour, place, several))
            if several and not place:
                cohorts.mark(ax, grid, ratio, colour)
            if alpha is not None and not place:
                band = cohorts.shade(ax, grid, limits, colour, alpha) or band
                # A band that flares at the ends may run off the axis.
                heights.extend(np.clip(limits, ratio / 2, ratio * 2))
            heights.append(ratio)
    ax.axhline(1, color=canvas.INK, linewidth=0.8, zorder=1)
    seen = np.concatenate(heights).clip(1e-3, 1e3)
    ax.set(yscale="log", ylim=(np.nanmin(seen) / 1.05, np.nanmax(seen) * 1.05))
    canvas.plain_log_ticks(ax.yaxis)
    ax.set(xscale="log" if is_log else "linear", xlim=(grid[0], grid[-1]))
    if is_log:
        canvas.plain_log_ticks(ax.xaxis)
    ratio_name = "Hazard ratio" if analysis.spec.background is None else "Excess hazard ratio"
    canvas.label(ax, canvas.time_name(analysis), ratio_name + f": {names[0]}" * (not several))
    keys = [cohorts.swatch(*each) for each in zip(names, colours, strict=False)]
    cohorts.legend(ax, keys, fits, band)
    return ax


def _names_and_colours(
    analysis: Analysis, slopes: list[Effect], labels: levels.UserLabels
) -> tuple[list[str], list[str]]:
    """Return those of one term's slopes. A level's ratio has the level's colour."""
    design, words = analysis.design_spec.scale, Labels({} if labels is None else labels)
    term = next(each for each in design.terms if slopes[0].name in each.names)
    names, parts = [], [column_parts(design, term, each.name) for each in slopes]
    for slope, own in zip(slopes, parts, strict=True):
        pairs = [(factor_name(design.factors[at].expression)[0], level) for at, level in own]
        texts = [levels.named(words, c, v)[0] if v else words.of(c, c) for c, v in pairs]
        is_relabelled = any(name in words.given for name in words.names)
        name = " × ".join(texts) if is_relabelled else slope.plain
        names.append(canvas.shortened(name, 60) + slope.per)
    levels.require_known(analysis, words)
    if any(len(own) != 1 for own in parts):
        return names, list(canvas.COLOURS)
    column = design.factors[parts[0][0][0]].expression.bare_column
    return names, levels.colours(analysis, column, [own[0][1] for own in parts])


def changing_terms(analysis: Analysis) -> list[str]:
    """Return the terms whose effects the model lets change with time."""
    if analysis.spec.time_varying is None:
        return []
    changing = np.array(analysis.fit.names)[changes_with_time(analysis)]
    return [t.label for t in analysis.design_spec.scale.terms if set(t.names) & set(changing)]


def _slopes(analysis: Analysis, term: str | None) -> list[Effect]:
    """Return the slopes that a name stands for: a coefficient's, a term's or a column's."""
    design_spec, named = analysis.design_spec, dict[str, list[Effect]]()
    slopes = {each.name: each for each in effects(analysis) if not each.is_intercept}
    for each in design_spec.scale.terms:
        own = [slopes[name] for name in each.names if name in slopes]
        columns = design_spec.scale.columns_in(each)
        for name in (each.label, readable(design_spec, each.label), *columns) if own else ():
            named.setdefault(name, own)
    for slope in slopes.values():
        named[slope.name] = named[slope.plain] = [slope]
    if not named:
        raise ArcSurvError("The model compares no covariates, so it has no hazard ratio.")
    term = next(iter([*changing_terms(analysis), *named])) if term is None else term
    if not isinstance(term, str) or term not in named:
        raise ArcSurvError(f"There is no term {term!r}. {suggestion(term, named)}")
    if len(named[term]) > len(canvas.COLOURS):
        raise ArcSurvError(
            f"The plot has room for {len(canvas.COLOURS)} curves, not {len(named[term]):,}. Name "
            f"one coefficient, such as {named[term][0].plain!r}."
        )
    return named[term]


def _grid(analysis: Analysis, times: Any) -> tuple[FloatArray, bool]:
    """Return the times to draw, and whether their axis is logarithmic."""
    if times is not None:
        start, end = canvas.time_range(analysis, times)
        return np.linspace(start or end / _POINTS, end, _POINTS), False
    if analysis.training is None:
        raise ArcSurvError(
            "A saved model does not hold the times of the events, so give the last time to draw, "
            "as in times=365."
        )
    first, last, is_log = event_times(analysis)
    first = first if first < last else last / 2
    return (np.geomspace if is_log else np.linspace)(first, last, _POINTS), is_log
