"""The QQ plot of quantile residuals."""

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from arcsurv.arrays import FloatArray
from arcsurv.data.subjects import Subjects, subjects_of
from arcsurv.diagnostics.residuals import subject_residuals
from arcsurv.inference.analysis import Analysis
from arcsurv.nonparametric.quantiles import evenly_by_weight
from arcsurv.report.plots import canvas

_MOST_POINTS = 700
_MOST_REPEATED = 1_000_000


def qq(analysis: Analysis, ax: Axes | None) -> Axes:
    """Draw the sorted residuals of the fit and the standard model against normal quantiles."""
    subjects = _one_by_one(subjects_of(analysis.sample("plot.qq()")))
    sample, fits = subjects.last, canvas.fit_and_standard(analysis)
    weight = sample.filled(sample.sampling, 1.0)
    ax, keys, reach = canvas.axes(ax), [], 0.0
    for place, (fit, label) in enumerate(fits):
        values = subject_residuals(fit, subjects, "quantile", seed=0)
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        total = np.cumsum(weight[order])
        expected = special.ndtri((total - weight[order] / 2) / total[-1])
        kept = canvas.thinned(expected, _MOST_POINTS)
        colour = canvas.COLOURS[place]
        style: canvas.Style = {
            "marker": "ox"[place],
            "markersize": 3.2 + 0.6 * place,
            "linestyle": "none",
        }
        style |= {"color": colour, "markeredgewidth": 0.8 * place, "zorder": 4 - place}
        ax.plot(expected[kept], values[order[kept]], gid=("fitted", "naive")[place], **style)
        keys.append(canvas.key(label, **style))
        reach = max(reach, np.abs(expected).max())

    beyond = _keep_body_in_view(ax, 2.5 * max(reach, 2))
    ax.plot([-reach, reach], [-reach, reach], color=canvas.INK, linewidth=0.8, zorder=2)
    guides = [canvas.key("a perfect fit", color=canvas.INK, linewidth=0.8)]
    # The band is that of independent rows of equal weight.
    if not analysis.spec.pseudo_likelihood:
        middle, low, high = _band(len(sample))
        band = ax.fill_between(middle, low, high, color=canvas.BAND, linewidth=0, zorder=1)
        guides.append((band, "95% pointwise band"))
    drawn = "\n(drawn at random if censored)" if np.any(sample.lower < sample.upper) else ""
    if isinstance(analysis.spec.background, str):
        drawn += "\n(approximate without a life table)"
    canvas.label(ax, "Standard normal quantile", f"Quantile residual{drawn}")
    canvas.legend(ax, keys + beyond, guides)
    return ax


def _keep_body_in_view(ax: Axes, limit: float) -> list[canvas.Key]:
    """Mark far residuals at the edge: a gross error's would flatten all the rest."""
    keys = []
    for line in list(ax.lines):
        x, y = np.asarray(line.get_xydata()).T
        for side, marker in ((1, "^"), (-1, "v")):
            if (far := side * y > limit).any():
                edge = np.full(far.sum(), side * limit)
                ax.plot(x[far], edge, marker, color=line.get_color(), gid="beyond")
                keys = [canvas.key("beyond the axis", marker="^", color=canvas.INK, ls="none")]
    if keys:
        heights = np.concatenate([np.asarray(line.get_ydata()) for line in ax.lines])
        ax.set_ylim(max(heights.min(), -limit) - 0.4, min(heights.max(), limit) + 0.4)
    return keys


def _one_by_one(subjects: Subjects) -> Subjects:
    """Repeat subjects by their frequency, so that each censored one gets its own draw."""
    if (frequency := subjects.last.frequency) is None:
        return subjects
    count = int(np.clip(round(frequency.sum()), 2, _MOST_REPEATED))
    return subjects.take(evenly_by_weight(frequency, count))


def _band(count: int) -> tuple[FloatArray, ...]:
    """Return normal quantiles, and the limits of the order statistics that stand at them."""
    expected = np.linspace(1, -1, 101) * special.ndtri(0.5 / count)
    rank = special.ndtr(expected) * count + 0.5
    limits = (special.betaincinv(rank, count + 1 - rank, p) for p in (0.025, 0.975))
    return expected, *map(special.ndtri, limits)
