"""What the data say about a fit. The summary, the report and the JSON only put this into words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from arcsurv.diagnostics.outliers import suspects
from arcsurv.diagnostics.slopes import Slope, compared_slopes
from arcsurv.inference.analysis import Analysis, Suspects
from arcsurv.inference.hypotheses import tail_test
from arcsurv.inference.parameters import has_nu_interval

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
    slopes = compared_slopes(fit, standard)
    return Findings(_outcome(slopes), tail_p, slopes, rows)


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
