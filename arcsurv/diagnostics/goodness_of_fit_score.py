"""The score test of further parameters, from each row's scores alone.

It has Neyman's C(α) form: the further scores are regressed on the model's own, and what is left
is tested. That allows for the estimates, and holds with weights and clusters.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray, IntArray
from arcsurv.data.sample import Sample
from arcsurv.data.subjects import sums_by
from arcsurv.fitting.fit import Fit

# A contrast is left out if the model's own scores reproduce all but this share of its variance.
_LEAST_SHARE = 0.05
# Otherwise one subject that alone decides a parameter could hide any misfit.
_MOST_LEVERAGE = 0.5
_CLUSTERS_FOR_A_CONTRAST = 4


class ScoreStatistic(NamedTuple):
    """A chi-squared statistic, and the standard error of each further score."""

    statistic: float
    df: int
    errors: FloatArray


class SubjectScores:
    """A fit's scores, summed over each subject's follow-up to an event."""

    def __init__(self, fit: Fit, sample: Sample) -> None:
        self._spells, last = _spells(sample)
        weight = sample.filled(sample.weight, 1)[last]
        self._frequency = sample.filled(sample.frequency, 1)[last]
        self._cluster = None if sample.cluster is None else pd.factorize(sample.cluster[last])[0]
        self.clusters = np.inf if self._cluster is None else self._cluster.max() + 1
        scores = self._of_subjects(np.nan_to_num(fit.scores(sample), posinf=0, neginf=0)) / weight
        sizes, axes = np.linalg.eigh((scores * weight) @ scores.T)
        known = sizes > 1e-12 * sizes[-1]
        #: Orthonormal in the weights, without any direction in which no row has a score.
        self._scores = (axes[:, known] / np.sqrt(sizes[known])).T @ scores
        leverage = np.sum(self._scores**2, axis=0) * weight / self._frequency
        # Each residual is as if its own subject were left out of the regression, as in HC3.
        self._inflation = 1 / (1 - np.minimum(leverage, _MOST_LEVERAGE))
        self._totals, self._parts = self._scores @ weight, self._independent(self._scores * weight)

    def __call__(self, further: FloatArray, information: FloatArray) -> ScoreStatistic:
        """Test parameters from their weighted scores, with a column for each row.

        ``information`` is each one's observed information, under the squares of the weights.
        """
        further = self._of_subjects(further)
        slopes, parts = further @ self._scores.T, self._independent(further)
        sizes = np.sqrt(np.einsum("ij,ij->i", parts, parts))
        sizes[sizes == 0] = 1
        totals = (further.sum(axis=1) - slopes @ self._totals) / sizes
        parts -= slopes @ self._parts
        covariance = parts @ parts.T / np.outer(sizes, sizes)
        shares, contrasts = np.linalg.eigh(covariance)
        contrasts, variances = contrasts[:, shares > _LEAST_SHARE], covariance.diagonal()
        # The statistic cannot pass the number of clusters, so with few it could never reject.
        if _CLUSTERS_FOR_A_CONTRAST * contrasts.shape[1] > self.clusters:
            contrasts = contrasts[:, :0]
        # Squares understate a skewed score's variance until its rare large values have turned up.
        # Where the information says more, the two estimates are averaged.
        squares = np.einsum("ij,ij,j->i", further, further, 1 / self._frequency)
        shortfall = np.divide(information, squares, out=np.ones_like(squares), where=squares > 0)
        covariance = covariance + np.diag(variances * np.fmax(shortfall - 1, 0) / 2)
        totals = totals @ contrasts
        statistic = totals @ np.linalg.solve(contrasts.T @ covariance @ contrasts, totals)
        errors = np.where(variances > 1e-6, np.sqrt(covariance.diagonal()), np.nan)
        return ScoreStatistic(float(statistic), len(totals), errors * sizes)

    def _of_subjects(self, values: FloatArray) -> FloatArray:
        return values if self._spells is None else sums_by(self._spells, values)

    def _independent(self, weighted: FloatArray) -> FloatArray:
        """Return independent parts of the sums, whose cross-product is their covariance."""
        if self._cluster is None:
            return weighted * (self._inflation / np.sqrt(self._frequency))
        return sums_by(self._cluster, weighted * self._inflation)


def _spells(sample: Sample) -> tuple[IntArray | None, IntArray | slice]:
    """Return each row's spell, which an event ends, and the spells' last rows in their order."""
    if sample.subject is None:
        return None, slice(None)
    subject = pd.factorize(sample.subject)[0]
    order = np.lexsort((sample.window()[0], subject))
    closes = np.r_[np.diff(subject[order]) != 0, True] | (sample.upper[order] < np.inf)
    spells = np.empty(len(order), dtype=int)
    spells[order] = np.cumsum(closes) - closes
    return spells, order[closes][pd.unique(spells)]
