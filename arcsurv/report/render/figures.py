"""The plots as images for a page, drawn without pyplot or a display."""

import base64
import io
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams, rcParamsDefault
from matplotlib.figure import Figure

from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.goodness_of_fit import check_fit, goodness_of_fit
from arcsurv.diagnostics.groups import covariate_names
from arcsurv.diagnostics.medians import in_scale_and_shape
from arcsurv.errors import ArcSurvError, joined
from arcsurv.inference.analysis import Analysis
from arcsurv.report.plots import Plots, canvas, curves, forest, probability
from arcsurv.report.plots.events import draw_check
from arcsurv.report.plots.hazard_ratio import changing_terms
from arcsurv.report.text.notes import has_slopes
from arcsurv.selection.diagnosis import best_analysis
from arcsurv.selection.findings import findings

# The page looks the same whatever the user's style. Their session's own settings stay.
_SESSION = ("backend", "interactive", "toolbar", "timezone", "webagg", "savefig.directory")
_STYLE = {key: value for key, value in rcParamsDefault.items() if not key.startswith(_SESSION)}
# Text stays text, so the reader's fonts supply any script; the salt makes the file repeatable.
_STYLE |= {"svg.fonttype": "none", "svg.hashsalt": "arcsurv"}
# matplotlib's settings are global, so two threads must not swap them at once.
_STYLED = threading.Lock()
# matplotlib only measures the text here, so a character that its own font lacks does no harm.
_MISSING_GLYPHS = ("ignore", re.compile("Glyph .* missing"), UserWarning, re.compile("arcsurv"), 0)

_CAPTIONS = {
    "survival": (
        "Survival",
        "The thin line is the data alone: the share still free of the event. A model that suits "
        "the data follows it.",
    ),
    "probability": (
        "Probability plot",
        "The points are the data alone: the share that has had the event by each time. A model "
        "that suits the data follows them.",
    ),
    "hazard_ratio": (
        "An effect that changes with time",
        "Above 1 the event comes at a higher rate, and below 1 at a lower one.",
    ),
    "coefficients": ("Effects under each model", "Further right means a {} time to the event."),
    "outliers": (
        "Observed and typical times",
        "Each point is a row of the data. Those far above the line lasted much longer than others "
        "like them; any outliers carry their labels.",
    ),
    "nu_path": (
        "Dependence on the tail",
        "The model without a heavy tail is at the left edge, and long times count for less towards "
        "the right. The dashed line is this report's fit.",
    ),
    "qq": (
        "Residuals",
        "Points near the line mean that the model describes the times well. Points above it at "
        "the right are times too long for the model.",
    ),
    "hazard": ("Hazard", "The fitted rate of events among those still free of the event."),
}
_WITHOUT_SLOPES = {
    "coefficients": ("The median under each model", "The time by which half have had the event."),
    "nu_path": (
        "Support for a heavy tail",
        "The log-likelihood as the tail grows heavier, towards the right. The dashed line is this "
        "report's fit.",
    ),
}


_WITH_A_BACKGROUND = {
    "survival": (
        "Survival",
        "Net survival is that if the background caused no deaths. The thin line is the estimate "
        "from the data, and a model that suits them follows it.",
    ),
    "probability": (
        "Probability plot",
        "The points estimate the share that would have died by each time, if the background caused "
        "no deaths. A model that suits the data follows them.",
    ),
    "hazard": ("Hazard", "The fitted rate of death. The excess is the part above the background."),
}
_CHECK = (
    "Points above the line are times with more events than this fit expects. If the fit suits the "
    "data, nearly all the bars cross the line."
)
_DISPUTED = (
    "The thin lines are the data alone. The models' curves are averages over each group's own "
    "subjects, so a model that suits the data follows the thin lines."
)
_OPENING_HEIGHT = 2.7


class Image(NamedTuple):
    """A plot with its words."""

    title: str
    caption: str
    address: str


