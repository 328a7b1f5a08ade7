"""Whether the follow-up determines a cure fraction."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from arcsurv.data.sample import Sample
from arcsurv.errors import listed, option
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.percentages import percent
from arcsurv.wrappers.cure import CURE

# Follow-up shows no plateau while this share of all subjects is still to have the event.
_STILL_TO_COME = 0.15
# A cured fraction above this matters, so the data should be able to tell it from none.
_SIZEABLE = 0.15
# The gain in log-likelihood at which a cure is significant, at 5% on a boundary.
_SIGNIFICANT = 1.353


class CureCheck(NamedTuple):
    """What a fit says of the cured, on average over its subjects."""

    fraction: float
    se: float
    #: The longest time that any row was followed.
    follow_up: float
    #: The share of all subjects that is not cured, but has not had the event by then.
    still_to_come: float
    #: Whether the data cannot tell a sizeable fraction from none.
    could_be_none: bool

    @property
    def is_determined(self) -> bool:
        """Whether the follow-up shows a plateau, or shows that there is none."""
        return self.still_to_come < _STILL_TO_COME and not self.could_be_none


def cured_shares(fit: Fit, sample: Sample) -> tuple[float, float]:
    """Return the share of the subjects that is cured, and the share still to have the event."""
    first = sample.first_rows()
    weight, fitted = first.filled(first.weight, 1), fit.distributions(first.covariates)
    weight, cure = weight / weight.sum(), fitted.values.get(CURE.name, 0.0) + np.zeros(len(first))
    with np.errstate(all="ignore"):
        uncured = np.exp(fitted.family_alone.log_sf(np.log(_follow_up(sample))))
    # Right-truncated data hold only those who had the event, however many did not.
    truncated = sample.window()[1].max() < np.inf
    return float(weight @ cure), 1.0 if truncated else float(weight @ ((1 - cure) * uncured))


def _follow_up(sample: Sample) -> float:
    return float(np.max(np.where(sample.upper < np.inf, sample.upper, sample.lower)))


def _check_cure(analysis: Analysis) -> CureCheck:
    fit, training = analysis.fit, analysis.rows("Checking the cure fraction")
    fraction, still_to_come = cured_shares(fit, sample := training.preview())
    se, could_be_none = np.nan, False
    if place := fit.interior.places.get(CURE.name):
        first = sample.first_rows()
        weight, cure = (
            first.filled(first.weight, 1),
            fit.distributions(first.covariates).values[CURE.name],
        )
        gradient = fit.designs(first.covariates)[CURE.name] @ (weight * cure * (1 - cure))
        se = float(np.sqrt(gradient @ fit.covariance[place, place] @ gradient) / weight.sum())
        # A flat likelihood is far from quadratic, so only a very small error rules one out.
        if fraction > _SIZEABLE and not se < fraction / 20:
            without = analysis.fit_model(fit.model.holding({CURE.name: 0.0}))
            unit = training.rows.unit if analysis.spec.sampling_weights else 1
            could_be_none = bool((fit.llf - without.llf) / unit < _SIGNIFICANT)
    return CureCheck(fraction, se, _follow_up(sample), still_to_come, could_be_none)


def own_cure_check(analysis: Analysis) -> CureCheck:
    """Return the check of the analysis's own fit, which a saved model keeps."""
    if "cure" not in analysis.checks:
        analysis.checks["cure"] = _check_cure(analysis)._asdict()
    kept = CureCheck(**analysis.checks["cure"])
    # In a saved model, NaN is text.
    return kept._replace(se=float(kept.se))


def cure_warnings(analysis: Analysis) -> list[str]:
    """Return what a user must be told about the fit's cure fraction."""
    fit = analysis.fit
    if CURE.name not in fit.model.places or not fit.is_regular:
        return []
    messages, basis, check = [], fit.model.basis(CURE.name), own_cure_check(analysis)
    if unbounded := list(compress(basis.names, map(np.any, basis.unbounded))):
        messages.append(
            f"No finite estimate exists for {listed(unbounded, 20)} in the cure model: in one "
            "group nobody is cured, or everybody is. Merge that level with another, or leave the "
            f"term out of {option('cure_formula')}."
        )
    if (
        check.fraction
        and fit.family.name == "gompertz"
        and "shape" not in fit.model.bases
        and fit.value("shape") < 0
    ):
        messages.append(
            "The Gompertz's shape is negative, so the survival of those who are not cured levels "
            "off too. The cured fraction is then not the plateau, and is barely identified. Leave "
            f"{option('cure_formula')} out, or use {option('family', 'weibull')}."
        )
    if check.is_determined:
        return messages
    if check.still_to_come == 1:
        reason = "every row is right-truncated, so those without the event were never seen"
    elif check.could_be_none:
        reason = (
            f"it is estimated at {percent(check.fraction)}, but no cure at all fits about as well"
        )
    else:
        reason = (
            f"by the last time seen, {check.follow_up:,.6g}, the fit has "
            f"{percent(check.still_to_come)} of the subjects still to have the event, so it has "
            "not reached a plateau"
        )
    return [
        *messages,
        f"The follow-up cannot determine the cure fraction: {reason}. The fraction then trades "
        "against the time scale and the tail. Report survival within the follow-up, not the cure.",
    ]
