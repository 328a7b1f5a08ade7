"""Which rows a gross-error model takes for wrong, and whether it explains real structure away."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError, advice, listed, option
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.wrappers.gross_errors import CAP, LONG, SHORT, GrossErrors

SIDES = {"too long": LONG.name, "too short": SHORT.name}
# A row is pointed to when it is more likely wrong than not.
_LIKELY = 0.5
# Recording errors are rare. More than this share is likelier a feature of the data.
_MANY = 0.1


def error_probability(fit: Fit, sample: Sample) -> FloatArray:
    """Return each row's chance of being too long, and below that of being too short."""
    distribution = fit.interior.reduced
    if not isinstance(distribution, GrossErrors):
        return np.zeros((2, len(sample)))
    fitted = fit.distributions(sample.covariates)
    values = [fitted.values[each.name] for each in distribution.parameters]
    with np.errstate(all="ignore"):
        lower, upper = (np.log(bound) - fitted.log_scale for bound in sample.bounds())
        return np.array(distribution.error_probability(lower, upper, *values))


def error_table(analysis: Analysis) -> pd.DataFrame:
    """Return those chances under the rows' labels."""
    if not analysis.spec.gross_errors:
        raise ArcSurvError(
            f"error_probability() needs a model with {option('gross_errors', True)}. Fit one, or "
            "use outliers()."
        )
    analysis.require_standard_errors("error_probability()")
    parts = analysis.rows("error_probability()").samples.map(partial(_table, analysis.fit))
    return pd.concat(parts)


def _table(fit: Fit, sample: Sample) -> pd.DataFrame:
    return pd.DataFrame(error_probability(fit, sample).T, sample.table.labels, list(SIDES))


class ErrorCheck(NamedTuple):
    """What a fit says of the wrong rows. Counts are of subjects, by "too long" and "too short"."""

    shares: dict[str, float]
    #: The sums of the rows' chances of being wrong.
    expected: dict[str, float]
    #: How many rows are more likely wrong than not.
    pointed_to: dict[str, float]
    #: The columns of the design that mark a group whose events are nearly all taken for errors.
    groups: list[str]

    def doubts(self, subjects: float) -> dict[str, str]:
        """Return why each side's errors are likelier real: "cap", "unseen" or "many"."""
        found = {}
        for side, share in self.shares.items():
            if share > 0.96 * CAP:
                found[side] = "cap"
            elif self.expected[side] > 2 * self.pointed_to[side] + 5 + 0.005 * subjects:
                found[side] = "unseen"
            elif self.pointed_to[side] > max(_MANY * subjects, 5):
                found[side] = "many"
        return found


def check_errors(analysis: Analysis, fit: Fit) -> ErrorCheck:
    """Check any gross-error model's fit to the rows of an analysis."""
    shares = {side: fit.value(name) for side, name in SIDES.items()}
    if not any(shares.values()):
        return ErrorCheck(shares, shares, shares, [])
    parts = analysis.rows("Checking the gross errors").samples.map(partial(_sums, fit))
    expected, pointed_to, events, sound, others = (
        np.sum(each, 0) for each in zip(*parts, strict=True)
    )
    # Each column of two values marks two groups: the rows where it is 0, and the rest.
    lost = (events > 0) & (sound < 0.25 * events) & (others == 0)
    return ErrorCheck(
        shares,
        dict(zip(SIDES, expected.tolist(), strict=True)),
        dict(zip(SIDES, pointed_to.tolist(), strict=True)),
        np.array(fit.names)[lost.any(axis=0)].tolist(),
    )


def _sums(fit: Fit, sample: Sample) -> tuple[Any, ...]:
    chances, subjects = error_probability(fit, sample), sample.filled(sample.frequency, 1)
    design, events = sample.covariates.scale, subjects * (sample.upper < np.inf)
    low = design == design.min(axis=1, keepdims=True, initial=np.inf)
    others = np.count_nonzero(
        ~low & (design < design.max(axis=1, keepdims=True, initial=-np.inf)), 1
    )
    weights = np.column_stack([events, events * (1 - chances.sum(axis=0))])
    in_low = low @ weights
    events, sound = np.array([in_low, weights.sum(axis=0) - in_low]).transpose(2, 0, 1)
    return chances @ subjects, (chances > _LIKELY) @ subjects, events, sound, others


def own_error_check(analysis: Analysis) -> ErrorCheck:
    """Return the check of the analysis's own fit, which a saved model keeps."""
    if "gross errors" not in analysis.checks:
        analysis.checks["gross errors"] = check_errors(analysis, analysis.fit)._asdict()
    return ErrorCheck(**analysis.checks["gross errors"])


def error_warnings(analysis: Analysis) -> list[str]:
    """Return a message wherever the errors probably stand in for something real."""
    if not analysis.spec.gross_errors or not analysis.fit.is_regular:
        return []
    check, subjects = own_error_check(analysis), analysis.spec.row_counts.subjects
    compare = f"Compare the explanations with {advice('diagnose()', 'arcsurv diagnose')}."
    refit = (
        f"Check the rows that {advice('error_probability()', '--outliers')} points to against the "
        f"source, correct them, and fit without {option('gross_errors', True)}."
    )
    likelier = {
        "too long": f"a cured fraction ({option('cure_formula', '~ 1')}) or a long-lived subgroup",
        "too short": "a real wave of early events, such as deaths after surgery or early failures",
    }
    messages = []
    for side, doubt in check.doubts(subjects).items():
        fact = {
            "cap": f"is at its cap of {CAP:.0%}",
            "unseen": f"is {check.shares[side]:.1%}, or {check.expected[side]:,.0f} rows, but the "
            f"fit can point to only {check.pointed_to[side]:,.0f}",
            "many": f"is {check.shares[side]:.0%}, more than recording errors usually are",
        }[doubt]
        cause, remedy = likelier[side], compare
        if side == "too long" and analysis.spec.cure_formula is not None:
            cause = (
                "that some of the cured were taken for errors, since both outlast the follow-up. "
                "The cure fraction is then too low"
            )
            remedy = refit
        elif side == "too long" and doubt == "unseen":
            remedy += (
                " If the errors are real, the fit has also taken sound censored rows for errors: "
                f"the slopes usually hold, but predicted survival is too low. {refit}"
            )
        messages.append(
            f"The share of times that are {side} {fact}. A likelier cause is {cause}. {remedy}"
        )
    if check.groups:
        messages.append(
            f"The events of one group in {listed(check.groups)} are nearly all taken for errors, "
            "so its coefficient rests on no event and cannot be trusted. A likelier cause is that "
            f"the group really differs. Fit the model without {option('gross_errors', True)}."
        )
    return messages
