"""The table of ratios alone, in the forms that a paper needs."""

import math
import os
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from arcsurv.errors import ArcSurvError, listed
from arcsurv.fitting.basis import intercepts
from arcsurv.inference.analysis import Analysis
from arcsurv.io.atomic import write_atomically
from arcsurv.report import ratios
from arcsurv.report.document import Document
from arcsurv.report.markup import Grid, Indented, Subheader
from arcsurv.report.ratios import Row, Section
from arcsurv.report.text.numbers import fixed, level, p_value, significant
from arcsurv.report.workbook import FormattedNumber, workbook

ENDINGS = (".tex", ".md", ".html", ".xlsx", ".csv", ".txt")
_MOST_DECIMALS = 6
_P_FORMAT = '[<0.001]"<0.001";0.000'
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>Ratios</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 11pt/1.4 Georgia, "Times New Roman", serif; max-width: 42em; margin: 1em; }
table { border-collapse: collapse; border-block: 1.5px solid; margin-bottom: 1em; }
th[scope=col] { border-block: 1px solid; }
th, td { padding: 0.15em 0.5em; font-weight: normal; text-align: right; }
td { white-space: nowrap; font-variant-numeric: lining-nums tabular-nums; }
p { font-size: 9pt; margin: 0.3em 0; }
</style></head><body>
%s
</body></html>
"""


class RatioTable(Document):
    """Ratios with their intervals and p-values. It prints, shows in notebooks, and is saved."""

    def __init__(self, sections: list[Section], interval: str, notes: list[str]) -> None:
        self._sections, self._interval, self._notes = sections, interval, notes
        records = [{"measure": s.measure, **row._asdict()} for s in sections for row in s.rows]
        frame = pd.DataFrame(records).set_index("term")
        lines: list[list[str]] = []
        for each in sections:
            lines.append(Subheader(["", each.measure, interval, "p"]))
            lines += ([name, *_cells(row)] for name, row in _lines(each))
        super().__init__([Grid(list(lines[0]), lines[1:]), notes], frame)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .tex, .md, .html, .xlsx, .csv or .txt file, as the name's ending says."""
        writers = {
            ".tex": self.as_latex,
            ".md": self.as_markdown,
            ".html": self._page,
            ".csv": self.as_csv,
            ".txt": self.__repr__,
        }
        write = writers.get(ending(path))
        write_atomically(path, write().rstrip("\n") + "\n" if write else self._workbook())

    def _page(self) -> str:
        return _PAGE % self.as_html()

    def _workbook(self) -> bytes:
        limits = [f"{self._interval}, {end}" for end in ("lower", "upper")]
        tables: list[list[list[FormattedNumber | str]]] = [
            [["", each.measure, *limits, "p"], *([n, *_figures(row)] for n, row in _lines(each))]
            for each in self._sections
        ]
        return workbook("Ratios", tables, self._notes)


def ending(path: str | os.PathLike[str]) -> str:
    """Return the ending of a table's file, or refuse it."""
    if (suffix := Path(path).suffix.lower()) not in ENDINGS:
        raise ArcSurvError(
            f"The name of a table must end in one of {listed(ENDINGS, 6)}, unlike '{path}'."
        )
    return suffix


def ratio_table(
    analysis: Analysis,
    labels: Mapping[str, str] | None,
    limits: pd.DataFrame,
    alpha: float,
    method: str,
    times: Any = None,
) -> RatioTable:
    """Return the table. ``limits`` are those of the main coefficients, by ``method``."""
    found = ratios.sections(analysis, {} if labels is None else labels, limits, alpha, times)
    notes = list(_notes(analysis, found, method))
    if times is not None:
        notes.append(
            "A ratio at a time compares the hazards at that moment, with other covariates at their "
            "medians or reference levels"
            + (". Its interval is Wald's." if method != "wald" else ".")
        )
    return RatioTable(found, f"{level(alpha)} CI", notes)


def _notes(analysis: Analysis, sections: list[Section], method: str) -> Iterator[str]:
    """Yield a footnote for each way in which the figures alone would mislead."""
    fit, design_spec = analysis.fit, analysis.design_spec
    main = design_spec.scale
    has_main, has_cure = not sections[0].measure.endswith("cure"), "cure" in sections[-1].measure
    rows = [row for each in sections for row in each.rows]
    remarks = {row.remark for row in rows}
    if sections[0].measure == "Coefficient":
        yield "Coefficients shift the normal score of the risk: positive means shorter survival."
    if sections[0].measure == "Odds ratio":
        yield "Odds ratios for having had the event: above 1 means shorter survival."
    if has_main and fit.interior.reduced.is_defective:
        yield f"{sections[0].measure}s describe those who are not cured."
    if "cure" in fit.model.bases and "cure" not in fit.interior.bases:
        yield "The fit finds no cured fraction, so there are no odds ratios of cure."
    if ratios.VARYING in remarks:
        yield f"{ratios.VARYING}: no single figure describes the effect."
    elif fit.family.has_time_scale and any(map(design_spec.changes_shape, main.terms)):
        yield "Where a covariate also changes the shape, its time ratio differs between quantiles."
    if "Intercept" not in main.names and intercepts(fit.model.bases["scale"]).any():
        yield "The formula has no intercept, so its first factor has no reference and is left out."
    if ratios.CURVED in remarks:
        yield f"{ratios.CURVED}: the term is a curve, and p tests it as a whole."
    designs = [design for name, design in design_spec.designs.items() if name in ("scale", "cure")]
    if any(len(term.factors) > 1 for design in designs for term in design.terms):
        yield "In an interaction, a covariate's own row holds at the other's reference level or 0."
    if method != "wald" and has_main:
        kind = "Small-sample profile" if method == "small-sample" else "Profile"
        others = "p-values and the intervals for cure" if has_cure else "p-values"
        yield f"{kind}-likelihood intervals; {others} are Wald's."


def _lines(section: Section) -> Iterator[tuple[str, Row]]:
    """Yield each line's name and figures, with a factor's levels indented under it."""
    for (term, has_levels), rows in groupby(section.rows, lambda row: (row.term, bool(row.level))):
        if has_levels:
            yield term, Row(term)
        yield from ((Indented(row.level) if has_levels else term, row) for row in rows)


def _decimals(row: Row) -> int | None:
    """Return two decimals, or as many as tell the figures from each other and from 0."""
    figures = [each for each in (row.estimate, row.lower, row.upper) if math.isfinite(each)]
    for decimals in range(2, _MOST_DECIMALS + 1):
        rounded = {round(each, decimals) for each in figures}
        if len(rounded) == len(figures) and (row.remark or 0 not in rounded):
            return decimals if max(rounded, default=0) < 1e6 else None
    return None if min(map(abs, figures)) < 0.1 else _MOST_DECIMALS


def _cells(row: Row) -> list[str]:
    decimals = _decimals(row)
    estimate, lower, upper = (
        significant(each) if decimals is None else fixed(each, decimals)
        for each in (row.estimate, row.lower, row.upper)
    )
    interval = f"{lower or '?'} to {upper or '?'}" if estimate else ""
    return [estimate, row.remark or interval, p_value(row.p)]


def _figures(row: Row) -> list[FormattedNumber | str]:
    decimals = _decimals(row)
    format = "0.00E+00" if decimals is None else f"0.{'0' * decimals}"
    estimate, lower, upper = (
        FormattedNumber(x, format) for x in (row.estimate, row.lower, row.upper)
    )
    return [estimate, row.remark or lower, upper, FormattedNumber(row.p, _P_FORMAT)]
