"""The main finding in one sentence."""

import numpy as np

from arcsurv.diagnostics.findings import Findings, findings
from arcsurv.diagnostics.records import (
    CLOSE,
    CURE,
    GROSS_ERRORS,
    VARYING_SHAPE,
    Diagnosis,
)
from arcsurv.errors import counted
from arcsurv.inference.analysis import Analysis
from arcsurv.report.against_standard import standard_name
from arcsurv.report.methods import in_prose

_CHANGE = {True: "changes a conclusion", False: "changes the size of an effect"}
_PARTS = {
    CURE: "A cured fraction",
    VARYING_SHAPE: "A varying shape",
    GROSS_ERRORS: "A model with gross errors",
}


def headline(analysis: Analysis) -> str:
    """Return the main finding in one sentence."""
    found = findings(analysis)
    if found.lead == "irregular":
        return "This fit is not reliable."
    if found.lead == "undiagnosed" or not (diagnosis := found.diagnosis):
        standard = f"the {standard_name(analysis)}"
        return {
            "not made": "This fit has not been checked against other models.",
            "standard failed": f"The {standard_name(analysis)} failed, so this one stands alone.",
            "same": f"This fit is the same as {standard}.",
            "no slopes": f"This fit has no slopes to compare with {standard}.",
            "conclusions differ": f"This fit and {standard} reach different conclusions.",
            "sizes differ": f"This fit and {standard} differ on the size of an effect.",
            "borderline": f"This fit and {standard} differ on a borderline result.",
        }.get(found.comparison, f"This fit and {standard} reach the same conclusions.")
    standard = _parent_name(analysis, diagnosis)
    noun = "subject" if diagnosis.outliers.is_split else "row"
    wrong = diagnosis.outliers.wrong_times
    times = f"{counted(wrong, 'recorded time')} look{'s' * (wrong == 1)} wrong"
    if found.lead == "wrong times":
        answer = _standard_answer(found)
        return f"{times}{f', and the {standard} {answer}' * bool(answer)}."
    if found.lead == "leverage":
        swayed = standard_name(analysis)
        return f"Rows with unusual covariates sway the {swayed}; this one resists them."
    if found.lead == "unusual covariates":
        rows = counted(diagnosis.outliers.unusual, noun)
        return f"Without {rows} with unusual covariates, a simpler model explains the data."
    if found.lead == "influential":
        shift = abs(diagnosis.influential[0].shift)
        return f"A single {noun} moves a slope by {shift:.1f} standard errors."
    if found.lead == "standard holds":
        return f"No model that was tried fits clearly better than the {standard}."
    if found.lead == "standard unclear":
        return f"The data cannot tell whether the {standard} is adequate."
    if found.lead == "standard fails":
        if diagnosis.parent.status == "failed":
            return f"The {standard} could not be fitted, but this one could."
        answer = _standard_answer(found)
        return f"The {standard} fits clearly worse than others{f', and {answer}' * bool(answer)}."
    better = f"{_what_is_new(diagnosis)} the data better than this fit"
    if found.lead == "disputed":
        kinds = {each.against_own for each in diagnosis.disputed}
        change = _CHANGE["conclusion" in kinds]
        if wrong and GROSS_ERRORS in diagnosis.causes:
            return f"{times}, and a model that explains the data better {change}."
        return f"{better}, and {change}."
    return f"{better}{same_effects(found)}."


def standard_misleads(analysis: Analysis) -> str:
    """Return the sentence that names the covariate on which the parent's answer is misleading."""
    found = findings(analysis)
    if not found.diagnosis or not (contrast := found.standard_misleads_on):
        return ""
    standard = _parent_name(analysis, found.diagnosis)
    return f"On {contrast.column}, the {standard} {_standard_answer(found)}."


def _parent_name(analysis: Analysis, diagnosis: Diagnosis) -> str:
    has_strata = "shape" in analysis.design_spec.designs and not analysis.spec.shape_formula
    kind = "stratified" if has_strata else "standard"
    return f"{kind} {in_prose(diagnosis.parent.options.family)} model"


def same_effects(found: Findings) -> str:
    """Return the clause for a better model that was compared with the fit, and agrees."""
    contrasts = found.diagnosis.contrasts if found.diagnosis else ()
    verdicts = {each.against_own for each in contrasts} - {None}
    return ", with much the same effects" * (verdicts == {"agree"})


def _what_is_new(diagnosis: Diagnosis) -> str:
    """Name the one part of the best model that the user's lacks, if it does most of the work."""
    own, names = diagnosis.own, []
    ranked = [each for each in diagnosis.candidates if each.status == "ranked"]
    for cause in (each for each in ranked[0].causes if each in _PARTS and each not in own.causes):
        behind = min((c.criterion or 0 for c in ranked if cause not in c.causes), default=np.inf)
        if behind > max(CLOSE, (own.criterion or 0) / 3):
            names.append(_PARTS[cause])
    return f"{names[0] if len(names) == 1 else 'Another model'} explains"


def _standard_answer(found: Findings) -> str:
    if not (contrast := found.standard_misleads_on):
        return ""
    is_conclusion = contrast.against_parent == "conclusion"
    return "reaches a different conclusion" if is_conclusion else "gives an effect of another size"
