"""What the summary and the report say under their tables: how to read them, and their limits."""

import numpy as np

from arcsurv.diagnostics.cure import own_cure_check
from arcsurv.diagnostics.gross_errors import own_error_check
from arcsurv.diagnostics.medians import in_scale_and_shape, median_ratios
from arcsurv.errors import advice, counted, joined
from arcsurv.fitting.basis import intercepts
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.convergence import explain
from arcsurv.inference.parameters import changes_with_time
from arcsurv.inference.wald import coefficient_table, normal_quantile
from arcsurv.report.text import hazard_scale
from arcsurv.report.text.effects import is_joint
from arcsurv.report.text.extrapolation import median_beyond_follow_up
from arcsurv.report.text.numbers import amount, level, percent, significant

#: With fewer events than this for each coefficient, Wald intervals cover too seldom.
FEW_EVENTS_A_COEFFICIENT = 15
FEW_CLUSTERS = 30


def table_notes(analysis: Analysis, alpha: float = 0.05, intervals: str | None = None) -> list[str]:
    """Return how to read the fit's own table, and when not to trust its intervals."""
    notes = [" ".join(_ratios(analysis)), hazard_scale.baseline(analysis)]
    if analysis.fit.is_regular:
        notes += [
            " ".join(ratios_of_medians(analysis, alpha)),
            cured_fraction(analysis),
            error_shares(analysis),
            _special_cases(analysis.fit, alpha),
            median_beyond_follow_up(analysis),
            *_short_intervals(analysis, intervals),
        ]
    return list(filter(None, notes))


def has_slopes(fit: Fit, parameter: str = "scale") -> bool:
    """Return whether a parameter has a coefficient whose exponential is a ratio."""
    return parameter in fit.interior.bases and not intercepts(fit.model.bases[parameter]).all()


def has_cured(fit: Fit) -> bool:
    """Return whether the fit has a cured fraction above 0."""
    return fit.interior.reduced.is_defective


def _ratios(analysis: Analysis) -> list[str]:
    fit, design_spec, sentences = analysis.fit, analysis.design_spec, []
    crossing = in_scale_and_shape(design_spec)
    if has_slopes(fit) and not fit.family.has_time_scale:
        sentences += hazard_scale.meaning_of_slopes(analysis)
    elif has_slopes(fit) and crossing:
        sentences.append(
            f"The shape varies with {joined(crossing)}, so the survival curves can cross, and "
            f"the time ratios of {joined(crossing)} do not say who lives longer."
        )
    elif has_slopes(fit) and not has_cured(fit):
        sentences.append("A time ratio above 1 means longer survival.")
    if has_slopes(fit) and has_cured(fit) and fit.family.has_time_scale:
        later = "" if crossing else ": above 1 means a later event"
        sentences.append(f"Time ratios describe those who are not cured{later}.")
    if has_slopes(fit, "cure"):
        sentences.append("An odds ratio above 1 means a greater chance of cure.")
    is_steady = ~(intercepts(fit.model.bases["scale"]) | changes_with_time(analysis))
    if fit.is_regular and fit.family.main.ratio and (is_steady.any() or has_slopes(fit, "cure")):
        sentences.append("The slopes' intervals are for the ratios.")
    if any(
        term.factors and is_joint(design_spec, parameter, term)
        for parameter in ("scale", "cure")
        if has_slopes(fit, parameter)
        for term in design_spec.designs[parameter].terms
    ):
        sentences.append(
            "Slopes that share a covariate cannot be read one by one: use "
            f"{advice('marginal()', 'arcsurv effect')}."
        )
    return sentences


def ratios_of_medians(analysis: Analysis, alpha: float = 0.05) -> list[str]:
    """Return a sentence for each comparison in a column that also sets the shape."""
    margins = normal_quantile(alpha) * np.array([0, -1, 1])
    among, sentences = " among those not cured" * has_cured(analysis.fit), []
    for each in median_ratios(analysis):
        with np.errstate(over="ignore"):
            value, lower, upper = map(significant, np.exp(each.estimate + margins * each.se))
        sentences.append(
            f"For {each.column}: {each.value} against {each.reference}, the ratio of medians"
            f"{among} is {value} ({level(alpha)} interval {lower} to {upper})."
        )
    return sentences


