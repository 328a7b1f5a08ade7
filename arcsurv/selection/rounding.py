"""How times on a coarse grid were rounded, which must be settled before anything is ranked.

A density and an interval's probability cannot be compared, but the three directions can.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from arcsurv.data.rounding import DIRECTIONS, are_middles, coarse_grid
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.records import ModelOptions
from arcsurv.errors import ArcSurvError
from arcsurv.inference.analysis import Analysis
from arcsurv.selection.candidates import Candidates

# One has a light tail and one a heavy, so that the direction does not make up for either.
_FAMILIES = "weibull", "loglogistic"


def with_likeliest_rounding(analysis: Analysis) -> Analysis:
    """Return the model refitted to rounded times; or itself, if that is done or does not matter."""
    training = analysis.rows("A diagnosis")
    if analysis.spec.rounding or not (step := coarse_grid(preview := training.preview())):
        return analysis
    few, found = replace(analysis, training=training.with_rows(preview)), dict[float, str]()
    if are_middles(preview, step):
        found[0.0] = "nearest"
    for direction, share in () if found else DIRECTIONS.items():
        # Nothing is rounded up to 0.
        if share or not analysis.spec.row_counts.zero_bounded:
            with suppress(ArcSurvError):
                rows = _in_whole_steps(few.rounded_rows(direction, step).at_hand, share * step)
                found |= dict.fromkeys(_likelihoods(analysis, rows), direction)
    for _, direction in sorted(found.items(), reverse=True):
        # A row outside the preview may rule a direction out.
        with suppress(ArcSurvError):
            return analysis.with_rounding(direction, step)
    return analysis


def _in_whole_steps(sample: Sample, shift: float) -> Sample:
    """Move censoring and entry to the ends of their steps, so that every direction asks the same.

    Left at their recorded times, they would favour whichever direction puts the events latest.
    """
    lower = np.where(sample.upper == np.inf, sample.lower + shift, sample.lower)
    if sample.entry is None:
        return replace(sample, lower=lower)
    entry = np.where(sample.entry > 0, np.minimum(sample.entry + shift, lower), 0)
    return replace(sample, lower=lower, entry=entry)


def _likelihoods(analysis: Analysis, rows: Sample) -> list[float]:
    candidates, known = Candidates(analysis, analysis.rows("A diagnosis").with_rows(rows)), 0.0
    if rows.background is not None:
        # A fit leaves this part out, but the direction moves it.
        exposure = rows.background.cumulative(rows.lower) - rows.background.cumulative(
            rows.window()[0]
        )
        known = -float(rows.filled(rows.weight, 1) @ exposure)
    fits = (candidates.fit(candidates.completed(ModelOptions(each))).fit for each in _FAMILIES)
    return [each.llf + known for each in fits if each.is_regular]
