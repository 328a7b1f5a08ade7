"""The findings in words: the report's opening, and the summary's first and last paragraphs."""

from typing import NamedTuple

import numpy as np

from arcsurv.diagnostics.findings import NOTICEABLE, Findings, findings
from arcsurv.diagnostics.records import (
    CLOSE,
    CURE,
    GROSS_ERRORS,
    VARYING_SHAPE,
    Contrast,
    Diagnosis,
    Estimate,
)
from arcsurv.diagnostics.slopes import SIGNIFICANT, Slope
from arcsurv.errors import advice, counted
from arcsurv.inference.analysis import Analysis
from arcsurv.report import diagnosis as said
from arcsurv.report.labels import readable
from arcsurv.report.markup import Code
from arcsurv.report.methods import in_prose, joined
from arcsurv.report.numbers import (
    amount,
    decimals_for,
    fixed,
    p_phrase,
    percent,
    points,
    significant,
)

_CHANGE = {True: "changes a conclusion", False: "changes the size of an effect"}
_PARTS = {
    CURE: "A cured fraction",
    VARYING_SHAPE: "A varying shape",
    GROSS_ERRORS: "A model with gross errors",
}


class Verdict(NamedTuple):
    """The answer in one line, and the paragraphs that support it."""

    headline: str
    paragraphs: list[str]


def verdict(analysis: Analysis) -> Verdict:
    """Return the report's opening."""
    found = findings(analysis)
    paragraphs = [_explanation(analysis, found), _rows(analysis, found)]
    if found.diagnosis and (contrast := found.standard_misleads_on):
        paragraphs[0] += _dispute(found.diagnosis, contrast, "the best model")
    if found.lead == "standard holds":
        # The headline says the same as its first sentence.
        del paragraphs[0][0]
    elif found.lead in ("wrong times", "influential"):
        paragraphs.reverse()
    if not found.is_overruled:
        paragraphs.insert(0 if found.lead == "leverage" else 2, _beside_standard(analysis, found))
    return Verdict(headline(analysis), [" ".join(each) for each in paragraphs if each])


def opening(analysis: Analysis) -> list[str]:
    """Return what the summary says before its tables: a better model's answer, and odd rows."""
    found = findings(analysis)
    rows = [" ".join(_rows(analysis, found))] * found.names_rows
    if not found.is_overruled or not found.diagnosis:
        return rows
    advised = (
        "An association need not be a cause, and the intervals of a model chosen on the same data "
        "are optimistic. See "
        f"{advice('diagnose()', 'arcsurv diagnose')}, or fit it with:"
    )
    call = said.call_sentences(analysis, found.diagnosis)
    answer = " ".join([headline(analysis), *_explanation(analysis, found), advised])
    return [answer, *(each for each in call if isinstance(each, Code)), *rows]


def closing(analysis: Analysis) -> list[str]:
    """Return the summary's last paragraphs: the tail, the slopes, and what is still unsaid."""
    found = findings(analysis)
    rest = [] if found.is_overruled else _explanation(analysis, found)
    if found.lead == "better model":
        rest.append(f"The best model fits clearly better than this one{_same_effects(found)}.")
    if rest and found.diagnosis and found.diagnosis.causes and not found.diagnosis.own_is_best:
        rest.append(f"See {advice('diagnose()', 'arcsurv diagnose')}.")
    rest += [] if found.names_rows else _rows(analysis, found)
    return [" ".join(each) for each in (tail_and_slopes(analysis), rest) if each]


