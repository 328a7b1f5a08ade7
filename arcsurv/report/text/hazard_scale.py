"""How to read a fit whose coefficients are on the scale of the hazard, the odds or the normal."""

from itertools import compress

from arcsurv.errors import advice, counted, joined
from arcsurv.families.spline import Spline
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.parameters import changes_with_time
from arcsurv.report.text.labels import readable_labels
from arcsurv.report.text.numbers import amount

_MEANINGS = {
    "hazard_ratio": "A hazard ratio above 1, like a positive coefficient, means shorter survival",
    "odds_ratio": "Odds ratios are for having had the event: above 1 means shorter survival",
    None: "Coefficients shift the normal score of the risk: positive means shorter survival",
}


def meaning_of_slopes(analysis: Analysis) -> list[str]:
    """Return which way the slopes point, and which of them hold at one time only."""
    fit = analysis.fit
    among = " among those not cured" if fit.interior.reduced.is_defective else ""
    sentences = [f"{_MEANINGS[fit.family.main.ratio]}{among}."]
    if (varying := changes_with_time(analysis)).any():
        labels = readable_labels(analysis.design_spec)
        names = [labels.get(name, name) for name in compress(fit.names, varying)]
        see = advice("hazard_ratios(times=)", "arcsurv effect")
        when = "at time 0"
        if isinstance(fit.family, Spline):
            when = f"up to {amount(fit.family.times['centre'])}, the median event time"
        sentences.append(
            f"The effect of {joined(names)} changes with time: the table gives it {when}. "
            f"See {see}."
        )
    return sentences


def baseline(analysis: Analysis) -> str:
    """Return a spline's knots, or that a Gompertz's survival levels off."""
    fit = analysis.fit
    if isinstance(family := fit.family, Spline):
        parts = zip(
            ("The spline", "A changing effect"), family.knot_times, family.asked, strict=False
        )
        return " ".join(
            f"{name} has {counted(len(times) - 2, 'interior knot')}"
            + (f", at {joined([amount(each) for each in times[1:-1]])}" if len(times) > 2 else "")
            + (" (chosen by AIC)." if asked is None else ".")
            for name, times, asked in parts
        )
    if not family.has_time_scale and "shape" not in fit.model.bases and fit.value("shape") < 0:
        return "The shape is negative, so survival levels off above 0 and the mean is infinite."
    return ""
