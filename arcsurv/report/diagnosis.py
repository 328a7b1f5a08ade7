"""The diagnosis in words. The summary and the report use the same sentences."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from arcsurv.diagnostics import records, thresholds
from arcsurv.diagnostics.records import (
    CONSTANT,
    Candidate,
    Contrast,
    Diagnosis,
    Estimate,
    Influence,
    ModelOptions,
)
from arcsurv.errors import ArcSurvError, advice, counted, joined, option
from arcsurv.families import family_named
from arcsurv.formula import syntax
from arcsurv.inference.analysis import Analysis
from arcsurv.report.document import Document
from arcsurv.report.markup import Grid
from arcsurv.report.text.best_call import call_sentences
from arcsurv.report.text.labels import readable
from arcsurv.report.text.narrative import rows_used
from arcsurv.report.text.numbers import decimals_for, fixed, p_phrase, percent, points
from arcsurv.report.text.ranking import ranking_frame, ranking_grid, ranking_notes, reason
from arcsurv.selection.diagnosis import diagnosis

_MOST_NAMED = 3
MEANING_OF_CURE = "Cure means here that survival levels off; nothing is known beyond the follow-up."
NET = "The models' survival is net: it leaves out the background mortality."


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
            " ".join([*cause_sentences(analysis, found), check_sentence(found), *caveats(found)]),
            observed_grid(found) or "",
            ranking_grid(found) if found.best else "",
            ranking_notes(analysis, found),
            " ".join(conclusion_sentences(analysis, found)),
            contrast_grid(found) or "",
            NET if found.contrasts and analysis.spec.background is not None else "",
            " ".join(row_sentences(analysis, found)),
            *call_sentences(analysis, found),
        ]
        super().__init__(blocks, ranking_frame(found))

    @property
    def causes(self) -> tuple[str, ...]:
        """Why the standard model does not fit.

        Any of "gross errors", "cure", "distribution", "varying shape", "time-varying effect",
        "covariate form" and "rounded times".
        """
        return self._found.causes

    @property
    def fits_data(self) -> bool | None:
        """Whether the best model passes the check of its fit; None if there was no check."""
        return self._found.fits_data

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
        parts.append(f"a shape that varies with {joined(_terms(options.shape_formula))}")
    if options.time_varying:
        parts.append(f"a time-varying effect of {joined(_terms(options.time_varying))}")
    if options.gross_errors:
        parts.append("gross errors")
    model = f"the {_title(options.family)}"
    if options.link:
        model = f"a spline on the {options.link} scale"
    forms = joined([_form(old, new) for old, new in options.changes if old])
    clauses = [f" with {each}" for each in (joined(parts), forms) if each]
    return model + ", and".join(clauses)


def _form(old: str, new: str) -> str:
    if new.startswith("cr("):
        return f"a curve in {old}"
    return f"{new[2:-1]} as a factor" if new.startswith("C(") else f"{old} on the log scale"


def _terms(right_side: str | None) -> list[str]:
    """Return a formula's terms, with a factor under its column's name."""
    terms = syntax.split(right_side.lstrip("~ "), r"\+")[::2] if right_side else []
    return [re.sub(r"^[CI]\((`.*?`|[\w.]+)(,.*)?\)$", r"\1", t.strip()).strip("`") for t in terms]


def _varying(each: Candidate) -> list[str]:
    return _terms(each.options.time_varying) + _terms(each.options.shape_formula)


def _reshaped(each: Candidate) -> list[str]:
    return [old for old, _ in each.options.changes if old]


def _supported(found: Diagnosis, terms_of: Callable[[Candidate], list[str]]) -> str:
    """Return those of the best model's terms that no close model does without; or else any."""
    terms = terms_of(found.without_outliers or found.candidates[0])
    if found.without_outliers:
        return joined(terms)
    clear = [term for term in terms if found.needs({term}, terms_of)]
    return joined(clear) or " or ".join(terms)


