"""The clearest effects in plain words, for the report's opening."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.medians import MedianRatio, columns_of, median_ratios
from arcsurv.diagnostics.records import Contrast, Diagnosis, Estimate
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.wald import coefficient_table, normal_quantile
from arcsurv.report.diagnosis import NET, compared, when
from arcsurv.report.text.effects import effects
from arcsurv.report.text.notes import has_cured, has_slopes
from arcsurv.report.text.numbers import points, significant
from arcsurv.selection.findings import findings

_MOST = 8
_CAUTION = "An association need not be a cause."


class Association(NamedTuple):
    """What is compared, the result in words, and its p-value."""

    what: str
    result: str
    p: float


def associations(analysis: Analysis) -> tuple[list[Association], str]:
    """Return the effects, and how to read them. They are the best model's if it overrules."""
    found = findings(analysis)
    if found.is_overruled and (diagnosis := found.diagnosis):
        every = [_under_best(diagnosis, each) for each in _disputed_first(diagnosis)]
        note = (
            "These are the best model's answers, in percentage points, averaged over the subjects' "
            "other variables. A measurement is compared at two of its quantiles."
        )
        if analysis.spec.background is not None:
            note += f" {NET}"
        if diagnosis.candidates[0].cure_fraction:
            note += " “Cured” means only that survival levels off within the follow-up."
    elif analysis.fit.is_regular:
        every = _of_times(analysis) if analysis.fit.family.has_time_scale else _of_risks(analysis)
        every += _changing(analysis, found.diagnosis)
        every += _of_ratios(analysis, "cure", "the odds of cure", "are")
        every += [_of_medians(analysis, each) for each in median_ratios(analysis)]
        note = "These are this fit's answers, for subjects alike in the model's other variables."
        if analysis.spec.background is not None:
            note += f" {NET}"
        if found.lead in ("misfit", "negative hazard"):
            note += " No model fits the data, so they may be biased."
    else:
        return [], ""
    # The disputed contrasts come first, and must not be crowded out.
    kept = every[:_MOST] if found.is_overruled else sorted(every, key=lambda a: a.p)[:_MOST]
    more = f" Only {_MOST} of {len(every):,} are shown." * (len(every) > _MOST)
    return [each for each in every if each in kept], f"{note} {_CAUTION}{more}"


def _disputed_first(diagnosis: Diagnosis) -> list[Contrast]:
    """Return the contrasts, with each covariate's together."""
    columns = [each.column for each in (*diagnosis.disputed, *diagnosis.every_contrast)]
    return sorted(diagnosis.every_contrast, key=lambda each: columns.index(each.column))


def _in_points(value: Estimate) -> str:
    estimate, lower, upper = (
        f"{points(abs(each), value.se)}{unit} {'higher' if each > 0 else 'lower'}"
        for each, unit in ((value.estimate, " points"), (value.lower, ""), (value.upper, ""))
    )
    return _result(value.p, estimate, lower, upper)


def _under_best(diagnosis: Diagnosis, contrast: Contrast) -> Association:
    text = f"survival to time {when(diagnosis, contrast)} {_in_points(contrast.best)}"
    if contrast.cure and contrast.cure.p < thresholds.SIGNIFICANT:
        text += f" The chance of cure {_in_points(contrast.cure)}"
    return Association(compared(contrast), text, contrast.best.p)


def _changing(analysis: Analysis, diagnosis: Diagnosis | None) -> list[Association]:
    """Return differences in survival for the effects that have no one ratio."""
    if not diagnosis or analysis.fit.family.has_time_scale:
        return []
    columns = [c for n in ("time_varying", "shape") for c in columns_of(analysis.design_spec, n)]
    return [
        Association(
            compared(each),
            f"averaged over the subjects, survival to time {when(diagnosis, each)} "
            + _in_points(each.own),
            each.own.p,
        )
        for each in diagnosis.early_contrasts + diagnosis.contrasts
        if each.column in columns and each.own
    ]


def _result(p: float, estimate: str, lower: str, upper: str, verb: str = "is") -> str:
    interval = f"(95% interval: {lower} to {upper})."
    if p < thresholds.SIGNIFICANT:
        return f"{verb} {estimate} {interval}"
    return f"{verb} not clearly different; the estimate is {estimate} {interval}"


def _of_times(analysis: Analysis) -> list[Association]:
    standard = {each.name: each.standard for each in findings(analysis).slopes}
    subject = "the time to the event" + ", among those not cured," * has_cured(analysis.fit)
    found = []
    for name, meaning, step, row in _plain_slopes(analysis, "scale"):
        changes = (_change(row[end] * step, row["se"] * step) for end in _LIMITS)
        text = f"{subject} {_result(row['p'], *changes)}"
        if name in standard:
            text += f" The standard fit gives {_change(standard[name] * step, row['se'] * step)}."
        found.append(Association(meaning, text, row["p"]))
    return found


def _of_risks(analysis: Analysis) -> list[Association]:
    among = ", among those not cured," if has_cured(analysis.fit) else ""
    if (ratio := analysis.fit.family.main.ratio) == "hazard_ratio":
        excess = "excess " * (analysis.spec.background is not None)
        return _of_ratios(analysis, "scale", f"the {excess}hazard{among}", "is")
    odds = f"the odds of having had the event{among}"
    return _of_ratios(analysis, "scale", odds, "are") if ratio else []


def _of_ratios(analysis: Analysis, parameter: str, subject: str, verb: str) -> list[Association]:
    found = []
    for _, meaning, step, row in _plain_slopes(analysis, parameter):
        with np.errstate(over="ignore"):
            ratio, lower, upper = (significant(np.exp(row[end] * step)) for end in _LIMITS)
        result = _result(row["p"], f"{ratio} times as high", lower, upper, verb)
        found.append(Association(meaning, f"{subject} {result}", row["p"]))
    return found


def _of_medians(analysis: Analysis, ratio: MedianRatio) -> Association:
    limits = ratio.estimate + normal_quantile(0.05) * ratio.se * np.array([0, -1, 1])
    result = _result(ratio.p, *(_change(each, ratio.se) for each in limits))
    subject = "the median time" + ", among those not cured," * has_cured(analysis.fit)
    return Association(
        f"{ratio.column}: {ratio.value}, against {ratio.reference}",
        f"{subject} {result} The shape differs too, so other quantiles change by other amounts.",
        ratio.p,
    )


_LIMITS = "estimate", "lower", "upper"


def _plain_slopes(analysis: Analysis, parameter: str) -> list[tuple[str, str, float, pd.Series]]:
    """Return the name, meaning, step and row of each slope that can be read by itself."""
    if not has_slopes(analysis.fit, parameter):
        return []
    table = coefficient_table(analysis.fit, name=parameter)
    return [
        (each.name, each.meaning, each.step, table.loc[each.name])
        for each in effects(analysis, parameter)
        if each.meaning and np.isfinite(table.loc[each.name, "se"])
    ]


def _change(log_ratio: float, error: float) -> str:
    with np.errstate(over="ignore"):
        ratio = np.exp(log_ratio)
    if ratio >= 2 or ratio < 0.01:
        return f"{significant(ratio, 3 if error < 0.05 else 2)} times as long"
    # A narrow interval needs a decimal for its ends to differ.
    decimals = int(error < 0.01 or abs(ratio - 1) < 0.01)
    return f"{abs(ratio - 1):.{decimals}%} {'longer' if ratio > 1 else 'shorter'}"
