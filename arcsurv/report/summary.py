"""The summary, and the comparison of families within it."""

import numpy as np

from arcsurv.diagnostics.fit_warnings import fit_warnings
from arcsurv.diagnostics.standard import standard_fit
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.parameters import parameter_table
from arcsurv.report import tables
from arcsurv.report.document import Document
from arcsurv.report.markup import Grid
from arcsurv.report.text import narrative, notes, verdict


def summary(analysis: Analysis, alpha: float = 0.05, intervals: str | None = None) -> Document:
    """Return the account of the rows, the fit's own table, the comparison and the finding."""
    # The Lomax and the exponential seldom add anything, and are left to ``compare()``.
    usual = [name for name in analysis.usual_comparators if name not in ("lomax", "exponential")]
    table = parameter_table(analysis, alpha)
    fits = summary_fits(analysis, [analysis.fit.family.name, analysis.parent_name, *usual])
    beside: list[Grid | list[str]] = [
        tables.comparison_grid(analysis, fits),
        notes.comparison_notes(analysis, fits),
    ]
    heading = [
        narrative.title(analysis),
        narrative.rows_used(analysis),
        narrative.fit_measures(analysis),
    ]
    blocks: list[Grid | str | list[str]] = [
        heading,
        *verdict.opening(analysis),
        *tables.parameter_grids(analysis, table, alpha),
        notes.table_notes(analysis, alpha, intervals),
        [f"Warning: {message}" for message in fit_warnings(analysis)],
        *(beside if len(fits) > 1 else ()),
        *verdict.closing(analysis),
    ]
    return Document(blocks, table.rename_axis("term"))


def comparison(analysis: Analysis, families: list[str] | None) -> Document:
    """Return the fit beside other families' fits to the same rows."""
    fits = compared_fits(analysis, families)
    blocks: list[Grid | str | list[str]] = [
        tables.comparison_grid(analysis, fits),
        notes.comparison_notes(analysis, fits),
    ]
    return Document(blocks, tables.comparison_frame(analysis, fits))


def compared_fits(analysis: Analysis, families: list[str] | None) -> dict[str, Fit]:
    """Return the fit itself and then the others by name."""
    others = analysis.usual_comparators if families is None else np.ravel(families).tolist()
    return {analysis.own_name: analysis.fit} | {name: analysis.comparator(name) for name in others}


def summary_fits(analysis: Analysis, families: list[str] | None = None) -> dict[str, Fit]:
    """Return the usual comparison. With leverage weights, the fit without them comes second."""
    own, *others = compared_fits(analysis, families).items()
    if analysis.spec.resist_leverage and (standard := standard_fit(analysis)):
        others.insert(0, (f"{tables.STANDARD} {analysis.parent_name}", standard))
    return dict([own, *others])
