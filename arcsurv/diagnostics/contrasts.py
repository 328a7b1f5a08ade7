"""Whether the best model changes a conclusion: the models' answers as differences in survival.

Coefficients do not compare between, say, a cure model and a Weibull. Marginal survival does.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.records import Agreement, Contrast, Estimate
from arcsurv.diagnostics.residuals import observed_time
from arcsurv.errors import ArcSurvError
from arcsurv.fitting.fit import Fit
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.formula.table import Table
from arcsurv.prediction.marginal import marginal
from arcsurv.prediction.population import _levels

SIGNIFICANT = 0.05
# Moves, in the best model's standard errors, that can tip a conclusion and that change a size.
_NOTICEABLE, _LARGE = 0.5, 1.0
# An answer from a sample differs from that from all the rows by this many errors by chance alone.
_SAMPLING_NOISE = 3.0
_MOST_COLUMNS, _MOST_LEVELS = 20, 12
# Whoever has not had the event by this time is cured.
_NEVER = 1e300


@dataclass(frozen=True)
class Answerer:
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
    sample: Sample, time: float, best: Answerer, own: Answerer | None, parent: Answerer | None
) -> list[Contrast]:
    """Return each covariate's effect on survival under the three fits, the most disputed first."""
    weight, found = sample.filled(sample.population_weight, 1), []
    design_spec = (own or best).design_spec
    columns = [c for f in _factors(design_spec) for c in f.expression.columns]
    for column in list(dict.fromkeys(columns))[:_MOST_COLUMNS]:
        if len(values := _values(design_spec, column, sample.table, weight)) < 2:
            continue
        by_fit: dict[int, list[list[Estimate | None]]] = {}
        for each in filter(None, (best, own, parent)):
            if id(each.fit) not in by_fit:
                times = [time, _NEVER] if each is best and _cure_uses(each, column) else [time]
                by_fit[id(each.fit)] = _differences(each, sample, {column: values}, times)
        for place, value in enumerate(values[1:]):
            answer, *cure = by_fit[id(best.fit)][place]
            if answer is None:
                continue
            ours, theirs = (by_fit[id(e.fit)][place][0] if e else None for e in (own, parent))
            verdicts = _agreement(best, answer, own, ours), _agreement(best, answer, parent, theirs)
            of_cure = cure[0] if cure else None
            found.append(
                Contrast(column, values[0], value, answer, ours, theirs, of_cure, *verdicts)
            )
    return sorted(found, key=_dispute)


def _factors(design_spec: DesignSpec) -> list[Any]:
    return [factor for design in design_spec.designs.values() for factor in design.factors]


def _cure_uses(each: Answerer, column: str) -> bool:
    design = each.design_spec.designs.get("cure")
    return bool(design and any(column in f.expression.columns for f in design.factors))


def _dispute(contrast: Contrast) -> tuple[int, float]:
    """Order by the kind of disagreement with the user's fit, or else with the parent."""
    kinds: list[Agreement | None] = ["conclusion", "size", "agree", None]
    other = contrast.own or contrast.parent or contrast.best
    move = abs(contrast.best.estimate - other.estimate) / contrast.best.se
    return 4 * kinds.index(contrast.against_own) + kinds.index(contrast.against_parent), -move


def _agreement(
    best_fit: Answerer, best: Estimate, other_fit: Answerer | None, other: Estimate | None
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


def _differences(
    each: Answerer, sample: Sample, at: dict[str, list[Any]], times: list[float]
) -> list[list[Estimate | None]]:
    """Return each value's difference from the first, at each time."""
    try:
        found = marginal(
            each.fit,
            each.design_spec,
            sample.table,
            at,
            times,
            contrast="difference",
            weights=sample.population_weight,
        )
    except ArcSurvError:
        # A formula such as x - x.mean() cannot be set to one value for everyone.
        return [[None] for values in at.values() for _ in values[1:]]
    return [
        [Estimate(*cells) if np.isfinite(cells).all() and cells[1] > 0 else None for cells in row]
        for row in np.moveaxis(np.array(found), 0, -1).tolist()
    ]


def _values(design_spec: DesignSpec, name: str, table: Table, weight: FloatArray) -> list[Any]:
    """Return a factor's levels with the reference first, or a measurement's quartiles."""
    column = table.columns[name]
    levels = _levels(design_spec, name)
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
