"""The summary's opening: the conclusion, any changed sign, the cause, and what to do next."""

from collections.abc import Iterable
from typing import Literal

from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.records import (
    DISTRIBUTION,
    GROSS_ERRORS,
    ROUNDED_TIMES,
    Contrast,
    Diagnosis,
)
from arcsurv.errors import advice, counted, joined, option
from arcsurv.inference.analysis import Analysis
from arcsurv.report.diagnosis import causes_in_words, described, when
from arcsurv.report.text.against_standard import standard_name
from arcsurv.report.text.labels import readable
from arcsurv.report.text.methods import in_prose
from arcsurv.selection.findings import Findings, findings, is_outdone

MOST_WORDS = 60
_MOST_NAMED = 3


def opening_sentences(analysis: Analysis) -> list[str]:
    """Return the headline and what follows it. The explanation gives way where words run out."""
    found = findings(analysis)
    first = [headline(analysis), *_changed_signs(analysis, found)]
    if not (diagnosis := found.diagnosis) or not diagnosis.best:
        return first
    last = [_next_step(analysis, found, diagnosis)]
    for sentence in (*_explanation(analysis, found, diagnosis), *last):
        # The next step keeps its room until its own turn comes.
        later = [] if sentence in last else last
        if len(" ".join([*first, sentence, *later]).split()) <= MOST_WORDS:
            first.append(sentence)
    return first


def headline(analysis: Analysis) -> str:
    """Return the main finding in one sentence."""
    found = findings(analysis)
    if found.lead == "irregular":
        return "This fit is not reliable."
    if found.lead == "undiagnosed" or not (diagnosis := found.diagnosis):
        return _without_diagnosis(analysis, found)
    standard, outliers = _standard_model(analysis, diagnosis), diagnosis.outliers
    noun, wrong = "subject" if outliers.is_split else "row", outliers.wrong_times
    times = f"{counted(wrong, 'recorded time')} look{'s' if wrong == 1 else ''} wrong"
    misleads = _difference(found, found.standard_misleads_on, "parent")
    match found.lead:
        case "negative hazard":
            excess, net = ("", "") if analysis.spec.background is None else ("excess ", "net ")
            return f"This fit's {excess}hazard is negative in places, where {net}survival rises."
        case "misfit":
            return "No model that was tried fits the data."
        case "disputed":
            differs = _difference(found, diagnosis.disputed[0], "own")
            fault = times if wrong else "The times are rounded" if diagnosis.rounding else ""
            return f"{f'{fault}, and a' if fault else 'A'} better model {differs}."
        case "wrong times":
            return f"{times}, and {standard} {misleads}." if misleads else f"{times}."
        case "unusual covariates":
            rows = counted(outliers.unusual, noun)
            return f"Without {rows} with unusual covariates, a simpler model explains the data."
        case "influential":
            shift = abs(diagnosis.influential[0].shift)
            return f"A single {noun} moves a slope by {shift:.1f} standard errors."
        case "leverage":
            swayed = standard_name(analysis)
            return f"Rows with unusual covariates sway the {swayed}; this one resists them."
        case "better model":
            agrees = {each.against_own for each in found.contrasts} - {None} == {"agree"}
            same = ", with much the same effects" if agrees else ""
            if diagnosis.rounding:
                return f"The times are rounded, and a model that allows for it is better{same}."
            return f"Another model fits better than this one{same}."
        case "standard holds" if diagnosis.fits_data:
            return f"T{standard[1:]} is adequate."
        case "standard holds":
            return f"No model that was tried fits clearly better than {standard}."
        case "standard unclear":
            return f"The data cannot tell whether another model is better than {standard}."
    if diagnosis.parent.status == "failed":
        return f"T{standard[1:]} could not be fitted, but this one could."
    worse = f"{standard} fits worse, and {misleads}" if misleads else f"{standard} fits worse"
    return f"No model fits clearly better than this one; {worse}."


