"""The subjects that move a slope, and by how much."""

from dataclasses import replace
from functools import partial

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.data.subjects import Subjects
from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.records import Influence
from arcsurv.diagnostics.slopes import slope_contrasts, slope_map
from arcsurv.errors import ArcSurvError
from arcsurv.fitting import likelihood
from arcsurv.fitting.blocks import BLOCK_ROWS, Block, make_blocks
from arcsurv.fitting.estimation import maximum_likelihood
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.model import Model
from arcsurv.fitting.training import TrainingData
from arcsurv.inference.analysis import Analysis
from arcsurv.parallel import Parts

# Only so many subjects are left out in turn, and by a refit only up to so many rows.
_MOST_LEFT_OUT, _REFIT_UP_TO_ROWS = 5, 20_000


def influential(analysis: Analysis, parts: Parts[Subjects], outliers: set[str]) -> list[Influence]:
    """Return the few subjects that move a slope of the fit most, if by a standard error or more."""
    fit, (names, contrasts) = analysis.fit, slope_contrasts(analysis.fit)
    if not fit.is_regular or not names:
        return []
    matrix, errors = slope_map(fit, contrasts)
    if np.isnan(errors).all():
        return []
    pulls = np.nan_to_num(np.linalg.solve(fit.information, matrix.T).T / errors[:, None])
    weight = sum(analysis.rows("Looking for influential rows").rows.blocks.map(_total_weight))
    pieces = parts.map(partial(_screened, fit, pulls, weight))
    likeliest = sorted((each for piece in pieces for each in piece), key=lambda each: -each[0])
    found, estimates = [], matrix @ fit.theta
    for _, place, rows in likeliest[:_MOST_LEFT_OUT]:
        without = None
        if len(pieces) == 1 and analysis.spec.row_counts.used <= _REFIT_UP_TO_ROWS:
            without = refitted_slopes(fit, parts.map(partial(_less_one, place))[0], contrasts)
        if without is None:
            without = estimates - matrix @ _one_step(fit, rows)
        shifts = np.nan_to_num((estimates - without) / errors, posinf=0, neginf=0)
        if abs(shifts[most := np.abs(shifts).argmax()]) >= thresholds.LARGE:
            label = str(rows.table.labels[-1])
            after, before, shift = map(float, (estimates[most], without[most], shifts[most]))
            found.append(Influence(label, names[most], after, before, shift, label in outliers))
    return sorted(found, key=lambda each: -abs(each.shift))


def _total_weight(blocks: list[Block]) -> float:
    counted = (each for each in blocks if not each.is_window)
    return sum(len(each.rows) if each.weight is None else each.weight.sum() for each in counted)


def _one_of_each(sample: Sample) -> Sample:
    """Return the rows as single subjects, where they stand for several."""
    if sample.frequency is None:
        return sample
    return replace(sample, frequency=np.minimum(sample.frequency, 1))


def _less_one(place: int, subjects: Subjects) -> Sample:
    sample = subjects.sample
    if sample.frequency is None or subjects.last.filled(subjects.last.frequency, 1)[place] <= 1:
        return subjects.without(place)
    first = place if subjects.starts is None else subjects.starts[place]
    frequency = sample.frequency.copy()
    frequency[first : subjects.ends[place] + 1] -= 1
    return replace(sample, frequency=frequency)


def _screened(
    fit: Fit, pulls: FloatArray, weight: float, subjects: Subjects
) -> list[tuple[float, int, Sample]]:
    """Return the priority, place and rows of the subjects most likely to be influential."""
    found, basis = [], fit.model.bases["scale"]
    for start in range(0, len(subjects), BLOCK_ROWS):
        some = subjects.part(start, start + BLOCK_ROWS)
        sample = _one_of_each(some.sample)
        pull = np.abs(some.total(pulls @ fit.scores(sample))).max(axis=0)
        last = _one_of_each(some.last)
        working = basis.matrix.T @ last.covariates.scale
        leverage = np.einsum("ij,ij->j", working, working) * last.filled(last.weight, 1) / weight
        # One Newton step understates a pull. A subject with much leverage can even draw the fit
        # to itself, and then has a small score; in a small sample, every row has much.
        is_high = leverage > max(
            1 / thresholds.SEVERAL, thresholds.SEVERAL * basis.size / len(subjects)
        )
        priority = np.nan_to_num(pull) / np.clip(1 - leverage, 0.01, 1) + is_high
        chosen = np.flatnonzero(priority > thresholds.NOTICEABLE)
        for place in chosen[np.argsort(-priority[chosen])[:_MOST_LEFT_OUT]]:
            rows = _one_of_each(some.take(np.array([place])).sample)
            found.append((float(priority[place]), start + int(place), rows))
    return found


def refitted_slopes(fit: Fit, others: Sample, contrasts: FloatArray) -> FloatArray | None:
    """Return the slopes without a subject: NaN for any that needs it, None if the fit fails."""
    try:
        data = TrainingData.prepare(others, {n: b.names for n, b in fit.model.design_bases.items()})
        again = maximum_likelihood(Model(fit.model.distribution, data.bases, fit.model.fixed), data)
    except (ArcSurvError, np.linalg.LinAlgError):
        return None
    if not again.is_regular:
        return None
    matrix, errors = slope_map(again, contrasts)
    return np.where(np.isnan(errors), np.nan, matrix @ again.theta)


def _one_step(fit: Fit, rows: Sample) -> FloatArray:
    """Return theta less that without some rows, by a Newton step on the others' likelihood."""
    own = likelihood.sums(fit.interior, fit.theta, make_blocks(rows, fit.interior.design_bases))
    others = fit.information + own.hessian
    if np.linalg.eigvalsh(others)[0] <= 1e-6 * np.linalg.eigvalsh(fit.information)[0]:
        others = fit.information
    return np.linalg.solve(others, own.gradient)
