"""The criterion that ranks the candidates: AIC, with a penalty for each departure.

With clusters or sampling weights the deviance is first divided by a design effect, as in the
quasi-likelihood AIC and in Rao and Scott's first-order correction.
"""

from typing import NamedTuple

import numpy as np

from arcsurv.data.subjects import Subjects, sums_by
from arcsurv.fitting.fit import Fit


class Criterion(NamedTuple):
    """What the criterion needs to know of the rows."""

    #: What one unit of log-likelihood is worth. It grows with the scale of any sampling weights.
    unit: float
    #: The number of independent, equally weighted events that would be as informative.
    events: float
    #: The variance of the estimates over that from as many independent, equally weighted subjects.
    design_effect: float

    @classmethod
    def of(cls, subjects: Subjects, fit: Fit | None) -> "Criterion":
        """Estimate the design effect from the scores of a fit that extreme times cannot sway."""
        last = subjects.last
        count, weight = last.filled(last.frequency, 1), last.filled(last.sampling, 1)
        mean_weight = count @ weight / count.sum()
        unit = count @ np.square(weight / mean_weight) / count.sum() * mean_weight
        if fit and (last.sampling is not None or last.cluster is not None):
            scores = subjects.total(fit.scores(subjects.sample)) / mean_weight
            scores = np.linalg.solve(np.linalg.cholesky(fit.information), scores)
            squares = np.square(scores).sum(axis=0) / count
            variance = squares.sum()
            if last.cluster is not None:
                # Few clusters understate the variance, and should not make the evidence stronger.
                variance = max(variance, np.square(sums_by(last.cluster, scores)).sum())
            unit = variance / (squares / weight).sum()
        events = (count * weight)[last.upper < np.inf].sum() / unit
        return cls(float(unit), float(events), float(unit / mean_weight))

    def value(self, llf: float, parameters: int, penalty: float) -> float:
        """Return the criterion, with Hurvich and Tsai's correction for few events."""
        correction = 2 * parameters * (parameters + 1) / max(self.events - parameters - 1, 1)
        return -2 * llf / self.unit + 2 * parameters + correction + penalty
