"""What the plots share: colours, axes, legends, and text that is drawn as it was written."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, Transform, offset_copy

from arcsurv.arrays import FloatArray, IntArray
from arcsurv.diagnostics.standard import standard_fit
from arcsurv.errors import ArcSurvError
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.prediction.predictor import Predictor
from arcsurv.report.markup import printable

# Okabe and Ito's palette, without its yellow, which is too faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "<", ">")
ROBUST = COLOURS[0]
INK, GREY, BAND = "#333333", "#999999", "#e9e9e9"
#: Inches, without the legend. Shrunk to a journal's column of 3.4, no text is under 6 points.
SIZE = (4.6, 3.2)
_OUR_FIGURE = "arcsurv"
#: Text properties under which a dollar sign or an underscore is only that.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

# The ticks within each decade, on an axis of up to so many decades.
_LOG_STEPS = ((0.9, (1, 1.5, 2, 3, 5, 7)), (1.8, (1, 2, 5)), (2.8, (1, 3)))

Key = tuple[Any, str]
Style = dict[str, Any]


class Shown(NamedTuple):
    """A fit and its name in a legend."""

    fit: Fit
    label: str


def fit_and_standard(analysis: Analysis) -> list[Shown]:
    """Return the fit and, if it differs and could be fitted, the standard one."""
    fit, parent, spec = analysis.fit, analysis.parent_name, analysis.spec
    cure, standard = " + cure" * (spec.cure_formula is not None), standard_fit(analysis)
    name = analysis.own_name + cure
    if standard is fit and not fit.family.has_time_scale:
        weibull = Shown(analysis.comparator("weibull"), f"weibull{cure} (standard)")
        return [Shown(fit, f"{name} fit"), weibull][: 1 + (weibull.fit.status.cause != "failed")]
    if standard is fit:
        return [Shown(fit, f"{name} fit")]
    limits = {"ν = ∞": fit.family.parent, "no errors found": spec.gross_errors}
    if standard and standard.interior.reduced == fit.interior.reduced and not spec.resist_leverage:
        reasons = ", ".join(text for text, applies in limits.items() if applies)
        return [Shown(fit, f"{name} = {parent}{cure} ({reasons})")]
    own = Shown(fit, f"{name} ({'not regular' if not fit.is_regular else 'robust'})")
    if standard is None or standard.status.cause == "failed":
        return [own]
    return [own, Shown(standard, f"{parent}{cure} (standard)")]


def axes(ax: Axes | None, height: float = SIZE[1]) -> Axes:
    """Return the user's axes, or those of a new pyplot figure, without a box."""
    if ax is None:
        from matplotlib import pyplot

        ax = sole_axes(pyplot.figure(), height)
    elif not isinstance(ax, Axes):
        raise ArcSurvError(
            f"ax= must be one matplotlib Axes, not a {type(ax).__name__}. From a grid of them, "
            "give one, such as axes[0]."
        )
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def sole_axes(figure: Figure, height: float) -> Axes:
    """Return the axes of a new figure, which will grow to hold whatever is put under them."""
    figure.set(size_inches=(SIZE[0], height), layout_engine="constrained", gid=_OUR_FIGURE)
    return figure.add_subplot()


def lay_out(ax: Axes) -> None:
    """Give the axes their final size, so that text can be fitted to it."""
    if engine := whole_figure(ax).get_layout_engine():
        engine.execute(whole_figure(ax))


def make_room(ax: Axes, points: float) -> None:
    """Add to the height of a figure, unless it is the user's."""
    if (figure := whole_figure(ax)).get_gid() == _OUR_FIGURE:
        figure.set_figheight(figure.get_figheight() + points / 72)


def shortened(text: object, width: int = 26) -> str:
    """Return one line of text. Long names mostly differ at their ends, so the middle goes."""
    line = printable(str(text))
    return line if len(line) <= width else f"{line[: width // 2]}…{line[1 - width // 2 :]}"


def wrapped(text: object, width: int) -> str:
    """Return text on at most two lines."""
    first, *rest = textwrap.wrap(printable(str(text)), width, break_on_hyphens=False) or [""]
    return f"{first}\n{shortened(' '.join(rest), width)}" if rest else first


def thinned(rising: FloatArray, most: int) -> IntArray:
    """Return the places of every point in the tails, and of enough in the crowded middle."""
    if len(rising) <= most:
        return np.arange(len(rising))
    return np.unique(np.searchsorted(rising, np.linspace(rising[0], rising[-1], most)))


def time_name(analysis: Analysis) -> str:
    """Return the name of the time, with its unit if that is known."""
    name = shortened(analysis.spec.time_label, 30)
    return f"{name} (days)" if analysis.spec.in_days else name


