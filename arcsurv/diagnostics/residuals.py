"""Where each training row lies in its fitted distribution, and how far it moves the fit."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from arcsurv.arrays import FloatArray, IntArray, Real
from arcsurv.data.sample import Sample
from arcsurv.data.subjects import Subjects, subjects_of
from arcsurv.errors import ArcSurvError, suggestion, warn
from arcsurv.families.special import LOG_2, log1mexp
from arcsurv.families.transformed import TransformedFamily
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.table import Table
from arcsurv.seeds import generator_from

KINDS = ("cox-snell", "martingale", "deviance", "standardised", "quantile")
_OTHER_SPELLINGS = {
    "coxsnell": "cox-snell",
    "standardized": "standardised",
    "randomised-quantile": "quantile",
    "randomized-quantile": "quantile",
}


class Tails(NamedTuple):
    """The log chances of a time below and above a bound, given the truncation window."""

    below: FloatArray
    above: FloatArray

    @classmethod
    def at(cls, fitted: RowDistributions, sample: Sample, bound: FloatArray) -> "Tails":
        here = cls._untruncated(fitted, bound)
        if not sample.is_truncated:
            return here
        start, end = (cls._untruncated(fitted, each) for each in sample.window())
        window = start._up_to(end)
        return cls(*(np.minimum(p - window, 0) for p in (start._up_to(here), here._up_to(end))))

    @classmethod
    def _untruncated(cls, fitted: RowDistributions, bound: FloatArray) -> "Tails":
        above = fitted.log_sf(np.log(bound))
        below = log1mexp(above)
        if np.any(lost := (above > -1e-250) & (bound > 0)):
            below = np.where(lost, fitted.log_cdf(np.log(bound)), below)
        return cls(below, above)

    def after(self, earlier: FloatArray, rows: IntArray) -> "Tails":
        """Return some rows' tails, following on from earlier rows with this log survival."""
        below = np.logaddexp(log1mexp(earlier), earlier + self.below[rows])
        return Tails(below, earlier + self.above[rows])

    def _up_to(self, later: "Tails") -> FloatArray:
        """Return the log chance of lying between two bounds, from the smaller tail."""
        low = later.below < -LOG_2
        larger = np.where(low, later.below, self.above)
        smaller = np.where(low, self.below, later.above)
        return np.where(smaller < larger, larger + log1mexp(smaller - larger), -np.inf)


def residuals(fit: Fit, sample: Sample, kind: str, seed: Any) -> pd.DataFrame:
    """Return one kind of residual. A subject's stands in its last row, or its parts in all."""
    kind = str(kind).lower().replace("_", "-").replace(" ", "-")
    kind = _OTHER_SPELLINGS.get(kind, kind)
    if kind not in KINDS:
        raise ArcSurvError(f"There is no residual {kind!r}. {suggestion(kind, KINDS)}")
    if kind != "standardised" and sample.background and sample.background.table is None:
        warn(
            "These residuals are approximate: they take each row's background hazard to have been "
            "that at its own time all along. For exact ones, fit with a LifeTable."
        )
    if kind == "martingale":
        return pd.DataFrame(
            {kind: subject_residuals(fit, Subjects(sample), kind)}, sample.table.labels
        )
    subjects, values = _with_positions(sample), np.full(len(sample), np.nan)
    values[subjects.last.table.labels] = subject_residuals(fit, subjects, kind, seed)
    return pd.DataFrame({kind: values}, sample.table.labels)


def _with_positions(sample: Sample) -> Subjects:
    """Return the subjects, each labelled by the position of its last row."""
    return subjects_of(replace(sample, table=Table({}, pd.RangeIndex(len(sample)))))


def subject_residuals(fit: Fit, subjects: Subjects, kind: str, seed: Any = 0) -> FloatArray:
    """Return one kind of residual for each subject."""
    rows = subjects.sample
    with np.errstate(all="ignore"):
        if kind == "standardised":
            return _standardised(fit, subjects.last)
        fitted = fit.distributions(rows.all_causes)
        lower, upper = (Tails.at(fitted, rows, bound) for bound in rows.bounds())
        if subjects.starts is not None:
            survived = lower.above.copy()
            survived[subjects.ends] = 0
            earlier = subjects.total(survived)
            lower, upper = (each.after(earlier, subjects.ends) for each in (lower, upper))
        if kind == "quantile":
            return _randomised_quantile(lower, upper, seed)
        return _from_cumhazards(kind, -lower.above, -upper.above)


