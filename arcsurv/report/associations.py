"""The clearest effects in plain words, for the report's opening."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from arcsurv.diagnostics.findings import findings
from arcsurv.diagnostics.medians import MedianRatio, median_ratios
from arcsurv.diagnostics.records import Contrast, Diagnosis, Estimate
from arcsurv.diagnostics.slopes import SIGNIFICANT
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.wald import coefficient_table, normal_quantile
from arcsurv.report.diagnosis import compared
from arcsurv.report.effects import effects
from arcsurv.report.notes import has_cured, has_slopes
from arcsurv.report.numbers import amount, points, significant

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
        every = [_under_best(diagnosis, each) for each in diagnosis.contrasts]
        note = (
            "These are the best model's answers, in percentage points, averaged over the subjects' "
            "other variables. A measurement is compared at two of its quantiles."
        )
        if diagnosis.candidates[0].cure_fraction:
            note += " “Cured” means only that survival levels off within the follow-up."
    elif analysis.fit.is_regular:
        every = _of_times(analysis) + _of_cure(analysis)
        every += [_of_medians(analysis, each) for each in median_ratios(analysis)]
        note = "These are this fit's answers, for subjects alike in the model's other variables."
    else:
        return [], ""
    # The disputed contrasts come first, and must not be crowded out.
    kept = every[:_MOST] if found.is_overruled else sorted(every, key=lambda a: a.p)[:_MOST]
    more = f" Only {_MOST} of {len(every):,} are shown." * (len(every) > _MOST)
    return [each for each in every if each in kept], f"{note} {_CAUTION}{more}"


def _under_best(diagnosis: Diagnosis, contrast: Contrast) -> Association:
    def in_full(value: Estimate) -> str:
        estimate, lower, upper = (
            f"{points(abs(each), value.se)}{unit} {'higher' if each > 0 else 'lower'}"
            for each, unit in ((value.estimate, " points"), (value.lower, ""), (value.upper, ""))
        )
        return _result(value.p, estimate, lower, upper)

    text = f"survival to time {amount(diagnosis.time or 0)} {in_full(contrast.best)}"
    if contrast.cure and contrast.cure.p < SIGNIFICANT:
        text += f" The chance of cure {in_full(contrast.cure)}"
    return Association(compared(contrast), text, contrast.best.p)


def _result(p: float, estimate: str, lower: str, upper: str, verb: str = "is") -> str:
    interval = f"(95% interval: {lower} to {upper})."
    if p < SIGNIFICANT:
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


def _of_cure(analysis: Analysis) -> list[Association]:
    found = []
    for _, meaning, step, row in _plain_slopes(analysis, "cure"):
        with np.errstate(over="ignore"):
            ratio, lower, upper = (significant(np.exp(row[end] * step)) for end in _LIMITS)
        result = _result(row["p"], f"{ratio} times as high", lower, upper, "are")
        found.append(Association(meaning, f"the odds of cure {result}", row["p"]))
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
