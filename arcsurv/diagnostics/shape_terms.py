"""Which covariate the shape most likely varies with, by score tests that need no further fit."""

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.diagnostics.rivals import Rivals
from arcsurv.inference.analysis import Analysis

# No event may have more leverage than this, so a level needs five events for a shape of its own.
_MOST_LEVERAGE = 0.21


def shape_terms(rivals: Rivals, fitted: Analysis) -> list[tuple[str, float]]:
    """Return right sides, the likeliest first, with their score statistics.

    Each statistic is less 2 for every degree of freedom beyond the first.
    """
    sample, fit = fitted.rows("A diagnosis").at_hand, fitted.fit
    count, weight = sample.filled(sample.frequency, 1), sample.filled(sample.sampling, 1)
    # The information is the outer product of the scores, which is positive far from the null too.
    root = np.sqrt(count * weight / (count @ weight / count.sum()))
    scores = fit.scores(sample) / (count * weight) * root
    shape, others = scores[fit.interior.places["shape"].start], np.linalg.qr(scores.T)[0]
    is_event, found = sample.upper < np.inf, []
    for term in rivals.covariates:
        design = rivals.matrix(term)
        if _largest_leverage(design[:, is_event], count[is_event]) > _MOST_LEVERAGE:
            continue
        extra = (design[1:] * shape).T
        extra -= others @ (others.T @ extra)
        explained = extra @ np.linalg.lstsq(extra, root)[0]
        found.append((term, float(explained @ explained) - 2 * (len(design) - 2)))
    return sorted(found, key=lambda pair: -pair[1])


def _largest_leverage(design: FloatArray, count: FloatArray) -> float:
    """Return the largest hat value of a subject; inf if the columns are not independent."""
    centred = design[1:] - design[1:] @ count[:, None] / count.sum()
    size = np.abs(design[1:]).max(axis=1, keepdims=True)
    axes, values, _ = np.linalg.svd((centred / np.where(size, size, 1) * np.sqrt(count)).T, False)
    if len(values) < len(centred) or values[-1] < 1e-9:
        return np.inf
    return float(np.max(np.square(axes).sum(axis=1) / count) + 1 / count.sum())
