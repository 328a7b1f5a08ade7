"""Excel and OpenDocument workbooks."""

import datetime
import io
import re
import zipfile
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.errors import ArcSurvError, import_extra, listed, option, suggestion
from arcsurv.io.tables import layout, limits
from arcsurv.io.tables.layout import FOOTER_ROWS, PREVIEW_ROWS, Preview, RawTable
from arcsurv.io.tables.options import Options
from arcsurv.io.tables.sources import ZIP
from arcsurv.io.tables.words import fold

Sheet = list[list[Any]]

# A cell past column Z that has content; an empty one closes its own tag.
FAR_CELL = re.compile(rb' r="([A-Z]{2,3})\d+"[^>]*+(?<!/)>')
ROW_WITH_CELLS = re.compile(rb'row r="(\d+)"[^>]*+(?<!/)>')


def read_workbook(data: bytes, options: Options) -> RawTable:
    """Read the wanted columns of one sheet."""
    calamine = import_extra("python_calamine", "files", "Reading a workbook")
    if data.startswith(ZIP):
        _check_extent(data)
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    visible = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.visible == calamine.SheetVisibleEnum.Visible
        and sheet.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    if options.sheet is None:
        sheet = _only_table({name: _rows_of(book, name) for name in visible}, options)
    else:
        sheet = _rows_of(book, _sheet_name(book.sheet_names, options.sheet))

    filled = np.flatnonzero([any(map(_as_text, cells)) for cells in sheet]) + 1
    rows = layout.without_skipped(filled, len(sheet), options)
    header = layout.find_header(_preview(sheet, rows[:PREVIEW_ROWS]), options)
    rows = rows[rows > header]
    layout.require_rows(len(rows))
    opening = _preview(sheet, rows[:PREVIEW_ROWS])
    layout.refuse_summary_rows(opening, _preview(sheet, rows[-FOOTER_ROWS:]), options)
    places, text = layout.choose_columns([_as_text(cell) for cell in sheet[header - 1]], options)
    body = [sheet[row - 1] for row in rows]
    columns = {name: [_plain(cells[place]) for cells in body] for name, place in places.items()}
    return RawTable(pd.DataFrame(columns, index=rows, dtype=object), text, options.decimal)


def _check_extent(data: bytes) -> None:
    """Refuse a sheet with a cell so far out that the rectangle up to it would fill the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                xml = archive.read(name)
                if far := set(FAR_CELL.findall(xml)):
                    rows = max(map(int, ROW_WITH_CELLS.findall(xml)), default=1)
                    limits.check_shape(rows, max(map(_column_number, far)), sheet=True)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**power for power, letter in enumerate(reversed(letters)))


def _rows_of(book: Any, name: str) -> Sheet:
    sheet = book.get_sheet_by_name(name)
    limits.check_shape(sheet.total_height, sheet.total_width, sheet=True)
    return sheet.to_python(skip_empty_area=False)


def _sheet_name(names: list[str], sheet: str | int) -> str:
    if sheet in names:
        return str(sheet)
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    name = (by_number | {fold(name): name for name in names}).get(fold(str(sheet)))
    if name is None:
        raise ArcSurvError(f"The workbook has no sheet {sheet!r}. {suggestion(str(sheet), names)}")
    return name


def _only_table(sheets: dict[str, Sheet], options: Options) -> Sheet:
    """Return the one sheet that could be meant."""
    wanted = {fold(name) for name in options.columns or ()}

    def merit(sheet: Sheet) -> tuple[int, bool, bool]:
        rows = [{fold(_as_text(cell)) for cell in cells} - {""} for cells in sheet[:PREVIEW_ROWS]]
        matches = max((len(wanted & cells) for cells in rows), default=0)
        return matches, sum(len(cells) > 1 for cells in rows) > 1, bool(sheet)

    merits = {name: merit(sheet) for name, sheet in sheets.items() if sheet}
    best = [name for name in merits if merits[name] == max(merits.values())]
    if len(best) > 1:
        raise ArcSurvError(
            f"The table could be on any of the sheets {listed(best, 12)}. Choose one, for example "
            f"with {option('sheet', best[0])}."
        )
    return sheets[best[0]] if best else []


def _preview(sheet: Sheet, rows: Any) -> Preview:
    return {row: [_as_text(cell) for cell in sheet[row - 1]] for row in rows.tolist()}


def _as_text(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def _plain(cell: object) -> object:
    """Spell out truth values, which would otherwise equal 0 and 1, and dates."""
    return str(cell) if isinstance(cell, bool | datetime.date | datetime.time) else cell
