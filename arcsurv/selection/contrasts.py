"""Whether the best model changes a conclusion: the models' answers as differences in survival.

Coefficients do not compare between, say, a cure model and a Weibull. Marginal survival does.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from arcsurv.data.sample import Sample
from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.medians import columns_of
from arcsurv.diagnostics.records import Agreement, Contrast, Estimate
from arcsurv.diagnostics.residuals import observed_time
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.inference.analysis import Analysis
from arcsurv.nonparametric.quantiles import evenly_by_weight, weighted_quantiles
from arcsurv.prediction.differences import Comparisons
from arcsurv.prediction.population import levels_of

# The columns are taken in batches, whose design matrices have about this many cells.
_MOST_LEVELS, _CELLS_AT_ONCE = 20, 2_000_000
# Of many rows, between these numbers are averaged over.
_AVERAGED = 200, 2000
# Whoever has not had the event by this time is cured.
_NEVER = 1e300


def comparison_times(sample: Sample) -> tuple[float, float]:
    """Return an early time, and a late one at which there is still much follow-up."""
    times, weight = observed_time(sample), sample.filled(sample.population_weight, 1)
    is_event, is_followed = sample.upper < np.inf, times > 0
    early, late = weighted_quantiles(times[is_event], weight[is_event], np.array([0.25, 0.9]))
    [followed] = weighted_quantiles(times[is_followed], weight[is_followed], np.array([2 / 3]))
    return float(early), float(min(late, followed))


def contrasts(
    sample: Sample,
    time: float,
    columns: list[str],
    models: list[Analysis | None],
    is_sampled: list[bool],
) -> list[Contrast]:
    """Return some columns' effects on survival, the most disputed first.

    The models are the best, the user's and the standard one, and each may be of a sample.
    """
    best = models[0]
    # A term such as x - x.mean() cannot be set to one value for everyone.
    if not best or not columns or (design_spec := best.design_spec).unrepeatable:
        return []
    whole, sample = sample, _to_average(sample, best)
    weight = sample.filled(sample.population_weight, 1)
    batches: list[dict[str, list[Any]]] = [{}]
    for column in columns:
        if sum(map(len, batches[-1].values())) * sample.covariates.scale.size > _CELLS_AT_ONCE:
            batches.append({})
        if len(values := _values(design_spec, column, whole)) > 1 and len(sample):
            batches[-1][column] = values
    found, in_cure = [], columns_of(design_spec, "cure")
    is_noisy = [is_sampled[0] and not each for each in is_sampled[1:]]
    for at in filter(None, batches):
        comparisons = Comparisons(sample.table, weight, at)
        pairs = [(name, values[0], value) for name, values in at.items() for value in values[1:]]
        distinct = {id(each): each for each in models}
        answers = {key: _answers(comparisons, each, time) for key, each in distinct.items()}
        cures = _answers(comparisons, best if in_cure else None, _NEVER)
        for place, pair in enumerate(pairs):
            answer, own, standard = (answers[id(each)].get(place) for each in models)
            if answer:
                cure = cures.get(place) if pair[0] in in_cure else None
                agreements = map(_agreement, (answer, answer), (own, standard), is_noisy)
                found.append(
                    Contrast(*pair, answer, own, standard, cure, next(agreements), next(agreements))
                )
    return sorted(found, key=_dispute)


def _to_average(sample: Sample, best: Analysis) -> Sample:
    """Return the rows whose survival is determined or, of many, some that are evenly spread."""
    covariates = best.design_spec.covariates(sample.table)
    rows = np.flatnonzero(~best.fit.undetermined(covariates))
    # The work grows with the square of the design's width.
    most = int(np.clip(_CELLS_AT_ONCE / len(covariates.scale) ** 2, *_AVERAGED))
    if len(rows) <= most:
        return sample.take(rows)
    rows = rows[np.argsort(best.fit.distributions(covariates).log_scale[rows])]
    chosen = rows[evenly_by_weight(sample.filled(sample.population_weight, 1)[rows], most)]
    return replace(sample.take(chosen), frequency=None, sampling=None)


def _answers(comparisons: Comparisons, model: Analysis | None, time: float) -> dict[int, Estimate]:
    """Return the differences that a model determines, by their places."""
    if model is None:
        return {}
    figures = np.array(comparisons.survival(model.fit, model.design_spec, time)).T
    usable = np.flatnonzero(np.isfinite(figures).all(axis=1) & (figures[:, 1] > 1e-9))
    return {place: Estimate(*figures[place].tolist()) for place in usable.tolist()}


def _dispute(contrast: Contrast) -> tuple[int, float]:
    """Order by the kind of disagreement with the user's fit, or else with the standard one."""
    kinds: list[Agreement | None] = ["conclusion", "size", "agree", None]
    other = contrast.own or contrast.parent or contrast.best
    move = abs(contrast.best.estimate - other.estimate) / contrast.best.se
    return 4 * kinds.index(contrast.against_own) + kinds.index(contrast.against_parent), -move


def _agreement(best: Estimate, other: Estimate | None, is_noisy: bool) -> Agreement | None:
    """``is_noisy`` says that only the best model was fitted to a sample."""
    if other is None:
        return None
    move = abs(best.estimate - other.estimate) / best.se
    signs = [np.sign(each.estimate) * (each.p < thresholds.SIGNIFICANT) for each in (best, other)]
    if is_noisy:
        # The sample has less power, so its failure to find an effect says nothing.
        if 2 * special.ndtr(-move) > thresholds.STRICT:
            return "agree"
        return "conclusion" if signs[0] and signs[0] != signs[1] else "size"
    if signs[0] != signs[1] and move >= thresholds.NOTICEABLE:
        return "conclusion"
    return "size" if move >= thresholds.LARGE else "agree"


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
        low, high = weighted_quantiles(column, weight, np.array([share, 1 - share]))
        if low < high:
            return [low.item(), high.item()]
    return []
