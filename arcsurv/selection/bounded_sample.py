"""The rows on which the candidates are fitted when there are too many to use them all."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.data.subjects import Subjects
from arcsurv.diagnostics.residuals import observed_time
from arcsurv.fitting.blocks import BLOCK_ROWS
from arcsurv.fitting.fit import Fit
from arcsurv.formula.table import Table, as_column
from arcsurv.nonparametric.quantiles import evenly_by_weight
from arcsurv.parallel import LocalParts, Parts

#: More rows than the first number are cut down to about the second.
MOST_ROWS, SAMPLE_ROWS = 20_000, 10_000
WHOLE_UP_TO_ROWS = 100_000


def in_parts(subjects: Subjects) -> Parts[Subjects]:
    """Return subjects in memory as parts. Few enough to refit without one of them stay whole."""
    if len(subjects.sample) <= WHOLE_UP_TO_ROWS:
        return LocalParts([subjects])
    starts = range(0, len(subjects), BLOCK_ROWS)
    return LocalParts([subjects.part(start, start + BLOCK_ROWS) for start in starts])


def bounded_sample(
    parts: Parts[Subjects], whole: Subjects | None, fit: Fit, rows: int, events: int
) -> Sample:
    """Return a systematic sample in the order of the residuals, weighted to stand for all.

    Such a sample covers both tails evenly, and does not depend on the order of the rows.
    ``whole`` holds all the parts, if they are in memory; otherwise each is sampled on its own.
    """
    # Events carry most of the information, so rare ones get up to half of the sample.
    wanted = max(SAMPLE_ROWS * events / rows, min(events, SAMPLE_ROWS / 2))
    shares = wanted / events, (SAMPLE_ROWS - wanted) / max(rows - events, 1)
    if whole is None:
        return joined(parts.map(partial(_from_part, fit, shares)))
    residual = np.concatenate(parts.map(partial(_residuals, fit)))
    return _drawn(whole.sample, residual, shares, start=0.5)


def with_rows_added(sample: Sample, others: Sample) -> Sample:
    """Return the sample with rows that it missed, each counting as much as a typical one."""
    weight = np.full(len(others), np.median(sample.filled(sample.sampling, 1)))
    return joined([sample, _as_units(others, weight)])


def joined(pieces: list[Sample]) -> Sample:
    """Return several samples as one, with their columns."""
    pieces = [each for each in pieces if len(each)] or pieces[:1]
    if len(pieces) == 1:
        return pieces[0]
    if any(each.entry is not None for each in pieces):
        pieces = [replace(each, entry=each.window()[0]) for each in pieces]
    whole = Sample.join(pieces)
    columns = {
        name: as_column(pd.concat([pd.Series(each.table.columns[name]) for each in pieces]), name)
        for name in pieces[0].table.columns
    }
    return replace(whole, table=Table(columns, whole.table.labels))


def _residuals(fit: Fit, subjects: Subjects) -> FloatArray:
    with np.errstate(all="ignore"):
        fitted = fit.distributions(subjects.sample.covariates)
        log_time = np.log(observed_time(subjects.sample))
        if fit.family.has_time_scale:
            return log_time - np.nan_to_num(fitted.log_scale)
        return np.log(-fitted.log_sf(log_time))


def _from_part(fit: Fit, shares: tuple[float, float], subjects: Subjects) -> Sample:
    residual = _residuals(fit, subjects)
    # The parts start at points that are as good as random, lest they all miss the same tails.
    start = 1e3 * residual[np.isfinite(residual)].sum() % 1 * 0.999
    return _drawn(subjects.sample, residual, shares, start)


def _drawn(
    sample: Sample, residual: FloatArray, shares: tuple[float, float], start: float
) -> Sample:
    is_event, chosen, factors = sample.upper < np.inf, [], []
    for group, share in zip((is_event, ~is_event), shares, strict=True):
        rows = np.flatnonzero(group)
        size = min(len(rows), int(np.ceil(share * len(rows) - 1e-6)))
        ranks = evenly_by_weight(np.ones(len(rows)), size, start) if size else rows[:0]
        chosen.append(rows[np.argsort(residual[rows])[ranks]])
        factors.append(np.full(size, len(rows) / max(size, 1)))
    drawn = sample.take(np.concatenate(chosen))
    weight = drawn.filled(drawn.population_weight, 1) * np.concatenate(factors)
    return _as_units(drawn, weight)


def _as_units(sample: Sample, weight: FloatArray) -> Sample:
    """Return rows that were drawn one by one, and so no longer make up whole subjects."""
    return replace(
        sample, frequency=None, sampling=weight, subject=None, is_first=None, is_last=None
    )
