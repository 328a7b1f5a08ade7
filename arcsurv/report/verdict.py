"""The finding for a reader who is not a statistician."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from arcsurv.diagnostics.outliers import A_FEW, suspects
from arcsurv.errors import counted
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.wald import coefficient_table
from arcsurv.report.effects import Effect, effects
from arcsurv.report.methods import in_prose, joined
from arcsurv.report.numbers import significant

# Moves of a slope, in its standard errors, that are worth a mention and that change the answer.
_NOTICEABLE, _LARGE = 0.5, 1.0
_MOST_ASSOCIATIONS = 8
_SECOND_ANSWER = (
    "A second answer, which treats the long times differently, fits the data almost as well."
)


class Verdict(NamedTuple):
    """The answer in one line, and the sentences that support it."""

    headline: str
    sentences: list[str]


def verdict(analysis: Analysis) -> Verdict:
    """Return whether unusually long times drive the result."""
    fit = analysis.fit
    parent = analysis.parent_name
    standard = f"standard ({in_prose(parent)}) analysis"
    if not fit.is_regular:
        return Verdict(
            "These results are not reliable.",
            [
                "The model could not settle on one best answer for these data, so it gives no "
                "measure of uncertainty. Draw no conclusion until the warning below is dealt with."
            ],
        )
    if fit.fixed_nu == np.inf:
        unguarded = f"This is a {standard}, which was not checked against a robust one."
        return Verdict(
            "The pull of extreme times was not tested.", [unguarded, *_records(analysis)]
        )
    opening = (
        f"The data were analysed twice: by a {standard}, which a few very long times can sway, and "
        "by a robust one, which limits their pull."
    )
    rival = [_SECOND_ANSWER] if fit.close_maxima else []
    if fit.nu == np.inf and rival:
        return Verdict(
            "It is unclear whether unusually long times drive these results.",
            [opening, "At its best fit the robust one agrees.", *rival, *_records(analysis)],
        )
    if fit.nu == np.inf:
        return Verdict(
            "Unusually long times do not drive these results.",
            [opening, "The two give the same answer.", *_records(analysis)],
        )
    if (naive := _regular_naive(analysis)) is None:
        failed = "The standard analysis failed on these data, so only the robust one is given."
        return Verdict("The robust results stand alone.", [opening, failed, *_records(analysis)])
    headline, comparison = _compared(analysis, naive)
    return Verdict(headline, [opening, *comparison, *rival, *_records(analysis)])


def associations(analysis: Analysis) -> list[tuple[str, str]]:
    """Return what each of the clearest plain slopes compares, and its time ratio in words."""
    if not analysis.fit.is_regular:
        return []
    table, naive = coefficient_table(analysis.fit), _regular_naive(analysis)
    plain = [e for e in effects(analysis) if e.meaning and np.isfinite(table.loc[e.name, "se"])]
    clearest = table.loc[[each.name for each in plain], "p"].nsmallest(_MOST_ASSOCIATIONS).index
    return [
        (str(each.meaning), _association(each, table.loc[each.name], naive))
        for each in plain
        if each.name in clearest
    ]


def _regular_naive(analysis: Analysis) -> Fit | None:
    """Return the parent's fit, if it differs from the model's own and can be trusted."""
    fit = analysis.fit
    if fit.nu == np.inf:
        return None
    naive = analysis.comparator(analysis.parent_name)
    return naive if naive.is_regular else None


def _compared(analysis: Analysis, naive: Fit) -> tuple[str, list[str]]:
    plain = {each.name: each.plain for each in effects(analysis) if not each.is_intercept}
    robust, standard = (coefficient_table(each).loc[list(plain)] for each in (analysis.fit, naive))
    moves = ((robust["estimate"] - standard["estimate"]) / robust["se"]).abs().dropna()
    if moves.empty:
        return "The robust analysis describes the times as a whole.", [
            "The model has no effects to compare; the tables give the two fits."
        ]

    def named(names: pd.Index) -> str:
        others = [counted(len(names) - 3, "other")] if len(names) > 3 else []
        return joined([*(plain[name] for name in names[:3]), *others])

    moves = moves.sort_values(ascending=False)
    clear, was_clear = (each["p"][moves.index] < 0.05 for each in (robust, standard))
    sentences = ["They agree on the size of every effect, to well within its uncertainty."]
    if (moved := moves >= _NOTICEABLE).any():
        sentences = [f"They differ on the size of the effect of {named(moves.index[moved])}."]
    for only, which in ((clear & ~was_clear, "robust"), (was_clear & ~clear, "standard")):
        if only.any():
            sentences.append(
                f"Only the {which} analysis finds a statistically significant effect (p < 0.05) "
                f"of {named(moves.index[only])}."
            )
    if (moved & (clear != was_clear)).any():
        return "Unusually long times change the conclusions.", sentences
    if moves.max() >= _LARGE:
        return "Unusually long times change the size of the effects.", sentences
    if (clear != was_clear).any():
        return "Unusually long times tip a borderline result.", sentences
    if moved.any():
        return "Unusually long times shift the estimates, but not the conclusions.", sentences
    return "Unusually long times make little difference to these results.", sentences


def _records(analysis: Analysis) -> list[str]:
    found = suspects(analysis)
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


def _association(effect: Effect, row: pd.Series, naive: Fit | None) -> str:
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
    if naive is None:
        return text
    return f"{text} The standard analysis gives {change(naive.params[effect.name])}."
