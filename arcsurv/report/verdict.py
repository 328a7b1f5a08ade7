"""The findings in words: the report's opening, and the summary's first and last paragraphs."""

from typing import NamedTuple

from arcsurv.diagnostics.findings import Findings, findings
from arcsurv.diagnostics.records import CURE, Contrast, Diagnosis, Estimate
from arcsurv.diagnostics.slopes import SIGNIFICANT
from arcsurv.errors import advice, counted
from arcsurv.inference.analysis import Analysis
from arcsurv.report import diagnosis as said
from arcsurv.report.against_standard import beside_standard, tail_and_slopes
from arcsurv.report.headline import headline, same_effects, standard_misleads
from arcsurv.report.markup import Code
from arcsurv.report.methods import in_prose, joined
from arcsurv.report.numbers import amount, p_phrase, percent, points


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
    elif found.lead in ("wrong times", "influential", "unusual covariates"):
        paragraphs.reverse()
    if not found.is_overruled:
        paragraphs.insert(0 if found.lead == "leverage" else 2, beside_standard(analysis, found))
    return Verdict(headline(analysis), [" ".join(each) for each in paragraphs if each])


def opening(analysis: Analysis) -> list[str]:
    """Return what the summary says before its tables: a better model's answer, and odd rows."""
    found = findings(analysis)
    rows = [" ".join(_rows(analysis, found))] * found.names_rows
    if not found.diagnosis:
        return rows
    if not found.is_overruled:
        misled = found.lead == "wrong times" and found.standard_misleads_on
        return [" ".join([*rows, standard_misleads(analysis)])] if misled else rows
    advised = (
        "An association need not be a cause, and the intervals of a model chosen on the same data "
        "are optimistic. See "
        f"{advice('diagnose()', 'arcsurv diagnose')}, or fit it with:"
    )
    call = said.call_sentences(analysis, found.diagnosis)
    cure = [said.MEANING_OF_CURE] * (CURE in found.diagnosis.candidates[0].causes)
    answer = " ".join([headline(analysis), *_explanation(analysis, found), *cure, advised])
    return [answer, *(each for each in call if isinstance(each, Code)), *rows]


def closing(analysis: Analysis) -> list[str]:
    """Return the summary's last paragraphs: the tail, the slopes, and what is still unsaid."""
    found = findings(analysis)
    rest = [] if found.is_overruled else _explanation(analysis, found)
    if found.lead == "better model":
        rest.append(f"The best model fits clearly better than this one{same_effects(found)}.")
    if rest and found.diagnosis and found.diagnosis.causes and not found.diagnosis.own_is_best:
        rest.append(f"See {advice('diagnose()', 'arcsurv diagnose')}.")
    rest += [] if found.names_rows else _rows(analysis, found)
    return [" ".join(each) for each in (tail_and_slopes(analysis), rest) if each]


def _explanation(analysis: Analysis, found: Findings) -> list[str]:
    """Return what explains the data best or, if that overrules the fit, its answer."""
    if not (diagnosis := found.diagnosis):
        return _without_diagnosis(analysis)
    if not (found.is_overruled and (best := diagnosis.best)):
        sentences = said.cause_sentences(analysis, diagnosis)
        if found.lead == "leverage":
            sentences.append(
                "Every model that was tried discounts the rows with unusual covariates."
            )
        if columns := list(dict.fromkeys(each.column for each in found.unsettled)):
            effects = "effect of {} depends" if len(columns) == 1 else "effects of {} depend"
            sentences.append(
                f"The {effects.format(joined(columns))} on the choice between the best model "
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
    is_clear = value.p < SIGNIFICANT
    # The verb carries the sign of a clear effect.
    sign = -1 if is_clear and value.estimate < 0 else 1
    size, *limits = (points(sign * v, value.se) for v in (value.estimate, value.lower, value.upper))
    lower, upper = limits[::sign]
    interval = f"95% interval {lower} to {upper}, {p_phrase(value.p)}"
    if is_clear:
        verb = "raises" if sign > 0 else "lowers"
        return f"{verb} {what} by {size} percentage points ({interval})"
    return f"has no clear effect on {what} (a change of {size} percentage points, {interval})"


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
