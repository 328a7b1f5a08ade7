"""The summary's note on a median that lies beyond the follow-up."""

import numpy as np

from arcsurv.families.special import LOG_2
from arcsurv.formula.table import Source
from arcsurv.inference.analysis import Analysis
from arcsurv.prediction.extrapolation import named
from arcsurv.prediction.rows import rows_to_predict
from arcsurv.selection.extrapolation import follow_up


def median_beyond_follow_up(analysis: Analysis) -> str:
    """Return the warning that the median of a model without covariates would get, if any."""
    if analysis.design_spec.columns or not analysis.fit.is_regular:
        return ""
    row = analysis.design_spec.covariates(Source(rows_to_predict(analysis, None)).table([]))
    with np.errstate(all="ignore"):
        median = np.exp(analysis.fit.distributions(row).log_quantile(-LOG_2))
    # Where most never have the event there is no median to extrapolate to.
    if not np.isfinite(median).all():
        return ""
    end = follow_up(analysis)
    return end.message(end.share_of_time(median[:, None], 0.0), lambda *_: named("quantile", 0.5))
