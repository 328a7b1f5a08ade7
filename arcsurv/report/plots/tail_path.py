"""The fit as ν falls from infinity."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from arcsurv.diagnostics.nu_path import nu_path
from arcsurv.errors import ArcSurvError, suggestion
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.intervals import nu_interval
from arcsurv.inference.parameters import has_nu_interval
from arcsurv.inference.wald import normal_quantile
from arcsurv.report.plots import canvas
from arcsurv.report.text.labels import readable_labels
from arcsurv.report.text.numbers import significant

_TICKS = (np.inf, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.03, 0.01, 0.001)
# Each value of ν is a fit, so large data get fewer.
_MANY_ROWS, _FEW_NUS = 100_000, (np.inf, 10, 4, 2, 1, 0.5)
_Z = normal_quantile(0.05)


def path(analysis: Analysis, term: str | None, ax: Axes | None) -> Axes:
    """Draw the slopes, one term, or without slopes the profile likelihood, against 1/ν."""
    names, own = analysis.fit.names, analysis.fit
    labels = {name: name for name in names} | readable_labels(analysis.design_spec)
    if isinstance(term, str) and term not in names:
        term = next((name for name in names if labels[name] == term), term)
    if term is not None and not (isinstance(term, str) and term in names):
        raise ArcSurvError(f"There is no coefficient {term!r}. {suggestion(term, names)}")
    large = analysis.spec.row_counts.used > _MANY_ROWS
    table = nu_path(analysis, [*_FEW_NUS, own.nu] if large else None, 0.05)
    nus = table.index.unique("nu").to_numpy(float)

    def column(name: str) -> pd.DataFrame:
        return pd.DataFrame(table[name].to_numpy().reshape(len(nus), -1), 1 / nus, names)

    ax, guides = canvas.axes(ax), []
    slopes = (column("estimate") / column("se")).drop(columns="Intercept", errors="ignore")
    slopes = slopes.dropna(axis=1, how="all")
    if term is not None:
        ax.plot(column("estimate")[term], color=canvas.ROBUST, linewidth=1.9, gid=term)
        limits = column("lower")[term], column("upper")[term]
        band = ax.fill_between(1 / nus, *limits, color=canvas.GREY, alpha=0.3, linewidth=0)
        ax.axhline(0, color=canvas.INK, linewidth=0.8)
        keys, quantity = (
            [(band, "95% interval")],
            f"Coefficient of {canvas.shortened(labels[term])}",
        )
    elif slopes.empty:
        profile = column("llf").iloc[:, 0]
        ax.plot(profile - profile.max(), color=canvas.ROBUST, linewidth=1.9, gid="profile")
        pseudo = analysis.spec.likelihood_prefix
        keys, quantity = [], f"Profile {pseudo}log-likelihood,\nless its highest value"
    else:
        keys, quantity = _draw_slopes(ax, slopes, labels), "Slope ÷ its standard error"
        unclear = ax.axhspan(-_Z, _Z, color=canvas.BAND, linewidth=0, zorder=0)
        guides.append((unclear, "p > 0.05"))

    if analysis.spec.cure_formula is not None and (term or not slopes.empty):
        quantity += ",\nfor the times of those not cured"
    right = 1 / nus.min()
    guides = [*_mark_estimate(ax, analysis, right), *guides]
    # Linear in 1/ν near the parent, and logarithmic beyond.
    ax.set_xscale("asinh", linear_width=0.2)
    ax.set_xlim(-0.01, 1.05 * right)
    ticks = [nu for nu in _TICKS if 1 / nu <= right and (nu != 10 or right <= 10)]
    ax.set_xticks([1 / nu for nu in ticks], [f"{nu:g}".replace("inf", "∞") for nu in ticks])
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    canvas.label(ax, f"ν, from the {analysis.parent_name} (∞) to heavier tails", quantity)
    canvas.legend(ax, *(canvas.in_two_columns(keys + guides) if len(keys) > 3 else (keys, guides)))
    return ax


def _draw_slopes(ax: Axes, slopes: pd.DataFrame, labels: dict[str, str]) -> list[canvas.Key]:
    """Name the slopes that change most, and draw the rest in grey."""
    changing = (slopes.max() - slopes.min()).nlargest(len(canvas.COLOURS)).index
    named, keys = [name for name in slopes if name in changing], []
    for name, colour, marker in zip(named, canvas.COLOURS, canvas.MARKERS, strict=False):
        style: canvas.Style = {
            "color": colour,
            "marker": marker,
            "markersize": 3.5,
            "linewidth": 1.4,
        }
        ax.plot(slopes[name], gid=name, **style)
        keys.append(canvas.key(canvas.shortened(labels[name]), **style))
    if len(others := slopes.drop(columns=named).columns):
        ax.plot(slopes[others], color=canvas.GREY, linewidth=0.6, zorder=1)
        rest = canvas.shortened(labels[others[0]]) if len(others) == 1 else f"{len(others):,} more"
        keys.append(canvas.key(rest, color=canvas.GREY, linewidth=0.6))
    return keys


def _mark_estimate(ax: Axes, analysis: Analysis, right: float) -> list[canvas.Key]:
    own = analysis.fit
    status = {"fixed": "fixed", "floor": "at the floor"}.get(own.nu_status or "", "fitted")
    line = ax.axvline(1 / own.nu, color=canvas.INK, linewidth=1, linestyle="--", zorder=1)
    keys: list[canvas.Key] = [(line, f"ν = {significant(own.nu)} ({status})".replace("inf", "∞"))]
    if has_nu_interval(analysis):
        lower, upper = nu_interval(analysis, 0.05)
        ends = 1 / upper, min(1 / max(lower, 1e-9), 1.05 * right)
        span = ax.axvspan(*ends, color=canvas.COLOURS[5], alpha=0.16, linewidth=0, zorder=0.5)
        keys.append((span, "95% interval for ν"))
    return keys