def causes_in_words(found: Diagnosis, causes: Sequence[str]) -> str:
    """Return some of the causes as a phrase."""
    best = found.without_outliers or found.candidates[0]
    options, varying = best.options, _supported(found, _varying)
    words = {
        records.GROSS_ERRORS: "wrong records",
        records.CURE: f"a cured fraction (about {percent(best.cure_fraction or 0)})",
        records.DISTRIBUTION: "a hazard that no simple family follows"
        if options.link
        else "a heavy tail"
        if family_named(options.family).parent
        else f"another distribution (the {_title(options.family)})",
        records.VARYING_SHAPE: f"a shape that varies with {varying}",
        records.TIME_VARYING: f"an effect of {varying} that changes with time",
        records.COVARIATE_FORM: f"a non-linear effect of {_supported(found, _reshaped)}",
        records.ROUNDED_TIMES: "rounded times",
    }
    phrases = [words[each] for each in causes]
    # A comma keeps the last cause apart from a list within another.
    return (
        ", and ".join([", ".join(phrases[:-1]), phrases[-1]]) if phrases[1:] else "".join(phrases)
    )


def cause_sentences(analysis: Analysis, found: Diagnosis) -> list[str]:
    """Return what explains the data best."""
    if not (best := found.best):
        return ["No candidate model could be fitted, so no cause is named."]
    standard = described(found.parent.options)
    chosen = f"best supported model is {described(best.options)}"
    chosen += ", which is this fit." if found.own_is_best else "."
    if without := found.without_outliers:
        count = found.outliers.total
        rows = "the record that looks" if count == 1 else f"the {count:,} records that look"
        return [
            f"Without {rows} wrong, the best supported model is {described(without.options)}.",
            f"With {'it' if count == 1 else 'them'}, the {chosen}",
        ]
    if found.parent.status == "failed":
        return [
            f"{_capital(standard)} could not be fitted: {reason(found.parent)}.",
            f"The {chosen}",
        ]
    if found.causes:
        verb = "may point" if found.parent in found.close and not found.rounding else "point"
        return [
            f"Against {standard}, the data {verb} to {causes_in_words(found, found.causes)}.",
            f"The {chosen}",
        ]
    sentences = [f"No model that was tried is clearly better than {standard}."]
    if found.fits_data:
        sentences = [
            f"{_capital(standard)} is adequate: no model that was tried is clearly better."
        ]
    if best is not found.parent:
        sentences.append(f"Its special case, {described(best.options)}, does as well.")
    return sentences


def check_sentence(found: Diagnosis) -> str:
    """Return how the best model fared against the events observed."""
    if not (check := found.check):
        return ""
    if check.pvalue is None:
        return "There are too few events to check its fit."
    gap, p = f"{100 * (check.gap or 0):.1f} percentage points", p_phrase(check.pvalue)
    if not found.fits_data:
        where = f" in groups of {check.column}" if check.column else ""
        return f"It does not fit the data: it misses survival{where} by up to {gap} ({p})."
    if check.pvalue < thresholds.STRICT:
        return f"Its misfit is detectable ({p}) but slight: {gap} of survival."
    return "It passes the check against the events observed."


def caveats(found: Diagnosis) -> list[str]:
    """Return what the data cannot tell from the best model, and what a cause does not mean."""
    sentences = []
    others = ("this fit" if c is found.own else described(c.options) for c in found.close)
    if found.best and (close := list(dict.fromkeys(others))[:_MOST_NAMED]):
        sentences.append(f"The data cannot tell it from {', or from '.join(close)}.")
    sentences += _set_aside(found)
    if found.rounding:
        how = "to the nearest" if found.rounding == "nearest" else f"{found.rounding} to a"
        sentences.append(
            f"The times fit best as rounded {how} step of {found.resolution:g}; if you know "
            "otherwise, say so in the fit."
        )
    return [*sentences, MEANING_OF_CURE] if records.CURE in found.causes else sentences


def _set_aside(found: Diagnosis) -> list[str]:
    """Return a sentence on the model without a rank that a reader might most wonder about."""
    for each in (each for each in found.candidates if each.status == "set aside"):
        behind, model = each.criterion or 0, _capital(described(each.options))
        if each.reason not in ("limit", "negative hazard") and behind < -thresholds.CLOSE:
            return [f"{model} scores better still, but is set aside: {reason(each)}."]
        is_other_cause = each.reason == "undetermined" and records.CURE not in found.causes
        if is_other_cause and behind < thresholds.CLOSE:
            return [f"{model} fits about as well, but is set aside: {reason(each)}."]
    return []


