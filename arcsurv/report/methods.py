"""The methods paragraph of a paper, computed from the fit."""

from arcsurv import __version__
from arcsurv.diagnostics.diagnosis import diagnosis
from arcsurv.diagnostics.findings import is_outdone
from arcsurv.diagnostics.medians import median_ratios
from arcsurv.errors import counted
from arcsurv.families import family_named
from arcsurv.families.tails import ARCSINH
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.parameters import has_nu_interval
from arcsurv.report.diagnosis import described
from arcsurv.report.labels import readable_labels
from arcsurv.report.numbers import nonzero, percent
from arcsurv.wrappers.gross_errors import CAP, LONG, SHORT

_BAKER = (
    "Baker RD (2014). Application of some new heavy-tailed survival distributions. arXiv:1412.0952."
)
_PRENTICE = (
    "Prentice RL (1974). A log gamma model and its maximum likelihood estimation. Biometrika "
    "61(3), 539-544."
)


def in_prose(family: str) -> str:
    """Return a family's name as a paper would write it."""
    return family_named(family).title or family


def joined(items: list[str]) -> str:
    """Return 'a, b and c'."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def methods(analysis: Analysis) -> str:
    """Return the paragraph."""
    parts = _model, _mixtures, _data, _weights, _inference, _checks
    sentences = [sentence for part in parts for sentence in part(analysis)]
    return " ".join([*sentences, f"The analysis used arcsurv version {__version__}."])


def references(analysis: Analysis) -> list[str]:
    """Return the works that the paragraph cites."""
    family = analysis.fit.family
    return [_BAKER] * (family.tail is ARCSINH) + [_PRENTICE] * (family.name == "gengamma")


def _terms(analysis: Analysis, parameter: str) -> str:
    if (design := analysis.design_spec.designs.get(parameter)) is None:
        return ""
    names, prefix = readable_labels(analysis.design_spec), f"{parameter}: " * (parameter != "scale")
    labels = [prefix + term.label for term in design.terms if term.factors]
    return joined([names.get(label, label).removeprefix(prefix) for label in labels])


def _model(analysis: Analysis) -> list[str]:
    fit, design_spec = analysis.fit, analysis.design_spec
    family, shape = fit.family, fit.model.fixed.get("shape")
    slopes, shapes = _terms(analysis, "scale"), _terms(analysis, "shape")
    offsets = joined([term.label for term in design_spec.offsets.terms if term.factors])
    kind = "a parametric survival" if shapes else "an accelerated failure time"
    if analysis.spec.cure_formula is not None:
        kind = "a mixture cure"
    opening = f"We fitted {kind} model with the {in_prose(family.name)} distribution"
    if family.tail is ARCSINH:
        opening += " (Baker, 2014)"
    if family.name == "gengamma":
        opening += ", in the parameterisation of Prentice (1974)"
    if family.parent:
        opening += (
            f", a heavy-tailed extension of the {in_prose(family.parent.name)} that limits the "
            "influence of unusually long times and reduces to it as its tail parameter ν tends to "
            "infinity"
        )
    scale = f"was linear in {slopes}" if slopes else "had no covariates"
    sentences = [
        f"{opening}.",
        f"The logarithm of the time scale {scale}{f', with the offset {offsets}' * bool(offsets)}.",
    ]
    if shapes:
        sentences.append(f"The logarithm of the shape depended on {shapes}.")
    elif shape and family.has_shape:
        sentences.append(f"The shape was fixed at {shape:g}.")
    tail = {
        "fixed": f"The tail parameter was fixed at ν = {fit.nu:g}.",
        "estimated": "The tail parameter was estimated along with the others.",
        "infinite": "The estimate of ν was infinite, so the two distributions gave the same fit.",
    }
    return sentences + ([tail[fit.nu_status]] if fit.nu_status in tail else [])


def _mixtures(analysis: Analysis) -> list[str]:
    sentences = []
    if analysis.spec.cure_formula is not None:
        terms = _terms(analysis, "cure")
        odds = f"with log odds linear in {terms}" if terms else "the same for all"
        sentences.append(
            f"A fraction of the subjects, {odds}, was assumed never to have the event; the "
            "distribution describes the times of the others."
        )
        if "cure" in analysis.fit.boundary:
            sentences.append("Its estimate was 0, which gave the same fit as no cure.")
    if analysis.spec.gross_errors:
        sentences.append(
            "The likelihood was a mixture in which two estimated shares of the recorded times, "
            f"each at most {CAP:.0%}, were far too long and far too short; the other parameters "
            "describe the sound records."
        )
        if analysis.fit.is_regular:
            shares = (percent(analysis.fit.value(each.name)) for each in (LONG, SHORT))
            sentences.append(f"Those shares were estimated at {' and '.join(shares)}.")
    return sentences


def _data(analysis: Analysis) -> list[str]:
    spec, row_counts = analysis.spec, analysis.spec.row_counts

    kinds = {
        "exactly observed": row_counts.exact,
        "right-censored": row_counts.right_censored,
        "left-censored": row_counts.left_censored,
        "interval-censored": row_counts.interval_censored,
    }
    observations = f"{counted(row_counts.subjects, 'observation')} ({joined(nonzero(kinds))})"
    if spec.freq_weights:
        observations += f", held in {counted(row_counts.used, 'frequency-weighted row')}"
    sentences = [f"There were {observations}."]
    if row_counts.exact < row_counts.subjects:
        sentences.append("Censoring was assumed to be non-informative.")
    dropped: dict[str, float] = {
        "with missing values": row_counts.missing,
        "with zero weight": row_counts.zero_weight,
        "with no time at risk": row_counts.never_at_risk,
    }
    if row_counts.supplied > row_counts.used:
        excluded = joined(nonzero(dropped))
        sentences.append(f"Of {row_counts.supplied:,} rows supplied, we excluded {excluded}.")
    if row_counts.zero_bounded:
        sentences.append(
            f"We treated {counted(row_counts.zero_bounded, 'event')} at time 0 as left-censored at "
            f"{spec.zero_bound:g}."
        )
    windows = {"delayed entry": row_counts.delayed, "right truncation": row_counts.right_truncated}
    if allowed := [f"{what} ({counted(n, 'row')})" for what, n in windows.items() if n]:
        sentences.append(f"The likelihood allowed for {joined(allowed)}.")
    return sentences


def _weights(analysis: Analysis) -> list[str]:
    spec, sentences = analysis.spec, []
    if spec.sampling_weights:
        sentences.append("Observations were weighted by their sampling weights.")
    if spec.resist_leverage:
        sentences.append(
            "Weights based on a robust distance of the continuous covariates discounted "
            f"{counted(spec.row_counts.discounted, 'row')} with unusual values."
        )
    return sentences


def _inference(analysis: Analysis) -> list[str]:
    spec, fit = analysis.spec, analysis.fit
    criterion = f"{spec.likelihood_prefix}likelihood"
    if not fit.is_regular:
        return [f"The {criterion} had no regular maximum, so no standard errors are reported."]
    errors = "the observed information"
    if spec.cov_type == "sandwich":
        clusters = f" over {spec.clusters:,} clusters" if spec.clusters else ""
        errors = f"the sandwich estimator{clusters}"
    sentences = [
        f"Parameters were estimated by maximum {criterion}, with standard errors from {errors}.",
    ]
    ratios = ["time ratios"] * bool(_terms(analysis, "scale"))
    ratios += ["ratios of medians"] * bool(median_ratios(analysis))
    ratios += ["odds ratios of cure"] * ("cure" in fit.interior.bases)
    sentences.append(
        f"Effects are reported as {joined(ratios)}, with 95% Wald confidence intervals."
        if ratios
        else "Estimates are reported with 95% Wald confidence intervals."
    )
    if has_nu_interval(analysis):
        sentences.append(
            "The interval for ν is from the profile likelihood, and ν = ∞ was tested by the "
            "likelihood ratio, against an equal mixture of χ² distributions on 0 and 1 degrees of "
            "freedom."
        )
    return sentences


def _checks(analysis: Analysis) -> list[str]:
    if not (found := diagnosis(analysis)) or not found.best:
        return []
    fitted = sum(each.status != "skipped" for each in found.candidates)
    rows = f"a sample of {found.sampled:,} rows" if found.sampled else "the same data"
    effect = ", with the deviance divided by a design effect" * (found.design_effect is not None)
    result = "none was clearly better than the model above"
    if not analysis.fit.is_regular:
        result = f"{described(found.best.options)} was the best supported"
    elif is_outdone(found):
        result = f"{described(found.best.options)} was clearly better than the model above"
    return [
        f"As a check, {fitted} models were fitted to {rows} and ranked by the corrected Akaike "
        f"criterion plus a charge for each departure from {described(found.parent.options)}"
        f"{effect}; {result}."
    ]
