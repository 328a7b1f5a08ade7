"""The diagnosis in words. The summary and the report use the same sentences."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from arcsurv.diagnostics.diagnosis import diagnosis
from arcsurv.diagnostics.records import (
    CLOSE,
    CONSTANT,
    CURE,
    DISTRIBUTION,
    GROSS_ERRORS,
    VARYING_SHAPE,
    Candidate,
    Contrast,
    Diagnosis,
    Estimate,
    Influence,
    ModelOptions,
)
from arcsurv.diagnostics.slopes import SIGNIFICANT
from arcsurv.errors import ArcSurvError, advice, counted, option
from arcsurv.families import family_named
from arcsurv.inference.analysis import Analysis
from arcsurv.report.document import Document
from arcsurv.report.labels import readable
from arcsurv.report.markup import Code, Grid
from arcsurv.report.narrative import rows_used
from arcsurv.report.numbers import decimals_for, fixed, p_phrase
from arcsurv.report.ranking import names, ranking_frame, ranking_grid, ranking_notes, reason

_MOST_NAMED = 3
MEANING_OF_CURE = "Cure means here that survival levels off; the data end with the follow-up."
OPTIMISM = (
    "Intervals and p-values from a model that was chosen on the same data are optimistic: report "
    "the choice, and the model that you planned."
)


class DiagnosisDocument(Document):
    """What ``diagnose()`` returns. It prints and exports like a summary."""

    def __init__(self, analysis: Analysis, best: Callable[[], Any]) -> None:
        if (found := diagnosis(analysis)) is None:
            raise ArcSurvError(
                "diagnose() needs the training rows: this model was saved by a release that kept "
                "no diagnosis. Fit the model to the data again."
            )
        self._found, self._best = found, best
        blocks: list[Grid | str | list[str]] = [
            [f"Diagnosis: {' '.join(analysis.spec.formula.split())}", rows_used(analysis)],
            " ".join(cause_sentences(analysis, found)),
            ranking_grid(found) if found.best else "",
            ranking_notes(analysis, found),
            " ".join(conclusion_sentences(analysis, found)),
            contrast_grid(found) or "",
            " ".join(row_sentences(analysis, found)),
            *call_sentences(analysis, found),
        ]
        super().__init__(blocks, ranking_frame(found))

    @property
    def causes(self) -> tuple[str, ...]:
        """Any of "gross errors", "cure", "distribution" and "varying shape"."""
        return self._found.causes

    @property
    def best(self) -> Any:
        """The results of the best supported model, fitted to all the rows."""
        return self._best()


def described(options: ModelOptions) -> str:
    """Return a model in words, such as "the Weibull with a cured fraction"."""
    held = {"nu": options.nu, "shape": options.shape}
    parts = [f"{name} fixed at {value:g}" for name, value in held.items() if value]
    if options.cure_formula:
        by = "" if options.cure_formula == CONSTANT else " that depends on the covariates"
        parts.append(f"a cured fraction{by}")
    if options.shape_formula:
        parts.append(f"a shape that varies with {options.shape_formula.lstrip('~ ')}")
    parts += ["gross errors"] * options.gross_errors
    return f"the {_title(options.family)}" + f" with {_joined(parts)}" * bool(parts)


def cause_sentences(analysis: Analysis, found: Diagnosis) -> list[str]:
    """Return what explains the data best, and what the data cannot tell from it."""
    if not (best := found.best):
        return ["No candidate model could be fitted, so no cause is named."]
    parent, own = described(found.parent.options), ", which is this fit" * found.own_is_best
    if without := found.without_outliers:
        count = found.outliers.total
        them = "it" if count == 1 else "them"
        records = "the record that looks" if count == 1 else f"the {count:,} records that look"
        rest = f"the best supported model is {described(without.options)}"
        sentences = [
            f"Without {records} wrong, {rest if without.causes else parent + ' is adequate'}.",
            f"With {them}, the best supported model is {described(best.options)}{own}.",
        ]
    elif best.causes:
        verb = "explain" if len(best.causes) > 1 or GROSS_ERRORS in best.causes else "explains"
        causes = _joined([_cause(each, best) for each in best.causes])
        sentences = [_capital(f"{causes} {verb} the data better than {parent} alone.")]
        if found.parent.status == "failed":
            sentences = [f"{_capital(parent)} could not be fitted: {reason(found.parent)}."]
        elif found.parent in found.close:
            sentences = [_capital(f"{causes} may explain the data better than {parent} alone.")]
        sentences.append(f"The best supported model is {described(best.options)}{own}.")
    else:
        sentences = [f"{_capital(parent)} is adequate: no model that was tried is clearly better."]
        if best is not found.parent:
            sentences.append(f"Its special case, {described(best.options)}, is enough.")
    close = [
        described(each.options) + " (this fit)" * (each is found.own)
        for each in found.close[:_MOST_NAMED]
    ]
    if close:
        it = "that model" if without else "it"
        sentences.append(f"The data cannot tell {it} from {', or from '.join(close)}.")
    return sentences + _set_aside(found) + [MEANING_OF_CURE] * (CURE in found.causes)


def _set_aside(found: Diagnosis) -> list[str]:
    """Return a sentence on the model without a rank that a reader might most wonder about."""
    for each in (each for each in found.candidates if each.status == "set aside"):
        behind, model = each.criterion or 0, _capital(described(each.options))
        if each.reason != "limit" and behind < -CLOSE:
            return [f"{model} scores better still, but is set aside: {reason(each)}."]
        if each.reason == "undetermined" and behind < CLOSE and CURE not in found.causes:
            return [f"{model} fits about as well, but is set aside: {reason(each)}."]
    return []


def _cause(cause: str, best: Candidate) -> str:
    options = best.options
    return {
        GROSS_ERRORS: "gross errors in the recorded times",
        CURE: f"a cured fraction (of about {best.cure_fraction or 0:.0%})",
        DISTRIBUTION: "another distribution",
        VARYING_SHAPE: f"a shape that varies with {(options.shape_formula or '').lstrip('~ ')}",
    }[cause]


def conclusion_sentences(analysis: Analysis, found: Diagnosis) -> list[str]:
    """Return whether the best model changes a conclusion of the fit, or else of the parent."""
    if not found.contrasts:
        lost = "The models' answers could not be put on one scale, so they are not compared."
        return [lost] if found.time else []
    with_own = not found.own_is_best and any(each.own for each in found.contrasts)
    pairs = [
        (each, *((each.own, each.against_own) if with_own else (each.parent, each.against_parent)))
        for each in found.contrasts
    ]
    if not any(other for _, other, _ in pairs):
        return _cure_sentences(found)
    theirs = "this fit" if with_own else described(found.parent.options)
    survival = f"survival to time {_number(found.time)}"
    kinds = {kind for *_, kind in pairs}
    if "conclusion" in kinds:
        sentences = [f"The best model changes a conclusion of {theirs}."]
    elif "size" in kinds:
        sentences = [f"The best model and {theirs} differ on the size of an effect."]
    else:
        within = ", as far as the sample can tell" * bool(found.sampled)
        sentences = [
            f"The best model and {theirs} agree on how the covariates affect {survival}{within}."
        ]
    disputed = [(each, other) for each, other, kind in pairs if other and kind != "agree"]
    for each, other in disputed[:_MOST_NAMED]:
        sentences.append(
            f"For {compared(each)}, the difference in {survival} is {_in_full(each.best)} under "
            f"the best model, and {_in_brief(other)} under {theirs}."
        )
    return sentences + _cure_sentences(found)


def _cure_sentences(found: Diagnosis) -> list[str]:
    effects = [(each, each.cure) for each in found.contrasts if each.cure]
    clauses = [
        f"{compared(each)} {'raises' if cure.estimate > 0 else 'lowers'} the chance of cure: "
        + _in_full(cure)
        for each, cure in effects
        if cure.p < SIGNIFICANT
    ]
    return [f"Under the best model, {'; '.join(clauses[:_MOST_NAMED])}."] if clauses else []


def compared(contrast: Contrast) -> str:
    """Return what a contrast compares, such as "rx Lev+5FU against Obs"."""
    value, reference = (
        _number(each) if isinstance(each, float) else each
        for each in (contrast.value, contrast.reference)
    )
    return f"{contrast.column} {value} against {reference}"


def contrast_grid(found: Diagnosis) -> Grid | None:
    """Return each model's differences in marginal survival, with their standard errors."""
    if not found.contrasts:
        return None
    labels = names(found)
    roles = {"best": found.candidates[0], "own": found.own, "parent": found.parent}
    columns: dict[str, str] = {}
    for role, candidate in roles.items():
        if any(getattr(each, role) for each in found.contrasts):
            columns.setdefault(labels[candidate.options], role)

    def cell(value: Estimate | None) -> str:
        if value is None:
            return ""
        decimals = decimals_for(value.se)
        return f"{fixed(value.estimate, decimals)} ({fixed(value.se, decimals, 2)})"

    rows = [
        [compared(each), *(cell(getattr(each, role)) for role in columns.values())]
        for each in found.contrasts
    ]
    return Grid([f"difference (SE) in survival to {_number(found.time)}", *columns], rows)


