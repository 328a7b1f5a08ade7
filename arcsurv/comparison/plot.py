"""Each model's survival and hazard out to a horizon, over what the data show."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError
from arcsurv.inference.analysis import Analysis
from arcsurv.nonparametric.curves import Curve
from arcsurv.nonparametric.fitted_curves import Group
from arcsurv.nonparametric.quantiles import weighted_quantiles
from arcsurv.prediction.predictor import Predictor
from arcsurv.report.plots import canvas, curves
from arcsurv.report.plots.cohorts import (
    FITTED,
    POINTS,
    Cohort,
    cohorts_of,
    estimator_name,
    followed,
)
from arcsurv.selection.extrapolation import follow_up

HEIGHT = 5.6
_PURPOSE = "A comparison's plot"
_MOST_COLUMNS, _COLUMN_WIDTH = 3, 3.1
_HORIZON = 3.0
# The hazard's axis reaches at most these factors beyond what was observed.
_BELOW, _ABOVE = 10.0, 4.0
_OBSERVED: canvas.Style = {"color": "black", "linewidth": 1.5, "gid": "observed", "zorder": 4}
_END: canvas.Style = {"color": canvas.GREY, "linewidth": 1.0, "linestyle": ":", "gid": "end"}


def draw(
    own: Analysis,
    models: dict[str, Analysis],
    weights: pd.Series,
    horizon: Any,
    by: Any,
    net: bool,
    ax: Axes | None = None,
) -> Axes:
    """Draw a column for each group, with survival above hazard, on a figure of their own."""
    cohorts, end = cohorts_of(own, by, _PURPOSE, net), follow_up(own).end
    if by is None and len(cohorts) > _MOST_COLUMNS:
        cohorts = cohorts_of(own, False, _PURPOSE, net)
    last = _HORIZON * end if horizon is None else _checked(own, horizon, cohorts)
    samples = [[_rows_of(each, own, cohort) for each in models.values()] for cohort in cohorts]
    figure = canvas.whole_figure(ax := canvas.axes(ax, HEIGHT))
    ax.remove()
    figure.set_figwidth(max(canvas.SIZE[0], 0.7 + _COLUMN_WIDTH * len(cohorts)))
    panels = figure.subplots(2, len(cohorts), sharex=True, sharey="row", squeeze=False)
    styles, seen = (
        [_style(place, weights[name]) for place, name in enumerate(models)],
        list[float](),
    )
    for cohort, rows, (above, below) in zip(cohorts, samples, panels.T, strict=True):
        since, curve = cohort.window.since, cohort.observed(next(iter(models.values())).fit)
        grid = since + (last - since) * np.linspace(0, 1, 2 * POINTS) ** 1.5
        above.plot(*curves._thinned(curve, last), **_OBSERVED)
        edges, rates = observed_hazard(cohort, curve)
        below.stairs(np.where(rates > 0, rates, np.nan), edges, baseline=None, **_OBSERVED)
        for (name, model), sample, style in zip(models.items(), rows, styles, strict=True):
            group = Group(model.fit, sample)
            above.plot(grid, _survival(group, grid, cohort, end), gid=name, **style)
            below.plot(grid[1:], group.hazard(grid[1:], since), gid=name, **style)
        seen.extend(rates[rates > 0])
        for panel in (above, below):
            canvas.axes(panel).axvline(end, **_END)
        if len(cohorts) > 1:
            above.set_title(cohort.label, size="medium", **canvas.LITERAL)
        canvas.label(below, canvas.time_name(own), "")
    panels[0, 0].set(xlim=(min(each.window.since for each in cohorts), last), ylim=(0, 1.02))
    _frame_hazards(panels[1, 0], seen)
    panels[0, 0].set_ylabel(
        ("Net survival" if net else "Survival probability") + curves._condition(cohorts)
    )
    unit = "day" if own.spec.in_days else "unit of time"
    panels[1, 0].set_ylabel(f"{'Excess hazard' if net else 'Hazard'} (events per {unit})")
    keys = [
        canvas.key(estimator_name(cohorts), **_OBSERVED),
        canvas.key("end of follow-up", **_END),
    ]
    for name, style in zip(models, styles, strict=True):
        share = f" ({weights[name]:.2f})" if weights[name] >= 0 else ""
        keys.append(canvas.key(canvas.shortened(name, 28) + share, **style))
    _legend(figure, keys, 1 + min(len(cohorts), 2))
    return panels[0, 0]


def _frame_hazards(ax: Axes, observed: list[float]) -> None:
    """Use a log scale, on which a hazard that soars or vanishes does not flatten all the others."""
    ax.set_yscale("log")
    if observed:
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, min(observed) / _BELOW), min(high, max(observed) * _ABOVE))
    canvas.plain_log_ticks(ax.yaxis)


def observed_hazard(cohort: Cohort, curve: Curve) -> tuple[FloatArray, FloatArray]:
    """Return intervals with about equal numbers of events, and the curve's mean hazard in each."""
    times, since = cohort.times, cohort.window.since
    events = times.take((times.upper < np.inf) & (times.upper > since))
    if not len(events.upper):
        return np.array([since, max(times.last_seen.max(), since)]), np.zeros(1)
    count = int(np.clip(len(events.upper) / 15, 1, 10))
    edges = weighted_quantiles(events.upper, events.weight, np.arange(1, count) / count)
    # The last few at risk say little, and the last death would make the hazard infinite.
    late = weighted_quantiles(times.last_seen, times.weight, np.array([0.97]))
    edges = np.unique(np.r_[since, edges, late.clip(since)])
    with np.errstate(all="ignore"):
        log_survival = np.log(np.r_[1, curve.at(edges[1:])])
        return edges, np.nan_to_num(
            -np.diff(log_survival) / np.diff(edges), nan=np.nan, posinf=np.nan
        )


