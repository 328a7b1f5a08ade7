"""Score tests for more terms in a fit, which need no further fit."""

from collections.abc import Iterable

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.fitting.fit import Fit


class ScoreTests:
    """The information is the outer product of the scores, which is positive far from the null."""

    def __init__(self, fit: Fit, sample: Sample) -> None:
        count, weight = sample.filled(sample.frequency, 1), sample.filled(sample.sampling, 1)
        self._model = fit.interior
        self._root = np.sqrt(count * weight / (count @ weight / count.sum()))
        self._scores = np.nan_to_num(fit.scores(sample), posinf=0, neginf=0)
        self._scores *= self._root / (count * weight)
        self._axes = _whitening(self._scores @ self._scores.T) @ self._scores

    def statistic(self, parameters: Iterable[str], columns: FloatArray) -> tuple[float, int]:
        """Return the statistic and its df for adding columns to the designs of some parameters."""
        model, centred = self._model, columns - columns.mean(axis=1, keepdims=True)
        slopes = [model.basis(n).constant @ self._scores[model.places[n]] for n in parameters]
        extra = np.vstack([centred * each for each in slopes])
        extra /= np.linalg.norm(extra, axis=1, keepdims=True).clip(1e-300)
        known = extra @ self._axes.T
        whitening = _whitening(extra @ extra.T - known @ known.T, largest=1.0)
        z = whitening @ (extra @ self._root - known @ (self._axes @ self._root))
        return float(z @ z), len(z)


def _whitening(covariance: FloatArray, largest: float | None = None) -> FloatArray:
    """Return the map to uncorrelated variables, without any direction that does not vary."""
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > 1e-9 * (largest or variances[-1])
    return (axes[:, kept] / np.sqrt(variances[kept])).T
