"""The criterion that ranks the rival models: AIC, with a charge for each departure from the parent.

With clusters or sampling weights the deviance is first divided by a design effect, as in the
quasi-likelihood AIC and in Rao and Scott's first-order correction.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from arcsurv.diagnostics.records import CURE, DISTRIBUTION, GROSS_ERRORS, VARYING_SHAPE
from arcsurv.diagnostics.subjects import Subjects
from arcsurv.fitting.fit import Fit

#: Many departures are tried, so AIC alone would find one in most samples from the parent.
#: Wrong records are the explanation of last resort.
CHARGES = {DISTRIBUTION: 3.0, CURE: 3.0, VARYING_SHAPE: 4.0, GROSS_ERRORS: 6.0}
#: For letting the cure depend on the covariates.
CURE_COVARIATES = 2.0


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
                codes = pd.factorize(last.cluster)[0]
                # Few clusters understate the variance, and should not make the evidence stronger.
                variance = max(variance, sum(np.sum(np.bincount(codes, s) ** 2) for s in scores))
            unit = variance / (squares / weight).sum()
        events = (count * weight)[last.upper < np.inf].sum() / unit
        return cls(float(unit), float(events), float(unit / mean_weight))

    def value(self, llf: float, parameters: int, charge: float) -> float:
        """Return the criterion, with Hurvich and Tsai's correction for few events."""
        correction = 2 * parameters * (parameters + 1) / max(self.events - parameters - 1, 1)
        return -2 * llf / self.unit + 2 * parameters + correction + charge
