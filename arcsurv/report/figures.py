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

from matplotlib import rcParams, rcParamsDefault
from matplotlib.figure import Figure

from arcsurv.diagnostics.diagnosis import best_analysis
from arcsurv.diagnostics.findings import findings
from arcsurv.diagnostics.medians import in_scale_and_shape
from arcsurv.errors import ArcSurvError
from arcsurv.inference.analysis import Analysis
from arcsurv.report.methods import joined
from arcsurv.report.notes import has_slopes
from arcsurv.report.plots import Plots, canvas, curves, forest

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
    "probability": (
        "Probability plot",
        "The points are the data alone: the share that has had the event by each time. A model "
        "that suits the data follows them.",
    ),
    "survival": (
        "Survival",
        "The thin line is the data alone: the share still free of the event. A model that suits "
        "the data follows it.",
    ),
    "coefficients": (
        "Effects under each model",
        "Further right means a longer time to the event.",
    ),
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
        "Goodness of fit",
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


class Image(NamedTuple):
    """A plot with its words."""

    title: str
    caption: str
    address: str


def images(analysis: Analysis, by: Any = None) -> tuple[list[Image], list[str]]:
    """Return the plots that can be drawn, and why any other that was expected could not."""
    training, drawn, failures = analysis.training, [], []
    names = list(_CAPTIONS) if training and training.in_memory else ["coefficients", "nu_path"]
    unwanted = {
        "nu_path": not (training and analysis.fit.family.parent),
        "probability": analysis.design_spec.columns,
    }
    for name in (each for each in names if not unwanted.get(each)):
        height, draw = canvas.SIZE[1], getattr(Plots(analysis), name)
        if name == "coefficients":
            height = forest.height(len(forest.slopes_of(analysis)), len(analysis.usual_comparators))
        if name in ("probability", "survival", "hazard"):
            draw = partial(draw, by)
        try:
            drawn.append(Image(*_caption(analysis, name), _address(draw, height)))
        except ArcSurvError as error:
            failures.append(f"The plot “{_CAPTIONS[name][0]}” is left out. {error}")
    return drawn, failures


def _caption(analysis: Analysis, name: str) -> tuple[str, str]:
    if name in _WITHOUT_SLOPES and not forest.slopes_of(analysis):
        return _WITHOUT_SLOPES[name]
    title, caption = _CAPTIONS[name]
    if name == "coefficients" and (crossing := in_scale_and_shape(analysis.design_spec)):
        caption = (
            f"The shape varies with {joined(crossing)}, whose time ratios neither say who lives "
            "longer nor compare across models."
        )
    elif name == "coefficients" and has_slopes(analysis.fit, "cure"):
        caption = "Further right means a later event among those not cured, or better odds of cure."
    return title, caption


def disputed_term(analysis: Analysis) -> Image | None:
    """Return the plot of the term on which a better model overrules the fit, if there is one."""
    found, training = findings(analysis), analysis.training
    if not (found.is_overruled and found.diagnosis and training and training.in_memory):
        return None
    by = next((each.column for each in found.diagnosis.contrasts), False)
    draw = partial(curves.disputed, analysis, best_analysis(analysis), by)
    caption = (
        "The thin lines are the data alone. The models' curves are averages over each group's own "
        "subjects, so a model that suits the data follows the thin lines."
    )
    return Image(f"Survival by {by}" if by else "Survival", caption, _address(draw, canvas.SIZE[1]))


def _address(draw: Callable[..., Any], height: float) -> str:
    """Return a plot as a data address. As an image, an SVG can run nothing and fetch nothing."""
    svg = io.BytesIO()
    with _STYLED, _page_style():
        figure = Figure((canvas.SIZE[0], height), layout="constrained")
        draw(ax=figure.add_subplot())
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