def call_sentences(analysis: Analysis, found: Diagnosis) -> list[str]:
    """Return how to fit the best model, unless that has been done. The call itself is ``Code``."""
    if not found.best or found.own_is_best:
        return []
    given = {name: value for name, value in asdict(found.best.options).items() if value}
    keywords = (f"{name}={_literal(value)}" for name, value in given.items())
    call = f"ArcSurvReg({', '.join([_literal(analysis.spec.formula), *keywords])})"
    flags = " ".join(option(name, value) for name, value in given.items())
    lead = advice(
        "The best model is diagnose().best. It is this, fitted with the same data and options:",
        "To fit the best model, run arcsurv fit with these flags for the model:",
    )
    return [lead, Code(advice(call, flags)), OPTIMISM]


def _literal(value: Any) -> str:
    """Return a value as Python code, with text in the quotes that need no escape."""
    if not isinstance(value, str) or '"' in value:
        return repr(value)
    return json.dumps(value, ensure_ascii=False)


def row_sentences(analysis: Analysis, found: Diagnosis) -> list[str]:
    """Return the subjects that nothing explains, and those that move a slope."""
    counts, noun = found.outliers, "subject" if found.outliers.is_split else "row"
    wrong, sentences = counts.wrong_times, []
    if wrong:
        sides = {"long": counts.too_long, "short": counts.too_short}
        parts = [
            f"{counted(n, noun)} {'has a time' if n == 1 else 'have times'} far too {side}"
            for side, n in sides.items()
            if n
        ]
        more = ", ..." * (wrong > len(counts.labels))
        labels = f" (labelled {', '.join(counts.labels)}{more})" * bool(counts.labels)
        sentences.append(
            f"{_joined(parts)}{labels}. Check {'it' if wrong == 1 else 'them'} against the source"
            + advice("; outliers() has the details.", "; arcsurv fit --outliers has the details.")
        )
    elif found.best and found.best.options.gross_errors:
        sentences.append(
            f"The errors cannot be pinned on any one {noun}, and may be real early or late events."
        )
    elif found.best:
        sentences.append(f"No {noun} has a time too long or too short for a plausible model.")
    if counts.unusual:
        remedy = f", which only {option('resist_leverage', True)} discounts"
        sentences.append(
            f"{counted(counts.unusual, noun)} {'has' if counts.unusual == 1 else 'have'} unusual "
            f"covariates{remedy * (not analysis.spec.resist_leverage)}."
        )
    return sentences + [_influence(analysis, each, noun) for each in found.influential]


