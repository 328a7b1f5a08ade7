"""The rows on which the rival models are fitted when there are too many to use them all."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from arcsurv.data.sample import Sample
from arcsurv.diagnostics.residuals import observed_time
from arcsurv.diagnostics.subjects import Subjects
from arcsurv.fitting.fit import Fit
from arcsurv.formula.table import Table, as_column
from arcsurv.parallel import Parts

#: More rows than the first number are cut down to about the second.
MOST_ROWS, SAMPLE_ROWS = 20_000, 10_000


def bounded_sample(parts: Parts[Subjects], fit: Fit, rows: int, events: int) -> Sample:
    """Return a systematic sample in the order of the residuals, weighted to stand for all.

    Such a sample covers both tails evenly, and does not depend on the order of the rows.
    """
    # Events carry most of the information, so rare ones get up to half of the sample.
    wanted = max(SAMPLE_ROWS * events / rows, min(events, SAMPLE_ROWS / 2))
    shares = wanted / events, (SAMPLE_ROWS - wanted) / max(rows - events, 1)
    return joined(parts.map(partial(_drawn, fit, shares)))


def with_rows_added(sample: Sample, others: Sample) -> Sample:
    """Return the sample with rows that it missed, each counting as much as a typical one."""
    weight = np.full(len(others), np.median(sample.filled(sample.sampling, 1)))
    return joined([sample, replace(others, frequency=None, sampling=weight)])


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


def _drawn(fit: Fit, shares: tuple[float, float], subjects: Subjects) -> Sample:
    sample, chosen, factors = subjects.sample, [], []
    with np.errstate(all="ignore"):
        log_scale = np.nan_to_num(fit.distributions(sample.covariates).log_scale)
        residual = np.log(observed_time(sample)) - log_scale
    is_event = sample.upper < np.inf
    for group, share in zip((is_event, ~is_event), shares, strict=True):
        rows = np.flatnonzero(group)
        size = min(len(rows), int(np.ceil(share * len(rows))))
        step = len(rows) / max(size, 1)
        # Parts of a table start at different points, lest they all miss the same tail.
        start = 0.5 if size > SAMPLE_ROWS / 10 else _start(residual[rows])
        ranks = ((np.arange(size) + start) * step).astype(int)
        chosen.append(rows[np.argsort(residual[rows])[ranks]])
        factors.append(np.full(size, step))
    drawn = sample.take(np.concatenate(chosen))
    weight = drawn.filled(drawn.population_weight, 1) * np.concatenate(factors)
    return replace(drawn, frequency=None, sampling=weight)


def _start(residuals: np.ndarray) -> float:
    """Return a number between 0 and 1 that is as good as random, but fixed by the rows."""
    finite = residuals[np.isfinite(residuals)]
    return float(1e3 * finite.sum() % 1) * 0.999
