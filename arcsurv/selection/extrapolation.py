"""Where the follow-up ends, which a wrong time does not move."""

from functools import partial

import numpy as np

from arcsurv.data.sample import Sample
from arcsurv.data.subjects import Subjects
from arcsurv.diagnostics.gaps import Gaps
from arcsurv.inference.analysis import Analysis
from arcsurv.prediction.extrapolation import FollowUp
from arcsurv.selection.diagnosis import diagnosis


def follow_up(analysis: Analysis) -> FollowUp:
    """Return the longest time that is not wrong; inf if a saved model lacks it.

    It is rounded up to three digits, so that a saved model holds no row's own time.
    """
    if "follow-up" not in analysis.checks and analysis.training:
        samples = analysis.training.samples
        apart = Gaps.find(samples.transformed(Subjects)).above
        # Times that stand apart may be a group that lasts longer, unless they are named wrong.
        if apart < np.inf and not ((found := diagnosis(analysis)) and found.outliers.too_long):
            apart = np.inf
        longest = max(samples.map(partial(_longest, apart)))
        unit = 10 ** (np.floor(np.log10(longest)) - 2)
        analysis.checks["follow-up"] = float(np.ceil(longest / unit - 1e-9) * unit)
    return FollowUp(float(analysis.checks.get("follow-up", np.inf)))


def _longest(apart: float, sample: Sample) -> float:
    times = np.where(sample.upper < np.inf, sample.upper, sample.lower)
    return float(times[sample.lower < apart].max(initial=0))
