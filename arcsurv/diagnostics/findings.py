"""What the data say about a fit. The summary, the report and the JSON only put this into words."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from arcsurv.diagnostics.outliers import suspects
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis, Suspects
from arcsurv.inference.hypotheses import tail_test
from arcsurv.inference.parameters import has_nu_interval
from arcsurv.inference.wald import coefficient_table

SIGNIFICANT = 0.05
# Moves of a slope, in its standard errors, that are worth a mention and that change the answer.
NOTICEABLE, LARGE = 0.5, 1.0

#: How the fit compares with the standard one or, in the first three cases, why it cannot.
Outcome = Literal[
    "irregular",
    "unchecked",
    "standard failed",
    "ambiguous",
    "same",
    "no slopes",
    "conclusions differ",
    "sizes differ",
    "borderline",
    "shifted",
    "agree",
]


class Slope(NamedTuple):
    """One slope in the fit and in the standard fit."""

    name: str
    estimate: float
    standard: float
    se: float
    p: float
    standard_p: float

    @property
    def move(self) -> float:
        """The distance between the two estimates, in the fit's standard errors."""
        return abs(self.estimate - self.standard) / self.se

    @property
    def tipped(self) -> bool:
        """Whether only one of the two is statistically significant."""
        return (self.p < SIGNIFICANT) != (self.standard_p < SIGNIFICANT)


@dataclass(frozen=True)
class Findings:
    """Every judgement that is made of a fit."""

    outcome: Outcome
    #: The p-value of the tail test, where it is valid.
    tail_p: float | None = None
    #: Those that moved most come first.
    slopes: tuple[Slope, ...] = ()
    rows: Suspects | None = None


def findings(analysis: Analysis) -> Findings:
    """Judge the fit, once."""
    if analysis.findings is None:
        analysis.findings = _judge(analysis)
    return analysis.findings


def _judge(analysis: Analysis) -> Findings:
    fit = analysis.fit
    if not fit.is_regular:
        return Findings("irregular")
    rows = suspects(analysis)
    if fit.fixed_nu == np.inf:
        return Findings("unchecked", rows=rows)
    standard = analysis.comparator(analysis.parent_name)
    tested = has_nu_interval(analysis) and standard.status.cause != "failed"
    tail_p = tail_test(analysis).pvalue if tested else None
    if fit.nu == np.inf:
        return Findings("ambiguous" if fit.close_maxima else "same", tail_p, rows=rows)
    if not standard.is_regular:
        return Findings("standard failed", tail_p, rows=rows)
    slopes = _slopes(analysis, standard)
    return Findings(_outcome(slopes), tail_p, slopes, rows)


def _slopes(analysis: Analysis, standard: Fit) -> tuple[Slope, ...]:
    design = analysis.design_spec.scale
    intercepts = {
        name
        for term in design.terms
        if all(len(term.names) == len(design.factors[at].levels or ()) for at in term.factors)
        for name in term.names
    }
    own, other = coefficient_table(analysis.fit), coefficient_table(standard)
    columns = own.index, own["estimate"], other["estimate"], own["se"], own["p"], other["p"]
    slopes = [Slope(*cells) for cells in zip(*columns, strict=True) if cells[0] not in intercepts]
    return tuple(sorted((s for s in slopes if np.isfinite(s.move)), key=lambda s: -s.move))


def _outcome(slopes: tuple[Slope, ...]) -> Outcome:
    if not slopes:
        return "no slopes"
    if any(each.tipped and each.move >= NOTICEABLE for each in slopes):
        return "conclusions differ"
    if slopes[0].move >= LARGE:
        return "sizes differ"
    if any(each.tipped for each in slopes):
        return "borderline"
    return "shifted" if slopes[0].move >= NOTICEABLE else "agree"
