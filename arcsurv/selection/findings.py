"""What the data say about a fit. The summary, the report and the JSON only put this into words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from arcsurv.diagnostics import records, thresholds
from arcsurv.diagnostics.medians import crossing_slopes
from arcsurv.diagnostics.records import Contrast, Diagnosis, Estimate
from arcsurv.diagnostics.slopes import Slope, compared_slopes
from arcsurv.diagnostics.standard import standard_fit
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.cache import Cached
from arcsurv.inference.hypotheses import tail_test
from arcsurv.inference.parameters import has_nu_interval
from arcsurv.selection.diagnosis import diagnosis

#: What a reader must be told first. The first that applies is chosen.
Lead = Literal[
    "irregular",
    "undiagnosed",
    "negative hazard",
    "misfit",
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
        if not (self.diagnosis and self.diagnosis.best):
            return False
        if self.lead == "negative hazard":
            return self.diagnosis.fits_data is not False
        return self.lead in ("irregular", "disputed")

    @property
    def contrasts(self) -> tuple[Contrast, ...]:
        """The best model's answers, unless it misses the data or rests on wrong records."""
        found = self.diagnosis
        is_believed = found and found.fits_data is not False and not _rests_on_outliers(found)
        return found.every_contrast if found and is_believed else ()

    @property
    def unsettled(self) -> tuple[Contrast, ...]:
        """The contrasts that depend on the choice between the fit and a believable best model."""
        return self.diagnosis.disputed if self.diagnosis and self.contrasts else ()

    @property
    def standard_misleads_on(self) -> Contrast | None:
        """The contrast on which a clearly worse standard model differs most from the best."""
        if self.lead not in ("wrong times", "standard fails"):
            return None
        # Where the fit and the best model differ too, neither is a yardstick.
        found = [
            c for c in self.contrasts if c not in self.unsettled and _is_clear(c.best, c.parent)
        ]
        kinds = "conclusion", "size"
        return next((c for kind in kinds for c in found if c.against_parent == kind), None)

    def over_time(self, contrast: Contrast) -> list[Contrast]:
        """Return a comparison at each time at which it was made, the early one first."""
        pair = contrast.column, contrast.value
        return [each for each in self.contrasts[::-1] if (each.column, each.value) == pair]

    def opposed(self, other: Literal["own", "parent"]) -> list[Contrast]:
        """Return the contrasts whose sign differs between the best model and another."""
        pairs = ((each, getattr(each, other)) for each in self.contrasts)
        return [c for c, o in pairs if _is_clear(c.best, o) and c.best.estimate * o.estimate < 0]

    @property
    def crossing(self) -> list[Contrast]:
        """The early contrasts that are clear, and later are clearly the other way round."""
        clear = [each for each in self.contrasts if each.best.p < thresholds.SIGNIFICANT]
        late = {(c.column, c.value): c.best.estimate for c in clear if not c.time}
        return [c for c in clear if c.best.estimate * late.get((c.column, c.value), 0) < 0]


def _is_clear(best: Estimate, other: Estimate | None) -> bool:
    """A difference between two effects that could both be nothing misleads nobody."""
    return other is not None and min(best.p, other.p) < thresholds.SIGNIFICANT


@Cached
def findings(analysis: Analysis) -> Findings:
    """Judge the fit, once."""
    found, (comparison, slopes) = diagnosis(analysis), _beside_standard(analysis)
    tested = has_nu_interval(analysis) and _parent(analysis).status.cause != "failed"
    tail_p = tail_test(analysis).pvalue if tested else None
    return Findings(_lead(analysis, found), comparison, slopes, tail_p, found)


def _parent(analysis: Analysis) -> Fit:
    return analysis.comparator(analysis.parent_name, analysis.spec.gross_errors)


def is_outdone(found: Diagnosis) -> bool:
    """Return whether the best model clearly beats the user's, and by more than being simpler."""
    is_higher = (found.candidates[0].llf or 0) > (found.own.llf or -np.inf)
    return found.clearly_better and (is_higher or found.rounding is not None)


def _rests_on_outliers(found: Diagnosis) -> bool:
    """Return whether the best model has a cure or another such part only because of outliers."""
    without = found.without_outliers
    structure = set(found.candidates[0].causes) - {records.DISTRIBUTION}
    if found.outliers.wrong_times:
        structure.discard(records.GROSS_ERRORS)
    return bool(without and structure.difference(without.causes))


def _leverage_matters(analysis: Analysis) -> bool:
    """Return whether the leverage weights alone move a slope of the parent a long way."""
    if not analysis.spec.row_counts.discounted or not (standard := standard_fit(analysis)):
        return False
    slopes = compared_slopes(analysis.comparator(analysis.parent_name), standard)
    return any(each.move >= thresholds.LARGE for each in slopes)


def _lead(analysis: Analysis, found: Diagnosis | None) -> Lead:
    if not analysis.fit.is_regular:
        return "irregular"
    if not found or not found.best:
        return "undiagnosed"
    if found.own.reason == "negative hazard":
        return "negative hazard"
    if found.fits_data is False:
        # Wrong records may be all that the best model misses.
        if not (found.outliers.wrong_times or found.without_outliers):
            return "misfit"
    elif is_outdone(found) and found.disputed and not _rests_on_outliers(found):
        return "disputed"
    if found.outliers.wrong_times:
        return "wrong times"
    if found.without_outliers:
        return "unusual covariates"
    if found.influential:
        return "influential"
    if _leverage_matters(analysis):
        return "leverage"
    if is_outdone(found):
        return "better model"
    if not found.causes:
        return "standard holds"
    is_close = found.parent.criterion is not None and found.parent.criterion <= thresholds.CLOSE
    return "standard unclear" if is_close else "standard fails"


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
    if any(each.tipped and each.move >= thresholds.NOTICEABLE for each in slopes):
        return "conclusions differ"
    if slopes[0].move >= thresholds.LARGE:
        return "sizes differ"
    if any(each.tipped for each in slopes):
        return "borderline"
    return "shifted" if slopes[0].move >= thresholds.NOTICEABLE else "agree"
