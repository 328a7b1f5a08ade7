"""The report: one HTML file that needs nothing else."""

import os
from typing import Any

import jinja2

from arcsurv import __version__
from arcsurv.diagnostics.findings import findings
from arcsurv.diagnostics.fit_warnings import fit_warnings
from arcsurv.diagnostics.outliers import DEFAULT_ALPHA, outliers
from arcsurv.errors import ArcSurvError, counted
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.parameters import parameter_table
from arcsurv.io.atomic import write_atomically
from arcsurv.report import narrative, notes, summary, tables
from arcsurv.report.effects import effects
from arcsurv.report.figures import images
from arcsurv.report.markup import Grid, printable
from arcsurv.report.methods import methods, references
from arcsurv.report.narrative import NO_ROW_JUDGED, NO_SUSPECTS
from arcsurv.report.numbers import fixed, p_value, significant
from arcsurv.report.verdict import associations, verdict

MOST_SUSPECTS = 20
_BOUNDS = {"none": "", "right": "> ", "left": "≤ ", "interval": "≈ "}


def write_report(analysis: Analysis, path: str | os.PathLike[str]) -> None:
    """Write the finding, the tables, the plots, the suspect rows, the data and the methods."""
    fits, (drawn, failures) = summary.summary_fits(analysis), images(analysis)
    plain = associations(analysis)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("arcsurv.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        title=narrative.title(analysis),
        verdict=verdict(analysis),
        associations=plain,
        more_slopes=len(effects(analysis)) - len(plain),
        fit_warnings=fit_warnings(analysis),
        comparison=tables.comparison_grid(analysis, fits),
        comparison_notes=notes.comparison_notes(analysis, fits),
        finding=narrative.finding(analysis),
        parameters=tables.parameter_grids(analysis, parameter_table(analysis), 0.05),
        parameter_notes=[*notes.table_notes(analysis), narrative.fit_measures(analysis)],
        images=drawn,
        left_out=_left_out(analysis) + failures,
        suspects=_suspect_rows(analysis),
        accounting=_accounting(analysis),
        rows_used=narrative.rows_used(analysis),
        methods=methods(analysis),
        references=references(analysis),
        version=__version__,
    )
    write_atomically(path, page + "\n")


def _visible(value: Any) -> Any:
    """Write out control characters. What a macro returns is markup, and already safe."""
    text = isinstance(value, str) and not hasattr(value, "__html__")
    return printable(value) if text and not value.isprintable() else value


def _left_out(analysis: Analysis) -> list[str]:
    if analysis.training is None:
        return [
            "This report was written from a saved model, which holds no rows of data, so the "
            "other plots and the list of suspect rows are left out."
        ]
    if not analysis.training.in_memory:
        return [
            "The model was fitted on Dask, so the plots that need all the rows in memory are left "
            "out: survival, hazard, goodness of fit, and observed against typical times."
        ]
    return []


def _suspect_rows(analysis: Analysis) -> dict[str, Any]:
    """Return the sentences on the suspect rows, and their table if there is one."""
    if (found := findings(analysis).rows) is None:
        return {"sentences": [NO_ROW_JUDGED], "grid": None}
    count = found.total
    if not count:
        return {"sentences": [NO_SUSPECTS], "grid": None}
    sentences = [f"The standard model cannot explain {counted(count, 'row')}."]
    if found.long_times_are_common:
        but = ", unless they stand far apart from the rest" if found.apart else ""
        sentences.append(f"The tail as a whole is heavy, so long times need not be errors{but}.")
    try:
        table = outliers(analysis, DEFAULT_ALPHA, MOST_SUSPECTS)
    except ArcSurvError as error:
        cause = str(error) if analysis.training else "A saved model does not keep which they are."
        return {"sentences": [*sentences, cause], "grid": None}
    if count > len(table):
        sentences.append(f"These are the {len(table)} most extreme.")
    rows = [
        [
            str(label),
            row["kind"],
            _BOUNDS[row["censoring"]] + f"{row['observed']:,.6g}",
            significant(row["typical"]),
            fixed(row["weight"], 2),
            p_value(row["p"]),
            f"{row['shifted']} {shift}" if (shift := fixed(row["shift"], 2)) else "",
        ]
        for label, row in table.iterrows()
    ]
    header = ["row", "kind", "observed", "typical", "weight", "p", "largest pull"]
    return {"sentences": sentences, "grid": Grid(header, rows)}


def _accounting(analysis: Analysis) -> Grid:
    row_counts = analysis.spec.row_counts
    counts = {
        "Rows supplied": row_counts.supplied,
        "Dropped for missing values": row_counts.missing,
        "Dropped for a weight of 0": row_counts.zero_weight,
        "Dropped as never at risk": row_counts.never_at_risk,
        "Rows used": row_counts.used,
        "Subjects that they stand for": row_counts.subjects * analysis.spec.freq_weights,
        "Event at a known time": row_counts.exact,
        "No event by the last time seen (right-censored)": row_counts.right_censored,
        "Event before the first time seen (left-censored)": row_counts.left_censored,
        "Event between two times (interval-censored)": row_counts.interval_censored,
    }
    return Grid(["", "count"], [[what, f"{n:,.12g}"] for what, n in counts.items() if n])
