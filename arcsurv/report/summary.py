"""The summary, and the comparison of families within it."""

import numpy as np
import pandas as pd

from arcsurv.diagnostics.fit_warnings import fit_warnings
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.convergence import explain
from arcsurv.inference.parameters import own_label, parameter_rows, parameter_table
from arcsurv.report import narrative
from arcsurv.report.document import Document
from arcsurv.report.markup import Grid
from arcsurv.report.numbers import decimals_for, fixed, p_value, ratio, significant

# Beyond this a time ratio would print as 0 or inf, which it is not.
_LARGEST_LOG_RATIO = 700


def summary(analysis: Analysis) -> Document:
    """Return the account of the rows, the fit's own table, the comparison and the finding."""
    table = parameter_table(analysis)
    fits = compared_fits(analysis, None)
    heading = [
        narrative.title(analysis),
        narrative.rows_used(analysis),
        narrative.fit_measures(analysis),
    ]
    blocks: list[Grid | str | list[str]] = [
        heading,
        parameter_grid(analysis, table),
        narrative.table_notes(analysis),
        [f"Warning: {message}" for message in fit_warnings(analysis)],
        comparison_grid(analysis, fits),
        comparison_notes(analysis, fits),
        " ".join(narrative.finding(analysis)),
    ]
    return Document(blocks, table.rename_axis("term"))


def comparison(analysis: Analysis, families: list[str] | None) -> Document:
    """Return the fit beside other families' fits to the same rows."""
    fits = compared_fits(analysis, families)
    blocks: list[Grid | str | list[str]] = [
        comparison_grid(analysis, fits),
        comparison_notes(analysis, fits),
    ]
    return Document(blocks, _comparison_frame(analysis, fits))


def compared_fits(analysis: Analysis, families: list[str] | None) -> dict[str, Fit]:
    """Return the fit itself and then the others by name."""
    others = analysis.usual_comparators if families is None else np.ravel(families).tolist()
    return {analysis.own_name: analysis.fit} | {name: analysis.comparator(name) for name in others}


def parameter_grid(analysis: Analysis, table: pd.DataFrame) -> Grid:
    """Return the fit's own table as text."""

    def interval(lower: str, upper: str) -> str:
        return f"{lower} to {upper}" if lower and upper else ""

    rows = []
    for place, (name, row) in enumerate(table.iterrows()):
        if place < len(analysis.fit.names):
            decimals = decimals_for(row["se"])
            ratios = [ratio(row[f"time_ratio{end}"], row["se"]) for end in ("", "_lower", "_upper")]
            if np.isfinite(row["estimate"]) and abs(row["estimate"]) > _LARGEST_LOG_RATIO:
                ratios = ["", "", ""]
            cells = [_estimate(row["estimate"], decimals), fixed(row["se"], decimals, 2)]
            cells += [ratios[0], interval(*ratios[1:]), p_value(row["p"])]
        else:
            # A large sample pins the shape down to more than three digits.
            digits = 3 if not row["se"] < row["estimate"] / 100 else 4
            limits = (significant(row[end], digits) for end in ("lower", "upper"))
            cells = [significant(row["estimate"], digits), significant(row["se"], 2), ""]
            cells += [interval(*limits), p_value(row["p"]) if "shape:" in name else ""]
        rows.append([name, *cells])
    return Grid(["", "estimate", "SE", "time ratio", "95% interval", "p"], rows)


def _estimate(value: float, decimals: int | None) -> str:
    return fixed(value, decimals) or "NaN"


def _comparison_frame(analysis: Analysis, fits: dict[str, Fit]) -> pd.DataFrame:
    def column(fit: Fit) -> pd.DataFrame:
        table = pd.concat(parameter_rows(fit).values())[["estimate", "se"]]
        figures = {"estimate": [fit.llf, analysis.criteria(fit)[0]]}
        return pd.concat([table, pd.DataFrame(figures, measures)])

    measures = _measures(analysis)
    frame = pd.concat({name: column(fit) for name, fit in fits.items()}, axis=1)
    last = [
        name for name in (own_label("nu", analysis.fit.names), *measures) if name in frame.index
    ]
    return frame.loc[[*frame.index.drop(last), *last]].rename_axis("term")


def _measures(analysis: Analysis) -> list[str]:
    pseudo = analysis.spec.likelihood_prefix
    return [own_label(name, analysis.fit.names) for name in (f"{pseudo}log-likelihood", "AIC")]


def comparison_grid(analysis: Analysis, fits: dict[str, Fit]) -> Grid:
    """Return the estimates (errors) of each family side by side, as text."""
    frame = _comparison_frame(analysis, fits)
    estimates, errors = (frame.xs(part, axis=1, level=1) for part in ("estimate", "se"))
    failed = [fit.status.cause == "failed" for fit in fits.values()]
    rows = []
    for name in frame.index:
        if name in analysis.fit.names:
            decimals = decimals_for(errors.loc[name].min())
            cells = [
                "failed"
                if lost
                else _estimate(value, decimals) + _bracketed(fixed(error, decimals, 2))
                for value, error, lost in zip(
                    estimates.loc[name], errors.loc[name], failed, strict=True
                )
            ]
        elif name in _measures(analysis):
            cells = ["" if np.isnan(value) else f"{value:.2f}" for value in estimates.loc[name]]
        else:
            cells = [significant(value) for value in estimates.loc[name]]
        if any(cells):
            rows.append([name, *cells])
    return Grid(["", *fits], rows)


def _bracketed(text: str) -> str:
    return f" ({text})" if text else ""


def comparison_notes(analysis: Analysis, fits: dict[str, Fit]) -> list[str]:
    """Return how to read the comparison, and what went wrong with any of the other fits."""
    notes = ["Estimates (SE). Slopes compare across families; intercepts and shapes do not."]
    for name, fit in fits.items():
        if not fit.is_regular and fit is not analysis.fit:
            notes.append(f"{name}: {explain(fit)}")
    return notes
