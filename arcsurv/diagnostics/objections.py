"""Why a model that fits well may still not be what it claims to be."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arcsurv.arrays import BoolArray
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.cure import check_cure
from arcsurv.diagnostics.gaps import Gaps
from arcsurv.diagnostics.gross_errors import check_errors, error_probability
from arcsurv.diagnostics.residuals import observed_time
from arcsurv.families.special import LOG_2
from arcsurv.inference.analysis import Analysis
from arcsurv.parallel import LocalParts
from arcsurv.wrappers.cure import CURE

#: A smaller cured fraction may be no more than a few long times.
SMALL_CURE = 0.1
# A small cure, or errors that censoring hides, must rest on this many subjects a parameter.
_SEVERAL = 4
# Survival has levelled off if this share of those who outlast the follow-up is cured. Otherwise a
# cure model may fit well only because it is a flexible curve.
_PLATEAU = 0.8
# Early events are common, so short times pass for errors only if they are short by this factor.
_GROSS_FACTOR = 25.0
_LIKELY = 0.5


class Review(NamedTuple):
    """What speaks against a regular fit."""

    #: The code of a reason to set it aside.
    objection: str | None = None
    cure_fraction: float | None = None
    #: Whether most of its errors are inferred among the censored, where a cure would do as well.
    has_hidden_errors: bool = False


def review(fitted: Analysis, last: Sample, gaps: Gaps) -> Review:
    """Check a fit's cure and errors against each subject's last row."""
    if last is not (training := fitted.rows("A diagnosis")).at_hand:
        # The checks count rows, of which a subject may have many.
        training = replace(training, samples=LocalParts([last]), at_hand=last)
        fitted = replace(fitted, training=training)
    found = _of_cure(fitted, last, gaps) if fitted.spec.cure_formula else Review()
    if not fitted.spec.gross_errors:
        return found
    errors = _of_errors(fitted, last, gaps)
    return errors._replace(
        objection=errors.objection or found.objection, cure_fraction=found.cure_fraction
    )


def _count(last: Sample, chosen: BoolArray) -> float:
    return float(last.filled(last.frequency, 1)[chosen].sum())


def _of_cure(fitted: Analysis, last: Sample, gaps: Gaps) -> Review:
    check = check_cure(fitted, fitted.fit)
    if check.fraction < SMALL_CURE:
        whole = fitted.fit.distributions(last.covariates)
        with np.errstate(all="ignore"):
            log_time = np.log(last.lower)
            # Those who are not cured seldom last this long.
            is_cured = whole.family_alone.log_sf(log_time) - whole.log_sf(log_time) < -LOG_2
        cured = _count(last, is_cured & (last.upper == np.inf) & ~gaps.apart(last)[0])
        if cured < _SEVERAL * fitted.fit.model.basis(CURE.name).size:
            return Review("few cured", check.fraction)
    levels_off = check.fraction > _PLATEAU * (check.fraction + check.still_to_come)
    return Review(None if check.is_determined and levels_off else "undetermined", check.fraction)


def _of_errors(fitted: Analysis, last: Sample, gaps: Gaps) -> Review:
    check = check_errors(fitted, fitted.fit)
    if check.groups:
        return Review("group")
    (is_long, is_short), apart = error_probability(fitted.fit, last) > _LIKELY, gaps.apart(last)
    late_events = is_long & (last.upper < np.inf)
    doubts = check.doubts(last.filled(last.frequency, 1).sum())
    # A cure gives no late events, so several of them speak for errors that censoring has hidden.
    is_hidden = (
        doubts.get("too long") == "unseen"
        and not fitted.spec.cure_formula
        and _count(last, late_events) >= _SEVERAL
    )
    if is_hidden:
        del doubts["too long"]
    if doubts:
        return Review(next(iter(doubts.values())))
    # A long censored time is a long survivor, unless nobody else was followed nearly as long.
    if late_events.any() or (is_long & apart[0]).any() or (is_short & apart[1]).any():
        return Review(has_hidden_errors=is_hidden)
    if not is_short.any():
        return Review("survivors")
    short = last.take(is_short)
    with np.errstate(all="ignore"):
        log_median = fitted.fit.distributions(short.covariates).family_alone.log_quantile(-LOG_2)
    is_gross = log_median - np.log(observed_time(short)) > np.log(_GROSS_FACTOR)
    return Review(None if _count(short, is_gross) > _count(short, ~is_gross) else "early")
