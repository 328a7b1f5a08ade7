"""Which rows a gross-error model takes for wrong, and whether it explains real structure away."""

from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from arcsurv.data.sample import Sample
from arcsurv.data.subjects import subjects_of
from arcsurv.diagnostics import thresholds
from arcsurv.errors import ArcSurvError, advice, listed, option
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.parallel import LocalParts, Parts
from arcsurv.wrappers.gross_errors import CAP, LONG, SHORT

SIDES = {"too long": LONG.name, "too short": SHORT.name}
#: A row is pointed to when it is more likely wrong than not.
LIKELY = 0.5
# Errors in this share of the subjects may go unseen without a warning.
_UNSEEN = 0.005


def error_table(analysis: Analysis) -> pd.DataFrame:
    """Return each subject's chances of a wrong time, under the label of its last row."""
    if not analysis.spec.gross_errors:
        raise ArcSurvError(
            f"error_probability() needs a model with {option('gross_errors', True)}. Fit one, or "
            "use outliers()."
        )
    analysis.require_standard_errors("error_probability()")
    return pd.concat(_last_rows(analysis, "error_probability()").map(partial(_table, analysis.fit)))


def _last_rows(analysis: Analysis, purpose: str) -> Parts[Sample]:
    """Return each subject's last row, joined to the rows that it only continues."""
    training = analysis.rows(purpose)
    if training.at_hand.entry is None:
        return training.samples
    parts = LocalParts([training.at_hand]) if training.in_memory else training.samples
    return parts.transformed(lambda sample: subjects_of(sample).last)


def _table(fit: Fit, sample: Sample) -> pd.DataFrame:
    return pd.DataFrame(fit.error_probability(sample).T, sample.table.labels, list(SIDES))


class ErrorCheck(NamedTuple):
    """What a fit says of the wrong rows. Counts are of subjects, by "too long" and "too short"."""

    shares: dict[str, float]
    #: The sums of the rows' chances of being wrong.
    expected: dict[str, float]
    #: How many rows are more likely wrong than not.
    pointed_to: dict[str, float]
    #: The columns of the design that mark a group whose events are nearly all taken for errors.
    groups: list[str]

    @classmethod
    def of(cls, fit: Fit, last_rows: Parts[Sample]) -> "ErrorCheck":
        shares = {side: fit.value(name) for side, name in SIDES.items()}
        if not any(shares.values()):
            return cls(shares, shares, shares, [])
        sums = (np.sum(each, 0) for each in zip(*last_rows.map(partial(_sums, fit)), strict=True))
        expected, pointed_to, events, sound, others = sums
        # Each column of two values marks two groups: the rows where it is 0, and the rest.
        lost = (events > 0) & (sound < thresholds.RARE * events) & (others == 0)
        counts = (dict(zip(SIDES, each.tolist(), strict=True)) for each in (expected, pointed_to))
        return cls(
            shares, next(counts), next(counts), np.array(fit.names)[lost.any(axis=0)].tolist()
        )

    def doubts(
        self, subjects: float, unseen_allowed: float = 0
    ) -> dict[str, Literal["cap", "unseen", "many"]]:
        """Return why each side's errors are likelier real."""
        found: dict[str, Literal["cap", "unseen", "many"]] = {}
        for side, share in self.shares.items():
            unseen = self.expected[side] - self.pointed_to[side]
            if np.isclose(share, CAP, atol=0.01):
                found[side] = "cap"
            elif unseen > self.pointed_to[side] + thresholds.SEVERAL + unseen_allowed:
                found[side] = "unseen"
            elif self.pointed_to[side] > max(thresholds.RARE * subjects, thresholds.SEVERAL):
                found[side] = "many"
        return found


def _sums(fit: Fit, sample: Sample) -> tuple[Any, ...]:
    chances, subjects = fit.error_probability(sample), sample.filled(sample.frequency, 1)
    design, events = sample.covariates.scale, subjects * (sample.upper < np.inf)
    low = design == design.min(axis=1, keepdims=True, initial=np.inf)
    others = np.count_nonzero(
        ~low & (design < design.max(axis=1, keepdims=True, initial=-np.inf)), 1
    )
    weights = np.column_stack([events, events * (1 - chances.sum(axis=0))])
    in_low = low @ weights
    events, sound = np.array([in_low, weights.sum(axis=0) - in_low]).transpose(2, 0, 1)
    return chances @ subjects, (chances > LIKELY) @ subjects, events, sound, others


def own_error_check(analysis: Analysis) -> ErrorCheck:
    """Return the check of the analysis's own fit, which a saved model keeps."""
    if "gross errors" not in analysis.checks:
        last_rows = _last_rows(analysis, "Checking the gross errors")
        analysis.checks["gross errors"] = ErrorCheck.of(analysis.fit, last_rows)._asdict()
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
    for side, doubt in check.doubts(subjects, _UNSEEN * subjects).items():
        fact = {
            "cap": f"is at its cap of {CAP:.0%}",
            "unseen": f"is {check.shares[side]:.1%}, or {check.expected[side]:,.0f} times, but the "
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
