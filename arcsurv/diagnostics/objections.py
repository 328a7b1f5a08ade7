"""Why a model that fits well may still not be what it claims to be."""

import numpy as np

from arcsurv.diagnostics.cure import check_cure
from arcsurv.diagnostics.gaps import Gaps
from arcsurv.diagnostics.gross_errors import check_errors, error_probability
from arcsurv.diagnostics.subjects import Subjects
from arcsurv.inference.analysis import Analysis

# A cured fraction below the first number must rest on at least the second number of subjects.
_SMALL_CURE, _FEWEST_CURED = 0.1, 4
# Survival has levelled off if this share of those who outlast the follow-up is cured. Otherwise a
# cure model may fit well only because it is a flexible curve.
_PLATEAU = 0.8
_LIKELY = 0.5


def objection(fitted: Analysis, subjects: Subjects, gaps: Gaps) -> tuple[str | None, float | None]:
    """Return the code of any reason to set a regular fit aside, and its cured fraction."""
    reason, fraction = None, None
    if fitted.spec.cure_formula:
        reason, fraction = _to_cure(fitted, subjects, gaps)
    if fitted.spec.gross_errors:
        reason = _to_errors(fitted, subjects, gaps) or reason
    return reason, fraction


def _to_cure(fitted: Analysis, subjects: Subjects, gaps: Gaps) -> tuple[str | None, float]:
    check, last = check_cure(fitted, fitted.fit), subjects.last
    if check.fraction < _SMALL_CURE:
        whole, log_time = fitted.fit.distributions(last.covariates), np.log(last.lower.clip(1e-300))
        with np.errstate(all="ignore"):
            # Those not cured seldom last as long as most who do.
            is_cured = whole.family_alone.log_sf(log_time) - whole.log_sf(log_time) < np.log(
                _LIKELY
            )
        is_cured &= (last.upper == np.inf) & ~gaps.apart(last)[0]
        if last.filled(last.frequency, 1)[is_cured].sum() < _FEWEST_CURED:
            return "few cured", check.fraction
    levels_off = check.fraction > _PLATEAU * (check.fraction + check.still_to_come)
    return None if check.is_determined and levels_off else "undetermined", check.fraction


def _to_errors(fitted: Analysis, subjects: Subjects, gaps: Gaps) -> str | None:
    check, last = check_errors(fitted, fitted.fit), subjects.last
    if check.groups:
        return "group"
    if doubts := check.doubts(last.filled(last.frequency, 1).sum()):
        return next(iter(doubts.values()))
    is_wrong = error_probability(fitted.fit, last).sum(axis=0) > _LIKELY
    # A long censored time is a long survivor, unless nobody else was followed nearly as long.
    if not (is_wrong & ((last.upper < np.inf) | gaps.apart(last)[0])).any():
        return "survivors"
    return None