def observed_grid(found: Diagnosis) -> Grid | None:
    """Return the model-free estimates, which are there if the best model does not fit."""
    if not found.observed:
        return None
    times = sorted({each.time for each in found.observed})
    cells = {(each.group, each.time): percent(each.survival) for each in found.observed}
    groups = dict.fromkeys(each.group for each in found.observed)
    rows = [[group, *(cells.get((group, time), "") for time in times)] for group in groups]
    title = " ".join(filter(None, ["observed", found.observed[0].kind, "survival"]))
    return Grid([title, *(f"to time {_number(each)}" for each in times)], rows)


def conclusion_sentences(analysis: Analysis, found: Diagnosis) -> list[str]:
    """Return whether the best model changes a conclusion of the fit, or else of the standard."""
    if not found.contrasts:
        lost = "The models' answers could not be put on one scale, so they are not compared."
        return [lost] if found.time else []
    if found.fits_data is False:
        return ["No model fits, so each of these answers may be biased."]
    with_own = not found.own_is_best and any(each.own for each in found.contrasts)
    kinds = [(c, c.against_own if with_own else c.against_parent) for c in found.every_contrast]
    theirs = "this fit" if with_own else described(found.parent.options)

    def columns(kind: str) -> str:
        return joined(list(dict.fromkeys(c.column for c, each in kinds if each == kind)))

    sentences = []
    if changed := columns("conclusion"):
        sentences.append(f"The best model changes a conclusion of {theirs}, about {changed}.")
    if resized := columns("size"):
        sentences.append(
            f"The best model and {theirs} differ on the size of an effect of {resized}."
        )
    if not sentences and columns("agree"):
        within = ", as far as the sample can tell" if found.sampled else ""
        sentences.append(f"The best model and {theirs} agree on these effects{within}.")
    return sentences + _cure_sentences(found)


def _cure_sentences(found: Diagnosis) -> list[str]:
    effects = [(each, each.cure) for each in found.contrasts if each.cure]
    clauses = [
        f"{compared(each)} {'raises' if cure.estimate > 0 else 'lowers'} the chance of cure: "
        + _in_full(cure)
        for each, cure in effects
        if cure.p < thresholds.SIGNIFICANT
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
    roles = {"best": "best model", "own": "this fit", "parent": "standard model"}
    if found.own_is_best:
        del roles["own"]
    if found.parent is found.best or (found.parent is found.own and not found.rounding):
        del roles["parent"]

    def cell(value: Estimate | None) -> str:
        return f"{signed(value.estimate, value)} ({points(value.se, value.se)})" if value else ""

    roles = {
        role: name for role, name in roles.items() if any(getattr(c, role) for c in found.contrasts)
    }
    rows = [
        [compared(each), when(found, each), *(cell(getattr(each, role)) for role in roles)]
        for each in found.every_contrast
    ]
    return Grid(["difference in survival, points (SE)", "time", *roles.values()], rows)


def when(found: Diagnosis, contrast: Contrast) -> str:
    """Return the time to which a contrast compares survival."""
    return _number(contrast.time or found.time)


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
            f"{joined(parts)}{labels}. Check {'it' if wrong == 1 else 'them'} against the source"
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
    estimate, lower, upper = (signed(v, value) for v in (value.estimate, value.lower, value.upper))
    return f"{estimate} percentage points (95% interval {lower} to {upper}, {p_phrase(value.p)})"


def signed(difference: float, value: Estimate) -> str:
    """Return a difference in percentage points, to the digits that its error allows."""
    decimals = 1 if value.se > 0.002 else decimals_for(100 * value.se) or 6
    # A limit that rounds to 0 keeps its sign, which says on which side of 0 the interval lies.
    return f"{100 * difference or 0:+.{decimals}f}"


def _number(value: Any) -> str:
    """Return about four digits of a number, and all that come before the point."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def _title(family: str) -> str:
    return family_named(family).title or family


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
