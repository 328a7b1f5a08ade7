"""The sentences of the summary and the report, each computed from the fit."""

import numpy as np

from arcsurv.diagnostics.findings import Findings, findings
from arcsurv.diagnostics.outliers import A_FEW
from arcsurv.diagnostics.slopes import SIGNIFICANT
from arcsurv.errors import advice, counted, option
from arcsurv.formula.event_names import coding_note
from arcsurv.inference.analysis import Analysis, Suspects
from arcsurv.report.numbers import decimals_for, fixed, nonzero, p_phrase, significant

NO_SUSPECTS = "No row is suspect."
NO_ROW_JUDGED = "The fit is not regular, so no row is judged by it."


def title(analysis: Analysis) -> str:
    """Return the family and the formula."""
    spec = analysis.spec
    others = {"shape": spec.shape_formula, "cure": spec.cure_formula}
    formulas = [spec.formula, *(f"{name}: {text}" for name, text in others.items() if text)]
    family = f"{analysis.fit.family.name} family{' with gross errors' * spec.gross_errors}"
    return f"Survival regression, {family}: {' '.join('; '.join(formulas).split())}"


def rows_used(analysis: Analysis) -> str:
    """Return the account of the rows: used, censored, truncated, dropped and discounted."""
    spec, row_counts = analysis.spec, analysis.spec.row_counts

    used = f"{counted(row_counts.used, 'row')} used"
    if spec.freq_weights:
        used += f", standing for {counted(row_counts.subjects, 'subject')}"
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
    if note := coding_note(spec.formula):
        sentences.append(note)
    if row_counts.zero_bounded:
        events = counted(row_counts.zero_bounded, "event")
        sentences.append(f"{events} at time 0 left-censored at {spec.zero_bound:g}.")
    if spec.resist_leverage:
        sentences.append(
            f"{counted(row_counts.discounted, 'row')} discounted for unusual covariates."
        )
    if spec.in_days:
        sentences.append("Times are in days.")
    return " ".join(sentences)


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


def finding(analysis: Analysis) -> list[str]:
    """Return whether the tail is heavy, which coefficient moved most, and which rows did it."""
    found, parent = findings(analysis), analysis.parent_name
    if found.rows is None:
        return ["The fit is not regular, so nothing is concluded about the tail."]
    if found.outcome == "unchecked":
        return [
            "This fit has no tail parameter to adapt to extreme times. To see whether any drive "
            f"it, compare it with {option('family', 'aweibull')}.",
            *_odd_rows(analysis, found.rows, "the fit"),
        ]
    rows = _odd_rows(analysis, found.rows, f"the {parent} fit")
    if found.outcome == "standard failed":
        return [f"The {parent} fit is not regular, so the two cannot be compared.", *rows]
    moved = [] if analysis.fit.nu == np.inf else [_largest_move(found, parent)]
    return [_tail(analysis, found), *moved, *rows]


def _tail(analysis: Analysis, found: Findings) -> str:
    fit, parent = analysis.fit, analysis.parent_name
    nu = f"nu = {significant(fit.nu)}"
    if fit.nu_status == "fixed":
        return f"The tail was fixed at {nu}."
    if fit.nu == np.inf:
        return f"The tail is no heavier than the {parent}'s ({nu}), so the two fits are the same."
    if found.tail_p is None:
        return (
            f"The tail is estimated at {nu}; its test and interval are withheld, because "
            f"likelihood ratios are not valid with {analysis.spec.pseudo_likelihood}."
        )
    verdict = "heavier" if found.tail_p < SIGNIFICANT else "not clearly heavier"
    return f"The tail is {verdict} than the {parent}'s ({nu}, {p_phrase(found.tail_p)})."


def _largest_move(found: Findings, parent: str) -> str:
    if not found.slopes:
        return "There are no slopes to compare."
    slope = found.slopes[0]
    if slope.move < 0.1:
        return f"No slope differs from the {parent}'s by a tenth of its standard error."
    before, after = (fixed(v, decimals_for(slope.se)) for v in (slope.standard, slope.estimate))
    return (
        f"The slope that moves most is {slope.name}, from {before} in the {parent} fit to {after} "
        f"({slope.move:.1f} standard errors)."
    )


def _odd_rows(analysis: Analysis, found: Suspects, pulled: str) -> list[str]:
    """Return the sentences on the suspect rows, without those that a heavy tail explains."""
    clauses, too_long = [], found.likely_slips

    def rows(count: int, one: str, many: str) -> str:
        return f"{counted(count, 'row')} {one if count == 1 else many}"

    if too_long:
        more = ", ..." if too_long > len(found.worst) else ""
        labels = f" (labelled {', '.join(found.worst[:too_long])}{more})" if found.worst else ""
        clauses.append(
            rows(
                too_long,
                f"lasts far too long and pulls on {pulled}",
                f"last far too long and pull on {pulled}",
            )
            + labels
        )
    if found.too_short:
        clauses.append(rows(found.too_short, "ends", "end") + " far too soon")
    if found.unusual:
        remedy = f", which only {option('resist_leverage', True)} discounts"
        clauses.append(
            rows(found.unusual, "has", "have")
            + f" unusual covariates{'' if analysis.spec.resist_leverage else remedy}"
        )
    named = [f"{'; '.join(clauses)}: see {advice('outliers()', '--outliers')}."] * bool(clauses)
    if found.long_times_are_common:
        many = f": {found.too_long:,} rows last far too long" * (found.too_long > A_FEW)
        return [f"The tail as a whole is heavy{many}.", *named]
    return named or ["No single row stands out."]
