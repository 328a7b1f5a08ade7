"""The QQ plot of quantile residuals."""

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from arcsurv.arrays import FloatArray, IntArray
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.fitted_curves import evenly_by_weight
from arcsurv.diagnostics.residuals import residuals
from arcsurv.inference.analysis import Analysis
from arcsurv.report.plots import canvas

_MOST_POINTS = 700
_MOST_REPEATED = 1_000_000


def qq(analysis: Analysis, ax: Axes | None) -> Axes:
    """Draw the sorted residuals of the robust and the naive fit against normal quantiles."""
    sample = _one_row_a_subject(analysis.sample("plot.qq()"))
    fits, weight = canvas.robust_and_naive(analysis), sample.filled(sample.sampling, 1.0)
    ax, keys, reach = canvas.axes(ax), [], 0.0
    for place, (fit, label) in enumerate(fits):
        values = residuals(fit, sample, "quantile", seed=0).to_numpy()[:, 0]
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        total = np.cumsum(weight[order])
        expected = special.ndtri((total - weight[order] / 2) / total[-1])
        kept = _visible(expected)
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

    ax.plot([-reach, reach], [-reach, reach], color=canvas.INK, linewidth=0.8, zorder=2)
    guides = [canvas.key("a perfect fit", color=canvas.INK, linewidth=0.8)]
    # The band is that of independent rows of equal weight.
    if not analysis.spec.pseudo_likelihood:
        middle, low, high = _band(len(sample))
        band = ax.fill_between(middle, low, high, color=canvas.BAND, linewidth=0, zorder=1)
        guides.append((band, "95% pointwise band"))
    drawn = "\n(drawn at random if censored)" if np.any(sample.lower < sample.upper) else ""
    canvas.label(ax, "Standard normal quantile", f"Quantile residual{drawn}")
    canvas.legend(ax, keys, guides)
    return ax


def _one_row_a_subject(sample: Sample) -> Sample:
    """Repeat rows by their frequency, so that each censored subject gets its own draw."""
    if sample.frequency is None:
        return sample
    subjects = int(np.clip(round(sample.frequency.sum()), 2, _MOST_REPEATED))
    return sample.take(evenly_by_weight(sample.frequency, subjects))


def _visible(expected: FloatArray) -> IntArray:
    """Return every point in the tails, and in the crowded middle enough to draw a line."""
    if len(expected) <= _MOST_POINTS:
        return np.arange(len(expected))
    marks = np.linspace(expected[0], expected[-1], _MOST_POINTS)
    return np.unique(np.searchsorted(expected, marks))


def _band(count: int) -> tuple[FloatArray, ...]:
    """Return normal quantiles, and the limits of the order statistics that stand at them."""
    expected = np.linspace(1, -1, 101) * special.ndtri(0.5 / count)
    rank = special.ndtr(expected) * count + 0.5
    limits = (special.betaincinv(rank, count + 1 - rank, p) for p in (0.025, 0.975))
    return expected, *map(special.ndtri, limits)
