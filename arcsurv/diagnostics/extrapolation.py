"""Predictions beyond the follow-up, where models that fit the data alike can differ widely."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray, Real
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.diagnosis import investigation
from arcsurv.diagnostics.gaps import Gaps
from arcsurv.diagnostics.subjects import Subjects
from arcsurv.formula.table import Table
from arcsurv.inference.analysis import Analysis
from arcsurv.prediction import quantities
from arcsurv.prediction.predictor import Maker

# Two models disagree if their answers differ by this factor or, for survival, by this much.
_FACTOR, _DIFFERENCE = 1.5, 0.1
# A mean is an extrapolation if this share of subjects outlives the follow-up.
_OUTLIVING = 0.05
_MOST_MODELS, _MOST_ROWS = 8, 100


class Disagreement(NamedTuple):
    """The prediction beyond the follow-up on which a plausible model differs most from the fit."""

    follow_up: float
    label: Any
    #: The time or share that was asked for.
    point: float
    own: float
    other: float
    model: Analysis


def follow_up(analysis: Analysis) -> float:
    """Return the longest time that does not stand apart; inf if a saved model lacks it.

    It is rounded up to three digits, so that a saved model holds no row's own time.
    """
    if "follow-up" not in analysis.checks and analysis.training:
        samples = analysis.training.samples
        apart = Gaps.find(samples.transformed(Subjects)).above
        longest = max(samples.map(partial(_longest, apart)))
        unit = 10 ** (np.floor(np.log10(longest)) - 2)
        analysis.checks["follow-up"] = float(np.ceil(longest / unit - 1e-9) * unit)
    return float(analysis.checks.get("follow-up", np.inf))


def _longest(apart: float, sample: Sample) -> float:
    times = np.where(sample.upper < np.inf, sample.upper, sample.lower)
    return float(times[sample.lower < apart].max(initial=0))


def plausible_models(analysis: Analysis) -> list[Analysis]:
    """Return the other models that the diagnosis cannot rule out. A saved model keeps them."""
    if analysis.plausible is None and analysis.training:
        ranking = investigation(analysis, "Checking an extrapolation").ranking
        ranked = [each.analysis for each in ranking.ranked if each.options != ranking.own]
        analysis.plausible = [
            Analysis(each.spec, each.design_spec, each.fit, None)
            for each in ranking.plausible
            if any(each is other for other in ranked)
        ][:_MOST_MODELS]
    return analysis.plausible or []


def disagreement(
    analysis: Analysis, maker: Maker, table: Table, grid: FloatArray, given: Real, own: FloatArray
) -> Disagreement | None:
    """Set the fit's predictions, by row and grid value, against those of the plausible models."""
    end = follow_up(analysis)
    reach = own if maker in (quantities.quantile, quantities.mean) else np.where(own >= 0, grid, 0)
    # The rows that reach least and most far, and some between, stand for all.
    rows = np.flatnonzero((reach > (0 if maker is quantities.mean else end)).any(axis=1))
    rows = rows[np.argsort(own[rows, -1], kind="stable")]
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).astype(int))]
    if not len(rows) or end == np.inf:
        return None
    table, own, beyond = table[rows], own[rows], reach[rows] > end
    given = given[rows, None] if np.ndim(given) else given
    if maker is quantities.mean:
        outliving = _predicted(analysis, quantities.survival, table, np.array([end]), given)
        # An infinite mean has a warning of its own.
        beyond = (outliving > _OUTLIVING) & (own < np.inf)
    found, widest = None, 1.0
    for model in plausible_models(analysis) if beyond.any() else ():
        other = _predicted(model, maker, table, grid, given)
        gaps = np.where(beyond, _gaps(maker, own, other), 0)
        row, column = np.unravel_index(gaps.argmax(), gaps.shape)
        if gaps[row, column] > widest:
            widest, values = gaps[row, column], (own[row, column], other[row, column])
            found = Disagreement(end, table.labels[row], grid[column], *values, model)
    return found


def of_the_median(analysis: Analysis) -> Disagreement | None:
    """Check the median of a model without covariates."""
    table, half, start = Table({}, pd.RangeIndex(1)), np.array([0.5]), np.float64(0)
    own = _predicted(analysis, quantities.quantile, table, half, start)
    return disagreement(analysis, quantities.quantile, table, half, start, own)


def _predicted(
    model: Analysis, maker: Maker, table: Table, grid: FloatArray, given: Real
) -> FloatArray:
    covariates = model.design_spec.covariates(table)
    fitted = model.fit.distributions(covariates).take(np.s_[:, None])
    with np.errstate(all="ignore"):
        linked, inverse, _ = maker(fitted, grid[None], given)
        values = np.broadcast_to(inverse(linked(fitted)), (len(table), len(grid)))
    return np.where(model.fit.undetermined(covariates)[:, None], np.nan, values)


def _gaps(maker: Maker, own: FloatArray, other: FloatArray) -> FloatArray:
    """Return how far apart the answers are, where 1 is a disagreement."""
    with np.errstate(all="ignore"):
        if maker is quantities.survival:
            return np.nan_to_num(np.abs(own - other) / _DIFFERENCE)
        return np.nan_to_num(np.abs(np.log(own / other)) / np.log(_FACTOR))
