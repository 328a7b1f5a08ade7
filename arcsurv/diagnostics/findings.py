"""What the data say about a fit. The summary, the report and the JSON only put this into words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from arcsurv.diagnostics.diagnosis import diagnosis
from arcsurv.diagnostics.medians import crossing_slopes
from arcsurv.diagnostics.records import CLOSE, CURE, VARYING_SHAPE, Contrast, Diagnosis
from arcsurv.diagnostics.slopes import SIGNIFICANT, Slope, compared_slopes
from arcsurv.diagnostics.standard import standard_fit
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.hypotheses import tail_test
from arcsurv.inference.parameters import has_nu_interval

# Moves of a slope, in its standard errors, that are worth a mention and that change the answer.
NOTICEABLE, LARGE = 0.5, 1.0

#: What a reader must be told first. The first that applies is chosen.
Lead = Literal[
    "irregular",
    "undiagnosed",
    "disputed",
    "wrong times",
    "unusual covariates",
    "influential",
    "leverage",
    "better model",
    "standard fails",
    "standard unclear",
    "standard holds",
]
#: How the slopes compare with the standard fit's or, in the first four cases, why they do not.
Comparison = Literal[
    "not made",
    "standard failed",
    "same",
    "no slopes",
    "conclusions differ",
    "sizes differ",
    "borderline",
    "shifted",
    "agree",
]


@dataclass(frozen=True)
class Findings:
    """Every judgement that is made of a fit."""

    lead: Lead
    comparison: Comparison
    #: Those that moved most from the standard fit come first.
    slopes: tuple[Slope, ...]
    #: The p-value of the tail test, where it is valid.
    tail_p: float | None
    #: None for a model that was saved without one.
    diagnosis: Diagnosis | None

    @property
    def is_overruled(self) -> bool:
        """Whether another model's answer should be read before the fit's own."""
        has_best = bool(self.diagnosis and self.diagnosis.best)
        return has_best and self.lead in ("irregular", "disputed")

    @property
    def standard_misleads_on(self) -> Contrast | None:
        """The contrast on which a clearly worse parent differs most from the best model."""
        found = self.diagnosis
        if not found or self.lead not in ("wrong times", "standard fails"):
            return None
        if _rests_on_wrong_times(found):
            return None
        # Where the fit and the best model differ too, neither is a yardstick.
        contrasts = [each for each in found.contrasts if each not in found.disputed]
        # A difference between two effects that could both be nothing misleads nobody.
        contrasts = [c for c in contrasts if c.parent and min(c.best.p, c.parent.p) < SIGNIFICANT]
        kinds = "conclusion", "size"
        return next((c for kind in kinds for c in contrasts if c.against_parent == kind), None)

    @property
    def names_rows(self) -> bool:
        """Whether some record looks wrong, or some row moves a slope by a standard error."""
        if not (found := self.diagnosis):
            return False
        return bool(found.outliers.wrong_times or found.without_outliers or found.influential)

    @property
    def unsettled(self) -> tuple[Contrast, ...]:
        """The contrasts that depend on the choice between the fit and a believable best model."""
        found = self.diagnosis
        return found.disputed if found and not _rests_on_wrong_times(found) else ()


def findings(analysis: Analysis) -> Findings:
    """Judge the fit, once."""
    if analysis.findings is None:
        found, (comparison, slopes) = diagnosis(analysis), _beside_standard(analysis)
        tested = has_nu_interval(analysis) and _parent(analysis).status.cause != "failed"
        tail_p = tail_test(analysis).pvalue if tested else None
        analysis.findings = Findings(_lead(analysis, found), comparison, slopes, tail_p, found)
    return analysis.findings


def _parent(analysis: Analysis) -> Fit:
    return analysis.comparator(analysis.parent_name, analysis.spec.gross_errors)


def is_outdone(found: Diagnosis) -> bool:
    """Return whether the best model clearly beats the user's, and by more than being simpler."""
    return found.clearly_better and (found.candidates[0].llf or 0) > (found.own.llf or -np.inf)


def _rests_on_wrong_times(found: Diagnosis) -> bool:
    """Return whether the best model has a cure or a varying shape only because of wrong times."""
    without = found.without_outliers
    structure = {CURE, VARYING_SHAPE}.intersection(found.candidates[0].causes)
    return bool(without and structure.difference(without.causes))


def _leverage_matters(analysis: Analysis) -> bool:
    """Return whether the leverage weights alone move a slope of the parent a long way."""
    if not analysis.spec.row_counts.discounted or not (standard := standard_fit(analysis)):
        return False
    slopes = compared_slopes(analysis.comparator(analysis.parent_name), standard)
    return any(each.move >= LARGE for each in slopes)


def _lead(analysis: Analysis, found: Diagnosis | None) -> Lead:
    if not analysis.fit.is_regular:
        return "irregular"
    if not found or not found.best:
        return "undiagnosed"
    if is_outdone(found) and found.disputed and not _rests_on_wrong_times(found):
        return "disputed"
    if found.outliers.wrong_times:
        return "wrong times"
    if found.without_outliers:
        return "unusual covariates"
    if found.influential:
        return "influential"
    if _leverage_matters(analysis):
        return "leverage"
    if not found.causes:
        return "standard holds"
    if found.parent.criterion is not None and found.parent.criterion <= CLOSE:
        return "standard unclear"
    return "better model" if is_outdone(found) else "standard fails"


def _beside_standard(analysis: Analysis) -> tuple[Comparison, tuple[Slope, ...]]:
    fit = analysis.fit
    if not fit.is_regular or (standard := standard_fit(analysis)) in (None, fit):
        return "not made", ()
    assert standard is not None
    if (
        fit.interior.reduced == standard.interior.reduced
        and not analysis.spec.row_counts.discounted
    ):
        return "same", ()
    if not standard.is_regular:
        return "standard failed", ()
    # Where the shape varies too, each family's time ratio is that of a different quantile.
    apart = crossing_slopes(analysis.design_spec)
    slopes = tuple(each for each in compared_slopes(fit, standard) if each.name not in apart)
    return _comparison(slopes), slopes


def _comparison(slopes: tuple[Slope, ...]) -> Comparison:
    if not slopes:
        return "no slopes"
    if any(each.tipped and each.move >= NOTICEABLE for each in slopes):
        return "conclusions differ"
    if slopes[0].move >= LARGE:
        return "sizes differ"
    if any(each.tipped for each in slopes):
        return "borderline"
    return "shifted" if slopes[0].move >= NOTICEABLE else "agree"
