"""Why a model that scores well may still not be what it claims to be."""

from typing import Literal

import numpy as np

from arcsurv.arrays import BoolArray
from arcsurv.data.sample import Sample
from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.cure import cured_shares
from arcsurv.diagnostics.gaps import Gaps
from arcsurv.diagnostics.gross_errors import LIKELY, ErrorCheck
from arcsurv.diagnostics.residuals import observed_time
from arcsurv.families.special import LOG_2
from arcsurv.fitting.fit import Fit
from arcsurv.parallel import LocalParts
from arcsurv.prediction.negative_hazard import negative_from
from arcsurv.wrappers.cure import CURE
from arcsurv.wrappers.gross_errors import LONG

Exclusion = Literal[
    "negative hazard",
    "few cured",
    "undetermined",
    "group",
    "cap",
    "unseen",
    "many",
    "survivors",
    "early",
]


def exclusion(fit: Fit, last: Sample, gaps: Gaps) -> Exclusion | None:
    """Return the reason, if any, to set a regular fit aside, given each subject's last row."""
    if np.any(negative_from(fit, last.covariates) < observed_time(last)):
        return "negative hazard"
    if LONG.name in fit.model.places and (reason := _of_errors(fit, last, gaps)):
        return reason
    return _of_cure(fit, last, gaps) if CURE.name in fit.model.places else None


def _count(last: Sample, chosen: BoolArray) -> float:
    return float(last.filled(last.frequency, 1)[chosen].sum())


def _of_cure(fit: Fit, last: Sample, gaps: Gaps) -> Exclusion | None:
    cured, still_to_come = cured_shares(fit, last)
    if cured < thresholds.RARE:
        whole = fit.distributions(last.covariates)
        with np.errstate(all="ignore"):
            log_time = np.log(last.lower)
            # Those who are not cured seldom last this long.
            is_cured = whole.family_alone.log_sf(log_time) - whole.log_sf(log_time) < -LOG_2
        seen = _count(last, is_cured & (last.upper == np.inf) & ~gaps.apart(last)[0])
        if seen < thresholds.SEVERAL * fit.model.basis(CURE.name).size:
            return "few cured"
    return None if cured > thresholds.PLATEAU * (cured + still_to_come) else "undetermined"


def _of_errors(fit: Fit, last: Sample, gaps: Gaps) -> Exclusion | None:
    check = ErrorCheck.of(fit, LocalParts([last]))
    if check.groups:
        return "group"
    (is_long, is_short), apart = fit.error_probability(last) > LIKELY, gaps.apart(last)
    late_events = is_long & (last.upper < np.inf)
    doubts = check.doubts(last.filled(last.frequency, 1).sum())
    # A cure gives no late events, so several of them speak for errors that censoring has hidden.
    is_hidden = (
        CURE.name not in fit.model.places and _count(last, late_events) >= thresholds.SEVERAL
    )
    if is_hidden and doubts.get("too long") == "unseen":
        del doubts["too long"]
    if doubts:
        return next(iter(doubts.values()))
    # A long censored time is a long survivor, unless nobody else was followed nearly as long.
    if late_events.any() or (is_long & apart[0]).any() or (is_short & apart[1]).any():
        return None
    if not is_short.any():
        return "survivors"
    short = last.take(is_short)
    with np.errstate(all="ignore"):
        log_median = fit.distributions(short.covariates).family_alone.log_quantile(-LOG_2)
    is_gross = log_median - np.log(observed_time(short)) > np.log(thresholds.GROSS_FACTOR)
    return None if _count(short, is_gross) > _count(short, ~is_gross) else "early"