def headline(analysis: Analysis) -> str:
    """Return the main finding in one sentence."""
    found = findings(analysis)
    if found.lead == "irregular":
        return "This fit is not reliable."
    if found.lead == "undiagnosed" or not (diagnosis := found.diagnosis):
        standard = f"the {_standard(analysis)}"
        return {
            "not made": "This fit has not been checked against other models.",
            "standard failed": f"The {_standard(analysis)} failed, so this one stands alone.",
            "same": f"This fit is the same as {standard}.",
            "no slopes": f"This fit has no slopes to compare with {standard}.",
            "conclusions differ": f"This fit and {standard} reach different conclusions.",
            "sizes differ": f"This fit and {standard} differ on the size of an effect.",
            "borderline": f"This fit and {standard} differ on a borderline result.",
        }.get(found.comparison, f"This fit and {standard} reach the same conclusions.")
    has_strata = "shape" in analysis.design_spec.designs and not analysis.spec.shape_formula
    kind = "stratified" if has_strata else "standard"
    standard = f"{kind} {in_prose(diagnosis.parent.options.family)} model"
    noun = "subject" if diagnosis.outliers.is_split else "row"
    wrong = diagnosis.outliers.too_long + diagnosis.outliers.too_short
    times = f"{counted(wrong, 'recorded time')} look{'s' * (wrong == 1)} wrong"
    if found.lead == "wrong times":
        answer = _standard_answer(found)
        return f"{times}{f', and the {standard} {answer}' * bool(answer)}."
    if found.lead == "leverage":
        return (
            f"Rows with unusual covariates sway the {_standard(analysis)}; this one resists them."
        )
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
    return f"{better}{_same_effects(found)}."


def _same_effects(found: Findings) -> str:
    contrasts = found.diagnosis.contrasts if found.diagnosis else ()
    return ", with much the same effects" * any(each.against_own for each in contrasts)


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


def _explanation(analysis: Analysis, found: Findings) -> list[str]:
    """Return what explains the data best or, if that overrules the fit, its answer."""
    if not (diagnosis := found.diagnosis):
        return _without_diagnosis(analysis)
    if not (found.is_overruled and (best := diagnosis.best)):
        # That some times look wrong has been said already.
        sentences = said.cause_sentences(analysis, diagnosis)[bool(diagnosis.without_outliers) :]
        if found.lead == "leverage":
            sentences.append(
                "Every model that was tried discounts the rows with unusual covariates."
            )
        if columns := list(dict.fromkeys(each.column for each in diagnosis.disputed)):
            sentences.append(
                f"The effect of {joined(columns)} depends on the choice between the best model "
                "and this fit, which the data do not settle."
            )
        return sentences
    cured = f" (about {percent(best.cure_fraction)} cured)" if best.cure_fraction else ""
    sentences = [f"The best supported model is {said.described(best.options)}{cured}."]
    if diagnosis.disputed:
        first, *others = diagnosis.disputed
        sentences += _dispute(diagnosis, first, "it")
        if columns := list(dict.fromkeys(c.column for c in others if c.column != first.column)):
            sentences.append(f"The best model and this fit also differ on {joined(columns)}.")
    return sentences


def _dispute(diagnosis: Diagnosis, contrast: Contrast, best: str) -> list[str]:
    """Return the best model's answer on one contrast, and then those of the fit and the parent."""
    clauses = [_effect(contrast.best, f"survival to time {amount(diagnosis.time or 0)}")]
    if contrast.cure and contrast.cure.p < SIGNIFICANT:
        clauses.insert(0, _effect(contrast.cure, "the chance of cure"))
    answers = {"this fit": None if diagnosis.own_is_best else contrast.own}
    if diagnosis.parent not in (diagnosis.own, diagnosis.best):
        answers[said.described(diagnosis.parent.options)] = contrast.parent
    others = [
        f"{name} gives a {'rise' if each.estimate > 0 else 'fall'} of "
        f"{points(abs(each.estimate), contrast.best.se)} ({p_phrase(each.p)})"
        for name, each in answers.items()
        if each
    ]
    return [
        f"Under {best}, {said.compared(contrast)} {', and '.join(clauses)}.",
        f"For that survival, {', and '.join(others)}.",
    ]


def _effect(value: Estimate, what: str) -> str:
    sign = np.sign(value.estimate) or 1
    size, *limits = (points(sign * v, value.se) for v in (value.estimate, value.lower, value.upper))
    lower, upper = limits if sign > 0 else limits[::-1]
    interval = f"95% interval {lower} to {upper}, {p_phrase(value.p)}"
    if value.p < SIGNIFICANT:
        return (
            f"{'raises' if sign > 0 else 'lowers'} {what} by {size} percentage points ({interval})"
        )
    side = "higher" if sign > 0 else "lower"
    return f"has no clear effect on {what} ({size} percentage points {side}; {interval})"