def time_range(analysis: Analysis, times: Any) -> tuple[float | None, float]:
    """Return the first time to draw, if it is given, and the last."""
    grid = Predictor(analysis.fit, analysis.design_spec, analysis.spec.in_days).times(times)[1]
    start, end = grid.min() if len(grid) > 1 else None, grid.max()
    if not (start or 0) < end < np.inf:
        raise ArcSurvError(
            f"times= is the last time to draw, or the first and the last, as in (0, 365), not "
            f"{times!r}."
        )
    return start, end


def label(ax: Axes, x: str, y: str) -> None:
    """Name both axes."""
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)


def key(text: str, **style: Any) -> Key:
    """Return a legend entry for a line or marker."""
    return Line2D([], [], **style), text


def legend(ax: Axes, *columns: list[Key], title: str | None = None, below: float = 0) -> None:
    """Fit the axes' names to them, and put a legend underneath, where it can hide nothing.

    ``below`` is the height in points of anything else that stands under the axes.
    """
    _wrap_names(ax)
    filled = [column for column in columns if column]
    if not filled and not title:
        return
    room = ax.bbox.x1 - (ax.get_tightbbox(for_layout_only=True) or ax.bbox).x0
    drop = name_depth(ax) + below
    pixels = _pixels(ax) * FontProperties(size="small").get_size_in_points()
    lines = (textwrap.fill(each, int(room / pixels / 0.56)) for each in (title or "").splitlines())
    title = "\n".join(lines) or None
    box = _legend(ax, filled, title, drop, "center")
    if len(filled) > 1 and box.width > room:
        filled = [[each for column in filled for each in column]]
        box = _legend(ax, filled, title, drop, "center")
    if box.width > ax.bbox.width:
        # There is room on the left, under the name of the vertical axis.
        _legend(ax, filled, title, drop, "right")
    make_room(ax, box.height / _pixels(ax) + 4)


def _legend(ax: Axes, columns: list[list[Key]], title: str | None, drop: float, side: str) -> Bbox:
    depth, blank = max(map(len, columns), default=0), key("", linestyle="none")
    keys = [each for column in columns for each in [*column, *[blank] * (depth - len(column))]]
    # Some versions of matplotlib drop a label that begins with "_", so the text is set afterwards.
    place: Any = f"upper {side}"
    made = ax.legend(
        [handle for handle, _ in keys],
        ["-"] * len(keys),
        title=title,
        ncols=max(len(columns), 1),
        loc=place,
        bbox_to_anchor=(0.5 if side == "center" else 1, 0),
        bbox_transform=_lowered(ax, drop),
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        borderaxespad=0,
        borderpad=0.2,
        columnspacing=1.0,
        handletextpad=0.6,
        labelspacing=0.35,
    )
    made.get_title().set(multialignment="center", **LITERAL)
    for text, (_, content) in zip(made.get_texts(), keys, strict=True):
        text.set(text=content, **LITERAL)
    return made.get_window_extent()


def _lowered(ax: Axes, points: float) -> Transform:
    return offset_copy(ax.transAxes, whole_figure(ax), y=-points, units="points")


def _pixels(ax: Axes) -> float:
    """Return the pixels in a point."""
    return float(whole_figure(ax).dpi) / 72


def name_depth(ax: Axes) -> float:
    """Return how many points the ticks and the name of the horizontal axis take up."""
    box = ax.xaxis.get_tightbbox(for_layout_only=True)
    return (ax.bbox.y0 - box.y0 if box else 0) / _pixels(ax) + 4


def _wrap_names(ax: Axes) -> None:
    lay_out(ax)
    for name, side in ((ax.xaxis.label, "width"), (ax.yaxis.label, "height")):
        excess = getattr(name.get_window_extent(), side) / getattr(ax.bbox, side)
        if excess > 1.02 and (lines := name.get_text().splitlines()):
            width = max(int(max(map(len, lines)) / excess), 16)
            name.set_text("\n".join(textwrap.fill(each, width) for each in lines))


def whole_figure(ax: Axes) -> Any:
    """Return the whole figure, even from within a subfigure."""
    return ax.figure.figure


def in_two_columns(keys: list[Key]) -> tuple[list[Key], list[Key]]:
    """Return legend entries in two halves."""
    half = (len(keys) + 1) // 2
    return keys[:half], keys[half:]


def plain_log_ticks(axis: Axis) -> None:
    """Mark a logarithmic axis, whose limits are set, with a few ordinary numbers."""
    low, high = sorted(axis.get_view_interval())
    decades = np.log10(high) - np.log10(low)
    if decades < 0.5:
        axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        steps = next((each for most, each in _LOG_STEPS if decades < most), (1,))
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=6))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    axis.set_minor_locator(ticker.NullLocator())