def cured_fraction(analysis: Analysis) -> str:
    """Return how many the fit takes to be cured; nothing without a cure formula."""
    if analysis.spec.cure_formula is None:
        return ""
    if not has_cured(analysis.fit):
        return "The cured fraction is estimated at 0, so the fit is the same as one without cure."
    check = own_cure_check(analysis)
    meaning = "never to have the event, so its mean time is infinite"
    if analysis.spec.background is not None:
        meaning = "with no hazard beyond the background's"
    return (
        f"The fit takes {percent(check.fraction)} (SE {percent(check.se)}) to be cured, {meaning}."
    )


def error_shares(analysis: Analysis) -> str:
    """Return how many times the fit takes to be wrong; nothing without gross errors."""
    if not analysis.spec.gross_errors:
        return ""
    check = own_error_check(analysis)
    if not any(check.shares.values()):
        return "Both shares of errors are estimated at 0, so the fit is that without gross errors."
    unit = "subject" if analysis.spec.freq_weights or analysis.spec.row_counts.later_rows else "row"
    sides = [
        f"{percent(share)} of the times to be {side} ({_expected(check.expected[side])} {unit}s "
        "expected)"
        for side, share in check.shares.items()
        if share
    ]
    see = advice("error_probability()", "--outliers")
    return f"The fit takes {joined(sides)}: see {see}. The other estimates describe sound records."


def _expected(count: float) -> str:
    return f"{count:.1f}" if count < 100 else amount(round(count))


def _special_cases(fit: Fit, alpha: float) -> str:
    """Say which of the families within the generalised gamma the interval for Q leaves open."""
    if "Q" not in fit.interior.places:
        return ""
    lower, upper = coefficient_table(fit, alpha, "Q").iloc[0][["lower", "upper"]]
    inside = [name for name, q in (("Weibull", 1), ("log-normal", 0)) if lower <= q <= upper]
    held = ("neither", f"only the {''.join(inside)}", "both")[len(inside)]
    return f"Q is 1 for the Weibull and 0 for the log-normal; its interval includes {held}."


def _short_intervals(analysis: Analysis, intervals: str | None) -> list[str]:
    spec, fit, notes = analysis.spec, analysis.fit, []
    few = spec.row_counts.events < max(FEW_EVENTS_A_COEFFICIENT * fit.model.bases["scale"].size, 50)
    if few and intervals == "small-sample":
        notes.append(
            f"With only {counted(spec.row_counts.events, 'event')} these Wald intervals run short; "
            "the small-sample ones are in a table below."
        )
    elif few and not spec.pseudo_likelihood:
        notes.append(
            f"With only {counted(spec.row_counts.events, 'event')} these intervals run short; "
            + advice('use conf_int(method="small-sample").', "use --intervals small-sample.")
        )
    elif few or (spec.clusters or FEW_CLUSTERS) < FEW_CLUSTERS:
        units = "events" if few else "clusters"
        remedy = advice("; check them with bootstrap()", "")
        notes.append(f"With so few {units} these intervals run short{remedy}.")
    for other in fit.close_maxima:
        notes.append(
            f"The likelihood has a second peak, {fit.llf - other.llf:.2f} lower, at "
            f"nu = {significant(other.nu)}; see {advice('nu_path()', 'the plots of --report')}."
        )
    return notes


def comparison_notes(analysis: Analysis, fits: dict[str, Fit]) -> list[str]:
    """Return how to read the comparison, and what went wrong with any of the other fits."""
    spec, sentences = analysis.spec, ["Estimates (SE)."]
    if not analysis.fit.family.has_time_scale:
        unless = any(fit.family.has_time_scale for fit in fits.values())
        sentences.append(
            "The Weibull's slopes are log hazard ratios here. A positive slope means shorter "
            f"survival{', unless it is a log time ratio' * unless}. Intercepts do not compare."
        )
    elif in_scale_and_shape(analysis.design_spec):
        sentences.append("Where the shape varies, slopes do not compare across families.")
    elif has_slopes(analysis.fit):
        sentences.append("Slopes compare across families; intercepts and shapes do not.")
    else:
        sentences.append("Intercepts and shapes do not compare across families.")
    if spec.cure_formula is not None:
        sentences.append("Every model here allows for a cured fraction.")
    if spec.resist_leverage:
        sentences.append("A star marks the fits that discount unusual covariates.")
    failures = [
        f"{name}: {explain(fit)}"
        for name, fit in fits.items()
        if not fit.is_regular and fit is not analysis.fit
    ]
    return [" ".join(sentences), *failures]
