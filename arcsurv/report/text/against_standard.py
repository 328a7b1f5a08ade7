"""How the fit differs from the standard one, in words."""

import numpy as np

from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.slopes import Slope
from arcsurv.errors import counted, joined
from arcsurv.inference.analysis import Analysis
from arcsurv.report.text.labels import readable
from arcsurv.report.text.methods import in_prose
from arcsurv.report.text.numbers import (
    decimals_for,
    fixed,
    p_phrase,
    significant,
)
from arcsurv.selection.findings import Findings, findings


def standard_name(analysis: Analysis) -> str:
    """Return what to call the standard fit."""
    cure = " cure" * (analysis.spec.cure_formula is not None)
    # For a spline or a Gompertz it is the same family, without errors or leverage weights.
    kind = "standard" if analysis.fit.family.has_time_scale else "unprotected"
    return f"{kind} {in_prose(analysis.parent_name)}{cure} fit"


def beside_standard(analysis: Analysis, found: Findings) -> list[str]:
    """Return, for a reader who is not a statistician, how the standard fit's slopes differ."""
    standard = standard_name(analysis)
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

    sentences = [f"This fit's slopes are within half a standard error of the {standard}'s."]
    if moved := [each for each in found.slopes if each.move >= thresholds.NOTICEABLE]:
        sentences = [
            f"This fit and the {standard} differ by up to {moved[0].move:.1f} standard errors, in "
            f"the slope{'s' * (len(moved) > 1)} of {named(moved)}."
        ]
    for clear, which in ((True, "this fit"), (False, "the standard fit")):
        if only := [
            s for s in found.slopes if s.tipped and (s.p < thresholds.SIGNIFICANT) == clear
        ]:
            sentences.append(f"Only {which} has p < 0.05 for {named(only)}.")
    return sentences


def tail_and_slopes(analysis: Analysis) -> list[str]:
    """Return whether the tail is heavy, and which slope differs most from the standard fit's."""
    found, standard = findings(analysis), standard_name(analysis)
    if found.lead == "irregular":
        return ["The fit is not regular, so nothing is concluded about the tail."]
    sentences = [_tail(analysis, found)] if analysis.fit.family.parent else []
    if found.comparison == "standard failed":
        sentences.append(f"The {standard} is not regular, so the two cannot be compared.")
    elif (
        found.slopes
        and not found.is_overruled
        and (slope := found.slopes[0]).move >= thresholds.NOTICEABLE
    ):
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
    heavier = "heavier" if found.tail_p < thresholds.SIGNIFICANT else "not clearly heavier"
    return f"{tail} is {heavier} than the {parent}'s ({nu}, {p_phrase(found.tail_p)})."
