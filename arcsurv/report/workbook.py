"""Tables as an Excel workbook, in which numbers keep every digit and text is never a formula."""

import io
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from arcsurv.errors import import_extra
from arcsurv.report.markup import Indented, display_width, printable

_WIDEST_NAME = 60
_FIGURE_WIDTH = 18


class FormattedNumber(NamedTuple):
    """A number, and the Excel format that shows it."""

    value: float
    format: str


Table = Sequence[Sequence[FormattedNumber | str]]


def workbook(title: str, tables: Sequence[Table], notes: Sequence[str]) -> bytes:
    """Return one sheet with the tables, each under its first row as a header, and the notes."""
    openpyxl = import_extra("openpyxl", "files", "Writing a workbook")
    styles, book = openpyxl.styles, openpyxl.Workbook()
    sheet, rule, number = book.active, styles.Side("thin"), 1
    sheet.title, sheet.sheet_view.showGridLines = title, False
    for table in tables:
        for place, row in enumerate(table):
            is_header, is_last = place == 0, place == len(table) - 1
            for column, content in enumerate(row, 1):
                cell = _filled(sheet.cell(number, column), content)
                cell.font = styles.Font(name=cell.font.name, size=cell.font.size, bold=is_header)
                cell.border = styles.Border(
                    top=rule if is_header else None, bottom=rule if is_header or is_last else None
                )
                cell.alignment = styles.Alignment(
                    "left" if column == 1 else "right",
                    indent=isinstance(content, Indented) * 1,
                    wrap_text=column == 1,
                )
                sheet.column_dimensions[cell.column_letter].width = _FIGURE_WIDTH
            number += 1
        number += 1
    for place, note in enumerate(notes):
        _filled(sheet.cell(number + place, 1), note)
    widest = max(display_width(str(row[0])) for table in tables for row in table)
    sheet.column_dimensions["A"].width = min(widest + 4, _WIDEST_NAME)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _filled(cell: Any, content: FormattedNumber | str) -> Any:
    if isinstance(content, FormattedNumber):
        if math.isfinite(content.value):
            cell.value, cell.number_format = float(content.value), content.format
            return cell
        content = "" if math.isnan(content.value) else str(content.value)
    if content:
        # The format reads _x0041_ as the character with that code.
        cell.value = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", printable(content))
        # openpyxl takes =1+1 for a formula and #N/A for an error, and so would Excel after an edit.
        cell.data_type, cell.quotePrefix = "s", True
    return cell
