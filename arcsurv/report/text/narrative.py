"""The heading of the summary: the model, the rows and the measures of fit."""

from arcsurv.errors import counted
from arcsurv.formula.event_names import coding_note
from arcsurv.inference.analysis import Analysis
from arcsurv.report.text.numbers import nonzero


def title(analysis: Analysis) -> str:
    """Return the family and the formula."""
    spec = analysis.spec
    others = {
        "shape": spec.shape_formula,
        "cure": spec.cure_formula,
        "time-varying": spec.time_varying,
    }
    formulas = [spec.formula, *(f"{name}: {text}" for name, text in others.items() if text)]
    family = f"{analysis.fit.family.name} family{' with gross errors' * spec.gross_errors}"
    return f"Survival regression, {family}: {' '.join('; '.join(formulas).split())}"


def rows_used(analysis: Analysis) -> str:
    """Return the account of the rows: used, censored, truncated, dropped and discounted."""
    spec, row_counts = analysis.spec, analysis.spec.row_counts

    used = f"{counted(row_counts.used, 'row')} used"
    if spec.freq_weights:
        used += f", standing for {counted(row_counts.subjects, 'subject')}"
    elif row_counts.later_rows:
        used += f", for {counted(row_counts.subjects, 'subject')}"
    exact = "event" if row_counts.exact == row_counts.events else "exact time"
    kinds = [counted(row_counts.exact, exact)] if row_counts.exact else []
    kinds += nonzero(
        {
            "right-censored": row_counts.right_censored,
            "left-censored": row_counts.left_censored,
            "interval-censored": row_counts.interval_censored,
        }
    )
    window = nonzero(
        {"with delayed entry": row_counts.delayed, "right-truncated": row_counts.right_truncated}
    )
    lacking = ", ".join(f"{name} {count:,}" for name, count in row_counts.missing_by_column.items())
    dropped = nonzero(
        {
            f"with missing values ({lacking})": row_counts.missing,
            "with weight 0": row_counts.zero_weight,
            "never at risk": row_counts.never_at_risk,
        }
    )
    sentences = [
        f"{used}: {'; '.join([', '.join(kinds), *window])}.",
        f"Dropped: {', '.join(dropped)}." if dropped else "None dropped.",
    ]
    if row_counts.recurrences:
        sentences.append("The events are recurrent.")
    if spec.rounding:
        sentences.append(rounding_note(spec.rounding, spec.resolution))
    if note := coding_note(spec.formula):
        sentences.append(note)
    if row_counts.zero_bounded:
        events = counted(row_counts.zero_bounded, "event")
        sentences.append(f"{events} at time 0 left-censored at {spec.zero_bound:g}.")
    if spec.resist_leverage:
        sentences.append(
            f"{counted(row_counts.discounted, 'row')} discounted for unusual covariates."
        )
    if spec.background is not None:
        source = repr(spec.background) if isinstance(spec.background, str) else "the life table"
        sentences.append(f"The model is of the excess hazard over {source}: net survival.")
    if spec.in_days:
        sentences.append("Times are in days.")
    return " ".join(sentences)


def rounding_note(rounding: str, resolution: float) -> str:
    """Return the sentence on rounded times."""
    how = "to the nearest" if rounding == "nearest" else f"{rounding} to a"
    return f"Event times were rounded {how} step of {resolution:g}, and fitted as intervals."


def fit_measures(analysis: Analysis) -> str:
    """Return the log-likelihood, the criteria and the source of the standard errors."""
    spec, llf = analysis.spec, analysis.fit.llf
    aic, bic = analysis.criteria(analysis.fit)
    measures = f"Log-likelihood {llf:.2f}, AIC {aic:.2f}, BIC {bic:.2f}."
    if spec.pseudo_likelihood:
        measures = f"Pseudo-log-likelihood {llf:.2f}, with {spec.pseudo_likelihood}."
    errors = "Standard errors from the Hessian."
    if spec.cov_type == "sandwich":
        clusters = f", over {spec.clusters:,} clusters" if spec.clusters else ""
        errors = f"Sandwich standard errors{clusters}."
    return f"{measures} {'Standard errors withheld.' if not analysis.fit.is_regular else errors}"
