"""The report: one HTML file that needs nothing else."""

import os
from collections.abc import Sequence
from typing import Any

import jinja2

from arcsurv import __version__
from arcsurv.diagnostics.fit_warnings import fit_warnings
from arcsurv.diagnostics.groups import divide
from arcsurv.errors import ArcSurvError, counted
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.parameters import parameter_table
from arcsurv.io.atomic import write_atomically
from arcsurv.report import summary
from arcsurv.report.diagnosis import contrast_grid
from arcsurv.report.markup import Code, Grid, printable
from arcsurv.report.render.figures import disputed_term, images, opening_checks
from arcsurv.report.tables import comparison_grid, parameter_grids
from arcsurv.report.text import narrative, notes
from arcsurv.report.text.against_standard import tail_and_slopes
from arcsurv.report.text.associations import associations
from arcsurv.report.text.best_call import OPTIMISM, call_sentences
from arcsurv.report.text.labels import readable
from arcsurv.report.text.methods import methods, references
from arcsurv.report.text.numbers import fixed, p_value, significant
from arcsurv.report.text.ranking import ranking_grid, ranking_notes
from arcsurv.report.text.verdict import verdict
from arcsurv.selection.findings import findings, is_outdone
from arcsurv.selection.outliers import outliers
from arcsurv.selection.screening import DEFAULT_ALPHA

MOST_OUTLIERS = 20
_BOUNDS = {"none": "", "right": "> ", "left": "≤ ", "interval": "≈ "}


def write_report(
    analysis: Analysis,
    path: str | os.PathLike[str],
    by: Any = None,
    *,
    asked: Sequence[tuple[str, Grid | None]] = (),
    warnings: Sequence[str] = (),
) -> None:
    """Write the finding, the tables, the plots, the outliers, the data and the methods.

    The command adds the tables that it was ``asked`` for, and the ``warnings`` that it gave.
    """
    if by is not None:
        # A mistake in the argument is an error, not a plot to leave out.
        divide(analysis, analysis.sample("A report by groups"), by)
    fits, (drawn, failures) = summary.summary_fits(analysis), images(analysis, by)
    plain, how_to_read = associations(analysis)
    opening = [disputed_term(analysis) or drawn.pop("survival", None)]
    opening += [drawn.pop(name, None) for name in ("hazard_ratio", "probability")]
    page = render(
        "report.html",
        title=narrative.title(analysis),
        verdict=verdict(analysis),
        associations=plain,
        how_to_read=how_to_read,
        checks=opening_checks(analysis, by),
        opening=[each for each in opening if each],
        asked=asked,
        diagnosis=_diagnosis(analysis),
        fit_warnings=list(dict.fromkeys([*fit_warnings(analysis), *warnings])),
        comparison=comparison_grid(analysis, fits),
        comparison_notes=notes.comparison_notes(analysis, fits),
        finding=tail_and_slopes(analysis),
        parameters=parameter_grids(analysis, parameter_table(analysis), 0.05),
        parameter_notes=[*notes.table_notes(analysis), narrative.fit_measures(analysis)],
        images=list(drawn.values()),
        left_out=_left_out(analysis) + failures,
        outliers=_outliers(analysis),
        accounting=_accounting(analysis),
        rows_used=narrative.rows_used(analysis),
        methods=methods(analysis),
        references=references(analysis),
    )
    write_atomically(path, page)


def render(template: str, **context: Any) -> str:
    """Return a page from a template that extends base.html. All its text is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("arcsurv.report.render"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(version=__version__, **context) + "\n"


def _visible(value: Any) -> Any:
    """Write out control characters. What a macro returns is markup, and already safe."""
    text = isinstance(value, str) and not hasattr(value, "__html__")
    return printable(value) if text and not value.isprintable() else value


def _left_out(analysis: Analysis) -> list[str]:
    if analysis.training is None:
        return [
            "This report was written from a saved model, which holds no rows of data, so the "
            "other plots and the list of outliers are left out."
        ]
    if not analysis.training.in_memory:
        return [
            "The model was fitted on Dask, so the plots that need all the rows in memory are left "
            "out: survival, probability, hazard, residuals, and observed against typical times."
        ]
    return []


def _diagnosis(analysis: Analysis) -> dict[str, Any] | None:
    """Return the ranking, the models' answers on one scale, and how to fit the best."""
    if not (found := findings(analysis).diagnosis):
        return None
    call = (
        call_sentences(analysis, found)
        if findings(analysis).is_overruled or is_outdone(found)
        else []
    )
    return {
        "ranking": ranking_grid(found) if found.best else None,
        "notes": ranking_notes(analysis, found),
        "contrasts": contrast_grid(found),
        # The verdict, just above, has given that caution.
        "call": [(each, isinstance(each, Code)) for each in call if each != OPTIMISM],
    }


def _outliers(analysis: Analysis) -> dict[str, Any] | None:
    """Return the number of outliers and their table, if there are any."""
    found = findings(analysis).diagnosis
    if not found or not (count := found.outliers.total):
        return None
    noun = "subject" if found.outliers.is_split else "row"
    sentences = [
        f"A time or a covariate is far from all that is expected in {counted(count, noun)}."
    ]
    try:
        table = outliers(analysis, DEFAULT_ALPHA, MOST_OUTLIERS)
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
            f"{readable(analysis.design_spec, row['shifted'])} {shift}"
            if (shift := fixed(row["shift"], 2))
            else "",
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
        f"Event at a {'rounded' if analysis.spec.rounding else 'known'} time": row_counts.exact,
        "No event by the last time seen (right-censored)": row_counts.right_censored,
        "Event before the first time seen (left-censored)": row_counts.left_censored,
        "Event between two times (interval-censored)": row_counts.interval_censored,
    }
    return Grid(["", "count"], [[what, f"{n:,.12g}"] for what, n in counts.items() if n])