def _without_diagnosis(analysis: Analysis, found: Findings) -> str:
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


def _standard_model(analysis: Analysis, diagnosis: Diagnosis) -> str:
    has_strata = "shape" in analysis.design_spec.designs and not analysis.spec.shape_formula
    options = diagnosis.parent.options
    family = "Weibull" if options.link else in_prose(options.family)
    return f"the {'stratified' if has_strata else 'standard'} {family} model"


def _few(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    others = [f"{len(distinct) - _MOST_NAMED + 1} others"] if len(distinct) > _MOST_NAMED else []
    return joined(distinct[: _MOST_NAMED - len(others)] + others)


def _difference(found: Findings, first: Contrast | None, other: Literal["own", "parent"]) -> str:
    """Return how another model and the best differ on a contrast, and on those like it."""
    if not first or not (diagnosis := found.diagnosis):
        return ""
    kind = getattr(first, f"against_{other}")
    alike = [c for c in diagnosis.disputed if c.against_own == kind] if other == "own" else [first]
    columns = _few(each.column for each in alike)
    if len(alike) == 1 and any(
        getattr(c, f"against_{other}") != kind for c in found.over_time(first)
    ):
        # At the other time they may well agree.
        columns += f" at time {when(diagnosis, first)}"
    if kind == "conclusion":
        return f"reaches a different conclusion about {columns}"
    if other == "own" or not first.parent:
        return f"changes the size of the effect of {columns}"
    is_larger = abs(first.parent.estimate) > abs(first.best.estimate)
    return f"finds a {'larger' if is_larger else 'smaller'} effect of {columns}"


def _changed_signs(analysis: Analysis, found: Findings) -> list[str]:
    """Return the sentences. Each name below comes with the larger of its two p-values."""
    own = [(c.column, max(c.best.p, c.own.p)) for c in found.opposed("own") if c.own]
    standard = [(c.column, max(c.best.p, c.parent.p)) for c in found.opposed("parent") if c.parent]
    standard += [
        (readable(analysis.design_spec, each.name), max(each.p, each.standard_p))
        for each in found.slopes
        if each.estimate * each.standard < 0
        and min(each.p, each.standard_p) < thresholds.SIGNIFICANT
    ]
    places = {
        "over time": [(each.column, 0.0) for each in found.crossing],
        "between this fit and the best model": own,
        "under the standard model": [
            e for e in standard if e[0].partition(":")[0] not in dict(own)
        ],
    }
    said: dict[tuple[str, bool], list[str]] = {}
    for place, pairs in places.items():
        if pairs:
            is_clear = min(p for _, p in pairs) < thresholds.SIGNIFICANT
            said.setdefault((_few(name for name, _ in pairs), is_clear), []).append(place)
    unclear = "The estimate for {} changes sign {}, but is clear in only one."
    return [
        ("The effect of {} changes sign {}." if is_clear else unclear).format(
            names, ", and ".join(where)
        )
        for (names, is_clear), where in said.items()
    ]


def _explanation(analysis: Analysis, found: Findings, diagnosis: Diagnosis) -> list[str]:
    if found.lead == "misfit" and (check := diagnosis.check):
        where = f", in groups of {check.column}" if check.column else ""
        gap = 100 * (check.gap or 0)
        missed = f"Even the best misses survival by up to {gap:.0f} percentage points{where}."
        rounded = f"The times are rounded: {option('rounding', diagnosis.rounding)} fits best."
        return [missed, rounded] if diagnosis.rounding else [missed]
    if found.lead == "negative hazard" and diagnosis.fits_data is False:
        return ["No model without that fault was found to fit the data."]
    sentences = []
    if found.lead in ("irregular", "negative hazard"):
        sentences.append(
            f"The best supported model is {described(diagnosis.candidates[0].options)}."
        )
    elif found.lead == "standard holds" and diagnosis.fits_data:
        return [f"It {_how_well(diagnosis)}, and no model that was tried is clearly better."]
    elif _is_only_a_twin(diagnosis):
        best = described(diagnosis.candidates[0].options)
        sentences.append(f"This fit and the best model, {best}, do about equally well.")
    elif causes := [
        each for each in diagnosis.causes if each not in _said_already(found, diagnosis)
    ]:
        clear = [each for each in causes if diagnosis.is_clear(each)]
        hints = [each for each in causes if each not in clear]
        if clear:
            sentences.append(f"The data show {causes_in_words(diagnosis, clear)}.")
        if hints:
            subject = "They" if clear else "The data"
            sentences.append(f"{subject} hint at {causes_in_words(diagnosis, hints)}.")
    if diagnosis.fits_data is False:
        sentences.insert(0, "No model that was tried fits all the rows.")
    elif diagnosis.check and diagnosis.fits_data is None:
        sentences.append("There are too few events to check the fit.")
    elif diagnosis.fits_data and not diagnosis.outliers.wrong_times:
        which = "This fit" if diagnosis.own_is_best else "The best model"
        sentences.append(f"{which} {_how_well(diagnosis)}.")
    if found.lead != "disputed" and (columns := [each.column for each in found.unsettled]):
        sentences.insert(0, f"The effect of {_few(columns)} depends on the choice of model.")
    return sentences


def _is_only_a_twin(diagnosis: Diagnosis) -> bool:
    """Return whether the best model is no more than another family that does as the fit does."""
    is_family = diagnosis.causes == diagnosis.own.causes == (DISTRIBUTION,)
    return is_family and not (diagnosis.own_is_best or diagnosis.clearly_better)


def _said_already(found: Findings, diagnosis: Diagnosis) -> set[str]:
    if diagnosis.outliers.wrong_times or found.lead == "unusual covariates":
        return {GROSS_ERRORS}
    return {ROUNDED_TIMES} if found.lead in ("disputed", "better model") else set()


def _how_well(diagnosis: Diagnosis) -> str:
    if (check := diagnosis.check) and (check.pvalue or 0) < thresholds.STRICT:
        return f"is within {100 * (check.gap or 0):.1f} points of the observed survival"
    return "matches the events observed"


def _next_step(analysis: Analysis, found: Findings, diagnosis: Diagnosis) -> str:
    outliers = diagnosis.outliers
    if outliers.wrong_times or found.lead == "unusual covariates":
        labels = outliers.labels
        if labels and len(labels) == outliers.wrong_times <= _MOST_NAMED:
            rows = f"the row{'s' if labels[1:] else ''} labelled {joined(list(labels))}"
        else:
            rows = f"the rows that {advice('outliers()', '--outliers')} lists"
        return f"Check {rows} against the source, and fit again."
    if found.lead == "influential":
        label = diagnosis.influential[0].label
        row = "that row" if label is None else f"the row labelled {label}"
        return f"Check {row}, and report the fit with and without it."
    if found.lead == "misfit":
        return (
            "Rely on the observed survival below, and look for a missing covariate or interaction."
        )
    if found.lead == "negative hazard":
        fewer = "Try fewer knots or time-varying terms."
        return "Fit the best model, as below." if found.is_overruled else fewer
    if found.lead == "irregular":
        return "Fit that one, as below."
    if diagnosis.rounding:
        return (
            f"Confirm {option('rounding', diagnosis.rounding)}, a guess, and fit the model below."
        )
    if found.lead == "disputed":
        return "Fit the best model, as below, and report it beside this one."
    if is_outdone(diagnosis):
        return "For predictions, fit the best model, as below."
    if found.lead == "leverage":
        return f"Check those rows, and keep {option('resist_leverage', True)}."
    if found.unsettled:
        return "Report both."
    is_twin = (
        found.lead == "standard holds"
        and analysis.fit.family.name != diagnosis.parent.options.family
    )
    return "Either it or this fit will do." if is_twin and diagnosis.fits_data else "Use this fit."
