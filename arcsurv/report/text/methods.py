"""The methods paragraph of a paper, computed from the fit."""

from arcsurv import __version__
from arcsurv.diagnostics.medians import median_ratios
from arcsurv.errors import counted, joined
from arcsurv.families import family_named
from arcsurv.families.spline import Spline
from arcsurv.families.tails import ARCSINH
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.parameters import has_nu_interval
from arcsurv.report.diagnosis import described
from arcsurv.report.text.labels import readable_labels
from arcsurv.report.text.narrative import rounding_note
from arcsurv.report.text.numbers import amount, nonzero, percent
from arcsurv.selection.diagnosis import diagnosis
from arcsurv.selection.findings import is_outdone
from arcsurv.wrappers.gross_errors import CAP, LONG, SHORT

_BAKER = (
    "Baker RD (2014). Application of some new heavy-tailed survival distributions. arXiv:1412.0952."
)
_PRENTICE = (
    "Prentice RL (1974). A log gamma model and its maximum likelihood estimation. Biometrika "
    "61(3), 539-544."
)
_ROYSTON = (
    "Royston P, Parmar MKB (2002). Flexible parametric proportional-hazards and proportional-odds "
    "models for censored survival data, with application to prognostic modelling and estimation of "
    "treatment effects. Statistics in Medicine 21(15), 2175-2197."
)
_SCALES = {
    "hazard": "log cumulative hazard",
    "odds": "log odds of having had the event",
    "normal": "normal score of the risk",
}


def in_prose(family: str) -> str:
    """Return a family's name as a paper would write it."""
    return family_named(family).title or family


def methods(analysis: Analysis) -> str:
    """Return the paragraph."""
    parts = _background, _model, _mixtures, _data, _weights, _inference, _checks
    sentences = [sentence for part in parts for sentence in part(analysis)]
    return " ".join([*sentences, f"The analysis used arcsurv version {__version__}."])


def references(analysis: Analysis) -> list[str]:
    """Return the works that the paragraph cites."""
    family = analysis.fit.family
    cited = {
        _BAKER: family.tail is ARCSINH,
        _PRENTICE: family.name == "gengamma",
        _ROYSTON: isinstance(family, Spline),
    }
    return [work for work, is_cited in cited.items() if is_cited]


def _terms(analysis: Analysis, parameter: str) -> str:
    if (design := analysis.design_spec.designs.get(parameter)) is None:
        return ""
    names, prefix = readable_labels(analysis.design_spec), f"{parameter}: " * (parameter != "scale")
    labels = [prefix + term.label for term in design.terms if term.factors]
    return joined([names.get(label, label).removeprefix(prefix) for label in labels])


def _background(analysis: Analysis) -> list[str]:
    if (background := analysis.spec.background) is None:
        return []
    source = f"the column {background}" if isinstance(background, str) else "a life table"
    return [
        "We used a relative survival model, in which each subject's hazard is the sum of a "
        f"background mortality rate, taken as known from {source}, and an excess hazard. What "
        "follows describes the excess hazard, and so net survival."
    ]


def _model(analysis: Analysis) -> list[str]:
    fit, design_spec = analysis.fit, analysis.design_spec
    family, shape = fit.family, fit.model.fixed.get("shape")
    slopes, shapes = _terms(analysis, "scale"), _terms(analysis, "shape")
    offsets = joined([term.label for term in design_spec.offsets.terms if term.factors])
    linear = f"was linear in {slopes}" if slopes else "had no covariates"
    linear += f", with the offset {offsets}" if offsets else ""
    if isinstance(family, Spline):
        return _spline(analysis, family, linear)
    kind = "an accelerated failure time" if family.has_time_scale else "a proportional hazards"
    if shapes:
        kind = "a parametric survival"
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
    scale = "time scale" if family.has_time_scale else "hazard at time 0"
    sentences = [f"{opening}.", f"The logarithm of the {scale} {linear}."]
    if shapes:
        sentences.append(
            f"The {'logarithm of the ' if family.has_time_scale else ''}shape depended on {shapes}."
        )
    elif shape and family.has_shape:
        sentences.append(f"The shape was fixed at {shape:g}.")
    tail = {
        "fixed": f"The tail parameter was fixed at ν = {fit.nu:g}.",
        "estimated": "The tail parameter was estimated along with the others.",
        "infinite": "The estimate of ν was infinite, so the two distributions gave the same fit.",
    }
    return sentences + ([tail[fit.nu_status]] if fit.nu_status in tail else [])