def _standardised(fit: Fit, sample: Sample) -> FloatArray:
    fitted, log_time = fit.distributions(sample.covariates), np.log(observed_time(sample))
    if isinstance(family := fit.family, TransformedFamily):
        values = (fitted.values[each.name] for each in family.parameters)
        return fitted.log_scale + family.baseline(log_time, *values)
    power = fitted.values["shape"] if family.shape_is_power else 1
    return power * (log_time - fitted.log_scale)


def observed_time(sample: Sample) -> FloatArray:
    """Return the exact time, the one finite bound, or the geometric middle of two."""
    lower, upper = sample.lower, sample.upper
    with np.errstate(invalid="ignore"):
        middle = np.where(lower == upper, lower, np.sqrt(lower) * np.sqrt(upper))
    return np.where(upper == np.inf, lower, np.where(lower == 0, upper, middle))


def _randomised_quantile(lower: Tails, upper: Tails, seed: Any) -> FloatArray:
    share = generator_from(seed).uniform(size=len(lower.below))
    below, above = (
        np.logaddexp(np.log1p(-share) + start, np.log(share) + end)
        for start, end in zip(lower, upper, strict=True)
    )
    return np.where(below < above, special.ndtri_exp(below), -special.ndtri_exp(above))


def _from_cumhazards(kind: str, start: FloatArray, end: FloatArray) -> Real:
    """The cumulative hazard at the true time is a unit exponential that lies in (start, end]."""
    width, censored = end - start, end == np.inf
    beyond_start = np.where(censored, 1, np.where(width > 0, 1 - width / np.expm1(width), 0))
    martingale = 1 - start - beyond_start
    if kind == "cox-snell":
        return np.where(censored, start, start + beyond_start)
    if kind == "martingale":
        return martingale
    # The saturated model gives each row the rate that makes its own observation likeliest.
    rate = np.log1p(width / start) / width
    gain = np.select(
        [censored, start == 0, width <= 0],
        [start, -log1mexp(-end), start - 1 - np.log(start)],
        start * (1 - rate) + log1mexp(-rate * width) - log1mexp(-width),
    )
    return np.sign(martingale) * np.sqrt(2 * np.maximum(gain, 0))


def dfbeta(fit: Fit, sample: Sample) -> tuple[FloatArray, FloatArray]:
    """Return how far each row (column) moves each coefficient, and its likelihood displacement."""
    scores, known = fit.scores(sample), np.isfinite(fit.coefficients())[:, None]
    moves = _moves(fit, scores)
    change = fit.model.bases["scale"].matrix @ moves[fit.interior.places["scale"]]
    return np.where(known, change, np.nan), np.sum(moves * scores, axis=0)


def _moves(fit: Fit, scores: FloatArray) -> FloatArray:
    return np.linalg.solve(fit.information, scores) if fit.is_regular else scores * np.nan


def influence(fit: Fit, sample: Sample) -> pd.DataFrame:
    """Return dfbeta, dfbetas and the likelihood displacement of each row.

    A subject's dfbeta is the sum of its rows'. Its displacement stands in its last row.
    """
    moves, displacement = dfbeta(fit, sample)
    if (subjects := _with_positions(sample)).is_split:
        scores, displacement = subjects.total(fit.scores(subjects.sample)), displacement * np.nan
        displacement[subjects.last.table.labels] = np.sum(_moves(fit, scores) * scores, axis=0)
    columns = [(measure, name) for measure in ("dfbeta", "dfbetas") for name in fit.names]
    values = np.vstack([moves, moves / fit.bse.to_numpy()[:, None], displacement]).T
    return pd.DataFrame(
        values, sample.table.labels, pd.MultiIndex.from_tuples([*columns, ("displacement", "")])
    )