def _survival(group: Group, grid: FloatArray, cohort: Cohort, end: float) -> FloatArray:
    """Return what the observed curve estimates, carried on by the model once nobody is in view."""
    seen = grid <= max(min(cohort.times.last_seen.max(), end), grid[1])
    within = group.survival(grid[seen], cohort.window)
    later = group.untruncated(grid[len(within) - 1 :])
    return np.r_[within, within[-1] * later[1:] / (later[0] or 1)]


def _rows_of(model: Analysis, own: Analysis, cohort: Cohort) -> Sample:
    if model.training is own.training:
        return cohort.sample
    sample = model.sample(_PURPOSE)
    if not np.array_equal(sample.lower, own.sample(_PURPOSE).lower):
        raise ArcSurvError("To be drawn together, the models must have their rows in one order.")
    return followed(sample, cohort.rows, not cohort.is_net)


def _checked(own: Analysis, horizon: Any, cohorts: list[Cohort]) -> float:
    last = Predictor(own.fit, own.design_spec, own.spec.in_days).times(horizon)[1].max()
    if last <= (since := max(each.window.since for each in cohorts)):
        raise ArcSurvError(f"The horizon must be after {since:g}, where the curves start.")
    return float(last)


def _style(place: int, weight: float) -> canvas.Style:
    """Return a line that no other model has, and that is heavier with more weight."""
    colours, share = canvas.COLOURS[:-1], weight**0.5 if weight >= 0 else 0.3
    dashes = FITTED[(place + place // 12) % len(FITTED)]["linestyle"]
    width = 0.8 + 1.6 * share
    return {"color": colours[place % len(colours)], "linestyle": dashes, "linewidth": width}


def _legend(figure: Any, keys: list[canvas.Key], columns: int) -> None:
    handles, texts = zip(*keys, strict=True)
    made = figure.legend(
        handles, ["-"] * len(keys), loc="outside lower center", ncols=columns, frameon=False,
        fontsize="small", handlelength=3,
    )  # fmt: skip
    for text, content in zip(made.get_texts(), texts, strict=True):
        text.set(text=content, **canvas.LITERAL)
    figure.set_figheight(HEIGHT + made.get_window_extent().height / figure.dpi)
