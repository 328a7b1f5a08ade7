"""A fit, and a table of predictions, in each of the command's formats."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from arcsurv.competing.results import CompetingRisksResults
from arcsurv.competing.summary import wrong_times
from arcsurv.data.life_table import LifeTable
from arcsurv.diagnostics.cure import own_cure_check
from arcsurv.diagnostics.fit_warnings import fit_warnings
from arcsurv.diagnostics.gross_errors import own_error_check
from arcsurv.diagnostics.medians import median_ratios
from arcsurv.families.spline import Spline
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.convergence import explain
from arcsurv.inference.parameters import has_nu_interval, shape_of
from arcsurv.inference.wald import coefficient_table
from arcsurv.io import strict_json
from arcsurv.no_failures import NoFailuresResults
from arcsurv.report import markup
from arcsurv.report.document import Document
from arcsurv.report.summary import summary, summary_fits
from arcsurv.report.text.numbers import p_value, significant
from arcsurv.report.text.verdict import verdict
from arcsurv.results import ArcSurvResults
from arcsurv.selection.findings import findings


def fit_result(results: Any, format: str, alpha: float = 0.05, intervals: str | None = None) -> str:
    """Return the summary, or its figures as JSON. ``intervals`` are those that follow it."""
    if format == "json":
        kinds: dict[type, Any] = {CompetingRisksResults: _by_cause, NoFailuresResults: _limits}
        return strict_json.dumps(kinds.get(type(results), _figures)(results, alpha), indent=2)
    if intervals and isinstance(results, ArcSurvResults):
        return _rendered(summary(results._analysis, alpha, intervals), format)
    return _rendered(results.summary(alpha), format)


def diagnosis_result(results: ArcSurvResults, format: str) -> str:
    """Return the diagnosis, or its record as JSON."""
    if format == "json":
        return strict_json.dumps(_findings(results._analysis)["diagnosis"], indent=2)
    return _rendered(results.diagnose(), format)


def prediction_result(title: str, table: pd.DataFrame, format: str) -> str:
    """Return predictions, whose index says what each line is of."""
    if format == "csv":
        return markup.as_csv(table)
    if format == "json":
        flat = table.reset_index()
        records = flat.astype(object).where(flat.notna(), None).to_dict("records")
        return "[\n  " + ",\n  ".join(map(strict_json.dumps, records)) + "\n]"
    grid = prediction_grid(table)
    return _rendered(Document([title, grid] if grid else [title], table), format)


def prediction_grid(table: pd.DataFrame) -> markup.Grid | None:
    """Return a table as text, or None if it has no rows."""
    if not len(table):
        return None
    flat = table.reset_index()
    columns = [
        [_figure(str(name), value) for value in column.tolist()]
        if name in table and column.dtype.kind == "f"
        else column.astype(object).fillna("").map(str).tolist()
        for name, column in flat.items()
    ]
    return markup.Grid(list(flat), [list(row) for row in zip(*columns, strict=True)])


def _figure(name: str, value: float) -> str:
    return p_value(value) if name == "p" else significant(value, 2 if name == "se" else 4)


def _rendered(document: Document, format: str) -> str:
    return str(document) if format == "text" else getattr(document, f"as_{format}")()


def _figures(results: ArcSurvResults, alpha: float) -> dict[str, Any]:
    analysis = results._analysis
    limits, background = results.conf_int(alpha), analysis.spec.background
    _, *others = summary_fits(analysis).items()
    return {
        "formula": results.formula,
        "family": results.family,
        **_family_figures(analysis, analysis.fit),
        "pvalues": results.pvalues.to_dict(),
        "full_params": results.full_params.to_dict(),
        "full_cov_params": results.cov_params(full=True).to_dict(),
        "conf_int": dict(zip(limits.index, limits.to_numpy(), strict=True)),
        "nu_conf_int": results.nu_conf_int(alpha) if has_nu_interval(analysis) else None,
        "tail_pvalue": findings(analysis).tail_p,
        "cov_type": analysis.spec.cov_type,
        "background": "life table" if isinstance(background, LifeTable) else background,
        "nobs": results.nobs,
        "n_events": results.n_events,
        "n_dropped": results.n_dropped,
        "warnings": fit_warnings(analysis),
        "comparison": {
            name: {"error": explain(fit)}
            if fit.status.cause == "failed"
            else _family_figures(analysis, fit)
            for name, fit in others
        },
        "cure": _cure(analysis, alpha),
        "gross_errors": _gross_errors(analysis),
        "findings": _findings(analysis),
    }


def _by_cause(results: CompetingRisksResults, alpha: float) -> dict[str, Any]:
    names = "formula", "llf", "aic", "bic", "converged", "nobs", "n_events", "n_dropped"
    return {
        **{name: getattr(results, name) for name in names},
        "censored": results._joint.censored,
        "warnings": results._joint.warnings(),
        "wrong_times": wrong_times(results._joint)._asdict(),
        "causes": {name: _figures(each, alpha) for name, each in results.causes.items()},
    }


def _limits(results: NoFailuresResults, alpha: float) -> dict[str, Any]:
    names = "formula", "family", "shape", "llf", "converged", "nobs", "n_events", "n_dropped"
    return {
        **{name: getattr(results, name) for name in names},
        "params": results.params.to_dict(),
        "conf_int": {"Intercept": results.conf_int(alpha).to_numpy()[0]},
        "warnings": [results._note()],
    }


def _cure(analysis: Analysis, alpha: float) -> dict[str, Any] | None:
    if analysis.spec.cure_formula is None:
        return None
    table = coefficient_table(analysis.fit, alpha, "cure")
    check = own_cure_check(analysis) if analysis.fit.is_regular else None
    return {
        "formula": analysis.spec.cure_formula,
        "params": table["estimate"].to_dict(),
        "bse": table["se"].to_dict(),
        "pvalues": table["p"].to_dict(),
        "conf_int": dict(zip(table.index, table[["lower", "upper"]].to_numpy(), strict=True)),
        "fraction": check and check.fraction,
        "is_determined": check and check.is_determined,
    }


def _gross_errors(analysis: Analysis) -> dict[str, Any] | None:
    if not analysis.spec.gross_errors or not analysis.fit.is_regular:
        return None
    check = own_error_check(analysis)
    return {"shares": check.shares, "expected_rows": check.expected}


def _findings(analysis: Analysis) -> dict[str, Any]:
    found, said = findings(analysis), verdict(analysis)
    diagnosis = found.diagnosis
    return {
        "lead": found.lead,
        "headline": said.headline,
        "text": said.paragraphs,
        "against_standard": found.comparison,
        "slopes": [each._asdict() for each in found.slopes],
        "median_ratios": [each._asdict() for each in median_ratios(analysis)],
        "diagnosis": diagnosis and {"causes": diagnosis.causes, **asdict(diagnosis)},
    }


def _family_figures(analysis: Analysis, fit: Fit) -> dict[str, Any]:
    shape, (aic, bic) = shape_of(fit), analysis.criteria(fit)
    return {
        "params": fit.params.to_dict(),
        "bse": fit.bse.to_dict(),
        "shape": shape.to_dict() if isinstance(shape, pd.Series) else shape,
        "nu": fit.nu if fit.family.parent else None,
        "nu_status": fit.nu_status,
        "Q": fit.value("Q") if "Q" in fit.model.parameters else None,
        "ratio": fit.family.main.ratio,
        "link": fit.family.link if isinstance(fit.family, Spline) else None,
        "knots": fit.family.times if isinstance(fit.family, Spline) else None,
        "llf": fit.llf,
        "aic": aic,
        "bic": bic,
        "converged": fit.converged,
    }