def images(analysis: Analysis, by: Any = None) -> tuple[dict[str, Image], list[str]]:
    """Return the plots that can be drawn, and why any other that was expected could not."""
    training, drawn, failures = analysis.training, {}, []
    names = list(_CAPTIONS) if training and training.in_memory else ["coefficients", "nu_path"]
    unwanted = {
        "nu_path": not (training and analysis.fit.family.parent),
        "hazard_ratio": not changing_terms(analysis),
    }
    heights = {
        "coefficients": forest.height(
            len(forest.slopes_of(analysis)), len(analysis.usual_comparators)
        ),
        "probability": probability.HEIGHT,
    }
    for name in (each for each in names if not unwanted.get(each)):
        draw = getattr(Plots(analysis), name)
        if name in ("probability", "survival", "hazard"):
            draw = partial(draw, by)
        try:
            address = _address(draw, heights.get(name, canvas.SIZE[1]))
            drawn[name] = Image(*_caption(analysis, name), address)
        except ArcSurvError as error:
            failures.append(f"The plot “{_CAPTIONS[name][0]}” is left out. {error}")
    return drawn, failures


def opening_checks(analysis: Analysis, by: Any) -> list[Image]:
    """Return the goodness-of-fit plots of the fit and of any model that overrules it.

    They are by the groups asked for, or else by those in which the fit fails most.
    """
    if analysis.training is None or not np.isfinite(analysis.fit.llf):
        return []
    if by is None:
        rows, columns = analysis.training.at_hand, covariate_names(analysis)
        overall, *others = check_fit(analysis.fit, rows, columns)
        failed = [each for each in others if each.pvalue < thresholds.STRICT / len(others)]
        by = max(failed, key=lambda each: each.gap, default=overall).by
    models = [("this fit", analysis, _CHECK)]
    if findings(analysis).is_overruled and analysis.training.in_memory:
        models.append(("the best model", best_analysis(analysis), ""))
    drawn = []
    for name, model, caption in models:
        check = goodness_of_fit(model, by)
        title = f"Goodness of fit: {name}" + (f", by {check.by}" if check.by else "")
        address = _address(partial(draw_check, model, check), _OPENING_HEIGHT)
        drawn.append(Image(title, caption, address))
    return drawn


def _caption(analysis: Analysis, name: str) -> tuple[str, str]:
    if name in _WITHOUT_SLOPES and not forest.slopes_of(analysis):
        return _WITHOUT_SLOPES[name]
    title, caption = _CAPTIONS[name]
    if analysis.spec.background is not None:
        title, caption = _WITH_A_BACKGROUND.get(name, (title, caption))
    has_time_scale = analysis.fit.family.has_time_scale
    caption = caption.format("longer" if has_time_scale else "shorter")
    crossing = in_scale_and_shape(analysis.design_spec) if has_time_scale else []
    if name == "coefficients" and crossing:
        caption = (
            f"The shape varies with {joined(crossing)}, whose time ratios neither say who lives "
            "longer nor compare across models."
        )
    elif name == "coefficients" and has_slopes(analysis.fit, "cure"):
        when = "a later" if has_time_scale else "an earlier"
        caption = f"Further right means {when} event among those not cured, or better odds of cure."
    return title, caption


def disputed_term(analysis: Analysis) -> Image | None:
    """Return the plot of the term on which a better model overrules the fit, if there is one."""
    found, training = findings(analysis), analysis.training
    if not (found.is_overruled and found.diagnosis and training and training.in_memory):
        return None
    contrasts = found.diagnosis.disputed or found.diagnosis.contrasts
    by = contrasts[0].column if contrasts else False
    models = {"the best model": best_analysis(analysis)}
    if analysis.fit.is_regular:
        models["this fit"] = analysis
    draw = partial(curves.survival, analysis, by, None, models=models, zoom=True)
    title = f"Survival by {by}" if by else "Survival"
    return Image(title, _DISPUTED, _address(draw, canvas.SIZE[1]))


def _address(draw: Callable[..., Any], height: float) -> str:
    """Return a plot as a data address. As an image, an SVG can run nothing and fetch nothing."""
    svg = io.BytesIO()
    with _STYLED, _page_style():
        draw(ax=canvas.sole_axes(figure := Figure(), height))
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


@contextmanager
def _page_style() -> Iterator[None]:
    """Apply the page's settings, and afterwards undo those alone.

    ``style.context`` and ``catch_warnings`` put back everything as they found it, which would
    also undo whatever another thread has set in the meantime.
    """
    filters: Any = warnings.filters
    before = {key: rcParams[key] for key in _STYLE if rcParams[key] != _STYLE[key]}
    for key in before:
        rcParams[key] = _STYLE[key]
    filters.insert(0, _MISSING_GLYPHS)
    try:
        yield
    finally:
        for key in before:
            if rcParams[key] == _STYLE[key]:
                rcParams[key] = before[key]
        with suppress(ValueError):  # Another thread may have reset the filters.
            filters.remove(_MISSING_GLYPHS)