def _spline(analysis: Analysis, family: Spline, linear: str) -> list[str]:
    def knots(part: int) -> str:
        times = [amount(each) for each in family.knot_times[part][1:-1]]
        chosen = " (a number chosen by AIC)" if family.asked[part] is None else ""
        return counted(len(times), "interior knot") + chosen + f" at {joined(times)}" * bool(times)

    strata = f" for each level of {terms}" if (terms := _terms(analysis, "shape")) else ""
    sentences = [
        "We fitted a flexible parametric model (Royston and Parmar, 2002).",
        f"The {_SCALES[family.link]} was a natural cubic spline in log time{strata}, with "
        f"{knots(0)}, plus a term that {linear}.",
    ]
    if varying := _terms(analysis, "time_varying"):
        sentences.append(
            f"The effect of {varying} was a further spline in log time, with {knots(1)}."
        )
    return sentences


def _mixtures(analysis: Analysis) -> list[str]:
    sentences = []
    if analysis.spec.cure_formula is not None:
        terms = _terms(analysis, "cure")
        odds = f"with log odds linear in {terms}" if terms else "the same for all"
        cured = (
            "never to have the event"
            if analysis.spec.background is None
            else "to have no excess hazard"
        )
        sentences.append(
            f"A fraction of the subjects, {odds}, was assumed {cured}; the "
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
        "observed" if spec.rounding else "exactly observed": row_counts.exact,
        "right-censored": row_counts.right_censored,
        "left-censored": row_counts.left_censored,
        "interval-censored": row_counts.interval_censored,
    }
    observations = f"{counted(row_counts.subjects, 'observation')} ({joined(nonzero(kinds))})"
    if row_counts.later_rows:
        subjects, rows = counted(row_counts.subjects, "subject"), counted(row_counts.used, "row")
        recurrent = " with recurrent events" if row_counts.recurrences else ""
        observations = f"{subjects}{recurrent} ({joined(nonzero(kinds))} times), held in {rows}"
    elif spec.freq_weights:
        observations += f", held in {counted(row_counts.used, 'frequency-weighted row')}"
    sentences = [f"There were {observations}."]
    if spec.rounding:
        sentences.append(rounding_note(spec.rounding, spec.resolution))
    if row_counts.right_censored + row_counts.left_censored + row_counts.interval_censored:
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
    main = fit.family.main.ratio
    if main == "hazard_ratio" and spec.background is not None:
        main = f"excess {main}"
    ratios = [f"{main.replace('_', ' ')}s"] if main and _terms(analysis, "scale") else []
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
    ranked = sum(each.status == "ranked" for each in found.candidates)
    rows = f"a sample of {found.sampled:,} rows" if found.sampled else "the same data"
    effect = ", with the deviance divided by a design effect" * (found.design_effect is not None)
    result = "none was clearly better than the model above"
    if not analysis.fit.is_regular:
        result = f"{described(found.best.options)} was the best supported"
    elif is_outdone(found):
        result = f"{described(found.best.options)} was clearly better than the model above"
    sentences = [
        f"As a check, we ranked {counted(ranked, 'model')} fitted to {rows} by the corrected "
        f"Akaike criterion plus a penalty for each departure from {described(found.parent.options)}"
        f"{effect}; {result}."
    ]
    if found.fits_data is not None:
        sentences.append(
            f"The best of them {'passed' if found.fits_data else 'failed'} a comparison of "
            "observed and expected events over time, overall and by each covariate."
        )
    return sentences
