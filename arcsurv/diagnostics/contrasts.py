"""Whether the best model changes a conclusion: the models' answers as differences in survival.

Coefficients do not compare between, say, a cure model and a Weibull. Marginal survival does.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.records import Agreement, Contrast, Estimate
from arcsurv.diagnostics.residuals import observed_time
from arcsurv.diagnostics.slopes import SIGNIFICANT
from arcsurv.fitting.fit import Fit
from arcsurv.formula.design import Design
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.prediction.differences import Comparisons
from arcsurv.prediction.population import levels_of

# Moves, in the best model's standard errors, that can tip a conclusion and that change a size.
_NOTICEABLE, _LARGE = 0.5, 1.0
# An answer from a sample is seldom this many of its errors from the answer from all the rows.
_SAMPLING_NOISE = 3.0
# The columns are taken in batches, whose design matrices have about this many cells.
_MOST_LEVELS, _CELLS_AT_ONCE = 20, 2_000_000
# Of many rows, between these numbers are averaged over.
_AVERAGED = 200, 2000
# Whoever has not had the event by this time is cured.
_NEVER = 1e300


@dataclass(frozen=True)
class Contender:
    """A fit with its covariance, and whether it was fitted to a sample of the rows."""

    fit: Fit
    design_spec: DesignSpec
    is_sampled: bool = False


def comparison_time(sample: Sample) -> float:
    """Return a late time at which there is still much follow-up."""
    times, weight = observed_time(sample), sample.filled(sample.population_weight, 1)
    is_event, is_followed = sample.upper < np.inf, times > 0
    most_events = _quantile(times[is_event], weight[is_event], 0.9)
    return float(min(most_events, _quantile(times[is_followed], weight[is_followed], 2 / 3)))


def contrasts(
    sample: Sample, time: float, best: Contender, own: Contender | None, parent: Contender | None
) -> list[Contrast]:
    """Return each covariate's effect on survival under the three fits, the most disputed first."""
    # A term such as x - x.mean() cannot be set to one value for everyone.
    if (design_spec := best.design_spec).unrepeatable:
        return []
    whole, sample = sample, _to_average(sample, best)
    weight = sample.filled(sample.population_weight, 1)
    batches: list[dict[str, list[Any]]] = [{}]
    for column in _columns(*design_spec.designs.values()):
        if sum(map(len, batches[-1].values())) * sample.covariates.scale.size > _CELLS_AT_ONCE:
            batches.append({})
        if len(values := _values(design_spec, column, whole)) > 1 and len(sample):
            batches[-1][column] = values
    found = []
    for at in filter(None, batches):
        found += _of_columns(Comparisons(sample.table, weight, at), at, time, best, own, parent)
    return sorted(found, key=_dispute)


def _to_average(sample: Sample, best: Contender) -> Sample:
    """Return the rows whose survival is determined or, of many, some that are evenly spread."""
    covariates = best.design_spec.covariates(sample.table)
    rows = np.flatnonzero(~best.fit.undetermined(covariates))
    # The work grows with the square of the design's width.
    most = int(np.clip(_CELLS_AT_ONCE / len(covariates.scale) ** 2, *_AVERAGED))
    if len(rows) <= most:
        return sample.take(rows)
    rows = rows[np.argsort(best.fit.distributions(covariates).log_scale[rows])]
    below = np.cumsum(sample.filled(sample.population_weight, 1)[rows])
    steps = (np.arange(most) + 0.5) / most * below[-1]
    return replace(sample.take(rows[np.searchsorted(below, steps)]), frequency=None, sampling=None)


def _of_columns(
    comparisons: Comparisons,
    at: dict[str, list[Any]],
    time: float,
    best: Contender,
    own: Contender | None,
    parent: Contender | None,
) -> list[Contrast]:
    pairs = [(column, values[0], value) for column, values in at.items() for value in values[1:]]

    def answers(each: Contender | None, time: float) -> list[Estimate | None]:
        if each is None:
            return [None] * len(pairs)
        figures = np.array(comparisons.survival(each.fit, each.design_spec, time)).T
        usable = np.isfinite(figures).all(axis=1) & (figures[:, 1] > 1e-9)
        return [
            Estimate(*row) if ok else None for row, ok in zip(figures.tolist(), usable, strict=True)
        ]

    in_cure = _columns(*filter(None, [best.design_spec.designs.get("cure")]))
    first = answers(best, time)
    second = first if own is best else answers(own, time)
    third = first if parent is best else second if parent is own else answers(parent, time)
    cures = answers(best if in_cure else None, _NEVER)
    return [
        Contrast(
            *pair,
            answer,
            ours,
            theirs,
            cure if pair[0] in in_cure else None,
            _agreement(best, answer, own, ours),
            _agreement(best, answer, parent, theirs),
        )
        for pair, answer, ours, theirs, cure in zip(pairs, first, second, third, cures, strict=True)
        if answer
    ]


def _columns(*designs: Design) -> list[str]:
    names = (name for each in designs for f in each.factors for name in f.expression.columns)
    return list(dict.fromkeys(names))


def _dispute(contrast: Contrast) -> tuple[int, float]:
    """Order by the kind of disagreement with the user's fit, or else with the parent."""
    kinds: list[Agreement | None] = ["conclusion", "size", "agree", None]
    other = contrast.own or contrast.parent or contrast.best
    move = abs(contrast.best.estimate - other.estimate) / contrast.best.se
    return 4 * kinds.index(contrast.against_own) + kinds.index(contrast.against_parent), -move


def _agreement(
    best_fit: Contender, best: Estimate, other_fit: Contender | None, other: Estimate | None
) -> Agreement | None:
    if other_fit is None or other is None:
        return None
    move = abs(best.estimate - other.estimate) / best.se
    signs = [np.sign(each.estimate) * (each.p < SIGNIFICANT) for each in (best, other)]
    if best_fit.is_sampled and not other_fit.is_sampled:
        # The sample has less power, so its failure to find an effect says nothing.
        if move < _SAMPLING_NOISE:
            return "agree"
        return "conclusion" if signs[0] and signs[0] != signs[1] else "size"
    if signs[0] != signs[1] and move >= _NOTICEABLE:
        return "conclusion"
    return "size" if move >= _LARGE else "agree"


def _values(design_spec: DesignSpec, name: str, sample: Sample) -> list[Any]:
    """Return a factor's levels with the reference first, or a measurement's quartiles."""
    column, weight = sample.table.columns[name], sample.filled(sample.population_weight, 1)
    levels = levels_of(design_spec, name)
    if levels is None and isinstance(column, pd.Categorical):
        levels = list(column.remove_unused_categories().categories)
    if levels is not None:
        plain = [each.item() if isinstance(each, np.generic) else each for each in levels]
        is_plain = all(isinstance(each, str | int | float) for each in plain)
        return plain if is_plain and len(plain) <= _MOST_LEVELS else []
    if column.dtype.kind not in "biuf":
        return []
    column, weight = column[~pd.isna(column)], weight[~pd.isna(column)]
    for share in (0.25, 0.05, 0.0):
        low, high = (_quantile(column, weight, each) for each in (share, 1 - share))
        if low < high:
            return [low.item(), high.item()]
    return []


def _quantile(values: np.ndarray, weight: FloatArray, share: float) -> Any:
    order = np.argsort(values)
    below = np.cumsum(weight[order]) / weight.sum()
    # The margin keeps rounding in the weights from choosing between neighbours.
    return values[order[np.searchsorted(below, share - 1e-9)]]
