"""What the plots share: colours, axes, legends, and text that is drawn as it was written."""

import textwrap
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from arcsurv.arrays import FloatArray, IntArray
from arcsurv.diagnostics.standard import standard_fit
from arcsurv.errors import ArcSurvError
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.report.markup import printable

# Okabe and Ito's palette, without its yellow, which is too faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
ROBUST, NAIVE = COLOURS[:2]
INK, GREY, BAND = "#333333", "#999999", "#e9e9e9"
SIZE = (5.4, 4.4)
#: Text properties under which a dollar sign or an underscore is only that.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

# The ticks within each decade, on an axis of up to so many decades.
_LOG_STEPS = ((1.1, (1, 1.5, 2, 3, 5, 7)), (2.2, (1, 2, 5)), (3.0, (1, 3)))

Key = tuple[Any, str]
Style = dict[str, Any]


class Shown(NamedTuple):
    """A fit and its name in a legend."""

    fit: Fit
    label: str


def robust_and_naive(analysis: Analysis) -> list[Shown]:
    """Return the fit and, if it differs and could be fitted, the standard one."""
    fit, parent, spec = analysis.fit, analysis.parent_name, analysis.spec
    cure, naive = " + cure" * (spec.cure_formula is not None), standard_fit(analysis)
    name = analysis.own_name + cure
    if naive is fit:
        return [Shown(fit, f"{name} fit")]
    limits = {"ν = ∞": fit.family.parent, "no errors found": spec.gross_errors}
    if naive and naive.interior.reduced == fit.interior.reduced and not spec.resist_leverage:
        reasons = ", ".join(text for text, applies in limits.items() if applies)
        return [Shown(fit, f"{name} = {parent}{cure} ({reasons})")]
    own = Shown(fit, f"{name} ({'not regular' if not fit.is_regular else 'robust'})")
    if naive is None or naive.status.cause == "failed":
        return [own]
    return [own, Shown(naive, f"{parent}{cure} (naive)")]


def axes(ax: Axes | None, height: float = SIZE[1]) -> Axes:
    """Return the user's axes, or those of a new pyplot figure, without a box."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(SIZE[0], height), layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise ArcSurvError(
            f"ax= must be one matplotlib Axes, not a {type(ax).__name__}. From a grid of them, "
            "give one, such as axes[0]."
        )
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def shortened(text: object, width: int = 26) -> str:
    """Return one line of text. Long names mostly differ at their ends, so the middle goes."""
    line = printable(str(text))
    return line if len(line) <= width else f"{line[: width // 2]}…{line[1 - width // 2 :]}"


def wrapped(text: object, width: int) -> str:
    """Return text on at most two lines."""
    first, *rest = textwrap.wrap(printable(str(text)), width, break_on_hyphens=False) or [""]
    return f"{first}\n{shortened(' '.join(rest), width)}" if rest else first


def written(level: Any) -> str:
    """Return a covariate's value in few characters."""
    if isinstance(level, np.datetime64):
        return str(level.astype("datetime64[D]"))
    if isinstance(level, float | np.floating):
        return f"{level:.0f}" if 1000 <= abs(float(level)) < 1e9 else f"{level:.4g}"
    return str(level)


def setting(columns: Iterable[str], values: Iterable[Any]) -> str:
    """Return "temp: 130, volts: 200"."""
    return ", ".join(f"{c}: {written(v)}" for c, v in zip(columns, values, strict=True))


def thinned(rising: FloatArray, most: int) -> IntArray:
    """Return the places of every point in the tails, and of enough in the crowded middle."""
    if len(rising) <= most:
        return np.arange(len(rising))
    return np.unique(np.searchsorted(rising, np.linspace(rising[0], rising[-1], most)))


def time_name(analysis: Analysis) -> str:
    """Return the name of the time, with its unit if that is known."""
    name = shortened(analysis.spec.time_label, 30)
    return f"{name} (days)" if analysis.spec.in_days else name


def label(ax: Axes, x: str, y: str) -> None:
    """Name both axes."""
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)


def key(text: str, **style: Any) -> Key:
    """Return a legend entry for a line or marker."""
    return Line2D([], [], **style), text


def legend(ax: Axes, *columns: list[Key], title: str | None = None) -> None:
    """Put a legend under the axes, where it can hide nothing."""
    filled = [column for column in columns if column]
    if not filled:
        return
    depth, blank = max(map(len, filled)), key("", linestyle="none")
    keys = [each for column in filled for each in [*column, *[blank] * (depth - len(column))]]
    drop = 20 + 1.4 * float(ax.xaxis.label.get_fontsize()) * (1 + ax.get_xlabel().count("\n"))
    # Some versions of matplotlib drop a label that begins with "_", so the text is set afterwards.
    made = ax.legend(
        [handle for handle, _ in keys],
        ["-"] * len(keys),
        title=title,
        ncols=len(filled),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, whole_figure(ax), y=-drop, units="points"),
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        borderaxespad=0.2,
        columnspacing=1.4,
    )
    made.get_title().set(**LITERAL)
    for text, (_, content) in zip(made.get_texts(), keys, strict=True):
        text.set(text=content, **LITERAL)
    # Side by side, long names would be wider than the plot.
    if len(filled) > 1 and made.get_window_extent().width > 1.15 * ax.bbox.width:
        legend(ax, [each for column in filled for each in column], title=title)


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
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        steps = next((each for most, each in _LOG_STEPS if decades < most), (1,))
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    axis.set_minor_locator(ticker.NullLocator())