def _influence(analysis: Analysis, each: Influence, noun: str) -> str:
    who = f"One {noun}" if each.label is None else f"The {noun} labelled {each.label}"
    decimals = decimals_for(abs((each.estimate - each.without) / each.shift))
    before, after = (fixed(value, decimals) for value in (each.without, each.estimate))
    lead = who if each.is_outlier else f"{who} is no outlier, but is influential: it"
    return (
        f"{lead} moves this fit's slope of {readable(analysis.design_spec, each.slope)} from "
        f"{before} to {after} ({abs(each.shift):.1f} standard errors)."
    )


def _in_full(value: Estimate) -> str:
    estimate, lower, upper = (_points(v, value) for v in (value.estimate, value.lower, value.upper))
    return f"{estimate} percentage points (95% interval {lower} to {upper}, {p_phrase(value.p)})"


def _in_brief(value: Estimate) -> str:
    return f"{_points(value.estimate, value)} ({p_phrase(value.p)})"


def _points(difference: float, value: Estimate) -> str:
    decimals = 1 if value.se > 0.002 else decimals_for(100 * value.se) or 6
    return f"{100 * difference:+z.{decimals}f}"


def _number(value: Any) -> str:
    """Return about four digits of a number, and all that come before the point."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def _title(family: str) -> str:
    return family_named(family).title or family


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
