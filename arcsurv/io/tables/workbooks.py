"""Excel and OpenDocument workbooks."""

import datetime
import io
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.errors import ArcSurvError, import_extra, listed, option, suggestion
from arcsurv.io.tables import layout, limits, totals
from arcsurv.io.tables.layout import PREVIEW_ROWS, Preview, RawTable
from arcsurv.io.tables.options import Options
from arcsurv.io.tables.sources import EMPTY_FILE
from arcsurv.io.tables.words import fold
from arcsurv.io.tables.xlsx import without_oversized_sheets

Sheet = list[list[Any]]


def read_workbook(data: bytes, options: Options) -> RawTable:
    """Read the wanted columns of one sheet."""
    calamine = import_extra("python_calamine", "files", "Reading a workbook")
    data, oversized = without_oversized_sheets(data)
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    visible = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.visible == calamine.SheetVisibleEnum.Visible
        and sheet.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    if options.sheet is None:
        loaded = {name: book.get_sheet_by_name(name) for name in visible}
        name = _only_table(loaded, set(oversized), options)
    else:
        name = _sheet_name(book.sheet_names, options.sheet)
        loaded = {name: book.get_sheet_by_name(name)}
    if name in oversized:
        raise oversized[name]
    limits.check_shape(loaded[name].total_height, loaded[name].total_width, sheet=True)
    sheet = loaded[name].to_python(skip_empty_area=False)

    filled = np.flatnonzero([any(map(_as_text, cells)) for cells in sheet]) + 1
    rows = layout.without_skipped(filled, len(sheet), options)
    header = layout.find_header(_preview(sheet, rows[:PREVIEW_ROWS]), options)
    rows = rows[rows > header]
    layout.require_rows(len(rows))
    opening = _preview(sheet, rows[:PREVIEW_ROWS])
    rows = totals.without_dashes(rows, opening)
    rows = totals.without_summaries(
        rows, opening, lambda row: [*map(_as_text, sheet[row - 1])], options
    )
    places, text = layout.choose_columns([_as_text(cell) for cell in sheet[header - 1]], options)
    body = [sheet[row - 1] for row in rows]
    columns = {name: _column([cells[place] for cells in body]) for name, place in places.items()}
    layout.warn_of_comments(
        rows[[str(cells[0])[:1] == "#" for cells in body]],
        len(rows),
        lambda row: str(sheet[row - 1][0]),
        options,
    )
    return RawTable(pd.DataFrame(columns, index=rows, dtype=object), text, options.decimal)


def _sheet_name(names: list[str], sheet: str | int) -> str:
    if sheet in names:
        return str(sheet)
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    name = (by_number | {fold(name): name for name in names}).get(fold(str(sheet)))
    if name is None:
        raise ArcSurvError(f"The workbook has no sheet {sheet!r}. {suggestion(str(sheet), names)}")
    return name


def _only_table(sheets: dict[str, Any], oversized: set[str], options: Options) -> str:
    """Return the name of the one sheet that could be meant."""
    wanted = {fold(name) for name in options.columns or options.expected}

    def merit(sheet: Any) -> tuple[int, bool]:
        opening = sheet.to_python(skip_empty_area=False, nrows=PREVIEW_ROWS)
        rows = [{fold(_as_text(cell)) for cell in cells if cell != ""} - {""} for cells in opening]
        matches = max((len(wanted & cells) for cells in rows), default=0)
        return matches, sum(len(cells) > 1 for cells in rows) > 1

    merits = {n: merit(sheet) for n, sheet in sheets.items() if sheet.height or n in oversized}
    best = [name for name in merits if merits[name] == max(merits.values())]
    if not best:
        raise ArcSurvError(EMPTY_FILE)
    if len(best) > 1:
        raise ArcSurvError(
            f"The table could be on any of the sheets {listed(best, 12)}. Choose one, for example "
            f"with {option('sheet', best[0])}."
        )
    return best[0]


def _preview(sheet: Sheet, rows: Any) -> Preview:
    return {row: [_as_text(cell) for cell in sheet[row - 1]] for row in rows.tolist()}


def _as_text(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def _column(cells: list[Any]) -> list[Any]:
    """Spell out truth values, which would otherwise equal 0 and 1, and dates."""
    if _are_durations(cells):
        cells = list(map(_as_duration, cells))
    spelt_out = bool | datetime.date | datetime.time
    return [str(cell) if isinstance(cell, spelt_out) else cell for cell in cells]


def _are_durations(cells: list[Any]) -> bool:
    """Recognise durations under a format such as h:mm, which makes 25 hours a date in 1900."""
    kinds = set(map(type, cells))
    years = {cell.year for cell in cells if isinstance(cell, datetime.date)}
    if datetime.timedelta in kinds or (years and datetime.time in kinds):
        # Some workbooks count from 1904, so later dates have no sure length.
        return max(years, default=1900) < 1904
    return years == {1900} and datetime.datetime in kinds


def _as_duration(cell: object) -> object:
    if isinstance(cell, datetime.time):
        return datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
    # Excel counts a 29 February 1900, which reaches us as a second 28th.
    if isinstance(cell, datetime.date) and not str(cell).startswith("1900-02-28"):
        origin = datetime.datetime(1899, 12, 31 if str(cell) < "1900-03" else 30)
        return datetime.datetime.fromisoformat(str(cell)) - origin
    return cell