def _without_diagnosis(analysis: Analysis) -> list[str]:
    sentences = ["This model was saved without a diagnosis; fit it again to get one."]
    if count := analysis.checks.get("beyond the parent"):
        sentences.append(
            f"The {in_prose(analysis.parent_name)} could not explain the times of "
            f"{counted(count, 'row')}, which does not make them wrong."
        )
    return sentences


def _rows(analysis: Analysis, found: Findings) -> list[str]:
    return said.row_sentences(analysis, found.diagnosis) if found.diagnosis else []


def _standard(analysis: Analysis) -> str:
    cure = " cure" * (analysis.spec.cure_formula is not None)
    return f"standard {in_prose(analysis.parent_name)}{cure} fit"


def _beside_standard(analysis: Analysis, found: Findings) -> list[str]:
    """Return, for a reader who is not a statistician, how the standard fit's slopes differ."""
    standard = _standard(analysis)
    if found.comparison == "same":
        if analysis.fit.close_maxima:
            return [
                f"This fit is the same as the {standard}, but one with a heavy tail fits almost "
                "as well."
            ]
        return [f"This fit is the same as the {standard}."]
    if found.comparison == "standard failed":
        return [f"The {standard} failed, so the two cannot be compared."]
    if not found.slopes:
        return []

    def named(slopes: list[Slope]) -> str:
        others = [counted(len(slopes) - 3, "other")] if len(slopes) > 3 else []
        return joined([*(readable(analysis.design_spec, s.name) for s in slopes[:3]), *others])

    sentences = [f"This fit's time ratios are within half a standard error of the {standard}'s."]
    if moved := [each for each in found.slopes if each.move >= NOTICEABLE]:
        sentences = [
            f"This fit and the {standard} differ by up to {moved[0].move:.1f} standard errors, in "
            f"the time ratio{'s' * (len(moved) > 1)} of {named(moved)}."
        ]
    for clear, which in ((True, "this fit"), (False, "the standard fit")):
        if only := [s for s in found.slopes if s.tipped and (s.p < SIGNIFICANT) == clear]:
            sentences.append(f"Only {which} has p < 0.05 for {named(only)}.")
    return sentences


def tail_and_slopes(analysis: Analysis) -> list[str]:
    """Return whether the tail is heavy, and which slope differs most from the standard fit's."""
    found, standard = findings(analysis), _standard(analysis)
    if found.lead == "irregular":
        return ["The fit is not regular, so nothing is concluded about the tail."]
    sentences = [_tail(analysis, found)] if analysis.fit.family.parent else []
    if found.comparison == "standard failed":
        sentences.append(f"The {standard} is not regular, so the two cannot be compared.")
    elif found.slopes and (slope := found.slopes[0]).move < 0.1:
        sentences.append(f"No slope differs from the {standard}'s by 0.1 standard errors.")
    elif found.slopes:
        before, after = (fixed(v, decimals_for(slope.se)) for v in (slope.standard, slope.estimate))
        sentences.append(
            f"The slope that moves most is {readable(analysis.design_spec, slope.name)}, from "
            f"{before} in the {standard} to {after} ({slope.move:.1f} standard errors)."
        )
    return sentences


def _tail(analysis: Analysis, found: Findings) -> str:
    fit, parent = analysis.fit, in_prose(analysis.parent_name)
    nu = f"nu = {significant(fit.nu)}"
    if fit.nu_status == "fixed":
        return f"The tail was fixed at {nu}."
    tail = "The tail"
    if fit.interior.reduced.wrappers:
        tail += (
            " of those not cured" if fit.interior.reduced.is_defective else " of the sound times"
        )
    if fit.nu == np.inf:
        same = ", so the two fits are the same" * (found.comparison == "same")
        return f"{tail} is no heavier than the {parent}'s ({nu}){same}."
    if found.tail_p is None and (cause := analysis.spec.pseudo_likelihood):
        return (
            f"{tail} is estimated at {nu}; its test and interval are withheld, because "
            f"likelihood ratios are not valid with {cause}."
        )
    if found.tail_p is None:
        return f"{tail} is estimated at {nu}."
    heavier = "heavier" if found.tail_p < SIGNIFICANT else "not clearly heavier"
    return f"{tail} is {heavier} than the {parent}'s ({nu}, {p_phrase(found.tail_p)})."
