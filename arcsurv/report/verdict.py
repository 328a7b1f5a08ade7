"""The finding for a reader who is not a statistician."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from arcsurv.diagnostics.findings import NOTICEABLE, Findings, Outcome, findings
from arcsurv.diagnostics.outliers import A_FEW
from arcsurv.diagnostics.slopes import SIGNIFICANT, Slope
from arcsurv.errors import counted
from arcsurv.inference.analysis import Analysis, Suspects
from arcsurv.inference.wald import coefficient_table
from arcsurv.report.effects import Effect, effects
from arcsurv.report.methods import in_prose, joined
from arcsurv.report.numbers import significant

_MOST_ASSOCIATIONS = 8
_HEADLINES: dict[Outcome, str] = {
    "irregular": "These results are not reliable.",
    "unchecked": "The pull of extreme times was not tested.",
    "standard failed": "The robust results stand alone.",
    "ambiguous": "It is unclear whether unusually long times drive these results.",
    "same": "Unusually long times do not drive these results.",
    "no slopes": "The robust analysis describes the times as a whole.",
    "conclusions differ": "Unusually long times change the conclusions.",
    "sizes differ": "Unusually long times change the size of the effects.",
    "borderline": "Unusually long times tip a borderline result.",
    "shifted": "Unusually long times shift the estimates, but not the conclusions.",
    "agree": "Unusually long times make little difference to these results.",
}
_WITHOUT_SLOPES: dict[Outcome, str] = {
    "standard failed": "The standard analysis failed, so only the robust one is given.",
    "ambiguous": "At its best fit the robust one agrees.",
    "same": "The two give the same answer.",
    "no slopes": "The model has no effects to compare; the tables give the two fits.",
}
_SECOND_ANSWER = (
    "A second answer, which treats the long times differently, fits the data almost as well."
)


class Verdict(NamedTuple):
    """The answer in one line, and the sentences that support it."""

    headline: str
    sentences: list[str]


def verdict(analysis: Analysis) -> Verdict:
    """Return whether unusually long times drive the result."""
    found, standard = findings(analysis), f"standard ({in_prose(analysis.parent_name)}) analysis"
    if found.rows is None:
        sentences = [
            "The model could not settle on one best answer for these data, so it gives no "
            "measure of uncertainty. Draw no conclusion until the warning below is dealt with."
        ]
    elif found.outcome == "unchecked":
        unguarded = f"This is a {standard}, which was not checked against a robust one."
        sentences = [unguarded, *_records(found.rows)]
    else:
        sentences = [
            f"The data were analysed twice: by a {standard}, which a few very long times can "
            "sway, and by a robust one, which limits their pull.",
            *(_compared(analysis, found) if found.slopes else [_WITHOUT_SLOPES[found.outcome]]),
            *[_SECOND_ANSWER] * bool(analysis.fit.close_maxima),
            *_records(found.rows),
        ]
    return Verdict(_HEADLINES[found.outcome], sentences)


def associations(analysis: Analysis) -> list[tuple[str, str]]:
    """Return what each of the clearest plain slopes compares, and its time ratio in words."""
    if not analysis.fit.is_regular:
        return []
    table = coefficient_table(analysis.fit)
    standard = {each.name: each.standard for each in findings(analysis).slopes}
    plain = [e for e in effects(analysis) if e.meaning and np.isfinite(table.loc[e.name, "se"])]
    clearest = table.loc[[each.name for each in plain], "p"].nsmallest(_MOST_ASSOCIATIONS).index
    return [
        (str(each.meaning), _association(each, table.loc[each.name], standard.get(each.name)))
        for each in plain
        if each.name in clearest
    ]


def _compared(analysis: Analysis, found: Findings) -> list[str]:
    plain = {each.name: each.plain for each in effects(analysis)}

    def named(slopes: list[Slope]) -> str:
        others = [counted(len(slopes) - 3, "other")] if len(slopes) > 3 else []
        return joined([*(plain[each.name] for each in slopes[:3]), *others])

    sentences = ["They agree on the size of every effect, to well within its uncertainty."]
    if moved := [each for each in found.slopes if each.move >= NOTICEABLE]:
        sentences = [f"They differ on the size of the effect of {named(moved)}."]
    for clear, which in ((True, "robust"), (False, "standard")):
        if only := [s for s in found.slopes if s.tipped and (s.p < SIGNIFICANT) == clear]:
            sentences.append(
                f"Only the {which} analysis finds a statistically significant effect (p < 0.05) "
                f"of {named(only)}."
            )
    return sentences


def _records(found: Suspects) -> list[str]:
    counts = {
        "with a far longer time than expected": found.likely_slips,
        "with a far shorter time than expected": found.too_short,
        "with unusual values of the covariates": found.unusual,
    }
    odd = [f"{counted(count, 'record')} {what}" for what, count in counts.items() if count]
    sentences = [f"Worth checking against the source: {joined(odd)}."] if odd else []
    if found.long_times_are_common:
        blame = "but a few stand far apart" if found.apart else "so no single record is to blame"
        general = f"Long times are common throughout these data, {blame}."
        if found.too_long > A_FEW:
            general += f" The {found.too_long:,} that are far too long may share a cause."
        return [general, *sentences]
    return sentences or ["No single record stands out."]


def _association(effect: Effect, row: pd.Series, standard: float | None) -> str:
    def change(slope: float) -> str:
        with np.errstate(over="ignore"):
            ratio = np.exp(slope * effect.step)
        if ratio >= 10 or ratio < 0.01:
            return f"{significant(ratio, 2)} times as long"
        # A narrow interval needs a decimal for its ends to differ.
        decimals = int(row["se"] * effect.step < 0.01 or abs(ratio - 1) < 0.01)
        return f"{abs(ratio - 1):.{decimals}%} {'longer' if ratio > 1 else 'shorter'}"

    lead = "the time to the event is" if row["p"] < 0.05 else "no clear difference; the estimate is"
    interval = f"95% interval: {change(row['lower'])} to {change(row['upper'])}"
    text = f"{lead} {change(row['estimate'])} ({interval})."
    if standard is None:
        return text
    return f"{text} The standard analysis gives {change(standard)}."
