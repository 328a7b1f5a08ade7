"""Rows of totals, means or dashes around the data, which would pass for more subjects."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import IntArray
from arcsurv.errors import ArcSurvError, listed, option, warn
from arcsurv.io.tables.layout import Preview
from arcsurv.io.tables.numerals import parse
from arcsurv.io.tables.options import Options, excerpt
from arcsurv.io.tables.words import is_missing_number

FOOTER_ROWS = 6
_LABEL = re.compile(
    r"(?:grand |sub)?(?:(?P<sum>totals?|totale|totaal|sum|summe|gesamt|итого|合计|合計)"
    r"|(?P<mean>mean|average)|(?P<median>median))\W*",
    re.IGNORECASE,
)
_STATISTICS: dict[str, Any] = {"sum": np.sum, "mean": np.mean, "median": np.median, "count": len}


def without_summaries(
    rows: IntArray, opening: Preview, cells_of: Callable[[int], list[str]], options: Options
) -> IntArray:
    """Return the row numbers less closing rows that plainly sum up the others.

    A row that has such a label but other figures may be data, and is refused.
    """
    closing = {row: cells_of(row) for row in rows[-FOOTER_ROWS:].tolist()}
    labelled = {}
    for row, cells in closing.items():
        place, label = next(((i, cell) for i, cell in enumerate(cells) if cell), (0, ""))
        # 'Total' may be a kind of surgery, but then other rows have it too.
        others = (each for number, each in (opening | closing).items() if number != row)
        is_summary = _LABEL.fullmatch(label) and label not in options.keep_values
        if is_summary and not any(each[place : place + 1] == [label] for each in others):
            labelled[row] = place
    if not labelled:
        return rows
    above = [cells_of(row) for row in rows[rows < min(labelled)].tolist()]
    are_last = len(above) + len(labelled) == len(rows)
    for row, place in labelled.items():
        label = closing[row][place]
        if not (are_last and any(_sums_up(closing[row], place, above, mark) for mark in ".,")):
            raise ArcSurvError(
                f"Row {row} starts with {excerpt(label)}, so it looks like a summary of the rows "
                f"above. Leave it out with {option('skip_rows', row)}, or read it as data with "
                f"{option('keep_values', label)}."
            )
    for row, place in labelled.items():
        label = closing[row][place]
        warn(
            f"Left out row {row}, which starts with {excerpt(label)} and only sums "
            f"up the rows above it. If it is data, give {option('keep_values', label)}."
        )
    return rows[: len(above)]


def without_dashes(rows: IntArray, opening: Preview) -> IntArray:
    """Return the row numbers less a row of dashes under the names, which stands for no units."""
    cells = "".join(opening[rows[0]])
    if len(rows) < 2 or len(opening[rows[0]]) < 2 or not cells or cells.strip("-–—"):
        return rows
    warn(f"Left out row {rows[0]}, which holds only dashes.")
    return rows[1:]


def _sums_up(cells: list[str], label: int, above: list[list[str]], decimal: str) -> bool:
    """Tell whether each figure is a statistic of its column, and one is what the label names."""
    found = []
    for place, cell in enumerate(cells):
        if place == label or is_missing_number(cell):
            continue
        numbers = (parse(each[place], decimal) for each in above if place < len(each))
        column = np.array([number for number in numbers if number is not None], dtype=float)
        if (figure := parse(cell, decimal)) is None or len(column) < 3:
            return False
        # Both the figure and the cells that it comes from may have been rounded for show.
        rounding = 0.5 * 10.0 ** -len(cell.partition(decimal)[2]) + 1e-4 * abs(figure)
        found.append({n for n, f in _STATISTICS.items() if abs(f(column) - figure) <= rounding})
    match = _LABEL.fullmatch(cells[label])
    is_named = match is not None and any(match.lastgroup in each for each in found)
    return all(found) and (is_named or (not found and len(above) > 2 and len(cells) > 1))


def warn_of_sums(table: pd.DataFrame) -> None:
    """Warn of a last row that has no label but adds up the others."""
    sums = []
    for name in table:
        if len(table) <= 10 or table[name].dtype.kind not in "if":
            continue
        values = np.asarray(table[name].astype(float))
        above, last = values[:-1], values[-1]
        if last > 2 * np.fmax.reduce(np.abs(above)) and np.isclose(last, np.nansum(above), atol=0):
            sums.append(name)
    if sums:
        row = int(table.index[-1])
        warn(
            f"Row {row} holds the sum of the rows above it in {listed(sums)}. If it is a row of "
            f"totals, leave it out with {option('skip_rows', row)}."
        )
